//! How a derivative crosses a switch.
//!
//! A guard `g` that ends a mode does so `δt = -δg / g'` later. The change of the state at that moving
//! time goes through the linearised impact law, and is then taken back by `δt` along the next mode.

use std::sync::Arc;

use tangere_model::kernel::linear::dot;
use tangere_model::kernel::{Candidate, Equations, Level, Mechanics, Proximity, Row, Taped};

use super::chain::add_linear;
use super::timing::is_skins;
use super::unloaded::UnloadedGaps;
use super::{Degeneracy, Walker};
use crate::group::Group;
use crate::job::Halt;
use crate::mode::{Guard, Mode, Role};
use crate::record::{Impact, Piece};
use crate::run::Track;

/// A switch that comes later by this many times the change of the state, each in its scale, grazes.
const GRAZING: f64 = 1e3;
/// An acceleration that jumps by less than this share of its scale is continuous.
const CONTINUOUS: f64 = 1e-6;
/// A change below this share of a direction's largest so far is none. The snap that ends a series of
/// impacts stays below it.
const NEGLIGIBLE: f64 = 1e-4;

pub(super) const SINGULAR: Halt =
    Halt::Method("the contacts and joints are at a singular pose, such as a dead centre");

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

impl<M: Mechanics> Walker<'_, M> {
    /// The link between the piece of this number, or else the track's end, and what went `before`. That
    /// may lie in an earlier window.
    pub(super) fn switch(
        &mut self,
        track: &Track,
        number: usize,
        before: Option<&Piece>,
    ) -> Result<(), Halt> {
        let (last, next) = (track.pieces[..number].last(), track.pieces.get(number));
        let impacts = next.map_or(&track.impacts, |next| &next.impacts);
        let element = next.filter(|next| next.steps.is_none());
        // A step has the skins that land at its start among those that land in it.
        let is_left = |guard: &Guard| is_skins(*guard) && next.is_some() && element.is_none();
        let guarded = last
            .and_then(|last| last.ended_by.filter(|guard| !is_left(guard)).zip(last.stages.last()));
        let goes_on = element.is_none_or(|next| {
            last.is_some_and(|last| Arc::ptr_eq(&last.mode, &next.mode) && last.steps.is_none())
        });
        if goes_on && guarded.is_none() && impacts.is_empty() {
            return Ok(());
        }
        let time = next.map_or(self.span[1], |next| next.start);
        let state = next.map_or(&track.end, |next| &next.state);
        self.begin();
        let (mut delay, mut steady) = (Taped::from(0.0), None);
        if let Some(((guard, end), last)) = guarded.zip(last) {
            self.point.set(end);
            self.group.measure(end);
            match self.watch(guard, &last.mode) {
                Some(value) => delay = self.delay(value),
                None => steady = Some(&end.a),
            }
        } else if let Some(first) = impacts.first() {
            self.arrive(time, state);
            let strike = self.strike_of(first, before);
            self.point.v.clone_from(&first.before);
            if let (Some(gap), true) = strike {
                self.accelerate_after(before);
                delay = self.delay_of_landing(gap);
            } else if next.is_some()
                && before.is_some_and(|own| self.is_abrupt(own))
                && self.accelerate_after(before)
            {
                delay = self.catch_up();
            }
        } else if let Some((step, next)) = before.filter(|own| own.steps.is_some()).zip(element) {
            self.arrive(time, state);
            if let Some(skin) = self.landing(Some(step), &next.mode) {
                self.accelerate_after(before);
                delay = self.delay_of_landing(skin);
            }
        }
        self.arrive(time, state);
        for impact in impacts {
            // A step may stop a skin's slow yielding at once. A change of the motion yields all the same.
            let has_skins = impact.mode.rows.keys.iter().any(Row::is_skin);
            let yields = has_skins
                && matches!(self.strike_of(impact, before), (Some(gap), false) if gap.is_skin());
            if !yields && self.cross_impact(impact).is_none() {
                self.chain.flag_all(Degeneracy::Jam, time);
            }
        }
        if element.is_some() || !delay.is_constant() {
            let is_regular = self.accelerate_in(next, before);
            (is_regular || element.is_none()).then_some(()).ok_or(SINGULAR)?;
        }
        if element.is_some() {
            let jump = |before: &Vec<f64>| self.group.layout().apart(before, &self.point.a);
            if steady.is_some_and(|a| jump(a) > CONTINUOUS * self.group.scales.acceleration()) {
                self.chain.flag_all(Degeneracy::WeaklyActive, time);
            }
            let later = track.pieces.get(number + 1).map_or(&track.impacts, |after| &after.impacts);
            let closed = self.closed_rows(!impacts.is_empty() && later.is_empty());
            if !closed.rows.is_empty() {
                self.project(&closed, Part::Position);
                self.project(&closed, Part::Velocity);
            }
        }
        self.shift(-delay);
        self.pass();
        Ok(())
    }

    /// The value of a guard at the point. A force's guard leaves the acceleration as it was, and so
    /// needs no delay.
    fn watch(&mut self, guard: Guard, mode: &Mode) -> Option<Taped> {
        let Self { group, probe, point, changes, .. } = self;
        if let Guard::Force(_) | Guard::Cone { .. } | Guard::Skin { .. } | Guard::Kink { .. } =
            guard
        {
            return None;
        }
        probe.place(&point.q, &point.v, changes);
        Some(match guard {
            Guard::Gap(candidate) => {
                group.place(&point.q, &point.v);
                probe.rows(&[row_of(group, candidate)], Level::Velocity);
                probe.jacobian.values[0]
            }
            Guard::Feature { row, side } => {
                probe.equations.margin(&probe.placement, &mode.rows.keys[row], side)
            }
            Guard::Rate { row, .. } => {
                probe.rows(&mode.rows.keys[row..=row], Level::Velocity);
                probe.rate(0)
            }
            Guard::Slip { law } => {
                let rows = mode.friction(law)?.rows.clone();
                probe.rows(&mode.rows.keys[rows.clone()], Level::Velocity);
                let slips = point.shares[rows].iter().enumerate();
                slips.fold(Taped::from(0.0), |sum, (row, &share)| sum + probe.rate(row) * share)
            }
            _ => return None,
        })
    }

    /// Moves the changes to the time at which a guard's value is zero, and returns that delay.
    fn delay(&mut self, value: Taped) -> Taped {
        self.chain.slopes(1, |_| [(value, 1.0)].into_iter(), {
            self.room.clear();
            &mut self.room
        });
        let (of_q, of_v) =
            self.room[self.room.len() - self.changes.len()..].split_at(self.point.v.len());
        let rate = dot(of_q, &self.point.v) + dot(of_v, &self.point.a);
        if !rate.is_normal() {
            self.chain.flag_all(Degeneracy::Grazing, self.point.time);
            return Taped::from(0.0);
        }
        let (delay, longest) = (value.at(0.0) / -rate, GRAZING * self.group.scales.time());
        self.chain.doubt(delay / longest, Degeneracy::Grazing, self.point.time);
        self.shift(delay);
        delay
    }

    /// The gap that takes the most energy in an impact at the point, and whether it has just landed.
    fn strike_of(&mut self, impact: &Impact, last: Option<&Piece>) -> (Option<Row>, bool) {
        let (Self { group, instant, point, .. }, rows) = (&mut *self, &impact.mode.rows);
        group.place(&point.q, &impact.before);
        group.mechanics.rows(&group.placement, &rows.keys, Level::Velocity, &mut instant.jacobian);
        let approach = |row: usize| -self.instant.jacobian.dot(row, &impact.before);
        let work = |&row: &usize| approach(row) * impact.impulses[row];
        let struck = rows.unilateral().max_by(|a, b| work(a).total_cmp(&work(b)));
        let slowest = self.slowest();
        let is_pressed = |gap: &Row| gap.is_skin() && last.is_some_and(|last| last.loads(gap));
        let lands = |row: usize| approach(row) > slowest && !is_pressed(&rows.keys[row]);
        (struck.map(|row| rows.keys[row]), struck.is_some_and(lands))
    }

    /// The gap of a mode that closes fastest at the point, of those that have yet to land after a piece.
    pub(super) fn landing(&mut self, before: Option<&Piece>, mode: &Mode) -> Option<Row> {
        let slowest = self.slowest();
        let Self { group, instant, point, .. } = self;
        group.place(&point.q, &point.v);
        group.mechanics.rows(
            &group.placement,
            &mode.rows.keys,
            Level::Velocity,
            &mut instant.jacobian,
        );
        let approach = |row: usize| -instant.jacobian.dot(row, &point.v);
        let is_new = |&row: &usize| match mode.roles[row] {
            Role::Sprung(_) => before.is_some_and(|own| !own.loads(&mode.rows.keys[row])),
            Role::Held => true,
            _ => false,
        };
        let fastest = mode
            .rows
            .unilateral()
            .filter(is_new)
            .max_by(|&a, &b| approach(a).total_cmp(&approach(b)))?;
        (approach(fastest) > slowest).then(|| mode.rows.keys[fastest])
    }

    /// The delay of a gap that closes at the point, and that no guard has found, as among steps.
    pub(super) fn delay_of_landing(&mut self, gap: Row) -> Taped {
        self.probe.place(&self.point.q, &self.point.v, &self.changes);
        self.probe.rows(&[gap], Level::Velocity);
        self.delay(self.probe.jacobian.values[0])
    }

    /// Takes the changes through an impact at the point's configuration.
    fn cross_impact(&mut self, impact: &Impact) -> Option<()> {
        let Self { group, probe, instant, point, changes, .. } = self;
        let is_capped = 0.0 < impact.elasticity && impact.elasticity < 1.0;
        group.place(&point.q, &impact.velocity);
        instant.assemble(group, impact, 0.0, usize::from(is_capped))?;
        if is_capped {
            instant.cap_energy(impact);
        }
        instant.matrix.factor().then_some(())?;
        probe.place(&point.q, &impact.before, changes);
        let (gain, keys) = ([probe.impact(impact)], &impact.mode.rows.keys);
        let given = |row: usize| {
            let after = probe.rate_at(row, &impact.velocity);
            if keys[row].candidate().is_none() || impact.elasticity == 0.0 {
                return after;
            }
            after + probe.restitution(&keys[row]) * probe.rate(row) * impact.elasticity
        };
        instant.solve(&probe.left, given, &gain[..usize::from(is_capped)]);
        let of_v = &mut changes[point.v.len()..];
        of_v.iter_mut().zip(&instant.unknowns).for_each(|(change, &jump)| *change += jump);
        Some(())
    }

    /// The unloaded gaps are held only where a series of impacts ends. Within one, they open again.
    fn closed_rows(&mut self, ends_series: bool) -> ClosedRows {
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
        let resting = (in_mode..rows.len()).filter(|&row| is_still[row] && ends_series);
        let unloaded = UnloadedGaps::new(group, manifold, &rows, resting);
        ClosedRows { rows, is_still, unloaded }
    }

    /// What is closed must stay closed to first order, and what is still must stay still. The held
    /// rows are made to, and a direction that needs that is flagged.
    fn project(&mut self, closed: &ClosedRows, part: Part) {
        let Self { group, dynamics, probe, chain, point, changes, room, values, .. } = self;
        probe.place(&point.q, &point.v, changes);
        probe.rows(&closed.rows, Level::Velocity);
        values.clear();
        for (row, key) in closed.rows.iter().enumerate() {
            let (value, counts, scale) = match part {
                Part::Position => (probe.jacobian.values[row], !key.is_skin(), group.scales.length),
                Part::Velocity => (probe.rate(row), closed.is_still[row], group.scales.speed),
            };
            if counts {
                chain.doubt(value / (NEGLIGIBLE * scale), Degeneracy::Coincidence, point.time);
            }
            values.push(value);
        }
        let (of_q, of_v) = changes.split_at_mut(point.v.len());
        add_linear(values, if part == Part::Position { of_q } else { of_v }, room, |own, shift| {
            dynamics.manifold.hold(shift, |row| -f64::from(row == own));
            closed.unloaded.close(|row| f64::from(row == own), shift);
        });
    }
}
