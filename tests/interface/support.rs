//! Running the program in a folder of its own.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tangere::planar::{Trajectory, simulate};
use tangere::{Scene, Status};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_tangere");

/// A box that falls for one second, and then rests on the floor.
pub const DROP: &str = r#"version = 1
[world]
gravity = [0.0, -2.0]
[time]
horizon = 2.0
[[body]]
name = "box"
box = [1.0, 1.0]
padding = 0.1
position = [0.0, 2.0]
[[body]]
name = "floor"
box = [8.0, 1.0]
padding = 0.1
fixed = true
"#;

/// A point mass on a massless rod of 1 m, which is let go level and meets a stop straight down.
pub const PENDULUM: &str = r#"[world]
gravity = [0.0, -2.0]
[time]
horizon = 3.0
[[body]]
name = "bob"
disc = 0.1
inertia = 0.0
position = [1.0, 0.0]
[[joint]]
name = "pivot"
type = "hinge"
body = "bob"
anchor = [0.0, 0.0]
range = [-1.5707963267948966, inf]
"#;

/// A file of the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The files of a folder of the repository whose names end in `ending`.
pub fn files(folder: &str, ending: &str) -> Vec<PathBuf> {
    let all = fs::read_dir(repository(folder)).unwrap().map(|entry| entry.unwrap().path());
    let mut found: Vec<_> = all.filter(|path| path.to_string_lossy().ends_with(ending)).collect();
    found.sort();
    found
}

pub fn motion(content: impl AsRef<[u8]>) -> Trajectory {
    let scene = Scene::parse(content).unwrap();
    let motion = simulate(scene.system(), scene.horizon(), &scene.simulation_settings()).unwrap();
    assert_eq!(motion.status(), Status::Solved);
    motion
}

/// Every number of a JSON number, list or object, in order.
pub fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(list) => list.iter().flat_map(numbers).collect(),
        Value::Object(map) => map.values().flat_map(numbers).collect(),
        _ => vec![value.as_f64().unwrap()],
    }
}

#[track_caller]
pub fn assert_near(found: &[f64], expected: &[f64], within: f64) {
    let near = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= within);
    assert!(near && found.len() == expected.len(), "found {found:?}, expected {expected:?}");
}

/// An empty folder, with `drop.toml` in it.
pub struct Folder(pub PathBuf);

pub struct Run {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Folder {
    pub fn new(name: &str) -> Self {
        let folder = Self(Path::new(env!("CARGO_TARGET_TMPDIR")).join("interface").join(name));
        let _ = fs::remove_dir_all(&folder.0);
        fs::create_dir_all(&folder.0).unwrap();
        folder.write("drop.toml", DROP);
        folder
    }

    pub fn write(&self, name: &str, content: &str) {
        fs::write(self.0.join(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.join(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(&self.0).unwrap().map(|entry| entry.unwrap().file_name());
        let mut names: Vec<String> = entries.map(|name| name.into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(PROGRAM);
        command.args(words.split_whitespace()).current_dir(&self.0);
        command
    }

    pub fn run(&self, words: &str) -> Run {
        self.command(words).output().unwrap().into()
    }

    /// The result of a run that must succeed.
    #[track_caller]
    pub fn result(&self, words: &str) -> Value {
        let run = self.run(&format!("{words} --json -"));
        assert_eq!((run.code, run.err.as_str()), (0, ""), "{words}");
        serde_json::from_str(&run.out).unwrap()
    }

    /// Checks that a run is refused with a message that holds `cause`.
    #[track_caller]
    pub fn refuses(&self, words: &str, cause: &str) {
        let run = self.run(words);
        assert_eq!((run.code, run.out.as_str()), (2, ""), "{words}: {}", run.err);
        assert!(run.err.starts_with("error: ") && run.err.contains(cause), "{words}: {}", run.err);
    }
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let [out, err] =
            [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
        Self { code: output.status.code().expect("the program was killed"), out, err }
    }
}
