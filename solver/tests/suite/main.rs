//! The solver against known answers, through its public interface alone.

mod derivatives;
mod faults;
mod interface;
mod kinks;
mod mpcc;
mod nl;
mod nlp;
mod quasi_newton;
mod random;
mod units;
mod verdicts;

use proptest::test_runner::{Config, RngSeed};
use tangere_solver::{Model, Settings, Solution, Solver, Status};

fn solve_with(model: &Model, settings: Settings) -> Solution {
    Solver::new(settings).solve(&mut model.compile().unwrap()).unwrap()
}

fn solve(model: &Model) -> Solution {
    solve_with(model, Settings::default())
}

#[track_caller]
fn solved(model: &Model) -> Solution {
    let solution = solve(model);
    assert_eq!(solution.status(), Status::Solved, "{solution:?}");
    solution
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let near =
        found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance * b.abs().max(1.0));
    assert!(near && found.len() == expected.len(), "found {found:?}, expected {expected:?}");
}

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
