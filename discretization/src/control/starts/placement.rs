//! Where some trees could touch another so as to move it, and how they then move along with it.

use std::collections::BTreeMap;
use std::ops::Range;

use tangere_model::kernel::linear::{axpy, dot, largest};
use tangere_model::kernel::{Interface, Row};

use super::paths::{MOST_STEPS, NEAR, PRECISION, Path, PathPlanner, Rate, Roadmap, SWEEPS};
use crate::control::continuation::SAME_POSE;
use crate::control::models::Models;
use crate::control::random::Random;

/// The steps that find the middle of the target. An arm may have to turn far for that.
const CENTRING: usize = 6;
/// Contacts oppose each other if their forces on the target cancel to this share.
const OPPOSED: f64 = 0.4;

/// Some trees that move, and the tree that they are to move.
pub(super) struct ContactSampler<'a> {
    pub planner: PathPlanner<'a>,
    /// The target's coordinates.
    target: Range<usize>,
    tree: usize,
    /// For each moving part, its interfaces with the target.
    parts: Vec<Vec<Interface>>,
    radius: f64,
}

/// The moving trees' way along with the target.
pub(super) struct Transfer {
    pub path: Path,
    /// The inputs that press opposed contacts together.
    pub grip: Vec<f64>,
}

impl<'a> ContactSampler<'a> {
    /// None if nothing that the planner moves can touch the tree.
    pub fn new(models: &dyn Models, planner: PathPlanner<'a>, tree: usize) -> Option<Self> {
        let (blocks, mut parts) = (&planner.task.layout().blocks, BTreeMap::<usize, Vec<_>>::new());
        let moves =
            |own: usize| planner.mobility[blocks[own].velocities.clone()].iter().any(|&x| x > 0.0);
        let mut reach: f64 = 0.0;
        for (interface, trees) in models.interfaces() {
            let Interface::Parts(ends) = interface else { continue };
            for side in (0..2).filter(|&side| trees[1 - side] == Some(tree)) {
                let Some(own) = trees[side].filter(|&own| moves(own)) else { continue };
                parts.entry(ends[side]).or_default().push(interface);
                reach = reach.max(blocks[own].reach);
            }
        }
        let (target, radius) =
            (blocks[tree].velocities.clone(), reach + blocks[tree].reach + planner.stride);
        let parts = Vec::from_iter(parts.into_values());
        (!parts.is_empty()).then_some(Self { planner, target, tree, parts, radius })
    }

    /// The paths to the `count` best of some random placements. The target should move by `desired`,
    /// and misses it at the cost of `weights`.
    pub fn placements(
        &mut self,
        q: &[f64],
        desired: &[f64],
        weights: &[f64],
        samples: usize,
        count: usize,
        random: &mut Random,
    ) -> Vec<Path> {
        let (mut map, mut found, centre) = (Roadmap::new(q), Vec::new(), self.centre(q));
        for sample in 0..samples {
            let target = self.planner.sample(&centre, self.radius, random);
            let from = if sample == 0 { 0 } else { map.extend(&mut self.planner, &target).0 };
            let all = sample == 0 || random.coin();
            let chosen = if all { 0..self.parts.len() } else { random.one_of(self.parts.len()) };
            let mut path = vec![map.end(from).to_vec()];
            if self.approach(&mut path, chosen) {
                let walk = map.add(from, path);
                found.push((self.quality(map.end(walk), desired, weights), walk));
            }
        }
        found.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut chosen: Vec<usize> = Vec::new();
        for (_, walk) in found {
            let apart = |other: &usize| self.planner.distance(map.end(walk), map.end(*other));
            let is_new =
                chosen.iter().all(|other| apart(other) > SAME_POSE * self.planner.task.length);
            chosen.extend((is_new && chosen.len() < count).then_some(walk));
        }
        chosen.into_iter().map(|walk| self.planner.smooth(&map.path(walk))).collect()
    }

    /// The least step that would close each of some parts' gaps, and the widest gap.
    fn closing(&mut self, q: &[f64], parts: Range<usize>) -> (Vec<f64>, f64) {
        let (planner, mut widest) = (&mut self.planner, 0.0);
        let mut step = vec![0.0; planner.mobility.len()];
        for among in &self.parts[parts] {
            let gap = planner.geometry.least_gap(q, among);
            planner.geometry.list_rows(
                q,
                among,
                gap + NEAR * planner.stride,
                false,
                &mut planner.nearby,
            );
            planner.project(&mut step, |row, rows| match planner.nearby.rows[row] {
                Row::Gap(_) => Rate::About(-rows.values[row]),
                _ => Rate::Exactly(0.0),
            });
            widest = gap.max(widest);
        }
        (step, widest)
    }

    /// A configuration in which the moving parts are about in the middle of the target.
    fn centre(&mut self, q: &[f64]) -> Vec<f64> {
        let (task, mut q) = (self.planner.task, q.to_vec());
        for _ in 0..CENTRING {
            self.find_contacts(&q);
            let (planner, mut step) = (&self.planner, vec![0.0; task.size()]);
            planner.project(&mut step, |row, _| {
                Rate::About(planner.geometry.offset(&planner.nearby.rows[row]))
            });
            planner.limit_turn(&mut step);
            if step.iter().all(|x| x.is_finite()) {
                q = task.moved(&q, &step);
            }
        }
        q
    }

    /// Walks on until some parts touch the target, or come no nearer. Returns whether any touches.
    fn approach(&mut self, path: &mut Path, parts: Range<usize>) -> bool {
        let (mut q, mut last) = (path[0].clone(), f64::INFINITY);
        for _ in 0..MOST_STEPS {
            let (desired, gap) = self.closing(&q, parts.clone());
            if gap < PRECISION * self.planner.stride || self.planner.is_stuck(last, gap) {
                break;
            }
            (q, last) = (self.planner.step(&q, desired, 0.0), gap);
            path.push(q.clone());
        }
        self.find_contacts(&q) < NEAR * self.planner.stride
    }

    /// Lists the contacts of a placement, with their slips. Returns the least gap.
    fn find_contacts(&mut self, q: &[f64]) -> f64 {
        let (planner, among) = (&mut self.planner, self.parts.concat());
        let gap = planner.geometry.least_gap(q, &among);
        planner.geometry.list_rows(
            q,
            &among,
            gap + NEAR * planner.stride,
            true,
            &mut planner.nearby,
        );
        gap
    }

    /// The generalised force on the target of a listed row.
    fn force(&self, row: usize) -> Vec<f64> {
        let mut force = vec![0.0; self.planner.mobility.len()];
        self.planner.nearby.jacobian.push(row, 1.0, &mut force);
        force[self.target.clone()].to_vec()
    }

    /// The listed rows that are gaps, each with the rows of its slip.
    fn contacts(&self) -> Vec<(usize, Range<usize>)> {
        let rows = &self.planner.nearby.rows;
        let slips = |row: usize| {
            rows[row + 1..].iter().take_while(|own| matches!(own, Row::Slip(..))).count()
        };
        let gaps = (0..rows.len()).filter(|&row| matches!(rows[row], Row::Gap(_)));
        gaps.map(|row| (row, row + 1..row + 1 + slips(row))).collect()
    }

    /// The share of a desired step that the best force inside the contacts' cones could give.
    fn quality(&mut self, q: &[f64], desired: &[f64], weights: &[f64]) -> f64 {
        self.find_contacts(q);
        let (task, own) = (self.planner.task, self.target.clone());
        let inner = |a: &[f64], b: &[f64]| -> f64 {
            a.iter().zip(b).zip(&weights[own.clone()]).map(|((a, b), weight)| a * b * weight).sum()
        };
        let mut edges = Vec::new();
        for (row, slips) in self.contacts() {
            let friction = self.planner.geometry.friction(&self.planner.nearby.rows[row]);
            for (slip, sign) in slips.flat_map(|slip| [(slip, -1.0), (slip, 1.0)]) {
                let mut force = self.force(row);
                axpy(sign * friction, &self.force(slip), &mut force);
                force.iter_mut().zip(&task.masses[own.clone()]).for_each(|(x, mass)| *x /= mass);
                edges.push(force);
            }
        }
        // Least squares with amounts that are not negative, one edge at a time.
        let (desired, mut amounts) = (&desired[own.clone()], vec![0.0; edges.len()]);
        let mut left = desired.to_vec();
        for k in (0..SWEEPS).flat_map(|_| 0..edges.len()) {
            let size = inner(&edges[k], &edges[k]);
            let change =
                if size > 0.0 { (inner(&edges[k], &left) / size).max(-amounts[k]) } else { 0.0 };
            amounts[k] += change;
            axpy(-change, &edges[k], &mut left);
        }
        let share = 1.0 - inner(&left, &left) / inner(desired, desired);
        if share.is_finite() { share } else { 0.0 }
    }

    /// The way from a placement on which the contacts stick, while the target goes along `route`.
    /// If `pushing`, contacts that nothing opposes advance at least as fast as they move sideways.
    pub fn transfer(
        &mut self,
        q: &[f64],
        route: &[Vec<f64>],
        pushing: bool,
        random: &mut Random,
    ) -> Transfer {
        self.find_contacts(q);
        let (task, own, contacts) = (self.planner.task, self.target.clone(), self.contacts());
        let (levers, rows) = (&task.layout().levers, &self.planner.nearby.jacobian);
        let size =
            |force: &[f64]| largest(force.iter().zip(&levers[own.clone()]).map(|(f, l)| f / l));
        let (mut total, mut sizes, mut grip) = (vec![0.0; own.len()], 0.0, vec![0.0; task.size()]);
        for (row, _) in &contacts {
            axpy(1.0, &self.force(*row), &mut total);
            sizes += size(&self.force(*row));
        }
        let opposed = contacts.len() > 1 && size(&total) < OPPOSED * sizes;
        // A grip bears the target's typical force with a random share of its friction.
        let load = task.forces[self.tree] / (random.between(0.0, 1.0) * contacts.len() as f64);
        for (row, _) in contacts.iter().filter(|_| opposed) {
            let friction = self.planner.geometry.friction(&self.planner.nearby.rows[*row]);
            if friction > 0.0 {
                rows.push(*row, -load / friction, &mut grip);
            }
        }

        let mut path = vec![q.to_vec()];
        for ends in route.windows(2) {
            let mut step = task.step(&ends[0], &ends[1]);
            step.iter_mut().enumerate().for_each(|(k, x)| *x *= f64::from(own.contains(&k)));
            let mut rates = vec![Rate::Exactly(0.0); rows.values.len()];
            for (row, slips) in &contacts {
                let sideways = largest(slips.clone().map(|slip| rows.dot(slip, &step)));
                let lag =
                    f64::from(pushing && !opposed) * (rows.dot(*row, &step) - sideways).min(0.0);
                rates[*row] =
                    Rate::About(lag - f64::from(path.len() == 1) * rows.values[*row].max(0.0));
                rates[slips.clone()].fill(Rate::About(0.0));
            }
            self.planner.project(&mut step, |row, _| rates[row]);
            path.push(task.moved(&path[path.len() - 1], &step));
        }
        let grip = task
            .inputs
            .iter()
            .map(|input| dot(&input.force, &grip) / dot(&input.force, &input.force));
        Transfer { path, grip: grip.map(|u| if u.is_finite() { u } else { 0.0 }).collect() }
    }
}
