//! The paper's own MPCC, solved by the interior-point method.
//!
//! Equation numbers are those of Dietz, Nurkanović, Albrecht and Diehl, arXiv 2403.13931.
//! `docs/paper.md` describes the method for its users.
//!
//! | Module | Its job |
//! | --- | --- |
//! | `scope` | Refuses what the paper does not have |
//! | `lagrangian` | The data of the complementarity Lagrangian system, and its units |
//! | `element` | The unknowns of a finite element, and their values |
//! | `program` | Scaled variables, rows and pairs, in the solver's model |
//! | `embedding` | The distance problem, as unknowns and rows |
//! | `transcription` | The paper's equations |
//! | `guess`, `impulses`, `forecast` | Where the solver starts: on a given path; after an impact; on the path that a step should take |
//! | `step`, `bridge`, `march` | Simulation: the MPCC of a step; the one without switch detection; which is solved when |
//! | `horizon`, `homotopy` | Optimal control: one MPCC in all; the coarser ones that lead to it |
//! | `record` | The solution, as the user reads it |

mod bridge;
mod element;
mod embedding;
mod forecast;
mod guess;
mod homotopy;
mod horizon;
mod impulses;
mod lagrangian;
mod march;
mod program;
mod record;
mod scope;
mod step;
mod transcription;
#[cfg(test)]
mod uniqueness;

pub(crate) use horizon::{Horizon, Input, Path, Target};
pub use record::{Mpcc, MpccStage};
pub(crate) use scope::{Request, check_scope};
pub(crate) use step::Stepper;
