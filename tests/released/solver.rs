//! The solver, and its three ways to state a problem.

use std::f64::consts::FRAC_PI_4;
use std::ops::{ControlFlow, RangeBounds};
use std::time::Duration;

use tangere::solver::nl::{NlError, NlErrorKind, NlFile};
use tangere::solver::sprs::CsMat;
use tangere::solver::{
    CompiledModel, Error, Expr, Iteration, Model, Pair, Phase, Problem, Settings, Solution, Solver,
    Stationarity, Status, Structure, WarmStart,
};

use crate::support::{assert_near, numbers, stored_json, stored_text};

type Outcome = Result<Solution, Error>;
type Watch<'a> = &'a mut dyn FnMut(&Iteration) -> ControlFlow<()>;
type Formula = Expr<'static>;

signatures! {
    Settings::tolerance => fn(Settings, f64) -> Settings;
    Settings::max_iterations => fn(Settings, usize) -> Settings;
    Settings::time_limit => fn(Settings, Duration) -> Settings;
    Settings::initial_barrier => fn(Settings, f64) -> Settings;
    Settings::initial_relaxation => fn(Settings, f64) -> Settings;
    Settings::thorough => fn(Settings, bool) -> Settings;

    Solver::new => fn(Settings) -> Solver;
    Solver::set_settings => fn(&mut Solver, Settings);
    Solver::solve => fn(&mut Solver, &mut dyn Problem) -> Outcome;
    Solver::solve_with => fn(&mut Solver, &mut dyn Problem, Option<&WarmStart>, Watch) -> Outcome;
    WarmStart::new => fn(Vec<f64>) -> WarmStart;
    WarmStart::row_multipliers => fn(WarmStart, Vec<f64>) -> WarmStart;
    WarmStart::bound_multipliers => fn(WarmStart, Vec<f64>) -> WarmStart;

    Solution::status => fn(&Solution) -> Status;
    Solution::message => fn(&Solution) -> &str;
    Solution::x => fn(&Solution) -> &[f64];
    Solution::objective => fn(&Solution) -> f64;
    Solution::iterations => fn(&Solution) -> usize;
    Solution::infeasibility => fn(&Solution) -> f64;
    Solution::complementarity => fn(&Solution) -> f64;
    Solution::dual_infeasibility => fn(&Solution) -> f64;
    Solution::row_multipliers => fn(&Solution) -> &[f64];
    Solution::bound_multipliers => fn(&Solution) -> &[f64];
    Solution::pair_multipliers => fn(&Solution) -> &[[f64; 2]];
    Solution::stationarity => fn(&Solution) -> Option<Stationarity>;
    Solution::is_b_stationary => fn(&Solution) -> bool;
    Solution::warm_start => fn(&Solution) -> WarmStart;

    Pair::variables => fn(usize, usize) -> Pair;
    Pair::row => fn(usize, usize) -> Pair;
    Structure::new => fn(Vec<f64>, CsMat<f64>, CsMat<f64>) -> Structure;
    Structure::variable_bounds => fn(Structure, Vec<f64>, Vec<f64>) -> Structure;
    Structure::row_bounds => fn(Structure, Vec<f64>, Vec<f64>) -> Structure;
    Structure::pairs => fn(Structure, Vec<Pair>) -> Structure;
    Structure::jacobian => fn(&Structure) -> &CsMat<f64>;
    Structure::hessian => fn(&Structure) -> &CsMat<f64>;

    Model::new => fn() -> Model;
    Model::constant => fn(&Model, f64) -> Expr;
    Model::minimize => fn(&Model, Expr);
    Model::maximize => fn(&Model, Expr);
    Model::equate => fn(&Model, Expr, f64) -> usize;
    Model::complement => fn(&Model, Expr, Expr) -> usize;
    Model::compile => fn(&Model) -> Result<CompiledModel, Error>;
    Expr::value => fn(Formula, &Solution) -> f64;
    Expr::powi => fn(Formula, i32) -> Formula;
    Expr::powf => fn(Formula, f64) -> Formula;
    Expr::pow => fn(Formula, Formula) -> Formula;
    Expr::atan2 => fn(Formula, Formula) -> Formula;

    NlFile::parse => fn(&[u8]) -> Result<NlFile, NlError>;
    NlFile::variables => fn(&NlFile) -> usize;
    NlFile::rows => fn(&NlFile) -> usize;
    NlFile::pairs => fn(&NlFile) -> usize;
    NlFile::compile => fn(&NlFile) -> Result<CompiledModel, Error>;
    NlFile::sol => fn(&NlFile, &Solution) -> String;
    NlError::kind => fn(&NlError) -> NlErrorKind;
    NlError::line => fn(&NlError) -> Option<usize>;

    // These variants can be built outside the crate, so they can gain no field.
    |what, found, expected| Error::Size { what, found, expected }
        => fn(&'static str, usize, usize) -> Error;
    |reason| Error::InvalidProblem { reason } => fn(String) -> Error;
    |name, value, least, most| Error::InvalidSetting { name, value, least, most }
        => fn(&'static str, f64, f64, f64) -> Error;
}

fields! { Iteration {
    number: usize,
    phase: Phase,
    objective: f64,
    infeasibility: f64,
    dual_infeasibility: f64,
    complementarity: f64,
    barrier: f64,
    relaxation: f64,
    regularization: f64,
    step_length: f64,
}}

fn variable(model: &Model, bounds: impl RangeBounds<f64>, start: f64) -> Expr<'_> {
    model.variable(bounds, start)
}

fn constrain(model: &Model, row: Expr<'_>, bounds: impl RangeBounds<f64>) -> usize {
    model.constrain(row, bounds)
}

fn sum<'a>(model: &'a Model, terms: impl IntoIterator<Item = Expr<'a>>) -> Expr<'a> {
    model.sum(terms)
}

fn solve(model: &Model) -> Solution {
    Solver::default().solve(&mut model.compile().unwrap()).unwrap()
}

/// Minimises `(x - 2)² + (y + 1)²` over `x, y >= 0`, with `x + y <= 1.5` and `x` complementary to
/// `y`. It has only the required methods, borrows, and is neither `Send` nor `Sync`.
struct Nearest<'a> {
    pair: &'a std::cell::Cell<Pair>,
}

impl Problem for Nearest<'_> {
    fn structure(&self) -> Structure {
        let jacobian = CsMat::new((2, 2), vec![0, 2, 3], vec![0, 1, 0], vec![0.0; 3]);
        Structure::new(vec![1.0, 0.5], jacobian, CsMat::eye(2))
            .variable_bounds(vec![0.0; 2], vec![f64::INFINITY; 2])
            .row_bounds(vec![f64::NEG_INFINITY; 2], vec![1.5, f64::INFINITY])
            .pairs(vec![self.pair.get()])
    }

    fn values(&mut self, x: &[f64], rows: &mut [f64]) -> f64 {
        rows.copy_from_slice(&[x[0] + x[1], x[0]]);
        (x[0] - 2.0).powi(2) + (x[1] + 1.0).powi(2)
    }

    fn derivatives(&mut self, x: &[f64], gradient: &mut [f64], jacobian: &mut [f64]) {
        gradient.copy_from_slice(&[2.0 * (x[0] - 2.0), 2.0 * (x[1] + 1.0)]);
        jacobian.fill(1.0);
    }

    fn hessian(&mut self, _: &[f64], objective_factor: f64, _: &[f64], hessian: &mut [f64]) {
        hessian.fill(2.0 * objective_factor);
    }
}

fn bilevel() -> NlFile {
    NlFile::parse(stored_text("bilevel.nl").as_bytes()).unwrap()
}

#[test]
fn variants_keep_their_numbers_and_their_words() {
    assert_variants!(Status:
        Solved = 0 "solved", Infeasible = 1 "infeasible", Unbounded = 2 "unbounded",
        Limit = 3 "limit", Cancelled = 4 "cancelled", Failed = 5 "failed",
    );
    assert_variants!(Phase:
        Main = 0 "main", Restoration = 1 "restoration", Crossover = 2 "crossover",
        Certificate = 3 "certificate",
    );
    assert_variants!(Stationarity:
        Weak = 0 "W", Clarke = 1 "C", Mordukhovich = 2 "M", Strong = 3 "S",
    );
    use Stationarity::{Clarke, Mordukhovich, Strong, Weak};
    assert!([Weak, Clarke, Mordukhovich, Strong].is_sorted());
    use NlErrorKind::{Malformed, TooLarge, Truncated, Unsupported};
    assert_eq!([Malformed, Truncated, Unsupported, TooLarge].map(|kind| kind as u8), [0, 1, 2, 3]);
}

#[test]
fn a_users_problem_is_solved_with_either_kind_of_pair() {
    let mut solver = Solver::new(Settings::default().tolerance(1e-9).thorough(false));
    for pair in [Pair::variables(0, 1), Pair::row(1, 1)] {
        let mut problem = Nearest { pair: &pair.into() };
        let structure = problem.structure();
        assert_eq!((structure.jacobian().nnz(), structure.hessian().nnz()), (3, 2));

        let found = solver.solve(&mut problem).unwrap();
        assert_eq!(found.status(), Status::Solved);
        assert_eq!(found.stationarity(), Some(Stationarity::Strong));
        assert!(found.is_b_stationary() && found.iterations() > 0 && !found.message().is_empty());
        assert_near(found.x(), &[1.5, 0.0], 1e-6);
        assert_near(&[found.objective()], &[1.25], 1e-6);
        assert_near(found.row_multipliers(), &[1.0, 0.0], 1e-6);
        assert_near(found.bound_multipliers(), &[0.0, -3.0], 1e-6);
        assert_near(found.pair_multipliers().as_flattened(), &[0.0, 3.0], 1e-6);
        let errors = [found.infeasibility(), found.complementarity(), found.dual_infeasibility()];
        assert_near(&errors, &[0.0; 3], 1e-7);
    }
}

#[test]
fn a_model_states_rows_pairs_and_either_sense() {
    let model = Model::new();
    let x = variable(&model, .., 0.0);
    let y = variable(&model, 0.0.., 0.0);
    let z = variable(&model, -10.0..=10.0, 0.0);
    assert_eq!(constrain(&model, x + y, ..=4.0), 0);
    assert_eq!(model.equate(z - x, 1.0), 1);
    assert_eq!(model.complement(y - x + 1.0, y), 0);
    let miss = sum(&model, [(x - 2.0).powi(2), (y - 3.0).powi(2), model.constant(1.0)]);
    model.minimize(miss);
    let least = solve(&model);
    model.maximize(-miss);
    let most = solve(&model);
    assert_near(&[least.objective(), most.objective()], &[3.5, -3.5], 1e-6);
    for solution in [least, most] {
        assert_near(&solution.x()[..3], &[2.5, 1.5, 3.5], 1e-6);
    }
}

#[test]
fn every_formula_has_its_value() {
    let model = Model::default();
    let x = model.variable(0.5..=0.5, 0.5);
    let solution = solve(&model);
    let values = |formulas: &[Expr]| formulas.iter().map(|f| f.value(&solution)).collect();
    let check = |found: Vec<f64>, expected: &[f64]| assert_near(&found, expected, 1e-9);
    check(values(&[x + x, x - x, x * x, x / x, -x]), &[1.0, 0.0, 0.25, 1.0, -0.5]);
    check(values(&[x + 2.0, x - 2.0, x * 2.0, x / 2.0]), &[2.5, -1.5, 1.0, 0.25]);
    check(values(&[2.0 + x, 2.0 - x, 2.0 * x, 2.0 / x]), &[2.5, 1.5, 1.0, 4.0]);
    check(values(&[x.powi(3), x.powf(-1.0), x.pow(x * 4.0)]), &[0.125, 2.0, 0.25]);
    check(values(&[x.atan2(x), x.atan2(-x)]), &[FRAC_PI_4, 3.0 * FRAC_PI_4]);
    macro_rules! as_for_numbers {
        ($at:literal: $($name:ident)*) => {$(
            signatures! { Expr::$name => fn(Formula) -> Formula; }
            check(values(&[(x * 2.0 * $at).$name()]), &[f64::$name($at)]);
        )*};
    }
    as_for_numbers!(0.5: sqrt exp ln log10 sin cos tan asin acos atan sinh cosh tanh asinh atanh);
    as_for_numbers!(1.5: acosh);
}

#[test]
fn a_compiled_model_gives_its_derivatives() {
    let model = Model::new();
    let x = model.variable(.., 1.0);
    model.minimize(x.powi(3));
    model.equate(x * x, 1.0);
    let mut compiled: CompiledModel = model.compile().unwrap();
    assert_eq!(compiled.structure().jacobian().shape(), (1, 1));
    let [mut row, mut gradient, mut jacobian, mut hessian] = [[0.0]; 4];
    assert_near(&[compiled.values(&[2.0], &mut row)], &[8.0], 1e-12);
    compiled.derivatives(&[2.0], &mut gradient, &mut jacobian);
    compiled.hessian(&[2.0], 0.5, &[2.0], &mut hessian);
    assert_near(&[row, gradient, jacobian, hessian].concat(), &[4.0, 12.0, 4.0, 10.0], 1e-12);
}

#[test]
fn a_warm_start_comes_from_a_solution_or_from_a_stored_result() {
    let mut problem = bilevel().compile().unwrap();
    let mut solver = Solver::default();
    let fresh = solver.solve(&mut problem).unwrap().warm_start();
    let result = stored_json("bilevel.json");
    let stored = WarmStart::new(numbers(&result["x"]))
        .row_multipliers(numbers(&result["row_multipliers"]))
        .bound_multipliers(numbers(&result["bound_multipliers"]));
    solver.set_settings(Settings::default().initial_barrier(1e-6).initial_relaxation(1e-6));
    for start in [fresh, stored] {
        let mut seen: Vec<Iteration> = Vec::new();
        let mut watch = |iteration: &Iteration| {
            seen.push(*iteration);
            ControlFlow::Continue(())
        };
        let solution = solver.solve_with(&mut problem, Some(&start), &mut watch).unwrap();
        assert_near(solution.x(), &[2.5, 1.5], 1e-6);
        assert!(seen.iter().map(|iteration| iteration.number).eq(1..=solution.iterations()));
        // The file's own start has the objective 13.
        assert!(seen.iter().take(1).all(|first| (first.objective - 2.5).abs() < 0.01), "{seen:?}");
    }
}

#[test]
fn a_solve_says_why_it_has_no_solution() {
    let mut problem = bilevel().compile().unwrap();
    let settings = Settings::default;
    for settings in [settings().max_iterations(1), settings().time_limit(Duration::ZERO)] {
        let solution = Solver::new(settings).solve(&mut problem).unwrap();
        assert_eq!((solution.status(), solution.stationarity()), (Status::Limit, None));
    }
    let stopped = Solver::default().solve_with(&mut problem, None, &mut |_| ControlFlow::Break(()));
    assert_eq!(stopped.unwrap().status(), Status::Cancelled);

    let model = Model::new();
    let x = model.variable(.., 1.0);
    model.minimize(x);
    assert_eq!(solve(&model).status(), Status::Unbounded);
    model.equate(x * x, -1.0);
    assert_eq!(solve(&model).status(), Status::Infeasible);
}

#[test]
fn bad_input_is_refused_by_kind() {
    let mut problem = Nearest { pair: &Pair::variables(0, 1).into() };
    assert!(matches!(
        Solver::new(Settings::default().tolerance(-1.0)).solve(&mut problem),
        Err(Error::InvalidSetting { name: "tolerance", value: -1.0, least, most }) if least < most
    ));
    let short = WarmStart::new(vec![0.0]);
    let mut go_on = |_: &Iteration| ControlFlow::Continue(());
    let refusal = Solver::default().solve_with(&mut problem, Some(&short), &mut go_on);
    assert!(matches!(refusal, Err(Error::Size { what: _, found: 1, expected: 2 })));
    problem.pair.set(Pair::variables(0, 7));
    let refusal = Solver::default().solve(&mut problem);
    assert!(matches!(refusal, Err(Error::InvalidProblem { reason }) if !reason.is_empty()));
}

#[test]
fn an_nl_file_is_counted_or_refused_by_kind() {
    let file = bilevel();
    assert_eq!((file.variables(), file.rows(), file.pairs()), (2, 2, 1));
    let text = stored_text("bilevel.nl");
    let refusal = |text: &str| NlFile::parse(text.as_bytes()).unwrap_err();
    let malformed = refusal(&text.replacen('g', "x", 1));
    assert_eq!((malformed.kind(), malformed.line()), (NlErrorKind::Malformed, Some(1)));
    assert_eq!(refusal(&text[..text.find("G0").unwrap()]).kind(), NlErrorKind::Truncated);
    assert_eq!(refusal(&text.replacen(" 2 2 1", " 2000000 2 1", 1)).kind(), NlErrorKind::TooLarge);
    let imported = text.replacen(" 0 0 0 1", " 0 1 0 1", 1);
    assert_eq!(refusal(&imported).kind(), NlErrorKind::Unsupported);
}
