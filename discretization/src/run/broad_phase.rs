//! Splits a system into groups that cannot touch each other during a window of time.
//!
//! Each tree has a box that holds it for the whole window. Trees whose boxes overlap form a group.
//! The boxes are a prediction: a tree that leaves its box widens it, and the groups that this
//! changes are integrated again.

use tangere_model::kernel::linear::{axpy, largest};
use tangere_model::kernel::{Extent, Island, Mechanics};

use super::Snapshot;
use crate::group::{Group, Point};

/// Under error control, groups are formed anew each time that a tree can cross this many times its
/// own size. A longer wait would merge groups that never meet.
const CROSSING: f64 = 4.0;
/// A predicted box has this share of its tree's size to spare.
const SLACK: f64 = 0.1;
/// A system keeps its groups for all time if boxes could save nothing: it has at most so many
/// trees and one interface, or one tree and at most so many interfaces.
const FEW_TREES: usize = 8;
const FEW_INTERFACES: usize = 64;

pub(super) struct BroadPhase<M: Mechanics> {
    whole: Group<M>,
    /// The last groups, and the boxes that met then.
    islands: Vec<Island>,
    meetings: Option<Vec<[usize; 2]>>,
    /// Whether the system is so small that they are the same for all time.
    is_lasting: bool,
    /// The state now, with the acceleration of free flight, and that at the window's end.
    now: Point,
    ahead: Point,
    sweep: M::Sweep,
    boxes: Vec<Extent>,
}

impl<M: Mechanics> BroadPhase<M> {
    pub fn new(system: &M) -> Self {
        let trees = system.layout().blocks.len();
        let everywhere = vec![Extent([[f64::NEG_INFINITY, f64::INFINITY]; 3]); trees];
        let lasting = (trees <= FEW_TREES)
            .then(|| system.split(&system.meetings(&everywhere)))
            .filter(|islands| {
                let interfaces: usize = islands.iter().map(|island| island.interfaces.len()).sum();
                interfaces <= if trees == 1 { FEW_INTERFACES } else { 1 }
            });
        Self {
            whole: Group::new(system),
            is_lasting: lasting.is_some(),
            islands: lasting.unwrap_or_default(),
            meetings: None,
            now: Point::default(),
            ahead: Point::default(),
            sweep: M::Sweep::default(),
            boxes: everywhere,
        }
    }

    /// Whether the groups need their boxes.
    pub fn needs_boxes(&self) -> bool {
        !self.is_lasting
    }

    /// Takes in the state, and returns how long a window may be. A resting tree will stay so.
    pub fn longest_window(
        &mut self,
        state: &Snapshot,
        input: &[f64],
        rests: impl Fn(usize) -> bool,
    ) -> f64 {
        if !self.needs_boxes() {
            return f64::INFINITY;
        }
        let (whole, now) = (&mut self.whole, &mut self.now);
        state.in_world(&whole.mechanics, now);
        input.clone_into(&mut whole.forcing.input);
        // Damping slows a body only while it moves, so it does not carry the prediction backward.
        self.ahead.set(now);
        self.ahead.v.fill(0.0);
        whole.place_for_forces(&self.ahead);
        whole.accelerate_freely(&mut self.ahead);
        now.a.clone_from(&self.ahead.a);
        let layout = whole.layout();
        let crossings = layout.blocks.iter().map(|block| {
            let own = block.velocities.start..block.velocities.start + block.travelling;
            if rests(block.tree) {
                now.a[block.velocities.clone()].fill(0.0);
            }
            let norm = |vector: &[f64]| largest(own.clone().map(|k| vector[k] * layout.levers[k]));
            let size = CROSSING * block.reach.max(layout.longest_arm(own.clone()));
            size / (norm(&now.v) + (0.5 * size * norm(&now.a)).sqrt())
        });
        crossings.fold(f64::INFINITY, f64::min)
    }

    /// Predicts the boxes of a window from free flight, from the state that was taken in last.
    pub fn predict(&mut self, duration: f64) {
        if !self.needs_boxes() {
            return;
        }
        let (whole, now, ahead) = (&mut self.whole, &self.now, &mut self.ahead);
        self.boxes.fill(Extent::EMPTY);
        // The drift and the fall each go their own way, as a contact may cancel either.
        for [drift, fall] in [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]] {
            ahead.set(now);
            ahead.v.iter_mut().for_each(|v| *v *= drift);
            axpy(0.5 * duration * fall, &now.a, &mut ahead.v);
            whole.displace(&mut ahead.q, duration, &ahead.v);
            whole.mechanics.clear_sweep(&mut self.sweep);
            whole.mechanics.sweep(&ahead.q, &ahead.v, &mut whole.placement, &mut self.sweep);
            whole.mechanics.enclose(&self.sweep, 0.0, &mut self.boxes);
        }
        for (Extent(ranges), block) in self.boxes.iter_mut().zip(&whole.layout().blocks) {
            *ranges =
                ranges.map(|[low, high]| [low - SLACK * block.reach, high + SLACK * block.reach]);
        }
    }

    /// Widens the boxes of some trees to hold those that they reached. Returns whether any grew.
    pub fn cover(&mut self, trees: &[usize], reached: &[Extent]) -> bool {
        let mut grew = false;
        for (&tree, reached) in trees.iter().zip(reached) {
            let before = self.boxes[tree];
            self.boxes[tree].widen(reached);
            grew |= self.boxes[tree] != before;
        }
        grew
    }

    /// The groups. If they are `coupled`, all trees form one.
    pub fn split(&mut self, coupled: bool) -> Vec<Island> {
        if self.needs_boxes() {
            let meetings = self.whole.mechanics.meetings(&self.boxes);
            if self.meetings.as_ref() != Some(&meetings) {
                self.islands = self.whole.mechanics.split(&meetings);
                self.meetings = Some(meetings);
            }
        }
        let islands = self.islands.clone();
        if !coupled {
            return islands;
        }
        let mut interfaces =
            Vec::from_iter(islands.into_iter().flat_map(|island| island.interfaces));
        interfaces.sort_unstable();
        vec![Island { trees: (0..self.boxes.len()).collect(), interfaces }]
    }
}
