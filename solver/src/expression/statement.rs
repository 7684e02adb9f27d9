//! A problem as a graph with bounds, before its derivatives are worked out.

use super::graph::{Graph, Term};
use crate::problem::Names;
use crate::{Error, Pair};

/// A problem in terms of a graph. Both [`Model`](crate::Model) and the `.nl` reader write one.
#[derive(Clone, Debug)]
pub(crate) struct Statement {
    pub graph: Graph,
    pub start: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub rows: Vec<Term>,
    pub row_lower: Vec<f64>,
    pub row_upper: Vec<f64>,
    pub pairs: Vec<Pair>,
    pub objective: Term,
    pub maximize: bool,
    pub names: Names,
    /// Whether an expression of another model was used.
    pub foreign: bool,
}

impl Default for Statement {
    fn default() -> Self {
        Self {
            graph: Graph::default(),
            start: Vec::new(),
            lower: Vec::new(),
            upper: Vec::new(),
            rows: Vec::new(),
            row_lower: Vec::new(),
            row_upper: Vec::new(),
            pairs: Vec::new(),
            objective: Term::constant(0.0),
            maximize: false,
            names: Names::default(),
            foreign: false,
        }
    }
}

impl Statement {
    /// Refuses a statement that uses an expression of another model.
    pub fn check_own(&self) -> Result<(), Error> {
        if !self.foreign {
            return Ok(());
        }
        let reason = "an expression belongs to another model; build it from this model's variables";
        Err(Error::InvalidProblem { reason: reason.into() })
    }
}
