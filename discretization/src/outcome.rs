//! How a run ends, and how it can be refused.

use std::fmt;
use std::ops::RangeInclusive;

use tangere_model::kernel::Alarm;
use tangere_model::kernel::as_given;
use tangere_model::planar::SystemError;
use thiserror::Error;

use crate::method::Method;

/// How a simulation or a search for a plan ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The result is complete, and was checked.
    Solved,
    /// No plan that was found meets the constraints. That is no proof that none exists.
    Infeasible,
    /// A limit on time or on work ended the run.
    Limit,
    /// The [`Monitor`](crate::Monitor) cancelled the run.
    Cancelled,
    /// The numerics failed. The message says where, and what to try.
    Failed,
    /// A simulation is complete, but some steps could not be held to the tolerance. The message has
    /// an estimate of their error.
    Inaccurate,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Solved => "solved",
            Self::Infeasible => "infeasible",
            Self::Limit => "limit",
            Self::Cancelled => "cancelled",
            Self::Failed => "failed",
            Self::Inaccurate => "inaccurate",
        })
    }
}

/// A request that cannot be run. A run that starts ends with a [`Status`] instead.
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
    /// A name matches no hinge or slider.
    #[error(
        "{name:?} is no hinge or slider of the system: of the joints, only those take controls, goals and bounds"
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

/// Why a step, or a run, stopped early.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Halt {
    Cancelled,
    TimeLimit,
    /// It needed too many elements.
    Budget,
    /// The state is too large or too fast to compute with.
    OutOfRange,
    /// The equations of motion have no finite answer, however short the step is.
    Divergence,
    /// Time-stepping cannot reach the tolerance.
    FirstOrder,
    /// A method has failed in a way of its own. This is the cause and the remedy.
    Method(&'static str),
}

impl Halt {
    /// Fails if the alarm has rung.
    #[inline]
    pub fn of_alarm(alarm: &Alarm) -> Result<(), Self> {
        if !alarm.has_rung() {
            return Ok(());
        }
        Err(if alarm.is_cancelled() { Self::Cancelled } else { Self::TimeLimit })
    }

    /// An inner loop gives up when the alarm rings, which is then the true cause.
    pub fn unless_alarm(self, alarm: &Alarm) -> Self {
        Self::of_alarm(alarm).err().unwrap_or(self)
    }

    pub fn status(self) -> Status {
        match self {
            Self::Cancelled => Status::Cancelled,
            Self::TimeLimit | Self::Budget | Self::FirstOrder => Status::Limit,
            _ => Status::Failed,
        }
    }

    /// The cause and the remedy.
    pub fn reason(self) -> &'static str {
        match self {
            Self::Cancelled => "the run was cancelled",
            Self::TimeLimit => "the time limit was reached; raise it to go on",
            Self::Budget => {
                "a step needs too many elements; try a looser tolerance, more stages or a shorter \
                 horizon"
            }
            Self::OutOfRange => {
                "the motion has left the range that can be computed; check the forces and the sizes"
            }
            Self::Divergence => {
                "the equations of motion have no smooth, finite solution here; check the forces, \
                 the stiffnesses and the masses"
            }
            Self::FirstOrder => {
                "time-stepping is of first order and cannot reach this tolerance; loosen it, or use \
                 the method fesd"
            }
            Self::Method(reason) => reason,
        }
    }
}
