//! The springs and dampers that are too stiff for a step to take explicitly.
//!
//! Each is split into an explicit share, which the step can bear, and an implicit rest. In a half
//! step the rest resists a change of the velocity as a mass of `h d / 2 + h² k / 2` would. For a
//! coordinate that is added to the mass matrix, and between bodies it is a row that yields. A short
//! step has no implicit share, so the order is that of the explicit scheme.

use tangere_model::kernel::linear::zero;
use tangere_model::kernel::{Elastic, Jacobian, Level, Mechanics, Row};

use crate::group::Group;

/// A step takes a spring or a damper explicitly up to this product with its frequency or its rate.
/// It is stable up to 2, which leaves room for several on one body.
const EXPLICIT: f64 = 0.6;

/// The masses that stand for the implicit shares of a spring and of a damper in a half step.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Drag {
    pub elastic: f64,
    pub viscous: f64,
}

impl Drag {
    pub fn total(self) -> f64 {
        self.elastic + self.viscous
    }
}

/// The implicit shares in a step of length `h`, where a unit force gives the acceleration `mobility`.
pub(crate) fn drag(spring: Elastic, mobility: f64, h: f64) -> Drag {
    // The explicit share fades fast, so that the stiffest springs leave the step none.
    let implicit = |amount: f64, squared: f64| {
        let explicit = (EXPLICIT * EXPLICIT / squared).min(1.0);
        0.5 * amount * (1.0 - explicit * explicit)
    };
    let (elastic, viscous) = (h * h * spring.stiffness, h * spring.damping);
    Drag {
        elastic: implicit(elastic, elastic * mobility),
        viscous: implicit(viscous, (viscous * mobility).powi(2)),
    }
}

/// Springs, each with the acceleration that a unit force gives there.
#[derive(Debug, Default)]
struct Springs {
    elastic: Vec<Elastic>,
    mobilities: Vec<f64>,
}

impl Springs {
    fn all(&self) -> impl Iterator<Item = (Elastic, f64)> {
        self.elastic.iter().copied().zip(self.mobilities.iter().copied())
    }
}

#[derive(Debug, Default)]
pub(super) struct Stiff {
    coordinates: Springs,
    /// The rows of the springs that tie several coordinates, and what each stands for.
    pub keys: Vec<Row>,
    rows: Springs,
    /// The longest step in which all are explicit.
    longest: f64,
    /// The step that the drags are for, or zero if there are none.
    length: f64,
    /// Whether the springs on the coordinates have changed since.
    is_stale: bool,
    /// For each coordinate, and for each of those rows.
    pub drags: Vec<Drag>,
    pub row_drags: Vec<Drag>,
    jacobian: Jacobian,
    response: Vec<f64>,
    before: Vec<Elastic>,
}

impl Stiff {
    /// Whether the last step had an implicit share.
    pub fn is_implicit(&self) -> bool {
        self.length > 0.0
    }

    /// The damper on a coordinate.
    pub fn damping(&self, k: usize) -> f64 {
        self.coordinates.elastic[k].damping
    }

    /// Measures the springs where the group is placed, which leaves it with its own mass.
    pub fn measure<M: Mechanics>(&mut self, group: &mut Group<M>, time: f64) {
        group.add_mass(std::iter::empty());
        self.length = 0.0;
        self.keys.clear();
        self.coordinates.elastic.resize(group.size(), Elastic::default());
        group.springs(time, &mut self.coordinates.elastic, |key, _| self.keys.push(key));
        self.coordinates.mobilities.clear();
        for number in 0..group.layout().blocks.len() {
            for k in group.layout().blocks[number].velocities.clone() {
                let is_sprung =
                    group.layout().stiffness[k] + group.layout().damping[k] + self.damping(k) > 0.0;
                self.coordinates.mobilities.push(if is_sprung {
                    group.mobility(number, k)
                } else {
                    0.0
                });
            }
        }
        group.mechanics.rows(&group.placement, &self.keys, Level::Velocity, &mut self.jacobian);
        self.rows.mobilities.clear();
        for row in 0..self.keys.len() {
            zero(&mut self.response, group.size());
            self.jacobian.push(row, 1.0, &mut self.response);
            group.mobilise(&mut self.response);
            self.rows.mobilities.push(self.jacobian.dot(row, &self.response));
        }
        self.read(group, time);
    }

    /// Takes the springs as they are where the group is placed. A servo at its limit has none.
    pub fn follow<M: Mechanics>(&mut self, group: &mut Group<M>, time: f64) {
        if !self.keys.is_empty() || group.layout().inputs > group.layout().forces {
            self.read(group, time);
        }
    }

    fn read<M: Mechanics>(&mut self, group: &mut Group<M>, time: f64) {
        self.before.clone_from(&self.coordinates.elastic);
        self.rows.elastic.clear();
        group.springs(time, &mut self.coordinates.elastic, |_, own| self.rows.elastic.push(own));
        self.is_stale |= self.before != self.coordinates.elastic;
        let rates = self.coordinates.all().chain(self.rows.all());
        let squares = rates.map(|(own, mobility)| {
            (own.stiffness * mobility).max((own.damping * mobility).powi(2))
        });
        self.longest = EXPLICIT / squares.fold(0.0, f64::max).sqrt();
    }

    /// Gives the group the mass of a step of length `h`, or its own for zero. Returns whether that changed.
    pub fn prepare<M: Mechanics>(&mut self, group: &mut Group<M>, h: f64) -> bool {
        let length = if h > self.longest { h } else { 0.0 };
        let of = |(spring, mobility)| drag(spring, mobility, h);
        self.row_drags.clear();
        self.row_drags.extend(self.rows.all().filter(|_| length > 0.0).map(of));
        let is_stale = std::mem::take(&mut self.is_stale) && length > 0.0;
        if std::mem::replace(&mut self.length, length) == length && !is_stale {
            return false;
        }
        self.drags.clear();
        self.drags.extend(self.coordinates.all().filter(|_| length > 0.0).map(of));
        group.add_mass(self.drags.iter().map(|drag| drag.total()));
        true
    }

    /// The share of a coordinate's change of acceleration that is an error. The rest is a transient
    /// that the implicit share has rightly passed over.
    pub fn filter(&self, k: usize) -> f64 {
        let drag = self.drags.get(k).filter(|_| self.is_implicit());
        drag.map_or(1.0, |drag| (1.0 + drag.total() * self.coordinates.mobilities[k]).recip())
    }
}
