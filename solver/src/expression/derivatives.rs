//! Compiles a graph's sparse Jacobian and Hessian into straight lists of multiply-adds.
//!
//! The Jacobian is one reverse sweep a row, over that row's nodes alone. The Hessian is one sweep of
//! edge pushing (Gower and Mello, 2012) over the whole graph: a node hands each of its second-order
//! links down to its operands, so the work follows the links that exist.

use super::graph::{Graph, Node, ONE, Term};
use crate::Error;

/// The longest program, about a gigabyte of instructions.
const MAX_INSTRUCTIONS: usize = 1 << 26;
/// The cells that hold the constants 1 and 2.
const UNIT: u32 = 0;
const TWO: u32 = 1;
const NONE: u32 = u32::MAX;
/// The local derivatives of a node with one operand: by a and aa. With two: by a, b, aa, ab and bb.
const UNARY_CELLS: usize = 2;
const BINARY_CELLS: usize = 5;

/// `cells[target] += product of cells[factors]`.
#[derive(Clone, Copy, Debug)]
struct Instruction<const FACTORS: usize> {
    target: u32,
    factors: [u32; FACTORS],
}

fn execute<const FACTORS: usize>(program: &[Instruction<FACTORS>], cells: &mut [f64]) {
    for instruction in program {
        let factors = instruction.factors.map(|cell| cells[cell as usize]);
        let product: f64 = factors.iter().product();
        // What is multiplied by zero does not count, even where it is infinite or undefined.
        if !(product.is_nan() && factors.contains(&0.0)) {
            cells[instruction.target as usize] += product;
        }
    }
}

/// A CSR pattern, and the cell that holds each entry.
#[derive(Clone, Debug)]
pub(super) struct Output {
    pub starts: Vec<usize>,
    pub columns: Vec<usize>,
    cells: Vec<u32>,
}

impl Output {
    fn new() -> Self {
        Self { starts: vec![0], columns: Vec::new(), cells: Vec::new() }
    }

    /// Adds a row from (node of a variable, cell) entries.
    fn push_row(&mut self, entries: &mut [(u32, u32)]) {
        entries.sort_unstable();
        self.columns.extend(entries.iter().map(|&(node, _)| node as usize - 1));
        self.cells.extend(entries.iter().map(|&(_, cell)| cell));
        self.starts.push(self.cells.len());
    }
}

/// The programs, and the cells that they work on: constants, the nodes' local derivatives, the
/// Jacobian's sweeps, the nodes' adjoints and the Hessian's links, in that order.
#[derive(Clone, Debug)]
pub(super) struct Derivatives {
    cells: Vec<f64>,
    /// The first cell of each node's local derivatives.
    local: Vec<u32>,
    /// One row for each root.
    pub jacobian: Output,
    pub hessian: Output,
    sweeps: Vec<Instruction<2>>,
    adjoints: Vec<Instruction<2>>,
    links: Vec<Instruction<3>>,
    first_sweep_cell: usize,
    first_adjoint_cell: usize,
}

/// A second-order link that waits for its later node to be swept.
struct Waiting {
    other: u32,
    factors: [u32; 3],
    next: u32,
}

fn check_length(length: usize) -> Result<(), Error> {
    if length <= MAX_INSTRUCTIONS {
        return Ok(());
    }
    let reason = format!(
        "the derivatives need more than {MAX_INSTRUCTIONS} operations; give long sums inside nonlinear terms variables of their own"
    );
    Err(Error::InvalidProblem { reason })
}

/// Visits a node's own second derivatives that can differ from zero, as (operand, operand, cell).
/// `local` is the first cell of its local derivatives.
fn second_derivatives(node: Node, local: u32, mut visit: impl FnMut(u32, u32, u32)) {
    match node {
        Node::Unary(operator, a) if operator.is_curved() => visit(a, a, local + 1),
        Node::Binary(operator, a, b) => {
            let entries = [(a, a), (a, b), (b, b)].into_iter().zip(local + 2..);
            for (((i, j), cell), curved) in entries.zip(operator.curvature()) {
                if curved {
                    visit(i, j, cell);
                }
            }
        }
        _ => {}
    }
}

impl Derivatives {
    /// The graph must be [simplified](Graph::simplified).
    pub fn new(graph: &Graph, variables: usize, roots: &[Term]) -> Result<Self, Error> {
        let mut cells = vec![1.0, 2.0];
        let local = graph.nodes.iter().map(|node| {
            let first = cells.len();
            match *node {
                Node::One | Node::Variable(_) => {}
                Node::Sum(start, end) => {
                    cells.extend(graph.terms_of(start, end).iter().map(|term| term.factor))
                }
                Node::Unary(..) => cells.resize(first + UNARY_CELLS, 0.0),
                Node::Binary(..) => cells.resize(first + BINARY_CELLS, 0.0),
            }
            first as u32
        });
        let local = local.collect();
        let first_seed = cells.len() as u32;
        cells.extend(roots.iter().map(|root| root.factor));
        let mut this = Self {
            first_sweep_cell: cells.len(),
            first_adjoint_cell: 0,
            cells,
            local,
            jacobian: Output::new(),
            hessian: Output::new(),
            sweeps: Vec::new(),
            adjoints: Vec::new(),
            links: Vec::new(),
        };
        this.compile_jacobian(graph, variables as u32, roots, first_seed)?;
        this.compile_hessian(graph, variables as u32)?;
        Ok(this)
    }

    fn new_cell(&mut self) -> u32 {
        self.cells.push(0.0);
        self.cells.len() as u32 - 1
    }

    /// Lists a node's operands that are not constant, with the cell of the derivative by each.
    fn operands(&self, graph: &Graph, node: u32, list: &mut Vec<(u32, u32)>) {
        let first = self.local[node as usize];
        list.clear();
        match graph.nodes[node as usize] {
            Node::One | Node::Variable(_) => {}
            Node::Sum(start, end) => {
                list.extend(graph.terms_of(start, end).iter().map(|term| term.node).zip(first..))
            }
            Node::Unary(_, a) => list.push((a, first)),
            Node::Binary(_, a, b) => list.extend([(a, first), (b, first + 1)]),
        }
        list.retain(|&(operand, _)| operand != ONE);
    }

    fn compile_jacobian(
        &mut self,
        graph: &Graph,
        variables: u32,
        roots: &[Term],
        first_seed: u32,
    ) -> Result<(), Error> {
        // For each node under the root: the uses of it that are still to be swept, and its adjoint.
        let mut uses = vec![0_u32; graph.nodes.len()];
        let mut adjoint = vec![NONE; graph.nodes.len()];
        let (mut stack, mut operands, mut entries) = (Vec::new(), Vec::new(), Vec::new());
        for (root, seed) in roots.iter().zip(first_seed..) {
            stack.push(root.node);
            while let Some(node) = stack.pop() {
                self.operands(graph, node, &mut operands);
                for &(operand, _) in &operands {
                    uses[operand as usize] += 1;
                    if uses[operand as usize] == 1 && operand > variables {
                        stack.push(operand);
                    }
                }
            }
            adjoint[root.node as usize] = if root.factor == 1.0 { UNIT } else { seed };
            stack.push(root.node);
            while let Some(node) = stack.pop() {
                let own = std::mem::replace(&mut adjoint[node as usize], NONE);
                if (1..=variables).contains(&node) {
                    entries.push((node, own));
                }
                self.operands(graph, node, &mut operands);
                for &(operand, partial) in &operands {
                    let k = operand as usize;
                    uses[k] -= 1;
                    if own == UNIT && uses[k] == 0 && adjoint[k] == NONE {
                        adjoint[k] = partial;
                    } else {
                        if adjoint[k] == NONE {
                            adjoint[k] = self.new_cell();
                        }
                        self.sweeps
                            .push(Instruction { target: adjoint[k], factors: [own, partial] });
                    }
                    if uses[k] == 0 {
                        stack.push(operand);
                    }
                }
            }
            self.jacobian.push_row(&mut entries);
            entries.clear();
            check_length(self.sweeps.len() + self.jacobian.cells.len())?;
        }
        Ok(())
    }

    fn compile_hessian(&mut self, graph: &Graph, variables: u32) -> Result<(), Error> {
        let count = graph.nodes.len();
        self.first_adjoint_cell = self.cells.len();
        self.cells.resize(self.cells.len() + count, 0.0);
        let first_adjoint = self.first_adjoint_cell as u32;
        let mut waiting: Vec<Waiting> = Vec::new();
        let mut first_waiting = vec![NONE; count];
        let mut cell_of = vec![NONE; count];
        let (mut operands, mut links) = (Vec::new(), Vec::new());

        // The variables come last, and in rising order, so that their links are the Hessian's rows.
        for node in (variables + 1..count as u32).rev().chain(1..=variables) {
            links.clear();
            let mut next = first_waiting[node as usize];
            while let Some(link) = waiting.get(next as usize) {
                let cell = &mut cell_of[link.other as usize];
                if *cell == NONE {
                    *cell = self.new_cell();
                    links.push((link.other, *cell));
                }
                self.links.push(Instruction { target: *cell, factors: link.factors });
                next = link.next;
            }
            links.iter().for_each(|&(other, _)| cell_of[other as usize] = NONE);
            if node <= variables {
                self.hessian.push_row(&mut links);
                continue;
            }

            self.operands(graph, node, &mut operands);
            let squared =
                if links.iter().any(|&(other, _)| other == node) { operands.len() / 2 } else { 0 };
            check_length(waiting.len() + operands.len().saturating_mul(links.len() + squared))?;
            let mut link = |a: u32, b: u32, factors: [u32; 3]| {
                if a.min(b) != ONE {
                    let next = std::mem::replace(
                        &mut first_waiting[a.max(b) as usize],
                        waiting.len() as u32,
                    );
                    waiting.push(Waiting { other: a.min(b), factors, next });
                }
            };
            for &(other, cell) in &links {
                for (k, &(a, by_a)) in operands.iter().enumerate() {
                    if other == node {
                        operands[..=k].iter().for_each(|&(b, by_b)| link(a, b, [cell, by_a, by_b]));
                    } else {
                        link(a, other, [cell, by_a, if a == other { TWO } else { UNIT }]);
                    }
                }
            }
            let (own, local) = (first_adjoint + node, self.local[node as usize]);
            second_derivatives(graph.nodes[node as usize], local, |a, b, cell| {
                link(a, b, [own, cell, UNIT])
            });
            let inner = operands.iter().filter(|&&(operand, _)| operand > variables);
            self.adjoints.extend(inner.map(|&(operand, partial)| Instruction {
                target: first_adjoint + operand,
                factors: [own, partial],
            }));
        }
        Ok(())
    }

    /// Computes each node's derivatives by its operands, from the nodes' values.
    pub fn update(&mut self, graph: &Graph, values: &[f64]) {
        for ((node, &first), &f) in graph.nodes.iter().zip(&self.local).zip(values) {
            let cells = &mut self.cells[first as usize..];
            match *node {
                Node::Unary(operator, a) => cells[..UNARY_CELLS]
                    .copy_from_slice(&operator.derivatives(values[a as usize], f)),
                Node::Binary(operator, a, b) => cells[..BINARY_CELLS].copy_from_slice(
                    &operator.derivatives(values[a as usize], values[b as usize], f),
                ),
                _ => {}
            }
        }
    }

    /// The entries of the roots' Jacobian, in the order of its pattern.
    pub fn jacobian_entries(&mut self) -> impl Iterator<Item = f64> {
        self.cells[self.first_sweep_cell..self.first_adjoint_cell].fill(0.0);
        execute(&self.sweeps, &mut self.cells);
        self.jacobian.cells.iter().map(|&cell| self.cells[cell as usize])
    }

    /// The entries of the Hessian of a weighted sum of nodes, in the order of its pattern.
    pub fn hessian_entries(
        &mut self,
        sum: impl Iterator<Item = Term>,
    ) -> impl Iterator<Item = f64> {
        self.cells[self.first_adjoint_cell..].fill(0.0);
        for term in sum {
            self.cells[self.first_adjoint_cell + term.node as usize] += term.factor;
        }
        execute(&self.adjoints, &mut self.cells);
        execute(&self.links, &mut self.cells);
        self.hessian.cells.iter().map(|&cell| self.cells[cell as usize])
    }
}
