//! The description of a system, and how it is checked and put together.

use std::collections::{HashMap, HashSet};
use std::ops;
use std::sync::Arc;

use super::error::Member;
use super::members::Members;
use super::seams::add_parts;
use super::tendon::Lengths;
use super::whole::Contents;
use super::{
    Actuator, Body, BodyBuilder, Coupling, Dimension, Joint, JointBuilder, Range, Site, Spring,
    Surface, System, SystemError, Tendon,
};
use crate::tree::{Adjustment, Description, Model, Surfaces};
use crate::vector::Components;

// Beyond these, the tables of a system and of its pairs would take gigabytes.
const MAX_PARTS: usize = 10_000;
const MAX_BODIES: usize = 10_000;
const MAX_JOINTS: usize = 2000;
const MAX_SPRINGS: usize = 100_000;

/// The description of a [`System`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct SystemBuilder<D: Dimension> {
    bodies: Vec<BodyBuilder<D>>,
    joints: Vec<JointBuilder<D>>,
    springs: Vec<Spring<D>>,
    sites: Vec<Site<D>>,
    tendons: Vec<Tendon>,
    couplings: Vec<Coupling>,
    actuators: Vec<Actuator>,
    gravity: D::Point,
    world: Surface<D>,
    pairs: Vec<Pair<D>>,
    is_as_drawn: bool,
}

/// Two bodies, each whole or one part of it, and what is said of them.
type Pair<D> = ([(String, Option<usize>); 2], PairSetting<D>);

#[derive(Clone, Debug)]
enum PairSetting<D: Dimension> {
    Surface(Box<Surface<D>>),
    Collide(bool),
}

impl<D: Dimension> SystemBuilder<D> {
    /// The acceleration of gravity.
    pub fn gravity(mut self, gravity: D::Point) -> Self {
        self.gravity = gravity;
        self
    }

    /// Coulomb's coefficient for every pair of bodies.
    pub fn friction(mut self, friction: f64) -> Self {
        self.world = self.world.friction(friction);
        self
    }

    /// Newton's coefficient for every pair of bodies, from 0 to 1.
    pub fn restitution(mut self, restitution: f64) -> Self {
        self.world = self.world.restitution(restitution);
        self
    }

    /// Coefficients for every pair of bodies. What it leaves out stays as it was.
    pub fn surface(mut self, surface: Surface<D>) -> Self {
        self.world.0 = surface.0.over(&self.world.0);
        self
    }

    fn pair(mut self, parts: [(&str, Option<usize>); 2], setting: PairSetting<D>) -> Self {
        self.pairs.push((parts.map(|(body, part)| (body.to_owned(), part)), setting));
        self
    }

    /// Other coefficients between two bodies.
    pub fn pair_surface(self, bodies: [&str; 2], surface: Surface<D>) -> Self {
        self.parts_surface(bodies.map(|body| (body, None)), surface)
    }

    /// Other coefficients between two parts. Each is a body, with the number of one of its parts or
    /// with none for all of them.
    pub fn parts_surface(self, parts: [(&str, Option<usize>); 2], surface: Surface<D>) -> Self {
        self.pair(parts, PairSetting::Surface(Box::new(surface)))
    }

    /// Whether two such parts collide, whatever their bodies and their groups say.
    pub fn parts_collide(self, parts: [(&str, Option<usize>); 2], collide: bool) -> Self {
        self.pair(parts, PairSetting::Collide(collide))
    }

    /// Another friction coefficient between two bodies.
    pub fn pair_friction(self, bodies: [&str; 2], friction: f64) -> Self {
        self.pair_surface(bodies, Surface::new().friction(friction))
    }

    /// Another restitution coefficient between two bodies.
    pub fn pair_restitution(self, bodies: [&str; 2], restitution: f64) -> Self {
        self.pair_surface(bodies, Surface::new().restitution(restitution))
    }

    /// Whether two bodies collide. By default they do, unless they share a joint. Those that welds
    /// hold together never do.
    pub fn pair_collide(self, bodies: [&str; 2], collide: bool) -> Self {
        self.parts_collide(bodies.map(|body| (body, None)), collide)
    }

    /// Adds a body.
    pub fn body(mut self, body: BodyBuilder<D>) -> Self {
        self.bodies.push(body);
        self
    }

    /// Adds a joint.
    pub fn joint(mut self, joint: JointBuilder<D>) -> Self {
        self.joints.push(joint);
        self
    }

    /// Adds a spring.
    pub fn spring(mut self, spring: Spring<D>) -> Self {
        self.springs.push(spring);
        self
    }

    /// Adds a site.
    pub fn site(mut self, site: Site<D>) -> Self {
        self.sites.push(site);
        self
    }

    /// Adds a tendon.
    pub fn tendon(mut self, tendon: Tendon) -> Self {
        self.tendons.push(tendon);
        self
    }

    /// Adds a coupling.
    pub fn coupling(mut self, coupling: Coupling) -> Self {
        self.couplings.push(coupling);
        self
    }

    /// Adds an actuator.
    pub fn actuator(mut self, actuator: Actuator) -> Self {
        self.actuators.push(actuator);
        self
    }

    /// Leaves the start as it is drawn, though it may not fit. No motion can start from such a system,
    /// until it has been given another start.
    #[doc(hidden)]
    pub fn as_drawn(mut self) -> Self {
        self.is_as_drawn = true;
        self
    }

    /// Checks the description and makes the system.
    ///
    /// Bodies that overlap by up to a hundredth of the thinner part's inner radius are moved apart
    /// by the least move. Velocities that break a joint by up to a hundredth of the fastest are
    /// projected onto it. A start that breaks a coupling or a tendon's range is moved to fit.
    /// [`System::notes`] then says so.
    ///
    /// # Errors
    /// If a number is out of range, names clash or match nothing, no body is free, bodies overlap,
    /// the velocities break a joint, a motion moves no mass, a default inertia is missing or too
    /// costly, or there are more than 10 000 parts or bodies, 2000 joints, tendons, couplings or
    /// actuators, or 100 000 springs or sites.
    pub fn build(self) -> Result<System<D>, SystemError> {
        D::build(self)
    }

    pub(crate) fn assemble(self) -> Result<System<D>, SystemError> {
        self.check_sizes()?;
        Range::Finite.check(None, "gravity", self.gravity.as_ref())?;
        self.world.check(None)?;
        Range::OfWorld.check(None, "grain", self.world.0.grain.map(|_| 1.0).as_slice())?;
        // A misspelt name comes first, or the massless link that was meant would take the blame.
        let names: HashSet<&str> = self.bodies.iter().map(BodyBuilder::name).collect();
        self.joints.iter().try_for_each(|joint| joint.check_names(|name| names.contains(name)))?;
        let jointed: HashSet<&str> = self.joints.iter().flat_map(JointBuilder::holds).collect();
        let bodies = self.bodies.into_iter().map(|body| {
            let is_jointed = jointed.contains(body.name());
            body.build(is_jointed)
        });
        let bodies: Vec<Body<D>> = bodies.collect::<Result<_, _>>()?;
        let mut numbers = HashMap::new();
        for (number, body) in bodies.iter().enumerate() {
            if numbers.insert(body.name(), number).is_some() {
                return Err(SystemError::DuplicateName { name: body.name().to_owned() });
            }
        }
        let find = |name: &str| numbers.get(name).copied();
        let joints = self.joints.into_iter().map(|joint| joint.build(&bodies, find));
        let joints: Vec<Joint<D>> = joints.collect::<Result<_, _>>()?;
        let mut taken: HashSet<&str> = numbers.keys().copied().collect();
        if let Some(joint) = joints.iter().find(|joint| !taken.insert(joint.name())) {
            return Err(SystemError::JointName { name: joint.name().to_owned() });
        }
        let sites =
            self.sites.into_iter().enumerate().map(|(k, site)| site.build(k, &bodies, find));
        let sites: Vec<Site<D>> = sites.collect::<Result<_, _>>()?;
        let (tendons, actuators) = (self.tendons, self.actuators);
        check_names("tendon", tendons.iter().map(Tendon::name), taken)?;
        check_names("site", sites.iter().map(Site::name), HashSet::new())?;
        check_names("actuator", actuators.iter().map(Actuator::name), HashSet::new())?;

        let described = bodies.iter().map(Body::describe).collect();
        let mut description =
            Description::bare(described, joints.iter().map(Joint::describe).collect());
        description.gravity = Components::read(self.gravity.as_ref());
        let springs = self.springs.iter().zip(1..).map(|(spring, k)| spring.describe(k, find));
        description.springs = springs.collect::<Result<_, _>>()?;
        let mut shapes = Vec::new();
        for (number, body) in bodies.iter().enumerate() {
            let surfaces = &mut description.surfaces.shapes;
            shapes.push(surfaces.len()..surfaces.len() + body.parts().len());
            surfaces.extend(body.describe_surfaces(number));
            add_parts(number, body.parts(), surfaces, &mut description.parts);
            if let Some(mocap) = &body.mocap {
                let own = &mut description.bodies[number];
                own.force.linear = own.force.linear - description.gravity * own.mass;
                description.mocaps.push(mocap.describe(number));
            }
        }
        let drawn = Description::bare(description.bodies.clone(), description.joints.clone());
        let drawn = Description { gravity: description.gravity, ..drawn };
        description.surfaces.world = self.world.0;
        let joined = joints.iter().filter_map(|joint| Some([joint.body(), joint.parent()?]));
        description
            .surfaces
            .bodies_collide
            .extend(joined.map(|[a, b]| ([a.min(b), a.max(b)], false)));
        for pair in self.pairs {
            add_pair(pair, &bodies, &shapes, find, &mut description.surfaces)?;
        }
        let mut lengths = Lengths::new(&tendons, &bodies, &joints, &sites)?;
        actuators.iter().enumerate().try_for_each(|(k, own)| own.attach(k, &mut lengths))?;
        let couplings =
            self.couplings.iter().enumerate().map(|(k, own)| own.describe(k, &mut lengths));
        description.couplings = couplings.collect::<Result<_, _>>()?;
        description.tendons = lengths.tendons;
        if bodies.iter().all(Body::is_fixed) {
            return Err(SystemError::NoFreeBody);
        }

        let mut members = Members { bodies, joints, sites, tendons, actuators };
        let built = if self.is_as_drawn {
            Model::draw(&description).map(|(mechanics, _)| (mechanics, Vec::new()))
        } else {
            Model::build(&description)
        };
        let (mechanics, adjustments) = built.map_err(|fault| members.error(fault))?;
        if !adjustments.is_empty() {
            let given = members.bodies.clone();
            members.move_to_start(&mechanics);
            if adjustments.iter().any(|own| !matches!(own, Adjustment::Projected(_))) {
                members.joints.iter_mut().for_each(|joint| joint.follow(&given, &members.bodies));
            }
        }
        let notes = adjustments.into_iter().map(|adjustment| members.note(adjustment)).collect();
        let (springs, gravity) = (self.springs.len(), self.gravity);
        Ok(System(Arc::new(Contents {
            members,
            springs,
            gravity,
            notes,
            mechanics,
            drawn,
            turns: Vec::new(),
        })))
    }

    fn check_sizes(&self) -> Result<(), SystemError> {
        let count = self.bodies.iter().map(BodyBuilder::part_count).sum();
        if count > MAX_PARTS {
            return Err(SystemError::TooManyParts { count, limit: MAX_PARTS });
        }
        let counts = [
            ("bodies", self.bodies.len(), MAX_BODIES),
            ("joints", self.joints.len(), MAX_JOINTS),
            ("springs", self.springs.len(), MAX_SPRINGS),
            ("sites", self.sites.len(), MAX_SPRINGS),
            ("tendons", self.tendons.len(), MAX_JOINTS),
            ("couplings", self.couplings.len(), MAX_JOINTS),
            ("actuators", self.actuators.len(), MAX_JOINTS),
        ];
        let excess = counts.into_iter().find(|(_, count, limit)| count > limit);
        excess
            .map_or(Ok(()), |(what, count, limit)| Err(SystemError::TooMany { what, count, limit }))
    }
}

/// Checks that no name of a kind of member is `taken`, or comes twice.
fn check_names<'a>(
    kind: &'static str,
    names: impl Iterator<Item = &'a str>,
    mut taken: HashSet<&'a str>,
) -> Result<(), SystemError> {
    let twice = names.enumerate().find(|(_, name)| !taken.insert(name));
    twice.map_or(Ok(()), |(k, name)| {
        Err(Member::new(kind, k, Some(name)).error("name", "is taken: give it another"))
    })
}

/// Notes what is said of a pair. `shapes` has the numbers of each body's parts.
fn add_pair<D: Dimension>(
    ([(first, own), (second, other)], setting): Pair<D>,
    bodies: &[Body<D>],
    shapes: &[ops::Range<usize>],
    find: impl Fn(&str) -> Option<usize>,
    all: &mut Surfaces<D>,
) -> Result<(), SystemError> {
    let a = find(&first).ok_or(SystemError::UnknownBody { name: first })?;
    let b = find(&second).filter(|&b| b != a).ok_or(SystemError::UnknownBody { name: second })?;
    let select = |body: usize, part: Option<usize>| {
        let Some(part) = part else { return Ok(shapes[body].clone()) };
        bodies[body]
            .check_part(part)
            .map(|()| shapes[body].start + part..shapes[body].start + part + 1)
    };
    let (firsts, seconds, surfaces, rules) = if (own, other) == (None, None) {
        (a..a + 1, b..b + 1, &mut all.of_bodies, &mut all.bodies_collide)
    } else {
        (select(a, own)?, select(b, other)?, &mut all.of_shapes, &mut all.shapes_collide)
    };
    let keys = firsts.flat_map(|a| seconds.clone().map(move |b| [a.min(b), a.max(b)]));
    match setting {
        PairSetting::Collide(collides) => rules.extend(keys.map(|key| (key, collides))),
        PairSetting::Surface(surface) => {
            surface.check(None)?;
            for key in keys {
                let entry = surfaces.entry(key).or_default();
                *entry = surface.0.clone().on(a).over(entry);
            }
        }
    }
    Ok(())
}
