//! Expressions in prefix notation, read with an explicit stack so that depth costs no call frames.

use super::scanner::Scanner;
use super::{NlError, NlErrorKind};
use crate::expression::{Binary, Graph, Term, Unary};

#[derive(Clone, Copy)]
enum Operator {
    Unary(Unary),
    Binary(Binary),
    /// A comparison with its operands swapped.
    Reversed(Binary),
    /// An associative operator over a list.
    Fold(Binary),
    Sum,
    Subtract,
    Negate,
    Remainder,
    Quotient,
    /// `max(a - b, 0)`.
    Excess,
    Not,
    NotEqual,
    All,
    Any,
    IfThenElse,
    /// Slopes and breakpoints in turn, then the argument.
    PiecewiseLinear,
}

pub(super) fn unary(code: i64) -> Option<Unary> {
    Some(match code {
        13 => Unary::Floor,
        14 => Unary::Ceil,
        15 => Unary::Abs,
        37 => Unary::Tanh,
        38 => Unary::Tan,
        39 => Unary::Sqrt,
        40 => Unary::Sinh,
        41 => Unary::Sin,
        42 => Unary::Log10,
        43 => Unary::Ln,
        44 => Unary::Exp,
        45 => Unary::Cosh,
        46 => Unary::Cos,
        47 => Unary::Atanh,
        49 => Unary::Atan,
        50 => Unary::Asinh,
        51 => Unary::Asin,
        52 => Unary::Acosh,
        53 => Unary::Acos,
        77 => Unary::Square,
        79 => Unary::Logistic,
        _ => return None,
    })
}

/// Reads an operator's code, and returns the operator with its number of operands.
///
/// The codes are those of `opcode.hd` in the AMPL Solver Library. From 81 on they are its own
/// business, and no file holds them. It numbered its special powers 76 to 78 before it had 79 and 80.
fn read_operator(scanner: &mut Scanner) -> Result<(Operator, usize), NlError> {
    let code = scanner.integer()?;
    let mut listed = |operator: Operator, each: usize| {
        scanner.next_record();
        match scanner.count()? {
            0 if !matches!(operator, Operator::Sum) => {
                Err(scanner.malformed("an operator has no operands"))
            }
            count => Ok((operator, each * count)),
        }
    };
    Ok(match code {
        0 => (Operator::Sum, 2),
        1 => (Operator::Subtract, 2),
        2 => (Operator::Binary(Binary::Multiply), 2),
        3 => (Operator::Binary(Binary::Divide), 2),
        4 => (Operator::Remainder, 2),
        5 | 76 | 78 => (Operator::Binary(Binary::Power), 2),
        6 => (Operator::Excess, 2),
        11 => listed(Operator::Fold(Binary::Min), 1)?,
        12 => listed(Operator::Fold(Binary::Max), 1)?,
        16 => (Operator::Negate, 1),
        20 => (Operator::Any, 2),
        21 => (Operator::All, 2),
        22 => (Operator::Binary(Binary::Less), 2),
        23 => (Operator::Binary(Binary::LessOrEqual), 2),
        24 => (Operator::Binary(Binary::Equal), 2),
        28 => (Operator::Reversed(Binary::LessOrEqual), 2),
        29 => (Operator::Reversed(Binary::Less), 2),
        30 => (Operator::NotEqual, 2),
        34 => (Operator::Not, 1),
        35 => (Operator::IfThenElse, 3),
        48 => (Operator::Binary(Binary::Atan2), 2),
        54 => listed(Operator::Sum, 1)?,
        55 => (Operator::Quotient, 2),
        64 => listed(Operator::PiecewiseLinear, 2)?,
        70 => listed(Operator::All, 1)?,
        71 => listed(Operator::Any, 1)?,
        80 => (Operator::Binary(Binary::SignedPower), 2),
        _ => (Operator::Unary(unary(code).ok_or_else(|| unknown(scanner, code))?), 1),
    })
}

fn unknown(scanner: &Scanner, code: i64) -> NlError {
    let name = match code {
        56 => "precision",
        57 => "round",
        58 => "trunc",
        59 => "count",
        60 | 61 => "numberof",
        62 | 63 | 66..=69 => "atleast, atmost or exactly",
        65 => "symbolic if",
        72 | 73 => "implication",
        74 | 75 => "alldiff",
        _ => return scanner.malformed(format!("there is no operator o{code}")),
    };
    scanner.error(
        NlErrorKind::Unsupported,
        format!(
            "the operator `{name}` (o{code}) is not supported; the solver needs smooth functions"
        ),
    )
}

pub(super) fn imported_function(scanner: &Scanner) -> NlError {
    let cause = "imported functions are not supported; write them with the built-in operators";
    scanner.error(NlErrorKind::Unsupported, cause)
}

fn not(graph: &mut Graph, operand: Term) -> Term {
    graph.binary(Binary::Equal, operand, Term::constant(0.0))
}

fn quotient(graph: &mut Graph, a: Term, b: Term) -> Term {
    let ratio = graph.binary(Binary::Divide, a, b);
    graph.unary(Unary::Trunc, ratio)
}

/// The function with these slopes between these breakpoints that is zero at zero.
fn piecewise_linear(graph: &mut Graph, table: &[Term], argument: Term) -> Term {
    let mut terms = vec![graph.binary(Binary::Multiply, table[0], argument)];
    for piece in table.windows(3).step_by(2) {
        let beyond = graph.binary(Binary::Max, argument, piece[1]);
        let at_zero = graph.binary(Binary::Max, Term::constant(0.0), piece[1]);
        let length = graph.sum(&[beyond, at_zero.times(-1.0)]);
        let change = graph.sum(&[piece[2], piece[0].times(-1.0)]);
        terms.push(graph.binary(Binary::Multiply, change, length));
    }
    graph.sum(&terms)
}

fn apply(graph: &mut Graph, operator: Operator, operands: &[Term]) -> Term {
    match operator {
        Operator::Unary(operator) => graph.unary(operator, operands[0]),
        Operator::Binary(operator) => graph.binary(operator, operands[0], operands[1]),
        Operator::Reversed(operator) => graph.binary(operator, operands[1], operands[0]),
        Operator::Fold(operator) => {
            operands[1..].iter().fold(operands[0], |a, &b| graph.binary(operator, a, b))
        }
        Operator::Sum => graph.sum(operands),
        Operator::Subtract => graph.sum(&[operands[0], operands[1].times(-1.0)]),
        Operator::Negate => operands[0].times(-1.0),
        Operator::Quotient => quotient(graph, operands[0], operands[1]),
        Operator::Remainder => {
            let whole = quotient(graph, operands[0], operands[1]);
            let multiple = graph.binary(Binary::Multiply, whole, operands[1]);
            graph.sum(&[operands[0], multiple.times(-1.0)])
        }
        Operator::Excess => {
            let difference = graph.sum(&[operands[0], operands[1].times(-1.0)]);
            graph.binary(Binary::Max, difference, Term::constant(0.0))
        }
        Operator::Not => not(graph, operands[0]),
        Operator::NotEqual => {
            let equal = graph.binary(Binary::Equal, operands[0], operands[1]);
            not(graph, equal)
        }
        Operator::All | Operator::Any => {
            let falses: Vec<Term> = operands.iter().map(|&operand| not(graph, operand)).collect();
            let allowed = if matches!(operator, Operator::All) { 0 } else { operands.len() - 1 };
            let count = graph.sum(&falses);
            graph.binary(Binary::LessOrEqual, count, Term::constant(allowed as f64))
        }
        Operator::IfThenElse => {
            let otherwise = not(graph, operands[0]);
            let branches = [
                graph.binary(Binary::Gate, operands[0], operands[1]),
                graph.binary(Binary::Gate, otherwise, operands[2]),
            ];
            graph.sum(&branches)
        }
        Operator::PiecewiseLinear => {
            piecewise_linear(graph, &operands[..operands.len() - 1], operands[operands.len() - 1])
        }
    }
}

/// Reads the index of a variable, or of a defined variable that has been given.
pub(super) fn read_variable(
    scanner: &mut Scanner,
    variables: &[Option<Term>],
) -> Result<Term, NlError> {
    let index = scanner.index(variables.len(), "variable")?;
    variables[index].ok_or_else(|| {
        scanner.malformed(format!("the defined variable {index} is used before it is defined"))
    })
}

pub(super) fn read_formula(
    scanner: &mut Scanner,
    graph: &mut Graph,
    variables: &[Option<Term>],
) -> Result<Term, NlError> {
    // The operators that wait for operands, each with the range that those will take in `operands`.
    let mut open: Vec<(Operator, std::ops::Range<usize>)> = Vec::new();
    let mut operands = Vec::new();
    loop {
        match scanner.letter()? {
            b'n' => operands.push(Term::constant(scanner.real()?)),
            b's' => operands.push(Term::constant(scanner.short()? as f64)),
            b'l' => operands.push(Term::constant(scanner.integer()? as f64)),
            b'v' => operands.push(read_variable(scanner, variables)?),
            b'o' => {
                let (operator, count) = read_operator(scanner)?;
                open.push((operator, operands.len()..operands.len() + count));
            }
            b'f' | b'h' => return Err(imported_function(scanner)),
            letter => {
                return Err(scanner.malformed(format!(
                    "expected an expression, found `{}`",
                    letter.escape_ascii()
                )));
            }
        }
        while let Some((operator, range)) = open.pop_if(|(_, range)| range.end == operands.len()) {
            let result = apply(graph, operator, &operands[range.clone()]);
            operands.truncate(range.start);
            operands.push(result);
        }
        if open.is_empty() {
            return Ok(operands[0]);
        }
    }
}
