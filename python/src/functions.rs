//! The costs and the constraints that a user has written in Python.

use std::collections::BTreeMap;

use pyo3::prelude::*;
use tangere::generic::{ControlProblem, Dimension};

use crate::tape::Tape;

/// A user's costs and constraints, each by the name of its role.
#[derive(Clone, FromPyObject)]
pub struct Functions(BTreeMap<String, Tape>);

impl Functions {
    pub fn add_to<D: Dimension>(&self, mut problem: ControlProblem<D>) -> ControlProblem<D> {
        type Role<D> = fn(ControlProblem<D>, Tape) -> ControlProblem<D>;
        let roles: [(&str, Role<D>); 5] = [
            ("running_cost", ControlProblem::running_cost),
            ("terminal_cost", ControlProblem::terminal_cost),
            ("path_constraint", ControlProblem::path_constraint),
            ("terminal_constraint", ControlProblem::terminal_constraint),
            ("terminal_equality", ControlProblem::terminal_equality),
        ];
        for (name, add) in roles {
            problem = self.0.get(name).cloned().into_iter().fold(problem, add);
        }
        problem
    }
}
