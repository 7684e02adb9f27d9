//! Tendons and couplings, and the lengths that names stand for.

use std::collections::HashMap;

use super::error::Member;
use super::range::OPEN;
use super::{Body, Dimension, Joint, Range, Site, SystemError};
use crate::mechanics::Elastic;
use crate::tree::{self, Pose, Segment};
use crate::vector::Components;

/// A length: a sum of the coordinates of joints, and of the lengths of paths through sites.
///
/// It pulls with `stiffness (l - rest) + damping l'`, has stops and dry friction as a joint does, and may
/// be driven or coupled. It may move at most two mechanisms or free bodies.
///
/// ```
/// use tangere_model::planar::{Body, PaddedPolygon, Site, System, Tendon};
///
/// let ball = Body::convex("ball", PaddedPolygon::disc(0.05)?).position([0.3, 0.0]);
/// let system = System::builder()
///     .body(ball)
///     .site(Site::new("hook", [0.0; 3]))
///     .site(Site::new("eye", [0.3, 0.0, 0.0]).on("ball"))
///     .tendon(Tendon::new("string").path(["hook", "eye"], 1.0).range([0.0, 0.5]))
///     .build()?;
/// assert_eq!(system.tendon_states(&system.initial_state())[0].position, 0.3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Tendon {
    name: String,
    joints: Vec<(String, f64)>,
    paths: Vec<(Vec<String>, f64)>,
    range: [f64; 2],
    elastic: Elastic,
    rest: Option<[f64; 2]>,
    friction: f64,
    actuator_range: [f64; 2],
}

impl Tendon {
    /// One of no length, with a name that no body, joint or other tendon has.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            joints: Vec::new(),
            paths: Vec::new(),
            range: OPEN,
            elastic: Elastic::default(),
            rest: None,
            friction: 0.0,
            actuator_range: OPEN,
        }
    }

    /// Adds the coordinate of a hinge or a slider, times a factor.
    pub fn joint(mut self, name: impl Into<String>, factor: f64) -> Self {
        self.joints.push((name.into(), factor));
        self
    }

    /// Adds the length of the straight lines through some sites, times a factor.
    pub fn path(mut self, sites: impl IntoIterator<Item = impl Into<String>>, factor: f64) -> Self {
        self.paths.push((sites.into_iter().map(Into::into).collect(), factor));
        self
    }

    /// Stops, which are inelastic. Either end may be infinite.
    pub fn range(mut self, range: [f64; 2]) -> Self {
        self.range = range;
        self
    }

    /// The stiffness of its spring.
    pub fn stiffness(mut self, stiffness: f64) -> Self {
        self.elastic.stiffness = stiffness;
        self
    }

    /// The lengths between which that spring is slack. By default both are the length at the start.
    pub fn rest(mut self, lengths: [f64; 2]) -> Self {
        self.rest = Some(lengths);
        self
    }

    /// Viscous damping.
    pub fn damping(mut self, damping: f64) -> Self {
        self.elastic.damping = damping;
        self
    }

    /// The bound of its dry friction.
    pub fn friction(mut self, friction: f64) -> Self {
        self.friction = friction;
        self
    }

    /// The range of the sum of its actuators' forces.
    pub fn actuator_range(mut self, range: [f64; 2]) -> Self {
        self.actuator_range = range;
        self
    }

    /// The name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The names of the sites of each of its paths.
    pub fn paths(&self) -> impl ExactSizeIterator<Item = &[String]> {
        self.paths.iter().map(|(sites, _)| sites.as_slice())
    }
}

/// Holds the coordinate of a joint, or the length of a tendon, at a polynomial of another.
#[derive(Clone, Debug)]
#[must_use]
pub struct Coupling {
    follower: String,
    leader: Option<String>,
    polynomial: Vec<f64>,
}

impl Coupling {
    /// `follower = c0 + c1 leader + ...`, with up to five coefficients.
    pub fn new(follower: impl Into<String>, leader: impl Into<String>, polynomial: &[f64]) -> Self {
        Self {
            follower: follower.into(),
            leader: Some(leader.into()),
            polynomial: polynomial.into(),
        }
    }

    /// `follower = value`.
    pub fn constant(follower: impl Into<String>, value: f64) -> Self {
        Self { follower: follower.into(), leader: None, polynomial: vec![value] }
    }

    pub(super) fn describe<D: Dimension>(
        &self,
        number: usize,
        lengths: &mut Lengths<D>,
    ) -> Result<tree::Coupling, SystemError> {
        let (member, mut polynomial) = (Member::new("coupling", number, None), [0.0; 5]);
        member.check("polynomial", Range::Finite, &self.polynomial)?;
        let too_long = || member.error("polynomial", "has more than five coefficients: use fewer");
        polynomial
            .get_mut(..self.polynomial.len())
            .ok_or_else(too_long)?
            .copy_from_slice(&self.polynomial);
        let follower = lengths.find(&self.follower, &member, "follower")?;
        let leader =
            self.leader.as_ref().map(|name| lengths.find(name, &member, "leader")).transpose()?;
        if leader == Some(follower) {
            return Err(
                member.error("leader", "is the follower itself: name another joint or tendon")
            );
        }
        Ok(tree::Coupling { follower, leader, polynomial, ends: [0; 2] })
    }
}

/// The tendons of the engine: the user's, and then one for each joint that is asked for.
pub(super) struct Lengths<'a, D: Dimension> {
    pub tendons: Vec<tree::Tendon<D>>,
    numbers: HashMap<&'a str, usize>,
    joints: HashMap<&'a str, (usize, &'a Joint<D>)>,
}

impl<'a, D: Dimension> Lengths<'a, D> {
    pub fn new(
        tendons: &'a [Tendon],
        bodies: &[Body<D>],
        joints: &'a [Joint<D>],
        sites: &[Site<D>],
    ) -> Result<Self, SystemError> {
        let driven = joints.iter().enumerate().filter(|(_, joint)| joint.kind().has_coordinate());
        let mut all = Self {
            tendons: Vec::new(),
            numbers: tendons.iter().map(Tendon::name).zip(0..).collect(),
            joints: driven.map(|(number, joint)| (joint.name(), (number, joint))).collect(),
        };
        let sites = sites.iter().map(|site| (site.name(), site)).collect();
        for (number, tendon) in tendons.iter().enumerate() {
            all.tendons.push(all.describe(number, tendon, bodies, &sites)?);
        }
        Ok(all)
    }

    fn describe(
        &self,
        number: usize,
        given: &Tendon,
        bodies: &[Body<D>],
        sites: &HashMap<&str, &Site<D>>,
    ) -> Result<tree::Tendon<D>, SystemError> {
        let member = Member::new("tendon", number, Some(&given.name));
        let Tendon { range, elastic, friction, actuator_range, .. } = *given;
        member.check("stiffness", Range::NotNegative, &[elastic.stiffness])?;
        member.check("damping", Range::NotNegative, &[elastic.damping])?;
        member.check("friction", Range::NotNegative, &[friction])?;
        member.check_ends("range", range)?;
        member.check_ends("actuator_range", actuator_range)?;
        given.rest.map_or(Ok(()), |rest| member.check_ends("rest", rest))?;
        if range[0] == range[1] {
            return Err(
                member.error("range", "leaves it no room: hold it by a coupling with no leader")
            );
        } else if given.joints.is_empty() && given.paths.is_empty() {
            return Err(member.error("joints", "is missing, and so is a path: give it one of them"));
        }
        let (mut own, mut length) = (
            tree::Tendon { range, elastic, friction, actuator_range, ..tree::Tendon::slack() },
            0.0,
        );
        for (name, factor) in &given.joints {
            let unknown = || {
                member.unknown(
                    "joints",
                    name,
                    "a joint with a coordinate, such as a hinge or a slider",
                )
            };
            let &(number, joint) = self.joints.get(name.as_str()).ok_or_else(unknown)?;
            member.check("joints", Range::Finite, &[*factor])?;
            own.joints.push((number, *factor));
            length += factor * joint.describe().drive.start;
        }
        for (names, factor) in &given.paths {
            member.check("path", Range::Finite, &[*factor])?;
            let find = |name: &String| {
                sites.get(name.as_str()).ok_or_else(|| member.unknown("path", name, "a site"))
            };
            let path = names.iter().map(find).collect::<Result<Vec<_>, _>>()?;
            if path.len() < 2 {
                return Err(member.error("path", "has no length: name two sites or more"));
            }
            for ends in path.windows(2) {
                let links = [0, 1].map(|k| ends[k].body().unwrap_or(bodies.len()));
                let anchors = [0, 1].map(|k| D::Vector::<f64>::read(ends[k].pose().as_ref()));
                let [first, second] = [0, 1].map(|k| {
                    let pose = bodies.get(links[k]).map(|body| Pose::<D>::read(body.pose.as_ref()));
                    pose.map_or(anchors[k], |pose| pose.point_in_world(anchors[k]))
                });
                length += factor * (second - first).length();
                own.segments.push(Segment { links, anchors, factor: *factor });
            }
        }
        Ok(tree::Tendon { rest: given.rest.unwrap_or([length; 2]), ..own })
    }

    /// The tendon that a field of a member names.
    pub fn find(
        &mut self,
        name: &str,
        member: &Member,
        field: &'static str,
    ) -> Result<usize, SystemError> {
        if let Some(&number) = self.numbers.get(name) {
            return Ok(number);
        }
        let unknown = || member.unknown(field, name, "a hinge, a slider or a tendon");
        let &(number, joint) = self.joints.get(name).ok_or_else(unknown)?;
        let actuator_range = joint.actuator_range;
        self.numbers.insert(joint.name(), self.tendons.len());
        self.tendons.push(tree::Tendon {
            joints: vec![(number, 1.0)],
            actuator_range,
            ..tree::Tendon::slack()
        });
        Ok(self.tendons.len() - 1)
    }
}
