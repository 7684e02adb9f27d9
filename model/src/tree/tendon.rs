//! Tendons: lengths that are sums of joints' coordinates and of distances between points. Springs,
//! stops, dry friction, couplings and actuators all act on such a length.
//!
//! A joint that has actuators, or is coupled, has a tendon of its coordinate alone.

use super::Forest;
use super::kinematics::Placement;
use super::space::{Screw, Space, lift, mapped};
use crate::mechanics::{Elastic, Jacobian, Pattern};
use crate::vector::Components;
use crate::{Parameter, Scalar};

/// A tendon.
#[derive(Clone, Debug)]
pub struct Tendon<D: Space, P: Parameter = f64> {
    /// Joints, each with its factor.
    pub joints: Vec<(usize, P)>,
    /// The straight pieces of its paths.
    pub segments: Vec<Segment<D, P>>,
    /// Its stops. Either may be infinite.
    pub range: [P; 2],
    /// Its spring and its damper.
    pub elastic: Elastic<P>,
    /// The spring is slack between these lengths.
    pub rest: [P; 2],
    /// The bound of its dry friction.
    pub friction: P,
    /// Its actuators.
    pub actuators: Vec<Actuator<P>>,
    /// The range of the sum of their forces.
    pub actuator_range: [P; 2],
    /// The metres that a unit of its length stands for in a row.
    pub lever: f64,
    /// A link of each of the trees that it moves. They are the same if that is one.
    pub ends: [usize; 2],
}

/// The distance between two points, times a factor.
#[derive(Clone, Debug)]
pub struct Segment<D: Space, P: Parameter = f64> {
    /// The links.
    pub links: [usize; 2],
    /// The points, in their frames.
    pub anchors: [D::Vector<P>; 2],
    /// The factor.
    pub factor: P,
}

/// An actuator, as MuJoCo has it. With `l` the gear times the length, its force is
/// `gear * clamp(gain · (1, l, l') * ctrl + bias · (1, l, l'))`.
#[derive(Clone, Copy, Debug)]
pub struct Actuator<P = f64> {
    /// Its place among the actuators of the system.
    pub number: usize,
    /// See above.
    pub gear: P,
    /// See above.
    pub gain: [P; 3],
    /// See above.
    pub bias: [P; 3],
    /// The range of `ctrl`.
    pub ctrl_range: [P; 2],
    /// The range of the force, before the gear.
    pub force_range: [P; 2],
    /// The time constant of the lag of `ctrl`, or zero.
    pub filter: f64,
}

/// A length that is a polynomial of another.
#[derive(Clone, Copy, Debug)]
pub struct Coupling<P = f64> {
    /// The two tendons.
    pub follower: usize,
    /// See `follower`. With none, the follower keeps the constant term.
    pub leader: Option<usize>,
    /// The coefficients, from the constant on.
    pub polynomial: [P; 5],
    /// As [`Tendon::ends`].
    pub ends: [usize; 2],
}

/// A value at which a force has a kink.
#[derive(Clone, Copy, Debug)]
pub(super) struct Kink {
    tendon: usize,
    of: Kinked,
    at: f64,
    /// The size of such values.
    scale: f64,
}

#[derive(Clone, Copy, Debug)]
enum Kinked {
    Length,
    Actuator(usize),
    Total,
}

#[inline(always)]
fn clamp<P: Parameter, S: Scalar>(value: S, [low, high]: [P; 2]) -> S {
    match value.value() {
        own if own < low.value() => low.lift(),
        own if own > high.value() => high.lift(),
        _ => value,
    }
}

fn is_inside(value: f64, [low, high]: [f64; 2]) -> bool {
    (low..=high).contains(&value)
}

impl<D: Space> Tendon<D> {
    /// One of no length, on which nothing acts.
    pub fn slack() -> Self {
        let open = [f64::NEG_INFINITY, f64::INFINITY];
        Self {
            joints: Vec::new(),
            segments: Vec::new(),
            range: open,
            elastic: Elastic::default(),
            rest: [0.0; 2],
            friction: 0.0,
            actuators: Vec::new(),
            actuator_range: open,
            lever: 1.0,
            ends: [0; 2],
        }
    }

    pub(super) fn map<P: Parameter>(&self, f: &mut impl FnMut(f64) -> P) -> Tendon<D, P> {
        Tendon {
            joints: self.joints.iter().map(|&(joint, factor)| (joint, f(factor))).collect(),
            segments: Vec::from_iter(self.segments.iter().map(|own| Segment {
                links: own.links,
                anchors: own.anchors.map(|anchor| mapped(&anchor, f)),
                factor: f(own.factor),
            })),
            range: self.range.map(&mut *f),
            elastic: Elastic {
                stiffness: f(self.elastic.stiffness),
                damping: f(self.elastic.damping),
            },
            rest: self.rest.map(&mut *f),
            friction: f(self.friction),
            actuators: Vec::from_iter(self.actuators.iter().map(|own| Actuator {
                number: own.number,
                gear: f(own.gear),
                gain: own.gain.map(&mut *f),
                bias: own.bias.map(&mut *f),
                ctrl_range: own.ctrl_range.map(&mut *f),
                force_range: own.force_range.map(&mut *f),
                filter: own.filter,
            })),
            actuator_range: self.actuator_range.map(&mut *f),
            lever: self.lever,
            ends: self.ends,
        }
    }

    /// The joint and its factor, if it is that alone.
    pub(super) fn lone_joint(&self) -> Option<(usize, f64)> {
        (self.joints.len() == 1 && self.segments.is_empty()).then(|| self.joints[0])
    }

    /// Its spring and its damper, with those of its servos, while nothing is slack or at a limit.
    pub(super) fn nominal(&self) -> Elastic {
        self.actuators.iter().fold(self.elastic, |sum, own| own.stiffen(sum, 0.0))
    }

    /// Whether its force may have a slope.
    pub(super) fn is_elastic(&self) -> bool {
        self.nominal() != Elastic::default()
            || self.actuators.iter().any(|own| own.gain[1..] != [0.0; 2])
    }

    /// Its kinks, if it has this number. A motor has none, as its force is constant in an element.
    pub(super) fn kinks(&self, tendon: usize) -> impl Iterator<Item = Kink> {
        let varies = |own: &Actuator| {
            own.filter > 0.0 || own.gain[1..] != [0.0; 2] || own.bias[1..] != [0.0; 2]
        };
        let is_banded = self.elastic.stiffness > 0.0 && self.rest[0] < self.rest[1];
        let band = is_banded.then_some((Kinked::Length, self.rest));
        let own = self.actuators.iter().enumerate().filter(move |(_, own)| varies(own));
        let own = own.map(|(k, own)| (Kinked::Actuator(k), own.force_range));
        let total =
            self.actuators.iter().any(varies).then_some((Kinked::Total, self.actuator_range));
        band.into_iter().chain(own).chain(total).flat_map(move |(of, ends)| {
            let finite = move || ends.into_iter().filter(|end| end.is_finite());
            let scale = Some(finite().map(f64::abs).sum()).filter(|&sum| sum > 0.0).unwrap_or(1.0);
            finite().map(move |at| Kink { tendon, of, at, scale })
        })
    }
}

impl Actuator {
    /// Adds what its force resists with.
    fn stiffen(&self, sum: Elastic, ctrl: f64) -> Elastic {
        let slope =
            |k: usize| (-self.gear * self.gear * (self.bias[k] + self.gain[k] * ctrl)).max(0.0);
        Elastic { stiffness: sum.stiffness + slope(1), damping: sum.damping + slope(2) }
    }
}

impl Coupling {
    pub(super) fn map<P>(&self, f: &mut impl FnMut(f64) -> P) -> Coupling<P> {
        let Self { follower, leader, ends, .. } = *self;
        Coupling { follower, leader, polynomial: self.polynomial.map(f), ends }
    }
}

/// A segment at one state.
struct Chord<D: Space, S: Scalar> {
    /// Each end, from its body's centre of mass.
    arms: [D::Vector<S>; 2],
    length: S,
    /// The unit vector from the first end to the second, or zero if they meet.
    direction: D::Vector<S>,
    /// The velocity of the second against the first.
    velocity: D::Vector<S>,
}

impl<D: Space, P: Parameter> Segment<D, P> {
    fn chord<S: Scalar>(&self, placement: &Placement<D, S>) -> Chord<D, S> {
        let [a, b] = self.links.map(|link| &placement.links[link]);
        let arms =
            [(a, 0), (b, 1)].map(|(end, k)| D::rotate(&end.pose.rotation, lift(&self.anchors[k])));
        let line = (b.pose.position - a.pose.position) + (arms[1] - arms[0]);
        let velocity = (b.twist.carried_by(arms[1]) - a.twist.carried_by(arms[0])).linear;
        if line.inner(&line).value() == 0.0 {
            return Chord { arms, length: S::from(0.0), direction: Components::zero(), velocity };
        }
        let length = line.length();
        Chord { arms, length, direction: line * length.recip(), velocity }
    }

    /// Each link, with the wrench on it of a force that would lengthen the tendon.
    fn pushes<S: Scalar>(&self, chord: &Chord<D, S>, force: S) -> [(usize, Screw<D, S>); 2] {
        let force = chord.direction * self.factor.times(force);
        [
            (self.links[0], Screw::of_force(-force, chord.arms[0])),
            (self.links[1], Screw::of_force(force, chord.arms[1])),
        ]
    }
}

impl<D: Space, P: Parameter> Forest<D, P> {
    /// The length of a tendon, and its rate.
    pub fn tendon_state<S: Scalar>(&self, placement: &Placement<D, S>, tendon: usize) -> [S; 2] {
        let (tendon, mut state) = (&self.model.tendons[tendon], [S::from(0.0); 2]);
        for &(joint, factor) in &tendon.joints {
            let [coordinate, rate] = self.joint_state(placement, joint);
            state = [state[0] + factor.times(coordinate), state[1] + factor.times(rate)];
        }
        for segment in &tendon.segments {
            let Chord { length, direction, velocity, .. } = segment.chord(placement);
            state[0] += segment.factor.times(length);
            state[1] += segment.factor.times(direction.inner(&velocity));
        }
        state
    }

    /// What an actuator is told, and the share of it that is switched on.
    #[inline]
    fn order<S: Scalar>(&self, actuator: &Actuator<P>, input: &[S]) -> [S; 2] {
        let (entries, number) = (&self.model.topology.ctrl, actuator.number);
        let ctrl = input[entries.start + number];
        let ctrl = if actuator.filter > 0.0 { ctrl } else { clamp(ctrl, actuator.ctrl_range) };
        [ctrl, -input[self.model.topology.inputs - entries.len() + number] + 1.0]
    }

    /// An actuator's force before its limit and its gear.
    #[inline]
    fn demand<S: Scalar>(&self, actuator: &Actuator<P>, state: [S; 2], input: &[S]) -> S {
        let ([ctrl, share], [length, rate]) =
            (self.order(actuator, input), state.map(|own| actuator.gear.times(own)));
        let affine =
            |terms: &[P; 3]| terms[0].lift::<S>() + terms[1].times(length) + terms[2].times(rate);
        (affine(&actuator.gain) * ctrl + affine(&actuator.bias)) * share
    }

    /// The sum of the forces of a tendon's actuators, before its limit.
    fn actuation<S: Scalar>(&self, tendon: &Tendon<D, P>, state: [S; 2], input: &[S]) -> S {
        tendon.actuators.iter().fold(S::from(0.0), |sum, own| {
            sum + own.gear.times(clamp(self.demand(own, state, input), own.force_range))
        })
    }

    /// The force of a tendon's spring, damper and actuators. It would lengthen the tendon.
    pub fn tendon_force<S: Scalar>(
        &self,
        placement: &Placement<D, S>,
        number: usize,
        input: &[S],
    ) -> S {
        let (tendon, state) = (&self.model.tendons[number], self.tendon_state(placement, number));
        let is_banded = tendon.rest[0].value() < tendon.rest[1].value();
        let rest = if is_banded { clamp(state[0], tendon.rest) } else { tendon.rest[0].lift() };
        clamp(self.actuation(tendon, state, input), tendon.actuator_range)
            - tendon.elastic.stiffness.times(state[0] - rest)
            - tendon.elastic.damping.times(state[1])
    }

    /// The velocity of a joint in the group.
    #[inline]
    pub(super) fn coordinate_of(&self, joint: usize) -> Option<usize> {
        let link = self.model.joints[joint].link;
        let block = &self.layout.blocks[self.block_of(link)?];
        Some(block.velocities.start + self.model.links[link].topology.velocities.start)
    }

    /// Adds those forces to the wrenches on the links, and to the forces on the coordinates.
    pub(super) fn pull_tendons<S: Scalar>(
        &self,
        placement: &mut Placement<D, S>,
        input: &[S],
        out: &mut [S],
    ) {
        for &number in &self.pulling {
            let (tendon, force) =
                (&self.model.tendons[number], self.tendon_force(placement, number, input));
            for &(joint, factor) in &tendon.joints {
                self.coordinate_of(joint).into_iter().for_each(|k| out[k] += factor.times(force));
            }
            for segment in &tendon.segments {
                for (link, wrench) in segment.pushes(&segment.chord(placement), force) {
                    placement.wrenches[link] = placement.wrenches[link] + wrench;
                }
            }
        }
    }

    /// Adds a multiple of a tendon's gradient to the last row, and returns that of its bias.
    pub(super) fn add_tendon<S: Scalar>(
        &self,
        placement: &Placement<D, S>,
        (tendon, weight): (usize, S),
        pattern: &Pattern,
        out: &mut Jacobian<S>,
    ) -> S {
        let (tendon, mut bias) = (&self.model.tendons[tendon], S::from(0.0));
        for &(joint, factor) in &tendon.joints {
            self.add_joint(joint, factor.times(weight), pattern, out);
        }
        for segment in &tendon.segments {
            let chord = segment.chord(placement);
            for (link, push) in segment.pushes(&chord, weight) {
                self.add_push(placement, link, push, pattern, out);
            }
            let [first, second] = [0, 1].map(|k| {
                let (end, arm) = (&placement.links[segment.links[k]], chord.arms[k]);
                let spin = end.twist.angular;
                end.bias.carried_by(arm).linear + D::spin_cross(spin, D::spin_cross(spin, arm))
            });
            if chord.length.value() > 0.0 {
                let rate = chord.direction.inner(&chord.velocity);
                let swing = (chord.velocity.inner(&chord.velocity) - rate * rate) / chord.length;
                bias += segment
                    .factor
                    .times(weight * (chord.direction.inner(&(second - first)) + swing));
            }
        }
        bias
    }

    /// Appends the row of a coupling, and returns its value and its bias.
    pub(super) fn append_coupling<S: Scalar>(
        &self,
        placement: &Placement<D, S>,
        number: usize,
        out: &mut Jacobian<S>,
    ) -> (S, S) {
        let Coupling { follower, leader, polynomial, ends } = self.model.couplings[number];
        let (lever, nought) = (self.model.tendons[follower].lever, S::from(0.0));
        let pattern = self.start_row(ends, out);
        let mut bias = self.add_tendon(placement, (follower, S::from(lever)), &pattern, out);
        let [lead, rate] = leader.map_or([nought; 2], |own| self.tendon_state(placement, own));
        // Horner's rule, with the first derivative and half of the second.
        let [target, slope, bend] =
            polynomial.iter().rev().fold([nought; 3], |[p, slope, bend], c| {
                [p * lead + c.lift::<S>(), slope * lead + p, bend * lead + slope]
            });
        if let Some(leader) = leader {
            bias += self.add_tendon(placement, (leader, slope * -lever), &pattern, out);
            bias -= bend * rate * rate * (2.0 * lever);
        }
        ((self.tendon_state(placement, follower)[0] - target) * lever, bias)
    }
}

impl<D: Space> Forest<D> {
    /// What a tendon's force resists with at a state, in the units of its length.
    pub(super) fn tendon_slopes(
        &self,
        placement: &Placement<D>,
        number: usize,
        input: &[f64],
    ) -> Elastic {
        let (tendon, state) = (&self.model.tendons[number], self.tendon_state(placement, number));
        let mut sum = tendon.elastic;
        if tendon.rest[0] < state[0] && state[0] < tendon.rest[1] {
            sum.stiffness = 0.0;
        }
        if is_inside(self.actuation(tendon, state, input), tendon.actuator_range) {
            for own in &tendon.actuators {
                let [ctrl, share] = self.order(own, input);
                if share > 0.0 && is_inside(self.demand(own, state, input), own.force_range) {
                    sum = own.stiffen(sum, ctrl);
                }
            }
        }
        sum
    }

    pub(super) fn past_kink(&self, placement: &Placement<D>, input: &[f64], kink: &Kink) -> f64 {
        let (tendon, state) =
            (&self.model.tendons[kink.tendon], self.tendon_state(placement, kink.tendon));
        let value = match kink.of {
            Kinked::Length => state[0],
            Kinked::Actuator(k) => self.demand(&tendon.actuators[k], state, input),
            Kinked::Total => self.actuation(tendon, state, input),
        };
        (value - kink.at) / kink.scale
    }

    /// The energy in the springs of the tendons.
    pub(super) fn tendon_energy(&self, placement: &Placement<D>) -> f64 {
        let stored = self.pulling.iter().map(|&number| {
            let (tendon, [length, _]) =
                (&self.model.tendons[number], self.tendon_state(placement, number));
            0.5 * tendon.elastic.stiffness * (length - clamp(length, tendon.rest)).powi(2)
        });
        stored.sum()
    }
}
