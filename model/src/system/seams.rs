//! The parts that the engine takes for a body's shapes, with no seams between them.
//!
//! Each shape has rounded edges of its own, so two that are flush would leave a notch. A short
//! *bridge* fills it: what lies within the other faces of both, near the two that meet. Where seams meet, their bridges
//! are bridged in turn. Each part also knows those that may *cover* some of it, as a contact inside one of them is none.

use super::{Dimension, Solid};
use crate::tree::{FLUSH, Part, Surface};
use crate::vector::Components;

/// A bridge's core reaches so many of its paddings into the core on each side.
const OVERLAP: f64 = 0.25;
/// Bridges, and the bridges of those.
const LEVELS: usize = 2;

type Face<D> = (<D as crate::tree::Space>::Vector<f64>, f64);

/// Appends the parts of a body. The surfaces of its shapes are the last of `surfaces`.
pub(super) fn add_parts<D: Dimension>(
    body: usize,
    shapes: &[D::Shape],
    surfaces: &[Surface<D>],
    out: &mut Vec<Part<D>>,
) {
    let (first, first_shape) = (out.len(), surfaces.len() - shapes.len());
    // The parts that are whole shapes, and not the pieces of a curved one, with their faces.
    let mut whole = Vec::new();
    for (shape, number) in shapes.iter().zip(first_shape..) {
        whole.extend((!shape.is_curved()).then(|| (out.len(), shape.flat_faces())));
        out.extend(shape.pieces().into_iter().map(|part| Part { body, shape: number, ..part }));
    }
    let mut level = 0..whole.len();
    for _ in 0..LEVELS {
        let end = level.end;
        for (earlier, later) in level.flat_map(|a| (a + 1..end).map(move |b| (a, b))) {
            let [(a, first), (b, second)] =
                [earlier, later].map(|k| (&out[whole[k].0], &whole[k].1));
            if may_meet(a, b)
                && may_meet(b, a)
                && surfaces[a.shape].masks() == surfaces[b.shape].masks()
                && let Some(bridge) = bridge([first, second], [a, b])
            {
                let shape = a.shape;
                whole.push((out.len(), bridge.flat_faces()));
                out.extend(bridge.pieces().into_iter().map(|part| Part { body, shape, ..part }));
            }
        }
        level = end..whole.len();
    }
    for own in first..out.len() {
        let covers = whole
            .iter()
            .map(|other| other.0)
            .filter(|&other| other != own && may_meet(&out[own], &out[other]));
        out[own].covers = covers.collect();
    }
}

/// Whether the ball of one part reaches another.
fn may_meet<D: Dimension>(own: &Part<D>, other: &Part<D>) -> bool {
    (own.centre - other.centre).length() < own.radius + other.radius
        && D::distance(&other.core, own.centre) - other.padding < own.radius
}

/// The bridge between two parts that meet face to face, if they have other faces that are flush.
fn bridge<D: Dimension>(
    [first, second]: [&[Face<D>]; 2],
    [a, b]: [&Part<D>; 2],
) -> Option<D::Shape> {
    let (slack, padding) = (FLUSH * a.radius.min(b.radius), a.padding.min(b.padding));
    let pairs = || (0..first.len()).flat_map(|i| (0..second.len()).map(move |j| (i, j)));
    // How far the first reaches past the face of the second, where the two are side by side.
    let past = |i: usize, j: usize, sign: f64| {
        let ((own, offset), (other, other_offset)) = (first[i], second[j]);
        let skew = own + other * sign;
        let middle = if a.radius < b.radius { a.centre } else { b.centre };
        (skew.length() < FLUSH).then(|| offset + sign * other_offset - skew.inner(&middle))
    };
    let notched = -slack..=a.padding + b.padding;
    let (i, j) =
        pairs().find(|&(i, j)| past(i, j, 1.0).is_some_and(|depth| notched.contains(&depth)))?;
    let is_flush = |i: usize, j: usize| past(i, j, -1.0).is_some_and(|step| step.abs() <= slack);
    pairs().find(|&(i, j)| is_flush(i, j))?;

    let ends = [(first[i], b.padding), (second[j], a.padding)];
    let mut faces = Vec::from(
        ends.map(|((normal, offset), into)| (normal, offset + into + (1.0 + OVERLAP) * padding)),
    );
    faces.extend((0..first.len()).filter(|&k| k != i).map(|k| first[k]));
    let is_new = |&k: &usize| k != j && !(0..first.len()).any(|own| is_flush(own, k));
    faces.extend((0..second.len()).filter(is_new).map(|k| second[k]));
    D::Shape::within(&faces, padding)
}
