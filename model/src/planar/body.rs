//! Rigid bodies and their mass properties.

use super::error::Range;
use super::frame::{Vec1, Vec2};
use super::plane::Plane;
use super::union::{mean_distance, moments};
use super::{PaddedPolygon, SystemError};
use crate::tree::{self, BodyDescription, Components, Part, Pose, Screw};

/// A rigid body of a [`System`](super::System). Its frame has its origin at the centre of mass.
#[derive(Clone, Debug)]
pub struct Body {
    name: String,
    parts: Vec<PaddedPolygon>,
    fixed: bool,
    mass: f64,
    inertia: f64,
    pub(super) pose: [f64; 3],
    pub(super) velocity: [f64; 3],
    pub(super) force: [f64; 3],
    pub(super) damping: [f64; 3],
    table: Option<tree::Table>,
}

/// The description of a [`Body`]. It is checked when the system is built.
#[derive(Clone, Debug)]
#[must_use]
pub struct BodyBuilder {
    body: Body,
    drawing: Drawing,
    inertia: Option<f64>,
    centre_of_mass: Option<[f64; 2]>,
    table: Option<Table>,
}

/// How the shape of a body was given.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Drawing {
    Convex,
    Parts,
    None,
}

impl Body {
    /// Starts a body of one convex part, whose origin is the centre of mass. By default it is
    /// free, weighs 1 kg and rests at the origin.
    pub fn convex(name: impl Into<String>, shape: PaddedPolygon) -> BodyBuilder {
        BodyBuilder { drawing: Drawing::Convex, ..Self::from_parts(name, [shape]) }
    }

    /// Starts a body of several convex parts, which may touch or overlap.
    ///
    /// The parts may be drawn about any origin. They are shifted so that the centroid of their
    /// union, or [`BodyBuilder::centre_of_mass`], is the origin of the body's frame.
    pub fn from_parts(
        name: impl Into<String>,
        parts: impl IntoIterator<Item = PaddedPolygon>,
    ) -> BodyBuilder {
        let body = Self {
            name: name.into(),
            parts: parts.into_iter().collect(),
            fixed: false,
            mass: 1.0,
            inertia: 0.0,
            pose: [0.0; 3],
            velocity: [0.0; 3],
            force: [0.0; 3],
            damping: [0.0; 3],
            table: None,
        };
        let drawing = Drawing::Parts;
        BodyBuilder { body, drawing, inertia: None, centre_of_mass: None, table: None }
    }

    /// Starts a body with no shape, which touches nothing. It needs an
    /// [`inertia`](BodyBuilder::inertia). Both that and its mass may be 0 on a link between two joints.
    pub fn shapeless(name: impl Into<String>) -> BodyBuilder {
        BodyBuilder { drawing: Drawing::None, ..Self::from_parts(name, []) }
    }

    /// Whether it lies on a [`Table`].
    pub fn has_table(&self) -> bool {
        self.table.is_some()
    }

    /// The name, which is unique in the system.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The convex parts, in the body's frame.
    pub fn parts(&self) -> &[PaddedPolygon] {
        &self.parts
    }

    /// Whether the body never moves.
    pub fn is_fixed(&self) -> bool {
        self.fixed
    }

    /// The mass, in kg.
    pub fn mass(&self) -> f64 {
        self.mass
    }

    /// The moment of inertia about the centre of mass, in kg m².
    pub fn inertia(&self) -> f64 {
        self.inertia
    }

    /// The pose at the start, after any [adjustment](super::System::notes).
    pub fn initial_pose(&self) -> [f64; 3] {
        self.pose
    }
}

impl BodyBuilder {
    /// Makes the body immovable. A fixed body of several parts keeps the origin of its drawing.
    pub fn fixed(mut self) -> Self {
        self.body.fixed = true;
        self
    }

    /// The mass, in kg.
    pub fn mass(mut self, mass: f64) -> Self {
        self.body.mass = mass;
        self
    }

    /// The moment of inertia. The default is that of the unpadded polygons and of the solid discs and
    /// capsules, at uniform density.
    pub fn inertia(mut self, inertia: f64) -> Self {
        self.inertia = Some(inertia);
        self
    }

    /// Where the centre of mass lies in the frame that the parts were drawn in.
    pub fn centre_of_mass(mut self, point: [f64; 2]) -> Self {
        self.centre_of_mass = Some(point);
        self
    }

    /// Where the centre of mass starts.
    pub fn position(mut self, position: [f64; 2]) -> Self {
        self.body.pose[..2].copy_from_slice(&position);
        self
    }

    /// The angle at the start, counter-clockwise.
    pub fn angle(mut self, angle: f64) -> Self {
        self.body.pose[2] = angle;
        self
    }

    /// The velocity of the centre of mass at the start.
    pub fn velocity(mut self, velocity: [f64; 2]) -> Self {
        self.body.velocity[..2].copy_from_slice(&velocity);
        self
    }

    /// The angular velocity at the start.
    pub fn angular_velocity(mut self, rate: f64) -> Self {
        self.body.velocity[2] = rate;
        self
    }

    /// A constant force and torque, in the world frame.
    pub fn force(mut self, force: [f64; 3]) -> Self {
        self.body.force = force;
        self
    }

    /// Adds the force `-damping * velocity`, by component. It is not multiplied by the mass.
    pub fn damping(mut self, damping: [f64; 3]) -> Self {
        self.body.damping = damping;
        self
    }

    /// Lays the body on a table.
    pub fn table(mut self, table: Table) -> Self {
        self.table = Some(table);
        self
    }

    pub(super) fn part_count(&self) -> usize {
        self.body.parts.len()
    }

    pub(super) fn name(&self) -> &str {
        &self.body.name
    }

    /// A body that has a joint may lack mass or inertia.
    pub(super) fn build(self, jointed: bool) -> Result<Body, SystemError> {
        let mut body = self.body;
        let name = Some(body.name.as_str());
        let motion = if body.fixed { Range::Zero } else { Range::Finite };
        let weight = if jointed { Range::PositiveOrZero } else { Range::Positive };
        weight.check(name, "mass", &[body.mass])?;
        weight.check(name, "inertia", self.inertia.as_slice())?;
        Range::Finite.check(name, "position", &body.pose[..2])?;
        Range::Finite.check(name, "angle", &body.pose[2..])?;
        motion.check(name, "velocity", &body.velocity[..2])?;
        motion.check(name, "angular_velocity", &body.velocity[2..])?;
        Range::Finite.check(name, "force", &body.force)?;
        Range::NotNegative.check(name, "damping", &body.damping)?;
        Range::Finite.check(name, "centre_of_mass", &self.centre_of_mass.unwrap_or_default())?;
        if let Some(table) = self.table {
            let friction = if body.fixed { Range::Zero } else { Range::NotNegative };
            friction.check(name, "table.friction", &[table.friction])?;
            Range::NotNegative.check(name, "table.gravity", &[table.gravity])?;
            Range::Positive.check(name, "table.radius", table.radius.as_slice())?;
        }
        if body.parts.is_empty() && self.drawing != Drawing::None {
            return Err(SystemError::NoParts { body: body.name });
        }

        let is_centred = self.drawing == Drawing::Parts && !body.fixed;
        let centroid = is_centred.then(|| moments(&body.parts).centroid());
        let origin = self.centre_of_mass.map(Vec2::from).or(centroid);
        if self.drawing == Drawing::Convex && !body.parts[0].is_round() {
            let largest = body.parts[0].depth_of(origin.unwrap_or_default());
            if largest <= 0.0 {
                return Err(SystemError::CentreOutside { body: body.name });
            }
            if largest <= body.parts[0].padding() {
                return Err(SystemError::PaddingCoversCentre { body: body.name, largest });
            }
        }
        if let Some(origin) = origin {
            body.parts = body.parts.into_iter().map(|part| part.seen_from(origin)).collect();
        }

        let or_shape =
            |given: Option<f64>, field: &'static str, default: &dyn Fn() -> f64| match given {
                Some(value) => Ok(value),
                None if !body.parts.is_empty() => Ok(default()),
                None if body.fixed => Ok(0.0),
                None => Err(SystemError::NoDefault { body: body.name.clone(), field }),
            };
        let inertia = or_shape(self.inertia, "inertia", &|| {
            let moments = moments(&body.parts);
            body.mass * moments.second / moments.area
        })?;
        if let Some(Table { friction, gravity, radius }) = self.table {
            let radius = or_shape(radius, "table.radius", &|| mean_distance(&body.parts))?;
            body.table = Some(tree::Table { force: friction * body.mass * gravity, radius });
        }
        Ok(Body { inertia, ..body })
    }
}

impl Body {
    pub(super) fn describe(&self) -> BodyDescription<Plane> {
        BodyDescription {
            fixed: self.fixed,
            pose: Pose::read(&self.pose),
            twist: Screw::read(&self.velocity),
            mass: self.mass,
            inertia: [Vec1 { z: self.inertia }; 3],
            force: Screw::read(&self.force),
            damping: Screw::read(&self.damping),
            table: self.table,
        }
    }

    /// Its parts, if it is the body of this number.
    pub(super) fn describe_parts(&self, number: usize) -> impl Iterator<Item = Part<Plane>> {
        self.parts.iter().map(move |shape| Part {
            body: number,
            core: shape.core.clone(),
            padding: shape.padding(),
            centre: shape.centre,
            radius: shape.reach_from(shape.centre),
            thickness: shape.depth_of(shape.centre),
        })
    }
}

/// A table under a body, which presses on it with its weight.
///
/// This is the ellipsoidal limit surface. With `F = friction * mass * gravity` and the radius `c`,
/// a moving body feels the force `-F v / N` and the torque `-F c² ω / N`, where
/// `N = sqrt(|v|² + c² ω²)`. It rests while the other forces keep `|f|² + (torque / c)² <= F²`.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Table {
    friction: f64,
    gravity: f64,
    radius: Option<f64>,
}

impl Table {
    /// A table with Coulomb's coefficient.
    pub fn new(friction: f64) -> Self {
        Self { friction, gravity: 9.81, radius: None }
    }

    /// The gravity that presses the body on the table, 9.81 m/s² by default.
    pub fn gravity(mut self, gravity: f64) -> Self {
        self.gravity = gravity;
        self
    }

    /// The radius `c`. The default is the mean distance of the body's area from its centre of mass.
    pub fn radius(mut self, radius: f64) -> Self {
        self.radius = Some(radius);
        self
    }
}
