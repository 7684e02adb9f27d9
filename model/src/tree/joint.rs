//! The kinds of joint: what each is given, and how it moves.
//!
//! Other code asks for a kind's [`Facts`] or a motion's [`Freedom`], and never for the kind itself.

use std::f64::consts::TAU;
use std::fmt;

use super::space::{Screw, Space, lift, mapped};
use crate::vector::Components;
use crate::{Parameter, Scalar};

/// What a [`Joint`](crate::generic::Joint) lets move.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum JointKind {
    /// A turn about a point, and in space about an axis through it. Its coordinate is an angle,
    /// counter-clockwise.
    Hinge,
    /// A shift along an axis, with no turn. Its coordinate is a length.
    Slider,
    /// Nothing. It has no coordinate.
    Weld,
    /// Any turn about a point of space. It has no coordinate.
    Ball,
    /// A turn about an axis in space, which advances the body along it. Its coordinate is the angle.
    Screw,
}

/// What a joint has in the state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Freedom {
    /// Nothing.
    None,
    /// One coordinate in radians.
    Angle,
    /// One coordinate in metres.
    Length,
    /// An orientation, with an angular velocity.
    Orientation,
}

/// What readers, checks and reports know of a kind of joint.
#[derive(Clone, Copy, Debug)]
pub struct Facts {
    /// Its `type` in a scene file.
    pub word: &'static str,
    /// What other programs call it.
    pub other_words: &'static [&'static str],
    /// What it has in the state.
    pub freedom: Freedom,
    /// Whether it exists only in space.
    pub is_spatial: bool,
}

impl JointKind {
    /// Every kind.
    #[doc(hidden)]
    pub const ALL: &[Self] = &[Self::Hinge, Self::Slider, Self::Ball, Self::Screw, Self::Weld];

    #[doc(hidden)]
    pub fn facts(self) -> Facts {
        let (word, freedom, is_spatial, other_words): (_, _, _, &[_]) = match self {
            Self::Hinge => {
                ("hinge", Freedom::Angle, false, &["revolute", "continuous", "pin", "pivot"])
            }
            Self::Slider => ("slider", Freedom::Length, false, &["prismatic", "slide"]),
            Self::Weld => ("weld", Freedom::None, false, &["fixed"]),
            Self::Ball => ("ball", Freedom::Orientation, true, &["spherical"]),
            Self::Screw => ("screw", Freedom::Angle, true, &["helical"]),
        };
        Facts { word, other_words, freedom, is_spatial }
    }

    /// Whether it has one coordinate. Only such a joint takes stops, forces and inputs.
    pub fn has_coordinate(self) -> bool {
        self.facts().freedom.is_coordinate()
    }

    /// Whether it has one coordinate, and that is an angle.
    #[doc(hidden)]
    pub fn has_angle(self) -> bool {
        self.facts().freedom == Freedom::Angle
    }
}

impl fmt::Display for JointKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.facts().word)
    }
}

impl Freedom {
    /// Whether it is one coordinate, which a [`Drive`](super::Drive) acts on.
    #[inline(always)]
    pub fn is_coordinate(self) -> bool {
        matches!(self, Self::Angle | Self::Length)
    }

    /// Whether the body turns, and so the joint needs an anchor.
    pub fn turns(self) -> bool {
        matches!(self, Self::Angle | Self::Orientation)
    }

    /// Whether the joint needs an axis. The plane has only one to turn about.
    pub fn has_axis<D: Space>(self) -> bool {
        self == Self::Length || (self == Self::Angle && D::ANGULAR > 1)
    }

    /// How many positions and velocities it is.
    pub(super) fn sizes<D: Space>(self) -> [usize; 2] {
        match self {
            Self::None => [0, 0],
            Self::Angle | Self::Length => [1, 1],
            Self::Orientation => [D::ORIENTATION, D::ANGULAR],
        }
    }
}

/// How a joint moves its child against its parent.
#[derive(Clone, Copy, Debug)]
pub enum JointMotion<D: Space, P: Parameter = f64> {
    /// A turn about a unit axis.
    Hinge(D::Spin<P>),
    /// A shift along a unit axis.
    Slider(D::Vector<P>),
    /// A turn about a unit axis, and the shift along it for each radian.
    Screw(D::Spin<P>, D::Vector<P>),
    /// Any turn.
    Ball,
    /// Nothing.
    Weld,
}

/// A child against its parent, in the parent's frame.
pub(super) struct Relative<D: Space> {
    /// Its rotation at the start, and now.
    pub rotations: [D::Rotation<f64>; 2],
    /// How far its anchor has moved.
    pub shift: D::Vector<f64>,
    /// Its twist, at its centre of mass.
    pub twist: Screw<D>,
}

impl<D: Space> JointMotion<D> {
    /// The motion of a kind about or along a unit axis. The plane turns about its first entry.
    pub(crate) fn new(kind: JointKind, axis: &[f64], pitch: f64) -> Self {
        match kind {
            JointKind::Hinge => Self::Hinge(Components::read(axis)),
            JointKind::Slider => Self::Slider(Components::read(axis)),
            JointKind::Screw => {
                Self::Screw(Components::read(axis), D::Vector::<f64>::read(axis) * (pitch / TAU))
            }
            JointKind::Ball => Self::Ball,
            JointKind::Weld => Self::Weld,
        }
    }

    /// The same in a turned frame. With a `sign` of -1, the child and the parent change places.
    pub(super) fn rotated(self, rotation: &D::Rotation<f64>, sign: f64) -> Self {
        match self {
            Self::Hinge(axis) => Self::Hinge(D::rotate_spin(rotation, axis) * sign),
            Self::Slider(axis) => Self::Slider(D::rotate(rotation, axis) * sign),
            Self::Screw(axis, lead) => {
                Self::Screw(D::rotate_spin(rotation, axis) * sign, D::rotate(rotation, lead) * sign)
            }
            Self::Ball | Self::Weld => self,
        }
    }

    pub(super) fn map<P: Parameter>(&self, f: &mut impl FnMut(f64) -> P) -> JointMotion<D, P> {
        match self {
            Self::Hinge(axis) => JointMotion::Hinge(mapped(axis, f)),
            Self::Slider(axis) => JointMotion::Slider(mapped(axis, f)),
            Self::Screw(axis, lead) => JointMotion::Screw(mapped(axis, f), mapped(lead, f)),
            Self::Ball => JointMotion::Ball,
            Self::Weld => JointMotion::Weld,
        }
    }

    /// Writes the coordinates and their rates that come nearest to a state of the child.
    pub(super) fn read(&self, child: &Relative<D>, q: &mut [f64], v: &mut [f64]) {
        let Relative { rotations: [at_start, now], shift, twist } = child;
        match self {
            Self::Hinge(axis) => {
                (q[0], v[0]) = (axis.inner(&D::between(at_start, now)), axis.inner(&twist.angular));
            }
            Self::Slider(axis) => (q[0], v[0]) = (axis.inner(shift), axis.inner(&twist.linear)),
            Self::Screw(axis, lead) => {
                // The rotation has the digits of the angle, and the shift has its whole turns.
                let angle = axis.inner(&D::between(at_start, now));
                let turns = (lead.inner(shift) / lead.inner(lead) - angle) / TAU;
                (q[0], v[0]) = (angle + TAU * turns.round(), axis.inner(&twist.angular));
            }
            Self::Ball => {
                D::write_orientation(&D::compose(now, &D::invert(at_start)), q);
                twist.angular.write(v);
            }
            Self::Weld => {}
        }
    }

    /// Whether a whole turn of its coordinate leaves the child where it was.
    pub(super) fn is_periodic(&self) -> bool {
        matches!(self, Self::Hinge(_))
    }

    /// The metres that a unit of its velocity moves a point by at most, which is `reach` from the anchor.
    pub(super) fn lever(&self, reach: f64) -> f64 {
        match self {
            Self::Hinge(_) | Self::Ball => reach,
            Self::Screw(_, lead) => reach.hypot(lead.length()),
            Self::Slider(_) | Self::Weld => 1.0,
        }
    }
}

impl<D: Space, P: Parameter> JointMotion<D, P> {
    #[inline(always)]
    pub(super) fn freedom(&self) -> Freedom {
        match self {
            Self::Hinge(_) | Self::Screw(..) => Freedom::Angle,
            Self::Slider(_) => Freedom::Length,
            Self::Ball => Freedom::Orientation,
            Self::Weld => Freedom::None,
        }
    }

    /// The child's rotation in the parent's frame at the positions `q`, from that at the start.
    #[inline(always)]
    pub(super) fn turn<S: Scalar>(&self, q: &[S], at_start: D::Rotation<S>) -> D::Rotation<S> {
        match self {
            Self::Hinge(axis) | Self::Screw(axis, _) => {
                D::compose(&D::exp(lift::<P, S, D::Spin<S>>(axis) * q[0]), &at_start)
            }
            Self::Ball => D::compose(&D::rotation(q), &at_start),
            Self::Slider(_) | Self::Weld => at_start,
        }
    }

    /// Moves the `anchor` to where the child has it at `q`, and writes the twist that a unit of each
    /// velocity gives the child. Its centre of mass is `arm` from that anchor. All is in the world's
    /// axes, and each twist must be fixed in the parent but for that arm.
    #[inline(always)]
    pub(super) fn span<S: Scalar>(
        &self,
        q: &[S],
        parent_to_world: &D::Rotation<S>,
        arm: D::Vector<S>,
        anchor: &mut D::Vector<S>,
        axes: &mut [Screw<D, S>],
    ) {
        let about = |axis: D::Spin<S>| {
            let angular = D::rotate_spin(parent_to_world, axis);
            Screw { linear: D::spin_cross(angular, arm), angular }
        };
        match self {
            Self::Hinge(axis) => axes[0] = about(lift(axis)),
            Self::Slider(axis) => {
                let linear = D::rotate(parent_to_world, lift(axis));
                axes[0] = Screw { linear, angular: Components::zero() };
                *anchor = *anchor + linear * q[0];
            }
            Self::Screw(axis, lead) => {
                let (turn, along) = (about(lift(axis)), D::rotate(parent_to_world, lift(lead)));
                axes[0] = Screw { linear: turn.linear + along, ..turn };
                *anchor = *anchor + along * q[0];
            }
            Self::Ball => {
                for (k, axis) in axes.iter_mut().enumerate() {
                    *axis = about(Components::unit(k));
                }
            }
            Self::Weld => {}
        }
    }
}
