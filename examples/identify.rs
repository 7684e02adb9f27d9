//! Finds a friction coefficient and a restitution from the recorded positions of a bouncing box.
//!
//! The misfit is a sum of squares. Its gradient comes from the derivatives of the motion, and the
//! interior-point solver minimises it with the Gauss-Newton Hessian.

use std::error::Error;

use tangere::SimulationSettings;
use tangere::planar::{Body, PaddedPolygon, System, differentiate, simulate};
use tangere::solver::sprs::CsMat;
use tangere::solver::{Problem, Settings, Solver, Status, Structure};

/// The friction and the restitution that make the recording, and the times of its frames.
const TRUTH: [f64; 2] = [0.2, 0.6];
const FRAMES: [f64; 4] = [0.5, 0.6, 0.7, 0.8];

fn throw(coefficients: &[f64]) -> Result<System, Box<dyn Error>> {
    let block = Body::convex("box", PaddedPolygon::rectangle(0.2, 0.15, 0.06)?);
    let floor = Body::convex("floor", PaddedPolygon::rectangle(20.0, 1.0, 0.05)?);
    Ok(System::builder()
        .gravity([0.0, -9.81])
        .friction(coefficients[0])
        .restitution(coefficients[1])
        .body(block.position([0.0, 1.0]).angle(0.9).velocity([6.0, 0.0]))
        .body(floor.position([0.0, -0.5]).fixed())
        .build()?)
}

struct Fit {
    /// The recorded position at each frame.
    recording: Vec<[f64; 2]>,
}

/// The misfit of one coordinate, and its slope in each coefficient.
struct Residual {
    value: f64,
    slopes: [f64; 2],
}

impl Fit {
    fn residuals(&self, coefficients: &[f64]) -> Result<Vec<Residual>, Box<dyn Error>> {
        let mut residuals = Vec::new();
        for (&time, recorded) in FRAMES.iter().zip(&self.recording) {
            let found = differentiate(coefficients, throw, time, &SimulationSettings::default())?;
            let pose = found.trajectory().final_state().pose(0);
            let slopes = [found.get(0)?, found.get(1)?].map(|slope| slope.state().pose(0));
            residuals.extend((0..2).map(|k| Residual {
                value: pose[k] - recorded[k],
                slopes: slopes.map(|slope| slope[k]),
            }));
        }
        Ok(residuals)
    }

    /// A sum over the residuals. NaN tells the solver to step back from a point with no derivative.
    fn sum<const N: usize>(&self, x: &[f64], term: impl Fn(&Residual) -> [f64; N]) -> [f64; N] {
        let total =
            |all: Vec<Residual>| std::array::from_fn(|k| all.iter().map(|r| term(r)[k]).sum());
        self.residuals(x).map_or([f64::NAN; N], total)
    }
}

impl Problem for Fit {
    fn structure(&self) -> Structure {
        let triangle = CsMat::new((2, 2), vec![0, 1, 3], vec![0, 0, 1], vec![0.0; 3]);
        Structure::new(vec![0.1, 0.4], CsMat::zero((0, 2)), triangle)
            .variable_bounds(vec![0.0; 2], vec![1.0; 2])
    }

    fn values(&mut self, x: &[f64], _: &mut [f64]) -> f64 {
        self.sum(x, |r| [0.5 * r.value * r.value])[0]
    }

    fn derivatives(&mut self, x: &[f64], gradient: &mut [f64], _: &mut [f64]) {
        gradient.copy_from_slice(&self.sum(x, |r| r.slopes.map(|slope| slope * r.value)));
    }

    fn hessian(&mut self, x: &[f64], factor: f64, _: &[f64], hessian: &mut [f64]) {
        let squares = self.sum(x, |&Residual { slopes: [a, b], .. }| [a * a, a * b, b * b]);
        hessian.copy_from_slice(&squares.map(|entry| factor * entry));
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    // A camera that resolves a millimetre stands in for a measurement.
    let motion = simulate(&throw(&TRUTH)?, 1.0, &SimulationSettings::default())?;
    let frame = |time| [0, 1].map(|k| (1e3 * motion.state_at(time).pose(0)[k]).round() / 1e3);
    let mut fit = Fit { recording: FRAMES.map(frame).to_vec() };

    let solution = Solver::new(Settings::default().tolerance(1e-6)).solve(&mut fit)?;
    let (status, found) = (solution.status(), solution.x());
    println!("{status} in {} iterations", solution.iterations());
    println!("friction {:.4}, restitution {:.4}; the truth is {TRUTH:?}", found[0], found[1]);
    assert!(status == Status::Solved && found.iter().zip(TRUTH).all(|(x, y)| (x - y).abs() < 2e-3));
    Ok(())
}
