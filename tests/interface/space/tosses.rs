//! Measured tosses of a real cube, predicted with the parameters of those who measured them.

use tangere::spatial::{Body, PaddedPolytope, System, simulate, unit_quaternion};
use tangere::{SimulationSettings, Status};

use crate::support::repository;

const EDGE: f64 = 0.1048;
const RATE: f64 = 148.0;

/// The mean errors of one toss, in percent of the edge and in degrees. Each row has the number of
/// the toss, that of the sample, and the pose. The first has the velocity too.
fn errors(rows: &[Vec<f64>]) -> [f64; 2] {
    let three = |at: usize| [rows[0][at], rows[0][at + 1], rows[0][at + 2]];
    let turn = |row: &[f64]| unit_quaternion(row[5..9].try_into().unwrap()).unwrap();
    let cube = Body::convex("cube", PaddedPolytope::cuboid([EDGE; 3], 0.0002).unwrap())
        .mass(0.37)
        .inertia([8.1e-4, 8.1e-4, 8.1e-4, 0.0, 0.0, 0.0])
        .position(three(2))
        .orientation(turn(&rows[0]))
        .velocity(three(9))
        .angular_velocity(three(12));
    let table = Body::convex("table", PaddedPolytope::cuboid([10.0, 10.0, 1.0], 0.01).unwrap());
    let system = System::builder().gravity([0.0, 0.0, -9.81]).friction(0.18).restitution(0.125);
    let system = system.body(cube).body(table.position([0.0, 0.0, -0.5]).fixed()).build().unwrap();
    let (count, settings) = (rows.len() as f64, SimulationSettings::default().tolerance(1e-8));
    let motion = simulate(&system, (count - 1.0) / RATE, &settings).unwrap();
    assert_eq!(motion.status(), Status::Solved, "toss {}: {}", rows[0][0], motion.message());
    rows.iter().fold([0.0; 2], |[position, rotation], row| {
        let pose = motion.state_at(row[1] / RATE).pose(0);
        let apart = (0..3).map(|k| pose[k] - row[2 + k]).fold(0.0, f64::hypot);
        let cosine: f64 = pose[3..].iter().zip(turn(row)).map(|(a, b)| a * b).sum();
        let angle = 2.0 * cosine.abs().min(1.0).acos().to_degrees();
        [position + 100.0 * apart / EDGE / count, rotation + angle / count]
    })
}

#[test]
fn every_toss_is_solved_and_as_near_as_fitted_simulators_come() {
    let text = std::fs::read_to_string(repository("tests/data/cube_toss/tosses.csv")).unwrap();
    let row = |line: &str| line.split(',').filter_map(|word| word.parse().ok()).collect();
    let rows: Vec<Vec<f64>> = text.lines().skip(1).map(row).collect();
    let all = Vec::from_iter(rows.chunk_by(|a, b| a[0] == b[0]).map(errors));
    let [position, rotation] = [0, 1].map(|k| all.iter().map(|own| own[k]).sum::<f64>() / 40.0);
    assert!(all.len() == 40 && position <= 14.5 && rotation <= 19.0, "{position} %, {rotation}°");
}
