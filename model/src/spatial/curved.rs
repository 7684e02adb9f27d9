//! Cylinders and ellipsoids: their cores, and the pieces that the engine takes for them.
//!
//! The core of a cylinder is the hull of two discs. Its pieces are those two *rims*, its *side*, and a
//! prism inside it, whose corners bear it while it stands on an end. A rim is an ellipsoid that is
//! very thin, so that its lowest point is a smooth function of the pose even where it lies flat.

use std::f64::consts::{PI, TAU};

use super::PolytopeError;
use super::hull::{Form, Hull};
use super::mesh::{HalfSpace, Mesh};
use crate::generic::Spatial;
use crate::shape::{SIZES, are_in_range};
use crate::tree::Part;
use crate::vector::{Components, Vec3};

/// A rim is this share of its radius thick. No point of the cylinder is off by more.
const THIN: f64 = 1e-7;
/// The prism has so many sides, and its corners are at this share of the radius, clear of a rim that rolls.
const PRISM_SIDES: usize = 12;
const PRISM_RADIUS: f64 = 0.99;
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
        let mut pieces = vec![part(side, radius + padding, half.hypot(radius) + padding)];
        let rim = [thin, first, second];
        pieces.extend(ends.map(|end| plain(Hull::oval(end, rim).with_form(Form::Rim(rim)))));
        let prism = self.prism([along, first * PRISM_RADIUS, second * PRISM_RADIUS], PRISM_SIDES);
        let form = Form::Ends(along.normalised());
        pieces.extend(prism.map(|prism| plain(Hull::new(&prism).with_form(form))));
        pieces
    }
}
