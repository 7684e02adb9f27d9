//! The contact law at one configuration: Signorini's condition with Coulomb's friction.
//!
//! On velocities it is Moreau's impact law and gives impulses. On accelerations it is Gauss's
//! principle and gives forces. Either way the loaded rows that it returns are independent, however
//! redundant the contacts are.

mod lemke;
mod projection;

use lemke::Lemke;
use projection::Projection;

/// A row of a constraint Jacobian: three coefficients for each of two bodies.
#[derive(Clone, Copy, Debug, Default)]
pub struct Row {
    /// Where each body's coordinates start. A fixed body has none.
    pub starts: [Option<usize>; 2],
    /// The coefficients.
    pub weights: [f64; 6],
}

impl Row {
    /// Calls `visit` with each coordinate and its coefficient.
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize, f64)) {
        for side in 0..2 {
            if let Some(start) = self.starts[side] {
                (0..3).for_each(|k| visit(start + k, self.weights[3 * side + k]));
            }
        }
    }

    /// The product with a vector.
    #[inline(always)]
    pub fn dot(&self, vector: &[f64]) -> f64 {
        let mut sum = 0.0;
        self.for_each(|at, weight| sum += weight * vector[at]);
        sum
    }

    /// Adds `M⁻¹ rowᵀ amount` to `velocity`.
    #[inline(always)]
    pub fn push(&self, amount: f64, mobility: &[f64], velocity: &mut [f64]) {
        self.for_each(|at, weight| velocity[at] += weight * amount * mobility[at]);
    }

    /// `self M⁻¹ otherᵀ`.
    #[inline]
    pub fn coupling(&self, other: &Self, mobility: &[f64]) -> f64 {
        let mut sum = 0.0;
        for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            if let Some(start) = self.starts[i].filter(|_| self.starts[i] == other.starts[j]) {
                let term = |k: usize| self.weights[3 * i + k] * other.weights[3 * j + k];
                sum += (0..3).map(|k| term(k) * mobility[start + k]).sum::<f64>();
            }
        }
        sum
    }

    /// `self + factor * other`, for a row of the same bodies.
    #[inline]
    pub fn plus(mut self, factor: f64, other: &Self) -> Self {
        self.weights.iter_mut().zip(other.weights).for_each(|(own, w)| *own += factor * w);
        self
    }
}

/// A closed contact, as the law sees it. The contacts of one interface are listed together.
#[derive(Clone, Copy, Debug, Default)]
pub struct Touch {
    /// The two parts. The ends of a patch share one friction force, and one bound on it.
    pub interface: [usize; 2],
    /// The gradient of the gap.
    pub normal: Row,
    /// The gradient of the slip.
    pub tangent: Row,
    /// What must not be negative along the normal, before any reaction.
    pub opening: f64,
    /// What friction opposes along the tangent, before any reaction.
    pub slipping: f64,
    /// Coulomb's coefficient.
    pub friction: f64,
    /// The sign of the slip, if it is known beforehand.
    pub sliding: Option<f64>,
}

/// What friction does at an interface.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Grip {
    /// There is no friction.
    #[default]
    Smooth,
    /// The slip is held.
    Stick,
    /// Friction is at its bound, against a slip of this sign.
    Slide(f64),
}

/// The law's answer for one contact.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reaction {
    /// The amount along the normal. The contact is loaded if it is positive.
    pub normal: f64,
    /// The amount along the tangent.
    pub tangent: f64,
    /// The state of the contact's interface.
    pub grip: Grip,
}

/// The contacts admit no finite reaction: a jam, or Painlevé's paradox.
#[derive(Clone, Copy, Debug)]
pub struct NoSolution;

/// Solves the law, and keeps its memory from one call to the next.
#[derive(Debug, Default)]
pub struct ContactLaw {
    /// The problem.
    pub touches: Vec<Touch>,
    /// The answer, one for each touch.
    pub reactions: Vec<Reaction>,
    projection: Projection,
    lemke: Lemke,
}

impl ContactLaw {
    /// Finds the reactions. `mobility` is the diagonal of `M⁻¹`, and an opening above
    /// `-tolerance` needs no reaction.
    ///
    /// # Errors
    /// If there are none.
    pub fn solve(&mut self, mobility: &[f64], tolerance: f64) -> Result<(), NoSolution> {
        self.reactions.clear();
        self.reactions.resize(self.touches.len(), Reaction::default());
        if self.touches.iter().all(|touch| touch.opening >= -tolerance) {
            Ok(())
        } else if self.touches.iter().all(|touch| touch.friction == 0.0) {
            self.projection.solve(&self.touches, mobility, tolerance, &mut self.reactions)
        } else {
            self.lemke.solve(&self.touches, mobility, tolerance, &mut self.reactions)
        }
    }

    /// Adds the effect of the reactions to a velocity or an acceleration.
    pub fn apply(&self, mobility: &[f64], motion: &mut [f64]) {
        for (touch, reaction) in self.touches.iter().zip(&self.reactions) {
            touch.normal.push(reaction.normal, mobility, motion);
            if reaction.tangent != 0.0 {
                touch.tangent.push(reaction.tangent, mobility, motion);
            }
        }
    }

    /// Starts a set of independent rows.
    pub fn clear_span(&mut self, coordinates: usize) {
        self.projection.clear(coordinates);
    }

    /// Adds a row to the set if it is independent of it, and says whether it was.
    pub fn extend_span(&mut self, row: &Row, mobility: &[f64]) -> bool {
        self.projection.extend(row, mobility)
    }
}
