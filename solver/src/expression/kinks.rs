//! States `abs`, `min`, `max` and Euclidean norms exactly, by smooth rows and pairs.
//!
//! | Formula | New variables | Rows | Pair | Its value |
//! | --- | --- | --- | --- | --- |
//! | `abs(a)` | `p`, `n` | `a = p - n` | `p ⟂ n` | `p + n` |
//! | `max(a, b)`, `min(a, b)` | `p`, `n` | `a - b = p - n` | `p ⟂ n` | `b + p`, `b - n` |
//! | `‖v‖` | `t`, `s`, `w` | `v = t w`, `‖w‖² + s = 1` | `t ⟂ s` | `t` |

use std::ops::Range;

use super::graph::{Graph, Node, ONE, Term};
use super::operator::{Binary, Unary};
use super::statement::Statement;
use crate::vector::dot;
use crate::{Pair, Structure};

/// A model without its kinks. Its own variables, rows and pairs come first.
pub struct Lifted {
    pub(crate) statement: Statement,
    pub(crate) norms: Vec<Norm>,
}

/// Where a norm is stated: the variable `t`, which `s` and `w` follow, and the rows `v = t w`.
pub(crate) struct Norm {
    length: usize,
    rows: Range<usize>,
}

impl Norm {
    /// Where `v` is zero the rows leave `w` free, and stationarity speaks only for moves along it.
    /// This is the steepest descent over all directions of `v`, as a share of the forces that meet
    /// there. It is zero if they are balanced by a subgradient.
    pub fn descent(&self, x: &[f64], y: &[f64], z: &[f64]) -> f64 {
        let pull = &y[self.rows.clone()];
        let weight = dot(pull, &x[self.length + 2..]) - z[self.length];
        let size = dot(pull, pull).sqrt();
        let is_held = x[self.length] <= x[self.length + 1].max(f64::EPSILON.sqrt());
        if is_held { (size - weight).max(0.0) / (1.0 + size) } else { 0.0 }
    }

    /// Points `w` along that descent, and opens `t` by `length`.
    pub fn turn(&self, x: &mut [f64], y: &[f64], length: f64) {
        let pull = &y[self.rows.clone()];
        let size = dot(pull, pull).sqrt();
        (x[self.length], x[self.length + 1]) = (length, 0.0);
        for (w, pull) in x[self.length + 2..].iter_mut().zip(pull) {
            *w = if size > 0.0 { pull / size } else { (self.rows.len() as f64).sqrt().recip() };
        }
    }
}

/// The components of the vector whose norm this node is, if it is the root of a sum of squares.
fn components(graph: &Graph, node: Node) -> Option<Vec<Term>> {
    let Node::Unary(Unary::Sqrt | Unary::Power(0.5), inner) = node else { return None };
    let alone = [Term { node: inner, factor: 1.0 }];
    let terms = match graph.nodes[inner as usize] {
        Node::Sum(start, end) => graph.terms_of(start, end),
        _ => &alone,
    };
    let root = |term: &Term| match graph.nodes[term.node as usize] {
        Node::Unary(Unary::Square, node) if term.factor >= 0.0 => {
            Some(Term { node, factor: term.factor.sqrt() })
        }
        _ => None,
    };
    terms.iter().map(root).collect()
}

fn is_kink(graph: &Graph, node: Node) -> bool {
    matches!(node, Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Min | Binary::Max, ..))
        || components(graph, node).is_some()
}

impl Statement {
    fn add_variable(&mut self, lower: f64, start: f64) -> Term {
        self.start.push(if start.is_finite() { start.max(lower) } else { 0.0 });
        self.lower.push(lower);
        self.upper.push(f64::INFINITY);
        self.graph.variable(self.start.len() - 1)
    }

    fn add_equation(&mut self, terms: &[Term]) {
        self.rows.push(self.graph.sum(terms));
        self.row_lower.push(0.0);
        self.row_upper.push(0.0);
    }

    fn add_pair(&mut self, starts: [f64; 2]) -> [Term; 2] {
        self.pairs.push(Pair::variables(self.start.len(), self.start.len() + 1));
        starts.map(|start| self.add_variable(0.0, start))
    }

    /// The positive and the negative part of `a - b`, which starts at `value`.
    fn split(&mut self, a: Term, b: Term, value: f64) -> [Term; 2] {
        let [above, below] = self.add_pair([value, -value]);
        self.add_equation(&[a, b.times(-1.0), above.times(-1.0), below]);
        [above, below]
    }

    /// The norm of a vector, given each component with its value at the start.
    fn norm(&mut self, vector: &[(Term, f64)], norms: &mut Vec<Norm>) -> Term {
        if let [(only, value)] = *vector {
            let parts = self.split(only, Term::constant(0.0), value);
            return self.graph.sum(&parts);
        }
        let size = vector.iter().map(|(_, value)| value * value).sum::<f64>().sqrt();
        let rows = self.rows.len()..self.rows.len() + vector.len();
        norms.push(Norm { length: self.start.len(), rows });
        let [length, room] = self.add_pair([size, f64::from(size == 0.0)]);
        let mut ball = vec![room, Term::constant(-1.0)];
        for &(component, value) in vector {
            let direction = self.add_variable(f64::NEG_INFINITY, value / size);
            let product = self.graph.binary(Binary::Multiply, length, direction);
            self.add_equation(&[component, product.times(-1.0)]);
            ball.push(self.graph.unary(Unary::Square, direction));
        }
        self.add_equation(&ball);
        length
    }
}

impl Lifted {
    /// `None` if the graph has no kink. `roots` has the rows, and then the objective to minimise.
    pub(super) fn new(
        graph: &Graph,
        roots: &[Term],
        user: &Structure,
        start: &[f64],
    ) -> Option<Self> {
        graph.nodes.iter().find(|&&node| is_kink(graph, node))?;
        let within = |(j, x): (usize, &f64)| x.max(user.lower[j]).min(user.upper[j]);
        let (objective, rows) = roots.split_last()?;
        let mut new = Statement {
            start: start.iter().enumerate().map(within).collect(),
            lower: user.lower.clone(),
            upper: user.upper.clone(),
            rows: rows.to_vec(),
            row_lower: user.row_lower.clone(),
            row_upper: user.row_upper.clone(),
            pairs: user.pairs.clone(),
            maximize: user.maximize,
            ..Statement::default()
        };
        let mut values = vec![0.0; graph.nodes.len()];
        graph.evaluate(&new.start, &mut values);
        let (mut terms, mut norms) = (Vec::<Term>::with_capacity(values.len()), Vec::new());
        for &node in &graph.nodes {
            let of = |node: u32| (terms[node as usize], values[node as usize]);
            let scaled =
                |term: &Term| (of(term.node).0.times(term.factor), of(term.node).1 * term.factor);
            let own = match (node, components(graph, node)) {
                (_, Some(vector)) => {
                    new.norm(&Vec::from_iter(vector.iter().map(scaled)), &mut norms)
                }
                (Node::One, _) => Term { node: ONE, factor: 1.0 },
                (Node::Variable(index), _) => new.graph.variable(index as usize),
                (Node::Sum(start, end), _) => {
                    let sum = graph.terms_of(start, end).iter().map(|term| scaled(term).0);
                    new.graph.sum(&Vec::from_iter(sum))
                }
                (Node::Unary(Unary::Abs, a), _) => new.norm(&[of(a)], &mut norms),
                (Node::Unary(operator, a), _) => new.graph.unary(operator, of(a).0),
                (Node::Binary(operator @ (Binary::Min | Binary::Max), a, b), _) => {
                    let [above, below] = new.split(of(a).0, of(b).0, of(a).1 - of(b).1);
                    let excess = if operator == Binary::Max { above } else { below.times(-1.0) };
                    new.graph.sum(&[of(b).0, excess])
                }
                (Node::Binary(operator, a, b), _) => new.graph.binary(operator, of(a).0, of(b).0),
            };
            terms.push(own);
        }
        let restated = |root: &Term| terms[root.node as usize].times(root.factor);
        new.rows.iter_mut().zip(rows).for_each(|(row, root)| *row = restated(root));
        new.objective = restated(objective).times(if user.maximize { -1.0 } else { 1.0 });
        Some(Self { statement: new, norms })
    }
}
