//! The task's own part of a sequence's program: its costs and its constraints.

use std::sync::Arc;

use tangere_model::kernel::tree::Observable;
use tangere_model::{Scalar, StateFunction};

use super::Sequence;
use crate::control::task::{Function, Requirement, Role};
use crate::control::view::Viewed;
use crate::transcription::{Anchor, FREE, Node, Source, Value, ZERO, configure};

/// The view of the positions of a node, as a function that has second derivatives too.
struct Charted<M>(Viewed<M>, Anchor);

impl<M: Observable> StateFunction for Charted<M> {
    fn outputs(&self) -> usize {
        self.0.len()
    }

    fn evaluate<S: Scalar>(&self, step: &[S], v: &[S], _: &[S], out: &mut [S]) {
        let (Self(viewed, anchor), mut q) = (self, Vec::new());
        let anchor = Vec::from_iter(anchor.iter().flat_map(|q| q.iter()).map(|&q| S::from(q)));
        configure(&viewed.mechanics, &anchor, step, &mut q);
        viewed.read(&q, v, &mut viewed.mechanics.placement(), out);
    }
}

impl<M: Observable> Sequence<'_, M> {
    /// The [view](crate::control::view::View) of a node. A reading that nothing is asked of is zero.
    fn view(&mut self, node: &Node) -> Vec<Value> {
        let (task, program) = (self.task, &mut self.transcription.program);
        let mut state = [&node.q[..], &node.v].concat();
        let Some(viewed) = &self.view else {
            state.extend(node.q.iter().zip(&task.offsets).map(|(q, &offset)| q.plus(offset)));
            return [state, node.v.clone()].concat();
        };
        state.resize(3 * task.size(), Value::ZERO);
        let is_asked = |own: &Requirement| own.has_goal() || own.bounds != FREE;
        let size = |output: usize| {
            let is_used =
                task.requirements.get(output).map_or(!task.functions.is_empty(), is_asked);
            is_used.then(|| task.requirements[output % task.requirements.len()].unit)
        };
        let function: Function = Arc::new(Charted(viewed.clone(), node.anchor.clone()));
        program.name_outputs(&function, state, size)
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
            let mut argument = [&view[task.requirements.len()..], inputs].concat();
            argument.resize(3 * task.coordinates.part_length(), Value::ZERO);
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
