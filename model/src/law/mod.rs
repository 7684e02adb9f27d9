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

    /// The same row, with its two bodies in the order of `other`'s.
    fn ordered_like(mut self, other: &Self) -> Self {
        if self.starts != other.starts {
            self.starts.reverse();
            self.weights.rotate_left(3);
        }
        self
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
    /// A related problem that is solved in place of the given one, and its answer.
    stand_ins: Vec<Touch>,
    amounts: Vec<Reaction>,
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
            // A patch has one friction force, so its ends must agree on the direction exactly.
            for patch in self.touches.chunk_by_mut(|a, b| a.interface == b.interface) {
                let Touch { tangent, slipping, .. } = patch[0];
                for touch in &mut patch[1..] {
                    (touch.tangent, touch.slipping) =
                        (tangent.ordered_like(&touch.normal), slipping);
                }
            }
            self.lemke.solve(&self.touches, mobility, tolerance, &mut self.reactions)
        }
    }

    /// Finds the reactions as a vanishing time step would, in which stopping a known slip takes
    /// the rate `sudden`. Known slips can lead Lemke's method past a solution, and this form
    /// cannot.
    ///
    /// # Errors
    /// If a known slip does stop: that takes an impulse, as in Painlevé's paradox.
    pub fn solve_as_limit(
        &mut self,
        mobility: &[f64],
        tolerance: f64,
        sudden: f64,
    ) -> Result<(), NoSolution> {
        self.reactions.fill(Reaction::default());
        self.stand_ins.clear();
        self.stand_ins.extend(self.touches.iter().map(|touch| {
            let slipping = touch.sliding.map_or(touch.slipping, |sign| sign * sudden);
            Touch { slipping, sliding: None, ..*touch }
        }));
        self.lemke.solve(&self.stand_ins, mobility, tolerance, &mut self.reactions)?;
        let goes_on = |(touch, reaction): (&Touch, &Reaction)| {
            let known = touch.sliding.filter(|_| reaction.normal > 0.0);
            known.is_none_or(|sign| reaction.grip == Grip::Slide(sign))
        };
        self.touches.iter().zip(&self.reactions).all(goes_on).then_some(()).ok_or(NoSolution)
    }

    /// Finds impulses where round-off defeats [`solve`](Self::solve), by a series of projections
    /// (Cadoux, 2009). Each keeps `opening ± μ slipping + shift >= 0`, and takes the next shift
    /// from its own slip. The fixed point is Coulomb's law, and no iterate adds energy.
    ///
    /// # Errors
    /// If the contacts contradict each other.
    pub fn dissipate(&mut self, mobility: &[f64], tolerance: f64) -> Result<(), NoSolution> {
        const ROUNDS: usize = 200;
        self.stand_ins.clear();
        self.stand_ins.extend(self.touches.iter().flat_map(|touch| {
            [touch.friction, -touch.friction].map(|drag| Touch {
                normal: touch.normal.plus(drag, &touch.tangent),
                opening: touch.opening + drag * touch.slipping,
                ..*touch
            })
        }));
        for _ in 0..ROUNDS {
            self.amounts.clear();
            self.amounts.resize(self.stand_ins.len(), Reaction::default());
            self.projection.solve(&self.stand_ins, mobility, tolerance, &mut self.amounts)?;
            let mut moved: f64 = 0.0;
            for (touch, edges) in self.touches.iter().zip(self.stand_ins.chunks_exact_mut(2)) {
                let slip = touch.slipping + touch.tangent.dot(self.projection.change());
                for (edge, drag) in edges.iter_mut().zip([touch.friction, -touch.friction]) {
                    let opening = touch.opening + drag * touch.slipping + (drag * slip).abs();
                    moved = moved.max((opening - edge.opening).abs());
                    edge.opening = opening;
                }
            }
            if moved <= tolerance {
                break;
            }
        }
        let answers = self.reactions.iter_mut().zip(self.amounts.chunks_exact(2));
        for (touch, (reaction, edges)) in self.touches.iter().zip(answers) {
            let (forward, backward) = (edges[0].normal, edges[1].normal);
            let grip = match (touch.friction > 0.0, forward > 0.0, backward > 0.0) {
                (true, true, true) => Grip::Stick,
                (true, true, false) => Grip::Slide(-1.0),
                (true, false, true) => Grip::Slide(1.0),
                _ => Grip::Smooth,
            };
            let tangent = touch.friction * (forward - backward);
            *reaction = Reaction { normal: forward + backward, tangent, grip };
        }
        Ok(())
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

    /// Calls an interface stuck if its friction is at the bound, but it gains no slip. Returns
    /// whether there was one.
    pub fn hold_idle_slides(&mut self, mobility: &[f64]) -> bool {
        /// A smaller share of the rates in the problem is round-off.
        const IDLE: f64 = 1e-6;
        let scale = self.touches.iter().map(|touch| touch.opening.abs()).fold(0.0, f64::max);
        let mut found = false;
        for (k, own) in self.touches.iter().enumerate() {
            let effects = self.touches.iter().zip(&self.reactions).map(|(other, reaction)| {
                reaction.normal * own.tangent.coupling(&other.normal, mobility)
                    + reaction.tangent * own.tangent.coupling(&other.tangent, mobility)
            });
            let open = own.sliding.is_none() && matches!(self.reactions[k].grip, Grip::Slide(_));
            if open && (own.slipping + effects.sum::<f64>()).abs() <= IDLE * scale {
                (self.reactions[k].grip, found) = (Grip::Stick, true);
            }
        }
        found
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
