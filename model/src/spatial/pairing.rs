//! Two cores as wholes: which of their corners are near, which repeat another, and their overlap.

use super::crossing::{PARALLEL, edges_of};
use super::hull::{Edge, Form, Hull, Pair};
use super::separation::separate;
use crate::mechanics::{Contact, Feature, Proximity, Row};
use crate::vector::{Components, Vec3};

/// Beyond so many pairs of edges, it pays to look for the best plane between two cores.
const FEW_PAIRS: usize = 200;
/// The edges of one core are culled so many at a time.
const BATCH: usize = 32;
/// The culling of edges errs by less than this share of the cores' sizes.
const SLACK: f64 = 1e-6;
/// It leaves those alone whose angle has a sine whose square is below this.
const SKEW: f64 = 1e-8;

/// An edge, in the world's axes.
#[derive(Clone, Copy, Default)]
struct Segment {
    number: usize,
    start: Vec3,
    along: Vec3,
    length: f64,
}

impl Segment {
    /// Whether two may be within a distance, and with a slack, whether they may also cross.
    #[inline(always)]
    fn may_meet(&self, other: &Self, within: f64, slack: Option<f64>) -> bool {
        let (offset, cosine) = (self.start - other.start, self.along.dot(other.along));
        let [first, second] = [self.along.dot(offset), other.along.dot(offset)];
        let skew = 1.0 - cosine * cosine;
        // The places on both lines that are nearest, times `skew`.
        let places = [cosine * second - first, second - cosine * first];
        let is_beyond = |place: f64, length: f64, slack: f64| {
            (2.0 * place - skew * length).abs() > skew * (length + 2.0 * slack)
        };
        if skew < SKEW {
            return true;
        } else if slack.is_some_and(|slack| {
            is_beyond(places[0], self.length, slack) | is_beyond(places[1], other.length, slack)
        }) {
            return false;
        }
        let own = (places[0] / skew).min(self.length).max(0.0);
        let theirs = (second + cosine * own).min(other.length).max(0.0);
        let own = (cosine * theirs - first).min(self.length).max(0.0);
        let between = offset + self.along * own - other.along * theirs;
        between.dot(between) <= within * within
    }
}

/// What rules features of one core out: the other core, as seen in the frame of this one.
struct Culler<'a> {
    core: &'a Hull,
    /// Only what reaches beyond `level` along this direction is near the other.
    toward: Vec3,
    level: f64,
    /// And only what reaches into this ball.
    centre: Vec3,
    radius: f64,
}

impl Culler<'_> {
    #[inline(always)]
    fn reaches(&self, vertex: usize) -> bool {
        self.toward.dot(self.core.vertices[vertex]) >= self.level
    }

    fn vertices(&self) -> impl Iterator<Item = usize> {
        let is_near = |k: usize| self.holds(self.core.vertices[k] - self.centre);
        let count = if let Form::Side(_) = self.core.form { 0 } else { self.core.vertices.len() };
        (0..count).filter(move |&k| self.reaches(k) && is_near(k))
    }

    fn edges(&self) -> impl Iterator<Item = usize> {
        (0..self.core.edges.len()).filter(|&k| {
            let Edge { ends, along, length } = self.core.edges[k];
            let offset = self.centre - self.core.vertices[ends[0]];
            (self.reaches(ends[0]) || self.reaches(ends[1]))
                && self.holds(offset - along * along.dot(offset).min(length).max(0.0))
        })
    }

    #[inline(always)]
    fn holds(&self, offset: Vec3) -> bool {
        offset.dot(offset) <= self.radius * self.radius
    }
}

/// Visits every corner that can be the first to touch while the cores come `within` nearer, with the
/// core that it belongs to. Of two boxes' 160, a box well inside a table's face leaves its vertices.
/// Unless it is `for_later`, two edges must cross now.
#[inline]
pub(super) fn near_corners(
    pair: Pair<f64, f64>,
    within: f64,
    for_later: bool,
    mut visit: impl FnMut(usize, usize),
) {
    let (cores, poses) = (pair.cores, pair.poses);
    let oval = cores.iter().position(|core| core.is_oval());
    if let Some(point) = oval.or(cores.iter().position(|core| core.is_point())) {
        return visit(point, 0);
    }
    let small = usize::from(cores[1].radius < cores[0].radius);
    let large = 1 - small;
    let centre_in =
        |own: usize| poses[own].point_in_body(poses[1 - own].point_in_world(cores[1 - own].centre));
    let centre = centre_in(large);
    let nearest = cores[large].nearest(centre);
    let is_over_face = matches!(nearest.feature, Feature::Face(_))
        && cores[large].depth_in_region(nearest.feature, centre).0 > cores[small].radius + within;
    let mut direction = poses[large].rotation.rotate(nearest.direction);
    let (mut up, mut top) = (nearest.direction, nearest.direction.dot(centre) - nearest.distance);
    if !is_over_face && cores[0].edges.len() * cores[1].edges.len() > FEW_PAIRS {
        let (normal, apart) = separate(pair, within);
        if apart > within {
            return;
        } else if apart > 0.0 {
            direction = if small == 0 { normal } else { -normal };
            up = poses[large].rotation.unrotate(direction);
            top = cores[large].support(up);
        }
    }
    let apart = direction.dot(poses[small].position - poses[large].position) - within;
    let culler = |own: usize, toward: Vec3, support: f64| Culler {
        core: cores[own],
        toward,
        level: apart - support,
        centre: if own == large { centre } else { centre_in(own) },
        radius: cores[1 - own].radius + within,
    };
    let down = -poses[small].rotation.unrotate(direction);
    let lower = culler(small, down, top);
    lower.vertices().for_each(|vertex| visit(small, vertex));
    if is_over_face {
        return;
    }
    let upper = culler(large, up, cores[small].support(down));
    upper.vertices().for_each(|vertex| visit(large, vertex));
    let segment = |own: usize, number: usize| {
        let Edge { ends, along, length } = cores[own].edges[number];
        let arm = poses[own].rotation.rotate(cores[own].vertices[ends[0]]);
        let start = poses[own].position - poses[small].position + arm;
        Segment { number, start, along: poses[own].rotation.rotate(along), length }
    };
    let slack = SLACK * (cores[0].radius + cores[1].radius + within);
    let (mut edges, mut batch) = (lower.edges().peekable(), [Segment::default(); BATCH]);
    while edges.peek().is_some() {
        let slots = batch.iter_mut().zip(&mut edges);
        let count = slots.map(|(slot, edge)| *slot = segment(small, edge)).count();
        for other in upper.edges().map(|edge| segment(large, edge)) {
            for own in &batch[..count] {
                if own.may_meet(&other, within + slack, (!for_later).then_some(slack)) {
                    let [a, b] = if small == 0 { [own, &other] } else { [&other, own] };
                    visit(0, cores[0].vertices.len() + a.number * cores[1].edges.len() + b.number);
                }
            }
        }
    }
}

/// The feature of each core that a closed gap lies between. `leader` is the part of the first core.
fn features(cores: [&Hull; 2], leader: usize, found: &Proximity) -> Option<[Feature; 2]> {
    let Row::Gap(Contact { corner, feature }) = found.row else { return None };
    match feature {
        Feature::Crossing(_) => {
            let edges = edges_of(cores[0].vertices.len(), cores[1].edges.len(), corner.index);
            Some(edges.map(Feature::Edge))
        }
        _ if corner.parts[0] == leader => Some([Feature::Vertex(corner.index), feature]),
        _ => Some([feature, Feature::Vertex(corner.index)]),
    }
}

/// Whether a feature of a core is another, or bounds it.
fn belongs(core: &Hull, own: Feature, other: Feature) -> bool {
    let ends_at =
        |edge: usize| matches!(own, Feature::Vertex(k) if core.edges[edge].ends.contains(&k));
    match other {
        Feature::Edge(edge) => own == other || ends_at(edge),
        Feature::Face(_) => {
            core.walls(other).iter().any(|wall| wall.beyond == own || ends_at(wall.beyond.index()))
        }
        _ => own == other,
    }
}

/// Removes each gap between two features that belong to those of another gap: the flatter pair is the
/// nearer, and has the true normal.
pub(super) fn drop_duplicates(
    cores: [&Hull; 2],
    leader: usize,
    closed: &mut Vec<Proximity>,
    first: usize,
) {
    for k in (first..closed.len()).rev() {
        let is_duplicate = features(cores, leader, &closed[k]).is_none_or(|own| {
            let others = (first..closed.len()).filter(|&other| other != k);
            !own.iter().any(|feature| matches!(feature, Feature::Face(_)))
                && others
                    .filter_map(|other| features(cores, leader, &closed[other]))
                    .any(|other| (0..2).all(|side| belongs(cores[side], own[side], other[side])))
        });
        if is_duplicate {
            closed.remove(k);
        }
    }
}

/// How deep two cores reach into each other, if they do, and the way out for the first: the least overlap along the normal of a
/// face, or along that of two edges which both are outermost on it.
pub(super) fn overlap(pair @ Pair { cores, poses }: Pair<f64, f64>) -> Option<(f64, Vec3)> {
    let is_smooth = |core: &&Hull| core.is_point() || matches!(core.form, Form::Side(_));
    if cores.iter().any(is_smooth)
        || cores.iter().all(|core| core.faces.is_empty())
        || separate(pair, 0.0).1 > 0.0
    {
        return None;
    }
    let mut least = (f64::INFINITY, Vec3::zero());
    for (own, other) in [(0, 1), (1, 0)] {
        for face in &cores[own].faces {
            let normal = poses[own].rotation.rotate(face.normal);
            let reach = cores[other].support(-poses[other].rotation.unrotate(normal));
            let depth =
                face.offset + reach - normal.dot(poses[other].position - poses[own].position);
            (depth >= 0.0).then_some(())?;
            if depth < least.0 {
                least = (depth, if own == 0 { -normal } else { normal });
            }
        }
    }
    // Each edge in the world: its start, its direction, and the walls that hold its normals.
    let [first, second] = [0, 1].map(|side| {
        let (core, pose) = (cores[side], poses[side]);
        Vec::from_iter(core.edges.iter().enumerate().map(|(k, edge)| {
            let walls = &core.walls(Feature::Edge(k))[2..];
            let wall =
                |k: usize| walls.get(k).map_or(Vec3::zero(), |w| pose.rotation.rotate(w.normal));
            let start = pose.point_in_world(core.vertices[edge.ends[0]]);
            (start, pose.rotation.rotate(edge.along), [wall(0), wall(1)])
        }))
    });
    for (start, along, walls) in &first {
        for (other_start, other_along, other_walls) in &second {
            let product = along.cross(*other_along);
            for normal in [product, -product] {
                let is_outermost = walls.iter().all(|wall| wall.dot(normal) >= 0.0)
                    && other_walls.iter().all(|wall| wall.dot(normal) <= 0.0);
                if is_outermost && normal.length() >= PARALLEL {
                    let depth = normal.normalised().dot(*start - *other_start);
                    (depth >= 0.0).then_some(())?;
                    if depth < least.0 {
                        least = (depth, -normal.normalised());
                    }
                }
            }
        }
    }
    Some(least)
}
