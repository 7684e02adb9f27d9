//! Quadratic models of a cost.

use tangere_model::kernel::linear::axpy;

/// A gradient and a Hessian in `z = (x, u)`, to be added to.
pub(super) struct Quadratic<'a> {
    pub gradient: &'a mut [f64],
    pub hessian: &'a mut [f64],
}

/// The chain rule for a quadratic model, with its scratch memory.
#[derive(Default)]
pub(super) struct Chain {
    row: Vec<f64>,
    product: Vec<f64>,
}

impl Chain {
    /// Changes variables from a later state to the interval's start. The input passes through.
    pub fn pull_back(&mut self, jacobian: &[f64], gradient: &mut [f64], hessian: &mut [f64]) {
        let (size, nx) = (gradient.len(), jacobian.len() / gradient.len());
        let multiply = |row: &[f64], out: &mut [f64]| {
            out[..nx].fill(0.0);
            out[nx..].copy_from_slice(&row[nx..]);
            let terms =
                row.iter().zip(jacobian.chunks_exact(size)).filter(|(entry, _)| **entry != 0.0);
            terms.for_each(|(&entry, slopes)| axpy(entry, slopes, out));
        };
        gradient.clone_into(&mut self.row);
        multiply(&self.row, gradient);
        self.product.resize(size * size, 0.0);
        for (row, out) in hessian.chunks_exact(size).zip(self.product.chunks_exact_mut(size)) {
            multiply(row, out);
        }
        for (i, out) in hessian.chunks_exact_mut(size).enumerate() {
            self.row.clear();
            self.row.extend(self.product.iter().skip(i).step_by(size));
            multiply(&self.row, out);
        }
    }
}
