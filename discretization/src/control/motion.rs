//! A motion at the ends of its intervals, and the models that roll one out.

use tangere_model::kernel::linear::axpy;

use super::task::Task;

/// What arises inside an interval.
#[derive(Clone, Debug, Default)]
pub(crate) struct Interior {
    /// The running cost of the state, and any cost that the model puts on corners.
    pub cost: f64,
    /// The largest value of each path constraint. There are none if they are not known.
    pub peaks: Vec<f64>,
}

impl Interior {
    pub fn reset(&mut self, task: &Task) {
        self.cost = 0.0;
        self.peaks.clear();
        self.peaks.resize(task.path_constraints(), f64::NEG_INFINITY);
    }
}

/// A model of one interval.
pub(crate) trait Dynamics {
    /// Writes the state at the end, and returns whether there is one.
    fn advance(&mut self, x: &[f64], u: &[f64], end: &mut [f64], interior: &mut Interior) -> bool;

    /// Whether it has done all the work that one descent may ask of it.
    fn is_spent(&self) -> bool {
        false
    }
}

/// The states at the ends of the intervals, from the start on, and the inputs between them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Motion {
    pub states: Vec<Vec<f64>>,
    pub inputs: Vec<Vec<f64>>,
    pub interiors: Vec<Interior>,
}

impl Motion {
    /// A motion of which only the nodes are known.
    pub fn new(states: Vec<Vec<f64>>, inputs: Vec<Vec<f64>>) -> Self {
        Self { interiors: vec![Interior::default(); inputs.len()], states, inputs }
    }

    /// No input, and the start at every node.
    pub fn resting(task: &Task) -> Self {
        let start = [&task.start[..], &[task.horizon]].concat();
        Self::new(
            vec![start; task.intervals + 1],
            vec![vec![0.0; task.inputs.len()]; task.intervals],
        )
    }

    /// The state at the end of an interval, and its input.
    pub fn end_of(&self, interval: usize) -> (&[f64], &[f64]) {
        (&self.states[interval + 1], &self.inputs[interval])
    }

    /// The last state.
    pub fn end(&self) -> &[f64] {
        &self.states[self.inputs.len()]
    }

    /// The motion that is a share of the way to another.
    pub fn towards(&self, task: &Task, other: &Self, share: f64) -> Self {
        let states = self.states.iter().zip(&other.states).map(|(a, b)| task.between(a, b, share));
        let input = |(a, b): (&Vec<f64>, &Vec<f64>)| {
            a.iter().zip(b).map(|(a, b)| a + share * (b - a)).collect()
        };
        let inputs = self.inputs.iter().zip(&other.inputs).map(input).collect();
        Self { states: states.collect(), inputs, interiors: self.interiors.clone() }
    }

    /// The motion on the shorter intervals of `task`. `dynamics` is that of the present intervals.
    pub fn subdivided(&self, task: &Task, dynamics: &mut dyn Dynamics) -> Self {
        let (mut fine, last) = (Self::resting(task), task.start.len());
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
            if !dynamics.advance(&start, &self.inputs[own], end, &mut Interior::default()) {
                end.clone_from(&start);
            }
            end[last] = self.horizon();
            fine.interiors[k].cost = self.interiors[own].cost * (to - from);
        }
        fine
    }

    pub fn horizon(&self) -> f64 {
        self.states[0][self.states[0].len() - 1]
    }

    /// Rolls out from the first state, with each input from `rule(dynamics, interval, state, input)`.
    pub fn roll_out<D: Dynamics + ?Sized>(
        &mut self,
        task: &Task,
        dynamics: &mut D,
        mut rule: impl FnMut(&mut D, usize, &[f64], &mut [f64]),
    ) -> bool {
        self.inputs.iter_mut().zip(&mut self.interiors).enumerate().all(|(k, (u, interior))| {
            let (done, ahead) = self.states.split_at_mut(k + 1);
            rule(dynamics, k, &done[k], u);
            u.iter_mut().zip(&task.inputs).for_each(|(u, input)| *u = input.clamp(*u));
            u.iter().all(|u| u.is_finite())
                && dynamics.advance(&done[k], u, &mut ahead[0], interior)
        })
    }
}
