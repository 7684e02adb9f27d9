//! Runs a case on rapier, through the separate crate `benches/rapier`.

use std::io::Write;
use std::process::{Command, Stdio};

use tangere::planar::State;

use crate::support::{Case, in_repository};

/// The seconds and the error, for each number of steps.
pub fn sweep(case: &Case, steps: impl Iterator<Item = usize>) -> Vec<[f64; 2]> {
    let mut child = Command::new(env!("CARGO"))
        .args(["run", "--release", "--quiet", "--manifest-path"])
        .arg(in_repository("benches/rapier/Cargo.toml"))
        .arg("--")
        .args(steps.map(|steps| steps.to_string()))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(describe(case).as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "benches/rapier failed");
    let point = |line: &str| {
        let numbers = Vec::from_iter(line.split(' ').map(|word| word.parse::<f64>().unwrap()));
        let triples = numbers[1..].as_chunks().0;
        let (q, v) = triples.split_at(triples.len() / 2);
        [numbers[0], case.error_of(&State::new(q.iter().copied().zip(v.iter().copied())))]
    };
    String::from_utf8(output.stdout).unwrap().lines().map(point).collect()
}

/// The cases have convex bodies, one material, and no force but gravity.
fn describe(case: &Case) -> String {
    let (system, material) =
        (case.scene.system(), case.scene.system().mechanics().model().material([0, 1]));
    // Gravity is the slope of the energy in the first body's position.
    let [gx, gy] = [[1.0, 0.0], [0.0, 1.0]].map(|[dx, dy]| {
        let (start, mut moved) = (system.initial_state(), system.initial_state());
        let [x, y, angle] = start.pose(0);
        moved.set_pose(0, [x + dx, y + dy, angle]);
        (system.energy(&start) - system.energy(&moved))
            / system.free_bodies().next().unwrap().mass()
    });
    let mut rows =
        vec![vec![case.scene.horizon(), gx, gy, material.friction(), material.restitution()]];
    for body in system.bodies() {
        let velocity = system.slot(body.name()).map(|slot| system.initial_state().velocity(slot));
        let mut row = vec![f64::from(body.is_fixed()), body.mass(), body.inertia()];
        row.extend(body.initial_pose().into_iter().chain(velocity.unwrap_or_default()));
        row.push(body.parts()[0].padding());
        row.extend(body.parts()[0].inner_vertices().flatten());
        rows.push(row);
    }
    rows.iter().map(|row| Vec::from_iter(row.iter().map(f64::to_string)).join(" ") + "\n").collect()
}
