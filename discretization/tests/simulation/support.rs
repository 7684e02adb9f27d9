//! Building blocks of the scenes, and assertions.

use proptest::prelude::ProptestConfig;
use proptest::test_runner::RngSeed;
use tangere_discretization::planar::{
    Body, BodyBuilder, EventKind, PaddedPolygon, State, System, SystemBuilder, Trajectory, simulate,
};
use tangere_discretization::{SimulationSettings, Status};

pub const G: f64 = 10.0;

pub fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(2403);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], within: f64) {
    let close = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= within);
    assert!(close && found.len() == expected.len(), "{found:?} is not {expected:?}");
}

pub fn block(name: &str, width: f64, height: f64, padding: f64) -> BodyBuilder {
    Body::convex(name, PaddedPolygon::rectangle(width, height, padding).unwrap())
}

/// Gravity, and a floor whose top is at `y = 0`. It is body 0.
pub fn on_floor() -> SystemBuilder {
    let floor = block("floor", 60.0, 2.0, 0.1).position([0.0, -1.0]).fixed();
    System::builder().gravity([0.0, -G]).body(floor)
}

pub fn turned([x, y]: [f64; 2], angle: f64) -> [f64; 2] {
    let (sin, cos) = angle.sin_cos();
    [cos * x - sin * y, sin * x + cos * y]
}

/// A box of 1 kg that stands on the floor on its lower left corner.
#[derive(Clone, Copy, Debug)]
pub struct Tilted {
    pub size: [f64; 2],
    pub padding: f64,
    pub angle: f64,
}

impl Tilted {
    /// From the centre to the centre of that corner's rounding, at an angle.
    pub fn arm_at(&self, angle: f64) -> [f64; 2] {
        turned(self.size.map(|side| self.padding - side / 2.0), angle)
    }

    /// From the centre to the point of contact.
    pub fn lever(&self) -> [f64; 2] {
        let [x, y] = self.arm_at(self.angle);
        [x, y - self.padding]
    }

    pub fn inertia(&self) -> f64 {
        (self.size[0].powi(2) + self.size[1].powi(2)) / 12.0
    }

    pub fn body(&self) -> BodyBuilder {
        let body = block("box", self.size[0], self.size[1], self.padding);
        body.position([0.0, -self.lever()[1]]).angle(self.angle)
    }
}

#[track_caller]
pub fn solve(system: &System, horizon: f64, settings: &SimulationSettings) -> Trajectory {
    let motion = simulate(system, horizon, settings).unwrap();
    assert_eq!(motion.status(), Status::Solved, "{}", motion.message());
    motion
}

/// Simulates with the default settings.
#[track_caller]
pub fn run(scene: SystemBuilder, horizon: f64) -> Trajectory {
    solve(&scene.build().unwrap(), horizon, &SimulationSettings::default())
}

/// The linear momentum of all bodies, and their angular momentum about the origin.
pub fn momenta(system: &System, state: &State) -> [f64; 3] {
    let of = |(slot, body): (usize, &Body)| {
        let ([x, y, _], [vx, vy, spin], m) = (state.pose(slot), state.velocity(slot), body.mass());
        [m * vx, m * vy, m * (x * vy - y * vx) + body.inertia() * spin]
    };
    [0, 1, 2].map(|k| system.free_bodies().enumerate().map(|body| of(body)[k]).sum())
}

pub fn times(motion: &Trajectory, kind: EventKind) -> Vec<f64> {
    motion.events().iter().filter(|event| event.kind == kind).map(|event| event.time).collect()
}

/// The paper's first example, with its lengths multiplied by `scale`.
pub fn falling_cuboid(scale: f64) -> System {
    let cuboid = block("cuboid", 2.0 * scale, 0.8 * scale, 0.2 * scale).angle(0.2);
    let ground = block("ground", 4.0 * scale, 2.0 * scale, 0.2 * scale).position([0.0, scale]);
    let cuboid = cuboid.position([-0.08 * scale, 2.85 * scale]).velocity([scale, -0.5 * scale]);
    System::builder().gravity([0.0, -scale]).body(cuboid).body(ground.fixed()).build().unwrap()
}

pub const CUBOID_HORIZON: f64 = 3.68;

/// The distance from the final state that an independent event-driven simulator gives.
pub fn cuboid_error(motion: &Trajectory, scale: f64) -> f64 {
    let pose = [3.611771266830973, 1.4654182496133363, -0.4551927999395449];
    let velocity = [1.0097951402810177, -1.343584455762368, -0.3383202128056588];
    let (end, units) = (motion.final_state(), [scale, scale, 1.0]);
    let errors = |k: usize| [end.q()[k] / units[k] - pose[k], end.v()[k] / units[k] - velocity[k]];
    (0..3).flat_map(errors).map(f64::abs).max_by(f64::total_cmp).unwrap()
}

/// A box on its corner that slides, sticks, rolls over the rounding and slips again.
pub fn stick_slip() -> System {
    let tilted = Tilted { size: [1.0, 1.0], padding: 0.2, angle: 0.7 };
    on_floor().friction(0.1).body(tilted.body().velocity([-0.1, 0.0])).build().unwrap()
}

pub const STICK_SLIP_HORIZON: f64 = 1.0;
