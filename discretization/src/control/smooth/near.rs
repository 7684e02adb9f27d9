//! The smoothed contact law of one couple, and its derivatives.

use tangere_model::kernel::{Axis, Contact, Material, Row};

use crate::dense::axpy;
use crate::planar::group::{Group, free_entries};

/// A couple that is near, in one step.
#[derive(Clone, Copy, Debug)]
pub(super) struct Near {
    pub known: usize,
    pub contact: Contact,
    pub gap: f64,
    pub normal: Row,
    pub tangent: Row,
    pub material: Material,
    /// The gap ahead is `offset + rate * (normal · v⁺)`.
    pub offset: f64,
    pub rate: f64,
    /// `κ`, and the derivative of its logarithm in the gap.
    pub product: f64,
    pub fade: f64,
    /// The force that goes with a unit of gap, and the slip that goes with full friction.
    pub stiffness: f64,
    pub slip_unit: f64,
    pub rounding: f64,
    /// The iterate on the normal law: `λ` and `s`.
    pub force: f64,
    pub room: f64,
    /// The iterate on the friction law: the share of the bound, the slip, and their slope.
    pub share: f64,
    pub slip: f64,
    pub grip: f64,
}

impl Near {
    /// Moves an estimate onto the two laws, along the lines that keep `λ - stiffness s` and
    /// `share + slip / slip_unit`. Newton's method then needs no step-size rule to stay on them.
    pub fn retract(&mut self, force: f64, share: f64, v: &[f64]) {
        let lead = force - self.stiffness * (self.offset + self.rate * self.normal.dot(v));
        let larger =
            0.5 * (lead.abs() + (lead * lead + 4.0 * self.stiffness * self.product).sqrt());
        self.force = if lead > 0.0 { larger } else { self.stiffness * self.product / larger };
        self.room = self.product / self.force;
        if self.material.friction > 0.0 {
            let lead = share + self.tangent.dot(v) / self.slip_unit;
            // From sliding one way, the iterate passes through sticking, or it would swing for ever.
            let lead = if lead * self.share < -1.0 && self.share.abs() > 0.5 { 0.0 } else { lead };
            let [above, below] = [lead + 1.0, lead - 1.0].map(|z| (z * z + self.rounding).sqrt());
            let slope = 0.5 * ((lead + 1.0) / above - (lead - 1.0) / below);
            self.share = 2.0 * lead / (above + below);
            self.slip = self.slip_unit * (lead - self.share);
            self.grip = slope / (self.slip_unit * (1.0 - slope));
        }
    }

    /// The force and the share that the laws, linearised at the iterate, give at a velocity.
    pub fn linear(&self, v: &[f64]) -> (f64, f64) {
        let room = self.offset + self.rate * self.normal.dot(v);
        let slides =
            if self.material.friction > 0.0 { self.tangent.dot(v) - self.slip } else { 0.0 };
        (self.force * (2.0 - room / self.room), self.share + self.grip * slides)
    }

    /// Whether the force changes so little with the gap that it need not be differentiated.
    pub fn is_faint(&self) -> bool {
        self.force < 1e-6 * self.stiffness * self.room
    }

    pub fn push(&self) -> Row {
        self.normal.plus(-self.material.friction * self.share, &self.tangent)
    }
}

/// Adds the derivative of a couple's force in `q` and in the velocity before the step.
pub(super) fn contact_slopes(
    group: &Group,
    near: &Near,
    [before, after]: [&[f64]; 2],
    slopes: &mut [f64],
) {
    let Material { friction, restitution } = near.material;
    let (n, push, stiff) = (before.len(), near.push().weights, near.force / near.room);
    let [before, after] = [before, after].map(|v| group.pick(near.contact.bodies, v));
    let (before, after) = (before.as_flattened(), after.as_flattened());
    let mut bend = group.curvature(&near.contact, Axis::Gap).map(|entry| entry.derivatives());
    let mut of_force = near.normal.weights.map(|weight| (near.force * near.fade - stiff) * weight);
    let mut of_share = [0.0; 6];
    for (j, row) in bend.iter().enumerate() {
        axpy(-stiff * near.rate * (after[j] - restitution * before[j]), row, &mut of_force);
    }
    if friction > 0.0 {
        for (j, entry) in group.curvature(&near.contact, Axis::Slip).iter().enumerate() {
            axpy(near.grip * after[j], &entry.derivatives(), &mut of_share);
            axpy(-friction * near.share, &entry.derivatives(), &mut bend[j]);
        }
    }
    let free = || free_entries(near.normal.starts);
    for (own, i) in free() {
        let (row, drag) =
            (&mut slopes[i * 3 * n..], friction * near.force * near.tangent.weights[own]);
        for (other, j) in free() {
            row[j] += near.force * bend[own][other] + push[own] * of_force[other]
                - drag * of_share[other];
            row[n + j] += push[own] * stiff * near.rate * restitution * near.normal.weights[other];
        }
    }
}
