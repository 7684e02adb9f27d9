//! Where hands could be on an object, in the object's frame. The arms come later.

use glam::{DMat3, DQuat, DVec3};

use super::clear::TIGHT;
use super::hand::Hand;
use super::workspace::{Links, Workspace};
use crate::control::frame::Frame;
use crate::control::models::Touch;
use crate::control::random::Random;

/// A hand keeps this share of its size clear of what it should not touch.
const MARGIN: f64 = 0.4;
/// What is within this share of its size of the nearest point touches too.
const PATCH: f64 = 0.03;
/// A hand that does not fit backs off by this share of its size, so many times.
const BACK_OFF: f64 = 0.15;
const TRIES: usize = 10;
/// Jaws open to so many margins more than what they take.
const WIDE: f64 = 4.0;
/// So many faces of a hand are drawn for one that is about the right way round.
const FACES: usize = 6;
/// The most that a hand leans from a face or from the vertical, in radians.
const LEAN: f64 = 1.1;

/// One hand on an object. All is in the frame of the link that it touches.
#[derive(Clone)]
pub(super) struct Hold<'a> {
    pub hand: &'a Hand,
    pub palm: Frame,
    /// Its posture on the object, and on the way there.
    pub posture: usize,
    pub open: usize,
    pub is_grasp: bool,
    /// Their normals point into the object.
    pub touches: Vec<Touch>,
}

impl Hold<'_> {
    /// The middle of its touches, and their mean normal, which is zero in a grasp.
    pub fn middle(&self) -> [DVec3; 2] {
        let sum = |of: fn(&Touch) -> DVec3| self.touches.iter().map(of).sum::<DVec3>();
        let normal = sum(|own| own.normal).normalize_or_zero() * f64::from(!self.is_grasp);
        [sum(|own| own.point) / self.touches.len() as f64, normal]
    }
}

impl Hand {
    pub fn margin(&self) -> f64 {
        MARGIN * self.size
    }
}

/// Draws holds on one link of an object, in one configuration.
pub(super) struct Sampler<'a, 'b> {
    pub space: &'b mut Workspace<'a>,
    q: &'b [f64],
    link: usize,
    frame: Frame,
    /// The link's parts, its tree, and all else but the robot.
    parts: Vec<usize>,
    object: Links,
    around: Links,
}

impl<'a, 'b> Sampler<'a, 'b> {
    pub fn new(space: &'b mut Workspace<'a>, q: &'b [f64], link: usize) -> Option<Self> {
        let (frame, object) = (space.frame_at(q, link), space.links_of(space.link(link).tree?));
        let parts = space.parts(&space.links(|_, own| own.rigid == space.link(link).rigid));
        let around = space.robot().with(&object).others();
        (!parts.is_empty()).then_some(Self { space, q, link, frame, parts, object, around })
    }

    /// A part, a point of its surface and the normal there. Half the points are level with a random
    /// one, and otherwise in line with the centre of mass.
    fn spot(&mut self, random: &mut Random) -> (usize, [DVec3; 2]) {
        self.space.geometry.place(self.q);
        let [a, b] = [(); 2].map(|()| self.parts[random.one_of(self.parts.len()).start]);
        let part = if random.coin() && self.space.radius(b) > self.space.radius(a) { b } else { a };
        let [point, normal] = self.space.surface_point(part, random);
        let centre =
            if self.parts.len() == 1 { self.frame.position } else { self.space.centre(part) };
        let inwards = (centre - point).reject_from_normalized(normal);
        let level = self.space.anatomy.up.reject_from_normalized(normal).normalize_or_zero();
        let share = if random.coin() { 1.0 } else { random.between(0.0, 1.0) };
        (part, [point + share * (inwards - level * level.dot(inwards)), normal])
    }

    /// The orientation in which a hand has some axes, or else the other way round if that is nearer.
    /// An arm that cannot have it, with the hand's tip at a point, gives what it can.
    fn orient(
        &mut self,
        hand: &Hand,
        axes: [DVec3; 2],
        point: DVec3,
        random: &mut Random,
    ) -> DQuat {
        let now = self.space.frame_at(self.q, hand.palm).rotation;
        let basis = |[a, b]: [DVec3; 2]| DQuat::from_mat3(&DMat3::from_cols(a, b, a.cross(b)));
        let [near, far] =
            [1.0, -1.0].map(|sign| basis([axes[0], sign * axes[1]]) * basis(hand.axes).inverse());
        let is_nearer = near.dot(now).abs() >= far.dot(now).abs();
        let flips = !self.space.anatomy.is_planar && random.chance(0.25);
        self.attainable(hand, if is_nearer != flips { near } else { far }.normalize(), point)
    }

    fn attainable(&mut self, hand: &Hand, rotation: DQuat, tip: DVec3) -> DQuat {
        if hand.is_dexterous {
            return rotation;
        }
        let (mut q, point) = (self.q.to_vec(), hand.postures[0].centre);
        let palm = Frame { position: tip - rotation * point, rotation };
        self.space.reach_for(&mut q, &[super::reach::Target { hand, palm, point }]);
        self.space.frame_at(&q, hand.palm).rotation
    }

    /// The way that a hand would rather point: as it does now, or down.
    fn at_ease(&mut self, hand: &Hand, random: &mut Random) -> DVec3 {
        let now = self.space.frame_at(self.q, hand.palm).rotation * hand.axes[0];
        if random.coin() { now } else { (-self.space.anatomy.up).normalize_or(now) }
    }

    /// Jaws that close on a part, across one of its faces.
    pub fn grasp(&mut self, hand: &'a Hand, random: &mut Random) -> Option<Hold<'a>> {
        let (part, [point, across]) = self.spot(random);
        let ([low, high], margin) = (self.space.extent(part, across), hand.margin());
        let fits = |posture: &super::hand::Posture| posture.aperture >= high - low;
        (hand.postures[0].aperture > high - low + 2.0 * TIGHT * margin).then_some(())?;
        let posture = hand.postures.iter().rposition(fits)?;
        let middle =
            if self.parts.len() == 1 { self.frame.position } else { self.space.centre(part) };
        let centre = middle.lerp(point, if random.coin() { 0.0 } else { random.between(0.0, 1.0) });
        let centre = centre + across * (0.5 * (low + high) - centre.dot(across));
        // Where it cannot point as it would rather, it points away from the base of its arm.
        let base = self.space.geometry.frame(self.space.chain(hand.palm).last()?).position;
        let outwards =
            (centre - base).reject_from_normalized(self.space.anatomy.up).normalize_or_zero();
        let way = match random.one_of(3).start {
            0 => -self.space.surface_point(part, random)[1],
            _ => self.at_ease(hand, random) + 0.15 * outwards,
        };
        let lean = f64::from(!self.space.anatomy.is_planar && random.chance(0.6))
            * random.between(-1.4, 1.4)
            * LEAN;
        let way = Some(way.reject_from_normalized(across)).filter(|way| way.length() > 0.1)?;
        let way = DQuat::from_axis_angle(across, lean) * way.normalize();
        let rotation = self.orient(hand, [way, across], centre, random);
        let deepest =
            Frame { position: centre - rotation * hand.postures[posture].centre, rotation };
        let (on, off) = (
            self.space.pairs(&hand.links, &self.object),
            self.space.pairs(&hand.links, &self.around),
        );
        self.space.geometry.place(self.q);
        let back = rotation * hand.axes[0] * -BACK_OFF * hand.size;
        let (palm, open) =
            (0..TRIES).map(|k| deepest.shifted(k as f64 * back)).find_map(|palm| {
                let open = self.space.opening(hand, palm, posture, &off)?;
                self.space.float(hand, open, palm);
                (self.space.least_gap(&on, margin) >= TIGHT * margin).then_some((palm, open))
            })?;
        self.close(hand, palm, open)
    }

    /// Closes open jaws until both touch.
    fn close(&mut self, hand: &'a Hand, mut palm: Frame, open: usize) -> Option<Hold<'a>> {
        let fingers = &hand.jaws.as_ref()?.fingers;
        let pairs = fingers.each_ref().map(|finger| self.space.pairs(finger, &self.object));
        let (mut posture, across) = (open, palm.rotation * hand.axes[1]);
        let gaps = |space: &mut Workspace, posture: usize, palm: Frame| {
            space.float(hand, posture, palm);
            pairs.each_ref().map(|own| space.least_gap(own, hand.postures[0].aperture))
        };
        // The first finger to touch would push the object to the middle, so the hand goes there.
        for _ in 0..2 {
            let is_apart =
                |&next: &usize| gaps(self.space, next, palm).iter().all(|&gap| gap > 0.0);
            posture =
                (posture + 1..hand.postures.len()).take_while(is_apart).last().unwrap_or(posture);
            let [first, second] = gaps(self.space, posture, palm);
            palm =
                palm.shifted(across * 0.5 * (second - first).clamp(-hand.margin(), hand.margin()));
        }
        let mut touches = Vec::new();
        for (finger, gap) in fingers.iter().zip(gaps(self.space, posture, palm)) {
            (0.0..0.3 * hand.margin()).contains(&gap).then_some(())?;
            touches.extend(self.space.touches(&self.object, finger, gap + PATCH * hand.size));
        }
        self.hold(Hold { hand, palm, posture, open, is_grasp: true, touches })
    }

    /// The grasp that some jaws have now, if they have one.
    pub fn present_grasp(&mut self, hand: &'a Hand) -> Option<Hold<'a>> {
        let (palm, mut touches) = (self.space.frame_at(self.q, hand.palm), Vec::new());
        for finger in &hand.jaws.as_ref()?.fingers {
            let own = self.space.touches(&self.object, finger, PATCH * hand.size);
            touches.extend(Some(own).filter(|own| !own.is_empty())?);
        }
        let posture = self.space.posture_in(hand, self.q);
        self.hold(Hold { hand, palm, posture, open: posture, is_grasp: true, touches })
    }

    /// A hand against a spot that is not to move towards it. `velocity` gives that of a point.
    pub fn touch(
        &mut self,
        hand: &'a Hand,
        velocity: &impl Fn(DVec3) -> DVec3,
        random: &mut Random,
    ) -> Option<Hold<'a>> {
        let is_behind = |(_, [point, normal]): &(usize, [DVec3; 2])| {
            velocity(*point).normalize_or_zero().dot(*normal) < 0.1
        };
        let mut spots = Vec::from_iter((0..4).map(|_| self.spot(random)).filter(is_behind));
        // Most are pushes, and some rely on friction.
        let push = |[point, normal]: [DVec3; 2]| velocity(point).dot(normal);
        if random.chance(0.7) {
            spots.sort_by(|a, b| push(a.1).total_cmp(&push(b.1)));
        }
        self.touch_at(hand, spots.first()?.1, random)
    }

    /// Two hands on opposite sides.
    pub fn squeeze(&mut self, hands: [&'a Hand; 2], random: &mut Random) -> Option<[Hold<'a>; 2]> {
        let (part, [point, normal]) = self.spot(random);
        let point = point
            + (self.frame.position - point).reject_from_normalized(normal)
                * f64::from(random.coin());
        let opposite = point + normal * (self.space.extent(part, normal)[0] - point.dot(normal));
        let [a, b] = hands.map(|hand| self.space.geometry.frame(hand.palm).position.dot(normal));
        let hands = if a >= b { hands } else { [hands[1], hands[0]] };
        Some([
            self.touch_at(hands[0], [point, normal], random)?,
            self.touch_at(hands[1], [opposite, -normal], random)?,
        ])
    }

    fn touch_at(
        &mut self,
        hand: &'a Hand,
        [point, normal]: [DVec3; 2],
        random: &mut Random,
    ) -> Option<Hold<'a>> {
        let count = hand.postures.len();
        let posture = [0, 0, count - 1, random.one_of(count).start][random.one_of(4).start];
        let has_tip = !self.space.is_rough || self.space.link(hand.palm).parent.is_some();
        let (rotation, own) = if hand.jaws.is_some() || (has_tip && random.coin()) {
            // The tips come first, side by side on the face.
            let lean = if random.coin() { 0.0 } else { random.between(-0.2, 1.5) };
            let way = (self.at_ease(hand, random) - lean * normal).try_normalize()?;
            let side = match self.space.anatomy.is_planar {
                true => DVec3::Z.cross(way),
                false => way.cross(normal + 0.01 * self.space.random_vector(random)),
            };
            let rotation = self.orient(hand, [way, side.try_normalize()?], point, random);
            (rotation, hand.postures[posture].centre)
        } else {
            // Any face of a bare hand lies against it.
            let (now, parts) =
                (self.space.frame_at(self.q, hand.palm), self.space.parts(&hand.links));
            let part = parts[random.one_of(parts.len()).start];
            // One that need not turn much is best for a hand that cannot turn at will.
            let tries = match self.space.is_rough {
                true if hand.is_dexterous => 1 + random.one_of(FACES).start,
                true => FACES,
                false => 1,
            };
            let faces = (0..tries).map(|_| self.space.surface_point(part, random));
            let [own, facing] =
                faces.min_by(|a, b| a[1].dot(normal).total_cmp(&b[1].dot(normal)))?;
            let centred = (self.space.centre(part) - own).reject_from_normalized(facing);
            let own = own + centred * f64::from(random.coin());
            let rotation = arc(facing, -normal) * now.rotation;
            (self.attainable(hand, rotation, point), now.inverse().point(own))
        };
        let palm = Frame { position: point - rotation * own, rotation };
        self.lay((hand, posture), palm, own, normal)
    }

    /// A hand that goes straight to the object, as it is.
    pub fn nearest(&mut self, hand: &'a Hand) -> Option<Hold<'a>> {
        let (posture, palm) =
            (self.space.posture_in(hand, self.q), self.space.frame_at(self.q, hand.palm));
        let gap = self.space.least_gap(&self.space.pairs(&hand.links, &self.object), f64::MAX);
        let touches = self.space.touches(&hand.links, &self.object, 2.0 * gap.max(hand.margin()));
        let Touch { point, normal, .. } =
            touches.into_iter().min_by(|a, b| a.gap.total_cmp(&b.gap))?;
        self.lay((hand, posture), palm, palm.inverse().point(point), normal)
    }

    /// The hold of a hand that slides from a frame along an outward normal until it touches, at about
    /// its point `own`.
    fn lay(
        &mut self,
        (hand, posture): (&'a Hand, usize),
        palm: Frame,
        own: DVec3,
        normal: DVec3,
    ) -> Option<Hold<'a>> {
        self.space.geometry.place(self.q);
        let (on, off) = (
            self.space.pairs(&hand.links, &self.object),
            self.space.pairs(&hand.links, &self.around),
        );
        let mut palm = self.space.settle((hand, posture), palm, normal, &on)?;
        // An arm with few joints gives what it can of that.
        if self.space.is_rough && !hand.is_dexterous {
            let mut q = self.q.to_vec();
            self.space.reach_for(&mut q, &[super::reach::Target { hand, palm, point: own }]);
            let reached = self.space.frame_at(&q, hand.palm);
            palm = self.space.settle((hand, posture), reached, normal, &on)?;
            (palm.position.distance(reached.position) < hand.size).then_some(())?;
        }
        let room = if self.space.is_rough { -TIGHT } else { TIGHT };
        self.space.clears(&off, room * hand.margin()).then_some(())?;
        // A gripper pushes with its fingers, as the mesh of its palm is often a rough one.
        if let Some(jaws) = &hand.jaws {
            let palm = self.space.links(|link, _| hand.links.0[link] && !jaws.moving.0[link]);
            let pairs = self.space.pairs(&palm, &self.object);
            let is_fixed_jaw = jaws.fingers[1].0[hand.palm];
            (is_fixed_jaw
                || self.space.least_gap(&pairs, hand.margin()) > 2.0 * TIGHT * hand.margin())
            .then_some(())?;
        }
        let touches = self.space.touches(&self.object, &hand.links, PATCH * hand.size);
        self.hold(Hold { hand, palm, posture, open: posture, is_grasp: false, touches })
    }

    /// A hold that is stated in the world, in the link's frame.
    fn hold(&self, mut hold: Hold<'a>) -> Option<Hold<'a>> {
        let into = self.space.geometry.frame(self.link).inverse();
        for touch in &mut hold.touches {
            (touch.point, touch.normal) = (into.point(touch.point), into.rotation * touch.normal);
        }
        (!hold.touches.is_empty()).then(|| Hold { palm: into * hold.palm, ..hold })
    }
}

/// The least turn from one unit vector to another. Between opposite ones in the plane, it is about `z`.
pub(super) fn arc(from: DVec3, to: DVec3) -> DQuat {
    let axis =
        from.cross(to).normalize_or(DVec3::Z.reject_from_normalized(from).normalize_or(DVec3::X));
    DQuat::from_axis_angle(axis, from.angle_between(to))
}

impl Workspace<'_> {
    /// The widest posture, within reason, to which jaws can open from another without a pair meeting.
    pub(super) fn opening(
        &mut self,
        hand: &Hand,
        palm: Frame,
        from: usize,
        pairs: &[[usize; 2]],
    ) -> Option<usize> {
        let (postures, margin) = (&hand.postures, hand.margin());
        let (width, mut widest) = (postures[from].aperture, None);
        let wide =
            postures.iter().rposition(|own| own.aperture >= width + WIDE * margin).unwrap_or(0);
        for posture in (wide..=from).rev().filter(|own| (own - wide) % 3 == 0 || *own == from) {
            self.float(hand, posture, palm);
            if !self.clears(pairs, TIGHT * margin) {
                break;
            }
            widest = Some(posture);
        }
        widest.filter(|&own| own == wide || postures[own].aperture > width + 4.0 * TIGHT * margin)
    }

    /// The posture that is nearest to that of a configuration.
    pub(super) fn posture_in(&self, hand: &Hand, q: &[f64]) -> usize {
        let apart = (0..hand.postures.len()).map(|posture| {
            let mut own = q.to_vec();
            self.shape(hand, posture, &mut own);
            (posture, self.anatomy.size(&self.task.step(q, &own)))
        });
        apart.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(posture, _)| posture)
    }

    /// Slides a hand along an outward normal until some pairs just touch, and leaves it there.
    pub(super) fn settle(
        &mut self,
        (hand, posture): (&Hand, usize),
        mut palm: Frame,
        normal: DVec3,
        pairs: &[[usize; 2]],
    ) -> Option<Frame> {
        for _ in 0..4 * TRIES {
            self.float(hand, posture, palm);
            match self.least_gap(pairs, f64::MAX) {
                gap if gap < 0.0 => palm = palm.shifted(normal * BACK_OFF * hand.size),
                gap if gap < 0.1 * PATCH * hand.size => return Some(palm),
                gap => palm = palm.shifted(normal * -0.95 * gap),
            }
        }
        None
    }
}
