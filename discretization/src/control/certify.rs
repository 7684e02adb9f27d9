//! From a candidate to a plan, and the replays that certify it.

use rayon::prelude::*;
use tangere_model::kernel::Mechanics;
use tangere_model::kernel::linear::largest;
use tangere_model::kernel::tree::Observable;

use super::aim::worst;
use super::continuation::{FINEST, resolution};
use super::cost::{Cost, CostFactors};
use super::descent::{Candidate, Descent, TRUE_ITERATIONS};
use super::exact::raise_peaks;
use super::feedback;
use super::models::{FINE, Models, Variant};
use super::motion::{Dynamics, Motion};
use super::plan::{Plan, Trial, VIOLATION};
use super::plant::Plant;
use super::random::Random;
use super::rehearsal;
use super::task::Task;
use crate::collocation::radau::Radau;
use crate::job::{Halt, SimulationSettings, Status, Watch};
use crate::run::{self, Scenario};

/// How closely a plan is checked.
#[derive(Clone, Copy)]
pub(super) struct Rigour {
    /// That of the replay. It is tighter than the one that the plan was made with, so their errors differ.
    tolerance: f64,
    /// The largest drift of a true plan, in the task's units.
    drift: f64,
    /// The change of the inputs, in their units, with which a plan is probed.
    probe: f64,
    /// A plan that the probe moves farther than this, in the task's units, is on a knife edge.
    edge: f64,
}

/// For what an optimiser has made, which may lean on anything. The probe moves the bodies by far more
/// than a gap that counts as closed, so a plan that rests on such a tie shows.
const STRICT: Rigour = Rigour { tolerance: 1e-12, drift: 1e-5, probe: 1e-9, edge: 2e-4 };
/// For the targets of servos that are taken as they are. Their goals and their trials have the last word.
const SERVOED: Rigour = Rigour { tolerance: 1e-5, drift: 0.1, probe: 1e-4, edge: 0.1 };
/// The random change of the inputs, in their units, that moves a plan off a knife edge.
const PERTURBATION: f64 = 1e-3;
/// A violation is driven out in at most so many rounds of the augmented Lagrangian.
const MENDING_ROUNDS: usize = 12;
/// The rounds aim at this violation, which leaves room for the replay's own error.
const MENDED: f64 = 0.3 * VIOLATION;
/// The last node of a quadrature stays just before the end of its element, where the velocity may jump.
const LAST_NODE: f64 = 1.0 - 1e-9;

/// What makes plans of candidates.
pub(super) struct Certifier<'a, M: Mechanics> {
    pub plant: &'a Plant<M>,
    pub task: &'a Task,
    pub seed: u64,
    pub watch: Watch,
}

impl<M: Observable> Certifier<'_, M> {
    fn descent(&self, candidate: &Candidate) -> Descent<'_> {
        Descent::new(
            self.plant,
            self.task,
            resolution(self.task, FINEST, &candidate.motion),
            &self.watch,
        )
    }

    /// Rolls a candidate out finely under feedback, which makes it a plan, and certifies that.
    ///
    /// What is left of a constraint's violation is driven out on the true dynamics. A plan on a knife
    /// edge is moved off it by a small random change of its inputs.
    pub fn make_plan(&self, mut candidate: Candidate) -> Plan<M> {
        let mut descent = self.descent(&candidate);
        let mut exact = self.plant.exact(self.task, FINE, &self.watch);
        let mut attempt = |candidate: &mut Candidate| {
            descent.transfer(candidate, Some(&mut *exact));
            if restore_feasibility(&mut descent, candidate, &mut *exact) {
                descent.hold(&Candidate::new(self.task, candidate.motion.clone()));
            }
            self.certify(candidate.clone(), STRICT)
        };
        let mut plan = attempt(&mut candidate);
        if !plan.holds && self.watch.check().is_ok() {
            let mut random = Random::new(self.seed, 0);
            for row in &mut candidate.motion.inputs {
                for (u, input) in row.iter_mut().zip(&self.task.inputs) {
                    *u += PERTURBATION * input.unit * random.between(-1.0, 1.0);
                }
            }
            plan = attempt(&mut candidate);
        }
        let gains = feedback::on_readings(self.task, &candidate.motion, &descent.into_gains());
        Plan { gains, ..plan }
    }

    /// The plan that has just these inputs, if they have a motion.
    pub fn as_given(&self, inputs: &[Vec<f64>]) -> Option<Plan<M>> {
        let (task, mut motion) = (self.task, Motion::resting(self.task));
        motion.inputs.clone_from_slice(inputs);
        let mut dynamics = match task.is_servoed() {
            true => self.plant.stage(task, Variant::NOMINAL, rehearsal::TOLERANCE, &self.watch),
            false => self.plant.exact(task, FINE, &self.watch),
        };
        let rolled = motion.roll_out(task, &mut *dynamics, |_, _, _, _| ());
        rolled.then(|| self.as_it_is(Candidate::new(task, motion)))
    }

    /// A plan, with the feedback that holds it.
    pub fn with_gains(&self, plan: Plan<M>) -> Plan<M> {
        let mut descent = self.descent(&plan.candidate);
        descent.hold(&plan.candidate);
        Plan {
            gains: feedback::on_readings(self.task, &plan.candidate.motion, &descent.into_gains()),
            ..plan
        }
    }

    /// The plan of a candidate, with no change to it.
    pub fn as_it_is(&self, candidate: Candidate) -> Plan<M> {
        self.certify(candidate, if self.task.is_servoed() { SERVOED } else { STRICT })
    }

    /// How a motion's inputs fare at each corner of the uncertainty.
    fn trials(&self, motion: &Motion) -> Vec<Trial> {
        let trial = |variant: Variant| {
            let (task, mut own) = (self.task, motion.clone());
            let stage = &mut *self.plant.stage(task, variant, rehearsal::TOLERANCE, &self.watch);
            let [terminal_cost, miss] = match own.roll_out(task, stage, |_, _, _, _| ()) {
                true => [
                    Cost::new(task).terminal(task, &own),
                    worst(&task.misses(&mut *self.plant.geometry(), own.end())),
                ],
                false => [f64::INFINITY; 2],
            };
            Trial { friction: variant.friction, mass: variant.mass, terminal_cost, miss }
        };
        let trials = Variant::corners(self.task).into_par_iter().with_max_len(1).map(trial);
        // One that a halt cut short says nothing.
        trials.filter(|own| own.miss.is_finite() || self.watch.check().is_ok()).collect()
    }

    /// Replays a candidate's inputs on a finer scheme than it was made with, and probes them.
    fn certify(&self, candidate: Candidate, rigour: Rigour) -> Plan<M> {
        let (plant, task) = (self.plant, self.task);
        let (motion, n) = (&candidate.motion, plant.system.layout().inputs);
        let spread = |u: &Vec<f64>| {
            let mut row = vec![0.0; n];
            task.spread(u, &mut row);
            row
        };
        let controls: Vec<Vec<f64>> = motion.inputs.iter().map(spread).collect();
        let probed = self.probed(&controls, rigour.probe);
        let replay =
            |controls: &[Vec<f64>]| self.replay(controls, motion.horizon(), rigour.tolerance);
        let (trajectory, (probe, trials)) = rayon::join(
            || replay(&controls),
            || rayon::join(|| replay(&probed), || self.trials(motion)),
        );

        // Where the time ran out first, the figures are those of the candidate's own motion.
        let is_cut = self.watch.check().is_err() && trajectory.status() != Status::Solved;
        let end = if is_cut {
            motion.end()[..task.start.len()].to_vec()
        } else {
            plant.locate(&trajectory.state)
        };
        let drift = Distance::new(task, &end, motion.end());
        let moved = Distance::new(task, &end, &plant.locate(&probe.state));
        let complete = trajectory.status() == Status::Solved && probe.status() == Status::Solved;
        let replayed = if is_cut { motion.clone() } else { self.retrace(motion, &trajectory) };
        let mut cost = Cost::new(task);
        let objective = cost.objective(task, &replayed);
        let readings = task.coordinates.observer().observe(&end, false).values.clone();
        let misses = task.misses(&mut *plant.geometry(), &end);
        Plan {
            shortfall: task.describe(&misses),
            failure: task.failure(&misses),
            is_cut: self.watch.check().is_err() && !complete,
            misses,
            trials,
            status: Status::Failed,
            message: String::new(),
            objective,
            terminal_cost: cost.terminal(task, &replayed),
            idle: None,
            gains: vec![vec![vec![0.0; task.requirements.len()]; n]; task.intervals],
            controls,
            errors: readings
                .iter()
                .zip(&task.requirements)
                .map(|(value, own)| value - own.target)
                .collect(),
            drift: if is_cut { f64::NAN } else { drift.absolute },
            growth: moved.absolute
                / (rigour.probe * largest(task.inputs.iter().map(|input| input.unit))),
            violation: cost.violation(task, &replayed),
            stationarity: None,
            iterations: 0,
            holds: complete
                && objective.is_finite()
                && drift.scaled <= rigour.drift
                && moved.scaled <= rigour.edge,
            replay: trajectory,
            candidate,
        }
    }

    /// The motion of some controls in the simulator, without feedback.
    fn replay(&self, controls: &[Vec<f64>], horizon: f64, tolerance: f64) -> run::Motion<M> {
        let settings = SimulationSettings::default().stages(FINE.stages + 1).tolerance(tolerance);
        let (system, start) = (&self.plant.system, &self.plant.start);
        let scenario = Scenario { system, start, horizon, controls, field: self.task.field() };
        scenario.run(&settings, &self.watch).unwrap_or_else(|_| {
            let mut none = run::Motion::new(system, start.clone(), None);
            let reason = "its controls are out of range; give them limits or weights";
            none.halt = Some(Halt::Method(reason));
            none
        })
    }

    /// Some controls with the change of the probe, which is the same for every seed.
    fn probed(&self, controls: &[Vec<f64>], probe: f64) -> Vec<Vec<f64>> {
        let (mut probed, mut random) = (controls.to_vec(), Random::new(0, 0));
        for row in &mut probed {
            for input in &self.task.inputs {
                row[input.entry] += probe * input.unit * random.between(-1.0, 1.0);
            }
        }
        probed
    }

    /// A motion with all that its cost and its constraints depend on taken from its replay.
    pub fn retrace(&self, motion: &Motion, trajectory: &run::Motion<M>) -> Motion {
        let (task, mut replayed, radau) = (self.task, motion.clone(), Radau::of(FINE.stages));
        let (mut cost, span) = (Cost::new(task), motion.horizon() / task.intervals as f64);
        let state = |time: f64| {
            [self.plant.locate(&trajectory.state_at(time)), vec![motion.horizon()]].concat()
        };
        // The state is smooth between the starts of the elements.
        let trees = 0..task.layout().blocks.len();
        let mut cuts =
            Vec::from_iter(trees.flat_map(|tree| trajectory.elements(tree)).map(|own| own.0));
        cuts.sort_by(f64::total_cmp);
        cuts.dedup();
        replayed.states[task.intervals] = state(f64::INFINITY);
        for (k, (interior, u)) in replayed.interiors.iter_mut().zip(&motion.inputs).enumerate() {
            interior.reset(task);
            if !task.has_path_terms() {
                continue;
            }
            let (mut from, end) = (k as f64 * span, (k + 1) as f64 * span);
            let inside =
                cuts.partition_point(|&cut| cut <= from)..cuts.partition_point(|&cut| cut < end);
            for &to in cuts[inside].iter().chain([&end]) {
                let nodes = [0.0].into_iter().chain(radau.nodes[..radau.stages].iter().copied());
                let states = Vec::from_iter(
                    nodes.map(|node| state(from + node.min(LAST_NODE) * (to - from))),
                );
                for (weight, x) in radau.weights().iter().zip(&states[1..]) {
                    let shares =
                        CostFactors { state: weight * (to - from), ..CostFactors::default() };
                    interior.cost += cost.weighted(task, (x, u), shares, None);
                }
                raise_peaks(task, &mut cost, (radau, &states), u, &mut interior.peaks);
                from = to;
            }
            if k + 1 < task.intervals {
                replayed.states[k + 1] = state(end);
            }
        }
        replayed
    }
}

/// Drives out a candidate's violation by rounds of the augmented Lagrangian. Returns whether any
/// was needed.
fn restore_feasibility(
    descent: &mut Descent,
    candidate: &mut Candidate,
    exact: &mut dyn Dynamics,
) -> bool {
    for round in 0..MENDING_ROUNDS {
        if descent.violation(&candidate.motion) <= MENDED
            && !descent.has_stale_multipliers(candidate)
        {
            return round > 0;
        }
        descent.update_multipliers(candidate);
        // No gain is too small, as what is left of a violation costs next to nothing.
        descent.improve(candidate, TRUE_ITERATIONS, 0.0, Some(&mut *exact));
    }
    true
}

/// The largest difference of two states: as it is, and in the task's units.
struct Distance {
    absolute: f64,
    scaled: f64,
}

impl Distance {
    fn new(task: &Task, from: &[f64], to: &[f64]) -> Self {
        let mut difference = vec![0.0; 2 * task.size()];
        task.difference(from, to, &mut difference);
        let scaled = largest(difference.iter().zip(&task.units).map(|(x, unit)| x / unit));
        Self { absolute: largest(difference), scaled }
    }
}
