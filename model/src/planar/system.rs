//! Systems of bodies: the data of the complementarity Lagrangian system (CLS).

use std::collections::{BTreeMap, HashMap};
use std::ops::Range as Span;
use std::sync::Arc;

use super::error::Range;
use super::frame::{Frame, Vec2};
use super::{Body, BodyBuilder, PaddedPolygon, State, SystemError};

const MAX_PARTS: usize = 10_000;
/// An overlap at the start below this share of the smaller part's radius is round-off.
const ACCEPTED_OVERLAP: f64 = 1e-7;

/// Free and fixed bodies, with gravity and the coefficients of their contacts. Clones are cheap.
///
/// ```
/// use tangere_model::planar::{Body, PaddedPolygon, System};
///
/// let system = System::builder()
///     .gravity([0.0, -9.81])
///     .body(Body::convex("box", PaddedPolygon::rectangle(1.0, 0.5, 0.1)?).position([0.0, 2.0]))
///     .body(Body::convex("ground", PaddedPolygon::rectangle(8.0, 1.0, 0.1)?).fixed())
///     .build()?;
/// assert_eq!(system.initial_state().q(), [0.0, 2.0, 0.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct System(Arc<Tables>);

/// The description of a [`System`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct SystemBuilder {
    bodies: Vec<BodyBuilder>,
    gravity: [f64; 2],
    material: Material,
    overrides: Vec<([String; 2], Option<f64>, Option<f64>)>,
}

/// The coefficients of one pair of bodies.
#[derive(Clone, Copy, Debug, Default)]
pub struct Material {
    /// Coulomb's `μ`.
    pub friction: f64,
    /// Newton's `e`.
    pub restitution: f64,
}

/// A convex part of a body.
#[derive(Clone, Debug)]
pub struct Part {
    /// The body that it belongs to.
    pub body: usize,
    /// Its shape, in the body's frame.
    pub shape: PaddedPolygon,
    /// The centre of a circle that holds it, in the body's frame.
    pub centre: Vec2,
    /// The radius of that circle.
    pub radius: f64,
    /// The radius of a circle inside it.
    pub thickness: f64,
}

/// A system, laid out for the inner loops.
#[derive(Debug)]
pub struct Tables {
    /// Every body.
    pub bodies: Vec<Body>,
    /// Every part, body by body.
    pub parts: Vec<Part>,
    /// For each body, its parts.
    pub parts_of: Vec<Span<usize>>,
    /// For each body, how far it reaches from its centre of mass.
    pub reach: Vec<f64>,
    /// For each body, its slot if it is free.
    pub slots: Vec<Option<usize>>,
    /// For each slot, its body.
    pub free: Vec<usize>,
    /// For each coordinate, the diagonal of `M`.
    pub mass: Vec<f64>,
    /// For each coordinate, the constant force, with gravity.
    pub force: Vec<f64>,
    /// For each coordinate, the damping.
    pub damping: Vec<f64>,
    material: Material,
    overrides: BTreeMap<[usize; 2], Material>,
}

impl Tables {
    /// The coefficients between two bodies.
    #[inline]
    pub fn material(&self, [a, b]: [usize; 2]) -> Material {
        *self.overrides.get(&[a.min(b), a.max(b)]).unwrap_or(&self.material)
    }

    /// The frame of every body, with the free ones at `q`.
    pub fn frames(&self, q: &[f64]) -> Vec<Frame> {
        let frame = |(body, slot): (&Body, &Option<usize>)| match slot {
            Some(slot) => Frame::new(&q[3 * slot..]),
            None => Frame::new(&body.initial_pose()),
        };
        self.bodies.iter().zip(&self.slots).map(frame).collect()
    }

    /// Every two parts that can touch, the earlier one first.
    pub fn part_pairs(&self) -> impl Iterator<Item = [usize; 2]> + '_ {
        let later = move |a: usize| self.parts_of[self.parts[a].body].end..self.parts.len();
        let pairs = (0..self.parts.len()).flat_map(move |a| later(a).map(move |b| [a, b]));
        pairs.filter(|pair| pair.iter().any(|&part| self.slots[self.parts[part].body].is_some()))
    }
}

impl System {
    /// Starts a system with no bodies, no gravity, no friction and no restitution.
    pub fn builder() -> SystemBuilder {
        SystemBuilder::default()
    }

    /// Every body, in the order that they were added.
    pub fn bodies(&self) -> &[Body] {
        &self.0.bodies
    }

    /// The bodies that are not fixed, in the order of their slots.
    pub fn free_bodies(&self) -> impl ExactSizeIterator<Item = &Body> {
        self.0.free.iter().map(|&body| &self.0.bodies[body])
    }

    /// The place of a free body in a [`State`]. Its coordinates are `3 * slot..3 * slot + 3`.
    pub fn slot(&self, name: &str) -> Option<usize> {
        self.free_bodies().position(|body| body.name() == name)
    }

    /// The state that the bodies were given.
    pub fn initial_state(&self) -> State {
        State::new(self.free_bodies().map(|body| (body.initial_pose(), body.velocity)))
    }

    /// The kinetic energy, plus the potential of gravity and of the constant forces.
    pub fn energy(&self, state: &State) -> f64 {
        let kinetic = self.0.mass.iter().zip(state.v()).map(|(mass, v)| 0.5 * mass * v * v);
        let potential = self.0.force.iter().zip(state.q()).map(|(force, q)| -force * q);
        kinetic.chain(potential).sum()
    }

    /// Checks that a motion can start from `state`.
    ///
    /// # Errors
    /// If it has another size or a number that is not finite, or if two bodies overlap by more
    /// than 1e-7 of the smaller one's radius.
    pub fn check(&self, state: &State) -> Result<(), SystemError> {
        let tables = &*self.0;
        let (found, expected) = (state.q().len() / 3, tables.free.len());
        if found != expected {
            return Err(SystemError::StateSize { found, expected });
        }
        for (slot, body) in self.free_bodies().enumerate() {
            Range::Finite.check(Some(body.name()), "position", &state.pose(slot))?;
            Range::Finite.check(Some(body.name()), "velocity", &state.velocity(slot))?;
        }
        let frames = tables.frames(state.q());
        let circle = |part: &Part| (frames[part.body].place(part.centre), part.radius);
        let circles: Vec<(Vec2, f64)> = tables.parts.iter().map(circle).collect();
        for [a, b] in tables.part_pairs() {
            let (apart, reach) = (circles[a].0 - circles[b].0, circles[a].1 + circles[b].1);
            if apart.dot(apart) > reach * reach {
                continue;
            }
            let depth = -tables.separation([a, b], &frames);
            let round_off = 64.0 * f64::EPSILON * (reach + circles[a].0.norm());
            if depth > ACCEPTED_OVERLAP * circles[a].1.min(circles[b].1) + round_off {
                let name = |part: usize| tables.bodies[tables.parts[part].body].name().to_owned();
                return Err(SystemError::Overlap { first: name(a), second: name(b), depth });
            }
        }
        Ok(())
    }

    #[doc(hidden)]
    #[inline]
    pub fn tables(&self) -> &Tables {
        &self.0
    }
}

impl SystemBuilder {
    /// The acceleration of gravity.
    pub fn gravity(mut self, gravity: [f64; 2]) -> Self {
        self.gravity = gravity;
        self
    }

    /// Coulomb's coefficient for every pair of bodies.
    pub fn friction(mut self, friction: f64) -> Self {
        self.material.friction = friction;
        self
    }

    /// Newton's coefficient for every pair of bodies, from 0 to 1.
    pub fn restitution(mut self, restitution: f64) -> Self {
        self.material.restitution = restitution;
        self
    }

    /// Another friction coefficient between two bodies.
    pub fn pair_friction(mut self, bodies: [&str; 2], friction: f64) -> Self {
        self.overrides.push((bodies.map(str::to_owned), Some(friction), None));
        self
    }

    /// Another restitution coefficient between two bodies.
    pub fn pair_restitution(mut self, bodies: [&str; 2], restitution: f64) -> Self {
        self.overrides.push((bodies.map(str::to_owned), None, Some(restitution)));
        self
    }

    /// Adds a body.
    pub fn body(mut self, body: BodyBuilder) -> Self {
        self.bodies.push(body);
        self
    }

    /// Checks the description and makes the system.
    ///
    /// # Errors
    /// If a number is out of range, names clash, no body is free, bodies overlap, or there are
    /// more than 10 000 parts.
    pub fn build(self) -> Result<System, SystemError> {
        let count = self.bodies.iter().map(BodyBuilder::part_count).sum();
        if count > MAX_PARTS {
            return Err(SystemError::TooManyParts { count, limit: MAX_PARTS });
        }
        Range::Finite.check(None, "gravity", &self.gravity)?;
        check_material(self.material)?;
        let bodies = self.bodies.into_iter().map(BodyBuilder::build);
        let bodies: Vec<Body> = bodies.collect::<Result<_, _>>()?;
        let mut numbers = HashMap::new();
        for (number, body) in bodies.iter().enumerate() {
            if numbers.insert(body.name(), number).is_some() {
                return Err(SystemError::DuplicateName { name: body.name().to_owned() });
            }
        }
        let mut overrides = BTreeMap::new();
        for ([first, second], friction, restitution) in self.overrides {
            let Some(&a) = numbers.get(first.as_str()) else {
                return Err(SystemError::UnknownBody { name: first });
            };
            let Some(&b) = numbers.get(second.as_str()).filter(|&&b| b != a) else {
                return Err(SystemError::UnknownBody { name: second });
            };
            let material = overrides.entry([a.min(b), a.max(b)]).or_insert(self.material);
            material.friction = friction.unwrap_or(material.friction);
            material.restitution = restitution.unwrap_or(material.restitution);
            check_material(*material)?;
        }
        let tables = lay_out(bodies, self.gravity, self.material, overrides);
        if tables.free.is_empty() {
            return Err(SystemError::NoFreeBody);
        }
        let system = System(Arc::new(tables));
        system.check(&system.initial_state())?;
        Ok(system)
    }
}

fn check_material(material: Material) -> Result<(), SystemError> {
    Range::NotNegative.check(None, "friction", &[material.friction])?;
    Range::Unit.check(None, "restitution", &[material.restitution])
}

fn lay_out(
    bodies: Vec<Body>,
    [gx, gy]: [f64; 2],
    material: Material,
    overrides: BTreeMap<[usize; 2], Material>,
) -> Tables {
    let mut tables = Tables {
        bodies: Vec::new(),
        parts: Vec::new(),
        parts_of: Vec::new(),
        reach: Vec::new(),
        slots: Vec::new(),
        free: Vec::new(),
        mass: Vec::new(),
        force: Vec::new(),
        damping: Vec::new(),
        material,
        overrides,
    };
    for (number, body) in bodies.iter().enumerate() {
        let first = tables.parts.len();
        tables.parts.extend(body.parts().iter().map(|shape| Part {
            body: number,
            shape: shape.clone(),
            centre: shape.centre,
            radius: shape.reach_from(shape.centre),
            thickness: shape.depth_of(shape.centre),
        }));
        tables.parts_of.push(first..tables.parts.len());
        let reaches = body.parts().iter().map(|shape| shape.reach_from(Vec2::default()));
        tables.reach.push(reaches.fold(0.0, f64::max));
        tables.slots.push((!body.is_fixed()).then_some(tables.free.len()));
        if !body.is_fixed() {
            let (mass, [fx, fy, torque]) = (body.mass(), body.force);
            tables.free.push(number);
            tables.mass.extend([mass, mass, body.inertia()]);
            tables.force.extend([fx + mass * gx, fy + mass * gy, torque]);
            tables.damping.extend(body.damping);
        }
    }
    Tables { bodies, ..tables }
}
