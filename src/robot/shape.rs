//! The shapes of robot files, and the padded convex part that stands for each.

use std::f64::consts::{PI, TAU};
use std::rc::Rc;

use glam::{DQuat, DVec3};

use super::frame::Frame;
use super::mass::Mass;
use super::mesh::{Filling, Mesh};
use super::notes::Notes;
use super::xml::Origin;
use crate::spatial::Envelope;

/// The least width of the slab that stands for a plane, and its thickness, in m.
const SLAB: [f64; 2] = [100.0, 1.0];
/// Faces that are this near, in m and in rad, are flush.
const FLUSH: f64 = 1e-6;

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

/// The key of a part that gives its shape. An axis is x.
pub(super) enum Outline {
    Sphere(f64),
    Capsule([f64; 2]),
    Cylinder([f64; 2]),
    Ellipsoid(DVec3),
    Box(DVec3),
    Hull(Rc<Envelope>),
}

/// A part of a body, as a scene file states it.
pub(super) struct Part {
    pub outline: Outline,
    /// That of a ball around it, and that of one inside.
    pub radii: [f64; 2],
    /// In the link's frame.
    pub frame: Frame,
    pub is_plane: bool,
    pub origin: Origin,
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

    /// Those of a primitive's surface, at a unit of mass for each of area: what a thin coat adds.
    pub fn shell_mass(&self) -> Mass {
        /// The coat, as a share of the size. Its error and its round-off are then both 1e-10.
        const COAT: f64 = 1e-5;
        /// Thomsen's power, which gives the area of an ellipsoid to 1 %, as MuJoCo takes it.
        const POWER: f64 = 1.6075;
        let coat = COAT * self.mass().mass.cbrt();
        let [outer, inner] = [0.5 * coat, -0.5 * coat].map(|by| match *self {
            Self::Sphere(radius) => Self::Sphere(radius + by),
            Self::Capsule { radius, half } => Self::Capsule { radius: radius + by, half },
            Self::Cylinder { radius, half } => {
                Self::Cylinder { radius: radius + by, half: half + by }
            }
            Self::Ellipsoid(radii) => Self::Ellipsoid(radii + by),
            Self::Box(half) => Self::Box(half + by),
            Self::Plane(_) | Self::Mesh(..) => self.clone(),
        });
        let [outer, inner] = [outer.mass(), inner.mass()];
        let (mass, inertia) = (outer.mass - inner.mass, outer.inertia - inner.inertia);
        let layer = Mass { mass, inertia, ..outer };
        match *self {
            Self::Plane(_) | Self::Mesh(..) => outer,
            Self::Ellipsoid(radii) => {
                let products = (radii.element_product() / radii).powf(POWER);
                layer.scaled(4.0 * PI * (products.element_sum() / 3.0).powf(POWER.recip()) / mass)
            }
            _ => layer.scaled(coat.recip()),
        }
    }

    /// The part that stands for it in a frame, if it has a volume.
    pub fn part(
        &self,
        mut frame: Frame,
        name: &str,
        origin: &Origin,
        notes: &mut Notes,
    ) -> Option<Part> {
        let Some((outline, radii)) = self.outline(name, notes) else {
            notes.add("left out, as they have no volume", name);
            return None;
        };
        match outline {
            Outline::Capsule(_) | Outline::Cylinder(_) => {
                let axis = frame.turn * DVec3::Z;
                let axis = axis * 1_f64.copysign(axis.x);
                frame.turn = DQuat::from_rotation_arc(DVec3::X, axis.normalize());
            }
            Outline::Sphere(_) => frame.turn = DQuat::IDENTITY,
            _ => {}
        }
        let is_plane = matches!(self, Self::Plane(_));
        if is_plane {
            frame.position = frame.place(-0.5 * SLAB[1] * DVec3::Z);
        }
        Some(Part { outline, radii, frame, is_plane, origin: origin.clone() })
    }

    /// The outline, with its outer and its inner radius.
    fn outline(&self, name: &str, notes: &mut Notes) -> Option<(Outline, [f64; 2])> {
        let (outline, radii) = match *self {
            Self::Sphere(radius) => (Outline::Sphere(radius), [radius; 2]),
            Self::Capsule { radius, half } => {
                (Outline::Capsule([2.0 * half, radius]), [half + radius, radius])
            }
            Self::Box(half) => (Outline::Box(2.0 * half), [half.length(), half.min_element()]),
            Self::Plane(size) => {
                let width = SLAB[0].max(2.0 * size);
                notes.add("approximated, as a plane becomes a slab", format!("{name} ({width} m)"));
                (Outline::Box(DVec3::new(width, width, SLAB[1])), [width, 0.5 * SLAB[1]])
            }
            Self::Cylinder { radius, half } => {
                (Outline::Cylinder([2.0 * half, radius]), [radius.hypot(half), radius.min(half)])
            }
            Self::Ellipsoid(radii) if radii.min_element() == radii.max_element() => {
                (Outline::Sphere(radii.x), [radii.x; 2])
            }
            Self::Ellipsoid(radii) => {
                (Outline::Ellipsoid(radii), [radii.max_element(), radii.min_element()])
            }
            Self::Mesh(ref mesh, _) => {
                let hull = mesh.hull()?;
                let kind = "approximated, as a mesh becomes a convex polytope, which fills its \
                            hollows and may cut this much off it";
                notes.add(kind, format!("{} ({:.1} mm)", mesh.name, 1e3 * hull.error));
                let vertices = || hull.vertices.iter().map(|&vertex| DVec3::from(vertex));
                let middle = vertices().sum::<DVec3>() / hull.vertices.len() as f64;
                let outer = vertices().map(|vertex| vertex.distance(middle)).fold(0.0, f64::max);
                (Outline::Hull(hull.clone()), [outer, hull.depth])
            }
        };
        (radii[1] > 0.0).then_some((outline, radii))
    }
}

impl Part {
    /// How far it reaches along a unit vector, with sharp edges, if its link has this frame.
    pub fn reach(&self, link: Frame, direction: DVec3) -> f64 {
        let frame = link * self.frame;
        let way = frame.turn.conjugate() * direction;
        let own = match &self.outline {
            Outline::Sphere(radius) => *radius,
            Outline::Capsule([length, radius]) => 0.5 * length * way.x.abs() + radius,
            Outline::Cylinder([length, radius]) => {
                0.5 * length * way.x.abs() + radius * way.y.hypot(way.z)
            }
            Outline::Ellipsoid(radii) => (*radii * way).length(),
            Outline::Box(sizes) => 0.5 * sizes.dot(way.abs()),
            Outline::Hull(hull) => {
                hull.vertices.iter().map(|&vertex| way.dot(vertex.into())).fold(f64::MIN, f64::max)
            }
        };
        own + direction.dot(frame.position)
    }

    /// Its least and its greatest coordinates, in its link's frame.
    pub fn bounds(&self) -> [DVec3; 2] {
        let end =
            |sign: f64| DVec3::AXES.map(|axis| sign * self.reach(Frame::default(), axis * sign));
        [end(-1.0).into(), end(1.0).into()]
    }

    /// The normal and the offset of each face of a box or a hull, in its link's frame.
    fn faces(&self) -> Vec<(DVec3, f64)> {
        let own = match &self.outline {
            Outline::Box(sizes) if !self.is_plane => {
                let sides = DVec3::AXES.into_iter().flat_map(|axis| [axis, -axis]);
                sides.map(|normal| (normal, 0.5 * sizes.dot(normal.abs()))).collect()
            }
            Outline::Hull(hull) => hull.half_spaces.iter().map(|&(n, d)| (n.into(), d)).collect(),
            _ => Vec::new(),
        };
        let placed = |(normal, offset): (DVec3, f64)| {
            (self.frame.turn * normal, offset + self.frame.position.dot(self.frame.turn * normal))
        };
        own.into_iter().map(placed).collect()
    }

    /// Whether one of its faces goes on in one of another part, which has the same link frame. Each
    /// comes with its bounds.
    pub fn is_flush(
        [(own, [low, high]), (other, [least, most])]: [(&Self, [DVec3; 2]); 2],
    ) -> bool {
        (low - most).max(least - high).max_element() <= FLUSH && {
            let faces = other.faces();
            own.faces().into_iter().any(|(normal, offset)| {
                faces
                    .iter()
                    .any(|face| face.0.distance(normal).max((face.1 - offset).abs()) <= FLUSH)
            })
        }
    }
}
