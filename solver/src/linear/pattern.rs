//! Compressed storage for lists and for sparsity patterns.

use faer::sparse::{SymbolicSparseColMat, SymbolicSparseColMatRef};

/// Many short lists in one allocation.
pub(crate) struct Lists<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T: Copy + Default> Lists<T> {
    /// Sorts (list, item) entries into `count` lists, keeping their order within each.
    pub fn new(count: usize, entries: impl Iterator<Item = (usize, T)> + Clone) -> Self {
        let mut starts = vec![0_u32; count + 2];
        entries.clone().for_each(|(list, _)| starts[list + 2] += 1);
        for list in 2..starts.len() {
            starts[list] += starts[list - 1];
        }
        let mut items = vec![T::default(); starts[count + 1] as usize];
        entries.for_each(|(list, item)| {
            items[starts[list + 1] as usize] = item;
            starts[list + 1] += 1;
        });
        starts.pop();
        Self { starts, items }
    }

    pub fn of(&self, list: usize) -> &[T] {
        &self.items[self.starts[list] as usize..self.starts[list + 1] as usize]
    }
}

/// The pattern of a square matrix by columns, with sorted rows.
#[derive(Default)]
pub(super) struct Pattern {
    pub starts: Vec<u32>,
    pub rows: Vec<u32>,
}

impl Pattern {
    /// The pattern of (row, column) entries, which may repeat, and the slot of each entry in it.
    pub fn new(size: usize, entries: &[(u32, u32)]) -> (Self, Vec<u32>) {
        let by_row =
            Lists::new(size, entries.iter().zip(0_u32..).map(|(&(row, _), k)| (row as usize, k)));
        let by_column =
            Lists::new(size, by_row.items.iter().map(|&k| (entries[k as usize].1 as usize, k)));
        let mut pattern =
            Self { starts: Vec::with_capacity(size + 1), rows: Vec::with_capacity(entries.len()) };
        let mut slots = by_row.items;
        pattern.starts.push(0);
        for column in 0..size {
            let mut last = u32::MAX;
            for &k in by_column.of(column) {
                let row = entries[k as usize].0;
                if std::mem::replace(&mut last, row) != row {
                    pattern.rows.push(row);
                }
                slots[k as usize] = pattern.rows.len() as u32 - 1;
            }
            pattern.starts.push(pattern.rows.len() as u32);
        }
        (pattern, slots)
    }

    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    /// The entries as (row, column).
    pub fn entries(&self) -> impl Iterator<Item = (u32, u32)> + Clone {
        self.starts.windows(2).zip(0..).flat_map(|(ends, column)| {
            self.rows[ends[0] as usize..ends[1] as usize].iter().map(move |&row| (row, column))
        })
    }

    pub fn symbolic(&self) -> SymbolicSparseColMatRef<'_, u32> {
        SymbolicSparseColMatRef::new_checked(
            self.size(),
            self.size(),
            &self.starts,
            None,
            &self.rows,
        )
    }
}

/// As [`Pattern::new`], with the rows of a column in any order, which is all that faer's
/// factorisations ask for.
pub(super) fn compress(
    size: usize,
    entries: impl Iterator<Item = (u32, u32)> + Clone,
) -> (SymbolicSparseColMat<u32>, Vec<u32>) {
    let columns = Lists::new(size, entries.zip(0_u32..).map(|((i, j), k)| (j as usize, (i, k))));
    let count = columns.items.len();
    let (mut starts, mut rows) = (Vec::with_capacity(size + 1), Vec::with_capacity(count));
    // One more than the latest slot of each row.
    let (mut slots, mut ends) = (vec![0; count], vec![0_u32; size]);
    for column in 0..size {
        let start = rows.len() as u32;
        starts.push(start);
        for &(row, k) in columns.of(column) {
            let end = &mut ends[row as usize];
            if *end <= start {
                rows.push(row);
                *end = rows.len() as u32;
            }
            slots[k as usize] = *end - 1;
        }
    }
    starts.push(rows.len() as u32);
    (SymbolicSparseColMat::new_unsorted_checked(size, size, starts, None, rows), slots)
}
