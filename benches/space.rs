//! Times spatial scenes for `peer/space.py`, and prints a line of JSON for each.
//!
//! `--runs SCENE.toml...` tries many tolerances. `--samples RATE SCENE.toml...` takes each scene's
//! own, and also times the dense output of its first body.

mod support;

use serde_json::{Value, json};
use support::best_time;
use tangere::SimulationSettings;
use tangere::spatial::{Report, Scene, simulate};

fn runs(scene: &Scene) -> Value {
    let runs = (0..=24).map(|k| {
        let settings = SimulationSettings::default().tolerance(10_f64.powf(-0.5 * f64::from(k)));
        let run = || simulate(scene.system(), scene.horizon(), &settings).unwrap();
        let (seconds, mut text) = (best_time(run), Vec::new());
        Report::of_motion(&run()).write_json(&mut text).unwrap();
        json!({ "seconds": seconds, "result": serde_json::from_slice::<Value>(&text).unwrap() })
    });
    runs.collect()
}

fn samples(scene: &Scene, rate: f64) -> Value {
    let run = || simulate(scene.system(), scene.horizon(), &scene.simulation_settings()).unwrap();
    let (motion, last) = (run(), (scene.horizon() * rate).round() as u32);
    let poses = || Vec::from_iter((0..=last).map(|k| motion.state_at(f64::from(k) / rate).pose(0)));
    json!({
        "status": motion.status().to_string(),
        "seconds": best_time(run),
        "dense_seconds": best_time(poses),
        "poses": poses(),
    })
}

fn main() {
    let words = Vec::from_iter(std::env::args().skip(1).filter(|word| word != "--bench"));
    let (rate, paths) = match &words[..] {
        [flag, rate, paths @ ..] if flag == "--samples" => (Some(rate.parse().unwrap()), paths),
        [flag, paths @ ..] if flag == "--runs" => (None, paths),
        _ => return eprintln!("Run `python3 benches/peer/space.py`, which drives this benchmark."),
    };
    for scene in paths.iter().map(|path| Scene::read(path).unwrap()) {
        println!("{}", rate.map_or_else(|| runs(&scene), |rate| samples(&scene, rate)));
    }
}
