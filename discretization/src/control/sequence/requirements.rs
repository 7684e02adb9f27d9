//! The task's own part of a sequence's program: its costs and its constraints.

use tangere_model::kernel::tree::Observable;

use super::Sequence;
use crate::control::task::{Requirement, Role};
use crate::transcription::{FREE, Node, Source, Value, ZERO};

impl<M: Observable> Sequence<'_, M> {
    /// The [view](crate::control::view::View) of a node. A reading that nothing is asked of is zero.
    fn view(&mut self, node: &Node) -> Vec<Value> {
        let (task, program) = (self.task, &mut self.transcription.program);
        let mut state = [&node.q[..], &node.v].concat();
        let Some(function) = &self.view else {
            state.extend(node.q.iter().zip(&task.offsets).map(|(q, &offset)| q.plus(offset)));
            return [state, node.v.clone()].concat();
        };
        state.resize(3 * task.size(), Value::ZERO);
        let mut guesses = vec![0.0; function.size()];
        function.values(&Vec::from_iter(state.iter().map(|&own| program.guess(own))), &mut guesses);
        let block = program.block(Source::Function(function.clone()), state);
        let name = |(output, guess): (usize, f64)| {
            let is_asked = |own: &Requirement| own.has_goal() || own.bounds != FREE;
            if !task.requirements.get(output).map_or(!task.functions.is_empty(), is_asked) {
                return Value::ZERO;
            }
            let unit = task.requirements[output % task.requirements.len()].unit;
            let (value, sum) =
                (program.variable(guess, FREE, unit), program.constraint(ZERO, unit));
            program.add(sum, -1.0, [value]);
            program.add_output(sum, Value::ONE, block, output);
            value
        };
        guesses.into_iter().enumerate().map(name).collect()
    }

    /// Adds the running costs of the state at a stage, times its weight in the quadrature, and the
    /// path constraints there. `is_last` leaves those to the next element or to the interval's end.
    pub(super) fn integrate(
        &mut self,
        node: &Node,
        inputs: &[Value],
        weight: Value,
        is_last: bool,
    ) {
        let task = self.task;
        if !task.has_path_terms() {
            return;
        }
        let view = self.view(node);
        for (requirement, value) in task.requirements.iter().zip(&view) {
            let error = value.minus(requirement.target);
            self.transcription.program.add(
                self.objective,
                requirement.running_weight,
                [error, error, weight],
            );
        }
        self.call(Role::RunningCost, &view, inputs, weight);
        let is_excused = self.ends.is_empty() && task.broken_at_start.contains(&true);
        if !is_last && !is_excused {
            self.bound(&view, inputs);
        }
    }

    /// The constraints at the end of an interval, and the terminal costs at the last.
    pub(super) fn constrain(&mut self, node: &Node, inputs: &[Value]) {
        let (task, last) = (self.task, self.ends.len() + 1 == self.task.intervals);
        if !last && task.path_constraints() == 0 {
            return;
        }
        let view = self.view(node);
        self.bound(&view, inputs);
        if !last {
            return;
        }
        let program = &mut self.transcription.program;
        for (requirement, &value) in task.requirements.iter().zip(&view) {
            if requirement.hard {
                let sum = program.constraint([requirement.target; 2], requirement.unit);
                program.add(sum, 1.0, [value]);
            }
            program.add(
                self.objective,
                requirement.terminal_weight,
                [value.minus(requirement.target); 2],
            );
        }
        for role in [Role::TerminalCost, Role::TerminalConstraint, Role::TerminalEquality] {
            self.call(role, &view, inputs, Value::ONE);
        }
    }

    /// The path constraints at one point.
    fn bound(&mut self, view: &[Value], inputs: &[Value]) {
        let program = &mut self.transcription.program;
        for (requirement, &value) in
            self.task.requirements.iter().zip(view).filter(|(own, _)| own.bounds != FREE)
        {
            let sum = program.constraint(requirement.bounds, requirement.unit);
            program.add(sum, 1.0, [value]);
        }
        self.call(Role::PathConstraint, view, inputs, Value::ONE);
    }

    /// Adds `factor` times the outputs of the user's functions of one role to their sums.
    fn call(&mut self, role: Role, view: &[Value], inputs: &[Value], factor: Value) {
        let (task, program) = (self.task, &mut self.transcription.program);
        for (_, function) in task.functions.iter().filter(|(own, _)| *own == role) {
            let argument = [&view[task.requirements.len()..], inputs].concat();
            let block = program.block(Source::Function(function.clone()), argument);
            for output in 0..function.size() {
                let sum = match role {
                    Role::RunningCost | Role::TerminalCost => self.objective,
                    Role::TerminalEquality => program.constraint(ZERO, 1.0),
                    Role::PathConstraint | Role::TerminalConstraint => {
                        program.constraint([f64::NEG_INFINITY, 0.0], 1.0)
                    }
                };
                program.add_output(sum, factor, block, output);
            }
        }
    }
}
