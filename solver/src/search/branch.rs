//! Branches: the smooth problems in which one side of each pair is held at zero.

use crate::form::{Bounds, Side};

/// Holds the smaller side of each pair at zero.
///
/// The clearest pairs go first. Since a variable may be in several pairs, they may settle some of
/// the unclear ones, whose other side then stays free.
pub(super) fn nearest(pairs: &[[Side; 2]], mut bounds: Bounds, x: &[f64]) -> Bounds {
    let mut ranked: Vec<[Side; 2]> =
        pairs.iter().map(|&[a, b]| if a.at(x) <= b.at(x) { [a, b] } else { [b, a] }).collect();
    ranked.sort_by(|[a, b], [c, d]| (a.at(x) - b.at(x)).total_cmp(&(c.at(x) - d.at(x))));
    for [near, far] in ranked {
        if !bounds.is_closed(near) && !bounds.is_closed(far) {
            bounds.close(if bounds.can_close(near) { near } else { far });
        }
    }
    bounds
}
