//! Which links collide, and with what friction. Robot files say that of shapes, and scenes of bodies.

use std::collections::{BTreeMap, BTreeSet};

use glam::DVec3;

use super::frame::quaternion;
use super::model::{Collider, Link, Robot};
use super::notes::Notes;
use super::pose::Layout;
use super::xml::too_many;
use crate::file::FileError;
use crate::spatial::{Body, System, SystemError};

/// The most pairs of shapes that are near enough at the start to be tested for an overlap.
const MAX_TESTS: usize = 20_000;
/// A body that is less deep in a plane than this, in m, rests on it.
const SUNK: f64 = 1e-12;

/// What a scene must say beyond its defaults.
pub(super) struct Pairs {
    /// The commonest that is not zero. Objects that the user adds get it too.
    pub friction: f64,
    /// Sets of links of which no two collide.
    pub apart: Vec<Vec<usize>>,
    /// Links that share a joint, and collide.
    pub jointed: Vec<[usize; 2]>,
    /// Sets of links that have another friction among them.
    pub frictions: Vec<(Vec<usize>, f64)>,
}

/// The friction of each two links that have shapes and can move against each other. None is no contact.
type Frictions = BTreeMap<[usize; 2], Option<f64>>;

/// Finds the pairs, and mends the overlaps at the start, which a scene does not allow.
pub(super) fn settle(robot: &mut Robot, notes: &mut Notes) -> Result<Pairs, FileError> {
    let mut frictions = frictions(robot, notes);
    lift(robot, &frictions, notes);
    part_overlaps(robot, &mut frictions, notes)?;

    let mut counts = BTreeMap::<u64, usize>::new();
    let rough = frictions.values().flatten().filter(|own| **own > 0.0);
    rough.for_each(|own| *counts.entry(own.to_bits()).or_default() += 1);
    let shapes = robot.links.iter().flat_map(|link| &link.shapes);
    let commonest =
        counts.iter().max_by_key(|(_, count)| **count).map(|(bits, _)| f64::from_bits(*bits));
    let friction = commonest.or(shapes.map(|shape| shape.friction).next()).unwrap_or(1.0);

    let (jointed, count) = (jointed(robot), robot.links.len());
    let of = |pair| frictions.get(&ordered(pair)).copied().flatten();
    let apart =
        frictions.keys().copied().filter(|&own| of(own).is_none() && !jointed.contains(&own));
    let mut others = BTreeMap::<u64, BTreeSet<[usize; 2]>>::new();
    for (pair, own) in frictions.iter().filter_map(|(pair, own)| Some((*pair, (*own)?))) {
        if own != friction {
            others.entry(own.to_bits()).or_default().insert(pair);
        }
    }
    let others = others.into_iter().flat_map(|(bits, pairs)| {
        let own = f64::from_bits(bits);
        let sets = cover(pairs, count, |pair| of(pair).is_none_or(|other| other == own));
        sets.into_iter().map(move |set| (set, own))
    });
    Ok(Pairs {
        friction,
        apart: cover(apart.collect(), count, |pair| of(pair).is_none()),
        jointed: jointed.iter().copied().filter(|&pair| of(pair).is_some()).collect(),
        frictions: others.collect(),
    })
}

fn ordered([a, b]: [usize; 2]) -> [usize; 2] {
    [a.min(b), a.max(b)]
}

/// The links that share a joint in the scene.
fn jointed(robot: &Robot) -> BTreeSet<[usize; 2]> {
    let links = robot.links.iter().enumerate().filter(|(_, link)| link.joints.len() == 1);
    let tree = links.filter_map(|(k, link)| Some([link.parent?, k]));
    let loops = robot.loops.iter().filter_map(|own| Some(ordered([own.links[0]?, own.links[1]?])));
    tree.chain(loops).collect()
}

/// For each link, the nearest one on its way to the world that passes a test, or else the last.
fn heads(robot: &Robot, is_head: impl Fn(&Link) -> bool) -> Vec<usize> {
    let mut heads: Vec<usize> = Vec::new();
    for (k, link) in robot.links.iter().enumerate() {
        heads.push(link.parent.filter(|_| !is_head(link)).map_or(k, |parent| heads[parent]));
    }
    heads
}

/// MuJoCo's rule for two shapes.
fn friction_of(a: &Collider, b: &Collider) -> Option<f64> {
    let meet = (a.masks[0] & b.masks[1]) | (b.masks[0] & a.masks[1]) != 0;
    let deciding = [a, b].into_iter().filter(|own| own.priority >= a.priority.max(b.priority));
    let friction = deciding.clone().map(|own| own.friction).fold(0.0, f64::max);
    meet.then(|| if deciding.clone().all(|own| own.is_frictionless) { 0.0 } else { friction })
}

fn frictions(robot: &Robot, notes: &mut Notes) -> Frictions {
    let (links, filter, fixed) = (&robot.links, &robot.filter, robot.fixed());
    let rigid = heads(robot, |link| !link.is_welded());
    let hangs_on = |a: usize, b: usize| {
        let head = &links[rigid[a]];
        !head.floats && head.parent.is_some_and(|parent| rigid[parent] == rigid[b])
    };
    let included = BTreeMap::from_iter(filter.included.iter().map(|&(p, mu)| (ordered(p), mu)));
    let solid = Vec::from_iter((0..links.len()).filter(|&k| !links[k].shapes.is_empty()));
    let mut frictions = Frictions::new();
    for (place, &b) in solid.iter().enumerate() {
        for &a in solid[..place].iter().filter(|&&a| !(fixed[a] && fixed[b])) {
            let is_kin = !filter.lets_parents_collide && (hangs_on(a, b) || hangs_on(b, a));
            let friction = if filter.has_no_contacts || rigid[a] == rigid[b] {
                None
            } else if is_kin || filter.excluded.contains(&[a, b]) {
                included.get(&[a, b]).copied()
            } else {
                let of_shape =
                    |own| links[b].shapes.iter().map(move |other| friction_of(own, other));
                let all = links[a].shapes.iter().flat_map(of_shape);
                let most = all.clone().flatten().reduce(f64::max);
                if all.clone().any(|own| own != most) {
                    let kind = "approximated, as all shapes of two bodies collide if some do, with \
                                the greatest friction";
                    notes.add(kind, format!("{} with {}", links[a].name, links[b].name));
                }
                included.get(&[a, b]).copied().or(most)
            };
            frictions.insert([a, b], friction);
        }
    }
    frictions
}

/// Measures overlaps by the test that a scene applies.
struct Gauge {
    layout: Layout,
    /// A ball round each shape of each link, in the world.
    balls: Vec<Vec<(DVec3, f64)>>,
    tests: usize,
}

impl Gauge {
    fn new(robot: &Robot) -> Self {
        let layout = Layout::new(robot);
        let balls = robot.links.iter().enumerate().map(|(k, link)| {
            let ball = |shape: &Collider| {
                let (polytope, centre) =
                    (&shape.part.polytope, shape.part.polytope.centre().into());
                let reach = polytope.vertices().map(|vertex| DVec3::from(vertex).distance(centre));
                (layout.of(k).frame.place(centre), reach.fold(0.0, f64::max))
            };
            link.shapes.iter().map(ball).collect()
        });
        Self { balls: balls.collect(), layout, tests: 0 }
    }

    /// How deep two links overlap. It is 0 if that is so little that a scene would move them apart.
    fn overlap(&mut self, robot: &Robot, pair: [usize; 2]) -> Result<Option<f64>, FileError> {
        let is_near = |(a, r): &(DVec3, f64), (b, s): &(DVec3, f64)| a.distance(*b) < r + s;
        let near = |own| self.balls[pair[1]].iter().filter(|other| is_near(own, other)).count();
        let count: usize = self.balls[pair[0]].iter().map(near).sum();
        self.tests += count;
        if self.tests > MAX_TESTS {
            let what = "pairs of shapes that nearly touch";
            return Err(too_many(&robot.links[pair[1]].origin, what, MAX_TESTS));
        } else if count == 0 {
            return Ok(None);
        }
        let [first, second] = pair.map(|k| {
            let parts = robot.links[k].shapes.iter().map(|shape| shape.part.polytope.clone());
            let frame = self.layout.of(k).frame;
            Body::from_parts(k.to_string(), parts)
                .centre_of_mass([0.0; 3])
                .inertia([1.0, 1.0, 1.0, 0.0, 0.0, 0.0])
                .position(frame.position.into())
                .orientation(quaternion(frame.turn))
        });
        Ok(match System::builder().body(first.fixed()).body(second).build() {
            Ok(system) => (!system.notes().is_empty()).then_some(0.0),
            Err(SystemError::Overlap { depth, .. }) => Some(depth),
            Err(_) => None,
        })
    }
}

/// Raises what floats out of the planes that it is sunk in.
fn lift(robot: &mut Robot, frictions: &Frictions, notes: &mut Notes) {
    let roots = heads(robot, |link| link.floats);
    let layout = Layout::new(robot);
    let mut lifts = BTreeMap::<usize, DVec3>::new();
    for ([a, b], _) in frictions.iter().filter(|(_, friction)| friction.is_some()) {
        for [ground, link] in [[*a, *b], [*b, *a]] {
            let planes = robot.links[ground].shapes.iter().filter(|shape| shape.part.is_plane);
            for plane in planes.filter(|_| robot.links[roots[link]].floats) {
                let (under, own) = (layout.of(ground).frame, layout.of(link).frame);
                let up = under.turn * plane.part.frame.turn * DVec3::Z;
                let top = plane.part.polytope.vertices().map(|v| up.dot(under.place(v.into())));
                let bottoms = robot.links[link].shapes.iter().flat_map(|shape| {
                    let polytope = &shape.part.polytope;
                    polytope
                        .inner_vertices()
                        .map(|v| up.dot(own.place(v.into())) - polytope.padding())
                });
                let depth = top.fold(f64::MIN, f64::max) - bottoms.fold(f64::MAX, f64::min);
                let lift = lifts.entry(roots[link]).or_default();
                *lift += up * (depth - up.dot(*lift)).max(0.0);
            }
        }
    }
    for (root, lift) in lifts.into_iter().filter(|(_, lift)| lift.length() > SUNK) {
        let link = &mut robot.links[root];
        link.frame.position += layout.of(link.parent).frame.turn.conjugate() * lift;
        notes.add("moved out of the floor", format!("{} (by {:.2e} m)", link.name, lift.length()));
    }
}

fn part_overlaps(
    robot: &Robot,
    frictions: &mut Frictions,
    notes: &mut Notes,
) -> Result<(), FileError> {
    let (mut gauge, roots) = (Gauge::new(robot), heads(robot, |link| link.floats));
    for (&[a, b], friction) in frictions.iter_mut().filter(|(_, friction)| friction.is_some()) {
        let can_yield =
            roots[a] != roots[b] && [a, b].iter().any(|&k| robot.links[roots[k]].floats);
        if gauge.overlap(robot, [a, b])?.is_some_and(|depth| depth > 0.0 || !can_yield) {
            *friction = None;
            let kind = "left out, as they overlap at the start, so these do not collide";
            notes.add(kind, format!("{} with {}", robot.links[a].name, robot.links[b].name));
        }
    }
    Ok(())
}

/// A few sets among `count` links, which hold every pair of `open`, and only pairs that fit.
fn cover(
    mut open: BTreeSet<[usize; 2]>,
    count: usize,
    fits: impl Fn([usize; 2]) -> bool,
) -> Vec<Vec<usize>> {
    let mut sets = Vec::new();
    while let Some(pair) = open.pop_first() {
        let mut set = pair.to_vec();
        for link in pair[0] + 1..count {
            let helps = set.iter().any(|&member| open.contains(&ordered([member, link])));
            if helps && !set.contains(&link) && set.iter().all(|&member| fits([member, link])) {
                for &member in &set {
                    open.remove(&ordered([member, link]));
                }
                set.push(link);
            }
        }
        set.sort_unstable();
        sets.push(set);
    }
    sets
}
