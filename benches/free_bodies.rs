//! The time of each reference scene of free planar bodies, one line a scene and a method.
//!
//! It uses only what release 0.1.0 has, so that `benches/peer/release.py` can build it there too.

mod support;

use support::{best_time, fixed, has_flag, in_repository, stepping};
use tangere::planar::simulate;
use tangere::{Scene, SimulationSettings};

fn main() {
    if !has_flag("--bench") {
        return;
    }
    let only = std::env::args().skip(1).find(|word| !word.starts_with('-')).unwrap_or_default();
    let files = std::fs::read_dir(in_repository("tests/scenes")).unwrap();
    let mut paths = Vec::from_iter(files.map(|file| file.unwrap().path()));
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "toml"));
    paths.sort();
    let methods = [
        ("error-control", SimulationSettings::default()),
        ("fixed-steps", fixed(4, 23)),
        ("time-stepping", stepping(10_000)),
    ];
    for (method, settings) in methods {
        for path in &paths {
            let label = format!("{method} {}", path.file_stem().unwrap().display());
            if label.contains(&only) {
                let scene = Scene::read(path).unwrap();
                let seconds = best_time(|| simulate(scene.system(), scene.horizon(), &settings));
                println!("{label} {seconds:e}");
            }
        }
    }
}
