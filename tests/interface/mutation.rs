//! Damaged files are refused with a line, or they run. Nothing panics.

use std::io::sink;
use std::time::Duration;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use tangere::generic::{self, Dimension};
use tangere::planar::replay;
use tangere::{
    AnyScene, Error, FileErrorKind, Method, Report, SavedPlan, Scene, SimulationSettings, Status,
};

use crate::support::{DROP, files, motion};

/// Bounds the work on a scene that a mutation has made enormous. No assertion depends on it.
const PATIENCE: Duration = Duration::from_millis(30);
/// A scene whose numbers are all zero or of these sizes must get through so many seconds, and that
/// well within the last time.
const MODERATE: std::ops::RangeInclusive<f64> = 1e-6..=1e3;
const MUST_COVER: f64 = 0.2;
const STUCK: Duration = Duration::from_secs(60);

const PLAN: &str = r#"{"version": 1, "horizon": 1.5, "controls": {"box": [[0.5, 2.0, 0.1], [0, -1, 0]]},
"final": {"box": {"position": [0, 1], "angle": 0, "velocity": [0, 0], "angular_velocity": 0}}}"#;

const TASK: &str = "[time]
horizon = 2
steps = 3
free = [1, 3]
[[body]]
name = 'finger'
box = [0.5, 0.5]
padding = 0.1
position = [-1, 0]
control.limit = [5, 5, 0]
control.weight = [0.1, 0.1, 0]
control.guess = [[1, 0, 0]]
bounds.velocity_max = [2, inf, inf]
[[body]]
name = 'crate'
box = [1, 1]
padding = 0.1
mass = 2
damping = [2, 2, 2]
goal.position = [0.5, 0]
goal.weight = [10, 10, 1]
goal.running_weight = [1, 0, 0]
";

/// It has every key of a joint, a spring, a round shape and a table.
const MECHANISM: &str = "[world]
gravity = [0, -3]
friction = 0.4
[time]
horizon = 0.5
[[body]]
name = 'link'
mass = 0
inertia = 0
[[body]]
name = 'arm'
capsule = [1, 0.1]
position = [0.5, 0]
angular_velocity = 2
velocity = [0, 1]
[[body]]
name = 'hand'
part = [{ disc = 0.2 }, { capsule = [0.4, 0.05], offset = [0.2, 0], angle = 0.3 }]
position = [1, 0]
angular_velocity = 2
velocity = [0, 2]
[[body]]
name = 'puck'
disc = 0.2
position = [1, 0.6]
table = { friction = 0.5, gravity = 9, radius = 0.1 }
[[joint]]
name = 'rail'
type = 'slider'
body = 'link'
axis = [1, 0.1]
range = [-0.01, 0.01]
restitution = 0.5
force = 1
armature = 0.1
[[joint]]
name = 'elbow'
type = 'hinge'
body = 'arm'
parent = 'link'
anchor = [0, 0]
start = 0.2
stiffness = 2
rest = 0.1
damping = 0.1
friction = 0.2
control = { limit = 1, weight = 1 }
goal = { position = 1, weight = 1, velocity_weight = 1 }
[[joint]]
name = 'wrist'
type = 'weld'
body = 'hand'
parent = 'arm'
[[spring]]
body = 'puck'
anchor = [1, 0.7]
parent = 'arm'
parent_anchor = [0.2, 0]
stiffness = 5
length = 0.5
damping = 0.2
[[pair]]
bodies = ['arm', 'puck']
collide = false
";

const NUMBERS: &[&str] = &[
    "0",
    "-1",
    "1",
    "7",
    "0.5",
    "1e-3",
    "1e-9",
    "1e-30",
    "1e-320",
    "1e4",
    "1e9",
    "1e29",
    "-1e29",
    "1e308",
    "1e999",
    "nan",
    "inf",
    "9223372036854775807",
    "[]",
    "true",
    "\"\"",
];

#[derive(Clone, Debug)]
enum Damage {
    Number(Index, &'static str),
    Byte(Index, u8),
    DropLine(Index),
    CopyLine(Index, Index),
    Cut(Index),
}

impl Damage {
    fn apply(&self, mut bytes: Vec<u8>) -> Vec<u8> {
        let mut lines: Vec<&[u8]> = bytes.split_inclusive(|&byte| byte == b'\n').collect();
        let numeric = |k: &usize| bytes[*k].is_ascii_digit() || b".-".contains(&bytes[*k]);
        let starts = (1..bytes.len()).filter(|k| numeric(k) && !numeric(&(k - 1)));
        let starts: Vec<usize> = starts.collect();
        if starts.is_empty() {
            return bytes;
        }
        match self {
            Self::Number(which, number) => {
                let start = *which.get(&starts);
                let length = (start..bytes.len()).take_while(numeric).count();
                bytes.splice(start..start + length, number.bytes());
            }
            Self::Byte(at, byte) => *at.get_mut(&mut bytes) = *byte,
            Self::DropLine(which) => {
                lines.remove(which.index(lines.len()));
                return lines.concat();
            }
            Self::CopyLine(from, to) => {
                lines.insert(to.index(lines.len()), *from.get(&lines));
                return lines.concat();
            }
            Self::Cut(at) => bytes.truncate(at.index(bytes.len())),
        }
        bytes
    }
}

pub fn damaged(originals: Vec<Vec<u8>>) -> impl Strategy<Value = Vec<u8>> {
    let place = any::<Index>;
    let damage = prop_oneof![
        8 => (place(), select(NUMBERS)).prop_map(|(at, number)| Damage::Number(at, number)),
        1 => (place(), any::<u8>()).prop_map(|(at, byte)| Damage::Byte(at, byte)),
        2 => place().prop_map(Damage::DropLine),
        1 => (place(), place()).prop_map(|(from, to)| Damage::CopyLine(from, to)),
        1 => place().prop_map(Damage::Cut),
    ];
    (select(originals), prop::collection::vec(damage, 1..4))
        .prop_map(|(bytes, all)| all.iter().fold(bytes, |bytes, damage| damage.apply(bytes)))
}

fn scenes(folders: &[&str]) -> Vec<Vec<u8>> {
    let paths = folders.iter().flat_map(|folder| files(folder, ".toml"));
    paths.map(|path| std::fs::read(path).unwrap()).collect()
}

fn write_all(report: generic::Report<impl Dimension>, duration: f64) -> std::io::Result<()> {
    report.write_json(sink())?;
    report.write_csv(sink(), 3.0 / duration)?;
    report.write_svg(sink())?;
    report.write_html(sink())
}

fn is_refused_or_runs(bytes: &[u8]) -> Result<(), TestCaseError> {
    match AnyScene::parse(bytes) {
        Err(error) => {
            let lines = 1 + bytes.iter().filter(|byte| b"\r\n".contains(byte)).count();
            let placed = error.line().is_some_and(|line| (1..=lines).contains(&line));
            prop_assert!(placed || error.kind() == &FileErrorKind::Encoding, "{error}");
        }
        Ok(AnyScene::Planar(scene)) => runs(&scene)?,
        Ok(AnyScene::Spatial(scene)) => runs(&scene)?,
    }
    Ok(())
}

fn is_moderate(text: &str) -> bool {
    let words = text.split(|c: char| c.is_whitespace() || ",[]{}=".contains(c));
    let mut sizes = words.filter_map(|word| word.parse().ok().map(f64::abs));
    sizes.all(|size| size == 0.0 || size.is_infinite() || MODERATE.contains(&size))
}

fn runs<D: Dimension>(scene: &generic::Scene<D>) -> Result<(), TestCaseError> {
    let settings = scene.simulation_settings().time_limit(PATIENCE);
    match generic::simulate(scene.system(), scene.horizon(), &settings) {
        Ok(motion) => {
            let end = motion.final_state();
            prop_assert!(end.q().iter().chain(end.v()).all(|x| x.is_finite()));
            prop_assert_eq!(motion.status() == Status::Solved, motion.message().is_empty());
            write_all(generic::Report::of_motion(&motion).scene(scene), scene.horizon())?;
        }
        // A file may have as many steps as time-stepping takes.
        Err(error) => {
            prop_assert!(matches!(error, Error::InvalidValue { field: "steps", .. }), "{error}")
        }
    }
    let patient = SimulationSettings::default().time_limit(STUCK);
    let both = [patient.clone().tolerance(1e-3), patient.method(Method::TimeStepping).steps(20)];
    for settings in both.iter().filter(|_| is_moderate(scene.text())) {
        let motion = generic::simulate(scene.system(), scene.horizon().min(MUST_COVER), settings)?;
        prop_assert_eq!(motion.status(), Status::Solved, "{}\n{}", motion.message(), scene.text());
    }
    Ok(())
}

#[test]
fn the_mechanism_is_sound_before_it_is_damaged() {
    assert!(motion(MECHANISM).events().len() > 2);
}

pub fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(7);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn a_damaged_scene_is_refused_or_runs(bytes in damaged(scenes(&["examples", "tests/scenes"]))) {
        is_refused_or_runs(&bytes)?;
    }
}

proptest! {
    #![proptest_config(seeded(250))]

    #[test]
    fn a_damaged_mechanism_is_refused_or_runs(bytes in damaged(scenes(&["tests/scenes/mechanisms"]))) {
        is_refused_or_runs(&bytes)?;
    }

    #[test]
    fn a_damaged_spatial_scene_is_refused_or_runs(bytes in damaged(scenes(&["tests/scenes/spatial"]))) {
        is_refused_or_runs(&bytes)?;
    }

    #[test]
    fn a_damaged_task_is_refused_or_planned(bytes in damaged(vec![TASK.into()])) {
        if let Ok(scene) = Scene::parse(&bytes)
            && let Ok(plan) = scene.plan(&scene.control_settings().starts(2).time_limit(PATIENCE), None)
        {
            prop_assert!(plan.controls().iter().flatten().all(|input| input.is_finite()));
            prop_assert!(plan.status() != Status::Solved || plan.objective().is_finite());
            write_all(Report::of_plan(&plan).scene(&scene), plan.horizon())?;
        }
    }

    #[test]
    fn a_damaged_plan_is_refused_or_replays(bytes in damaged(vec![PLAN.into()])) {
        let scene = Scene::parse(DROP)?;
        if let Ok(saved) = SavedPlan::parse(&bytes, scene.system()) {
            prop_assert!(saved.controls().iter().all(|row| row.len() == 3));
            let settings = SimulationSettings::default().time_limit(PATIENCE);
            if let Ok(motion) = replay(scene.system(), saved.horizon(), saved.controls(), &settings) {
                prop_assert!(saved.drift(&motion).is_none_or(f64::is_finite));
                write_all(Report::of_replay(&motion, &saved).scene(&scene), saved.horizon())?;
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(80))]

    #[test]
    fn a_damaged_key_of_a_mechanism_is_refused_or_runs(bytes in damaged(vec![MECHANISM.into()])) {
        is_refused_or_runs(&bytes)?;
    }
}
