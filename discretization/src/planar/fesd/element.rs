//! One finite element in a known mode: the stage equations, solved by Newton's method.
//!
//! The unknowns are the accelerations `a_i` and the forces `λ_i` of the stages:
//!
//! ```text
//! v_i = v_0 + h Σ A_ij a_j,     M a_i = f(q_i, v_i, u) + W(q_i) λ_i,
//! q_i = q_0 + h Σ A_ij v_j,     0 = g(q_i).
//! ```

use tangere_model::kernel::Axis;

use crate::dense::{Lu, axpy, largest, zero};
use crate::planar::group::{Group, Point, free_entries};
use crate::planar::mode::{Manifold, Mode};
use crate::radau::{MAX_STAGES, Radau};

/// Round-off in the gaps reaches the forces divided by `h²`. Below this share of the group's time
/// scale, an element holds the second derivatives of the gaps instead, which is the same there.
const SHORT: f64 = 1e-4;
/// The matrix is renewed when an iteration gains less than this factor.
const SLOW: f64 = 0.02;

pub(in crate::planar) struct Element {
    pub radau: &'static Radau,
    /// `A²`, which takes accelerations to positions. With one stage it is 1/2 and not 1: implicit
    /// Euler would see half the curvature of a contact, and contradict the contact law.
    squared: [[f64; MAX_STAGES]; MAX_STAGES],
    /// The length `h` of the last solve.
    pub length: f64,
    /// Its projected end. The group is left placed there.
    pub end: Point,
    /// Its stages.
    pub stages: Vec<Point>,
    pub manifold: Manifold,
    /// The value that each constraint is held at.
    held: Vec<f64>,
    /// Where the unknowns of each body, and of each constraint, start.
    body_at: Vec<usize>,
    constraint_at: Vec<usize>,
    residual: Vec<f64>,
    matrix: Lu,
    factored: bool,
    scratch: Point,
    guesses: Vec<f64>,
    /// The residual at which Newton's method stops, in units of its round-off.
    enough: f64,
    /// Newton iterations so far.
    pub iterations: usize,
}

impl Element {
    pub fn new(stages: usize) -> Self {
        let radau = Radau::of(stages);
        Self {
            radau,
            squared: if stages == 1 { [[0.5; MAX_STAGES]; MAX_STAGES] } else { radau.squared },
            length: 0.0,
            end: Point::default(),
            stages: vec![Point::default(); stages],
            manifold: Manifold::default(),
            held: Vec::new(),
            body_at: Vec::new(),
            constraint_at: Vec::new(),
            residual: Vec::new(),
            matrix: Lu::default(),
            factored: false,
            scratch: Point::default(),
            guesses: Vec::new(),
            enough: 1.0,
            iterations: 0,
        }
    }

    /// Lays out the unknowns of a mode. Each constraint follows the later of its bodies, which
    /// makes the matrix of a stack or a chain banded.
    pub fn enter(&mut self, group: &Group, mode: &Mode) {
        let (stages, mut next) = (self.radau.stages, 0);
        self.factored = false;
        self.body_at.clear();
        self.constraint_at.resize(mode.constraints.len(), 0);
        for body in 0..group.slots.len() {
            self.body_at.push(next);
            next += 3 * stages;
            for (constraint, at) in mode.constraints.iter().zip(&mut self.constraint_at) {
                let [a, b] = group.starts(constraint.contact.bodies);
                if a.max(b) == Some(3 * body) {
                    *at = next;
                    next += stages;
                }
            }
        }
        zero(&mut self.residual, next);
    }

    #[inline(always)]
    fn unknown(&self, coordinate: usize, stage: usize) -> usize {
        self.body_at[coordinate / 3] + coordinate % 3 * self.radau.stages + stage
    }

    /// Solves from `start`, whose acceleration is that of the mode. Returns whether it converged.
    pub fn solve(&mut self, group: &mut Group, mode: &Mode, start: &Point, length: f64) -> bool {
        self.begin(group, mode, start);
        self.converge(group, mode, start, length)
    }

    /// Solves the first or the second half of a solved element again, from `start`. It serves an
    /// estimate of the error, and is solved to a small share of `tolerance`.
    pub fn solve_half(
        &mut self,
        group: &mut Group,
        mode: &Mode,
        start: &Point,
        (whole, half): (&Self, u8),
        tolerance: f64,
    ) -> bool {
        self.begin(group, mode, start);
        for (stage, node) in self.stages.iter_mut().zip(self.radau.nodes) {
            stage.a.fill(0.0);
            stage.forces.fill(0.0);
            let weights = self.radau.lagrange(0.5 * (f64::from(half) + node));
            for (known, weight) in whole.stages.iter().zip(weights) {
                axpy(weight, &known.a, &mut stage.a);
                axpy(weight, &known.forces, &mut stage.forces);
            }
        }
        self.enough = (1e-2 * tolerance * group.scales.length / group.scales.resolution).max(1.0);
        self.converge(group, mode, start, 0.5 * whole.length)
    }

    /// Notes where the sticking constraints are held, and guesses that nothing changes.
    fn begin(&mut self, group: &mut Group, mode: &Mode, start: &Point) {
        self.held.clear();
        if mode.constraints.iter().any(|constraint| constraint.axis == Axis::Slip) {
            group.place(&start.q);
        }
        self.held.extend(mode.constraints.iter().map(|constraint| match constraint.axis {
            Axis::Gap => 0.0,
            Axis::Slip => group.row(&constraint.contact, Axis::Slip).0,
        }));
        self.stages.iter_mut().for_each(|stage| stage.set(start));
    }

    /// Moves a stored point along its mode. Returns whether that converged.
    pub fn replay(
        &mut self,
        group: &mut Group,
        mode: &Mode,
        point: &mut Point,
        length: f64,
    ) -> bool {
        group.measure(point);
        self.enter(group, mode);
        let solved =
            self.manifold.accelerate(group, mode, point) && self.solve(group, mode, point, length);
        if solved {
            point.set(&self.end);
        }
        solved
    }

    /// Solves again from the same start with another length, from the last solution.
    pub fn resize(&mut self, group: &mut Group, mode: &Mode, start: &Point, length: f64) -> bool {
        let ratio = length / self.length;
        if (0.2..=1.2).contains(&ratio) {
            let (n, m) = (group.size(), mode.constraints.len());
            zero(&mut self.guesses, self.stages.len() * (n + m));
            for (guess, node) in self.guesses.chunks_exact_mut(n + m).zip(self.radau.nodes) {
                for (stage, weight) in self.stages.iter().zip(self.radau.lagrange(node * ratio)) {
                    axpy(weight, &stage.a, &mut guess[..n]);
                    axpy(weight, &stage.forces, &mut guess[n..]);
                }
            }
            for (stage, guess) in self.stages.iter_mut().zip(self.guesses.chunks_exact(n + m)) {
                stage.a.copy_from_slice(&guess[..n]);
                stage.forces.copy_from_slice(&guess[n..]);
            }
            if self.converge(group, mode, start, length) {
                return true;
            }
        }
        self.solve(group, mode, start, length)
    }

    fn converge(&mut self, group: &mut Group, mode: &Mode, start: &Point, length: f64) -> bool {
        self.length = length;
        let short = length < SHORT * group.scales.time();
        let converged = (short && self.substitute(group, mode, start)) || {
            if short {
                self.stages.iter_mut().for_each(|stage| stage.set(start));
            }
            self.newton(group, mode, start)
        };
        self.end.set(&self.stages[self.radau.stages - 1]);
        converged && self.manifold.settle(group, mode, &mut self.end)
    }

    /// Sets the stages' positions and velocities from their accelerations.
    fn integrate(&mut self, start: &Point) {
        let (radau, h) = (self.radau, self.length);
        for i in 0..radau.stages {
            self.stages[i].time = start.time + radau.nodes[i] * h;
            for k in 0..start.q.len() {
                let (mut once, mut twice) = (0.0, 0.0);
                for (j, stage) in self.stages.iter().enumerate() {
                    once += radau.matrix[i][j] * stage.a[k];
                    twice += self.squared[i][j] * stage.a[k];
                }
                self.stages[i].v[k] = start.v[k] + h * once;
                self.stages[i].q[k] = start.q[k] + h * (radau.nodes[i] * start.v[k] + h * twice);
            }
        }
    }

    /// Solves a short element by substitution.
    fn substitute(&mut self, group: &mut Group, mode: &Mode, start: &Point) -> bool {
        for _ in 0..8 {
            self.integrate(start);
            let mut change = 0.0;
            for stage in &mut self.stages {
                self.scratch.a.clone_from(&stage.a);
                if !self.manifold.accelerate(group, mode, stage) {
                    return false;
                }
                change = largest([change, group.apart(&stage.a, &self.scratch.a)]);
            }
            if change * self.length <= 0.1 * group.scales.still() {
                self.integrate(start);
                return true;
            }
        }
        false
    }

    fn newton(&mut self, group: &mut Group, mode: &Mode, start: &Point) -> bool {
        let (mut before, mut renewed, mut setbacks) = (f64::INFINITY, false, 0);
        for _ in 0..24 {
            self.integrate(start);
            let error = self.evaluate(group, mode);
            let stalled = renewed && error > 0.5 * before;
            if error <= self.enough || (stalled && error <= 100.0) {
                return true;
            }
            setbacks += usize::from(stalled);
            renewed = !self.factored || error > SLOW * before;
            if !error.is_finite() || setbacks > 2 || (renewed && !self.linearise(group, mode)) {
                break;
            }
            self.matrix.solve(&mut self.residual);
            for i in 0..self.radau.stages {
                for k in 0..group.size() {
                    self.stages[i].a[k] -= self.residual[self.unknown(k, i)];
                }
                for (force, at) in self.stages[i].forces.iter_mut().zip(&self.constraint_at) {
                    *force -= self.residual[at + i];
                }
            }
            (before, self.iterations) = (error, self.iterations + 1);
        }
        self.factored = false;
        false
    }

    /// Fills the residual, in m/s², and returns its size in units of its own round-off.
    fn evaluate(&mut self, group: &mut Group, mode: &Mode) -> f64 {
        let (n, h, scales, mut error) = (group.size(), self.length, group.scales, 0.0);
        let Point { a: mut force, q: mut gross, .. } = std::mem::take(&mut self.scratch);
        force.resize(n, 0.0);
        for i in 0..self.radau.stages {
            let stage = &self.stages[i];
            group.applied(stage.time, &stage.q, &stage.v, &mut force);
            gross.clear();
            gross.extend(force.iter().zip(&group.damping).map(|(f, d)| f.abs() + d * scales.speed));
            if !mode.constraints.is_empty() {
                group.place(&stage.q);
            }
            for (c, constraint) in mode.constraints.iter().enumerate() {
                let (value, _, push) = constraint.rows(group);
                push.for_each(|k, weight| {
                    force[k] += weight * stage.forces[c];
                    gross[k] += stage.forces[c].abs() * group.lever[k];
                });
                self.residual[self.constraint_at[c] + i] = (value - self.held[c]) / (h * h);
                error = largest([error, 8.0 * (value - self.held[c]) / scales.resolution]);
            }
            for k in 0..n {
                let (at, weight) = (self.unknown(k, i), group.mobility[k] * group.lever[k]);
                self.residual[at] = stage.a[k] * group.lever[k] - force[k] * weight;
                let noise = 16.0 * f64::EPSILON * (scales.speed / h + gross[k] * weight);
                error = largest([error, self.residual[at] / noise]);
            }
        }
        (self.scratch.a, self.scratch.q) = (force, gross);
        error
    }

    /// Assembles and factorises the Jacobian of the residual.
    fn linearise(&mut self, group: &mut Group, mode: &Mode) -> bool {
        let radau = self.radau;
        self.matrix.reset(self.residual.len());
        for i in 0..radau.stages {
            for k in 0..group.size() {
                self.matrix.add(self.unknown(k, i), self.unknown(k, i), group.lever[k]);
                self.add_force_slope(group, [i, k, k], 0.0, -group.damping[k]);
            }
            if group.forcing.field.is_some() {
                self.add_field_slopes(group, i);
            }
            group.place(&self.stages[i].q);
            for (c, constraint) in mode.constraints.iter().enumerate() {
                let (row_at, force) = (self.constraint_at[c] + i, self.stages[i].forces[c]);
                let mut push = group.curvature(&constraint.contact, constraint.axis);
                let gradient = push.map(|entry| entry.real());
                if constraint.drag != 0.0 {
                    let tangent = group.curvature(&constraint.contact, Axis::Slip);
                    push.iter_mut().zip(tangent).for_each(|(own, t)| *own += t * constraint.drag);
                }
                let starts = group.starts(constraint.contact.bodies);
                let free = || free_entries(starts);
                for (own, k) in free() {
                    let weight = group.mobility[k] * group.lever[k];
                    self.matrix.add(self.unknown(k, i), row_at, -weight * push[own].real());
                    for j in 0..radau.stages {
                        self.matrix.add(
                            row_at,
                            self.unknown(k, j),
                            self.squared[i][j] * gradient[own],
                        );
                    }
                    let slopes = push[own].derivatives();
                    for (other, l) in free() {
                        self.add_force_slope(group, [i, k, l], force * slopes[other], 0.0);
                    }
                }
            }
        }
        self.factored = self.matrix.factor();
        self.factored
    }

    /// Adds how the force on coordinate `k` at stage `i` changes with `q` and `v` of coordinate `l`.
    #[inline]
    fn add_force_slope(&mut self, group: &Group, [i, k, l]: [usize; 3], in_q: f64, in_v: f64) {
        if in_q != 0.0 || in_v != 0.0 {
            let (radau, h) = (self.radau, self.length);
            let (row, weight) = (self.unknown(k, i), -h * group.mobility[k] * group.lever[k]);
            for j in 0..radau.stages {
                let slope = h * self.squared[i][j] * in_q + radau.matrix[i][j] * in_v;
                self.matrix.add(row, self.unknown(l, j), weight * slope);
            }
        }
    }

    /// A force field is a plain closure, so its slopes come from differences. They steer the
    /// iteration and do not affect its limit.
    fn add_field_slopes(&mut self, group: &Group, i: usize) {
        let mut probe = std::mem::take(&mut self.scratch);
        probe.set(&self.stages[i]);
        probe.forces.resize(group.size(), 0.0);
        group.applied(probe.time, &probe.q, &probe.v, &mut probe.forces);
        for l in 0..group.size() {
            for (moves, scale) in [(true, group.scales.length), (false, group.scales.speed)] {
                let (step, saved) = (1e-7 * scale / group.lever[l], (probe.q[l], probe.v[l]));
                *if moves { &mut probe.q[l] } else { &mut probe.v[l] } += step;
                group.applied(probe.time, &probe.q, &probe.v, &mut probe.a);
                (probe.q[l], probe.v[l]) = saved;
                for k in 0..group.size() {
                    let slope = (probe.a[k] - probe.forces[k]) / step;
                    let counted = if k == l { -group.damping[k] } else { 0.0 };
                    let (in_q, in_v) = if moves { (slope, 0.0) } else { (0.0, slope - counted) };
                    self.add_force_slope(group, [i, k, l], in_q, in_v);
                }
            }
        }
        self.scratch = probe;
    }
}
