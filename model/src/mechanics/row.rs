//! The one list of rows: contacts, stops, dry friction, tables, couplings and closed loops.
//!
//! A row is a scalar rate that is linear in the velocities, in m/s, with a force along it, in N.
//! An angle is made a length by a lever. The keys here are the same in every dimension.

use std::ops::Range;

use crate::linear::length;

/// What may touch: two convex parts, the earlier first, or a length and one of its stops.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Interface {
    /// Two parts.
    Parts([usize; 2]),
    /// A stop.
    Stop(Stop),
}

/// What stops, dry friction and actuators act on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Length {
    /// The coordinate of a hinge or a slider.
    Joint(usize),
    /// The length of a tendon.
    Tendon(usize),
}

/// One end of a range.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stop {
    /// Whose range it is.
    pub length: Length,
    /// Whether it is the upper end.
    pub upper: bool,
}

/// A corner of one part, against another part. In space it may also be an edge of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Corner {
    /// The part with the corner, and then the other.
    pub parts: [usize; 2],
    /// The corner, as the geometry numbers them.
    pub index: usize,
    /// Whether this is the gap to the surface of a skin, which yields. The rigid gap of the same
    /// corner is then wider by the skin's thickness.
    pub is_skin: bool,
}

/// A feature of a part's core, which is the part without its padding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Feature {
    /// A vertex.
    Vertex(usize),
    /// An edge. In the plane it starts at the vertex of its number.
    Edge(usize),
    /// A face, in space.
    Face(usize),
    /// The centre of a sphere that another sphere touches, and whether it does from above.
    Point(bool),
    /// The second of two edges, where they cross, and whether they do right-handedly.
    Crossing(bool),
    /// What lies beyond the end of an edge, or of a cylinder's side. Its gap repeats another, and is
    /// never a row.
    Ends,
}

impl Feature {
    /// The dimension of a vertex, an edge or a face.
    #[inline(always)]
    pub fn flatness(self) -> usize {
        match self {
            Self::Face(_) => 2,
            Self::Edge(_) | Self::Crossing(_) => 1,
            Self::Vertex(_) | Self::Point(_) | Self::Ends => 0,
        }
    }

    /// The number of a vertex, an edge or a face, and else zero.
    #[inline(always)]
    pub fn index(self) -> usize {
        match self {
            Self::Vertex(k) | Self::Edge(k) | Self::Face(k) => k,
            Self::Point(_) | Self::Crossing(_) | Self::Ends => 0,
        }
    }
}

/// A corner with its nearest feature: an active set of the paper's distance problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Contact {
    /// The corner.
    pub corner: Corner,
    /// The feature of the second part.
    pub feature: Feature,
}

/// A gap that may close. It is continuous, and smooth while its nearest feature stays the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Candidate {
    /// The gap of a corner.
    Corner(Corner),
    /// The distance to a stop.
    Stop(Stop),
}

/// A row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Row {
    /// The gap of a contact. Its gradient is the paper's normal (5), scaled to a unit force.
    Gap(Contact),
    /// The slip of a contact along one of its tangents. From [`SPIN`] on, it is a turn.
    Slip(Contact, u8),
    /// The distance to a stop.
    Stop(Stop),
    /// A length that has dry friction.
    Dry(Length),
    /// A velocity of a body on its table, along an axis of the limit surface.
    Table(usize, u8),
    /// One coordinate of the weld that closes a loop.
    Loop(usize, u8),
    /// How far a length is from the one that a coupling asks of it.
    Coupling(usize),
    /// The rate at which a spring is stretched.
    Spring(Stretched),
}

/// A spring that ties several coordinates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stretched {
    /// One between two points: along an axis of the world, or else along their line.
    Points(usize, Option<u8>),
    /// That of a tendon, with its servos.
    Tendon(usize),
    /// One axis of the spring that pulls a mocap body.
    Mocap(usize, u8),
}

/// The axis of a [`Row::Slip`] that is the turn about the normal. The turns about the tangents follow
/// it. The plane has only the first of those.
pub const SPIN: u8 = 2;

/// Whose switch an event is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Owner {
    /// Two bodies, the earlier first.
    Bodies([usize; 2]),
    /// A joint.
    Joint(usize),
    /// A body on its table.
    Table(usize),
    /// A tendon.
    Tendon(usize),
}

impl Contact {
    /// Whether another is at the same place, in a skin or under it.
    #[inline(always)]
    pub fn shares_place(&self, other: &Self) -> bool {
        let (own, corner) = (&self.corner, &other.corner);
        (own.index, own.parts, self.feature) == (corner.index, corner.parts, other.feature)
    }
}

impl Corner {
    /// The two parts: the same for all corners of one patch.
    #[inline]
    pub fn interface(&self) -> Interface {
        let [a, b] = self.parts;
        Interface::Parts([a.min(b), a.max(b)])
    }
}

impl Candidate {
    /// What it belongs to.
    #[inline]
    pub fn interface(&self) -> Interface {
        match *self {
            Self::Corner(corner) => corner.interface(),
            Self::Stop(stop) => Interface::Stop(stop),
        }
    }
}

impl Row {
    /// The gap that a unilateral row keeps from closing further.
    #[inline]
    pub fn candidate(&self) -> Option<Candidate> {
        match *self {
            Self::Gap(contact) => Some(Candidate::Corner(contact.corner)),
            Self::Stop(stop) => Some(Candidate::Stop(stop)),
            _ => None,
        }
    }

    /// What a row of a contact or a stop belongs to.
    #[inline]
    pub fn interface(&self) -> Option<Interface> {
        match *self {
            Self::Gap(contact) | Self::Slip(contact, _) => Some(contact.corner.interface()),
            Self::Stop(stop) => Some(Interface::Stop(stop)),
            _ => None,
        }
    }

    /// Whether it is the gap of a skin, whose force is a function of the state.
    #[inline]
    pub fn is_skin(&self) -> bool {
        matches!(self, Self::Gap(contact) if contact.corner.is_skin)
    }

    /// Whether the row's rate is that of a function of the positions, which is zero when it holds.
    #[inline]
    pub fn has_value(&self) -> bool {
        matches!(self, Self::Gap(_) | Self::Stop(_) | Self::Loop(..) | Self::Coupling(_))
    }
}

/// The most directions of one friction.
pub const MAX_DIRECTIONS: usize = 3;

/// A friction within this share of its bound is at it.
pub(crate) const AT_BOUND: f64 = 1e-9;

/// How the forces of some rows go with their rates.
#[derive(Clone, Debug, PartialEq)]
pub enum Law {
    /// The rate is zero, and the force is whatever that takes.
    Bilateral {
        /// The row.
        row: usize,
    },
    /// Signorini's law, `0 <= force ⟂ rate >= 0`, with Newton's law in an impact.
    Unilateral {
        /// The row.
        row: usize,
        /// Newton's `e`.
        restitution: f64,
    },
    /// Coulomb's law.
    Friction(Friction),
}

/// A force in a ball, which is at its bound and against the slip wherever there is any.
#[derive(Clone, Debug, PartialEq)]
pub struct Friction {
    /// Its one, two or three directions.
    pub rows: Range<usize>,
    /// The unilateral rows whose forces add to the bound.
    pub normals: Range<usize>,
    /// Coulomb's `μ`.
    pub coefficient: f64,
    /// The part of the bound that is a finite force, and so takes no part in an impact.
    pub constant: f64,
}

impl Friction {
    /// The radius of the ball, given the forces of all rows.
    #[inline]
    pub fn bound(&self, forces: &[f64]) -> f64 {
        self.constant + self.coefficient * forces[self.normals.clone()].iter().sum::<f64>()
    }

    /// The size of its own force, among those.
    #[inline]
    pub fn size(&self, forces: &[f64]) -> f64 {
        length(&forces[self.rows.clone()])
    }

    /// How far that is from the bound.
    #[inline]
    pub fn room(&self, forces: &[f64]) -> f64 {
        self.bound(forces) - self.size(forces)
    }

    /// Whether it has more room than round-off, and so must stick.
    #[inline]
    pub fn is_inside(&self, forces: &[f64]) -> bool {
        self.size(forces) < (1.0 - AT_BOUND) * self.bound(forces)
    }
}

impl Law {
    /// Its rows.
    #[inline]
    pub fn rows(&self) -> Range<usize> {
        match self {
            &Self::Bilateral { row } | &Self::Unilateral { row, .. } => row..row + 1,
            Self::Friction(friction) => friction.rows.clone(),
        }
    }
}

/// Rows, and the laws that they obey. A friction comes after its normal rows.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Rows {
    /// The rows.
    pub keys: Vec<Row>,
    /// The laws, in the order of their rows.
    pub laws: Vec<Law>,
}

impl Rows {
    /// Removes every row.
    pub fn clear(&mut self) {
        self.keys.clear();
        self.laws.clear();
    }

    /// The number of rows.
    #[inline]
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// Whether there is no row.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    /// Appends a bilateral row.
    pub fn push_bilateral(&mut self, key: Row) {
        self.laws.push(Law::Bilateral { row: self.len() });
        self.keys.push(key);
    }

    /// Appends a unilateral row.
    pub fn push_unilateral(&mut self, key: Row, restitution: f64) {
        self.laws.push(Law::Unilateral { row: self.len(), restitution });
        self.keys.push(key);
    }

    /// Appends a friction, whose bound is `constant` plus `coefficient` times the forces of the
    /// last `normals` unilateral rows. Only other frictions may follow those.
    pub fn push_friction(
        &mut self,
        keys: impl IntoIterator<Item = Row>,
        normals: usize,
        coefficient: f64,
        constant: f64,
    ) {
        let first = self.len();
        let end = match self.laws.last() {
            Some(Law::Friction(sibling)) if normals > 0 => sibling.normals.end,
            _ => first,
        };
        self.keys.extend(keys);
        let (rows, normals) = (first..self.len(), end - normals..end);
        self.laws.push(Law::Friction(Friction { rows, normals, coefficient, constant }));
    }

    /// Removes every friction, with its rows.
    pub fn drop_frictions(&mut self) {
        self.laws.retain(|law| !matches!(law, Law::Friction(_)));
        for (kept, law) in self.laws.iter_mut().enumerate() {
            if let Law::Bilateral { row } | Law::Unilateral { row, .. } = law {
                self.keys[kept] = self.keys[std::mem::replace(row, kept)];
            }
        }
        self.keys.truncate(self.laws.len());
    }

    /// The frictions.
    #[inline]
    pub fn frictions(&self) -> impl Iterator<Item = &Friction> + Clone {
        self.laws.iter().filter_map(|law| match law {
            Law::Friction(friction) => Some(friction),
            _ => None,
        })
    }

    /// The frictions, to change their bounds.
    #[inline]
    pub fn frictions_mut(&mut self) -> impl Iterator<Item = &mut Friction> {
        self.laws.iter_mut().filter_map(|law| match law {
            Law::Friction(friction) => Some(friction),
            _ => None,
        })
    }

    /// Each unilateral row, with its restitution.
    #[inline]
    pub fn restitutions(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.laws.iter().filter_map(|law| match *law {
            Law::Unilateral { row, restitution } => Some((row, restitution)),
            _ => None,
        })
    }

    /// The unilateral rows.
    #[inline]
    pub fn unilateral(&self) -> impl Iterator<Item = usize> + Clone {
        self.restitutions().map(|(row, _)| row)
    }
}
