//! The entry points of the engine, compiled once for each dimension and in this crate.
//!
//! A generic function is compiled anew in every crate that calls it, and the engine takes the better
//! part of a minute. So the generic faces reach it only through these pointers.

use std::fmt::Debug;

use tangere_model::generic::{self, Plane, Spatial};
use tangere_model::kernel::tree::Forest;

use super::control::Planning;
use crate::group::Point;
use crate::job::{Error, Halt, SimulationSettings, Watch};
use crate::run::{Loads, Motion, Runner, Scenario, Snapshot};
use crate::sensitivity::{Direction, Outcomes, Request, Sampled, differentiate};

/// [`Plane`] or [`Spatial`], with the engine that simulates it. No other type can implement it.
pub trait Dimension: generic::Dimension {
    /// A truth value for each entry of a twist.
    type Switches: Copy + Debug + Default + AsRef<[bool]> + AsMut<[bool]> + Send + Sync;

    #[doc(hidden)]
    fn engine() -> Engine<Self>;
}

type Run<M> = fn(&Scenario<M>, &SimulationSettings, &Watch) -> Result<Motion<M>, Error>;
type Advance<M> = fn(&mut Runner<M>, &mut Motion<M>, f64, usize) -> bool;
type Differentiate<M> =
    fn(&Request<M>, &SimulationSettings) -> Result<(Motion<M>, Outcomes), Error>;
type Forwards<M> = fn(&Sampled<M>, &mut [Direction]) -> Result<(), Halt>;
type Backwards<M> = fn(&Sampled<M>, &mut Direction, &[bool]) -> Result<(), Halt>;

pub struct Engine<D: generic::Dimension> {
    pub(crate) run: Run<Forest<D>>,
    pub(crate) runner: fn(&Forest<D>, &SimulationSettings) -> Runner<Forest<D>>,
    pub(crate) advance_to: Advance<Forest<D>>,
    pub(crate) state_at: fn(&Motion<Forest<D>>, f64) -> Snapshot,
    pub(crate) states_at: fn(&Motion<Forest<D>>, &[f64]) -> Vec<Point>,
    pub(crate) mended: fn(&Motion<Forest<D>>) -> Option<Snapshot>,
    pub(crate) loads_at: fn(&Motion<Forest<D>>, f64) -> Loads,
    pub(crate) differentiate: Differentiate<Forest<D>>,
    pub(crate) forwards: Forwards<Forest<D>>,
    pub(crate) backwards: Backwards<Forest<D>>,
    pub(crate) planning: Planning<D>,
}

impl<D: generic::Dimension> Engine<D> {
    fn new() -> Self {
        Self {
            run: |scenario, settings, watch| scenario.run(settings, watch),
            planning: Planning::new(),
            runner: Runner::new,
            advance_to: Runner::advance_to,
            state_at: Motion::state_at,
            states_at: Motion::states_at,
            mended: |motion| {
                let mut end = Point::default();
                motion.state.in_world(&motion.system, &mut end);
                let before = end.pack();
                motion.system.mend(&mut end.q, &mut end.v).ok()?;
                (end.pack() != before).then(|| Snapshot::new(&motion.system, end.q, end.v))
            },
            loads_at: Motion::loads_at,
            differentiate,
            forwards: |sampled, directions| sampled.forwards(directions),
            backwards: |sampled, gradient, is_wanted| sampled.backwards(gradient, is_wanted),
        }
    }
}

impl Dimension for Plane {
    type Switches = [bool; 3];

    #[inline(never)]
    fn engine() -> Engine<Self> {
        Engine::new()
    }
}

impl Dimension for Spatial {
    type Switches = [bool; 6];

    #[inline(never)]
    fn engine() -> Engine<Self> {
        Engine::new()
    }
}
