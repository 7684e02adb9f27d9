//! The closed gaps of a group, and the law on their rows: impacts, and the choice of a mode.

use tangere_model::kernel::linear::{axpy, largest, length, zero};
use tangere_model::kernel::{
    Candidate, ContactLaw, Jacobian, Level, Mechanics, NoSolution, Proximity, Row, Sample,
    WarmStart, crossing,
};

use crate::group::{Group, Point};
use crate::record::Log;

/// With restitution, an impact at one contact can turn a separating one round, which then takes an
/// impact too. Rounds after this many are inelastic, which ends the series.
pub(crate) const ELASTIC_ROUNDS: usize = 100;
/// Inelastic rounds need only clear the round-off of the first.
const INELASTIC_ROUNDS: usize = 4;
/// An impact is solved to this share of a speed that is round-off, so that none follows from its error.
const IMPACT_TOLERANCE: f64 = 0.25;
/// An approach below this share of the slowest rebound is the error of an earlier round.
const NOISE: f64 = 0.01;
/// Rebounds contradict each other if the best answer misses by this share of the fastest.
const CONTRADICTED: f64 = 0.01;
/// A row that the optimiser left out may close at this many tolerances.
const LEFT_OUT: f64 = 1e3;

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
    /// Those of skins, which take no impulse. And both, as a mode has them.
    pressed: Vec<Proximity>,
    resting: Vec<Row>,
    /// The law, as it was last solved.
    pub law: ContactLaw,
    /// Whether [`choose`](Self::choose) lets a rebound fly that is too low to follow by its gap.
    pub keeps_rebounds: bool,
    /// If set, an impact is solved only to this speed, from the forces that the law holds.
    pub accuracy: Option<f64>,
    /// For each row of an impact, `e u⁻`.
    pub rebounds: Vec<f64>,
    /// The share of the restitution in the last impact.
    pub elasticity: f64,
    /// The last answers on accelerations, and within one impact.
    warm_forces: WarmStart,
    warm_impulses: WarmStart,
    /// For each row of an impact, its rate without restitution.
    rates: Vec<f64>,
    /// The largest rate by which an answer that is only approached breaks a law.
    miss: f64,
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
        self.pressed.clear();
        self.pressed.extend(self.closed.extract_if(.., |found| found.row.is_skin()));
        largest(self.closed.iter().map(|found| found.gap.min(0.0)))
    }

    /// Sets the law's rows to those of the closed gaps, as an impact has them.
    #[inline]
    fn list_closed<M: Mechanics>(&mut self, group: &Group<M>) {
        group.mechanics.list_rows(
            self.closed.iter().map(|found| found.row),
            0.0,
            &mut self.law.rows,
        );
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
        self.list_closed(group);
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

    /// Solves the law to a speed, from the forces that it holds. Returns the rate by which it misses.
    pub fn approach_law<M: Mechanics>(&mut self, group: &mut Group<M>, accuracy: f64) -> f64 {
        group.factorise();
        self.law.approach(group.mechanics.layout(), &mut group.inertia, accuracy)
    }

    /// The rate that a unit force along one of the law's rows gives it.
    pub fn mobility<M: Mechanics>(&mut self, group: &mut Group<M>, row: usize) -> f64 {
        group.factorise();
        self.law.mobility(row, group.mechanics.layout(), &mut group.inertia)
    }

    /// The work on the law since the last call, in evaluations of the dynamics.
    pub fn effort(&mut self) -> f64 {
        /// A step of Newton's method on the law costs about so many.
        const NEWTON_STEP: f64 = 1.5;
        NEWTON_STEP * self.law.take_effort()
    }

    /// Sets the rates and the rebounds of the assembled rows, for an impact at the velocity `v`.
    pub fn pose_impact(&mut self, v: &[f64], is_elastic: bool) {
        let ContactLaw { rows, jacobian, free, .. } = &mut self.law;
        free.iter_mut().enumerate().for_each(|(row, free)| *free = jacobian.dot(row, v));
        zero(&mut self.rebounds, rows.len());
        for (row, restitution) in rows.restitutions().filter(|_| is_elastic) {
            self.rebounds[row] = restitution * free[row];
        }
    }

    /// The impact law (7) with Newton's coefficient, `u⁺ + e u⁻ >= 0 ⟂ Λ >= 0`, with friction against
    /// the slip after the impact. The law has the rates at `v`, to which the impulses are added, and
    /// the [rebounds](Self::rebounds) are those of the velocity `before`.
    ///
    /// With friction or unequal coefficients, this law can add energy (Kane's example). All the
    /// coefficients are then scaled by one factor, at which it adds none. Where they contradict
    /// each other, the impact is inelastic.
    fn collide<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        before: &[f64],
        v: &mut [f64],
    ) -> Result<(), NoSolution> {
        self.rates.clone_from(&self.law.free);
        let is_elastic = self.rebounds.iter().any(|&rebound| rebound != 0.0);
        if is_elastic && self.rebound(group, 1.0).is_ok() {
            let gain = self.gain(group, before, v);
            if gain > 1.0 {
                let share = self.passive_share(group, before, v, gain);
                self.rebound(group, share).or_else(|_| self.rebound(group, 0.0))?;
            }
        } else {
            self.rebound(group, 0.0)?;
        }
        axpy(1.0, &self.law.reaction.motion, v);
        Ok(())
    }

    /// The same to an [accuracy](Self::accuracy), with the best answer that there is. Returns the
    /// rate by which that misses.
    pub fn collide_anyway<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        before: &[f64],
        v: &mut [f64],
    ) -> f64 {
        if self.collide(group, before, v).is_err() {
            axpy(1.0, &self.law.reaction.motion, v);
        }
        self.miss
    }

    /// Solves the impact law with a share of each coefficient of restitution.
    fn rebound<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        share: f64,
    ) -> Result<(), NoSolution> {
        for ((free, rate), rebound) in self.law.free.iter_mut().zip(&self.rates).zip(&self.rebounds)
        {
            *free = rate + share * rebound;
        }
        self.elasticity = share;
        let Some(accuracy) = self.accuracy else {
            return self.solve(group, IMPACT_TOLERANCE * group.scales.still(), Level::Velocity);
        };
        self.miss = self.approach_law(group, accuracy);
        let is_met =
            self.miss <= accuracy.max(CONTRADICTED * largest(self.rebounds.iter().copied()));
        is_met.then_some(()).ok_or(NoSolution)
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
        let noise = 4.0
            * self.accuracy.unwrap_or(group.scales.still())
            * (3.0 * group.layout().total_mass).sqrt();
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
                self.list_closed(group);
                self.evaluate(group, Level::Velocity);
            }
            last = approach;
            let mut before = std::mem::take(&mut self.before);
            before.clone_from(&point.v);
            self.warm_impulses.clear();
            self.pose_impact(&before, round < ELASTIC_ROUNDS && approach > noise);
            let outcome = self.collide(group, &before, &mut point.v);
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
        let [slow, stopped] = if self.keeps_rebounds {
            [scales.jitter(); 2]
        } else {
            [scales.rebound(), scales.stopped()]
        };
        group.accelerate_freely(point);
        let resting = self.closed.iter().filter(|found| found.rate < slow).map(|found| found.row);
        let taken = resting.filter(|row| row.candidate().is_some_and(&allowed));
        self.resting.clear();
        self.resting.extend(taken.chain(self.pressed.iter().map(|found| found.row)));
        if !self.pressed.is_empty() {
            self.resting.sort_by_key(|row| {
                let place = if let Row::Gap(own) = row {
                    Some((own.corner.parts, own.corner.index))
                } else {
                    None
                };
                (row.interface(), place, !row.is_skin())
            });
        }
        group.mechanics.list_rows(self.resting.iter().copied(), 1.0, &mut self.law.rows);
        self.evaluate(group, Level::Acceleration);
        self.press_skins(group, point);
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
        self.law.withhold();
        let outcome = self.solve(group, scales.steady(), Level::Acceleration).inspect(|()| {
            axpy(1.0, &self.law.reaction.motion, &mut point.a);
            let layout = group.layout();
            if layout.norm(point.v.iter().copied()) > scales.still()
                || layout.norm(point.a.iter().copied()) > scales.jitter() / scales.time()
            {
                self.law.centre(layout);
            }
        });
        self.law.restore();
        outcome?;

        let resting = self.closed.iter().filter(|found| found.rate < slow).map(|found| found.row);
        for row in resting.filter(|row| !row.candidate().is_some_and(&allowed)) {
            group.mechanics.rows(&group.placement, &[row], Level::Acceleration, &mut self.spare);
            if self.spare.dot(0, &point.a) + self.spare.biases[0] < -LEFT_OUT * scales.steady() {
                return Err(NoSolution);
            }
        }
        Ok(())
    }

    /// Gives the listed skins their forces, and adds what those do to a point's acceleration.
    fn press_skins<M: Mechanics>(&mut self, group: &mut Group<M>, point: &mut Point) {
        if self.pressed.is_empty() {
            return;
        }
        zero(&mut self.after, point.v.len());
        for row in 0..self.law.rows.len() {
            let (key, jacobian) = (&self.law.rows.keys[row], &self.law.jacobian);
            if key.is_skin() {
                let skin = group.mechanics.skin::<f64>(key);
                let force = skin.force(jacobian.values[row], jacobian.dot(row, &point.v)).max(0.0);
                jacobian.push(row, force, &mut self.after);
                self.law.give(row, force);
            }
        }
        group.mobilise(&mut self.after);
        axpy(1.0, &self.after, &mut point.a);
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
