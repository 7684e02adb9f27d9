//! The ten lines of text that open every `.nl` file.

use super::scanner::{Encoding, Scanner};
use super::{NlError, NlErrorKind};

/// AMPL's reader refuses a `.sol` file with fewer options than these, which are its defaults.
const LEAST_OPTIONS: [i64; 3] = [1, 1, 0];

/// What the `.sol` file must echo.
#[derive(Clone, Debug, Default)]
pub(super) struct Options {
    pub values: Vec<i64>,
    /// AMPL's `vbtol`, which is there when the second option is 3.
    pub bound_tolerance: Option<f64>,
}

#[derive(Clone, Debug)]
pub(super) struct Header {
    pub options: Options,
    pub variables: usize,
    pub rows: usize,
    pub objectives: usize,
    pub wants_suffixes: bool,
    pub jacobian_entries: usize,
    pub gradient_entries: usize,
    pub defined_variables: usize,
}

/// The counts on the next line, of which the first `required` must be there.
fn counts(scanner: &mut Scanner, required: usize) -> Result<[usize; 6], NlError> {
    scanner.skip_line();
    scanner.next_record();
    let mut counts = [0; 6];
    for (k, count) in counts.iter_mut().enumerate() {
        if k >= required && scanner.at_line_end() {
            break;
        }
        // Pyomo writes -1 for counts that it does not know.
        *count = usize::try_from(scanner.integer()?).unwrap_or(0).min(usize::MAX / 8);
    }
    Ok(counts)
}

fn refuse(scanner: &Scanner, count: usize, what: &str, remedy: &str) -> Result<(), NlError> {
    if count == 0 {
        Ok(())
    } else {
        Err(scanner.error(
            NlErrorKind::Unsupported,
            format!("{what} are not supported, and the problem has {count}; {remedy}"),
        ))
    }
}

fn check_fits(scanner: &Scanner, count: usize, what: &str) -> Result<(), NlError> {
    if count <= scanner.remaining() {
        return Ok(());
    }
    Err(scanner.error(
        NlErrorKind::TooLarge,
        format!("the header counts {count} {what}, more than the file can hold"),
    ))
}

impl Header {
    /// Reads the header, and leaves the scanner at the body, in the body's encoding.
    pub fn read(scanner: &mut Scanner) -> Result<Self, NlError> {
        let binary = match scanner.letter()? {
            b'g' => false,
            b'b' => true,
            _ => {
                return Err(
                    scanner.malformed("this is not a .nl file, which starts with `g` or `b`")
                );
            }
        };
        let mut options = Options::default();
        let count = if scanner.at_line_end() { 0 } else { scanner.index(10, "option count")? };
        for _ in 0..count {
            options.values.push(if scanner.at_line_end() { 0 } else { scanner.integer()? });
        }
        options.values.extend(LEAST_OPTIONS.iter().skip(count));
        if options.values.get(1) == Some(&3) {
            options.bound_tolerance =
                Some(if scanner.at_line_end() { 0.0 } else { scanner.real()? });
        }

        let [variables, rows, objectives, _, _, logical] = counts(scanner, 3)?;
        check_fits(scanner, variables + rows + objectives, "variables, rows and objectives")?;
        refuse(
            scanner,
            logical,
            "logical constraints",
            "state them as complementarity conditions",
        )?;
        for _ in 0..3 {
            counts(scanner, 2)?;
        }
        let [_, functions, arithmetic, flags, ..] = counts(scanner, 2)?;
        refuse(scanner, functions, "imported functions", "write them with the built-in operators")?;
        let discrete = counts(scanner, 2)?.iter().sum();
        refuse(
            scanner,
            discrete,
            "integer variables",
            "relax them, or state each choice as a complementarity condition",
        )?;
        let [jacobian_entries, gradient_entries, ..] = counts(scanner, 2)?;
        check_fits(scanner, jacobian_entries + gradient_entries, "nonzeros")?;
        counts(scanner, 2)?;
        let defined_variables = counts(scanner, 3)?.iter().sum();
        check_fits(scanner, defined_variables, "defined variables")?;
        scanner.skip_line();
        if binary {
            scanner.encoding =
                if arithmetic == 2 { Encoding::BigEndian } else { Encoding::LittleEndian };
        }
        Ok(Self {
            options,
            variables,
            rows,
            objectives,
            wants_suffixes: flags & 1 == 1,
            jacobian_entries,
            gradient_entries,
            defined_variables,
        })
    }
}
