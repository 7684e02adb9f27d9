//! The active-set method behind [`distance`](super::distance).
//!
//! Without `p`, the problem is a linear program in `(alpha, y1, y2 - y1)` with one more constraint:
//! the ball `|y2 - y1| <= r1 + r2`. With some faces held as equalities it has a closed form. Each
//! step goes toward that solution until another face blocks, and there a face that pulls is let go.

use crate::distance::Face;
use crate::linear::{axpy, dot, length};
use crate::shape::PARALLEL;
use crate::system::Spatial;
use crate::vector::{Components, Vec3};

/// Of faces that block within this share of the size, the one that is met most squarely is taken.
const TIE: f64 = 1e-15;
/// The method takes a few steps for each face at worst. This many for each end a cycle of round-off.
const STEPS: usize = 20;

/// `alpha` times a length, `y1`, and `y2 - y1`.
type Unknowns = [f64; 7];
/// Where `y2 - y1` starts in them.
const APART: usize = 4;

pub(super) struct Solution {
    pub alpha: f64,
    /// `y1`, and `y2 - y1`.
    pub point: Vec3,
    pub apart: Vec3,
    /// One for each face.
    pub multipliers: Vec<f64>,
    /// The length of the contact normal's force. It is zero where the ball has room.
    pub push: f64,
}

/// Orthonormal vectors, made from others one by one.
#[derive(Clone, Default)]
struct Span(Vec<Unknowns>);

impl Span {
    /// What is left of a vector across the span. The second pass restores what cancellation lost.
    fn remainder(&self, mut vector: Unknowns) -> Unknowns {
        for own in self.0.iter().chain(&self.0) {
            axpy(-dot(own, &vector), own, &mut vector);
        }
        vector
    }

    fn push(&mut self, vector: Unknowns) {
        let left = self.remainder(vector);
        self.0.push(left.map(|x| x / length(&left)));
    }
}

/// The way to the least `alpha` that some held faces and the ball allow.
struct Step {
    direction: Unknowns,
    /// How many times that direction it is away, which may be without end.
    most: f64,
    /// The multiplier there of half the squared length of `y2 - y1`.
    ball: f64,
}

fn unit(k: usize) -> Unknowns {
    std::array::from_fn(|own| f64::from(own == k))
}

fn step(held: &Span, x: &Unknowns, reach: f64) -> Step {
    let mut span = held.clone();
    for _ in APART..x.len() {
        let free = (APART..x.len()).map(|k| span.remainder(unit(k)));
        let freest = free.max_by(|a, b| length(a).total_cmp(&length(b)));
        freest.into_iter().filter(|own| length(own) > PARALLEL).for_each(|own| span.push(own));
    }
    let slide = span.remainder(unit(0));
    if length(&slide) > PARALLEL {
        let direction = span.remainder(slide.map(|x| -x / length(&slide)));
        return Step { direction, most: f64::INFINITY, ball: 0.0 };
    }
    // The moves that change `y2 - y1`, combined so that those changes are orthonormal.
    let mut moves = span.0.split_off(held.0.len());
    for k in 0..moves.len() {
        let mut own = moves[k];
        for earlier in moves[..k].iter().chain(&moves[..k]) {
            axpy(-dot(&earlier[APART..], &own[APART..]), earlier, &mut own);
        }
        moves[k] = own.map(|x| x / length(&own[APART..]));
    }
    let slope = moves.iter().fold(0.0, |slope: f64, own| slope.hypot(own[0]));
    if slope <= PARALLEL {
        return Step { direction: [0.0; 7], most: 1.0, ball: 0.0 };
    }
    let mut centre = *x;
    moves.iter().for_each(|own| axpy(-dot(&own[APART..], &x[APART..]), own, &mut centre));
    let square = reach * reach - dot(&centre[APART..], &centre[APART..]);
    let radius = square.max(0.0).sqrt().max(PARALLEL * reach);
    let mut direction = std::array::from_fn(|k| centre[k] - x[k]);
    moves.iter().for_each(|own| axpy(-radius * own[0] / slope, own, &mut direction));
    Step { direction: held.remainder(direction), most: 1.0, ball: slope / radius }
}

/// Gives nothing if a number is not finite, or round-off makes the method cycle.
pub(super) fn solve(faces: &[Face<Spatial>], reach: f64) -> Option<Solution> {
    let size = faces.iter().fold(0.0, |size: f64, face| size.max(face.offset));
    let rows = Vec::from_iter(faces.iter().map(|face| {
        let (y, apart) = (face.normal, face.normal * face.side as f64);
        [-face.offset / size, y.x, y.y, y.z, apart.x, apart.y, apart.z]
    }));
    let origin = Vec::from_iter(faces.iter().map(|face| face.height(Vec3::zero(), 0.0)));
    origin.iter().all(|height| height.is_finite()).then_some(())?;
    let mut x = [0.0; 7];
    x[0] = rows.iter().zip(&origin).map(|(row, height)| -height / row[0]).fold(0.0, f64::max);
    let mut active: Vec<usize> = Vec::new();
    for _ in 0..STEPS * faces.len() {
        let mut held = Span::default();
        active.iter().for_each(|&face| held.push(rows[face]));
        let Step { direction, most, ball } = step(&held, &x, reach);
        let least = PARALLEL * length(&direction);
        let blocks = (0..faces.len()).filter_map(|face| {
            let (room, slope) =
                (-origin[face] - dot(&rows[face], &x), dot(&rows[face], &direction));
            let leeway = (room.max(0.0) + TIE * size) / slope;
            (slope > least && leeway < most).then_some((face, leeway, room.max(0.0) / slope))
        });
        if let Some((face, _, share)) = blocks.min_by(|a, b| a.1.total_cmp(&b.1)) {
            axpy(share, &direction, &mut x);
            active.push(face);
            continue;
        }
        most.is_finite().then(|| axpy(most, &direction, &mut x))?;

        let mut residual = unit(0);
        axpy(ball, &x[APART..], &mut residual[APART..]);
        let mut multipliers = vec![0.0; faces.len()];
        for (&face, own) in active.iter().zip(&held.0).rev() {
            multipliers[face] = -dot(own, &residual) / dot(own, &rows[face]);
            axpy(multipliers[face], &rows[face], &mut residual);
        }
        let of = |&k: &usize| multipliers[active[k]];
        let weakest = (0..active.len()).min_by(|a, b| of(a).total_cmp(&of(b)))?;
        if of(&weakest) < -PARALLEL * length(&multipliers) {
            active.remove(weakest);
            continue;
        }
        return Some(Solution {
            alpha: x[0] / size,
            point: Vec3::read(&x[1..]),
            apart: Vec3::read(&x[APART..]),
            multipliers: multipliers.into_iter().map(|own| own.max(0.0) / size).collect(),
            push: ball * reach / size,
        });
    }
    None
}
