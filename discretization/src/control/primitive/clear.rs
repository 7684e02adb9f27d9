//! Paths that keep clear of everything: straight ways out of a tight spot, and RRT-Connect between them.

use glam::DVec3;

use super::hand::Hand;
use super::reach::Target;
use super::workspace::{Links, Workspace};
use crate::control::frame::Frame;
use crate::control::random::Random;

/// Configurations, between which straight lines are clear.
pub(in crate::control) type Path = Vec<Vec<f64>>;

/// What passes for no overlap, and the least room to pass by in a tight spot, as shares of a margin.
pub(super) const SLACK: f64 = 0.025;
pub(super) const TIGHT: f64 = 0.15;
/// A way out ends once it has this many margins of room, and is at most so many long.
const ROOMY: f64 = 2.5;
const LONGEST_WAY: f64 = 12.0;
/// The samples that look for a path, and the tries to shorten it.
const SAMPLES: usize = 300;
const SHORTCUTS: usize = 30;
/// A straight line is tested at most at so many points.
const MOST_POINTS: f64 = 300.0;
/// A path with corners is rounded by so many passes over so many points.
const PASSES: usize = 8;
const POINTS: usize = 20;

/// What a path must keep clear of.
#[derive(Clone)]
pub(super) struct Obstacles {
    /// The gap that it keeps where it can, in m, and that of each pair.
    pub margin: f64,
    pub pairs: Vec<([usize; 2], f64)>,
    /// Links that ride on another, each with its frame in that one's.
    pub carrier: usize,
    pub riders: Vec<(usize, Frame)>,
}

impl Obstacles {
    pub fn new(pairs: Vec<[usize; 2]>, margin: f64) -> Self {
        let pairs = pairs.into_iter().map(|parts| (parts, margin)).collect();
        Self { margin, pairs, carrier: 0, riders: Vec::new() }
    }
}

impl Workspace<'_> {
    /// Lets some links ride on another, as they are placed now.
    pub(super) fn mount(&self, obstacles: &mut Obstacles, riders: &Links, carrier: usize) {
        let into = self.geometry.frame(carrier).inverse();
        obstacles.riders =
            riders.iter().map(|link| (link, into * self.geometry.frame(link))).collect();
        obstacles.carrier = carrier;
    }

    fn place_with(&mut self, q: &[f64], obstacles: &Obstacles) {
        let carrier = self.frame_at(q, obstacles.carrier);
        for &(link, frame) in &obstacles.riders {
            self.geometry.set_frame(link, carrier * frame);
        }
    }

    /// Lowers the margins of the pairs that are nearer than that as they are placed now.
    pub(super) fn allow(&self, obstacles: &mut Obstacles) {
        let slack = SLACK * obstacles.margin;
        for (parts, margin) in &mut obstacles.pairs {
            let gap = self.geometry.gap(*parts, 2.0 * margin.max(0.0) + slack);
            *margin = margin.min(gap.min(0.7 * gap) - slack);
        }
    }

    pub(super) fn is_clear(&mut self, q: &[f64], obstacles: &Obstacles) -> bool {
        self.place_with(q, obstacles);
        self.keeps(obstacles.pairs.iter().copied())
    }

    /// The share of a straight line that is clear.
    fn clear_share(&mut self, from: &[f64], to: &[f64], obstacles: &Obstacles) -> f64 {
        let (step, mut q) = (self.task.step(from, to), from.to_vec());
        let points = (self.anatomy.size(&step) / obstacles.margin).ceil().clamp(1.0, MOST_POINTS);
        let mut part = step.clone();
        for point in 1..=points as usize {
            part.iter_mut().zip(&step).for_each(|(part, x)| *part = x * point as f64 / points);
            self.task.coordinates.retract(from, &part, &mut q);
            if !self.is_clear(&q, obstacles) {
                return (point - 1) as f64 / points;
            }
        }
        1.0
    }

    fn is_open(&mut self, from: &[f64], to: &[f64], obstacles: &Obstacles) -> bool {
        self.clear_share(from, to, obstacles) == 1.0
    }

    /// The shifts along some directions that take some links, as they are placed now, away from the
    /// links `around` them. The best comes first, and the links are left where they were.
    pub(super) fn ways_out(
        &mut self,
        (links, around): (&Links, &Links),
        directions: &[DVec3],
        margin: f64,
    ) -> Vec<DVec3> {
        let pairs = self.pairs(links, around);
        let mut floors = Obstacles { margin, ..Obstacles::new(pairs.clone(), TIGHT * margin) };
        self.allow(&mut floors);
        let frames = Vec::from_iter(links.iter().map(|link| (link, self.geometry.frame(link))));
        let mut found = Vec::new();
        for (rank, direction) in directions.iter().filter_map(|own| own.try_normalize()).enumerate()
        {
            let mut best: Option<(f64, DVec3)> = None;
            for step in 1..=(2.0 * LONGEST_WAY) as usize {
                let length = 0.5 * step as f64;
                let shift = direction * length * margin;
                frames
                    .iter()
                    .for_each(|&(link, own)| self.geometry.set_frame(link, own.shifted(shift)));
                if !self.keeps(floors.pairs.iter().copied()) {
                    break;
                }
                let room = self.least_gap(&pairs, ROOMY * margin) / margin;
                // The directions come in their order of preference, and a short way beats a long one.
                let worth = room.min(length) - length / LONGEST_WAY - 0.1 * rank as f64;
                best = best.filter(|best| best.0 >= worth).or(Some((worth, shift)));
                if room.min(length) >= 0.99 * ROOMY {
                    break;
                }
            }
            found.extend(best);
        }
        frames.iter().for_each(|&(link, own)| self.geometry.set_frame(link, own));
        found.sort_by(|a, b| b.0.total_cmp(&a.0));
        found.into_iter().map(|(_, shift)| shift).collect()
    }

    /// A clear path that moves some coordinates, which are those of the arms of some hands or else
    /// of an object. Any other that differs between the ends changes on the way.
    pub(super) fn connect(
        &mut self,
        [from, to]: [&[f64]; 2],
        (coordinates, hands): (&[usize], &[&Hand]),
        mut obstacles: Obstacles,
        random: &mut Random,
    ) -> Option<Path> {
        for end in [from, to] {
            self.place_with(end, &obstacles);
            self.allow(&mut obstacles);
        }
        if self.is_open(from, to, &obstacles) {
            return Some(vec![from.to_vec(), to.to_vec()]);
        }
        let (middle, apart) = (self.task.between(from, to, 0.5), self.apart(from, to));
        // Each node of the two trees has the node that it was reached from.
        let mut trees = [from, to].map(|root| vec![(root.to_vec(), 0)]);
        for sample in 0..SAMPLES {
            self.watch.check().ok()?;
            let (own, other) = (sample % 2, 1 - sample % 2);
            // A way round may lead far off, so the samples spread as they fail.
            let spread = 0.15 + (sample as f64 / SAMPLES as f64).sqrt();
            let length = spread * (apart + LONGEST_WAY * obstacles.margin);
            let target = if hands.is_empty() || random.chance(0.3) {
                self.scattered(&middle, coordinates, (0.6 * spread, length), random)
            } else {
                let node = &trees[own][random.one_of(trees[own].len()).start].0;
                self.sidestep(node, hands, length * random.between(0.1, 1.0), random)
            };
            let (tip, _) = self.extend(&mut trees[own], &target, &obstacles);
            let target = trees[own][tip].0.clone();
            if let (meeting, true) = self.extend(&mut trees[other], &target, &obstacles) {
                let ends = if own == 0 { [tip, meeting] } else { [meeting, tip] };
                let [mut path, back] = [0, 1].map(|k| {
                    let nodes = std::iter::successors(Some(ends[k]), |&own| {
                        (own > 0).then(|| trees[k][own].1)
                    });
                    Vec::from_iter(nodes.map(|own| trees[k][own].0.clone()))
                });
                path.reverse();
                path.extend(back.into_iter().skip(1));
                return Some(self.smoothed(path, &obstacles, random));
            }
        }
        None
    }

    fn apart(&self, from: &[f64], to: &[f64]) -> f64 {
        self.anatomy.size(&self.task.step(from, to))
    }

    /// The configuration in which the hands have moved without turning: mostly up, or back.
    fn sidestep(
        &mut self,
        q: &[f64],
        hands: &[&Hand],
        length: f64,
        random: &mut Random,
    ) -> Vec<f64> {
        let (mut q, mut targets) = (q.to_vec(), Vec::new());
        let back = self.frame_at(&q, hands[0].palm).rotation * -hands[0].axes[0];
        let way = self.random_vector(random) * random.between(0.0, 1.0)
            + self.anatomy.up * random.between(0.0, 1.0)
            + back * random.between(0.0, 1.0);
        for &hand in hands {
            let palm =
                self.geometry.frame(hand.palm).shifted(way.normalize_or_zero() * 0.5 * length);
            targets.push(Target { hand, palm, point: hand.postures[0].centre });
        }
        self.reach_for(&mut q, &targets);
        q
    }

    /// Grows a tree from its nearest node towards a target. Returns the new node, and whether it arrived.
    fn extend(
        &mut self,
        tree: &mut Vec<(Vec<f64>, usize)>,
        target: &[f64],
        obstacles: &Obstacles,
    ) -> (usize, bool) {
        let distances = tree.iter().map(|(q, _)| self.apart(q, target)).enumerate();
        let nearest = distances.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(k, _)| k);
        let share = self.clear_share(&tree[nearest].0, target, obstacles);
        if share == 0.0 {
            return (nearest, false);
        }
        // A node that is hard against an obstacle is a poor one to go on from.
        let q = self.task.between(
            &tree[nearest].0,
            target,
            if share < 1.0 { 0.8 * share } else { 1.0 },
        );
        tree.push((q, nearest));
        (tree.len() - 1, share == 1.0)
    }

    /// Cuts the detours out of a path, and rounds its corners.
    fn smoothed(&mut self, mut path: Path, obstacles: &Obstacles, random: &mut Random) -> Path {
        for _ in 0..SHORTCUTS {
            let shares = [random.between(-0.1, 1.1), random.between(-0.1, 1.1)];
            let [(from, before), (to, after)] =
                [shares[0].min(shares[1]), shares[0].max(shares[1])]
                    .map(|share| self.along(&path, share));
            if before < after && self.is_open(&from, &to, obstacles) {
                path.splice(before..after, [from, to]);
            }
        }
        let points = (0..=POINTS).map(|k| self.along(&path, k as f64 / POINTS as f64).0);
        let mut path = Vec::from_iter(points);
        for k in (0..PASSES).flat_map(|_| 1..POINTS) {
            let middle = self.task.between(&path[k - 1], &path[k + 1], 0.5);
            let rounder = self.task.between(&path[k], &middle, 0.6);
            if self.is_clear(&rounder, obstacles) {
                path[k] = rounder;
            }
        }
        path
    }

    pub fn length(&self, path: &[Vec<f64>]) -> f64 {
        path.windows(2).map(|ends| self.apart(&ends[0], &ends[1])).sum()
    }

    /// The point that lies a share of a path's length along it, and how many points come before.
    pub fn along(&self, path: &[Vec<f64>], share: f64) -> (Vec<f64>, usize) {
        let mut left = share.max(0.0) * self.length(path);
        for (k, ends) in path.windows(2).enumerate() {
            let own = self.apart(&ends[0], &ends[1]);
            if left < own {
                return (self.task.between(&ends[0], &ends[1], left / own), k + 1);
            }
            left -= own;
        }
        (path[path.len() - 1].clone(), path.len() - 1)
    }
}
