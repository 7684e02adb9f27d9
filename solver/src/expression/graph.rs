//! Expressions as a flat list of nodes, each after its operands. Nothing here recurses.

use super::operator::{Binary, Unary};
use super::sharing::Sharing;

/// A multiple of a node. Signs and constant factors need no nodes of their own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Term {
    pub node: u32,
    pub factor: f64,
}

/// The node whose value is 1.
pub(crate) const ONE: u32 = 0;

impl Term {
    pub fn constant(value: f64) -> Self {
        Self { node: ONE, factor: value }
    }

    pub fn as_constant(self) -> Option<f64> {
        (self.node == ONE).then_some(self.factor)
    }

    pub fn times(self, factor: f64) -> Self {
        if factor == 0.0 {
            Self::constant(0.0)
        } else {
            Self { node: self.node, factor: self.factor * factor }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Node {
    One,
    Variable(u32),
    /// The sum of a range of the graph's terms.
    Sum(u32, u32),
    Unary(Unary, u32),
    /// The two operands are different nodes.
    Binary(Binary, u32, u32),
}

#[derive(Clone, Debug)]
pub(crate) struct Graph {
    pub(crate) nodes: Vec<Node>,
    pub(super) terms: Vec<Term>,
}

impl Default for Graph {
    fn default() -> Self {
        Self { nodes: vec![Node::One], terms: Vec::new() }
    }
}

impl Graph {
    fn push(&mut self, node: Node) -> Term {
        self.nodes.push(node);
        Term { node: self.nodes.len() as u32 - 1, factor: 1.0 }
    }

    fn push_sum(&mut self, terms: &[Term]) -> Term {
        let start = self.terms.len() as u32;
        self.terms.extend(terms.iter().filter(|term| term.factor != 0.0));
        self.push(Node::Sum(start, self.terms.len() as u32))
    }

    /// A node with the value of the whole term.
    fn node_of(&mut self, term: Term) -> u32 {
        if term.factor == 1.0 { term.node } else { self.push_sum(&[term]).node }
    }

    pub fn variable(&mut self, index: usize) -> Term {
        self.push(Node::Variable(index as u32))
    }

    /// The index of the variable that the term is, if it is one.
    pub fn as_variable(&self, term: Term) -> Option<usize> {
        match self.nodes[term.node as usize] {
            Node::Variable(index) if term.factor == 1.0 => Some(index as usize),
            _ => None,
        }
    }

    pub fn sum(&mut self, terms: &[Term]) -> Term {
        let nonzero = terms.iter().filter(|term| term.factor != 0.0);
        match nonzero.clone().next() {
            None => Term::constant(0.0),
            Some(first) if nonzero.clone().all(|term| term.node == first.node) => {
                Term { node: first.node, factor: 1.0 }.times(nonzero.map(|term| term.factor).sum())
            }
            Some(_) => self.push_sum(terms),
        }
    }

    pub fn unary(&mut self, operator: Unary, operand: Term) -> Term {
        match (operator, operand.as_constant()) {
            (_, Some(value)) => Term::constant(operator.value(value)),
            (Unary::Power(0.0), _) => Term::constant(1.0),
            (Unary::Power(1.0) | Unary::SignedPower(1.0), _) => operand,
            (Unary::Power(2.0) | Unary::Square, _) => self
                .push(Node::Unary(Unary::Square, operand.node))
                .times(operand.factor * operand.factor),
            _ => {
                let node = self.node_of(operand);
                self.push(Node::Unary(operator, node))
            }
        }
    }

    pub fn binary(&mut self, operator: Binary, a: Term, b: Term) -> Term {
        match (operator, a.as_constant(), b.as_constant()) {
            (_, Some(a), Some(b)) => Term::constant(operator.value(a, b)),
            (Binary::Multiply, Some(factor), _) => b.times(factor),
            (Binary::Multiply, _, Some(factor)) => a.times(factor),
            (Binary::Multiply, ..) if a.node == b.node => {
                self.push(Node::Unary(Unary::Square, a.node)).times(a.factor * b.factor)
            }
            (Binary::Multiply, ..) => {
                self.push(Node::Binary(operator, a.node, b.node)).times(a.factor * b.factor)
            }
            (Binary::Divide, _, Some(divisor)) => Term { node: a.node, factor: a.factor / divisor },
            (Binary::Divide, ..) if a.node != b.node => {
                self.push(Node::Binary(operator, a.node, b.node)).times(a.factor / b.factor)
            }
            (Binary::Power, _, Some(exponent)) => self.unary(Unary::Power(exponent), a),
            (Binary::SignedPower, _, Some(exponent)) => self.unary(Unary::SignedPower(exponent), a),
            (Binary::Power, Some(base), _) => self.unary(Unary::Exponential(base), b),
            _ => {
                let first = self.node_of(a);
                let second = if a == b { self.push_sum(&[b]).node } else { self.node_of(b) };
                self.push(Node::Binary(operator, first, second))
            }
        }
    }

    pub(crate) fn terms_of(&self, start: u32, end: u32) -> &[Term] {
        &self.terms[start as usize..end as usize]
    }

    /// Fills in the values of the first `values.len()` nodes. Variables beyond `x` are NaN.
    pub(super) fn evaluate(&self, x: &[f64], values: &mut [f64]) {
        for (k, node) in self.nodes[..values.len()].iter().enumerate() {
            values[k] = match *node {
                Node::One => 1.0,
                Node::Variable(index) => x.get(index as usize).copied().unwrap_or(f64::NAN),
                Node::Sum(start, end) => self
                    .terms_of(start, end)
                    .iter()
                    .map(|term| term.factor * values[term.node as usize])
                    .sum(),
                Node::Binary(Binary::Multiply, a, b) => values[a as usize] * values[b as usize],
                Node::Unary(operator, a) => operator.value(values[a as usize]),
                Node::Binary(operator, a, b) => {
                    operator.value(values[a as usize], values[b as usize])
                }
            };
        }
    }

    /// The uses of each node, up to 2. One that is not by a sum counts twice, since it cannot be merged.
    fn uses(&self, roots: &[Term]) -> Vec<u8> {
        let mut uses = vec![0_u8; self.nodes.len()];
        roots.iter().for_each(|root| uses[root.node as usize] = 2);
        for (k, node) in self.nodes.iter().enumerate().rev() {
            match *node {
                _ if uses[k] == 0 => {}
                Node::Sum(start, end) => self.terms_of(start, end).iter().for_each(|term| {
                    uses[term.node as usize] = (uses[term.node as usize] + 1).min(2)
                }),
                Node::Unary(_, a) => uses[a as usize] = 2,
                Node::Binary(_, a, b) => (uses[a as usize], uses[b as usize]) = (2, 2),
                Node::One | Node::Variable(_) => {}
            }
        }
        uses
    }

    /// An equivalent graph for these roots, to which they are then made to refer.
    ///
    /// Node `1 + j` is variable `j`. Unused nodes are gone, sums that are used once are merged into
    /// the sum that uses them, no sum names a node twice, and equal formulas are one node.
    pub(crate) fn simplified(&self, variables: usize, roots: &mut [Term]) -> Self {
        let uses = self.uses(roots);
        let mut new = Self::default();
        new.nodes.extend((0..variables as u32).map(Node::Variable));
        let mut renamed = vec![ONE; self.nodes.len()];
        let mut position = vec![usize::MAX; 2 * self.nodes.len() + variables];
        let mut pending = Vec::new();
        let mut sharing =
            Sharing::new(uses.iter().skip(variables).filter(|&&uses| uses > 1).count());
        let mut add =
            |new: &mut Self, node| sharing.find(new, node).unwrap_or_else(|| new.push(node).node);
        for (k, node) in self.nodes.iter().enumerate() {
            renamed[k] = match *node {
                Node::One => ONE,
                Node::Variable(index) => 1 + index,
                _ if uses[k] == 0 => continue,
                Node::Sum(..) if uses[k] == 1 => continue,
                Node::Unary(operator, a) => {
                    add(&mut new, Node::Unary(operator, renamed[a as usize]))
                }
                Node::Binary(operator, a, b) => {
                    let (a, b) = (renamed[a as usize], renamed[b as usize]);
                    let node = match operator {
                        Binary::Multiply if a == b => Node::Unary(Unary::Square, a),
                        Binary::Multiply => Node::Binary(operator, a.min(b), a.max(b)),
                        _ if a == b => Node::Binary(
                            operator,
                            a,
                            new.push_sum(&[Term { node: b, factor: 1.0 }]).node,
                        ),
                        _ => Node::Binary(operator, a, b),
                    };
                    add(&mut new, node)
                }
                Node::Sum(start, end) => {
                    let first = new.terms.len();
                    pending.extend(self.terms_of(start, end).iter().rev());
                    while let Some(Term { node, factor }) = pending.pop() {
                        if let (Node::Sum(start, end), 1) =
                            (self.nodes[node as usize], uses[node as usize])
                        {
                            pending.extend(
                                self.terms_of(start, end)
                                    .iter()
                                    .rev()
                                    .map(|term| term.times(factor)),
                            );
                            continue;
                        }
                        let node = renamed[node as usize];
                        match new.terms.get_mut(position[node as usize]) {
                            Some(term) if position[node as usize] >= first && term.node == node => {
                                term.factor += factor
                            }
                            _ => {
                                position[node as usize] = new.terms.len();
                                new.terms.push(Term { node, factor });
                            }
                        }
                    }
                    let (count, sum) =
                        (new.nodes.len(), Node::Sum(first as u32, new.terms.len() as u32));
                    let node = add(&mut new, sum);
                    if new.nodes.len() == count {
                        new.terms.truncate(first);
                    }
                    node
                }
            };
        }
        roots.iter_mut().for_each(|root| root.node = renamed[root.node as usize]);
        new
    }
}
