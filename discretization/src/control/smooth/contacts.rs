//! The rows of one step of the smoothed model, and the constants of their laws.

use tangere_model::kernel::linear::{axpy, largest, zero};
use tangere_model::kernel::tree::Observable;
use tangere_model::kernel::{
    Candidate, Coefficients, Contact, Directions, Feature, Interface, Jacobian, Law, Level,
    Proximity, Row, Rows, SmoothedFriction, SmoothedGap, SmoothedLaw, SmoothedWeld, Support,
};

use crate::control::models::Resolution;
use crate::control::quadratic::{Model, Quadratic};
use crate::control::task::Task;

/// Beyond this many ranges, a contact's force is below 1e-4 of a typical one and is left out.
const CUT_OFF: f64 = 5.0;
/// An impact is imminent if this many substeps at the present speed would close its gap.
pub(super) const FORESIGHT: f64 = 2.0;
/// A typical force acts at a gap of zero, and an infinite one at an overlap of this many ranges.
const OVERLAP: f64 = 0.25;
/// Two corners cost something within this share of the smallest body.
const CORNER_MARGIN: f64 = 0.3;
/// A weld's damper is this many times as stiff as the mass that it holds.
const WELD_STIFFNESS: f64 = 1e4;
/// The rounding of a friction is at most this, so that it stays finite where the bound vanishes.
const MOST_ROUNDING: f64 = 1e4;

/// An interface of the system, with what stays the same from step to step.
#[derive(Clone, Copy)]
struct InterfaceData {
    interface: Interface,
    support: Support,
    /// The lighter side's mass, and a typical force on one corner.
    mass: f64,
    force: f64,
    /// The corners of its two parts, if it costs something for them to meet.
    corners: Option<[usize; 2]>,
}

/// A gap that is near, in one step. The law has a smoothed gap for each.
pub(super) struct Near {
    known: usize,
    pub support: Support,
    pub restitution: f64,
    /// The derivative of the logarithm of `κ` in the gap.
    pub fade: f64,
    /// Its friction, among those of the law.
    pub friction: Option<usize>,
}

/// The force of a gap in the last step, and the share of its friction's bound in each direction.
struct LastForce {
    gap: Option<Candidate>,
    force: f64,
    share: Directions,
}

pub(super) struct Contacts<'a, M: Observable> {
    task: &'a Task,
    mechanics: &'a M,
    resolution: Resolution,
    known: Vec<InterfaceData>,
    /// The rows of loops and of dry friction, which come first.
    pub lasting: Rows,
    pub rows: Vec<Row>,
    pub near: Vec<Near>,
    pub law: SmoothedLaw,
    pub step: f64,
    /// The forces of the last step, as a first guess.
    last: Vec<LastForce>,
    found: Vec<Proximity>,
    corner: Jacobian,
    slopes: Vec<f64>,
}

impl<'a, M: Observable> Contacts<'a, M> {
    pub fn new(mechanics: &'a M, task: &'a Task, resolution: Resolution) -> Self {
        let layout = mechanics.layout();
        let known = mechanics.interfaces().iter().map(|&interface| {
            let support = Support::of(mechanics, interface);
            let trees = mechanics.blocks_of(interface).into_iter().flatten();
            let is_patch = M::POSITION > 2 && mechanics.candidates(interface).nth(2).is_some();
            // A face rests on four corners, and an edge on two.
            let force = trees.map(|tree| task.forces[tree]).fold(f64::INFINITY, f64::min)
                / if is_patch { 4.0 } else { 2.0 };
            let corners =
                (resolution.corner_cost > 0.0).then(|| corners(mechanics, interface)).flatten();
            InterfaceData { interface, support, mass: support.mass(layout), force, corners }
        });
        let mut lasting = Rows::default();
        let touches = resolution.range > 0.0;
        mechanics.list_rows(std::iter::empty(), f64::from(touches), &mut lasting);
        Self {
            task,
            mechanics,
            resolution,
            known: known
                .filter(|known| touches && known.force.is_finite() && known.force > 0.0)
                .collect(),
            lasting,
            rows: Vec::new(),
            near: Vec::new(),
            law: SmoothedLaw::default(),
            step: 0.0,
            last: Vec::new(),
            found: Vec::new(),
            corner: Jacobian::default(),
            slopes: Vec::new(),
        }
    }

    pub fn has_corner_cost(&self) -> bool {
        self.known.iter().any(|known| known.corners.is_some())
    }

    /// Lists the rows of a step of length `h`, from the velocity `v` and under `force`.
    pub fn list(&mut self, placement: &M::Placement<f64>, v: &[f64], force: &[f64], h: f64) {
        let (mechanics, layout, range) =
            (self.mechanics, self.mechanics.layout(), self.resolution.range);
        let diagonal = self.law.impedance.iter().filter(|(i, j, _)| i == j);
        let speeds = diagonal.map(|&(k, _, entry)| {
            layout.levers[k] * v[k].abs().max((v[k] + force[k] / entry).abs())
        });
        let reach = CUT_OFF * range + FORESIGHT * h * largest(speeds);
        self.step = h;
        self.near.clear();
        self.rows.clone_from(&self.lasting.keys);
        self.law.gaps.clear();
        self.law.frictions.truncate(self.lasting.frictions().count());
        self.law.frictions.resize_with(self.lasting.frictions().count(), Default::default);
        for known in 0..self.known.len() {
            let mut found = std::mem::take(&mut self.found);
            found.clear();
            let margin = self.known[known].corners.map_or(0.0, |_| CORNER_MARGIN * layout.length);
            mechanics.near(placement, self.known[known].interface, reach.max(margin), &mut found);
            found.iter().for_each(|gap| self.add(known, gap));
            self.found = found;
        }
        mechanics.rows(placement, &self.rows, Level::Velocity, &mut self.law.jacobian);
        self.state_lasting();
    }

    fn add(&mut self, known: usize, found: &Proximity) {
        let (InterfaceData { support, mass, force: typical, .. }, h) =
            (self.known[known], self.step);
        let Coefficients { friction, restitution, .. } =
            self.mechanics.coefficients::<f64>(&found.row);
        let (range, row, key) = (self.resolution.range, self.rows.len(), found.row.candidate());
        let guess = self.last.iter().find(|last| last.gap == key);
        let (force, share) = guess.map_or(Default::default(), |last| (last.force, last.share));
        // Restitution is that of Paoli and Schatzman.
        let (lookahead, far) = (h / (1.0 + restitution), found.gap.max(0.0) / range);
        self.law.gaps.push(SmoothedGap {
            row,
            offset: found.gap + OVERLAP * range - lookahead * restitution * found.rate,
            lookahead,
            barrier: typical * OVERLAP * range / (1.0 + far * far).powi(2),
            stiffness: mass / (h * h),
            force,
            ..SmoothedGap::default()
        });
        self.rows.push(found.row);
        let fade = -4.0 * far / (range * (1.0 + far * far));
        let mut near = Near { known, support, restitution, fade, friction: None };
        if let (Row::Gap(contact), true) = (found.row, friction > 0.0) {
            self.rows.extend((0..M::POSITION as u8 - 1).map(|axis| Row::Slip(contact, axis)));
            near.friction = Some(self.law.frictions.len());
            let unit = friction * typical * h / mass;
            self.law.frictions.push(SmoothedFriction {
                rows: row + 1..self.rows.len(),
                gap: Some(self.near.len()),
                coefficient: friction,
                unit,
                rounding: self.rounding(unit),
                share,
                ..SmoothedFriction::default()
            });
        }
        self.near.push(near);
    }

    /// The rounding of a friction at which it creeps as the resolution allows.
    fn rounding(&self, unit: f64) -> f64 {
        (2.0 * self.resolution.range / (self.resolution.creep_time * unit)).min(MOST_ROUNDING)
    }

    fn state_lasting(&mut self) {
        let (layout, h, mut number) = (self.mechanics.layout(), self.step, 0);
        self.law.welds.clear();
        for law in &self.lasting.laws {
            match law {
                &Law::Bilateral { row } => self.law.welds.push(SmoothedWeld {
                    row,
                    rate: -self.law.jacobian.values[row] / h,
                    viscosity: WELD_STIFFNESS * layout.total_mass / h,
                }),
                Law::Friction(friction) => {
                    let block = self.law.jacobian.patterns[friction.rows.start].0[0].block;
                    let unit = friction.constant * h / layout.blocks[block].mass;
                    self.law.frictions[number] = SmoothedFriction {
                        rows: friction.rows.clone(),
                        coefficient: friction.constant,
                        unit,
                        rounding: self.rounding(unit),
                        share: self.law.frictions[number].share,
                        ..SmoothedFriction::default()
                    };
                    number += 1;
                }
                Law::Unilateral { .. } => {}
            }
        }
    }

    /// Solves the smoothed laws for the next velocity.
    pub fn solve(&mut self, v: &[f64], force: &[f64], next: &mut [f64]) -> bool {
        let (solved, law) = (self.law.solve(v, force, self.resolution.range, next), &mut self.law);
        self.last.clear();
        if !solved {
            law.frictions.clear();
            return false;
        }
        for (near, gap) in self.near.iter().zip(&law.gaps).filter(|(_, gap)| !gap.is_faint()) {
            let share = near.friction.map_or(Directions::default(), |k| law.frictions[k].share);
            self.last.push(LastForce {
                gap: self.rows[gap.row].candidate(),
                force: gap.force,
                share,
            });
        }
        true
    }

    /// The charge for each two corners that are near each other. Its model is added.
    ///
    /// Corner on corner, a tiny shift turns the normal. A coarse model takes that for cheap steering,
    /// and the plan falls apart on a finer one.
    pub fn cost_of_corners(
        &mut self,
        at: &M::Placement<f64>,
        mut model: Option<&mut Model>,
    ) -> f64 {
        let (task, margin) = (self.task, CORNER_MARGIN * self.mechanics.layout().length);
        let (size, mut total) = (task.width() + task.inputs.len(), 0.0);
        let weight = self.resolution.corner_cost * self.step / self.resolution.creep_time;
        for (near, gap) in self.near.iter().zip(&self.law.gaps) {
            let (Some(corners), Row::Gap(contact)) =
                (self.known[near.known].corners, self.rows[gap.row])
            else {
                continue;
            };
            let (first, count) = match contact.feature {
                _ if self.law.jacobian.values[gap.row] >= margin => continue,
                Feature::Vertex(k) => (k, 1),
                Feature::Edge(k) => (k, 2),
                _ => continue,
            };
            let others = corners[usize::from(contact.corner.parts[1] > contact.corner.parts[0])];
            for feature in (first..first + count).map(|k| Feature::Vertex(k % others)) {
                let row = [Row::Gap(Contact { feature, ..contact })];
                self.mechanics.rows(at, &row, Level::Velocity, &mut self.corner);
                let depth = (1.0 - self.corner.values[0] / margin).max(0.0);
                total += weight * depth * depth;
                let Some(model) = model.as_mut().filter(|_| depth > 0.0) else { continue };
                zero(&mut self.slopes, size);
                for (k, slope) in self.corner.entries(0) {
                    axpy(-slope / margin, &model.jacobian[k * size..], &mut self.slopes);
                }
                let (gradient, hessian) = model.accrued.split_at_mut(size);
                let mut accrued = Quadratic { gradient, hessian };
                accrued.add_term(&self.slopes, 2.0 * weight * depth, 2.0 * weight);
            }
        }
        total
    }
}

/// The corners of the two parts of an interface, if both are smooth polygons that move.
fn corners<M: Observable>(mechanics: &M, interface: Interface) -> Option<[usize; 2]> {
    let Interface::Parts(parts) = interface else { return None };
    let first = mechanics.candidates(interface).next().filter(|_| M::POSITION == 2)?;
    let Candidate::Corner(corner) = first else { return None };
    let row = Row::Gap(Contact { corner, feature: Feature::Vertex(0) });
    let counts = parts.map(|part| {
        let is_own = |own: &Candidate| matches!(own, Candidate::Corner(c) if c.parts[0] == part);
        mechanics.candidates(interface).filter(is_own).count()
    });
    let is_smooth = mechanics.coefficients::<f64>(&row).friction == 0.0;
    let both_move = mechanics.blocks_of(interface).iter().all(Option::is_some);
    (is_smooth && both_move && counts.iter().all(|&count| count > 2)).then_some(counts)
}
