//! Pinning types, comparing numbers, and running the program beside the stored files.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tangere::planar::{Body, BodyBuilder, PaddedPolygon, System};

/// Compiles only if each function has the signature beside it.
macro_rules! signatures {
    ($($function:expr => $signature:ty;)*) => {$(
        #[allow(clippy::type_complexity, reason = "the type is what is pinned")]
        const _: $signature = $function;
    )*};
}

/// Compiles only if each field of the struct is public and has the type beside it.
macro_rules! fields {
    ($owner:ty { $($field:ident: $kind:ty,)* }) => {$(
        #[allow(clippy::type_complexity, reason = "the type is what is pinned")]
        const _: for<'a> fn(&'a mut $owner) -> &'a mut $kind = |owner| &mut owner.$field;
    )*};
}

/// Compiles only if each type has the traits before it.
macro_rules! implement {
    ($([$($bounds:tt)*]: $($kind:ty),+;)*) => {$(
        const _: () = {
            const fn implements<T: $($bounds)*>() {}
            $(implements::<$kind>();)+
        };
    )*};
}

/// Asserts the number that each variant casts to, and the word that it displays as.
macro_rules! assert_variants {
    ($kind:ident: $($variant:ident = $number:literal $word:literal),* $(,)?) => {$(
        assert_eq!(($kind::$variant as u8, &*$kind::$variant.to_string()), ($number, $word));
    )*};
}

#[track_caller]
pub fn assert_near(found: &[f64], expected: &[f64], within: f64) {
    let near = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= within);
    assert!(near && found.len() == expected.len(), "found {found:?}, expected {expected:?}");
}

/// A unit square of unit mass.
pub fn block(name: &str) -> BodyBuilder {
    Body::convex(name, PaddedPolygon::rectangle(1.0, 1.0, 0.1).unwrap())
}

/// One block at rest, on which nothing acts.
pub fn puck() -> System {
    System::builder().body(block("puck")).build().unwrap()
}

pub fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released/files").join(name)
}

pub fn stored_text(name: &str) -> String {
    fs::read_to_string(stored(name)).unwrap()
}

pub fn stored_json(name: &str) -> Value {
    serde_json::from_str(&stored_text(name)).unwrap()
}

/// Every number of a JSON number or list, in order.
pub fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(list) => list.iter().flat_map(numbers).collect(),
        _ => vec![value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))],
    }
}

/// A folder of one test, with a copy of the stored files.
pub struct Folder(pub PathBuf);

impl Folder {
    pub fn new(name: &str) -> Self {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("released").join(name);
        let _ = fs::remove_dir_all(&path);
        fs::create_dir_all(&path).unwrap();
        for entry in fs::read_dir(stored("")).unwrap().map(Result::unwrap) {
            fs::copy(entry.path(), path.join(entry.file_name())).unwrap();
        }
        Self(path)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.join(name)).unwrap()
    }

    pub fn write(&self, name: &str, content: &str) {
        fs::write(self.0.join(name), content).unwrap();
    }

    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tangere"));
        command.current_dir(&self.0).env_remove("tangere_options").args(words.split_whitespace());
        command
    }

    /// Runs the program, which must exit with `code`.
    #[track_caller]
    pub fn run(&self, words: &str, code: i32) -> Output {
        let output = self.command(words).output().unwrap();
        assert_eq!(output.status.code(), Some(code), "tangere {words}: {output:?}");
        output
    }

    /// What a run that succeeds prints.
    #[track_caller]
    pub fn printed(&self, words: &str) -> String {
        String::from_utf8(self.run(words, 0).stdout).unwrap()
    }

    /// The result of a run that exits with `code`.
    #[track_caller]
    pub fn result(&self, words: &str, code: i32) -> Value {
        serde_json::from_slice(&self.run(&format!("{words} --json -"), code).stdout).unwrap()
    }
}
