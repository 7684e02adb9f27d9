//! The task's own part of a sequence's program: its costs and its constraints.

use tangere_model::kernel::Mechanics;

use super::Sequence;
use crate::control::task::Role;
use crate::transcription::{FREE, Node, Value, ZERO};

impl<M: Mechanics> Sequence<'_, M> {
    /// Adds the running costs of the state at a stage, times its weight in the quadrature.
    pub(super) fn integrate(&mut self, node: &Node, inputs: &[Value], weight: Value) {
        let program = &mut self.transcription.program;
        for (demand, value) in self.task.demands.iter().zip(&node.q) {
            let error = value.minus(demand.target);
            program.add(self.objective, demand.running_weight, [error, error, weight]);
        }
        for (_, function) in
            self.task.functions.iter().filter(|(role, _)| *role == Role::RunningCost)
        {
            let block = self.transcription.function(function, node, &self.task.offsets, inputs);
            let program = &mut self.transcription.program;
            (0..function.size())
                .for_each(|output| program.add_output(self.objective, weight, block, output));
        }
    }

    /// The constraints at the end of an interval, and the terminal costs at the last.
    pub(super) fn constrain(&mut self, node: &Node, inputs: &[Value]) {
        let (task, interval, program) =
            (self.task, self.ends.len(), &mut self.transcription.program);
        let last = interval + 1 == task.intervals;
        for ((demand, &value), &unit) in
            task.demands.iter().zip(node.q.iter().chain(&node.v)).zip(&task.units)
        {
            let hard = (last && demand.hard).then_some([demand.target; 2]);
            for bounds in [demand.bounds].into_iter().chain(hard).filter(|&bounds| bounds != FREE) {
                let sum = program.constraint(bounds, unit);
                program.add(sum, 1.0, [value]);
            }
            program.add(
                self.objective,
                if last { demand.terminal_weight } else { 0.0 },
                [value.minus(demand.target); 2],
            );
        }
        for (role, function) in
            task.functions_at(interval).filter(|(role, _)| *role != Role::RunningCost)
        {
            let block = self.transcription.function(function, node, &self.task.offsets, inputs);
            let program = &mut self.transcription.program;
            for output in 0..function.size() {
                let sum = match role {
                    Role::RunningCost | Role::TerminalCost => self.objective,
                    Role::TerminalEquality => program.constraint(ZERO, 1.0),
                    Role::PathConstraint | Role::TerminalConstraint => {
                        program.constraint([f64::NEG_INFINITY, 0.0], 1.0)
                    }
                };
                program.add_output(sum, Value::ONE, block, output);
            }
        }
    }
}
