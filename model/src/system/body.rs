//! Rigid bodies and their mass properties.

use super::table::Table;
use super::{Dimension, Mocap, Range, Solid, Surface, SystemError};
use crate::tree::{self, BodyDescription, Pose, Screw};
use crate::vector::Components;

/// A rigid body of a [`System`](super::System). Its frame has its origin at the centre of mass.
#[derive(Clone, Debug)]
pub struct Body<D: Dimension> {
    name: String,
    parts: Vec<D::Shape>,
    fixed: bool,
    mass: f64,
    inertia: D::Inertia,
    pub(crate) pose: D::Pose,
    pub(crate) velocity: D::Twist,
    force: D::Twist,
    damping: D::Twist,
    table: Option<tree::Table>,
    pub(super) mocap: Option<Mocap<D>>,
    surface: Surface<D>,
    part_surfaces: Vec<(usize, Surface<D>)>,
}

/// The description of a [`Body`]. It is checked when the system is built.
#[derive(Clone, Debug)]
#[must_use]
pub struct BodyBuilder<D: Dimension> {
    pub(crate) body: Body<D>,
    drawing: Drawing,
    inertia: Option<D::Inertia>,
    centre_of_mass: Option<D::Point>,
    pub(crate) table: Option<Table>,
}

/// How the shape of a body was given.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Drawing {
    Convex,
    Parts,
    None,
}

impl<D: Dimension> Body<D> {
    /// Starts a body of one convex part, whose origin is the centre of mass. By default it is
    /// free, weighs 1 kg and rests at the origin.
    pub fn convex(name: impl Into<String>, shape: D::Shape) -> BodyBuilder<D> {
        BodyBuilder { drawing: Drawing::Convex, ..Self::from_parts(name, [shape]) }
    }

    /// Starts a body of several convex parts, which may touch or overlap.
    ///
    /// The parts may be drawn about any origin. They are shifted so that the centroid of their
    /// union, or [`BodyBuilder::centre_of_mass`], is the origin of the body's frame.
    pub fn from_parts(
        name: impl Into<String>,
        parts: impl IntoIterator<Item = D::Shape>,
    ) -> BodyBuilder<D> {
        let mut pose = D::Pose::default();
        Pose::<D>::identity().write(pose.as_mut());
        let body = Self {
            name: name.into(),
            parts: parts.into_iter().collect(),
            fixed: false,
            mass: 1.0,
            inertia: Default::default(),
            pose,
            velocity: Default::default(),
            force: Default::default(),
            damping: Default::default(),
            table: None,
            mocap: None,
            surface: Surface::new(),
            part_surfaces: Vec::new(),
        };
        let drawing = Drawing::Parts;
        BodyBuilder { body, drawing, inertia: None, centre_of_mass: None, table: None }
    }

    /// Starts a body with no shape, which touches nothing. It needs an
    /// [`inertia`](BodyBuilder::inertia). Both that and its mass may be 0 on a link between two joints.
    pub fn shapeless(name: impl Into<String>) -> BodyBuilder<D> {
        BodyBuilder { drawing: Drawing::None, ..Self::from_parts(name, []) }
    }

    /// Whether it lies on a [`Table`](crate::planar::Table).
    pub fn has_table(&self) -> bool {
        self.table.is_some()
    }

    /// If it is a [`Mocap`] body, the pose that it is pulled to with no input.
    pub fn mocap_home(&self) -> Option<D::Pose> {
        self.mocap?.home
    }

    /// The name, which is unique in the system.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The convex parts, in the body's frame.
    pub fn parts(&self) -> &[D::Shape] {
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

    /// The inertia about the centre of mass, in the body's frame and in kg m².
    pub fn inertia(&self) -> D::Inertia {
        self.inertia
    }

    /// The pose at the start, after any [adjustment](super::System::notes).
    pub fn initial_pose(&self) -> D::Pose {
        self.pose
    }
}

impl<D: Dimension> BodyBuilder<D> {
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

    /// The inertia about the centre of mass: one moment, or in space the tensor's
    /// `[xx, yy, zz, xy, xz, yz]` in the body's frame, where `xy` is minus the integral of `x y dm`.
    /// The default is that of the unpadded parts and of the round ones as solids, at uniform density.
    pub fn inertia(mut self, inertia: D::Inertia) -> Self {
        self.inertia = Some(inertia);
        self
    }

    /// Where the centre of mass lies in the frame that the parts were drawn in.
    pub fn centre_of_mass(mut self, point: D::Point) -> Self {
        self.centre_of_mass = Some(point);
        self
    }

    /// Where the centre of mass starts.
    pub fn position(mut self, position: D::Point) -> Self {
        self.body.pose.as_mut()[..D::LINEAR].copy_from_slice(position.as_ref());
        self
    }

    /// The velocity of the centre of mass at the start.
    pub fn velocity(mut self, velocity: D::Point) -> Self {
        self.body.velocity.as_mut()[..D::LINEAR].copy_from_slice(velocity.as_ref());
        self
    }

    /// A constant force and torque, in the world frame.
    pub fn force(mut self, force: D::Twist) -> Self {
        self.body.force = force;
        self
    }

    /// Adds the force `-damping * velocity`, by component. It is not multiplied by the mass.
    pub fn damping(mut self, damping: D::Twist) -> Self {
        self.body.damping = damping;
        self
    }

    /// The coefficients of all its parts.
    pub fn surface(mut self, surface: Surface<D>) -> Self {
        self.body.surface = surface;
        self
    }

    /// Other coefficients of the part of this number, counted from 0.
    pub fn part_surface(mut self, part: usize, surface: Surface<D>) -> Self {
        self.body.part_surfaces.push((part, surface));
        self
    }

    /// Makes it follow a pose that the user sets.
    pub fn mocap(mut self, mocap: Mocap<D>) -> Self {
        self.body.mocap = Some(mocap);
        self
    }

    pub(super) fn part_count(&self) -> usize {
        self.body.parts.len()
    }

    pub(super) fn name(&self) -> &str {
        &self.body.name
    }

    /// A body that has a joint may lack mass or inertia.
    pub(super) fn build(mut self, jointed: bool) -> Result<Body<D>, SystemError> {
        self.check_numbers(jointed)?;
        if self.body.parts.is_empty() && self.drawing != Drawing::None {
            return Err(SystemError::NoParts { body: self.body.name });
        }
        self.centre_parts()?;
        let inertia = self.inertia.map_or_else(|| self.default_inertia(), Ok)?;
        let table = self.table.map(|table| self.limit_surface(table)).transpose()?;
        let mocap = self.body.mocap.map(|mocap| mocap.checked(&self.body)).transpose()?;
        Ok(Body { inertia, table, mocap, ..self.body })
    }

    /// Checks each number by itself, and normalises the orientation.
    fn check_numbers(&mut self, jointed: bool) -> Result<(), SystemError> {
        let body = &mut self.body;
        let name = Some(body.name.as_str());
        let motion = if body.fixed { Range::OfFixedBody } else { Range::Finite };
        let weight = if jointed { Range::PositiveOrZero } else { Range::Positive };
        weight.check(name, "mass", &[body.mass])?;
        self.inertia.map_or(Ok(()), |inertia| D::check_inertia(&body.name, inertia, jointed))?;
        Range::Finite.check(name, "position", &body.pose.as_ref()[..D::LINEAR])?;
        body.pose = D::orient(&body.name, body.pose)?;
        let (linear, angular) = body.velocity.as_ref().split_at(D::LINEAR);
        motion.check(name, "velocity", linear)?;
        motion.check(name, "angular_velocity", angular)?;
        Range::Finite.check(name, "force", body.force.as_ref())?;
        Range::NotNegative.check(name, "damping", body.damping.as_ref())?;
        let centre = self.centre_of_mass.unwrap_or_default();
        Range::Finite.check(name, "centre_of_mass", centre.as_ref())?;
        body.surface.check(name)?;
        for (part, surface) in &body.part_surfaces {
            body.check_part(*part)?;
            surface.check(name)?;
        }
        if let Some(table) = self.table {
            let friction = if body.fixed { Range::OfFixedBody } else { Range::NotNegative };
            friction.check(name, "table.friction", &[table.friction])?;
            Range::NotNegative.check(name, "table.gravity", &[table.gravity])?;
            Range::Positive.check(name, "table.radius", table.radius.as_slice())?;
        }
        Ok(())
    }

    /// Shifts the parts from the frame of their drawing to that of the body.
    fn centre_parts(&mut self) -> Result<(), SystemError> {
        let origin = match self.centre_of_mass {
            Some(centre) => Some(Components::read(centre.as_ref())),
            None if self.drawing == Drawing::Parts && !self.body.fixed => {
                Some(D::Shape::centroid(self.integrable_parts()?))
            }
            None => None,
        };
        let Body { name, parts, .. } = &mut self.body;
        if self.drawing == Drawing::Convex
            && let Some(depth) = parts[0].depth_in_faces(origin.unwrap_or(Components::zero()))
        {
            if depth <= 0.0 {
                return Err(SystemError::CentreOutside {
                    body: name.clone(),
                    is_given: self.centre_of_mass.is_some(),
                });
            }
            if depth <= parts[0].padding() {
                return Err(SystemError::PaddingCoversCentre {
                    body: name.clone(),
                    largest: depth,
                });
            }
        }
        if let Some(origin) = origin {
            *parts = parts.drain(..).map(|part| part.drawn_about(origin)).collect();
        }
        Ok(())
    }

    fn integrable_parts(&self) -> Result<&[D::Shape], SystemError> {
        let Body { name, parts, .. } = &self.body;
        let error = || SystemError::TooManyOverlaps { body: name.clone() };
        D::Shape::is_integrable(parts).then_some(parts.as_slice()).ok_or_else(error)
    }

    /// A fixed body needs none, so where its shape gives none it has zero.
    fn default_inertia(&self) -> Result<D::Inertia, SystemError> {
        let found = match self.integrable_parts() {
            Ok([]) => Err(self.no_default("inertia")),
            parts => parts.map(|parts| D::Shape::inertia(parts, self.body.mass)),
        };
        if self.body.fixed { Ok(found.unwrap_or_default()) } else { found }
    }

    fn limit_surface(&self, table: Table) -> Result<tree::Table, SystemError> {
        let Body { parts, fixed, mass, .. } = &self.body;
        let of_shape = || (!parts.is_empty()).then(|| D::Shape::mean_distance(parts)).flatten();
        let radius = table.radius.or_else(of_shape).or(fixed.then_some(0.0));
        let radius = radius.ok_or_else(|| self.no_default("table.radius"))?;
        Ok(tree::Table { force: table.friction * mass * table.gravity, radius })
    }

    fn no_default(&self, field: &'static str) -> SystemError {
        SystemError::NoDefault { body: self.body.name.clone(), field }
    }
}

impl<D: Dimension> Body<D> {
    pub(super) fn describe(&self) -> BodyDescription<D> {
        BodyDescription {
            fixed: self.fixed,
            pose: Pose::read(self.pose.as_ref()),
            twist: Screw::read(self.velocity.as_ref()),
            mass: self.mass,
            inertia: D::columns(self.inertia),
            force: Screw::read(self.force.as_ref()),
            damping: Screw::read(self.damping.as_ref()),
            table: self.table,
        }
    }

    pub(super) fn check_part(&self, part: usize) -> Result<(), SystemError> {
        (part < self.parts.len()).then_some(()).ok_or_else(|| SystemError::InvalidValue {
            body: Some(self.name.clone()),
            field: "part",
            value: part as f64,
            requirement: "the number of one of its parts, counted from 0",
        })
    }

    /// The surface of each part, if it is the body of this number.
    pub(super) fn describe_surfaces(&self, number: usize) -> Vec<tree::Surface<D>> {
        let mut all = vec![self.surface.0.clone().on(number); self.parts.len()];
        for (part, Surface(own)) in &self.part_surfaces {
            all[*part] = own.over(&all[*part]).on(number);
        }
        all
    }
}
