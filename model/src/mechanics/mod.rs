//! The seam between the mechanics and the discretization.
//!
//! The discretization knows a system only as a [`Mechanics`]:
//!
//! ```text
//! M(q) v' = f(q, v, u) + J(q)ᵀ λ,      q = retract(q₀, d),      d' = chart_rate(d, v),
//! ```
//!
//! with the forces `λ` of a list of [`Rows`], each under a [`Law`]. That is the paper's
//! complementarity Lagrangian system (6), with joints and friction.

mod jacobian;
mod layout;
mod linear;
mod local;
mod row;

pub use jacobian::{Jacobian, Pattern, Span};
pub use layout::{Block, Layout};
pub use linear::{Actuation, LinearForces};
pub use local::{Local, Support};
pub(crate) use row::AT_BOUND;
pub use row::{
    Candidate, Contact, Corner, Feature, Friction, Interface, Law, Length, MAX_DIRECTIONS, Owner,
    Row, Rows, SPIN, Stop, Stretched,
};

use crate::Scalar;
use crate::tape::Taped;
pub use crate::vector::Triple;

/// The smooth equations of some trees of a system. They are generic over the scalar, and the
/// parameters of the implementing type may carry derivatives too.
pub trait Equations: Clone + Send + Sync + 'static {
    /// Where every body is at one state, and how it moves.
    type Placement<S: Scalar>: Send;

    /// The coordinates.
    fn layout(&self) -> &Layout;

    /// The configuration that lies a tangent vector `step` from `q`.
    fn retract<S: Scalar>(&self, q: &[S], step: &[S], out: &mut [S]);

    /// The tangent vector that leads from one configuration to another.
    fn difference<S: Scalar>(&self, from: &[S], to: &[S], out: &mut [S]);

    /// The rate of `step`, for a motion that passes through `retract(q, step)` at the velocity `v`.
    fn chart_rate<S: Scalar>(&self, step: &[S], v: &[S], out: &mut [S]);

    /// Turns a tangent vector with the bodies, from one configuration to another.
    fn carry(&self, from: &[f64], to: &[f64], tangent: &mut [f64]);

    /// Room for a placement. It serves every selection of the system, once [`Self::anchor`]ed.
    fn placement<S: Scalar>(&self) -> Self::Placement<S>;

    /// Places the fixed bodies, which is needed after the selection has changed.
    fn anchor<S: Scalar>(&self, placement: &mut Self::Placement<S>);

    /// Places the bodies of one block. `q` and `v` are those of that block alone.
    fn place_block<S: Scalar>(
        &self,
        block: usize,
        q: &[S],
        v: &[S],
        placement: &mut Self::Placement<S>,
    );

    /// Places every body.
    #[inline]
    fn place<S: Scalar>(&self, q: &[S], v: &[S], placement: &mut Self::Placement<S>) {
        for (number, block) in self.layout().blocks.iter().enumerate() {
            let (q, v) = (&q[block.positions.clone()], &v[block.velocities.clone()]);
            self.place_block(number, q, v, placement);
        }
    }

    /// Writes `f(q, v, u) - M(q) a`, where no `a` stands for zero. `v` is that of the placement.
    fn forces<S: Scalar>(
        &self,
        placement: &mut Self::Placement<S>,
        v: &[S],
        input: &[S],
        a: Option<&[S]>,
        out: &mut [S],
    );

    /// Evaluates rows.
    fn rows<S: Scalar>(
        &self,
        placement: &Self::Placement<S>,
        rows: &[Row],
        level: Level,
        out: &mut Jacobian<S>,
    );

    /// How many boundaries the region has in which a row is the true gap.
    fn sides(&self, row: &Row) -> usize;

    /// How far a row is from one of those boundaries, in metres: an inequality or the sign of a
    /// multiplier in the distance problem.
    fn margin<S: Scalar>(&self, placement: &Self::Placement<S>, row: &Row, side: usize) -> S;

    /// The coefficients of a row's law.
    fn coefficients<S: Scalar>(&self, row: &Row) -> Coefficients<S>;

    /// The spring and the damper of a row that [is a skin's](Row::is_skin).
    fn skin<S: Scalar>(&self, row: &Row) -> Elastic<S>;
}

/// The equations of a system with plain parameters, with what finds its rows and reports on them.
pub trait Mechanics: Equations {
    /// The factorised mass matrix.
    type Inertia: Mass + Default + Send;
    /// Where the bodies are, and how they move, at a few states of one motion.
    type Sweep: Default + Send;
    /// The same equations with parameters on a tape.
    type Varied: Equations;

    /// The parameters: masses, shapes, frames and coefficients. Like systems have them in like order.
    fn parameters(&self) -> Vec<f64>;

    /// The equations with each of those, in their order, put on a tape.
    fn vary(&self, taped: impl FnMut(f64) -> Taped) -> Self::Varied;

    /// Makes varied equations those of this group.
    fn select_varied(&self, varied: &mut Self::Varied);

    /// Becomes the group of some trees and of the interfaces that may close among them. The
    /// positions of its states are measured from `origin`.
    fn select(&mut self, trees: &[usize], interfaces: &[Interface], origin: Triple);

    /// How far the surfaces of a slip's row have slid on each other since this was `since`, if that
    /// is a function of the positions, as in the plane. Else zero.
    fn creep(&self, placement: &Self::Placement<f64>, row: &Row, since: f64) -> f64;

    /// The interfaces of the group.
    fn interfaces(&self) -> &[Interface];

    /// The blocks that move an interface.
    fn blocks_of(&self, interface: Interface) -> [Option<usize>; 2];

    /// Factorises `M + diag(added)`, where no entries stand for zeros. Returns false if it is singular.
    fn inertia(
        &self,
        placement: &Self::Placement<f64>,
        added: &[f64],
        out: &mut Self::Inertia,
    ) -> bool;

    /// Writes the spring and the damper on each coordinate, and visits those that tie several, always
    /// the same. Together they are the slope of those forces, without the part that makes a compressed
    /// spring buckle. A servo at its limit has none.
    fn springs(
        &self,
        placement: &Self::Placement<f64>,
        input: &[f64],
        own: &mut [Elastic],
        visit: impl FnMut(Row, Elastic),
    );

    /// How many kinks the forces have, as where a servo reaches its limit.
    fn kinks(&self) -> usize;

    /// How far a state is from one of them, with a sign, as a share of its own scale.
    fn kink(&self, placement: &Self::Placement<f64>, input: &[f64], number: usize) -> f64;

    /// The filters of the whole system's input.
    fn filters(&self) -> Vec<Filter>;

    /// The key of something that the whole system has beyond rigid contacts that slide, and forces without kinks.
    fn extra(&self) -> Option<&'static str>;

    /// Every gap of an interface.
    fn candidates(&self, interface: Interface) -> impl Iterator<Item = Candidate> + use<Self>;

    /// Visits at least those gaps of an interface that are below `within`. In space they are few of all.
    fn near_candidates(
        &self,
        placement: &Self::Placement<f64>,
        interface: Interface,
        within: f64,
        visit: impl FnMut(Candidate),
    );

    /// A gap and its rate.
    fn read(&self, placement: &Self::Placement<f64>, candidate: Candidate) -> Proximity;

    /// A cheap lower bound on every gap of an interface.
    fn clearance(&self, placement: &Self::Placement<f64>, interface: Interface) -> f64;

    /// A closer bound, which costs more. It need be no closer once it is above `enough`.
    fn distance(&self, placement: &Self::Placement<f64>, interface: Interface, enough: f64) -> f64;

    /// A bound on how fast any gap of an interface changes.
    fn closing_speed(&self, placement: &Self::Placement<f64>, interface: Interface) -> f64;

    /// The sizes of an interface.
    fn fit(&self, interface: Interface) -> Fit;

    /// Whether the parts of an interface overlap by more than their paddings. Its gaps are then no
    /// guide to how deep.
    fn is_crushed(&self, placement: &Self::Placement<f64>, interface: Interface) -> bool;

    /// Appends the gaps of an interface that are below `within`, without those that repeat another. A
    /// rigid gap follows that of its skin.
    fn touching(
        &self,
        placement: &Self::Placement<f64>,
        interface: Interface,
        within: f64,
        out: &mut Vec<Proximity>,
    );

    /// Lists the rows of closed gaps, which come interface by interface, then their frictions, and
    /// the rows that are always there. A constant bound on friction is multiplied by `duration`,
    /// and left out if that is zero.
    fn list_rows(&self, closed: impl Iterator<Item = Row>, duration: f64, out: &mut Rows);

    /// The same for a duration of 1, with gaps that may be open. Each has a friction of its own.
    fn list_near_rows(&self, near: impl Iterator<Item = Row>, out: &mut Rows);

    /// Starts a sweep anew.
    fn clear_sweep(&self, sweep: &mut Self::Sweep);

    /// Adds a state to a sweep, of at most eight. The placement is only room to work in.
    fn sweep(
        &self,
        q: &[f64],
        v: &[f64],
        placement: &mut Self::Placement<f64>,
        sweep: &mut Self::Sweep,
    );

    /// Bounds on how an interface moves through a sweep that lasts `duration`, or none if it is
    /// plain that it stays open.
    fn travel(&self, sweep: &Self::Sweep, interface: Interface, duration: f64) -> Option<Travel>;

    /// Widens a box for each block, in the world's coordinates, to hold it through a sweep.
    fn enclose(&self, sweep: &Self::Sweep, duration: f64, boxes: &mut [Extent]);

    /// The fastest that a body turns in a sweep, in rad/s.
    fn spin(&self, sweep: &Self::Sweep, block: usize) -> f64;

    /// The state of the whole system at the start, with positions measured from the world's origin.
    fn start(&self) -> (&[f64], &[f64]);

    /// What can meet while each tree of the whole system stays in its box.
    fn meetings(&self, boxes: &[Extent]) -> Vec<[usize; 2]>;

    /// Splits the whole system into groups that cannot touch, given those.
    fn split(&self, meetings: &[[usize; 2]]) -> Vec<Island>;

    /// The group of every tree and every interface, which are as many as the square of the parts.
    fn whole(&self) -> Island;

    /// What places a tree in the world.
    fn root(&self, tree: usize) -> Root;

    /// Writes the pose and then the velocity of each movable body of the group, by its slot, in the
    /// world's coordinates: the state as users see it.
    fn observe(&self, placement: &Self::Placement<f64>, poses: &mut [f64], velocities: &mut [f64]);

    /// Appends the coordinate of each hinge and slider, and its rate. The group must hold all trees.
    fn observe_joints(
        &self,
        placement: &Self::Placement<f64>,
        positions: &mut Vec<f64>,
        rates: &mut Vec<f64>,
    );

    /// The lengths of the two lists that [`Self::observe`] writes.
    fn observed_sizes(&self) -> [usize; 2];

    /// Whose row it is. A loop's has no owner.
    fn owner(&self, row: &Row) -> Option<Owner>;

    /// A tree that an owner moves with.
    fn tree_of(&self, owner: Owner) -> Option<usize>;

    /// Where a row's force acts, and in which direction.
    fn site(&self, placement: &Self::Placement<f64>, row: &Row) -> Site;
}

/// A factorised mass matrix. Each vector is that of one block.
pub trait Mass {
    /// Replaces a force by the acceleration that it gives.
    fn solve(&mut self, block: &Block, x: &mut [f64]);

    /// Replaces a velocity by its momentum.
    fn multiply(&mut self, block: &Block, x: &mut [f64]);

    /// The same as [`solve`](Self::solve), for all blocks.
    #[inline]
    fn solve_all(&mut self, layout: &Layout, x: &mut [f64]) {
        for block in &layout.blocks {
            self.solve(block, &mut x[block.velocities.clone()]);
        }
    }

    /// The same as [`multiply`](Self::multiply), for all blocks.
    #[inline]
    fn multiply_all(&mut self, layout: &Layout, x: &mut [f64]) {
        for block in &layout.blocks {
            self.multiply(block, &mut x[block.velocities.clone()]);
        }
    }
}

/// How much of a row is evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    /// Its value and its Jacobian.
    Velocity,
    /// Its bias too.
    Acceleration,
}

/// The numbers of a row's [`Law`].
#[derive(Clone, Copy, Debug)]
pub struct Coefficients<S> {
    /// Newton's `e`.
    pub restitution: S,
    /// Coulomb's `μ`.
    pub friction: S,
    /// The constant bound on friction, in N.
    pub constant: S,
}

/// A spring, and a damper beside it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Elastic<S = f64> {
    /// In N/m.
    pub stiffness: S,
    /// In N s/m.
    pub damping: S,
}

impl<S: Scalar> Elastic<S> {
    /// The force against a stretch and its rate. That of a skin is this of its gap, while the gap is
    /// closed and this pushes.
    #[inline(always)]
    pub fn force(&self, stretch: S, rate: S) -> S {
        -(self.stiffness * stretch + self.damping * rate)
    }
}

/// A lag of first order on one entry of the input. The equations take what comes out of it.
#[derive(Clone, Copy, Debug)]
pub struct Filter {
    /// The entry.
    pub entry: usize,
    /// The time constant, in s.
    pub time: f64,
    /// What goes in is clamped to this.
    pub range: [f64; 2],
}

/// How near a gap is to closing.
#[derive(Clone, Copy, Debug)]
pub struct Proximity {
    /// The row that is the gap here.
    pub row: Row,
    /// The gap, in m. It is negative in overlap.
    pub gap: f64,
    /// Its rate, in m/s.
    pub rate: f64,
}

/// The sizes of an interface, in m.
#[derive(Clone, Copy, Debug)]
pub struct Fit {
    /// The radius of the smaller part. At a stop it is the reach of the joint's body.
    pub size: f64,
    /// The sum of the radii of a ball inside each part, which is infinite at a stop.
    pub thickness: f64,
    /// The sum of the paddings under any skin, which is too.
    pub padding: f64,
    /// How far any skin can yield.
    pub give: f64,
}

/// How an interface moves in a sweep.
#[derive(Clone, Copy, Debug)]
pub struct Travel {
    /// No gap changes by more than this, in m.
    pub distance: f64,
    /// How many times the parts move by the thinner one's thickness, or turn by a radian.
    pub strides: f64,
}

/// A box with the world's axes: the least and the most of each coordinate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extent(pub [[f64; 2]; 3]);

impl Extent {
    /// The box that holds nothing.
    pub const EMPTY: Self = Self([[f64::INFINITY, f64::NEG_INFINITY]; 3]);

    /// Grows to hold another.
    #[inline]
    pub fn widen(&mut self, other: &Self) {
        for (own, other) in self.0.iter_mut().zip(other.0) {
            *own = [own[0].min(other[0]), own[1].max(other[1])];
        }
    }

    /// Whether two boxes share a point.
    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        self.0.iter().zip(other.0).all(|(own, other)| own[0] <= other[1] && other[0] <= own[1])
    }
}

/// Trees that are integrated together, in ascending order, and the interfaces that may close.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Island {
    /// The trees.
    pub trees: Vec<usize>,
    /// The interfaces.
    pub interfaces: Vec<Interface>,
}

/// What places a tree in the world.
#[derive(Clone, Copy, Debug)]
pub enum Root {
    /// So many of its first positions do.
    Free(usize),
    /// It is joined to the world, near this point.
    Fixed(Triple),
}

/// Where and how the force of a row acts, for reports.
#[derive(Clone, Copy, Debug)]
pub struct Site {
    /// For a contact, the point, in the world's coordinates.
    pub point: Option<Triple>,
    /// For a contact, the direction of the force on the earlier body. A stop's first entry is the
    /// sign of its force on the joint's coordinate.
    pub direction: Triple,
    /// What takes the row's force to the user's unit: a lever, where that is a torque.
    pub lever: f64,
}
