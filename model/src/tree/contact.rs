//! The rows of a contact: its gap, its slips and its turns, and the frictions on them.

use super::Forest;
use super::kinematics::Placement;
use super::space::{Closest, Placed, Pose, Screw, Space, lift};
use crate::mechanics::{
    Block, Coefficients, Contact, Corner, Jacobian, Level, Pattern, Row, Rows, SPIN, Site, Span,
};
use crate::vector::Components;
use crate::{Dual, Parameter, Scalar};

/// A contact at one state, where the forces of all its rows act.
#[derive(Clone, Copy)]
struct ContactFrame<D: Space, S: Scalar> {
    gap: S,
    /// The normal, and then the tangents if they were asked for.
    directions: [D::Vector<S>; 3],
    /// The force of a unit of each slip's row. With a grain, those are the tangents made unequal.
    rubs: [D::Vector<S>; 2],
    /// The point of the first part's surface, from each body's centre of mass.
    arms: [D::Vector<S>; 2],
}

impl<D: Space, S: Scalar> ContactFrame<D, S> {
    /// The direction of the force of a gap or a slip.
    #[inline(always)]
    fn force(&self, row: &Row) -> D::Vector<S> {
        if let Row::Slip(_, axis) = row {
            self.rubs[usize::from(*axis)]
        } else {
            self.directions[0]
        }
    }

    /// The axis of a turn: the normal, or a tangent. The plane has only its own.
    #[inline(always)]
    fn axis(&self, turn: u8) -> D::Spin<S> {
        let direction = self.directions[usize::from(turn - SPIN)];
        Components::from_fn(|k| if D::ANGULAR == 1 { S::from(1.0) } else { direction.at(k) })
    }
}

impl<D: Space, S: Scalar> ContactFrame<D, Dual<S, 1>> {
    /// The frame itself, or its time derivative.
    #[inline(always)]
    fn part(&self, of: impl Fn(Dual<S, 1>) -> S + Copy) -> ContactFrame<D, S> {
        let vector = |own: &D::Vector<Dual<S, 1>>| D::Vector::<S>::from_fn(|k| of(own.at(k)));
        let ([a, b, c], [first, second], arms) = (&self.directions, &self.rubs, &self.arms);
        ContactFrame {
            gap: of(self.gap),
            directions: [vector(a), vector(b), vector(c)],
            rubs: [vector(first), vector(second)],
            arms: [vector(&arms[0]), vector(&arms[1])],
        }
    }
}

impl<D: Space, P: Parameter> Forest<D, P> {
    /// The bodies of a corner's two parts.
    #[inline(always)]
    pub(super) fn bodies(&self, corner: &Corner) -> [usize; 2] {
        [self.model.parts[corner.parts[0]].body, self.model.parts[corner.parts[1]].body]
    }

    #[inline(always)]
    pub(super) fn placed<'a, S: Scalar>(
        &'a self,
        [a, b]: [usize; 2],
        placement: &'a Placement<D, S>,
    ) -> Placed<'a, D, P, S> {
        let (a, b) = (&self.model.parts[a], &self.model.parts[b]);
        Placed {
            cores: [&a.core, &b.core],
            poses: [placement.pose(a.body), placement.pose(b.body)],
        }
    }

    /// The metres that a radian stands for in the rows of a contact's turns.
    #[inline]
    fn turning_lever(&self, [a, b]: [usize; 2]) -> f64 {
        self.model.parts[a].radius.min(self.model.parts[b].radius)
    }

    #[inline(always)]
    fn contact_frame<S: Scalar>(
        &self,
        contact: &Contact,
        poses: [&Pose<D, S>; 2],
        slips: bool,
    ) -> ContactFrame<D, S> {
        let Contact { corner: Corner { parts, index, .. }, feature } = *contact;
        let (a, b) = (&self.model.parts[parts[0]], &self.model.parts[parts[1]]);
        let pair = Placed { cores: [&a.core, &b.core], poses };
        let Closest { distance, normal, arm } = D::closest(pair, index, feature);
        let arm = D::Vector::<S>::from_fn(|k| arm.at(k) - a.padding.times(normal.at(k)));
        let mut directions = [normal; 3];
        for axis in (1..D::LINEAR).filter(|_| slips) {
            directions[axis] = D::tangent(pair, index, feature, normal, axis - 1);
        }
        let mut rubs = [directions[1], directions[2]];
        if slips && self.model.topology.has_grain {
            self.comb(parts, poses, normal, &mut rubs);
        }
        ContactFrame {
            gap: distance - (a.padding + b.padding).lift::<S>(),
            directions,
            rubs,
            arms: [arm, poses[0].position - poses[1].position + arm],
        }
    }

    /// Scales the tangents across a grain and along it, so that a ball of forces becomes its ellipse.
    /// The grain fades as it turns toward the normal.
    #[inline(never)]
    fn comb<S: Scalar>(
        &self,
        parts: [usize; 2],
        poses: [&Pose<D, S>; 2],
        normal: D::Vector<S>,
        tangents: &mut [D::Vector<S>; 2],
    ) {
        let Some((grain, [across, along])) = self.model.material(parts).grain() else { return };
        let pose = poses[usize::from(self.model.parts[parts[0]].body != grain.body)];
        let direction = D::rotate(&pose.rotation, lift(&grain.direction));
        let flat = direction - normal * normal.inner(&direction);
        for tangent in tangents {
            *tangent =
                *tangent * across.lift() + flat * (along - across).times(flat.inner(tangent));
        }
    }

    /// Appends some rows of one place.
    #[inline(always)]
    pub(super) fn contact_rows<S: Scalar>(
        &self,
        placement: &Placement<D, S>,
        contact: &Contact,
        rows: &[Row],
        level: Level,
        out: &mut Jacobian<S>,
    ) {
        let (parts, bodies) = (contact.corner.parts, self.bodies(&contact.corner));
        let (a, b) = (&placement.links[bodies[0]], &placement.links[bodies[1]]);
        let slips = rows.iter().any(|row| matches!(row, Row::Slip(..)));
        let frame = if level == Level::Velocity {
            self.contact_frame(contact, [&a.pose, &b.pose], slips)
        } else {
            let poses = [&a.pose.moving(&a.twist), &b.pose.moving(&b.twist)];
            let moving = self.contact_frame(contact, poses, slips);
            let (frame, rates) = (moving.part(|x| x.real()), moving.part(|x| x.derivatives()[0]));
            let [first, second] = frame.arms;
            let velocity = a.twist.carried_by(first).linear - b.twist.carried_by(second).linear;
            let bias = a.bias.carried_by(first).linear
                + D::spin_cross(a.twist.angular, rates.arms[0])
                - b.bias.carried_by(second).linear
                - D::spin_cross(b.twist.angular, rates.arms[1]);
            out.biases.extend(rows.iter().map(|row| match *row {
                Row::Slip(_, turn @ SPIN..) => {
                    let mut own = frame.axis(turn).inner(&(a.bias.angular - b.bias.angular));
                    if D::ANGULAR > 1 {
                        own += rates.axis(turn).inner(&(a.twist.angular - b.twist.angular));
                    }
                    own * self.turning_lever(parts)
                }
                _ => frame.force(row).inner(&bias) + rates.force(row).inner(&velocity),
            }));
            frame
        };
        let free = self.free_ends(bodies);
        for row in rows {
            out.values.push(match row {
                Row::Gap(own) if !own.corner.is_skin && self.model.topology.has_skins => {
                    let skin = self.model.material(parts).skin();
                    skin.map_or(frame.gap, |skin| frame.gap + skin.thickness.lift::<S>())
                }
                Row::Gap(_) => frame.gap,
                _ => S::from(0.0),
            });
            let pushes = if let Row::Slip(_, turn @ SPIN..) = *row {
                let angular = frame.axis(turn) * S::from(self.turning_lever(parts));
                let torque = Screw { linear: Components::zero(), angular };
                [torque, -torque]
            } else {
                let force = frame.force(row);
                [Screw::of_force(force, frame.arms[0]), Screw::of_force(-force, frame.arms[1])]
            };
            let Some(ends) = &free else {
                self.append(placement, bodies, pushes, out);
                continue;
            };
            let mut pattern = Pattern([Span { at: out.weights.len(), ..Span::default() }; 2]);
            for (own, &(end, span)) in pattern.0.iter_mut().zip(ends.iter().flatten()) {
                *own = Span { at: out.weights.len(), ..span };
                out.weights.extend((0..Screw::<D>::LEN).map(|k| pushes[end].at(k)));
            }
            out.patterns.push(pattern);
        }
    }

    /// If each of two bodies is free or fixed, the row of a wrench is the wrench itself. This gives
    /// the free ones, with their spans, in the order of a pattern.
    #[inline(always)]
    fn free_ends(&self, bodies: [usize; 2]) -> Option<[Option<(usize, Span)>; 2]> {
        let mut ends = [None; 2];
        for (end, body) in bodies.into_iter().enumerate() {
            let Some(block) = self.block_of(body) else { continue };
            let Block { tree, velocities, .. } = &self.layout.blocks[block];
            self.model.topology.trees[*tree].is_free_body.then_some(())?;
            ends[end] =
                Some((end, Span { block, start: velocities.start, len: velocities.len(), at: 0 }));
        }
        if let [Some((_, a)), Some((_, b))] = ends
            && b.block < a.block
        {
            ends.swap(0, 1);
        }
        Some(ends)
    }

    /// The coefficients of a contact's gap, or of its slip along an axis.
    #[inline]
    pub(super) fn contact_coefficients<S: Scalar>(
        &self,
        contact: &Contact,
        axis: u8,
    ) -> Coefficients<S> {
        let (parts, nought) = (contact.corner.parts, S::from(0.0));
        let material = self.model.material(parts);
        let friction = match axis.checked_sub(SPIN) {
            None => material.friction(),
            Some(turn) => material.turning()[usize::from(turn > 0)] / self.turning_lever(parts),
        };
        let restitution =
            if contact.corner.is_skin { nought } else { material.restitution().lift() };
        Coefficients { restitution, friction: friction.lift(), constant: nought }
    }
}

impl<D: Space> Forest<D> {
    /// Appends the frictions of a contact, whose gaps are the last `normals` rows: against sliding,
    /// spinning and rolling. Each has a bound of its own.
    #[inline]
    pub(super) fn list_frictions(&self, contact: Contact, normals: usize, out: &mut Rows) {
        let (parts, tangents) = (contact.corner.parts, D::LINEAR as u8 - 1);
        let (material, lever) = (self.model.material(parts), self.turning_lever(parts));
        let [spinning, rolling] = material.turning();
        let frictions = [
            (0..tangents, material.friction()),
            (SPIN..SPIN + tangents - 1, spinning / lever),
            (SPIN + 1..SPIN + 1 + tangents, rolling / lever),
        ];
        for (axes, coefficient) in frictions {
            if coefficient > 0.0 && !axes.is_empty() {
                out.push_friction(
                    axes.map(|axis| Row::Slip(contact, axis)),
                    normals,
                    coefficient,
                    0.0,
                );
            }
        }
    }

    /// Where a row of a contact acts. A turn has no force.
    pub(super) fn contact_site(
        &self,
        placement: &Placement<D>,
        contact: &Contact,
        row: &Row,
    ) -> Site {
        let [a, b] = self.bodies(&contact.corner);
        let frame = self.contact_frame(contact, [placement.pose(a), placement.pose(b)], true);
        let point = placement.pose(a).position + frame.arms[0] + Components::read(&self.origin);
        let direction = match row {
            Row::Slip(_, SPIN..) => Components::zero(),
            _ => frame.force(row) * if a < b { 1.0 } else { -1.0 },
        };
        Site { point: Some(point.triple()), direction: direction.triple(), lever: 1.0 }
    }
}
