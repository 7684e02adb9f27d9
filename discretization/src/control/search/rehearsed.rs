//! The search's use of [rehearsals](crate::control::rehearsal).

use tangere_model::kernel::tree::Observable;

use super::Search;
use crate::control::motion::Motion;
use crate::control::primitive::Anatomy;
use crate::control::rehearsal::Rehearsal;
use crate::control::task::Role;

/// The primitives that are rehearsed for each of the settings' starts: where that is the whole search,
/// and where it only gives the descent a start.
const PRIMITIVES: [f64; 2] = [10.0, 0.5];
/// A plan that does not survive its replay is followed by fresh searches, up to so many in all. Each
/// keeps to this share of the last one's speeds where those are bounded, as a servo overshoots at each step.
const SEARCHES: u64 = 4;
const SLOWER: f64 = 0.7;
/// The number of primitives is not known, so the progress only tends to 1, and is a half after so many.
const HALFWAY: f64 = 20.0;
/// The descent serves servos only in a small task: one with at most so many corners, times intervals,
/// times the square of the coordinates. An arm of meshes that moves a box has a thousand times as many.
const SMALL: usize = 100_000;
/// Fewer intervals than this are no cheaper, as each then takes more steps.
const FEW: usize = 10;

impl<M: Observable> Search<'_, M> {
    /// Finds a plan by primitives, and refines it where that is called for. Returns whether that has
    /// done the task.
    pub(super) fn rehearse(&mut self) -> bool {
        let (task, watch) = (self.task, self.watch.clone());
        // With forces, only a grasp in space is too fine for the descent to make of a sketch.
        if task.layout().is_flat && !task.is_servoed() {
            return false;
        }
        let mut anatomy = Anatomy::new(self.plant, task, &watch);
        if !anatomy.can_grasp() && !task.is_servoed() {
            return false;
        }
        let budget =
            (PRIMITIVES[usize::from(!task.is_servoed())] * self.settings.starts as f64).ceil();
        for search in 0..SEARCHES {
            let rehearsal =
                Rehearsal { models: self.plant, task, anatomy: &anatomy, watch: &watch };
            let (seed, before) = (self.settings.seed.wrapping_add(search << 32), self.iterations);
            let found = rehearsal.search(seed, budget as usize, |tried| {
                self.iterations = before + tried;
                self.fraction = tried as f64 / (tried as f64 + HALFWAY);
                self.report("rehearsing");
            });
            let Some(found) = found else { return false };
            self.take(found.motion);
            if self.is_done() || found.miss > 1.0 || watch.check().is_err() {
                return found.miss <= 1.0 && self.is_done();
            }
            anatomy.coordinates.iter_mut().for_each(|own| own.top_speed *= SLOWER);
        }
        false
    }

    /// Keeps the inputs of an earlier plan for servos if they still do the job, and else searches anew.
    pub(super) fn redo(&mut self, motion: Motion) {
        self.best = self.certifier().as_given(&motion.inputs);
        if !self.is_done() {
            self.rehearse();
        }
    }

    /// Whether the best plan holds, and meets its constraints and the goals that bind.
    pub(super) fn is_done(&self) -> bool {
        self.best.as_ref().is_some_and(|best| best.is_certified() && best.is_done())
    }

    /// Whether the descent has anything to add. It would take the margin out of a plan for servos, and
    /// so is kept for what primitives know nothing of: constraints, costs of the user's, and free time.
    pub(super) fn needs_descent(&self) -> bool {
        let task = self.task;
        let corners: usize = task.outline.parts.iter().map(|part| part.vertices.len()).sum();
        let is_costed = task.has_free_time()
            || task.has_state_cost()
            || task.functions.iter().any(|(role, _)| *role == Role::TerminalCost);
        !task.is_servoed()
            || (corners * task.intervals.max(FEW) * task.size().pow(2) <= SMALL
                && (is_costed || !self.is_done()))
    }
}
