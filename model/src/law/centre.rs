//! Room in the cones, where the laws leave the forces open.
//!
//! A body that sticks at two points can be squeezed between them by any amount, and moves the same.
//! An answer may have spent that freedom so that one friction is at its bound, though the whole
//! wrench is well inside what the contacts can bear. A mode that held such forces would end at once.
//! So they are moved along the stresses that cancel, to the analytic centre of the cones.

use super::{ContactLaw, Grip};
use crate::linear::{Lu, Partition, axpy, dot, largest, length, zero};
use crate::mechanics::{Friction, Law, Layout};

/// A friction that sticks above this share of its bound is short of room.
const TIGHT: f64 = 0.9;
/// A row that the others leave less of depends on them.
const DEPENDENT: f64 = 1e-7;
/// The work is cubic in the rows of the bodies that stick together. More than these are left alone.
const MOST_ROWS: usize = 120;
/// Each set is widened by this share of its size, so that the search starts inside it.
const WIDENED: f64 = 1e-9;
/// The price of a stress as large as the largest force. It bounds the squeeze in a wedge.
const STRESS_PRICE: f64 = 4.0;
/// Newton's method ends at this decrement, or after so many steps.
const CENTRED: f64 = 1e-2;
const MOST_STEPS: usize = 40;
/// The most doublings, or halvings, of one step.
const MOST_SCALINGS: usize = 40;

#[derive(Debug, Default)]
pub(super) struct Centre {
    /// The laws that hold the bodies around a tight friction, and their rows.
    laws: Vec<usize>,
    rows: Vec<usize>,
    /// For each of those rows: what is left of it, and then which sum of the rows that is.
    reduced: Vec<f64>,
    /// For each row of the whole law, its force in each stress that cancels.
    stresses: Vec<f64>,
    count: usize,
    /// The amount of each stress, and the forces with them.
    amounts: Vec<f64>,
    forces: Vec<f64>,
    step: Vec<f64>,
    gradient: Vec<f64>,
    hessian: Lu,
    slopes: [Vec<f64>; 2],
}

impl ContactLaw {
    /// Gives the frictions that stick as much room as the laws allow. The motion stays the same.
    pub fn centre(&mut self, layout: &Layout) {
        let is_tight = |friction: &Friction| {
            let forces = &self.reaction.forces;
            friction.size(forces) > TIGHT * friction.bound(forces)
                && self.grip(friction) == Grip::Stick
        };
        if !self.rows.frictions().any(is_tight) {
            return;
        }
        let mut sets = Partition::new(layout.blocks.len());
        let held = Vec::from_iter(
            (0..self.rows.laws.len()).filter_map(|law| Some((law, self.held_row(law)?))),
        );
        let block = |row: usize| self.jacobian.patterns[row].0[0].block;
        for &(_, row) in &held {
            self.jacobian.patterns[row]
                .spans()
                .for_each(|span| _ = sets.join(block(row), span.block));
        }
        let tight = self.rows.frictions().filter(|friction| is_tight(friction));
        let mut clusters =
            Vec::from_iter(tight.map(|friction| sets.find(block(friction.rows.start))));
        clusters.sort_unstable();
        clusters.dedup();
        let held = Vec::from_iter(held.into_iter().map(|(law, row)| (law, sets.find(block(row)))));
        let mut centre = std::mem::take(&mut self.centre);
        for cluster in clusters {
            centre.laws.clear();
            centre.laws.extend(held.iter().filter(|own| own.1 == cluster).map(|own| own.0));
            if centre.find_stresses(self, layout) && centre.search(self) {
                std::mem::swap(&mut self.reaction.forces, &mut centre.forces);
            }
        }
        self.centre = centre;
    }

    /// The first row of a law whose force can change and leave the rest of the laws as they are.
    fn held_row(&self, law: usize) -> Option<usize> {
        match &self.rows.laws[law] {
            &Law::Bilateral { row } => Some(row),
            Law::Friction(friction) => {
                (self.grip(friction) == Grip::Stick).then_some(friction.rows.start)
            }
            &Law::Unilateral { row, .. } => {
                let next =
                    self.rows.laws[law..].iter().find(|law| !matches!(law, Law::Unilateral { .. }));
                let slides = matches!(next, Some(Law::Friction(own)) if own.normals.contains(&row) && self.grip(own) == Grip::Slide);
                (self.reaction.forces[row] > 0.0 && !slides).then_some(row)
            }
        }
    }
}

impl Centre {
    /// Finds the sums of the rows that are zero, by Gram and Schmidt. Returns whether there are any.
    fn find_stresses(&mut self, law: &ContactLaw, layout: &Layout) -> bool {
        self.rows.clear();
        for &number in &self.laws {
            self.rows.extend(law.rows.laws[number].rows());
        }
        let (m, n) = (self.rows.len(), layout.size());
        if m > MOST_ROWS {
            return false;
        }
        zero(&mut self.reduced, m * (n + m));
        for (k, (own, &row)) in self.reduced.chunks_exact_mut(n + m).zip(&self.rows).enumerate() {
            law.jacobian.entries(row).for_each(|(k, weight)| own[k] = weight / layout.levers[k]);
            own[n + k] = 1.0;
        }
        let mut rest = self.reduced.as_mut_slice();
        loop {
            let sizes = rest.chunks_exact(n + m).map(|own| length(&own[..n])).enumerate();
            let Some((best, size)) =
                sizes.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|own| own.1 > DEPENDENT)
            else {
                break;
            };
            (0..n + m).for_each(|k| rest.swap(k, best * (n + m) + k));
            let pivot;
            (pivot, rest) = rest.split_at_mut(n + m);
            for own in rest.chunks_exact_mut(n + m) {
                axpy(-dot(&pivot[..n], own) / (size * size), pivot, own);
            }
        }
        self.count = rest.len() / (n + m);
        zero(&mut self.stresses, law.rows.len() * self.count);
        for (stress, own) in rest.chunks_exact(n + m).enumerate() {
            self.rows
                .iter()
                .zip(&own[n..])
                .for_each(|(&row, &force)| self.stresses[row * self.count + stress] = force);
        }
        self.count > 0
    }

    /// Newton's method on the barrier. Returns whether it ends with every force in its set.
    fn search(&mut self, law: &ContactLaw) -> bool {
        let price =
            STRESS_PRICE / largest(self.rows.iter().map(|&row| law.reaction.forces[row])).powi(2);
        zero(&mut self.amounts, self.count);
        zero(&mut self.step, self.count);
        self.forces.clone_from(&law.reaction.forces);
        let mut value = self.barrier(law, price, 0.0);
        for _ in 0..MOST_STEPS {
            self.linearise(law, price);
            self.step.clear();
            self.step.extend(self.gradient.iter().map(|slope| -slope));
            if !self.hessian.factor() {
                break;
            }
            self.hessian.solve(&mut self.step);
            if -dot(&self.step, &self.gradient) < CENTRED {
                break;
            }
            // From the very edge, a full step only doubles the room.
            let factor = if self.barrier(law, price, 1.0) < value { 2.0 } else { 0.5 };
            let (mut share, mut best) = (1.0, 0.0);
            for _ in 0..MOST_SCALINGS {
                let found = self.barrier(law, price, share);
                if found < value {
                    (value, best) = (found, share);
                } else if best > 0.0 {
                    break;
                }
                share *= factor;
            }
            self.barrier(law, price, best);
            axpy(best, &self.step, &mut self.amounts);
            if best == 0.0 {
                break;
            }
        }
        self.laws.iter().all(|&number| match &law.rows.laws[number] {
            Law::Bilateral { .. } => true,
            &Law::Unilateral { row, .. } => self.forces[row] > 0.0,
            Law::Friction(own) => {
                own.size(&self.forces) <= (1.0 + 1e-3 * WIDENED) * own.bound(&self.forces)
            }
        })
    }

    /// Sets the forces a share of the step ahead, and returns the barrier there. Outside it is NaN.
    fn barrier(&mut self, law: &ContactLaw, price: f64, share: f64) -> f64 {
        let amounts = &mut self.slopes[0];
        amounts.clone_from(&self.amounts);
        axpy(share, &self.step, amounts);
        for &row in &self.rows {
            self.forces[row] =
                law.reaction.forces[row] + dot(amounts, &self.stresses[row * self.count..]);
        }
        let rooms = self.laws.iter().map(|&number| match &law.rows.laws[number] {
            Law::Bilateral { .. } => 0.0,
            &Law::Unilateral { row, .. } => self.forces[row].ln(),
            Law::Friction(friction) => {
                let bound =
                    friction.bound(&self.forces) + WIDENED * friction.bound(&law.reaction.forces);
                let size = length(&self.forces[friction.rows.clone()]);
                (bound - size).ln() + (bound + size).ln()
            }
        });
        0.5 * price * dot(amounts, amounts) - rooms.sum::<f64>()
    }

    /// The gradient and the Hessian of the barrier at the forces.
    fn linearise(&mut self, law: &ContactLaw, price: f64) {
        let Self {
            count, stresses, forces, gradient, hessian, slopes: [of_bound, of_room], ..
        } = self;
        let (count, of) = (*count, |row: usize| &stresses[row * *count..][..*count]);
        hessian.reset(count);
        (0..count).for_each(|k| hessian.add(k, k, price));
        gradient.clear();
        gradient.extend(self.amounts.iter().map(|amount| price * amount));
        let mut add = |weight: f64, slope: &[f64]| {
            slope
                .iter()
                .enumerate()
                .for_each(|(k, own)| axpy(weight * own, slope, hessian.row_mut(k)));
        };
        for &number in &self.laws {
            match &law.rows.laws[number] {
                Law::Bilateral { .. } => {}
                &Law::Unilateral { row, .. } => {
                    axpy(-forces[row].recip(), of(row), gradient);
                    add(forces[row].powi(-2), of(row));
                }
                Law::Friction(friction) => {
                    let bound =
                        friction.bound(forces) + WIDENED * friction.bound(&law.reaction.forces);
                    let size = length(&forces[friction.rows.clone()]);
                    let room = (bound - size) * (bound + size);
                    zero(of_bound, count);
                    friction
                        .normals
                        .clone()
                        .for_each(|row| axpy(friction.coefficient, of(row), of_bound));
                    zero(of_room, count);
                    axpy(2.0 * bound, of_bound, of_room);
                    for row in friction.rows.clone() {
                        axpy(-2.0 * forces[row], of(row), of_room);
                        add(2.0 / room, of(row));
                    }
                    add(-2.0 / room, of_bound);
                    add(room.powi(-2), of_room);
                    axpy(-room.recip(), of_room, gradient);
                }
            }
        }
    }
}
