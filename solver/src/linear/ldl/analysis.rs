//! The pattern of the factor, and where each entry and each update goes in it.

use std::ops::Range;

use super::fronts::{Front, Fronts};
use super::panel::{LANES, position};
use super::thin::Thin;
use super::tree::{NONE, Tree};
use crate::linear::pattern::Lists;

pub(super) struct Analysis {
    pub thin: Thin,
    pub fronts: Fronts,
    /// The number of tiles in the factor.
    pub tiles: usize,
    /// The value that each given entry is added to.
    pub slots: Vec<u32>,
}

/// The entries of the matrix's lower triangle by columns, as (row, index among those given).
pub(super) type Columns = Lists<(u32, u32)>;

pub(super) fn columns(tree: &Tree, entries: &[(u32, u32)]) -> Columns {
    let placed = entries.iter().zip(0..).map(|(&(i, j), k)| {
        let (i, j) = (tree.place[i as usize], tree.place[j as usize]);
        (i.min(j) as usize, (i.max(j), k))
    });
    Lists::new(tree.place.len(), placed)
}

/// Finds the rows of each thin column and each front, from the matrix's and from its children's.
/// Also returns the number of tiles in the factor.
pub(super) fn patterns(columns: &Columns, tree: &Tree) -> (Thin, Fronts, usize) {
    let (size, thin_columns) = (tree.place.len(), tree.starts[0] as usize);
    let mut thin = Thin { starts: vec![0], ..Thin::default() };
    let (mut list, mut rows, mut children) = (Vec::<Front>::new(), Vec::new(), Vec::new());
    // Thin columns and fronts are numbered as one sequence, and listed under their first row below.
    let (mut first_child, mut sibling) = (vec![NONE; size], Vec::with_capacity(size));
    let (mut seen, mut found) = (vec![NONE; size], Vec::new());
    let fronts = tree.starts.windows(2).map(|ends| ends[0] as usize..ends[1] as usize);
    for (node, own) in (0_u32..).zip((0..thin_columns).map(|j| j..j + 1).chain(fronts)) {
        found.clear();
        let mut note = |row: u32| {
            if row as usize >= own.end && std::mem::replace(&mut seen[row as usize], node) != node {
                found.push(row);
            }
        };
        for column in own.clone() {
            let mut child = first_child[column];
            while child != NONE {
                let below = match (child as usize).checked_sub(thin_columns) {
                    None => &thin.rows[thin.below(child as usize)],
                    Some(front) => {
                        children.push((list.len(), front as u32));
                        &rows[list[front].below.clone()]
                    }
                };
                below.iter().copied().for_each(&mut note);
                child = sibling[child as usize];
            }
            columns.of(column).iter().for_each(|&(row, _)| note(row));
        }
        found.sort_unstable();
        let parent = found.first().map(|&row| &mut first_child[row as usize]);
        sibling.push(parent.map_or(NONE, |first| std::mem::replace(first, node)));
        if own.start < thin_columns {
            thin.rows.push(node);
            thin.rows.extend(&found);
            thin.starts.push(thin.rows.len() as u32);
        } else {
            let panel =
                list.last().map_or(thin.rows.len().div_ceil(LANES), |last| last.panel_tiles().end);
            let below = rows.len()..rows.len() + found.len();
            rows.extend(&found);
            list.push(Front { columns: own, below, panel, workspace: 0, stack: 0, update: 0 });
        }
    }
    let tiles = list.last().map_or(thin.rows.len().div_ceil(LANES), |last| last.panel_tiles().end);
    let children = Lists::new(list.len(), children.iter().copied());
    let places = vec![0; rows.len()];
    (thin, Fronts { list, rows, places, children, tasks: Vec::new(), top: Vec::new() }, tiles)
}

/// The products that one entry of a thin column leads: the entries that it multiplies, as a range of
/// [`Thin::rows`], and the first of their [`Thin::targets`].
#[derive(Clone, Copy, Default)]
struct Products {
    start: u32,
    end: u32,
    target: u32,
}

/// The products by the column that they are subtracted from, and their number.
fn products(thin: &Thin, size: usize) -> (Lists<Products>, usize) {
    let entries = (0..thin.columns()).flat_map(|column| {
        let Range { start, end } = thin.below(column);
        (start..end).map(move |start| (start, end))
    });
    let count = entries.clone().map(|(start, end)| end - start).sum();
    let mut next = 0_usize;
    let entries = entries.map(move |(start, end)| {
        let target = next as u32;
        next += end - start;
        (thin.rows[start] as usize, Products { start: start as u32, end: end as u32, target })
    });
    (Lists::new(size, entries), count)
}

/// `None` if the factor is too large for 32-bit indices.
pub(super) fn analyse(tree: &Tree, entries: &[(u32, u32)]) -> Option<Analysis> {
    let size = tree.place.len();
    let columns = columns(tree, entries);
    let (mut thin, mut fronts, tiles) = patterns(&columns, tree);
    let (products, count) = products(&thin, size);
    u32::try_from(count.max(tiles * LANES)).ok()?;

    let (mut slots, mut targets) = (vec![0; entries.len()], vec![0; count]);
    // The value of row `i` in a column is at `start + offset[i]`.
    let mut locate = |column: usize, start: usize, offset: &[u32]| {
        for &(row, k) in columns.of(column) {
            slots[k as usize] = start as u32 + offset[row as usize];
        }
        for product in products.of(column) {
            let rows = &thin.rows[product.start as usize..product.end as usize];
            for (target, &row) in targets[product.target as usize..].iter_mut().zip(rows) {
                *target = start as u32 + offset[row as usize];
            }
        }
    };
    let (mut offset, mut place) = (vec![0_u32; size], vec![0_u32; size]);
    for (column, ends) in thin.starts.windows(2).enumerate() {
        (ends[0]..ends[1]).for_each(|k| offset[thin.rows[k as usize] as usize] = k);
        locate(column, 0, &offset);
    }
    for (number, front) in fronts.list.iter().enumerate() {
        let below = fronts.rows[front.below.clone()].iter().map(|&row| row as usize);
        for (k, row) in front.columns.clone().chain(below).enumerate() {
            (place[row], offset[row]) = (k as u32, position(k, 0, front.columns.len()) as u32);
        }
        for (k, column) in front.columns.clone().enumerate() {
            locate(column, (front.panel + k) * LANES, &offset);
        }
        for &child in fronts.children.of(number) {
            for k in fronts.list[child as usize].below.clone() {
                fronts.places[k] = place[fronts.rows[k] as usize];
            }
        }
    }
    thin.targets = targets;
    Some(Analysis { thin, fronts, tiles, slots })
}
