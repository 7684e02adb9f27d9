//! Stepping a system forward in time.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use tangere_model::kernel::Mechanics;
use tangere_model::kernel::linear::axpy;
use tangere_model::kernel::tree::Forest;

use super::{ContactForce, Dimension, Plane, State, System, Trajectory, in_plane};
use crate::group::Point;
use crate::job::{
    Error, Halt, Method, Monitor, SimulationSettings, Status, Watch, require_duration,
    require_vector,
};
use crate::paper;
use crate::run::{Motion, Runner, Snapshot, check_input};

/// Steps a system forward, under inputs that can change from step to step.
///
/// ```
/// use tangere_discretization::SimulationSettings;
/// use tangere_discretization::planar::{Body, PaddedPolygon, Simulator, System};
///
/// let puck = Body::convex("puck", PaddedPolygon::rectangle(1.0, 1.0, 0.1)?).mass(2.0);
/// let system = System::builder().body(puck).build()?;
/// let mut simulator = Simulator::new(&system, &SimulationSettings::default())?;
/// simulator.set_controls(&[4.0, 0.0, 0.0])?;
/// simulator.step(1.0)?;
/// assert!((simulator.state().pose(0)[0] - 1.0).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Simulator<D: Dimension> {
    pub(super) settings: SimulationSettings,
    trajectory: Trajectory<D>,
    pub(super) runner: Runner<Forest<D>>,
    /// It takes the runner's steps under the method paper.
    paper: Option<paper::Stepper>,
}

impl<D: Dimension> Simulator<D> {
    /// A simulator at time zero, in the system's initial state.
    ///
    /// Each call to [`step`](Self::step) is one step: with error control unless the settings have
    /// `steps` and no tolerance, or the method is time-stepping or the paper's. The time limit
    /// holds for each call.
    ///
    /// # Errors
    /// If a setting is out of range. Under [`Method::Paper`], also if the system is outside the paper.
    pub fn new(system: &System<D>, settings: &SimulationSettings) -> Result<Self, Error> {
        settings.check()?;
        let paper = match settings.method {
            Method::Paper => Some(paper::Stepper::new(in_plane(system)?, settings)?),
            _ => None,
        };
        let mechanics = system.mechanics();
        let motion = Motion::new(mechanics, Snapshot::start(mechanics), settings.dense_stages());
        Ok(Self {
            paper,
            settings: settings.clone(),
            trajectory: Trajectory::new(system, motion),
            runner: (D::engine().runner)(mechanics, settings),
        })
    }

    /// Stops keeping the motion, so that memory no longer grows with the steps. The trajectory then
    /// has the status, the end and the figures, and no earlier states, forces or events. The method
    /// paper always keeps its motion.
    #[must_use]
    pub fn without_record(mut self) -> Self {
        self.runner.recording = false;
        self.trajectory.motion.windows.clear();
        self
    }

    /// Drops the motion so far, sets the time to zero, and keeps the motion from this state on.
    pub fn restart(&mut self) {
        let (system, end) = (self.trajectory.system(), &self.trajectory.motion);
        self.trajectory =
            Trajectory::new(system, Motion::new(&end.system, end.state.clone(), end.stages));
        self.runner.recording = true;
        self.runner.wake();
    }

    /// A copy at time zero that keeps what a derivative needs. It moves as this one would, unless it
    /// `finds_switches`, whatever that costs.
    #[doc(hidden)]
    #[must_use]
    pub fn differentiable(&self, finds_switches: bool) -> Self {
        let (system, end) = (self.trajectory.system(), &self.trajectory.motion);
        let motion = Motion::new(&end.system, end.state.clone(), end.stages);
        let mut copy = self.with_trajectory(Trajectory::new(system, motion));
        (copy.runner.recording, copy.runner.detailed) = (true, true);
        copy.runner.wake();
        if finds_switches {
            copy.runner.find_switches();
        }
        copy
    }

    /// Sets the [tolerance](SimulationSettings::tolerance) of the steps from now on.
    ///
    /// # Errors
    /// If it is out of range.
    pub fn set_tolerance(&mut self, tolerance: f64) -> Result<(), Error> {
        let settings = self.settings.clone().tolerance(tolerance);
        settings.check()?;
        self.settings = settings;
        self.runner.set_tolerance(tolerance);
        Ok(())
    }

    /// Sets the [monitor](SimulationSettings::monitor) of the steps from now on.
    pub fn set_monitor(&mut self, monitor: Monitor) {
        self.settings.monitor = monitor;
    }

    /// The state now, as `q` and `v` in joint coordinates.
    #[doc(hidden)]
    pub fn coordinates(&self) -> [Vec<f64>; 2] {
        let (motion, mut point) = (&self.trajectory.motion, Point::default());
        motion.state.in_world(&motion.system, &mut point);
        [point.q, point.v]
    }

    /// Replaces the state by one in joint coordinates, from which a motion can start.
    #[doc(hidden)]
    pub fn set_coordinates(&mut self, q: Vec<f64>, v: Vec<f64>) {
        self.trajectory.motion.state = Snapshot::new(&self.trajectory.motion.system, q, v);
        self.trajectory.refresh();
        self.runner.wake();
    }

    /// What comes out of the filter of each actuator that has one, in their order: MuJoCo's `act`.
    pub fn activations(&self) -> Vec<f64> {
        self.runner.filtered()
    }

    /// Replaces those.
    ///
    /// # Errors
    /// If there is another number of them, or one is not finite.
    pub fn set_activations(&mut self, activations: &[f64]) -> Result<(), Error> {
        require_vector("activations", activations, self.runner.forcing().filters.len())?;
        self.runner.set_filtered(activations);
        Ok(())
    }

    /// The time that has been reached.
    pub fn time(&self) -> f64 {
        self.trajectory.end_time()
    }

    /// The state now.
    pub fn state(&self) -> &State<D> {
        self.trajectory.final_state()
    }

    /// Replaces the state, as a disturbance would.
    ///
    /// # Errors
    /// If it does not fit the system, bodies overlap, or it breaks a joint.
    pub fn set_state(&mut self, state: &State<D>) -> Result<(), Error> {
        let (q, v) = self.trajectory.system().admit(state)?;
        self.set_coordinates(q, v);
        Ok(())
    }

    /// Sets the input from now on: a force and a torque for each free body, in the world frame, and
    /// then optionally the [inputs of the joints](System::inputs), which are else zero.
    ///
    /// # Errors
    /// If it has another length, or a number that is not finite.
    pub fn set_controls(&mut self, controls: &[f64]) -> Result<(), Error> {
        check_input(&self.trajectory.motion.system, controls)?;
        let rows = [controls.to_vec()];
        let rows = self.trajectory.system().switched(&rows, &self.runner.forcing().input);
        self.runner.set_input(&rows[0]);
        Ok(())
    }

    /// Sets a force from now on. `force(t, q, v, out)` adds a force and a torque for each free body
    /// to `out`, beside the system's own forces and the controls. After those, `out` has the
    /// [inputs of the joints](System::inputs). `q` and `v` are those of a [`State`].
    ///
    /// It should be smooth within a step, and depend on its arguments alone: it is called at trial
    /// states, and again for dense output. Under [`Method::Paper`], a step with a force fails.
    pub fn set_force(
        &mut self,
        force: impl Fn(f64, &[f64], &[f64], &mut [f64]) + Send + Sync + 'static,
    ) {
        let [poses, velocities] = self.trajectory.motion.system.observed_sizes();
        self.runner.set_field(Some(Arc::new(move |time, q, v, input, out| {
            force(time, &q[..poses], &v[..velocities], out);
            axpy(1.0, input, out);
        })));
    }

    /// Advances by `duration`. Under time-stepping this is a single step of that length.
    ///
    /// The status is that of this step. Unless it is solved, the trajectory has the message, and
    /// unless it is inaccurate, the simulator stands at the last good state.
    ///
    /// # Errors
    /// If the duration is not a positive time.
    pub fn step(&mut self, duration: f64) -> Result<Status, Error> {
        self.step_in(duration, 1)
    }

    /// The same, in so many equal steps under time-stepping.
    #[doc(hidden)]
    pub fn step_in(&mut self, duration: f64, steps: usize) -> Result<Status, Error> {
        require_duration("duration", duration)?;
        self.runner.watch = Watch::start(&self.settings.monitor, self.settings.time_limit);
        self.runner.renew_budget(&self.trajectory.motion);
        self.trajectory.motion.halt = None;
        let earlier = self.trajectory.motion.misses;
        self.advance_to(self.time() + duration, steps);
        let is_kept =
            self.trajectory.motion.halt.is_none() && self.trajectory.motion.misses == earlier;
        Ok(if is_kept { Status::Solved } else { self.trajectory.status() })
    }

    /// The contact forces now, under the input that is set and after any impact at this instant. It
    /// costs about as much as a step of a millisecond, and needs no record.
    ///
    /// # Errors
    /// The message, if the motion cannot go on from here.
    pub fn contacts(&self) -> Result<Vec<ContactForce<D>>, String> {
        /// Where contacts are crossed by steps, their forces are the mean over this time, in s.
        const GLANCE: f64 = 1e-3;
        let (system, end) = (self.trajectory.system(), &self.trajectory.motion);
        let motion = Motion::new(&end.system, end.state.clone(), end.stages);
        let mut ahead = self.with_trajectory(Trajectory::new(system, motion));
        ahead.runner.recording = true;
        ahead.runner.wake();
        match ahead.step(GLANCE).map_err(|error| error.to_string())? {
            Status::Solved | Status::Inaccurate => Ok(ahead.trajectory.contacts_at(0.0)),
            _ => Err(ahead.trajectory.message().to_owned()),
        }
    }

    /// The motion so far.
    pub fn trajectory(&self) -> &Trajectory<D> {
        &self.trajectory
    }

    /// The motion so far, without a copy.
    pub fn into_trajectory(self) -> Trajectory<D> {
        self.trajectory
    }

    /// Takes one step, to the time `end`. Returns whether it got there.
    pub(super) fn advance_to(&mut self, end: f64, steps: usize) -> bool {
        let (trajectory, forcing) = (&mut self.trajectory, self.runner.forcing());
        let planar = (trajectory as &mut dyn Any).downcast_mut::<Trajectory<Plane>>();
        match self.paper.as_mut().zip(planar) {
            None => {
                (D::engine().advance_to)(&mut self.runner, &mut trajectory.motion, end, steps);
            }
            Some(_) if forcing.field.is_some() => {
                let reason = "the method paper takes no force function; use the method fesd";
                trajectory.motion.halt = Some(Halt::Method(reason));
            }
            Some((paper, planar)) => {
                let (mpcc, span) = (planar.mpcc.take(), [planar.end_time(), end]);
                let state = planar.final_state();
                let mut mpcc = mpcc.unwrap_or_else(|| paper.record(state));
                let (time, outcome) =
                    paper.advance(&mut mpcc, state, &forcing.input, span, &self.runner.watch);
                planar.adopt(mpcc, time, outcome.err());
                self.runner.report(&trajectory.motion, end);
            }
        }
        trajectory.refresh();
        trajectory.motion.halt.is_none()
    }
}

/// A clone is an independent simulator, which goes on just as the original would.
impl<D: Dimension> Clone for Simulator<D> {
    fn clone(&self) -> Self {
        self.with_trajectory(self.trajectory.clone())
    }
}

impl<D: Dimension> Simulator<D> {
    /// A simulator that goes on from a trajectory, with this one's forces and all that it has learnt.
    fn with_trajectory(&self, trajectory: Trajectory<D>) -> Self {
        let (settings, system) = (self.settings.clone(), self.trajectory.system());
        let mut runner = (D::engine().runner)(system.mechanics(), &settings);
        runner.follow(&self.runner);
        let paper = self
            .paper
            .as_ref()
            .and_then(|_| paper::Stepper::new(in_plane(system).ok()?, &settings).ok());
        Self { settings, trajectory, runner, paper }
    }
}

impl<D: Dimension> fmt::Debug for Simulator<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulator").field("trajectory", &self.trajectory).finish_non_exhaustive()
    }
}
