//! Seeded random scenes, in families that each stress one thing.

use std::f64::consts::{FRAC_PI_2, TAU};

use rand_xoshiro::SplitMix64;
use rand_xoshiro::rand_core::{Rng, SeedableRng};
use tangere_discretization::planar::{
    Body, BodyBuilder, PaddedPolygon, Surface, System, SystemBuilder,
};

pub struct Random(SplitMix64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(SplitMix64::seed_from_u64(seed))
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * (self.0.next_u64() >> 11) as f64 / (1_u64 << 53) as f64
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.between(0.0, choices.len() as f64) as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    /// A few polygons thrown on a floor.
    Tumble,
    /// Polygons that meet in free space.
    Swarm,
    /// Polygons dropped into a bin.
    Pile,
    /// Polygons dropped between two slopes.
    Groove,
    /// Equal boxes, exactly aligned and touching, that are pushed or struck.
    Bricks,
    /// A peg in a slot, with little or no clearance.
    Slot,
    /// Bodies of several parts.
    Composite,
    /// A slender rod that slides on its tip: Painlevé's problem.
    Rod,
    /// A wedge driven between two blocks.
    Wedge,
}

pub const FAMILIES: [Family; 9] = [
    Family::Tumble,
    Family::Swarm,
    Family::Pile,
    Family::Groove,
    Family::Bricks,
    Family::Slot,
    Family::Composite,
    Family::Rod,
    Family::Wedge,
];

pub struct Scene {
    pub system: System,
    pub horizon: f64,
    /// The size of a typical body.
    pub length: f64,
    /// The energy of all bodies at a typical speed.
    pub energy: f64,
}

/// Lays out bodies in units of `length`, under a gravity that keeps the time scale.
struct Layout {
    random: Random,
    length: f64,
    /// Masses lie within this many decades of 1 kg.
    decades: f64,
    bodies: Vec<BodyBuilder>,
}

/// The scene of a family with this seed. The coefficients do not change the layout.
pub fn scene(family: Family, seed: u64, friction: f64, restitution: f64) -> Scene {
    scene_of(family, seed, |_| Surface::new().friction(friction).restitution(restitution))
}

/// The same, with the world's surface as a function of the size of a typical body.
pub fn scene_of(family: Family, seed: u64, surface: impl Fn(f64) -> Surface) -> Scene {
    let mut random = Random::new(seed.wrapping_mul(1_000_003) + family as u64);
    let length = random.pick(&[1.0, 1.0, 1.0, 1e-3, 0.05, 100.0]);
    let decades = random.pick(&[0.0, 0.5, 0.5, 2.0]);
    let mut layout = Layout { random, length, decades, bodies: Vec::new() };
    let gravity = if family == Family::Swarm { 0.0 } else { -9.81 * length };
    loop {
        layout.fill(family);
        let world = System::builder().gravity([0.0, gravity]).surface(surface(length));
        // A layout whose bodies overlap is drawn again.
        if let Ok(system) = layout.bodies.drain(..).fold(world, SystemBuilder::body).build() {
            let mass: f64 = system.free_bodies().map(Body::mass).sum();
            return Scene { system, horizon: 1.5, length, energy: 10.0 * mass * length * length };
        }
    }
}

impl Layout {
    fn any(&mut self, low: f64, high: f64) -> f64 {
        self.random.between(low, high)
    }

    fn polygon(&self, vertices: &[[f64; 2]], padding: f64) -> PaddedPolygon {
        let scaled = Vec::from_iter(vertices.iter().map(|v| v.map(|x| x * self.length)));
        PaddedPolygon::from_vertices(&scaled, padding * self.length).unwrap()
    }

    fn block(&self, [x, y]: [f64; 2], [w, h]: [f64; 2], padding: f64) -> PaddedPolygon {
        let corners = [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]];
        self.polygon(&corners.map(|[a, b]| [x + a * w, y + b * h]), padding)
    }

    fn convex(&mut self) -> Vec<PaddedPolygon> {
        let (width, height) = (self.any(0.5, 1.2), self.any(0.4, 0.9));
        let corners = self.random.pick(&[0, 0, 0, 3, 4, 5, 7, 12]);
        if corners == 0 {
            let padding = self.random.pick(&[0.002, 0.02, 0.1, 0.19]);
            return vec![self.block([0.0; 2], [width, height], padding)];
        }
        let vertices = Vec::from_iter((0..corners).map(|k| {
            let angle = TAU * (f64::from(k) + self.any(-0.15, 0.15)) / f64::from(corners);
            [0.6 * width * angle.cos(), 0.6 * height * angle.sin()]
        }));
        let padding = self.any(0.005, 0.05);
        vec![self.polygon(&vertices, padding)]
    }

    /// An L, a T or a U.
    fn letter(&mut self) -> Vec<PaddedPolygon> {
        let (padding, low) = (self.any(0.01, 0.1), self.random.pick(&[-0.15, 0.15]));
        let stems: &[f64] = self.random.pick(&[&[-0.45][..], &[0.0], &[-0.45, 0.45]]);
        let stem = |&x: &f64| self.block([x, 0.5 * (low + 0.8)], [0.3, 0.8 - low], padding);
        stems.iter().map(stem).chain([self.block([0.0; 2], [1.2, 0.3], padding)]).collect()
    }

    fn placed(&self, mut parts: Vec<PaddedPolygon>, [x, y, angle]: [f64; 3]) -> BodyBuilder {
        let name = format!("body {}", self.bodies.len());
        let body = match parts.len() {
            1 => Body::convex(name, parts.remove(0)),
            _ => Body::from_parts(name, parts),
        };
        body.position([x * self.length, y * self.length]).angle(angle)
    }

    fn wall(&mut self, size: [f64; 2], pose: [f64; 3]) {
        self.bodies.push(self.placed(vec![self.block([0.0; 2], size, 0.05)], pose).fixed());
    }

    /// Adds a free body, with a constant acceleration beside gravity.
    fn add(&mut self, parts: Vec<PaddedPolygon>, pose: [f64; 3], v: [f64; 3], push: [f64; 2]) {
        let mass = 10_f64.powf(self.any(-self.decades, self.decades));
        let ([fx, fy], length) = (push.map(|a| a * mass * self.length), self.length);
        let body = self.placed(parts, pose).mass(mass).force([fx, fy, 0.0]);
        self.bodies.push(body.velocity([v[0] * length, v[1] * length]).angular_velocity(v[2]));
    }

    fn throw(&mut self, counts: &[usize], base: f64, shape: fn(&mut Self) -> Vec<PaddedPolygon>) {
        for k in 0..self.random.pick(counts) {
            let x = [-0.7, 0.7][k % 2] + self.any(-0.4, 0.4);
            let pose = [x, base + 1.2 * (k / 2) as f64 + self.any(0.0, 0.4), self.any(0.0, TAU)];
            let velocity = [-x * self.any(0.0, 2.0), -self.any(0.0, pose[1]), self.any(-3.0, 3.0)];
            let parts = shape(self);
            self.add(parts, pose, velocity, [0.0; 2]);
        }
    }

    fn fill(&mut self, family: Family) {
        if !matches!(family, Family::Swarm | Family::Groove) {
            self.wall([12.0, 1.0], [0.0, -0.5, 0.0]);
        }
        match family {
            Family::Tumble => self.throw(&[1, 2, 3], 0.6, Self::convex),
            Family::Swarm => self.throw(&[2, 3, 5], 0.0, Self::convex),
            Family::Composite => self.throw(&[1, 2, 3], 0.8, Self::letter),
            Family::Pile => {
                self.wall([1.0, 8.0], [-2.0, 4.0, 0.0]);
                self.wall([1.0, 8.0], [2.0, 4.0, 0.0]);
                self.throw(&[4, 5, 7], 0.6, Self::convex);
            }
            Family::Groove => {
                let slope = self.any(0.3, 1.3);
                self.wall([12.0, 0.4], [0.0, 0.0, slope]);
                self.wall([12.0, 0.4], [0.0, 0.0, -slope]);
                self.throw(&[1, 2, 3], 1.2 / slope.cos(), Self::convex);
            }
            Family::Bricks => self.bricks(),
            Family::Slot => self.slot(),
            Family::Rod => {
                let (angle, speed) = (self.any(0.3, FRAC_PI_2), self.any(-6.0, 2.0));
                let height = 0.99 * angle.sin() + 0.02 * angle.cos() + 0.01;
                let rod = vec![self.block([0.0; 2], [2.0, 0.06], 0.01)];
                self.add(rod, [0.0, height, angle], [speed, 0.0, 0.0], [0.0; 2]);
            }
            Family::Wedge => self.wedge(),
        }
    }

    fn bricks(&mut self) {
        let (columns, rows) = self.random.pick(&[(1, 2), (1, 4), (3, 1), (2, 2), (3, 2), (2, 3)]);
        let (stagger, padding) = (self.random.pick(&[0.0, 0.5]), self.random.pick(&[0.01, 0.1]));
        let (drop, pushed) = (self.random.pick(&[0.0, 0.0, 0.1]), self.random.pick(&[0, 1, 9]));
        let brick = self.block([0.0; 2], [1.0, 0.5], padding);
        for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |k| (row, k))) {
            let x =
                f64::from(column) + if columns > 1 { stagger * f64::from(row % 2) } else { 0.0 };
            let push = if (row, column) == (pushed, 0) { self.any(0.0, 20.0) } else { 0.0 };
            let pose = [x, 0.25 + (0.5 + drop) * f64::from(row), 0.0];
            self.add(vec![brick.clone()], pose, [0.0; 3], [push, 0.0]);
        }
        let (height, speed) = (self.random.pick(&[0.25, 0.9]), self.any(0.0, 7.0));
        self.add(vec![brick], [-1.5, height, 0.0], [speed, 0.0, 0.0], [0.0; 2]);
    }

    fn slot(&mut self) {
        let clearance = self.random.pick(&[0.0, 1e-6, 1e-3, 0.02, 0.1]);
        let cheeks = [-1.0, 1.0].map(|side| [side * (0.75 + 0.5 * clearance), 1.0]);
        let cheeks = cheeks.map(|centre| self.block(centre, [1.0, 2.0], 0.05));
        self.bodies.push(self.placed(cheeks.to_vec(), [0.0; 3]).fixed());
        let (length, height) = (self.any(0.4, 2.0), self.any(1.2, 2.6));
        let v = [self.any(-1.0, 1.0), self.any(-2.0, 2.0), self.any(-3.0, 3.0)];
        let push = [self.random.pick(&[0.0, 5.0, 30.0]), 0.0];
        self.add(vec![self.block([0.0; 2], [0.5, length], 0.04)], [0.0, height, 0.0], v, push);
        self.throw(&[0, 0, 1], 4.0, Self::convex);
    }

    fn wedge(&mut self) {
        let (taper, held) = (self.any(0.03, 0.4), self.random.pick(&[0, 1, 2]));
        for (k, side) in [-1.0, 1.0].into_iter().enumerate() {
            let block = vec![self.block([0.0; 2], [1.0, 1.5], 0.05)];
            let pose = [side * (0.7 + 0.5 * taper), 0.75, 0.0];
            if k < held {
                self.bodies.push(self.placed(block, pose).fixed());
            } else {
                self.add(block, pose, [0.0; 3], [0.0; 2]);
            }
        }
        let outline = [[-0.2, -0.5], [0.2, -0.5], [0.2 + taper, 0.5], [-0.2 - taper, 0.5]];
        let (tilt, speed) = (self.random.pick(&[0.0, 1e-6, 0.05]), self.any(0.0, 4.0));
        self.add(
            vec![self.polygon(&outline, 0.03)],
            [0.0, 2.1, tilt],
            [0.0, -speed, 0.0],
            [0.0; 2],
        );
    }
}
