//! A whole simulation, from time zero to a horizon.

use tangere_model::kernel::Mechanics;
use tangere_model::kernel::linear::largest;

use super::{Motion, Runner, Snapshot};
use crate::group::{Field, Group, Point};
use crate::monitor::Watch;
use crate::outcome::{Error, Halt, require, require_duration, require_vector};
use crate::settings::{Method, SimulationSettings};

/// Time-stepping keeps about this many states, however many steps it takes.
const KEPT_STATES: usize = 4096;
/// The steps that its error control starts with, and gives up at.
const REFINEMENTS: [usize; 2] = [1 << 10, 1 << 24];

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
pub(crate) struct Leg {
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
) -> impl Iterator<Item = Leg> {
    let each = steps.div_ceil(intervals);
    (0..intervals).flat_map(move |interval| {
        (0..each).step_by(stride).map(move |first| {
            let steps = stride.min(each - first);
            let share = (interval * each + first + steps) as f64 / (each * intervals) as f64;
            Leg { interval, end: share * horizon, steps }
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
        runner.set_field(self.field.clone());
        let total = steps.next_multiple_of(self.controls.len());
        let stride =
            if settings.method == Method::TimeStepping { total.div_ceil(KEPT_STATES) } else { 1 };
        for leg in schedule(self.horizon, self.controls.len(), steps, stride) {
            runner.set_input(&self.controls[leg.interval]);
            if !runner.advance_to(&mut motion, leg.end, leg.steps) {
                break;
            }
        }
        motion
    }

    /// Doubles the steps until the final state has twice changed by less than the tolerance.
    fn refine(&self, settings: &SimulationSettings, watch: &Watch, tolerance: f64) -> Motion<M> {
        let (mut steps, mut agreements) = (REFINEMENTS[0], 0);
        let mut best = self.run_steps(settings, watch, steps, false);
        while best.halt.is_none() && agreements < 2 {
            steps *= 2;
            let finer = self.run_steps(settings, watch, steps, false);
            if let Err(halt) = watch.check() {
                best.halt = Some(halt);
                break;
            }
            agreements = if self.change(&best.state, &finer.state) <= tolerance {
                agreements + 1
            } else {
                0
            };
            best = finer;
            if agreements < 2 && steps >= REFINEMENTS[1] {
                best.halt = best.halt.or(Some(Halt::FirstOrder));
            }
        }
        best
    }

    /// How far two final states are apart, in the sizes and the speeds of their bodies.
    fn change(&self, coarse: &Snapshot, fine: &Snapshot) -> f64 {
        let (group, mut points) = (Group::new(self.system), [Point::default(), Point::default()]);
        coarse.in_world(self.system, &mut points[0]);
        fine.in_world(self.system, &mut points[1]);
        let ([a, b], layout) = (&points, group.layout());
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

/// Checks an input. It may end after the bodies' entries, which leaves the joints undriven.
pub(crate) fn check_input(system: &impl Mechanics, input: &[f64]) -> Result<(), Error> {
    let [_, of_bodies] = system.observed_sizes();
    require_vector(
        "controls",
        input,
        if input.len() == of_bodies { of_bodies } else { system.layout().inputs },
    )
}
