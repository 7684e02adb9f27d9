//! A system that starts elsewhere than it is drawn.

use std::sync::Arc;

use super::whole::Contents;
use super::{Dimension, System, SystemError};
use crate::tree::{Fault, Pose};

impl<D: Dimension> System<D> {
    /// The same system with another start, in joint coordinates. That is moved to the nearest state
    /// that fits, in which the `held` joints have the positions, and the rates, that they are given if they can. A mocap body that
    /// was at home takes its home along.
    #[doc(hidden)]
    pub fn starting_at(
        &self,
        [mut q, mut v]: [Vec<f64>; 2],
        held: [&[usize]; 2],
    ) -> Result<Self, SystemError> {
        let own = &*self.0;
        let fitted = own.mechanics.tie(&mut q, &mut v, held);
        fitted
            .and_then(|()| own.mechanics.clear(&mut q, &mut v))
            .map_err(|fault| self.error(fault))?;

        let mut members = own.members.clone();
        let moved = own.mechanics.restarted(q.clone(), v.clone(), |_| None);
        members.move_to_start(&moved);
        members.joints.iter_mut().for_each(|joint| joint.follow(self.bodies(), &members.bodies));
        for (body, before) in members.bodies.iter_mut().zip(self.bodies()) {
            let was_at_home =
                before.mocap_home().is_some_and(|home| home.as_ref() == before.pose.as_ref());
            if let Some(mocap) = body.mocap.as_mut().filter(|_| was_at_home) {
                mocap.home = Some(body.pose);
            }
        }
        let home = |body: usize| Some(Pose::read(members.bodies[body].mocap_home()?.as_ref()));
        Ok(Self(Arc::new(Contents {
            mechanics: moved.restarted(q.clone(), v, home),
            members,
            turns: q,
            notes: Vec::new(),
            drawn: own.drawn.clone(),
            ..*own
        })))
    }

    /// Moves a state as [`starting_at`](Self::starting_at) does, but leaves the parts that overlap in
    /// every state near it as they are. Returns those, numbered body by body. `is_own` tells whether two
    /// belong to one robot.
    #[doc(hidden)]
    pub fn settle(
        &self,
        [q, v]: &mut [Vec<f64>; 2],
        held: [&[usize]; 2],
        is_own: &dyn Fn([usize; 2]) -> bool,
    ) -> Result<Vec<[usize; 2]>, SystemError> {
        let mechanics = self.mechanics();
        let tied = mechanics.tie(q, v, held);
        tied.and_then(|()| mechanics.disentangle(q, v, is_own)).map_err(|fault| self.error(fault))
    }

    fn error(&self, fault: Fault) -> SystemError {
        self.0.members.error(fault)
    }
}
