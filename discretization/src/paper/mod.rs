//! The paper's own MPCC, solved by the interior-point method.
//!
//! Equation numbers are those of Dietz, Nurkanović, Albrecht and Diehl, arXiv 2403.13931.
//! `docs/method.md` lists where this departs from them.
//!
//! | Module | Its job |
//! | --- | --- |
//! | `scope` | Refuses what the paper does not have |
//! | `lagrangian` | The data of the complementarity Lagrangian system, and its units |
//! | `element` | The unknowns of a finite element, and their values |
//! | `program` | Scaled variables, rows and pairs, in the solver's model |
//! | `transcription` | The paper's equations |
//! | `guess` | Where the solver starts |
//! | `step` | Simulation: one MPCC a step |
//! | `horizon` | Optimal control: one MPCC in all |
//! | `record` | The solution, as the user reads it |

mod element;
mod guess;
mod horizon;
mod lagrangian;
mod program;
mod record;
mod scope;
mod step;
mod transcription;

pub(crate) use horizon::{Horizon, Input, Path, Target};
pub use record::{Mpcc, MpccStage};
pub(crate) use scope::{Request, check_scope};
pub(crate) use step::Stepper;

/// A named constant of the formulation.
const fn knob(_name: &str, value: f64) -> f64 {
    value
}
