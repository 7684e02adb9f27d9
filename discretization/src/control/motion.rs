//! A motion at the ends of its intervals, and the models that roll one out.

use tangere_model::kernel::linear::axpy;

use super::task::Task;

/// A model of one interval.
pub(crate) trait Dynamics {
    /// Writes the state at the end, if there is one, and returns the cost that accrued on the
    /// way: the running cost of the state, and any caution of the model.
    fn advance(&mut self, x: &[f64], u: &[f64], end: &mut [f64]) -> Option<f64>;
}

/// The states at the ends of the intervals, from the start on, and the inputs between them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Motion {
    pub states: Vec<Vec<f64>>,
    pub inputs: Vec<Vec<f64>>,
    /// The cost that arose inside the intervals.
    pub accrued: f64,
}

impl Motion {
    /// No input, and the start at every node.
    pub fn resting(task: &Task) -> Self {
        let start = [&task.start[..], &[task.horizon]].concat();
        let inputs = vec![vec![0.0; task.inputs.len()]; task.intervals];
        Self { states: vec![start; task.intervals + 1], inputs, accrued: 0.0 }
    }

    /// The state at the end of an interval, and its input.
    pub fn end_of(&self, interval: usize) -> (&[f64], &[f64]) {
        (&self.states[interval + 1], &self.inputs[interval])
    }

    /// The motion that is a share of the way to another.
    pub fn towards(&self, other: &Self, share: f64) -> Self {
        let blend = |own: &[Vec<f64>], other: &[Vec<f64>]| {
            let row = |(a, b): (&Vec<f64>, &Vec<f64>)| {
                a.iter().zip(b).map(|(a, b)| a + share * (b - a)).collect()
            };
            own.iter().zip(other).map(row).collect()
        };
        Self {
            states: blend(&self.states, &other.states),
            inputs: blend(&self.inputs, &other.inputs),
            accrued: self.accrued,
        }
    }

    /// The motion on the shorter intervals of `task`. `dynamics` is that of the present intervals.
    pub fn subdivided(&self, task: &Task, dynamics: &mut dyn Dynamics) -> Self {
        let (mut fine, last) =
            (Self { accrued: self.accrued, ..Self::resting(task) }, task.width() - 1);
        let place = |node: usize| (node * self.inputs.len()) as f64 / task.intervals as f64;
        fine.states[0].clone_from(&self.states[0]);
        for (k, (u, end)) in fine.inputs.iter_mut().zip(&mut fine.states[1..]).enumerate() {
            let (from, to) = (place(k), place(k + 1));
            let (first, own) = (from as usize, to.ceil() as usize - 1);
            let share = if own > first { (own as f64 - from) / (to - from) } else { 0.0 };
            axpy(share, &self.inputs[first], u);
            axpy(1.0 - share, &self.inputs[own], u);
            let mut start = self.states[own].clone();
            start[last] *= to - own as f64;
            if dynamics.advance(&start, &self.inputs[own], end).is_none() {
                end.clone_from(&start);
            }
            end[last] = self.horizon();
        }
        fine
    }

    pub fn horizon(&self) -> f64 {
        self.states[0][self.states[0].len() - 1]
    }

    /// Rolls out from the first state, with each input from `rule(interval, state, input)`.
    pub fn roll_out(
        &mut self,
        task: &Task,
        dynamics: &mut dyn Dynamics,
        mut rule: impl FnMut(usize, &[f64], &mut [f64]),
    ) -> bool {
        self.accrued = 0.0;
        self.inputs.iter_mut().enumerate().all(|(k, u)| {
            let (done, ahead) = self.states.split_at_mut(k + 1);
            rule(k, &done[k], u);
            u.iter_mut()
                .zip(&task.inputs)
                .for_each(|(u, input)| *u = u.clamp(-input.limit, input.limit));
            u.iter().all(|u| u.is_finite())
                && dynamics
                    .advance(&done[k], u, &mut ahead[0])
                    .map(|cost| self.accrued += cost)
                    .is_some()
        })
    }
}
