//! In which poses some shapes of two bodies overlap, by random steps of the joints between those.

use std::f64::consts::PI;

use super::Forest;
use super::space::Space;
use super::start::{Fault, Fitter};
use crate::mechanics::{Equations, Interface, Mechanics};
use crate::root::Bracket;
use crate::vector::Components;

/// So many poses tell how often they overlap.
const POSES: usize = 100;
/// A way out is looked for among so many steps of each of these sizes: in rad, or in diameters of the
/// smaller part.
const STEPS: usize = 16;
const SIZES: [f64; 7] = [0.05, 0.1, 0.2, 0.35, 0.7, 1.4, 3.0];
/// A step that gets out is then shortened by so many bisections.
const HALVINGS: usize = 6;

/// A velocity that moves one body against the other.
struct Freedom {
    entry: usize,
    /// The metres that a step of size 1 stands for, unless it is a turn.
    scale: Option<f64>,
    /// The least and the most that the stops let it move.
    room: [f64; 2],
}

pub(super) struct Survey<D: Space> {
    fitter: Fitter<D>,
    start: Vec<f64>,
    freedoms: Vec<Freedom>,
    /// The state of a linear congruential generator, so that every run is the same.
    seed: u64,
}

impl<D: Space> Survey<D> {
    /// About a configuration, for pairs of shapes of the two bodies that have these `parts`.
    pub fn new(
        whole: &Forest<D>,
        q: &[f64],
        shapes: &[[usize; 2]],
        parts: [usize; 2],
    ) -> Result<Self, Fault> {
        let (model, layout) = (&*whole.model, &whole.layout);
        let [a, b] = parts.map(|part| &model.parts[part]);
        let pieces = |body: usize| {
            let own = model.links[body].topology.parts.clone();
            Vec::from_iter(
                own.filter(|&part| shapes.as_flattened().contains(&model.parts[part].shape)),
            )
        };
        let (firsts, seconds) = (pieces(a.body), pieces(b.body));
        let all = firsts
            .iter()
            .flat_map(|&a| seconds.iter().map(move |&b| Interface::Parts([a.min(b), a.max(b)])));
        let counts =
            |own: &Interface| whole.shapes_of(*own).is_some_and(|own| shapes.contains(&own));
        let fitter = Fitter::among(whole, q, &Vec::from_iter(all.filter(counts)), &[])?;

        let mut rooms = vec![[f64::NEG_INFINITY, f64::INFINITY]; layout.size()];
        for (number, joint) in model.joints.iter().enumerate() {
            if let Some([position, velocity]) = whole.entries_of(number) {
                rooms[velocity] =
                    joint.drive.range.map(|end| end - joint.drive.start - q[position]);
            }
        }
        let [first, second] = [a, b].map(|part| {
            let columns = whole.columns(&fitter.placement, part.body, Components::zero());
            Vec::from_iter(columns.into_iter().map(|(entry, _)| entry))
        });
        let between =
            first.iter().chain(&second).filter(|k| first.contains(k) != second.contains(k));
        let diameter = 2.0 * a.radius.min(b.radius);
        let freedom = |&entry: &usize| Freedom {
            entry,
            scale: (!layout.turns[entry]).then_some(diameter),
            room: rooms[entry],
        };
        Ok(Self { fitter, start: q.to_vec(), freedoms: between.map(freedom).collect(), seed: 0 })
    }

    pub fn interfaces(&self) -> &[Interface] {
        self.fitter.group.interfaces()
    }

    /// A step that is spread evenly over the room that `span` leaves each freedom.
    fn draw(&mut self, span: impl Fn(&Freedom) -> f64) -> Vec<f64> {
        let mut step = self.fitter.rest.clone();
        for own in &self.freedoms {
            self.seed = self
                .seed
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            let [low, high] = [own.room[0].max(-span(own)), own.room[1].min(span(own))];
            step[own.entry] = low + (high - low) * (self.seed >> 32) as f64 / 2_f64.powi(32);
        }
        step
    }

    /// The configuration after a share of a step, if the shapes are apart there.
    fn clear_after(&mut self, step: &[f64], share: f64) -> Option<Vec<f64>> {
        let (Fitter { group, placement, rest, .. }, mut q) = (&mut self.fitter, self.start.clone());
        group.retract(&self.start, &Vec::from_iter(step.iter().map(|x| share * x)), &mut q);
        group.place(&q, rest, placement);
        self.interfaces()
            .iter()
            .all(|&own| self.fitter.distance_within(own, 0.0).is_none())
            .then_some(q)
    }

    /// The share of all poses in which the shapes overlap, if only turns are between them, and else 0.
    pub fn share(&mut self) -> f64 {
        if self.freedoms.iter().any(|own| own.scale.is_some()) {
            return 0.0;
        }
        let overlapping = (0..POSES).filter(|_| {
            let step =
                self.draw(|own| if own.room[1] - own.room[0] < 2.0 * PI { 2.0 * PI } else { PI });
            self.clear_after(&step, 1.0).is_none()
        });
        overlapping.count() as f64 / POSES as f64
    }

    /// Configurations in which they are just apart, and no joint has turned by more than `turn`. The
    /// nearer come first.
    pub fn ways_out(&mut self, turn: f64) -> impl Iterator<Item = Vec<f64>> {
        let sizes = SIZES.into_iter().filter(move |&size| size <= turn);
        sizes.flat_map(|size| [size; STEPS]).filter_map(|size| {
            let step = self.draw(|own| size * own.scale.unwrap_or(1.0));
            let mut q = self.clear_after(&step, 1.0)?;
            Bracket { low: 0.0, high: 1.0 }.bisect(HALVINGS, |share| {
                self.clear_after(&step, share).map(|nearer| q = nearer).is_some()
            });
            Some(q)
        })
    }
}
