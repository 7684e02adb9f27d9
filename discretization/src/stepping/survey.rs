//! The forces and the rows at one end of a step, and what the rows carry from one end to the next.

use tangere_model::kernel::linear::zero;
use tangere_model::kernel::{Elastic, Level, Mechanics, Row};

use super::Stepping;
use super::near::Look;
use crate::group::{Group, Point};
use crate::job::Halt;

/// A gap within this share of the error that is allowed is closed.
const CLOSED: f64 = 0.25;
/// Parts may overlap by this share of their paddings. Beyond all of it, their gaps are lost.
const OVERLAP: f64 = 0.5;

/// What a row keeps from one survey to the next.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Carried {
    /// The force that it has lately borne.
    pub(super) load: f64,
    /// How far a slip that sticks has moved all the same, as the laws hold only to an accuracy. That is
    /// taken back, so nothing creeps. The second is the same at the end of this step.
    pub(super) crept: f64,
    pub(super) creeping: f64,
    /// In the first half of this step: its impulse, its rate at the start, and whether it is a
    /// slip that went on in much the same direction.
    pub(super) impulse: f64,
    pub(super) rate: f64,
    pub(super) slides: bool,
}

/// A listed gap. The sizes are in m.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gap {
    pub row: usize,
    /// The error that a step may make in it.
    pub allowed: f64,
    /// It is closed up to this width.
    pub closed: f64,
    /// The overlap that a step may leave.
    pub deepest: f64,
    /// If it is a skin's, what that pushes back with.
    pub skin: Option<Elastic>,
}

/// An overlap or an error, and that as a share of what a step may have.
#[derive(Clone, Copy, Default)]
pub(super) struct Excess {
    pub size: f64,
    pub share: f64,
}

impl<M: Mechanics> Stepping<M> {
    /// Notes what the rows that bear something carry.
    pub(super) fn pack_rows(&mut self) {
        let rows = self.contacts.law.rows.keys.iter().copied().zip(self.carried.iter().copied());
        self.packed.clear();
        self.packed.extend(rows.filter(|(_, own)| own.load != 0.0 || own.impulse != 0.0));
    }

    /// Places the group at a point that is `elapsed` after the last survey, and lists the rows for
    /// the time `ahead`. They take over what was packed. It fails if the forces are not finite.
    pub(super) fn survey(
        &mut self,
        group: &mut Group<M>,
        point: &Point,
        elapsed: f64,
        ahead: f64,
    ) -> Result<(), Halt> {
        group.place(&point.q, &point.v);
        group.applied(point.time, &point.v, &mut self.force);
        // The end of an explicit step makes do with the acceleration of its start.
        let renews = elapsed == 0.0 || self.stiff.is_implicit();
        if renews {
            self.free.clone_from(&self.force);
            group.mobilise(&mut self.free);
        }
        self.is_free_known = renews && !self.stiff.is_implicit();
        if !self.free.iter().chain(&self.force).all(|a| a.is_finite()) {
            return Err(Halt::Divergence);
        }
        let margin =
            self.aim.fineness * self.spread * group.layout().length + group.scales.closed();
        self.near.list(
            group,
            &self.free,
            Look { elapsed, ahead, margin, is_checked: self.aim.meets_impacts },
            &mut self.contacts.closed,
        );

        let (mechanics, law) = (&group.mechanics, &mut self.contacts.law);
        mechanics.list_near_rows(self.contacts.closed.iter().map(|found| found.row), &mut law.rows);
        self.stiff.keys.iter().for_each(|&key| law.rows.push_bilateral(key));
        mechanics.rows(&group.placement, &law.rows.keys, Level::Acceleration, &mut law.jacobian);
        law.renew();
        zero(&mut law.free, law.rows.len());
        zero(&mut law.reaction.forces, law.rows.len());
        let yields = !self.stiff.keys.is_empty()
            || self.contacts.closed.iter().any(|found| found.row.is_skin());
        zero(&mut law.compliances, if yields { law.rows.len() } else { 0 });
        self.bounds.clear();
        self.bounds.extend(law.rows.frictions().map(|friction| friction.constant));
        self.size_gaps(group);
        self.unpack_rows(group, elapsed);
        Ok(())
    }

    fn size_gaps(&mut self, group: &Group<M>) {
        let (rows, round_off) = (&self.contacts.law.rows, group.scales.closed());
        self.gaps.clear();
        for row in rows.unilateral() {
            let Some(interface) = rows.keys[row].interface() else { continue };
            let fit = group.mechanics.fit(interface);
            let blocks = group.mechanics.blocks_of(interface).into_iter().flatten();
            let size =
                blocks.map(|block| group.layout().blocks[block].reach).fold(fit.size, f64::min);
            let allowed = self.aim.tolerance * self.spread * size + round_off;
            let fine = (self.aim.fineness * self.spread * size).min(OVERLAP * fit.padding);
            let deepest = allowed.min(OVERLAP * fit.padding + round_off);
            let skin = rows.keys[row].is_skin().then(|| group.mechanics.skin(&rows.keys[row]));
            self.gaps.push(Gap { row, allowed, closed: CLOSED * fine + round_off, deepest, skin });
        }
    }

    /// The lists of two surveys are mostly in one order, so each search starts where the last ended.
    fn unpack_rows(&mut self, group: &Group<M>, elapsed: f64) {
        let (keys, mut next) = (&self.contacts.law.rows.keys, 0);
        self.carried.clear();
        self.carried.resize(keys.len(), Carried::default());
        for &(key, own) in &self.packed {
            match (next..keys.len()).chain(0..next).find(|&row| keys[row] == key) {
                Some(row) => (self.carried[row], next) = (own, row + 1),
                // Two edges that have passed through each other come back as another row.
                None if elapsed > 0.0 && own.impulse > 0.0 && matches!(key, Row::Gap(_)) => {
                    let is_crushed =
                        |interface| group.mechanics.is_crushed(&group.placement, interface);
                    self.near.has_missed |= key.interface().is_some_and(is_crushed);
                }
                None => {}
            }
        }
    }

    /// Makes each constant bound on friction that of an impulse over `duration`.
    pub(super) fn bound_frictions(&mut self, duration: f64) {
        for (friction, bound) in self.contacts.law.rows.frictions_mut().zip(&self.bounds) {
            friction.constant = duration * bound;
        }
    }

    /// The first row of a spring. They come last.
    pub(super) fn first_spring(&self) -> usize {
        self.carried.len() - self.stiff.keys.len()
    }

    /// The deepest overlap.
    pub(super) fn overlap(&self) -> Excess {
        self.gaps.iter().filter(|gap| gap.skin.is_none()).fold(Excess::default(), |most, gap| {
            let own = -self.contacts.law.jacobian.values[gap.row];
            Excess { size: most.size.max(own), share: most.share.max(own / gap.deepest) }
        })
    }
}
