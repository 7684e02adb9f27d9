//! The shapes of robot files, and the padded convex part that stands for each.

use std::f64::consts::{PI, TAU};
use std::rc::Rc;

use glam::{DQuat, DVec3};

use super::frame::{Frame, quaternion};
use super::mass::Mass;
use super::mesh::{Filling, Hull, Mesh};
use super::notes::Notes;
use super::xml::Origin;
use crate::file::{FileError, FileErrorKind};
use crate::spatial::PaddedPolytope;

/// The padding of a polytope, as a share of its inner radius, before it is rounded to one digit.
const PADDING: f64 = 0.05;
/// The sides of the prism that stands for a cylinder.
const SIDES: usize = 16;
/// The least width of the slab that stands for a plane, and its thickness, in m.
const SLAB: [f64; 2] = [100.0, 1.0];

/// Sizes are radii and half-lengths, and an axis is z.
#[derive(Clone)]
pub(super) enum Shape {
    Sphere(f64),
    Capsule {
        radius: f64,
        half: f64,
    },
    Cylinder {
        radius: f64,
        half: f64,
    },
    Ellipsoid(DVec3),
    Box(DVec3),
    /// All that lies below z = 0. The size is how much of it is drawn.
    Plane(f64),
    Mesh(Rc<Mesh>, Filling),
}

/// The key of a part that gives its shape.
pub(super) enum Outline {
    Sphere(f64),
    Capsule([f64; 2]),
    Box([f64; 3]),
    Vertices(Vec<[f64; 3]>),
}

/// A part of a body, as a scene file states it.
pub(super) struct Part {
    pub outline: Outline,
    pub padding: Option<f64>,
    /// In the link's frame.
    pub frame: Frame,
    /// The same, as the engine has it.
    pub polytope: PaddedPolytope,
    pub is_plane: bool,
    /// What it stands for.
    pub label: String,
}

/// A number with this many significant digits.
pub(super) fn rounded(number: f64, digits: usize) -> f64 {
    format!("{number:.*e}", digits - 1).parse().unwrap_or(number)
}

impl Shape {
    /// Its mass properties at unit density.
    pub fn mass(&self) -> Mass {
        let across = |squares: DVec3| DVec3::splat(squares.element_sum()) - squares;
        match *self {
            Self::Sphere(radius) => Self::Ellipsoid(DVec3::splat(radius)).mass(),
            Self::Ellipsoid(radii) => {
                Mass::centred(4.0 / 3.0 * PI * radii.element_product(), across(radii * radii / 5.0))
            }
            Self::Box(half) => {
                Mass::centred(8.0 * half.element_product(), across(half * half / 3.0))
            }
            Self::Cylinder { radius, half } => {
                let squares =
                    DVec3::new(radius * radius / 4.0, radius * radius / 4.0, half * half / 3.0);
                Mass::centred(TAU * radius * radius * half, across(squares))
            }
            Self::Capsule { radius, half } => {
                let squares = radius * radius / 5.0 + DVec3::Z * half * (half + 0.75 * radius);
                let caps = Mass::centred(Self::Sphere(radius).mass().mass, across(squares));
                Self::Cylinder { radius, half }.mass().joined(caps)
            }
            Self::Plane(_) => Mass::NONE,
            Self::Mesh(ref mesh, filling) => mesh.mass(filling),
        }
    }

    /// The part that stands for it in a frame, if it has a volume.
    pub fn part(
        &self,
        mut frame: Frame,
        label: String,
        origin: &Origin,
        notes: &mut Notes,
    ) -> Result<Option<Part>, FileError> {
        let Some((outline, inner_radius)) = self.outline(&label, notes) else {
            notes.add("left out, as they have no volume", label);
            return Ok(None);
        };
        match self {
            Self::Capsule { .. } => {
                let axis = frame.turn * DVec3::Z;
                let axis = axis * 1_f64.copysign(axis.x);
                frame.turn = DQuat::from_rotation_arc(DVec3::X, axis.normalize());
            }
            Self::Sphere(_) => frame.turn = DQuat::IDENTITY,
            Self::Plane(_) => frame.position = frame.place(-0.5 * SLAB[1] * DVec3::Z),
            _ => {}
        }
        let padding = rounded(PADDING * inner_radius, 1);
        let polytope = match &outline {
            Outline::Sphere(radius) => PaddedPolytope::sphere(*radius),
            Outline::Capsule([length, radius]) => PaddedPolytope::capsule(*length, *radius),
            Outline::Box(sizes) => PaddedPolytope::cuboid(*sizes, padding),
            Outline::Vertices(vertices) => PaddedPolytope::from_vertices(vertices, padding),
        };
        let polytope = polytope
            .and_then(|own| own.placed(frame.position.into(), quaternion(frame.turn)))
            .map_err(|error| {
                origin.error(FileErrorKind::Polytope(error.clone()), error.to_string())
            })?;
        let padding = (!polytope.is_round()).then_some(padding);
        if padding.is_some() {
            let kind = "approximated, as edges and corners are rounded by `padding`";
            notes.add(kind, "every shape with faces");
        }
        let is_plane = matches!(self, Self::Plane(_));
        Ok(Some(Part { outline, padding, frame, polytope, is_plane, label }))
    }

    /// The outline and its inner radius.
    fn outline(&self, label: &str, notes: &mut Notes) -> Option<(Outline, f64)> {
        let typed = |points: &[DVec3]| {
            let typed = |point: &DVec3| point.to_array().map(|x| rounded(x, 9));
            Outline::Vertices(points.iter().map(typed).collect())
        };
        let (outline, inner_radius) = match *self {
            Self::Sphere(radius) => (Outline::Sphere(radius), radius),
            Self::Capsule { radius, half } => (Outline::Capsule([2.0 * half, radius]), radius),
            Self::Box(half) => (Outline::Box((2.0 * half).into()), half.min_element()),
            Self::Plane(size) => {
                let width = SLAB[0].max(2.0 * size);
                notes
                    .add("approximated, as a plane becomes a slab", format!("{label} ({width} m)"));
                (Outline::Box([width, width, SLAB[1]]), 0.5 * SLAB[1])
            }
            Self::Cylinder { radius, half } => {
                notes.add("approximated, as a cylinder becomes a prism of 16 sides", label);
                let corners = [-half, half].into_iter().flat_map(|z| ring(SIDES, radius, z));
                (typed(&Vec::from_iter(corners)), radius.min(half))
            }
            Self::Ellipsoid(radii) if radii.min_element() == radii.max_element() => {
                (Outline::Sphere(radii.x), radii.x)
            }
            Self::Ellipsoid(radii) => {
                notes.add("approximated, as an ellipsoid becomes a polytope", label);
                let rings = (1..6).flat_map(|k| {
                    let (sin, cos) = (PI * f64::from(k) / 6.0).sin_cos();
                    // Every other ring is turned by half a side, so that all faces are triangles.
                    let turn = DQuat::from_rotation_z(PI / 12.0 * f64::from(1 - k % 2));
                    ring(12, sin, cos).map(move |point| turn * point)
                });
                let points = rings.chain([DVec3::Z, -DVec3::Z]).map(|point| point * radii);
                (typed(&Vec::from_iter(points)), radii.min_element())
            }
            Self::Mesh(ref mesh, _) => {
                let Hull { vertices, error, depth, .. } = mesh.hull()?;
                let kind = "approximated, as a mesh becomes a convex hull of up to 64 vertices, \
                            which fills its hollows and may cut this much off it";
                notes.add(kind, format!("{} ({:.1} mm)", mesh.name, 1e3 * error));
                (typed(vertices), *depth)
            }
        };
        (inner_radius > 0.0).then_some((outline, inner_radius))
    }
}

/// The corners of a regular polygon about the axis z.
fn ring(count: usize, radius: f64, z: f64) -> impl Iterator<Item = DVec3> {
    (0..count).map(move |k| {
        let (sin, cos) = (TAU * k as f64 / count as f64).sin_cos();
        let [x, y] = [cos, sin].map(|unit| (unit * 1e5).round() / 1e5 * radius);
        DVec3::new(x, y, z)
    })
}
