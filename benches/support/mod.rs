//! The scenes of the simulation benchmarks, with their reference results.

#![allow(dead_code, reason = "each benchmark uses a part")]

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde_json::Value;
use tangere::planar::{State, simulate};
use tangere::{Method, Scene, SimulationSettings, Status};

pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn has_flag(flag: &str) -> bool {
    std::env::args().any(|argument| argument == flag)
}

/// The shortest of several runs, in seconds, which a busy machine disturbs least.
pub fn best_time<T>(mut work: impl FnMut() -> T) -> f64 {
    let (begun, mut best) = (Instant::now(), f64::INFINITY);
    for run in 0..200 {
        if run >= 3 && begun.elapsed() > Duration::from_millis(100) {
            break;
        }
        let start = Instant::now();
        black_box(work());
        best = best.min(start.elapsed().as_secs_f64());
    }
    best
}

pub fn fixed(stages: usize, steps: usize) -> SimulationSettings {
    SimulationSettings::default().stages(stages).steps(steps)
}

pub fn stepping(steps: usize) -> SimulationSettings {
    SimulationSettings::default().method(Method::TimeStepping).steps(steps)
}

pub struct Case {
    pub name: &'static str,
    pub scene: Scene,
    reference: State,
}

/// Three scenes with an independent reference, and one with friction, which has none.
pub fn cases() -> [Case; 4] {
    let known = |name| Case::known("tests/scenes", name);
    let scene = Scene::read(in_repository("benches/scenes/stick_slip.toml")).unwrap();
    let finest = simulate(scene.system(), scene.horizon(), &fixed(5, 200)).unwrap();
    let stick_slip = Case { name: "stick_slip", reference: finest.final_state().clone(), scene };
    [known("falling_cuboid"), known("oblique_collision"), known("chatter_three"), stick_slip]
}

impl Case {
    /// A reference scene, with its independent result.
    pub fn known(folder: &str, name: &'static str) -> Self {
        let scene = Scene::read(in_repository(&format!("{folder}/{name}.toml"))).unwrap();
        let text = std::fs::read(in_repository(&format!("{folder}/{name}.expected.json")));
        let expected: Value = serde_json::from_slice(&text.unwrap()).unwrap();
        let reference = State::new(scene.system().free_bodies().map(|body| {
            let end = &expected["final"][body.name()];
            let three = |pair: &str, third: &str| {
                [&end[pair][0], &end[pair][1], &end[third]].map(|x| x.as_f64().unwrap())
            };
            (three("position", "angle"), three("velocity", "angular_velocity"))
        }));
        Self { name, scene, reference }
    }

    pub fn run(&self, settings: &SimulationSettings) -> State {
        let motion = simulate(self.scene.system(), self.scene.horizon(), settings).unwrap();
        assert_eq!(motion.status(), Status::Solved, "{}: {}", self.name, motion.message());
        motion.final_state().clone()
    }

    /// The largest error of a final position, angle or velocity.
    pub fn error_of(&self, state: &State) -> f64 {
        state.distance(&self.reference)
    }

    pub fn error(&self, settings: &SimulationSettings) -> f64 {
        self.error_of(&self.run(settings))
    }

    /// The loosest error control that reaches an error.
    pub fn fesd_for(&self, error: f64) -> Option<SimulationSettings> {
        let tolerances = (0..24).map(|k| 1e-2 * 10_f64.powf(-0.5 * f64::from(k)));
        let mut settings = tolerances.map(|t| SimulationSettings::default().tolerance(t));
        settings.find(|settings| self.error(settings) <= error)
    }

    /// The fewest steps, of a few that are tried, with which the paper's MPCC reaches an error.
    pub fn paper_for(&self, error: f64) -> Option<SimulationSettings> {
        const PATIENCE: Duration = Duration::from_secs(2);
        let grids = [6, 12, 23, 46].map(|steps| fixed(4, steps).method(Method::Paper));
        grids.into_iter().find(|settings| {
            let patient = settings.clone().time_limit(PATIENCE);
            simulate(self.scene.system(), self.scene.horizon(), &patient).is_ok_and(|motion| {
                motion.status() == Status::Solved && self.error_of(motion.final_state()) <= error
            })
        })
    }

    /// The fewest time steps, doubling up to `most`, that reach an error. A lucky grid counts.
    pub fn steps_for(&self, error: f64, most: usize) -> Option<usize> {
        let mut counts = (6..).map(|k| 1 << k).take_while(|&steps| steps <= most);
        counts.find(|&steps| self.error(&stepping(steps)) <= error)
    }
}
