//! What ten times the horizon, and ten times the bodies, cost in time and in memory.

mod support;

use std::time::Instant;

use peak_alloc::PeakAlloc;
use support::has_flag;
use tangere::planar::{Body, PaddedPolygon, System, simulate};
use tangere::{SimulationSettings, Status};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// Boxes that tumble on one floor, apart from each other. Their bounces are elastic, so the work
/// goes on for the whole horizon.
fn tumbling(count: u32) -> System {
    let shape = |width, height| PaddedPolygon::rectangle(width, height, 0.1).unwrap();
    let floor = Body::convex("floor", shape(400.0, 1.0)).position([150.0, -0.5]).fixed();
    let world = System::builder().gravity([0.0, -9.81]).restitution(1.0).body(floor);
    let boxes = (0..count).map(|k| {
        let body = Body::convex(format!("box {k}"), shape(1.0, 0.6));
        body.position([5.0 * f64::from(k), 1.5]).angle(0.3 + 0.1 * f64::from(k % 5))
    });
    boxes.fold(world, |world, body| world.body(body)).build().unwrap()
}

/// A simulation, ready to run.
fn job(bodies: u32, horizon: u32, fixed_steps: bool) -> impl Fn() {
    let (system, mut settings) = (tumbling(bodies), SimulationSettings::default());
    if fixed_steps {
        settings = settings.steps(10 * horizon as usize);
    }
    move || {
        let motion = simulate(&system, f64::from(horizon), &settings).unwrap();
        assert_eq!(motion.status(), Status::Solved);
    }
}

/// The seconds of each job, and the most bytes that it holds on the heap. The jobs take turns, and
/// the small one runs ten times a turn, so that a busy machine disturbs them alike.
fn costs(jobs: [impl Fn(); 3]) -> [[f64; 2]; 3] {
    let mut costs = [[f64::INFINITY, 0.0]; 3];
    for _ in 0..100 {
        for ((job, repeats), cost) in jobs.iter().zip([10, 1, 1]).zip(&mut costs) {
            HEAP.reset_peak_usage();
            let (before, start) = (HEAP.current_usage(), Instant::now());
            (0..repeats).for_each(|_| job());
            let seconds = start.elapsed().as_secs_f64() / f64::from(repeats);
            *cost = [cost[0].min(seconds), (HEAP.peak_usage() - before) as f64];
        }
    }
    costs
}

fn main() {
    if !has_flag("--bench") {
        return;
    }
    println!("| Steps | Bodies | Horizon | Time | Ratio | Peak heap | Ratio |");
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    for (label, fixed_steps) in [("error control", false), ("10 a second", true)] {
        let sizes = [(5, 5), (5, 50), (50, 5)];
        let costs = costs(sizes.map(|(bodies, horizon)| job(bodies, horizon, fixed_steps)));
        for ((bodies, horizon), [seconds, bytes]) in sizes.into_iter().zip(costs) {
            println!(
                "| {label} | {bodies} | {horizon} s | {:.2} ms | {:.1} | {:.0} kB | {:.1} |",
                1e3 * seconds,
                seconds / costs[0][0],
                1e-3 * bytes,
                bytes / costs[0][1]
            );
        }
    }
}
