//! The two halves of a step: the laws on positions at its start, and on velocities at its end.
//!
//! ```text
//! M (w - v₀) = h f₀ / 2 + J₀ᵀ P₁,             0 <= P₁ ⟂ gap₀ + h J₀ w + h² bias₀ / 2 >= 0,
//! q₁ = retract(q₀, h w),
//! M (v₁ - w) = h f₁ / 2 + J₁ᵀ (P - P₁),       0 <= P  ⟂ J₁ v₁ + e J₀ v₀ >= 0 on the closed gaps.
//! ```
//!
//! The second law is on the whole impulse `P`. So the first half can push an overlap out, and leave
//! no speed behind.

use tangere_model::kernel::linear::{axpy, dot};
use tangere_model::kernel::{Interface, Mechanics};

use super::Stepping;
use super::stiff::Drag;
use super::survey::{Carried, Gap};
use crate::group::{Group, Point};

/// A step that crosses an impact errs by about this share of the speed of approach times its length.
pub(super) const CROSSING_ERROR: f64 = 1.0 / 3.0;
/// A slip goes on through a step if its mean keeps this share of it.
const GOES_ON: f64 = 0.6;
/// An approach within this many times the accuracy of the laws is their error, and does not rebound.
pub(super) const NOISE: f64 = 10.0;
/// What has crept is taken back at no more than this share of that accuracy, as redundant slips may
/// contradict each other.
const TAKEN_BACK: f64 = 0.2;
/// A step that is this share of the usual one, or less, says little about the forces.
const BRIEF: f64 = 0.25;
/// A step follows a gap that bends this many times as sharply as its part is small, or whose rate changes
/// by this share of the speed of its parts.
const SHARPEST: f64 = 4.0;
const BENDS_BY: f64 = 0.02;

impl Gap {
    /// The longest step that may cross an impact at this speed.
    pub fn longest_crossing(&self, approach: f64) -> f64 {
        self.allowed / (CROSSING_ERROR * approach.max(0.0))
    }
}

/// When a gap first closes at a constant acceleration, and how fast.
fn arrival(gap: f64, rate: f64, acceleration: f64) -> Option<[f64; 2]> {
    let speed = (rate * rate - 2.0 * acceleration * gap).sqrt();
    (speed > rate).then(|| [2.0 * gap / (speed - rate), speed])
}

impl<M: Mechanics> Stepping<M> {
    /// The first half of a step of at most `longest`. It sets the mean velocity, and returns the
    /// length. Under error control that ends at the first impact that is too hard to cross.
    pub(super) fn launch(&mut self, group: &mut Group<M>, point: &Point, longest: f64) -> f64 {
        self.stiff.follow(group, point.time);
        self.temper_biases(group, longest);
        // A first step may be a jam. Its impulse does not shrink with the step, but the force that
        // sets it off does, so a shorter try starts from what the longer one has found.
        let (law, is_first) = (&mut self.contacts.law, self.aim.meets_impacts && self.steps == 1);
        for (row, own) in self.carried.iter_mut().enumerate() {
            own.rate = law.jacobian.dot(row, &point.v);
            law.reaction.forces[row] =
                if is_first && own.load == 0.0 { own.impulse } else { 0.5 * longest * own.load };
        }
        self.waiting.clear();
        if self.aim.meets_impacts {
            let is_open = |gap: &&Gap| law.jacobian.values[gap.row] > gap.closed;
            self.waiting.extend(self.gaps.iter().filter(is_open));
        }
        self.solve_first_half(group, point, longest);

        // The closed gaps alone give the acceleration with which the open ones arrive.
        let (jacobian, mut h, mut crosses) = (&self.contacts.law.jacobian, longest, false);
        let arrives = |gap: &Gap| {
            let rate = self.carried[gap.row].rate;
            let gained = 2.0 * (jacobian.dot(gap.row, &self.mean) - rate) / longest;
            arrival(jacobian.values[gap.row], rate, gained + jacobian.biases[gap.row])
        };
        for gap in &self.waiting {
            if let Some([time, speed]) = arrives(gap) {
                h = h.min(time.max(gap.longest_crossing(speed)));
            }
        }
        self.waiting.retain(|gap| match arrives(gap) {
            Some([time, _]) if time < h => {
                crosses = true;
                false
            }
            _ => gap.longest_crossing(-self.carried[gap.row].rate) < h,
        });
        if h < longest || crosses {
            self.contacts.law.reaction.forces.iter_mut().for_each(|force| *force *= h / longest);
            self.solve_first_half(group, point, h);
        }
        self.note_first_half(h);
        h
    }

    /// A gap may bend sharply, as that of a rim that lies nearly flat does. A step of length `h` cannot
    /// follow that: it would push where the contact is no longer, and add energy.
    fn temper_biases(&mut self, group: &Group<M>, h: f64) {
        let (law, usual) = (&mut self.contacts.law, group.scales.acceleration());
        for gap in &self.gaps {
            let bias = &mut law.jacobian.biases[gap.row];
            if *bias < -usual
                && let Some(interface @ Interface::Parts(_)) = law.rows.keys[gap.row].interface()
            {
                let speed = group.mechanics.closing_speed(&group.placement, interface);
                let turning = SHARPEST * speed * speed / group.mechanics.fit(interface).size;
                *bias = bias.max(-(usual + turning).max(BENDS_BY * speed / h));
            }
        }
    }

    /// The gaps that wait take no part.
    fn solve_first_half(&mut self, group: &mut Group<M>, point: &Point, h: f64) {
        if self.stiff.prepare(group, h) {
            self.contacts.law.renew();
        }
        if self.stiff.is_implicit() {
            let kicks = self.force.iter().zip(&self.stiff.drags).zip(&point.v);
            self.mean.clear();
            self.mean.extend(kicks.map(|((force, drag), v)| 0.5 * h * force - drag.elastic * v));
            group.mobilise(&mut self.mean);
        } else {
            if !std::mem::replace(&mut self.is_free_known, true) {
                self.free.clone_from(&self.force);
                group.mobilise(&mut self.free);
            }
            self.mean.clear();
            self.mean.extend(self.free.iter().map(|a| 0.5 * h * a));
        }
        axpy(1.0, &point.v, &mut self.mean);

        // An overlap is pushed out at the pace of a smooth step, however short this one is.
        let smooth =
            if self.aim.meets_impacts { group.scales.time() / self.finest_steps } else { 0.0 };
        let creep = TAKEN_BACK * self.accuracy(group);
        let (law, recovery) = (&mut self.contacts.law, self.proposal.max(smooth));
        for (row, free) in law.free.iter_mut().enumerate() {
            let (value, bias) = (law.jacobian.values[row], law.jacobian.biases[row]);
            let is_gap = value > 0.0 && law.rows.keys[row].candidate().is_some();
            let room = value / if is_gap { h } else { recovery }
                + (self.carried[row].crept / recovery).min(creep).max(-creep);
            *free = law.jacobian.dot(row, &self.mean) + room + 0.5 * h * bias;
        }
        self.press_skins(group, h);
        self.waiting.iter().for_each(|gap| self.contacts.law.leave_out(gap.row));
        self.yield_springs(|drag, _, rate| drag.viscous * rate);
        self.bound_frictions(0.5 * h);
        self.miss = self.contacts.approach_law(group, self.accuracy(group));
        axpy(1.0, &self.contacts.law.reaction.motion, &mut self.mean);
    }

    /// Lets the row of each spring give way as its drag does. `momentum` is that with which the drag
    /// of a row, whose rate at the start is given, would exert no impulse.
    fn yield_springs(&mut self, momentum: impl Fn(Drag, usize, f64) -> f64) {
        let (first, is_implicit) = (self.first_spring(), self.stiff.is_implicit());
        let law = &mut self.contacts.law;
        for row in first..self.carried.len() {
            match self
                .stiff
                .row_drags
                .get(row - first)
                .filter(|drag| is_implicit && drag.total() > 0.0)
            {
                Some(&drag) => {
                    law.compliances[row] = drag.total().recip();
                    law.free[row] -= momentum(drag, row, self.carried[row].rate) / drag.total();
                }
                None => law.leave_out(row),
            }
        }
    }

    fn note_first_half(&mut self, h: f64) {
        let law = &self.contacts.law;
        let forces = &law.reaction.forces;
        self.carried.iter_mut().zip(forces).for_each(|(own, &force)| own.impulse = force);
        for friction in law.rows.frictions() {
            let (rows, bound) = (friction.rows.clone(), friction.bound(forces));
            let sticks = friction.is_inside(forces);
            let slides = bound > 0.0 && !sticks && {
                let rates = rows
                    .clone()
                    .map(|row| [self.carried[row].rate, law.jacobian.dot(row, &self.mean)]);
                rates.map(|[first, mean]| first * (mean - GOES_ON * first)).sum::<f64>() > 0.0
            };
            for (row, own) in rows.clone().zip(&mut self.carried[rows]) {
                let slip =
                    || law.jacobian.dot(row, &self.mean) + 0.5 * h * law.jacobian.biases[row];
                own.slides = slides;
                own.creeping = if sticks { own.crept + h * slip() } else { 0.0 };
            }
        }
    }

    /// The second half of a step of length `h`. The point is its end, which has been surveyed at
    /// the velocity that the first half foresees. That is replaced.
    pub(super) fn land(&mut self, group: &mut Group<M>, point: &mut Point, h: f64, accuracy: f64) {
        self.foreseen.clone_from(&point.v);
        point.v.iter_mut().zip(&self.force).for_each(|(kick, force)| *kick = 0.5 * h * force);
        for (k, drag) in self.stiff.drags.iter().enumerate() {
            point.v[k] += drag.viscous * (self.foreseen[k] - self.mean[k]);
        }
        let (first, law) = (self.first_spring(), &mut self.contacts.law);
        for (row, own) in self.carried[..first].iter().enumerate() {
            law.reaction.forces[row] = 2.0 * own.impulse;
            if own.impulse != 0.0 {
                law.jacobian.push(row, -own.impulse, &mut point.v);
            }
        }
        group.mobilise(&mut point.v);
        axpy(1.0, &self.mean, &mut point.v);

        for (row, free) in law.free.iter_mut().enumerate() {
            *free = law.jacobian.dot(row, &point.v);
        }
        self.spring_rates.clear();
        let rates = |row: usize| [&self.mean, &self.foreseen].map(|v| law.jacobian.dot(row, v));
        self.spring_rates.extend((first..self.carried.len()).map(rates));
        let rates = std::mem::take(&mut self.spring_rates);
        self.yield_springs(|drag, row, _| dot(&[drag.elastic, drag.viscous], &rates[row - first]));
        self.spring_rates = rates;
        // Against the sum of the slips at both ends, a friction that turns keeps the second order.
        // In an impact, that would turn a slip round that should stop.
        if !self.close_gaps(group, h) {
            let rows = self.contacts.law.free.iter_mut().zip(&self.carried);
            rows.filter(|(_, own)| own.slides).for_each(|(free, own)| *free += own.rate);
        }
        self.hold_skins(group, h);
        self.bound_frictions(h);
        self.contacts.accuracy = Some(accuracy);
        self.miss = self.miss.max(self.contacts.collide_anyway(group, &self.start.v, &mut point.v));
    }

    /// Leaves out the gaps that are open at the end, or that are about to take an impact of their
    /// own, and sets the rebound of the others. Returns whether any of those approached.
    fn close_gaps(&mut self, group: &Group<M>, h: f64) -> bool {
        let (noise, scales) = (NOISE * self.accuracy(group), group.scales);
        // A gap that the first half closed is off by no more than the square of the angle turned.
        let linearised = (h * scales.speed).powi(2) / scales.length;
        let (law, rebounds) = (&mut self.contacts.law, &mut self.contacts.rebounds);
        rebounds.clear();
        rebounds.resize(law.rows.len(), 0.0);
        for gap in &self.gaps {
            let (own, width) = (&mut self.carried[gap.row], law.jacobian.values[gap.row]);
            let is_closed = if own.impulse > 0.0 {
                width <= gap.closed + linearised
            } else if gap.skin.is_some() && width > 0.0 {
                false
            } else {
                width <= gap.closed && {
                    own.rate = law.jacobian.dot(gap.row, &self.mean)
                        + 0.5 * h * law.jacobian.biases[gap.row];
                    !self.aim.meets_impacts || h <= gap.longest_crossing(-own.rate)
                }
            };
            if !is_closed {
                law.leave_out(gap.row);
            } else if own.rate < -noise {
                rebounds[gap.row] = own.rate;
            }
        }
        let is_struck = rebounds.iter().any(|&rate| rate < 0.0);
        law.rows.restitutions().for_each(|(row, restitution)| rebounds[row] *= restitution);
        is_struck
    }

    /// Takes the forces at the end of a step of length `h` for the next one's guess.
    pub(super) fn note_loads(&mut self, h: f64) {
        let is_brief = h < BRIEF * self.proposal;
        for (own, total) in self.carried.iter_mut().zip(&self.contacts.law.reaction.forces) {
            // A second half that is far larger than the first has stopped an impact.
            let second = total - own.impulse;
            let half = if second.abs() > 2.0 * own.impulse.abs() { own.impulse } else { second };
            let load = if *total == 0.0 {
                0.0
            } else if is_brief {
                own.load
            } else {
                2.0 * half / h
            };
            *own = Carried { load, crept: own.creeping, ..Default::default() };
        }
    }
}
