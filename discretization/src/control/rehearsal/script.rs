//! From legs to inputs: their times, and what makes the robot follow them.

use tangere_model::kernel::linear::{Lu, axpy, dot, zero};

use crate::control::motion::{Dynamics, Motion};
use crate::control::primitive::{Effort, Leg, Workspace};

/// The end of the horizon that is left for all to come to rest, as a share of it.
const SETTLING: f64 = 0.06;
/// What has no servo is steered to be on its path this share of an interval after the next node.
const LOOKAHEAD: f64 = 0.5;
/// The share that is added to the diagonal of the least squares, as inputs and loops may be redundant.
const REGULARISATION: f64 = 1e-8;

/// Legs, one after another from the start.
#[derive(Clone)]
pub(super) struct Script {
    legs: Vec<Leg>,
    /// How many primitives they are, and the greatest risk of any.
    pub primitives: usize,
    pub risk: f64,
}

impl Script {
    pub fn new(legs: Vec<Leg>) -> Self {
        Self { legs, primitives: 0, risk: 0.0 }
    }

    /// The script with one more primitive.
    pub fn then(&self, legs: &[Leg], risk: f64) -> Self {
        let legs = [&self.legs, legs].concat();
        Self { legs, primitives: self.primitives + 1, risk: self.risk.max(risk) }
    }

    /// The configuration that it ends in, unless it has no leg.
    pub fn end(&self) -> Option<&Vec<f64>> {
        self.legs.last()?.path.last()
    }

    /// The time of each leg, so that all take `time` at most, or just that if they are to `fill` it.
    fn times(&self, time: f64, fill: bool) -> Vec<f64> {
        let at = |pace: f64| self.legs.iter().map(move |leg| leg.least_time.max(pace * leg.time));
        let mut pace = 1.0;
        for _ in 0..self.legs.len() {
            pace = f64::min(pace * time / at(pace).sum::<f64>(), if fill { f64::MAX } else { 1.0 });
        }
        at(pace).collect()
    }

    /// The configuration and the effort at a time.
    fn at(&self, space: &Workspace, times: &[f64], mut time: f64) -> (Vec<f64>, Effort) {
        let (task, mut effort) = (space.task, Effort::default());
        zero(&mut effort.force, task.size());
        zero(&mut effort.grip, task.inputs.len());
        let is_now = |&own: &f64| {
            time -= own;
            time < 0.0
        };
        let number = times.iter().position(is_now);
        let Some(leg) = number.map_or(self.legs.last(), |k| self.legs.get(k)) else {
            return (task.start[..task.positions()].to_vec(), effort);
        };
        let phase = number.map_or(1.0, |k| 1.0 + time / times[k]);
        let share = phase * phase * (3.0 - 2.0 * phase);
        for (own, weight) in leg.efforts.iter().zip([1.0 - share, share]) {
            axpy(weight, &own.force, &mut effort.force[..own.force.len()]);
            axpy(weight, &own.grip, &mut effort.grip[..own.grip.len()]);
        }
        (space.along(&leg.path, share).0, effort)
    }

    /// The motion in which the robot follows the legs, and how many of its intervals they take.
    ///
    /// The inputs are those of the inverse dynamics. A servo gets them from the path alone, and is its own
    /// feedback. What has none is also steered back to the path at each node.
    pub fn perform(
        &self,
        space: &mut Workspace,
        dynamics: &mut dyn Dynamics,
    ) -> Option<(Motion, usize)> {
        let (task, n, mut motion) = (space.task, space.task.size(), Motion::resting(space.task));
        let h = task.span(&motion.states[0]);
        let time = task.horizon - (SETTLING * task.horizon).max(h).min(0.5 * task.horizon);
        let times = self.times(time, !task.is_servoed());
        let nodes =
            Vec::from_iter((0..task.intervals + 2).map(|k| self.at(space, &times, k as f64 * h).0));
        let efforts = Vec::from_iter(
            (0..task.intervals).map(|k| self.at(space, &times, (k as f64 + 0.5) * h).1),
        );
        let rate = |k: usize| {
            Vec::from_iter(
                task.step(&nodes[k.saturating_sub(1)], &nodes[k + 1]).iter().map(|x| 0.5 * x / h),
            )
        };
        let (layout, driven, mut inverse) =
            (task.layout(), &space.anatomy.driven, Inverse::default());
        let is_steered = |k: usize| {
            driven[k] && !task.inputs.iter().any(|own| own.is_servo() && own.force[k] != 0.0) && {
                !task.couplings.iter().any(|tied| tied.contains(&k))
                    || task.inputs.iter().any(|own| own.force[k] != 0.0)
            }
        };
        let steered = Vec::from_iter((0..n).filter(|&k| is_steered(k)));
        let rule = |_: &mut _, interval: usize, x: &[f64], u: &mut [f64]| {
            let (mut step, mut before, mut after) = (
                task.step(&nodes[interval], &nodes[interval + 1]),
                rate(interval),
                rate(interval + 1),
            );
            let (errors, mut middle) =
                (task.step(x, &nodes[interval]), Vec::from_iter(step.iter().map(|x| 0.5 * x)));
            for &k in &steered {
                // A damper reaches its new speed sooner than a mass, and so goes farther.
                let decay = (h * layout.damping[k] / task.masses[k]).max(1e-4);
                let late = -(-decay).exp_m1().recip() - decay.recip();
                before[k] = x[task.positions() + k];
                let way = (errors[k] + step[k]) / h + LOOKAHEAD * after[k];
                after[k] = (way - (1.0 - late) * before[k]) / (late + LOOKAHEAD);
                step[k] = h * ((1.0 - late) * before[k] + late * after[k]);
                middle[k] = 0.5 * step[k] - errors[k];
            }
            let v = Vec::from_iter(step.iter().map(|x| x / h));
            let a = Vec::from_iter(
                after.iter().zip(&before).map(|(after, before)| (after - before) / h),
            );
            inverse.solve(
                space,
                [&task.moved(&nodes[interval], &middle), &v, &a],
                &efforts[interval],
                u,
            );
        };
        let used = (times.iter().sum::<f64>() / h).ceil() as usize;
        motion.roll_out(task, dynamics, rule).then_some((motion, used.min(task.intervals)))
    }
}

/// The room of the inverse dynamics.
#[derive(Default)]
struct Inverse {
    force: Vec<f64>,
    columns: Vec<f64>,
    amounts: Vec<f64>,
    matrix: Lu,
}

impl Inverse {
    /// Writes the inputs that come nearest to giving a state its acceleration, and an effort on top.
    /// Loops and couplings pass forces on as they like.
    fn solve(&mut self, space: &mut Workspace, state: [&[f64]; 3], effort: &Effort, u: &mut [f64]) {
        let (task, n, levers) = (space.task, space.task.size(), &space.task.layout().levers);
        space.geometry.still(task, state[0], state[1], u);
        u.iter_mut().zip(&task.inputs).for_each(|(u, input)| *u = input.clamp(*u));
        zero(&mut self.force, n);
        space.geometry.unbalanced(task, state, u, &mut self.force);
        axpy(-1.0, &effort.force, &mut self.force);
        space.geometry.list_rows(state[0], &[], 0.0, &mut space.nearby);
        self.columns.clear();
        self.columns.extend(task.inputs.iter().flat_map(|input| &input.force));
        for row in 0..space.nearby.rows.len() {
            let first = self.columns.len();
            self.columns.resize(first + n, 0.0);
            space.nearby.jacobian.push(row, 1.0, &mut self.columns[first..]);
        }
        let entries = self.columns.iter_mut().chain(&mut self.force);
        entries.zip(levers.iter().cycle()).for_each(|(x, lever)| *x /= lever);
        self.matrix.reset(self.columns.len() / n);
        self.amounts.clear();
        for (k, own) in self.columns.chunks_exact(n).enumerate() {
            let row = self.matrix.row_mut(k).iter_mut();
            row.zip(self.columns.chunks_exact(n))
                .for_each(|(entry, other)| *entry = dot(own, other));
            let floor = if k < u.len() { f64::MIN_POSITIVE.sqrt() } else { REGULARISATION };
            self.matrix.add(k, k, REGULARISATION * dot(own, own) + floor);
            self.amounts.push(-dot(own, &self.force));
        }
        if self.matrix.factor() {
            self.matrix.solve(&mut self.amounts);
            axpy(1.0, &self.amounts[..u.len()], u);
        }
        axpy(1.0, &effort.grip, u);
    }
}
