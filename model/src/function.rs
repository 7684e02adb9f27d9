//! Users' functions of the state and the input, and their derivatives.

use std::cell::RefCell;

use crate::{Dual, Scalar};

/// A smooth vector function of `(q, v, u)`: a force, a cost or a constraint.
///
/// For free bodies in the plane, each of `q`, `v` and `u` has three entries for each body. A control
/// problem gives the layout with joints and in space. Derivatives come from running the same code on
/// dual numbers.
///
/// ```
/// use tangere_model::{Scalar, StateFunction};
///
/// /// The squared speed of the first free body.
/// struct Speed;
///
/// impl StateFunction for Speed {
///     fn outputs(&self) -> usize {
///         1
///     }
///
///     fn evaluate<S: Scalar>(&self, _q: &[S], v: &[S], _u: &[S], out: &mut [S]) {
///         out[0] = v[0] * v[0] + v[1] * v[1];
///     }
/// }
/// ```
pub trait StateFunction: Send + Sync + 'static {
    /// The length of `out`.
    fn outputs(&self) -> usize;

    /// Writes the function into `out`, which starts at zero.
    fn evaluate<S: Scalar>(&self, q: &[S], v: &[S], u: &[S], out: &mut [S]);
}

/// A [`StateFunction`] as a trait object. `x` is `q`, `v` and `u`, one after another.
pub trait Differentiable: Send + Sync {
    /// The number of outputs.
    fn size(&self) -> usize;
    /// The outputs.
    fn values(&self, x: &[f64], out: &mut [f64]);
    /// The Jacobian, one row an output.
    fn jacobian(&self, x: &[f64], jacobian: &mut [f64]);
    /// The full Hessian of the weighted sum of the outputs.
    fn hessian(&self, x: &[f64], weights: &[f64], hessian: &mut [f64]);
}

/// Directions in one pass: the coordinates of one planar body.
const CHUNK: usize = 3;
type First = Dual<f64, CHUNK>;
type Second = Dual<First, CHUNK>;

thread_local! {
    static FIRST: RefCell<Vec<First>> = const { RefCell::new(Vec::new()) };
    static SECOND: RefCell<Vec<Second>> = const { RefCell::new(Vec::new()) };
}

fn call<S: Scalar>(function: &impl StateFunction, x: &[S], out: &mut [S]) {
    let n = x.len() / 3;
    out.fill(S::from(0.0));
    function.evaluate(&x[..n], &x[n..2 * n], &x[2 * n..], out);
}

/// Calls `function` on `inputs`, with `buffer` as the room for both inputs and outputs.
fn pass<'a, S: Scalar>(
    function: &impl StateFunction,
    inputs: impl Iterator<Item = S>,
    buffer: &'a mut Vec<S>,
) -> &'a [S] {
    buffer.clear();
    buffer.extend(inputs);
    let count = buffer.len();
    buffer.resize(count + function.outputs(), S::from(0.0));
    let (x, out) = buffer.split_at_mut(count);
    call(function, x, out);
    out
}

/// The start of each chunk of `x` that the outputs depend on. A robot's cost reads a few of hundreds,
/// and a Hessian takes a pass for each two.
fn used_chunks(function: &impl StateFunction, x: &[f64]) -> Vec<usize> {
    let mut buffer = FIRST.take();
    let is_used = |&start: &usize| {
        // A slope of NaN survives a factor of zero, and takes no other branch.
        let slope = |k: usize| if (start..start + CHUNK).contains(&k) { f64::NAN } else { 0.0 };
        let seeded = x.iter().enumerate().map(|(k, &x)| First::new(x, [slope(k); CHUNK]));
        pass(function, seeded, &mut buffer).iter().any(|out| out.derivatives()[0] != 0.0)
    };
    let used = (0..x.len()).step_by(CHUNK).filter(is_used).collect();
    FIRST.set(buffer);
    used
}

impl<F: StateFunction> Differentiable for F {
    fn size(&self) -> usize {
        self.outputs()
    }

    fn values(&self, x: &[f64], out: &mut [f64]) {
        call(self, x, out);
    }

    fn jacobian(&self, x: &[f64], jacobian: &mut [f64]) {
        let (n, mut buffer) = (x.len(), FIRST.take());
        for start in (0..n).step_by(CHUNK) {
            let seeded = (0..n).map(|k| First::variable(x[k], k.wrapping_sub(start)));
            for (out, row) in pass(self, seeded, &mut buffer).iter().zip(jacobian.chunks_mut(n)) {
                row[start..start + CHUNK].copy_from_slice(&out.derivatives());
            }
        }
        FIRST.set(buffer);
    }

    fn hessian(&self, x: &[f64], weights: &[f64], hessian: &mut [f64]) {
        let (n, mut buffer) = (x.len(), SECOND.take());
        let used = used_chunks(self, x);
        hessian[..n * n].fill(0.0);
        for (count, &row) in used.iter().enumerate() {
            for &column in &used[..=count] {
                let seeded = (0..n).map(|k| {
                    let inner = First::variable(x[k], k.wrapping_sub(column));
                    Second::variable(inner, k.wrapping_sub(row))
                });
                let outputs = pass(self, seeded, &mut buffer).iter().zip(weights);
                let sum = outputs.fold(Second::from(0.0), |sum, (&out, &w)| sum + out * w);
                for (i, slope) in sum.derivatives().iter().enumerate() {
                    for (j, &entry) in slope.derivatives().iter().enumerate() {
                        hessian[(row + i) * n + column + j] = entry;
                        hessian[(column + j) * n + row + i] = entry;
                    }
                }
            }
        }
        SECOND.set(buffer);
    }
}
