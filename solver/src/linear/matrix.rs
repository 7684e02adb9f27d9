//! The KKT matrix over the variables that are not fixed and the rows that are not dropped: its
//! assembly and its scaling.

use super::pattern::Pattern;
use crate::form::Entries;
use crate::vector::larger;

/// No row is scaled up by more than this.
const LARGEST_SCALE: f64 = 1e8;
/// A variable beyond this size is scaled by its own, so that the static shift stays small for a move
/// in proportion to it. The rows then take up what that adds to their entries.
const LARGE: f64 = 1e3;
const UNUSED: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Matrix {
    /// The index of each node among all variables and rows. Variables come first.
    pub nodes: Vec<u32>,
    pub variables: usize,
    /// The distinct entries below the diagonal, by columns.
    pub entries: Entries,
    /// The scaled matrix, and the factor of each of its rows and columns.
    pub values: Vec<f64>,
    pub diagonal: Vec<f64>,
    pub scale: Vec<f64>,
    /// Where each entry of the Hessian and of the Jacobian goes in `unscaled`.
    slots: [Vec<u32>; 2],
    /// The entries, then the Hessian's diagonal, then a slot for what is left out.
    unscaled: Vec<f64>,
    /// Whether `scale` and `values` belong to the entries last loaded.
    scaled: bool,
    largest: Vec<f64>,
}

impl Matrix {
    pub fn new(variables: usize, hessian: &Entries, jacobian: &Entries, active: &[bool]) -> Self {
        let nodes: Vec<u32> = (0..active.len() as u32).filter(|&k| active[k as usize]).collect();
        let mut node_of = vec![UNUSED; active.len()];
        nodes.iter().zip(0..).for_each(|(&index, node)| node_of[index as usize] = node);
        let all = (hessian.iter().map(|&(i, j)| (i as usize, j)))
            .chain(jacobian.iter().map(|&(i, j)| (variables + i as usize, j)))
            .map(|(i, j)| (node_of[i], node_of[j as usize]));
        let off_diagonal = |&(i, j): &(u32, u32)| i != UNUSED && j != UNUSED && i != j;
        let kept: Vec<_> = all.clone().filter(off_diagonal).collect();
        let (pattern, kept_slots) = Pattern::new(nodes.len(), &kept);
        let (count, size) = (pattern.rows.len(), nodes.len());
        let mut entries = vec![(0, 0); count];
        kept.iter().zip(&kept_slots).for_each(|(&entry, &slot)| entries[slot as usize] = entry);
        let mut kept_slots = kept_slots.into_iter();
        let mut slots = all.map(|entry| match entry {
            _ if off_diagonal(&entry) => kept_slots.next().unwrap_or_default(),
            (i, j) if i == j && i != UNUSED => count as u32 + i,
            _ => (count + size) as u32,
        });
        Self {
            variables: nodes.partition_point(|&node| (node as usize) < variables),
            slots: [slots.by_ref().take(hessian.len()).collect(), slots.collect()],
            nodes,
            entries,
            unscaled: vec![0.0; count + size + 1],
            values: vec![0.0; count],
            diagonal: vec![0.0; size],
            scale: vec![0.0; size],
            scaled: false,
            largest: vec![0.0; size],
        }
    }

    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// Sets `H` and `J`. An empty Hessian is zero.
    pub fn load(&mut self, hessian: &[f64], jacobian: &[f64], x: &[f64]) {
        self.scaled = false;
        let (variables, rows) = self.scale.split_at_mut(self.variables);
        for (scale, &node) in variables.iter_mut().zip(&self.nodes) {
            *scale = larger(1.0, x[node as usize].abs() * (1.0 / LARGE));
        }
        rows.fill(1.0);
        let is_far = variables.iter().any(|&scale| scale > 1.0);
        self.unscaled.fill(0.0);
        let unscaled = &mut self.unscaled[..];
        for (slots, values) in self.slots.iter().zip([hessian, jacobian]) {
            slots.iter().zip(values).for_each(|(&slot, value)| unscaled[slot as usize] += value);
        }
        if is_far {
            for (&(i, j), value) in self
                .entries
                .iter()
                .zip(&self.unscaled)
                .filter(|((i, _), _)| *i as usize >= self.variables)
            {
                let most = LARGE / (value.abs() * self.scale[j as usize]);
                self.scale[i as usize] = self.scale[i as usize].min(most);
            }
        }
    }

    /// Sets what is added to the diagonal, given for all variables and rows.
    pub fn add_diagonal(&mut self, diagonal: &[f64]) {
        let own = self.nodes.iter().zip(&self.unscaled[self.entries.len()..]);
        for (sum, (&node, own)) in self.diagonal.iter_mut().zip(own) {
            *sum = own + diagonal[node as usize];
        }
        if !std::mem::replace(&mut self.scaled, true) {
            self.equilibrate();
        }
        for (diagonal, scale) in self.diagonal.iter_mut().zip(&self.scale) {
            *diagonal *= scale * scale;
        }
    }

    /// Scales symmetrically, so that the largest entry of each row is near 1 (two passes of Ruiz's).
    fn equilibrate(&mut self) {
        let size = self.size();
        let (scale, largest) = (&mut self.scale[..size], &mut self.largest[..size]);
        let entries =
            self.entries.iter().map(|&(i, j)| (i as usize, j as usize)).zip(&self.unscaled);
        for _ in 0..2 {
            for ((largest, diagonal), scale) in largest.iter_mut().zip(&self.diagonal).zip(&*scale)
            {
                *largest = diagonal.abs() * scale * scale;
            }
            for ((i, j), value) in entries.clone() {
                let size = value.abs() * scale[i] * scale[j];
                largest[i] = larger(size, largest[i]);
                largest[j] = larger(size, largest[j]);
            }
            for (scale, &largest) in scale.iter_mut().zip(&*largest) {
                let scaled = *scale / if largest > 0.0 { largest } else { 1.0 }.sqrt();
                let most = larger(LARGEST_SCALE, *scale);
                *scale = if scaled < most { scaled } else { most };
            }
        }
        for (scaled, ((i, j), value)) in self.values.iter_mut().zip(entries) {
            *scaled = value * scale[i] * scale[j];
        }
    }

    /// Sets `residual = rhs - K x`, for the scaled matrix.
    pub fn residual(&self, rhs: &[f64], x: &[f64], residual: &mut [f64]) {
        let (x, residual) = (&x[..self.size()], &mut residual[..self.size()]);
        for ((residual, rhs), (diagonal, x)) in
            residual.iter_mut().zip(rhs).zip(self.diagonal.iter().zip(x))
        {
            *residual = rhs - diagonal * x;
        }
        for (&(i, j), value) in self.entries.iter().zip(&self.values) {
            residual[i as usize] -= value * x[j as usize];
            residual[j as usize] -= value * x[i as usize];
        }
    }
}
