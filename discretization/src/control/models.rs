//! What the search asks of a plant. It is stated without the plant's type, so the search is
//! compiled once for the plane and for space.

use tangere_model::kernel::{Interface, Jacobian, Row};

use super::motion::Dynamics;
use super::quadratic::Model;
use super::task::Task;
use crate::monitor::Watch;

pub(crate) trait Models: Sync {
    fn smooth<'a>(&'a self, task: &'a Task, resolution: Resolution) -> Box<dyn Smoothed + 'a>;
    fn exact<'a>(
        &self,
        task: &'a Task,
        accuracy: Accuracy,
        watch: &Watch,
    ) -> Box<dyn Dynamics + 'a>;
    fn geometry(&self) -> Box<dyn Geometry + '_>;
    /// Every interface, with the trees that move its two sides.
    fn interfaces(&self) -> Vec<(Interface, [Option<usize>; 2])>;
}

/// How fine the smoothed model is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Resolution {
    pub substeps: usize,
    /// The distance over which a contact force fades, in metres. At zero there is no contact and no friction.
    pub range: f64,
    /// The cost of two corners that touch for the whole horizon.
    pub corner_cost: f64,
    /// The time in which a sticking contact may creep by about a range, in seconds.
    pub creep_time: f64,
}

/// How fine the true dynamics are.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Accuracy {
    pub stages: usize,
    pub tolerance: f64,
    /// An interval with more elements than this chatters too much to plan with.
    pub budget: usize,
}

/// Enough to compare costs.
pub(super) const ROUGH: Accuracy = Accuracy { stages: 3, tolerance: 1e-4, budget: 1000 };
/// Enough for a plan that holds without feedback.
pub(super) const FINE: Accuracy = Accuracy { stages: 4, tolerance: 1e-11, budget: 5000 };

/// Dynamics that have derivatives everywhere.
pub(crate) trait Smoothed: Dynamics {
    /// Writes all of a model but its cost at the end, and returns the end if there is one.
    fn linearise(&mut self, x: &[f64], u: &[f64], model: &mut Model) -> Option<&[f64]>;

    /// Takes out of a state's `difference` from a reference what feedback should not see. An impact
    /// that one has just had, and the other is about to have, makes the velocities differ
    /// widely for a moment.
    fn project_out_impacts(&mut self, x: &[f64], difference: &mut [f64]);
}

/// The gaps of a configuration.
pub(crate) trait Geometry {
    /// Lists the gaps of some interfaces that are below `within`, and then the rows of the loops.
    /// With `slips`, each gap is followed by the rows of its friction.
    fn list_rows(
        &mut self,
        q: &[f64],
        among: &[Interface],
        within: f64,
        slips: bool,
        out: &mut NearbyRows,
    );

    /// The least gap of some interfaces.
    fn least_gap(&mut self, q: &[f64], among: &[Interface]) -> f64;

    /// How much a listed row would have to change for the middles of its parts to meet.
    fn offset(&self, row: &Row) -> f64;

    /// Coulomb's `μ` of a row.
    fn friction(&self, row: &Row) -> f64;
}

/// Some rows at a configuration.
#[derive(Default)]
pub(crate) struct NearbyRows {
    pub rows: Vec<Row>,
    pub jacobian: Jacobian,
}
