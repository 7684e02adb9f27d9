//! The standard form: a scaled problem whose pairs are all between two variables.
//!
//! The variables are the user's, then a slack for each side of a pair that is a row. The rows are
//! the user's, then one product for each pair. Every phase of a solve works on this one form, and
//! differs only in its [`Bounds`].

use crate::problem::{PairKind, Problem, Singleton, Structure};
use crate::units::Units;
use crate::vector::larger;

/// A row's zero is at a bound if they differ by no more than this share, as with 3 x - 0.3 and 0.1.
const SAME_POINT: f64 = 4.0 * f64::EPSILON;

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
    fn is_empty(&self) -> bool {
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
    /// Whether the objective varies near the start.
    pub has_objective: bool,
    pub objective_scale: f64,
    pub row_scale: Vec<f64>,
    /// Turns a row's residual into the user's units or the form's, whichever makes it larger.
    pub row_weights: Vec<f64>,
    /// The user's units for each unit of a variable, slacks included.
    pub units: Vec<f64>,
    /// The diagonal that stands for the user's Hessian in a quasi-Newton method.
    pub secant_scale: f64,
    /// The factor of each of the user's entries. The Hessian's are left out if they are all 1.
    jacobian_scale: Vec<f64>,
    hessian_scale: Vec<f64>,
    /// The last point in the user's units.
    point: Vec<f64>,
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
            has_objective: false,
            objective_scale: 1.0,
            row_scale: Vec::new(),
            row_weights: Vec::new(),
            units: Vec::new(),
            secant_scale: 1.0,
            jacobian_scale: vec![1.0; user.jacobian.nnz()],
            hessian_scale: Vec::new(),
            point: user.start.clone(),
            multipliers: vec![0.0; user.jacobian.rows()],
            user,
        };
        form.state_pairs();
        form.settle_pairs();
        form.add_products();
        form.row_scale = vec![1.0; form.rows()];
        form.row_weights = form.row_scale.clone();
        form.units = vec![1.0; form.variables()];
        form
    }

    /// The same problem, not yet scaled, with another start.
    pub fn restarted_at(mut self, x: &[f64]) -> Self {
        self.user.start.copy_from_slice(x);
        Self::new(self.problem, self.user)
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

    /// Whether the bounds alone admit no point: they cross, or keep both sides of a pair off zero.
    pub fn is_contradictory(&self) -> bool {
        let is_open = |pair: &[Side; 2]| !pair.iter().any(|&side| self.bounds.can_close(side));
        self.bounds.is_empty() || self.pairs.iter().any(is_open)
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
        let zero = 0.0 - constant / slope;
        let mut limits = [self.bounds.lower[variable], self.bounds.upper[variable]].into_iter();
        let origin = limits.find(|limit| (limit - zero).abs() <= SAME_POINT * zero.abs());
        let side = Side { variable, sign: sign * slope.signum(), origin: origin.unwrap_or(zero) };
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

    /// Scales a point of the user's, within the bounds, and extends it by the slacks that fit it.
    pub fn lift(&mut self, user_x: &[f64]) -> Vec<f64> {
        let mut x = user_x.to_vec();
        if !self.slacks.is_empty() {
            let mut rows = vec![0.0; self.user_rows()];
            self.problem.values(user_x, &mut rows);
            let part =
                |slack: &PairSlack| Some(slack.sign * rows[slack.row]).filter(|v| v.is_finite());
            x.extend(self.slacks.iter().map(|slack| part(slack).unwrap_or(0.0).max(0.0)));
        }
        x.iter_mut().zip(&self.units).for_each(|(x, unit)| *x /= unit);
        x
    }

    /// Chooses the units from the derivatives at `x`, which is in the user's. Called at most once.
    pub fn scale_at(&mut self, x: &[f64]) {
        let units = Units::new(self.problem, &self.user, x);
        (self.objective_scale, self.has_objective) = (1.0 / units.objective, units.has_objective);
        for (row, &unit) in units.rows.iter().enumerate() {
            self.row_scale[row] = 1.0 / unit;
            self.row_weights[row] = unit.max(1.0);
            self.bounds.row_lower[row] *= self.row_scale[row];
            self.bounds.row_upper[row] *= self.row_scale[row];
        }
        self.units = units.variables;
        self.units.extend(self.slacks.iter().map(|slack| units.sides[slack.row]));
        let unit = |variable: u32| self.units[variable as usize];
        for (scale, &(row, column)) in self.jacobian_scale.iter_mut().zip(&self.jacobian) {
            *scale = self.row_scale[row as usize] * unit(column);
        }
        if self.units.iter().any(|&unit| unit != 1.0) {
            self.hessian_scale = self.hessian.iter().map(|&(i, j)| unit(i) * unit(j)).collect();
        }
        for limits in [&mut self.bounds.lower, &mut self.bounds.upper] {
            limits.iter_mut().zip(&self.units).for_each(|(limit, unit)| *limit /= unit);
        }
        for side in self.pairs.iter_mut().flatten() {
            side.origin /= self.units[side.variable];
        }
    }

    /// The objective in the user's units and sense.
    pub fn user_objective(&self, objective: f64) -> f64 {
        objective / self.objective_scale * if self.user.maximize { -1.0 } else { 1.0 }
    }

    /// The largest `min(G, H)`, in the user's units or the form's, whichever makes it larger.
    pub fn complementarity(&self, x: &[f64]) -> f64 {
        let size = |side: &Side| side.at(x) * larger(1.0, self.units[side.variable]);
        self.pairs.iter().map(|[a, b]| size(a).min(size(b))).fold(0.0, larger)
    }

    /// The largest part of a product `G H` that is due to the error of a side's row, in the user's units.
    pub fn product_error(&self, x: &[f64], row_errors: &[f64]) -> f64 {
        let error = |[body, side]: &[Side; 2]| {
            let slack = self.slacks.get(body.variable.checked_sub(self.user_variables())?)?;
            let other = side.at(x) * self.units[side.variable];
            let is_closed = body.at(x) == 0.0;
            is_closed.then(|| row_errors[slack.row].abs() / self.row_scale[slack.row] * other)
        };
        self.pairs.iter().filter_map(error).fold(0.0, larger)
    }

    /// The pairs with both sides within `activity` of zero, and the others.
    pub fn split_biactive(&self, x: &[f64], activity: f64) -> (Vec<[Side; 2]>, Vec<[Side; 2]>) {
        self.pairs.iter().partition(|[a, b]| a.at(x).max(b.at(x)) <= activity)
    }

    fn unscale(&mut self, x: &[f64]) {
        for ((point, x), unit) in self.point.iter_mut().zip(x).zip(&self.units) {
            *point = x * unit;
        }
    }

    pub fn values(&mut self, x: &[f64], rows: &mut [f64]) -> f64 {
        let n = self.user_variables();
        let (own, products) = rows.split_at_mut(self.user_rows());
        self.unscale(x);
        let objective = self.problem.values(&self.point, own);
        for ((slack, value), unit) in self.slacks.iter().zip(&x[n..]).zip(&self.units[n..]) {
            own[slack.row] -= slack.sign * value * unit;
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
        self.unscale(x);
        self.problem.derivatives(&self.point, &mut gradient[..n], own);
        for (entry, unit) in gradient[..n].iter_mut().zip(&self.units) {
            *entry *= self.objective_scale * unit;
        }
        gradient[n..].fill(0.0);
        own.iter_mut().zip(&self.jacobian_scale).for_each(|(entry, scale)| *entry *= scale);
        for ((entry, slack), unit) in slacks.iter_mut().zip(&self.slacks).zip(&self.units[n..]) {
            *entry = -slack.sign * self.row_scale[slack.row] * unit;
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
        self.unscale(x);
        let factor = objective_factor * self.objective_scale;
        if self.user.memory > 0 {
            own.fill(self.secant_scale);
        } else {
            self.problem.hessian(&self.point, factor, &self.multipliers, own);
            own.iter_mut().zip(&self.hessian_scale).for_each(|(entry, scale)| *entry *= scale);
        }
        for ((entry, [a, b]), y) in
            products.iter_mut().zip(&self.pairs).zip(&y[self.multipliers.len()..])
        {
            *entry = a.sign * b.sign * y * if a.variable == b.variable { 2.0 } else { 1.0 };
        }
    }
}
