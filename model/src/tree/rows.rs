//! The value, the Jacobian and the bias of every kind of row, and the list of those that hold.

use super::dynamics::Stretch;
use super::kinematics::Placement;
use super::space::{Screw, Space};
use super::{Forest, Mount};
use crate::mechanics::{
    Coefficients, Contact, Jacobian, Length, Level, Owner, Pattern, Row, Rows, Site, Span, Stop,
    Stretched,
};
use crate::vector::Components;
use crate::{Parameter, Scalar};

impl<D: Space, P: Parameter> Forest<D, P> {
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
            // The rows of one place that follow each other share its geometry.
            let is_here = |row: &&Row| matches!(row, Row::Gap(own) | Row::Slip(own, _) if own.shares_place(contact));
            let own;
            (own, rows) = rows.split_at(1 + rows[1..].iter().take_while(is_here).count());
            self.contact_rows(placement, contact, own, level, out);
        }
    }

    fn other_row<S: Scalar>(&self, placement: &Placement<D, S>, row: &Row, out: &mut Jacobian<S>) {
        let nought = S::from(0.0);
        let (value, bias) = match *row {
            Row::Stop(stop) => {
                let sign = if stop.upper { -1.0 } else { 1.0 };
                (
                    self.stop_gap(placement, stop),
                    self.append_length(placement, stop.length, sign, out),
                )
            }
            Row::Dry(length) => (nought, self.append_length(placement, length, 1.0, out)),
            Row::Coupling(number) => self.append_coupling(placement, number, out),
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
            Row::Spring(Stretched::Tendon(tendon)) => {
                self.append_length(placement, Length::Tendon(tendon), 1.0, out);
                (nought, nought)
            }
            Row::Spring(Stretched::Mocap(number, axis)) => {
                let body = self.model.mocaps[number].body;
                let push = along::<D, S>(axis, S::from(self.model.reach(body)));
                self.append(placement, [body; 2], [push, Screw::zero()], out);
                (nought, nought)
            }
            Row::Spring(Stretched::Points(number, axis)) => {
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

    /// The metres that a unit of a length stands for in a row.
    #[inline]
    pub(super) fn lever(&self, length: Length) -> f64 {
        match length {
            Length::Joint(joint) => self.model.joints[joint].lever,
            Length::Tendon(tendon) => self.model.tendons[tendon].lever,
        }
    }

    /// A link of each tree that moves a length.
    #[inline]
    pub(super) fn ends(&self, length: Length) -> [usize; 2] {
        match length {
            Length::Joint(joint) => [self.model.joints[joint].link; 2],
            Length::Tendon(tendon) => self.model.tendons[tendon].ends,
        }
    }

    /// A length, and its rate.
    #[inline]
    pub(super) fn length_state<S: Scalar>(
        &self,
        placement: &Placement<D, S>,
        length: Length,
    ) -> [S; 2] {
        match length {
            Length::Joint(joint) => self.joint_state(placement, joint),
            Length::Tendon(tendon) => self.tendon_state(placement, tendon),
        }
    }

    /// The distance of a length from a stop, in metres.
    #[inline]
    pub(super) fn stop_gap<S: Scalar>(&self, placement: &Placement<D, S>, stop: Stop) -> S {
        let range = match stop.length {
            Length::Joint(joint) => &self.model.joints[joint].drive.range,
            Length::Tendon(tendon) => &self.model.tendons[tendon].range,
        };
        let ([length, _], lever) =
            (self.length_state(placement, stop.length), self.lever(stop.length));
        (length - range[usize::from(stop.upper)].lift::<S>())
            * if stop.upper { -lever } else { lever }
    }

    /// Starts a row of zeros on the blocks of two links.
    #[inline(always)]
    pub(super) fn start_row<S: Scalar>(&self, links: [usize; 2], out: &mut Jacobian<S>) -> Pattern {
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

    /// Appends the row of a length, times a sign, and returns its bias.
    fn append_length<S: Scalar>(
        &self,
        placement: &Placement<D, S>,
        length: Length,
        sign: f64,
        out: &mut Jacobian<S>,
    ) -> S {
        let (pattern, weight) =
            (self.start_row(self.ends(length), out), S::from(sign * self.lever(length)));
        match length {
            Length::Joint(joint) => {
                self.add_joint(joint, weight, &pattern, out);
                S::from(0.0)
            }
            Length::Tendon(tendon) => self.add_tendon(placement, (tendon, weight), &pattern, out),
        }
    }

    /// Adds to a joint's entry of the row that has this pattern.
    #[inline]
    pub(super) fn add_joint<S: Scalar>(
        &self,
        joint: usize,
        weight: S,
        pattern: &Pattern,
        out: &mut Jacobian<S>,
    ) {
        let link = self.model.joints[joint].link;
        let span = &pattern.0[usize::from(Some(pattern.0[0].block) != self.block_of(link))];
        out.weights[span.at + self.model.links[link].topology.velocities.start] += weight;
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
            self.add_push(placement, link, push, &pattern, out);
        }
    }

    /// Adds a wrench on a link to the unit force of the row that has this pattern.
    #[inline(always)]
    pub(super) fn add_push<S: Scalar>(
        &self,
        placement: &Placement<D, S>,
        link: usize,
        push: Screw<D, S>,
        pattern: &Pattern,
        out: &mut Jacobian<S>,
    ) {
        let Some(block) = self.block_of(link) else { return };
        let span = &pattern.0[usize::from(pattern.0[0].block != block)];
        let weights = &mut out.weights[span.entries()];
        if self.model.topology.trees[self.layout.blocks[block].tree].is_free_body {
            (Screw::read(weights) + push).write(weights);
        } else if !self.layout.blocks[block].velocities.is_empty() {
            self.pull_back(placement, link, push, weights);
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
            Row::Gap(contact) => self.contact_coefficients(&contact, 0),
            Row::Slip(contact, axis) => self.contact_coefficients(&contact, axis),
            Row::Stop(Stop { length: Length::Joint(joint), .. }) => {
                Coefficients { restitution: model.joints[joint].drive.restitution.lift(), ..none }
            }
            Row::Dry(length) => {
                let friction = match length {
                    Length::Joint(joint) => model.joints[joint].drive.friction,
                    Length::Tendon(tendon) => model.tendons[tendon].friction,
                };
                Coefficients { constant: (friction / self.lever(length)).lift(), ..none }
            }
            Row::Table(body, _) => {
                let constant = model.links[body].table.map_or(nought, |table| table.force.lift());
                Coefficients { constant, ..none }
            }
            Row::Stop(_) | Row::Loop(..) | Row::Coupling(_) | Row::Spring(..) => none,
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
        let mut closed = closed.peekable();
        while let Some(first) = closed.next() {
            let restitution = |row: &Row| self.coefficients_of::<f64>(row).restitution;
            out.push_unilateral(first, restitution(&first));
            let Row::Gap(mut contact) = first else { continue };
            let mut normals = 1;
            let shares = |next: &Row, contact: &Contact| match next {
                Row::Gap(own) if !by_patch => own.shares_place(contact),
                _ => next.interface() == first.interface(),
            };
            while let Some(row @ Row::Gap(own)) = closed.next_if(|next| shares(next, &contact)) {
                out.push_unilateral(row, restitution(&row));
                normals += 1;
                contact = if own.shares_place(&contact) { contact } else { own };
            }
            self.list_frictions(contact, normals, out);
        }
        self.couplings.iter().for_each(|&number| out.push_bilateral(Row::Coupling(number)));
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
            Row::Stop(Stop { length, .. }) | Row::Dry(length) => Some(match length {
                Length::Joint(joint) => Owner::Joint(joint),
                Length::Tendon(tendon) => Owner::Tendon(tendon),
            }),
            Row::Table(body, _) => Some(Owner::Table(body)),
            Row::Loop(..) | Row::Coupling(_) | Row::Spring(..) => None,
        }
    }

    pub(super) fn site_of(&self, placement: &Placement<D>, row: &Row) -> Site {
        let of_length = |length: Length, sign: f64| Site {
            point: None,
            direction: [sign, 0.0, 0.0],
            lever: self.lever(length),
        };
        match row {
            Row::Gap(contact) | Row::Slip(contact, _) => self.contact_site(placement, contact, row),
            Row::Stop(stop) => of_length(stop.length, if stop.upper { -1.0 } else { 1.0 }),
            &Row::Dry(length) => of_length(length, 1.0),
            _ => Site { point: None, direction: [0.0; 3], lever: 1.0 },
        }
    }
}

/// The unit wrench of an axis. A torque has the given lever.
fn along<D: Space, S: Scalar>(axis: u8, lever: S) -> Screw<D, S> {
    let unit = Screw::<D, S>::unit(usize::from(axis));
    Screw { linear: unit.linear, angular: unit.angular * lever }
}
