//! The laws as every solver is given them, and the measure that its answer is held to.

use crate::alarm::Alarm;
use crate::linear::{dot, largest, length};
use crate::mechanics::{AT_BOUND, Friction, Jacobian, Law, Layout, Mass, Rows};

/// Pivoting costs the cube of the number of rows. It goes first up to this many.
pub(super) const FEW_ROWS: usize = 24;
/// Redundant rows contradict each other by round-off. Beyond this many tolerances there is no answer.
pub(super) const ACCEPTED: f64 = 1e6;
/// A friction opposes a known slip if their directions differ by less than this.
const OPPOSED: f64 = 1e3 * AT_BOUND;
/// A row that moves a point by less than this for each metre of the bodies' motion can bear no force.
const DEAD: f64 = 1e-10;
/// The free rate of a row that takes no part, with any friction of its own.
pub(super) const LEFT_OUT: f64 = 1e100;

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

/// How the rows move the bodies. Each row is worked out when it is first needed.
#[derive(Debug, Default)]
pub(super) struct Mobility {
    /// `M⁻¹ Jᵀ`, in the pattern of `J`.
    pub responses: Vec<f64>,
    /// The diagonal of `J M⁻¹ Jᵀ`. It is zero for a row that can bear no force, and negative until known.
    pub diagonal: Vec<f64>,
}

impl Mobility {
    pub fn reset(&mut self, jacobian: &Jacobian) {
        self.responses.clone_from(&jacobian.weights);
        self.diagonal.clear();
        self.diagonal.resize(jacobian.patterns.len(), -1.0);
    }

    /// The entry of the diagonal, with the row's response worked out.
    #[inline(always)]
    pub fn of(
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

    pub fn complete(&mut self, jacobian: &Jacobian, layout: &Layout, mass: &mut impl Mass) {
        for row in 0..self.diagonal.len() {
            self.of(row, jacobian, layout, mass);
        }
    }
}

/// A problem, as pivoting and Newton's method see it.
pub(super) struct Problem<'a> {
    pub layout: &'a Layout,
    pub rows: &'a Rows,
    pub jacobian: &'a Jacobian,
    pub free: &'a [f64],
    pub headings: &'a [f64],
    pub compliances: &'a [f64],
    /// `M⁻¹ Jᵀ`, in the pattern of `J`.
    pub responses: &'a [f64],
    /// The diagonal of `J M⁻¹ Jᵀ`, which is zero for a row that can bear no force.
    pub mobilities: &'a [f64],
    pub tolerance: f64,
    pub alarm: &'a Alarm,
}

impl Problem<'_> {
    /// The direction of a friction's slip, if it is known beforehand.
    pub fn heading(&self, friction: &Friction) -> Option<&[f64]> {
        Some(&self.headings[friction.rows.clone()]).filter(|heading| length(heading) > 0.0)
    }

    /// The rows that have a compliance, with it.
    pub fn yielding(&self) -> impl Iterator<Item = (usize, f64)> {
        self.compliances.iter().copied().enumerate().filter(|&(_, compliance)| compliance > 0.0)
    }

    /// Works out the rates from the motion, and returns by how much they break the laws.
    pub fn violation(&self, reaction: &mut Reaction) -> f64 {
        let rates = self.free.iter().enumerate();
        reaction.rates.clear();
        reaction.rates.extend(rates.map(|(k, free)| free + self.jacobian.dot(k, &reaction.motion)));
        violation(self.rows, self.headings, reaction)
    }
}

/// The laws, stated as the largest rate by which a reaction breaks one. Its forces must lie in their
/// sets. A rate that is NaN gives NaN.
pub(super) fn violation(
    rows: &Rows,
    headings: &[f64],
    Reaction { forces, rates, .. }: &Reaction,
) -> f64 {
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
            } else if friction.is_inside(forces) {
                length(slip)
            } else {
                (against(slip, length(slip)) - AT_BOUND * length(slip)).clamp(0.0, f64::INFINITY)
            }
        }
    }))
}
