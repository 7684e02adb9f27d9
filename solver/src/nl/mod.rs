//! AMPL's `.nl` problem files, text and binary, and the `.sol` files that answer them.
//!
//! [`NlFile`] reads one, and [`Model::write_nl`](crate::Model::write_nl) writes one.
//!
//! ```
//! use tangere_solver::{Solver, nl::NlFile};
//!
//! // Minimise (x - 3)^2.
//! let text = "g3 1 1 0\n 1 0 1 0 0\n 0 1\n 0 0\n 0 1 0\n 0 0 0 1\n 0 0 0 0 0\n 0 1\n 0 0\n 0 0 0 0 0\n\
//!             O0 0\no5\no0\nv0\nn-3\nn2\nb\n3\nG0 1\n0 0\n";
//! let file = NlFile::parse(text.as_bytes())?;
//! let solution = Solver::default().solve(&mut file.compile()?)?;
//! assert!((solution.x()[0] - 3.0).abs() < 1e-8);
//! assert!(file.sol(&solution).ends_with("objno 0 0\n"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod error;
mod formula;
mod header;
mod scanner;
mod segments;
mod sol;
mod write;

use std::path::Path;

pub use error::{NlError, NlErrorKind};

use crate::expression::Statement;
use crate::{CompiledModel, Error, WarmStart};

/// The kind of a suffix that gives a real number for each variable.
const REAL_ON_VARIABLES: i64 = 4;

/// A problem read from a `.nl` file. Of several objectives, the first counts.
#[derive(Clone, Debug)]
pub struct NlFile {
    statement: Statement,
    header: header::Header,
    multipliers: segments::Multipliers,
    warnings: Vec<String>,
}

impl NlFile {
    /// The longest file, 2 GiB. Indices are 32 bits wide.
    pub const MAX_BYTES: u64 = 1 << 31;

    /// Reads a file's content. Text may be UTF-8 or UTF-16, with a byte-order mark and CRLF line ends.
    ///
    /// # Errors
    ///
    /// If the file is malformed, cut off or longer than [`MAX_BYTES`](Self::MAX_BYTES), or uses integer
    /// variables, imported functions or logical constraints.
    pub fn parse(bytes: &[u8]) -> Result<Self, NlError> {
        if bytes.len() as u64 > Self::MAX_BYTES {
            let cause = "files above 2 GiB are not supported; state the problem through the library instead";
            return Err(scanner::Scanner::new(bytes).error(NlErrorKind::Unsupported, cause));
        }
        let bytes = scanner::decode(bytes);
        let mut scanner = scanner::Scanner::new(&bytes);
        let header = header::Header::read(&mut scanner)?;
        let (statement, multipliers) = segments::read(&mut scanner, &header)?;
        let warnings = scanner.open_line().map(|line| {
            format!(
                "line {line} has no line end, so the file may be cut off inside its last number; \
                 copy or write it again"
            )
        });
        let warnings = warnings.into_iter().collect();
        Ok(Self { statement, header, multipliers, warnings })
    }

    /// Takes the names that messages use from the `.row` and `.col` files beside the `.nl` file at `path`.
    /// AMPL and Pyomo write them on request. A file that is missing, or of another length, is ignored.
    #[must_use]
    pub fn names_beside(mut self, path: &Path) -> Self {
        let read = |extension: &str, count: usize| {
            let path = path.with_extension(extension);
            let bytes = path.is_file().then(|| std::fs::read(path).ok()).flatten();
            let text = String::from_utf8_lossy(bytes.as_deref().unwrap_or_default());
            let lines = text.lines().map(|line| line.trim().replace(char::is_control, " "));
            if lines.clone().count() == count { lines.collect() } else { Default::default() }
        };
        // The objectives' names follow the rows'.
        self.statement.names.rows = read("row", self.rows() + self.header.objectives);
        self.statement.names.variables = read("col", self.variables());
        self
    }

    /// Maximises what the file minimises, and the reverse.
    #[must_use]
    pub fn opposite_sense(mut self) -> Self {
        self.statement.maximize ^= true;
        self
    }

    /// Reasons to doubt that the file holds the problem that was written to it.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The file's start with its initial duals and its suffixes `ipopt_zL_in` and `ipopt_zU_in`.
    /// `None` if it has no such values other than zero.
    pub fn warm_start(&self) -> Option<WarmStart> {
        let segments::Multipliers { rows, bounds } = &self.multipliers;
        rows.iter().chain(bounds).any(|&multiplier| multiplier != 0.0).then(|| {
            let mut rows = rows.clone();
            rows.resize(self.rows(), 0.0);
            let start = WarmStart::new(self.statement.start.clone()).row_multipliers(rows);
            if bounds.is_empty() { start } else { start.bound_multipliers(bounds.clone()) }
        })
    }

    /// Whether the header asks for more of an answer than the duals and the primals.
    pub fn wants_suffixes(&self) -> bool {
        self.header.wants_suffixes
    }

    /// The number of variables.
    pub fn variables(&self) -> usize {
        self.statement.start.len()
    }

    /// The number of rows, those in pairs included.
    pub fn rows(&self) -> usize {
        self.statement.rows.len()
    }

    /// The number of complementarity pairs.
    pub fn pairs(&self) -> usize {
        self.statement.pairs.len()
    }

    /// Works out the sparsity patterns and the derivatives.
    ///
    /// # Errors
    ///
    /// If the derivatives would not fit in memory.
    pub fn compile(&self) -> Result<CompiledModel, Error> {
        CompiledModel::new(&self.statement)
    }
}
