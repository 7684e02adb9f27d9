//! The derivative of a motion as a chain of linear maps, which is read in either direction.
//!
//! All numbers that can change stand in one vector. Each link of the chain is recorded on the
//! [tape](Tape): it takes some of them as its leaves, and gives some a new value.

use std::ops::Range;

use tangere_model::kernel::linear::{largest, zero};
use tangere_model::kernel::{Mechanics, Tape, Taped};

/// How many derivatives a tape is read for side by side, and how many if no more are wanted.
pub(super) const LANES: usize = 8;
pub(super) const FEW_LANES: usize = 4;
/// A filter has a time constant and a range.
pub(super) const FILTER_NUMBERS: usize = 3;

/// Where each number of a motion stands in a vector of changes, or in a gradient.
#[derive(Clone, Debug)]
pub struct Places {
    /// The parameters of the mechanics, and then the numbers of each filter.
    pub parameters: Range<usize>,
    /// The configuration, as a tangent vector, and the velocity. Read forwards, they are those of the
    /// start at first, and of the end at last. So is what comes out of the filters.
    pub q: Range<usize>,
    /// See `q`.
    pub v: Range<usize>,
    /// The whole input on each interval.
    pub controls: Range<usize>,
    /// See `q`.
    pub levels: Range<usize>,
    /// For each sample, `q` and `v`.
    pub(super) states: Range<usize>,
    /// For each sample, what is observed.
    pub outputs: Range<usize>,
}

impl Places {
    pub(crate) fn new(
        system: &impl Mechanics,
        intervals: usize,
        samples: usize,
        outputs: usize,
    ) -> Self {
        let (layout, filters, mut end) = (system.layout(), system.filters().len(), 0);
        let mut next = |count: usize| {
            end += count;
            end - count..end
        };
        Self {
            parameters: next(system.parameters().len() + FILTER_NUMBERS * filters),
            q: next(layout.size()),
            v: next(layout.size()),
            controls: next(intervals * layout.inputs),
            levels: next(filters),
            states: next(samples * 2 * layout.size()),
            outputs: next(outputs),
        }
    }

    /// The length of the vector.
    pub fn size(&self) -> usize {
        self.outputs.end
    }
}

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
    /// Steps have crossed switches, or an impact's law is singular.
    Jam,
}

/// The rates of change of all numbers in one direction, or the gradient of a loss in all of them.
#[derive(Clone, Debug)]
pub struct Direction {
    /// By [`Places`].
    pub numbers: Vec<f64>,
    /// The largest size that the state's entries have had, as a share of the scales.
    pub(crate) peak: f64,
    /// The first degeneracy, and its time.
    pub(crate) degeneracy: Option<(Degeneracy, f64)>,
}

impl Direction {
    /// One with these entries. Those that are left out at the end are zero. A change of the state is
    /// measured against its scales, until it is larger.
    pub fn new(numbers: Vec<f64>) -> Self {
        Self { numbers, peak: 1.0, degeneracy: None }
    }
}

/// What a reading of a link has found for each number on its tape: its change, or the gradient in it.
pub(super) type Found<'a> = &'a dyn Fn(Taped) -> f64;

pub(super) struct Chain<'a> {
    /// Read backwards, there is one.
    directions: &'a mut [Direction],
    pub is_backwards: bool,
    /// The place of each leaf. So many of the first belong to every link.
    leaves: Vec<usize>,
    kept: usize,
    results: Vec<(usize, Taped)>,
    /// What must stay below a direction's peak, or else raises a doubt at a time.
    doubts: Vec<(Taped, Degeneracy, f64)>,
    /// Room for a reading. It never shrinks, as a placement may hold idle numbers of an earlier tape.
    room: Vec<f64>,
    /// What the last reading has found for the results of each direction, or for the leaves.
    pending: Vec<f64>,
}

impl<'a> Chain<'a> {
    pub fn new(directions: &'a mut [Direction], is_backwards: bool) -> Self {
        let (leaves, results, doubts) = (Vec::new(), Vec::new(), Vec::new());
        let (room, pending) = (Vec::new(), Vec::new());
        Self { directions, is_backwards, leaves, kept: 0, results, doubts, room, pending }
    }

    /// Makes a number a leaf of the next link.
    pub fn leaf(&mut self, place: usize, value: f64) -> Taped {
        self.leaves.push(place);
        Taped::leaf(value, self.leaves.len() - 1)
    }

    /// Makes the leaves so far those of every link.
    pub fn keep_leaves(&mut self) {
        self.kept = self.leaves.len();
    }

    pub fn drop_leaves(&mut self) {
        self.leaves.truncate(self.kept);
    }

    pub fn leaves(&self) -> usize {
        self.leaves.len()
    }

    /// Starts to record a link on the leaves that there are.
    pub fn start(&mut self) {
        Tape::start(self.leaves.len());
        self.results.clear();
        self.doubts.clear();
    }

    /// Gives a place its new number.
    pub fn set(&mut self, place: usize, number: Taped) {
        self.results.push((place, number));
    }

    /// Flags each direction in which `number` changes by more than the direction's peak.
    pub fn doubt(&mut self, number: Taped, degeneracy: Degeneracy, time: f64) {
        if !self.is_backwards && !number.is_constant() {
            self.doubts.push((number, degeneracy, time));
        }
    }

    pub fn flag_all(&mut self, degeneracy: Degeneracy, time: f64) {
        for direction in &mut *self.directions {
            direction.degeneracy.get_or_insert((degeneracy, time));
        }
    }

    fn room<const N: usize>(room: &mut Vec<f64>) -> &mut [[f64; N]] {
        room.resize(room.len().max(LANES * Tape::nodes()), 0.0);
        room.as_chunks_mut().0
    }

    /// Appends the slope in each leaf of `count` sums on the tape, leaf by leaf. `terms` visits the
    /// numbers of a sum, with their weights.
    pub fn slopes<I: Iterator<Item = (Taped, f64)>>(
        &mut self,
        count: usize,
        terms: impl Fn(usize) -> I,
        out: &mut Vec<f64>,
    ) {
        let (leaves, at) = (self.leaves.len(), out.len());
        out.resize(at + leaves * count, 0.0);
        for first in (0..count).step_by(LANES) {
            let sums = first..count.min(first + LANES);
            if sums.len() > FEW_LANES {
                self.some_slopes::<LANES, I>(sums, &terms, &mut out[at..]);
            } else {
                self.some_slopes::<FEW_LANES, I>(sums, &terms, &mut out[at..]);
            }
        }
    }

    fn some_slopes<const N: usize, I: Iterator<Item = (Taped, f64)>>(
        &mut self,
        sums: Range<usize>,
        terms: &impl Fn(usize) -> I,
        out: &mut [f64],
    ) {
        let (leaves, gradient) = (self.leaves.len(), Self::room::<N>(&mut self.room));
        gradient[..Tape::nodes()].fill([0.0; N]);
        for (lane, sum) in sums.clone().enumerate() {
            terms(sum).for_each(|(number, weight)| number.seed(weight, lane, gradient));
        }
        Tape::read_backwards(leaves, gradient);
        let count = out.len() / leaves.max(1);
        for (column, own) in out.chunks_exact_mut(count.max(1)).zip(&*gradient) {
            column[sums.clone()].copy_from_slice(&own[..sums.len()]);
        }
    }

    /// Reads the link, and changes nothing yet. Returns the most that `judge` makes of what is found
    /// for a direction, and of its peak.
    pub fn read(&mut self, judge: impl Fn(Found, f64) -> f64) -> f64 {
        if self.is_backwards {
            self.read_backwards(judge)
        } else if self.directions.len() > FEW_LANES {
            self.read_forwards::<LANES>(judge)
        } else {
            self.read_forwards::<FEW_LANES>(judge)
        }
    }

    fn read_forwards<const N: usize>(&mut self, judge: impl Fn(Found, f64) -> f64) -> f64 {
        let (changes, mut worst) = (Self::room::<N>(&mut self.room), 0.0);
        self.pending.clear();
        for some in self.directions.chunks_mut(N) {
            for (change, &place) in changes.iter_mut().zip(&self.leaves) {
                *change =
                    std::array::from_fn(|k| some.get(k).map_or(0.0, |own| own.numbers[place]));
            }
            Tape::read_forwards(self.leaves.len(), changes);
            for (lane, direction) in some.iter_mut().enumerate() {
                let found = |number: Taped| number.change(changes)[lane];
                self.pending.extend(self.results.iter().map(|&(_, number)| found(number)));
                for &(number, degeneracy, time) in &self.doubts {
                    if found(number).abs().total_cmp(&direction.peak).is_gt() {
                        direction.degeneracy.get_or_insert((degeneracy, time));
                    }
                }
                worst = largest([worst, judge(&found, direction.peak)]);
            }
        }
        worst
    }

    fn read_backwards(&mut self, judge: impl Fn(Found, f64) -> f64) -> f64 {
        let (gradient, loss) = (Self::room::<1>(&mut self.room), &self.directions[0]);
        gradient[..Tape::nodes()].fill([0.0]);
        self.results.iter().for_each(|&(place, own)| own.seed(loss.numbers[place], 0, gradient));
        Tape::read_backwards(self.leaves.len(), gradient);
        self.pending.clear();
        self.pending.extend(gradient[..self.leaves.len()].as_flattened());
        judge(&|number| number.change(gradient)[0], loss.peak)
    }

    /// Takes over what the last reading has found.
    pub fn commit(&mut self) {
        let places = || self.results.iter().map(|&(place, _)| place);
        if self.is_backwards {
            let gradient = &mut self.directions[0].numbers;
            places().for_each(|place| gradient[place] = 0.0);
            self.leaves.iter().zip(&self.pending).for_each(|(&place, own)| gradient[place] += own);
            return;
        }
        let found = self.pending.chunks_exact(self.results.len().max(1));
        for (direction, found) in self.directions.iter_mut().zip(found) {
            places().zip(found).for_each(|(place, &own)| direction.numbers[place] = own);
        }
    }

    /// Reads a link that has no error to judge, and takes it over.
    pub fn pass(&mut self) {
        self.read(|_, _| 0.0);
        self.commit();
    }

    pub fn is_finite(&self) -> bool {
        self.directions.iter().flat_map(|own| &own.numbers).all(|number| number.is_finite())
    }

    /// Raises each direction's peak to its size in these places, each with the change that is of size 1.
    pub fn measure(&mut self, units: impl Iterator<Item = (usize, f64)> + Clone) {
        for own in &mut *self.directions {
            let size = |(place, unit): (usize, f64)| {
                own.numbers[place] * if self.is_backwards { unit } else { unit.recip() }
            };
            own.peak = own.peak.max(largest(units.clone().map(size)));
        }
    }
}

/// Adds to `out` a linear function of some numbers. `column` writes what a unit of one of them gives.
pub(super) fn add_linear(
    numbers: &[Taped],
    out: &mut [Taped],
    room: &mut Vec<f64>,
    mut column: impl FnMut(usize, &mut [f64]),
) {
    for (k, &number) in numbers.iter().enumerate().filter(|(_, number)| !number.is_constant()) {
        zero(room, out.len());
        column(k, room);
        out.iter_mut().zip(&*room).for_each(|(sum, &weight)| *sum += number * weight);
    }
}
