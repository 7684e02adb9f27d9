//! The coordinates of a plant, and what users see of them.
//!
//! Goals and bounds are on *readings*. There is one for each force of the system's input, which is
//! a body's position, its turn or a joint's coordinate, and then one for each of their rates.

use tangere_model::kernel::linear::zero;
use tangere_model::kernel::tree::Observable;
use tangere_model::kernel::{Interface, Jacobian, Layout, Level, Proximity, Row, Triple};
use tangere_model::{Dual, Scalar};

/// The directions of one pass of dual numbers: those of two bodies in the plane, or of one in space.
pub(super) const DIRECTIONS: usize = 6;
pub(super) type First = Dual<f64, DIRECTIONS>;

/// A plant's coordinates, without its type.
pub(crate) trait Coordinates: Send + Sync {
    fn layout(&self) -> &Layout;
    fn difference(&self, from: &[f64], to: &[f64], out: &mut [f64]);
    fn retract(&self, q: &[f64], step: &[f64], out: &mut [f64]);
    /// The length of each of `q`, `v` and `u` in the argument of a user's function.
    fn part_length(&self) -> usize;
    /// Whether the coordinates are the readings, as for free bodies in the plane.
    fn is_plain(&self) -> bool;
    fn observer(&self) -> Box<dyn Observer>;
}

pub(crate) trait Observer: Send {
    /// What is seen of a state `(q, v)`, perhaps with its slopes.
    fn observe(&mut self, x: &[f64], slopes: bool) -> &View;

    /// The gaps between some parts that are below `within`, in the state that was last observed.
    fn gaps(&mut self, pairs: &[[usize; 2]], within: f64) -> &Jacobian;
}

#[derive(Default)]
pub(crate) struct View {
    /// The readings, and then `q` and `v` as a user's function takes them.
    pub values: Vec<f64>,
    /// For each of those, its slopes in the tangent of `(q, v)`.
    pub slopes: Vec<f64>,
}

/// What the readings of a body's pose are measured from.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Gauge {
    /// The pose at which they are zero.
    pub pose: [f64; 7],
    /// The slot of the body in whose frame that pose is. Without one, its position is the origin.
    pub carrier: Option<usize>,
    /// A unit axis of the body, about which a turn does not count.
    pub free_axis: Option<Triple>,
}

/// The coordinates of a group of all trees.
#[derive(Clone)]
pub(crate) struct Viewed<M> {
    pub mechanics: M,
    pub origin: Triple,
    /// That of each body.
    pub gauges: Vec<Gauge>,
}

impl<M: Observable> Viewed<M> {
    const POSE: usize = M::POSITION + M::ORIENTATION;
    const TWIST: usize = M::POSITION + M::SPIN;

    fn bodies(&self) -> usize {
        self.gauges.len()
    }

    /// The length of a view.
    pub fn len(&self) -> usize {
        2 * (self.mechanics.layout().forces + self.part_length())
    }

    /// Writes the values of a view.
    pub fn read<S: Scalar>(&self, q: &[S], v: &[S], at: &mut M::Placement<S>, out: &mut [S]) {
        let (inputs, bodies) = (self.mechanics.layout().forces, self.bodies());
        let (readings, argument) = out.split_at_mut(2 * inputs);
        let (poses, rates) = argument.split_at_mut(self.part_length());
        self.mechanics.place(q, v, at);
        self.mechanics.view(at, poses, rates);
        for (slot, gauge) in self.gauges.iter().enumerate() {
            let (pose, own) = (&poses[slot * Self::POSE..], &mut readings[slot * Self::TWIST..]);
            let mut from = gauge.pose.map(S::from);
            if let Some(carrier) = gauge.carrier {
                M::compose(&poses[carrier * Self::POSE..], &gauge.pose.map(S::from), &mut from);
            }
            (0..M::POSITION).for_each(|k| own[k] = pose[k] - from[k]);
            let (from, to, turn) =
                (&from[M::POSITION..], &pose[M::POSITION..], &mut own[M::POSITION..]);
            match gauge.free_axis {
                Some(axis) => M::swing(from, to, axis, turn),
                None => M::turn(from, to, turn),
            }
        }
        for pose in poses.chunks_exact_mut(Self::POSE).take(bodies) {
            (0..M::POSITION).for_each(|k| pose[k] = pose[k] + self.origin[k]);
        }
        let joints = &mut readings[bodies * Self::TWIST..inputs];
        joints.copy_from_slice(&poses[bodies * Self::POSE..][..joints.len()]);
        readings[inputs..].copy_from_slice(&rates[..inputs]);
    }
}

impl<M: Observable> Coordinates for Viewed<M> {
    fn layout(&self) -> &Layout {
        self.mechanics.layout()
    }

    fn difference(&self, from: &[f64], to: &[f64], out: &mut [f64]) {
        self.mechanics.difference(from, to, out);
    }

    fn retract(&self, q: &[f64], step: &[f64], out: &mut [f64]) {
        self.mechanics.retract(q, step, out);
    }

    fn part_length(&self) -> usize {
        self.layout().inputs + self.bodies() * (Self::POSE - Self::TWIST)
    }

    fn is_plain(&self) -> bool {
        let layout = self.layout();
        layout.is_flat
            && layout.blocks.len() == self.bodies()
            && layout.size() == layout.inputs
            && self.gauges.iter().all(|gauge| gauge.carrier.is_none())
    }

    fn observer(&self) -> Box<dyn Observer> {
        Box::new(Reader {
            viewed: self.clone(),
            plain: self.mechanics.placement(),
            dual: self.mechanics.placement(),
            seeds: Seeds::default(),
            outputs: Vec::new(),
            view: View::default(),
            near: (Vec::new(), Vec::new()),
            gaps: Jacobian::default(),
        })
    }
}

/// A state whose tangent is seeded for one pass of dual numbers.
#[derive(Default)]
pub(super) struct Seeds {
    pub q: Vec<First>,
    pub v: Vec<First>,
    base: Vec<First>,
}

impl Seeds {
    /// `direction` gives each entry of the tangent of `(q, v)` its direction, or one beyond them.
    #[inline]
    pub fn set(
        &mut self,
        mechanics: &impl Observable,
        x: &[f64],
        direction: impl Fn(usize) -> usize,
    ) {
        let layout = mechanics.layout();
        let (q, v) = x.split_at(layout.positions);
        let n = layout.size();
        self.q.clear();
        if layout.is_flat {
            self.q.extend((0..n).map(|k| First::variable(q[k], direction(k))));
        } else {
            self.base.clear();
            self.base.extend(q.iter().map(|&q| First::from(q)));
            self.base.extend((0..n).map(|k| First::variable(0.0, direction(k))));
            let (from, step) = self.base.split_at(q.len());
            self.q.extend_from_slice(from);
            mechanics.retract(from, step, &mut self.q);
        }
        self.v.clear();
        self.v.extend((0..n).map(|k| First::variable(v[k], direction(n + k))));
    }
}

struct Reader<M: Observable> {
    viewed: Viewed<M>,
    plain: M::Placement<f64>,
    dual: M::Placement<First>,
    seeds: Seeds,
    outputs: Vec<First>,
    view: View,
    near: (Vec<Proximity>, Vec<Row>),
    gaps: Jacobian,
}

impl<M: Observable> Observer for Reader<M> {
    fn gaps(&mut self, pairs: &[[usize; 2]], within: f64) -> &Jacobian {
        let (mechanics, (near, rows)) = (&self.viewed.mechanics, &mut self.near);
        rows.clear();
        for &parts in pairs {
            mechanics.near(&self.plain, Interface::Parts(parts), within, near);
            rows.extend(near.drain(..).map(|own| own.row));
        }
        mechanics.rows(&self.plain, rows, Level::Velocity, &mut self.gaps);
        &self.gaps
    }

    fn observe(&mut self, x: &[f64], slopes: bool) -> &View {
        let (viewed, layout) = (&self.viewed, self.viewed.layout());
        let (q, v) = x.split_at(layout.positions);
        zero(&mut self.view.values, viewed.len());
        viewed.read(q, &v[..layout.size()], &mut self.plain, &mut self.view.values);
        // Plain slopes are constant.
        if slopes && (self.view.slopes.is_empty() || !viewed.is_plain()) {
            let width = 2 * layout.size();
            zero(&mut self.view.slopes, viewed.len() * width);
            zero(&mut self.outputs, viewed.len());
            for first in (0..width).step_by(DIRECTIONS) {
                self.seeds.set(&viewed.mechanics, x, |k| k.wrapping_sub(first));
                viewed.read(&self.seeds.q, &self.seeds.v, &mut self.dual, &mut self.outputs);
                for (row, output) in self.view.slopes.chunks_exact_mut(width).zip(&self.outputs) {
                    row[first..].iter_mut().zip(output.derivatives()).for_each(|(to, x)| *to = x);
                }
            }
        }
        &self.view
    }
}
