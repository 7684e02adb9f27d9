//! The paper's two propositions, on the embedded KKT system as the solver meets it, from random starts.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tangere_model::planar::{Body, PaddedPolygon, System};
use tangere_solver::{Model, Solver, Status};

use super::element::Contact;
use super::embedding::Embedding;
use super::guess;
use super::lagrangian::{Lagrangian, Units};
use super::program::{Program, Unknown};
use super::transcription::{Draft, Scheme, Transcription};

const UNITS: Units = Units { time: 0.2, speed: 2.0 };

fn noise() -> impl Strategy<Value = Vec<f64>> {
    prop::collection::vec(-1.0..1.0, 32)
}

/// Moves the points by up to 0.3 m, and gives every face a share of the multipliers.
fn spoil(contact: &mut Contact<f64>, noise: &[f64]) {
    let mut noise = noise.iter();
    contact.z.iter_mut().zip(&mut noise).for_each(|(z, noise)| *z += 0.3 * noise);
    for (multiplier, noise) in contact.multipliers.iter_mut().zip(&mut noise) {
        *multiplier = *multiplier * (1.0 + 0.5 * noise) + 0.05 * noise.abs();
    }
    contact.load *= 1.0 + noise.next().unwrap();
}

fn solve(model: &Model) -> Vec<f64> {
    let solution = Solver::default().solve(&mut model.compile().unwrap()).unwrap();
    assert_eq!(solution.status(), Status::Solved, "{}", solution.message());
    solution.x().to_vec()
}

/// The solution of a pair's embedded distance problem from a spoilt start, and the direct one.
fn embedded(first: PaddedPolygon, pose: [f64; 3], noise: &[f64]) -> [Contact<f64>; 2] {
    let base = Body::convex("base", PaddedPolygon::rectangle(3.0, 1.0, 0.1).unwrap()).fixed();
    let top = Body::convex("top", first).position([pose[0], pose[1]]).angle(pose[2]);
    let system = Lagrangian::new(&System::builder().body(top).body(base).build().unwrap());
    let (pair, model) = (&system.pairs[0], Model::new());
    let (mut program, mut guess) = (Program::new(&model), pair.solve(&pose));
    spoil(&mut guess, noise);
    let q = pose.map(|x| model.constant(x));
    let embedding = Embedding { pair, units: UNITS, q: &q, guess: &guess, least: 1.0 };
    let contact = embedding.optimality(&mut program, |_| false).contact;
    for (&multiplier, &slack) in contact.multipliers.iter().zip(&contact.slacks) {
        program.complement(multiplier, slack);
    }
    let x = solve(&model);
    [contact.map(&|unknown: Unknown| unknown.at(&x)), pair.solve(&pose)]
}

fn apart(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 40,
        rng_seed: RngSeed::Fixed(2403),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn in_general_position_the_point_and_the_multipliers_are_unique(
        sides in 3..7_u32, x in -2.5..2.5, y in 1.6..2.5, angle in 0.0..6.3, noise in noise(),
    ) {
        let corner = |k| (std::f64::consts::TAU * f64::from(k) / f64::from(sides)).sin_cos().into();
        let shape = PaddedPolygon::from_vertices(&Vec::from_iter((0..sides).map(corner)), 0.1).unwrap();
        let [found, direct] = embedded(shape, [x, y, angle], &noise);
        prop_assert!(apart(&found.multipliers, &direct.multipliers) < 1e-6);
        prop_assert!(apart(&found.z, &direct.z) < 1e-5);
    }

    #[test]
    fn on_a_patch_the_multipliers_are_unique(x in -1.0..1.0, y in 1.0..2.0, noise in noise()) {
        let shape = PaddedPolygon::rectangle(2.0, 1.0, 0.2).unwrap();
        let [found, direct] = embedded(shape, [x, y, 0.0], &noise);
        prop_assert!(apart(&found.multipliers, &direct.multipliers) < 1e-6);
        prop_assert!((found.alpha() - y).abs() < 1e-7);
    }

    #[test]
    fn in_a_lasting_patch_the_force_and_its_point_are_the_closed_form(
        mass in 0.5..3.0_f64, lever in -0.6..0.6, speed in -1.0..1.0, noise in noise(),
    ) {
        // The weight acts `lever` from the centre, so the floor must push there.
        let block = |name, width| Body::convex(name, PaddedPolygon::rectangle(width, 1.0, 0.1).unwrap());
        let top = block("top", 2.0).mass(mass).position([0.0, 1.0]).force([0.0, 0.0, -10.0 * mass * lever]);
        let world = System::builder().gravity([0.0, -10.0]).body(top).body(block("floor", 9.0).fixed());
        let system = Lagrangian::new(&world.build().unwrap());
        let path = |time: f64| system.point(vec![speed * time, 1.0, 0.0], vec![speed, 0.0, 0.0]);
        let mut guess = guess::element(&path, [0.0, UNITS.time], UNITS.time, 2);
        for stage in &mut guess.stages {
            stage.contacts[0].load = 10.0;
            spoil(&mut stage.contacts[0], &noise);
        }
        let (model, scheme) = (Model::new(), Scheme::Switches { shortest: 0.0 });
        let mut transcription = Transcription::new(&model, &system, UNITS, scheme, &path(0.0));
        let draft = Draft { guess, crossed: vec![true], pin: None, foresight: 1.0 };
        transcription.add_interval(&[draft], model.constant(UNITS.time), &[model.constant(0.0); 3]);
        let x = solve(&model);
        for stage in transcription.elements[0].map(&|unknown: Unknown| unknown.at(&x)).stages {
            let contact = &stage.contacts[0];
            let force = contact.load * system.pairs[0].normal(&stage.q, contact)[1];
            prop_assert!((force - 10.0 * mass).abs() < 1e-5, "{force}");
            prop_assert!(apart(&contact.point(), &[stage.q[0] + lever, 0.5]) < 1e-5, "{contact:?}");
        }
    }
}
