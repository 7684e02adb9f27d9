//! What people write without thinking of the simulator: typed decimals, map coordinates, symmetry,
//! real masses, long horizons and many bodies.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use tangere_discretization::planar::{EventKind, Simulator, System, SystemBuilder};
use tangere_discretization::{Method, Monitor, SimulationSettings, Status};

use crate::support::*;

fn on_ramp(angle: f64, depth: f64) -> SystemBuilder {
    let position = turned([0.0, 0.6 - depth], angle);
    let block_on_it = block("block", 0.2, 0.2, 0.004).position(position).angle(angle);
    let ramp = block("ramp", 20.0, 1.0, 0.02).angle(angle).fixed();
    System::builder().gravity([0.0, -G]).friction(0.2).body(block_on_it).body(ramp)
}

#[test]
fn an_overlap_of_typing_is_lifted_out_along_the_normal_and_a_real_one_is_refused() {
    for (angle, depth) in [(0.3491, 2e-5), (-0.9, 4e-4), (0.6, 3e-7)] {
        let motion = run(on_ramp(angle, depth), 1.0);
        let slid = -0.5 * G * (angle.abs().sin() - 0.2 * angle.cos()) * angle.signum();
        assert_close(&motion.final_state().q()[..2], &turned([slid, 0.6], angle), 1e-10);
        assert!(motion.system().notes()[0].contains("overlapped"));
    }
    assert!(on_ramp(0.3, 0.0).build().unwrap().notes().is_empty());
    assert!(on_ramp(0.3, 0.02).build().is_err());
}

#[test]
fn a_stack_that_is_typed_too_tight_is_lifted_out_as_a_whole() {
    let typed = |k: i32| {
        block(&k.to_string(), 1.0, 1.0, 0.02).position([0.0, 0.4999 + 0.9999 * f64::from(k)])
    };
    let motion = run((0..4).fold(on_floor(), |scene, k| scene.body(typed(k))), 1.0);
    let heights = [0, 1, 2, 3].map(|slot| motion.final_state().pose(slot)[1]);
    assert_close(&heights, &[0.5, 1.5, 2.5, 3.5], 1e-10);
}

#[test]
fn map_coordinates_give_the_motion_at_the_origin() {
    let push = |[x, y]: [f64; 2], settings: &SimulationSettings| {
        let pusher = block("pusher", 0.1, 0.1, 0.01).position([x - 0.5, y + 0.03125]);
        let pushed = block("box", 0.2, 0.1, 0.01).position([x, y]).angle(0.3);
        let scene = System::builder().friction(0.2).body(pushed.damping([2.0, 2.0, 0.02]));
        let scene = scene.body(pusher.velocity([1.0, 0.0]).force([0.5, 0.0, 0.0]));
        let motion = solve(&scene.build().unwrap(), 1.5, settings);
        let (end, point) = (motion.final_state(), motion.events()[0].point.unwrap());
        let [pose, inside] = [end.pose(0), motion.state_at(1.0).pose(0)];
        let places = [pose[0] - x, pose[1] - y, inside[0] - x, point[0] - x, point[1] - y];
        (places, end.v().to_vec())
    };
    let default = SimulationSettings::default;
    for settings in
        [default(), default().steps(30), default().method(Method::TimeStepping).steps(3000)]
    {
        let (near, far) = (push([0.0; 2], &settings), push([500_000.0, -4_000_000.0], &settings));
        // A position of that size has no more digits. A velocity has.
        assert_close(&far.0, &near.0, 1e-9);
        assert_close(&far.1, &near.1, 1e-9);
    }
}

#[test]
fn a_square_bounce_takes_no_friction() {
    for (friction, post) in [(0.5, 0.4), (2.0, 0.1), (0.1, 3.0)] {
        let scene = System::builder().gravity([0.0, -G]).friction(friction).restitution(1.0);
        let scene = scene.body(block("post", post, 1.0, 0.01).position([0.0, -0.5]).fixed());
        let motion = run(scene.body(block("box", 1.0, 1.0, 0.02).position([0.0, 1.75])), 100.0);
        assert_eq!(times(&motion, EventKind::Impact).len(), 100);
        assert_close(motion.final_state().q(), &[0.0, 1.75, 0.0], 1e-9);
    }
}

#[test]
fn a_pad_stops_any_mass_against_a_wall() {
    for (mass, friction) in [(1e3, 0.3), (1e9, 0.3), (1e9, 0.0), (1e-9, 0.3), (1e11, 1.0)] {
        let heavy = block("heavy", 2.0, 1.0, 0.02).position([-1.3, 0.0]).mass(mass);
        let scene = System::builder()
            .friction(friction)
            .body(heavy.velocity([0.5, 0.0]).force([0.1 * mass, 0.0, 0.0]))
            .body(block("pad", 0.1, 0.4, 0.002).position([-0.05, 0.0]))
            .body(block("wall", 1.0, 4.0, 0.02).position([0.5, 0.0]).fixed());
        let motion = run(scene, 1.0);
        assert_close(motion.final_state().q(), &[-1.1, 0.0, 0.0, -0.05, 0.0, 0.0], 1e-9);
        assert_close(motion.final_state().v(), &[0.0; 6], 1e-9);
    }
}

fn clamp() -> System {
    let wall = block("wall", 0.1, 0.5, 0.001).position([0.055, 0.0]).fixed();
    let plate = |k: i32| {
        let plate = block(&k.to_string(), 0.01, 0.05, 2e-4).position([-0.01 * f64::from(k), 0.0]);
        plate.mass(0.02).force([
            if k == 8 { 20.0 } else { 0.0 },
            if k == 8 { 0.9 } else { 0.0 },
            0.0,
        ])
    };
    let world = System::builder().gravity([0.0, -G]).friction(0.7).body(wall);
    (0..9).fold(world, |scene, k| scene.body(plate(k))).build().unwrap()
}

#[test]
fn rest_costs_a_few_elements_however_long_it_lasts() {
    let clamped = solve(&clamp(), 3e7, &SimulationSettings::default());
    assert!(clamped.final_state().distance(&clamp().initial_state()) < 1e-12);
    assert!(clamped.counts().elements <= 3, "{:?}", clamped.counts());

    let thrown =
        || block("box", 1.0, 0.6, 0.05).position([0.0, 1.0]).angle(0.4).velocity([2.0, 0.0]);
    let [soon, late] =
        [10.0, 1e7].map(|horizon| run(on_floor().friction(0.5).body(thrown()), horizon));
    assert!(late.final_state().distance(soon.final_state()) < 1e-9);
    assert!(late.counts().elements < soon.counts().elements + 10, "{:?}", late.counts());
}

fn pyramid(rows: i32) -> SystemBuilder {
    let places = (0..rows).flat_map(|row| (0..rows - row).map(move |k| (row, k)));
    places.fold(on_floor().friction(0.5), |scene, (row, k)| {
        let position = [1.1 * (f64::from(k) + 0.5 * f64::from(row)), 0.5 + f64::from(row)];
        scene.body(block(&format!("{row} {k}"), 1.0, 1.0, 0.02).position(position))
    })
}

#[test]
fn a_pyramid_of_two_hundred_boxes_bears_its_weight() {
    let motion = run(pyramid(20), 2.0);
    assert!(motion.final_state().distance(&motion.system().initial_state()) < 1e-10);
    assert!(motion.counts().elements < 10, "{:?}", motion.counts());
    let on_floor = motion.contacts_at(1.0).into_iter().filter(|contact| contact.bodies[0] == 0);
    assert_close(&[on_floor.map(|contact| contact.force).sum()], &[210.0 * G], 1e-6);
}

#[test]
fn a_step_of_many_bodies_heeds_a_cancel_from_inside() {
    for method in [Method::Fesd, Method::TimeStepping] {
        let (flag, calls) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicUsize::new(0)));
        let monitor = Monitor::default().cancel_flag(flag.clone());
        let settings = SimulationSettings::default().method(method).monitor(monitor);
        let mut simulator = Simulator::new(&pyramid(8).build().unwrap(), &settings).unwrap();
        let count = calls.clone();
        simulator.set_force(move |_, _, _, force| {
            force[0] += 400.0;
            flag.store(count.fetch_add(1, Ordering::Relaxed) >= 1, Ordering::Relaxed);
        });
        assert_eq!(simulator.step(100.0), Ok(Status::Cancelled), "{method}");
        assert!(calls.load(Ordering::Relaxed) < 12, "{method}");
    }
}

/// Speeds fall from each fallen domino to the one behind, through every level that is rounded to rest.
#[test]
fn a_long_row_of_dominoes_comes_to_lean_at_the_angle_of_its_spacing() {
    let (thickness, spacing) = (0.15, 0.5);
    let domino = |k: i32| {
        let upright = block(&k.to_string(), thickness, 1.0, 0.01);
        let upright = upright.position([spacing * f64::from(k), 0.5]);
        if k == 0 { upright.velocity([1.0, 0.15]).angular_velocity(-2.0) } else { upright }
    };
    let motion = run((0..40).map(domino).fold(on_floor().friction(0.3), SystemBuilder::body), 5.0);
    for slot in 4..12 {
        let [behind, ahead] = [slot, slot + 1].map(|slot| motion.final_state().pose(slot));
        assert_close(&[behind[2].cos() * (ahead[0] - behind[0])], &[thickness], 1e-3);
    }
    let energy = |k: i32| motion.system().energy(&motion.state_at(0.1 * f64::from(k)));
    assert!((0..50).all(|k| energy(k + 1) < energy(k)));
}
