//! Sparse `L D Lᵀ` in a given order.
//!
//! A factor whose work is in large dense blocks is faer's. Most columns of other KKT matrices are too
//! thin for its kernels, and there our own multifrontal method is faster. Only that one uses threads.
//! [`Pivoted`] is apart from both, for matrices on which a given order is unstable.

mod analysis;
mod fronts;
mod multifrontal;
mod panel;
mod pivoted;
mod supernodal;
mod thin;
mod tree;

use multifrontal::Multifrontal;
pub(super) use pivoted::Pivoted;
use supernodal::Supernodal;
use tree::Tree;
pub(super) use tree::multiplications;

/// faer's kernels pay off where the factor's mean entry is in a column of more than this many.
const DENSE: f64 = 600.0;

pub(super) enum Ldl {
    Supernodal(Box<Supernodal>),
    Multifrontal(Box<Multifrontal>),
}

/// Where the matrix and its vectors go.
pub(super) struct Places {
    /// Of each row, in the vectors that [`Ldl::solve`] takes.
    pub rows: Vec<u32>,
    /// Of each entry, in [`Ldl::blank`].
    pub entries: Vec<u32>,
}

impl Ldl {
    /// Analyses a symmetric matrix with these entries, which may repeat and be in either triangle.
    /// `None` if memory runs out.
    pub fn new(size: usize, entries: &[(u32, u32)]) -> Option<(Self, Places)> {
        let tree = Tree::new(size, entries, Some(thin::THIN));
        if tree.density > DENSE {
            let upper = entries.iter().map(|&(i, j)| (i.min(j), i.max(j)));
            let (factor, entries) = Supernodal::new(size, upper.collect())?;
            let rows = (0..size as u32).collect();
            Some((Self::Supernodal(Box::new(factor)), Places { rows, entries }))
        } else {
            let (factor, entries) = Multifrontal::new(&tree, entries)?;
            Some((Self::Multifrontal(Box::new(factor)), Places { rows: tree.place, entries }))
        }
    }

    /// Zeros, to which the caller adds the matrix.
    pub fn blank(&mut self) -> &mut [f64] {
        let values = match self {
            Self::Supernodal(factor) => factor.matrix(),
            Self::Multifrontal(factor) => factor.matrix(),
        };
        values.fill(0.0);
        values
    }

    /// Returns the number of negative eigenvalues, or `None` if a pivot is zero or not finite.
    pub fn factorize(&mut self) -> Option<usize> {
        match self {
            Self::Supernodal(factor) => factor.factorize(),
            Self::Multifrontal(factor) => factor.factorize(),
        }
    }

    /// Replaces a right-hand side by the solution.
    pub fn solve(&mut self, x: &mut [f64]) {
        match self {
            Self::Supernodal(factor) => factor.solve(x),
            Self::Multifrontal(factor) => factor.solve(x),
        }
    }
}
