//! The text of a scene file, line by line.

use std::fmt::Display;

use glam::DVec3;

use crate::file::FileError;
use crate::robot::frame::{Frame, quaternion};
use crate::robot::model::NO_STOPS;
use crate::robot::shape::rounded;
use crate::robot::xml::Origin;

/// The digits of a number. The two more that it has are the round-off of the kinematics.
const DIGITS: usize = 14;
/// A length, a speed or an entry of a unit vector that is below this is round-off.
const NOISE: f64 = 1e-15;
const WIDTH: usize = 100;

/// A scene's text, and where in the robot's files each of its tables comes from.
#[derive(Default)]
pub(in crate::robot) struct Draft {
    pub text: String,
    lines: usize,
    /// Each with the first line of its table.
    origins: Vec<(usize, Origin)>,
}

impl Draft {
    /// An error of the scene, at the element that it comes from.
    pub fn blame(&self, error: &FileError, root: &Origin) -> FileError {
        let before = self.origins.iter().take_while(|(line, _)| Some(*line) <= error.line());
        let origin = before.last().map_or(root, |(_, origin)| origin);
        origin.error(error.kind().clone(), error.message())
    }

    pub(super) fn line(&mut self, text: impl Display) {
        let text = format!("{text}\n");
        self.lines += text.matches('\n').count();
        self.text += &text;
    }

    /// Fills lines with words. The first line and the later ones each have their start.
    pub(super) fn wrapped(
        &mut self,
        [first, later]: [&str; 2],
        words: impl Iterator<Item = impl AsRef<str>>,
    ) {
        let mut line = first.to_owned();
        for word in words {
            if line.len() + word.as_ref().len() > WIDTH && line.len() > first.len() {
                self.line(line.trim_end());
                line = later.to_owned();
            }
            line = line + word.as_ref() + " ";
        }
        self.line(line.trim_end());
    }

    pub(super) fn key(&mut self, key: &str, value: impl Display) {
        self.line(format_args!("{key} = {value}"));
    }

    /// A list, on several lines if it is long.
    pub(super) fn list(&mut self, key: &str, entries: Vec<String>) {
        let joined = entries.join(", ");
        if key.len() + joined.len() + 5 <= WIDTH {
            return self.key(key, format_args!("[{joined}]"));
        }
        self.key(key, "[");
        self.wrapped(["    "; 2], entries.into_iter().map(|entry| entry + ","));
        self.line("]");
    }

    pub(super) fn amount(&mut self, key: &str, value: f64) {
        if value != 0.0 {
            self.key(key, number(value));
        }
    }

    pub(super) fn shift(&mut self, key: &str, value: DVec3) {
        if value.abs().max_element() > NOISE {
            self.key(key, vector(value));
        }
    }

    pub(super) fn orientation(&mut self, frame: Frame) {
        if frame.turn.xyz().abs().max_element() > NOISE {
            self.key("orientation", numbers(&quaternion(frame.turn)));
        }
    }

    pub(super) fn range(&mut self, key: &str, range: [f64; 2]) {
        if range != NO_STOPS {
            self.key(key, listed(&range));
        }
    }

    pub(super) fn text(&mut self, key: &str, text: &str) {
        self.key(key, quoted(text));
    }

    /// The heading of a table, which comes from this line of the robot's files.
    pub(super) fn heading(&mut self, heading: &str, origin: &Origin) {
        self.origins.push((self.lines + 1, origin.clone()));
        self.line(format_args!("\n[[{heading}]]"));
    }

    pub(super) fn table(&mut self, heading: &str, name: &str, origin: &Origin) {
        self.heading(heading, origin);
        self.text("name", name);
    }
}

/// A string of TOML, on one line.
pub(super) fn quoted(text: &str) -> String {
    let escaped = text.chars().map(|c| match c {
        '"' | '\\' => format!("\\{c}"),
        '\u{2028}' | '\u{2029}' => format!("\\u{:04X}", u32::from(c)),
        _ if c.is_control() => format!("\\u{:04X}", u32::from(c)),
        _ => c.to_string(),
    });
    format!("\"{}\"", String::from_iter(escaped))
}

pub(super) fn number(value: f64) -> String {
    format!("{:?}", rounded(value, DIGITS) + 0.0).to_lowercase()
}

pub(super) fn listed(values: &[f64]) -> String {
    format!("[{}]", Vec::from_iter(values.iter().copied().map(number)).join(", "))
}

/// Without the entries that are below `floor`, or are round-off beside the largest.
pub(super) fn cleaned(values: &[f64], floor: f64) -> Vec<f64> {
    let floor = values.iter().fold(floor, |floor, value| floor.max(NOISE * value.abs()));
    values.iter().map(|&value| if value.abs() < floor { 0.0 } else { value }).collect()
}

pub(super) fn numbers(values: &[f64]) -> String {
    listed(&cleaned(values, NOISE))
}

pub(super) fn vector(value: DVec3) -> String {
    numbers(&value.to_array())
}
