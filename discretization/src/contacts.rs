//! The closed gaps of a group, and the law on their rows: impacts, and the choice of a mode.

use tangere_model::kernel::linear::{axpy, largest, length, zero};
use tangere_model::kernel::{
    Candidate, ContactLaw, Jacobian, Law, Level, Mechanics, NoSolution, Proximity, Sample,
    WarmStart, crossing,
};

use crate::group::{Group, Point};
use crate::log::Log;
use crate::scales::Scales;

/// With restitution, an impact at one contact can turn a separating one round, which then takes an
/// impact too. Rounds after this many are inelastic, which ends the series.
const ELASTIC_ROUNDS: usize = 100;
/// Inelastic rounds need only clear the round-off of the first.
const INELASTIC_ROUNDS: usize = 4;
/// An impact is solved to this share of a speed that is round-off, so that none follows from its error.
const IMPACT_TOLERANCE: f64 = 0.25;
/// An approach below this share of the slowest rebound is the error of an earlier round.
const NOISE: f64 = 0.01;
/// A row that the optimiser left out may close at this many tolerances.
const LEFT_OUT: f64 = 1e3;

/// Which slow motions of a closed contact are rounded to rest.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Rounding {
    /// None but round-off. A slow rebound goes on to its apex, and the contact closes there.
    Off,
    /// A rebound that is too low to follow by its gap.
    #[default]
    Rebounds,
    /// That, and any rebound or slip below this speed.
    Chatter(f64),
}

impl Rounding {
    /// The fastest rebound and the fastest slip that count as rest.
    fn speeds(self, scales: &Scales) -> [f64; 2] {
        match self {
            Self::Off => [scales.jitter(); 2],
            Self::Rebounds => [scales.rebound(), scales.stopped()],
            Self::Chatter(speed) => [speed.max(scales.rebound()), speed.max(scales.stopped())],
        }
    }
}

/// How soon the closed gaps that are opening will turn round, or infinity.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Flights {
    /// The first landing of any.
    pub landing: f64,
    /// The first apex of one that is too low to follow by its gap.
    pub apex: f64,
}

#[derive(Default)]
pub(crate) struct Contacts {
    /// The closed gaps, with their rates at the last velocity.
    pub closed: Vec<Proximity>,
    /// The law, as it was last solved.
    pub law: ContactLaw,
    /// What [`choose`](Self::choose) takes for rest.
    pub rounding: Rounding,
    /// The share of the restitution in the last impact.
    elasticity: f64,
    /// The last answers on accelerations and in a time step. An impact is like no other.
    warm_forces: WarmStart,
    warm_impulses: WarmStart,
    /// For each row, its rate without restitution, and `e u⁻`.
    rates: Vec<[f64; 2]>,
    before: Vec<f64>,
    after: Vec<f64>,
    spare: Jacobian,
}

impl Contacts {
    /// Forgets the last answers, as for another group.
    pub fn reset<M: Mechanics>(&mut self, group: &Group<M>) {
        self.warm_forces.clear();
        self.warm_impulses.clear();
        self.law.alarm.clone_from(&group.alarm);
    }

    /// Places the group at a point, finds the gaps within `reach`, and returns the deepest overlap.
    pub fn find<M: Mechanics>(&mut self, group: &mut Group<M>, point: &Point, reach: f64) -> f64 {
        group.place(&point.q, &point.v);
        self.closed.clear();
        for &interface in group.mechanics.interfaces() {
            group.mechanics.touching(&group.placement, interface, reach, &mut self.closed);
        }
        largest(self.closed.iter().map(|found| found.gap.min(0.0)))
    }

    /// Sets the law's rows to those of the closed gaps, for a step of `duration` or for an impact.
    #[inline]
    pub fn assemble<M: Mechanics>(&mut self, group: &Group<M>, duration: f64, level: Level) {
        group.mechanics.list_rows(
            self.closed.iter().map(|found| found.row),
            duration,
            &mut self.law.rows,
        );
        self.evaluate(group, level);
    }

    #[inline]
    fn evaluate<M: Mechanics>(&mut self, group: &Group<M>, level: Level) {
        let ContactLaw { rows, jacobian, free, headings, .. } = &mut self.law;
        group.mechanics.rows(&group.placement, &rows.keys, level, jacobian);
        zero(headings, rows.len());
        zero(free, rows.len());
    }

    /// Opens each closed gap by at least its `depth`, by the least displacement. Returns whether it
    /// did: a body that is wedged tighter than it fits cannot move out by less than `farthest`.
    pub fn separate<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        q: &mut [f64],
        depth: impl Fn(&Proximity) -> f64,
        farthest: f64,
    ) -> bool {
        group.mechanics.list_rows(
            self.closed.iter().map(|found| found.row),
            0.0,
            &mut self.law.rows,
        );
        self.law.rows.drop_frictions();
        self.evaluate(group, Level::Velocity);
        self.law.free.iter_mut().zip(&self.closed).for_each(|(free, found)| *free = -depth(found));
        self.warm_impulses.clear();
        let moves = self.solve(group, group.scales.resolution, Level::Velocity).is_ok()
            && group.layout().norm(self.law.reaction.motion.iter().copied()) < farthest;
        self.warm_impulses.clear();
        if moves {
            group.displace(q, 1.0, &self.law.reaction.motion);
        }
        moves
    }

    #[inline]
    fn solve<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        tolerance: f64,
        level: Level,
    ) -> Result<(), NoSolution> {
        group.factorise().then_some(()).ok_or(NoSolution)?;
        let warm = if level == Level::Acceleration {
            &mut self.warm_forces
        } else {
            &mut self.warm_impulses
        };
        self.law.solve(group.mechanics.layout(), &mut group.inertia, tolerance, warm)
    }

    /// The impact law (7) with Newton's coefficient, `u⁺ + e u⁻ >= 0 ⟂ Λ >= 0`, on the assembled rows, with
    /// friction against the slip after the impact. `before` gives `u⁻`, and the impulses are added
    /// to `v`. A time step adds its `allowance` to the rate of each row.
    ///
    /// With friction or unequal coefficients, this law can add energy (Kane's example). All the
    /// coefficients are then scaled by one factor, at which it adds none. Where they contradict
    /// each other, the impact is inelastic.
    pub fn collide<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        before: Option<&[f64]>,
        v: &mut [f64],
        allowance: impl Fn(&ContactLaw, usize) -> f64,
    ) -> Result<(), NoSolution> {
        let law = &self.law;
        self.rates.clear();
        self.rates
            .extend((0..law.rows.len()).map(|k| [law.jacobian.dot(k, v) + allowance(law, k), 0.0]));
        let mut is_elastic = false;
        for own in law.rows.laws.iter().filter(|_| before.is_some()) {
            if let (&Law::Unilateral { row, restitution }, Some(before)) = (own, before) {
                self.rates[row][1] = restitution * law.jacobian.dot(row, before);
                is_elastic |= self.rates[row][1] != 0.0;
            }
        }
        match before.filter(|_| is_elastic) {
            Some(before) if self.rebound(group, 1.0).is_ok() => {
                let gain = self.gain(group, before, v);
                if gain > 1.0 {
                    let share = self.passive_share(group, before, v, gain);
                    self.rebound(group, share).or_else(|_| self.rebound(group, 0.0))?;
                }
            }
            _ => self.rebound(group, 0.0)?,
        }
        axpy(1.0, &self.law.reaction.motion, v);
        Ok(())
    }

    /// Solves the impact law with a share of each coefficient of restitution.
    fn rebound<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        share: f64,
    ) -> Result<(), NoSolution> {
        for (free, [rate, rebound]) in self.law.free.iter_mut().zip(&self.rates) {
            *free = rate + share * rebound;
        }
        self.elasticity = share;
        self.solve(group, IMPACT_TOLERANCE * group.scales.still(), Level::Velocity)
    }

    /// The kinetic energy that the law's answer adds to `v`, in units of what round-off and the
    /// forces that led from `before` to `v` account for.
    fn gain<M: Mechanics>(&mut self, group: &mut Group<M>, before: &[f64], v: &[f64]) -> f64 {
        let motion = &self.law.reaction.motion;
        let jump = group.kinetic(motion, motion);
        let gain = 2.0 * group.kinetic(v, motion) + jump;
        if gain == 0.0 {
            return 0.0;
        }
        self.after.clear();
        self.after.extend(v.iter().zip(before).map(|(v, before)| v - before));
        let noise = 4.0 * group.scales.still() * (3.0 * group.layout().total_mass).sqrt();
        gain / (jump.sqrt() * (group.kinetic(&self.after, &self.after).sqrt() + noise))
    }

    /// The share of the restitution at which an impact gains no energy. `full` is the gain with all.
    fn passive_share<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        before: &[f64],
        v: &[f64],
        full: f64,
    ) -> f64 {
        let mut passive: f64 = 0.0;
        let mut loss = |share: f64| {
            let gain = self.rebound(group, share).map_or(full, |()| self.gain(group, before, v));
            passive = if gain <= 1.0 { passive.max(share) } else { passive };
            -gain
        };
        let none = Sample { at: 0.0, value: loss(0.0) };
        crossing(loss, none, Sample { at: 1.0, value: -full }, 1.0);
        passive
    }

    /// The speed of the closed gap that approaches fastest.
    pub fn approach(&self) -> f64 {
        largest(self.closed.iter().map(|found| found.rate.min(0.0)))
    }

    /// Applies the impact law until no closed gap approaches. The group is placed at the point.
    pub fn impact<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        log: &mut Log,
    ) -> Result<(), NoSolution> {
        let (scales, mut last) = (group.scales, f64::INFINITY);
        let noise = NOISE * scales.rebound();
        for round in 0..ELASTIC_ROUNDS + INELASTIC_ROUNDS {
            let approach = self.approach();
            if approach <= scales.still() || (last <= noise && approach > 0.5 * last) {
                if round > 0 {
                    group.place(&point.q, &point.v);
                }
                return Ok(());
            }
            if round == 0 {
                self.assemble(group, 0.0, Level::Velocity);
            }
            last = approach;
            let mut before = std::mem::take(&mut self.before);
            before.clone_from(&point.v);
            self.warm_impulses.clear();
            let is_elastic = round < ELASTIC_ROUNDS && approach > noise;
            let outcome =
                self.collide(group, is_elastic.then_some(&before), &mut point.v, |_, _| 0.0);
            self.before = before;
            outcome?;
            for (found, row) in self.closed.iter_mut().zip(self.law.rows.unilateral()) {
                found.rate = self.law.jacobian.dot(row, &point.v);
            }
            if approach > scales.rebound() {
                log.note_impulses(group, &self.law, point);
                if let Some(impact) = log.impacts.last_mut() {
                    impact.elasticity = self.elasticity;
                }
            }
        }
        Err(NoSolution)
    }

    /// Solves the law on accelerations, which is Gauss's principle, among the closed gaps that
    /// `allowed` lets through. It fails if another would close further. The group is placed at the point.
    pub fn choose<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        allowed: impl Fn(Candidate) -> bool,
    ) -> Result<(), NoSolution> {
        let scales = group.scales;
        let [slow, stopped] = self.rounding.speeds(&scales);
        group.accelerate_freely(point);
        let resting = self.closed.iter().filter(|found| found.rate < slow).map(|found| found.row);
        let taken = resting.filter(|row| row.candidate().is_some_and(&allowed));
        group.mechanics.list_rows(taken, 1.0, &mut self.law.rows);
        self.evaluate(group, Level::Acceleration);
        let ContactLaw { rows, jacobian, free, headings, .. } = &mut self.law;
        for (row, free) in free.iter_mut().enumerate() {
            *free = jacobian.dot(row, &point.a) + jacobian.biases[row];
        }
        for friction in rows.frictions() {
            let heading = &mut headings[friction.rows.clone()];
            heading
                .iter_mut()
                .zip(friction.rows.clone())
                .for_each(|(h, row)| *h = jacobian.dot(row, &point.v));
            let speed = length(heading);
            heading.iter_mut().for_each(|h| *h = if speed > stopped { *h / speed } else { 0.0 });
        }
        self.solve(group, scales.steady(), Level::Acceleration)?;
        axpy(1.0, &self.law.reaction.motion, &mut point.a);

        let resting = self.closed.iter().filter(|found| found.rate < slow).map(|found| found.row);
        for row in resting.filter(|row| !row.candidate().is_some_and(&allowed)) {
            group.mechanics.rows(&group.placement, &[row], Level::Acceleration, &mut self.spare);
            if self.spare.dot(0, &point.a) + self.spare.biases[0] < -LEFT_OUT * scales.steady() {
                return Err(NoSolution);
            }
        }
        Ok(())
    }

    /// Foresees the flights of the closed gaps that are opening. The group is placed at the point.
    pub fn flights<M: Mechanics>(&mut self, group: &Group<M>, point: &Point) -> Flights {
        let (scales, spare) = (group.scales, &mut self.spare);
        let mut first = Flights { landing: f64::INFINITY, apex: f64::INFINITY };
        for found in self.closed.iter().filter(|found| found.rate > scales.stopped()) {
            group.mechanics.rows(&group.placement, &[found.row], Level::Acceleration, spare);
            let speed = spare.dot(0, &point.v);
            let fall = -spare.dot(0, &point.a) - spare.biases[0];
            if fall > 0.0 && speed > scales.stopped() {
                first.landing = first.landing.min(2.0 * speed / fall);
                if speed < scales.rebound() {
                    first.apex = first.apex.min(speed / fall);
                }
            }
        }
        first
    }
}
