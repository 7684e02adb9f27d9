//! What can be wrong with a system. Each message gives the cause and the remedy.

use thiserror::Error;

use super::Range;
use super::range::{ENDS, are_ends};
use crate::shape::{as_given, legible};

/// Why a [`System`](super::System) could not be made, or a state does not fit it.
#[derive(Clone, Debug, Error, PartialEq)]
#[non_exhaustive]
pub enum SystemError {
    /// A number is outside its range.
    #[error("{}`{field}` is {}, and must be {requirement}", of_body(.body), as_given(*.value))]
    #[non_exhaustive]
    InvalidValue {
        /// The body that it belongs to, if any.
        body: Option<String>,
        /// The name of the builder's method.
        field: &'static str,
        /// The value that was given.
        value: f64,
        /// The range, in words.
        requirement: &'static str,
    },
    /// Two bodies have one name.
    #[error("two bodies are named {name:?}: give each its own name")]
    #[non_exhaustive]
    DuplicateName {
        /// The name.
        name: String,
    },
    /// A name matches no body, or a pair names one body twice.
    #[error("a pair needs two different bodies of the system, and {name:?} is not one")]
    #[non_exhaustive]
    UnknownBody {
        /// The name.
        name: String,
    },
    /// A body has no shape.
    #[error("body {body:?} has no parts: give it at least one")]
    #[non_exhaustive]
    NoParts {
        /// The body.
        body: String,
    },
    /// The origin of a one-part body is outside its shape.
    #[error("body {body:?}: {}", outside(*.is_given))]
    #[non_exhaustive]
    CentreOutside {
        /// The body.
        body: String,
        #[doc(hidden)]
        is_given: bool,
    },
    /// The padding of a one-part body reaches its origin.
    #[error(
        "body {body:?}: the padding leaves no core around the centre of mass: use a \
         padding below {}", legible(*.largest)
    )]
    #[non_exhaustive]
    PaddingCoversCentre {
        /// The body.
        body: String,
        /// The distance from the centre to the nearest face.
        largest: f64,
    },
    /// Two bodies overlap by more than round-off, or at the start by more than an error of typing.
    #[error(
        "bodies {first:?} and {second:?} overlap by {depth:.3e} m at the start: move them apart"
    )]
    #[non_exhaustive]
    Overlap {
        /// The earlier body.
        first: String,
        /// The later body.
        second: String,
        /// How deep, in metres.
        depth: f64,
    },
    /// Every body is fixed.
    #[error("no body can move: add one that is not fixed")]
    NoFreeBody,
    /// There are more parts than the limit.
    #[error("the bodies have {count} parts in all, and the limit is {limit}: use fewer")]
    #[non_exhaustive]
    TooManyParts {
        /// How many were given.
        count: usize,
        /// How many are allowed.
        limit: usize,
    },
    /// A state belongs to a system of another size.
    #[error("the state has {found} free bodies, and the system has {expected}")]
    #[non_exhaustive]
    StateSize {
        /// The state's count.
        found: usize,
        /// The system's count.
        expected: usize,
    },
    /// A body with no shape lacks a number that a shape would give.
    #[error("body {body:?} has no shape to take `{field}` from: give that number, or a shape")]
    #[non_exhaustive]
    NoDefault {
        /// The body.
        body: String,
        /// The name of the builder's method.
        field: &'static str,
    },
    /// A number of a joint is outside its range.
    #[error("joint {joint:?}: `{field}` is {}, and must be {requirement}", as_given(*.value))]
    #[non_exhaustive]
    InvalidJoint {
        /// The joint.
        joint: String,
        /// The name of the builder's method.
        field: &'static str,
        /// The value that was given.
        value: f64,
        /// The range, in words.
        requirement: &'static str,
    },
    /// A joint names a body that the system does not have.
    #[error("joint {joint:?}: no body is named {name:?}: set `{field}` to the name of a body")]
    #[non_exhaustive]
    JointBody {
        /// The joint.
        joint: String,
        /// `body` or `parent`.
        field: &'static str,
        /// The name.
        name: String,
    },
    /// A joint joins a body to itself, or two that are both fixed.
    #[error(
        "joint {joint:?} has nothing to move: join two different bodies, of which at least one is \
         not fixed"
    )]
    #[non_exhaustive]
    IdleJoint {
        /// The joint.
        joint: String,
    },
    /// A joint has the name of a body or of another joint.
    #[error("the name {name:?} is taken: give each joint and each body its own")]
    #[non_exhaustive]
    JointName {
        /// The name.
        name: String,
    },
    /// The poses of a state break a joint.
    #[error("the poses break joint {joint:?} by {size:.3e} m: move its bodies together")]
    #[non_exhaustive]
    PoseBreaksJoint {
        /// The joint.
        joint: String,
        /// By how much, in metres.
        size: f64,
    },
    /// The velocities break a joint.
    #[error(
        "the velocities break joint {joint:?} by {size:.3e} m/s: give its two bodies velocities \
         that move them alike at the joint"
    )]
    #[non_exhaustive]
    VelocityBreaksJoint {
        /// The joint.
        joint: String,
        /// By how much, in m/s.
        size: f64,
    },
    /// The mass matrix is singular.
    #[error(
        "body {body:?} can move without moving any mass: give it `mass` and `inertia`{}",
        if *.takes_armature { ", or give its joint an `armature`" } else { "" }
    )]
    #[non_exhaustive]
    Massless {
        /// The body.
        body: String,
        #[doc(hidden)]
        takes_armature: bool,
    },
    /// A number of a spring is outside its range.
    #[error("spring {number}: `{field}` is {}, and must be {requirement}", as_given(*.value))]
    #[non_exhaustive]
    InvalidSpring {
        /// The spring, counted from 1.
        number: usize,
        /// The name of the argument, or of the method.
        field: &'static str,
        /// The value that was given.
        value: f64,
        /// The range, in words.
        requirement: &'static str,
    },
    /// A spring names a body that the system does not have, or one body twice.
    #[error("spring {number}: `{field}` is {name:?}: set it to a body that is not the other end's")]
    #[non_exhaustive]
    SpringBody {
        /// The spring, counted from 1.
        number: usize,
        /// `body` or `parent`.
        field: &'static str,
        /// The name.
        name: String,
    },
    /// A quaternion is farther from unit length than typing explains.
    #[error(
        "body {body:?}: `orientation` has the length {length}, and must be a unit quaternion \
         [w, x, y, z]: no turn is [1, 0, 0, 0]"
    )]
    #[non_exhaustive]
    Orientation {
        /// The body.
        body: String,
        /// The quaternion's length.
        length: f64,
    },
    /// No distribution of mass has this tensor.
    #[error(
        "body {body:?}: no body has this `inertia`, whose principal moments are {:.4e}, {:.4e} and \
         {:.4e}: each must be positive, and at most the sum of the other two",
        .moments[0], .moments[1], .moments[2]
    )]
    #[non_exhaustive]
    Inertia {
        /// The body.
        body: String,
        /// The eigenvalues, in ascending order.
        moments: [f64; 3],
    },
    /// The default mass properties of a body would take too long to integrate.
    #[error(
        "body {body:?}: its spheres and capsules overlap too many other parts for its mass to be \
         integrated: give its `centre_of_mass` and its `inertia`"
    )]
    #[non_exhaustive]
    TooManyOverlaps {
        /// The body.
        body: String,
    },
    /// There are more bodies, joints or springs than the limit.
    #[error("there are {count} {what}, and the limit is {limit}: use fewer")]
    #[non_exhaustive]
    TooMany {
        /// What there are too many of.
        what: &'static str,
        /// How many were given.
        count: usize,
        /// How many are allowed.
        limit: usize,
    },
    /// Something is wrong with a site, a tendon, a coupling or an actuator.
    #[error("{kind} {label}: `{field}` {problem}")]
    #[non_exhaustive]
    InvalidMember {
        /// `site`, `tendon`, `coupling` or `actuator`.
        kind: &'static str,
        /// Its place among those of its kind, from 0.
        index: usize,
        /// Its name in quotes, or else its place from 1.
        label: String,
        /// The setting at fault.
        field: &'static str,
        /// The cause and the remedy.
        problem: String,
    },
}

impl Range {
    pub(crate) fn check(
        self,
        body: Option<&str>,
        field: &'static str,
        values: &[f64],
    ) -> Result<(), SystemError> {
        self.admit(values).map_err(|(value, requirement)| SystemError::InvalidValue {
            body: body.map(str::to_owned),
            field,
            value,
            requirement,
        })
    }
}

/// The subject of a [`SystemError::InvalidMember`].
pub(super) struct Member {
    kind: &'static str,
    index: usize,
    label: String,
}

impl Member {
    pub fn new(kind: &'static str, index: usize, name: Option<&str>) -> Self {
        Self {
            kind,
            index,
            label: name.map_or_else(|| (index + 1).to_string(), |name| format!("{name:?}")),
        }
    }

    pub fn error(&self, field: &'static str, problem: impl Into<String>) -> SystemError {
        let (kind, index, label) = (self.kind, self.index, self.label.clone());
        SystemError::InvalidMember { kind, index, label, field, problem: problem.into() }
    }

    pub fn unknown(&self, field: &'static str, name: &str, wanted: &str) -> SystemError {
        self.error(field, format!("has {name:?}, and must name {wanted}"))
    }

    pub fn check(
        &self,
        field: &'static str,
        range: Range,
        values: &[f64],
    ) -> Result<(), SystemError> {
        range.admit(values).map_err(|(value, requirement)| {
            self.error(field, format!("is {}, and must be {requirement}", as_given(value)))
        })
    }

    pub fn check_ends(&self, field: &'static str, ends: [f64; 2]) -> Result<(), SystemError> {
        are_ends(ends)
            .then_some(())
            .ok_or_else(|| self.error(field, format!("is {ends:?}, and must be {ENDS}")))
    }
}

fn of_body(body: &Option<String>) -> String {
    body.as_ref().map_or_else(String::new, |name| format!("body {name:?}: "))
}

fn outside(is_given: bool) -> &'static str {
    if is_given {
        "`centre_of_mass` lies outside the shape: move it inside"
    } else {
        "the centre of mass, the origin of its coordinates, lies outside the shape: shift the shape to \
         surround [0, 0], or [0, 0, 0] in space, or give a `centre_of_mass`"
    }
}
