//! Trees that are integrated together: their mechanics, their inputs, and where they are placed.

pub(crate) mod forcing;
pub(crate) mod scales;

use tangere_model::Scalar;
use tangere_model::kernel::linear::{axpy, dot, largest, length, zero};
use tangere_model::kernel::{Alarm, Elastic, Island, Layout, Mass, Mechanics, Root, Row, Triple};

use crate::group::forcing::Forcing;
use crate::group::scales::{GAP_ROUND_OFF, Scales};

/// A state of a group, with what its mode makes of it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Point<S = f64> {
    pub time: f64,
    pub q: Vec<S>,
    pub v: Vec<S>,
    pub a: Vec<S>,
    /// The force of each row.
    pub forces: Vec<S>,
    /// If the mode has a friction that turns with its slip: for each row, its share of the bound.
    pub shares: Vec<S>,
}

impl<S: Scalar> Point<S> {
    pub fn set(&mut self, other: &Self) {
        self.time = other.time;
        self.q.clone_from(&other.q);
        self.v.clone_from(&other.v);
        self.a.clone_from(&other.a);
        self.forces.clone_from(&other.forces);
        self.shares.clone_from(&other.shares);
    }

    /// Takes `q`, `v` and any shares from one vector that holds them.
    pub fn unpack(&mut self, time: f64, state: &[S], layout: &Layout) {
        let (q, rest) = state.split_at(layout.positions);
        let (v, shares) = rest.split_at(layout.size());
        self.time = time;
        q.clone_into(&mut self.q);
        v.clone_into(&mut self.v);
        shares.clone_into(&mut self.shares);
    }

    /// The vector that [`unpack`](Self::unpack) takes.
    pub fn pack(&self) -> Vec<S> {
        [self.q.as_slice(), &self.v, &self.shares].concat()
    }
}

pub(crate) struct Group<M: Mechanics> {
    pub mechanics: M,
    /// Where the bodies were last placed.
    pub placement: M::Placement<f64>,
    /// The mass there, once [`factorise`](Self::factorise) has been called.
    pub inertia: M::Inertia,
    is_factorised: bool,
    /// What a step adds to the diagonal of the mass. No entries stand for zeros.
    added: Vec<f64>,
    pub forcing: Forcing,
    pub scales: Scales,
    pub alarm: Alarm,
    /// How far its bodies reach from the origin, apart from their coordinates, in m.
    extent: f64,
    field_call: FieldCall,
    /// Room for the input after its filters.
    filtered: Vec<f64>,
    scratch: Vec<f64>,
}

/// Room for the arguments of a field, and for its result.
#[derive(Default)]
struct FieldCall {
    poses: Vec<f64>,
    velocities: Vec<f64>,
    result: Vec<f64>,
}

impl<M: Mechanics> Group<M> {
    /// The group of a selection as it stands, with no input and no filters.
    pub fn new(mechanics: &M) -> Self {
        let mut group = Self {
            mechanics: mechanics.clone(),
            placement: mechanics.placement(),
            inertia: M::Inertia::default(),
            is_factorised: false,
            added: Vec::new(),
            forcing: Forcing { input: vec![0.0; mechanics.layout().inputs], ..Forcing::default() },
            scales: Scales::default(),
            alarm: Alarm::default(),
            extent: 0.0,
            field_call: FieldCall::default(),
            filtered: Vec::new(),
            scratch: Vec::new(),
        };
        group.measure_extent([0.0; 3]);
        group
    }

    /// Becomes the group of an island, whose positions are measured from `origin`.
    pub fn select(&mut self, island: &Island, origin: Triple) {
        self.mechanics.select(&island.trees, &island.interfaces, origin);
        self.mechanics.anchor(&mut self.placement);
        self.is_factorised = false;
        self.measure_extent(origin);
    }

    fn measure_extent(&mut self, origin: Triple) {
        let layout = self.mechanics.layout();
        let distances = layout.blocks.iter().map(|block| match self.mechanics.root(block.tree) {
            Root::Fixed(point) => largest((0..3).map(|k| point[k] - origin[k])),
            Root::Free(_) => 0.0,
        });
        self.extent = layout.extent.max(layout.longest_arm(0..layout.size())) + largest(distances);
    }

    #[inline(always)]
    pub fn layout(&self) -> &Layout {
        self.mechanics.layout()
    }

    /// The number of velocities.
    #[inline(always)]
    pub fn size(&self) -> usize {
        self.layout().size()
    }

    /// Whether one evaluation takes long enough to look at the clock for.
    #[inline]
    pub fn is_large(&self) -> bool {
        /// Up to so many velocities, an evaluation takes microseconds.
        const SMALL: usize = 12;
        self.size() > SMALL
    }

    /// The round-off in a point's acceleration, which large forces on a light body make, in m/s².
    #[inline]
    pub fn noise(&self, point: &Point) -> f64 {
        /// The round-off in a sum of a few forces.
        const ROUND_OFF: f64 = 8.0 * f64::EPSILON;
        ROUND_OFF * largest(point.forces.iter().copied()) / self.layout().lightest
    }

    /// Places the bodies at a state.
    #[inline]
    pub fn place(&mut self, q: &[f64], v: &[f64]) {
        self.mechanics.place(q, v, &mut self.placement);
        self.is_factorised &= self.mechanics.layout().is_linear;
    }

    /// Makes [`inertia`](Self::inertia) that of the placement. Returns false if it is singular.
    #[inline]
    pub fn factorise(&mut self) -> bool {
        if !self.is_factorised {
            self.is_factorised =
                self.mechanics.inertia(&self.placement, &self.added, &mut self.inertia);
        }
        self.is_factorised
    }

    /// Adds these to the diagonal of the mass, in place of the last.
    pub fn add_mass(&mut self, added: impl Iterator<Item = f64>) {
        let had_none = self.added.is_empty();
        self.added.clear();
        self.added.extend(added);
        self.is_factorised &= had_none && self.added.is_empty();
    }

    /// The acceleration of a coordinate of a block under a unit force on it.
    pub fn mobility(&mut self, block: usize, coordinate: usize) -> f64 {
        self.factorise();
        let block = &self.mechanics.layout().blocks[block];
        let own = coordinate - block.velocities.start;
        zero(&mut self.scratch, block.velocities.len());
        self.scratch[own] = 1.0;
        self.inertia.solve(block, &mut self.scratch);
        self.scratch[own]
    }

    /// Replaces a force by the acceleration that it gives.
    #[inline]
    pub fn mobilise(&mut self, force: &mut [f64]) {
        if !self.factorise() {
            return force.fill(f64::NAN);
        }
        self.inertia.solve_all(self.mechanics.layout(), force);
    }

    /// Places the bodies, unless the forces do not depend on that.
    #[inline]
    pub fn place_for_forces(&mut self, point: &Point) {
        if !self.layout().is_linear || self.forcing.field.is_some() {
            self.place(&point.q, &point.v);
        }
    }

    /// Writes the force `f(q, v, u)` at the placement, whose velocity is `v`.
    #[inline]
    pub fn applied(&mut self, time: f64, v: &[f64], force: &mut Vec<f64>) {
        force.resize(v.len(), 0.0);
        let mut input = self.forcing.at(time, &mut self.filtered);
        if let Some(field) = &self.forcing.field {
            let FieldCall { poses, velocities, result } = &mut self.field_call;
            let [pose_entries, velocity_entries] = self.mechanics.observed_sizes();
            poses.resize(pose_entries, 0.0);
            velocities.resize(velocity_entries, 0.0);
            zero(result, input.len());
            self.mechanics.observe(&self.placement, poses, velocities);
            self.mechanics.observe_joints(&self.placement, poses, velocities);
            field(time, poses, velocities, input, result);
            input = result;
        }
        self.mechanics.forces(&mut self.placement, v, input, None, force);
    }

    /// How far the placement is from a kink of the forces, with a sign.
    pub fn kink(&mut self, time: f64, number: usize) -> f64 {
        self.mechanics.kink(&self.placement, self.forcing.at(time, &mut self.filtered), number)
    }

    /// The [springs](Mechanics::springs) at the placement.
    pub fn springs(&mut self, time: f64, own: &mut [Elastic], visit: impl FnMut(Row, Elastic)) {
        let input = self.forcing.at(time, &mut self.filtered);
        self.mechanics.springs(&self.placement, input, own, visit);
    }

    /// Sets a point's acceleration to that without any row. The bodies must be placed there.
    #[inline]
    pub fn accelerate_freely(&mut self, point: &mut Point) {
        self.applied(point.time, &point.v, &mut point.a);
        self.mobilise(&mut point.a);
    }

    /// Moves a configuration by `factor` times a tangent vector.
    #[inline]
    pub fn displace(&mut self, q: &mut [f64], factor: f64, direction: &[f64]) {
        if self.layout().is_flat {
            return axpy(factor, direction, q);
        }
        self.scratch.clear();
        self.scratch.extend(q.iter().copied().chain(direction.iter().map(|x| factor * x)));
        let (from, step) = self.scratch.split_at(q.len());
        self.mechanics.retract(from, step, q);
    }

    /// The largest distance that a point lies apart in two configurations.
    #[inline]
    pub fn distance(&mut self, from: &[f64], to: &[f64]) -> f64 {
        self.scratch.resize(self.size(), 0.0);
        self.mechanics.difference(from, to, &mut self.scratch);
        self.layout().norm(self.scratch.iter().copied())
    }

    /// `aᵀ M b`, at the placement.
    pub fn kinetic(&mut self, a: &[f64], b: &[f64]) -> f64 {
        self.factorise();
        b.clone_into(&mut self.scratch);
        self.inertia.multiply_all(self.mechanics.layout(), &mut self.scratch);
        dot(a, &self.scratch)
    }

    /// Measures the scales at a point.
    pub fn measure(&mut self, point: &Point) {
        let mut force = std::mem::take(&mut self.scratch);
        self.place_for_forces(point);
        self.applied(point.time, &point.v, &mut force);
        let mut relaxation = 0.0;
        let is_damped = self.layout().damping.iter().any(|&damping| damping > 0.0);
        if is_damped {
            // Damping only slows a body, so it is no part of the scale.
            let dampers = self.layout().damping.iter().zip(&point.v);
            force.iter_mut().zip(dampers).for_each(|(force, (damping, v))| *force += damping * v);
        }
        self.mobilise(&mut force);
        self.rescale(point, &force);
        if is_damped {
            let Layout { damping, levers, .. } = self.layout();
            force.clear();
            force.extend(damping.iter().zip(levers).map(|(damping, lever)| damping / lever));
            self.mobilise(&mut force);
            relaxation = self.layout().norm(force.iter().copied());
        }
        self.scratch = force;
        self.scales.relaxation = relaxation;
    }

    /// Measures the scales at a point whose acceleration without any row is known. The relaxation stays.
    pub fn rescale(&mut self, point: &Point, free: &[f64]) {
        /// Even a group at rest has this speed scale, in lengths a second.
        const SLOWEST: f64 = 1e-3;
        let layout = self.layout();
        let acceleration = layout.norm(free.iter().copied()).max(layout.braking);
        let falling = (layout.length * acceleration).sqrt();
        let speed =
            largest([layout.norm(point.v.iter().copied()), falling, SLOWEST * layout.length]);
        let resolution = GAP_ROUND_OFF * (self.extent + self.largest_coordinate(&point.q));
        self.scales = Scales { length: layout.length, speed, resolution, ..self.scales };
    }

    fn largest_coordinate(&self, q: &[f64]) -> f64 {
        if self.layout().is_flat {
            return self.layout().norm(q.iter().copied());
        }
        largest(self.layout().blocks.iter().map(|block| match self.mechanics.root(block.tree) {
            Root::Free(count) => length(&q[block.positions.start..][..count]),
            Root::Fixed(_) => 0.0,
        }))
    }
}
