//! The elimination tree, and how its columns are shared out between thin columns and fronts.

use crate::linear::pattern::Lists;

pub(super) const NONE: u32 = u32::MAX;

/// Costs in processor cycles: of starting a front, of passing one entry of its update to its parent,
/// of one multiplication inside it, and of keeping one more entry of the factor.
const FRONT_COST: f64 = 400.0;
const PASSING_COST: f64 = 2.0;
const PRODUCT_COST: f64 = 0.2;
const ENTRY_COST: f64 = 2.0;

/// An order with the same pivots and the same fill as the given one: thin columns, then fronts.
pub(super) struct Tree {
    /// The new place of each column.
    pub place: Vec<u32>,
    /// The first column of each front, then the size of the matrix. Children precede their parent.
    pub starts: Vec<u32>,
    /// The mean length of the column that an entry of the factor is in.
    pub density: f64,
}

/// Each column's parent, and its number of entries below the diagonal.
fn eliminate(size: usize, entries: &[(u32, u32)]) -> (Vec<u32>, Vec<u32>) {
    let rows = Lists::new(size, entries.iter().map(|&(i, j)| (i.max(j) as usize, i.min(j))));
    let (mut parents, mut counts) = (vec![NONE; size], vec![0; size]);
    let mut visited = vec![NONE; size];
    for row in 0..size as u32 {
        visited[row as usize] = row;
        for &column in rows.of(row as usize) {
            let mut column = column as usize;
            while std::mem::replace(&mut visited[column], row) != row {
                counts[column] += 1;
                parents[column] = parents[column].min(row);
                column = parents[column] as usize;
            }
        }
    }
    (parents, counts)
}

/// The multiplications that a factorisation in the given order needs.
pub(crate) fn multiplications(size: usize, entries: &[(u32, u32)]) -> f64 {
    let counts = eliminate(size, entries).1.into_iter().map(f64::from);
    counts.map(|count| 0.5 * count * (count + 1.0)).sum()
}

/// The last column of the front of each column that is not thin.
///
/// A front joins its parent while the zeros that it has taken on cost less than a front does.
fn amalgamate(parents: &[u32], counts: &[u32], thin: &[bool]) -> Vec<u32> {
    let size = parents.len();
    let (mut width, mut waste) = (vec![1.0; size], vec![0.0; size]);
    let mut head: Vec<u32> = (0..size as u32).collect();
    let children = (0..size).filter(|&j| !thin[j] && parents[j] != NONE);
    let children = Lists::new(size, children.map(|j| (parents[j] as usize, j as u32)));
    let mut ranked = Vec::new();
    for parent in (0..size).filter(|&j| !thin[j]) {
        ranked.clear();
        ranked.extend(children.of(parent).iter().map(|&child| child as usize));
        ranked.sort_unstable_by_key(|&child| (std::cmp::Reverse(counts[child]), child));
        for &child in &ranked {
            let (before, after) =
                (f64::from(counts[child]), width[parent] + f64::from(counts[parent]));
            let zeros = width[child] * (after - before);
            let extra = zeros * (ENTRY_COST + 0.5 * PRODUCT_COST * (after + before + width[child]));
            if zeros == 0.0
                || waste[child] + extra <= FRONT_COST + 0.5 * PASSING_COST * before * before
            {
                head[child] = parent as u32;
                width[parent] += width[child];
                waste[parent] = f64::max(waste[parent], waste[child] + extra);
            }
        }
    }
    for j in (0..size).rev() {
        head[j] = head[head[j] as usize];
    }
    head
}

impl Tree {
    /// A thin column has at most `most_thin` entries below the diagonal.
    pub fn new(size: usize, entries: &[(u32, u32)], most_thin: Option<usize>) -> Self {
        let (parents, counts) = eliminate(size, entries);
        let mut thin = vec![true; size];
        for j in 0..size {
            thin[j] &= most_thin.is_some_and(|most| counts[j] as usize <= most);
            if !thin[j] && parents[j] != NONE {
                thin[parents[j] as usize] = false;
            }
        }
        let head = amalgamate(&parents, &counts, &thin);
        let heads = (0..size).filter(|&j| !thin[j] && head[j] as usize == j);

        // Each subtree of fronts gets one range of columns, which ends with those of its root.
        let (mut width, mut extent) = (vec![0_u32; size], vec![0_u32; size]);
        (0..size).filter(|&j| !thin[j]).for_each(|j| width[head[j] as usize] += 1);
        let above = |front: usize| head.get(parents[front] as usize).map(|&head| head as usize);
        for front in heads.clone() {
            extent[front] += width[front];
            if let Some(parent) = above(front) {
                extent[parent] += extent[front];
            }
        }
        let (mut next, mut free_end) = (vec![0_u32; size], vec![0_u32; size]);
        let mut roots_end = size as u32;
        for front in heads.clone().rev() {
            let end = above(front).map_or(&mut roots_end, |parent| &mut free_end[parent]);
            next[front] = *end - width[front];
            *end -= extent[front];
            free_end[front] = next[front];
        }
        let mut starts: Vec<u32> = heads.map(|front| next[front]).chain([size as u32]).collect();
        starts.sort_unstable();
        let mut next_thin = 0;
        let place = (0..size).map(|j| {
            let next = if thin[j] { &mut next_thin } else { &mut next[head[j] as usize] };
            *next += 1;
            *next - 1
        });
        let total = |power| counts.iter().map(|&count| f64::from(count).powi(power)).sum::<f64>();
        Self { place: place.collect(), starts, density: total(2) / total(1).max(1.0) }
    }
}
