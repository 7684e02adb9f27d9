//! A search over chains of [primitives](super::primitive), each of which is rehearsed in the simulator.
//!
//! A node is a whole plan: its script, and the motion that following it truly gives. A child adds one
//! primitive, from where that motion has left the objects. It takes an object to its goal, or to a
//! waypoint, or it parks one that was in the way. No optimiser sees the dynamics, so nothing in a plan
//! leans on a quirk of the model. A plan that meets its goals is tried on variants of the plant, and the
//! search goes on until one has room to spare on all of them.

mod script;

use rayon::prelude::*;
use tangere_model::kernel::linear::largest;

use super::aim::{Miss, worst};
use super::cost::Cost;
use super::descent::LITTLE_GAIN;
use super::models::{Models, Variant};
use super::motion::{Dynamics, Interior, Motion};
use super::primitive::{Anatomy, Subgoal, Workspace};
use super::random::Random;
use super::task::Task;
use crate::job::Watch;
use script::Script;

/// That of the simulator, which is then good to a fraction of a millimetre.
pub(super) const TOLERANCE: f64 = 1e-3;
/// Nodes grow this many at a time. It is fixed, so that the threads do not change the result.
const CONCURRENT: usize = 2;
/// A plan has room to spare if it ends within this share of every tolerance, on every variant.
const AMPLE: f64 = 0.5;
/// After the first plan that works on all of them, so many more primitives may find a better one.
const PATIENCE: usize = 16;
/// A primitive's aim is corrected by its own miss, at most so often, while that is above this share
/// of a tolerance and below this share of its way.
const CORRECTIONS: usize = 2;
const CORRECTED: f64 = 0.25;
const CORRECTABLE: f64 = 0.35;
/// A node's turn comes later by this much for each time that it has grown, for each primitive that it
/// has, for its risk, and for each tolerance by which its objects end elsewhere on a variant. A goal that is missed counts 1 or more.
const PER_VISIT: f64 = 0.12;
const PER_PRIMITIVE: f64 = 0.1;
const PER_RISK: f64 = 2.5;
const PER_SCATTER: f64 = 0.2;
/// On a variant, each free object starts this share of its tolerance off. Else a push that is unstable
/// would pass, as the simulator has no noise.
const JITTER: f64 = 0.08;

/// A plan that the simulator has followed.
#[derive(Clone)]
pub(super) struct Rehearsed {
    pub motion: Motion,
    /// How many of its intervals the robot moves in.
    pub used: usize,
    /// The worst miss, in tolerances: on the model, and on any variant that was tried.
    pub miss: f64,
    pub worst: f64,
    /// The greatest [risk](super::primitive::Primitive::risk) of its primitives.
    risk: f64,
    objective: f64,
}

impl Rehearsed {
    /// One that meets its goals comes first, and of those the one with most room.
    fn rank(&self) -> (bool, f64) {
        // A risk takes away its share of the room that there is to spare.
        let room = self.worst.max(1.0 - (1.0 - 0.95 * self.risk.sqrt()) * (1.0 - self.worst));
        (self.miss > 1.0, if self.miss > 1.0 { self.objective } else { room })
    }
}

struct Node {
    script: Script,
    plan: Rehearsed,
    /// The objects that are not at their goals with room to spare.
    open: Vec<usize>,
    /// What is left to do, and what that has cost so far.
    score: f64,
    visits: usize,
    /// For each tree, how often it was in the way of a child.
    blame: Vec<usize>,
}

#[derive(Clone, Copy)]
pub(super) struct Rehearsal<'a> {
    pub models: &'a dyn Models,
    pub task: &'a Task,
    pub anatomy: &'a Anatomy,
    pub watch: &'a Watch,
}

impl<'a> Rehearsal<'a> {
    /// The best plan after at most `budget` primitives. `report` gets their count as they are tried.
    pub fn search(
        &self,
        seed: u64,
        budget: usize,
        mut report: impl FnMut(usize),
    ) -> Option<Rehearsed> {
        let root = self.root(&mut Random::new(seed, 0))?;
        let (mut best, mut nodes, mut deadline) = (root.plan.clone(), vec![root], budget);
        let mut tried = 0;
        while tried < deadline && best.rank() > (false, AMPLE) && self.watch.check().is_ok() {
            let mut picks = Vec::new();
            for _ in 0..CONCURRENT {
                let turn = |node: &Node| node.score + PER_VISIT * node.visits as f64;
                let open = nodes.iter_mut().enumerate().filter(|(_, node)| !node.open.is_empty());
                let Some((number, node)) = open.min_by(|a, b| turn(a.1).total_cmp(&turn(b.1)))
                else {
                    break;
                };
                (tried, node.visits) = (tried + 1, node.visits + 1);
                picks.push((number, node.visits - 1, Random::new(seed, tried)));
            }
            let grow = |(number, visit, mut random): (usize, usize, Random)| {
                let mut space = self.workspace();
                (number, self.grow(&mut space, &nodes[number], visit, &mut random), space.blame)
            };
            let grown: Vec<_> = picks.into_par_iter().with_max_len(1).map(grow).collect();
            // Work that a halt cut short is never used.
            if grown.is_empty() || self.watch.check().is_err() {
                break;
            }
            for (number, child, blame) in grown {
                nodes[number].blame.iter_mut().zip(blame).for_each(|(own, more)| *own += more);
                let Some(child) = child else { continue };
                // What works on the model alone may have gone wrong in an earlier primitive.
                nodes[number].visits +=
                    2 * usize::from(child.plan.miss <= 1.0 && child.plan.worst > 1.0);
                if child.plan.rank() < best.rank() {
                    best = child.plan.clone();
                }
                nodes.push(child);
            }
            if best.rank() <= (false, 1.0) {
                deadline = deadline.min(tried + PATIENCE);
            }
            report(tried);
        }
        Some(best)
    }

    fn workspace(&self) -> Workspace<'a> {
        Workspace::new(self.models, self.task, self.anatomy, self.watch)
    }

    /// A child of a node, which has grown `visit` times before.
    fn grow(
        &self,
        space: &mut Workspace<'a>,
        node: &Node,
        visit: usize,
        random: &mut Random,
    ) -> Option<Node> {
        let q = &self.end_of(&node.script, &node.plan.motion);
        let wanted = self.subgoal(space, (node, visit), q, random);
        let wanted = wanted?;
        let (primitive, mut legs) = space.primitive(q, &wanted, random)?;
        let (mut aimed, way) = (wanted.clone(), self.off(&wanted, q));
        let mut best: Option<(f64, Script, (Motion, usize))> = None;
        for correction in 0..=CORRECTIONS {
            let script = node.script.then(&legs, primitive.risk);
            let known = best.as_ref().map_or(&node.plan.motion, |best| &best.2.0);
            let Some(done) = self.perform(space, &script, known) else { break };
            let (end, off) = (done.0.end().to_vec(), self.off(&wanted, done.0.end()));
            if best.as_ref().is_some_and(|best| best.0 <= off) {
                break;
            }
            best = Some((off, script, done));
            if correction == CORRECTIONS || !(CORRECTED..CORRECTABLE * way).contains(&off) {
                break;
            }
            aimed = space.corrected(&aimed, &wanted, &end);
            let Some(own) = space.legs(q, &primitive, &aimed, &mut 0) else { break };
            legs = own;
        }
        let (_, script, done) = best.filter(|best| best.0 < (1.0 - LITTLE_GAIN) * way)?;
        self.judged(space, script, done, random)
    }

    /// What a node tries next. Each open object gets a direct try first.
    fn subgoal(
        &self,
        space: &mut Workspace,
        (node, visit): (&Node, usize),
        q: &[f64],
        random: &mut Random,
    ) -> Option<Subgoal> {
        let (tree, is_first) =
            (node.open[visit % node.open.len()], visit < node.open.len().max(CONCURRENT));
        let blame = |other: usize| if other == tree { 0.0 } else { node.blame[other] as f64 };
        let mut drawn = random.between(0.0, (0..node.blame.len()).map(blame).sum());
        let culprit = (0..node.blame.len()).find(|&other| {
            drawn -= blame(other);
            drawn < 0.0
        });
        if let Some(culprit) = culprit.filter(|_| !is_first && random.coin()) {
            return space.parking(q, culprit, random);
        }
        let varies = !is_first && random.coin();
        let goal = space.goal(q, tree, varies.then_some(&mut *random))?;
        if !is_first && random.chance((0.1 * visit as f64).clamp(0.3, 0.7)) {
            return space.waypoint(q, goal, random);
        }
        // What would have to be held at its goal comes last.
        (node.open.len() == 1 || !is_first || space.rests(&goal.target, tree)).then_some(goal)
    }

    /// Where a script leaves the robot, and its motion the objects.
    fn end_of(&self, script: &Script, motion: &Motion) -> Vec<f64> {
        let mut q = motion.end()[..self.task.positions()].to_vec();
        let last = script.end().unwrap_or(&self.task.start);
        for block in
            self.task.layout().blocks.iter().filter(|block| !self.anatomy.loose[block.tree])
        {
            q[block.positions.clone()].copy_from_slice(&last[block.positions.clone()]);
        }
        q
    }

    /// The least tolerance of a tree's goals, in m, or what would do for a tree that has none.
    pub fn tolerance(&self, tree: usize) -> f64 {
        let (task, links) = (self.task, &self.task.outline.links);
        let own = task.aims.iter().filter(|aim| links[aim.link].tree == Some(tree));
        let readings = own.flat_map(|aim| aim.readings[0].clone()).map(|k| &task.requirements[k]);
        readings.map(|own| own.tolerance / own.unit * task.length).fold(task.length, f64::min)
    }

    /// How far an object is from a subgoal, in tolerances.
    pub fn off(&self, Subgoal { tree, target }: &Subgoal, q: &[f64]) -> f64 {
        let (step, layout) = (self.task.step(q, target), self.task.layout());
        layout.norm_in(&layout.blocks[*tree], |k| step[k]) / self.tolerance(*tree)
    }

    /// The motion of a script. As far as it is that of a `known` one, it is not simulated again.
    fn perform(
        &self,
        space: &mut Workspace,
        script: &Script,
        known: &Motion,
    ) -> Option<(Motion, usize)> {
        let stage = self.models.stage(self.task, Variant::NOMINAL, TOLERANCE, self.watch);
        script.perform(space, &mut Recalled { known, interval: 0, stage })
    }

    /// The node of staying as the robot is.
    fn root(&self, random: &mut Random) -> Option<Node> {
        let space = &mut self.workspace();
        let script = Script::new(space.staying(&self.task.start[..self.task.positions()]));
        let done = self.perform(space, &script, &Motion::default())?;
        self.judged(space, script, done, random)
    }

    /// The node of a script. Once the objects are at their goals, the robot goes to its own.
    fn judged(
        &self,
        space: &mut Workspace,
        script: Script,
        (mut motion, mut used): (Motion, usize),
        random: &mut Random,
    ) -> Option<Node> {
        let task = self.task;
        let mut misses = task.misses(&mut *space.geometry, motion.end());
        let trees = task.aims.iter().map(|aim| task.outline.links[aim.link].tree.unwrap_or(0));
        let missed = |misses: &[Miss], loose: bool, ratio: f64| {
            let own = trees.clone().zip(misses).filter(|(_, miss)| miss.ratio > ratio);
            Vec::from_iter(
                own.map(|(tree, _)| tree).filter(|&tree| self.anatomy.loose[tree] == loose),
            )
        };
        let mut open = missed(&misses, true, AMPLE);
        if missed(&misses, true, 1.0).is_empty() && !missed(&misses, false, CORRECTED).is_empty() {
            let home = space.homing(&self.end_of(&script, &motion), random).unwrap_or_default();
            (motion, used) = self.perform(space, &script.then(&home, 0.0), &motion)?;
            misses = task.misses(&mut *space.geometry, motion.end());
        }
        open.dedup();
        let (miss, mut score, mut most) = (worst(&misses), left_to_do(&misses), worst(&misses));
        // A plan that is not finished shows on one variant whether it is worth going on with.
        let corners = Variant::corners(task).into_iter();
        for (number, variant) in
            corners.take(if miss <= 1.0 { 4 } else { script.primitives.min(1) }).enumerate()
        {
            let Some(end) = self.on_variant(space, &motion, variant, random) else {
                (score, most) = (score + 1.0, f64::MAX);
                break;
            };
            most = most.max(worst(&task.misses(&mut *space.geometry, &end)));
            if number == 0 {
                let objects =
                    (0..self.anatomy.loose.len()).filter(|&tree| self.anatomy.loose[tree]);
                let scatter =
                    largest(objects.map(|tree| {
                        self.off(&Subgoal { tree, target: end.clone() }, motion.end())
                    }));
                score += PER_SCATTER * scatter.min(2.0);
            }
            if most > 2.0 {
                break;
            }
        }
        let objective = Cost::new(task).objective(task, &motion);
        let plan = Rehearsed { motion, used, miss, worst: most, risk: script.risk, objective };
        score += f64::from(miss <= 1.0 && most > 1.0);
        let (score, blame) = (
            score + PER_PRIMITIVE * script.primitives as f64 + PER_RISK * script.risk,
            vec![0; self.anatomy.loose.len()],
        );
        Some(Node { script, plan, open, score, visits: 0, blame })
    }

    /// The end of a motion's inputs on a variant, from a start that is a little off.
    fn on_variant(
        &self,
        space: &mut Workspace,
        motion: &Motion,
        variant: Variant,
        random: &mut Random,
    ) -> Option<Vec<f64>> {
        let (task, mut own) = (self.task, motion.clone());
        let mut q = task.start[..task.positions()].to_vec();
        for tree in (0..self.anatomy.loose.len()).filter(|&tree| self.anatomy.loose[tree]) {
            q = space.jittered(q, tree, JITTER * self.tolerance(tree), random);
        }
        own.states[0][..q.len()].copy_from_slice(&q);
        let stage = &mut *self.models.stage(task, variant, TOLERANCE, self.watch);
        own.roll_out(task, stage, |_, _, _, _| ()).then(|| own.end().to_vec())
    }
}

/// A simulator that looks up the intervals of a motion that it knows.
struct Recalled<'a> {
    known: &'a Motion,
    interval: usize,
    stage: Box<dyn Dynamics + 'a>,
}

impl Dynamics for Recalled<'_> {
    fn advance(&mut self, x: &[f64], u: &[f64], end: &mut [f64], interior: &mut Interior) -> bool {
        let (known, k) = (self.known, self.interval);
        self.interval += 1;
        if known.inputs.get(k).is_none_or(|own| own != u || known.states[k] != x) {
            return self.stage.advance(x, u, end, interior);
        }
        end.copy_from_slice(&known.states[k + 1]);
        interior.clone_from(&known.interiors[k]);
        true
    }
}

/// About the primitives that some misses still need.
fn left_to_do(misses: &[Miss]) -> f64 {
    let each =
        |miss: &Miss| if miss.ratio > 1.0 { 1.0 + 0.2 * miss.ratio.ln() } else { 0.4 * miss.ratio };
    misses.iter().map(each).sum()
}
