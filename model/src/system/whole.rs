//! Systems of bodies: the data of the paper's complementarity Lagrangian system (6).

use std::ops;
use std::sync::Arc;

use super::members::Members;
use super::{
    Actuator, Body, Dimension, Joint, JointState, Numbers, Range, Site, SpringState, State,
    SystemBuilder, SystemError, Tendon,
};
use crate::mechanics::Equations;
use crate::tree::{Description, Forest, Placement, Posture};
use crate::vector::Components;

/// Bodies, joints and springs, with gravity and the coefficients of their contacts. Clones are cheap.
///
/// ```
/// use tangere_model::planar::{Body, PaddedPolygon, System};
///
/// let system = System::builder()
///     .gravity([0.0, -9.81])
///     .body(Body::convex("box", PaddedPolygon::rectangle(1.0, 0.5, 0.1)?).position([0.0, 2.0]))
///     .body(Body::convex("ground", PaddedPolygon::rectangle(8.0, 1.0, 0.1)?).fixed())
///     .build()?;
/// assert_eq!(system.initial_state().q(), [0.0, 2.0, 0.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct System<D: Dimension>(pub(super) Arc<Contents<D>>);

#[derive(Debug)]
pub(super) struct Contents<D: Dimension> {
    pub members: Members<D>,
    pub springs: usize,
    pub gravity: D::Point,
    pub notes: Vec<String>,
    pub mechanics: Forest<D>,
    /// The bodies and the joints as they were given, before any move of the start.
    pub drawn: Description<D>,
    /// The joint coordinates of a start that was set by those, as they count whole turns.
    pub turns: Vec<f64>,
}

impl<D: Dimension> System<D> {
    /// Starts a system with no bodies, no gravity, no friction and no restitution.
    pub fn builder() -> SystemBuilder<D> {
        SystemBuilder::default()
    }

    /// Every body, in the order that they were added.
    pub fn bodies(&self) -> &[Body<D>] {
        &self.0.members.bodies
    }

    /// The bodies that are not fixed, in the order of their slots. Joints may hold them.
    pub fn free_bodies(&self) -> impl ExactSizeIterator<Item = &Body<D>> {
        self.0.mechanics.model().movable().iter().map(|&body| &self.bodies()[body])
    }

    /// The place of a free body in a [`State`]. In the plane, its coordinates are
    /// `3 * slot..3 * slot + 3`.
    pub fn slot(&self, name: &str) -> Option<usize> {
        self.free_bodies().position(|body| body.name() == name)
    }

    /// Every joint, in the order that they were added.
    pub fn joints(&self) -> &[Joint<D>] {
        &self.0.members.joints
    }

    /// Every site, in the order that they were added.
    pub fn sites(&self) -> &[Site<D>] {
        &self.0.members.sites
    }

    /// Every tendon, in the order that they were added.
    pub fn tendons(&self) -> &[Tendon] {
        &self.0.members.tendons
    }

    /// Every actuator, in the order that they were added.
    pub fn actuators(&self) -> &[Actuator] {
        &self.0.members.actuators
    }

    /// The acceleration of gravity.
    pub fn gravity(&self) -> D::Point {
        self.0.gravity
    }

    /// The length of an input: `[fx, fy, torque]` for each free body, or in space three forces and three
    /// torques, and then the force or the torque of each hinge and slider, in their order. The entries of any
    /// actuators and mocap bodies follow.
    pub fn inputs(&self) -> usize {
        self.0.mechanics.layout().inputs
    }

    /// The entry of an input that drives a hinge or a slider.
    pub fn joint_input(&self, name: &str) -> Option<usize> {
        let joint = self.joints().iter().position(|joint| joint.name() == name)?;
        self.0.mechanics.model().input_of(joint)
    }

    /// The entries of an input that tell the actuators what to do: MuJoCo's `ctrl`.
    pub fn ctrl_entries(&self) -> ops::Range<usize> {
        self.0.mechanics.model().ctrl_entries()
    }

    /// The entries that switch the actuators off. Each force is multiplied by one minus its entry.
    pub fn idle_entries(&self) -> ops::Range<usize> {
        self.inputs() - self.actuators().len()..self.inputs()
    }

    /// The first entry of a [`Mocap`](super::Mocap) body's input, which is as long as a velocity.
    pub fn mocap_input(&self, name: &str) -> Option<usize> {
        let body = self.bodies().iter().position(|body| body.name() == name)?;
        self.0.mechanics.model().mocap_input(body)
    }

    /// What was changed to make the start fit, a sentence for each: an overlap or a velocity that
    /// was off by an error of typing.
    pub fn notes(&self) -> &[String] {
        &self.0.notes
    }

    /// The state that the bodies were given, after any such change.
    pub fn initial_state(&self) -> State<D> {
        let mut state = State::new(self.free_bodies().map(|body| (body.pose, body.velocity)));
        state.turns.clone_from(&self.0.turns);
        state
    }

    /// The kinetic energy, plus the potential of gravity, the constant forces, the springs and the skins.
    /// Actuators, and what pulls a mocap body, count as outside forces. It is NaN for a state of another size.
    pub fn energy(&self, state: &State<D>) -> f64 {
        self.place(state).map_or(f64::NAN, |placement| {
            self.0.mechanics.energy(&placement) + self.0.mechanics.skin_energy(state.q(), state.v())
        })
    }

    /// The coordinate of each joint. There are none for a state of another size.
    pub fn joint_states(&self, state: &State<D>) -> Vec<JointState> {
        self.each(state, self.joints().len(), |placement, joint| {
            let [position, velocity] = self.0.mechanics.joint_state(placement, joint);
            JointState { position, velocity }
        })
    }

    /// The length of each tendon, and its rate. There are none for a state of another size.
    pub fn tendon_states(&self, state: &State<D>) -> Vec<JointState> {
        self.each(state, self.tendons().len(), |placement, tendon| {
            let [position, velocity] = self.0.mechanics.tendon_state(placement, tendon);
            JointState { position, velocity }
        })
    }

    /// Each spring, in the order that they were added. There are none for a state of another size.
    pub fn spring_states(&self, state: &State<D>) -> Vec<SpringState<D>> {
        self.each(state, self.0.springs, |placement, spring| {
            let (ends, tension) = self.0.mechanics.spring_state(placement, spring);
            SpringState { ends: ends.map(|end| Numbers::from_slice(&end.triple())), tension }
        })
    }

    fn each<T>(
        &self,
        state: &State<D>,
        count: usize,
        of: impl Fn(&Placement<D>, usize) -> T,
    ) -> Vec<T> {
        let placement = (count > 0).then(|| self.place(state)).flatten();
        placement.map_or_else(Vec::new, |at| (0..count).map(|k| of(&at, k)).collect())
    }

    fn place(&self, state: &State<D>) -> Option<Placement<D>> {
        let mechanics = &self.0.mechanics;
        (state.q().len() == D::Pose::COUNT * self.free_bodies().len()).then_some(())?;
        let mut found = mechanics.coordinates(state.q(), state.v());
        mechanics.count_turns(&mut found.q, &state.turns);
        let mut placement = mechanics.placement();
        mechanics.place(&found.q, &found.v, &mut placement);
        Some(placement)
    }

    /// Checks that a motion can start from `state`.
    ///
    /// # Errors
    /// If it has another size or a number that is not finite, if two bodies overlap by more than
    /// 1e-7 of the smaller one's radius, or if it breaks a joint by more than that share.
    pub fn check(&self, state: &State<D>) -> Result<(), SystemError> {
        self.admit(state).map(drop)
    }

    /// The same check. It gives the state's `q` and `v` in joint coordinates.
    #[doc(hidden)]
    pub fn admit(&self, state: &State<D>) -> Result<(Vec<f64>, Vec<f64>), SystemError> {
        let (found, expected) = (state.q().len() / D::Pose::COUNT, self.free_bodies().len());
        if found != expected {
            return Err(SystemError::StateSize { found, expected });
        }
        let mut state = state.clone();
        for (slot, body) in self.free_bodies().enumerate() {
            Range::Finite.check(Some(body.name()), "position", state.pose(slot).as_ref())?;
            Range::Finite.check(Some(body.name()), "velocity", state.velocity(slot).as_ref())?;
            state.set_pose(slot, D::orient(body.name(), state.pose(slot))?);
        }
        let admitted = self.0.mechanics.admit(state.q(), state.v(), &state.turns);
        admitted.map_err(|fault| self.0.members.error(fault))
    }

    /// Moves a state in joint coordinates to the nearest one that a motion can start from.
    #[doc(hidden)]
    pub fn mend(&self, q: &mut [f64], v: &mut [f64]) -> Result<(), SystemError> {
        self.0.mechanics.mend(q, v).map_err(|fault| self.0.members.error(fault))
    }

    /// Its joint coordinates as they were described. The joints in `closures` have none.
    #[doc(hidden)]
    pub fn posture(&self, closures: &[usize]) -> Posture<D> {
        let description = Description { closures: closures.to_vec(), ..self.0.drawn.clone() };
        Posture::new(&description, |body| self.bodies()[body].mocap.is_some())
    }

    /// The group of all trees, with no interfaces.
    #[doc(hidden)]
    #[inline]
    pub fn mechanics(&self) -> &Forest<D> {
        &self.0.mechanics
    }
}
