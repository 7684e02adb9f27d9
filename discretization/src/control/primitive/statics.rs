//! Whether some contacts can make an object move as it should, and with how much force.
//!
//! The motion is taken to be slow. The contacts of the hand stick, within cones that are narrower than
//! the true ones, and those of the surroundings slip or stick as the motion has it.

use glam::DVec3;
use tangere_model::kernel::linear::{Lu, axpy, dot, length};

use super::workspace::Workspace;
use crate::control::frame::Frame;
use crate::control::models::Touch;

/// A hand relies on this share of its friction, and would rather rely on no more than this one.
pub(super) const TRUSTED: f64 = 0.7;
pub(super) const SURE: f64 = 0.25;
/// An object touches what is within this share of its reach.
const TOUCHING: f64 = 0.02;
/// A contact slips or opens if it moves at this share of the object's speed.
const MOVING: f64 = 0.1;
/// The speed of the motion, as a share of the typical one.
const SLOW: f64 = 0.2;
/// A force of the surroundings costs one over the square of this, and one that is left over one over this.
const SUPPORT: f64 = 10.0;
const LEFT_OVER: f64 = 1e-4;
/// A load is borne if less than this share of it is left over.
const BORNE: f64 = 0.03;
/// A load below this share of the object's typical force is round-off.
const NO_LOAD: f64 = 1e-6;

/// The balance of an object at one point of its motion. Forces are in its coordinates, over their levers.
pub(super) struct Balance {
    /// The frame of the link that is touched, and what each coordinate moves that by.
    pub frame: Frame,
    columns: Vec<[DVec3; 2]>,
    /// The force that the contacts must give, as a unit vector and its size in N.
    load: Vec<f64>,
    size: f64,
    /// The edges of the cones of the surroundings, one after another.
    supports: Vec<f64>,
    turns: Vec<bool>,
    is_planar: bool,
}

/// The forces of a balance.
pub(super) struct Forces {
    /// That of each touch on the object, in the world and in N.
    pub touches: Vec<DVec3>,
    /// The sum of their sizes, and what is left over, as shares of the load.
    effort: f64,
    pub left: f64,
}

impl Forces {
    pub fn is_balanced(&self) -> bool {
        self.left < BORNE
    }

    /// About 1 for an easy balance, and above 3 for none.
    pub fn cost(&self) -> f64 {
        self.effort.ln_1p().min(3.0) + (self.left / BORNE).min(3.0)
    }
}

/// The edges of a cone of friction.
fn cone(normal: DVec3, friction: f64, is_planar: bool) -> impl Iterator<Item = DVec3> {
    let first = DVec3::Z.cross(normal).normalize_or(DVec3::X);
    let tangents = [first, -first, normal.cross(first), first.cross(normal)];
    tangents.into_iter().take(if is_planar { 2 } else { 4 }).map(move |own| normal + friction * own)
}

impl Workspace<'_> {
    /// The balance of a link's tree as it moves along a step. Unless it `is_supported`, it is in the air.
    pub(super) fn balance(
        &mut self,
        q: &[f64],
        link: usize,
        step: &[f64],
        is_supported: bool,
    ) -> Balance {
        let (task, tree) = (self.task, self.link(link).tree.unwrap_or(0));
        let (own, levers) = (task.layout().blocks[tree].velocities.clone(), &task.layout().levers);
        let (mut v, mut force) = (vec![0.0; task.size()], vec![0.0; task.size()]);
        v[own.clone()].copy_from_slice(&step[own.clone()]);
        let (speed, factor) = (SLOW * task.speed, task.layout().norm(v.iter().copied()));
        v.iter_mut().for_each(|v| *v *= if factor > 0.0 { speed / factor } else { 0.0 });
        let a = Vec::from_iter(v.iter().map(|v| v / task.horizon));
        self.geometry.unbalanced(task, [q, &v, &a], &[], &mut force);
        let mut load = Vec::from_iter(own.clone().map(|k| -force[k] / levers[k]));
        let size = Some(length(&load)).filter(|&size| size > NO_LOAD * task.forces[tree]);
        load.iter_mut().for_each(|x| *x /= size.unwrap_or(f64::INFINITY));
        let size = size.unwrap_or(0.0);

        let (frame, mut columns) = (self.geometry.frame(link), vec![[DVec3::ZERO; 2]; own.len()]);
        for (k, column) in self.columns(link, frame.position) {
            columns[k - own.start] = column.map(|part| part / levers[k]);
        }
        let (around, mut supports) = (self.around(tree), Vec::new());
        for bearer in self.links_of(tree).iter().filter(|_| is_supported) {
            let links = self.links(|other, _| other == bearer);
            for touch in self.touches(&links, &around, TOUCHING * self.reach(tree)) {
                let columns = Vec::from_iter(self.columns(bearer, touch.point));
                let velocity: DVec3 = columns.iter().map(|(k, [linear, _])| *linear * v[*k]).sum();
                let (opening, slip) =
                    (velocity.dot(touch.normal), velocity.reject_from_normalized(touch.normal));
                let edges = match slip.normalize_and_length() {
                    _ if opening > MOVING * speed => Vec::new(),
                    (way, rate) if rate > MOVING * speed => {
                        vec![touch.normal - touch.friction * way]
                    }
                    _ => cone(touch.normal, touch.friction, self.anatomy.is_planar).collect(),
                };
                for edge in edges {
                    let first = supports.len();
                    supports.resize(first + own.len(), 0.0);
                    for (k, [linear, _]) in &columns {
                        supports[first + k - own.start] = SUPPORT * linear.dot(edge) / levers[*k];
                    }
                }
            }
        }
        let (turns, is_planar) = (task.layout().turns[own].to_vec(), self.anatomy.is_planar);
        Balance { frame, columns, load, size, supports, turns, is_planar }
    }
}

impl Balance {
    /// The least forces of some touches, which are in the link's frame, that bear the load.
    pub fn forces(&self, touches: &[Touch]) -> Forces {
        self.bear(touches, &self.load, TRUSTED)
    }

    /// The mean cost of the load, and of the same with a small torque about each axis. A push with one
    /// point has no answer to that, and would not hold its course. Also 0 if all those are borne, a half if
    /// only the load is, and else 1.
    pub fn cost(&self, touches: &[Touch], trusted: f64) -> (f64, f64) {
        const TORQUE: f64 = 0.08;
        let plain = self.bear(touches, &self.load, trusted);
        if !plain.is_balanced() {
            return (plain.cost(), 1.0);
        }
        let axes = (0..self.load.len()).filter(|&k| self.turns[k] && self.load.len() > 1);
        let disturbed = axes.flat_map(|k| [(k, -TORQUE), (k, TORQUE)]).map(|(k, torque)| {
            let mut load = self.load.clone();
            load[k] += torque;
            self.bear(touches, &load, trusted)
        });
        let all = Vec::from_iter(disturbed.chain([plain]));
        let mean = all.iter().map(Forces::cost).sum::<f64>() / all.len() as f64;
        (mean, if all.iter().all(Forces::is_balanced) { 0.0 } else { 0.5 })
    }

    fn bear(&self, touches: &[Touch], load: &[f64], trusted: f64) -> Forces {
        let (n, mut edges, mut ways) = (load.len(), self.supports.clone(), Vec::new());
        for (number, touch) in touches.iter().enumerate() {
            let (arm, normal) =
                (self.frame.rotation * touch.point, self.frame.rotation * touch.normal);
            for way in cone(normal, trusted * touch.friction, self.is_planar) {
                let moment = arm.cross(way);
                edges.extend(
                    self.columns
                        .iter()
                        .map(|[linear, angular]| linear.dot(way) + angular.dot(moment)),
                );
                ways.push((number, way));
            }
        }
        let dual = least_amounts(&edges, load);
        let mut forces = Forces {
            touches: vec![DVec3::ZERO; touches.len()],
            effort: 0.0,
            left: LEFT_OVER * length(&dual),
        };
        for (edge, (number, way)) in edges[self.supports.len()..].chunks_exact(n).zip(ways) {
            let amount = dot(edge, &dual).max(0.0);
            forces.touches[number] += way * amount * self.size;
            forces.effort += amount;
        }
        forces
    }
}

/// The `y` of the amounts `max(0, edge · y)` that have the least sum of squares, with what they leave of
/// the load over [`LEFT_OVER`]. That is `LEFT_OVER * y`. It is found by Newton's method on the dual.
fn least_amounts(edges: &[f64], load: &[f64]) -> Vec<f64> {
    const ITERATIONS: usize = 30;
    let (n, mut matrix) = (load.len(), Lu::default());
    let value = |y: &[f64]| {
        let amounts = edges.chunks_exact(n).map(|edge| dot(edge, y).max(0.0).powi(2));
        0.5 * (LEFT_OVER * dot(y, y) + amounts.sum::<f64>()) - dot(load, y)
    };
    let (mut y, mut step, mut trial) = (vec![0.0; n], vec![0.0; n], vec![0.0; n]);
    for _ in 0..ITERATIONS {
        matrix.reset(n);
        for k in 0..n {
            step[k] = load[k] - LEFT_OVER * y[k];
            matrix.add(k, k, LEFT_OVER);
        }
        for edge in edges.chunks_exact(n).filter(|edge| dot(edge, &y) >= 0.0) {
            axpy(-dot(edge, &y), edge, &mut step);
            edge.iter().enumerate().for_each(|(k, &x)| axpy(x, edge, matrix.row_mut(k)));
        }
        if length(&step) < 0.1 * BORNE || !matrix.factor() {
            break;
        }
        matrix.solve(&mut step);
        let before = value(&y);
        let descends = |&share: &f64| {
            trial.copy_from_slice(&y);
            axpy(share, &step, &mut trial);
            value(&trial) < before
        };
        let Some(share) = (0..ITERATIONS as i32).map(|k| 0.5_f64.powi(k)).find(descends) else {
            break;
        };
        axpy(share, &step, &mut y);
    }
    y
}
