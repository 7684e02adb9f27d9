//! What the search for primitives knows of a scene, and the questions that it asks of it.

use glam::DVec3;
use tangere_model::kernel::Interface;
use tangere_model::kernel::linear::largest;
use tangere_model::kernel::tree::LinkOutline;

use super::hand::{Hand, find_hands, find_limbs};
use crate::control::frame::{Frame, turn};
use crate::control::models::{Geometry, Models, NearbyRows, Touch};
use crate::control::random::Random;
use crate::control::task::Task;
use crate::job::Watch;

/// A hinge of an arm that carries little still counts as if it had this share of its tree's longest lever, so
/// that a wrist does not whirl.
const LEAST_LEVER: f64 = 0.5;

/// A coordinate of the system.
#[derive(Clone, Copy)]
pub(in crate::control) struct Coordinate {
    /// Its entry of `q`, if it is a hinge's or a slider's, and the range of that.
    pub position: Option<usize>,
    pub range: [f64; 2],
    /// The bound on its rate.
    pub top_speed: f64,
    /// The metres that a unit of it stands for on a path.
    pub lever: f64,
}

/// What stays the same through a search.
pub(in crate::control) struct Anatomy {
    pub coordinates: Vec<Coordinate>,
    /// For each coordinate, whether an input acts on it, and for each tree, whether none does.
    pub driven: Vec<bool>,
    pub loose: Vec<bool>,
    /// Against gravity, or zero.
    pub up: DVec3,
    pub gravity: f64,
    pub is_planar: bool,
    pub(super) hands: Vec<Hand>,
    /// All else that could push something.
    pub(super) limbs: Vec<Hand>,
    /// The parts that can touch: all, and those that stand for their shapes.
    pieces: Vec<[usize; 2]>,
    pairs: Vec<[usize; 2]>,
}

impl Anatomy {
    pub fn new(models: &dyn Models, task: &Task, watch: &Watch) -> Self {
        let (outline, layout) = (&task.outline, task.layout());
        let pieces =
            Vec::from_iter(models.interfaces().into_iter().filter_map(|own| match own.0 {
                Interface::Parts(parts) => Some(parts),
                Interface::Stop(_) => None,
            }));
        let is_bulk = |parts: &&[usize; 2]| parts.iter().all(|&part| outline.parts[part].is_bulk);
        let open = [f64::NEG_INFINITY, f64::INFINITY];
        let free = |&lever| Coordinate { position: None, range: open, top_speed: open[1], lever };
        let mut coordinates = Vec::from_iter(layout.levers.iter().map(free));
        for link in &outline.links {
            let (Some(entry), Some(tree)) = (link.joint_entry, link.tree) else { continue };
            let (k, rates) = (link.velocities.start, task.requirements.len() / 2);
            let [bounds, speeds] = [entry, rates + entry].map(|own| task.requirements[own].bounds);
            let longest = layout.longest_arm(layout.blocks[tree].velocities.clone());
            coordinates[k] = Coordinate {
                position: Some(link.positions.start),
                range: [link.range[0].max(bounds[0]), link.range[1].min(bounds[1])]
                    .map(|end| end - link.start),
                top_speed: speeds[1].min(-speeds[0]),
                lever: layout.levers[k].max(f64::from(layout.turns[k]) * LEAST_LEVER * longest),
            };
        }
        let (up, gravity) = (-DVec3::from(outline.gravity)).normalize_and_length();
        let mut anatomy = Self {
            coordinates,
            driven: task.driven(),
            loose: task.loose(),
            up: up * f64::from(gravity > 0.0),
            gravity,
            is_planar: layout.is_flat,
            hands: Vec::new(),
            limbs: Vec::new(),
            pairs: pieces.iter().filter(is_bulk).copied().collect(),
            pieces,
        };
        let hands = find_hands(&mut Workspace::new(models, task, &anatomy, watch));
        for link in hands.iter().flat_map(|hand| &hand.jaws).flat_map(|jaws| jaws.moving.iter()) {
            outline.links[link]
                .velocities
                .clone()
                .for_each(|k| anatomy.coordinates[k].lever = layout.levers[k]);
        }
        let limbs = find_limbs(&mut Workspace::new(models, task, &anatomy, watch), &hands);
        Self { hands, limbs, ..anatomy }
    }

    /// Whether some hand, or two together, can close on a thing.
    pub fn can_grasp(&self) -> bool {
        self.hands.len() > 1 || self.hands.iter().any(|hand| hand.jaws.is_some())
    }

    /// The length of a step, in metres.
    pub fn size(&self, step: &[f64]) -> f64 {
        let moves = step.iter().zip(&self.coordinates).map(|(x, own)| (x * own.lever).powi(2));
        moves.sum::<f64>().sqrt()
    }
}

/// The room of one thread.
pub(in crate::control) struct Workspace<'a> {
    pub models: &'a dyn Models,
    pub task: &'a Task,
    pub anatomy: &'a Anatomy,
    pub watch: &'a Watch,
    pub geometry: Box<dyn Geometry + 'a>,
    pub nearby: NearbyRows,
    /// For each tree, how often it was in the way.
    pub blame: Vec<usize>,
    /// Whether it draws [sketches](super::sketch).
    pub is_rough: bool,
}

/// A set of links.
#[derive(Clone)]
pub(super) struct Links(pub Vec<bool>);

impl Links {
    pub fn iter(&self) -> impl Iterator<Item = usize> {
        (0..self.0.len()).filter(|&link| self.0[link])
    }

    pub fn with(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(a, b)| a | b).collect())
    }

    pub fn others(&self) -> Self {
        Self(self.0.iter().map(|own| !own).collect())
    }
}

impl<'a> Workspace<'a> {
    pub fn new(
        models: &'a dyn Models,
        task: &'a Task,
        anatomy: &'a Anatomy,
        watch: &'a Watch,
    ) -> Self {
        let (geometry, blame) = (models.geometry(), vec![0; anatomy.loose.len()]);
        Self {
            models,
            task,
            anatomy,
            watch,
            geometry,
            nearby: NearbyRows::default(),
            blame,
            is_rough: false,
        }
    }

    pub(super) fn link(&self, link: usize) -> &'a LinkOutline {
        &self.task.outline.links[link]
    }

    /// A link, and all that it hangs from and that move.
    pub(super) fn chain(&self, link: usize) -> impl Iterator<Item = usize> + use<'a> {
        let links = &self.task.outline.links;
        std::iter::successors(Some(link), |&own| links[own].parent)
            .take_while(|&own| links[own].tree.is_some())
    }

    pub(super) fn links(&self, is_in: impl Fn(usize, &LinkOutline) -> bool) -> Links {
        Links(self.task.outline.links.iter().enumerate().map(|(k, own)| is_in(k, own)).collect())
    }

    pub(super) fn links_of(&self, tree: usize) -> Links {
        self.links(|_, link| link.tree == Some(tree))
    }

    /// The links of the trees that inputs drive.
    pub(super) fn robot(&self) -> Links {
        self.links(|_, link| link.tree.is_some_and(|tree| !self.anatomy.loose[tree]))
    }

    /// The parts of some links that stand for their shapes.
    pub(super) fn parts(&self, links: &Links) -> Vec<usize> {
        let parts = self.task.outline.parts.iter().enumerate();
        parts.filter(|(_, own)| own.is_bulk && links.0[own.link]).map(|(k, _)| k).collect()
    }

    fn between(&self, all: &[[usize; 2]], first: &Links, second: &Links) -> Vec<[usize; 2]> {
        let link = |part: usize| self.task.outline.parts[part].link;
        let fits = |&[a, b]: &[usize; 2]| first.0[link(a)] && second.0[link(b)];
        all.iter().filter_map(|&[a, b]| [[a, b], [b, a]].into_iter().find(fits)).collect()
    }

    /// The parts of some links that can touch those of others, in that order.
    pub(super) fn pairs(&self, first: &Links, second: &Links) -> Vec<[usize; 2]> {
        self.between(&self.anatomy.pairs, first, second)
    }

    /// The least gap of some pairs, if that is below `enough`.
    pub(super) fn least_gap(&self, pairs: &[[usize; 2]], enough: f64) -> f64 {
        pairs
            .iter()
            .fold(enough, |least, &parts| least.min(self.geometry.gap(parts, least.max(0.0))))
    }

    /// Whether each pair is at least its margin apart. If not, a loose tree that is the second of the
    /// pair takes the blame.
    pub(super) fn keeps(&mut self, mut pairs: impl Iterator<Item = ([usize; 2], f64)>) -> bool {
        let Some(([_, part], _)) =
            pairs.find(|&(parts, margin)| self.geometry.gap(parts, margin.max(0.0)) < margin)
        else {
            return true;
        };
        let tree = self.link(self.task.outline.parts[part].link).tree;
        tree.into_iter().for_each(|tree| self.blame[tree] += usize::from(self.anatomy.loose[tree]));
        false
    }

    pub(super) fn clears(&mut self, pairs: &[[usize; 2]], margin: f64) -> bool {
        self.keeps(pairs.iter().map(|&parts| (parts, margin)))
    }

    /// Where some links are less than `within` from others, with the direction of the force on the first.
    pub(super) fn touches(&mut self, first: &Links, second: &Links, within: f64) -> Vec<Touch> {
        let mut touches = Vec::new();
        for parts in self.between(&self.anatomy.pieces, first, second) {
            self.geometry.touches(parts, within, &mut touches);
        }
        touches
    }

    /// Each coordinate that moves a link, with the velocity that it gives a point of it, and the spin.
    pub(super) fn columns(
        &self,
        link: usize,
        point: DVec3,
    ) -> impl Iterator<Item = (usize, [DVec3; 2])> {
        self.chain(link).flat_map(move |own| {
            let arm = point - self.geometry.frame(own).position;
            self.link(own).velocities.clone().map(move |k| {
                let [linear, angular] = self.geometry.axis(k);
                (k, [linear + angular.cross(arm), angular])
            })
        })
    }

    /// The first link of a tree, if nothing holds that.
    pub(super) fn free_root(&self, tree: usize) -> Option<usize> {
        self.task
            .outline
            .links
            .iter()
            .position(|own| own.tree == Some(tree) && own.parent.is_none())
    }

    /// The frame of a link in a configuration, which is then placed.
    pub(super) fn frame_at(&mut self, q: &[f64], link: usize) -> Frame {
        self.geometry.place(q);
        self.geometry.frame(link)
    }

    /// The configuration in which a free tree has moved as one of its links does to a frame.
    pub(super) fn put(&mut self, q: &[f64], link: usize, to: Frame) -> Vec<f64> {
        let (moved, mut step) =
            (to * self.frame_at(q, link).inverse(), vec![0.0; self.task.size()]);
        for root in self.chain(link).filter(|&own| self.link(own).parent.is_none()) {
            let from = self.geometry.frame(root);
            let (shift, turn) = (
                moved.point(from.position) - from.position,
                turn(from.rotation, moved.rotation * from.rotation),
            );
            for k in self.link(root).velocities.clone() {
                let [linear, angular] = self.geometry.axis(k);
                step[k] = linear.dot(shift) + angular.dot(turn);
            }
        }
        self.task.moved(q, &step)
    }

    /// Copies the coordinates of some links.
    pub(super) fn copy(&self, links: &Links, from: &[f64], to: &mut [f64]) {
        for own in links.iter().map(|link| self.link(link).positions.clone()) {
            to[own.clone()].copy_from_slice(&from[own]);
        }
    }

    /// The corners of a part's core, in the world.
    pub(super) fn vertices(&self, part: usize) -> impl Iterator<Item = DVec3> + use<'a> {
        let part = &self.task.outline.parts[part];
        let frame = self.geometry.frame(part.link);
        part.vertices.iter().map(move |&vertex| frame.point(vertex.into()))
    }

    /// The least and the most of a part along a direction.
    pub(super) fn extent(&self, part: usize, direction: DVec3) -> [f64; 2] {
        let padding = self.task.outline.parts[part].padding;
        let heights = self.vertices(part).map(|vertex| vertex.dot(direction));
        heights.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], own| {
            [low.min(own - padding), high.max(own + padding)]
        })
    }

    /// The middle of the box that holds a part in its link's frame, and half of that box's sides.
    fn bounds(&self, part: usize) -> [DVec3; 2] {
        let vertices = self.task.outline.parts[part].vertices.iter().map(|&own| DVec3::from(own));
        let [low, high] = vertices
            .fold([DVec3::MAX, DVec3::MIN], |[low, high], own| [low.min(own), high.max(own)]);
        [0.5 * (low + high), 0.5 * (high - low)]
    }

    pub(super) fn centre(&self, part: usize) -> DVec3 {
        self.geometry.frame(self.task.outline.parts[part].link).point(self.bounds(part)[0])
    }

    pub(super) fn radius(&self, part: usize) -> f64 {
        self.bounds(part)[1].length() + self.task.outline.parts[part].padding
    }

    /// A random point of a part's surface, and the normal there, in the world. Most are on faces, and
    /// a small face has as many as a large one.
    pub(super) fn surface_point(&self, part: usize, random: &mut Random) -> [DVec3; 2] {
        /// A point that is this share of the way out is inside most cores, and so nearest to a face.
        const INSIDE: f64 = 0.9;
        let (own, [centre, half]) = (&self.task.outline.parts[part], self.bounds(part));
        let axes = if self.anatomy.is_planar { 2 } else { 3 };
        let (mut offset, side) = (self.random_vector(random), random.one_of(axes).start);
        offset[side] = offset[side].signum() / INSIDE;
        let mut point = centre + INSIDE * offset * half.max(DVec3::splat(0.1 * own.padding));
        if self.geometry.surface(part, point).0 > 0.0 {
            point = centre.midpoint(point);
        }
        let (distance, normal) = self.geometry.surface(part, point);
        let frame = self.geometry.frame(own.link);
        [frame.point(point - distance * normal), frame.rotation * normal]
    }

    /// A vector whose entries are between -1 and 1.
    pub(super) fn random_vector(&self, random: &mut Random) -> DVec3 {
        let [x, y, z] = [(); 3].map(|()| random.between(-1.0, 1.0));
        DVec3::new(x, y, if self.anatomy.is_planar { 0.0 } else { z })
    }

    /// How far the links of a tree reach.
    pub(super) fn reach(&self, tree: usize) -> f64 {
        largest(self.links_of(tree).iter().map(|link| self.link(link).reach))
    }
}
