//! The body of a `.nl` file: segments in any order, which must add up to what the header counts.

use super::formula::{imported_function, read_formula, read_variable};
use super::header::Header;
use super::scanner::Scanner;
use super::{NlError, NlErrorKind, REAL_ON_VARIABLES};
use crate::Pair;
use crate::expression::{Statement, Term};

/// The bits of a suffix's kind that say what it is on and whether it is real.
const SUFFIX_KINDS: i64 = 7;

/// A row or an objective, as its two segments give it.
#[derive(Clone, Copy, Default)]
struct Function {
    nonlinear: Option<Term>,
    linear: Option<Term>,
}

/// The multipliers that a file offers as a start, with the signs of a
/// [`Solution`](crate::Solution). Each list is empty if the file has none of its kind.
#[derive(Clone, Debug, Default)]
pub(super) struct Multipliers {
    pub rows: Vec<f64>,
    pub bounds: Vec<f64>,
}

struct Reader<'a, 'b> {
    scanner: &'a mut Scanner<'b>,
    header: &'a Header,
    statement: Statement,
    multipliers: Multipliers,
    /// The variables, then the defined variables.
    variables: Vec<Option<Term>>,
    /// The rows, then the objectives.
    functions: Vec<Function>,
    jacobian_entries: usize,
    gradient_entries: usize,
}

pub(super) fn read(
    scanner: &mut Scanner,
    header: &Header,
) -> Result<(Statement, Multipliers), NlError> {
    let mut statement = Statement { start: vec![0.0; header.variables], ..Statement::default() };
    let mut variables: Vec<_> =
        (0..header.variables).map(|j| Some(statement.graph.variable(j))).collect();
    variables.resize(header.variables + header.defined_variables, None);
    let functions = vec![Function::default(); header.rows + header.objectives];
    let mut reader = Reader {
        scanner,
        header,
        statement,
        multipliers: Multipliers::default(),
        variables,
        functions,
        jacobian_entries: 0,
        gradient_entries: 0,
    };
    while reader.scanner.next_record() {
        reader.segment()?;
    }
    reader.finish()
}

/// Subtracts `count` duals from the multipliers of `size` rows or variables. A dual is the
/// objective's rate of change with a bound, and so has the other sign.
fn read_duals(
    scanner: &mut Scanner,
    count: usize,
    multipliers: &mut Vec<f64>,
    size: usize,
) -> Result<(), NlError> {
    (0..count).try_for_each(|_| {
        multipliers.resize(size, 0.0);
        scanner.next_record();
        let index = scanner.index(size, "row or variable")?;
        multipliers[index] -= scanner.real()?;
        Ok(())
    })
}

impl Reader<'_, '_> {
    fn segment(&mut self) -> Result<(), NlError> {
        let Header { variables, rows, objectives, .. } = *self.header;
        match self.scanner.letter()? {
            b'C' => {
                let row = self.scanner.index(rows, "row")?;
                self.nonlinear_part(row)
            }
            b'O' => {
                let objective = self.scanner.index(objectives, "objective")?;
                self.statement.maximize |= self.scanner.integer()? != 0 && objective == 0;
                self.nonlinear_part(rows + objective)
            }
            b'J' => {
                let row = self.scanner.index(rows, "row")?;
                self.linear_part(row).map(|count| self.jacobian_entries += count)
            }
            b'G' => {
                let objective = self.scanner.index(objectives, "objective")?;
                self.linear_part(rows + objective).map(|count| self.gradient_entries += count)
            }
            b'V' => self.defined_variable(),
            b'r' => self.row_bounds(),
            b'b' => self.variable_bounds(),
            b'x' => (0..self.scanner.count()?).try_for_each(|_| {
                self.scanner.next_record();
                let variable = self.scanner.index(variables, "variable")?;
                self.statement.start[variable] = self.finite()?;
                Ok(())
            }),
            b'd' => {
                let count = self.scanner.count()?;
                read_duals(self.scanner, count, &mut self.multipliers.rows, rows)
            }
            b'k' => (0..self.scanner.count()?).try_for_each(|_| {
                self.scanner.next_record();
                self.scanner.integer().map(drop)
            }),
            b'S' => self.suffix(),
            b'F' => Err(imported_function(self.scanner)),
            letter => Err(self
                .scanner
                .malformed(format!("expected a segment, found `{}`", letter.escape_ascii()))),
        }
    }

    fn finite(&mut self) -> Result<f64, NlError> {
        let value = self.scanner.real()?;
        if value.is_finite() {
            Ok(value)
        } else {
            Err(self.scanner.malformed("a coefficient or a starting value is infinite"))
        }
    }

    fn once(&self, repeated: bool) -> Result<(), NlError> {
        if repeated { Err(self.scanner.malformed("this segment was given before")) } else { Ok(()) }
    }

    fn nonlinear_part(&mut self, function: usize) -> Result<(), NlError> {
        self.once(self.functions[function].nonlinear.is_some())?;
        self.functions[function].nonlinear =
            Some(read_formula(self.scanner, &mut self.statement.graph, &self.variables)?);
        Ok(())
    }

    /// Returns the number of entries.
    fn linear_part(&mut self, function: usize) -> Result<usize, NlError> {
        self.once(self.functions[function].linear.is_some())?;
        let count = self.scanner.count()?;
        self.functions[function].linear = Some(self.linear_sum(count)?);
        Ok(count)
    }

    fn linear_sum(&mut self, count: usize) -> Result<Term, NlError> {
        let terms = (0..count).map(|_| {
            self.scanner.next_record();
            Ok(read_variable(self.scanner, &self.variables)?.times(self.finite()?))
        });
        let terms = terms.collect::<Result<Vec<_>, _>>()?;
        Ok(self.statement.graph.sum(&terms))
    }

    fn defined_variable(&mut self) -> Result<(), NlError> {
        let index = self.scanner.index(self.variables.len(), "defined variable")?;
        self.once(self.variables[index].is_some())?;
        let count = self.scanner.count()?;
        self.scanner.integer()?;
        let parts = [
            self.linear_sum(count)?,
            read_formula(self.scanner, &mut self.statement.graph, &self.variables)?,
        ];
        self.variables[index] = Some(self.statement.graph.sum(&parts));
        Ok(())
    }

    fn range(&mut self, kind: u8) -> Result<(f64, f64), NlError> {
        let (lower, upper) = match kind {
            b'0' => (self.scanner.real()?, self.scanner.real()?),
            b'1' => (f64::NEG_INFINITY, self.scanner.real()?),
            b'2' => (self.scanner.real()?, f64::INFINITY),
            b'3' => (f64::NEG_INFINITY, f64::INFINITY),
            b'4' => self.scanner.real().map(|value| (value, value))?,
            _ => {
                return Err(self.scanner.malformed(format!(
                    "expected a kind of bound, found `{}`",
                    kind.escape_ascii()
                )));
            }
        };
        if lower == f64::INFINITY || upper == f64::NEG_INFINITY {
            return Err(self
                .scanner
                .malformed(format!("no number lies within the bounds [{lower}, {upper}]")));
        }
        Ok((lower, upper))
    }

    fn variable_bounds(&mut self) -> Result<(), NlError> {
        self.once(!self.statement.lower.is_empty())?;
        for _ in 0..self.header.variables {
            let (lower, upper) = self.scanner.letter().and_then(|kind| self.range(kind))?;
            self.statement.lower.push(lower);
            self.statement.upper.push(upper);
        }
        Ok(())
    }

    fn row_bounds(&mut self) -> Result<(), NlError> {
        self.once(!self.statement.row_lower.is_empty())?;
        for row in 0..self.header.rows {
            let (lower, upper) = match self.scanner.letter()? {
                b'5' => {
                    // This says which of the variable's bounds are finite, as the bounds do too.
                    self.scanner.index(4, "kind of pair")?;
                    let number = self.scanner.index(self.header.variables + 1, "variable")?;
                    let variable = number.checked_sub(1).ok_or_else(|| {
                        self.scanner.malformed("a pair names variable 0, but counts from 1")
                    })?;
                    self.statement.pairs.push(Pair::row(row, variable));
                    (f64::NEG_INFINITY, f64::INFINITY)
                }
                kind => self.range(kind)?,
            };
            self.statement.row_lower.push(lower);
            self.statement.row_upper.push(upper);
        }
        Ok(())
    }

    fn suffix(&mut self) -> Result<(), NlError> {
        let (kind, count) = (self.scanner.integer()?, self.scanner.count()?);
        match self.scanner.name()? {
            b"sos" | b"sosno" if count > 0 => Err(self.scanner.error(
                NlErrorKind::Unsupported,
                "special ordered sets are not supported; state them as complementarity conditions",
            )),
            b"ipopt_zL_in" | b"ipopt_zU_in" if kind & SUFFIX_KINDS == REAL_ON_VARIABLES => {
                read_duals(self.scanner, count, &mut self.multipliers.bounds, self.header.variables)
            }
            _ => (0..count).try_for_each(|_| {
                self.scanner.next_record();
                self.scanner.integer()?;
                match kind & REAL_ON_VARIABLES {
                    0 => self.scanner.integer().map(drop),
                    _ => self.scanner.real().map(drop),
                }
            }),
        }
    }

    fn finish(mut self) -> Result<(Statement, Multipliers), NlError> {
        let header = self.header;
        for (what, found, expected) in [
            (
                "rows and objectives",
                self.functions.iter().filter(|f| f.nonlinear.is_some()).count(),
                self.functions.len(),
            ),
            (
                "defined variables",
                self.variables[header.variables..].iter().flatten().count(),
                header.defined_variables,
            ),
            ("bounds of rows", self.statement.row_lower.len(), header.rows),
            ("bounds of variables", self.statement.lower.len(), header.variables),
            ("entries of the Jacobian", self.jacobian_entries, header.jacobian_entries),
            ("entries of the gradient", self.gradient_entries, header.gradient_entries),
        ] {
            if found < expected {
                return Err(self.scanner.error(
                    NlErrorKind::Truncated,
                    format!("the file ends after {found} of the {expected} {what}"),
                ));
            }
        }
        for (index, function) in self.functions.iter().enumerate().take(header.rows + 1) {
            let parts = [function.linear, function.nonlinear]
                .map(|part| part.unwrap_or(Term::constant(0.0)));
            let sum = self.statement.graph.sum(&parts);
            if index < header.rows {
                self.statement.rows.push(sum);
            } else {
                self.statement.objective = sum;
            }
        }
        Ok((self.statement, self.multipliers))
    }
}
