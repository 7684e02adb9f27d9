//! A cheap, smoothed model of an interval, for finding the contact sequence.
//!
//! It is midpoint time-stepping with complementarity relaxed, as on the central path of an
//! interior-point method: each contact's force `λ` and its gap `s` a step ahead satisfy `λ s = κ`.
//! Bodies then feel each other from a short way off, so a gradient exists before they touch.
//!
//! A step coasts for half its length, solves `A (v⁺ - v) = f(q, v, u) + J(q)ᵀ λ`, and coasts again.
//! The impedance `A` is `M(q) / h`, plus a diagonal that keeps stiff dampers and springs stable.

mod contacts;
mod slopes;

use tangere_model::kernel::linear::{axpy, zero};
use tangere_model::kernel::tree::Observable;
use tangere_model::kernel::{Jacobian, Level, LinearForces, Mass, Proximity};

use super::cost::{Call, Cost, CostFactors};
use super::models::{Resolution, Smoothed};
use super::motion::{Dynamics, Interior};
use super::quadratic::{ChainRule, Model, Quadratic, pull_back};
use super::task::Task;
use super::view::Observer;
use contacts::{Contacts, FORESIGHT};
use slopes::Slopes;

/// The change of the horizon, as a share of it, that gives the slopes in it.
const STRETCH: f64 = 1e-5;
/// Another motion has had an imminent impact if it approaches at less than this share of the speed.
const STRUCK: f64 = 0.5;

pub(super) struct Smooth<'a, M: Observable> {
    task: &'a Task,
    resolution: Resolution,
    mechanics: &'a M,
    placement: M::Placement<f64>,
    inertia: M::Inertia,
    linear: Option<LinearForces>,
    /// For each velocity, how fast its own force falls with it and with its position, at the start.
    damping: Vec<f64>,
    stiffness: Vec<f64>,
    /// What those add to the impedance.
    diagonal: Vec<f64>,
    contacts: Contacts<'a, M>,
    slopes: Slopes<M>,
    state: Vec<f64>,
    /// A user's force, with what it sees of the state.
    user: Option<(Call, Box<dyn Observer>)>,
    /// The input of the system.
    input: Vec<f64>,
    force: Vec<f64>,
    next: Vec<f64>,
    scratch: Vec<f64>,
    interior: Interior,
    cost: Cost,
    chain: ChainRule,
    closing: Vec<Proximity>,
    row: Jacobian,
}

impl<'a, M: Observable> Smooth<'a, M> {
    pub fn new(mechanics: &'a M, task: &'a Task, resolution: Resolution) -> Self {
        let (layout, n) = (mechanics.layout(), task.size());
        let mut smooth = Self {
            task,
            resolution,
            mechanics,
            placement: mechanics.placement(),
            inertia: M::Inertia::default(),
            linear: LinearForces::read(mechanics, layout.inputs),
            damping: layout.damping.clone(),
            stiffness: vec![0.0; n],
            diagonal: vec![0.0; n],
            contacts: Contacts::new(mechanics, task, resolution),
            slopes: Slopes::new(mechanics),
            state: Vec::new(),
            user: task.force.as_ref().map(|_| (Call::default(), task.coordinates.observer())),
            input: task.base.clone(),
            force: vec![0.0; n],
            next: vec![0.0; n],
            scratch: Vec::new(),
            interior: Interior::default(),
            cost: Cost::new(task),
            chain: ChainRule::default(),
            closing: Vec::new(),
            row: Jacobian::default(),
        };
        if smooth.linear.is_none() {
            let rest = [&task.start[..layout.positions], &smooth.next].concat();
            smooth.slopes.reset(task);
            smooth.slopes.add_forces(mechanics, task, &rest, &smooth.input, &smooth.next);
            for (k, row) in smooth.slopes.rows().enumerate() {
                (smooth.stiffness[k], smooth.damping[k]) =
                    ((-row[k]).max(0.0), (-row[n + k]).max(0.0));
            }
        }
        smooth
    }

    fn run(&mut self, x: &[f64], u: &[f64], mut model: Option<&mut Model>) -> bool {
        let (task, substeps) = (self.task, self.resolution.substeps);
        let h = task.span(x) / substeps as f64;
        self.weigh_diagonal(h);
        x.clone_into(&mut self.state);
        task.spread(u, &mut self.input);
        self.interior.reset(task);
        let has_path_terms = task.has_path_terms();
        for substep in 0..substeps {
            if has_path_terms {
                self.accrue(u, if substep == 0 { 0.5 * h } else { h }, model.as_deref_mut());
            }
            self.coast(0.5 * h, model.as_deref_mut());
            if !self.kick(u, h, model.as_deref_mut()) {
                return false;
            }
            self.coast(0.5 * h, model.as_deref_mut());
        }
        if has_path_terms {
            self.accrue(u, 0.5 * h, model);
        }
        true
    }

    /// A lone damper then decays exactly, and a spring takes the stable average of Newmark's method.
    fn weigh_diagonal(&mut self, h: f64) {
        for (k, entry) in self.diagonal.iter_mut().enumerate() {
            let rate = h * self.damping[k] / self.task.masses[k];
            // The limit for a weak damper is a half, where the formula would lose its digits.
            let implicit = if rate > f64::EPSILON.sqrt() {
                -(-rate).exp_m1().recip() - rate.recip()
            } else {
                0.5
            };
            *entry = implicit * self.damping[k] + 0.25 * h * self.stiffness[k];
        }
    }

    /// Adds the running cost of the present state for a time, and raises the peaks to it.
    fn accrue(&mut self, u: &[f64], time: f64, mut model: Option<&mut Model>) {
        let (task, shares) = (self.task, CostFactors { state: time, ..CostFactors::default() });
        let (at, size) = ((&self.state[..], u), task.width() + u.len());
        match model.as_mut().filter(|_| task.has_state_cost()) {
            Some(model) => {
                zero(&mut self.scratch, size * (size + 1));
                let (gradient, hessian) = self.scratch.split_at_mut(size);
                let own = Some(&mut Quadratic { gradient, hessian });
                self.interior.cost += self.cost.weighted(task, at, shares, own);
                self.chain.pull_back(&model.jacobian, gradient, hessian);
                axpy(1.0, &self.scratch, &mut model.accrued);
            }
            None => self.interior.cost += self.cost.weighted(task, at, shares, None),
        }
        self.scratch.clear();
        self.scratch.extend(self.cost.path(task, at, model.is_some()).iter().map(|own| own.value));
        for (k, (peak, &value)) in self.interior.peaks.iter_mut().zip(&self.scratch).enumerate() {
            if value >= *peak {
                *peak = value;
                if let Some(Model { jacobian, peaks, .. }) = &mut model {
                    let own = k * size..(k + 1) * size;
                    pull_back(jacobian, &self.cost.gradients[own.clone()], &mut peaks[own]);
                }
            }
        }
    }

    fn coast(&mut self, time: f64, model: Option<&mut Model>) {
        let (layout, n) = (self.mechanics.layout(), self.task.size());
        let (q, v) = self.state.split_at_mut(layout.positions);
        let sensitivities = model.map(|model| {
            let size = model.jacobian.len() / (2 * n + 1);
            model.jacobian.split_at_mut(n * size)
        });
        if layout.is_flat {
            axpy(time, v, q);
            sensitivities.into_iter().for_each(|(q, v)| axpy(time, v, q));
            return;
        }
        zero(&mut self.scratch, q.len() + 3 * n);
        let (from, others) = self.scratch.split_at_mut(q.len());
        let (step, others) = others.split_at_mut(n);
        let (column, turned) = others.split_at_mut(n);
        from.copy_from_slice(q);
        axpy(time, v, step);
        self.mechanics.retract(from, step, q);
        // A change of an orientation turns with its body. To first order, so does the rate of a
        // chart at minus twice the step.
        let Some((q, v)) = sensitivities else { return };
        step.iter_mut().for_each(|x| *x *= -2.0);
        axpy(0.5 * time, v, q);
        let size = q.len() / n;
        for j in 0..size {
            column.iter_mut().enumerate().for_each(|(k, x)| *x = q[k * size + j]);
            self.mechanics.chart_rate(step, column, turned);
            turned.iter().enumerate().for_each(|(k, x)| q[k * size + j] = *x);
        }
        axpy(0.5 * time, v, q);
    }

    /// Changes the velocity by the forces of a step.
    fn kick(&mut self, u: &[f64], h: f64, mut model: Option<&mut Model>) -> bool {
        let (task, mechanics, n) = (self.task, self.mechanics, self.task.size());
        let (q, v) = self.state[..task.start.len()].split_at(task.positions());
        if let Some((force, (call, observer))) = task.force.as_ref().zip(self.user.as_mut()) {
            let view = observer.observe(&self.state, model.is_some());
            call.evaluate(task, force, view, u, model.is_some());
            self.input[..force.size()].copy_from_slice(&call.outputs);
        }
        mechanics.place(q, v, &mut self.placement);
        mechanics.forces(&mut self.placement, v, &self.input, None, &mut self.force);
        if !self.find_impedance(h) {
            return false;
        }
        let v = &self.state[task.positions()..][..n];
        self.contacts.list(&self.placement, v, &self.force, h);
        self.interior.cost += self.contacts.cost_of_corners(&self.placement, model.as_deref_mut());
        if !self.contacts.solve(v, &self.force, &mut self.next) {
            return false;
        }
        if let Some(model) = model {
            self.differentiate(h, &mut model.jacobian);
        }
        self.state[task.positions()..][..n].copy_from_slice(&self.next);
        true
    }

    fn find_impedance(&mut self, h: f64) -> bool {
        let impedance = &mut self.contacts.law.impedance;
        impedance.clear();
        if let Some(linear) = &self.linear {
            let entries = linear.mass.iter().zip(&self.diagonal).enumerate();
            impedance.extend(entries.map(|(k, (mass, diagonal))| (k, k, mass / h + diagonal)));
            return true;
        }
        if !self.mechanics.inertia(&self.placement, &[], &mut self.inertia) {
            return false;
        }
        for block in &self.mechanics.layout().blocks {
            for (own, j) in block.velocities.clone().enumerate() {
                zero(&mut self.scratch, block.velocities.len());
                self.scratch[own] = h.recip();
                self.inertia.multiply(block, &mut self.scratch);
                self.scratch[own] += self.diagonal[j];
                let column =
                    block.velocities.clone().zip(&self.scratch).filter(|(_, x)| **x != 0.0);
                impedance.extend(column.map(|(i, &entry)| (i, j, entry)));
            }
        }
        true
    }

    /// Carries the derivatives of `q` and `v` through a kick, by the implicit function theorem.
    fn differentiate(&mut self, h: f64, jacobian: &mut [f64]) {
        let (task, slopes, n) = (self.task, &mut self.slopes, self.task.size());
        slopes.reset(task);
        if let Some((call, _)) = &self.user {
            call.slopes(task, &mut slopes.user);
        }
        if let Some(linear) = &self.linear {
            slopes.add_linear(task, linear);
        } else {
            let before = &self.state[task.positions()..];
            self.scratch.clear();
            self.scratch.extend(self.next.iter().zip(before).map(|(after, v)| (after - v) / h));
            slopes.add_forces(self.mechanics, task, &self.state, &self.input, &self.scratch);
        }
        slopes.add_rows(self.mechanics, &self.contacts, &self.state, &self.next);
        let size = task.width() + task.inputs.len();
        slopes.multiply(jacobian, &mut self.scratch);
        self.contacts.law.respond(&mut self.scratch, size);
        jacobian[n * size..2 * n * size].copy_from_slice(&self.scratch);
    }
}

impl<M: Observable> Dynamics for Smooth<'_, M> {
    fn advance(&mut self, x: &[f64], u: &[f64], end: &mut [f64], interior: &mut Interior) -> bool {
        let solved = self.run(x, u, None);
        end.copy_from_slice(&self.state);
        std::mem::swap(interior, &mut self.interior);
        solved
    }
}

impl<M: Observable> Smoothed for Smooth<'_, M> {
    fn linearise(&mut self, x: &[f64], u: &[f64], model: &mut Model) -> Option<&[f64]> {
        let (task, width) = (self.task, self.task.width());
        let size = width + u.len();
        zero(&mut model.jacobian, width * size);
        (0..width).for_each(|k| model.jacobian[k * size + k] = 1.0);
        let accrues = task.has_path_terms() || self.contacts.has_corner_cost();
        zero(&mut model.accrued, if accrues { size * (size + 1) } else { 0 });
        zero(&mut model.peaks, size * task.path_constraints());
        let mut longer = None;
        if task.has_free_time() {
            let mut start = x.to_vec();
            start[x.len() - 1] *= 1.0 + STRETCH;
            self.run(&start, u, None).then_some(())?;
            longer = Some((self.state.clone(), self.interior.clone()));
        }
        self.run(x, u, Some(model)).then_some(())?;
        if let Some((end, interior)) = longer {
            let (step, horizon) = (STRETCH * x[x.len() - 1], width - 1);
            zero(&mut self.scratch, width);
            task.difference(&self.state, &end, &mut self.scratch);
            for (row, change) in model.jacobian.chunks_exact_mut(size).zip(&self.scratch) {
                row[horizon] = change / step;
            }
            let peaks = interior.peaks.iter().zip(&self.interior.peaks);
            for (row, (later, peak)) in model.peaks.chunks_exact_mut(size).zip(peaks) {
                row[horizon] = (later - peak) / step;
            }
            if accrues {
                model.accrued[horizon] = (interior.cost - self.interior.cost) / step;
            }
        }
        Some(&self.state)
    }

    fn project_out_impacts(&mut self, x: &[f64], difference: &mut [f64]) {
        let (mechanics, layout, n) = (self.mechanics, self.mechanics.layout(), self.task.size());
        let (shift, faster) = difference[..2 * n].split_at_mut(n);
        let soon = FORESIGHT * self.task.span(x) / self.resolution.substeps as f64;
        let reach = soon * layout.norm(faster.iter().copied()) / (1.0 - STRUCK);
        mechanics.place(&x[..layout.positions], &x[layout.positions..][..n], &mut self.placement);
        self.closing.clear();
        for &interface in mechanics.interfaces() {
            mechanics.touching(&self.placement, interface, reach, &mut self.closing);
        }
        for found in &self.closing {
            mechanics.rows(&self.placement, &[found.row], Level::Velocity, &mut self.row);
            let (own, extra) = ([found.gap, found.rate], self.row.dot(0, faster));
            let reference = [found.gap - self.row.dot(0, shift), found.rate - extra];
            let lags = |[gap, rate]: [f64; 2], other: f64| {
                rate < 0.0 && gap + soon * rate < 0.0 && other > STRUCK * rate
            };
            let differs = lags(own, reference[1]) || lags(reference, own[1]);
            if differs && mechanics.inertia(&self.placement, &[], &mut self.inertia) {
                zero(&mut self.scratch, n);
                self.row.push(0, 1.0, &mut self.scratch);
                self.inertia.solve_all(layout, &mut self.scratch);
                axpy(-extra / self.row.dot(0, &self.scratch), &self.scratch, faster);
            }
        }
    }
}
