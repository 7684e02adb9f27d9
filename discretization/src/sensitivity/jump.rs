//! How a derivative crosses a switch.
//!
//! A guard `g` that ends a mode does so `δt = -δg / g'` later. The change of the state at that moving
//! time goes through the linearised impact law, and is then taken back by `δt` along the next mode.

use tangere_model::kernel::linear::{Lu, axpy, dot, largest, zero};
use tangere_model::kernel::{Candidate, Differential, Equations, Law, Mechanics, Proximity, Row};

use super::flow::turning_residuals;
use super::unloaded::UnloadedGaps;
use super::{Degeneracy, Propagator};
use crate::group::{Group, Point};
use crate::log::Impact;
use crate::mode::Guard;

/// A switch that comes later by this many times the change of the state, each in its scale, grazes.
const GRAZING: f64 = 1e3;
/// An acceleration that jumps by less than this share of its scale is continuous.
const CONTINUOUS: f64 = 1e-6;

/// An impact, linearised. Its unknowns are the turns of its frictions, and then the change of its
/// elasticity, if the cap on energy has set that.
#[derive(Default)]
struct Linearised {
    point: Point,
    /// The change of the velocity afterwards, for a unit of each unknown.
    responses: Vec<f64>,
    turning: Vec<usize>,
    slips: Vec<f64>,
    is_capped: bool,
}

/// The rows of a mode, and then the gaps that are closed and carry no force.
struct ClosedRows {
    rows: Vec<Row>,
    /// For each, whether it has no rate.
    is_still: Vec<bool>,
    unloaded: UnloadedGaps,
}

/// A half of the state.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Position,
    Velocity,
}

/// The row of a gap that has just closed. In space, a gap may only repeat that of a flatter pair of
/// features, which then has the same rate.
fn row_of<M: Mechanics>(group: &Group<M>, candidate: Candidate) -> Row {
    let (mechanics, mut closed) = (&group.mechanics, Vec::new());
    let own = mechanics.read(&group.placement, candidate);
    mechanics.touching(&group.placement, candidate.interface(), group.scales.closed(), &mut closed);
    let unlike = |found: &&Proximity| (found.row != own.row, (found.rate - own.rate).abs());
    let twin = closed.iter().min_by(|a, b| {
        let (a, b) = (unlike(a), unlike(b));
        a.0.cmp(&b.0).then(a.1.total_cmp(&b.1))
    });
    twin.map_or(own.row, |twin| twin.row)
}

impl<M: Mechanics> Propagator<M> {
    /// Moves each direction to the time at which it meets the guard that ends the mode at the point.
    /// A force's guard leaves the acceleration as it was, and so needs no delay: that acceleration
    /// is returned, for [`enter_mode`](Self::enter_mode) to check.
    pub(super) fn delay(&mut self, guard: Guard) -> Option<Vec<f64>> {
        let Self { group, dynamics, probe, tangents, point, .. } = self;
        let (mode, count) = (dynamics.manifold.mode(), tangents.count());
        group.place(&point.q, &point.v);
        let gap = match guard {
            Guard::Force(_) | Guard::Cone { .. } | Guard::Skin { .. } | Guard::Kink { .. } => {
                return Some(point.a.clone());
            }
            Guard::Gap(candidate) => Some(row_of(group, candidate)),
            _ => None,
        };
        // The lane after the directions is that of time.
        let seed =
            |lane, k| if lane < count { tangents.seed(lane, k) } else { [point.v[k], point.a[k]] };
        probe.run([&point.q, &point.v], count + 1, seed, |dual, out| match guard {
            Guard::Feature { row, side } => {
                out.push(dual.equations.margin(&dual.placement, &mode.rows.keys[row], side));
            }
            Guard::Rate { row, .. } => {
                dual.rows(&mode.rows.keys[row..=row], out);
                out.swap(0, 1);
            }
            Guard::Slip { law } => {
                let rows = mode.friction(law).map_or(0..0, |friction| friction.rows.clone());
                dual.rows(&mode.rows.keys[rows.clone()], out);
                let slips = out[rows.len()..].iter().zip(&point.shares[rows]);
                out[0] =
                    slips.fold(Differential::from(0.0), |sum, (&slip, &share)| sum + slip * share);
            }
            _ => dual.rows(gap.as_slice(), out),
        });
        for direction in 0..count {
            let delay = -probe.lane(direction)[0] / probe.lane(count)[0];
            let record = &mut tangents.records[direction];
            if delay.abs() > GRAZING * record.peak * group.scales.time() || delay.is_nan() {
                record.degeneracy.get_or_insert((Degeneracy::Grazing, point.time));
            }
            tangents.delays[direction] = if delay.is_finite() { delay } else { 0.0 };
        }
        tangents.shift(point, 1.0);
        None
    }

    /// Takes each direction through an impact at the point's configuration.
    pub(super) fn apply_impact(&mut self, impact: &Impact) {
        if self.cross_impact(impact).is_none() {
            self.tangents.flag_all(Degeneracy::Jam, self.point.time);
        }
    }

    fn cross_impact(&mut self, impact: &Impact) -> Option<()> {
        let linear = self.linearise_impact(impact)?;
        let (n, rows) = (self.group.size(), impact.mode.rows.len());
        let count = linear.turning.len() + usize::from(linear.is_capped);
        let (mut matrix, mut unknowns, mut residuals) = (Lu::default(), Vec::new(), Vec::new());
        matrix.reset(count);
        for (column, response) in linear.responses.chunks_exact(n.max(1)).enumerate() {
            zero(&mut unknowns, count);
            unknowns[column] = 1.0;
            self.impact_residuals(&linear, response, &unknowns, None, &mut residuals);
            residuals.iter().enumerate().for_each(|(row, &x)| matrix.add(row, column, x));
        }
        matrix.factor().then_some(())?;

        let (lanes, seed) = (self.tangents.count(), |lane, k| self.tangents.seed(lane, k));
        self.probe.run([&self.point.q, &impact.before], lanes, seed, |dual, out| {
            dual.impact(impact, out);
        });
        let (mut after, mut own) = (Vec::new(), Vec::new());
        for direction in 0..lanes {
            self.probe.lane(direction).clone_into(&mut own);
            own[..n].clone_into(&mut after);
            self.group.mobilise(&mut after);
            axpy(1.0, self.tangents.of(direction).1, &mut after);
            self.dynamics.manifold.hold(&mut after, |row| -own[n + row]);
            if linear.is_capped {
                own[n + rows] -= self.group.kinetic(&impact.before, self.tangents.of(direction).1);
            }
            zero(&mut unknowns, count);
            self.impact_residuals(&linear, &after, &unknowns, Some(&own[n..]), &mut residuals);
            matrix.solve(&mut residuals);
            for (response, &amount) in linear.responses.chunks_exact(n.max(1)).zip(&residuals) {
                axpy(-amount, response, &mut after);
            }
            self.tangents.of_mut(direction).1.copy_from_slice(&after);
        }
        Some(())
    }

    fn linearise_impact(&mut self, impact: &Impact) -> Option<Linearised> {
        let (mode, n) = (&impact.mode, self.group.size());
        let is_capped = 0.0 < impact.elasticity && impact.elasticity < 1.0;
        let mut linear = Linearised { is_capped, ..Linearised::default() };
        linear.point.q.clone_from(&self.point.q);
        linear.point.v.clone_from(&impact.velocity);
        mode.first_shares(&mut linear.point.shares);
        self.dynamics.mode_mut().clone_from(mode);
        let manifold = &mut self.dynamics.manifold;
        manifold.linearise(&mut self.group, &linear.point).then_some(())?;
        linear
            .slips
            .extend((0..mode.rows.len()).map(|row| manifold.jacobian.dot(row, &impact.velocity)));
        let mut response = vec![0.0; n];
        for friction in mode.turning_frictions() {
            for row in friction.rows.clone() {
                manifold.respond(&mut self.group, row, &mut response);
                linear
                    .responses
                    .extend(response.iter().map(|x| x * friction.bound(&impact.impulses)));
                linear.turning.push(row);
            }
        }
        if is_capped {
            let mut rebounds = vec![0.0; mode.rows.len()];
            for law in &mode.rows.laws {
                if let &Law::Unilateral { row, restitution } = law {
                    rebounds[row] = -restitution * manifold.jacobian.dot(row, &impact.before);
                }
            }
            response.fill(0.0);
            manifold.hold(&mut response, |row| rebounds[row]);
            linear.responses.extend(response);
        }
        Some(linear)
    }

    /// The residuals of the unknowns' equations, at a change of the velocity afterwards. `given` is
    /// what a direction adds to the rate of each row, and then to the gain of energy.
    fn impact_residuals(
        &mut self,
        linear: &Linearised,
        after: &[f64],
        unknowns: &[f64],
        given: Option<&[f64]>,
        out: &mut Vec<f64>,
    ) {
        let (manifold, given) =
            (&self.dynamics.manifold, |k: usize| given.map_or(0.0, |own| own[k]));
        out.clear();
        out.extend(
            linear.turning.iter().map(|&row| manifold.jacobian.dot(row, after) + given(row)),
        );
        let speed = self.group.scales.speed;
        turning_residuals(manifold.mode(), &linear.point, &linear.slips, speed, unknowns, out);
        if linear.is_capped {
            out.push(self.group.kinetic(&linear.point.v, after) + given(linear.slips.len()));
        }
    }

    /// Ends a switch: the manifold is at the point, in the next mode. `acceleration` is that before
    /// the switch, if it must not have jumped.
    pub(super) fn enter_mode(&mut self, acceleration: Option<&[f64]>) {
        let scales = self.group.scales;
        let jump = |before| self.group.layout().apart(before, &self.point.a);
        if acceleration.is_some_and(|before| jump(before) > CONTINUOUS * scales.acceleration()) {
            self.tangents.flag_all(Degeneracy::WeaklyActive, self.point.time);
        }
        let closed = self.closed_rows();
        if !closed.rows.is_empty() {
            self.project(&closed, Part::Position);
            self.project(&closed, Part::Velocity);
        }
        self.tangents.shift(&self.point, -1.0);
        self.tangents.delays.fill(0.0);
        self.tangents.measure(self.group.layout(), &scales);
    }

    fn closed_rows(&mut self) -> ClosedRows {
        let Self { group, dynamics, contacts, point, .. } = self;
        let (manifold, scales) = (&mut dynamics.manifold, group.scales);
        contacts.find(group, point, scales.closed());
        let mut rows = manifold.mode().rows.keys.clone();
        let mut rates =
            Vec::from_iter((0..rows.len()).map(|row| manifold.jacobian.dot(row, &point.v)));
        for friction in manifold.mode().turning_frictions() {
            let own = &mut rates[friction.rows.clone()];
            own.fill(dot(own, own).sqrt());
        }
        let in_mode = rows.len();
        for found in &contacts.closed {
            if !found.row.candidate().is_some_and(|candidate| manifold.mode().loads(candidate)) {
                rows.push(found.row);
                rates.push(found.rate);
            }
        }
        let is_still = Vec::from_iter(
            rates
                .iter()
                .zip(&rows)
                .map(|(rate, row)| rate.abs() < scales.rebound() && !row.is_skin()),
        );
        let resting = (in_mode..rows.len()).filter(|&row| is_still[row]);
        let unloaded = UnloadedGaps::new(group, manifold, &rows, resting);
        ClosedRows { rows, is_still, unloaded }
    }

    /// What is closed must stay closed to first order, and what is still must stay still. The held
    /// rows are made to, and a direction that needs that is flagged.
    fn project(&mut self, closed: &ClosedRows, part: Part) {
        let Self { group, dynamics, probe, tangents, point, .. } = self;
        let seed = |lane, k| tangents.seed(lane, k);
        probe.run([&point.q, &point.v], tangents.count(), seed, |dual, out| {
            dual.rows(&closed.rows, out);
        });
        let mut shift = Vec::new();
        for direction in 0..tangents.count() {
            let (gaps, rates) = probe.lane(direction).split_at(closed.rows.len());
            let (changes, size) = match part {
                Part::Position => {
                    let rigid = (0..gaps.len()).filter(|&row| !closed.rows[row].is_skin());
                    (gaps, largest(rigid.map(|row| gaps[row])) / group.scales.length)
                }
                Part::Velocity => {
                    let still = (0..rates.len()).filter(|&row| closed.is_still[row]);
                    (rates, largest(still.map(|row| rates[row])) / group.scales.speed)
                }
            };
            zero(&mut shift, point.v.len());
            dynamics.manifold.hold(&mut shift, |row| -changes[row]);
            if tangents.expect_none(direction, size, Degeneracy::Coincidence, point.time) {
                closed.unloaded.hold(changes, &mut shift);
            }
            let (q, v) = tangents.of_mut(direction);
            axpy(1.0, &shift, if part == Part::Position { q } else { v });
        }
    }
}
