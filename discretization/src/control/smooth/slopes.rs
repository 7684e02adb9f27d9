//! The derivative of a step's balance of forces in the state before it, and in the input.

use std::ops::Range;

use tangere_model::kernel::linear::{axpy, zero};
use tangere_model::kernel::tree::Observable;
use tangere_model::kernel::{Jacobian, Level, LinearForces, SmoothedFriction, Support};

use super::contacts::Contacts;
use crate::control::task::Task;
use crate::control::view::{DIRECTIONS, First, Seeds};

pub(super) struct Slopes<M: Observable> {
    /// For each coordinate, the slopes of its force in the tangent of `q`, in `v` and in `u`.
    matrix: Vec<f64>,
    size: usize,
    stride: usize,
    seeds: Seeds,
    placement: M::Placement<First>,
    rows: Jacobian<First>,
    /// The direction of each position in the present pass, and the position of each direction.
    directions: Vec<usize>,
    columns: Vec<usize>,
    input: Vec<First>,
    acceleration: Vec<First>,
    forces: Vec<First>,
    /// Rows like those of the matrix, for the entries of the input that a user's force gives.
    pub user: Vec<f64>,
}

impl<M: Observable> Slopes<M> {
    pub fn new(mechanics: &M) -> Self {
        Self {
            matrix: Vec::new(),
            size: mechanics.layout().size(),
            stride: 0,
            seeds: Seeds::default(),
            placement: mechanics.placement(),
            rows: Jacobian::default(),
            directions: Vec::new(),
            columns: Vec::new(),
            input: Vec::new(),
            acceleration: Vec::new(),
            forces: Vec::new(),
            user: Vec::new(),
        }
    }

    pub fn reset(&mut self, task: &Task) {
        self.stride = 2 * self.size + task.inputs.len();
        zero(&mut self.matrix, self.size * self.stride);
    }

    pub fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.matrix.chunks_exact(self.stride.max(1))
    }

    /// Adds the slopes of forces that are linear.
    pub fn add_linear(&mut self, task: &Task, linear: &LinearForces) {
        for (k, row) in self.matrix.chunks_exact_mut(self.stride).enumerate() {
            row[self.size + k] -= linear.damping[k];
            let inputs = row[2 * self.size..].iter_mut().zip(&task.inputs);
            inputs.filter(|_| task.force.is_none()).for_each(|(to, input)| *to += input.force[k]);
        }
        for term in &linear.actuation {
            if let Some(slopes) = self.user.chunks_exact(self.stride).nth(term.input) {
                axpy(term.gain, slopes, &mut self.matrix[term.coordinate * self.stride..]);
            }
        }
    }

    /// Adds the slopes of `f(q, v, u) - M(q) a`.
    pub fn add_forces(&mut self, mechanics: &M, task: &Task, x: &[f64], input: &[f64], a: &[f64]) {
        self.acceleration.clear();
        self.acceleration.extend(a.iter().map(|&a| First::from(a)));
        zero(&mut self.forces, self.size);
        let count = self.stride;
        for first in (0..count).step_by(DIRECTIONS) {
            self.seeds.set(mechanics, x, |k| k.wrapping_sub(first));
            self.input.clear();
            self.input.extend(input.iter().map(|&u| First::from(u)));
            for (k, own) in (2 * self.size..count).zip(&task.inputs) {
                self.input[own.entry] = First::variable(input[own.entry], k.wrapping_sub(first));
            }
            for (own, slopes) in self.input.iter_mut().zip(self.user.chunks_exact(count)) {
                let slope = |k: usize| slopes.get(first + k).copied().unwrap_or(0.0);
                *own = First::new(own.real(), std::array::from_fn(slope));
            }
            let (Seeds { q, v, .. }, a) = (&self.seeds, Some(&self.acceleration[..]));
            mechanics.place(q, v, &mut self.placement);
            mechanics.forces(&mut self.placement, v, &self.input, a, &mut self.forces);
            for (row, force) in self.matrix.chunks_exact_mut(self.stride).zip(&self.forces) {
                row[first..count].iter_mut().zip(force.derivatives()).for_each(|(to, x)| *to += x);
            }
        }
    }

    /// Adds the slopes of the impedance's term and of the rows' forces, at a fixed velocity `after`.
    pub fn add_rows(&mut self, mechanics: &M, contacts: &Contacts<M>, x: &[f64], after: &[f64]) {
        let (layout, law, n) = (mechanics.layout(), &contacts.law, self.size);
        law.impedance
            .iter()
            .for_each(|&(i, j, entry)| self.matrix[i * self.stride + n + j] += entry);
        // The rows of dry friction on free bodies and in joints are constant.
        if !layout.is_linear && !contacts.lasting.is_empty() {
            self.add_lasting(mechanics, contacts, x, after);
        }
        let mut first = 0;
        for own in contacts.near.chunk_by(|a, b| a.support == b.support) {
            let numbers = first..first + own.len();
            first = numbers.end;
            if law.gaps[numbers.clone()].iter().any(|gap| !gap.is_faint()) {
                self.add_gaps(mechanics, contacts, (own[0].support, numbers), x, after);
            }
        }
    }

    /// Seeds the positions `columns`, which are at most the directions of a pass.
    fn seed(&mut self, mechanics: &M, x: &[f64], columns: impl Iterator<Item = usize>) {
        self.columns.clear();
        self.columns.extend(columns.take(DIRECTIONS));
        self.directions.clear();
        self.directions.resize(2 * self.size, DIRECTIONS);
        self.columns.iter().enumerate().for_each(|(own, &k)| self.directions[k] = own);
        self.seeds.set(mechanics, x, |k| self.directions[k]);
    }

    fn add_lasting(&mut self, mechanics: &M, contacts: &Contacts<M>, x: &[f64], after: &[f64]) {
        let law = &contacts.law;
        for first in (0..self.size).step_by(DIRECTIONS) {
            self.seed(mechanics, x, first..self.size);
            mechanics.place(&self.seeds.q, &self.seeds.v, &mut self.placement);
            mechanics.rows(
                &self.placement,
                &contacts.lasting.keys,
                Level::Velocity,
                &mut self.rows,
            );
            for weld in &law.welds {
                let rate = self.rows.values[weld.row] / contacts.step + self.rate(weld.row, after);
                self.push(weld.row, weld.force(&law.jacobian, after), rate * -weld.viscosity);
            }
            for friction in law.frictions.iter().take_while(|friction| friction.gap.is_none()) {
                let bound = First::from(friction.coefficient);
                self.add_friction(friction, friction.rows.start, bound, after);
            }
        }
    }

    /// Adds the slopes of some gaps that have one support.
    fn add_gaps(
        &mut self,
        mechanics: &M,
        contacts: &Contacts<M>,
        (support, numbers): (Support, Range<usize>),
        x: &[f64],
        after: &[f64],
    ) {
        let (layout, law) = (mechanics.layout(), &contacts.law);
        let before = &x[layout.positions..];
        for first in (0..support.velocities(layout).count()).step_by(DIRECTIONS) {
            self.seed(mechanics, x, support.velocities(layout).skip(first));
            for block in support.blocks(layout) {
                let (q, v) = (
                    &self.seeds.q[block.positions.clone()],
                    &self.seeds.v[block.velocities.clone()],
                );
                mechanics.place_block(block.tree, q, v, &mut self.placement);
            }
            for (near, gap) in contacts.near[numbers.clone()].iter().zip(&law.gaps[numbers.clone()])
            {
                if gap.is_faint() {
                    continue;
                }
                let friction = near.friction.map(|own| &law.frictions[own]);
                let keys =
                    &contacts.rows[gap.row..friction.map_or(gap.row + 1, |own| own.rows.end)];
                mechanics.rows(&self.placement, keys, Level::Velocity, &mut self.rows);
                let braking = gap.slope * gap.lookahead;
                let mut change =
                    self.rows.values[0] * (gap.slope * (gap.barrier / gap.force * near.fade - 1.0));
                for (k, along) in self.rows.entries(0) {
                    change -= along * (braking * (after[k] - near.restitution * before[k]));
                }
                self.push(0, gap.force, change);
                if let Some(friction) = friction {
                    let force = First::new(gap.force, change.derivatives());
                    self.add_friction(friction, 1, force * friction.coefficient, after);
                }
                if first == 0 && near.restitution > 0.0 {
                    self.add_rebound(&law.jacobian, gap.row, friction, braking * near.restitution);
                }
            }
        }
    }

    /// Adds the slopes of a friction whose rows start at `first` among those of the pass.
    fn add_friction(
        &mut self,
        friction: &SmoothedFriction,
        first: usize,
        bound: First,
        after: &[f64],
    ) {
        let mut rates = [First::from(0.0); 3];
        (0..friction.rows.len()).for_each(|k| rates[k] = self.rate(first + k, after));
        for (k, viscosity) in friction.viscosity.iter().enumerate().take(friction.rows.len()) {
            let mut change = bound * -friction.share[k];
            for (&rate, viscosity) in rates.iter().zip(viscosity).take(friction.rows.len()) {
                change -= rate * (viscosity * bound.real());
            }
            self.push(first + k, -bound.real() * friction.share[k], change);
        }
    }

    /// Adds the slopes in `v` of a gap's force, which grows by `slope` as its rate falls.
    fn add_rebound(
        &mut self,
        rows: &Jacobian,
        gap: usize,
        friction: Option<&SmoothedFriction>,
        slope: f64,
    ) {
        let drags = friction
            .into_iter()
            .flat_map(|own| own.rows.clone().zip(own.share.map(|share| -own.coefficient * share)));
        for (row, ratio) in [(gap, 1.0)].into_iter().chain(drags) {
            for (k, entry) in rows.entries(row) {
                rows.push(
                    gap,
                    ratio * entry * slope,
                    &mut self.matrix[k * self.stride + self.size..],
                );
            }
        }
    }

    #[inline]
    fn rate(&self, row: usize, v: &[f64]) -> First {
        self.rows.entries(row).fold(First::from(0.0), |sum, (k, entry)| sum + entry * v[k])
    }

    /// Adds the slopes of a force along a row, where the force has the derivatives of `change`.
    #[inline]
    fn push(&mut self, row: usize, force: f64, change: First) {
        for (k, entry) in self.rows.entries(row) {
            let (slopes, own) =
                (entry * force + change * entry.real(), &mut self.matrix[k * self.stride..]);
            self.columns.iter().zip(slopes.derivatives()).for_each(|(&j, x)| own[j] += x);
        }
    }

    /// Writes the slopes in the start of the interval, whose state has the derivative `jacobian`.
    pub fn multiply(&self, jacobian: &[f64], out: &mut Vec<f64>) {
        let (n, width) = (self.size, self.stride + 1);
        zero(out, n * width);
        for (product, slopes) in out.chunks_exact_mut(width).zip(self.rows()) {
            for (&slope, row) in slopes[..2 * n].iter().zip(jacobian.chunks_exact(width)) {
                if slope != 0.0 {
                    axpy(slope, row, product);
                }
            }
            axpy(1.0, &slopes[2 * n..], &mut product[2 * n + 1..]);
        }
    }
}
