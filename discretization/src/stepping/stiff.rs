//! The springs and dampers that are too stiff for a step to take explicitly.
//!
//! Each is split into an explicit share, which the step can bear, and an implicit rest. In a half
//! step the rest resists a change of the velocity as a mass of `h d / 2 + h² k / 2` would. For a
//! coordinate that is added to the mass matrix, and between bodies it is a row that yields. A short
//! step has no implicit share, so the order is that of the explicit scheme.

use tangere_model::kernel::linear::zero;
use tangere_model::kernel::{Jacobian, Level, Mechanics, Row};

use crate::group::Group;

/// A step takes a spring or a damper explicitly up to this product with its frequency or its rate.
/// It is stable up to 2, which leaves room for several on one body.
const EXPLICIT: f64 = 0.6;

/// A spring and a damper on one coordinate or one row.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spring {
    stiffness: f64,
    damping: f64,
    /// The acceleration that a unit force gives there.
    mobility: f64,
}

/// The masses that stand for the implicit shares of a spring and of a damper in a half step.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Drag {
    pub elastic: f64,
    pub viscous: f64,
}

impl Drag {
    pub fn total(self) -> f64 {
        self.elastic + self.viscous
    }
}

impl Spring {
    fn drag(&self, h: f64) -> Drag {
        // The explicit share fades fast, so that the stiffest springs leave the step none.
        let implicit = |amount: f64, squared: f64| {
            let explicit = (EXPLICIT * EXPLICIT / squared).min(1.0);
            0.5 * amount * (1.0 - explicit * explicit)
        };
        let (elastic, viscous) = (h * h * self.stiffness, h * self.damping);
        Drag {
            elastic: implicit(elastic, elastic * self.mobility),
            viscous: implicit(viscous, (viscous * self.mobility).powi(2)),
        }
    }

    /// The longest step that takes it explicitly.
    fn longest(&self) -> f64 {
        EXPLICIT / (self.stiffness * self.mobility).sqrt().max(self.damping * self.mobility)
    }
}

#[derive(Debug, Default)]
pub(super) struct Stiff {
    coordinates: Vec<Spring>,
    /// The rows of the springs between bodies, and what each stands for.
    pub keys: Vec<Row>,
    rows: Vec<Spring>,
    /// The longest step in which all are explicit.
    longest: f64,
    /// The step that the drags are for, or zero if there are none.
    length: f64,
    /// For each coordinate, and for each of those rows.
    pub drags: Vec<Drag>,
    pub row_drags: Vec<Drag>,
    jacobian: Jacobian,
    response: Vec<f64>,
}

impl Stiff {
    /// Whether the last step had an implicit share.
    pub fn is_implicit(&self) -> bool {
        self.length > 0.0
    }

    /// Measures the springs where the group is placed, which leaves it with its own mass.
    pub fn measure<M: Mechanics>(&mut self, group: &mut Group<M>) {
        group.add_mass(std::iter::empty());
        self.length = 0.0;
        self.coordinates.clear();
        for number in 0..group.layout().blocks.len() {
            for k in group.layout().blocks[number].velocities.clone() {
                let (stiffness, damping) = (group.layout().stiffness[k], group.layout().damping[k]);
                let mobility =
                    if stiffness + damping > 0.0 { group.mobility(number, k) } else { 0.0 };
                self.coordinates.push(Spring { stiffness, damping, mobility });
            }
        }
        self.keys.clear();
        self.rows.clear();
        group.mechanics.springs(&group.placement, |key, stiffness, damping| {
            self.keys.push(key);
            self.rows.push(Spring { stiffness, damping, mobility: 0.0 });
        });
        group.mechanics.rows(&group.placement, &self.keys, Level::Velocity, &mut self.jacobian);
        for (row, spring) in self.rows.iter_mut().enumerate() {
            zero(&mut self.response, group.size());
            self.jacobian.push(row, 1.0, &mut self.response);
            group.mobilise(&mut self.response);
            spring.mobility = self.jacobian.dot(row, &self.response);
        }
        let all = self.coordinates.iter().chain(&self.rows);
        self.longest = all.map(Spring::longest).fold(f64::INFINITY, f64::min);
    }

    /// Gives the group the mass of a step of length `h`, or its own for zero. Returns whether that changed.
    pub fn prepare<M: Mechanics>(&mut self, group: &mut Group<M>, h: f64) -> bool {
        let length = if h > self.longest { h } else { 0.0 };
        if length > 0.0 && !self.rows.is_empty() {
            let mut rows = self.rows.iter_mut();
            group.mechanics.springs(&group.placement, |_, stiffness, _| {
                rows.next().into_iter().for_each(|spring| spring.stiffness = stiffness);
            });
            self.row_drags.clear();
            self.row_drags.extend(self.rows.iter().map(|spring| spring.drag(h)));
        }
        if std::mem::replace(&mut self.length, length) == length {
            return false;
        }
        self.drags.clear();
        self.drags
            .extend(self.coordinates.iter().filter(|_| length > 0.0).map(|spring| spring.drag(h)));
        group.add_mass(self.drags.iter().map(|drag| drag.total()));
        true
    }

    /// The share of a coordinate's change of acceleration that is an error. The rest is a transient
    /// that the implicit share has rightly passed over.
    pub fn filter(&self, k: usize) -> f64 {
        let drag = self.drags.get(k).filter(|_| self.is_implicit());
        drag.map_or(1.0, |drag| (1.0 + drag.total() * self.coordinates[k].mobility).recip())
    }
}
