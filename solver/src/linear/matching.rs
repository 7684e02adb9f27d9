//! Gives each row a variable to be eliminated with, so that the product of the pivots is largest.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::pattern::Lists;

pub(super) const NONE: usize = usize::MAX;

/// Solves the assignment problem by shortest augmenting paths.
///
/// `edges` lists each row's (column, cost), and `alone[row]` is the cost of leaving it unmatched.
/// Costs are nonnegative integers. Returns the row of each column, or [`NONE`].
pub(super) fn assign(edges: &Lists<(u32, u32)>, alone: &[u32], columns: usize) -> Vec<usize> {
    let mut row_of = vec![NONE; columns];
    let mut column_of = vec![NONE; alone.len()];
    let mut row_price = vec![0_i64; alone.len()];
    let mut column_price = vec![0_i64; columns];
    let mut distance = vec![i64::MAX; columns];
    let mut reached_from = vec![NONE; columns];
    let (mut touched, mut settled, mut heap) = (Vec::new(), Vec::new(), BinaryHeap::new());

    for root in 0..alone.len() {
        // The cheapest way found to end the path: at a free column, or by unmatching a row.
        let (mut best, mut last_row, mut last_column) = (i64::MAX, root, NONE);
        let (mut row, mut reach) = (root, 0);
        loop {
            let base = reach - row_price[row];
            if base + i64::from(alone[row]) < best {
                (best, last_row, last_column) = (base + i64::from(alone[row]), row, NONE);
            }
            for &(column, cost) in edges.of(row) {
                let column = column as usize;
                let length = base + i64::from(cost) - column_price[column];
                if length >= best || length >= distance[column] {
                    continue;
                }
                if row_of[column] == NONE {
                    (best, last_row, last_column) = (length, row, column);
                } else {
                    (distance[column], reached_from[column]) = (length, row);
                    touched.push(column);
                    heap.push(Reverse((length, column)));
                }
            }
            let nearest = std::iter::from_fn(|| heap.pop())
                .find(|&Reverse((length, column))| length == distance[column]);
            match nearest {
                Some(Reverse((length, column))) if length < best => {
                    settled.push(column);
                    (row, reach) = (row_of[column], length);
                }
                _ => break,
            }
        }
        row_price[root] += best;
        for column in settled.drain(..) {
            row_price[row_of[column]] += best - distance[column];
            column_price[column] -= best - distance[column];
        }
        let (mut row, mut column) = (last_row, last_column);
        loop {
            let released = std::mem::replace(&mut column_of[row], column);
            if column != NONE {
                row_of[column] = row;
            }
            if row == root {
                break;
            }
            (row, column) = (reached_from[released], released);
        }
        touched.drain(..).for_each(|column| distance[column] = i64::MAX);
        heap.clear();
    }
    row_of
}
