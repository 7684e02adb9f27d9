//! Systems of bodies: the data of the paper's complementarity Lagrangian system (6).

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use super::members::Members;
use super::{
    Body, BodyBuilder, Dimension, Joint, JointBuilder, JointState, Numbers, Range, Spring,
    SpringState, State, SystemError,
};
use crate::mechanics::Equations;
use crate::tree::{Adjustment, Description, Forest, Material, Model, Placement, Posture};
use crate::vector::Components;

// Beyond these, the tables of a system and of its pairs would take gigabytes.
const MAX_PARTS: usize = 10_000;
const MAX_BODIES: usize = 10_000;
const MAX_JOINTS: usize = 2000;
const MAX_SPRINGS: usize = 100_000;

/// Bodies, joints and springs, with gravity and the coefficients of their contacts. Clones are cheap.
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
pub struct System<D: Dimension>(Arc<Contents<D>>);

#[derive(Debug)]
struct Contents<D: Dimension> {
    members: Members<D>,
    springs: usize,
    gravity: D::Point,
    notes: Vec<String>,
    mechanics: Forest<D>,
}

/// The description of a [`System`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct SystemBuilder<D: Dimension> {
    bodies: Vec<BodyBuilder<D>>,
    joints: Vec<JointBuilder<D>>,
    springs: Vec<Spring<D>>,
    gravity: D::Point,
    material: Material,
    pairs: Vec<([String; 2], PairSetting)>,
}

#[derive(Clone, Copy, Debug)]
enum PairSetting {
    Friction(f64),
    Restitution(f64),
    Collide(bool),
}

impl<D: Dimension> System<D> {
    /// Starts a system with no bodies, no gravity, no friction and no restitution.
    pub fn builder() -> SystemBuilder<D> {
        SystemBuilder::default()
    }

    /// Every body, in the order that they were added.
    pub fn bodies(&self) -> &[Body<D>] {
        &self.0.members.bodies
    }

    /// The bodies that are not fixed, in the order of their slots. Joints may hold them.
    pub fn free_bodies(&self) -> impl ExactSizeIterator<Item = &Body<D>> {
        self.0.mechanics.model().movable().iter().map(|&body| &self.bodies()[body])
    }

    /// The place of a free body in a [`State`]. In the plane, its coordinates are
    /// `3 * slot..3 * slot + 3`.
    pub fn slot(&self, name: &str) -> Option<usize> {
        self.free_bodies().position(|body| body.name() == name)
    }

    /// Every joint, in the order that they were added.
    pub fn joints(&self) -> &[Joint<D>] {
        &self.0.members.joints
    }

    /// The acceleration of gravity.
    pub fn gravity(&self) -> D::Point {
        self.0.gravity
    }

    /// The length of an input: `[fx, fy, torque]` for each free body, or in space three forces and three
    /// torques, and then the force or the torque of each hinge and slider, in their order.
    pub fn inputs(&self) -> usize {
        self.0.mechanics.layout().inputs
    }

    /// The entry of an input that drives a hinge or a slider.
    pub fn joint_input(&self, name: &str) -> Option<usize> {
        let joint = self.joints().iter().position(|joint| joint.name() == name)?;
        self.0.mechanics.model().input_of(joint)
    }

    /// What was changed to make the start fit, a sentence for each: an overlap or a velocity that
    /// was off by an error of typing.
    pub fn notes(&self) -> &[String] {
        &self.0.notes
    }

    /// The state that the bodies were given, after any such change.
    pub fn initial_state(&self) -> State<D> {
        State::new(self.free_bodies().map(|body| (body.pose, body.velocity)))
    }

    /// The kinetic energy, plus the potential of gravity, the constant forces and the springs.
    /// It is NaN for a state of another size.
    pub fn energy(&self, state: &State<D>) -> f64 {
        self.place(state).map_or(f64::NAN, |placement| self.0.mechanics.energy(&placement))
    }

    /// The coordinate of each joint. There are none for a state of another size.
    pub fn joint_states(&self, state: &State<D>) -> Vec<JointState> {
        self.each(state, self.joints().len(), |placement, joint| {
            let [position, velocity] = self.0.mechanics.joint_state(placement, joint);
            JointState { position, velocity }
        })
    }

    /// Each spring, in the order that they were added. There are none for a state of another size.
    pub fn spring_states(&self, state: &State<D>) -> Vec<SpringState<D>> {
        self.each(state, self.0.springs, |placement, spring| {
            let (ends, tension) = self.0.mechanics.spring_state(placement, spring);
            SpringState { ends: ends.map(|end| Numbers::from_slice(&end.triple())), tension }
        })
    }

    fn each<T>(
        &self,
        state: &State<D>,
        count: usize,
        of: impl Fn(&Placement<D>, usize) -> T,
    ) -> Vec<T> {
        let placement = (count > 0).then(|| self.place(state)).flatten();
        placement.map_or_else(Vec::new, |at| (0..count).map(|k| of(&at, k)).collect())
    }

    fn place(&self, state: &State<D>) -> Option<Placement<D>> {
        let mechanics = &self.0.mechanics;
        (state.q().len() == D::Pose::COUNT * self.free_bodies().len()).then_some(())?;
        let mut found = mechanics.coordinates(state.q(), state.v());
        mechanics.count_turns(&mut found.q, &state.turns);
        let mut placement = mechanics.placement();
        mechanics.place(&found.q, &found.v, &mut placement);
        Some(placement)
    }

    /// Checks that a motion can start from `state`.
    ///
    /// # Errors
    /// If it has another size or a number that is not finite, if two bodies overlap by more than
    /// 1e-7 of the smaller one's radius, or if it breaks a joint by more than that share.
    pub fn check(&self, state: &State<D>) -> Result<(), SystemError> {
        self.admit(state).map(drop)
    }

    /// The same check. It gives the state's `q` and `v` in joint coordinates.
    #[doc(hidden)]
    pub fn admit(&self, state: &State<D>) -> Result<(Vec<f64>, Vec<f64>), SystemError> {
        let (found, expected) = (state.q().len() / D::Pose::COUNT, self.free_bodies().len());
        if found != expected {
            return Err(SystemError::StateSize { found, expected });
        }
        let mut state = state.clone();
        for (slot, body) in self.free_bodies().enumerate() {
            Range::Finite.check(Some(body.name()), "position", state.pose(slot).as_ref())?;
            Range::Finite.check(Some(body.name()), "velocity", state.velocity(slot).as_ref())?;
            state.set_pose(slot, D::orient(body.name(), state.pose(slot))?);
        }
        let admitted = self.0.mechanics.admit(state.q(), state.v(), &state.turns);
        admitted.map_err(|fault| self.0.members.error(fault))
    }

    /// Moves a state in joint coordinates to the nearest one that a motion can start from.
    #[doc(hidden)]
    pub fn mend(&self, q: &mut [f64], v: &mut [f64]) -> Result<(), SystemError> {
        self.0.mechanics.mend(q, v).map_err(|fault| self.0.members.error(fault))
    }

    /// Its joint coordinates as they were described.
    #[doc(hidden)]
    pub fn posture(&self) -> Posture<D> {
        Posture::new(&Description {
            bodies: self.bodies().iter().map(Body::describe).collect(),
            parts: Vec::new(),
            joints: self.joints().iter().map(Joint::describe).collect(),
            springs: Vec::new(),
            gravity: Components::zero(),
            material: Material::default(),
            pairs: BTreeMap::new(),
        })
    }

    /// The group of all trees, with no interfaces.
    #[doc(hidden)]
    #[inline]
    pub fn mechanics(&self) -> &Forest<D> {
        &self.0.mechanics
    }
}

impl<D: Dimension> SystemBuilder<D> {
    /// The acceleration of gravity.
    pub fn gravity(mut self, gravity: D::Point) -> Self {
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

    fn pair(mut self, bodies: [&str; 2], setting: PairSetting) -> Self {
        self.pairs.push((bodies.map(str::to_owned), setting));
        self
    }

    /// Another friction coefficient between two bodies.
    pub fn pair_friction(self, bodies: [&str; 2], friction: f64) -> Self {
        self.pair(bodies, PairSetting::Friction(friction))
    }

    /// Another restitution coefficient between two bodies.
    pub fn pair_restitution(self, bodies: [&str; 2], restitution: f64) -> Self {
        self.pair(bodies, PairSetting::Restitution(restitution))
    }

    /// Whether two bodies collide. By default they do, unless they share a joint. Those that welds
    /// hold together never do.
    pub fn pair_collide(self, bodies: [&str; 2], collide: bool) -> Self {
        self.pair(bodies, PairSetting::Collide(collide))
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

    /// Checks the description and makes the system.
    ///
    /// Bodies that overlap by up to a hundredth of the thinner part's inner radius are moved apart
    /// by the least move. Velocities that break a joint by up to a hundredth of the fastest are
    /// projected onto it. [`System::notes`] then says so.
    ///
    /// # Errors
    /// If a number is out of range, names clash or match nothing, no body is free, bodies overlap,
    /// the velocities break a joint, a motion moves no mass, a default inertia is missing or too
    /// costly, or there are more than 10 000 parts or bodies, 2000 joints or 100 000 springs.
    pub fn build(self) -> Result<System<D>, SystemError> {
        D::build(self)
    }

    pub(crate) fn assemble(self) -> Result<System<D>, SystemError> {
        self.check_sizes()?;
        Range::Finite.check(None, "gravity", self.gravity.as_ref())?;
        check_material(self.material)?;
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
        let springs = self.springs.iter().zip(1..).map(|(spring, k)| spring.describe(k, find));
        let description = Description {
            bodies: bodies.iter().map(Body::describe).collect(),
            parts: bodies.iter().enumerate().flat_map(|(k, body)| body.describe_parts(k)).collect(),
            joints: joints.iter().map(Joint::describe).collect(),
            springs: springs.collect::<Result<_, _>>()?,
            gravity: Components::read(self.gravity.as_ref()),
            material: self.material,
            pairs: materials(self.material, &joints, self.pairs, find)?,
        };
        if bodies.iter().all(Body::is_fixed) {
            return Err(SystemError::NoFreeBody);
        }

        let mut members = Members { bodies, joints };
        let (mechanics, adjustments) = Model::build(&description).map_err(|f| members.error(f))?;
        if !adjustments.is_empty() {
            let given = members.bodies.clone();
            members.move_to_start(&mechanics);
            if adjustments.iter().any(|own| matches!(own, Adjustment::Separated { .. })) {
                members.joints.iter_mut().for_each(|joint| joint.follow(&given, &members.bodies));
            }
        }
        let notes = adjustments.into_iter().map(|adjustment| members.note(adjustment)).collect();
        let (springs, gravity) = (self.springs.len(), self.gravity);
        Ok(System(Arc::new(Contents { members, springs, gravity, notes, mechanics })))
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
        ];
        let excess = counts.into_iter().find(|(_, count, limit)| count > limit);
        excess
            .map_or(Ok(()), |(what, count, limit)| Err(SystemError::TooMany { what, count, limit }))
    }
}

fn check_material(material: Material) -> Result<(), SystemError> {
    Range::NotNegative.check(None, "friction", &[material.friction])?;
    Range::Unit.check(None, "restitution", &[material.restitution])
}

/// The pairs of bodies whose coefficients are not the world's.
fn materials<D: Dimension>(
    world: Material,
    joints: &[Joint<D>],
    settings: Vec<([String; 2], PairSetting)>,
    find: impl Fn(&str) -> Option<usize>,
) -> Result<BTreeMap<[usize; 2], Material>, SystemError> {
    let joined = joints.iter().filter_map(|joint| Some([joint.body(), joint.parent()?]));
    let apart = Material { collides: false, ..world };
    let mut pairs = BTreeMap::from_iter(joined.map(|[a, b]| ([a.min(b), a.max(b)], apart)));
    for ([first, second], setting) in settings {
        let a = find(&first).ok_or(SystemError::UnknownBody { name: first })?;
        let b =
            find(&second).filter(|&b| b != a).ok_or(SystemError::UnknownBody { name: second })?;
        let material = pairs.entry([a.min(b), a.max(b)]).or_insert(world);
        match setting {
            PairSetting::Friction(friction) => material.friction = friction,
            PairSetting::Restitution(restitution) => material.restitution = restitution,
            PairSetting::Collide(collides) => material.collides = collides,
        }
        check_material(*material)?;
    }
    Ok(pairs)
}
