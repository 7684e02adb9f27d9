//! The linear equations of the stages of one stretch.

use std::ops::Range;

use tangere_model::Scalar;
use tangere_model::kernel::Taped;
use tangere_model::kernel::linear::{Lu, zero};

use crate::collocation::radau::{MAX_STAGES, Radau};
use crate::sensitivity::instant::Turns;
use crate::sensitivity::transport::Transport;

/// The coefficients at one stage.
#[derive(Clone, Debug, Default)]
pub(super) struct Slopes {
    /// The change of the acceleration, and then of each turning slip: for a unit of each leaf, of which
    /// `δq` and `δv` are the last, and of each `δe`.
    pub columns: Vec<f64>,
    pub turns: Turns,
    /// From the stage back to the start.
    pub transport: Transport,
}

/// The linear equations of the stages of a stretch.
pub(super) struct Stages {
    pub radau: &'static Radau,
    pub length: f64,
    pub slopes: Vec<Slopes>,
    /// The counts of the velocities, of a stage's unknowns, and of the leaves before the state's.
    pub size: usize,
    pub width: usize,
    pub given: usize,
}

/// Stage by stage: `δa` and `δe`; the residuals of their equations; `δq` and `δv`; and `δv` carried back.
pub(super) struct Unknowns<S> {
    pub values: Vec<S>,
    pub residuals: Vec<S>,
    pub states: Vec<S>,
    pub carried: Vec<S>,
}

impl<S> Unknowns<S> {
    pub fn new() -> Self {
        Self { values: Vec::new(), residuals: Vec::new(), states: Vec::new(), carried: Vec::new() }
    }
}

/// Adds a multiple of a vector.
#[inline(always)]
fn add<S: Scalar>(out: &mut [S], vector: &[S], factor: f64) {
    out.iter_mut().zip(vector).for_each(|(sum, &own)| *sum += own * factor);
}

impl Stages {
    /// Factorises the slopes of the residuals in the unknowns. `own` is room.
    pub fn factorise(&self, own: &mut Unknowns<f64>, matrix: &mut Lu) -> Option<()> {
        let (n, width, s) = (self.size, self.width, self.radau.stages);
        matrix.reset(s * width);
        zero(&mut own.states, 2 * n * s);
        // A turn moves nothing but the equations of its own stage.
        for is_turn in [true, false] {
            for column in (0..s * width).filter(|column| (column % width >= n) == is_turn) {
                zero(&mut own.values, s * width);
                own.values[column] = 1.0;
                let moved = if is_turn { column / width..column / width + 1 } else { 0..s };
                if !is_turn {
                    self.advance(own, None);
                }
                self.evaluate(own, &[], moved.clone());
                for row in width * moved.start..width * moved.end {
                    matrix.add(row, column, own.residuals[row]);
                }
            }
        }
        matrix.factor().then_some(())
    }

    /// Sets the stages' `δq` and `δv` from the unknowns, and from the start if there is one.
    pub fn advance<S: Scalar>(&self, own: &mut Unknowns<S>, start: Option<&[S]>) {
        let (n, s, h) = (self.size, self.radau.stages, self.length);
        let weights =
            |i: usize| -> [f64; MAX_STAGES] { self.radau.matrix[i].map(|weight| h * weight) };
        zero(&mut own.states, 2 * n * s);
        zero(&mut own.carried, n * (s + 1));
        let (carried, sum) = own.carried.split_at_mut(n * s);
        for (i, slopes) in self.slopes.iter().enumerate() {
            let v = &mut own.states[2 * n * i + n..][..n];
            start.into_iter().for_each(|start| v.copy_from_slice(&start[n..]));
            for (rates, weight) in own.values.chunks_exact(self.width.max(1)).zip(weights(i)) {
                add(v, rates, weight);
            }
            slopes.transport.carry(v, &mut carried[n * i..]);
        }
        for (i, slopes) in self.slopes.iter().enumerate() {
            sum.fill(S::from(0.0));
            start.into_iter().for_each(|start| sum.copy_from_slice(&start[..n]));
            for (rates, weight) in carried.chunks_exact(n.max(1)).zip(weights(i)) {
                add(sum, rates, weight);
            }
            slopes.transport.carry_back(sum, &mut own.states[2 * n * i..]);
        }
    }

    /// Sets the residuals of some stages. `given` has the leaves before the state's, unless they are zero.
    pub fn evaluate<S: Scalar + Idle>(
        &self,
        own: &mut Unknowns<S>,
        given: &[S],
        stages: Range<usize>,
    ) {
        let (n, width) = (self.size, self.width);
        own.residuals.resize(own.values.len(), S::from(0.0));
        for i in stages {
            let (out, values) =
                (&mut own.residuals[i * width..][..width], &own.values[i * width..][..width]);
            let amounts = given.iter().chain(&own.states[2 * n * i..][..2 * n]).chain(&values[n..]);
            let columns = &self.slopes[i].columns[(self.given - given.len()) * width..];
            out.fill(S::from(0.0));
            for (column, &amount) in columns.chunks_exact(width.max(1)).zip(amounts) {
                if !amount.is_idle() {
                    out.iter_mut().zip(column).for_each(|(sum, &weight)| *sum += amount * weight);
                }
            }
            out.iter_mut().zip(&values[..n]).for_each(|(residual, &a)| *residual -= a);
            self.slopes[i].turns.residuals(&values[n..], &mut out[n..]);
        }
    }
}

/// A change that may be known to be zero.
pub(super) trait Idle {
    fn is_idle(&self) -> bool;
}

impl Idle for f64 {
    fn is_idle(&self) -> bool {
        *self == 0.0
    }
}

impl Idle for Taped {
    fn is_idle(&self) -> bool {
        self.is_constant()
    }
}
