//! Time per iteration and memory on a banded MPCC of growing size.
//!
//! Run it with `cargo bench -p tangere-solver --bench scaling`. Each size is solved in a process of
//! its own, so that the peak of its resident memory can be read. That figure needs Linux.

use std::error::Error;
use std::process::Command;
use std::time::Instant;

use tangere_solver::{Model, Solver, Status};

const STEPS: [usize; 3] = [300, 3_000, 30_000];
const STEP_LENGTH: f64 = 0.05;

/// A mass on a stiffening spring follows a wave, part of which lies behind a wall.
fn tracking(steps: usize) -> Model {
    let model = Model::new();
    let (mut position, mut velocity) = (model.constant(1.0), model.constant(0.0));
    let mut costs = Vec::new();
    for step in 0..steps {
        let (next_position, next_velocity) = (model.variable(0.0.., 1.0), model.variable(.., 0.0));
        let (control, reaction) = (model.variable(-3.0..=3.0, 0.0), model.variable(0.0.., 0.0));
        let force = control + reaction - 1.0 - next_position.powi(3);
        model.equate(next_position - position - STEP_LENGTH * next_velocity, 0.0);
        model.equate(next_velocity - velocity - STEP_LENGTH * force, 0.0);
        model.complement(reaction, next_position);
        let wave = (STEP_LENGTH * step as f64).cos();
        costs.push((next_position - wave).powi(2) + 0.1 * (control.powi(2) + reaction.powi(2)));
        (position, velocity) = (next_position, next_velocity);
    }
    model.minimize(model.sum(costs));
    model
}

/// A figure of the process's status, in megabytes.
fn memory(key: &str) -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let line = status.lines().find_map(|line| line.strip_prefix(key));
    let kilobytes = line.and_then(|line| line.split_whitespace().next()?.parse().ok());
    kilobytes.unwrap_or(f64::NAN) / 1024.0
}

/// Compiles and solves. Returns the iterations, and the milliseconds for each.
fn solve(model: &Model) -> Result<(usize, f64), Box<dyn Error>> {
    let started = Instant::now();
    let solution = Solver::default().solve(&mut model.compile()?)?;
    if solution.status() != Status::Solved {
        return Err(solution.message().into());
    }
    let iterations = solution.iterations();
    Ok((iterations, 1e3 * started.elapsed().as_secs_f64() / iterations as f64))
}

/// Prints the iterations, the least time for each over several solves, and the memory.
fn measure(steps: usize) -> Result<(), Box<dyn Error>> {
    // A tiny solve brings the program's own code into memory, which is then left out.
    solve(&tracking(30))?;
    let before = memory("VmRSS:");
    let model = tracking(steps);
    let (iterations, mut time) = solve(&model)?;
    let megabytes = memory("VmHWM:") - before;
    for _ in 0..(30_000 / steps).clamp(2, 20) {
        time = time.min(solve(&model)?.1);
    }
    println!("{iterations} {time} {megabytes}");
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    if let Some(steps) = std::env::args().nth(1).and_then(|word| word.parse().ok()) {
        return measure(steps);
    }
    println!("variables  iterations  ms an iteration   growth  megabytes   growth");
    let mut previous: Option<[f64; 2]> = None;
    for steps in STEPS {
        let output = Command::new(std::env::current_exe()?).arg(steps.to_string()).output()?;
        let figures = String::from_utf8(output.stdout)?;
        let figures: Vec<f64> = figures.split_whitespace().flat_map(str::parse).collect();
        let [iterations, time, megabytes] = figures[..] else {
            return Err(String::from_utf8(output.stderr)?.into());
        };
        let [slower, larger] = match previous.replace([time, megabytes]) {
            Some(old) => [time / old[0], megabytes / old[1]].map(|ratio| format!("{ratio:.1}x")),
            None => Default::default(),
        };
        let variables = 4 * steps;
        println!(
            "{variables:9} {iterations:11} {time:16.3} {slower:>8} {megabytes:10.1} {larger:>8}"
        );
    }
    Ok(())
}
