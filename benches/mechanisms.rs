//! What an element costs on chains of more and more links.
//!
//! With `--runs SCENE.toml` it times that scene at many tolerances instead, and prints the results
//! as JSON for `peer/mujoco_rk4.py`.

mod support;

use serde_json::{Map, Value, json};
use support::{best_time, has_flag};
use tangere::planar::{Body, Joint, System, simulate};
use tangere::{Report, Scene, SimulationSettings, Status};

/// Links of 0.1 m with no shape, which hang in a gentle curve.
fn chain(links: usize) -> System {
    let (mut builder, mut top) = (System::builder().gravity([0.0, -9.81]), [0.0, 0.0]);
    for k in 0..links {
        let (sin, cos) = (0.3 * (k + 1) as f64 / links as f64).sin_cos();
        let at = |length: f64| [top[0] + length * sin, top[1] - length * cos];
        let link = Body::shapeless(format!("link {k}")).inertia(1e-3).position(at(0.05));
        let mut pin = Joint::hinge(format!("pin {k}"), format!("link {k}"), top);
        if k > 0 {
            pin = pin.parent(format!("link {}", k - 1));
        }
        (builder, top) = (builder.body(link).joint(pin), at(0.1));
    }
    builder.build().unwrap()
}

fn print_chains() {
    println!("| Links | Elements | Time for each | Ratio |\n| --- | --- | --- | --- |");
    let mut last = None;
    for links in [3, 30, 300] {
        let (system, settings) = (chain(links), SimulationSettings::default().tolerance(1e-8));
        let run = || simulate(&system, 0.5, &settings).unwrap();
        let motion = run();
        assert_eq!(motion.status(), Status::Solved, "{}", motion.message());
        let elements = motion.counts().elements;
        let each = best_time(run) / elements as f64;
        let ratio =
            last.replace(each).map_or_else(String::new, |last| format!("{:.1}", each / last));
        println!("| {links} | {elements} | {:.1} µs | {ratio} |", 1e6 * each);
    }
}

fn print_runs(scene: &Scene) {
    let tolerances = (0..=24).map(|k| 10_f64.powf(-0.5 * f64::from(k)));
    let runs = tolerances.map(|tolerance| {
        let settings = SimulationSettings::default().tolerance(tolerance);
        let run = || simulate(scene.system(), scene.horizon(), &settings).unwrap();
        let (seconds, mut text) = (best_time(run), Vec::new());
        Report::of_motion(&run()).write_json(&mut text).unwrap();
        let result: Value = serde_json::from_slice(&text).unwrap();
        json!({ "tolerance": tolerance, "seconds": seconds, "result": result })
    });
    let bodies = scene.system().free_bodies();
    let inertia = Map::from_iter(bodies.map(|body| (body.name().into(), body.inertia().into())));
    println!("{}", json!({ "inertia": inertia, "runs": Vec::from_iter(runs) }));
}

fn main() {
    match std::env::args().skip_while(|word| word != "--runs").nth(1) {
        Some(path) => print_runs(&Scene::read(path).unwrap()),
        None if has_flag("--bench") => print_chains(),
        None => {}
    }
}
