//! The entry points of optimal control.

use std::fmt;

use tangere_model::planar::{State, System};
use tangere_solver::Model;

use super::{ControlProblem, Plan, check, paper, starts};
use crate::control::{Dynamics, Guess, Motion, Plant, Search, Task};
use crate::monitor::Watch;
use crate::outcome::{Error, require_vector};
use crate::planar::Planar;
use crate::run::Snapshot;
use crate::settings::{ControlSettings, Method};

/// Finds plans for one problem. The result depends on the seed, and not on the number of threads.
///
/// ```
/// use tangere_discretization::planar::{Body, ControlProblem, Goal, PaddedPolygon, Planner, System};
/// use tangere_discretization::{ControlSettings, Status};
///
/// let square = PaddedPolygon::rectangle(1.0, 1.0, 0.1)?;
/// let system = System::builder()
///     .body(Body::convex("pusher", square.clone()).position([-1.5, 0.0]))
///     .body(Body::convex("crate", square).damping([1.0; 3]))
///     .build()?;
/// let problem = ControlProblem::new(&system, 6.0, 10)
///     .actuate("pusher", [5.0; 3], [0.02; 3])
///     .goal("crate", Goal::new([2.0, 0.5, 0.0], [10.0; 3]));
/// let plan = Planner::new(&problem, &ControlSettings::default())?.plan();
/// assert_eq!(plan.status(), Status::Solved);
/// assert!((plan.trajectory().final_state().pose(1)[0] - 2.0).abs() < 0.05);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Planner {
    system: System,
    plant: Plant<Planar>,
    task: Task,
    settings: ControlSettings,
}

impl Planner {
    /// Checks a problem and its settings.
    ///
    /// # Errors
    /// If a number is out of range, a name is no free body, or nothing is actuated. Under
    /// [`Method::Paper`], also if the problem is outside the paper.
    pub fn new(problem: &ControlProblem, settings: &ControlSettings) -> Result<Self, Error> {
        settings.check()?;
        let (system, stated) = (problem.system.clone(), check::task(problem)?);
        let plant = Plant::new(system.mechanics());
        let task = stated.fitted_to(&plant);
        if settings.method == Method::Paper {
            paper::check(&system, &task, settings)?;
        }
        Ok(Self { system, plant, task, settings: settings.clone() })
    }

    /// The paper's MPCC of the whole horizon, unsolved and started from zero input.
    /// [`Model::write_nl`] saves it for another solver.
    ///
    /// # Errors
    /// If the problem is outside the paper.
    pub fn mpcc_model(&self) -> Result<Model, Error> {
        paper::check(&self.system, &self.task, &self.settings)?;
        let (start, rest) = (self.system.initial_state(), Motion::resting(&self.task));
        Ok(paper::horizon(&self.system, &start, &self.task, &self.settings, &rest).model())
    }

    /// Searches from starts of its own. A time limit or a cancel returns the best plan so far.
    pub fn plan(&self) -> Plan {
        self.search(&self.plant, &self.task, None)
    }

    /// Searches from a guess alone: one row for each interval, with `[fx, fy, torque]` for each
    /// free body. Its own starts are used only if the guess leads to no true plan.
    ///
    /// # Errors
    /// If the guess has another size, or a number that is not finite.
    pub fn plan_from(&self, controls: &[Vec<f64>]) -> Result<Plan, Error> {
        let task = &self.task;
        if controls.len() != task.intervals {
            return Err(Error::Length {
                field: "guess",
                found: controls.len(),
                expected: task.intervals,
            });
        }
        controls.iter().try_for_each(|row| require_vector("guess", row, task.size()))?;
        Ok(self.search(&self.plant, task, Some(Guess::Controls(controls))))
    }

    /// Plans again from a new state, warm-started from an earlier plan of this problem.
    ///
    /// The first `shift` intervals of that plan are dropped and as many added at its end, so the
    /// horizon recedes. For speed, the plan is improved on the true dynamics and replayed, but not
    /// polished, so it is never [stationary](Plan::is_stationary). If the new state spoils the plan,
    /// or it mostly pays for missing its goal, fresh starts compete with it, which takes about as long as a cold search.
    ///
    /// # Errors
    /// If the state or the plan does not fit the problem, or bodies overlap in the state.
    pub fn replan(&self, previous: &Plan, shift: usize, state: &State) -> Result<Plan, Error> {
        let ((q, v), mut plant) = (self.system.admit(state)?, self.plant.clone());
        plant.start = Snapshot::new(&plant.system, q, v);
        let (task, old) = (
            Task { start: plant.locate(&plant.start), ..self.task.clone() },
            &previous.found.candidate.motion,
        );
        let sizes = [
            (old.inputs.len(), task.intervals),
            (old.inputs[0].len(), task.inputs.len()),
            (old.states[0].len(), task.width()),
        ];
        if let Some(&(found, expected)) = sizes.iter().find(|(found, expected)| found != expected) {
            return Err(Error::Length { field: "previous", found, expected });
        }
        let mut motion = old.clone();
        for k in 0..task.intervals {
            let from = k.saturating_add(shift);
            motion.states[k].clone_from(&old.states[from.min(task.intervals)]);
            motion.inputs[k].clone_from(&old.inputs[from.min(task.intervals - 1)]);
        }
        Ok(self.search(&plant, &task, Some(Guess::Motion(motion))))
    }

    fn search(&self, plant: &Plant<Planar>, task: &Task, guess: Option<Guess>) -> Plan {
        let (system, settings) = (&self.system, &self.settings);
        let starts = &|task: &Task, index: usize, model: &mut dyn Dynamics| {
            starts::start(system, task, settings.seed, index, model)
        };
        let watch = Watch::start(&settings.monitor, settings.time_limit);
        let search = Search { plant, starts, task, settings, watch, iterations: 0 };
        if settings.method == Method::Paper {
            return paper::plan(system, search, guess);
        }
        Plan::new(system, search.plan(guess), None)
    }
}

impl fmt::Debug for Planner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Planner").field("settings", &self.settings).finish_non_exhaustive()
    }
}
