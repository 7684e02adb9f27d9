//! The dynamics in a mode: its accelerations and forces, and the projection onto it.
//!
//! With the held rows `G`, and the directions `W` of their forces with any friction that goes with
//! them, the forces follow from `G M⁻¹ W`, which has the sparsity of the contacts' graph.

use tangere_model::kernel::linear::{Matrix, Ordering, axpy, dot, largest, zero};
use tangere_model::kernel::{Friction, Jacobian, Level, Mass, Mechanics};

use super::{Breakdown, Guard, Mode, Role, Share};
use crate::group::{Group, Point};

/// A pivot below this share of the diagonal has lost digits, as to a ratio of masses.
const LOSSY_PIVOT: f64 = 1e-3;
/// Each refinement wins back what is left of sixteen digits.
const REFINEMENTS: usize = 3;
/// A projection squares the distance, so few reach round-off from anywhere near.
const PROJECTIONS: usize = 6;

/// Two held rows that share a block, and their entries for it.
#[derive(Clone, Copy, Debug)]
struct Coupling {
    equations: [usize; 2],
    starts: [usize; 2],
    len: usize,
}

/// The entries of a held row for one block. They sort by that block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct HeldSpan {
    block: usize,
    equation: usize,
    at: usize,
    len: usize,
}

#[derive(Debug, Default)]
pub(crate) struct Manifold {
    mode: Mode,
    /// The rows at the last point.
    pub jacobian: Jacobian,
    /// The held rows, in the order of the matrix. It is empty until the pattern is known.
    held: Vec<usize>,
    has_pattern: bool,
    /// For each held row, how far its surfaces had slid at the mode's first point.
    anchors: Vec<f64>,
    couplings: Vec<Coupling>,
    ordering: Ordering,
    /// `M⁻¹ W`, in the pattern of the rows.
    responses: Vec<f64>,
    matrix: Matrix,
    refinements: usize,
    targets: Vec<f64>,
    amounts: Vec<f64>,
    totals: Vec<f64>,
    shift: Vec<f64>,
    /// For each block, the most that a row would accelerate it.
    jolts: Vec<f64>,
    spans: Vec<HeldSpan>,
}

impl Manifold {
    #[inline]
    pub fn mode(&self) -> &Mode {
        &self.mode
    }

    /// The mode, to be replaced.
    pub fn mode_mut(&mut self) -> &mut Mode {
        self.has_pattern = false;
        &mut self.mode
    }

    fn find_pattern(&mut self, blocks: usize) {
        self.held.clear();
        self.held
            .extend((0..self.mode.roles.len()).filter(|&row| self.mode.roles[row] == Role::Held));
        let patterns = &self.jacobian.patterns;
        if blocks > 2 {
            self.ordering.arrange(blocks, self.jacobian.couplings());
            let last =
                |row: usize| patterns[row].spans().map(|span| self.ordering.rank(span.block)).max();
            self.held.sort_unstable_by_key(|&row| (last(row), row));
        }
        self.spans.clear();
        for (equation, &row) in self.held.iter().enumerate() {
            self.spans.extend(patterns[row].spans().map(|span| HeldSpan {
                block: span.block,
                equation,
                at: span.at,
                len: span.len,
            }));
        }
        self.spans.sort_unstable();
        self.couplings.clear();
        self.matrix.start_pattern(self.held.len());
        for shared in self.spans.chunk_by(|a, b| a.block == b.block) {
            for (a, b) in shared.iter().flat_map(|a| shared.iter().map(move |b| (a, b))) {
                self.matrix.couple(a.equation, b.equation);
                let equations = [a.equation, b.equation];
                self.couplings.push(Coupling { equations, starts: [a.at, b.at], len: a.len });
            }
        }
        self.has_pattern = true;
    }

    /// The share of its bound that a row of a friction takes, if that is what fixes its force.
    #[inline(always)]
    fn share(&self, row: usize, point: &Point) -> Option<f64> {
        match self.mode.roles[row] {
            Role::Tied(share) => Some(share),
            Role::Turning(_) => Some(point.shares[row]),
            Role::Held | Role::Redundant(_) | Role::Sprung(_) => None,
        }
    }

    /// Places the group at a point and evaluates the rows there.
    #[inline]
    pub fn observe<M: Mechanics>(&mut self, group: &mut Group<M>, point: &Point, level: Level) {
        group.place(&point.q, &point.v);
        group.mechanics.rows(&group.placement, &self.mode.rows.keys, level, &mut self.jacobian);
    }

    /// The same, and factorises.
    pub fn linearise<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        point: &Point,
    ) -> Result<(), Breakdown> {
        self.observe(group, point, Level::Acceleration);
        if !self.has_pattern {
            self.find_pattern(group.layout().blocks.len());
            let slid = |&row: &usize| {
                group.mechanics.creep(&group.placement, &self.mode.rows.keys[row], 0.0)
            };
            self.anchors.clear();
            self.anchors.extend(self.held.iter().map(slid));
        }
        Breakdown::Singular.unless(group.factorise() && self.matrix.reset())?;
        let Jacobian { patterns, weights, .. } = &self.jacobian;
        self.responses.clone_from(weights);
        let mut is_symmetric = self.mode.shared.is_empty();
        for friction in self.mode.rows.frictions() {
            for row in friction.rows.clone() {
                let Some(share) = self.share(row, point) else { continue };
                for normal in friction.normals.clone() {
                    is_symmetric = false;
                    let pushes = &mut self.responses[patterns[normal].entries()];
                    axpy(share * friction.coefficient, &weights[patterns[row].entries()], pushes);
                }
            }
        }
        for &Share { row, held, weight, .. } in &self.mode.shared {
            for (own, other) in patterns[held].entries().zip(patterns[row].entries()) {
                self.responses[own] += weight * self.responses[other];
            }
        }
        let blocks = &group.mechanics.layout().blocks;
        for span in self.held.iter().flat_map(|&row| patterns[row].spans()) {
            group.inertia.solve(&blocks[span.block], &mut self.responses[span.entries()]);
        }
        let mut diagonal: f64 = 0.0;
        for &Coupling { equations: [i, j], starts: [own, other], len } in &self.couplings {
            let entry = dot(&weights[own..own + len], &self.responses[other..]);
            diagonal = diagonal.max(entry);
            self.matrix.add(i, j, entry);
        }
        let factorised = self.matrix.factor(is_symmetric, &group.alarm);
        let is_lossy = self.held.len() > 1 && self.matrix.least_pivot() < LOSSY_PIVOT * diagonal;
        self.refinements = if is_lossy { REFINEMENTS } else { 0 };
        Breakdown::Singular.unless(factorised)
    }

    /// Adds to `motion` the reactions that bring each held row's product with it to its target.
    /// Their amounts are left in `totals`. Returns the largest miss before.
    fn react(&mut self, motion: &mut [f64]) -> f64 {
        let mut before = 0.0;
        for round in 0..=self.refinements {
            let misses = self.held.iter().zip(&self.targets);
            self.amounts.clear();
            self.amounts
                .extend(misses.map(|(&row, target)| target - self.jacobian.dot(row, motion)));
            let miss = largest(self.amounts.iter().copied());
            if round > 0 && miss <= f64::EPSILON * before {
                break;
            }
            self.matrix.solve(&mut self.amounts);
            for (&row, &amount) in self.held.iter().zip(&self.amounts) {
                self.jacobian.patterns[row].push(&self.responses, amount, motion);
            }
            if round == 0 {
                before = miss;
                std::mem::swap(&mut self.totals, &mut self.amounts);
            } else {
                axpy(1.0, &self.amounts, &mut self.totals);
            }
        }
        before
    }

    /// Sets the force of each friction row that is a share of its bound.
    #[inline]
    fn share_out(&self, point: &mut Point) {
        for friction in self.mode.rows.frictions() {
            let bound = friction.bound(&point.forces);
            for row in friction.rows.clone() {
                if let Some(share) = self.share(row, point) {
                    point.forces[row] = share * bound;
                }
            }
        }
    }

    fn finish<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
    ) -> Result<(), Breakdown> {
        let known = |(row, role): (usize, &Role)| match role {
            Role::Redundant(force) => *force,
            Role::Sprung(skin) => {
                skin.force(self.jacobian.values[row], self.jacobian.dot(row, &point.v))
            }
            _ => 0.0,
        };
        point.forces.clear();
        point.forces.extend(self.mode.roles.iter().enumerate().map(known));
        for share in &self.mode.shared {
            point.forces[share.row] -= share.weight * share.start;
        }
        self.share_out(point);
        group.applied(point.time, &point.v, &mut point.a);
        for (row, &force) in point.forces.iter().enumerate().filter(|&(_, &force)| force != 0.0) {
            self.jacobian.push(row, force, &mut point.a);
        }
        group.mobilise(&mut point.a);
        self.targets.clear();
        self.targets.extend(self.held.iter().map(|&row| -self.jacobian.biases[row]));
        self.react(&mut point.a);
        self.take_reactions(point);
        Breakdown::NotFinite.unless(point.a.iter().all(|a| a.is_finite()))
    }

    /// Puts the last reactions among a point's forces, with those that follow them.
    #[inline]
    pub fn take_reactions(&self, point: &mut Point) {
        self.held.iter().zip(&self.totals).for_each(|(&row, &force)| point.forces[row] = force);
        for share in &self.mode.shared {
            point.forces[share.row] += share.weight * point.forces[share.held];
        }
        self.share_out(point);
    }

    /// Sets a point's acceleration and forces.
    #[inline]
    pub fn accelerate<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
    ) -> Result<(), Breakdown> {
        if self.mode.rows.is_empty() {
            point.forces.clear();
            self.jacobian.clear();
            self.held.clear();
            group.place_for_forces(point);
            group.accelerate_freely(point);
            return Breakdown::NotFinite.unless(point.a.iter().all(|a| a.is_finite()));
        }
        self.linearise(group, point)?;
        self.finish(group, point)
    }

    /// Projects a point onto the held rows, and then accelerates it. An element holds their second
    /// derivatives, so its end is off them by its own error.
    pub fn settle<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
    ) -> Result<(), Breakdown> {
        if self.mode.rows.is_empty() {
            return self.accelerate(group, point);
        }
        let scales = group.scales;
        for round in 1..=PROJECTIONS {
            self.linearise(group, point)?;
            self.targets.clear();
            self.targets.extend(self.held.iter().zip(&self.anchors).map(|(&row, &since)| {
                -self.jacobian.values[row]
                    - group.mechanics.creep(&group.placement, &self.mode.rows.keys[row], since)
            }));
            let gap = largest(self.targets.iter().copied());
            if round == PROJECTIONS && gap > scales.closed() {
                return Err(Breakdown::Stalled);
            }
            let moves = gap > 0.25 * scales.resolution && round < PROJECTIONS;
            if moves {
                let mut shift = std::mem::take(&mut self.shift);
                zero(&mut shift, point.v.len());
                self.react(&mut shift);
                group.displace(&mut point.q, 1.0, &shift);
                self.shift = shift;
            }
            self.targets.fill(0.0);
            if self.react(&mut point.v) <= scales.stopped() && !moves {
                break;
            }
        }
        self.finish(group, point)
    }

    /// Replaces a force by the acceleration that it adds at the last point.
    pub fn respond_to<M: Mechanics>(&mut self, group: &mut Group<M>, force: &mut [f64]) {
        group.mobilise(force);
        self.hold(force, |_| 0.0);
    }

    /// Adds to `motion` the reactions that bring each held row's product with it to its target, at
    /// the last point.
    #[inline]
    pub fn hold(&mut self, motion: &mut [f64], target: impl Fn(usize) -> f64) {
        if !self.mode.rows.is_empty() {
            self.targets.clear();
            self.targets.extend(self.held.iter().map(|&row| target(row)));
            self.react(motion);
        }
    }

    /// The largest value of a rigid row at the last point, of either sign. A settled point has none.
    pub fn worst_gap(&self) -> f64 {
        let rows = self.jacobian.values.iter().zip(&self.mode.rows.keys);
        largest(rows.filter(|(_, key)| !key.is_skin()).map(|(value, _)| *value))
    }

    /// The largest rate of a held row at the last point.
    pub fn worst_drift(&self, v: &[f64]) -> f64 {
        largest(self.held.iter().map(|&row| self.jacobian.dot(row, v)))
    }

    /// The value of a guard at the last point that was observed or accelerated.
    #[inline]
    pub fn value<M: Mechanics>(&self, guard: Guard, group: &mut Group<M>, point: &Point) -> f64 {
        match guard {
            Guard::Gap(candidate) => group.mechanics.read(&group.placement, candidate).gap,
            Guard::Force(row) => point.forces[row],
            Guard::Cone { law, sign } => self.mode.friction(law).map_or(0.0, |friction| {
                if sign == 0.0 {
                    friction.room(&point.forces)
                } else {
                    friction.bound(&point.forces) - sign * point.forces[friction.rows.start]
                }
            }),
            Guard::Rate { row, sign } => sign * self.jacobian.dot(row, &point.v),
            Guard::Slip { law } => {
                self.along_slip(law, point, |row| self.jacobian.dot(row, &point.v))
            }
            Guard::Feature { row, side } => {
                group.mechanics.margin(&group.placement, &self.mode.rows.keys[row], side)
            }
            Guard::Skin { row, lag, sign } => {
                -sign * (self.jacobian.values[row] + lag * self.jacobian.dot(row, &point.v))
            }
            Guard::Kink { number, sign } => sign * group.kink(point.time, number),
        }
    }

    fn along_slip(&self, law: usize, point: &Point, rate: impl Fn(usize) -> f64) -> f64 {
        let rows = self.mode.friction(law).map_or(0..0, |Friction { rows, .. }| rows.clone());
        rows.map(|row| -point.shares[row] * rate(row)).sum()
    }

    /// How soon a slip that is now slowing down will stop, if any will. The point is the last one.
    pub fn next_stop<M: Mechanics>(&self, group: &mut Group<M>, point: &Point) -> f64 {
        let gain = |row: usize| self.jacobian.dot(row, &point.a) + self.jacobian.biases[row];
        let stop = |&guard: &Guard| {
            let braking = match guard {
                Guard::Rate { row, sign } => -sign * gain(row),
                Guard::Slip { law } => -self.along_slip(law, point, gain),
                _ => return None,
            };
            let speed = self.value(guard, group, point);
            (braking > 0.0 && speed > group.scales.stopped()).then(|| speed / braking)
        };
        self.mode.guards.iter().filter_map(stop).fold(f64::INFINITY, f64::min)
    }

    /// How long an element can follow the frictions that turn, to an error of `allowed` in a speed
    /// at this `order`. A slow slip turns in the time that its own acceleration takes to make it anew.
    /// The point is the last one.
    pub fn turning_time(&self, point: &Point, allowed: f64, order: usize) -> f64 {
        /// The error of such an element is about this share of the slip across, if it lasts that time.
        const ERROR: f64 = 1e-3;
        let times = self.mode.turning_frictions().map(|friction| {
            let [mut slip, mut gain, mut along] = [0.0; 3];
            for row in friction.rows.clone() {
                let rate = self.jacobian.dot(row, &point.v);
                let own = self.jacobian.dot(row, &point.a) + self.jacobian.biases[row];
                (slip, gain, along) = (slip + rate * rate, gain + own * own, along + rate * own);
            }
            let across = (slip - along * along / gain).max(0.0).sqrt();
            if across > allowed {
                (slip / gain).sqrt() * (allowed / (ERROR * across)).powf(1.0 / (order + 1) as f64)
            } else {
                f64::INFINITY
            }
        });
        times.fold(f64::INFINITY, f64::min)
    }

    /// Writes the size of force that each row is measured against: the lighter of its bodies' masses
    /// times the most that a row, or the scale, would accelerate either. So a light body keeps its
    /// digits beside a heavy one.
    pub fn force_scales<M: Mechanics>(
        &mut self,
        group: &Group<M>,
        forces: &[f64],
        out: &mut Vec<f64>,
    ) {
        let (blocks, patterns) = (&group.layout().blocks, &self.jacobian.patterns);
        self.jolts.clear();
        self.jolts.resize(blocks.len(), group.scales.acceleration());
        for (pattern, force) in patterns.iter().zip(forces) {
            for span in pattern.spans() {
                let most = &mut self.jolts[span.block];
                *most = most.max(force.abs() / blocks[span.block].mass);
            }
        }
        out.clear();
        out.extend(patterns.iter().zip(forces).map(|(pattern, force)| {
            let mass = pattern.spans().map(|span| blocks[span.block].mass).reduce(f64::min);
            let most = largest(pattern.spans().map(|span| self.jolts[span.block]));
            (mass.unwrap_or(0.0) * most).max(force.abs())
        }));
    }

    /// The round-off in the forces of the skins, whose gaps have this much.
    pub fn skin_noise(&self, resolution: f64) -> f64 {
        let stiffness =
            |role: &Role| if let Role::Sprung(skin) = role { skin.stiffness } else { 0.0 };
        resolution * largest(self.mode.roles.iter().map(stiffness))
    }

    /// The row whose force scale a guard on forces has.
    pub fn loaded_row(&self, guard: Guard) -> Option<usize> {
        match guard {
            Guard::Force(row) => Some(row),
            Guard::Cone { law, .. } => self.mode.friction(law).map(|friction| friction.rows.start),
            _ => None,
        }
    }
}
