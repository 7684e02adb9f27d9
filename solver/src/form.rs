//! The standard form: a scaled problem whose pairs are all between two variables.
//!
//! The variables are the user's, then a slack for each side of a pair that is a row. The rows are
//! the user's, then one product for each pair. Every phase of a solve works on this one form, and
//! differs only in its [`Bounds`].

use crate::problem::{PairKind, Problem, Singleton, Structure};
use crate::vector::max_abs;

/// A row or the objective is scaled down until no entry of its gradient at the start exceeds this
/// (`g_max` in Wächter and Biegler, section 3.8).
const LARGEST_GRADIENT: f64 = 100.0;
const SMALLEST_SCALE: f64 = 1e-8;

/// The positions of a sparse matrix's entries, as (row, column).
pub(crate) type Entries = Vec<(u32, u32)>;

/// One side of a pair: `sign * (x[variable] - origin)`, which the bounds keep nonnegative.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Side {
    pub variable: usize,
    pub sign: f64,
    pub origin: f64,
}

impl Side {
    pub fn at(&self, x: &[f64]) -> f64 {
        self.sign * (x[self.variable] - self.origin)
    }
}

/// Equal bounds fix a variable, and two infinite ones drop a row.
#[derive(Clone, Debug)]
pub(crate) struct Bounds {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub row_lower: Vec<f64>,
    pub row_upper: Vec<f64>,
}

impl Bounds {
    /// Whether a lower bound is above its upper bound.
    pub fn is_empty(&self) -> bool {
        let mut ranges =
            self.lower.iter().zip(&self.upper).chain(self.row_lower.iter().zip(&self.row_upper));
        ranges.any(|(lower, upper)| lower > upper)
    }

    /// Holds a side at zero.
    pub fn close(&mut self, side: Side) {
        (self.lower[side.variable], self.upper[side.variable]) = (side.origin, side.origin);
    }

    pub fn is_closed(&self, side: Side) -> bool {
        self.lower[side.variable] == side.origin && self.upper[side.variable] == side.origin
    }

    pub fn can_close(&self, side: Side) -> bool {
        (self.lower[side.variable]..=self.upper[side.variable]).contains(&side.origin)
    }

    pub fn drop_row(&mut self, row: usize) {
        (self.row_lower[row], self.row_upper[row]) = (f64::NEG_INFINITY, f64::INFINITY);
    }
}

/// A primal-dual point of the form, for the Lagrangian `f + y . rows + z . x`.
#[derive(Clone, Debug)]
pub(crate) struct Point {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub z: Vec<f64>,
}

/// A variable that stands for the positive or the negative part of a row in a pair.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PairSlack {
    pub row: usize,
    pub sign: f64,
}

pub(crate) struct Form<'a> {
    pub problem: &'a mut dyn Problem,
    pub user: Structure,
    pub bounds: Bounds,
    pub pairs: Vec<[Side; 2]>,
    pub slacks: Vec<PairSlack>,
    /// The user's rows that became bounds.
    pub absorbed: Vec<Singleton>,
    pub jacobian: Entries,
    pub hessian: Entries,
    pub objective_scale: f64,
    pub row_scale: Vec<f64>,
    multipliers: Vec<f64>,
}

impl<'a> Form<'a> {
    pub fn new(problem: &'a mut dyn Problem, user: Structure) -> Self {
        let entries = |matrix: &sprs::CsMat<f64>| {
            matrix.iter().map(|(_, (i, j))| (i as u32, j as u32)).collect()
        };
        let mut form = Self {
            problem,
            bounds: Bounds {
                lower: user.lower.clone(),
                upper: user.upper.clone(),
                row_lower: user.row_lower.clone(),
                row_upper: user.row_upper.clone(),
            },
            pairs: Vec::new(),
            slacks: Vec::new(),
            absorbed: Vec::new(),
            jacobian: entries(&user.jacobian),
            hessian: entries(&user.hessian),
            objective_scale: 1.0,
            row_scale: Vec::new(),
            multipliers: vec![0.0; user.jacobian.rows()],
            user,
        };
        form.state_pairs();
        form.settle_pairs();
        form.add_products();
        form.row_scale = vec![1.0; form.rows()];
        form
    }

    pub fn variables(&self) -> usize {
        self.bounds.lower.len()
    }

    pub fn rows(&self) -> usize {
        self.bounds.row_lower.len()
    }

    pub fn user_variables(&self) -> usize {
        self.user.start.len()
    }

    pub fn user_rows(&self) -> usize {
        self.user.row_lower.len()
    }

    /// The rows that hold the pairs' products, in the order of the pairs.
    pub fn product_rows(&self) -> std::ops::Range<usize> {
        self.user_rows()..self.rows()
    }

    /// Turns the user's pairs into pairs of variables.
    fn state_pairs(&mut self) {
        let mut singletons = vec![None; self.user_rows()];
        for singleton in &self.user.singletons {
            singletons[singleton.row] = Some(*singleton);
        }
        for k in 0..self.user.pairs.len() {
            let above =
                |variable: usize| Side { variable, sign: 1.0, origin: self.user.lower[variable] };
            let (row, variable) = match self.user.pairs[k].0 {
                PairKind::Variables(i, j) => {
                    self.pairs.push([above(i), above(j)]);
                    continue;
                }
                PairKind::Row { row, variable } => (row, variable),
            };
            let sides =
                [above(variable), Side { variable, sign: -1.0, origin: self.user.upper[variable] }];
            if sides[0].origin == sides[1].origin {
                continue; // A fixed variable is at both bounds, so its row may have any sign.
            }
            let one_sided = sides[0].origin.is_finite() != sides[1].origin.is_finite();
            (self.bounds.row_lower[row], self.bounds.row_upper[row]) = (0.0, 0.0);
            for side in sides.into_iter().filter(|side| side.origin.is_finite()) {
                let body = match singletons[row] {
                    Some(singleton) if one_sided => self.absorb(singleton, side.sign),
                    _ => self.add_slack(row, side.sign),
                };
                self.pairs.push([body, side]);
            }
        }
    }

    /// Replaces `sign * row >= 0` by a bound on the row's only variable.
    fn absorb(&mut self, singleton: Singleton, sign: f64) -> Side {
        let Singleton { row, variable, slope, constant } = singleton;
        let side = Side { variable, sign: sign * slope.signum(), origin: 0.0 - constant / slope };
        if side.sign > 0.0 {
            self.bounds.lower[variable] = self.bounds.lower[variable].max(side.origin);
        } else {
            self.bounds.upper[variable] = self.bounds.upper[variable].min(side.origin);
        }
        self.bounds.drop_row(row);
        self.absorbed.push(singleton);
        side
    }

    fn add_slack(&mut self, row: usize, sign: f64) -> Side {
        let variable = self.variables();
        self.bounds.lower.push(0.0);
        self.bounds.upper.push(f64::INFINITY);
        self.slacks.push(PairSlack { row, sign });
        self.jacobian.push((row as u32, variable as u32));
        Side { variable, sign: 1.0, origin: 0.0 }
    }

    /// Removes the pairs that the bounds decide.
    fn settle_pairs(&mut self) {
        let bounds = &mut self.bounds;
        for &[a, b] in &self.pairs {
            let same = a.variable == b.variable && a.origin == b.origin;
            if bounds.can_close(a) && (same || !bounds.can_close(b)) {
                bounds.close(a);
            } else if bounds.can_close(b) && !bounds.can_close(a) {
                bounds.close(b);
            }
        }
        self.pairs.retain(|&[a, b]| !bounds.is_closed(a) && !bounds.is_closed(b));
    }

    fn add_products(&mut self) {
        for [a, b] in &self.pairs {
            let (row, a, b) =
                (self.bounds.row_lower.len() as u32, a.variable as u32, b.variable as u32);
            self.jacobian.extend([(row, a), (row, b)]);
            self.hessian.push((a.max(b), a.min(b)));
            self.bounds.row_lower.push(f64::NEG_INFINITY);
            self.bounds.row_upper.push(f64::INFINITY);
        }
    }

    /// Extends a point in the user's variables, within the bounds, by the slacks that fit it.
    pub fn lift(&mut self, user_x: &[f64]) -> Vec<f64> {
        let mut x = user_x.to_vec();
        if !self.slacks.is_empty() {
            let mut rows = vec![0.0; self.user_rows()];
            self.problem.values(user_x, &mut rows);
            let part =
                |slack: &PairSlack| Some(slack.sign * rows[slack.row]).filter(|v| v.is_finite());
            x.extend(self.slacks.iter().map(|slack| part(slack).unwrap_or(0.0).max(0.0)));
        }
        x
    }

    /// Sets the scales from the gradients at `x`.
    pub fn scale_at(&mut self, x: &[f64]) {
        let (mut gradient, mut jacobian) =
            (vec![0.0; self.user_variables()], vec![0.0; self.user.jacobian.nnz()]);
        self.problem.derivatives(&x[..gradient.len()], &mut gradient, &mut jacobian);
        let scale = |size: f64| {
            if size.is_finite() {
                (LARGEST_GRADIENT / size).clamp(SMALLEST_SCALE, 1.0)
            } else {
                1.0
            }
        };
        self.objective_scale = scale(max_abs(&gradient));
        for row in 0..self.user_rows() {
            let new = scale(max_abs(&jacobian[self.user.jacobian.indptr().outer_inds_sz(row)]));
            self.row_scale[row] = new;
            self.bounds.row_lower[row] *= new;
            self.bounds.row_upper[row] *= new;
        }
    }

    /// The objective in the user's units and sense.
    pub fn user_objective(&self, objective: f64) -> f64 {
        objective / self.objective_scale * if self.user.maximize { -1.0 } else { 1.0 }
    }

    /// The largest `min(G, H)`.
    pub fn complementarity(&self, x: &[f64]) -> f64 {
        self.pairs.iter().map(|[a, b]| a.at(x).min(b.at(x))).fold(0.0, f64::max)
    }

    pub fn values(&mut self, x: &[f64], rows: &mut [f64]) -> f64 {
        let n = self.user_variables();
        let (own, products) = rows.split_at_mut(self.user_rows());
        let objective = self.problem.values(&x[..n], own);
        for (slack, value) in self.slacks.iter().zip(&x[n..]) {
            own[slack.row] -= slack.sign * value;
        }
        for (value, scale) in own.iter_mut().zip(&self.row_scale) {
            *value *= scale;
        }
        for (value, [a, b]) in products.iter_mut().zip(&self.pairs) {
            *value = a.at(x) * b.at(x);
        }
        objective * self.objective_scale
    }

    pub fn derivatives(&mut self, x: &[f64], gradient: &mut [f64], jacobian: &mut [f64]) {
        let n = self.user_variables();
        let (own, rest) = jacobian.split_at_mut(self.user.jacobian.nnz());
        let (slacks, products) = rest.split_at_mut(self.slacks.len());
        self.problem.derivatives(&x[..n], &mut gradient[..n], own);
        gradient[..n].iter_mut().for_each(|entry| *entry *= self.objective_scale);
        gradient[n..].fill(0.0);
        for (entry, &(row, _)) in own.iter_mut().zip(&self.jacobian) {
            *entry *= self.row_scale[row as usize];
        }
        for (entry, slack) in slacks.iter_mut().zip(&self.slacks) {
            *entry = -slack.sign * self.row_scale[slack.row];
        }
        for (entries, [a, b]) in products.chunks_exact_mut(2).zip(&self.pairs) {
            entries.copy_from_slice(&[a.sign * b.at(x), b.sign * a.at(x)]);
        }
    }

    /// The Hessian of `objective_factor * f + y . rows`. Its last entries are the pairs' cross terms.
    pub fn hessian(&mut self, x: &[f64], objective_factor: f64, y: &[f64], hessian: &mut [f64]) {
        let (own, products) = hessian.split_at_mut(self.user.hessian.nnz());
        for ((multiplier, y), scale) in self.multipliers.iter_mut().zip(y).zip(&self.row_scale) {
            *multiplier = y * scale;
        }
        let n = self.user_variables();
        self.problem.hessian(
            &x[..n],
            objective_factor * self.objective_scale,
            &self.multipliers,
            own,
        );
        for ((entry, [a, b]), y) in
            products.iter_mut().zip(&self.pairs).zip(&y[self.multipliers.len()..])
        {
            *entry = a.sign * b.sign * y * if a.variable == b.variable { 2.0 } else { 1.0 };
        }
    }
}
