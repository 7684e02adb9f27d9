//! A computed motion, with dense output.

use std::fmt;
use std::sync::OnceLock;

use tangere_model::kernel::tree::Forest;
use tangere_model::kernel::{Equations, Mechanics, Owner};

use super::{ContactForce, Dimension, Event, Plane, State, System, from_plane};
use crate::group::Point;
use crate::job::{Halt, Status};
use crate::paper::Mpcc;
use crate::record::{Counts, LowOrder};
use crate::run::{Loads, Motion, Snapshot};

/// The motion of a system from time zero, as far as it was computed.
#[derive(Clone)]
pub struct Trajectory<D: Dimension> {
    system: System<D>,
    pub(crate) motion: Motion<Forest<D>>,
    /// Under the method paper, this holds the elements in place of the motion.
    pub(super) mpcc: Option<Mpcc>,
    /// The motion's end, switches and halt, as users see them.
    state: OnceLock<State<D>>,
    events: Vec<Event<D>>,
    message: String,
}

fn state_of<D: Dimension>(snapshot: &Snapshot, system: &System<D>) -> State<D> {
    let [poses, velocities] = snapshot.observe(system.mechanics());
    // A quaternion does not show a hinge's whole turns, so such a state keeps its coordinates too.
    let mut turns = Point::default();
    if D::ORIENTATION > D::ANGULAR && !system.joints().is_empty() {
        snapshot.in_world(system.mechanics(), &mut turns);
    }
    State::observed(poses, velocities, turns.q)
}

impl<D: Dimension> Trajectory<D> {
    pub(crate) fn new(system: &System<D>, motion: Motion<Forest<D>>) -> Self {
        let (state, events, message) = (OnceLock::new(), Vec::new(), String::new());
        let mut trajectory =
            Self { system: system.clone(), motion, mpcc: None, state, events, message };
        trajectory.refresh();
        trajectory
    }

    /// Catches up with the motion.
    pub(super) fn refresh(&mut self) {
        self.state = OnceLock::new();
        self.message = self.motion.message();
        let new = self.motion.switches.iter().skip(self.events.len());
        self.events.extend(new.map(|switch| Event::of(&self.system, switch)));
    }

    /// The system that moved.
    pub fn system(&self) -> &System<D> {
        &self.system
    }

    /// Whether the motion reached the time that was asked for.
    pub fn status(&self) -> Status {
        self.motion.status()
    }

    /// Where and why it stopped, and what to try. It is empty when solved.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The time that was reached.
    pub fn end_time(&self) -> f64 {
        self.motion.time
    }

    /// The state at the end, after any impact there. Another motion can start from it: any overlap
    /// that steps of low order have left is taken out.
    pub fn final_state(&self) -> &State<D> {
        self.state.get_or_init(|| {
            let mended = (self.low_order().time > 0.0).then(|| (D::engine().mended)(&self.motion));
            state_of(mended.flatten().as_ref().unwrap_or(&self.motion.state), &self.system)
        })
    }

    /// The switches, in order of time. A contact that carries force from the start is none.
    pub fn events(&self) -> &[Event<D>] {
        &self.events
    }

    /// The deepest overlap at the end of an element or a step, in metres.
    pub fn max_penetration(&self) -> f64 {
        self.motion.penetration
    }

    /// The largest `|min(gap, force)|` at the end of an element, in metres and newtons. Under the
    /// method paper it is [`Mpcc::complementarity`].
    pub fn complementarity(&self) -> f64 {
        self.motion.complementarity
    }

    /// The work that was done.
    pub fn counts(&self) -> Counts {
        self.motion.counts
    }

    /// How much of the motion was crossed by steps of low order, and their error.
    pub fn low_order(&self) -> LowOrder {
        self.motion.low_order()
    }

    /// Under [`Method::Paper`](crate::Method::Paper), the solver's own unknowns.
    pub fn mpcc(&self) -> Option<&Mpcc> {
        self.mpcc.as_ref()
    }

    /// The start and the length of each element that moved the body in `slot`. A whole simulation
    /// by time-stepping joins its steps into a few thousand, or one for each interval if that is more.
    pub fn elements(&self, slot: usize) -> impl Iterator<Item = (f64, f64)> + '_ {
        let body = self.motion.system.model().movable().get(slot);
        let tree = body.and_then(|&body| self.motion.system.tree_of(Owner::Table(body)));
        let own = tree.into_iter().flat_map(|tree| self.motion.elements(tree));
        own.chain(self.mpcc.iter().flat_map(Mpcc::elements))
    }

    /// The [input](System::inputs) at a time, before any actuator's filter.
    pub fn controls_at(&self, time: f64) -> Vec<f64> {
        if let Some(mpcc) = &self.mpcc {
            return mpcc.controls_at(time);
        }
        self.motion.controls_at(time)
    }

    /// The state at a time, after any impact there. Times outside the motion give its ends.
    ///
    /// The element that holds the time is solved again up to it, so the state has the method's full
    /// order and keeps every contact closed. Steps of low order are interpolated, and the
    /// method paper has its collocation polynomials.
    pub fn state_at(&self, time: f64) -> State<D> {
        if time >= self.end_time() {
            return self.final_state().clone();
        }
        let mpcc = self.mpcc.as_ref();
        let state = mpcc.and_then(|mpcc| from_plane(mpcc.state_at(time)));
        state.unwrap_or_else(|| state_of(&(D::engine().state_at)(&self.motion, time), &self.system))
    }

    /// The contact forces at a time. Where contacts are redundant, these are one of the many sets
    /// of forces that give the same motion.
    pub fn contacts_at(&self, time: f64) -> Vec<ContactForce<D>> {
        if let Some(mpcc) = &self.mpcc {
            return from_plane(mpcc.contacts_at(time)).unwrap_or_default();
        }
        (D::engine().loads_at)(&self.motion, time).contacts.iter().map(ContactForce::of).collect()
    }

    /// For each joint, the whole force or torque on its coordinate at a time: that of its motor,
    /// its spring, its damper, its dry friction and its stops. A weld and a ball have none.
    pub fn joint_forces_at(&self, time: f64) -> Vec<f64> {
        let (mechanics, joints) = (&self.motion.system, 0..self.system.joints().len());
        let (mut point, mut placement) = (Point::default(), mechanics.placement());
        (D::engine().state_at)(&self.motion, time).in_world(mechanics, &mut point);
        mechanics.place(&point.q, &point.v, &mut placement);
        let input = self.motion.input_at(time);
        let mut forces =
            Vec::from_iter(joints.map(|joint| mechanics.joint_force(&placement, joint, &input)));
        let Loads { joints: reactions, .. } = (D::engine().loads_at)(&self.motion, time);
        reactions.into_iter().for_each(|(joint, force)| forces[joint] += force);
        forces
    }
}

impl Trajectory<Plane> {
    /// Takes in the MPCC's record, which now reaches `time`.
    pub(super) fn adopt(&mut self, mpcc: Mpcc, time: f64, halt: Option<Halt>) {
        let (motion, end) = (&mut self.motion, mpcc.final_state());
        if time > motion.time {
            motion.state = Snapshot::new(&motion.system, end.q().to_vec(), end.v().to_vec());
        }
        (motion.time, motion.halt, motion.counts) = (time, halt, mpcc.counts());
        (motion.penetration, motion.complementarity) = (mpcc.penetration(), mpcc.complementarity());
        self.events.extend_from_slice(&mpcc.events()[self.events.len()..]);
        self.mpcc = Some(mpcc);
    }
}

impl<D: Dimension> fmt::Debug for Trajectory<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trajectory")
            .field("status", &self.status())
            .field("message", &self.message)
            .field("end_time", &self.end_time())
            .field("final_state", self.final_state())
            .field("counts", &self.counts())
            .finish_non_exhaustive()
    }
}
