//! The answer that AMPL, Pyomo and JuMP read back.

use super::{NlFile, REAL_ON_VARIABLES};
use crate::problem::PairKind;
use crate::{Solution, Status};

impl NlFile {
    /// The text of the `.sol` file for a solution of this problem.
    ///
    /// A dual is the objective's rate of change with the row's bound, in the problem's own sense.
    /// The result code is 0 if solved, 200 if infeasible, 300 if unbounded, 400 at a limit, 401 if
    /// cancelled and 500 on failure. The duals of the variables' bounds follow as the suffixes
    /// `ipopt_zL_out` and `ipopt_zU_out`, with the same meaning, which is IPOPT's.
    pub fn sol(&self, solution: &Solution) -> String {
        let (duals, primals) = (solution.row_multipliers(), solution.x());
        let options = &self.header.options;
        let mut lines = vec![format!(
            "tangere {}: {}; {}",
            env!("CARGO_PKG_VERSION"),
            solution.status(),
            solution.message()
        )];
        lines.extend(self.warnings.iter().map(|warning| format!("warning: {warning}")));
        lines.extend([String::new(), "Options".into()]);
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
        lines.push(format!("objno 0 {code}"));
        let (lower, upper) = (&self.statement.lower, &self.statement.upper);
        lines.extend(self.bound_suffix("ipopt_zL_out", lower, 1.0, solution));
        lines.extend(self.bound_suffix("ipopt_zU_out", upper, -1.0, solution));
        lines.join("\n") + "\n"
    }

    /// The lines of a suffix with the dual of each finite bound. `sign` is that of such a dual when
    /// minimising. The bound of a variable in a pair counts only where the variable is at it, and
    /// there its dual may have either sign.
    fn bound_suffix(
        &self,
        name: &str,
        bounds: &[f64],
        sign: f64,
        solution: &Solution,
    ) -> Vec<String> {
        let sign = if self.statement.maximize { -sign } else { sign };
        let mut paired = vec![false; bounds.len()];
        for pair in &self.statement.pairs {
            let (PairKind::Row { variable, .. } | PairKind::Variables(_, variable)) = pair.0;
            paired[variable] = true;
        }
        let points = solution.x().iter().zip(solution.bound_multipliers());
        let entries = points.zip(bounds).enumerate().filter_map(|(j, ((x, z), bound))| {
            let dual = if z.is_finite() { 0.0 - z } else { 0.0 };
            let fixed = self.statement.lower[j] == self.statement.upper[j];
            let dual = if paired[j] && !fixed {
                ((x - bound).abs() <= solution.complementarity()).then_some(dual)
            } else {
                bound.is_finite().then_some(if sign * dual > 0.0 { dual } else { 0.0 })
            };
            Some(format!("{j} {:?}", dual?))
        });
        let mut lines: Vec<String> = entries.collect();
        if !lines.is_empty() {
            let heading =
                format!("suffix {REAL_ON_VARIABLES} {} {} 0 0", lines.len(), name.len() + 1);
            lines.splice(..0, [heading, name.into()]);
        }
        lines
    }
}
