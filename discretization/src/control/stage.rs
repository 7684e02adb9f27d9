//! An interval in the simulator, on the model or on a variant of it.
//!
//! Unlike [`Exact`](super::exact::Exact), it moves only what can meet together, lets the rest sleep,
//! and keeps no path. That is what makes whole motions of an arm cheap enough to try.

use tangere_model::kernel::tree::Observable;
use tangere_model::kernel::{Mechanics, Triple};

use super::models::Variant;
use super::motion::{Dynamics, Interior};
use super::plant::Plant;
use super::task::Task;
use crate::group::Point;
use crate::job::{SimulationSettings, Watch};
use crate::run::{Motion, Runner};

/// An interval that takes more elements and steps than this is too hard to plan with.
const MOST_ELEMENTS: usize = 3000;

pub(super) struct Stage<'a, M: Mechanics> {
    task: &'a Task,
    origin: Triple,
    trees: Vec<usize>,
    runner: Runner<M>,
    motion: Motion<M>,
    /// The state that it stands at.
    point: Point,
    input: Vec<f64>,
}

impl<'a, M: Observable> Stage<'a, M> {
    pub fn new(
        plant: &Plant<M>,
        task: &'a Task,
        variant: Variant,
        tolerance: f64,
        watch: &Watch,
    ) -> Self {
        let system = plant.system.scaled(variant.friction, variant.mass, &task.loose());
        let settings = SimulationSettings::default().tolerance(tolerance);
        let mut runner = Runner::new(&system, &settings);
        (runner.watch, runner.recording) = (watch.quiet(), false);
        runner.set_field(task.field());
        Self {
            task,
            origin: plant.origin,
            trees: (0..system.layout().blocks.len()).collect(),
            runner,
            motion: Motion::new(&system, plant.start.clone(), settings.dense_stages()),
            point: Point::default(),
            input: task.base.clone(),
        }
    }
}

impl<M: Mechanics> Dynamics for Stage<'_, M> {
    fn advance(&mut self, x: &[f64], u: &[f64], end: &mut [f64], interior: &mut Interior) -> bool {
        let (task, motion, span) = (self.task, &mut self.motion, self.task.span(x));
        let state = &x[..task.start.len()];
        if !self.point.q.iter().chain(&self.point.v).eq(state) {
            self.point.unpack(0.0, state, task.layout());
            motion.state.scatter(task.layout(), &self.trees, self.origin, &self.point);
            self.runner.wake();
        }
        task.spread(u, &mut self.input);
        self.runner.set_input(&self.input);
        self.runner.allow(motion, MOST_ELEMENTS);
        let has_arrived = self.runner.advance_to(motion, motion.time + span, 1);
        motion.switches.clear();
        let trees = self.trees.iter().copied();
        motion.state.gather(&motion.system, trees, self.origin, &mut self.point);
        let state = self.point.q.iter().chain(&self.point.v).chain(x.last());
        end.iter_mut().zip(state).for_each(|(to, from)| *to = *from);
        interior.reset(task);
        has_arrived
    }
}
