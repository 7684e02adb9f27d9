//! First motions, drawn from the geometry.
//!
//! From zero input no gradient leads a pusher round a body. So each start is a script: every
//! actuated body goes round the bodies that have goals, by one side or the other, presses on a spot
//! roughly opposite the goal, and ends at its own goal. A simple tracking rule turns that into inputs.

use std::f64::consts::{PI, TAU};

use tangere_model::kernel::{Frame, LinearForces, Vec2};
use tangere_model::planar::{Body, System};

use crate::control::{Dynamics, Motion, Random, Task};

/// A stretch of a pusher's path: from a time on, a pose for each time.
struct Leg {
    times: [f64; 2],
    shape: Shape,
}

enum Shape {
    /// In a straight line between two poses.
    Straight([f64; 3], [f64; 3]),
    /// Round a centre: the bearing, the radius and the pusher's angle at both ends, and the radius
    /// that clears the body.
    Round { centre: Vec2, from: [f64; 3], to: [f64; 3], clear: f64 },
}

fn blend(from: [f64; 3], to: [f64; 3], share: f64) -> [f64; 3] {
    [0, 1, 2].map(|k| from[k] + share * (to[k] - from[k]))
}

fn heading(angle: f64) -> Vec2 {
    Vec2::new(angle.cos(), angle.sin())
}

fn bearing(vector: Vec2) -> f64 {
    vector.y.atan2(vector.x)
}

fn wrap(angle: f64) -> f64 {
    (angle + PI).rem_euclid(TAU) - PI
}

fn position([x, y, _]: [f64; 3]) -> Vec2 {
    Vec2::new(x, y)
}

impl Leg {
    fn at(&self, time: f64) -> [f64; 3] {
        let share = ((time - self.times[0]) / (self.times[1] - self.times[0])).clamp(0.0, 1.0);
        let share = share * share * (3.0 - 2.0 * share);
        match self.shape {
            Shape::Straight(from, to) => blend(from, to, share),
            Shape::Round { centre, from, to, clear } => {
                let [bearing, radius, angle] = blend(from, to, share);
                let out = ((bearing - from[0]).abs().min((bearing - to[0]).abs()) / 0.6).min(1.0);
                let place = centre + heading(bearing) * (radius + out * (clear - radius).max(0.0));
                [place.x, place.y, angle]
            }
        }
    }
}

struct Writer<'a> {
    task: &'a Task,
    system: &'a System,
    bodies: Vec<&'a Body>,
    random: Random,
}

impl Writer<'_> {
    fn pose(&self, slot: usize) -> [f64; 3] {
        [0, 1, 2].map(|k| self.task.start[3 * slot + k])
    }

    /// A body's goal, or `otherwise` in the components that have none.
    fn goal(&self, slot: usize, otherwise: [f64; 3]) -> [f64; 3] {
        let demands = &self.task.demands[3 * slot..];
        [0, 1, 2].map(|k| if demands[k].has_goal() { demands[k].target } else { otherwise[k] })
    }

    /// How far a body reaches in a direction, at an angle.
    fn support(&self, slot: usize, angle: f64, direction: Vec2) -> f64 {
        let (local, parts) =
            (Frame::new(&[0.0, 0.0, angle]).unrotate(direction), self.bodies[slot].parts());
        let corners = parts
            .iter()
            .flat_map(|part| part.inner_vertices().map(|v| local.dot(v.into()) + part.padding()));
        corners.fold(f64::NEG_INFINITY, f64::max)
    }

    /// The direction of the face of a body, at an angle, that is nearest to a direction.
    fn nearest_face(&self, slot: usize, angle: f64, direction: f64) -> f64 {
        let sides = self.bodies[slot].parts().iter().flat_map(|part| {
            let vertices = part.vertices();
            vertices
                .iter()
                .zip(vertices.iter().cycle().skip(1))
                .map(|(&a, &b)| Vec2::from(a) - b.into())
        });
        let turns = sides.map(|side| wrap(bearing(side.left()) + angle - direction));
        direction + turns.min_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0)
    }

    /// Appends the legs in which `pusher`, from `pose`, moves `target`. Returns where it ends.
    fn push(
        &mut self,
        [pusher, target]: [usize; 2],
        pose: [f64; 3],
        [begin, end]: [f64; 2],
        legs: &mut Vec<Leg>,
    ) -> [f64; 3] {
        let from = self.pose(target);
        let (to, centre) = (self.goal(target, from), position(from));
        let (way, offset) = (position(to) - centre, position(pose) - centre);
        let model = self.system.mechanics().model();
        let reaches = [pusher, target].map(|slot| model.reach(model.movable()[slot]));
        // The side to push on: behind, or anywhere if the body only has to turn.
        let spread = if way.norm() > 0.3 * reaches[1] { 0.9 } else { PI };
        let mut side = bearing(-way)
            + spread * self.random.between(-1.0, 1.0) * self.random.between(0.0, 1.0).sqrt();
        if self.random.between(0.0, 1.0) < 0.7 {
            side = self.nearest_face(target, from[2], side);
        }
        let flush = pose[2] + wrap(side + PI - self.nearest_face(pusher, pose[2], side + PI));
        let turns = self.task.inputs.iter().any(|input| input.entry == 3 * pusher + 2);
        let angle = match self.random.between(0.0, 1.0) {
            choice if choice < 0.3 || !turns => pose[2],
            choice if choice < 0.8 => flush,
            _ => flush + self.random.between(-1.0, 1.0),
        };
        let turn = wrap(to[2] - from[2]).clamp(-1.0, 1.0);
        let across =
            reaches[1] * (self.random.between(-0.25, 0.25) - turn * self.random.between(0.0, 0.4));
        let depth = self.support(target, from[2], heading(side))
            + self.support(pusher, angle, -heading(side));
        let touch = heading(side) * depth + heading(side).left() * across;
        let mut sweep = wrap(bearing(touch) - bearing(offset));
        if sweep.abs() > 1.5 && self.random.between(0.0, 1.0) < sweep.abs() / TAU {
            sweep -= TAU.copysign(sweep);
        }
        let clear = 1.05 * (reaches[0] + reaches[1]);
        let approach = (offset.norm() - touch.norm()).abs() + sweep.abs() * clear;
        let share =
            approach / (approach + 1.5 * (way.norm() + turn.abs() * reaches[1]) + 1e-9 * clear);
        let met = begin + (end - begin) * (share * self.random.between(0.7, 1.2)).clamp(0.05, 0.65);
        let (near, far) = (
            [bearing(offset), offset.norm(), pose[2]],
            [bearing(offset) + sweep, touch.norm(), angle],
        );
        legs.push(Leg {
            times: [begin, met],
            shape: Shape::Round { centre, from: near, to: far, clear },
        });
        let carried = if turns { turn * self.random.between(0.0, 1.0) } else { 0.0 };
        let (first, last) =
            (centre + touch, position(to) + Frame::new(&[0.0, 0.0, carried]).rotate(touch));
        let last = [last.x, last.y, angle + carried];
        legs.push(Leg {
            times: [met, end],
            shape: Shape::Straight([first.x, first.y, angle], last),
        });
        last
    }

    /// The legs of one actuated body. Times are shares of the horizon.
    fn script(&mut self, pusher: usize, mut targets: Vec<usize>) -> Vec<Leg> {
        let (mut pose, mut legs, mut time) = (self.pose(pusher), Vec::new(), 0.0);
        let busy = if self.goal(pusher, [f64::NAN; 3])[..2].iter().all(|x| x.is_nan()) {
            0.95
        } else {
            0.8
        };
        let each = busy * self.random.between(0.8, 1.0) / targets.len().max(1) as f64;
        while !targets.is_empty() {
            let target =
                targets.swap_remove(self.random.between(0.0, targets.len() as f64) as usize);
            pose = self.push([pusher, target], pose, [time, time + each], &mut legs);
            time += each;
        }
        legs.push(Leg {
            times: [time, 1.0],
            shape: Shape::Straight(pose, self.goal(pusher, pose)),
        });
        legs
    }

    /// The legs of a body that carries `target` along as they are, or just goes to its own goal.
    fn carry(&mut self, pusher: usize, target: Option<usize>, wander: f64) -> Vec<Leg> {
        let from = self.pose(pusher);
        let moved = target.map_or(from, |target| {
            let (start, goal) = (self.pose(target), self.goal(target, self.pose(target)));
            [from[0] + goal[0] - start[0], from[1] + goal[1] - start[1], from[2]]
        });
        let to = self.goal(pusher, moved);
        let mut middle = blend(from, to, 0.5);
        for (k, entry) in middle.iter_mut().enumerate() {
            *entry += wander * self.task.units[3 * pusher + k] * self.random.between(-1.0, 1.0);
        }
        if wander == 0.0 {
            return vec![Leg { times: [0.0, 1.0], shape: Shape::Straight(from, to) }];
        }
        let time = self.random.between(0.3, 0.7);
        vec![
            Leg { times: [0.0, time], shape: Shape::Straight(from, middle) },
            Leg { times: [time, 1.0], shape: Shape::Straight(middle, to) },
        ]
    }
}

/// Start number `index`, rolled out in `dynamics`. The first is zero input.
pub(super) fn start(
    system: &System,
    task: &Task,
    seed: u64,
    index: usize,
    dynamics: &mut dyn Dynamics,
) -> Option<Motion> {
    let (mut motion, n) = (Motion::resting(task), task.size());
    let tables = LinearForces::read(system.mechanics(), 0)?;
    if index == 0 {
        return motion.roll_out(task, dynamics, |_, _, _| ()).then_some(motion);
    }
    let mut writer = Writer {
        task,
        system,
        bodies: system.free_bodies().collect(),
        random: Random::new(seed, index),
    };
    let actuated = |slot: usize| task.inputs.iter().any(|input| input.entry / 3 == slot);
    let (pushers, passive): (Vec<usize>, Vec<usize>) = (0..n / 3).partition(|&slot| actuated(slot));
    // A user's own cost may be about any body.
    let wanted = |&slot: &usize| {
        !task.functions.is_empty() || task.demands[3 * slot..][..3].iter().any(|d| d.has_goal())
    };
    let mut shares = vec![Vec::new(); pushers.len()];
    for target in passive.iter().copied().filter(wanted) {
        shares[writer.random.between(0.0, pushers.len() as f64) as usize].push(target);
    }
    let mut scripts: Vec<Vec<Leg>> = (0..n / 3).map(|_| Vec::new()).collect();
    for (&pusher, targets) in pushers.iter().zip(shares) {
        scripts[pusher] = if index % 6 == 1 || targets.is_empty() {
            writer.carry(pusher, targets.first().copied(), if index == 1 { 0.0 } else { 0.7 })
        } else {
            writer.script(pusher, targets)
        };
    }

    let (span, mut load) = (task.horizon / task.intervals as f64, vec![0.0; n]);
    let mut expected: Option<Vec<f64>> = None;
    let rule = |k: usize, x: &[f64], u: &mut [f64]| {
        let mut next = x[n..2 * n].to_vec();
        for (u, input) in u.iter_mut().zip(&task.inputs) {
            let (c, legs) = (input.entry, &scripts[input.entry / 3]);
            let path = |intervals: f64| {
                let time = (k as f64 + intervals) / task.intervals as f64;
                legs.iter()
                    .rfind(|leg| leg.times[0] <= time)
                    .map_or(x[c], |leg| leg.at(time)[c % 3])
            };
            let (mass, v) = (tables.mass[c], x[n + c]);
            // What the last interval fell short by is taken for a steady load, such as a weight.
            load[c] +=
                expected.as_ref().map_or(0.0, |expected| 0.5 * mass * (expected[c] - v) / span);
            let change = 0.6 * (path(1.5) - x[c] - 1.5 * span * v) / span;
            let passive = tables.constant[c] - tables.damping[c] * (v + 0.5 * change) - load[c];
            *u = (mass * change / span - passive).clamp(-input.limit, input.limit);
            next[c] = v + span * (*u + passive) / mass;
        }
        expected = Some(next);
    };
    motion.roll_out(task, dynamics, rule).then_some(motion)
}
