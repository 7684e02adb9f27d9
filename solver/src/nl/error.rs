//! Why a `.nl` file is refused.

use std::fmt;

/// The kind of an [`NlError`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NlErrorKind {
    /// The content does not follow the format.
    Malformed,
    /// The file ends before all that its header announces.
    Truncated,
    /// The file uses a feature that the solver does not have.
    Unsupported,
    /// A count is larger than the file could hold.
    TooLarge,
}

/// A refused `.nl` file. It displays the place, the cause and the remedy.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NlError {
    pub(super) kind: NlErrorKind,
    pub(super) line: Option<usize>,
    pub(super) offset: usize,
    pub(super) cause: String,
}

impl NlError {
    /// What is wrong.
    pub fn kind(&self) -> NlErrorKind {
        self.kind
    }

    /// The line, from 1. `None` in the body of a binary file.
    pub fn line(&self) -> Option<usize> {
        self.line
    }
}

impl fmt::Display for NlError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "line {line}: {}", self.cause)?,
            None => write!(f, "byte {}: {}", self.offset, self.cause)?,
        }
        match self.kind {
            NlErrorKind::Unsupported => Ok(()),
            NlErrorKind::Malformed => {
                f.write_str("; write the file again from AMPL, Pyomo or JuMP")
            }
            NlErrorKind::Truncated | NlErrorKind::TooLarge => {
                f.write_str("; it may be cut off, so copy or write it again")
            }
        }
    }
}

impl std::error::Error for NlError {}
