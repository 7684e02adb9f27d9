//! Coulomb friction against closed forms.

use tangere_discretization::planar::{EventKind, Simulator, System};
use tangere_discretization::{Method, SimulationSettings, Status};

use crate::support::*;

#[test]
fn a_sliding_block_tips_once_the_force_leaves_its_base() {
    // The base is flat for 0.2 to each side, and the centre is 0.5 high.
    let (base, height, inertia) = (0.2, 0.5, 1.25 / 12.0);
    for share in [0.999, 1.001] {
        let friction = share * base / height;
        let body = block("block", 0.5, 1.0, 0.05).position([0.0, height]).velocity([3.0, 0.0]);
        let motion = run(on_floor().friction(friction).body(body), 0.3);
        let (contact, angle) = (motion.contacts_at(0.0)[0], motion.final_state().q()[2]);
        let overhang = (friction * height - base).max(0.0);
        let force = G / (1.0 - base * overhang / inertia);
        assert_close(&[contact.force, contact.friction.abs()], &[force, friction * force], 1e-11);
        assert_close(&contact.point, &[friction * height - overhang, 0.0], 1e-12);
        assert!(if share < 1.0 { angle.abs() < 1e-13 } else { angle < -5e-4 }, "{angle}");
    }
}

#[test]
fn a_pushed_block_slips_or_tips_whichever_comes_first() {
    for (friction, kind, time) in [(0.39, EventKind::Slip, 3.9), (0.41, EventKind::Feature, 4.0)] {
        let body = block("block", 0.5, 1.0, 0.05).position([0.0, 0.5]);
        let system = on_floor().friction(friction).body(body).build().unwrap();
        let mut simulator = Simulator::new(&system, &SimulationSettings::default()).unwrap();
        simulator.set_force(|time, _, _, force| force[0] += time);
        assert_eq!(simulator.step(4.05), Ok(Status::Solved));
        let first = simulator.trajectory().events()[0];
        assert_eq!(first.kind, kind);
        assert_close(&[first.time], &[time], 1e-8);
    }
}

#[test]
fn a_block_slides_up_a_slope_and_back() {
    let (slope, friction, speed) = (0.5_f64, 0.3, 4.0);
    let body = block("block", 1.0, 0.4, 0.05).position(turned([0.0, 0.7], slope)).angle(slope);
    let scene = System::builder().gravity([0.0, -G]).friction(friction);
    let scene = scene.body(block("slope", 20.0, 1.0, 0.1).angle(slope).fixed());
    let motion = run(scene.body(body.velocity(turned([speed, 0.0], slope))), 2.0);
    let [up, down] = [1.0, -1.0].map(|sign| G * (slope.sin() + sign * friction * slope.cos()));
    let (top, left) = (speed / up, 2.0 - speed / up);
    let [x, y] = turned([0.5 * speed * top - 0.5 * down * left * left, 0.7], slope);
    assert_close(motion.final_state().q(), &[x, y, slope], 1e-11);
    assert_close(&times(&motion, EventKind::Slip), &[top], 1e-11);
    assert_eq!(motion.events().len(), 1);
}

#[test]
fn a_block_starts_to_slip_on_a_pulled_plank() {
    let (friction, plank, rate, horizon) = (0.25, 3.0, 8.0, 2.0_f64);
    let scene = on_floor().pair_friction(["block", "plank"], friction);
    let scene = scene.body(block("plank", 6.0, 0.2, 0.02).position([0.0, 0.1]).mass(plank));
    let system = scene.body(block("block", 0.8, 0.4, 0.05).position([0.0, 0.4])).build().unwrap();
    let (onset, grip) = (friction * G * (plank + 1.0) / rate, friction * G);
    let together = 0.5 * rate * onset * onset / (plank + 1.0);
    let on_block = together + grip * (horizon - onset);
    let on_plank = (0.5 * rate * horizon * horizon - on_block) / plank;
    for (method, steps, within) in [(Method::Fesd, 3, 1e-9), (Method::TimeStepping, 4000, 1e-3)] {
        let settings = SimulationSettings::default().method(method).steps(steps);
        let mut simulator = Simulator::new(&system, &settings).unwrap();
        simulator.set_force(move |time, _, _, force| force[0] += rate * time);
        for _ in 0..steps {
            assert_eq!(simulator.step(horizon / steps as f64), Ok(Status::Solved));
        }
        assert_close(&times(simulator.trajectory(), EventKind::Slip), &[onset], within);
        assert_close(simulator.state().v(), &[on_plank, 0.0, 0.0, on_block, 0.0, 0.0], within);
    }
}

/// The velocity of a box whose contact point stops: its angular momentum about that point stays.
fn stuck(tilted: Tilted, [vx, vy]: [f64; 2]) -> [f64; 3] {
    let [x, y] = tilted.lever();
    let spin = (y * vx - x * vy) / (tilted.inertia() + x * x + y * y);
    [spin * y, -spin * x, spin]
}

const CORNER: Tilted = Tilted { size: [1.0, 0.6], padding: 0.1, angle: 0.6 };

#[test]
fn an_oblique_impact_sticks() {
    let motion = run(on_floor().friction(0.8).body(CORNER.body().velocity([1.0, -2.0])), 0.01);
    let (after, event) = (stuck(CORNER, [1.0, -2.0]), motion.events()[0]);
    assert_close(motion.state_at(0.0).v(), &after, 1e-11);
    let impulses = [event.impulse.unwrap(), event.friction_impulse.unwrap().abs()];
    assert_close(&impulses, &[after[1] + 2.0, (1.0 - after[0]).abs()], 1e-11);
    assert_close(&event.point.unwrap(), &[CORNER.lever()[0], 0.0], 1e-12);
}

#[test]
fn an_oblique_impact_slides_throughout() {
    let ([x, y], friction, inertia) = (CORNER.lever(), 0.2, CORNER.inertia());
    for restitution in [0.0, 0.5] {
        let scene = on_floor().friction(friction).restitution(restitution);
        let motion = run(scene.body(CORNER.body().velocity([5.0, -2.0])), 0.01);
        let torque = x + friction * y;
        let impulse = 2.0 * (1.0 + restitution) / (1.0 + x * torque / inertia);
        let after = [5.0 - friction * impulse, impulse - 2.0, torque * impulse / inertia];
        assert_close(motion.state_at(0.0).v(), &after, 1e-11);
    }
}

#[test]
fn a_box_rolls_over_its_rounded_corner_without_slip_or_loss() {
    let motion = run(on_floor().friction(2.0).body(CORNER.body()), 0.3);
    let (system, end) = (motion.system(), motion.final_state());
    let (angle, turn) = (end.q()[2], end.q()[2] - CORNER.angle);
    assert!(turn < -0.2 && motion.events().is_empty(), "{turn}");
    let rolled = end.q()[0] + CORNER.arm_at(angle)[0] - CORNER.lever()[0];
    assert_close(&[rolled], &[-CORNER.padding * turn], 1e-12);
    assert_close(&[system.energy(end)], &[system.energy(&system.initial_state())], 1e-9);
}

#[test]
fn sticking_has_no_creep() {
    let body = block("block", 1.0, 0.4, 0.05).position([0.0, 0.2]).force([4.999, 0.0, 0.0]);
    let motion = run(on_floor().friction(0.5).body(body), 1000.0);
    assert_close(motion.final_state().q(), &[0.0, 0.2, 0.0], 1e-11);
    assert!(motion.events().is_empty());
}

#[test]
fn painleves_rod_jams_as_time_stepping_does() {
    let rod = Tilted { size: [2.0, 0.06], padding: 0.01, angle: 0.9 };
    let system = on_floor().friction(2.0).body(rod.body().velocity([-3.0, 0.0])).build().unwrap();
    let motion = solve(&system, 0.1, &SimulationSettings::default());
    let first = motion.events()[0];
    assert_eq!((first.kind, first.time, motion.counts().bridged), (EventKind::Impact, 0.0, 1));
    assert_close(motion.state_at(0.0).v(), &stuck(rod, [-3.0, 0.0]), 1e-7);
    let settings = SimulationSettings::default().method(Method::TimeStepping).steps(20_000);
    assert!(solve(&system, 0.1, &settings).final_state().distance(motion.final_state()) < 1e-3);
}

#[test]
fn a_block_that_fits_a_slot_exactly_falls_through_it() {
    // Any squeeze could hold it up. The rule takes the solution that grows from no force.
    let wall = |name, x| block(name, 1.0, 20.0, 0.1).position([x, 0.0]).fixed();
    let scene = System::builder().gravity([0.0, -G]).friction(1.5).body(wall("left", -1.0));
    let motion = run(scene.body(wall("right", 1.0)).body(block("block", 1.0, 1.0, 0.1)), 1.0);
    assert_close(motion.final_state().q(), &[0.0, -5.0, 0.0], 1e-11);
}
