//! From a scene to its control problem, and to a plan.

use serde::{Deserialize, Serialize};
use tangere_discretization::generic::{Bounds, ControlProblem, Plan, Planner, Trajectory};

use super::ctrl::Drive;
use super::saved::{self, SavedState, input_entries};
use super::{Dimension, SavedPlan, Scene};
use crate::file::{FileError, FileErrorKind, VERSION};
use crate::{ControlSettings, Status};

/// What a plan is made again from, beside its problem.
#[derive(Deserialize, Serialize)]
struct Essence {
    version: usize,
    start: SavedState,
    horizon: f64,
    controls: Vec<Vec<f64>>,
    /// A row is empty where it is all zero.
    gains: Vec<Vec<Vec<f64>>>,
}

impl<D: Dimension> Scene<D> {
    /// The default settings, with the elements and stages that the file gives.
    pub fn control_settings(&self) -> ControlSettings {
        let settings = ControlSettings::default();
        let settings = self.time.elements.into_iter().fold(settings, ControlSettings::elements);
        self.time.stages.into_iter().fold(settings, ControlSettings::stages)
    }

    /// The control problem that the file states, to add your own costs and constraints to.
    ///
    /// # Errors
    /// If the scene has no `steps`.
    pub fn control_problem(&self) -> Result<ControlProblem<D>, FileError> {
        Ok(self.problem(self.time.horizon, self.intervals()?))
    }

    /// Searches for a plan: from `guess`, or else from the file's guess, or else from cold.
    /// A guess with another number of intervals is spread evenly over the horizon.
    ///
    /// # Errors
    /// If the scene has no `steps`, nothing is actuated, a fixed body has a task, or a number is
    /// out of range.
    pub fn plan(
        &self,
        settings: &ControlSettings,
        guess: Option<&SavedPlan<D>>,
    ) -> Result<Plan<D>, FileError> {
        self.plan_with(settings, guess, |problem| problem)
    }

    /// The same for the problem that `extend` makes of the file's, as by adding your own costs.
    ///
    /// # Errors
    /// As [`plan`](Self::plan).
    pub fn plan_with(
        &self,
        settings: &ControlSettings,
        guess: Option<&SavedPlan<D>>,
        extend: impl FnOnce(ControlProblem<D>) -> ControlProblem<D>,
    ) -> Result<Plan<D>, FileError> {
        let intervals = self.intervals()?;
        let timed = guess.filter(|_| self.time.free.is_some());
        let problem = self.problem(timed.map_or(self.time.horizon, SavedPlan::horizon), intervals);
        let planner =
            Planner::new(&extend(problem), settings).map_err(|error| self.locate(error))?;
        let rows = match guess {
            Some(saved) => Some(spread(saved.controls(), intervals).cloned().collect()),
            None => self.own_guess(intervals, planner.still_input()),
        };
        match rows {
            Some(rows) => planner.plan_from(&rows).map_err(|error| self.locate(error)),
            None => Ok(planner.plan()),
        }
    }

    /// An [input](crate::generic::System::inputs), such as a row of a plan, as the `ctrl` of a
    /// [`Stepper`](crate::Stepper). The force on a joint becomes the `ctrl` of its plain motors.
    pub fn ctrl_of(&self, input: &[f64]) -> Vec<f64> {
        Drive::of_scene(self).ctrl_of(&self.system, input)
    }

    /// The objective of a saved plan, whose replay is `motion`. There is none if that ended early, or
    /// the scene has no control.
    pub(crate) fn objective_of(&self, saved: &SavedPlan<D>, motion: &Trajectory<D>) -> Option<f64> {
        let mut problem = self.problem(saved.horizon(), saved.controls().len());
        if self.time.free.is_some() {
            problem = problem.free_time(saved.horizon(), saved.horizon(), self.time.weight);
        }
        let planner = Planner::new(&problem, &ControlSettings::default()).ok()?;
        let is_whole = matches!(motion.status(), Status::Solved | Status::Inaccurate);
        is_whole.then(|| planner.objective_of(saved.controls(), motion))
    }

    /// A plan of this scene as the text that [`restore_plan`](Self::restore_plan) takes.
    #[doc(hidden)]
    pub fn save_plan(&self, plan: &Plan<D>) -> String {
        let used = |row: &Vec<f64>| {
            if row.iter().any(|&gain| gain != 0.0) { row.clone() } else { Vec::new() }
        };
        let essence = Essence {
            version: VERSION,
            start: SavedState::new(&self.system, &plan.trajectory().state_at(0.0)),
            horizon: plan.horizon(),
            controls: plan.controls().to_vec(),
            gains: plan.gains().iter().map(|rows| rows.iter().map(used).collect()).collect(),
        };
        serde_json::to_string(&essence).unwrap_or_default()
    }

    /// That plan again, by a replay and with no search.
    #[doc(hidden)]
    pub fn restore_plan(
        &self,
        settings: &ControlSettings,
        text: &str,
        extend: impl FnOnce(ControlProblem<D>) -> ControlProblem<D>,
    ) -> Result<Plan<D>, FileError> {
        let Essence { start, horizon, controls, gains, .. } = saved::restore(text)?;
        let (planner, start) =
            (Planner::new(&extend(self.control_problem()?), settings), start.state(&self.system)?);
        let plan = planner.and_then(|planner| planner.restore((&start, horizon), &controls, gains));
        plan.map_err(|error| self.locate(error))
    }

    fn intervals(&self) -> Result<usize, FileError> {
        let message =
            "[time] has no `steps`, the intervals of a plan: add a line like `steps = 20`";
        let missing = || self.error(FileErrorKind::MissingKey, message).at(self.time.line);
        self.time.steps.ok_or_else(missing)
    }

    fn problem(&self, horizon: f64, intervals: usize) -> ControlProblem<D> {
        let mut problem = ControlProblem::new(&self.system, horizon, intervals);
        if let Some([shortest, longest]) = self.time.free {
            problem = problem.free_time(shortest, longest, self.time.weight);
        }
        if let Some([friction, mass]) = self.uncertainty {
            problem = problem.uncertainty(friction, mass);
        }
        let mut replaced = Vec::new();
        for (actuator, task) in self.system.actuators().iter().zip(&self.actuator_tasks) {
            let Some(task) = task else { continue };
            problem = problem.drive(actuator.name(), task.weight);
            // The joint's own control stands for the same force.
            let is_motor = actuator.is_standing_back() || actuator.law().bias == [0.0; 3];
            replaced.extend(actuator.target().filter(|_| is_motor));
        }
        for task in &self.joint_tasks {
            if let Some(motor) = task.motor.as_ref().filter(|_| !replaced.contains(&&*task.name)) {
                problem = problem.actuate_joint(&task.name, motor.limit, motor.weight);
            }
            if let Some(goal) = &task.goal {
                problem = problem.joint_goal(&task.name, goal.clone());
            }
            if let Some(bounds) = &task.bounds {
                problem = problem.joint_bounds(&task.name, bounds.clone());
            }
        }
        for task in &self.tasks {
            if let Some(control) = &task.control {
                problem = problem.actuate(&task.name, control.limit, control.weight);
            }
            if let Some(target) = &task.target {
                problem = problem.goal(&task.name, target.goal());
            }
            if let Some([pose, velocity]) = task.bounds {
                let bounds = Bounds::default().pose(pose[0], pose[1]);
                problem = problem.bounds(&task.name, bounds.velocity(velocity[0], velocity[1]));
            }
        }
        problem
    }

    /// The guesses side by side, if there is any. What has none is as in `still`.
    fn own_guess(&self, intervals: usize, still: &[f64]) -> Option<Vec<Vec<f64>>> {
        let of_bodies = self.tasks.iter().filter_map(|task| {
            let guess = task.control.as_ref()?.guess.iter().map(AsRef::as_ref);
            Some((input_entries(&self.system, &task.name)?, Vec::from_iter(guess)))
        });
        let of_joints = self.joint_tasks.iter().filter_map(|task| {
            let guess = task.motor.as_ref()?.guess.iter().map(<[f64; 1]>::as_slice);
            Some((input_entries(&self.system, &task.name)?, Vec::from_iter(guess)))
        });
        let actuators = self.actuator_tasks.iter().zip(self.system.ctrl_entries());
        let of_actuators = actuators.filter_map(|(task, entry)| {
            Some((
                entry..entry + 1,
                task.as_ref()?.guess.iter().map(<[f64; 1]>::as_slice).collect(),
            ))
        });
        let zeros = || vec![still.to_vec(); intervals];
        let mut rows = None;
        for (entries, guess) in
            of_bodies.chain(of_joints).chain(of_actuators).filter(|(_, guess)| !guess.is_empty())
        {
            for (row, input) in
                rows.get_or_insert_with(zeros).iter_mut().zip(spread(&guess, intervals))
            {
                row[entries.clone()].copy_from_slice(input);
            }
        }
        rows
    }
}

/// The row that holds at the middle of each of `intervals` equal intervals.
fn spread<T>(rows: &[T], intervals: usize) -> impl Iterator<Item = &T> {
    let share = move |k: usize| (k as f64 + 0.5) / intervals as f64;
    (0..intervals).map(move |k| &rows[(share(k) * rows.len() as f64) as usize])
}

#[cfg(test)]
mod tests {
    use crate::Scene;

    #[test]
    fn guesses_of_any_length_land_in_their_bodies_slots() {
        let scene = Scene::parse(
            "time.horizon = 1
             body = [
               { name = 'wall', box = [1, 1], padding = 0.1, fixed = true },
               { name = 'a', box = [1, 1], padding = 0.1, position = [2, 0], control = {} },
               { name = 'b', box = [1, 1], padding = 0.1, position = [4, 0], control.guess = [[1, 2, 3], [4, 5, 6]] },
             ]",
        );
        let [early, late] = [[0.0, 0.0, 0.0, 1.0, 2.0, 3.0], [0.0, 0.0, 0.0, 4.0, 5.0, 6.0]];
        assert_eq!(scene.unwrap().own_guess(4, &[0.0; 6]).unwrap(), [early, early, late, late]);
    }
}
