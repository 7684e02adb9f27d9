//! A beam search over strokes.
//!
//! Each stroke is simulated and improved as a short task of its own, so the next starts from where
//! the bodies truly are. The strokes take whatever time suits them. The best chains of them are
//! then fitted to the horizon.

use rayon::prelude::*;
use tangere_model::kernel::linear::{axpy, largest};

use super::tracking::{Leg, follow, reference};
use super::walker::{Path, Walker};
use super::{Errand, ROUTE_SAMPLES, Starts, shortened};
use crate::control::descent::{Candidate, Descent};
use crate::control::ladder::{GAIN, level};
use crate::control::models::Resolution;
use crate::control::motion::Motion;
use crate::control::random::Random;
use crate::control::shadow::Shadow;
use crate::control::task::{Guide, Task};

/// The beam has a chain for each of these prices of the way that is left, as multiples of the best
/// price that a stroke has paid. The first takes the most progress, and the last the least effort.
const GREEDS: [f64; 4] = [1e3, 12.0, 4.0, 1.5];
/// For each stroke deeper, so many roadmaps are grown, each of so many samples and for so many strokes.
const ROADMAPS: usize = 8;
const SAMPLES: usize = 40;
const STROKES: usize = 3;
/// The intervals of a stroke, and the iterations that improve it.
const INTERVALS: usize = 6;
const ITERATIONS: usize = 10;
/// The rung of the ladder whose model the strokes are made in.
const RUNG: usize = 1;
/// The descent on the whole horizon is expected to leave this share of a chain's miss.
const MENDED: f64 = 0.1;
/// The search ends when two strokes more shorten the way that is left by less than this share.
const PROGRESS: f64 = 0.1;
const MOST_STROKES: usize = 16;

/// One interval of a chain.
#[derive(Clone)]
struct Step {
    end: Vec<f64>,
    input: Vec<f64>,
    span: f64,
    /// The root of its effort times its span. Against damping, that does not depend on the pace.
    work: f64,
}

/// Strokes from the start.
#[derive(Clone)]
struct Chain {
    steps: Vec<Step>,
    /// `q` and `v` at its end.
    state: Vec<f64>,
    /// For each wanted tree, its way to the goal, and the [length](super::aim::Aim::remaining) of that.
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
        let (task, routes) = (self.task, self.routes.clone());
        let mut root = Chain {
            steps: Vec::new(),
            state: task.start.clone(),
            routes,
            remaining: Vec::new(),
            iterations: 0,
        };
        self.reroute(&mut root);
        let (whole, mut iterations) = (root.left(), 0);
        let (mut beam, mut kept, mut record) = (vec![root], Vec::<Chain>::new(), vec![whole; 2]);
        for _ in 0..(task.intervals / 4).min(MOST_STROKES) {
            if record[record.len() - 1] <= 0.0 || self.watch.check().is_err() {
                break;
            }
            let seed = random.seed();
            let grow = |k: usize| {
                self.grow(&beam[k % beam.len()], k / beam.len(), &mut Random::new(seed, k))
            };
            let roadmaps = ROADMAPS.max(beam.len() * self.routes.len().min(4));
            let children: Vec<Chain> =
                (0..roadmaps).into_par_iter().with_max_len(1).flat_map_iter(grow).collect();
            iterations += children.iter().map(|child| child.iterations).sum::<usize>();
            beam = self.select(children, whole);
            kept.extend_from_slice(&beam);
            let Some(best) = beam.first() else { break };
            let is_done =
                beam.iter().all(|chain| MENDED * chain.miss() < PROGRESS * chain.effort(task))
                    || best.miss() < MENDED * PROGRESS * best.effort(task);
            if is_done || best.left() > (1.0 - PROGRESS) * record[record.len() - 2] {
                break;
            }
            record.push(best.left());
        }
        // The chains that promise most compete, and so does the one that comes nearest.
        let promise = |chain: &Chain| chain.effort(task) + MENDED * chain.miss();
        kept.sort_by(|a, b| promise(a).total_cmp(&promise(b)));
        let nearest = (0..kept.len()).min_by(|&a, &b| kept[a].miss().total_cmp(&kept[b].miss()));
        nearest
            .filter(|&k| k >= count && count > 1)
            .into_iter()
            .for_each(|k| kept.swap(k, count - 1));
        kept.truncate(count);
        let seed = random.seed();
        let fit =
            |(k, chain): (usize, Chain)| self.fit(chain, k % 2 == 1, &mut Random::new(seed, k));
        (kept.into_par_iter().with_max_len(1).enumerate().filter_map(fit).collect(), iterations)
    }

    /// The chains of the next beam, the one that has come farthest first.
    fn select(&self, mut children: Vec<Chain>, whole: f64) -> Vec<Chain> {
        let (task, farthest) =
            (self.task, largest(children.iter().map(|own| (whole - own.left()).max(0.0))));
        let worthy = children.iter().filter(|own| whole - own.left() >= 0.5 * farthest);
        let price = worthy
            .map(|own| own.work() / (whole - own.left()))
            .fold(f64::MAX.sqrt(), f64::min)
            .abs();
        let mut beam = Vec::new();
        for greed in GREEDS {
            let score = |own: &Chain| own.work() + (greed * price + f64::EPSILON) * own.left();
            children.sort_by(|a, b| score(b).total_cmp(&score(a)));
            let Some(best) = children.pop() else { break };
            let near = 0.3 * task.length;
            children.retain(|own| task.layout().norm(task.step(&own.state, &best.state)) > near);
            beam.push(best);
        }
        beam
    }

    /// Some strokes on one tree after a chain. `turn` counts the times that the chain has been grown.
    fn grow(&self, chain: &Chain, turn: usize, random: &mut Random) -> Vec<Chain> {
        let (task, q) = (self.task, &chain.state[..self.task.positions()]);
        let most = largest(chain.remaining.iter().copied());
        let mut open =
            Vec::from_iter((0..chain.routes.len()).filter(|&k| chain.remaining[k] >= 0.25 * most));
        // The trees that are far from their goals take turns, the nearest first.
        let gaps = Vec::from_iter(self.aim.wanted.iter().map(|&tree| self.gap_to(q, tree)));
        open.sort_by(|&a, &b| gaps[a].total_cmp(&gaps[b]));
        let Some(&wanted) = open.get(turn % open.len().max(1)) else { return Vec::new() };
        let (tree, tool) = (self.aim.wanted[wanted], self.draw_tool(random));
        let share = if random.chance(0.5) { 1.0 } else { random.between(0.2, 1.0) };
        let route = shortened(&self.walker_of(tree, false), &chain.routes[wanted], share);
        let Some(errand) = self.errand(q, tree, route, tool, random) else { return Vec::new() };
        let Some(mut placer) = self.placer(errand.tree, random) else { return Vec::new() };
        let transits =
            placer.placements(q, (&errand.wish(task), &errand.weights), [SAMPLES, STROKES], random);
        let stroke = |transit: Path| {
            self.watch.check().ok()?;
            let mut chain = Chain { iterations: 0, ..chain.clone() };
            self.travel(&mut chain, &placer.walker, transit)?;
            let pushing = random.chance(0.7);
            let carry = placer.carry(&chain.state[..q.len()], &errand.route, pushing, random);
            let leg = Leg { path: carry.path, press: carry.press, intervals: INTERVALS };
            self.stroke(&mut chain, &placer.walker, leg, (&errand, tree))?;
            self.reroute(&mut chain);
            chain.left().is_finite().then_some(chain)
        };
        transits.into_iter().filter_map(stroke).collect()
    }

    /// The least gap between a tree and those that are driven.
    fn gap_to(&self, q: &[f64], tree: usize) -> f64 {
        let is_between = |trees: &[Option<usize>; 2]| {
            trees.contains(&Some(tree))
                && trees.iter().flatten().any(|own| self.aim.movers.contains(own))
        };
        let among = self.models.interfaces().into_iter().filter(|(_, trees)| is_between(trees));
        self.models.geometry().least_gap(q, &Vec::from_iter(among.map(|(interface, _)| interface)))
    }

    fn span(&self) -> f64 {
        self.task.horizon / self.task.intervals as f64
    }

    fn level(&self, task: &Task, motion: &Motion) -> Resolution {
        let whole = level(self.task, RUNG, &Motion::resting(self.task));
        Resolution { substeps: level(task, RUNG, motion).substeps, ..whole }
    }

    /// Follows a path, at a stride an interval.
    fn travel(&self, chain: &mut Chain, walker: &Walker, path: Path) -> Option<()> {
        let strides = walker.length(&path) / walker.stride;
        if strides > 0.2 {
            let intervals = (strides.ceil() as usize + 1).min(self.task.intervals);
            let task = self.task.stretch(&chain.state, intervals, self.span());
            let wanted = reference(&task, walker, &[Leg { path, intervals, press: Vec::new() }]);
            let motion =
                follow(self.models, &task, self.level(&task, &wanted), &wanted, &self.aim.driven)?;
            self.append(chain, &task, motion);
        }
        Some(())
    }

    /// Follows a leg, and improves it until the errand's trees end as near their route's end as they can.
    fn stroke(
        &self,
        chain: &mut Chain,
        walker: &Walker,
        leg: Leg,
        (errand, wanted): (&Errand, usize),
    ) -> Option<()> {
        let (n, blocks) = (self.task.size(), &self.task.layout().blocks);
        let strides = walker.length(&leg.path) / walker.stride;
        let span = self.span()
            * (strides / INTERVALS as f64)
                .round()
                .clamp(1.0, (self.task.intervals / (2 * INTERVALS)).max(1) as f64);
        let mut task = self.task.stretch(&chain.state, INTERVALS, span);
        let mut step = task.step(&chain.state, &errand.route[errand.route.len() - 1]);
        let mut weights = errand.weights.clone();
        for block in blocks.iter().filter(|block| ![errand.tree, wanted].contains(&block.tree)) {
            step[block.velocities.clone()].fill(0.0);
            if self.aim.movers.contains(&block.tree) {
                weights[block.velocities.clone()].fill(0.0);
            }
        }
        weights.extend_from_within(..);
        weights[n..].iter_mut().for_each(|weight| *weight *= span * span);
        let end = [task.moved(&chain.state, &step), vec![0.0; n], vec![task.horizon]].concat();
        task.guide = Guide { states: vec![end], weights };

        let path = reference(&task, walker, &[leg]);
        let level = self.level(&task, &path);
        let motion = follow(self.models, &task, level, &path, &self.aim.driven)?;
        let mut candidate = Candidate::priced(&task, motion, self.prices.clone());
        Descent::new(self.models, &task, level, self.watch).improve(
            &mut candidate,
            ITERATIONS,
            10.0 * GAIN,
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

    /// Joins each wanted tree, where the chain has left it, to as late a point of its route as it can.
    fn reroute(&self, chain: &mut Chain) {
        let (task, q) = (self.task, &chain.state[..self.task.positions()]);
        let goal = self.aim.goal_from(task, q);
        chain.remaining.clear();
        for (route, &tree) in chain.routes.iter_mut().zip(&self.aim.wanted) {
            let (mut walker, mut path, mut joint) =
                (self.walker_of(tree, false), vec![q.to_vec()], route.len());
            while joint > 0 && !walker.walk(&mut path, route.get(joint).unwrap_or(&goal)) {
                path.truncate(1);
                joint = joint * 3 / 4;
            }
            path.extend(route.drain(..).skip(joint + usize::from(joint > 0)));
            *route = path;
            // A tree that still moves is as far off as it goes in an interval.
            let drift = Vec::from_iter(chain.state[q.len()..].iter().map(|v| v * self.span()));
            let drifting = self.aim.remaining(task, tree, &[q.to_vec(), task.moved(q, &drift)]);
            chain.remaining.push(self.aim.remaining(task, tree, route).hypot(drifting));
        }
    }

    /// A chain, with the way home, as a candidate on the task's own intervals.
    fn fit(&self, mut chain: Chain, keeps_pace: bool, random: &mut Random) -> Option<Candidate> {
        let task = self.task;
        let home = self.way_home(&chain.state[..task.positions()], ROUTE_SAMPLES, random);
        self.travel(&mut chain, &self.driver(&self.aim.movers), home)?;
        // A stroke that lets a body fly or coast needs its own pace.
        let time: f64 = chain.steps.iter().map(|step| step.span).sum();
        let wanted = retimed(task, &chain, time <= task.horizon && keeps_pace);
        let level = level(task, RUNG, &wanted);
        let shadow = Shadow { models: self.models, task, watch: self.watch, level, exact: false };
        let begin =
            |window: &Task, own: Motion| follow(self.models, window, level, &own, &self.aim.driven);
        let fitted = Candidate { rung: RUNG, ..shadow.follow(&wanted, begin)? };
        Some(fitted)
    }
}

/// A chain on the task's intervals. Half the horizon goes by work, which is cheapest against
/// damping, and half by the time that the steps took, which keeps the detail of their path. If it
/// keeps its pace, it rests at its end.
fn retimed(task: &Task, chain: &Chain, keeps_pace: bool) -> Motion {
    let (mut motion, positions) = (Motion::resting(task), task.positions());
    let (work, time) = (chain.work(), chain.steps.iter().map(|step| step.span).sum::<f64>());
    let share = |step: &Step| match work > 0.0 {
        _ if keeps_pace => step.span / task.horizon,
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
