//! Columns with few entries, eliminated one at a time by a list of where each product goes.

/// The most entries below the diagonal of a thin column.
pub(super) const THIN: usize = 16;

#[derive(Default)]
pub(super) struct Thin {
    /// Where each column starts, in `rows` and in the factor's values. Its diagonal comes first.
    pub starts: Vec<u32>,
    pub rows: Vec<u32>,
    /// For each column, the value from which each product of two of its entries is subtracted.
    pub targets: Vec<u32>,
}

/// Eliminates a column with `COUNT` entries below its pivot. Returns the targets that are left.
#[inline(always)]
fn eliminate<'a, const COUNT: usize>(
    values: &mut [f64],
    first: usize,
    inverse: f64,
    targets: &'a [u32],
) -> &'a [u32] {
    let (targets, rest) = targets.split_at(COUNT * (COUNT + 1) / 2);
    let stored = &mut values[first..][..COUNT];
    let column: [f64; COUNT] = std::array::from_fn(|k| stored[k]);
    stored.iter_mut().for_each(|entry| *entry *= inverse);
    let mut next = 0;
    for (k, entry) in column.iter().enumerate() {
        for other in &column[k..] {
            values[targets[next] as usize] -= entry * inverse * other;
            next += 1;
        }
    }
    rest
}

impl Thin {
    pub fn columns(&self) -> usize {
        self.starts.len() - 1
    }

    /// The places of a column's entries below the diagonal.
    pub fn below(&self, column: usize) -> std::ops::Range<usize> {
        self.starts[column] as usize + 1..self.starts[column + 1] as usize
    }

    pub fn factorize(&self, values: &mut [f64], inverses: &mut [f64]) {
        const { assert!(THIN == 16, "each count needs its arm below") };
        let mut targets = &self.targets[..];
        for (ends, stored) in self.starts.windows(2).zip(inverses) {
            let first = ends[0] as usize + 1;
            let inverse = 1.0 / values[first - 1];
            *stored = inverse;
            targets = match ends[1] as usize - first {
                0 => targets,
                1 => eliminate::<1>(values, first, inverse, targets),
                2 => eliminate::<2>(values, first, inverse, targets),
                3 => eliminate::<3>(values, first, inverse, targets),
                4 => eliminate::<4>(values, first, inverse, targets),
                5 => eliminate::<5>(values, first, inverse, targets),
                6 => eliminate::<6>(values, first, inverse, targets),
                7 => eliminate::<7>(values, first, inverse, targets),
                8 => eliminate::<8>(values, first, inverse, targets),
                9 => eliminate::<9>(values, first, inverse, targets),
                10 => eliminate::<10>(values, first, inverse, targets),
                11 => eliminate::<11>(values, first, inverse, targets),
                12 => eliminate::<12>(values, first, inverse, targets),
                13 => eliminate::<13>(values, first, inverse, targets),
                14 => eliminate::<14>(values, first, inverse, targets),
                15 => eliminate::<15>(values, first, inverse, targets),
                _ => eliminate::<THIN>(values, first, inverse, targets),
            };
        }
    }

    pub fn forward(&self, values: &[f64], x: &mut [f64]) {
        for column in 0..self.columns() {
            let (below, known) = (self.below(column), x[column]);
            for (&row, value) in self.rows[below.clone()].iter().zip(&values[below]) {
                x[row as usize] -= value * known;
            }
        }
    }

    pub fn backward(&self, values: &[f64], x: &mut [f64]) {
        for column in (0..self.columns()).rev() {
            let below = self.below(column);
            // The nearest row was the last to be found, so it is read last.
            let entries = self.rows[below.clone()].iter().zip(&values[below]).rev();
            x[column] = entries.fold(x[column], |sum, (&row, value)| sum - value * x[row as usize]);
        }
    }
}
