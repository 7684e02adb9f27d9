//! The KKT system `[H + D, Jᵀ; J, -E]`: assembly, scaling, inertia and iterative refinement.

mod factor;
mod ldl;
mod matching;
mod ordering;
mod pattern;

use factor::Factor;
use pattern::Pattern;

use crate::form::Entries;
use crate::vector::{add_scaled, max_abs};

const RUIZ_PASSES: usize = 2;
/// Added to the scaled diagonal, with the sign that each node should have, so that redundant rows
/// and free directions have a pivot. Refinement takes it out again.
const STATIC_SHIFT: f64 = 1e-12;
/// The shift of the rows after too few negative pivots.
const REDUNDANT_SHIFT: f64 = 1e-8;
/// The variables' shift in an order without pairs, where it may be all of a pivot.
const UNPAIRED_SHIFT: f64 = 1e-8;
/// While every row has a scaled diagonal of at least this, any order is tried first: that has half
/// the fill of one that pairs rows with variables.
const LEAST_OWN_PIVOT: f64 = 1e-14;
/// Below this many nodes, fill costs less than a second analysis would.
const SMALL_SYSTEM: usize = 200;
/// Refinement ends at this residual, relative to the right-hand side.
const REFINED: f64 = 1e-9;
const MAX_REFINEMENTS: usize = 6;
/// A backward error above this means that the order of elimination no longer suits the matrix.
const UNSTABLE: f64 = 1e-7;
/// A residual of this share of the right-hand side is no solution at all.
const FLAT: f64 = 0.1;
const UNUSED: u32 = u32::MAX;

/// How the count of negative eigenvalues compares with the number of rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Inertia {
    /// They agree: the Hessian is positive definite along the rows' null space.
    Right,
    /// There is a direction of negative curvature, or the matrix is singular.
    Wrong,
}

/// How far a solution can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Accuracy {
    Good,
    /// The factorisation is unstable, or the rows contradict each other.
    Poor,
    /// The step runs along a direction with no curvature, so only the static shift bounds it.
    Flat,
}

/// A KKT system over the variables that are not fixed and the rows that are not dropped.
#[derive(Default)]
pub(crate) struct Kkt {
    hessian: Entries,
    jacobian: Entries,
    active: Vec<bool>,
    /// The index of each node among all variables and rows. Variables come first.
    nodes: Vec<usize>,
    variables: usize,
    /// The distinct off-diagonal entries, below the diagonal.
    entries: Entries,
    /// Where each Hessian and Jacobian entry goes in `unscaled`.
    slots: Vec<u32>,
    /// The off-diagonal entries, then the Hessian's diagonal, then a slot for what is left out.
    unscaled: Vec<f64>,
    values: Vec<f64>,
    diagonal: Vec<f64>,
    shifted: Vec<f64>,
    scale: Vec<f64>,
    factor: Option<Factor>,
    /// Factorisations since the order was chosen.
    age: usize,
    /// Whether the order pairs rows with variables. Once it must, it stays so.
    paired: bool,
    /// Whether `scale` and `values` belong to the entries last loaded.
    scaled: bool,
    rhs: Vec<f64>,
    solution: Vec<f64>,
    residual: Vec<f64>,
    correction: Vec<f64>,
}

impl Kkt {
    /// Sets the structure. If it is the same as before, the analysis is kept.
    pub fn prepare(
        &mut self,
        variables: usize,
        hessian: &Entries,
        jacobian: &Entries,
        active: &[bool],
    ) {
        let same_split = self.nodes.partition_point(|&node| node < variables) == self.variables;
        if !self.unscaled.is_empty()
            && same_split
            && self.active == active
            && self.hessian == *hessian
            && self.jacobian == *jacobian
        {
            return;
        }
        let nodes: Vec<usize> = (0..active.len()).filter(|&k| active[k]).collect();
        let mut node_of = vec![UNUSED; active.len()];
        for (&index, node) in nodes.iter().zip(0..) {
            node_of[index] = node;
        }
        let all = hessian
            .iter()
            .map(|&(i, j)| (i as usize, j))
            .chain(jacobian.iter().map(|&(i, j)| (variables + i as usize, j)));
        let all = all.map(|(i, j)| (node_of[i], node_of[j as usize]));
        let off_diagonal = |&(i, j): &(u32, u32)| i != UNUSED && j != UNUSED && i != j;
        let kept: Vec<_> = all.clone().filter(off_diagonal).collect();
        let (pattern, kept_slots) = Pattern::new(nodes.len(), &kept);
        let (count, size) = (pattern.rows.len(), nodes.len());
        let mut entries = vec![(0, 0); count];
        for (&entry, &slot) in kept.iter().zip(&kept_slots) {
            entries[slot as usize] = entry;
        }
        let mut kept_slots = kept_slots.into_iter();
        let slots = all.map(|entry| match entry {
            _ if off_diagonal(&entry) => kept_slots.next().unwrap_or_default(),
            (i, j) if i == j && i != UNUSED => count as u32 + i,
            _ => (count + size) as u32,
        });
        *self = Self {
            hessian: hessian.clone(),
            jacobian: jacobian.clone(),
            active: active.to_vec(),
            variables: nodes.partition_point(|&node| node < variables),
            slots: slots.collect(),
            nodes,
            entries,
            unscaled: vec![0.0; count + size + 1],
            values: vec![0.0; count],
            diagonal: vec![0.0; size],
            shifted: vec![0.0; size],
            scale: vec![0.0; size],
            factor: None,
            age: 0,
            scaled: false,
            paired: size < SMALL_SYSTEM,
            rhs: vec![0.0; size],
            solution: vec![0.0; size],
            residual: vec![0.0; size],
            correction: vec![0.0; size],
        };
    }

    /// Sets `H` and `J`. Returns whether all entries that take part are finite.
    pub fn load(&mut self, hessian: &[f64], jacobian: &[f64]) -> bool {
        self.scaled = false;
        self.unscaled.fill(0.0);
        for (&slot, value) in self.slots.iter().zip(hessian.iter().chain(jacobian)) {
            self.unscaled[slot as usize] += value;
        }
        self.unscaled[..self.unscaled.len() - 1].iter().all(|value| value.is_finite())
    }

    /// Scales symmetrically, so that the largest entry of each row is near 1 (Ruiz).
    fn equilibrate(&mut self) {
        let largest = &mut self.residual;
        self.scale.fill(1.0);
        for _ in 0..RUIZ_PASSES {
            for ((largest, diagonal), scale) in
                largest.iter_mut().zip(&self.diagonal).zip(&self.scale)
            {
                *largest = diagonal.abs() * scale * scale;
            }
            for (&(i, j), value) in self.entries.iter().zip(&self.unscaled) {
                let (i, j) = (i as usize, j as usize);
                let size = value.abs() * self.scale[i] * self.scale[j];
                largest[i] = if size > largest[i] { size } else { largest[i] };
                largest[j] = if size > largest[j] { size } else { largest[j] };
            }
            for (scale, &largest) in self.scale.iter_mut().zip(&*largest) {
                if largest > 0.0 {
                    *scale = (*scale / largest.sqrt()).min(1e8);
                }
            }
        }
        for ((scaled, &(i, j)), value) in
            self.values.iter_mut().zip(&self.entries).zip(&self.unscaled)
        {
            *scaled = value * self.scale[i as usize] * self.scale[j as usize];
        }
    }

    /// Factorises with `D` and `-E` taken from `diagonal`, which covers all variables and rows.
    pub fn factorize(&mut self, diagonal: &[f64]) -> Inertia {
        if self.nodes.is_empty() {
            return Inertia::Right;
        }
        for ((sum, &node), own) in
            self.diagonal.iter_mut().zip(&self.nodes).zip(&self.unscaled[self.entries.len()..])
        {
            *sum = own + diagonal[node];
        }
        if !std::mem::replace(&mut self.scaled, true) {
            self.equilibrate();
        }
        for (diagonal, scale) in self.diagonal.iter_mut().zip(&self.scale) {
            *diagonal *= scale * scale;
        }
        if !self.paired && self.diagonal[self.variables..].iter().any(|d| -d < LEAST_OWN_PIVOT) {
            self.pair_up();
        }
        if self.factor.is_none() {
            self.age = 0;
            self.factor = ordering::order(
                self.variables,
                &self.entries,
                &self.values,
                &self.diagonal,
                self.paired,
            )
            .and_then(|groups| Factor::new(self.nodes.len(), &self.entries, &groups));
        }
        let Some(factor) = &mut self.factor else {
            return Inertia::Wrong;
        };
        self.age += 1;
        let rows = self.nodes.len() - self.variables;
        let variable_shift = if self.paired { STATIC_SHIFT } else { UNPAIRED_SHIFT };
        for row_shift in [STATIC_SHIFT, REDUNDANT_SHIFT] {
            for (node, (shifted, diagonal)) in
                self.shifted.iter_mut().zip(&self.diagonal).enumerate()
            {
                *shifted =
                    diagonal + if node < self.variables { variable_shift } else { -row_shift };
            }
            match factor.factorize(&self.values, &self.shifted) {
                Some(negatives) if negatives == rows => return Inertia::Right,
                Some(negatives) if negatives > rows => return Inertia::Wrong,
                _ if !self.paired => {
                    self.pair_up();
                    return self.factorize(diagonal);
                }
                _ => {}
            }
        }
        Inertia::Wrong
    }

    /// Has the next factorisation pair rows with variables. Returns false if the present one does.
    pub fn pair_up(&mut self) -> bool {
        let unpaired = !std::mem::replace(&mut self.paired, true);
        if unpaired {
            self.factor = None;
        }
        unpaired
    }

    /// Has the next factorisation choose a new order. Returns false if the present one is new.
    pub fn reorder(&mut self) -> bool {
        let stale = self.pair_up() || self.age > 1;
        if stale {
            self.factor = None;
        }
        stale
    }

    /// Sets `residual = rhs - K solution`, and returns its size.
    fn update_residual(&mut self) -> f64 {
        for (k, residual) in self.residual.iter_mut().enumerate() {
            *residual = self.rhs[k] - self.diagonal[k] * self.solution[k];
        }
        for (&(i, j), value) in self.entries.iter().zip(&self.values) {
            self.residual[i as usize] -= value * self.solution[j as usize];
            self.residual[j as usize] -= value * self.solution[i as usize];
        }
        max_abs(&self.residual)
    }

    /// Replaces a right-hand side over all variables and rows by the solution, which is zero where
    /// they take no part.
    pub fn solve(&mut self, vector: &mut [f64]) -> Accuracy {
        for ((rhs, &node), scale) in self.rhs.iter_mut().zip(&self.nodes).zip(&self.scale) {
            *rhs = vector[node] * scale;
        }
        vector.fill(0.0);
        let size = max_abs(&self.rhs);
        self.solution.fill(0.0);
        self.residual.copy_from_slice(&self.rhs);
        let (mut error, mut stable) = (f64::INFINITY, size == 0.0);
        for _ in 0..MAX_REFINEMENTS {
            let Some(factor) = &mut self.factor else {
                break;
            };
            self.correction.copy_from_slice(&self.residual);
            factor.solve(&mut self.correction);
            add_scaled(&mut self.solution, 1.0, &self.correction);
            let previous = std::mem::replace(&mut error, self.update_residual());
            if error.is_nan() || error > previous {
                add_scaled(&mut self.solution, -1.0, &self.correction);
                self.update_residual();
                break;
            }
            stable = error <= UNSTABLE * (size + 1e-3 * max_abs(&self.solution));
            if error <= REFINED * size || error > 0.25 * previous {
                break;
            }
        }
        for ((solution, &node), scale) in self.solution.iter().zip(&self.nodes).zip(&self.scale) {
            vector[node] = solution * scale;
        }
        if max_abs(&self.residual[..self.variables]) > FLAT * size {
            Accuracy::Flat
        } else if stable {
            Accuracy::Good
        } else {
            Accuracy::Poor
        }
    }
}
