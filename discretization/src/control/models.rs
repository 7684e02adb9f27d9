//! What the search asks of a plant. It is stated without the plant's type, so the search is
//! compiled once for the plane and for space.

use glam::DVec3;
use tangere_model::kernel::{Interface, Jacobian, Row};

use super::frame::Frame;
use super::motion::Dynamics;
use super::quadratic::Model;
use super::task::Task;
use crate::job::Watch;

pub(crate) trait Models: Sync {
    fn smooth<'a>(&'a self, task: &'a Task, resolution: Resolution) -> Box<dyn Smoothed + 'a>;
    fn exact<'a>(
        &self,
        task: &'a Task,
        accuracy: Accuracy,
        watch: &Watch,
    ) -> Box<dyn Dynamics + 'a>;
    /// The true dynamics with stops and no contact.
    fn untouched<'a>(&self, task: &'a Task, watch: &Watch) -> Box<dyn Dynamics + 'a>;
    /// The simulator, which keeps no path.
    fn stage<'a>(
        &self,
        task: &'a Task,
        variant: Variant,
        tolerance: f64,
        watch: &Watch,
    ) -> Box<dyn Dynamics + 'a>;
    fn geometry(&self) -> Box<dyn Geometry + '_>;
    /// Every interface, with the trees that move its two sides.
    fn interfaces(&self) -> Vec<(Interface, [Option<usize>; 2])>;
}

/// A plant that is not quite the model: the factors on its friction, and on the masses of its objects.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Variant {
    pub friction: f64,
    pub mass: f64,
}

impl Variant {
    pub const NOMINAL: Self = Self { friction: 1.0, mass: 1.0 };

    /// The corners of a task's uncertainty, the slippery and heavy one first.
    pub fn corners(task: &Task) -> Vec<Self> {
        let ([friction, mass], mut corners) = (task.uncertainty, Vec::new());
        for [a, b] in [[-1.0, 1.0], [1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]] {
            let corner = Self { friction: 1.0 + a * friction, mass: 1.0 + b * mass };
            corners
                .extend((corner != Self::NOMINAL && !corners.contains(&corner)).then_some(corner));
        }
        corners
    }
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

/// A point at which two parts are near.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Touch {
    pub point: DVec3,
    /// The direction of the force on the first part.
    pub normal: DVec3,
    pub gap: f64,
    pub friction: f64,
}

/// The frames, the gaps and the forces of a configuration. What takes no `q` is about the last one.
pub(crate) trait Geometry {
    fn place(&mut self, q: &[f64]);

    fn frame(&self, link: usize) -> Frame;

    /// Puts a link somewhere, whatever its joints say.
    fn set_frame(&mut self, link: usize, frame: Frame);

    /// The velocity and the spin that a unit of a coordinate's rate gives its own link.
    fn axis(&self, coordinate: usize) -> [DVec3; 2];

    /// The distance between two parts, or a little less. It need be no closer above `enough`.
    fn gap(&self, parts: [usize; 2], enough: f64) -> f64;

    /// Appends the points at which two parts are less than `within` apart.
    fn touches(&mut self, parts: [usize; 2], within: f64, out: &mut Vec<Touch>);

    /// How far a point of its link's frame is from the surface of a part, and the normal there.
    fn surface(&self, part: usize, point: DVec3) -> (f64, DVec3);

    /// Writes the inputs at which no actuator gives a force in a state.
    fn still(&mut self, task: &Task, q: &[f64], v: &[f64], u: &mut [f64]);

    /// Writes what the forces leave over, of a state with an acceleration. Dry friction is against `v`.
    fn unbalanced(&mut self, task: &Task, state: [&[f64]; 3], u: &[f64], out: &mut [f64]);

    /// Lists the gaps of some interfaces that are below `within`, and then the rows of the loops.
    fn list_rows(&mut self, q: &[f64], among: &[Interface], within: f64, out: &mut NearbyRows);

    /// The least gap of some interfaces.
    fn least_gap(&mut self, q: &[f64], among: &[Interface]) -> f64;
}

/// Some rows at a configuration.
#[derive(Default)]
pub(crate) struct NearbyRows {
    pub rows: Vec<Row>,
    pub jacobian: Jacobian,
}
