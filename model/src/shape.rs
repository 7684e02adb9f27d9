//! The limits on a shape, which polygons and polytopes share.

use std::ops::RangeInclusive;

use crate::vector::Components;

/// The most vertices or half-spaces. Finding a core costs their square, or more.
pub const MAX_VERTICES: usize = 1000;
/// The size of a shape, in m. The upper end also bounds its coordinates.
pub const SIZES: RangeInclusive<f64> = 1e-9..=1e9;
/// Sides shorter than this share of a shape's size, and turns smaller than this many radians, are
/// round-off of the input.
pub const NEGLIGIBLE: f64 = 1e-9;
/// Faces and edges within this many radians of parallel are parallel, and so form a patch.
pub const PARALLEL: f64 = 1e-12;
/// Faces whose unit normals span more than this area, or volume, fix their corner to a hundred
/// times round-off. That is better than the cuts that made it.
pub const WELL_CROSSED: f64 = 1e-2;

/// Whether some coordinates are all finite and within the largest size.
pub fn are_in_range(coordinates: &[f64]) -> bool {
    coordinates.iter().all(|x| x.abs() <= *SIZES.end())
}

/// The half-space `normal · x <= offset` with a unit normal, if it has a normal and is in range.
pub fn unit_half_space<V: Components<f64>>(normal: V, offset: f64) -> Option<(V, f64)> {
    let scale = normal.length().recip();
    let fits = scale > 0.0 && scale.is_finite() && are_in_range(&[offset * scale]);
    fits.then(|| (normal * scale, offset * scale))
}

/// A length for a message, with three digits or more.
pub fn legible(metres: f64) -> String {
    if metres.abs() >= 1e-4 { format!("{metres:.6}") } else { format!("{metres:.3e}") }
}

/// A number that was given, for a message: with all its digits, but not hundreds of zeros.
pub fn as_given(value: f64) -> String {
    let is_plain = value == 0.0 || (1e-9..1e16).contains(&value.abs());
    if is_plain { format!("{value}") } else { format!("{value:e}") }
}
