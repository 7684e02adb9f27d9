//! What an import approximates or leaves out.

use std::collections::BTreeSet;

/// A note names this many things, and counts the rest.
const NAMED: usize = 30;

/// Each kind of change, with the things that it was made to.
#[derive(Default)]
pub(super) struct Notes {
    kinds: Vec<(&'static str, Vec<String>)>,
    seen: BTreeSet<(&'static str, String)>,
}

impl Notes {
    pub fn add(&mut self, kind: &'static str, subject: impl Into<String>) {
        let subject = subject.into();
        if !self.seen.insert((kind, subject.clone())) {
            return;
        }
        match self.kinds.iter_mut().find(|(known, _)| *known == kind) {
            Some((_, subjects)) => subjects.push(subject),
            None => self.kinds.push((kind, vec![subject])),
        }
    }

    /// One line for each kind.
    pub fn finish(mut self) -> Vec<String> {
        self.kinds.sort_by_key(|(kind, _)| *kind);
        let line = |(kind, mut subjects): (&str, Vec<String>)| {
            let rest = subjects.len().saturating_sub(NAMED);
            subjects.truncate(NAMED);
            subjects.extend((rest > 0).then(|| format!("and {rest} more")));
            one_line(&format!("{kind}: {}", subjects.join(", ")))
        };
        self.kinds.into_iter().map(line).collect()
    }
}

/// Text that can neither leave a comment nor steer a terminal.
pub(super) fn one_line(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}'), " ")
}
