//! A cheap, smoothed model of an interval, for finding the contact sequence.
//!
//! It is midpoint time-stepping with complementarity relaxed, as on the central path of an
//! interior-point method: each couple's force `λ` and its gap `s` a step ahead satisfy `λ s = κ`.
//! Bodies then feel each other from a short way off, so a gradient exists before they touch.

mod near;

use tangere_model::kernel::{Axis, Contact, Couple, Feature, Material};

use super::cost::{Cost, Quadratic, Shares};
use super::descent::Dynamics;
use super::riccati::Chain;
use super::task::Task;
use crate::dense::{Lu, axpy, largest, zero};
use crate::planar::group::Group;
use near::{Near, contact_slopes};

/// Beyond this many ranges, a couple's force is a millionth of a typical one and is left out.
const CUT_OFF: f64 = 12.0;

/// Corners are minded within this share of the smallest body.
const CORNER_MARGIN: f64 = 0.3;

/// How fine the model is.
#[derive(Clone, Copy, Debug)]
pub(super) struct Level {
    pub substeps: usize,
    /// The distance over which a contact force fades, in metres.
    pub range: f64,
    /// The cost of two corners that touch for the whole horizon.
    pub caution: f64,
}

/// A couple of the system, with what stays the same from step to step.
#[derive(Clone, Copy, Debug)]
struct Known {
    couple: Couple,
    material: Material,
    /// The lighter body's mass.
    mass: f64,
    /// Its force and its friction's share of the bound in the last step, as a first guess.
    last: (f64, f64),
}

pub(super) struct Smooth<'a> {
    task: &'a Task,
    pub level: Level,
    group: Group,
    known: Vec<Known>,
    near: Vec<Near>,
    /// For each coordinate, what a step leaves of a velocity, and the velocity of a unit force.
    decay: Vec<f64>,
    gain: Vec<f64>,
    /// `q`, `v` and the input for all coordinates: the argument of a user's force.
    state: Vec<f64>,
    free: Vec<f64>,
    next: Vec<f64>,
    change: Vec<f64>,
    matrix: Lu,
    /// The derivative of the force balance in `state`, and its product with the sensitivities.
    slopes: Vec<f64>,
    products: Vec<f64>,
    ends: [Vec<f64>; 2],
    /// The cost that accrued in the last run, and its gradient and Hessian.
    accrued: f64,
    accrued_model: Vec<f64>,
    cost: Cost,
    chain: Chain,
}

impl<'a> Smooth<'a> {
    pub fn new(task: &'a Task, level: Level) -> Self {
        let (group, n) = (Group::whole(&task.system), task.size());
        let tables = group.tables();
        let known = group.pairs.iter().flat_map(|&pair| tables.couples(pair)).map(|couple| {
            let bodies = couple.parts.map(|part| tables.parts[part].body);
            let mass = group.lighter_mass(bodies);
            Known { couple, material: tables.material(bodies), mass, last: (0.0, 0.0) }
        });
        Self {
            task,
            level,
            known: known.collect(),
            group,
            near: Vec::new(),
            decay: vec![0.0; n],
            gain: vec![0.0; n],
            state: Vec::new(),
            free: vec![0.0; n],
            next: vec![0.0; n],
            change: vec![0.0; n],
            matrix: Lu::default(),
            slopes: Vec::new(),
            products: Vec::new(),
            ends: Default::default(),
            accrued: 0.0,
            accrued_model: Vec::new(),
            cost: Cost::default(),
            chain: Chain::default(),
        }
    }

    /// Writes the derivative of the interval's end in `(x, u)`, one row for each entry of `x`.
    pub fn linearise(
        &mut self,
        x: &[f64],
        u: &[f64],
        jacobian: &mut [f64],
        accrued: &mut Vec<f64>,
    ) -> bool {
        let (width, horizon) = (x.len() + u.len(), x.len() - 1);
        jacobian.fill(0.0);
        (0..x.len()).for_each(|k| jacobian[k * width + k] = 1.0);
        zero(&mut self.accrued_model, width * (width + 1));
        let mut solved = self.run(x, u, Some(jacobian));
        accrued.clone_from(&self.accrued_model);
        if self.task.has_free_time() {
            let [mut end, mut longer] = std::mem::take(&mut self.ends);
            end.clone_from(&self.state);
            x.clone_into(&mut longer);
            longer[horizon] *= 1.0 + 1e-5;
            let shorter = self.accrued;
            solved &= self.run(&longer, u, None);
            accrued[horizon] = (self.accrued - shorter) / (1e-5 * x[horizon]);
            for k in 0..horizon {
                jacobian[k * width + horizon] = (self.state[k] - end[k]) / (1e-5 * x[horizon]);
            }
            self.ends = [end, longer];
        }
        solved
    }

    fn run(&mut self, x: &[f64], u: &[f64], mut jacobian: Option<&mut [f64]>) -> bool {
        let (n, h) = (self.task.size(), self.task.span(x) / self.level.substeps as f64);
        for k in 0..n {
            let rate = h * self.group.damping[k] * self.group.mobility[k];
            self.decay[k] = (-rate).exp();
            self.gain[k] = h
                * self.group.mobility[k]
                * if rate > 0.0 { -(-rate).exp_m1() / rate } else { 1.0 };
        }
        self.task.argument(x, u, &mut self.state);
        self.accrued = 0.0;
        let tracks = self.task.tracks();
        for substep in 0..self.level.substeps {
            if tracks {
                self.track(u, if substep == 0 { 0.5 * h } else { h }, jacobian.as_deref());
            }
            self.coast(0.5 * h, jacobian.as_deref_mut());
            self.prepare(h);
            if self.level.caution > 0.0 {
                self.mind_corners(jacobian.as_deref());
            }
            if !self.solve() {
                self.known.iter_mut().for_each(|known| known.last = (0.0, 0.0));
                return false;
            }
            if let Some(jacobian) = &mut jacobian {
                self.differentiate(jacobian, x.len() + u.len());
            }
            self.state[n..2 * n].copy_from_slice(&self.next);
            self.coast(0.5 * h, jacobian.as_deref_mut());
        }
        if tracks {
            self.track(u, 0.5 * h, jacobian.as_deref());
        }
        true
    }

    /// Adds the running cost of the present state, for a time.
    fn track(&mut self, u: &[f64], time: f64, jacobian: Option<&[f64]>) {
        let (task, shares) = (self.task, Shares { state: time, ..Shares::default() });
        let (at, width) = ((&self.state[..task.width()], u), task.width() + u.len());
        let Some(jacobian) = jacobian else {
            self.accrued += self.cost.weighted(task, at, shares, None);
            return;
        };
        zero(&mut self.products, width * (width + 1));
        let (gradient, hessian) = self.products.split_at_mut(width);
        self.accrued +=
            self.cost.weighted(task, at, shares, Some(&mut Quadratic { gradient, hessian }));
        self.chain.pull_back(jacobian, gradient, hessian);
        axpy(1.0, &self.products, &mut self.accrued_model);
    }

    fn coast(&mut self, time: f64, jacobian: Option<&mut [f64]>) {
        let n = self.task.size();
        let (q, v) = self.state.split_at_mut(n);
        axpy(time, v, q);
        if let Some(jacobian) = jacobian {
            let (q, v) = jacobian.split_at_mut(n * (jacobian.len() / (2 * n + 1)));
            axpy(time, v, q);
        }
    }

    /// Finds the velocity without contact, and the couples that are near.
    fn prepare(&mut self, h: f64) {
        let (task, n, range) = (self.task, self.task.size(), self.level.range);
        match &task.force {
            Some(force) => force.values(&self.state, &mut self.free),
            None => self.free.copy_from_slice(&self.state[2 * n..]),
        }
        let (q, v) = (&self.state[..n], &self.state[n..2 * n]);
        self.group.place(q);
        let (group, tables) = (&self.group, self.group.tables());
        for (k, free) in self.free.iter_mut().enumerate() {
            *free = self.decay[k] * v[k] + self.gain[k] * (*free + tables.force[k]);
        }
        self.near.clear();
        let speed = group.norm(self.free.iter().copied()).max(group.norm(v.iter().copied()));
        let (reach, mut pair) =
            ((CUT_OFF * range + 3.0 * h * speed).max(CORNER_MARGIN * task.length), ([0; 2], false));
        for (index, known) in self.known.iter_mut().enumerate() {
            let Known { couple, material, mass, last } = *known;
            if pair.0 != couple.interface() {
                pair = (couple.interface(), tables.clearance(couple.parts, &group.frames) < reach);
            }
            known.last = (0.0, 0.0);
            let found = pair.1.then(|| tables.proximity(couple, &group.frames));
            let Some(found) = found.filter(|found| found.gap < reach) else { continue };
            let normal = group.row(&found.contact, Axis::Gap).1;
            let rough = material.friction > 0.0;
            let tangent = if rough { group.row(&found.contact, Axis::Slip).1 } else { normal };
            // A typical force acts at a gap of zero. Restitution is that of Paoli and Schatzman.
            let (typical, shift, far) =
                (0.5 * mass * task.acceleration, 0.25 * range, found.gap.max(0.0) / range);
            let (rate, spread) = (h / (1.0 + material.restitution), 1.0 + far * far);
            let slip_unit = material.friction * typical * h / mass;
            let mut near = Near {
                known: index,
                contact: found.contact,
                gap: found.gap,
                normal,
                tangent,
                material,
                offset: found.gap + shift - rate * material.restitution * normal.dot(v),
                rate,
                product: typical * shift / (spread * spread),
                fade: -4.0 * far / (range * spread),
                stiffness: mass / (h * h),
                slip_unit,
                // Friction lets a body creep by about a range over the horizon.
                rounding: if rough {
                    (2.0 * range / (task.horizon * slip_unit)).min(1e4)
                } else {
                    0.0
                },
                force: 0.0,
                room: 0.0,
                share: 0.0,
                slip: 0.0,
                grip: 0.0,
            };
            near.retract(last.0, last.1, v);
            self.near.push(near);
        }
    }

    /// Charges for each two corners that come near each other.
    ///
    /// Corner on corner, a tiny shift turns the normal. A coarse model takes that for cheap steering,
    /// and the plan falls apart on a finer one.
    fn mind_corners(&mut self, jacobian: Option<&[f64]>) {
        let (margin, width) =
            (CORNER_MARGIN * self.task.length, self.task.width() + self.task.inputs.len());
        let weight = self.level.caution / (self.level.substeps * self.task.intervals) as f64;
        for near in self.near.iter().filter(|near| near.gap < margin) {
            let corners = self.group.tables().parts[near.contact.couple.parts[1]]
                .shape
                .inner_vertices()
                .len();
            let (first, count) = match near.contact.feature {
                Feature::Edge(k) => (k, 2),
                Feature::Vertex(k) => (k, 1),
            };
            for corner in (first..first + count).map(|k| Feature::Vertex(k % corners)) {
                let (gap, row) =
                    self.group.row(&Contact { feature: corner, ..near.contact }, Axis::Gap);
                let depth = (1.0 - gap / margin).max(0.0);
                self.accrued += weight * depth * depth;
                let Some(jacobian) = jacobian.filter(|_| depth > 0.0) else { continue };
                zero(&mut self.products, width);
                row.for_each(|k, slope| {
                    axpy(-slope / margin, &jacobian[k * width..], &mut self.products)
                });
                let factors = [depth].into_iter().chain(self.products.iter().copied());
                for (out, factor) in self.accrued_model.chunks_exact_mut(width).zip(factors) {
                    axpy(2.0 * weight * factor, &self.products, out);
                }
            }
        }
    }

    /// Newton's method for the next velocity. It leaves the matrix of the last iteration.
    fn solve(&mut self) -> bool {
        let n = self.task.size();
        self.next.copy_from_slice(&self.free);
        if self.near.is_empty() {
            return self.next.iter().all(|v| v.is_finite());
        }
        for iteration in 0..60 {
            self.matrix.reset(n);
            for k in 0..n {
                self.matrix.add(k, k, self.gain[k].recip());
                self.change[k] = (self.free[k] - self.next[k]) / self.gain[k];
            }
            for near in &self.near {
                if near.is_faint() {
                    near.normal.for_each(|i, weight| self.change[i] += weight * near.force);
                    continue;
                }
                let (push, (force, share)) = (near.push(), near.linear(&self.next));
                let (slope, bound) =
                    (near.rate * near.force / near.room, near.material.friction * near.force);
                push.for_each(|i, weight| {
                    self.change[i] += weight * force;
                    near.normal.for_each(|j, other| self.matrix.add(i, j, slope * weight * other));
                });
                if bound > 0.0 {
                    near.tangent.for_each(|i, weight| {
                        self.change[i] -= bound * weight * (share - near.share);
                        near.tangent.for_each(|j, other| {
                            self.matrix.add(i, j, bound * near.grip * weight * other)
                        });
                    });
                }
            }
            if !self.matrix.factor() {
                return false;
            }
            self.matrix.solve(&mut self.change);
            axpy(1.0, &self.change, &mut self.next);
            // Full steps act like an active-set method, which can cycle. Later ones are damped.
            let (damping, mut error) = (if iteration < 10 { 0.0 } else { 0.6 }, 0.0);
            for near in &mut self.near {
                let (force, share) = near.linear(&self.next);
                let (before, held) = (near.force, near.share);
                let pull = damping
                    * (before - force
                        + near.stiffness
                            * (near.offset + near.rate * near.normal.dot(&self.next) - near.room));
                let drag = damping
                    * (held - share + (near.slip - near.tangent.dot(&self.next)) / near.slip_unit);
                // A slide that has no force, as in Painlevé's paradox, is solved by sticking.
                let stuck = -near.tangent.dot(&self.next) / near.slip_unit;
                near.retract(
                    force + pull,
                    if iteration % 16 == 8 { stuck } else { share + drag },
                    &self.next,
                );
                let turned = if near.material.friction > 0.0 { near.share - share } else { 0.0 };
                let off =
                    (near.force - force).abs() + near.material.friction * near.force * turned.abs();
                error = largest([error, off / (near.stiffness * self.level.range + near.force)]);
            }
            if error < if iteration < 40 { 1e-6 } else { 1e-3 } {
                self.near
                    .iter()
                    .for_each(|near| self.known[near.known].last = (near.force, near.share));
                return true;
            }
        }
        false
    }

    /// Carries the derivatives of `q` and `v` through the step, by the implicit function theorem.
    fn differentiate(&mut self, jacobian: &mut [f64], width: usize) {
        let (task, n) = (self.task, self.task.size());
        zero(&mut self.slopes, 3 * n * n);
        match &task.force {
            Some(force) => force.jacobian(&self.state, &mut self.slopes),
            None => (0..n).for_each(|k| self.slopes[k * 3 * n + 2 * n + k] = 1.0),
        }
        (0..n).for_each(|k| self.slopes[k * 3 * n + n + k] += self.decay[k] / self.gain[k]);
        for near in self.near.iter().filter(|near| !near.is_faint()) {
            contact_slopes(
                &self.group,
                near,
                [&self.state[n..2 * n], &self.next],
                &mut self.slopes,
            );
        }
        zero(&mut self.products, n * width);
        for (product, slopes) in
            self.products.chunks_exact_mut(width).zip(self.slopes.chunks_exact(3 * n))
        {
            for (&slope, row) in slopes[..2 * n].iter().zip(jacobian.chunks_exact(width)) {
                if slope != 0.0 {
                    axpy(slope, row, product);
                }
            }
            for (entry, input) in product[2 * n + 1..].iter_mut().zip(&task.inputs) {
                *entry += slopes[2 * n + input.coordinate];
            }
        }
        if self.near.is_empty() {
            for (product, gain) in self.products.chunks_exact_mut(width).zip(&self.gain) {
                product.iter_mut().for_each(|entry| *entry *= gain);
            }
        } else {
            self.matrix.solve_rows(&mut self.products, width);
        }
        jacobian[n * width..2 * n * width].copy_from_slice(&self.products);
    }
}

impl Dynamics for Smooth<'_> {
    fn advance(&mut self, x: &[f64], u: &[f64], end: &mut [f64]) -> Option<f64> {
        let (solved, horizon) = (self.run(x, u, None), x.len() - 1);
        end[..horizon].copy_from_slice(&self.state[..horizon]);
        end[horizon] = x[horizon];
        solved.then_some(self.accrued)
    }
}
