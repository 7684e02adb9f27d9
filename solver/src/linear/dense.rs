//! A small dense symmetric matrix, as one block of the factorisation that pivots.

use super::ldl::{Ldl, Places};

pub(crate) struct Dense {
    ldl: Ldl,
    /// The slot of each entry of the lower triangle, by rows.
    slots: Vec<u32>,
}

fn triangle(size: u32) -> impl Iterator<Item = (u32, u32)> {
    (0..size).flat_map(|i| (0..=i).map(move |j| (i, j)))
}

impl Dense {
    /// `None` if memory runs out.
    pub fn new(size: usize) -> Option<Self> {
        // A full matrix keeps its order.
        let (ldl, Places { entries, .. }) =
            Ldl::new(size, &Vec::from_iter(triangle(size as u32)), true)?;
        Some(Self { ldl, slots: entries })
    }

    /// Returns the number of negative eigenvalues, or `None` if the matrix is singular.
    pub fn factorize(&mut self, entry: impl Fn(usize, usize) -> f64) -> Option<usize> {
        let matrix = self.ldl.blank();
        for (&slot, (i, j)) in self.slots.iter().zip(triangle(u32::MAX)) {
            matrix[slot as usize] = entry(i as usize, j as usize);
        }
        self.ldl.factorize()
    }

    /// Replaces a right-hand side by the solution.
    pub fn solve(&mut self, x: &mut [f64]) {
        self.ldl.solve(x);
    }
}
