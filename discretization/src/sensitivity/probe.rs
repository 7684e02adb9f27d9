//! The mechanics at a point, on the tape.

use tangere_model::Scalar;
use tangere_model::kernel::linear::{dot, zero};
use tangere_model::kernel::{Equations, Jacobian, Level, Row, Taped};

use crate::group::Point;
use crate::group::forcing::Lag;
use crate::mode::{Mode, Role};
use crate::record::Impact;

pub(super) struct Probe<E: Equations> {
    pub equations: E,
    pub placement: E::Placement<Taped>,
    /// The input before the filters, and those with their entries, as they are at the time `since`.
    pub given: Vec<Taped>,
    pub lags: Vec<(usize, Lag<Taped>)>,
    pub since: f64,
    input: Vec<Taped>,
    q: Vec<Taped>,
    v: Vec<Taped>,
    /// The rows that were last evaluated.
    pub jacobian: Jacobian<Taped>,
    /// The force, or the impulse, that is left over on each coordinate.
    pub left: Vec<Taped>,
    forces: Vec<Taped>,
    plain: Vec<Taped>,
    step: Vec<Taped>,
}

fn constants(values: impl IntoIterator<Item = f64>, out: &mut Vec<Taped>) {
    out.clear();
    out.extend(values.into_iter().map(Taped::from));
}

impl<E: Equations> Probe<E> {
    pub fn new(equations: E, lags: Vec<(usize, Lag<Taped>)>) -> Self {
        let [given, input, q, v, left, forces, plain, step] = Default::default();
        let (placement, jacobian) = (equations.placement(), Jacobian::default());
        Self {
            equations,
            placement,
            given,
            lags,
            since: 0.0,
            input,
            q,
            v,
            jacobian,
            left,
            forces,
            plain,
            step,
        }
    }

    /// Places the bodies at `q` and `v`, which change by `δq` and then `δv`.
    pub fn place(&mut self, q: &[f64], v: &[f64], changes: &[Taped]) {
        let (of_q, of_v) = changes.split_at(v.len());
        self.step.clear();
        self.step.extend(of_q.iter().map(|change| change.at(0.0)));
        self.v.clear();
        self.v.extend(of_v.iter().zip(v).map(|(change, &v)| change.at(v)));
        constants(q.iter().copied(), &mut self.plain);
        zero(&mut self.q, q.len());
        self.equations.retract(&self.plain, &self.step, &mut self.q);
        self.equations.place(&self.q, &self.v, &mut self.placement);
    }

    /// Evaluates some rows.
    pub fn rows(&mut self, rows: &[Row], level: Level) {
        self.equations.rows(&self.placement, rows, level, &mut self.jacobian);
    }

    /// The rate of one of those.
    pub fn rate(&self, row: usize) -> Taped {
        self.jacobian.dot(row, &self.v)
    }

    /// The same at another velocity, which changes as that of the placement does.
    pub fn rate_at(&self, row: usize, v: &[f64]) -> Taped {
        let terms = self.jacobian.entries(row).map(|(k, weight)| weight * self.v[k].at(v[k]));
        terms.fold(Taped::from(0.0), |sum, term| sum + term)
    }

    /// The acceleration of one of those, at that of the coordinates.
    pub fn gain(&self, row: usize, a: &[f64]) -> Taped {
        self.jacobian.entries(row).fold(self.jacobian.biases[row], |sum, (k, own)| sum + own * a[k])
    }

    /// Newton's coefficient of a row.
    pub fn restitution(&self, row: &Row) -> Taped {
        self.equations.coefficients(row).restitution
    }

    /// Evaluates a mode's rows, and what is left over at a point's own acceleration and forces.
    pub fn balance(&mut self, mode: &Mode, point: &Point) {
        self.input.clone_from(&self.given);
        for (entry, lag) in &self.lags {
            self.input[*entry] = lag.after(self.given[*entry], point.time - self.since);
        }
        constants(point.a.iter().copied(), &mut self.plain);
        zero(&mut self.left, self.v.len());
        let Self { placement, v, input, plain, left, .. } = self;
        self.equations.forces(placement, v, input, Some(plain), left);
        self.rows(&mode.rows.keys, Level::Acceleration);
        constants(point.forces.iter().copied(), &mut self.forces);
        self.follow_skins(mode, &point.forces);
        self.react(mode, &point.forces);
    }

    /// Evaluates an impact's rows, and what is left over at its own jump and impulses. The placement
    /// has the velocity before it. Returns the gain of energy.
    pub fn impact(&mut self, impact: &Impact) -> Taped {
        let (n, both) = (self.v.len(), || impact.velocity.iter().zip(&impact.before));
        constants(both().map(|(after, before)| after - before), &mut self.plain);
        zero(&mut self.left, n);
        zero(&mut self.step, n);
        // Only the mass counts, and the forces cancel.
        zero(&mut self.input, self.given.len());
        let Self { placement, v, input, plain, left, step, .. } = self;
        self.equations.forces(placement, v, input, Some(plain), left);
        self.equations.forces(placement, v, input, None, step);
        left.iter_mut().zip(&*step).for_each(|(left, &force)| *left -= force);
        plain.iter_mut().zip(&*v).for_each(|(jump, &before)| *jump = before + *jump * 0.5);
        let gain = -dot(plain, left);
        self.rows(&impact.mode.rows.keys, Level::Velocity);
        // A skin that yields takes no impulse, however the state changes.
        constants(impact.impulses.iter().copied(), &mut self.forces);
        self.react(&impact.mode, &impact.impulses);
        gain
    }

    /// Lets the force of each skin that pushes follow its gap.
    fn follow_skins(&mut self, mode: &Mode, forces: &[f64]) {
        for (row, role) in mode.roles.iter().enumerate() {
            if let Role::Sprung(plain) = role {
                // A step knows a stiff skin's force better than its gap.
                let rate = self.rate(row);
                let gap = -(forces[row] + plain.damping * rate.value()) / plain.stiffness;
                let skin = self.equations.skin::<Taped>(&mode.rows.keys[row]);
                self.forces[row] =
                    skin.force(self.jacobian.values[row].at(gap), rate).at(forces[row]);
            }
        }
    }

    /// Adds the forces of a mode's rows. A friction at a share of its bound follows that bound.
    fn react(&mut self, mode: &Mode, forces: &[f64]) {
        for friction in mode.rows.frictions() {
            let own = self.equations.coefficients::<Taped>(&mode.rows.keys[friction.rows.start]);
            let normals = &self.forces[friction.normals.clone()];
            let bound = normals.iter().fold(own.constant, |sum, &force| sum + own.friction * force);
            for row in friction.rows.clone().filter(|_| bound.value() != 0.0) {
                if matches!(mode.roles[row], Role::Tied(_) | Role::Turning(_)) {
                    self.forces[row] = bound * (forces[row] / bound.value());
                }
            }
        }
        for (row, &force) in self.forces.iter().enumerate() {
            self.jacobian.push(row, force, &mut self.left);
        }
    }
}
