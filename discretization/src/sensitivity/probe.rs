//! The slopes of the mechanics at a point, by dual numbers, for some directions at a time.

use std::array::from_fn;

use tangere_model::kernel::linear::{dot, zero};
use tangere_model::kernel::{Differential, Equations, Jacobian, LANES, Level, Mechanics, Row};

use super::Direction;
use crate::group::Point;
use crate::log::Impact;
use crate::mode::{Mode, Role};

/// The mechanics with the parameters and the input of [`LANES`] directions, placed at a state.
pub(super) struct DualMechanics<E: Equations> {
    pub equations: E,
    pub placement: E::Placement<Differential>,
    input: Vec<Differential>,
    q: Vec<Differential>,
    v: Vec<Differential>,
    jacobian: Jacobian<Differential>,
    /// Room for a state without slopes, and for a step from it.
    plain: Vec<Differential>,
    step: Vec<Differential>,
}

pub(super) struct Probe<M: Mechanics> {
    /// In the last one nothing varies. It serves every lane beyond the others.
    duals: Vec<DualMechanics<M::Varied>>,
    /// So many of the first directions vary a parameter or a control. The rest vary only the start.
    pub varied: usize,
    outputs: Vec<Differential>,
    /// The slopes of all outputs, lane by lane.
    slopes: Vec<f64>,
}

impl<M: Mechanics> Probe<M> {
    /// The first lanes are those of the directions.
    pub fn new(system: &M, directions: &[Direction]) -> Self {
        let duals = directions.chunks(LANES).chain([&[][..]]).map(|own| {
            let equations =
                system.vary(|j| from_fn(|k| own.get(k).map_or(0.0, |d| d.parameters[j])));
            DualMechanics {
                placement: equations.placement(),
                equations,
                input: Vec::new(),
                q: Vec::new(),
                v: Vec::new(),
                jacobian: Jacobian::default(),
                plain: Vec::new(),
                step: Vec::new(),
            }
        });
        let varied =
            directions.iter().rposition(Direction::varies_equations).map_or(0, |last| last + 1);
        Self { duals: duals.collect(), varied, outputs: Vec::new(), slopes: Vec::new() }
    }

    /// Takes in the input, which acts at a `share` of the horizon.
    pub fn set_input(&mut self, input: &[f64], directions: &[Direction], share: f64) {
        for (dual, own) in self.duals.iter_mut().zip(directions.chunks(LANES).chain([&[][..]])) {
            let slope = |k: usize, j: usize| {
                let controls = &own.get(k)?.controls;
                controls.get((share * controls.len() as f64) as usize)?.get(j).copied()
            };
            let varied = |(j, &u)| Differential::new(u, from_fn(|k| slope(k, j).unwrap_or(0.0)));
            dual.input.clear();
            dual.input.extend(input.iter().enumerate().map(varied));
        }
    }

    pub fn select(&mut self, group: &M) {
        for dual in &mut self.duals {
            group.select_varied(&mut dual.equations);
            dual.equations.anchor(&mut dual.placement);
        }
    }

    /// Places the bodies at `q` and `v`, with the changes that `seed` gives for a lane and a
    /// coordinate, and takes the slopes of what `evaluate` appends.
    pub fn run(
        &mut self,
        [q, v]: [&[f64]; 2],
        lanes: usize,
        seed: impl Fn(usize, usize) -> [f64; 2],
        evaluate: impl Fn(&mut DualMechanics<M::Varied>, &mut Vec<Differential>),
    ) {
        self.slopes.clear();
        for first in (0..lanes).step_by(LANES) {
            let (last, used) = (self.duals.len() - 1, LANES.min(lanes - first));
            let dual = &mut self.duals[(first / LANES).min(last)];
            dual.place(q, v, |lane, k| if lane < used { seed(first + lane, k) } else { [0.0; 2] });
            self.outputs.clear();
            evaluate(dual, &mut self.outputs);
            for lane in 0..used {
                self.slopes.extend(self.outputs.iter().map(|output| output.derivatives()[lane]));
            }
        }
    }

    /// The slopes of the outputs in one lane.
    pub fn lane(&self, lane: usize) -> &[f64] {
        &self.slopes[lane * self.outputs.len()..][..self.outputs.len()]
    }
}

fn constants(values: impl IntoIterator<Item = f64>, out: &mut Vec<Differential>) {
    out.clear();
    out.extend(values.into_iter().map(Differential::from));
}

impl<E: Equations> DualMechanics<E> {
    fn place(&mut self, q: &[f64], v: &[f64], seed: impl Fn(usize, usize) -> [f64; 2]) {
        self.step.clear();
        self.v.clear();
        for (k, &v) in v.iter().enumerate() {
            let seeds: [[f64; 2]; LANES] = from_fn(|lane| seed(lane, k));
            self.step.push(Differential::new(0.0, seeds.map(|seed| seed[0])));
            self.v.push(Differential::new(v, seeds.map(|seed| seed[1])));
        }
        constants(q.iter().copied(), &mut self.plain);
        zero(&mut self.q, q.len());
        self.equations.retract(&self.plain, &self.step, &mut self.q);
        self.equations.place(&self.q, &self.v, &mut self.placement);
    }

    /// Appends the value of each row, and then its rate.
    pub fn rows(&mut self, rows: &[Row], out: &mut Vec<Differential>) {
        self.equations.rows(&self.placement, rows, Level::Velocity, &mut self.jacobian);
        out.extend(&self.jacobian.values);
        out.extend((0..rows.len()).map(|row| self.jacobian.dot(row, &self.v)));
    }

    /// Appends, at a point's own acceleration and forces: the force that is left over on each
    /// coordinate, the acceleration of each row, and the rate of each row.
    pub fn balance(&mut self, mode: &Mode, point: &Point, out: &mut Vec<Differential>) {
        let rows = &mode.rows.keys;
        constants(point.a.iter().copied(), &mut self.plain);
        zero(out, self.v.len());
        self.equations.forces(&mut self.placement, &self.v, &self.input, Some(&self.plain), out);
        self.equations.rows(&self.placement, rows, Level::Acceleration, &mut self.jacobian);
        self.react(mode, &point.forces, out);
        let jacobian = &self.jacobian;
        out.extend(
            (0..rows.len()).map(|row| jacobian.dot(row, &self.plain) + jacobian.biases[row]),
        );
        out.extend((0..rows.len()).map(|row| jacobian.dot(row, &self.v)));
    }

    /// Appends, at an impact's own jump and impulses, from the velocity before it: the impulse that
    /// is left over on each coordinate, `u⁺ + e u⁻` for each row, and the gain of energy.
    pub fn impact(&mut self, impact: &Impact, out: &mut Vec<Differential>) {
        let (rows, n) = (&impact.mode.rows, self.v.len());
        let both = || impact.velocity.iter().zip(&impact.before);
        constants(both().map(|(after, before)| after - before), &mut self.plain);
        zero(out, n);
        zero(&mut self.step, n);
        self.equations.forces(&mut self.placement, &self.v, &self.input, Some(&self.plain), out);
        self.equations.forces(&mut self.placement, &self.v, &self.input, None, &mut self.step);
        out.iter_mut().zip(&self.step).for_each(|(out, &force)| *out -= force);
        constants(both().map(|(after, before)| 0.5 * (after + before)), &mut self.plain);
        let gain = -dot(&self.plain, out);

        self.equations.rows(&self.placement, &rows.keys, Level::Velocity, &mut self.jacobian);
        self.react(&impact.mode, &impact.impulses, out);
        constants(impact.velocity.iter().copied(), &mut self.plain);
        out.extend((0..rows.len()).map(|row| self.jacobian.dot(row, &self.plain)));
        for row in rows.unilateral() {
            let own = self.equations.coefficients::<Differential>(&rows.keys[row]).restitution;
            out[n + row] += own * self.jacobian.dot(row, &self.v) * impact.elasticity;
        }
        out.push(gain);
    }

    /// Adds the forces of a mode's rows. A skin follows its gap, and a friction at a share of its bound
    /// follows that bound.
    fn react(&self, mode: &Mode, forces: &[f64], total: &mut [Differential]) {
        let force = |row: usize| match mode.roles[row] {
            Role::Sprung(_) => {
                let skin = self.equations.skin(&mode.rows.keys[row]);
                let own: Differential =
                    skin.force(self.jacobian.values[row], self.jacobian.dot(row, &self.v));
                Differential::new(forces[row], own.derivatives())
            }
            _ => forces[row].into(),
        };
        (0..forces.len()).for_each(|row| self.jacobian.push(row, force(row), total));
        for friction in mode.rows.frictions() {
            let own =
                self.equations.coefficients::<Differential>(&mode.rows.keys[friction.rows.start]);
            let bound = friction
                .normals
                .clone()
                .fold(own.constant, |sum, row| sum + own.friction * force(row));
            let growth = (bound - bound.real()) / bound.real();
            for row in friction.rows.clone().filter(|_| bound.real() != 0.0) {
                if matches!(mode.roles[row], Role::Tied(_) | Role::Turning(_)) {
                    self.jacobian.push(row, growth * forces[row], total);
                }
            }
        }
    }
}
