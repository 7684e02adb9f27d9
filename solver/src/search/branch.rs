//! Branches: the smooth problems in which one side of each pair is held at zero.

use crate::form::{Bounds, Side};

/// A forecast looks this many cuts of sigma ahead.
const FORECAST_CUTS: i32 = 2;

/// Holds the smaller side of each pair at zero.
///
/// The clearest pairs go first. Since a variable may be in several pairs, they may settle some of
/// the unclear ones, whose other side then stays free.
pub(super) fn nearest(
    pairs: &[[Side; 2]],
    mut bounds: Bounds,
    size: impl Fn(Side) -> f64,
) -> Bounds {
    let lead = |(k, &[a, b]): (usize, &[Side; 2])| (size(a) - size(b), k);
    let mut ranked: Vec<(f64, usize)> = pairs.iter().enumerate().map(lead).collect();
    ranked.sort_unstable_by(|a, b| b.0.abs().total_cmp(&a.0.abs()).then(a.1.cmp(&b.1)));
    for (lead, k) in ranked {
        let (near, far) = (pairs[k][usize::from(lead > 0.0)], pairs[k][usize::from(lead <= 0.0)]);
        if !bounds.is_closed(near) && !bounds.is_closed(far) {
            bounds.close(if bounds.can_close(near) { near } else { far });
        }
    }
    bounds
}

/// Where a side is heading, given the solution of an earlier relaxation.
///
/// A side that will close falls with sigma, and one that will stay open does not. Unlike a
/// comparison of the two sides, that does not depend on their units.
pub(super) fn forecast(side: Side, x: &[f64], earlier: &[f64]) -> f64 {
    let (now, before) = (side.at(x), side.at(earlier));
    if now < before { now * (now / before).powi(FORECAST_CUTS) } else { now }
}
