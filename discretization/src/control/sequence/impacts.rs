//! What joins two elements of a sequence: switch equations, impacts and projections.

use tangere_model::kernel::Row;
use tangere_model::kernel::linear::length;
use tangere_model::kernel::tree::Observable;

use super::loads::Rolled;
use super::{Junction, Sequence};
use crate::mode::{Mode, Role};
use crate::transcription::{FREE, Node, POSITIVE, Reading, ZERO};

/// Two closed gaps of one interface that are nearer than this share of a typical body are one.
const SAME_POINT: f64 = 1e-2;

/// The unilateral rows that a mode holds.
pub(super) fn closed_gaps(mode: &Mode) -> impl Iterator<Item = Row> {
    let held = mode.rows.unilateral().filter(|&row| mode.roles[row] == Role::Held);
    held.map(|row| mode.rows.keys[row])
}

/// The row of a mode that does what a row of another does. In the plane, a patch slips alike at each corner.
fn counterpart<M: Observable>(mode: &Mode, key: Row, role: Role) -> Option<usize> {
    let is_same = |own: Row| match (own, key) {
        (Row::Slip(_, a), Row::Slip(_, b)) if M::POSITION == 2 => {
            a == b && own.interface() == key.interface()
        }
        _ => own == key,
    };
    (0..mode.rows.len()).find(|&row| is_same(mode.rows.keys[row]) && mode.roles[row] == role)
}

impl<M: Observable> Sequence<'_, M> {
    /// Whether a gap is one of those that are closed, or lies at the same point. Where two corners
    /// meet, each has a gap against the other.
    pub(super) fn is_twin(&self, row: &Row, closed: &[Row]) -> bool {
        let place = |row: &Row| self.group.mechanics.site(&self.group.placement, row).point;
        let apart = |other: &Row| {
            place(row)
                .zip(place(other))
                .map_or(0.0, |(a, b)| length(&[0, 1, 2].map(|k| a[k] - b[k])))
        };
        let mut beside = closed.iter().filter(|other| other.interface() == row.interface());
        beside.any(|other| {
            other.candidate() == row.candidate() || apart(other) <= SAME_POINT * self.task.length
        })
    }

    /// The switch equations of the gaps that close, the impacts, and the projection onto `mode`.
    pub(super) fn join(&mut self, junction: &mut Junction, mode: &Mode, velocity: &[f64]) {
        let impacts = std::mem::take(&mut junction.impacts);
        let mut closed = Vec::from_iter(junction.mode.into_iter().flat_map(closed_gaps));
        let before = closed.len();
        for row in impacts.iter().map(|impact| &impact.mode).chain([mode]).flat_map(closed_gaps) {
            let beside = || closed.iter().filter(|other| other.interface() == row.interface());
            // Two gaps hold a patch in the plane, and three in space. Any more would be redundant.
            if beside().count() < M::POSITION && !self.is_twin(&row, &closed) {
                closed.push(row);
            }
        }
        for &row in closed[before..].iter().filter(|_| junction.mode.is_some()) {
            let site = self.transcription.site(&junction.node, row, Reading::Held);
            let pin = self.transcription.program.constraint(ZERO, self.task.length);
            self.transcription.add_value(pin, 1.0, site);
        }

        if junction.mode.is_some() {
            self.keep_apart(&closed, &junction.node, true);
        }

        // An inelastic impact on rows that the mode goes on to hold is part of its projection.
        let mut projection = vec![0.0; mode.rows.len()];
        for (number, impact) in impacts.iter().enumerate() {
            let rows = impact.mode.rows.keys.iter().zip(&impact.mode.roles);
            let places = rows.map(|(&key, &role)| counterpart::<M>(mode, key, role));
            match places.collect::<Option<Vec<usize>>>() {
                Some(places) if number + 1 == impacts.len() || !mode.rows.is_empty() => {
                    for (&row, impulse) in places.iter().zip(&impact.impulses) {
                        projection[row] += impulse;
                    }
                }
                _ => {
                    let (impulses, after) = (&impact.impulses, &impact.velocity);
                    junction.node = self.jump(&junction.node, &impact.mode, impulses, after, true);
                }
            }
        }
        // It is a sum over a series that was cut short, which may pull.
        if impacts.len() > 1 {
            projection.fill(0.0);
        }
        if !mode.rows.is_empty()
            && (!impacts.is_empty() || closed.len() > before && junction.mode.is_some())
        {
            junction.node = self.jump(&junction.node, mode, &projection, velocity, false);
        }
    }

    /// The state after impulses that stop a mode's held rows, or that make them rebound.
    pub(super) fn jump(
        &mut self,
        before: &Node,
        mode: &Mode,
        impulses: &[f64],
        velocity: &[f64],
        rebounds: bool,
    ) -> Node {
        let after = self.transcription.jump(before, velocity);
        let bounds = |row: usize| if impulses[row] > 0.0 { POSITIVE } else { FREE };
        let mut shares = Vec::new();
        if rebounds {
            mode.first_shares(&mut shares);
        }
        let loads =
            self.load(&after, mode, &Rolled { impulses, shares: &shares, length: None }, bounds);
        for row in (0..loads.len()).filter(|&row| mode.roles[row] == Role::Held) {
            let (key, site) = (&mode.rows.keys[row], loads[row].site);
            let still = self.transcription.program.constraint(ZERO, self.task.speed);
            self.transcription.add_rate(still, 1.0, site, &after);
            if rebounds && key.candidate().is_some() {
                let restitution = self.group.mechanics.coefficients::<f64>(key).restitution;
                self.transcription.add_rate(still, restitution, site, before);
            }
        }
        after
    }
}
