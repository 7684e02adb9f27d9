//! Rigid bodies and their mass properties.

use super::clip::{Corner, Face, Moments, clip};
use super::error::Range;
use super::frame::Vec2;
use super::{PaddedPolygon, SystemError};

/// A rigid body of a [`System`](super::System). Its frame has its origin at the centre of mass.
#[derive(Clone, Debug)]
pub struct Body {
    name: String,
    parts: Vec<PaddedPolygon>,
    fixed: bool,
    mass: f64,
    inertia: f64,
    pose: [f64; 3],
    pub(super) velocity: [f64; 3],
    pub(super) force: [f64; 3],
    pub(super) damping: [f64; 3],
}

/// The description of a [`Body`]. It is checked when the system is built.
#[derive(Clone, Debug)]
#[must_use]
pub struct BodyBuilder {
    body: Body,
    composite: bool,
    inertia: Option<f64>,
    centre_of_mass: Option<[f64; 2]>,
}

impl Body {
    /// Starts a body of one convex part, whose origin is the centre of mass. By default it is
    /// free, weighs 1 kg and rests at the origin.
    pub fn convex(name: impl Into<String>, shape: PaddedPolygon) -> BodyBuilder {
        BodyBuilder { composite: false, ..Self::from_parts(name, [shape]) }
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
        };
        BodyBuilder { body, composite: true, inertia: None, centre_of_mass: None }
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

    /// The pose at the start.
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

    /// The moment of inertia. The default is that of the unpadded shape at uniform density.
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

    pub(super) fn part_count(&self) -> usize {
        self.body.parts.len()
    }

    pub(super) fn build(self) -> Result<Body, SystemError> {
        let mut body = self.body;
        let name = Some(body.name.as_str());
        let motion = if body.fixed { Range::Zero } else { Range::Finite };
        Range::Positive.check(name, "mass", &[body.mass])?;
        Range::Positive.check(name, "inertia", self.inertia.as_slice())?;
        Range::Finite.check(name, "position", &body.pose[..2])?;
        Range::Finite.check(name, "angle", &body.pose[2..])?;
        motion.check(name, "velocity", &body.velocity[..2])?;
        motion.check(name, "angular_velocity", &body.velocity[2..])?;
        Range::Finite.check(name, "force", &body.force)?;
        Range::NotNegative.check(name, "damping", &body.damping)?;
        Range::Finite.check(name, "centre_of_mass", &self.centre_of_mass.unwrap_or_default())?;
        if body.parts.is_empty() {
            return Err(SystemError::NoParts { body: body.name });
        }

        let centroid = (self.composite && !body.fixed).then(|| union(&body.parts).centroid());
        let origin = self.centre_of_mass.map(Vec2::from).or(centroid);
        if !self.composite {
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
        body.inertia = self.inertia.unwrap_or_else(|| {
            let moments = union(&body.parts);
            body.mass * moments.second / moments.area
        });
        Ok(body)
    }
}

/// The moments of the union of the unpadded parts: an overlap counts once.
fn union(parts: &[PaddedPolygon]) -> Moments {
    let mut moments = Moments::default();
    for (k, part) in parts.iter().enumerate() {
        let mut pieces = vec![part.outline_ring()];
        for earlier in &parts[..k] {
            pieces = pieces.into_iter().flat_map(|piece| subtract(piece, earlier)).collect();
        }
        pieces.iter().for_each(|piece| moments.add(piece));
    }
    moments
}

/// Convex pieces that make up what lies in `ring` and outside `hole`.
fn subtract(mut ring: Vec<Corner>, hole: &PaddedPolygon) -> Vec<Vec<Corner>> {
    let beyond = |face: &Face| ring.iter().all(|c| face.normal.dot(c.point) >= face.offset);
    if hole.faces.iter().any(beyond) {
        return vec![ring];
    }
    let (mut pieces, mut cut) = (Vec::new(), Vec::new());
    for &face in &hole.faces {
        if ring.iter().all(|corner| face.normal.dot(corner.point) <= face.offset) {
            continue;
        }
        clip(&ring, Face { normal: -face.normal, offset: -face.offset }, 0, &mut cut);
        pieces.push(cut.clone());
        clip(&ring, face, 0, &mut cut);
        std::mem::swap(&mut ring, &mut cut);
    }
    pieces
}
