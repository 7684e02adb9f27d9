//! Linear models of an interval, and quadratic models of its cost.

use tangere_model::kernel::linear::axpy;

/// An interval, linearised in `z = (x, u)`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Model {
    /// The derivative of its end.
    pub jacobian: Vec<f64>,
    /// Its cost, in its end and its input.
    pub gradient: Vec<f64>,
    pub hessian: Vec<f64>,
    /// The cost that arises inside it, in its start and its input: the gradient, and then the rows
    /// of the Hessian. It is empty if the task has none.
    pub accrued: Vec<f64>,
    /// The gradient of the peak of each path constraint, in the same.
    pub peaks: Vec<f64>,
}

impl Model {
    pub(super) fn end(&mut self) -> Quadratic<'_> {
        Quadratic { gradient: &mut self.gradient, hessian: &mut self.hessian }
    }
}

/// A gradient and a Hessian in `z`, to be added to.
pub(super) struct Quadratic<'a> {
    pub gradient: &'a mut [f64],
    pub hessian: &'a mut [f64],
}

impl Quadratic<'_> {
    /// Adds `weight * error²`, for the error of one entry.
    pub fn add_square(&mut self, entry: usize, weight: f64, error: f64) {
        self.gradient[entry] += 2.0 * weight * error;
        self.hessian[entry * (self.gradient.len() + 1)] += 2.0 * weight;
    }

    /// Adds a function with these two derivatives of a quantity that has `slopes`.
    pub fn add_term(&mut self, slopes: &[f64], first: f64, second: f64) {
        axpy(first, slopes, self.gradient);
        let rows = self.hessian.chunks_exact_mut(self.gradient.len()).zip(slopes);
        rows.filter(|(_, slope)| **slope != 0.0).for_each(|(row, x)| axpy(second * x, slopes, row));
    }
}

/// The chain rule for a quadratic model, with its scratch memory.
#[derive(Default)]
pub(super) struct ChainRule {
    row: Vec<f64>,
    product: Vec<f64>,
}

/// Changes the variables of a gradient from a later state to the interval's start. The input passes
/// through.
#[inline]
pub(super) fn pull_back(jacobian: &[f64], gradient: &[f64], out: &mut [f64]) {
    let (size, nx) = (gradient.len(), jacobian.len() / gradient.len());
    out[..nx].fill(0.0);
    out[nx..].copy_from_slice(&gradient[nx..]);
    let terms = gradient.iter().zip(jacobian.chunks_exact(size)).filter(|(x, _)| **x != 0.0);
    terms.for_each(|(&entry, slopes)| axpy(entry, slopes, out));
}

impl ChainRule {
    /// [`pull_back`] for a whole model. It skips the zeros of the Jacobian, which are most of it
    /// where bodies do not touch.
    pub fn pull_back(&mut self, jacobian: &[f64], gradient: &mut [f64], hessian: &mut [f64]) {
        let (size, nx) = (gradient.len(), jacobian.len() / gradient.len());
        gradient.clone_into(&mut self.row);
        pull_back(jacobian, &self.row, gradient);
        self.product.resize(size * size, 0.0);
        // Each pass multiplies by the transpose from the left, and the Hessian is symmetric.
        for pass in 0..2 {
            self.product[..nx * size].fill(0.0);
            self.product[nx * size..].copy_from_slice(&hessian[nx * size..]);
            for (slopes, row) in jacobian.chunks_exact(size).zip(hessian.chunks_exact(size)) {
                for (&slope, out) in slopes.iter().zip(self.product.chunks_exact_mut(size)) {
                    if slope != 0.0 {
                        axpy(slope, row, out);
                    }
                }
            }
            if pass == 1 {
                return hessian.copy_from_slice(&self.product);
            }
            for (i, row) in hessian.chunks_exact_mut(size).enumerate() {
                row.iter_mut()
                    .zip(self.product[i..].iter().step_by(size))
                    .for_each(|(to, x)| *to = *x);
            }
        }
    }
}
