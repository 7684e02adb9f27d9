//! A beam search over primitives.
//!
//! Each primitive is simulated and improved as a short task of its own, so the next starts from where
//! the bodies truly are. The primitives take whatever time suits them. The best chains of them are
//! then fitted to the horizon.

use rayon::prelude::*;
use tangere_model::kernel::linear::{axpy, largest};

use super::paths::{NEAR, Path, PathPlanner};
use super::tracking::{Segment, follow, reference};
use super::{INTERVALS_PER_PRIMITIVE, ROUTE_SAMPLES, Starts, Subgoal};
use crate::control::continuation::{SAME_POSE, SCREENED, resolution};
use crate::control::descent::{Candidate, Descent, LITTLE_GAIN, TRIAL_ITERATIONS};
use crate::control::models::Resolution;
use crate::control::motion::Motion;
use crate::control::primitive::Sketch;
use crate::control::random::Random;
use crate::control::receding::{RecedingHorizon, WINDOW};

use crate::control::task::{Task, Tracking};

/// The chains of the beam. They range from the one with the most progress to one with little effort.
const WIDTH: usize = 4;
/// The subgoals that are drawn for each primitive deeper. The chains and their objects take turns.
const SUBGOALS: usize = 8;
/// The holds for a subgoal. They are many, as each that is chosen costs a descent.
const HOLDS: usize = 20;
/// So many of the best start a primitive.
const PRIMITIVES: usize = 3;
/// The descent on the whole horizon is expected to leave this share of a chain's miss.
const MENDED: f64 = 0.1;

/// One interval of a chain.
#[derive(Clone)]
struct Step {
    end: Vec<f64>,
    input: Vec<f64>,
    span: f64,
    /// The root of its effort times its span. Against damping, that does not depend on the speed.
    work: f64,
}

/// Primitives from the start.
#[derive(Clone)]
struct Chain {
    steps: Vec<Step>,
    /// `q` and `v` at its end.
    state: Vec<f64>,
    /// For each object, its way to the goal, and the [length](crate::control::targets::Targets::remaining) of that.
    routes: Vec<Path>,
    remaining: Vec<f64>,
    iterations: usize,
}

impl Chain {
    fn work(&self) -> f64 {
        self.steps.iter().map(|step| step.work).sum()
    }

    fn left(&self) -> f64 {
        self.remaining.iter().sum()
    }

    /// About the cost of stopping here.
    fn miss(&self) -> f64 {
        self.remaining.iter().map(|way| way * way).sum()
    }

    /// About its running cost, once it takes the whole horizon.
    fn effort(&self, task: &Task) -> f64 {
        self.work().powi(2) / task.horizon
    }
}

impl Starts<'_> {
    /// Up to `count` candidates, and the iterations that it took to find them.
    pub fn beam(&self, count: usize, random: &mut Random) -> (Vec<Candidate>, usize) {
        let (chains, iterations) = self.search_chains(random);
        let seed = random.seed();
        // Every other one keeps its own timing, which a primitive that lets a body fly or coast needs.
        let fit =
            |(k, chain): (usize, Chain)| self.fit(chain, k % 2 == 1, &mut Random::new(seed, k));
        let best = shortlist(self.task, chains, count).into_par_iter().with_max_len(1);
        (best.enumerate().filter_map(fit).collect(), iterations)
    }

    /// Deepens the beam by a primitive at a time. Returns the chains of every depth, and the iterations.
    fn search_chains(&self, random: &mut Random) -> (Vec<Chain>, usize) {
        let task = self.task;
        let mut root = Chain {
            steps: Vec::new(),
            state: task.start.clone(),
            routes: self.routes.clone(),
            remaining: Vec::new(),
            iterations: 0,
        };
        self.reroute(&mut root);
        let whole = root.left();
        let (mut beam, mut kept, mut iterations) = (vec![root], Vec::new(), 0);
        // The least way that was left one primitive ago, and two.
        let (mut last, mut before_last) = (whole, whole);
        for _ in 0..task.intervals / INTERVALS_PER_PRIMITIVE {
            if last <= 0.0 || self.watch.check().is_err() {
                break;
            }
            let children = self.expand(&beam, random.seed());
            iterations += children.iter().map(|child| child.iterations).sum::<usize>();
            beam = self.select(children, whole);
            kept.extend_from_slice(&beam);
            let Some(best) = beam.first() else { break };
            // The search ends once the goals cost less than the effort, or it gets nowhere.
            let is_done = beam.iter().all(|chain| chain.miss() < chain.effort(task))
                || best.miss() < LITTLE_GAIN * best.effort(task);
            if is_done || best.left() > (1.0 - LITTLE_GAIN).powi(2) * before_last {
                break;
            }
            (last, before_last) = (best.left(), last);
        }
        (kept, iterations)
    }

    /// The chains that are a primitive longer than those of a beam. They are grown in parallel.
    fn expand(&self, beam: &[Chain], seed: u64) -> Vec<Chain> {
        let grow =
            |k: usize| self.grow(&beam[k % beam.len()], k / beam.len(), &mut Random::new(seed, k));
        (0..SUBGOALS).into_par_iter().with_max_len(1).flat_map_iter(grow).collect()
    }

    /// The chains of the next beam, the one that has come farthest first. As in weighted A*, each
    /// has the least sum of its work and the work that is left, and the former counts ever more.
    fn select(&self, mut children: Vec<Chain>, whole: f64) -> Vec<Chain> {
        let progress = |own: &Chain| (whole - own.left()).max(0.0);
        let (task, farthest) = (self.task, largest(children.iter().map(progress)));
        // The least work for a unit of the way. A chain that has come less far is less proof of it.
        let rates = children.iter().map(|own| own.work() * farthest / progress(own).powi(2));
        let rate = rates.fold(f64::MAX.sqrt(), f64::min) + f64::EPSILON;
        let mut beam = Vec::new();
        for place in 0..WIDTH {
            let thrift = (place as f64 / WIDTH as f64).powi(2);
            let score = |own: &Chain| thrift * own.work() + rate * own.left();
            children.sort_by(|a, b| score(b).total_cmp(&score(a)));
            let Some(best) = children.pop() else { break };
            let near = SAME_POSE * task.length;
            children.retain(|own| task.layout().norm(task.step(&own.state, &best.state)) > near);
            beam.push(best);
        }
        beam
    }

    /// Some primitives on one tree after a chain. `turn` counts the times that the chain has been grown.
    fn grow(&self, chain: &Chain, turn: usize, random: &mut Random) -> Vec<Chain> {
        let q = &chain.state[..self.task.positions()];
        let most = largest(chain.remaining.iter().copied());
        let mut open = Vec::from_iter(
            (0..chain.routes.len())
                .filter(|&k| chain.remaining[k].powi(2) >= LITTLE_GAIN * most * most),
        );
        // The trees that are far from their goals take turns, the nearest first.
        let gaps = Vec::from_iter(self.targets.objects.iter().map(|&tree| self.gap_to(q, tree)));
        open.sort_by(|&a, &b| gaps[a].total_cmp(&gaps[b]));
        let Some(&object) = open.get(turn % open.len().max(1)) else { return Vec::new() };
        let (tree, tool) = (self.targets.objects[object], self.draw_tool(random));
        let share = if random.coin() { 1.0 } else { random.between(0.0, 1.0) };
        let route = (&chain.routes[object][..], share);
        let Some(subgoal) = self.subgoal(q, tree, route, tool, random) else { return Vec::new() };
        let drawn = self.primitives(q, &subgoal, None, (PRIMITIVES, HOLDS), random);
        let planner = self.actuated_planner();
        let primitive = |(transit, sketch): (Path, Sketch)| {
            self.watch.check().ok()?;
            let mut chain = Chain { iterations: 0, ..chain.clone() };
            self.travel(&mut chain, &planner, transit)?;
            let segment = Segment { path: sketch.transfer, grip: sketch.inputs, intervals: WINDOW };
            self.primitive(&mut chain, &planner, segment, &subgoal, tree)?;
            self.reroute(&mut chain);
            chain.left().is_finite().then_some(chain)
        };
        drawn.into_iter().filter_map(primitive).collect()
    }

    /// The least gap between a tree and those that are driven.
    fn gap_to(&self, q: &[f64], tree: usize) -> f64 {
        let is_between = |trees: &[Option<usize>; 2]| {
            trees.contains(&Some(tree))
                && trees.iter().flatten().any(|own| self.targets.actuated.contains(own))
        };
        let among = self.models.interfaces().into_iter().filter(|(_, trees)| is_between(trees));
        self.models.geometry().least_gap(q, &Vec::from_iter(among.map(|(interface, _)| interface)))
    }

    fn span(&self) -> f64 {
        self.task.horizon / self.task.intervals as f64
    }

    fn resolution(&self, task: &Task, motion: &Motion) -> Resolution {
        let whole = resolution(self.task, SCREENED, &Motion::resting(self.task));
        Resolution { substeps: resolution(task, SCREENED, motion).substeps, ..whole }
    }

    /// Follows a path, at a stride an interval.
    fn travel(&self, chain: &mut Chain, planner: &PathPlanner, path: Path) -> Option<()> {
        let strides = planner.length(&path) / planner.stride;
        if strides > NEAR {
            let intervals = (strides.ceil() as usize + 1).min(self.task.intervals);
            let task = self.task.window(&chain.state, intervals, self.span());
            let path = reference(&task, planner, &[Segment { path, intervals, grip: Vec::new() }]);
            let motion = follow(
                self.models,
                &task,
                self.resolution(&task, &path),
                &path,
                &self.targets.driven,
            )?;
            self.append(chain, &task, motion);
        }
        Some(())
    }

    /// Follows a segment, and improves it until the subgoal's trees end as near their route's end as they can.
    fn primitive(
        &self,
        chain: &mut Chain,
        planner: &PathPlanner,
        segment: Segment,
        subgoal: &Subgoal,
        object: usize,
    ) -> Option<()> {
        let (n, blocks) = (self.task.size(), &self.task.layout().blocks);
        let strides = planner.length(&segment.path) / planner.stride;
        let span = self.span()
            * (strides / WINDOW as f64)
                .round()
                .clamp(1.0, (self.task.intervals / WINDOW).max(1) as f64);
        let mut task = self.task.window(&chain.state, WINDOW, span);
        let mut step = task.step(&chain.state, &subgoal.route[subgoal.route.len() - 1]);
        let mut weights = subgoal.weights.clone();
        for block in blocks.iter().filter(|block| ![subgoal.tree, object].contains(&block.tree)) {
            step[block.velocities.clone()].fill(0.0);
            if self.targets.actuated.contains(&block.tree) {
                weights[block.velocities.clone()].fill(0.0);
            }
        }
        weights.extend_from_within(..);
        weights[n..].iter_mut().for_each(|weight| *weight *= span * span);
        let end = [task.moved(&chain.state, &step), vec![0.0; n], vec![task.horizon]].concat();
        task.tracking = Tracking { states: vec![end], weights };

        let path = reference(&task, planner, &[segment]);
        let resolution = self.resolution(&task, &path);
        let motion = follow(self.models, &task, resolution, &path, &self.targets.driven)?;
        let mut candidate = Candidate::augmented(&task, motion, self.augmentation.clone());
        Descent::new(self.models, &task, resolution, self.watch).improve(
            &mut candidate,
            TRIAL_ITERATIONS,
            LITTLE_GAIN,
            None,
        );
        chain.iterations += candidate.iterations;
        self.append(chain, &task, candidate.motion);
        Some(())
    }

    fn append(&self, chain: &mut Chain, task: &Task, motion: Motion) {
        let span = task.span(&motion.states[0]);
        chain.state.copy_from_slice(&motion.end()[..task.start.len()]);
        for (end, input) in motion.states.into_iter().skip(1).zip(motion.inputs) {
            let rate: f64 = task.inputs.iter().zip(&input).map(|(own, u)| own.weight * u * u).sum();
            chain.steps.push(Step { end, input, span, work: span * rate.sqrt() });
        }
    }

    /// Joins each object, where the chain has left it, to as late a point of its route as it can.
    fn reroute(&self, chain: &mut Chain) {
        let (task, q) = (self.task, &chain.state[..self.task.positions()]);
        let goal = self.targets.goal_from(task, q);
        chain.remaining.clear();
        for (route, &tree) in chain.routes.iter_mut().zip(&self.targets.objects) {
            let (mut planner, mut path, mut point) =
                (self.planner_of(tree, false), vec![q.to_vec()], route.len());
            while point > 0 && !planner.walk(&mut path, route.get(point).unwrap_or(&goal)) {
                path.truncate(1);
                point /= 2;
            }
            path.extend(route.drain(..).skip(point + usize::from(point > 0)));
            *route = path;
            // A tree that still moves is as far off as it goes in an interval.
            let drift = Vec::from_iter(chain.state[q.len()..].iter().map(|v| v * self.span()));
            let drifting = self.targets.remaining(task, tree, &[q.to_vec(), task.moved(q, &drift)]);
            chain.remaining.push(self.targets.remaining(task, tree, route).hypot(drifting));
        }
    }

    /// A chain, with its final transit, as a candidate on the task's own intervals.
    fn fit(&self, mut chain: Chain, keeps_timing: bool, random: &mut Random) -> Option<Candidate> {
        let task = self.task;
        let home = self.final_transit(&chain.state[..task.positions()], ROUTE_SAMPLES, random);
        self.travel(&mut chain, &self.actuated_planner(), home)?;
        let time: f64 = chain.steps.iter().map(|step| step.span).sum();
        let reference = retimed(task, &chain, time <= task.horizon && keeps_timing);
        let (models, watch) = (self.models, self.watch);
        RecedingHorizon { models, task, watch, level: SCREENED }.track(
            &reference,
            |window, resolution, own| {
                follow(models, window, resolution, &own, &self.targets.driven)
            },
        )
    }
}

/// The `count` chains that promise most. The last gives way to the one that comes nearest.
fn shortlist(task: &Task, mut chains: Vec<Chain>, count: usize) -> Vec<Chain> {
    let promise = |chain: &Chain| chain.effort(task) + MENDED * chain.miss();
    chains.sort_by(|a, b| promise(a).total_cmp(&promise(b)));
    let nearest = (0..chains.len()).min_by(|&a, &b| chains[a].miss().total_cmp(&chains[b].miss()));
    if let Some(k) = nearest.filter(|&k| k >= count && count > 1) {
        chains.swap(k, count - 1);
    }
    chains.truncate(count);
    chains
}

/// A chain on the task's intervals. Half the horizon goes by work, which is cheapest against
/// damping, and half by the time that the steps took, which keeps the detail of their path. If it
/// keeps its timing, it rests at its end.
fn retimed(task: &Task, chain: &Chain, keeps_timing: bool) -> Motion {
    let (mut motion, positions) = (Motion::resting(task), task.positions());
    let (work, time) = (chain.work(), chain.steps.iter().map(|step| step.span).sum::<f64>());
    let share = |step: &Step| match work > 0.0 {
        _ if keeps_timing => step.span / task.horizon,
        true => 0.5 * (step.span / time + step.work / work),
        false => step.span / time,
    };
    let (mut own, mut passed) = (0, 0.0);
    for half in 1..=2 * task.intervals {
        let now = 0.5 * half as f64 / task.intervals as f64;
        while own + 1 < chain.steps.len() && passed + share(&chain.steps[own]) < now {
            passed += share(&chain.steps[own]);
            own += 1;
        }
        let step = &chain.steps[own];
        if half % 2 == 1 {
            motion.inputs[half / 2].clone_from(&step.input);
            continue;
        }
        let before = own.checked_sub(1).map_or(&task.start, |k| &chain.steps[k].end);
        let blend = task.between(before, &step.end, ((now - passed) / share(step)).min(1.0));
        let state = &mut motion.states[half / 2];
        state[..positions].copy_from_slice(&blend[..positions]);
        let rates = &mut state[positions..task.start.len()];
        rates.fill(0.0);
        axpy(step.span / (share(step) * task.horizon), &blend[positions..task.start.len()], rates);
    }
    motion
}
