//! What ten times the touching boxes, or the links of a chain, cost at a tight tolerance and at a
//! loose one.

mod support;

use std::time::{Duration, Instant};

use support::{best_time, has_flag};
use tangere::planar::{
    Body, BodyBuilder, Joint, PaddedPolygon, System, SystemBuilder, Trajectory, simulate,
};
use tangere::{SimulationSettings, Status};

/// A run that takes longer is reported as far as it came.
const PATIENCE: Duration = Duration::from_secs(30);

fn block(number: u32, width: f64, height: f64) -> BodyBuilder {
    Body::convex(format!("box {number}"), PaddedPolygon::rectangle(width, height, 0.01).unwrap())
}

fn on_floor(boxes: impl Iterator<Item = BodyBuilder>, friction: f64) -> System {
    let floor = Body::convex("floor", PaddedPolygon::rectangle(400.0, 1.0, 0.1).unwrap());
    let world = System::builder().gravity([0.0, -9.81]).friction(friction);
    boxes
        .fold(world.body(floor.position([0.0, -0.5]).fixed()), SystemBuilder::body)
        .build()
        .unwrap()
}

/// Bricks in a running bond, about as many high as wide.
fn wall(count: u32) -> System {
    let width = f64::from(count).sqrt().ceil() as u32;
    let brick = |k: u32| {
        let (row, column) = (k / width, f64::from(k % width));
        let x = 1.02 * (column + 0.25 * f64::from(row % 2));
        block(k, 1.0, 0.5).position([x, 0.25 + 0.5 * f64::from(row)])
    };
    on_floor((0..count).map(brick), 0.5)
}

/// Dominoes, of which the first is pushed over. All that have fallen lean on each other. The wave
/// takes 0.133 s from one to the next.
fn row(count: u32) -> System {
    let domino = |k: u32| {
        let upright = block(k, 0.15, 1.0).position([0.5 * f64::from(k), 0.5]);
        if k == 0 { upright.velocity([1.0, 0.15]).angular_velocity(-2.0) } else { upright }
    };
    on_floor((0..count).map(domino), 0.3)
}

/// Boxes that drop from a loose grid, each a little askew.
fn pile(count: u32) -> System {
    let width = 2 * f64::from(count).sqrt().ceil() as u32;
    let askew = |k: u32, rate: f64| (f64::from(k) * rate).fract() - 0.5;
    let dropped = |k: u32| {
        let (row, column) = (f64::from(k / width), f64::from(k % width));
        let position = [0.6 * column + 0.05 * askew(k, 0.618), 0.35 + 0.6 * row];
        block(k, 0.45, 0.45).position(position).angle(0.3 * askew(k, 0.414))
    };
    on_floor((0..count).map(dropped), 0.5)
}

/// Capsules that hang from a hinge, one from the other, and swing without touching.
fn chain(count: u32) -> System {
    let (mut world, along) = (System::builder().gravity([0.0, -9.81]), [0.06, -0.08]);
    for k in 0..count {
        let at = |share: f64| along.map(|x| x * (f64::from(k) + share));
        let link = Body::convex(format!("link {k}"), PaddedPolygon::capsule(0.1, 0.01).unwrap());
        let mut hinge = Joint::hinge(format!("hinge {k}"), format!("link {k}"), at(0.0));
        if k > 0 {
            hinge = hinge.parent(format!("link {}", k - 1));
        }
        world = world.body(link.position(at(0.5)).angle(along[1].atan2(along[0]))).joint(hinge);
    }
    world.build().unwrap()
}

fn solve(system: &System, horizon: f64, settings: &SimulationSettings) -> Trajectory {
    let motion = simulate(system, horizon, settings).unwrap();
    assert!(matches!(motion.status(), Status::Solved | Status::Limit), "{}", motion.message());
    motion
}

/// Two cells of the table: the elements and steps of a run, and its time.
fn cost(system: &System, horizon: f64, tolerance: f64) -> String {
    let settings = SimulationSettings::default().tolerance(tolerance).time_limit(PATIENCE);
    let start = Instant::now();
    let motion = solve(system, horizon, &settings);
    let mut seconds = start.elapsed().as_secs_f64();
    if seconds < 1.0 {
        seconds = best_time(|| solve(system, horizon, &settings));
    }
    let (counts, reached) = (motion.counts(), motion.end_time());
    let cut = if reached < horizon { format!(", for {reached:.1} s") } else { String::new() };
    format!("{} | {:.2} ms{cut}", counts.elements + counts.bridged, 1e3 * seconds)
}

fn main() {
    if !has_flag("--bench") {
        return;
    }
    let only = std::env::args().skip(1).find(|word| !word.starts_with('-')).unwrap_or_default();
    type Scene = fn(u32) -> (System, f64);
    let scenes: [(&str, Scene); 4] = [
        ("Resting wall", |count| (wall(count), 2.0)),
        ("Toppling row", |count| (row(count), 0.13 * f64::from(count))),
        ("Swinging chain", |count| (chain(count), 0.3)),
        ("Settling pile", |count| (pile(count), 3.0)),
    ];
    println!("| Scene | Bodies | Motion | At 1e-10: elements and steps | Time | At 1e-3 | Time |");
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    for (label, scene) in scenes.into_iter().filter(|(label, _)| label.contains(&only)) {
        for count in [10, 100] {
            let (system, horizon) = scene(count);
            let [tight, loose] = [1e-10, 1e-3].map(|tolerance| cost(&system, horizon, tolerance));
            println!("| {label} | {count} | {horizon:.1} s | {tight} | {loose} |");
        }
    }
}
