//! NLPs and MPCCs, from a file or from traced functions. Each gives its result file and its summary.

use std::io::Read;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use pyo3::prelude::*;
use tangere::program::Solved;
use tangere::solver::nl::NlFile;
use tangere::solver::{CompiledModel, Iteration, Model, Settings, Solver, WarmStart};

use crate::error::refusal;
use crate::tape::Tape;
use crate::work;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    tolerance: Option<f64>,
    max_iterations: Option<usize>,
    time_limit: Option<f64>,
    quasi_newton: Option<usize>,
    threads: usize,
}

impl Options {
    fn solve(
        &self,
        problem: &mut CompiledModel,
        start: Option<WarmStart>,
        warnings: &[String],
        cancel: &AtomicBool,
    ) -> PyResult<(String, String)> {
        let mut settings = Settings::default();
        settings = self.tolerance.into_iter().fold(settings, Settings::tolerance);
        settings = self.max_iterations.into_iter().fold(settings, Settings::max_iterations);
        settings = self.quasi_newton.into_iter().fold(settings, Settings::quasi_newton);
        settings = work::limit(self.time_limit)?.into_iter().fold(settings, Settings::time_limit);
        let mut watch = |_: &Iteration| match cancel.load(Ordering::Relaxed) {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        };
        let started = Instant::now();
        let solution = Solver::new(settings).solve_with(problem, start.as_ref(), &mut watch);
        let solved =
            Solved { solution: &solution.map_err(refusal)?, warnings, time: started.elapsed() };
        Ok((solved.json(), solved.summary()))
    }
}

#[pyfunction]
pub fn solve_file(py: Python, path: PathBuf, options: Options) -> PyResult<(String, String)> {
    work::run(py, options.threads, |cancel| {
        let name = path.display();
        let unread = |error: std::io::Error| {
            std::io::Error::new(error.kind(), format!("cannot read {name}: {error}"))
        };
        let (source, mut bytes) = (std::fs::File::open(&path).map_err(unread)?, Vec::new());
        source.take(NlFile::MAX_BYTES + 1).read_to_end(&mut bytes).map_err(unread)?;
        let file = NlFile::parse(&bytes).map(|file| file.names_beside(&path));
        let file = file.map_err(|error| refusal(format!("{name}, {error}")))?;
        let problem = &mut file.compile().map_err(refusal)?;
        options.solve(problem, file.warm_start(), file.warnings(), cancel)
    })
}

/// `variables` has the start and the two bounds of each. The outputs of the tape are the objective,
/// the equalities, the inequalities, and then each pair.
#[pyfunction]
pub fn solve_tape(
    py: Python,
    tape: Tape,
    variables: Vec<[f64; 3]>,
    rows: [usize; 2],
    options: Options,
) -> PyResult<(String, String)> {
    work::run(py, options.threads, |cancel| {
        let (model, [equalities, inequalities]) = (Model::new(), rows);
        let variable = |&[start, lower, upper]: &[f64; 3]| model.variable(lower..=upper, start);
        if variables.len() != tape.inputs {
            return Err(refusal("the tape has other variables"));
        }
        let mut outputs =
            tape.express(&model, &Vec::from_iter(variables.iter().map(variable))).into_iter();
        outputs.next().into_iter().for_each(|objective| model.minimize(objective));
        for row in outputs.by_ref().take(equalities) {
            model.equate(row, 0.0);
        }
        for row in outputs.by_ref().take(inequalities) {
            model.constrain(row, ..=0.0);
        }
        while let Some((first, second)) = outputs.next().zip(outputs.next()) {
            model.complement(first, second);
        }
        options.solve(&mut model.compile().map_err(refusal)?, None, &[], cancel)
    })
}
