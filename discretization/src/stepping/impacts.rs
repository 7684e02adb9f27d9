//! The impacts among steps: those that a step ends at, and the record of those that it crosses.

use tangere_model::kernel::linear::zero;
use tangere_model::kernel::{Law, Mechanics, Support};

use super::Stepping;
use super::halves::NOISE;
use super::skins::Landing;
use crate::contacts::ELASTIC_ROUNDS;
use crate::group::{Group, Point};
use crate::mode::Skins;
use crate::record::{Impact, Log};

/// A change of speed that this many steps of the acceleration cannot explain is an impact.
const ABRUPT: f64 = 4.0;
/// So is one that takes this many steps of it, with no approach: a jam by friction.
const JAM: f64 = 1e3;
/// However long the step, an approach at this share of the speed scale is an impact.
const SUREST_IMPACT: f64 = 0.1;
/// A jam changes a speed by at least this share of the speed scale.
const FAINTEST_JAM: f64 = 0.01;

impl<M: Mechanics> Stepping<M> {
    /// Applies the impact law until no closed gap approaches too fast for a step of length `h` to
    /// cross. Returns whether there was any such.
    pub(super) fn strike(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        h: f64,
        log: &mut Log,
    ) -> bool {
        let noise = NOISE * self.accuracy(group);
        for round in 0..=ELASTIC_ROUNDS {
            let is_struck = (0..self.gaps.len()).any(|k| {
                let (gap, jacobian) = (self.gaps[k], &self.contacts.law.jacobian);
                jacobian.values[gap.row] <= gap.closed && {
                    let approach = -jacobian.dot(gap.row, &point.v);
                    approach > noise
                        && gap.longest_crossing(approach) < h
                        && self.judge_landing(group, &gap, approach) == Landing::Hard
                }
            });
            if !is_struck {
                return round > 0;
            }
            if self.stiff.prepare(group, 0.0) {
                self.contacts.law.renew();
            }
            self.bound_frictions(0.0);
            self.contacts.pose_impact(&point.v, round < ELASTIC_ROUNDS);
            for k in 0..self.gaps.len() {
                let (gap, law) = (self.gaps[k], &self.contacts.law);
                let (is_open, approach) =
                    (law.jacobian.values[gap.row] > gap.closed, -law.free[gap.row]);
                if is_open || self.judge_landing(group, &gap, approach.max(noise)) == Landing::Soft
                {
                    self.contacts.law.leave_out(gap.row);
                    self.contacts.rebounds[gap.row] = 0.0;
                } else if gap.skin.is_some() {
                    self.contacts.law.compliances[gap.row] = 0.0;
                }
            }
            let (first, law) = (self.first_spring(), &mut self.contacts.law);
            (first..self.carried.len()).for_each(|row| law.leave_out(row));
            zero(&mut law.reaction.forces, self.carried.len());
            self.incoming.clone_from(&point.v);
            self.contacts.accuracy = Some(self.accuracy(group));
            self.contacts.collide_anyway(group, &self.incoming, &mut point.v);
            self.log_impulses(group, 0.0, noise.max(group.scales.rebound()), log);
            if log.for_derivatives {
                self.contacts.law.find_rates();
                log.impacts.push(self.as_impact(
                    group,
                    Skins::Rigid,
                    [self.incoming.clone(), point.v.clone()],
                ));
            }
        }
        true
    }

    /// The law's last answer, between two velocities.
    fn as_impact(&mut self, group: &Group<M>, skins: Skins, ends: [Vec<f64>; 2]) -> Impact {
        self.adoption.skins = skins;
        let answer = (&self.contacts.law, &mut self.adoption);
        Impact::of(&group.mechanics, answer, ends, self.contacts.elasticity)
    }

    /// The step that has just ended at the velocity `v`, as [`Steps::crossed`](crate::record::Steps::crossed) has it.
    pub(super) fn as_impulse(&mut self, group: &Group<M>, v: &[f64]) -> Impact {
        let mut crossed = self.as_impact(group, Skins::Pushing, [self.start.v.clone(), v.to_vec()]);
        let (keys, rows) = (&self.contacts.law.rows.keys, &mut crossed.mode.rows);
        for law in &mut rows.laws {
            if let Law::Unilateral { row, restitution } = law {
                let mut all = keys.iter().zip(&self.contacts.rebounds);
                if !all.any(|(key, &rebound)| rebound != 0.0 && *key == rows.keys[*row]) {
                    *restitution = 0.0;
                }
            }
        }
        crossed
    }

    /// Logs the impulses of a step of length `h` that has ended at the velocity `v`, if they are more
    /// than its forces explain. Returns whether friction jammed in it.
    pub(super) fn log_crossing(
        &mut self,
        group: &Group<M>,
        v: &[f64],
        h: f64,
        log: &mut Log,
    ) -> bool {
        let (scales, law) = (group.scales, &self.contacts.law);
        let explained =
            |rate: f64| (ABRUPT * h * rate).min(SUREST_IMPACT * scales.speed).max(scales.rebound());
        let strikes = self.gaps.iter().any(|gap| {
            let rate = scales.acceleration().max(law.jacobian.biases[gap.row].abs());
            // A skin that bears a load goes on yielding.
            let is_new = gap.skin.is_none() || self.carried[gap.row].load == 0.0;
            is_new
                && law.reaction.forces[gap.row] > 0.0
                && -self.carried[gap.row].rate > explained(rate)
        });
        let jam = FAINTEST_JAM * scales.speed + JAM * h * scales.acceleration();
        let jams = !strikes && group.layout().apart(v, &self.start.v) > jam;
        if strikes || jams {
            self.log_impulses(group, h, explained(scales.acceleration()) / ABRUPT, log);
        }
        jams
    }

    /// Logs what the law's impulses have beyond the loads of a `duration`, for each contact at
    /// which that changes a speed by more than `faint`.
    fn log_impulses(&mut self, group: &Group<M>, duration: f64, faint: f64, log: &mut Log) {
        if !log.recording {
            return;
        }
        let law = &self.contacts.law;
        let excess = |row: usize| law.reaction.forces[row] - duration * self.carried[row].load;
        let mut counts = false;
        for own in &law.rows.laws {
            let rows = match own {
                &Law::Unilateral { row, .. } => {
                    let support = law.rows.keys[row]
                        .interface()
                        .map(|own| Support::of(&group.mechanics, own));
                    counts =
                        support.is_some_and(|own| excess(row) > faint * own.mass(group.layout()));
                    row..row + 1
                }
                Law::Friction(friction) if !friction.normals.is_empty() => friction.rows.clone(),
                _ => continue,
            };
            rows.filter(|_| counts)
                .for_each(|row| log.note_impulse(group, &law.rows.keys[row], excess(row)));
        }
    }
}
