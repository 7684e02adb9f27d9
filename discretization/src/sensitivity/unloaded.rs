//! Gaps that stay closed and bear no load, as two corners of a face whose load is on a diagonal.
//!
//! A series of impacts that accumulates is ended by a snap, which leaves a derivative a remainder.
//! The mode takes that out of its own rows, and these rows have theirs taken out here.

use tangere_model::kernel::linear::axpy;
use tangere_model::kernel::{Jacobian, Level, Mechanics, Row};

use crate::group::Group;
use crate::mode::Manifold;

/// A row that the others leave less than this share of its mobility depends on them.
const DEPENDENT: f64 = 1e-8;

#[derive(Default)]
pub(super) struct UnloadedGaps {
    jacobian: Jacobian,
    /// The independent ones, each with a motion that opens it by one and leaves the earlier alone.
    openings: Vec<(usize, Vec<f64>)>,
}

impl UnloadedGaps {
    /// Those of `rows` whose numbers are `unloaded`. The manifold is at the group's placement.
    pub fn new<M: Mechanics>(
        group: &mut Group<M>,
        manifold: &mut Manifold,
        rows: &[Row],
        unloaded: impl Iterator<Item = usize>,
    ) -> Self {
        let mut all = Self::default();
        for row in unloaded {
            if all.jacobian.patterns.is_empty() {
                group.mechanics.rows(&group.placement, rows, Level::Velocity, &mut all.jacobian);
            }
            let mut opening = vec![0.0; group.size()];
            all.jacobian.push(row, 1.0, &mut opening);
            group.mobilise(&mut opening);
            let mobility = all.jacobian.dot(row, &opening);
            manifold.hold(&mut opening, |_| 0.0);
            all.close(|_| 0.0, &mut opening);
            let left = all.jacobian.dot(row, &opening);
            if left > DEPENDENT * mobility {
                opening.iter_mut().for_each(|entry| *entry /= left);
                all.openings.push((row, opening));
            }
        }
        all
    }

    /// Adds to `shift` what makes it cancel the `change` of each of these rows.
    pub fn close(&self, change: impl Fn(usize) -> f64, shift: &mut [f64]) {
        for (row, opening) in &self.openings {
            axpy(-change(*row) - self.jacobian.dot(*row, shift), opening, shift);
        }
    }
}
