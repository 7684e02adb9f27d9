//! The value, the Jacobian and the bias of every kind of row, and the list of those that hold.

use super::dynamics::Stretch;
use super::kinematics::Placement;
use super::space::{Closest, Placed, Pose, Screw, Space};
use super::{Forest, Mount};
use crate::mechanics::{
    Block, Coefficients, Contact, Corner, Jacobian, Level, Owner, Pattern, Row, Rows, Site, Span,
    Stop,
};
use crate::vector::Components;
use crate::{Dual, Parameter, Scalar};

/// A contact at one state, where the forces of all its rows act.
#[derive(Clone, Copy)]
struct ContactFrame<D: Space, S: Scalar> {
    gap: S,
    /// The normal, and then the tangents if they were asked for.
    directions: [D::Vector<S>; 3],
    /// The point of the first part's surface, from each body's centre of mass.
    arms: [D::Vector<S>; 2],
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

    #[inline(always)]
    fn contact_frame<S: Scalar>(
        &self,
        contact: &Contact,
        poses: [&Pose<D, S>; 2],
        slips: bool,
    ) -> ContactFrame<D, S> {
        let Contact { corner: Corner { parts: [a, b], index }, feature } = *contact;
        let (a, b) = (&self.model.parts[a], &self.model.parts[b]);
        let pair = Placed { cores: [&a.core, &b.core], poses };
        let Closest { distance, normal, arm } = D::closest(pair, index, feature);
        let arm = D::Vector::<S>::from_fn(|k| arm.at(k) - a.padding.times(normal.at(k)));
        let mut directions = [normal; 3];
        for axis in (1..D::LINEAR).filter(|_| slips) {
            directions[axis] = D::tangent(pair, index, feature, normal, axis - 1);
        }
        ContactFrame {
            gap: distance - (a.padding + b.padding).lift::<S>(),
            directions,
            arms: [arm, poses[0].position - poses[1].position + arm],
        }
    }

    pub(super) fn evaluate_rows<S: Scalar>(
        &self,
        placement: &Placement<D, S>,
        mut rows: &[Row],
        level: Level,
        out: &mut Jacobian<S>,
    ) {
        out.clear();
        while let [first, ..] = rows {
            let (Row::Gap(contact) | Row::Slip(contact, _)) = first else {
                self.other_row(placement, first, out);
                rows = &rows[1..];
                continue;
            };
            // The rows of one contact that follow each other share its geometry.
            let slips =
                rows[1..].iter().take_while(|row| matches!(row, Row::Slip(c, _) if c == contact));
            let own;
            (own, rows) = rows.split_at(1 + slips.count());
            self.contact_rows(placement, contact, own, level, out);
        }
    }

    #[inline(always)]
    fn contact_rows<S: Scalar>(
        &self,
        placement: &Placement<D, S>,
        contact: &Contact,
        rows: &[Row],
        level: Level,
        out: &mut Jacobian<S>,
    ) {
        let bodies = self.bodies(&contact.corner);
        let (a, b) = (&placement.links[bodies[0]], &placement.links[bodies[1]]);
        let slips = matches!(rows.last(), Some(Row::Slip(..)));
        let axis =
            |row: &Row| if let Row::Slip(_, axis) = row { 1 + usize::from(*axis) } else { 0 };
        let frame = if level == Level::Velocity {
            self.contact_frame(contact, [&a.pose, &b.pose], slips)
        } else {
            let moving = self.contact_frame(
                contact,
                [&a.pose.moving(&a.twist), &b.pose.moving(&b.twist)],
                slips,
            );
            let [first_arm, first_arm_rate] = split::<D, S>(moving.arms[0]);
            let [second_arm, second_arm_rate] = split::<D, S>(moving.arms[1]);
            let velocity =
                a.twist.carried_by(first_arm).linear - b.twist.carried_by(second_arm).linear;
            let bias = a.bias.carried_by(first_arm).linear
                + D::spin_cross(a.twist.angular, first_arm_rate)
                - b.bias.carried_by(second_arm).linear
                - D::spin_cross(b.twist.angular, second_arm_rate);
            let mut directions = [first_arm; 3];
            for row in rows {
                let [direction, turning] = split::<D, S>(moving.directions[axis(row)]);
                out.biases.push(direction.inner(&bias) + turning.inner(&velocity));
                directions[axis(row)] = direction;
            }
            ContactFrame { gap: moving.gap.real(), directions, arms: [first_arm, second_arm] }
        };
        let free = self.free_ends(bodies);
        for row in rows {
            let direction = frame.directions[axis(row)];
            out.values.push(if axis(row) == 0 { frame.gap } else { S::from(0.0) });
            let pushes = [
                Screw::of_force(direction, frame.arms[0]),
                Screw::of_force(-direction, frame.arms[1]),
            ];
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

    fn other_row<S: Scalar>(&self, placement: &Placement<D, S>, row: &Row, out: &mut Jacobian<S>) {
        let nought = S::from(0.0);
        let (value, bias) = match *row {
            Row::Stop(stop) => {
                self.append_joint(stop.joint, if stop.upper { -1.0 } else { 1.0 }, out);
                (self.stop_gap(placement, stop), nought)
            }
            Row::Dry(joint) => {
                self.append_joint(joint, 1.0, out);
                (nought, nought)
            }
            Row::Table(body, axis) => {
                let radius =
                    self.model.links[body].table.map_or(nought, |table| table.radius.lift());
                let push = along::<D, S>(axis, radius);
                self.append(placement, [body; 2], [push, Screw::zero()], out);
                (nought, push.inner(&placement.links[body].bias))
            }
            Row::Loop(number, axis) => {
                let links = self.model.topology.loops[number];
                let push = along::<D, S>(axis, S::from(self.model.links[links[0]].topology.reach));
                self.append(placement, links, [push, -push], out);
                let [copy, body] = links.map(|link| &placement.links[link]);
                let error = body.pose.displacement_to(&copy.pose);
                (push.inner(&error), push.inner(&(copy.bias - body.bias)))
            }
            Row::Spring(number, axis) => {
                let spring = &self.model.springs[number];
                let Stretch { arms, direction, .. } = spring.stretch(&placement.links);
                let along = axis.map_or(direction, |axis| Components::unit(usize::from(axis)));
                let pushes = [Screw::of_force(-along, arms[0]), Screw::of_force(along, arms[1])];
                self.append(placement, spring.links, pushes, out);
                (nought, nought)
            }
            Row::Gap(_) | Row::Slip(..) => return,
        };
        out.values.push(value);
        out.biases.resize(out.values.len() - 1, nought);
        out.biases.push(bias);
    }

    /// The distance of a joint from a stop, in metres.
    #[inline]
    pub(super) fn stop_gap<S: Scalar>(&self, placement: &Placement<D, S>, stop: Stop) -> S {
        let joint = &self.model.joints[stop.joint];
        let end = joint.drive.range[usize::from(stop.upper)].lift::<S>();
        (placement.links[joint.link].coordinate - end)
            * if stop.upper { -joint.lever } else { joint.lever }
    }

    /// Starts a row of zeros on the blocks of two links.
    #[inline(always)]
    fn start_row<S: Scalar>(&self, links: [usize; 2], out: &mut Jacobian<S>) -> Pattern {
        let (first, second) = match (self.block_of(links[0]), self.block_of(links[1])) {
            (Some(a), Some(b)) if a != b => (Some(a.min(b)), Some(a.max(b))),
            (a, b) => (a.or(b), None),
        };
        let mut pattern = Pattern([Span { at: out.weights.len(), ..Span::default() }; 2]);
        let mut next = 0;
        for block in [first, second].into_iter().flatten() {
            let velocities = &self.layout.blocks[block].velocities;
            if !velocities.is_empty() {
                let at = out.weights.len();
                pattern.0[next] =
                    Span { block, start: velocities.start, len: velocities.len(), at };
                out.weights.resize(at + velocities.len(), S::from(0.0));
                next += 1;
            }
        }
        out.patterns.push(pattern);
        pattern
    }

    fn append_joint<S: Scalar>(&self, joint: usize, sign: f64, out: &mut Jacobian<S>) {
        let joint = &self.model.joints[joint];
        let Pattern([span, _]) = self.start_row([joint.link; 2], out);
        let own = self.model.links[joint.link].topology.velocities.start;
        out.weights[span.at + own] = S::from(sign * joint.lever);
    }

    /// Appends the row whose unit force is a wrench on each of two links.
    #[inline(always)]
    pub(super) fn append<S: Scalar>(
        &self,
        placement: &Placement<D, S>,
        links: [usize; 2],
        pushes: [Screw<D, S>; 2],
        out: &mut Jacobian<S>,
    ) {
        let pattern = self.start_row(links, out);
        for (link, push) in links.into_iter().zip(pushes) {
            let Some(block) = self.block_of(link) else { continue };
            let span = &pattern.0[usize::from(pattern.0[0].block != block)];
            let weights = &mut out.weights[span.entries()];
            if self.model.topology.trees[self.layout.blocks[block].tree].is_free_body {
                (Screw::read(weights) + push).write(weights);
            } else if !self.layout.blocks[block].velocities.is_empty() {
                self.pull_back(placement, link, push, weights);
            }
        }
    }

    /// Adds the generalised force of a wrench on a link to that of its block.
    fn pull_back<S: Scalar>(
        &self,
        placement: &Placement<D, S>,
        mut number: usize,
        mut wrench: Screw<D, S>,
        force: &mut [S],
    ) {
        while let Some(tree) = self.model.tree_of(number) {
            let link = &self.model.links[number];
            let axes = placement.axes_of(&self.model.topology.trees[tree], link);
            for (force, axis) in force[link.topology.velocities.clone()].iter_mut().zip(axes) {
                *force += axis.inner(&wrench);
            }
            let Mount::Jointed(inboard) = &link.mount else { return };
            let from_parent =
                placement.pose(number).position - placement.pose(inboard.parent).position;
            (number, wrench) = (inboard.parent, wrench.acting_at(from_parent));
        }
    }

    #[inline]
    pub(super) fn coefficients_of<S: Scalar>(&self, row: &Row) -> Coefficients<S> {
        let (model, nought) = (&*self.model, S::from(0.0));
        let none = Coefficients { restitution: nought, friction: nought, constant: nought };
        match *row {
            Row::Gap(contact) | Row::Slip(contact, _) => {
                let material = model.material(self.bodies(&contact.corner));
                let (restitution, friction) =
                    (material.restitution.lift(), material.friction.lift());
                Coefficients { restitution, friction, ..none }
            }
            Row::Stop(stop) => Coefficients {
                restitution: model.joints[stop.joint].drive.restitution.lift(),
                ..none
            },
            Row::Dry(joint) => {
                let joint = &model.joints[joint];
                Coefficients { constant: (joint.drive.friction / joint.lever).lift(), ..none }
            }
            Row::Table(body, _) => {
                let constant = model.links[body].table.map_or(nought, |table| table.force.lift());
                Coefficients { constant, ..none }
            }
            Row::Loop(..) | Row::Spring(..) => none,
        }
    }
}

impl<D: Space> Forest<D> {
    /// With `by_patch`, the corners of an interface share one friction.
    pub(super) fn list(
        &self,
        closed: impl Iterator<Item = Row>,
        duration: f64,
        by_patch: bool,
        out: &mut Rows,
    ) {
        out.clear();
        let (mut closed, mut normals) = (closed.peekable(), 0);
        while let Some(row) = closed.next() {
            let Coefficients { restitution, friction, .. } = self.coefficients_of::<f64>(&row);
            out.push_unilateral(row, restitution);
            normals += 1;
            if by_patch && closed.peek().is_some_and(|next| next.interface() == row.interface()) {
                continue;
            }
            if let Row::Gap(contact) = row
                && friction > 0.0
            {
                let slips = (0..D::LINEAR as u8 - 1).map(|axis| Row::Slip(contact, axis));
                out.push_friction(slips, normals, friction, 0.0);
            }
            normals = 0;
        }
        let axes = 0..Screw::<D>::LEN as u8;
        for &number in &self.loops {
            axes.clone().for_each(|axis| out.push_bilateral(Row::Loop(number, axis)));
        }
        for &first in self.dry.iter().filter(|_| duration > 0.0) {
            let bound = duration * self.coefficients_of::<f64>(&first).constant;
            match first {
                Row::Table(body, _) => {
                    out.push_friction(
                        axes.clone().map(|axis| Row::Table(body, axis)),
                        0,
                        0.0,
                        bound,
                    );
                }
                _ => out.push_friction([first], 0, 0.0, bound),
            }
        }
    }

    pub(super) fn owner_of(&self, row: &Row) -> Option<Owner> {
        match *row {
            Row::Gap(contact) | Row::Slip(contact, _) => {
                let [a, b] = self.bodies(&contact.corner);
                Some(Owner::Bodies([a.min(b), a.max(b)]))
            }
            Row::Stop(Stop { joint, .. }) | Row::Dry(joint) => Some(Owner::Joint(joint)),
            Row::Table(body, _) => Some(Owner::Table(body)),
            Row::Loop(..) | Row::Spring(..) => None,
        }
    }

    pub(super) fn site_of(&self, placement: &Placement<D>, row: &Row) -> Site {
        let of_joint = |joint: usize, sign: f64| Site {
            point: None,
            direction: [sign, 0.0, 0.0],
            lever: self.model.joints[joint].lever,
        };
        let (contact, axis) = match *row {
            Row::Gap(contact) => (contact, 0),
            Row::Slip(contact, axis) => (contact, 1 + usize::from(axis)),
            Row::Stop(stop) => return of_joint(stop.joint, if stop.upper { -1.0 } else { 1.0 }),
            Row::Dry(joint) => return of_joint(joint, 1.0),
            Row::Table(..) | Row::Loop(..) | Row::Spring(..) => {
                return Site { point: None, direction: [0.0; 3], lever: 1.0 };
            }
        };
        let [a, b] = self.bodies(&contact.corner);
        let frame = self.contact_frame(&contact, [placement.pose(a), placement.pose(b)], true);
        let point = placement.pose(a).position + frame.arms[0] + Components::read(&self.origin);
        let direction = frame.directions[axis] * if a < b { 1.0 } else { -1.0 };
        Site { point: Some(point.triple()), direction: direction.triple(), lever: 1.0 }
    }
}

/// A vector, and its time derivative.
#[inline(always)]
fn split<D: Space, S: Scalar>(moving: D::Vector<Dual<S, 1>>) -> [D::Vector<S>; 2] {
    [
        Components::from_fn(|k| moving.at(k).real()),
        Components::from_fn(|k| moving.at(k).derivatives()[0]),
    ]
}

/// The unit wrench of an axis. A torque has the given lever.
fn along<D: Space, S: Scalar>(axis: u8, lever: S) -> Screw<D, S> {
    let unit = Screw::<D, S>::unit(usize::from(axis));
    Screw { linear: unit.linear, angular: unit.angular * lever }
}
