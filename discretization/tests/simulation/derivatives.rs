//! Derivatives of motions, against closed forms and against differences of whole simulations.

use std::error::Error;

use tangere_discretization::generic::{self, Derivatives, Dimension};
use tangere_discretization::planar::{
    Body, Joint, PaddedPolygon, System, SystemBuilder, Table, differentiate, differentiate_replay,
};
use tangere_discretization::{Method, SimulationSettings, spatial};

use crate::support::*;

type Built<S> = Result<S, Box<dyn Error>>;

fn slopes(
    values: &[f64],
    horizon: f64,
    scene: impl Fn(&[f64]) -> SystemBuilder,
) -> Derivatives<generic::Plane> {
    let build = |p: &[f64]| -> Built<System> { Ok(scene(p).build()?) };
    differentiate(values, build, horizon, &SimulationSettings::default()).unwrap()
}

fn disc(name: &str, radius: f64) -> tangere_discretization::planar::BodyBuilder {
    Body::convex(name, PaddedPolygon::disc(radius).unwrap())
}

#[track_caller]
fn assert_like_differences<D: Dimension>(
    values: &[f64],
    horizon: f64,
    build: impl Fn(&[f64]) -> Built<generic::System<D>>,
) {
    const STEP: f64 = 1e-5;
    let settings = SimulationSettings::default().tolerance(1e-12);
    let found = differentiate(values, &build, horizon, &settings).unwrap();
    for k in 0..values.len() {
        let [above, below] = [STEP, -STEP].map(|step| {
            let mut moved = values.to_vec();
            moved[k] += step;
            let motion = generic::simulate(&build(&moved).unwrap(), horizon, &settings).unwrap();
            [motion.final_state().q(), motion.final_state().v()].concat()
        });
        let expected = Vec::from_iter(above.iter().zip(below).map(|(a, b)| (a - b) / (2.0 * STEP)));
        let (state, size) = (found.get(k).unwrap().state(), expected.iter().map(|x| x.abs()));
        assert_close(&[state.q(), state.v()].concat(), &expected, 1e-5 * size.fold(1.0, f64::max));
    }
}

#[test]
fn a_bounce_follows_its_height_and_its_restitution() {
    // It lands at √(2 h / g) = 1 s, at 10 m/s, and rises for 0.25 s.
    let scene = |p: &[f64]| {
        on_floor().restitution(p[1]).body(disc("ball", 0.5).position([0.0, p[0] + 0.5]))
    };
    let found = slopes(&[5.0, 0.5], 1.25, scene);
    let vertical = |k: usize| {
        let state = found.get(k).unwrap().state();
        [state.pose(0)[1], state.velocity(0)[1]]
    };
    assert_close(&vertical(0), &[0.5 * 0.25 - 2.5 * 0.1, 0.5 + 1.0], 1e-9);
    assert_close(&vertical(1), &[2.5, 10.0], 1e-9);
}

#[test]
fn a_disc_that_slips_and_then_rolls_forgets_its_friction_but_for_the_distance() {
    // It rolls at 2 v / 3 from the time v / (3 μ g), and is ahead of that by v² / (18 μ g).
    let scene = |p: &[f64]| {
        on_floor()
            .friction(p[0])
            .body(disc("wheel", 0.5).position([0.0, 0.5]).velocity([p[1], 0.0]))
    };
    let found = slopes(&[0.2, 3.0], 2.0, scene);
    let along = |k: usize| {
        let state = found.get(k).unwrap().state();
        [state.pose(0)[0], state.velocity(0)[0]]
    };
    assert_close(&along(0), &[-9.0 / (18.0 * 0.04 * G), 0.0], 1e-9);
    assert_close(&along(1), &[4.0 / 3.0 + 6.0 / (18.0 * 0.2 * G), 2.0 / 3.0], 1e-9);
}

#[test]
fn a_pendulum_that_hangs_still_has_a_derivative_that_swings() {
    let scene = |p: &[f64]| {
        let bob = Body::shapeless("bob").mass(1.0).inertia(0.0).position([0.0, -2.5]);
        let bob = bob.velocity([2.5 * p[0], 0.0]).angular_velocity(p[0]);
        System::builder().gravity([0.0, -G]).body(bob).joint(Joint::hinge("pin", "bob", [0.0; 2]))
    };
    let found = slopes(&[0.0], 10.0, scene);
    assert_eq!(found.trajectory().counts().elements, 1);
    assert_close(&found.get(0).unwrap().joints()[0], &[20_f64.sin() / 2.0, 20_f64.cos()], 1e-6);
}

#[test]
fn each_interval_has_its_own_control() {
    let build = |p: &[f64]| -> Built<_> {
        let system = System::builder().body(disc("puck", 0.1).mass(2.0)).build()?;
        Ok((system, p.iter().map(|&force| vec![force, 0.0, 0.0]).collect()))
    };
    let found =
        differentiate_replay(&[1.0; 10], build, 10.0, &SimulationSettings::default()).unwrap();
    for k in 0..10 {
        let state = found.get(k).unwrap().state();
        assert_close(
            &[state.pose(0)[0], state.velocity(0)[0]],
            &[(9.5 - k as f64) / 2.0, 0.5],
            1e-9,
        );
    }
}

#[test]
fn a_box_that_tumbles_to_rest_is_like_its_neighbours() {
    assert_like_differences(&[0.8, 1.5, 0.4, 3.0, 0.4, 0.3], 2.0, |p| {
        let body = block("box", p[0], 0.5, 0.05).position([0.0, p[1]]).angle(p[2]);
        Ok(on_floor().friction(p[4]).restitution(p[5]).body(body.velocity([p[3], 0.0])).build()?)
    });
}

#[test]
fn a_box_that_curves_to_rest_on_a_table_is_like_its_neighbours() {
    assert_like_differences(&[0.4, 0.3, 2.0, 3.0], 1.5, |p| {
        let body = block("box", 1.0, 0.6, 0.05).table(Table::new(p[0]).radius(p[1]));
        let body = body.velocity([p[2], 0.0]).angular_velocity(p[3]).force([0.0, 1.0, 0.0]);
        Ok(System::builder().body(body).build()?)
    });
}

#[test]
fn a_toss_in_space_is_like_its_neighbours() {
    use spatial::{Body, PaddedPolytope, System};
    assert_like_differences(&[0.4, 1.5, 0.3, 0.2, 3.0], 0.6, |p| {
        let block = Body::convex("box", PaddedPolytope::cuboid([p[0], 0.3, 0.2], 0.01)?);
        let floor = Body::convex("floor", PaddedPolytope::cuboid([20.0, 20.0, 1.0], 0.01)?).fixed();
        let block = block.position([0.0, 0.0, 1.0]).velocity([p[1], 0.4, 0.0]);
        let world = System::builder().gravity([0.0, 0.0, -G]).friction(p[2]).restitution(p[3]);
        Ok(world.body(block.angular_velocity([2.0, p[4], 1.0])).body(floor).build()?)
    });
}

#[test]
fn a_graze_has_no_derivative() {
    let scene = |p: &[f64]| {
        let post = disc("post", 0.5).position([0.0, 1.0]).fixed();
        System::builder()
            .body(post)
            .body(disc("puck", 0.5).position([-1.3, p[0]]).velocity([1.0, 0.0]))
    };
    let reason = slopes(&[0.0], 3.0, scene).get(0).unwrap_err().to_owned();
    assert!(reason.contains("graze"), "{reason}");
}

#[test]
fn a_flat_bounce_has_a_derivative_in_its_height_and_none_in_its_tilt() {
    let scene = |p: &[f64]| {
        on_floor()
            .restitution(0.5)
            .body(block("box", 1.0, 0.5, 0.05).position([0.0, p[0]]).angle(p[1]))
    };
    let found = slopes(&[5.25, 0.0], 1.25, scene);
    assert_close(&found.get(0).unwrap().state().velocity(0), &[0.0, 1.5, 0.0], 1e-9);
    let reason = found.get(1).unwrap_err();
    assert!(reason.contains("coincide") && reason.contains("t = 1.000000"), "{reason}");
}

#[test]
fn friction_that_sets_in_is_not_taken_for_none() {
    let scene = |p: &[f64]| {
        on_floor()
            .friction(p[0])
            .body(block("box", 1.0, 0.5, 0.05).position([0.0, 0.25]).velocity([1.0, 0.0]))
    };
    assert!(slopes(&[0.0], 1.0, scene).get(0).is_err());
}

#[test]
fn time_stepping_is_refused() {
    let settings = SimulationSettings::default().method(Method::TimeStepping);
    let build = |_: &[f64]| -> Built<System> { Ok(falling_cuboid(1.0)) };
    let error = differentiate(&[1.0], build, 1.0, &settings).unwrap_err();
    assert!(error.to_string().contains("use fesd"), "{error}");
}
