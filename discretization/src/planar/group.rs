//! A group of bodies that is integrated together, with its coordinates, forces and scales.

use std::sync::Arc;

use tangere_model::Dual;
use tangere_model::kernel::{Axis, Contact, Frame, Row, Tables};
use tangere_model::planar::{State, System};

use crate::dense::largest;

/// Adds the force at `(t, q, v, u)` to its last argument. It stands in place of the input `u`.
pub(super) type Field = Arc<dyn Fn(f64, &[f64], &[f64], &[f64], &mut [f64]) + Send + Sync>;

/// The forces on a system beyond its own.
#[derive(Clone, Default)]
pub(super) struct Forcing {
    /// The input `u`, for every coordinate of the system.
    pub input: Vec<f64>,
    /// A field couples all bodies, so a group that has one holds them all.
    pub field: Option<Field>,
}

/// A state of a group, with the acceleration and the constraint forces of its mode.
#[derive(Clone, Debug, Default)]
pub(super) struct Point {
    pub time: f64,
    pub q: Vec<f64>,
    pub v: Vec<f64>,
    pub a: Vec<f64>,
    pub forces: Vec<f64>,
}

impl Point {
    pub fn set(&mut self, other: &Self) {
        self.time = other.time;
        self.q.clone_from(&other.q);
        self.v.clone_from(&other.v);
        self.a.clone_from(&other.a);
        self.forces.clone_from(&other.forces);
    }

    /// Takes `q` and `v` from one vector that holds both.
    pub fn unpack(&mut self, time: f64, state: &[f64]) {
        let (q, v) = state.split_at(state.len() / 2);
        self.time = time;
        q.clone_into(&mut self.q);
        v.clone_into(&mut self.v);
    }

    pub fn pack(&self) -> Vec<f64> {
        [self.q.as_slice(), &self.v].concat()
    }
}

/// The sizes that every tolerance is measured in.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Scales {
    /// The reach of the smallest free body, in m.
    pub length: f64,
    /// The speed of the fastest point, or that which the forces give over `length`, in m/s.
    pub speed: f64,
    /// The round-off in a gap, with a margin, in m.
    pub resolution: f64,
}

impl Scales {
    pub fn time(&self) -> f64 {
        self.length / self.speed
    }

    pub fn acceleration(&self) -> f64 {
        self.speed * self.speed / self.length
    }

    /// A smaller gap is closed.
    pub fn closed(&self) -> f64 {
        1e-11 * self.length + 10.0 * self.resolution
    }

    /// A smaller speed is round-off.
    pub fn still(&self) -> f64 {
        1e-12 * self.speed
    }

    /// A loaded contact that rebounds more slowly stays closed. This ends a series of impacts
    /// that accumulates, and moves the state by about the square of the ratio. A bounce that is
    /// lower than the round-off in the gap cannot be followed, however far the origin is.
    pub fn rebound(&self) -> f64 {
        self.speed * (8.0 * self.resolution / self.length).sqrt().max(1e-6)
    }

    /// Switches that keep coming at speeds below this are chatter.
    pub fn chatter(&self) -> f64 {
        10.0 * self.rebound()
    }
}

pub(super) struct Group {
    pub system: System,
    /// The free bodies, by their slots in the system.
    pub slots: Vec<usize>,
    /// The pairs of parts that may touch.
    pub pairs: Vec<[usize; 2]>,
    /// For each body of the system that is in the group, where its coordinates start.
    starts: Vec<Option<usize>>,
    /// For each body of the system, its frame when it was last placed.
    pub frames: Vec<Frame>,
    pub mass: Vec<f64>,
    pub mobility: Vec<f64>,
    pub damping: Vec<f64>,
    /// For each coordinate, the metres that one unit of it moves the body's farthest point.
    pub lever: Vec<f64>,
    force: Vec<f64>,
    pub forcing: Forcing,
    pub scales: Scales,
    scratch: Vec<f64>,
}

impl Group {
    /// An empty group. [`select`](Self::select) fills it.
    pub fn new(system: &System) -> Self {
        let start = system.initial_state();
        Self {
            system: system.clone(),
            slots: Vec::new(),
            pairs: Vec::new(),
            starts: vec![None; system.bodies().len()],
            frames: system.tables().frames(start.q()),
            mass: Vec::new(),
            mobility: Vec::new(),
            damping: Vec::new(),
            lever: Vec::new(),
            force: Vec::new(),
            forcing: Forcing { input: vec![0.0; start.q().len()], field: None },
            scales: Scales::default(),
            scratch: Vec::new(),
        }
    }

    /// The group of all bodies, whose coordinates are the system's.
    pub fn whole(system: &System) -> Self {
        let (mut group, tables) = (Self::new(system), system.tables());
        group.select(&Vec::from_iter(0..tables.free.len()), &Vec::from_iter(tables.part_pairs()));
        group
    }

    pub fn select(&mut self, slots: &[usize], pairs: &[[usize; 2]]) {
        let tables = self.system.tables();
        slots.clone_into(&mut self.slots);
        pairs.clone_into(&mut self.pairs);
        for list in [&mut self.mass, &mut self.mobility, &mut self.damping] {
            list.clear();
        }
        self.lever.clear();
        self.force.clear();
        for (k, &slot) in slots.iter().enumerate() {
            let (body, own) = (tables.free[slot], 3 * slot..3 * slot + 3);
            self.starts[body] = Some(3 * k);
            self.mass.extend(&tables.mass[own.clone()]);
            self.damping.extend(&tables.damping[own.clone()]);
            self.force.extend(&tables.force[own]);
            self.lever.extend([1.0, 1.0, tables.reach[body]]);
        }
        self.mobility.extend(self.mass.iter().map(|mass| mass.recip()));
    }

    #[inline]
    pub fn tables(&self) -> &Tables {
        self.system.tables()
    }

    /// The reach of the smallest body.
    pub fn smallest_reach(&self) -> f64 {
        self.lever.chunks_exact(3).map(|lever| lever[2]).fold(f64::INFINITY, f64::min)
    }

    /// The mass of the lighter of two bodies, where a fixed one is infinitely heavy.
    pub fn lighter_mass(&self, bodies: [usize; 2]) -> f64 {
        let masses = self.starts(bodies).into_iter().flatten().map(|start| self.mass[start]);
        masses.fold(f64::INFINITY, f64::min)
    }

    /// The number of coordinates.
    #[inline]
    pub fn size(&self) -> usize {
        self.mass.len()
    }

    /// The least mass of a body.
    pub fn lightest(&self) -> f64 {
        self.mass.iter().step_by(3).fold(f64::INFINITY, |least, &mass| least.min(mass))
    }

    /// The group's part of a state of the system.
    pub fn gather(&self, time: f64, state: &State, point: &mut Point) {
        point.time = time;
        point.q.clear();
        point.v.clear();
        for &slot in &self.slots {
            point.q.extend(state.pose(slot));
            point.v.extend(state.velocity(slot));
        }
    }

    /// Moves the frames to `q`.
    #[inline]
    pub fn place(&mut self, q: &[f64]) {
        let free = &self.system.tables().free;
        for (&slot, pose) in self.slots.iter().zip(q.chunks_exact(3)) {
            self.frames[free[slot]] = Frame::new(pose);
        }
    }

    /// The force `f(q, v, u)`, without the contacts.
    #[inline]
    pub fn applied(&self, time: f64, q: &[f64], v: &[f64], force: &mut [f64]) {
        for (k, force) in force.iter_mut().enumerate() {
            *force = self.force[k] - self.damping[k] * v[k];
        }
        if let Some(field) = &self.forcing.field {
            field(time, q, v, &self.forcing.input, force);
        } else {
            for (force, &slot) in force.chunks_exact_mut(3).zip(&self.slots) {
                force.iter_mut().zip(&self.forcing.input[3 * slot..]).for_each(|(f, u)| *f += u);
            }
        }
    }

    /// Sets a point's acceleration to that without the contacts.
    #[inline]
    pub fn accelerate_freely(&self, point: &mut Point) {
        point.a.resize(self.size(), 0.0);
        self.applied(point.time, &point.q, &point.v, &mut point.a);
        point.a.iter_mut().zip(&self.mobility).for_each(|(a, mobility)| *a *= mobility);
    }

    /// The largest motion of a point that a vector of the coordinates stands for.
    #[inline]
    pub fn norm(&self, vector: impl IntoIterator<Item = f64>) -> f64 {
        largest(vector.into_iter().zip(&self.lever).map(|(x, lever)| x * lever))
    }

    /// The norm of a difference.
    #[inline]
    pub fn apart(&self, a: &[f64], b: &[f64]) -> f64 {
        self.norm(a.iter().zip(b).map(|(a, b)| a - b))
    }

    /// Measures the scales at a point.
    pub fn measure(&mut self, point: &Point) {
        /// Even a group at rest has this speed scale, in lengths a second.
        const SLOWEST: f64 = 1e-3;
        let mut force = std::mem::take(&mut self.scratch);
        force.resize(self.size(), 0.0);
        self.applied(point.time, &point.q, &point.v, &mut force);
        // Damping only slows a body, so it is left out.
        let driving =
            (0..self.size()).map(|k| (force[k] + self.damping[k] * point.v[k]) * self.mobility[k]);
        let acceleration = self.norm(driving);
        self.scratch = force;
        let tables = self.system.tables();
        let length = self.smallest_reach();
        let falling = (length * acceleration).sqrt();
        let speed = largest([self.norm(point.v.iter().copied()), falling, SLOWEST * length]);
        let reaches =
            self.pairs.iter().flatten().map(|&part| tables.reach[tables.parts[part].body]);
        let extent = reaches.fold(length, f64::max) + self.norm(point.q.iter().copied());
        self.scales = Scales { length, speed, resolution: 32.0 * f64::EPSILON * extent };
    }

    /// Where the coordinates of two bodies start.
    #[inline]
    pub fn starts(&self, [a, b]: [usize; 2]) -> [Option<usize>; 2] {
        [self.starts[a], self.starts[b]]
    }

    /// The entries of `vector` for two bodies, which are zero for a fixed one.
    #[inline]
    pub fn pick(&self, bodies: [usize; 2], vector: &[f64]) -> [[f64; 3]; 2] {
        let of = |start: usize| [vector[start], vector[start + 1], vector[start + 2]];
        let [a, b] = self.starts(bodies);
        [a.map_or([0.0; 3], of), b.map_or([0.0; 3], of)]
    }

    #[inline]
    pub fn frames_of(&self, contact: &Contact) -> [&Frame; 2] {
        [&self.frames[contact.bodies[0]], &self.frames[contact.bodies[1]]]
    }

    /// A coordinate of a contact, and its gradient.
    #[inline]
    pub fn row(&self, contact: &Contact, axis: Axis) -> (f64, Row) {
        let found = self.tables().kinematics(contact, axis, self.frames_of(contact));
        (found.value, Row { starts: self.starts(contact.bodies), weights: found.gradient })
    }

    /// The second time derivative of a coordinate when nothing accelerates.
    pub fn bias(&self, contact: &Contact, axis: Axis, v: &[f64]) -> f64 {
        let ([a, b], rates) = (self.frames_of(contact), self.pick(contact.bodies, v));
        let frames = [&a.moving(rates[0]), &b.moving(rates[1])];
        let gradient = self.tables().kinematics(contact, axis, frames).gradient;
        gradient.iter().zip(rates.as_flattened()).map(|(g, rate)| g.derivatives()[0] * rate).sum()
    }

    /// The gradient of a coordinate, with its derivatives in the two poses.
    pub fn curvature(&self, contact: &Contact, axis: Axis) -> [Dual<f64, 6>; 6] {
        let [a, b] = self.frames_of(contact);
        self.tables().kinematics(contact, axis, [&a.seeded(0), &b.seeded(3)]).gradient
    }
}

/// Each free entry of a pair's six, with its coordinate in the group.
#[inline]
pub(super) fn free_entries(starts: [Option<usize>; 2]) -> impl Iterator<Item = (usize, usize)> {
    (0..6).filter_map(move |own| Some((own, starts[own / 3]? + own % 3)))
}

/// Writes the coordinates of some slots into a state of the system.
pub(super) fn scatter(slots: &[usize], q: &[f64], v: &[f64], state: &mut State) {
    for ((&slot, &pose), &velocity) in slots.iter().zip(q.as_chunks().0).zip(v.as_chunks().0) {
        state.set_pose(slot, pose);
        state.set_velocity(slot, velocity);
    }
}
