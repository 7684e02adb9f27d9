//! A triangle mesh as one line of text: base64 of the layout that `docs/viewer.md` gives.
//! `report/page/meshes.js` unpacks it.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

/// The corners of the box about the mesh, and the number of vertices.
const HEADER: usize = 6 * 4 + 2;
/// A vertex, or a triangle.
const RECORD: usize = 3 * 2;

/// Packs a mesh of at most 65 535 points.
pub(crate) fn pack(points: &[[f32; 3]], corners: &[u32]) -> String {
    let end = |pick: fn(f32, f32) -> f32| {
        [0, 1, 2].map(|k| points.iter().map(|point| point[k]).reduce(pick).unwrap_or_default())
    };
    let (low, high) = (end(f32::min), end(f32::max));
    let steps = |point: &[f32; 3]| {
        let share = |k: usize| (point[k] - low[k]) / (high[k] - low[k]).max(f32::MIN_POSITIVE);
        [0, 1, 2].map(|k| (share(k) * f32::from(u16::MAX)).round() as u16)
    };
    let words = [points.len() as u16].into_iter().chain(points.iter().flat_map(steps));
    let words = words.chain(corners.iter().map(|&corner| corner as u16));
    let bounds = low.into_iter().chain(high).flat_map(f32::to_le_bytes);
    STANDARD.encode(Vec::from_iter(bounds.chain(words.flat_map(u16::to_le_bytes))))
}

/// The points of a packed mesh, if it is whole and has a triangle.
pub(super) fn points(text: &str) -> Option<Vec<[f64; 3]>> {
    let bytes = STANDARD.decode(text).ok()?;
    let (header, rest) = bytes.split_at_checked(HEADER)?;
    let word = |bytes: &[u8], k: usize| u16::from_le_bytes([bytes[2 * k], bytes[2 * k + 1]]);
    let bound = |k: usize| f64::from(f32::from_le_bytes([0, 1, 2, 3].map(|b| header[4 * k + b])));
    let count = word(header, HEADER / 2 - 1);
    let (vertices, triangles) = rest.split_at_checked(RECORD * usize::from(count))?;
    let is_whole = (0..6).all(|k| bound(k).is_finite())
        && !triangles.is_empty()
        && triangles.len() % RECORD == 0
        && (0..triangles.len() / 2).all(|k| word(triangles, k) < count);
    let point = |record: &[u8]| {
        let share = |k: usize| f64::from(word(record, k)) / f64::from(u16::MAX);
        [0, 1, 2].map(|k| bound(k) + share(k) * (bound(3 + k) - bound(k)))
    };
    is_whole.then(|| vertices.chunks_exact(RECORD).map(point).collect())
}
