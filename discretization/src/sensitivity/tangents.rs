//! The directions of a derivative, for the whole system and for one group.

use tangere_model::kernel::Layout;
use tangere_model::kernel::linear::axpy;

use crate::group::Point;
use crate::scales::Scales;

/// A change below this share of a direction's largest so far is none. The snap that ends a series of
/// impacts stays below it.
const NEGLIGIBLE: f64 = 1e-4;

/// Why the sequence of switches may not be the same for all nearby motions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Degeneracy {
    /// The system itself does not change smoothly, or only to one side.
    Parameter,
    /// Switches coincide that a change would part, or a contact is closed that it would open.
    Coincidence,
    /// Bodies touch with no speed between them.
    Grazing,
    /// A contact stays at no force, or a friction at its bound.
    WeaklyActive,
    /// An instant had no mode, or an impact's law is singular.
    Jam,
}

/// The rates of change of everything that fixes a motion, and then of the motion.
#[derive(Clone, Debug)]
pub(crate) struct Direction {
    /// Of the mechanics' parameters, in their order.
    pub parameters: Vec<f64>,
    /// Of the input on each interval.
    pub controls: Vec<Vec<f64>>,
    /// Of the whole system's configuration, as a tangent vector, and of its velocity.
    pub q: Vec<f64>,
    pub v: Vec<f64>,
    pub record: Record,
}

impl Direction {
    pub(super) fn varies_equations(&self) -> bool {
        self.parameters.iter().chain(self.controls.iter().flatten()).any(|&slope| slope != 0.0)
    }
}

/// What is known of a direction so far.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Record {
    /// The largest change of the state, as a share of the scales.
    pub peak: f64,
    /// The first degeneracy, and its time.
    pub degeneracy: Option<(Degeneracy, f64)>,
}

/// The directions, on the coordinates of one group.
#[derive(Debug, Default)]
pub(super) struct Tangents {
    /// For each direction `δq`, and then `δv`.
    changes: Vec<f64>,
    size: usize,
    pub records: Vec<Record>,
    /// For each, the derivative of the time of the switch that is being crossed. Until the next mode
    /// is entered, the changes are those of the state at that moving time.
    pub delays: Vec<f64>,
}

impl Tangents {
    pub fn count(&self) -> usize {
        self.records.len()
    }

    pub fn of(&self, direction: usize) -> (&[f64], &[f64]) {
        self.changes[2 * self.size * direction..][..2 * self.size].split_at(self.size)
    }

    pub fn of_mut(&mut self, direction: usize) -> (&mut [f64], &mut [f64]) {
        self.changes[2 * self.size * direction..][..2 * self.size].split_at_mut(self.size)
    }

    /// The changes of one coordinate's position and velocity. Beyond the last direction there are none.
    pub fn seed(&self, direction: usize, k: usize) -> [f64; 2] {
        if direction >= self.count() {
            return [0.0; 2];
        }
        let (q, v) = self.of(direction);
        [q[k], v[k]]
    }

    pub fn gather(&mut self, whole: &Layout, trees: &[usize], directions: &[Direction]) {
        let coordinates = || trees.iter().flat_map(|&tree| whole.blocks[tree].velocities.clone());
        self.size = coordinates().count();
        self.changes.clear();
        for part in directions.iter().flat_map(|direction| [&direction.q, &direction.v]) {
            self.changes.extend(coordinates().map(|k| part[k]));
        }
        self.records.clear();
        self.records.extend(directions.iter().map(|direction| direction.record));
        self.delays.clear();
        self.delays.resize(directions.len(), 0.0);
    }

    pub fn scatter(&self, whole: &Layout, trees: &[usize], directions: &mut [Direction]) {
        for (number, direction) in directions.iter_mut().enumerate() {
            let coordinates = trees.iter().flat_map(|&tree| whole.blocks[tree].velocities.clone());
            for (own, k) in coordinates.enumerate() {
                [direction.q[k], direction.v[k]] = self.seed(number, own);
            }
            direction.record = self.records[number];
        }
    }

    /// Adds `sign` times the motion through a point during each direction's delay.
    pub fn shift(&mut self, point: &Point, sign: f64) {
        for direction in 0..self.count() {
            let time = sign * self.delays[direction];
            let (q, v) = self.of_mut(direction);
            axpy(time, &point.v, q);
            axpy(time, &point.a, v);
        }
    }

    /// A direction's change of the state, as a share of the scales.
    pub fn size_of(&self, direction: usize, layout: &Layout, scales: &Scales) -> f64 {
        let (q, v) = self.of(direction);
        let [q, v] = [q, v].map(|part| layout.norm(part.iter().copied()));
        (q / scales.length).max(v / scales.speed)
    }

    /// Raises each direction's peak to its size.
    pub fn measure(&mut self, layout: &Layout, scales: &Scales) {
        for direction in 0..self.count() {
            let size = self.size_of(direction, layout, scales);
            self.records[direction].peak = self.records[direction].peak.max(size);
        }
    }

    /// Returns whether `change`, which is a share of the scales, is negligible. If not, the
    /// direction is flagged.
    pub fn expect_none(
        &mut self,
        direction: usize,
        change: f64,
        degeneracy: Degeneracy,
        time: f64,
    ) -> bool {
        let record = &mut self.records[direction];
        let is_negligible = change.abs() <= NEGLIGIBLE * record.peak;
        if !is_negligible {
            record.degeneracy.get_or_insert((degeneracy, time));
        }
        is_negligible
    }

    pub fn flag_all(&mut self, degeneracy: Degeneracy, time: f64) {
        for record in &mut self.records {
            record.degeneracy.get_or_insert((degeneracy, time));
        }
    }
}
