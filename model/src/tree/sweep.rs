//! What can meet during a motion: bounds on how far things move, and groups that cannot touch.

use super::kinematics::Placement;
use super::proximity::relative_speed;
use super::space::{Screw, Space};
use super::{Forest, LinkTopology, Model, Mount};
use crate::linear::Partition;
use crate::mechanics::{Extent, Interface, Island, Length, Stop, Travel};
use crate::vector::Components;

/// The start of an element and its stages are fewer.
const MOST_STATES: usize = 8;
/// Between the states of a sweep, a speed may be this many times the highest at them.
const OVERSHOOT: f64 = 1.5;
/// A parabola strays from its chord by an eighth of the duration times the change of its velocity.
/// A path is allowed twice that.
const STRAY: f64 = 0.25;
/// A box is wider by this share of the reach, so that those of bodies that just touch do meet.
const BOX_MARGIN: f64 = 1e-6;

/// How one link moves. A fixed one keeps the zeros.
#[derive(Clone, Copy, Debug)]
struct Path<D: Space> {
    positions: [D::Vector<f64>; MOST_STATES],
    twists: [Screw<D>; MOST_STATES],
    /// The highest square of its speed and of its spin, and the highest rate of its joint.
    speed_squared: f64,
    spin_squared: f64,
    rate: f64,
}

/// The links of a group at a few states of one motion.
#[derive(Debug, Default)]
pub struct Sweep<D: Space> {
    paths: Vec<Path<D>>,
    pub(super) states: usize,
}

impl<D: Space> Forest<D> {
    pub(super) fn extend_sweep(
        &self,
        q: &[f64],
        v: &[f64],
        placement: &mut Placement<D>,
        sweep: &mut Sweep<D>,
    ) {
        let (model, at, zero) = (&*self.model, sweep.states, Components::zero());
        if sweep.paths.len() != model.links.len() {
            let still = Path {
                positions: [zero; MOST_STATES],
                twists: [Screw::zero(); MOST_STATES],
                speed_squared: 0.0,
                spin_squared: 0.0,
                rate: 0.0,
            };
            sweep.paths.resize(model.links.len(), still);
        }
        sweep.states += 1;
        let mut note = |link: usize, position: D::Vector<f64>, twist: Screw<D>, rate: f64| {
            let path = &mut sweep.paths[link];
            if at == 0 {
                (path.speed_squared, path.spin_squared, path.rate) = (0.0, 0.0, 0.0);
            }
            (path.positions[at], path.twists[at]) = (position, twist);
            path.speed_squared = path.speed_squared.max(twist.linear.inner(&twist.linear));
            path.spin_squared = path.spin_squared.max(twist.angular.inner(&twist.angular));
            path.rate = path.rate.max(rate.abs());
        };
        for block in &self.layout.blocks {
            let tree = &model.topology.trees[block.tree];
            let (q, v) = (&q[block.positions.clone()], &v[block.velocities.clone()]);
            if tree.is_free_body {
                note(tree.links[0], Components::read(q), Screw::read(v), 0.0);
                continue;
            }
            self.place_tree(tree, q, v, placement);
            for &link in &tree.links {
                let state = &placement.links[link];
                note(link, state.pose.position, state.twist, state.rate);
            }
        }
    }

    #[inline]
    pub(super) fn travel_of(
        &self,
        sweep: &Sweep<D>,
        interface: Interface,
        duration: f64,
    ) -> Option<Travel> {
        let (model, time) = (&*self.model, OVERSHOOT * duration);
        let parts = match interface {
            Interface::Parts([a, b]) => [&model.parts[a], &model.parts[b]],
            Interface::Stop(stop) => {
                let distance =
                    time * self.lever(stop.length) * self.fastest_rate(sweep, stop.length);
                return Some(Travel { distance, strides: 0.0 });
            }
        };
        let (a, b) = (&sweep.paths[parts[0].body], &sweep.paths[parts[1].body]);
        let (first, second) =
            (&model.links[parts[0].body].topology, &model.links[parts[1].body].topology);
        if first.tree.is_some() && second.tree.is_some() {
            let room = (a.positions[0] - b.positions[0]).length() - first.reach - second.reach;
            if room > 0.0 && room * room > 2.0 * time * time * (a.speed_squared + b.speed_squared) {
                return None;
            }
        }
        let spins = [a.spin_squared.sqrt(), b.spin_squared.sqrt()];
        // A fixed body has no place in a sweep, so the motion is seen from it.
        let reach = |own: &LinkTopology| if own.tree.is_some() { own.reach } else { f64::MAX };
        let speeds = (0..sweep.states).map(|k| {
            let (twists, apart) = ([a.twists[k], b.twists[k]], a.positions[k] - b.positions[k]);
            relative_speed(twists, apart, [reach(first), reach(second)])
        });
        let speed = speeds.fold(0.0, f64::max);
        let thickness = parts[0].thickness.min(parts[1].thickness);
        let strides = (time * speed / thickness).max(duration * (spins[0] + spins[1]));
        Some(Travel { distance: time * speed, strides })
    }

    /// A bound on the rate of a length at the states of a sweep.
    fn fastest_rate(&self, sweep: &Sweep<D>, length: Length) -> f64 {
        let of_joint = |joint: usize| sweep.paths[self.model.joints[joint].link].rate;
        let tendon = match length {
            Length::Joint(joint) => return of_joint(joint),
            Length::Tendon(tendon) => &self.model.tendons[tendon],
        };
        let of_ends = tendon.segments.iter().flat_map(|own| {
            own.links.iter().zip(&own.anchors).map(|(&link, anchor)| {
                let path = &sweep.paths[link];
                own.factor.abs()
                    * (path.speed_squared.sqrt() + path.spin_squared.sqrt() * anchor.length())
            })
        });
        tendon
            .joints
            .iter()
            .map(|&(joint, factor)| factor.abs() * of_joint(joint))
            .chain(of_ends)
            .sum()
    }

    pub(super) fn enclose_sweep(&self, sweep: &Sweep<D>, duration: f64, boxes: &mut [Extent]) {
        for (tree, bounds) in self.trees().zip(boxes) {
            for &link in &tree.links {
                let (path, topology) = (&sweep.paths[link], &self.model.links[link].topology);
                if topology.parts.is_empty() {
                    continue;
                }
                let mut own = Extent([[0.0; 2]; 3]);
                for (k, range) in own.0.iter_mut().enumerate().take(D::LINEAR) {
                    let speeds = || path.twists[..sweep.states].iter().map(|own| own.linear.at(k));
                    let spread =
                        speeds().fold(f64::MIN, f64::max) - speeds().fold(f64::MAX, f64::min);
                    let margin = STRAY * duration * spread + (1.0 + BOX_MARGIN) * topology.reach;
                    let [from, to] =
                        [0, sweep.states - 1].map(|end| path.positions[end].at(k) + self.origin[k]);
                    *range = [from.min(to) - margin, from.max(to) + margin];
                }
                bounds.widen(&own);
            }
        }
    }

    pub(super) fn fastest_spin(&self, sweep: &Sweep<D>, block: usize) -> f64 {
        let links = &self.model.topology.trees[self.layout.blocks[block].tree].links;
        links.iter().map(|&link| sweep.paths[link].spin_squared).fold(0.0, f64::max).sqrt()
    }
}

impl<D: Space> Model<D> {
    /// The parts of a tree.
    fn parts_of(&self, tree: usize) -> impl Iterator<Item = usize> + Clone + '_ {
        self.topology.trees[tree]
            .links
            .iter()
            .flat_map(|&link| self.links[link].topology.parts.clone())
    }

    /// Each fixed part, with the box that holds it.
    pub(super) fn fixed_boxes(&self) -> Vec<(usize, Extent)> {
        let boxes = self.parts.iter().enumerate().filter_map(|(number, part)| {
            let Mount::Fixed(pose) = &self.links[part.body].mount else { return None };
            let mut bounds = Extent::EMPTY;
            for vertex in D::vertices(&part.core) {
                let point = pose.point_in_world(vertex).triple();
                bounds.widen(&Extent(point.map(|x| [x - part.padding, x + part.padding])));
            }
            Some((number, bounds))
        });
        boxes.collect()
    }

    /// The groups, given which boxes [overlap](overlaps). With `together`, all trees form one.
    pub(super) fn islands(
        &self,
        meetings: &[[usize; 2]],
        fixed: &[(usize, Extent)],
        together: bool,
    ) -> Vec<Island> {
        let count = self.topology.trees.len();
        let mut sets = Partition::new(count);
        let ties = self
            .springs
            .iter()
            .map(|spring| spring.links)
            .chain(self.topology.loops.iter().copied())
            .chain(self.tendons.iter().map(|tendon| tendon.ends))
            .chain(self.couplings.iter().map(|coupling| coupling.ends));
        for [a, b] in ties.map(|links| links.map(|link| self.tree_of(link))) {
            a.zip(b).map(|(a, b)| sets.join(a, b));
        }
        let mut pairs: Vec<(usize, [usize; 2])> = Vec::new();
        for [tree, item] in meetings.iter().copied().chain((0..count).map(|tree| [tree; 2])) {
            let before = pairs.len();
            for own in self.parts_of(tree) {
                let movable = (item < count).then(|| self.parts_of(item)).into_iter().flatten();
                let others = movable.chain(item.checked_sub(count).map(|k| fixed[k].0));
                let others = others.filter(|&other| item != tree || own < other);
                let candidates = others.map(|other| [own.min(other), own.max(other)]);
                pairs.extend(
                    candidates.filter(|&parts| self.can_touch(parts)).map(|parts| (tree, parts)),
                );
            }
            if item < count && pairs.len() > before {
                sets.join(tree, item);
            }
        }
        let mut leader = |tree: usize| if together { 0 } else { sets.find(tree) };
        let mut islands = vec![Island::default(); count];
        (0..count).for_each(|tree| islands[leader(tree)].trees.push(tree));
        for (tree, parts) in pairs {
            islands[leader(tree)].interfaces.push(Interface::Parts(parts));
        }
        let joints = self.joints.iter().enumerate().filter(|(_, own)| own.input.is_some());
        let joints = joints.map(|(k, own)| (Length::Joint(k), own.link, own.drive.range));
        let tendons = self.tendons.iter().enumerate();
        for (length, link, range) in
            joints.chain(tendons.map(|(k, own)| (Length::Tendon(k), own.ends[0], own.range)))
        {
            let Some(tree) = self.tree_of(link) else { continue };
            let ends =
                [false, true].into_iter().filter(|&upper| range[usize::from(upper)].is_finite());
            islands[leader(tree)]
                .interfaces
                .extend(ends.map(|upper| Interface::Stop(Stop { length, upper })));
        }
        islands.retain(|island| !island.trees.is_empty());
        islands.iter_mut().for_each(|island| island.interfaces.sort_unstable());
        islands
    }
}

/// Each tree with every later tree, or fixed part, whose box meets its own. The fixed parts are
/// numbered after the trees. The boxes are swept along the axis on which they spread most.
pub(super) fn overlaps(boxes: &[Extent], fixed: &[(usize, Extent)]) -> Vec<[usize; 2]> {
    let all = Vec::from_iter(boxes.iter().chain(fixed.iter().map(|(_, bounds)| bounds)));
    let spread = |axis: usize| {
        let lows = || boxes.iter().map(|bounds| bounds.0[axis][0]).filter(|low| low.is_finite());
        lows().fold(f64::MIN, f64::max) - lows().fold(f64::MAX, f64::min)
    };
    let axis = (0..3).max_by(|&a, &b| spread(a).total_cmp(&spread(b)).then(b.cmp(&a))).unwrap_or(0);
    let mut order = Vec::from_iter(0..all.len());
    order.sort_by(|&a, &b| all[a].0[axis][0].total_cmp(&all[b].0[axis][0]));
    let mut found = Vec::new();
    for (k, &a) in order.iter().enumerate() {
        let near = order[k + 1..].iter().take_while(|&&b| all[b].0[axis][0] <= all[a].0[axis][1]);
        let meeting = near.filter(|&&b| a.min(b) < boxes.len() && all[a].meets(all[b]));
        found.extend(meeting.map(|&b| [a.min(b), a.max(b)]));
    }
    found.sort_unstable();
    found
}
