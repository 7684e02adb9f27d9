//! The members of a system as users know them, which put names to what the mechanics finds.

use super::error::Member;
use super::{Actuator, Body, Dimension, Joint, Site, State, SystemError, Tendon};
use crate::mechanics::{Equations, Mechanics};
use crate::tree::{Adjustment, Fault, Forest};

/// The members that have names, by their numbers.
#[derive(Clone, Debug)]
pub(super) struct Members<D: Dimension> {
    pub bodies: Vec<Body<D>>,
    pub joints: Vec<Joint<D>>,
    pub sites: Vec<Site<D>>,
    pub tendons: Vec<Tendon>,
    pub actuators: Vec<Actuator>,
}

impl<D: Dimension> Members<D> {
    fn body(&self, number: usize) -> String {
        self.bodies[number].name().to_owned()
    }

    fn joint(&self, number: usize) -> String {
        self.joints[number].name().to_owned()
    }

    pub fn error(&self, fault: Fault) -> SystemError {
        const WIDE: &str = "ties more than two mechanisms or free bodies together: use two at most";
        let tendon = |k: usize| Member::new("tendon", k, self.tendons.get(k).map(Tendon::name));
        let coupling = |k: usize| Member::new("coupling", k, None);
        match fault {
            Fault::Tendon(k) => {
                tendon(k).error("range", "is broken: widen it, or move the bodies into it")
            }
            Fault::Coupling(k) => {
                coupling(k).error("polynomial", "is broken: move the joints onto it")
            }
            Fault::WideTendon(k) => tendon(k).error("path", WIDE),
            Fault::WideCoupling(k) => coupling(k).error("leader", WIDE),
            Fault::Overlap { bodies: [a, b], depth } => {
                SystemError::Overlap { first: self.body(a), second: self.body(b), depth }
            }
            Fault::Pose(misfit) => {
                SystemError::PoseBreaksJoint { joint: self.joint(misfit.joint), size: misfit.size }
            }
            Fault::Velocity(misfit) => SystemError::VelocityBreaksJoint {
                joint: self.joint(misfit.joint),
                size: misfit.size,
            },
            Fault::Range { joint, coordinate } => SystemError::InvalidJoint {
                joint: self.joint(joint),
                field: "position",
                value: coordinate,
                requirement: "inside `range`, whatever a coupling, a tendon or a loop asks of it",
            },
            Fault::Massless(body) => {
                let holds =
                    |joint: &&Joint<D>| joint.body() == body || joint.parent() == Some(body);
                let takes_armature =
                    self.joints.iter().filter(holds).any(|joint| joint.kind().has_coordinate());
                SystemError::Massless { body: self.body(body), takes_armature }
            }
        }
    }

    pub fn note(&self, adjustment: Adjustment) -> String {
        match adjustment {
            Adjustment::Separated { bodies: [a, b], depth, moved } => format!(
                "bodies {:?} and {:?} overlapped by {depth:.1e} m at the start, so the bodies were \
                 moved apart, by at most {moved:.1e} m",
                self.body(a),
                self.body(b)
            ),
            Adjustment::Coupled(moved) => format!(
                "the start broke a coupling or the range of a tendon, so the bodies were moved to fit, \
                 by at most {moved:.1e} m"
            ),
            Adjustment::Projected(misfit) => format!(
                "the first velocities broke joint {:?} by {:.1e} m/s, so they were projected onto \
                 the joints",
                self.joint(misfit.joint),
                misfit.size
            ),
        }
    }

    /// Gives the bodies the state that the mechanics starts from.
    pub fn move_to_start(&mut self, mechanics: &Forest<D>) {
        let ((q, v), mut placement) = (mechanics.start(), mechanics.placement());
        let [mut poses, mut velocities] = mechanics.observed_sizes().map(|size| vec![0.0; size]);
        mechanics.place(q, v, &mut placement);
        mechanics.observe(&placement, &mut poses, &mut velocities);
        let state = State::<D>::observed(poses, velocities, Vec::new());
        for (slot, &body) in mechanics.model().movable().iter().enumerate() {
            self.bodies[body].pose = state.pose(slot);
            self.bodies[body].velocity = state.velocity(slot);
        }
    }
}
