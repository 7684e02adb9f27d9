//! What can be wrong before a solve starts. How a solve ends is a [`Status`](crate::Status).

/// A problem, a warm start or a setting that the solver cannot use.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two parts of the input disagree about a size.
    #[error("{what} number {found}, but the problem needs {expected}")]
    Size {
        /// The part that does not fit.
        what: &'static str,
        /// Its size.
        found: usize,
        /// The size that the rest of the problem implies.
        expected: usize,
    },
    /// The problem or its warm start is malformed.
    #[error("{reason}")]
    InvalidProblem {
        /// The cause and the remedy.
        reason: String,
    },
    /// A setting is outside its range.
    #[error("{name} is {value:e}, but must be between {least:e} and {most:e}")]
    InvalidSetting {
        /// The setting's name.
        name: &'static str,
        /// The value given.
        value: f64,
        /// The smallest value allowed.
        least: f64,
        /// The largest value allowed.
        most: f64,
    },
}

impl Error {
    pub(crate) fn check_size(
        what: &'static str,
        found: usize,
        expected: usize,
    ) -> Result<(), Self> {
        if found == expected { Ok(()) } else { Err(Self::Size { what, found, expected }) }
    }
}
