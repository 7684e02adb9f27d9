//! Random scenes: each is solved, gains no energy, and has no overlap at any time.

use rayon::prelude::*;
use tangere_discretization::planar::{Skin, Surface, Trajectory, distance, simulate};
use tangere_discretization::{Method, SimulationSettings, Status};

use crate::families::{FAMILIES, Family, Random, Scene, scene, scene_of};

const SAMPLES: u32 = 24;

/// The least scale at which two parts meet, by the distance query, which the simulator does not use.
fn tightest(motion: &Trajectory, time: f64) -> f64 {
    let (system, state) = (motion.system(), motion.state_at(time));
    let placed = Vec::from_iter(system.bodies().iter().map(|body| {
        (body, system.slot(body.name()).map_or(body.initial_pose(), |slot| state.pose(slot)))
    }));
    let mut least = f64::INFINITY;
    for (k, &(a, at)) in placed.iter().enumerate() {
        for &(b, other) in placed[..k].iter().filter(|(b, _)| !(a.is_fixed() && b.is_fixed())) {
            let parts = a.parts().iter().flat_map(|p| b.parts().iter().map(move |q| (p, q)));
            least = parts.map(|(p, q)| distance(p, at, q, other).alpha()).fold(least, f64::min);
        }
    }
    least
}

/// `bounds` are the largest gain of energy and the largest overlap, relative to the scene's own.
fn check(label: &str, scene: &Scene, settings: &SimulationSettings, [gain, overlap]: [f64; 2]) {
    let motion = simulate(&scene.system, scene.horizon, settings).unwrap();
    assert_eq!(motion.status(), Status::Solved, "{label}: {}", motion.message());
    let mut lowest = scene.system.energy(&scene.system.initial_state());
    for time in (1..=SAMPLES).map(|k| scene.horizon * f64::from(k) / f64::from(SAMPLES)) {
        let energy = scene.system.energy(&motion.state_at(time));
        assert!(energy <= lowest + gain * scene.energy, "{label}: {lowest} to {energy} at {time}");
        assert!(tightest(&motion, time) >= 1.0 - overlap, "{label}: an overlap at {time}");
        lowest = lowest.min(energy);
    }
}

/// Calls `test` on some scenes of each family, fewer of the large ones.
fn for_scenes(
    frictions: &[f64],
    restitutions: &[f64],
    test: impl Fn(&str, &Scene, &mut Random) + Sync,
) {
    let count = |family| if matches!(family, Family::Pile | Family::Bricks) { 4 } else { 16 };
    let cases =
        FAMILIES.into_iter().flat_map(|family| (0..count(family)).map(move |seed| (family, seed)));
    Vec::from_iter(cases).into_par_iter().for_each(|(family, seed)| {
        let mut random = Random::new(seed);
        let (friction, restitution) = (random.pick(frictions), random.pick(restitutions));
        let label = format!("{family:?} {seed}, friction {friction}, restitution {restitution}");
        test(&label, &scene(family, seed, friction, restitution), &mut random);
    });
}

fn with_error_control(label: &str, scene: &Scene, _: &mut Random) {
    check(label, scene, &SimulationSettings::default(), [1e-8, 1e-7]);
}

#[test]
fn without_friction() {
    for_scenes(&[0.0], &[0.0], with_error_control);
}

#[test]
fn with_friction() {
    for_scenes(&[0.1, 0.5, 1.0, 2.0], &[0.0], with_error_control);
}

#[test]
fn with_restitution() {
    for_scenes(&[0.0, 0.3, 1.0], &[0.2, 0.5, 0.8], with_error_control);
}

/// Checks some scenes of each family on the surface that `draw` gives for a size.
fn on_surfaces(draw: impl Fn(&mut Random, f64) -> Surface + Sync, bounds: [f64; 2]) {
    let cases = FAMILIES.into_iter().flat_map(|family| (0..4).map(move |seed| (family, seed)));
    Vec::from_iter(cases).into_par_iter().for_each(|(family, seed)| {
        let scene = scene_of(family, seed, |length| draw(&mut Random::new(seed), length));
        let settings = SimulationSettings::default().tolerance(1e-8);
        check(&format!("{family:?} {seed}"), &scene, &settings, bounds);
    });
}

#[test]
fn with_rolling_friction() {
    let draw = |random: &mut Random, length: f64| {
        let surface = Surface::new().friction(random.pick(&[0.3, 1.0]));
        surface.rolling_friction(length * random.between(0.001, 0.05))
    };
    on_surfaces(draw, [1e-6, 1e-5]);
}

#[test]
fn with_a_skin() {
    let draw = |random: &mut Random, length: f64| {
        let skin = Skin::new(random.pick(&[1e4, 1e6])).thickness(1e-3 * length);
        Surface::new().friction(random.pick(&[0.0, 0.3, 1.0])).skin(skin)
    };
    on_surfaces(draw, [1e-5, 2e-2]);
}

#[test]
fn on_fixed_grids_with_any_number_of_stages() {
    for_scenes(&[0.0, 0.3, 1.0], &[0.0], |label, scene, random| {
        let (stages, steps) = (random.pick(&[1, 2, 3, 4, 5]), random.pick(&[1, 5, 40]));
        let settings = SimulationSettings::default().stages(stages).steps(steps);
        check(label, scene, &settings, [if stages == 1 { 0.02 } else { 0.01 }, 1e-3]);
    });
}

#[test]
fn by_time_stepping() {
    let settings = SimulationSettings::default().method(Method::TimeStepping).steps(1200);
    for_scenes(&[0.0, 0.3, 1.0], &[0.0], |label, scene, _| {
        check(label, scene, &settings, [0.01, 0.2])
    });
}

#[test]
#[ignore = "takes minutes"]
fn thousands_more() {
    let cases =
        FAMILIES.into_iter().flat_map(|family| (3000..3400).map(move |seed| (family, seed)));
    Vec::from_iter(cases).into_par_iter().for_each(|(family, seed)| {
        let mut random = Random::new(seed);
        let friction = random.pick(&[0.0, 0.1, 0.3, 0.5, 1.0, 2.0]);
        let restitution = random.pick(&[0.0, 0.0, 0.0, 0.3, 0.6]);
        let label = format!("{family:?} {seed}, friction {friction}, restitution {restitution}");
        with_error_control(&label, &scene(family, seed, friction, restitution), &mut random);
    });
}

#[test]
fn scenes_that_need_each_safeguard() {
    let cases = [
        ("a wedge at its dead centre", Family::Wedge, 123, 0.3),
        ("a mode that is singular as it starts", Family::Pile, 336, 2.0),
        ("friction both ways in Lemke's answer", Family::Groove, 1117, 0.3),
        ("a slip that each lone step leaves behind", Family::Bricks, 1097, 2.0),
        ("a wedged pile", Family::Pile, 14, 2.0),
        ("known slips that mislead Lemke's method", Family::Pile, 55, 1.0),
        ("rocking on three collinear corners", Family::Composite, 10, 0.0),
        ("rocking that friction keeps up", Family::Composite, 49, 1.0),
        ("slips that reverse ever faster", Family::Bricks, 0, 0.5),
        ("a basis of redundant rows in which one pulls", Family::Bricks, 3339, 1.0),
    ];
    cases.into_par_iter().for_each(|(label, family, seed, friction)| {
        with_error_control(label, &scene(family, seed, friction, 0.0), &mut Random::new(0));
    });
}
