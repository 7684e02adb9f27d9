//! Seeded everyday scenes in space: each gets through on a budget, gains no energy and has no overlap.

use rayon::prelude::*;
use tangere_discretization::spatial::{
    Body, BodyBuilder, Joint, PaddedPolytope, Skin, Surface, System, SystemBuilder, Trajectory,
    distance, simulate,
};
use tangere_discretization::{Method, SimulationSettings, Status};

use crate::families::Random;

const G: f64 = 9.81;
const HORIZON: f64 = 1.0;
const SAMPLES: u32 = 20;

#[derive(Clone, Copy, Debug)]
enum Family {
    /// One to four things fall on a table.
    Table,
    /// The same into a bin.
    Bin,
    /// Two fingers close on a box that is askew, and lift it.
    Pinch,
    /// A finger on a rail pushes a box off centre.
    Push,
    /// Three links land, on hinges with stops or on ball joints.
    Chain,
}

const FAMILIES: [Family; 5] =
    [Family::Table, Family::Bin, Family::Pinch, Family::Push, Family::Chain];

fn cuboid(name: &str, sizes: [f64; 3]) -> BodyBuilder {
    let padding = 0.04 * sizes.into_iter().fold(f64::INFINITY, f64::min);
    Body::convex(name, PaddedPolytope::cuboid(sizes, padding).unwrap())
}

fn yaw(angle: f64) -> [f64; 4] {
    [(0.5 * angle).cos(), 0.0, 0.0, (0.5 * angle).sin()]
}

fn world(random: &mut Random) -> SystemBuilder {
    let table = cuboid("table", [4.0, 4.0, 0.1]).position([0.0, 0.0, -0.05]).fixed();
    System::builder().gravity([0.0, 0.0, -G]).friction(random.between(0.2, 1.2)).body(table)
}

/// A thing of about the density of wood that fits in a ball of this size, in any attitude.
fn thing(random: &mut Random, name: &str, size: f64) -> BodyBuilder {
    let shape = match random.pick(&[0, 0, 1, 2, 3]) {
        0 => {
            PaddedPolytope::cuboid([0; 3].map(|_| size * random.between(0.25, 0.57)), 0.015 * size)
        }
        1 => PaddedPolytope::sphere(0.4 * size),
        2 => PaddedPolytope::capsule(0.6 * size, size * random.between(0.08, 0.2)),
        _ => {
            let tip = |k: usize| {
                let mut point = [0; 3].map(|_| size * random.between(-0.1, 0.1));
                point[k / 2] =
                    size * random.between(0.25, 0.4) * if k.is_multiple_of(2) { 1.0 } else { -1.0 };
                point
            };
            PaddedPolytope::from_vertices(&Vec::from_iter((0..6).map(tip)), 0.01 * size)
        }
    };
    let turn = attitude(random);
    let mass = size.powi(3) * random.between(30.0, 200.0);
    Body::convex(name, shape.unwrap()).mass(mass).orientation(turn)
}

fn attitude(random: &mut Random) -> [f64; 4] {
    let turn = [0; 4].map(|_| random.between(-1.0, 1.0));
    let length = turn.iter().map(|x| x * x).sum::<f64>().sqrt();
    turn.map(|x| x / length)
}

fn walled(scene: SystemBuilder, half: f64) -> SystemBuilder {
    let (long, out) = (2.0 * half + 0.04, half + 0.01);
    [[out, 0.0], [-out, 0.0], [0.0, out], [0.0, -out]].into_iter().fold(scene, |scene, [x, y]| {
        let sizes = if y == 0.0 { [0.02, long, 1.0] } else { [long, 0.02, 1.0] };
        scene.body(cuboid(&format!("wall {x} {y}"), sizes).position([x, y, 0.5]).fixed())
    })
}

fn dropped(random: &mut Random, count: u64) -> SystemBuilder {
    let scene = world(random).restitution(random.pick(&[0.0, 0.0, 0.3]));
    (0..count).fold(scene, |scene, k| {
        let [x, y] = [0; 2].map(|_| random.between(-0.015, 0.015));
        let size = random.between(0.04, 0.1);
        scene.body(thing(random, &k.to_string(), size).position([x, y, 0.08 + 0.115 * k as f64]))
    })
}

fn pinch(random: &mut Random, seed: u64) -> SystemBuilder {
    let sizes =
        [random.between(0.03, 0.08), random.between(0.03, 0.08), random.between(0.06, 0.12)];
    let (mass, friction) = (600.0 * sizes.iter().product::<f64>(), random.between(0.4, 1.2));
    let block = cuboid("box", sizes).mass(mass).orientation(yaw(random.between(-0.15, 0.15)));
    let palm = Body::shapeless("palm").mass(0.5).inertia([1e-3, 1e-3, 1e-3, 0.0, 0.0, 0.0]);
    let lift = Joint::slider("lift", "palm", [0.0, 0.0, 1.0]).range([0.0, 0.15]).damping(40.0);
    let squeeze = mass * G / friction * random.between(2.0, 6.0);
    let scene = world(random)
        .friction(friction)
        .body(block.position([random.between(-0.003, 0.003), 0.0, 0.5 * sizes[2]]))
        .body(palm.position([0.0, 0.0, 0.2]))
        .joint(lift.force((0.6 + mass) * G + 4.0));
    [("left", -1.0), ("right", 1.0)].into_iter().fold(scene, |scene, (name, side)| {
        let tip = Body::convex(name, PaddedPolytope::sphere(0.005).unwrap());
        let pad = if seed.is_multiple_of(2) { tip } else { cuboid(name, [0.01, 0.02, 0.02]) };
        let slide = Joint::slider(format!("{name} slide"), name, [-side, 0.0, 0.0]).parent("palm");
        scene
            .body(pad.mass(0.05).position([side * (0.5 * sizes[0] + 0.016), 0.0, 0.6 * sizes[2]]))
            .joint(slide.force(squeeze).damping(5.0 * squeeze).range([0.0, 0.025]))
    })
}

fn push(random: &mut Random) -> SystemBuilder {
    let sizes =
        [random.between(0.04, 0.15), random.between(0.05, 0.15), random.between(0.04, 0.25)];
    let mass = 500.0 * sizes.iter().product::<f64>();
    let block = cuboid("box", sizes).mass(mass).orientation(yaw(random.between(-0.3, 0.3)));
    let start = [
        -0.5 * sizes[0] - 0.04,
        sizes[1] * random.between(-0.3, 0.3),
        sizes[2] * random.between(0.25, 0.85),
    ];
    let force = 4.0 * mass * G + 2.0;
    world(random)
        .body(block.position([0.0, 0.0, 0.5 * sizes[2]]))
        .body(
            Body::convex("finger", PaddedPolytope::sphere(0.008).unwrap())
                .mass(0.2)
                .position(start),
        )
        .joint(Joint::slider("rail", "finger", [1.0, 0.0, 0.0]).force(force).damping(10.0 * force))
}

fn chain(random: &mut Random, seed: u64) -> SystemBuilder {
    let (length, radius) = (random.between(0.08, 0.25), random.between(0.01, 0.02));
    let (mut scene, mut end) = (world(random), [0.0, 0.0, 0.1 + 1.5 * length]);
    for k in 0..3 {
        let (name, [pitch, turn]) =
            (format!("link {k}"), [0; 2].map(|_| random.between(-0.45, 0.45)));
        let along = [turn.cos() * pitch.cos(), turn.sin() * pitch.cos(), -pitch.sin()];
        let ([c, _, _, s], (sin, cos)) = (yaw(turn), (0.5 * pitch).sin_cos());
        let rod = Body::convex(&name, PaddedPolytope::capsule(length, radius).unwrap());
        let link = if seed.is_multiple_of(2) {
            rod
        } else {
            cuboid(&name, [length, 2.0 * radius, 2.0 * radius])
        };
        let link =
            link.mass(random.between(0.1, 0.5)).orientation([c * cos, -s * sin, c * sin, s * cos]);
        scene =
            scene.body(link.position(std::array::from_fn(|i| end[i] + 0.5 * length * along[i])));
        if k > 0 {
            let axis = [-turn.sin(), turn.cos(), 0.0];
            let joint = match seed % 3 {
                0 => Joint::ball(format!("joint {k}"), &name, end),
                _ => Joint::hinge(format!("joint {k}"), &name, end, axis).range([-1.2, 1.2]),
            };
            scene = scene.joint(joint.parent(format!("link {}", k - 1)));
        }
        end = std::array::from_fn(|i| end[i] + length * along[i]);
    }
    scene
}

fn layout(family: Family, seed: u64) -> SystemBuilder {
    let random = &mut Random::new(seed + 1000 * family as u64);
    match family {
        Family::Table => dropped(random, 1 + seed % 4),
        Family::Bin => walled(dropped(random, 1 + seed % 4), 0.075),
        Family::Pinch => pinch(random, seed),
        Family::Push => push(random),
        Family::Chain => chain(random, seed),
    }
}

/// The least scale at which two bodies meet, by the distance query, which the simulator does not use.
fn tightest(motion: &Trajectory, time: f64) -> f64 {
    let (system, state) = (motion.system(), motion.state_at(time));
    let (bodies, mut least) = (system.bodies(), f64::INFINITY);
    let pose =
        |body: &Body| system.slot(body.name()).map_or(body.initial_pose(), |slot| state.pose(slot));
    for (k, a) in bodies.iter().enumerate() {
        for (j, b) in
            bodies[..k].iter().enumerate().filter(|(_, b)| !(a.is_fixed() && b.is_fixed()))
        {
            let is_joined =
                system.joints().iter().any(|joint| (joint.body(), joint.parent()) == (k, Some(j)));
            for (p, q) in a.parts().iter().zip(b.parts()).filter(|_| !is_joined) {
                least = least.min(distance(p, pose(a), q, pose(b)).alpha());
            }
        }
    }
    least
}

fn work(motion: &Trajectory) -> usize {
    let counts = motion.counts();
    counts.elements + counts.rejected + counts.bridged
}

/// `slack` bounds the gain of energy, as a share of the weight times 10 cm, and the relative overlap.
fn check(label: &str, system: &System, settings: &SimulationSettings, slack: f64) -> Trajectory {
    let motion = simulate(system, HORIZON, settings).unwrap();
    assert_eq!(motion.status(), Status::Solved, "{label}: {}", motion.message());
    let unit = 0.1 * G * system.free_bodies().map(Body::mass).sum::<f64>();
    let mut lowest = system.energy(&system.initial_state());
    for time in (1..=SAMPLES).map(|k| HORIZON * f64::from(k) / f64::from(SAMPLES)) {
        let energy = system.energy(&motion.state_at(time));
        assert!(energy <= lowest + slack * unit, "{label}: {lowest} to {energy} at {time}");
        assert!(tightest(&motion, time) >= 1.0 - 10.0 * slack, "{label}: an overlap at {time}");
        lowest = lowest.min(energy);
    }
    motion
}

fn for_scenes(seeds: u64, settings: &SimulationSettings, slack: f64, budget: usize) {
    let cases = FAMILIES.into_iter().flat_map(|family| (0..seeds).map(move |seed| (family, seed)));
    Vec::from_iter(cases).into_par_iter().for_each(|(family, seed)| {
        let label = format!("{family:?} {seed}");
        let motion = check(&label, &layout(family, seed).build().unwrap(), settings, slack);
        assert!(work(&motion) <= budget, "{label}: {:?}", motion.counts());
    });
}

#[test]
fn at_the_default_tolerance() {
    for_scenes(8, &SimulationSettings::default(), 1e-8, 40_000);
}

#[test]
fn at_a_middling_tolerance() {
    for_scenes(8, &SimulationSettings::default().tolerance(1e-6), 1e-4, 8000);
}

#[test]
fn at_a_loose_tolerance() {
    for_scenes(24, &SimulationSettings::default().tolerance(1e-3), 1e-2, 1500);
}

#[test]
fn by_time_stepping() {
    let stepping = SimulationSettings::default().method(Method::TimeStepping);
    for_scenes(8, &stepping.clone().steps(1000), 1e-2, 5000);
    // A fall of one such step gains an eighth of the unit of energy.
    for_scenes(8, &stepping.steps(SAMPLES as usize), 0.25, 3000);
}

/// Checks scenes of each family on the surface that `draw` gives.
fn on_surfaces(draw: impl Fn(&mut Random) -> Surface + Sync) {
    let cases = FAMILIES.into_iter().flat_map(|family| (0..6).map(move |seed| (family, seed)));
    Vec::from_iter(cases).into_par_iter().for_each(|(family, seed)| {
        let system = layout(family, seed).surface(draw(&mut Random::new(seed))).build().unwrap();
        let settings = SimulationSettings::default().tolerance(1e-5);
        let motion = check(&format!("{family:?} {seed}"), &system, &settings, 2e-3);
        assert!(work(&motion) <= 8000, "{family:?} {seed}: {:?}", motion.counts());
    });
}

#[test]
fn with_friction_against_spinning_and_rolling() {
    on_surfaces(|random| {
        let surface = Surface::new().friction(random.between(0.4, 1.2));
        let surface = surface.spinning_friction(random.between(1e-4, 5e-3));
        surface.rolling_friction(random.pick(&[0.0, 1e-4, 1e-3]))
    });
}

#[test]
fn with_a_skin() {
    on_surfaces(|random| {
        let skin = Skin::new(random.pick(&[2e4, 2e5])).thickness(1e-4);
        Surface::new().friction(random.between(0.4, 1.2)).skin(skin)
    });
}

#[test]
fn cylinders_and_ellipsoids_fall_on_a_table_and_on_each_other() {
    Vec::from_iter(0..16).into_par_iter().for_each(|seed: u64| {
        let random = &mut Random::new(seed);
        let scene = (0..=seed % 3).fold(world(random), |scene, k| {
            let [a, b, c] = [0; 3].map(|_| random.between(0.015, 0.035));
            let shape = match random.pick(&[true, true, false]) {
                true => PaddedPolytope::cylinder(2.0 * a, b, 1e-3),
                false => PaddedPolytope::ellipsoid([a, b, c], 1e-3),
            };
            let thing = Body::convex(k.to_string(), shape.unwrap()).orientation(attitude(random));
            scene.body(thing.mass(0.1).position([0.01 * k as f64, 0.0, 0.06 + 0.11 * k as f64]))
        });
        let settings = SimulationSettings::default().tolerance(1e-5);
        let motion = check(&format!("seed {seed}"), &scene.build().unwrap(), &settings, 5e-3);
        assert!(work(&motion) <= 8000, "seed {seed}: {:?}", motion.counts());
    });
}

#[test]
fn cans_with_skins_that_fall_on_each_other_stay_apart() {
    Vec::from_iter(0..300).into_par_iter().for_each(|seed: u64| {
        let random = &mut Random::new(seed);
        let skin = Surface::new().skin(Skin::new(2e4).thickness(1e-4));
        let scene = (0..3).fold(world(random).surface(skin), |scene, k| {
            let [length, radius] = [random.between(0.01, 0.08), random.between(0.005, 0.04)];
            let can = Body::convex(
                k.to_string(),
                PaddedPolytope::cylinder(length, radius, 1e-4).unwrap(),
            );
            let position = [random.between(-0.01, 0.01), 0.0, 0.07 + 0.13 * f64::from(k)];
            let mass = 3000.0 * length * radius * radius;
            scene.body(can.mass(mass).orientation(attitude(random)).position(position))
        });
        let settings = SimulationSettings::default().tolerance(1e-3);
        let motion = simulate(&scene.build().unwrap(), 0.5, &settings).unwrap();
        assert_eq!(motion.status(), Status::Solved, "seed {seed}: {}", motion.message());
        assert!(
            motion.max_penetration() < 2e-4 && work(&motion) < 2000,
            "seed {seed}: {}",
            motion.max_penetration()
        );
    });
}

#[test]
fn heaps_of_8_and_32_things_keep_a_budget() {
    let steps = [2, 4].map(|side: u32| {
        let random = &mut Random::new(7);
        let (scene, middle) =
            (walled(world(random), 0.04 * f64::from(side)), 0.5 * f64::from(side - 1));
        let scene = (0..2 * side * side).fold(scene, |scene, k| {
            let [x, y] =
                [k % side, k / side % side].map(|place| 0.075 * (f64::from(place) - middle));
            let position =
                [x, y, 0.06 + 0.09 * f64::from(k / (side * side)) + random.between(0.0, 0.015)];
            scene.body(thing(random, &k.to_string(), 0.065).position(position))
        });
        let settings = SimulationSettings::default().tolerance(1e-3);
        work(&check("heap", &scene.build().unwrap(), &settings, 1e-2))
    });
    assert!(steps[0] < 500 && steps[1] < 1200, "{steps:?}");
}
