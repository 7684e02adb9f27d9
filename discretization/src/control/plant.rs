//! The system that a plan drives, and the state that it starts in.

use tangere_model::kernel::tree::Observable;
use tangere_model::kernel::{Mechanics, Triple};

use super::view::{Gauge, Viewed};
use crate::group::Point;
use crate::run::Snapshot;

#[derive(Clone)]
pub(crate) struct Plant<M: Mechanics> {
    /// All trees about the world's origin, as a replay takes them.
    pub system: M,
    /// All trees and all interfaces about a point near them, so that a task in map coordinates
    /// keeps its digits.
    pub whole: M,
    pub origin: Triple,
    pub gauges: Vec<Gauge>,
    pub start: Snapshot,
}

impl<M: Mechanics> Plant<M> {
    /// A system in its initial state.
    pub fn new(system: &M) -> Self {
        let (start, island, mut whole) = (Snapshot::start(system), system.whole(), system.clone());
        let origin = start.origin_near(system, 0);
        whole.select(&island.trees, &island.interfaces, origin);
        Self { system: system.clone(), whole, origin, gauges: Vec::new(), start }
    }

    /// `q` and `v` of a state, measured from the origin.
    pub fn locate(&self, state: &Snapshot) -> Vec<f64> {
        let (trees, mut point) = (0..self.system.layout().blocks.len(), Point::default());
        state.gather(&self.system, trees, self.origin, &mut point);
        point.pack()
    }
}

impl<M: Observable> From<&Plant<M>> for Viewed<M> {
    fn from(Plant { whole, origin, gauges, .. }: &Plant<M>) -> Self {
        Self { mechanics: whole.clone(), origin: *origin, gauges: gauges.clone() }
    }
}
