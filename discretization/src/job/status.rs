//! How a run ends, and why it may end early.

use std::fmt;

use tangere_model::kernel::Alarm;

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

    /// The cause and a remedy. It names only settings that a run which halts so must have.
    pub fn reason(self) -> &'static str {
        match self {
            Self::Cancelled => "the run was cancelled",
            Self::TimeLimit => "the time limit was reached; raise it to go on",
            Self::Budget => "the motion needs too many elements; ask for less time at once",
            Self::OutOfRange => {
                "the motion has left the range that can be computed; check the forces and the sizes"
            }
            Self::Divergence => {
                "the equations of motion have no smooth, finite solution here; check the forces and \
                 the masses"
            }
            Self::FirstOrder => {
                "time-stepping is of first order and cannot reach this tolerance; loosen it, or use \
                 the method fesd"
            }
            Self::Method(reason) => reason,
        }
    }
}
