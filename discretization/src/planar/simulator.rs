//! Stepping a system forward in time.

use std::fmt;
use std::sync::Arc;

use tangere_model::planar::{State, System};

use super::fesd::{Scheme, Stepper};
use super::group::{Field, Forcing, Group, Point, scatter};
use super::islands::{Island, Islands};
use super::log::{Bond, Log};
use super::time_stepping::TimeStepper;
use super::trajectory::{Track, Trajectory, Window};
use crate::dense::axpy;
use crate::monitor::{Progress, Watch};
use crate::outcome::{Error, Halt, Status, require_duration, require_vector};
use crate::paper;
use crate::settings::{Method, SimulationSettings};

/// The most elements of one call to [`Simulator::step`], or of one whole simulation. It bounds the
/// time and the memory of a motion that never settles.
const ELEMENT_BUDGET: usize = 4_000_000;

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
pub struct Simulator {
    settings: SimulationSettings,
    pub(super) watch: Watch,
    /// The time that progress is measured against, if it is known.
    pub(super) horizon: Option<f64>,
    trajectory: Trajectory,
    forcing: Arc<Forcing>,
    islands: Islands,
    group: Group,
    stepper: Stepper,
    time_stepper: TimeStepper,
    paper: Option<paper::Stepper>,
    /// For each slot, the bonds that it owns and the element length that its group last proposed.
    bonds: Vec<Vec<Bond>>,
    proposals: Vec<f64>,
    /// The count of elements at which the run halts.
    pub(super) budget: usize,
}

/// What one group did in one step.
struct Run {
    island: Island,
    end: Point,
    log: Log,
    proposal: f64,
    outcome: Result<(), Halt>,
}

impl Simulator {
    /// A simulator at time zero, in the system's initial state.
    ///
    /// Each call to [`step`](Self::step) is one step: with error control unless the settings have
    /// `steps` and no tolerance. The time limit holds for each call.
    ///
    /// # Errors
    /// If a setting is out of range. Under [`Method::Paper`], also if the system is outside the paper.
    pub fn new(system: &System, settings: &SimulationSettings) -> Result<Self, Error> {
        settings.check()?;
        let (group, free) = (Group::new(system), system.free_bodies().len());
        let stages = (settings.method != Method::TimeStepping).then_some(settings.stages);
        let paper =
            (settings.method == Method::Paper).then(|| paper::Stepper::new(system, settings));
        Ok(Self {
            paper: paper.transpose()?,
            settings: settings.clone(),
            watch: Watch::start(&settings.monitor, settings.time_limit),
            horizon: None,
            trajectory: Trajectory::new(system, system.initial_state(), stages),
            forcing: Arc::new(group.forcing.clone()),
            islands: Islands::new(system),
            group,
            stepper: Stepper::new(Scheme {
                stages: settings.stages,
                elements: settings.elements,
                tolerance: settings.error_control(),
                homotopy: settings.method == Method::FesdHomotopy,
                budget: ELEMENT_BUDGET,
            }),
            time_stepper: TimeStepper::default(),
            bonds: vec![Vec::new(); free],
            proposals: vec![f64::INFINITY; free],
            budget: ELEMENT_BUDGET,
        })
    }

    /// The time that has been reached.
    pub fn time(&self) -> f64 {
        self.trajectory.time
    }

    /// The state now.
    pub fn state(&self) -> &State {
        &self.trajectory.state
    }

    /// Replaces the state, as a disturbance would.
    ///
    /// # Errors
    /// If it does not fit the system, or bodies overlap.
    pub fn set_state(&mut self, state: &State) -> Result<(), Error> {
        self.group.system.check(state)?;
        self.trajectory.state.clone_from(state);
        Ok(())
    }

    /// Sets the input from now on: `[fx, fy, torque]` for each free body, in the world frame.
    ///
    /// # Errors
    /// If it has another length, or a number that is not finite.
    pub fn set_controls(&mut self, controls: &[f64]) -> Result<(), Error> {
        require_vector("controls", controls, self.forcing.input.len())?;
        controls.clone_into(&mut self.group.forcing.input);
        self.forcing = Arc::new(self.group.forcing.clone());
        Ok(())
    }

    /// Sets a force from now on. `force(t, q, v, out)` adds `[fx, fy, torque]` for each free body
    /// to `out`, beside the system's own forces and the controls.
    ///
    /// It should be smooth within a step, and depend on its arguments alone: it is called at trial
    /// states, and again for dense output.
    pub fn set_force(
        &mut self,
        force: impl Fn(f64, &[f64], &[f64], &mut [f64]) + Send + Sync + 'static,
    ) {
        self.set_field(Some(Arc::new(move |time, q, v, input, out| {
            force(time, q, v, out);
            axpy(1.0, input, out);
        })));
    }

    pub(super) fn set_field(&mut self, field: Option<Field>) {
        self.group.forcing.field = field;
        self.forcing = Arc::new(self.group.forcing.clone());
    }

    /// Advances by `duration`. Under time-stepping this is a single step of that length.
    ///
    /// Unless the status is solved, the simulator stands at the last good state, and its
    /// trajectory has the message.
    ///
    /// # Errors
    /// If the duration is not a positive time.
    pub fn step(&mut self, duration: f64) -> Result<Status, Error> {
        require_duration("duration", duration)?;
        self.watch = Watch::start(&self.settings.monitor, self.settings.time_limit);
        self.budget = self.trajectory.counts.elements + ELEMENT_BUDGET;
        self.trajectory.resume();
        self.advance_to(self.time() + duration, 1);
        Ok(self.trajectory.status())
    }

    /// The motion so far.
    pub fn trajectory(&self) -> &Trajectory {
        &self.trajectory
    }

    /// The motion so far, without a copy.
    pub fn into_trajectory(self) -> Trajectory {
        self.trajectory
    }

    /// Advances to the time `end`, in `steps` steps if time-stepping. Returns whether it got there.
    pub(super) fn advance_to(&mut self, end: f64, steps: usize) -> bool {
        let adaptive =
            self.settings.method != Method::TimeStepping && self.stepper.scheme.tolerance.is_some();
        let shortest = 1e-5 * (end - self.time());
        while self.time() < end {
            let left = end - self.time();
            let pieces = if adaptive { (left / self.window().max(shortest)).ceil() } else { 1.0 };
            let next = Some(self.time() + left / pieces)
                .filter(|&next| pieces > 1.0 && next > self.time());
            if let Err(halt) = self.run_window(next.unwrap_or(end), steps) {
                self.trajectory.halt(halt);
                return false;
            }
            self.watch.report(Progress {
                phase: "simulating",
                fraction: self.time() / self.horizon.unwrap_or(end),
                iterations: self.trajectory.counts.elements,
                objective: None,
            });
        }
        true
    }

    /// Under error control, groups are formed anew each time that a body can cross a few times its
    /// own size. A longer wait would merge groups that never meet.
    fn window(&self) -> f64 {
        let (tables, v) = (self.group.tables(), self.state().v());
        let crossing = |k: usize| {
            let size = 4.0 * tables.reach[tables.free[k / 3]];
            let pull = (tables.force[k] + self.forcing.input[k]).abs() / tables.mass[k];
            size / (v[k].abs() + (0.5 * size * pull).sqrt())
        };
        let alone = tables.bodies.len() <= 2;
        (0..v.len()).filter(|k| k % 3 < 2 && !alone).map(crossing).fold(f64::INFINITY, f64::min)
    }

    fn run_window(&mut self, end: f64, steps: usize) -> Result<(), Halt> {
        let (start, coupled) = (self.time(), self.forcing.field.is_some());
        if let Some(paper) = &mut self.paper {
            if coupled {
                let reason = "the method paper takes no force function; use the method fesd";
                return Err(Halt { status: Status::Failed, reason });
            }
            let (state, input) = (&self.trajectory.state, &self.forcing.input);
            let mut mpcc = self.trajectory.mpcc.take().unwrap_or_else(|| paper.record(state));
            let (time, outcome) = paper.advance(&mut mpcc, state, input, [start, end], &self.watch);
            self.trajectory.adopt(mpcc, time);
            return outcome;
        }
        self.islands.predict(&self.trajectory.state, &self.forcing.input, end - start);
        let mut runs: Vec<Run> = Vec::new();
        let mut grew = true;
        while std::mem::take(&mut grew) {
            let mut earlier = std::mem::take(&mut runs).into_iter().peekable();
            for island in self.islands.split(coupled) {
                while earlier.next_if(|run| run.island.slots[0] < island.slots[0]).is_some() {}
                let run = earlier.next_if(|run| run.island == island).unwrap_or_else(|| {
                    let run = self.run_island(island, end - start, steps);
                    grew |= self.islands.cover(&run.island.slots, &run.log.ranges);
                    run
                });
                runs.push(run);
            }
        }
        // A group that halts alone keeps its part of the step. Among others, the step is dropped.
        let outcome = runs.iter().try_for_each(|run| run.outcome);
        if outcome.is_ok() || runs.len() == 1 {
            let end = if outcome.is_ok() { end } else { runs[0].end.time };
            self.commit(runs, end);
        }
        outcome
    }

    fn run_island(&mut self, island: Island, duration: f64, steps: usize) -> Run {
        let (mut end, mut log, group) = (Point::default(), Log::default(), &mut self.group);
        group.select(&island.slots, &island.pairs);
        group.gather(self.trajectory.time, &self.trajectory.state, &mut end);
        log.recording = true;
        let bonds = island.slots.iter().flat_map(|&slot| self.bonds[slot].iter().copied());
        log.bonds = (!self.trajectory.windows.is_empty()).then(|| bonds.collect());
        let proposals = island.slots.iter().map(|&slot| self.proposals[slot]);
        self.stepper.proposal = proposals.fold(f64::INFINITY, f64::min);
        self.stepper.scheme.budget = self.budget.saturating_sub(self.trajectory.counts.elements);
        let outcome = if self.settings.method == Method::TimeStepping {
            self.time_stepper.advance(group, &mut end, (duration, steps), &self.watch, &mut log)
        } else {
            self.stepper.advance(group, &mut end, duration, &self.watch, &mut log)
        };
        Run { island, end, log, proposal: self.stepper.proposal, outcome }
    }

    fn commit(&mut self, runs: Vec<Run>, end: f64) {
        let (trajectory, slots) = (&mut self.trajectory, &self.group.tables().slots);
        let (first_event, mut tracks) = (trajectory.events.len(), Vec::with_capacity(runs.len()));
        self.bonds.iter_mut().for_each(Vec::clear);
        for Run { island, end, mut log, proposal, .. } in runs {
            scatter(&island.slots, &end.q, &end.v, &mut trajectory.state);
            trajectory.counts.add(&log.counts);
            trajectory.absorb(&mut log);
            island.slots.iter().for_each(|&slot| self.proposals[slot] = proposal);
            for bond in log.bonds.into_iter().flatten() {
                if let Some(owner) = slots[bond.bodies[0]].or(slots[bond.bodies[1]]) {
                    self.bonds[owner].push(bond);
                }
            }
            log.pieces.shrink_to_fit();
            tracks.push(Track { slots: island.slots, pieces: log.pieces, end: end.pack() });
        }
        trajectory.events[first_event..].sort_by(|a, b| a.time.total_cmp(&b.time));
        trajectory.windows.push(Window {
            start: trajectory.time,
            forcing: self.forcing.clone(),
            tracks,
        });
        trajectory.time = end;
    }
}

impl fmt::Debug for Simulator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulator").field("trajectory", &self.trajectory).finish_non_exhaustive()
    }
}
