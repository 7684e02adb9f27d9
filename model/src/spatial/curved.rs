//! Cylinders and ellipsoids: their cores, and the pieces that the engine takes for them.
//!
//! The core of a cylinder is the hull of two discs. Its pieces are those two *rims*, its *side*, and a
//! prism inside it, whose corners bear it while it stands on an end. A rim is an ellipsoid that is
//! very thin, so that its lowest point is a smooth function of the pose even where it lies flat.

use std::f64::consts::{FRAC_1_SQRT_2, PI, TAU};

use super::PolytopeError;
use super::bounds::HalfSpace;
use super::hull::{Form, Hull, Pair};
use super::mesh::Mesh;
use crate::mechanics::Feature;
use crate::shape::{SIZES, are_in_range};
use crate::system::Spatial;
use crate::tree::{Closest, Part};
use crate::vector::{Components, Vec3};

/// A rim is this share of its radius thick. No point of the cylinder is off by more. A thinner one
/// would be lost in round-off against another.
const THIN: f64 = 1e-6;
/// The prism has so many sides, and its corners are at this share of the radius, clear of a rim that rolls.
const PRISM_SIDES: usize = 12;
const PRISM_RADIUS: f64 = 0.99;
/// The middle of a rim reaches to this share of its radius, which is within the prism.
const MIDDLE: f64 = 0.94;
/// The polytope that stands for a cylinder in pictures has so many sides. That of an ellipsoid has half
/// as many meridians.
const SIDES: usize = 32;

/// A curved core, in its body's frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Curved {
    pub is_cylinder: bool,
    pub centre: Vec3,
    /// Half of each of its axes. That of a cylinder comes first.
    pub axes: [Vec3; 3],
}

impl Curved {
    /// The core of the shape that reaches so far along x, y and z.
    pub fn new(is_cylinder: bool, halves: [f64; 3], padding: f64) -> Result<Self, PolytopeError> {
        let largest = halves.into_iter().fold(f64::INFINITY, f64::min);
        if !are_in_range(&halves) {
            return Err(PolytopeError::OutOfRange);
        } else if largest < *SIZES.start() {
            return Err(PolytopeError::NotCurved);
        } else if !(padding > 0.0 && padding < largest) {
            return Err(PolytopeError::Padding { padding, largest });
        }
        let axes = [0, 1, 2].map(|k| Vec3::unit(k) * (halves[k] - padding));
        Ok(Self { is_cylinder, centre: Vec3::zero(), axes })
    }

    /// Half of each axis of the shape itself.
    fn padded(&self, padding: f64) -> [Vec3; 3] {
        self.axes.map(|axis| axis * (1.0 + padding / axis.length()))
    }

    /// A polytope with its vertices on the core, after that has grown by `padding`.
    pub fn outline(&self, padding: f64) -> Option<Mesh> {
        let axes = self.padded(padding);
        if self.is_cylinder {
            return self.prism(axes, SIDES);
        }
        let (meridians, rings) = (SIDES / 2, SIDES / 4);
        let points = (0..=rings).flat_map(|ring| {
            let (across, along) = (PI * ring as f64 / rings as f64).sin_cos();
            (0..if ring % rings == 0 { 1 } else { meridians }).map(move |k| {
                let (sin, cos) = (TAU * k as f64 / meridians as f64).sin_cos();
                self.centre + axes[0] * along + (axes[1] * cos + axes[2] * sin) * across
            })
        });
        Mesh::from_points(&Vec::from_iter(points))
    }

    fn prism(&self, [along, first, second]: [Vec3; 3], sides: usize) -> Option<Mesh> {
        let inset = (PI / sides as f64).cos();
        let walls = (0..sides).map(|k| {
            let (sin, cos) = (TAU * (k as f64 + 0.5) / sides as f64).sin_cos();
            (first * cos + second * sin) * inset
        });
        let planes = Vec::from_iter([along, -along].into_iter().chain(walls).map(|to_face| {
            let normal = to_face.normalised();
            HalfSpace { normal, offset: normal.dot(self.centre + to_face) }
        }));
        Mesh::within(&planes, self.centre, (along + first).length())
    }

    /// Its volume with the padding, and three vectors whose outer products sum to its mean `x xᵀ`.
    pub fn spread(&self, padding: f64) -> (f64, [Vec3; 3]) {
        let [a, b, c] = self.padded(padding);
        let product = a.length() * b.length() * c.length();
        if self.is_cylinder {
            (TAU * product, [a * 3f64.sqrt().recip(), b * 0.5, c * 0.5])
        } else {
            (4.0 / 3.0 * PI * product, [a, b, c].map(|axis| axis * 5f64.sqrt().recip()))
        }
    }

    pub fn pieces(&self, padding: f64) -> Vec<Part<Spatial>> {
        let Self { centre, axes: [along, first, second], .. } = *self;
        let thickness = self.axes.iter().map(Vec3::length).fold(f64::INFINITY, f64::min) + padding;
        let part = |core: Hull, padding: f64, radius: f64| {
            let ball = (core.centre, radius);
            Part::new(core, padding, ball, thickness)
        };
        let plain = |core: Hull| {
            let radius = core.radius + padding;
            part(core, padding, radius)
        };
        if !self.is_cylinder {
            return vec![plain(Hull::oval(centre, self.axes))];
        }
        let (radius, half) = (first.length(), along.length());
        let thin = along * (THIN * radius / half).min(0.5);
        let ends = [centre - along + thin, centre + along - thin];
        let side = Hull::round(ends.into()).with_form(Form::Side(radius));
        let side = part(side, radius + padding, half.hypot(radius) + padding);
        let mut pieces = vec![Part { solid: radius, ..side }];
        let rim = [thin, first, second];
        pieces.extend(ends.map(|end| plain(Hull::oval(end, rim).with_form(Form::Rim(rim)))));
        let prism = self.prism([along, first * PRISM_RADIUS, second * PRISM_RADIUS], PRISM_SIDES);
        let form = Form::Ends(along.normalised());
        pieces.extend(prism.map(|prism| plain(Hull::new(&prism).with_form(form))));
        pieces
    }
}

/// Each piece of a cylinder bears only some of its contacts. For one that a piece of either core leaves
/// to another, this gives a distance that is no more than that of those to come.
#[inline]
pub(super) fn beyond_pieces(
    pair: Pair<f64, f64>,
    feature: Feature,
    found: &Closest<Spatial, f64>,
) -> Option<f64> {
    // For the sides: their radii, the most that the normal is along one, and the least way to an end.
    let (mut radii, mut along, mut to_end) = (0.0, 0.0_f64, f64::INFINITY);
    let mut is_aside = false;
    for (k, (core, pose)) in pair.cores.into_iter().zip(pair.poses).enumerate() {
        let from_centre = || {
            let point = found.arm - found.normal * (k as f64 * found.distance);
            pair.poses[0].position - pose.position + point - pose.rotation.rotate(core.centre)
        };
        match core.form {
            // In a deep skin, the corners of the prism would be bumps on the side.
            Form::Ends(axis) => {
                is_aside |= pose.rotation.rotate(axis).dot(found.normal).abs() < FRAC_1_SQRT_2;
            }
            // The middle of a rim would be a pivot to spin on.
            Form::Rim(_) => is_aside |= from_centre().length() < MIDDLE * core.radius,
            Form::Side(radius) => {
                let axis = pose.rotation.rotate(core.edges[0].along);
                radii += radius;
                along = along.max(axis.dot(found.normal).abs());
                to_end = to_end.min(0.5 * core.edges[0].length - axis.dot(from_centre()).abs());
            }
            Form::Faceted | Form::Oval(_) => {}
        }
    }
    let is_at_end = match feature {
        Feature::Crossing(_) => false,
        Feature::Edge(_) => matches!(pair.cores[0].form, Form::Side(_)),
        _ => true,
    };
    if radii > 0.0 && is_at_end {
        // This is the distance of the nearest point from the solid cylinder.
        let across = found.distance * (1.0 - along * along).max(0.0).sqrt() - radii;
        Some(radii + (along * found.distance).hypot(across.max(0.0)))
    } else if is_aside {
        Some(found.distance)
    } else {
        // What has sunk into an end is not deep in the side.
        (radii - found.distance > to_end).then_some(radii - to_end)
    }
}
