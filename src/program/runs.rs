//! Finished runs, with their result files and their summaries.

use std::time::{Duration, Instant};

use serde_json::json;
use tangere_solver::Solution;

use super::summary::Summary;
use crate::file::VERSION;
use crate::generic::{
    Derivatives, Dimension, Plan, Report, SavedPlan, Scene, Trajectory, replay, simulate,
};
use crate::{FileError, Method, SimulationSettings};

/// The motion of a scene: free, or under a saved plan.
pub struct Simulated<D: Dimension> {
    scene: Scene<D>,
    saved: Option<SavedPlan<D>>,
    method: Method,
    found: Found<D>,
    time: Duration,
}

enum Found<D: Dimension> {
    Motion(Trajectory<D>),
    Derivatives(Vec<String>, Derivatives<D>),
}

impl<D: Dimension> Simulated<D> {
    /// The grid of a control scene is the plan's. A replay checks the plan, so it has its own.
    pub fn settings(scene: &Scene<D>, saved: Option<&SavedPlan<D>>) -> SimulationSettings {
        saved.map_or_else(|| scene.simulation_settings(), |_| SimulationSettings::default())
    }

    /// Computes the motion, with its derivative in each key, at the end and at some times.
    pub fn run(
        scene: Scene<D>,
        saved: Option<SavedPlan<D>>,
        (keys, times): (Vec<String>, &[f64]),
        method: Method,
        settings: SimulationSettings,
    ) -> Result<Self, FileError> {
        let (settings, started) = (settings.method(method), Instant::now());
        let found = if keys.is_empty() {
            let motion = match &saved {
                Some(saved) => replay(scene.system(), saved.horizon(), saved.controls(), &settings),
                None => simulate(scene.system(), scene.horizon(), &settings),
            };
            Found::Motion(motion.map_err(|error| scene.locate(error))?)
        } else {
            let derivatives = scene.differentiate_at(&keys, times, saved.as_ref(), &settings)?;
            Found::Derivatives(keys, derivatives)
        };
        Ok(Self { time: started.elapsed(), scene, saved, method, found })
    }

    /// A motion that was stepped by hand, in this much time.
    pub fn stepped(scene: Scene<D>, motion: Trajectory<D>, method: Method, time: Duration) -> Self {
        Self { scene, saved: None, method, found: Found::Motion(motion), time }
    }

    pub fn motion(&self) -> &Trajectory<D> {
        match &self.found {
            Found::Motion(motion) => motion,
            Found::Derivatives(_, derivatives) => derivatives.trajectory(),
        }
    }

    pub fn report(&self) -> Report<'_, D> {
        let mut report = match &self.saved {
            Some(saved) => Report::of_replay(self.motion(), saved),
            None => Report::of_motion(self.motion()),
        };
        if let Found::Derivatives(keys, derivatives) = &self.found {
            report = report.derivatives(keys, derivatives);
        }
        report.scene(&self.scene).solve_time(self.time)
    }

    pub fn summary(&self) -> String {
        let (motion, saved) = (self.motion(), self.saved.as_ref());
        let done = format!("{} s of motion, by {}", motion.end_time(), self.method);
        let mut summary = Summary::new(motion.status(), motion.message(), done);
        summary.notes(self.scene.notes());
        summary.motion(motion);
        summary.mpcc(motion.mpcc());
        if let Found::Derivatives(keys, derivatives) = &self.found {
            summary.derivatives(keys, derivatives);
        }
        if let Some(objective) = self.report().objective() {
            summary.objective(objective, None);
        }
        if let Some(drift) = saved.and_then(|saved| saved.drift(motion)) {
            summary.row("drift", format!("{drift:.1e} from the saved final state"));
        }
        let (counts, low_order) = (motion.counts(), motion.low_order());
        let work = match counts.bridged {
            _ if self.method == Method::TimeStepping => {
                format!("{} steps", counts.elements + counts.bridged)
            }
            0 => format!("{} elements", counts.elements),
            steps => {
                let (time, error) = (low_order.time, low_order.error);
                summary.row(
                    "low order",
                    format!("{time:.1e} s, with errors that sum to {error:.0e} of a body's size"),
                );
                format!("{} elements and {steps} steps", counts.elements)
            }
        };
        summary.finish(work, self.time)
    }
}

/// A plan for a scene.
pub struct Planned<D: Dimension> {
    pub scene: Scene<D>,
    pub plan: Plan<D>,
    time: Duration,
}

impl<D: Dimension> Planned<D> {
    pub fn run(
        scene: Scene<D>,
        search: impl FnOnce(&Scene<D>) -> Result<Plan<D>, FileError>,
    ) -> Result<Self, FileError> {
        let started = Instant::now();
        let plan = search(&scene)?;
        Ok(Self { time: started.elapsed(), scene, plan })
    }

    pub fn report(&self) -> Report<'_, D> {
        Report::of_plan(&self.plan).scene(&self.scene).solve_time(self.time)
    }

    pub fn summary(&self) -> String {
        let plan = &self.plan;
        let done =
            format!("a plan of {} intervals over {} s", plan.controls().len(), plan.horizon());
        let done = plan.shortfall().map_or(done, |shortfall| format!("but {shortfall}"));
        let mut summary = Summary::new(plan.status(), plan.message(), done);
        summary.costs(plan);
        summary.mpcc(plan.mpcc());
        summary.notes(self.scene.notes());
        summary.motion(plan.trajectory());
        summary.row("drift", format!("{:.1e} when replayed", plan.drift()));
        summary.row("growth", format!("{:.1e} times a change in the controls", plan.growth()));
        if plan.constraint_violation() > 0.0 {
            summary.row("violation", format!("{:.1e}", plan.constraint_violation()));
        }
        if let Some(kind) = plan.stationarity() {
            summary.row("stationarity", kind.to_string());
        }
        summary.finish(format!("{} iterations", plan.iterations()), self.time)
    }
}

/// The solution of an NLP or an MPCC.
pub struct Solved<'a> {
    pub solution: &'a Solution,
    pub warnings: &'a [String],
    pub time: Duration,
}

impl Solved<'_> {
    pub fn json(&self) -> String {
        let solution = self.solution;
        let result = json!({
            "version": VERSION,
            "status": solution.status().to_string(),
            "message": solution.message(),
            "warnings": self.warnings,
            "solve_seconds": self.time.as_secs_f64(),
            "objective": solution.objective(),
            "iterations": solution.iterations(),
            "infeasibility": solution.infeasibility(),
            "complementarity": solution.complementarity(),
            "dual_infeasibility": solution.dual_infeasibility(),
            "stationarity": solution.stationarity().map(|kind| kind.to_string()),
            "b_stationary": solution.is_b_stationary(),
            "x": solution.x(),
            "row_multipliers": solution.row_multipliers(),
            "bound_multipliers": solution.bound_multipliers(),
            "pair_multipliers": solution.pair_multipliers(),
        });
        format!("{result}\n")
    }

    pub fn summary(&self) -> String {
        let solution = self.solution;
        let (variables, rows, pairs) = (
            solution.x().len(),
            solution.row_multipliers().len(),
            solution.pair_multipliers().len(),
        );
        let mut lines = vec![
            format!("{}: {}", solution.status(), solution.message()),
            format!("  problem          {variables} variables, {rows} rows, {pairs} pairs"),
            format!("  objective        {:?}", solution.objective()),
            format!("  infeasibility    {:.1e}", solution.infeasibility()),
        ];
        if pairs > 0 {
            lines.push(format!("  complementarity  {:.1e}", solution.complementarity()));
        }
        let (iterations, seconds) = (solution.iterations(), self.time.as_secs_f64());
        lines.push(format!("  work             {iterations} iterations in {seconds:.4} s\n"));
        lines.join("\n")
    }
}
