//! An active set of the CLS: its equalities, and the inequalities that say when it ends.

use tangere_model::kernel::{Axis, Contact, ContactLaw, Couple, Grip, Proximity, Reaction, Row};

use super::group::{Group, Point};
use crate::dense::{Lu, largest};

/// A coordinate of a contact that is held still.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Constraint {
    pub contact: Contact,
    pub axis: Axis,
    /// The friction that goes with a unit of normal force: `-μ sign(slip)` in sliding, and else
    /// zero, unless the contact is wedged.
    pub drag: f64,
}

impl Constraint {
    /// The coordinate, its gradient, and the direction of its force.
    #[inline]
    pub fn rows(&self, group: &Group) -> (f64, Row, Row) {
        let (value, row) = group.row(&self.contact, self.axis);
        if self.drag == 0.0 {
            return (value, row, row);
        }
        (value, row, row.plus(self.drag, &group.row(&self.contact, Axis::Slip).1))
    }
}

/// A quantity that must not go negative. The element ends where one does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Guard {
    /// The gap of a couple that carries no force.
    Gap(Couple),
    /// The normal force of a constraint.
    Force(usize),
    /// The room between the force of a sticking constraint, times a sign, and Coulomb's bound.
    Cone(usize, f64),
    /// The slip velocity at a constraint's contact, times a sign.
    Slide(usize, f64),
    /// The distance of a constraint's contact from one side of its feature's region.
    Feature(usize, usize),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Mode {
    /// Independent constraints.
    pub constraints: Vec<Constraint>,
    /// Every guard but the gaps, which are too many to list.
    pub guards: Vec<Guard>,
}

impl Mode {
    /// Becomes the mode of the law's answer for these contacts.
    pub fn adopt(&mut self, contacts: &[Proximity], law: &mut ContactLaw, mobility: &[f64]) {
        self.constraints.clear();
        self.guards.clear();
        law.clear_span(mobility.len());
        let any_sticks = law.reactions.iter().any(|reaction| reaction.grip == Grip::Stick);
        for (k, Proximity { contact, .. }) in contacts.iter().enumerate() {
            let (touch, reaction, at) = (law.touches[k], law.reactions[k], self.constraints.len());
            if reaction.normal <= 0.0 {
                continue;
            }
            let mut drag = 0.0;
            if let Grip::Slide(sign) = reaction.grip {
                drag = -sign * touch.friction;
                if self.holding(touch.interface).next().is_none() {
                    self.guards.push(Guard::Slide(at, sign));
                }
            }
            self.constraints.push(Constraint { contact: *contact, axis: Axis::Gap, drag });
            self.guards.push(Guard::Force(at));
            self.guards.extend((0..contact.sides()).map(|side| Guard::Feature(at, side)));
            if any_sticks {
                law.extend_span(&touch.normal, mobility);
            }
        }
        // Friction that carries load comes first. An idle interface that the other constraints
        // hold still needs no row of its own, and is only watched.
        for carries in [true, false] {
            for (k, Proximity { contact, .. }) in contacts.iter().enumerate() {
                let (touch, reaction) = (law.touches[k], law.reactions[k]);
                if reaction.grip != Grip::Stick || (reaction.tangent != 0.0) != carries {
                    continue;
                }
                let leader = self.holding(touch.interface).next();
                let Some(leader) = leader.filter(|&at| self.constraints[at].contact == *contact)
                else {
                    continue;
                };
                if law.extend_span(&touch.tangent, mobility) {
                    self.guards
                        .extend([1.0, -1.0].map(|sign| Guard::Cone(self.constraints.len(), sign)));
                    self.constraints.push(Constraint {
                        contact: *contact,
                        axis: Axis::Slip,
                        drag: 0.0,
                    });
                } else if carries && law.hold_idle_slides(mobility) {
                    return self.adopt(contacts, law, mobility);
                } else {
                    // A wedge: the other rows hold this one, and it keeps its share of the load.
                    let own = |c: &&mut Constraint| c.contact.couple.interface() == touch.interface;
                    for constraint in self.constraints.iter_mut().filter(own) {
                        constraint.drag = reaction.tangent / reaction.normal;
                    }
                    self.guards.extend([1.0, -1.0].map(|sign| Guard::Slide(leader, sign)));
                }
            }
        }
    }

    /// The amount of each constraint in the answer that the mode was adopted from.
    pub fn amounts(&self, contacts: &[Proximity], law: &ContactLaw) -> Vec<f64> {
        let amount = |constraint: &Constraint| -> f64 {
            let own = &constraint.contact;
            let share = |(found, reaction): (&Proximity, &Reaction)| match constraint.axis {
                Axis::Gap if found.contact == *own => reaction.normal,
                Axis::Slip if found.contact.couple.interface() == own.couple.interface() => {
                    reaction.tangent
                }
                _ => 0.0,
            };
            contacts.iter().zip(&law.reactions).map(share).sum()
        };
        self.constraints.iter().map(amount).collect()
    }

    /// The normal constraints of an interface: one at a point, and two on a patch.
    pub fn holding(&self, interface: [usize; 2]) -> impl Iterator<Item = usize> + '_ {
        let holds =
            move |c: &Constraint| c.axis == Axis::Gap && c.contact.couple.interface() == interface;
        self.constraints.iter().enumerate().filter(move |(_, c)| holds(c)).map(|(at, _)| at)
    }

    pub fn loads(&self, couple: Couple) -> bool {
        self.constraints.iter().any(|constraint| constraint.contact.couple == couple)
    }

    /// Whether no force pulls or leaves its cone. At a dead centre the mode's equations are
    /// singular, and their forces need not be the ones that the law found.
    pub fn is_admissible(&self, group: &Group, point: &Point) -> bool {
        /// As a share of the largest force.
        const SLACK: f64 = 1e-6;
        let weight = group.lightest() * group.scales.acceleration();
        let least = -SLACK * largest(point.forces.iter().copied()).max(weight);
        let mut bounds = self.guards.iter().filter(|guard| guard.needs_forces());
        bounds.all(|&guard| self.value(guard, group, point) >= least)
    }

    /// How soon a slip that is now slowing down will stop, if any will.
    pub fn next_stop(&self, group: &Group, point: &Point) -> f64 {
        let stop = |guard: &Guard| {
            let Guard::Slide(at, sign) = *guard else { return None };
            let contact = &self.constraints[at].contact;
            let row = group.row(contact, Axis::Slip).1;
            let speed =
                Some(sign * row.dot(&point.v)).filter(|&u| u > 10.0 * group.scales.still())?;
            let braking = -sign * (row.dot(&point.a) + group.bias(contact, Axis::Slip, &point.v));
            (braking > 0.0).then(|| speed / braking)
        };
        self.guards.iter().filter_map(stop).fold(f64::INFINITY, f64::min)
    }

    /// The value of a guard at the point where the group is placed.
    pub fn value(&self, guard: Guard, group: &Group, point: &Point) -> f64 {
        let (tables, contact) = (group.tables(), |at: usize| &self.constraints[at].contact);
        match guard {
            Guard::Gap(couple) => tables.proximity(couple, &group.frames).gap,
            Guard::Force(at) => point.forces[at],
            Guard::Cone(at, sign) => {
                let normal: f64 =
                    self.holding(contact(at).couple.interface()).map(|k| point.forces[k]).sum();
                tables.material(contact(at).bodies).friction * normal - sign * point.forces[at]
            }
            Guard::Slide(at, sign) => sign * group.row(contact(at), Axis::Slip).1.dot(&point.v),
            Guard::Feature(at, side) => {
                tables.margin(contact(at), side, group.frames_of(contact(at)))
            }
        }
    }
}

impl Guard {
    pub fn needs_forces(self) -> bool {
        matches!(self, Self::Force(_) | Self::Cone(..))
    }

    /// Whether the guard depends on the positions alone.
    pub fn is_geometric(self) -> bool {
        matches!(self, Self::Gap(_) | Self::Feature(..))
    }
}

/// The constraints of a mode, linearised at one configuration.
#[derive(Debug, Default)]
pub(super) struct Manifold {
    values: Vec<f64>,
    rows: Vec<Row>,
    pushes: Vec<Row>,
    /// `G M⁻¹ W`: how each force moves each coordinate.
    coupling: Lu,
    amounts: Vec<f64>,
}

impl Manifold {
    /// Places the group at `q` and linearises there. Returns false if the constraints are singular.
    fn linearise(&mut self, group: &mut Group, mode: &Mode, q: &[f64]) -> bool {
        group.place(q);
        self.values.clear();
        self.rows.clear();
        self.pushes.clear();
        for constraint in &mode.constraints {
            let (value, row, push) = constraint.rows(group);
            self.values.push(value);
            self.rows.push(row);
            self.pushes.push(push);
        }
        self.coupling.reset(self.rows.len());
        for (i, row) in self.rows.iter().enumerate() {
            for (j, push) in self.pushes.iter().enumerate() {
                self.coupling.add(i, j, row.coupling(push, &group.mobility));
            }
        }
        self.coupling.factor()
    }

    /// Adds to `motion` the reactions that change each coordinate by its entry of `amounts`.
    fn react(&mut self, mobility: &[f64], motion: &mut [f64]) {
        self.coupling.solve(&mut self.amounts);
        for (push, &amount) in self.pushes.iter().zip(&self.amounts) {
            push.push(amount, mobility, motion);
        }
    }

    fn finish(&mut self, group: &Group, mode: &Mode, point: &mut Point) -> bool {
        group.accelerate_freely(point);
        self.amounts.clear();
        for (constraint, row) in mode.constraints.iter().zip(&self.rows) {
            let bias = group.bias(&constraint.contact, constraint.axis, &point.v);
            self.amounts.push(-row.dot(&point.a) - bias);
        }
        self.react(&group.mobility, &mut point.a);
        point.forces.clone_from(&self.amounts);
        point.a.iter().all(|a| a.is_finite())
    }

    /// Sets a point's acceleration and forces. Returns false if they are not finite.
    pub fn accelerate(&mut self, group: &mut Group, mode: &Mode, point: &mut Point) -> bool {
        self.linearise(group, mode, &point.q) && self.finish(group, mode, point)
    }

    /// Projects a point onto the constraints, and then accelerates it.
    ///
    /// Contact at the level of positions is a DAE of index 3, and Radau IIA keeps its order on it
    /// only with this projection of the velocity.
    pub fn settle(&mut self, group: &mut Group, mode: &Mode, point: &mut Point) -> bool {
        if !self.linearise(group, mode, &point.q) {
            return false;
        }
        if self.worst_gap(mode) > 0.25 * group.scales.resolution {
            let change =
                |(c, gap): (&Constraint, &f64)| if c.axis == Axis::Gap { -gap } else { 0.0 };
            self.amounts.clear();
            self.amounts.extend(mode.constraints.iter().zip(&self.values).map(change));
            self.react(&group.mobility, &mut point.q);
            if !self.linearise(group, mode, &point.q) {
                return false;
            }
        }
        self.project_velocity(group, point);
        self.finish(group, mode, point)
    }

    /// Projects only the velocity of a point, and then accelerates it. Returns the largest rate
    /// that a held coordinate had before, unless the forces are not finite.
    pub fn steady(&mut self, group: &mut Group, mode: &Mode, point: &mut Point) -> Option<f64> {
        self.linearise(group, mode, &point.q).then_some(())?;
        let drift = self.project_velocity(group, point);
        self.finish(group, mode, point).then_some(drift)
    }

    fn project_velocity(&mut self, group: &Group, point: &mut Point) -> f64 {
        self.amounts.clear();
        self.amounts.extend(self.rows.iter().map(|row| -row.dot(&point.v)));
        let drift = largest(self.amounts.iter().copied());
        self.react(&group.mobility, &mut point.v);
        drift
    }

    /// The largest gap of a loaded contact, of either sign, at the last point.
    pub fn worst_gap(&self, mode: &Mode) -> f64 {
        let gaps = mode.constraints.iter().zip(&self.values).filter(|(c, _)| c.axis == Axis::Gap);
        largest(gaps.map(|(_, &gap)| gap))
    }
}
