//! Feedback, replanning and recovery behind one call.

use std::fmt;

use super::{ControlProblem, Plan, Planner};
use crate::api::{Dimension, State};
use crate::control::{Pilot, REMEDY};
use crate::job::{ControlSettings, Error, Monitor, Status};

/// A plan of forces is made anew once a position is this share of a typical body off it.
const STRAYED: f64 = 0.25;

/// What a [`Controller`] is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// It follows a plan, or has yet to make one.
    Moving,
    /// Its plan has ended, and every goal is met. It goes on watching them.
    Done,
    /// A goal is missed, and it has no plan that meets it. It tries again when something moves.
    Stuck,
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Moving => "moving",
            Self::Done => "done",
            Self::Stuck => "stuck",
        })
    }
}

/// Brings a plant to the goals of a problem and keeps it there, one interval at a time.
///
/// It plans on its first call, follows the plan, and plans again when the plant has strayed so far that
/// the plan would miss. A call that plans takes as long as a search does, and any other takes little.
#[derive(Clone)]
pub struct Controller<D: Dimension> {
    planner: Planner<D>,
    /// What steers servos.
    pilot: Pilot,
    /// For forces: the plan that is followed by its gains, and the interval that comes next.
    plan: Option<(Plan<D>, usize)>,
    replans: usize,
    /// Whether a plan of forces has run to its end since the last surprise.
    has_ended: bool,
    /// The worst miss of the last state, in words.
    miss: Option<String>,
}

impl<D: Dimension> Controller<D> {
    /// Checks a problem and its settings, whose time limit holds for each search.
    ///
    /// # Errors
    /// As [`Planner::new`].
    pub fn new(problem: &ControlProblem<D>, settings: &ControlSettings) -> Result<Self, Error> {
        let planner = Planner::new(problem, settings)?;
        Ok(Self {
            planner,
            pilot: Pilot::default(),
            plan: None,
            replans: 0,
            has_ended: false,
            miss: None,
        })
    }

    /// The [input](crate::generic::System::inputs) for the interval that starts in a state. Call it once
    /// for each interval, for as long as you like.
    ///
    /// # Errors
    /// If the state does not fit the problem, or bodies overlap in it.
    pub fn act(&mut self, state: &State<D>) -> Result<Vec<f64>, Error> {
        let (q, v) = self.planner.system.admit(state)?;
        self.act_in(state, [q, v])
    }

    /// The same, given the joint coordinates of a state that fits.
    #[doc(hidden)]
    pub fn act_in(
        &mut self,
        state: &State<D>,
        coordinates: [Vec<f64>; 2],
    ) -> Result<Vec<f64>, Error> {
        let (planner, planning) = (&self.planner, D::engine().planning);
        let (plant, task) = planner.placed_at(coordinates);
        let models = (planning.models)(&plant);
        self.miss = task.describe(&task.misses(&mut *models.geometry(), &task.start));
        if task.is_servoed() {
            let mut input = task.base.clone();
            task.spread(&self.pilot.act(models, &task, &planner.settings), &mut input);
            return Ok(input);
        }
        let (plan, next) = match self.plan.take() {
            Some((plan, next)) => {
                let nodes = &plan.found.candidate.motion.states;
                let has_strayed = task.layout().norm(task.step(&nodes[next], &task.start))
                    > STRAYED * task.length;
                self.has_ended = !has_strayed && (self.has_ended || next == task.intervals);
                if has_strayed || next == task.intervals {
                    self.replans += 1;
                    (planner.search(&plant, &task, Some(plan.shifted(next))), 0)
                } else {
                    (plan, next)
                }
            }
            None => {
                self.replans += 1;
                (planner.search(&plant, &task, None), 0)
            }
        };
        let input = match plan.trajectory().status() {
            Status::Solved => plan.feedback(next, state),
            _ => Ok(plan.controls()[next].clone()),
        };
        self.plan = Some((plan, next + 1));
        input
    }

    /// Sets what watches and cancels its searches from now on.
    pub fn set_monitor(&mut self, monitor: Monitor) {
        self.planner.settings.monitor = monitor;
    }

    /// The time for which each input is held, in s.
    pub fn interval(&self) -> f64 {
        let task = &self.planner.task;
        self.plan.as_ref().map_or(task.horizon, |(plan, _)| plan.horizon()) / task.intervals as f64
    }

    /// What it is doing, as of the last state that it was given.
    pub fn phase(&self) -> Phase {
        match (self.has_ended || self.pilot.is_idle(), &self.miss) {
            (false, _) => Phase::Moving,
            (true, None) => Phase::Done,
            (true, Some(_)) => Phase::Stuck,
        }
    }

    /// While it is stuck, which goal is missed and what to try. Otherwise it is empty.
    pub fn message(&self) -> String {
        let miss = self.miss.as_ref().filter(|_| self.phase() == Phase::Stuck);
        miss.map_or_else(String::new, |miss| format!("{miss}; {REMEDY}"))
    }

    /// How many plans it has searched for.
    pub fn searches(&self) -> usize {
        self.replans + self.pilot.searches
    }
}

impl<D: Dimension> fmt::Debug for Controller<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Controller").field("phase", &self.phase()).finish_non_exhaustive()
    }
}
