//! Why a run is refused, and the checks that refuse it.

use std::ops::RangeInclusive;

use tangere_model::kernel::as_given;
use tangere_model::planar::SystemError;
use thiserror::Error;

use crate::job::Method;

/// A request that cannot be run. A run that starts ends with a [`Status`](crate::Status) instead.
#[derive(Clone, Debug, Error, PartialEq)]
#[non_exhaustive]
pub enum Error {
    /// A number is outside its range.
    #[error("{}`{field}` is {}, and must be {requirement}",
        body_prefix(.body), as_given(*.value))]
    #[non_exhaustive]
    InvalidValue {
        /// The body that it belongs to, if any.
        body: Option<String>,
        /// The name of the setting.
        field: &'static str,
        /// The value that was given.
        value: f64,
        /// The range, in words.
        requirement: &'static str,
    },
    /// A list has the wrong length.
    #[error("`{field}` has {found} entries, and needs {expected}")]
    #[non_exhaustive]
    Length {
        /// The name of the list.
        field: &'static str,
        /// Its length.
        found: usize,
        /// The length that fits the system.
        expected: usize,
    },
    /// A name matches no free body.
    #[error(
        "{name:?} is not a free body of the system: only those take controls, goals and bounds"
    )]
    #[non_exhaustive]
    NotFree {
        /// The name.
        name: String,
    },
    /// A name matches no joint that has a coordinate.
    #[error(
        "{name:?} is no joint of the system with a coordinate: only such joints take controls, goals and bounds"
    )]
    #[non_exhaustive]
    NoCoordinate {
        /// The name.
        name: String,
    },
    /// A number in a joint's control, goal or bounds is outside its range.
    #[error("joint {joint:?}: `{field}` is {}, and must be {requirement}", as_given(*.value))]
    #[non_exhaustive]
    InvalidJointValue {
        /// The joint.
        joint: String,
        /// The name of the setting.
        field: &'static str,
        /// The value that was given.
        value: f64,
        /// The range, in words.
        requirement: &'static str,
    },
    /// No longer given: every control problem may have a force function.
    #[error(
        "a force function is for planar systems without joints: state the force by springs, damping and controls"
    )]
    ForceNeedsFreeBodies,
    /// A plan cannot choose an actuator's `ctrl`.
    #[error("a plan cannot drive actuator {actuator:?}, as {reason}")]
    #[non_exhaustive]
    CannotDrive {
        /// The name that was given.
        actuator: String,
        /// The cause and the remedy.
        reason: &'static str,
    },
    /// The goal of a body cannot be stated.
    #[error("the goal of body {name:?} is refused, as {reason}")]
    #[non_exhaustive]
    InvalidGoal {
        /// The body.
        name: String,
        /// The cause and the remedy.
        reason: &'static str,
    },
    /// A control problem has no input.
    #[error(
        "nothing is actuated, so no goal can be reached: give a body or a joint a control with a limit above 0"
    )]
    NothingActuated,
    /// [`Method::Paper`] was asked for something that the paper does not have.
    #[error("{}`{field}` is outside the method paper, which {scope}: remove it, or use the method fesd",
        body_prefix(.body))]
    #[non_exhaustive]
    OutsidePaper {
        /// The body that it belongs to, if any.
        body: Option<String>,
        /// The key, or the setting, that is the cause.
        field: &'static str,
        /// What the method has instead, in words.
        scope: &'static str,
    },
    /// The method only simulates.
    #[error("the method {method} makes no plans: use fesd or paper")]
    #[non_exhaustive]
    CannotPlan {
        /// The method.
        method: Method,
    },
    /// The method gives no derivatives.
    #[error("the method {method} gives no derivatives: use fesd")]
    #[non_exhaustive]
    CannotDifferentiate {
        /// The method.
        method: Method,
    },
    /// The state does not fit the system.
    #[error(transparent)]
    System(#[from] SystemError),
}

fn body_prefix(body: &Option<String>) -> String {
    body.as_ref().map_or_else(String::new, |name| format!("body {name:?}: "))
}

/// The numbers whose squares and products are still far from overflow.
pub(crate) const FINITE: RangeInclusive<f64> = -1e30..=1e30;
pub(crate) const FINITE_IN_WORDS: &str = "a finite number, at most 1e30 in size";

/// Checks that `value` lies in `range`.
pub(crate) fn require(
    field: &'static str,
    value: f64,
    range: RangeInclusive<f64>,
    requirement: &'static str,
) -> Result<(), Error> {
    require_of(None, field, value, range, requirement)
}

/// The same, for a number that may belong to a body.
pub(crate) fn require_of(
    body: Option<&str>,
    field: &'static str,
    value: f64,
    range: RangeInclusive<f64>,
    requirement: &'static str,
) -> Result<(), Error> {
    let error = || Error::InvalidValue { body: body.map(str::to_owned), field, value, requirement };
    range.contains(&value).then_some(()).ok_or_else(error)
}

pub(crate) fn require_duration(field: &'static str, seconds: f64) -> Result<(), Error> {
    require(field, seconds, 1e-15..=1e12, "a positive time, from 1e-15 to 1e12 s")
}

/// Checks that `values` are `expected` finite numbers.
pub(crate) fn require_vector(
    field: &'static str,
    values: &[f64],
    expected: usize,
) -> Result<(), Error> {
    if values.len() != expected {
        return Err(Error::Length { field, found: values.len(), expected });
    }
    values.iter().try_for_each(|&value| require(field, value, FINITE, FINITE_IN_WORDS))
}
