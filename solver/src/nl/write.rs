//! Writes a [`Model`] as a text `.nl` file.
//!
//! Variables and rows keep their order. The format wants the nonlinear ones first, so all are
//! declared nonlinear. A subexpression that is used twice becomes a defined variable.

use std::io::{self, Write};

use crate::Model;
use crate::expression::{Binary, Graph, Node, ONE, Statement, Term, Unary};
use crate::problem::{PairKind, check_bounds};

/// A formula is cut into defined variables at this depth, which bounds the recursion of the writer
/// and of any reader.
const DEEPEST: u32 = 24;

impl Model {
    /// Saves the problem and its start as a text `.nl` file, which AMPL-style solvers and
    /// [`NlFile`](crate::nl::NlFile) read. Variables and rows keep their numbers.
    ///
    /// ```
    /// use tangere_solver::{Model, Solver, nl::NlFile};
    ///
    /// let model = Model::new();
    /// let x = model.variable(.., 0.0);
    /// model.minimize((x - 3.0).powi(2));
    /// let mut text = Vec::new();
    /// model.write_nl(&mut text)?;
    /// let solution = Solver::default().solve(&mut NlFile::parse(&text)?.compile()?)?;
    /// assert!((solution.x()[0] - 3.0).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If `out` fails, the model uses an expression of another model, or a bound is NaN or an
    /// infinity on the wrong side.
    pub fn write_nl(&self, out: impl Write) -> io::Result<()> {
        let statement = &*self.statement.borrow();
        let Statement { lower, upper, row_lower, row_upper, .. } = statement;
        (statement.check_own())
            .and_then(|()| check_bounds("variable", lower, upper))
            .and_then(|()| check_bounds("row", row_lower, row_upper))
            .map_err(|error| io::Error::new(io::ErrorKind::InvalidInput, error))?;
        let mut out = io::BufWriter::new(out);
        Writer::new(statement).write(&mut out)?;
        out.flush()
    }
}

/// A row or the objective.
struct Function {
    /// Every variable that it depends on, in rising order, with its coefficient in the linear part.
    linear: Vec<(u32, f64)>,
    /// The terms of the rest.
    nonlinear: Vec<Term>,
}

struct Writer<'a> {
    statement: &'a Statement,
    graph: Graph,
    /// The rows, then the objective.
    functions: Vec<Function>,
    /// For each node, its number if it is a variable or a defined variable.
    numbers: Vec<Option<usize>>,
    defined: Vec<u32>,
}

fn operands(graph: &Graph, node: u32) -> Vec<u32> {
    match graph.nodes[node as usize] {
        Node::One | Node::Variable(_) => Vec::new(),
        Node::Sum(start, end) => graph.terms_of(start, end).iter().map(|term| term.node).collect(),
        Node::Unary(_, a) => vec![a],
        Node::Binary(_, a, b) => vec![a, b],
    }
}

impl Function {
    /// `visits` marks the nodes that were reached, with `stamp`.
    fn new(graph: &Graph, root: Term, visits: &mut [usize], stamp: usize) -> Self {
        let terms = match graph.nodes[root.node as usize] {
            Node::Sum(start, end) => {
                graph.terms_of(start, end).iter().map(|term| term.times(root.factor)).collect()
            }
            _ => vec![root],
        };
        let (mut linear, mut nonlinear) = (Vec::new(), Vec::new());
        for term in terms {
            if let Node::Variable(index) = graph.nodes[term.node as usize] {
                visits[term.node as usize] = stamp;
                linear.push((index, term.factor));
            } else {
                nonlinear.push(term);
            }
        }
        let mut pending: Vec<u32> = nonlinear.iter().map(|term| term.node).collect();
        while let Some(node) = pending.pop() {
            if std::mem::replace(&mut visits[node as usize], stamp) != stamp {
                if let Node::Variable(index) = graph.nodes[node as usize] {
                    linear.push((index, 0.0));
                }
                pending.extend(operands(graph, node));
            }
        }
        linear.sort_by_key(|&(index, _)| index);
        Self { linear, nonlinear }
    }
}

impl<'a> Writer<'a> {
    fn new(statement: &'a Statement) -> Self {
        let variables = statement.start.len();
        let mut roots = [&statement.rows[..], &[statement.objective]].concat();
        let graph = statement.graph.simplified(variables, &mut roots);
        let count = graph.nodes.len();
        let mut visits = vec![usize::MAX; count];
        let function = |(stamp, &root)| Function::new(&graph, root, &mut visits, stamp);
        let functions: Vec<Function> = roots.iter().enumerate().map(function).collect();

        let mut uses = vec![0_usize; count];
        for term in functions.iter().flat_map(|function| &function.nonlinear) {
            uses[term.node as usize] += 1;
        }
        for node in (0..count).rev() {
            if uses[node] > 0 {
                operands(&graph, node as u32).into_iter().for_each(|own| uses[own as usize] += 1);
            }
        }
        let (mut numbers, mut depths, mut defined) =
            (vec![None; count], vec![0; count], Vec::new());
        for node in 1..count {
            let below = operands(&graph, node as u32).into_iter().map(|own| depths[own as usize]);
            let depth = 1 + below.max().unwrap_or(0);
            if let Node::Variable(index) = graph.nodes[node] {
                numbers[node] = Some(index as usize);
            } else if uses[node] > 1 || uses[node] == 1 && depth >= DEEPEST {
                numbers[node] = Some(variables + defined.len());
                defined.push(node as u32);
            } else {
                depths[node] = depth;
            }
        }
        Self { statement, graph, functions, numbers, defined }
    }

    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let Statement { start, lower, upper, maximize, .. } = self.statement;
        let (rows, objective) = self.functions.split_at(self.functions.len() - 1);
        self.write_header(out)?;
        for (number, &node) in (start.len()..).zip(&self.defined) {
            writeln!(out, "V{number} 0 0")?;
            self.write_operation(out, node)?;
        }
        for (number, row) in rows.iter().enumerate() {
            writeln!(out, "C{number}")?;
            self.write_sum(out, &row.nonlinear)?;
        }
        writeln!(out, "O0 {}", u8::from(*maximize))?;
        self.write_sum(out, &objective[0].nonlinear)?;

        writeln!(out, "x{}", start.len())?;
        start
            .iter()
            .enumerate()
            .try_for_each(|(index, value)| writeln!(out, "{index} {value:?}"))?;
        self.write_row_bounds(out)?;
        writeln!(out, "b")?;
        lower.iter().zip(upper).try_for_each(|(&lower, &upper)| write_range(out, lower, upper))?;

        let mut columns = vec![0_usize; start.len()];
        rows.iter().flat_map(|row| &row.linear).for_each(|entry| columns[entry.0 as usize] += 1);
        columns.pop();
        writeln!(out, "k{}", columns.len())?;
        let mut total = 0;
        for count in columns {
            total += count;
            writeln!(out, "{total}")?;
        }
        for (letter, functions) in [('J', rows), ('G', objective)] {
            for (number, Function { linear, .. }) in functions.iter().enumerate() {
                if !linear.is_empty() {
                    writeln!(out, "{letter}{number} {}", linear.len())?;
                }
                linear
                    .iter()
                    .try_for_each(|(index, factor)| writeln!(out, "{index} {factor:?}"))?;
            }
        }
        Ok(())
    }

    fn write_header(&self, out: &mut impl Write) -> io::Result<()> {
        let Statement { start, row_lower, row_upper, pairs, .. } = self.statement;
        let (n, m) = (start.len(), row_lower.len());
        let two_sided =
            row_lower.iter().zip(row_upper).filter(|(a, b)| a.is_finite() && b.is_finite());
        let equalities = two_sided.clone().filter(|(lower, upper)| lower == upper).count();
        let entries: usize = self.functions[..m].iter().map(|row| row.linear.len()).sum();
        writeln!(out, "g3 1 1 0\t# written by tangere")?;
        let ranges = two_sided.count() - equalities;
        writeln!(
            out,
            " {n} {m} 1 {ranges} {equalities}\t# variables, rows, objectives, ranges, equalities"
        )?;
        writeln!(out, " {m} 1 0 {} 0 0\t# nonlinear rows and objectives; pairs", pairs.len())?;
        writeln!(out, " 0 0\n {n} {n} {n}\t# nonlinear variables\n 0 0 0 1\n 0 0 0 0 0")?;
        writeln!(out, " {entries} {}\t# nonzeros\n 0 0", self.functions[m].linear.len())?;
        writeln!(out, " {} 0 0 0 0\t# defined variables", self.defined.len())
    }

    fn write_row_bounds(&self, out: &mut impl Write) -> io::Result<()> {
        let Statement { lower, upper, row_lower, row_upper, pairs, .. } = self.statement;
        let mut partners = vec![None; row_lower.len()];
        // A model states every pair between a row and a variable.
        for pair in pairs {
            if let PairKind::Row { row, variable } = pair.0 {
                partners[row] = Some(variable);
            }
        }
        if !partners.is_empty() {
            writeln!(out, "r")?;
        }
        partners.iter().enumerate().try_for_each(|(row, partner)| match *partner {
            Some(j) => {
                let finite = u8::from(lower[j].is_finite()) + 2 * u8::from(upper[j].is_finite());
                writeln!(out, "5 {finite} {}", j + 1)
            }
            None => write_range(out, row_lower[row], row_upper[row]),
        })
    }

    fn write_sum(&self, out: &mut impl Write, terms: &[Term]) -> io::Result<()> {
        match terms.len() {
            0 => writeln!(out, "n0")?,
            1 => {}
            2 => writeln!(out, "o0")?,
            count => writeln!(out, "o54\n{count}")?,
        }
        terms.iter().try_for_each(|&Term { node, factor }| {
            if node == ONE {
                return writeln!(out, "n{factor:?}");
            } else if factor != 1.0 {
                writeln!(out, "o2\nn{factor:?}")?;
            }
            self.write_node(out, node)
        })
    }

    fn write_node(&self, out: &mut impl Write, node: u32) -> io::Result<()> {
        match self.numbers[node as usize] {
            Some(number) => writeln!(out, "v{number}"),
            None => self.write_operation(out, node),
        }
    }

    fn write_operation(&self, out: &mut impl Write, node: u32) -> io::Result<()> {
        let unwritable = || io::Error::new(io::ErrorKind::InvalidInput, "an operator has no code");
        match self.graph.nodes[node as usize] {
            Node::One => writeln!(out, "n1"),
            Node::Variable(index) => writeln!(out, "v{index}"),
            Node::Sum(start, end) => self.write_sum(out, self.graph.terms_of(start, end)),
            Node::Unary(Unary::Square, a) => self.write_power(out, a, 2.0),
            Node::Unary(Unary::Power(exponent), a) => self.write_power(out, a, exponent),
            Node::Unary(Unary::Exponential(base), a) => {
                writeln!(out, "o5\nn{base:?}")?;
                self.write_node(out, a)
            }
            Node::Unary(operator, a) => {
                let code = (0..100).find(|&code| super::formula::unary(code) == Some(operator));
                writeln!(out, "o{}", code.ok_or_else(unwritable)?)?;
                self.write_node(out, a)
            }
            Node::Binary(operator, a, b) => {
                let code = match operator {
                    Binary::Multiply => "2",
                    Binary::Min => "11\n2",
                    Binary::Max => "12\n2",
                    Binary::Divide => "3",
                    Binary::Power => "5",
                    Binary::Atan2 => "48",
                    // Only the reader makes the others.
                    _ => return Err(unwritable()),
                };
                writeln!(out, "o{code}")?;
                self.write_node(out, a)?;
                self.write_node(out, b)
            }
        }
    }

    fn write_power(&self, out: &mut impl Write, base: u32, exponent: f64) -> io::Result<()> {
        writeln!(out, "o5")?;
        self.write_node(out, base)?;
        writeln!(out, "n{exponent:?}")
    }
}

fn write_range(out: &mut impl Write, lower: f64, upper: f64) -> io::Result<()> {
    match (lower > f64::NEG_INFINITY, upper < f64::INFINITY) {
        (true, true) if lower == upper => writeln!(out, "4 {lower:?}"),
        (true, true) => writeln!(out, "0 {lower:?} {upper:?}"),
        (false, true) => writeln!(out, "1 {upper:?}"),
        (true, false) => writeln!(out, "2 {lower:?}"),
        (false, false) => writeln!(out, "3"),
    }
}
