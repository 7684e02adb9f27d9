//! The entry points of optimal control.

use std::any::Any;
use std::fmt;

use tangere_model::kernel::tree::Forest;
use tangere_solver::Model;

use super::{ControlProblem, Plan, check, paper};
use crate::api::{Dimension, Plane, State, System, Trajectory, from_plane, in_plane};
use crate::control::{self, Guess, Models, Motion, Plant, Search, Statement, Task};
use crate::job::{ControlSettings, Error, Method, require_duration, require_vector};
use crate::run::{self, Snapshot};

type Prepare<M> = fn(&M, Statement) -> (Plant<M>, Task);
type Run<M> = fn(&Plant<M>, &Task, &ControlSettings, Option<Guess>) -> control::Plan<M>;
type Objective<M> = fn(&Plant<M>, &Task, &[Vec<f64>], &run::Motion<M>) -> f64;

/// The entry points of the search. Like those of the engine, they are compiled in this crate.
pub(crate) struct Planning<D: tangere_model::generic::Dimension> {
    prepare: Prepare<Forest<D>>,
    search: Run<Forest<D>>,
    objective: Objective<Forest<D>>,
    pub(super) models: fn(&Plant<Forest<D>>) -> &dyn Models,
}

impl<D: tangere_model::generic::Dimension> Planning<D> {
    pub fn new() -> Self {
        Self {
            prepare: |system, statement| {
                let mut plant = Plant::new(system);
                let task = statement.task(&mut plant);
                (plant, task)
            },
            search: |plant, task, settings, guess| Search::new(plant, task, settings).plan(guess),
            objective: |plant, task, controls, motion| {
                Search::objective_of(plant, task, controls, motion)
            },
            models: |plant| plant,
        }
    }
}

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
pub struct Planner<D: Dimension> {
    pub(super) system: System<D>,
    plant: Plant<Forest<D>>,
    pub(super) task: Task,
    pub(super) settings: ControlSettings,
}

impl Planner<Plane> {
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

    fn solve_mpcc(
        &self,
        plant: &Plant<Forest<Plane>>,
        task: &Task,
        guess: Option<Guess>,
    ) -> Plan<Plane> {
        paper::plan(&self.system, Search::new(plant, task, &self.settings), guess)
    }
}

impl<D: Dimension> Planner<D> {
    /// Checks a problem and its settings.
    ///
    /// # Errors
    /// If a number is out of range, a name is no free body or no hinge or slider, or nothing is
    /// actuated. Under [`Method::Paper`], also if the problem is outside the paper.
    pub fn new(problem: &ControlProblem<D>, settings: &ControlSettings) -> Result<Self, Error> {
        settings.check()?;
        let (system, statement) = (problem.system.clone(), check::statement(problem)?);
        let (plant, task) = (D::engine().planning.prepare)(system.mechanics(), statement);
        if settings.method == Method::Paper {
            paper::check(in_plane(&system)?, &task, settings)?;
        }
        Ok(Self { system, plant, task, settings: settings.clone() })
    }

    /// Searches from starts of its own. A time limit or a cancel returns the best plan so far.
    pub fn plan(&self) -> Plan<D> {
        self.search(&self.plant, &self.task, None)
    }

    /// Searches from a guess alone: one [input](System::inputs) of the system for each interval.
    /// The guess itself competes, so no plan is worse. The search's own starts are used only if the
    /// guess leads to no plan that is solved. Under
    /// [`Method::Paper`], the guess is the start of the MPCC.
    ///
    /// # Errors
    /// If the guess has another size, or a number that is not finite.
    pub fn plan_from(&self, controls: &[Vec<f64>]) -> Result<Plan<D>, Error> {
        self.check_rows("guess", controls)?;
        Ok(self.search(&self.plant, &self.task, Some(Guess::Controls(controls))))
    }

    /// Plans again from a new state, warm-started from an earlier plan of this problem.
    ///
    /// The first `shift` intervals of that plan are dropped and as many added at its end, so the
    /// horizon recedes. For speed, the plan is improved on the true dynamics and replayed, but not
    /// polished, so it is never [stationary](Plan::is_stationary). If the new state spoils the plan,
    /// or it mostly pays for missing its goal, fresh starts compete with it, which takes about as long
    /// as a cold search. A plan for servos is kept as it is while it meets the goals, and else searched
    /// for anew. Under [`Method::Paper`], the shifted plan is only the start of a whole solve.
    ///
    /// # Errors
    /// If the state or the plan does not fit the problem, or bodies overlap in the state.
    pub fn replan(
        &self,
        previous: &Plan<D>,
        shift: usize,
        state: &State<D>,
    ) -> Result<Plan<D>, Error> {
        let (plant, task) = self.starting_at(state)?;
        let old = &previous.found.candidate.motion;
        let sizes = [
            (old.inputs.len(), task.intervals),
            (old.inputs[0].len(), task.inputs.len()),
            (old.states[0].len(), task.start.len() + 1),
        ];
        if let Some(&(found, expected)) = sizes.iter().find(|(found, expected)| found != expected) {
            return Err(Error::Length { field: "previous", found, expected });
        }
        Ok(self.search(&plant, &task, Some(previous.shifted(shift))))
    }

    /// The objective of some controls, whose `motion` is their replay on this problem's system.
    #[doc(hidden)]
    pub fn objective_of(&self, controls: &[Vec<f64>], motion: &Trajectory<D>) -> f64 {
        (D::engine().planning.objective)(&self.plant, &self.task, controls, &motion.motion)
    }

    /// The input that costs nothing: zero, but for the servos that hold their start.
    pub fn still_input(&self) -> &[f64] {
        &self.task.base
    }

    /// A plan of this problem that was saved: from its start, with its horizon, controls and gains.
    #[doc(hidden)]
    pub fn restore(
        &self,
        (start, horizon): (&State<D>, f64),
        controls: &[Vec<f64>],
        gains: Vec<Vec<Vec<f64>>>,
    ) -> Result<Plan<D>, Error> {
        require_duration("horizon", horizon)?;
        self.check_rows("controls", controls)?;
        let (plant, task) = self.starting_at(start)?;
        let (task, guess) = (Task { horizon, ..task }, Some(Guess::Final(controls)));
        let mut found = (D::engine().planning.search)(&plant, &task, &self.settings, guess);
        for (rows, given) in found.gains.iter_mut().zip(gains) {
            for (row, given) in rows.iter_mut().zip(given) {
                row.iter_mut().zip(given).for_each(|(gain, given)| *gain = given);
            }
        }
        Ok(Plan::new(&self.system, &task, found, None))
    }

    /// Checks that there is an input for each interval. One may end with the joints.
    fn check_rows(&self, field: &'static str, rows: &[Vec<f64>]) -> Result<(), Error> {
        let (found, expected) = (rows.len(), self.task.intervals);
        if found != expected {
            return Err(Error::Length { field, found, expected });
        }
        let (short, whole) = (self.system.ctrl_entries().start, self.system.inputs());
        let length = |row: &[f64]| if row.len() == short { short } else { whole };
        rows.iter().try_for_each(|row| require_vector(field, row, length(row)))
    }

    fn starting_at(&self, state: &State<D>) -> Result<(Plant<Forest<D>>, Task), Error> {
        let (q, v) = self.system.admit(state)?;
        Ok(self.placed_at([q, v]))
    }

    pub(super) fn placed_at(&self, [q, v]: [Vec<f64>; 2]) -> (Plant<Forest<D>>, Task) {
        let mut plant = self.plant.clone();
        plant.start = Snapshot::new(&plant.system, q, v);
        let task = self.task.starting_at(plant.locate(&plant.start));
        (plant, task)
    }

    pub(super) fn search(
        &self,
        plant: &Plant<Forest<D>>,
        task: &Task,
        guess: Option<Guess>,
    ) -> Plan<D> {
        let planar = (self as &dyn Any).downcast_ref::<Planner<Plane>>();
        let planar = planar.zip((plant as &dyn Any).downcast_ref());
        let paper = planar.filter(|_| self.settings.method == Method::Paper);
        let solved =
            paper.and_then(|(own, plant)| from_plane(own.solve_mpcc(plant, task, guess.clone())));
        solved.unwrap_or_else(|| {
            let found = (D::engine().planning.search)(plant, task, &self.settings, guess);
            Plan::new(&self.system, task, found, None)
        })
    }
}

impl<D: Dimension> fmt::Debug for Planner<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Planner").field("settings", &self.settings).finish_non_exhaustive()
    }
}
