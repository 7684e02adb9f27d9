//! Steps that cross switches without finding them, and that always have an answer.
//!
//! The scheme is RATTLE with the contact laws in place of its constraints, after Breuling,
//! Capobianco, Eugster and Leine. It is of second order where no switch falls into a step, and of
//! first order across one. It is all of the method time-stepping, and it takes over from the
//! elements of FESD-J where their switches crowd.
//!
//! | Module | Job |
//! | --- | --- |
//! | `near`, `survey` | The gaps that may close in a step; the forces and the rows at one of its ends |
//! | `stiff`, `skins` | The implicit share of springs and dampers; gaps that yield |
//! | `halves` | The equations of a step |
//! | `impacts` | The impacts that a step ends at, and the record of those that it crosses |
//! | `fixed` | Steps of one length |

mod fixed;
mod halves;
mod impacts;
mod near;
mod skins;
mod stiff;
mod survey;

use std::marker::PhantomData;

pub(crate) use survey::Carried;
use tangere_model::kernel::linear::largest;
use tangere_model::kernel::{ContactLaw, Mechanics, Row};

use crate::contacts::Contacts;
use crate::group::{Group, Point};
use crate::job::Halt;
use crate::mode::Adoption;
use crate::record::{Impact, Log};
use halves::CROSSING_ERROR;
use near::Near;
use stiff::Stiff;
pub(crate) use stiff::drag;
use survey::{Excess, Gap};

/// The next step aims at this share of the length that would just meet the tolerance.
const SAFETY: f64 = 0.85;
/// The most that a step grows by. The gaps are listed for a step that has grown by a little less.
const GROWTH: f64 = 2.0;
const AHEAD: f64 = 1.5;
/// Up to this share of the time scale, few more gaps need listing, so a step may leap by this factor.
const SHORT: f64 = 0.02;
const LEAP: f64 = 16.0;
/// A step of this share of the time scale times the tolerance can cross any jump of the velocity.
/// It is kept, whatever its error.
const SHORTEST: f64 = 0.01;
/// The laws are solved to this share of the speed scale times the fineness.
const ACCURACY: f64 = 0.1;
/// No step mends the velocity of the last, which a controller reads. It is solved to this share of that.
const LAST: f64 = 0.1;
/// A group is quiet below this share of the speed scale.
const QUIET: f64 = 0.05;
/// The survey at a step's end stands if the velocity is within this share of the speed scale of
/// the one that was foreseen.
const FORESEEN: f64 = 0.05;
/// A try at a step costs about so many evaluations of the dynamics, apart from its laws.
const TRY_COST: f64 = 2.0;
/// The springs are measured anew after so many steps, as the mass changes with the pose.
const MEASURED_EVERY: usize = 64;

/// What the steps are held to.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Aim {
    /// The error of a step, as a share of the size of the bodies.
    pub tolerance: f64,
    /// The share of that size below which a gap is closed, and of the speed to which the laws hold.
    pub fineness: f64,
    /// Whether a step ends at an impact that it could not cross within the tolerance.
    pub meets_impacts: bool,
}

/// What the rows carry from one series of steps to the next.
pub(crate) type Loads = Vec<(Row, Carried)>;

/// A step that was kept.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub length: f64,
    /// The estimate of its error, as a share of the size of the bodies.
    pub error: f64,
    /// Whether that is above the tolerance, beyond round-off.
    pub is_coarse: bool,
    /// Whether an impact came before it.
    pub follows_impact: bool,
    /// Whether the same rows bear and slide as in the step before.
    pub is_calm: bool,
    /// Its work, with that of the tries before it, in evaluations of the dynamics.
    pub cost: f64,
}

pub(crate) struct Stepping<M: Mechanics> {
    pub aim: Aim,
    /// The length that error control proposes.
    pub proposal: f64,
    /// The start of the last step, after any impact there.
    pub start: Point,
    /// That step as a derivative needs it, if the log asks for that.
    pub crossed: Option<Box<Impact>>,
    adoption: Adoption,
    /// The near gaps, and the law on their rows.
    contacts: Contacts,
    near: Near,
    stiff: Stiff,
    gaps: Vec<Gap>,
    /// The gaps that take no part in the first half.
    waiting: Vec<Gap>,
    carried: Vec<Carried>,
    packed: Loads,
    /// The constant bound of each friction, as a force.
    bounds: Vec<f64>,
    /// The force `f` at the last survey, and the acceleration that it gives there or gave lately.
    force: Vec<f64>,
    free: Vec<f64>,
    is_free_known: bool,
    /// The mean velocity `w` of a step, and the velocity at its end as the first half foresees it.
    mean: Vec<f64>,
    foreseen: Vec<f64>,
    /// The velocity before an impact that a step ends at.
    incoming: Vec<f64>,
    spring_rates: Vec<[f64; 2]>,
    /// The root of the number of trees. Their errors are averaged by their squares.
    spread: f64,
    /// The steps in the time scale that a smooth motion would take. Shorter ones are solved no worse.
    finest_steps: f64,
    /// The largest rate by which the last step's laws are broken.
    miss: f64,
    /// A hash of the rows that bore and slid in the last step.
    pattern: usize,
    /// The speed of the fastest point at the start of a step, as a share of the speed scale.
    haste: f64,
    steps: usize,
    mechanics: PhantomData<M>,
}

impl<M: Mechanics> Default for Stepping<M> {
    fn default() -> Self {
        Self {
            aim: Aim::default(),
            proposal: 0.0,
            start: Point::default(),
            crossed: None,
            adoption: Adoption::default(),
            contacts: Contacts::default(),
            near: Near::default(),
            stiff: Stiff::default(),
            gaps: Vec::new(),
            waiting: Vec::new(),
            carried: Vec::new(),
            packed: Vec::new(),
            bounds: Vec::new(),
            force: Vec::new(),
            free: Vec::new(),
            is_free_known: false,
            mean: Vec::new(),
            foreseen: Vec::new(),
            incoming: Vec::new(),
            spring_rates: Vec::new(),
            spread: 1.0,
            finest_steps: 1.0,
            miss: 0.0,
            pattern: 0,
            haste: 1.0,
            steps: 0,
            mechanics: PhantomData,
        }
    }
}

impl<M: Mechanics> Stepping<M> {
    /// Starts a series of steps at a point, where the group has been measured. The aim and the
    /// proposal must be set.
    pub fn begin(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        loads: &Loads,
    ) -> Result<(), Halt> {
        point.shares.clear();
        self.contacts.reset(group);
        self.near.reset(group.mechanics.interfaces().len());
        self.packed.clone_from(loads);
        (self.spread, self.steps) = ((group.layout().blocks.len() as f64).sqrt(), 0);
        self.finest_steps =
            if self.aim.meets_impacts { self.aim.fineness.cbrt().recip() } else { 1.0 };
        group.place(&point.q, &point.v);
        self.stiff.measure(group, point.time);
        self.survey(group, point, 0.0, self.ahead(group))
    }

    /// Ends the series, and gives the group its own mass back.
    pub fn end(&mut self, group: &mut Group<M>, loads: &mut Loads) {
        self.stiff.prepare(group, 0.0);
        self.pack_rows();
        loads.clone_from(&self.packed);
    }

    /// The law at the end of the last step, without the rows of the springs.
    pub fn last_law(&mut self) -> &ContactLaw {
        let (first, law) = (self.first_spring(), &mut self.contacts.law);
        law.find_rates();
        law.rows.laws.truncate(law.rows.laws.len() - self.stiff.keys.len());
        law.rows.keys.truncate(first);
        law
    }

    /// The speed to which a step's laws are solved. The next step mends a rate that is off, so only
    /// its effect on the positions counts. Long steps of a quiet group get more digits, so that it comes to rest.
    fn accuracy(&self, group: &Group<M>) -> f64 {
        let (scales, fineness) = (group.scales, self.aim.fineness);
        let steps = scales.time() / self.proposal;
        let share = if steps < 1.0 && self.aim.meets_impacts {
            (steps * steps).max(self.haste / QUIET).min(1.0)
        } else {
            steps.clamp(1.0, self.finest_steps)
        };
        (ACCURACY * self.spread * fineness * share * scales.speed).max(scales.still())
    }

    /// Takes any impact that falls on the end of the last step.
    pub fn finish(&mut self, group: &mut Group<M>, point: &mut Point, log: &mut Log) {
        if self.strike(group, point, self.proposal, log) {
            log.publish_impulses(group, point.time);
        }
    }

    /// Takes one step of at most `left`. If it halts, `point` is the last good state.
    pub fn step(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        left: f64,
        log: &mut Log,
    ) -> Result<Step, Halt> {
        self.haste = group.layout().norm(point.v.iter().copied()) / group.scales.speed;
        let follows_impact =
            self.aim.meets_impacts && self.strike(group, point, self.proposal, log);
        let mut is_surveyed = !follows_impact;
        self.steps += 1;
        if self.steps.is_multiple_of(MEASURED_EVERY) {
            self.stiff.measure(group, point.time);
            self.contacts.law.renew();
        }
        self.start.set(point);
        let shortest = SHORTEST * self.aim.tolerance * group.scales.time();
        for attempt in 0.. {
            if group.is_large() || attempt > 0 {
                Halt::of_alarm(&group.alarm)?;
            }
            if !is_surveyed {
                self.pack_rows();
                self.survey(group, point, 0.0, self.ahead(group))?;
            }
            self.proposal = self.proposal.max(shortest);
            let longest = left / (left / self.proposal - 1e-9).ceil().max(1.0);
            let overlapped = self.overlap().share;
            let h = self.launch(group, point, longest);
            self.near.save();
            let outcome = self.complete(group, point, h, h >= left);
            let is_shortest = self.proposal <= shortest;
            let mut factor = 0.5;
            if let Some(Excess { size: error, share }) = outcome {
                let overlap = self.overlap();
                let is_sound =
                    !self.near.has_missed && overlap.share <= (1.1 * overlapped).max(1.0);
                if (is_sound && share <= 1.0) || is_shortest {
                    log.penetration = log.penetration.max(overlap.size);
                    let is_calm = self.keep(group, point, h, log) && !follows_impact;
                    self.propose(h, SAFETY / share.cbrt(), group);
                    let tries = f64::from(attempt + 1 + i32::from(follows_impact));
                    return Ok(Step {
                        cost: TRY_COST * tries + self.contacts.effort(),
                        length: h,
                        error,
                        is_coarse: share > 1.0,
                        follows_impact,
                        is_calm,
                    });
                }
                // An error that a shorter step has not mended is that of a jump, which is linear.
                let power = if attempt == 0 { 0.5 } else { 1.0 };
                factor = (SAFETY / share.powf(power)).min(if is_sound { SAFETY } else { 0.5 });
            }
            point.set(&self.start);
            if is_shortest {
                break;
            }
            log.counts.rejected += 1;
            self.proposal = factor * h;
            self.near.restore();
            is_surveyed = false;
        }
        Err(Halt::Divergence)
    }

    /// Moves the point to the end of a step whose first half is solved. Returns its error, as a
    /// share of the size of the bodies and of what is allowed, unless the end is not finite.
    fn complete(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        h: f64,
        is_last: bool,
    ) -> Option<Excess> {
        group.displace(&mut point.q, h, &self.mean);
        point.v.iter_mut().zip(&self.mean).for_each(|(v, mean)| *v = 2.0 * mean - *v);
        point.time += h;
        self.pack_rows();
        self.survey(group, point, h, self.ahead(group)).ok()?;
        let share = if is_last && self.aim.meets_impacts { LAST } else { 1.0 };
        self.land(group, point, h, share * self.accuracy(group));
        point.v.iter().all(|v| v.is_finite()).then_some(())?;

        // The halves differ by the jerk, or by a switch, and the positions err by a third of that.
        let (layout, law) = (group.layout(), &self.contacts.law);
        let bend =
            |k: usize| (point.v[k] - 2.0 * self.mean[k] + self.start.v[k]) * self.stiff.filter(k);
        let squares =
            layout.blocks.iter().map(|block| (layout.norm_in(block, bend) / block.reach).powi(2));
        let error = CROSSING_ERROR * h * squares.sum::<f64>().sqrt() / self.spread;
        let error = error.max(h * self.miss / (self.spread * layout.length));
        let loaded = self.gaps.iter().filter(|gap| self.carried[gap.row].impulse > 0.0);
        let ajar = largest(loaded.map(|gap| law.jacobian.values[gap.row].max(0.0) / gap.allowed));
        let share =
            largest([error / (self.aim.tolerance + group.scales.closed() / layout.length), ajar]);
        share.is_finite().then_some(Excess { size: error, share })
    }

    /// Logs a step, and makes its end the start of the next. Returns whether the same rows bear and
    /// slide as before.
    fn keep(&mut self, group: &mut Group<M>, point: &Point, h: f64, log: &mut Log) -> bool {
        if log.recording {
            self.contacts.law.find_rates();
            self.crossed = log.for_derivatives.then(|| Box::new(self.as_impulse(group, &point.v)));
            // A jam takes no time.
            if self.log_crossing(group, &point.v, h, log) {
                self.start.v.clone_from(&point.v);
            }
            log.publish(group, &self.contacts.law, self.start.time);
        }
        let forces = self.contacts.law.reaction.forces.iter().zip(&self.carried);
        let pattern = forces
            .map(|(&force, own)| usize::from(force != 0.0) + (usize::from(own.slides) << 16))
            .sum();
        self.note_loads(h);
        let is_foreseen =
            group.layout().apart(&point.v, &self.foreseen) <= FORESEEN * group.scales.speed;
        if is_foreseen && !self.stiff.is_implicit() {
            (0..point.v.len()).for_each(|k| {
                self.force[k] -= self.stiff.damping(k) * (point.v[k] - self.foreseen[k])
            });
        } else {
            group.place(&point.q, &point.v);
            group.applied(point.time, &point.v, &mut self.force);
            if !is_foreseen {
                self.pack_rows();
                // The step stands. Forces that are not finite will stop the next.
                _ = self.survey(group, point, 0.0, self.ahead(group));
            }
        }
        group.rescale(point, &self.free);
        std::mem::replace(&mut self.pattern, pattern) == pattern
    }

    /// The longest step that can follow at a rate of growth.
    fn grown(&self, growth: f64, group: &Group<M>) -> f64 {
        (growth * self.proposal).max((LEAP * self.proposal).min(SHORT * group.scales.time()))
    }

    /// The time that the gaps are listed for.
    fn ahead(&self, group: &Group<M>) -> f64 {
        if self.aim.meets_impacts { self.grown(AHEAD, group) } else { AHEAD * self.proposal }
    }

    /// Sets the next length. A step that an impact or the end cut short says nothing against a longer one.
    fn propose(&mut self, h: f64, factor: f64, group: &Group<M>) {
        let is_cut = h < 0.5 * self.proposal;
        if !(is_cut && factor >= 1.0) {
            self.proposal = (factor * h).min(self.grown(GROWTH, group));
        }
    }
}
