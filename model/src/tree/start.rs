//! A start that fits. People type their numbers to a few decimals, so an overlap or a velocity that
//! is off by that much is mended by the least change, and anything larger is refused.

use std::sync::Arc;

use super::coordinates::Misfit;
use super::description::Description;
use super::inertia::Inertia;
use super::kinematics::Placement;
use super::space::{Pose, Screw, Space};
use super::sweep::Sweep;
use super::{Forest, Model};
use crate::law::{ContactLaw, WarmStart};
use crate::linear::{axpy, largest, zero};
use crate::mechanics::{
    Equations, Extent, Interface, Jacobian, Length, Level, Mechanics, Proximity, Row,
};
use crate::vector::Components;

/// An overlap below this share of the smaller part's radius is round-off, and so is a misfit of a
/// joint below this share. A simulation removes either as it starts.
pub(super) const ROUND_OFF: f64 = 1e-7;
/// An error of typing is at most this share of the thinner part, or of the fastest speed.
const TYPING: f64 = 1e-2;
/// Bodies that must move this many times the depth of their overlap are wedged.
const LEVERAGE: f64 = 100.0;
/// The round-off in the depth of an overlap, as a share of the coordinates that it comes from.
const DEPTH_ROUND_OFF: f64 = 64.0 * f64::EPSILON;
/// Bodies are moved apart until their gaps are right to this share of the coordinates.
const GAP_TOLERANCE: f64 = 4.0 * f64::EPSILON;
/// A velocity is projected until it opens no loop by more than this share of the fastest speed.
const RATE_TOLERANCE: f64 = 1e-14;

/// Why a start does not fit.
#[derive(Clone, Copy, Debug)]
pub enum Fault {
    /// Two bodies overlap.
    Overlap {
        /// The bodies, the earlier first.
        bodies: [usize; 2],
        /// In m.
        depth: f64,
    },
    /// The poses break a joint.
    Pose(Misfit),
    /// The velocities break a joint.
    Velocity(Misfit),
    /// A joint is beyond a stop.
    Range {
        /// The joint.
        joint: usize,
        /// Its coordinate.
        coordinate: f64,
    },
    /// A tendon is beyond a stop.
    Tendon(usize),
    /// A coupling is broken.
    Coupling(usize),
    /// A tendon, or a coupling, would move more than two trees.
    WideTendon(usize),
    /// See above.
    WideCoupling(usize),
    /// Some motion of this body moves no mass.
    Massless(usize),
}

/// What was changed to make a start fit.
#[derive(Clone, Copy, Debug)]
pub enum Adjustment {
    /// Bodies were moved apart.
    Separated {
        /// The two that overlapped most.
        bodies: [usize; 2],
        /// How deep, in m.
        depth: f64,
        /// How far a point was moved at most, in m.
        moved: f64,
    },
    /// The bodies were moved onto the couplings and into the ranges of the tendons, by at most so
    /// many metres.
    Coupled(f64),
    /// The velocities were projected onto the joints.
    Projected(Misfit),
}

/// Two parts that overlap by more than round-off.
#[derive(Clone, Copy)]
pub(super) struct Overlap {
    pub parts: [usize; 2],
    pub bodies: [usize; 2],
    pub depth: f64,
    is_typing: bool,
}

impl<D: Space> Model<D> {
    /// The model of a description, as the group of all its trees, and by how much its velocities
    /// break a joint. Its start is as it is drawn, and may not fit.
    ///
    /// # Errors
    /// If a tendon or a coupling ties too many trees.
    pub fn draw(description: &Description<D>) -> Result<(Forest<D>, Misfit), Fault> {
        let mut group = Forest::new(Arc::new(Self::lay_out(description, false)));
        let model = &group.model;
        let mut tendons = model.tendons.iter().enumerate();
        let mut couplings = model.couplings.iter().enumerate();
        if let Some(k) = tendons.position(|(k, own)| !model.spans(own.ends, model.links_of(k))) {
            return Err(Fault::WideTendon(k));
        } else if let Some(k) =
            couplings.position(|(k, own)| !model.spans(own.ends, model.coupled_links(k)))
        {
            return Err(Fault::WideCoupling(k));
        }
        let [mut poses, mut velocities] = group.observed_sizes().map(|size| vec![0.0; size]);
        for (slot, &body) in group.model.movable().iter().enumerate() {
            let body = &description.bodies[body];
            body.pose.write(&mut poses[slot * Pose::<D>::LEN..]);
            body.twist.write(&mut velocities[slot * Screw::<D>::LEN..]);
        }
        let found = group.coordinates(&poses, &velocities);
        Arc::make_mut(&mut group.model).topology.v = found.v;
        Ok((group, found.twist_misfit))
    }

    /// The same with a start that fits, and what was adjusted for that.
    ///
    /// # Errors
    /// If the start does not fit, by more than typing explains.
    pub fn build(description: &Description<D>) -> Result<(Forest<D>, Vec<Adjustment>), Fault> {
        let ((mut group, misfit), mut adjustments) = (Self::draw(description)?, Vec::new());
        let (mut q, mut v) = (group.start().0.to_vec(), group.start().1.to_vec());
        if misfit.share > TYPING {
            return Err(Fault::Velocity(misfit));
        } else if misfit.share > ROUND_OFF {
            adjustments.push(Adjustment::Projected(misfit));
        }

        let mut fitter = Fitter::new(&group, &q)?;
        if let Err(Fault::Tendon(_) | Fault::Coupling(_)) = fitter.check_stops() {
            let mut step = vec![0.0; v.len()];
            group.mend(&mut q, &mut v)?;
            group.difference(group.start().0, &q, &mut step);
            adjustments.push(Adjustment::Coupled(group.layout.norm(step)));
            fitter = Fitter::new(&group, &q)?;
        }
        fitter.check_stops()?;
        if let Some(worst) = fitter.worst_overlap(&q) {
            let Overlap { bodies, depth, .. } = worst;
            let moved = worst.is_typing.then(|| fitter.separate(&mut q, depth)).flatten();
            let moved = moved.ok_or(Fault::Overlap { bodies, depth })?;
            adjustments.push(Adjustment::Separated { bodies, depth, moved });
        }
        fitter.close_loops(&q, &mut v);
        drop(fitter);
        let topology = &mut Arc::make_mut(&mut group.model).topology;
        (topology.q, topology.v) = (q, v);
        Ok((group, adjustments))
    }
}

impl<D: Space> Forest<D> {
    /// The energy in the skins at a state of the bodies.
    pub fn skin_energy(&self, poses: &[f64], velocities: &[f64]) -> f64 {
        let near = || Fitter::new(self, &self.coordinates(poses, velocities).q).ok();
        let Some(Fitter { group, placement, .. }) =
            self.model.topology.has_skins.then(near).flatten()
        else {
            return 0.0;
        };
        let mut pressed = Vec::new();
        group
            .interfaces()
            .iter()
            .for_each(|&own| group.touching(&placement, own, 0.0, &mut pressed));
        pressed.retain(|found| found.row.is_skin());
        pressed
            .iter()
            .map(|own| 0.5 * group.skin::<f64>(&own.row).stiffness * own.gap * own.gap)
            .sum()
    }

    /// The joint coordinates of a state of the bodies, from which a motion can start. `turns` is
    /// as in [`count_turns`](Self::count_turns).
    ///
    /// # Errors
    /// If bodies overlap or a joint is broken, by more than round-off.
    pub fn admit(
        &self,
        poses: &[f64],
        velocities: &[f64],
        turns: &[f64],
    ) -> Result<(Vec<f64>, Vec<f64>), Fault> {
        let mut found = self.coordinates(poses, velocities);
        self.count_turns(&mut found.q, turns);
        if found.pose_misfit.share > ROUND_OFF {
            return Err(Fault::Pose(found.pose_misfit));
        } else if found.twist_misfit.share > ROUND_OFF {
            return Err(Fault::Velocity(found.twist_misfit));
        }
        let mut fitter = Fitter::new(self, &found.q)?;
        fitter.check_stops()?;
        match fitter.worst_overlap(&found.q) {
            Some(Overlap { bodies, depth, .. }) => Err(Fault::Overlap { bodies, depth }),
            None => Ok((found.q, found.v)),
        }
    }

    /// The stops, and the parts that may touch at a configuration of all trees.
    pub(super) fn interfaces_at(&self, q: &[f64]) -> Vec<Interface> {
        let (mut placement, mut sweep) = (self.placement(), Sweep::default());
        let mut boxes = vec![Extent::EMPTY; self.layout.blocks.len()];
        self.sweep(q, &vec![0.0; self.layout.size()], &mut placement, &mut sweep);
        self.enclose(&sweep, 0.0, &mut boxes);
        self.split(&self.meetings(&boxes))
            .into_iter()
            .flat_map(|island| island.interfaces)
            .collect()
    }
}

/// The whole system with the interfaces that are near at one configuration.
pub(super) struct Fitter<D: Space> {
    pub group: Forest<D>,
    pub placement: Placement<D>,
    pub inertia: Inertia<D>,
    pub law: ContactLaw,
    pub rest: Vec<f64>,
    /// What each velocity has beside its own inertia, if any has.
    added: Vec<f64>,
}

impl<D: Space> Fitter<D> {
    pub fn new(whole: &Forest<D>, q: &[f64]) -> Result<Self, Fault> {
        Self::among(whole, q, &whole.interfaces_at(q), &[])
    }

    pub fn among(
        whole: &Forest<D>,
        q: &[f64],
        interfaces: &[Interface],
        added: &[f64],
    ) -> Result<Self, Fault> {
        let (mut group, rest) = (whole.clone(), vec![0.0; whole.layout.size()]);
        let mut placement = group.placement();
        group.select(&Vec::from_iter(0..whole.layout.blocks.len()), interfaces, [0.0; 3]);
        group.anchor(&mut placement);
        group.place(q, &rest, &mut placement);

        let mut inertia = Inertia::default();
        group.inertia(&placement, added, &mut inertia);
        if let Some(link) = inertia.singular {
            return Err(Fault::Massless(group.model.body_of(link)));
        }
        Ok(Self {
            group,
            placement,
            inertia,
            law: ContactLaw::default(),
            rest,
            added: added.to_vec(),
        })
    }

    /// Checks the stops and the couplings.
    pub fn check_stops(&self) -> Result<(), Fault> {
        let Self { group, placement, .. } = self;
        for &interface in group.interfaces() {
            if let Interface::Stop(stop) = interface
                && group.stop_gap(placement, stop) < -ROUND_OFF * group.layout.length
            {
                let [coordinate, _] = group.length_state(placement, stop.length);
                return Err(match stop.length {
                    Length::Joint(joint) => Fault::Range { joint, coordinate },
                    Length::Tendon(tendon) => Fault::Tendon(tendon),
                });
            }
        }
        let mut rows = Jacobian::default();
        let broken = group.couplings.iter().find(|&&coupling| {
            group.rows(placement, &[Row::Coupling(coupling)], Level::Velocity, &mut rows);
            rows.values[0].abs() > ROUND_OFF * group.layout.length
        });
        broken.map_or(Ok(()), |&coupling| Err(Fault::Coupling(coupling)))
    }

    /// The overlap that is hardest to excuse.
    pub fn worst_overlap(&mut self, q: &[f64]) -> Option<Overlap> {
        self.group.place(q, &self.rest, &mut self.placement);
        self.overlaps()
            .max_by(|a, b| b.is_typing.cmp(&a.is_typing).then(a.depth.total_cmp(&b.depth)))
    }

    /// A lower bound on the distance of two parts, if that is below `within`.
    pub fn distance_within(&self, interface: Interface, within: f64) -> Option<f64> {
        (self.group.clearance(&self.placement, interface) < within).then_some(())?;
        Some(self.group.distance(&self.placement, interface, within)).filter(|&own| own < within)
    }

    /// How deep two parts are in each other, and the way out for the first, if even their cores are.
    /// They are no nearer than `distance`.
    pub fn crush(&self, parts: [usize; 2], distance: f64) -> Option<(f64, D::Vector<f64>)> {
        let padding: f64 = parts.iter().map(|&part| self.group.model.parts[part].padding).sum();
        (distance + padding <= 0.0).then_some(())?;
        let (depth, normal) = D::overlap(self.group.placed(parts, &self.placement))?;
        Some((depth + padding, normal))
    }

    /// The overlaps where it is placed.
    pub fn overlaps(&self) -> impl Iterator<Item = Overlap> {
        let (group, placement) = (&self.group, &self.placement);
        group.interfaces().iter().filter_map(move |&interface| {
            let Interface::Parts(parts) = interface else { return None };
            let [a, b] = parts.map(|part| &group.model.parts[part]);
            let depth = match self.crush(parts, self.distance_within(interface, 0.0)?) {
                Some((depth, _)) => depth,
                None => {
                    let mut deepest: f64 = 0.0;
                    group.gaps_within(placement, interface, (0.0, false), |candidate| {
                        deepest = deepest.max(-group.proximity(placement, candidate).gap);
                    });
                    deepest
                }
            };
            let depth = depth - group.model.give(parts).unwrap_or(0.0);
            let extent =
                a.radius + b.radius + placement.pose(a.body).point_in_world(a.centre).length();
            let is_real = depth > ROUND_OFF * a.radius.min(b.radius) + DEPTH_ROUND_OFF * extent;
            let is_typing = depth <= TYPING * a.thickness.min(b.thickness);
            is_real.then_some(Overlap { parts, bodies: [a.body, b.body], depth, is_typing })
        })
    }

    /// Moves the bodies apart, by the least move in the kinetic metric. Returns how far.
    fn separate(&mut self, q: &mut [f64], depth: f64) -> Option<f64> {
        /// Each round doubles the digits.
        const ROUNDS: usize = 4;
        let (from, mut step, mut near) = (q.to_vec(), self.rest.clone(), Vec::new());
        for _ in 0..ROUNDS {
            self.group.place(q, &self.rest, &mut self.placement);
            near.clear();
            for &interface in self.group.interfaces() {
                self.group.touching(&self.placement, interface, LEVERAGE * depth, &mut near);
            }
            self.list(&near);
            self.law.free.clone_from(&self.law.jacobian.values);
            let scale = self.group.layout.extent + largest(q.iter().copied());
            axpy(1.0, self.solve(GAP_TOLERANCE * scale)?, &mut step);
            self.group.retract(&from, &step, q);
        }
        let moved = self.group.layout.norm(step);
        (moved <= LEVERAGE * depth && self.worst_overlap(q).is_none()).then_some(moved)
    }

    /// Takes out of a velocity what would open a loop.
    pub fn close_loops(&mut self, q: &[f64], v: &mut [f64]) {
        self.group.place(q, v, &mut self.placement);
        self.list(&[]);
        self.law.free.clear();
        self.law.free.extend((0..self.law.rows.len()).map(|row| self.law.jacobian.dot(row, v)));
        if let Some(change) = self.solve(RATE_TOLERANCE * self.group.layout.norm(v.iter().copied()))
        {
            axpy(1.0, change, v);
        }
    }

    pub fn list(&mut self, near: &[Proximity]) {
        let ContactLaw { rows, jacobian, headings, .. } = &mut self.law;
        self.group.list_rows(near.iter().map(|found| found.row), 0.0, rows);
        rows.drop_frictions();
        self.group.rows(&self.placement, &rows.keys, Level::Velocity, jacobian);
        zero(headings, rows.len());
    }

    fn solve(&mut self, tolerance: f64) -> Option<&[f64]> {
        self.group.inertia(&self.placement, &self.added, &mut self.inertia).then_some(())?;
        let mut cold = WarmStart::default();
        self.law.solve(&self.group.layout, &mut self.inertia, tolerance, &mut cold).ok()?;
        Some(&self.law.reaction.motion)
    }
}
