//! The nearest state that a motion can start from.
//!
//! A state from a sensor, or from a simulator with soft contact, overlaps by millimetres and is a
//! little past its stops. The bodies are moved out by the least move in the kinetic metric, which is
//! no motion: they gain no speed from it.

use super::Forest;
use super::space::{Screw, Space};
use super::start::{Fault, Fitter, Overlap, ROUND_OFF};
use crate::linear::{largest, zero};
use crate::mechanics::{Contact, Corner, Equations, Feature, Interface, Mechanics, Row};
use crate::vector::Components;

/// Each round about doubles the digits, once the move is small.
const ROUNDS: usize = 50;
/// A round moves a point by at most this share of the smallest body.
const FARTHEST: f64 = 0.5;
/// Gaps within this many times the deepest overlap may close in a round.
const NEAR: f64 = 4.0;
/// A round is solved to this share of that overlap.
const ACCURACY: f64 = 1e-9;
/// A state is mended until it is this share of round-off away.
const MENDED: f64 = 1e-4;

impl<D: Space> Forest<D> {
    /// Moves a state of all trees out of its overlaps, inside its stops and onto its loops. One that
    /// is there, to round-off, stays as it is.
    ///
    /// # Errors
    /// If the bodies do not fit anywhere near. The state is then left in between.
    pub fn mend(&self, q: &mut [f64], v: &mut [f64]) -> Result<(), Fault> {
        let (length, mut from) = (self.layout.length, q.to_vec());
        let mut fitter = Fitter::new(self, q)?;
        let mut depth = fitter.list_misfits(0.0, false);
        // A state of our own may press its skins. One that goes far through them has them let go.
        let frees_skins = fitter.is_through_skin();
        let mut rounds = if depth > 0.1 * ROUND_OFF * length { ROUNDS } else { 0 };
        while rounds > 0 && depth > MENDED * ROUND_OFF * length {
            fitter.list_misfits(NEAR * depth, frees_skins);
            let Fitter { law, inertia, .. } = &mut fitter;
            law.free.clone_from(&law.jacobian.values);
            zero(&mut law.reaction.forces, law.rows.len());
            law.renew();
            law.approach(&self.layout, inertia, ACCURACY * depth);
            let step = &mut law.reaction.motion;
            let share = (FARTHEST * length / self.layout.norm(step.iter().copied())).min(1.0);
            step.iter_mut().for_each(|x| *x *= share);
            from.copy_from_slice(q);
            self.retract(&from, step, q);
            fitter = Fitter::new(self, q)?;
            (depth, rounds) = (fitter.list_misfits(0.0, frees_skins), rounds - 1);
        }
        fitter.check_stops()?;
        if let Some(Overlap { bodies, depth, .. }) = fitter.worst_overlap(q) {
            return Err(Fault::Overlap { bodies, depth });
        }
        let [mut poses, mut twists] = self.observed_sizes().map(|size| vec![0.0; size]);
        self.observe(&fitter.placement, &mut poses, &mut twists);
        let misfit = self.coordinates(&poses, &twists).pose_misfit;
        if misfit.share > ROUND_OFF {
            return Err(Fault::Pose(misfit));
        }
        fitter.close_loops(q, v);
        Ok(())
    }
}

impl<D: Space> Fitter<D> {
    /// Whether a listed gap overlaps under its skin by as much again as that is thick.
    fn is_through_skin(&self) -> bool {
        self.law.rows.keys.iter().zip(&self.law.jacobian.values).any(|(key, &gap)| {
            matches!(key, Row::Gap(own) if self.group.model.give(own.corner.parts).is_some_and(|give| gap < -give))
        })
    }

    /// Lists the loops and the gaps below `within`, and returns by how much the worst is off.
    fn list_misfits(&mut self, within: f64, with_skins: bool) -> f64 {
        let (mut near, mut crushed) = (Vec::new(), Vec::new());
        let (group, placement) = (&self.group, &self.placement);
        for &interface in group.interfaces() {
            let overlap = match interface {
                Interface::Parts(parts) if group.clearance(placement, interface) < 0.0 => {
                    D::overlap(group.placed(parts, placement)).map(|(_, normal)| (parts, normal))
                }
                _ => None,
            };
            match overlap {
                Some(found) => crushed.push(found),
                None => group.touching(placement, interface, within, &mut near),
            }
        }
        near.retain(|found| with_skins || !found.row.is_skin());
        self.list(&near);
        crushed.into_iter().for_each(|(parts, normal)| self.list_crushed(parts, normal, within));
        let rows = self.law.rows.keys.iter().zip(&self.law.jacobian.values);
        largest(
            rows.map(
                |(key, &value)| if key.candidate().is_some() { value.min(0.0) } else { value },
            ),
        )
    }

    /// Cores that overlap have no gaps. In their place, each vertex of the smaller is kept off the
    /// plane that bounds the larger. The first part leaves along `normal`.
    fn list_crushed(&mut self, parts: [usize; 2], normal: D::Vector<f64>, within: f64) {
        let (group, placement) = (&self.group, &self.placement);
        let is_first = group.model.parts[parts[0]].radius <= group.model.parts[parts[1]].radius;
        let (parts, normal) =
            if is_first { (parts, normal) } else { ([parts[1], parts[0]], -normal) };
        let [small, large] = parts.map(|part| &group.model.parts[part]);
        let [own, other] = [small.body, large.body].map(|body| placement.pose(body));
        let heights =
            D::vertices(&large.core).map(|vertex| normal.inner(&other.point_in_world(vertex)));
        let level = heights.fold(f64::MIN, f64::max) + small.padding + large.padding;
        for (index, vertex) in D::vertices(&small.core).enumerate() {
            let point = own.point_in_world(vertex);
            let gap = normal.inner(&point) - level;
            if gap < within {
                let pushes = [
                    Screw::of_force(normal, point - own.position),
                    Screw::of_force(-normal, point - other.position),
                ];
                let key = Row::Gap(Contact {
                    corner: Corner { parts, index, is_skin: false },
                    feature: Feature::Ends,
                });
                self.law.rows.push_unilateral(key, 0.0);
                group.append(placement, [small.body, large.body], pushes, &mut self.law.jacobian);
                self.law.jacobian.values.push(gap);
            }
        }
    }
}
