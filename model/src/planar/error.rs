//! What can be wrong with a shape or a system. Each message gives the cause and the remedy.

use thiserror::Error;

/// Why a [`PaddedPolygon`](super::PaddedPolygon) could not be made.
#[derive(Clone, Debug, Error, PartialEq)]
#[non_exhaustive]
pub enum PolygonError {
    /// A coordinate or a size is NaN, infinite, or outside the supported range.
    #[error("the polygon's size must lie between 1e-9 m and 1e9 m, with every number finite")]
    OutOfRange,
    /// The polygon has no area.
    #[error(
        "the polygon is degenerate: give a positive width and height, or three or more vertices \
         that are not on one line"
    )]
    Degenerate,
    /// The outline turns both ways, or goes round more than once.
    #[error(
        "the polygon is not convex at vertex {number}: list the vertices in order round the \
         outline, or split the body into convex parts"
    )]
    #[non_exhaustive]
    NotConvex {
        /// The vertex, counted from 1.
        number: usize,
    },
    /// The half-spaces leave a direction open.
    #[error("the half-spaces do not enclose a bounded region: add one on the open side")]
    Unbounded,
    /// There are more vertices than the limit.
    #[error("the polygon has {count} vertices, and the limit is {limit}: use fewer, with padding")]
    #[non_exhaustive]
    TooManyVertices {
        /// How many were given.
        count: usize,
        /// How many are allowed.
        limit: usize,
    },
    /// The padding is not positive, or leaves no inner polygon.
    #[error(
        "a padding of {padding} must be positive and leave an inner polygon: use a value above 0 \
         and below {largest:.6}"
    )]
    #[non_exhaustive]
    Padding {
        /// The padding that was given.
        padding: f64,
        /// A bound below which every padding fits.
        largest: f64,
    },
}

/// Why a [`System`](super::System) could not be made, or a state does not fit it.
#[derive(Clone, Debug, Error, PartialEq)]
#[non_exhaustive]
pub enum SystemError {
    /// A number is outside its range.
    #[error("{}`{field}` is {value}, and must be {requirement}", of_body(.body))]
    #[non_exhaustive]
    InvalidValue {
        /// The body that it belongs to, if any.
        body: Option<String>,
        /// The name of the builder's method.
        field: &'static str,
        /// The value that was given.
        value: f64,
        /// The range, in words.
        requirement: &'static str,
    },
    /// Two bodies have one name.
    #[error("two bodies are named {name:?}: give each its own name")]
    #[non_exhaustive]
    DuplicateName {
        /// The name.
        name: String,
    },
    /// A name matches no body, or a pair names one body twice.
    #[error("a pair needs two different bodies of the system, and {name:?} is not one")]
    #[non_exhaustive]
    UnknownBody {
        /// The name.
        name: String,
    },
    /// A body has no shape.
    #[error("body {body:?} has no parts: give it at least one polygon")]
    #[non_exhaustive]
    NoParts {
        /// The body.
        body: String,
    },
    /// The origin of a one-part body is outside its polygon.
    #[error(
        "body {body:?}: the centre of mass, the origin of its vertices, lies outside the polygon: \
         shift the vertices so that they surround [0, 0]"
    )]
    #[non_exhaustive]
    CentreOutside {
        /// The body.
        body: String,
    },
    /// The padding of a one-part body reaches its origin.
    #[error(
        "body {body:?}: the padding leaves no inner polygon around the centre of mass: use a \
         padding below {largest:.6}"
    )]
    #[non_exhaustive]
    PaddingCoversCentre {
        /// The body.
        body: String,
        /// The distance from the centre to the nearest face.
        largest: f64,
    },
    /// Two bodies overlap by more than round-off.
    #[error(
        "bodies {first:?} and {second:?} overlap by {depth:.3e} m at the start: move them apart"
    )]
    #[non_exhaustive]
    Overlap {
        /// The earlier body.
        first: String,
        /// The later body.
        second: String,
        /// How deep, in metres.
        depth: f64,
    },
    /// Every body is fixed.
    #[error("no body can move: add one that is not fixed")]
    NoFreeBody,
    /// There are more parts than the limit.
    #[error("the bodies have {count} parts in all, and the limit is {limit}: use fewer")]
    #[non_exhaustive]
    TooManyParts {
        /// How many were given.
        count: usize,
        /// How many are allowed.
        limit: usize,
    },
    /// A state belongs to a system of another size.
    #[error("the state has {found} free bodies, and the system has {expected}")]
    #[non_exhaustive]
    StateSize {
        /// The state's count.
        found: usize,
        /// The system's count.
        expected: usize,
    },
}

fn of_body(body: &Option<String>) -> String {
    body.as_ref().map_or_else(String::new, |name| format!("body {name:?}: "))
}

/// The range that a number must lie in. The bounds keep every product of the model finite.
#[derive(Clone, Copy)]
pub(super) enum Range {
    Finite,
    NotNegative,
    Positive,
    Unit,
    Zero,
}

impl Range {
    pub(super) fn check(
        self,
        body: Option<&str>,
        field: &'static str,
        values: &[f64],
    ) -> Result<(), SystemError> {
        let (range, requirement) = match self {
            Self::Finite => (-1e30..=1e30, "a finite number, at most 1e30 in size"),
            Self::NotNegative => (0.0..=1e30, "zero or positive, and at most 1e30"),
            Self::Positive => (1e-40..=1e40, "positive, between 1e-40 and 1e40"),
            Self::Unit => (0.0..=1.0, "between 0 and 1"),
            Self::Zero => (0.0..=0.0, "zero on a fixed body"),
        };
        match values.iter().find(|value| !range.contains(*value)) {
            None => Ok(()),
            Some(&value) => {
                let body = body.map(str::to_owned);
                Err(SystemError::InvalidValue { body, field, value, requirement })
            }
        }
    }
}
