//! The answer that AMPL, Pyomo and JuMP read back.

use super::NlFile;
use crate::{Solution, Status};

impl NlFile {
    /// The text of the `.sol` file for a solution of this problem.
    ///
    /// A dual is the objective's rate of change with the row's bound, in the problem's own sense.
    /// The result code is 0 if solved, 200 if infeasible, 300 if unbounded, 400 at a limit, 401 if
    /// cancelled and 500 on failure.
    pub fn sol(&self, solution: &Solution) -> String {
        let (duals, primals) = (solution.row_multipliers(), solution.x());
        let options = &self.options;
        let mut lines = vec![
            format!(
                "tangere {}: {}; {}",
                env!("CARGO_PKG_VERSION"),
                solution.status(),
                solution.message()
            ),
            String::new(),
        ];
        lines.push("Options".into());
        // Two more than there are announces the bound tolerance.
        lines.push(
            (options.values.len() + 2 * usize::from(options.bound_tolerance.is_some())).to_string(),
        );
        lines.extend(options.values.iter().map(i64::to_string));
        lines.extend(
            [self.rows(), duals.len(), self.variables(), primals.len()]
                .map(|count| count.to_string()),
        );
        let duals = duals.iter().map(|y| if y.is_finite() { 0.0 - y } else { 0.0 });
        lines.extend(
            options
                .bound_tolerance
                .into_iter()
                .chain(duals)
                .chain(primals.iter().copied())
                .map(|value| format!("{value:?}")),
        );
        let code = match solution.status() {
            Status::Solved => 0,
            Status::Infeasible => 200,
            Status::Unbounded => 300,
            Status::Limit => 400,
            Status::Cancelled => 401,
            Status::Failed => 500,
        };
        lines.push(format!("objno 0 {code}\n"));
        lines.join("\n")
    }
}
