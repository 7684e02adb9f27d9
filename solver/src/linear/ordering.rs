//! The order of elimination: matched rows and variables side by side, and little fill.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::amd;

use super::dissection::dissect;
use super::ldl::multiplications;
use super::matching::{NONE, assign};
use super::matrix::Matrix;
use super::pattern::{Lists, Pattern};

/// A node whose scaled diagonal is at least this is a good pivot without a partner.
const GOOD_DIAGONAL: f64 = 1e-2;
/// A variable with less than the first must not go before its rows, and the second is as bad as zero.
const WEAK_DIAGONAL: f64 = 1e-4;
const NO_DIAGONAL: f64 = 1e-12;
/// Nested dissection is tried if AMD's order needs more multiplications than this for each link.
const WORTH_DISSECTING: f64 = 500.0;

/// The cost of a pivot of this magnitude: its negative logarithm, in coarse steps.
fn cost(magnitude: f64) -> u32 {
    (-4.0 * magnitude.max(1e-30).log2()) as u32
}

/// The row that is matched to each variable, or [`NONE`], so that the product of all pivots is large.
///
/// A match puts the square of its entry in the place of the variable's and the row's own pivots. So
/// the variables that have the least curvature are the first to get a row.
fn partners(
    variables: usize,
    entries: &[(u32, u32)],
    values: &[f64],
    diagonal: &[f64],
) -> Vec<usize> {
    let weakness = |diagonal: f64| cost((diagonal.abs().max(NO_DIAGONAL) / GOOD_DIAGONAL).sqrt());
    let strength: Vec<u32> =
        diagonal[..variables].iter().map(|&h| weakness(0.0) - weakness(h)).collect();
    let alone = diagonal[variables..]
        .iter()
        .map(|d| weakness(0.0) + cost((d.abs() / GOOD_DIAGONAL).sqrt()));
    let alone: Vec<u32> = alone.collect();
    let jacobian = entries.iter().zip(values).filter(|((i, _), _)| *i as usize >= variables);
    let edges = jacobian.map(|(&(i, j), value)| {
        (i as usize - variables, (j, cost(value.abs()) + strength[j as usize]))
    });
    assign(&Lists::new(alone.len(), edges), &alone, variables)
}

/// The node in each place, and the place of each node.
struct Permutation {
    forward: Vec<u32>,
    inverse: Vec<u32>,
}

/// faer's approximate minimum degree, or nested dissection if that needs fewer multiplications.
fn least_fill(graph: &Pattern) -> Option<Permutation> {
    let (size, links) = (graph.size(), graph.rows.len());
    let (mut forward, mut inverse) = (vec![0_u32; size], vec![0_u32; size]);
    let mut memory = MemBuffer::try_new(amd::order_scratch::<u32>(size, links)).ok()?;
    let (control, stack) = (amd::Control::default(), MemStack::new(&mut memory));
    let counts = amd::order(&mut forward, &mut inverse, graph.symbolic(), control, stack).ok()?;
    if counts.n_mult_subs_ldl > WORTH_DISSECTING * links as f64 {
        let ends = graph.entries().flat_map(|(i, j)| [(i as usize, j), (j as usize, i)]);
        let order = dissect(&Lists::new(size, ends), &inverse);
        let mut places = vec![0; size];
        order.iter().zip(0..).for_each(|(&node, place)| places[node as usize] = place);
        let placed = graph.entries().map(|(i, j)| (places[i as usize], places[j as usize]));
        if multiplications(size, placed) < counts.n_mult_subs_ldl {
            return Some(Permutation { forward: order, inverse: places });
        }
    }
    Some(Permutation { forward, inverse })
}

/// A single node, or a variable and its row.
pub(super) type Group = (usize, Option<usize>);

/// The groups of nodes in their order of elimination.
pub(super) fn order(matrix: &Matrix, matched: bool) -> Option<Vec<Group>> {
    let (variables, Matrix { entries, values, diagonal, .. }) = (matrix.variables, matrix);
    let row_of = if matched { partners(variables, entries, values, diagonal) } else { Vec::new() };

    let mut groups = Vec::with_capacity(diagonal.len());
    let mut group_of = vec![u32::MAX; diagonal.len()];
    for node in 0..diagonal.len() {
        if group_of[node] == u32::MAX {
            let partner = row_of.get(node).filter(|&&row| row != NONE).map(|row| variables + row);
            for member in std::iter::once(node).chain(partner) {
                group_of[member] = groups.len() as u32;
            }
            groups.push((node, partner));
        }
    }
    let links: Vec<_> = entries
        .iter()
        .map(|&(i, j)| (group_of[i as usize], group_of[j as usize]))
        .filter(|(a, b)| a != b)
        .map(|(a, b)| (a.min(b), a.max(b)))
        .collect();
    let (graph, _) = Pattern::new(groups.len(), &links);
    let Permutation { mut forward, inverse } = least_fill(&graph)?;
    if matched {
        // A weak variable that has no row of its own gets its pivot from those that it is in.
        let mut rank: Vec<u32> = inverse.iter().map(|&place| 2 * place).collect();
        for &(i, j) in entries.iter().filter(|&&(i, _)| i as usize >= variables) {
            let own = group_of[j as usize] as usize;
            if groups[own].1.is_none() && diagonal[j as usize].abs() < WEAK_DIAGONAL {
                rank[own] = rank[own].max(2 * inverse[group_of[i as usize] as usize] + 1);
            }
        }
        forward.sort_by_key(|&group| rank[group as usize]);
    }
    Some(forward.iter().map(|&group| groups[group as usize]).collect())
}
