//! Scenes that break simple simulators, each with a known answer.

use tangere_discretization::SimulationSettings;
use tangere_discretization::planar::{Body, EventKind, PaddedPolygon, System};

use crate::support::*;

fn coarse() -> SimulationSettings {
    SimulationSettings::default().steps(1)
}

#[test]
fn sizes_from_a_millimetre_to_a_hundred_metres_give_one_motion() {
    for scale in [1e-3, 1.0, 100.0] {
        let motion = solve(&falling_cuboid(scale), CUBOID_HORIZON, &SimulationSettings::default());
        assert!(cuboid_error(&motion, scale) < 1e-9);
    }
}

#[test]
fn a_small_box_rocks_to_rest_far_out_on_a_huge_floor() {
    let rest = |width: f64, x: f64| {
        let floor = block("floor", width, 1.0, 0.01).position([0.0, -0.5]).fixed();
        let cube = block("cube", 2e-3, 2e-3, 1e-4).position([x, 3e-3]).angle(0.3);
        let scene = System::builder().gravity([0.0, -G]).friction(0.4).restitution(0.5);
        let [end, y, angle] = run(scene.body(floor).body(cube), 0.5).final_state().pose(0);
        [(end - x) / 1e-3, y / 1e-3, angle]
    };
    let [_, height, angle] = rest(0.1, 0.0);
    assert_close(&[height, (2.0 * angle).sin()], &[1.0, 0.0], 1e-10);
    assert_close(&rest(200.0, 70.0), &rest(0.1, 0.0), 1e-6);
}

#[test]
fn a_tilt_of_a_millionth_gives_two_impacts() {
    let body = block("box", 2.0, 0.8, 0.2).position([0.0, 5.4]).angle(1e-6);
    let motion = run(on_floor().body(body), 2.0);
    let points = Vec::from_iter(motion.events().iter().filter_map(|event| event.point));
    let first = 10.0 / (1.0 + 0.64 * 12.0 / 4.64);
    assert_close(&[motion.events()[0].impulse.unwrap(), points[0][0]], &[first, -0.8], 1e-5);
    assert!(points[1][0] > 0.0);
    assert_close(motion.final_state().q(), &[0.0, 0.4, 0.0], 1e-11);
}

#[test]
fn a_face_that_the_padding_swallows_changes_nothing() {
    let fall = |outline: &[[f64; 2]]| {
        let body = Body::convex("box", PaddedPolygon::from_vertices(outline, 0.2).unwrap());
        run(on_floor().friction(0.3).body(body.inertia(0.2).position([0.0, 1.0]).angle(0.6)), 1.5)
    };
    let whole = fall(&[[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]]);
    let cut = fall(&[[-0.5, -0.45], [-0.45, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]]);
    assert!(whole.final_state().distance(cut.final_state()) < 1e-10);
}

#[test]
fn a_heavy_box_lands_on_a_light_one() {
    let light = block("light", 2.0, 1.0, 0.1).position([0.0, 0.5]).mass(0.01);
    let heavy = block("heavy", 1.0, 1.0, 0.1).position([0.2, 6.5]).mass(100.0);
    let motion = run(on_floor().body(light).body(heavy), 3.0);
    assert_close(motion.final_state().q(), &[0.0, 0.5, 0.0, 0.2, 1.5, 0.0], 1e-9);
    let forces = Vec::from_iter(motion.contacts_at(2.0).iter().map(|contact| contact.force));
    assert_close(&forces, &[1000.1, 1000.0], 1e-7);
}

#[test]
fn a_mass_ratio_of_ten_thousand_counts_the_digits_of_pi() {
    // Galperin's billiard: a light block between a wall and a heavy one collides 314 times.
    let body = |name, x| block(name, 1.0, 1.0, 0.1).position([x, 0.0]);
    let scene = System::builder().restitution(1.0).body(body("wall", 0.0).fixed());
    let scene =
        scene.body(body("light", 2.0)).body(body("heavy", 4.0).mass(1e4).velocity([-1.0, 0.0]));
    let motion = solve(&scene.build().unwrap(), 200.0, &coarse());
    assert_eq!(times(&motion, EventKind::Impact).len(), 314);
}

#[test]
fn a_wall_of_bricks_stays_at_rest() {
    for friction in [0.0, 0.6] {
        let brick = |k: i32| {
            let position =
                [f64::from(k % 4) + 0.25 * f64::from(k / 4 % 2), 0.25 + 0.5 * f64::from(k / 4)];
            block(&k.to_string(), 1.0, 0.5, 0.02).position(position)
        };
        let motion =
            run((0..16).fold(on_floor().friction(friction), |s, k| s.body(brick(k))), 10.0);
        assert!(motion.final_state().distance(&motion.system().initial_state()) < 1e-9);
        let on_floor = motion.contacts_at(5.0).into_iter().filter(|contact| contact.bodies[0] == 0);
        assert_close(&[on_floor.map(|contact| contact.force).sum()], &[16.0 * G], 1e-8);
    }
}

#[test]
fn a_thin_fast_body_does_not_pass_a_thin_wall() {
    let wall = block("wall", 2e-3, 2.0, 5e-4).fixed();
    let blade = block("blade", 2e-3, 0.5, 5e-4).position([-30.002, 0.0]).velocity([1000.0, 0.0]);
    let motion = solve(&System::builder().body(wall).body(blade).build().unwrap(), 1.0, &coarse());
    assert_close(&times(&motion, EventKind::Impact), &[0.03], 1e-14);
    assert_close(motion.final_state().q(), &[-0.002, 0.0, 0.0], 1e-9);
}

#[test]
fn a_graze_of_a_nanometre_is_told_from_a_miss() {
    // The corner of a spinning box sweeps a circle, and passes the floor once.
    let radius = 0.4 * 2_f64.sqrt() + 0.1;
    for (clearance, impacts) in [(1e-9, 0), (-1e-9, 1)] {
        let body = block("box", 1.0, 1.0, 0.1).position([0.0, radius + clearance]);
        let system = on_floor().gravity([0.0; 2]).body(body.angular_velocity(1.0)).build().unwrap();
        assert_eq!(times(&solve(&system, 1.4, &coarse()), EventKind::Impact).len(), impacts);
    }
}

#[test]
fn impacts_at_the_start_on_a_step_boundary_and_at_the_end_count_once() {
    let body = block("box", 1.0, 1.0, 0.1).position([0.0, 0.5]).velocity([0.0, -5.0]);
    let system = on_floor().restitution(1.0).body(body).build().unwrap();
    for steps in [1, 2, 4] {
        let motion = solve(&system, 2.0, &SimulationSettings::default().steps(steps));
        assert_close(&times(&motion, EventKind::Impact), &[0.0, 1.0, 2.0], 1e-11);
        assert_close(motion.final_state().v(), &[0.0, 5.0, 0.0], 1e-10);
    }
}

#[test]
fn far_bodies_take_no_part_in_each_others_work() {
    let body = |k: i32| {
        block(&k.to_string(), 1.0, 0.6, 0.1).position([5.0 * f64::from(k), 1.0]).angle(0.4)
    };
    let scene =
        |count: i32| (0..count).fold(on_floor(), |scene, k| scene.body(body(k))).build().unwrap();
    let [one, five] =
        [1, 5].map(|count| solve(&scene(count), 1.0, &SimulationSettings::default().steps(10)));
    assert_eq!(five.counts().elements, 5 * one.counts().elements);
    assert_close(&five.final_state().pose(4)[1..], &one.final_state().pose(0)[1..], 1e-11);
}

fn part([x0, y0]: [f64; 2], [x1, y1]: [f64; 2]) -> PaddedPolygon {
    PaddedPolygon::from_vertices(&[[x0, y0], [x1, y0], [x1, y1], [x0, y1]], 0.05).unwrap()
}

#[test]
fn a_box_in_two_overlapping_parts_moves_like_the_box() {
    let parts = [part([-0.5, -0.3], [0.2, 0.3]), part([-0.1, -0.3], [0.5, 0.3])];
    for friction in [0.0, 0.4] {
        let [whole, split] = [block("box", 1.0, 0.6, 0.05), Body::from_parts("box", parts.clone())]
            .map(|body| {
                let body = body.position([0.0, 1.0]).angle(0.5).velocity([2.0, 0.0]);
                run(on_floor().friction(friction).body(body), 1.5)
            });
        assert!(whole.final_state().distance(split.final_state()) < 1e-9);
    }
}

#[test]
fn a_box_inside_a_free_cup_takes_it_along() {
    // The cup's centre of mass lies in its hollow, and the box strikes on that line.
    let cup = [
        part([-2.0, 1.0], [2.0, 1.4]),
        part([-2.0, -1.4], [2.0, -1.0]),
        part([1.6, -1.4], [2.0, 1.4]),
    ];
    let scene = System::builder().body(Body::from_parts("cup", cup).mass(3.0));
    let motion = run(scene.body(block("box", 1.0, 1.0, 0.1).velocity([4.0, 0.0])), 1.0);
    assert_close(motion.final_state().v(), &[1.0, 0.0, 0.0, 1.0, 0.0, 0.0], 1e-11);
    assert_close(&times(&motion, EventKind::Impact), &[(1.1 - 0.8 * 1.8 / 4.0) / 4.0], 1e-12);
}
