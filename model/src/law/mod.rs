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
//! A time step needs fewer digits, has a good guess, and must not fail. That is `approach`.

mod approach;
mod centre;
mod given;
mod lemke;
mod pairs;
mod projection;
mod proximal;
mod smoothed;
mod sweeps;

pub use pairs::{Pairs, Term};
pub use proximal::WarmStart;
pub use smoothed::{Directions, SmoothedFriction, SmoothedGap, SmoothedLaw, SmoothedWeld};

use crate::alarm::Alarm;
use crate::linear::{dot, largest, length, zero};
use crate::mechanics::{Friction, Jacobian, Law, Layout, Mass, Rows};
use centre::Centre;
use given::Given;
use lemke::Lemke;
use proximal::Proximal;
use sweeps::Sweeps;

/// Pivoting costs the cube of the number of rows. It goes first up to this many.
const FEW_ROWS: usize = 24;
/// As a fallback it takes up to this many, on which it needs some tenths of a second.
const MOST_ROWS: usize = 600;
/// An answer within this many tolerances needs no second opinion.
const EXACT: f64 = 1e3;
/// Redundant rows contradict each other by round-off. Beyond this many tolerances there is no answer.
const ACCEPTED: f64 = 1e6;
/// A slip within this many tolerances is none.
const IDLE: f64 = 4.0;
/// A friction within this share of its bound is at it.
const AT_BOUND: f64 = 1e-9;
/// A friction opposes a known slip if their directions differ by less than this.
const OPPOSED: f64 = 1e3 * AT_BOUND;
/// A row that moves a point by less than this for each metre of the bodies' motion can bear no force.
const DEAD: f64 = 1e-10;
/// Stands for the infinite rate, in tolerances, at which a known slip would have to stop.
const SUDDEN: f64 = 1e17;

/// The rows admit no finite reaction that was found: a jam, or Painlevé's paradox.
#[derive(Clone, Copy, Debug)]
pub struct NoSolution;

/// Forces or impulses, and what they do.
#[derive(Clone, Debug, Default)]
pub struct Reaction {
    /// `λ`, for each row.
    pub forces: Vec<f64>,
    /// The rate of each row with them.
    pub rates: Vec<f64>,
    /// `x`, their effect on the velocity or the acceleration.
    pub motion: Vec<f64>,
}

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

/// How the rows move the bodies. Each row is worked out when it is first needed.
#[derive(Debug, Default)]
struct Mobility {
    /// `M⁻¹ Jᵀ`, in the pattern of `J`.
    responses: Vec<f64>,
    /// The diagonal of `J M⁻¹ Jᵀ`. It is zero for a row that can bear no force, and negative until known.
    diagonal: Vec<f64>,
}

impl Mobility {
    fn reset(&mut self, jacobian: &Jacobian) {
        self.responses.clone_from(&jacobian.weights);
        self.diagonal.clear();
        self.diagonal.resize(jacobian.patterns.len(), -1.0);
    }

    /// The entry of the diagonal, with the row's response worked out.
    #[inline(always)]
    fn of(
        &mut self,
        row: usize,
        jacobian: &Jacobian,
        layout: &Layout,
        mass: &mut impl Mass,
    ) -> f64 {
        if self.diagonal[row] < 0.0 {
            self.work_out(row, jacobian, layout, mass);
        }
        self.diagonal[row]
    }

    fn work_out(&mut self, row: usize, jacobian: &Jacobian, layout: &Layout, mass: &mut impl Mass) {
        let pattern = &jacobian.patterns[row];
        for span in pattern.spans() {
            mass.solve(&layout.blocks[span.block], &mut self.responses[span.entries()]);
        }
        let bears = jacobian.entries(row).any(|(k, w)| w.abs() > DEAD * layout.levers[k]);
        let own = dot(&jacobian.weights[pattern.entries()], &self.responses[pattern.entries()]);
        self.diagonal[row] = if bears { own.abs() } else { 0.0 };
    }

    fn complete(&mut self, jacobian: &Jacobian, layout: &Layout, mass: &mut impl Mass) {
        for row in 0..self.diagonal.len() {
            self.of(row, jacobian, layout, mass);
        }
    }
}

/// A problem, as pivoting and Newton's method see it.
struct Problem<'a> {
    layout: &'a Layout,
    rows: &'a Rows,
    jacobian: &'a Jacobian,
    free: &'a [f64],
    headings: &'a [f64],
    compliances: &'a [f64],
    /// `M⁻¹ Jᵀ`, in the pattern of `J`.
    responses: &'a [f64],
    /// The diagonal of `J M⁻¹ Jᵀ`, which is zero for a row that can bear no force.
    mobilities: &'a [f64],
    tolerance: f64,
    alarm: &'a Alarm,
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
                Method::Pivoting => pivots && self.lemke.solve(&problem, None, trial),
                Method::PivotingInTheLimit => {
                    pivots
                        && self.headings.iter().any(|&heading| heading != 0.0)
                        && self.lemke.solve(&problem, Some(SUDDEN * tolerance), trial)
                }
            };
            if !answered {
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
        let slips = length(&rates[rows.clone()]) > IDLE * self.tolerance
            && length(&forces[rows.clone()]) >= (1.0 - AT_BOUND) * bound;
        if bound <= 0.0 {
            Grip::Unloaded
        } else if slips || length(&self.headings[rows]) > 0.0 {
            Grip::Slide
        } else {
            Grip::Stick
        }
    }
}

impl Problem<'_> {
    /// The direction of a friction's slip, if it is known beforehand.
    fn heading(&self, friction: &Friction) -> Option<&[f64]> {
        Some(&self.headings[friction.rows.clone()]).filter(|heading| length(heading) > 0.0)
    }

    /// The rows that have a compliance, with it.
    fn yielding(&self) -> impl Iterator<Item = (usize, f64)> {
        self.compliances.iter().copied().enumerate().filter(|&(_, compliance)| compliance > 0.0)
    }

    /// Works out the rates from the motion, and returns by how much they break the laws.
    fn violation(&self, reaction: &mut Reaction) -> f64 {
        let rates = self.free.iter().enumerate();
        reaction.rates.clear();
        reaction.rates.extend(rates.map(|(k, free)| free + self.jacobian.dot(k, &reaction.motion)));
        violation(self.rows, self.headings, reaction)
    }
}

/// The laws, stated as the largest rate by which a reaction breaks one. Its forces must lie in their
/// sets. A rate that is NaN gives NaN.
fn violation(rows: &Rows, headings: &[f64], Reaction { forces, rates, .. }: &Reaction) -> f64 {
    largest(rows.laws.iter().map(|law| match law {
        &Law::Unilateral { row, .. } if forces[row] == 0.0 && rates[row] > 0.0 => 0.0,
        &Law::Unilateral { row, .. } | &Law::Bilateral { row } => rates[row],
        Law::Friction(friction) => {
            let (bound, own) = (friction.bound(forces), friction.rows.clone());
            let against = |direction: &[f64], size: f64| {
                let shares = direction.iter().zip(&forces[own.clone()]);
                largest(shares.map(|(direction, force)| direction + size * force / bound))
            };
            let (slip, heading) = (&rates[own.clone()], &headings[own.clone()]);
            if bound == 0.0 {
                0.0
            } else if length(heading) > 0.0 {
                if against(heading, 1.0) <= OPPOSED { 0.0 } else { f64::INFINITY }
            } else if length(&forces[own.clone()]) < (1.0 - AT_BOUND) * bound {
                length(slip)
            } else {
                (against(slip, length(slip)) - AT_BOUND * length(slip)).clamp(0.0, f64::INFINITY)
            }
        }
    }))
}
