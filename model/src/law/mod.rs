//! The laws of a list of rows at one configuration, and their solution.
//!
//! ```text
//! M x = Jᵀ λ,      rates = free + J x,      λ and the rates obey each row's law.
//! ```
//!
//! On velocities this is Moreau's impact law, the paper's (7), and gives impulses. On accelerations it
//! is Gauss's principle and gives forces. A small problem whose frictions have one direction each is
//! solved by pivoting (`lemke`), and any other by Newton's method on a sparse matrix (`proximal`).
//! Each is the other's fallback. Both balance the forces and keep them in their sets, and an answer
//! counts only once `violation` has checked its rates.
//!
//! A time step needs fewer digits, has a good guess, and must not fail. That is `approach`. Rows whose force
//! is known beforehand are `given`, and `centre` chooses among the forces that the laws leave open.
//!
//! A law is stated once, as a [`Law`](crate::mechanics::Law) with its bound and its room, and `problem`
//! judges every answer by that. The other modules put it in the form that a method needs:
//!
//! | Module | Form | For |
//! | --- | --- | --- |
//! | `pairs` | Complementarity pairs | Pivoting, and the MPCCs |
//! | `projection` | A projection, with its branches | Newton's method |
//! | `sweeps` | That projection, one law at a time | A time step |
//! | `smoothed` | Its central path | The planner's slopes |

mod approach;
mod centre;
mod given;
mod lemke;
mod pairs;
mod problem;
mod projection;
mod proximal;
mod smoothed;
mod sweeps;

pub use pairs::{Pairs, Term};
pub use problem::{NoSolution, Reaction};
pub use proximal::WarmStart;
pub use smoothed::{Directions, SmoothedFriction, SmoothedGap, SmoothedLaw, SmoothedWeld};

use crate::alarm::Alarm;
use crate::linear::{length, zero};
use crate::mechanics::{Friction, Jacobian, Layout, Mass, Rows};
use centre::Centre;
use given::Given;
use lemke::Lemke;
use problem::{ACCEPTED, FEW_ROWS, Mobility, Problem, violation};
use proximal::Proximal;
use sweeps::Sweeps;

/// As a fallback it takes up to this many, on which it needs some tenths of a second.
const MOST_ROWS: usize = 600;
/// An answer within this many tolerances needs no second opinion.
const EXACT: f64 = 1e3;
/// A slip within this many tolerances is none.
const IDLE: f64 = 4.0;
/// Stands for the infinite rate, in tolerances, at which a known slip would have to stop.
const SUDDEN: f64 = 1e17;

/// What a friction does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grip {
    /// Its bound is zero.
    Unloaded,
    /// It holds the slip.
    Stick,
    /// It is at its bound, against a slip.
    Slide,
}

/// Solves the laws, and keeps its memory from one call to the next.
#[derive(Debug, Default)]
pub struct ContactLaw {
    /// The rows.
    pub rows: Rows,
    /// Their Jacobian.
    pub jacobian: Jacobian,
    /// The rate of each row before any reaction.
    pub free: Vec<f64>,
    /// For the rows of a friction whose slip is known beforehand, its direction. Else zero.
    pub headings: Vec<f64>,
    /// For each row, the rate that a unit of its own force lets it have, as a spring would. No
    /// entries stand for zeros. Only [`approach`](Self::approach) takes any.
    pub compliances: Vec<f64>,
    /// The answer.
    pub reaction: Reaction,
    /// Ends a long solve, which then fails.
    pub alarm: Alarm,
    tolerance: f64,
    mobility: Mobility,
    sweeps: Sweeps,
    centre: Centre,
    given: Given,
    /// The rows with each friction's bound held fixed.
    lagged: Rows,
    trial: Reaction,
    lemke: Lemke,
    proximal: Proximal,
}

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Pivoting,
    /// Pivoting as a vanishing time step would, with every slip open. Known slips can lead
    /// Lemke's method past a solution, and this form cannot.
    PivotingInTheLimit,
    Proximal,
}

impl ContactLaw {
    /// Finds the reaction. A rate that breaks its law by less than `tolerance` needs none.
    ///
    /// # Errors
    /// If there is none, or the alarm rings.
    pub fn solve(
        &mut self,
        layout: &Layout,
        mass: &mut impl Mass,
        tolerance: f64,
        warm: &mut WarmStart,
    ) -> Result<(), NoSolution> {
        self.tolerance = tolerance;
        zero(&mut self.reaction.forces, self.rows.len());
        zero(&mut self.reaction.motion, layout.size());
        self.reaction.rates.clone_from(&self.free);
        let mut best = violation(&self.rows, &self.headings, &self.reaction);
        if best <= tolerance {
            return Ok(());
        }
        self.mobility.reset(&self.jacobian);
        self.mobility.complete(&self.jacobian, layout, mass);
        let problem = Problem {
            layout,
            rows: &self.rows,
            jacobian: &self.jacobian,
            free: &self.free,
            headings: &self.headings,
            compliances: &[],
            responses: &self.mobility.responses,
            mobilities: &self.mobility.diagonal,
            tolerance,
            alarm: &self.alarm,
        };
        let mut methods = [Method::Pivoting, Method::PivotingInTheLimit, Method::Proximal];
        if self.rows.len() > FEW_ROWS {
            methods.rotate_right(1);
        }
        let pivots = self.rows.len() <= MOST_ROWS && Pairs::can_state(&self.rows);
        for method in methods {
            let trial = &mut self.trial;
            let answered = match method {
                Method::Proximal => self.proximal.solve(&problem, mass, warm, trial),
                Method::Pivoting if pivots => self.lemke.solve(&problem, None, trial),
                Method::PivotingInTheLimit
                    if pivots && self.headings.iter().any(|&own| own != 0.0) =>
                {
                    self.lemke.solve(&problem, Some(SUDDEN * tolerance), trial)
                }
                Method::Pivoting | Method::PivotingInTheLimit => continue,
            };
            if answered.is_err() {
                continue;
            }
            let error = problem.violation(trial);
            if error < best {
                best = error;
                std::mem::swap(&mut self.reaction, trial);
            }
            if error <= EXACT * tolerance {
                break;
            }
        }
        (best <= ACCEPTED * tolerance).then_some(()).ok_or(NoSolution)
    }

    /// The work since the last call, in factorisations of the rows' matrix or their like.
    pub fn take_effort(&mut self) -> f64 {
        /// So many sweeps cost as much as one.
        const SWEEPS: f64 = 12.0;
        let sweeps = std::mem::take(&mut self.sweeps.taken) as f64;
        sweeps / SWEEPS + std::mem::take(&mut self.proximal.steps) as f64
    }

    /// What one of the frictions does in the answer.
    pub fn grip(&self, friction: &Friction) -> Grip {
        let Reaction { forces, rates, .. } = &self.reaction;
        let (bound, rows) = (friction.bound(forces), friction.rows.clone());
        let slips =
            length(&rates[rows.clone()]) > IDLE * self.tolerance && !friction.is_inside(forces);
        if bound <= 0.0 {
            Grip::Unloaded
        } else if slips || length(&self.headings[rows]) > 0.0 {
            Grip::Slide
        } else {
            Grip::Stick
        }
    }
}
