//! Closed loop for servos: following a rehearsed plan, noticing when it goes wrong, and making another.

use std::sync::Arc;

use tangere_model::kernel::linear::largest;

use super::aim::{Fault, Miss, worst};
use super::models::{Models, Variant};
use super::motion::Motion;
use super::primitive::{Anatomy, Subgoal};
use super::rehearsal::{Rehearsal, TOLERANCE};
use super::task::Task;
use crate::job::{ControlSettings, Watch};

/// An object that is this share of its tolerance off its course is looked into, by simulating the rest
/// of the plan. One that is off by this share before its plan has touched it gets a new plan at once.
const NOTICED: f64 = 0.2;
const MOVED: f64 = 0.4;
/// The robot itself is noticed at so many typical bodies.
const STRAYED: f64 = 0.5;
/// A plan is kept while it ends within this share of every tolerance, or not much worse than it did.
const KEPT: f64 = 0.85;
/// The primitives of one search, for each of the settings' starts.
const PRIMITIVES: usize = 2;
/// After so many searches in a row that gain nothing, it searches only when something has moved.
const ATTEMPTS: usize = 3;

/// A plan that is being followed.
#[derive(Clone)]
struct Course {
    motion: Motion,
    /// The interval that comes next, and the first in which the robot has nothing more to do.
    next: usize,
    used: usize,
    /// The worst miss that it is expected to end with.
    miss: f64,
}

#[derive(Clone, Default)]
pub(crate) struct Pilot {
    anatomy: Option<Arc<Anatomy>>,
    course: Option<Course>,
    pub searches: usize,
    /// The searches in a row that have gained nothing.
    failures: usize,
}

impl Pilot {
    /// The inputs for the interval that starts at the task's start.
    pub fn act(
        &mut self,
        models: &dyn Models,
        task: &Task,
        settings: &ControlSettings,
    ) -> Vec<f64> {
        let watch = &Watch::start(&settings.monitor, settings.time_limit);
        let anatomy =
            self.anatomy.clone().unwrap_or_else(|| Arc::new(Anatomy::new(models, task, watch)));
        self.anatomy = watch.check().is_ok().then(|| anatomy.clone());
        let rehearsal = Rehearsal { models, task, anatomy: &anatomy, watch };
        if !self.keeps_course(&rehearsal) {
            let seed = settings.seed.wrapping_add((self.searches as u64) << 32);
            let now = worst(&task.misses(&mut *models.geometry(), &task.start));
            let found = rehearsal.search(seed, PRIMITIVES * settings.starts, |_| ());
            let gains = found.as_ref().is_some_and(|own| own.miss <= 1.0 || own.miss < KEPT * now);
            (self.searches, self.failures) =
                (self.searches + 1, if gains { 0 } else { self.failures + 1 });
            let course = found.map(|own| Course {
                motion: own.motion,
                next: 0,
                used: own.used,
                miss: own.miss,
            });
            self.course = course.or(self.course.take());
        }
        let Some(Course { motion, next, .. }) = &mut self.course else {
            let mut still = vec![0.0; task.inputs.len()];
            models.geometry().still(
                task,
                &task.start[..task.positions()],
                &vec![0.0; task.size()],
                &mut still,
            );
            return task.inputs.iter().zip(still).map(|(input, u)| input.clamp(u)).collect();
        };
        *next += 1;
        motion.inputs[(*next).min(task.intervals) - 1].clone()
    }

    /// Whether it has no more to do, and has given up on any goal that is still missed.
    pub fn is_idle(&self) -> bool {
        self.course.as_ref().is_some_and(|own| {
            own.next > own.used && (own.miss <= 1.0 || self.failures >= ATTEMPTS)
        })
    }

    /// Whether the present plan still does its job from the task's start. What it expects is renewed.
    fn keeps_course(&mut self, rehearsal: &Rehearsal) -> bool {
        let (Rehearsal { models, task, anatomy, watch }, layout) =
            (*rehearsal, rehearsal.task.layout());
        let Some(course) = &mut self.course else { return false };
        let expected = &course.motion.states[course.next.min(task.intervals)];
        let (step, mut off) = (task.step(expected, &task.start), 0.0_f64);
        for block in &layout.blocks {
            if !anatomy.loose[block.tree] {
                off =
                    off.max(NOTICED * layout.norm_in(block, |k| step[k]) / (STRAYED * task.length));
                continue;
            }
            let [own, travelled] = [&task.start, &course.motion.states[0]]
                .map(|x| rehearsal.off(&Subgoal { tree: block.tree, target: expected.clone() }, x));
            if own > MOVED && travelled < NOTICED && course.next < course.used {
                return false;
            }
            off = off.max(own);
        }
        let is_over = course.next > course.used;
        if off < NOTICED {
            return !is_over || course.miss <= 1.0 || self.failures >= ATTEMPTS;
        }
        let mut motion = Motion::resting(task);
        let rest = |_: &mut _, k: usize, _: &[f64], u: &mut [f64]| {
            u.copy_from_slice(&course.motion.inputs[(course.next + k).min(task.intervals - 1)]);
        };
        if !motion.roll_out(
            task,
            &mut *models.stage(task, Variant::NOMINAL, TOLERANCE, watch),
            rest,
        ) {
            return !is_over;
        }
        // A tremor at the end is the simulator's, and no reason to start again.
        let counts =
            |miss: &&Miss| !matches!(miss.fault, Fault::Speed | Fault::Spin) || miss.ratio > 2.0;
        let misses = task.misses(&mut *models.geometry(), motion.end());
        let miss = largest(misses.iter().filter(counts).map(|miss| miss.ratio));
        let is_kept = match course.miss {
            ..=1.0 => miss <= KEPT.max(course.miss / KEPT).min(1.0),
            _ => !is_over && miss <= course.miss / KEPT,
        };
        self.failures *= usize::from(!is_over);
        *course = Course {
            motion,
            next: 0,
            used: course.used.saturating_sub(course.next),
            miss: miss.max(course.miss.min(1.0)),
        };
        is_kept
    }
}
