//! A cheap, smoothed model of an interval, for finding the contact sequence.
//!
//! It is midpoint time-stepping with complementarity relaxed, as on the central path of an
//! interior-point method: each contact's force `λ` and its gap `s` a step ahead satisfy `λ s = κ`.
//! Bodies then feel each other from a short way off, so a gradient exists before they touch.

use tangere_model::Dual;
use tangere_model::kernel::linear::{axpy, zero};
use tangere_model::kernel::{
    Candidate, Coefficients, Contact, Feature, Interface, Jacobian, Level, LinearForces, Load,
    Local, Mechanics, Row, SmoothedContact, SmoothedLaw, Smoothing, Support,
};

use super::cost::{Cost, Shares};
use super::motion::Dynamics;
use super::plant::Plant;
use super::quadratic::{Chain, Quadratic};
use super::task::Task;

/// Beyond this many ranges, a contact's force is a millionth of a typical one and is left out.
const CUT_OFF: f64 = 12.0;
/// Corners are minded within this share of the smallest body.
const CORNER_MARGIN: f64 = 0.3;

/// The directions of one pass of dual numbers.
const DIRECTIONS: usize = 6;
type First = Dual<f64, DIRECTIONS>;

/// How fine the model is.
#[derive(Clone, Copy, Debug)]
pub(super) struct Resolution {
    pub substeps: usize,
    /// The distance over which a contact force fades, in metres.
    pub range: f64,
    /// The cost of two corners that touch for the whole horizon.
    pub caution: f64,
}

/// An interface of the system, with what stays the same from step to step.
struct Known {
    interface: Interface,
    support: Support,
    /// The lighter body's mass.
    mass: f64,
    gaps: Vec<Gap>,
}

struct Gap {
    candidate: Candidate,
    /// The corners of the other part.
    corners: usize,
    /// Its load in the last step, as a first guess.
    last: Load,
}

/// A gap that is near, in one step. The law has a contact for each.
struct Near {
    known: usize,
    number: usize,
    row: usize,
    gap: f64,
    coefficients: Coefficients<f64>,
    /// The derivative of the logarithm of `κ` in the gap.
    fade: f64,
}

pub(super) struct Smooth<'a, M: Mechanics> {
    task: &'a Task,
    pub level: Resolution,
    mechanics: &'a M,
    placement: M::Placement<f64>,
    dual: Local<M, First>,
    seeded: Vec<First>,
    forces: Option<LinearForces>,
    known: Vec<Known>,
    near: Vec<Near>,
    rows: Vec<Row>,
    law: SmoothedLaw,
    corner: Jacobian,
    /// For each coordinate, what a step leaves of a velocity, and the velocity of a unit force.
    decay: Vec<f64>,
    gain: Vec<f64>,
    state: Vec<f64>,
    /// The argument of a user's force, and the input of the system.
    argument: Vec<f64>,
    input: Vec<f64>,
    free: Vec<f64>,
    next: Vec<f64>,
    /// The derivative of the force balance in the state, and its product with the sensitivities.
    slopes: Vec<f64>,
    products: Vec<f64>,
    ends: [Vec<f64>; 2],
    /// The cost that accrued in the last run, and its gradient and Hessian.
    accrued: f64,
    accrued_model: Vec<f64>,
    cost: Cost,
    chain: Chain,
}

impl<'a, M: Mechanics> Smooth<'a, M> {
    pub fn new(plant: &'a Plant<M>, task: &'a Task, level: Resolution) -> Self {
        let (mechanics, n) = (&plant.whole, task.size());
        let known = mechanics.interfaces().iter().map(|&interface| {
            let parts = |own: Candidate| match own {
                Candidate::Corner(corner) => Some(corner.parts),
                Candidate::Stop(_) => None,
            };
            let gaps = mechanics.candidates(interface).map(|candidate| {
                let all = mechanics.candidates(interface);
                let corners = all.filter(|&other| parts(other) != parts(candidate)).count();
                Gap { candidate, corners, last: Load::default() }
            });
            let support = Support::of(mechanics, interface);
            Known {
                interface,
                support,
                mass: support.mass(mechanics.layout()),
                gaps: gaps.collect(),
            }
        });
        Self {
            task,
            level,
            mechanics,
            placement: mechanics.placement(),
            dual: Local::new(mechanics),
            seeded: Vec::new(),
            forces: LinearForces::read(mechanics, n),
            known: known.collect(),
            near: Vec::new(),
            rows: Vec::new(),
            law: SmoothedLaw::default(),
            corner: Jacobian::default(),
            decay: vec![0.0; n],
            gain: vec![0.0; n],
            state: Vec::new(),
            argument: Vec::new(),
            input: vec![0.0; n],
            free: vec![0.0; n],
            next: vec![0.0; n],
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
        let Some(forces) = &self.forces else { return false };
        for (k, (mass, damping)) in forces.mass.iter().zip(&forces.damping).enumerate() {
            let rate = h * damping / mass;
            self.decay[k] = (-rate).exp();
            self.gain[k] = h / mass * if rate > 0.0 { -(-rate).exp_m1() / rate } else { 1.0 };
        }
        x.clone_into(&mut self.state);
        self.task.spread(u, &mut self.input);
        self.accrued = 0.0;
        let tracks = self.task.tracks();
        for substep in 0..self.level.substeps {
            if tracks {
                self.track(u, if substep == 0 { 0.5 * h } else { h }, jacobian.as_deref());
            }
            self.coast(0.5 * h, jacobian.as_deref_mut());
            self.move_freely(u);
            self.find_near(h);
            if self.level.caution > 0.0 {
                self.mind_corners(jacobian.as_deref());
            }
            if !self.solve(h) {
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

    /// Finds the velocity after the step without contact.
    fn move_freely(&mut self, u: &[f64]) {
        if let Some(force) = &self.task.force {
            self.task.argument(&self.state, u, &mut self.argument);
            force.values(&self.argument, &mut self.input);
        }
        self.forces.iter().for_each(|forces| forces.at_rest(&self.input, &mut self.free));
        for (k, (free, v)) in self.free.iter_mut().zip(&self.state[self.task.size()..]).enumerate()
        {
            *free = self.decay[k] * v + self.gain[k] * *free;
        }
    }

    /// Lists the gaps that are near, and evaluates their rows.
    fn find_near(&mut self, h: f64) {
        let (mechanics, layout, n) = (self.mechanics, self.mechanics.layout(), self.task.size());
        let (q, v, range) = (&self.state[..n], &self.state[n..2 * n], self.level.range);
        mechanics.place(q, v, &mut self.placement);
        self.near.clear();
        self.rows.clear();
        let speed = layout.norm(self.free.iter().copied()).max(layout.norm(v.iter().copied()));
        let reach = (CUT_OFF * range + 3.0 * h * speed).max(CORNER_MARGIN * self.task.length);
        for (known, Known { interface, gaps, .. }) in self.known.iter_mut().enumerate() {
            let is_near = mechanics.clearance(&self.placement, *interface) < reach;
            for (number, gap) in gaps.iter_mut().enumerate() {
                let found = is_near.then(|| mechanics.read(&self.placement, gap.candidate));
                let Some(found) = found.filter(|found| found.gap < reach) else {
                    gap.last = Load::default();
                    continue;
                };
                let (row, coefficients) = (self.rows.len(), mechanics.coefficients(&found.row));
                let far = found.gap.max(0.0) / range;
                let fade = -4.0 * far / (range * (1.0 + far * far));
                self.near.push(Near { known, number, row, gap: found.gap, coefficients, fade });
                self.rows.push(found.row);
                if let (Row::Gap(contact), true) = (found.row, coefficients.friction > 0.0) {
                    self.rows.push(Row::Slip(contact, 0));
                }
            }
        }
        mechanics.rows(&self.placement, &self.rows, Level::Velocity, &mut self.law.jacobian);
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
            let Row::Gap(contact) = self.rows[near.row] else { continue };
            let corners = self.known[near.known].gaps[near.number].corners;
            let (first, count) = match contact.feature {
                Feature::Edge(k) => (k, 2),
                Feature::Vertex(k) => (k, 1),
                _ => continue,
            };
            for feature in (first..first + count).map(|k| Feature::Vertex(k % corners)) {
                let row = [Row::Gap(Contact { feature, ..contact })];
                self.mechanics.rows(&self.placement, &row, Level::Velocity, &mut self.corner);
                let depth = (1.0 - self.corner.values[0] / margin).max(0.0);
                self.accrued += weight * depth * depth;
                let Some(jacobian) = jacobian.filter(|_| depth > 0.0) else { continue };
                zero(&mut self.products, width);
                for (k, slope) in self.corner.entries(0) {
                    axpy(-slope / margin, &jacobian[k * width..], &mut self.products);
                }
                let factors = [depth].into_iter().chain(self.products.iter().copied());
                for (out, factor) in self.accrued_model.chunks_exact_mut(width).zip(factors) {
                    axpy(2.0 * weight * factor, &self.products, out);
                }
            }
        }
    }

    /// Solves the smoothed laws for the next velocity.
    fn solve(&mut self, h: f64) -> bool {
        let (task, range, law) = (self.task, self.level.range, &mut self.law);
        let v = &self.state[task.size()..];
        law.contacts.clear();
        for near in &self.near {
            let Coefficients { friction, restitution, .. } = near.coefficients;
            let Known { mass, gaps, .. } = &mut self.known[near.known];
            // A typical force acts at a gap of zero. Restitution is that of Paoli and Schatzman.
            let (typical, shift) = (0.5 * *mass * task.acceleration, 0.25 * range);
            let (lookahead, slip_unit) = (h / (1.0 + restitution), friction * typical * h / *mass);
            let smoothing = Smoothing {
                offset: near.gap + shift - lookahead * restitution * law.jacobian.dot(near.row, v),
                lookahead,
                barrier: typical * shift / (1.0 + (near.gap.max(0.0) / range).powi(2)).powi(2),
                stiffness: *mass / (h * h),
                friction,
                slip_unit,
                // Friction lets a body creep by about a range over the horizon.
                rounding: (2.0 * range / (task.horizon * slip_unit)).min(1e4),
            };
            let guess = std::mem::take(&mut gaps[near.number].last);
            law.contacts.push(SmoothedContact::new(near.row, smoothing, guess, &law.jacobian, v));
        }
        let solved = law.solve(&self.free, &self.gain, range, &mut self.next);
        for (near, contact) in self.near.iter().zip(&law.contacts).filter(|_| solved) {
            self.known[near.known].gaps[near.number].last = contact.load;
        }
        solved
    }

    /// Adds the derivative of each contact's force in `q` and in the velocity before the step.
    fn contact_slopes(&mut self) {
        let (mechanics, layout, n) = (self.mechanics, self.mechanics.layout(), self.task.size());
        let (before, after, mut placed) = (&self.state[n..], &self.next, None);
        for (near, contact) in self.near.iter().zip(&self.law.contacts) {
            if contact.is_faint() {
                continue;
            }
            let (support, Load { force, share }) = (self.known[near.known].support, contact.load);
            if placed.replace(support) != Some(support) {
                let positions = support.positions(layout).enumerate();
                self.seeded.clear();
                self.seeded.extend(positions.map(|(own, k)| First::variable(self.state[k], own)));
                self.dual.place(mechanics, support, &self.seeded);
            }
            let tangent = usize::from(contact.is_rough());
            self.dual.evaluate(mechanics, &self.rows[near.row..=near.row + tangent]);
            let (rows, Coefficients { friction, restitution, .. }) =
                (&self.dual.jacobian, near.coefficients);
            let braking = contact.slope() * contact.smoothing.lookahead;
            let mut of_force = rows.values[0] * (force * near.fade - contact.slope());
            let mut of_share = First::from(0.0);
            for ((k, along), (_, across)) in rows.entries(0).zip(rows.entries(tangent)) {
                of_force -= along * (braking * (after[k] - restitution * before[k]));
                of_share += across * (contact.viscosity * after[k]);
            }
            for ((k, along), (_, across)) in rows.entries(0).zip(rows.entries(tangent)) {
                let push = along - across * (friction * share);
                let slopes = push * force + of_force * push.real()
                    - of_share * (friction * force * across.real());
                let row = &mut self.slopes[k * 3 * n..];
                support.positions(layout).zip(slopes.derivatives()).for_each(|(j, x)| row[j] += x);
                if restitution > 0.0 {
                    let amount = push.real() * braking * restitution;
                    self.law.jacobian.push(near.row, amount, &mut row[n..]);
                }
            }
        }
    }

    /// Carries the derivatives of `q` and `v` through the step, by the implicit function theorem.
    fn differentiate(&mut self, jacobian: &mut [f64], width: usize) {
        let (task, n) = (self.task, self.task.size());
        zero(&mut self.slopes, 3 * n * n);
        match &task.force {
            Some(force) => force.jacobian(&self.argument, &mut self.slopes),
            None => (0..n).for_each(|k| self.slopes[k * 3 * n + 2 * n + k] = 1.0),
        }
        (0..n).for_each(|k| self.slopes[k * 3 * n + n + k] += self.decay[k] / self.gain[k]);
        self.contact_slopes();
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
                *entry += slopes[2 * n + input.entry];
            }
        }
        self.law.respond(&self.gain, &mut self.products, width);
        jacobian[n * width..2 * n * width].copy_from_slice(&self.products);
    }
}

impl<M: Mechanics> Dynamics for Smooth<'_, M> {
    fn advance(&mut self, x: &[f64], u: &[f64], end: &mut [f64]) -> Option<f64> {
        let (solved, horizon) = (self.run(x, u, None), x.len() - 1);
        end[..horizon].copy_from_slice(&self.state[..horizon]);
        end[horizon] = x[horizon];
        solved.then_some(self.accrued)
    }
}
