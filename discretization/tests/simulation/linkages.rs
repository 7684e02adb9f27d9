//! Random trees and loops: what they conserve, and that no choice of spanning tree shows.

use rayon::prelude::*;
use tangere_discretization::planar::{
    Body, BodyBuilder, EventKind, Joint, PaddedPolygon, System, SystemBuilder, Trajectory,
};

use crate::families::Random;
use crate::support::*;

const HORIZON: f64 = 1.5;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Hinge,
    Slider,
    Weld,
}

#[derive(Clone, Copy)]
struct Connection {
    kind: Kind,
    /// The body and its parent. None is the world.
    ends: (usize, Option<usize>),
    anchor: [f64; 2],
    axis: [f64; 2],
    stiffness: f64,
    rest: f64,
}

/// Links that start in one rigid motion, and that loaded springs in their joints then stir.
pub struct Linkage {
    links: Vec<BodyBuilder>,
    connections: Vec<Connection>,
    /// The half range and the restitution of every joint's stops, and its dry friction.
    pub stops: Option<[f64; 2]>,
    pub friction: f64,
}

impl Linkage {
    pub fn new(seed: u64, is_grounded: bool) -> Self {
        let mut random = Random::new(seed);
        let count = random.pick(&[2, 3, 4, 5, 6]);
        let spin = if is_grounded { 0.0 } else { random.between(-1.0, 1.0) };
        let mut linkage =
            Self { links: Vec::new(), connections: Vec::new(), stops: None, friction: 0.0 };
        for k in 0..count {
            let [x, y] = turned([1.0, 0.0], std::f64::consts::TAU * k as f64 / count as f64);
            let link = Body::convex(format!("link {k}"), PaddedPolygon::capsule(0.4, 0.1).unwrap());
            let link = link.mass(random.between(0.3, 3.0)).inertia(random.between(0.05, 0.3));
            let link = link.position([x, 1.6 + y]).angle(random.between(-1.0, 1.0));
            linkage.links.push(link.velocity([-spin * y, spin * x]).angular_velocity(spin));
            let parent = (k > 0).then(|| k - 1 - random.pick(&[0, 0, 0, 1]).min(k - 1));
            if parent.is_some() || is_grounded {
                let kind =
                    random.pick(&[Kind::Hinge, Kind::Hinge, Kind::Hinge, Kind::Slider, Kind::Weld]);
                linkage.connect(&mut random, kind, (k, parent));
            }
        }
        for loops in 0..random.pick(&[0, 1, 1, 2]).min(count - 2) {
            let parent = (loops > 0 || !is_grounded).then_some(0);
            linkage.connect(&mut random, Kind::Hinge, (count - 1 - loops, parent));
        }
        linkage
    }

    fn connect(&mut self, random: &mut Random, kind: Kind, ends: (usize, Option<usize>)) {
        self.connections.push(Connection {
            kind,
            ends,
            anchor: [random.between(-1.0, 1.0), random.between(0.6, 2.6)],
            axis: turned([1.0, 0.0], random.between(0.0, 6.0)),
            stiffness: random.between(2.0, 10.0),
            rest: random.between(-0.6, 0.6),
        });
    }

    /// Backward, the joints come in the other order and have their two bodies exchanged.
    pub fn build(&self, world: SystemBuilder, backward: bool) -> SystemBuilder {
        let name = |link: usize| format!("link {link}");
        let mut scene = self.links.iter().cloned().fold(world, SystemBuilder::body);
        let mut connections = Vec::from_iter(self.connections.iter().enumerate());
        if backward {
            connections.reverse();
        }
        for (number, own) in connections {
            let (body, parent, sign) = match own.ends {
                (body, Some(parent)) if backward => (parent, Some(body), -1.0),
                (body, parent) => (body, parent, 1.0),
            };
            let label = format!("joint {number}");
            let mut joint = match own.kind {
                Kind::Hinge => Joint::hinge(label, name(body), own.anchor),
                Kind::Slider => Joint::slider(label, name(body), own.axis),
                Kind::Weld => Joint::weld(label, name(body)),
            };
            if own.kind != Kind::Weld {
                joint =
                    joint.stiffness(own.stiffness).rest(sign * own.rest).friction(self.friction);
                if let Some([half, restitution]) = self.stops {
                    joint = joint.range([-half, half]).restitution(restitution);
                }
            }
            scene = scene
                .joint(parent.into_iter().fold(joint, |joint, parent| joint.parent(name(parent))));
        }
        scene
    }
}

fn energies(motion: &Trajectory) -> Vec<f64> {
    let at = |k: u32| motion.system().energy(&motion.state_at(HORIZON * f64::from(k) / 30.0));
    (0..=30).map(at).collect()
}

/// Checks that the energy never grows, and returns the number of impacts.
///
/// The snap that ends a series of impacts hands back the friction of the flight that it leaves out.
/// That is 1e-6 of the motion's scale, which is about 30 J here, and the lasting contact takes it again.
fn impacts_without_gain(seed: u64, motion: &Trajectory, friction: f64) -> usize {
    let impacts = times(motion, EventKind::Impact);
    let energy = |time: f64| motion.system().energy(&motion.state_at(time));
    for &time in &impacts {
        let gain = energy(time) - energy(time - 1e-9);
        assert!(gain <= 1e-7 + 3e-5 * friction, "seed {seed} gains {gain:e} at {time}");
    }
    assert!(energies(motion).windows(2).all(|pair| pair[1] <= pair[0] + 1e-7), "{seed}");
    impacts.len()
}

#[test]
fn a_floating_linkage_keeps_its_momentum_through_every_switch() {
    let impacts = (0..40).into_par_iter().map(|seed| {
        let stops = Some([0.2, Random::new(seed).pick(&[0.0, 0.5, 0.9])]);
        let linkage =
            Linkage { stops, friction: 0.2 * (seed % 2) as f64, ..Linkage::new(seed, false) };
        let motion = run(linkage.build(System::builder().friction(0.3), false), HORIZON);
        let [first, last] =
            [0.0, HORIZON].map(|time| momenta(motion.system(), &motion.state_at(time)));
        assert_close(&last, &first, 1e-8);
        impacts_without_gain(seed, &motion, 0.0)
    });
    assert!(impacts.sum::<usize>() > 40);
}

#[test]
fn an_elastic_linkage_keeps_its_energy() {
    (0..40).into_par_iter().for_each(|seed| {
        let linkage = Linkage { stops: Some([0.4, 1.0]), ..Linkage::new(seed, seed % 2 == 0) };
        let world = System::builder().gravity([0.0, -G]).restitution(1.0);
        let energies = energies(&run(linkage.build(world, false), HORIZON));
        assert_close(&energies, &[energies[0]; 31], 1e-7);
    });
}

#[test]
fn no_impact_of_a_falling_linkage_adds_energy() {
    let impacts = (0..40).into_par_iter().map(|seed| {
        let mut random = Random::new(seed + 1000);
        let stops = Some([0.5, random.pick(&[0.0, 0.5, 0.9])]);
        let linkage =
            Linkage { stops, friction: random.pick(&[0.0, 0.5]), ..Linkage::new(seed, false) };
        let friction = random.pick(&[0.0, 0.4, 1.0]);
        let world = on_floor().friction(friction).restitution(random.pick(&[0.0, 0.6]));
        impacts_without_gain(seed, &run(linkage.build(world, false), HORIZON), friction)
    });
    assert!(impacts.sum::<usize>() > 100);
}

#[test]
fn the_spanning_tree_does_not_change_the_motion() {
    (0..40).into_par_iter().for_each(|seed| {
        let linkage = Linkage { stops: Some([0.4, 0.5]), ..Linkage::new(seed, seed % 2 == 0) };
        let [forward, backward] = [false, true].map(|backward| {
            run(linkage.build(System::builder().gravity([0.0, -G]), backward), HORIZON)
        });
        assert!(forward.final_state().distance(backward.final_state()) < 1e-6, "{seed}");
    });
}
