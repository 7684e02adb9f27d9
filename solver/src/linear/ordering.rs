//! The order of elimination: matched rows and variables side by side, and little fill.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::amd;

use super::matching::{NONE, assign};
use super::pattern::{Lists, Pattern};

/// A row whose scaled diagonal is at least this is a good pivot without a partner.
const GOOD_DIAGONAL: f64 = 1e-2;

/// The cost of a pivot of this magnitude: its negative logarithm, in coarse steps.
fn cost(magnitude: f64) -> u32 {
    (-4.0 * magnitude.max(1e-30).log2()) as u32
}

/// The row that is matched to each variable, or [`NONE`].
fn partners(
    variables: usize,
    entries: &[(u32, u32)],
    values: &[f64],
    row_diagonal: &[f64],
) -> Vec<usize> {
    let alone: Vec<u32> =
        row_diagonal.iter().map(|d| cost((d.abs() / GOOD_DIAGONAL).sqrt())).collect();
    let jacobian = entries.iter().zip(values).filter(|((i, _), _)| *i as usize >= variables);
    let edges = Lists::new(
        alone.len(),
        jacobian.map(|(&(i, j), value)| (i as usize - variables, (j, cost(value.abs())))),
    );
    assign(&edges, &alone, variables)
}

/// Groups of nodes in their order of elimination: a single node, or a variable and its row.
///
/// The matrix is scaled. Its first `variables` nodes are variables, and the rest are rows.
pub(super) fn order(
    variables: usize,
    entries: &[(u32, u32)],
    values: &[f64],
    diagonal: &[f64],
    paired: bool,
) -> Option<Vec<(usize, Option<usize>)>> {
    let row_of = if paired {
        partners(variables, entries, values, &diagonal[variables..])
    } else {
        Vec::new()
    };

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
    let (mut forward, mut inverse) = (vec![0_u32; groups.len()], vec![0_u32; groups.len()]);
    let mut memory =
        MemBuffer::try_new(amd::order_scratch::<u32>(groups.len(), graph.rows.len())).ok()?;
    amd::order(
        &mut forward,
        &mut inverse,
        graph.symbolic(),
        amd::Control::default(),
        MemStack::new(&mut memory),
    )
    .ok()?;
    Some(forward.iter().map(|&group| groups[group as usize]).collect())
}
