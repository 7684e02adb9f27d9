//! A whole simulation, from time zero to a horizon.

use tangere_model::kernel::Mechanics;
use tangere_model::kernel::linear::largest;

use super::{Motion, Runner, Snapshot};
use crate::group::Point;
use crate::group::forcing::Field;
use crate::job::{
    Error, Halt, Method, SimulationSettings, Watch, require, require_duration, require_vector,
};

/// Time-stepping keeps about this many states, however many steps it takes.
const KEPT_STATES: usize = 4096;
/// The steps that its error control starts with, and gives up at.
const FIRST_STEPS: usize = 1 << 10;
const MOST_STEPS: usize = 1 << 24;
/// So many doublings in a row must agree, as one may do so by chance.
const AGREEMENTS: usize = 2;

/// Everything that fixes a motion.
pub(crate) struct Scenario<'a, M: Mechanics> {
    pub system: &'a M,
    pub start: &'a Snapshot,
    pub horizon: f64,
    /// The input of each of equal intervals. A row may leave out the joints.
    pub controls: &'a [Vec<f64>],
    pub field: Option<Field>,
}

/// Steps that are taken at once, under one input.
pub(crate) struct Batch {
    pub interval: usize,
    pub end: f64,
    pub steps: usize,
}

/// Equal steps, rounded up to a whole number in each interval, and taken `stride` at a time.
pub(crate) fn schedule(
    horizon: f64,
    intervals: usize,
    steps: usize,
    stride: usize,
) -> impl Iterator<Item = Batch> {
    let each = steps.div_ceil(intervals);
    (0..intervals).flat_map(move |interval| {
        (0..each).step_by(stride).map(move |first| {
            let steps = stride.min(each - first);
            let share = (interval * each + first + steps) as f64 / (each * intervals) as f64;
            Batch { interval, end: share * horizon, steps }
        })
    })
}

impl<M: Mechanics> Scenario<'_, M> {
    pub fn check(&self, settings: &SimulationSettings) -> Result<(), Error> {
        require_duration("horizon", self.horizon)?;
        require("controls", self.controls.len() as f64, 1.0..=1e6, "between 1 and 1000000 rows")?;
        settings.check()?;
        self.controls.iter().try_for_each(|row| check_input(self.system, row))
    }

    /// Any method but the paper's.
    pub fn run(&self, settings: &SimulationSettings, watch: &Watch) -> Result<Motion<M>, Error> {
        self.record(settings, watch, false)
    }

    /// The same. If `detailed`, the motion keeps what a derivative needs.
    pub fn record(
        &self,
        settings: &SimulationSettings,
        watch: &Watch,
        detailed: bool,
    ) -> Result<Motion<M>, Error> {
        self.check(settings)?;
        Ok(match (settings.error_control(), settings.method) {
            (None, _) => self.run_steps(settings, watch, settings.fixed_steps(), detailed),
            (Some(tolerance), Method::TimeStepping) => self.refine(settings, watch, tolerance),
            (Some(_), _) => self.run_steps(settings, watch, 1, detailed),
        })
    }

    fn run_steps(
        &self,
        settings: &SimulationSettings,
        watch: &Watch,
        steps: usize,
        detailed: bool,
    ) -> Motion<M> {
        let mut motion = Motion::new(self.system, self.start.clone(), settings.dense_stages());
        let mut runner = Runner::new(self.system, settings);
        (runner.watch, runner.horizon) = (watch.clone(), Some(self.horizon));
        runner.detailed = detailed;
        if detailed {
            runner.find_switches();
        }
        runner.set_field(self.field.clone());
        let total = steps.next_multiple_of(self.controls.len());
        let stride =
            if settings.method == Method::TimeStepping { total.div_ceil(KEPT_STATES) } else { 1 };
        for batch in schedule(self.horizon, self.controls.len(), steps, stride) {
            runner.set_input(&self.controls[batch.interval]);
            if !runner.advance_to(&mut motion, batch.end, batch.steps) {
                break;
            }
        }
        motion
    }

    /// Doubles the steps until the final state keeps changing by less than the tolerance.
    fn refine(&self, settings: &SimulationSettings, watch: &Watch, tolerance: f64) -> Motion<M> {
        let (mut steps, mut agreements) = (FIRST_STEPS, 0);
        let mut best = self.run_steps(settings, watch, steps, false);
        while best.halt.is_none() && agreements < AGREEMENTS {
            if steps >= MOST_STEPS {
                best.halt = Some(Halt::FirstOrder);
                break;
            }
            steps *= 2;
            let mut finer = self.run_steps(settings, watch, steps, false);
            finer.counts.add(&best.counts);
            best.counts = finer.counts;
            if let Err(halt) = watch.check() {
                best.halt = Some(halt);
                break;
            }
            let agrees = self.change(&best.state, &finer.state) <= tolerance;
            agreements = if agrees { agreements + 1 } else { 0 };
            best = finer;
        }
        best
    }

    /// How far two final states are apart, in the sizes and the speeds of their bodies.
    fn change(&self, coarse: &Snapshot, fine: &Snapshot) -> f64 {
        let (mut a, mut b) = (Point::default(), Point::default());
        coarse.in_world(self.system, &mut a);
        fine.in_world(self.system, &mut b);
        let layout = self.system.layout();
        let mut step = vec![0.0; layout.size()];
        self.system.difference(&a.q, &b.q, &mut step);
        let coordinates = layout
            .blocks
            .iter()
            .flat_map(|block| block.velocities.clone().map(move |k| (block, k)));
        largest(coordinates.map(|(block, k)| {
            let unit = block.reach / layout.levers[k];
            largest([step[k] / unit, (a.v[k] - b.v[k]) / (unit / self.horizon + b.v[k].abs())])
        }))
    }
}

/// Checks an input. It may end after the bodies' entries, or after the joints'. The rest are then zero.
pub(crate) fn check_input(system: &impl Mechanics, input: &[f64]) -> Result<(), Error> {
    let ([_, of_bodies], layout) = (system.observed_sizes(), system.layout());
    let is_short = [of_bodies, layout.forces].contains(&input.len());
    require_vector("controls", input, if is_short { input.len() } else { layout.inputs })
}
