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
/// A round moves a point by at most this share of the smallest body, or as far as it looks for gaps.
/// It turns no joint by more than the second, in rad.
const FARTHEST: f64 = 0.5;
const WIDEST_TURN: f64 = 0.25;
/// It is given up when so many rounds have not taken this share off the misfit.
const STALLED: (usize, f64) = (8, 0.02);
/// Gaps within this many times the deepest overlap may close in a round.
const NEAR: f64 = 4.0;
/// Of two parts, only the gaps count that are about their distance: this many times a lower bound on
/// that, and this share of the smaller's size.
const BOUND: f64 = 1.05;
const BAND: f64 = 0.02;
/// Only about so many vertices of a core that is in another count in a round, the deepest.
const MOST_VERTICES: usize = 16;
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
        Mender::new(self, &|q| self.interfaces_at(q)).run(q, v)
    }
}

/// How a state of all trees is mended.
pub(super) struct Mender<'a, D: Space> {
    pub whole: &'a Forest<D>,
    /// The stops and the parts that count at a configuration.
    pub interfaces: &'a dyn Fn(&[f64]) -> Vec<Interface>,
    /// What each velocity has beside its own inertia, if any has.
    pub added: &'a [f64],
    /// Whether a skin that is only pressed is a misfit too, and so is what passes for round-off.
    pub is_strict: bool,
    /// It fails once a joint has turned by more, in rad.
    pub turn: f64,
}

impl<'a, D: Space> Mender<'a, D> {
    pub fn new(whole: &'a Forest<D>, interfaces: &'a dyn Fn(&[f64]) -> Vec<Interface>) -> Self {
        Self { whole, interfaces, added: &[], is_strict: false, turn: f64::INFINITY }
    }

    fn fitter(&self, q: &[f64]) -> Result<Fitter<D>, Fault> {
        Fitter::among(self.whole, q, &(self.interfaces)(q), self.added)
    }

    pub fn run(&self, q: &mut [f64], v: &mut [f64]) -> Result<(), Fault> {
        let (whole, layout) = (self.whole, &self.whole.layout);
        let (length, given, mut from) = (layout.length, q.to_vec(), q.to_vec());
        let widest =
            |step: &[f64]| largest((0..step.len()).filter(|&k| layout.turns[k]).map(|k| step[k]));
        let mut fitter = self.fitter(q)?;
        let mut depth = fitter.list_misfits(0.0, self.is_strict);
        // A state of our own may press its skins. One that goes far through them has them let go.
        let frees_skins = self.is_strict || fitter.is_through_skin();
        let (rounds, mut least) = (
            if self.is_strict || depth > 0.1 * ROUND_OFF * length { ROUNDS } else { 0 },
            (depth, 0),
        );
        for round in 0..rounds {
            if depth <= MENDED * ROUND_OFF * length || round > least.1 + STALLED.0 {
                break;
            }
            fitter.list_misfits(NEAR * depth, frees_skins);
            let Fitter { law, inertia, .. } = &mut fitter;
            law.free.clone_from(&law.jacobian.values);
            zero(&mut law.reaction.forces, law.rows.len());
            law.renew();
            law.approach(layout, inertia, ACCURACY * depth);
            let step = &mut law.reaction.motion;
            let farthest =
                (FARTHEST * length).max(NEAR * depth) / layout.norm(step.iter().copied());
            let share = farthest.min(WIDEST_TURN / widest(step)).min(1.0);
            step.iter_mut().for_each(|x| *x *= share);
            from.copy_from_slice(q);
            whole.retract(&from, step, q);
            whole.difference(&given, q, step);
            if !(..=self.turn).contains(&widest(step)) {
                q.copy_from_slice(&from);
                break;
            }
            fitter = self.fitter(q)?;
            depth = fitter.list_misfits(0.0, frees_skins);
            least = if depth < (1.0 - STALLED.1) * least.0 { (depth, round) } else { least };
        }
        fitter.check_stops()?;
        if let Some(Overlap { bodies, depth, .. }) = fitter.worst_overlap(q) {
            return Err(Fault::Overlap { bodies, depth });
        }
        let [mut poses, mut twists] = whole.observed_sizes().map(|size| vec![0.0; size]);
        whole.observe(&fitter.placement, &mut poses, &mut twists);
        let misfit = whole.coordinates(&poses, &twists).pose_misfit;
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
            let Interface::Parts(parts) = interface else {
                group.touching(placement, interface, within, &mut near);
                continue;
            };
            let Some(distance) = self.distance_within(interface, within) else { continue };
            if let Some((_, normal)) = self.crush(parts, distance) {
                crushed.push((parts, normal));
            } else {
                let band = BAND * group.fit(interface).size;
                let within = within.min(BOUND * distance.max(0.0) + band);
                group.touching(placement, interface, within, &mut near);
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
        let gaps = D::vertices(&small.core)
            .map(|vertex| normal.inner(&own.point_in_world(vertex)) - level);
        let mut gaps = Vec::from_iter(gaps);
        gaps.sort_by(f64::total_cmp);
        let within = gaps.get(MOST_VERTICES).map_or(within, |gap| within.min(gap.next_up()));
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
