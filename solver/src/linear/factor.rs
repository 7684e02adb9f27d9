//! The LDLᵀ factorisation of a scaled KKT matrix in a fixed order, by faer.
//!
//! A fixed order has no 2 x 2 pivots, and a variable with no curvature is a zero pivot. So each
//! matched variable first receives a multiple of its row, by a congruence `Tᵀ K T`. That turns the
//! block `[h a; a -d]` into one with the leading pivot `h + 2 t a - t² d`, keeps the inertia, and
//! fills only what a 2 x 2 pivot would.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{simplicial, supernodal};
use faer::{Conj, MatMut, Par};

use super::pattern::Pattern;

/// Dense kernels pay off above this many multiplications for each entry of the factor.
const SUPERNODAL_DENSITY: f64 = 40.0;

/// The largest multiple of a row. It is irrational so that no pattern of ones cancels a pivot.
const MIXING: f64 = 0.618_033_988_749_895;

enum Symbolic {
    Simplicial(simplicial::SymbolicSimplicialCholesky<u32>),
    Supernodal(supernodal::SymbolicSupernodalCholesky<u32>),
}

/// A variable and the row that is mixed into it, with the index of the entry that links them.
struct Block {
    variable: usize,
    row: usize,
    link: usize,
    /// `t` in the congruence.
    weight: f64,
}

/// One term of `Tᵀ K T` off the blocks: an entry of a block's row, times the block's weight.
struct Term {
    entry: u32,
    slot: u32,
    block: u32,
}

pub(super) struct Factor {
    /// Each node's place in the order.
    place: Vec<u32>,
    blocks: Vec<Block>,
    /// The slot of each entry of `K`, then of each diagonal element.
    slots: Vec<u32>,
    terms: Vec<Term>,
    pattern: Pattern,
    matrix: Vec<f64>,
    symbolic: Symbolic,
    factor: Vec<f64>,
    work: Vec<f64>,
    memory: MemBuffer,
}

impl Factor {
    /// Analyses the matrix with these off-diagonal entries. `None` if memory runs out.
    pub fn new(
        size: usize,
        entries: &[(u32, u32)],
        groups: &[(usize, Option<usize>)],
    ) -> Option<Self> {
        let mut place = vec![0_u32; size];
        for (node, k) in
            groups.iter().flat_map(|&(node, row)| std::iter::once(node).chain(row)).zip(0..)
        {
            place[node] = k;
        }
        let mut blocks: Vec<_> = groups
            .iter()
            .filter_map(|&(variable, row)| {
                Some(Block { variable, row: row?, link: 0, weight: 0.0 })
            })
            .collect();
        let mut block_of = vec![u32::MAX; size];
        for (block, k) in blocks.iter().zip(0..) {
            block_of[block.row] = k;
        }

        let upper = |i: usize, j: usize| (place[i].min(place[j]), place[i].max(place[j]));
        let mut positions: Vec<_> =
            entries.iter().map(|&(i, j)| upper(i as usize, j as usize)).collect();
        positions.extend((0..size).map(|node| upper(node, node)));
        let mut terms = Vec::new();
        for (entry, &(row, column)) in entries.iter().enumerate() {
            let k = block_of[row as usize];
            let Some(block) = blocks.get_mut(k as usize) else {
                continue;
            };
            if block.variable == column as usize {
                block.link = entry;
            } else {
                positions.push(upper(block.variable, column as usize));
                terms.push(Term { entry: entry as u32, slot: 0, block: k });
            }
        }
        let (mut pattern, mut slots) = Pattern::new(size, &positions);

        let mut memory = MemBuffer::try_new(
            supernodal::factorize_supernodal_symbolic_cholesky_scratch::<u32>(size),
        )
        .ok()?;
        let stack = MemStack::new(&mut memory);
        let (mut parents, mut counts) = (vec![0_i32; size], vec![0_u32; size]);
        let tree = simplicial::prefactorize_symbolic_cholesky(
            &mut parents,
            &mut counts,
            pattern.symbolic(),
            stack,
        );
        let (fill, work) = counts
            .iter()
            .map(|&c| f64::from(c))
            .fold((0.0, 0.0), |(fill, work), c| (fill + c, work + c * c));

        let (symbolic, length, scratch) = if work > SUPERNODAL_DENSITY * fill {
            let symbolic = supernodal::factorize_supernodal_symbolic_cholesky(
                pattern.symbolic(),
                tree,
                &counts,
                stack,
                Default::default(),
            )
            .ok()?;
            // The supernodal kernel reads the lower triangle.
            positions.iter_mut().for_each(|position| *position = (position.1, position.0));
            (pattern, slots) = Pattern::new(size, &positions);
            let scratch = supernodal::factorize_supernodal_numeric_ldlt_scratch::<u32, f64>(
                &symbolic,
                Par::Seq,
                Default::default(),
            )
            .or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
            let length = symbolic.len_val();
            (Symbolic::Supernodal(symbolic), length, scratch)
        } else {
            let symbolic = simplicial::factorize_simplicial_symbolic_cholesky(
                pattern.symbolic(),
                tree,
                &counts,
                stack,
            )
            .ok()?;
            let length = symbolic.len_val();
            (
                Symbolic::Simplicial(symbolic),
                length,
                simplicial::factorize_simplicial_numeric_ldlt_scratch::<u32, f64>(size),
            )
        };
        for (term, slot) in terms.iter_mut().zip(slots.drain(entries.len() + size..)) {
            term.slot = slot;
        }
        let mut factor = Vec::new();
        factor.try_reserve_exact(length).ok()?;
        factor.resize(length, 0.0);
        Some(Self {
            place,
            blocks,
            slots,
            terms,
            matrix: vec![0.0; pattern.rows.len()],
            pattern,
            symbolic,
            factor,
            work: vec![0.0; size],
            memory: MemBuffer::try_new(scratch).ok()?,
        })
    }

    fn assemble(&mut self, values: &[f64], diagonal: &[f64]) {
        self.matrix.fill(0.0);
        for (&slot, value) in self.slots.iter().zip(values.iter().chain(diagonal)) {
            self.matrix[slot as usize] += value;
        }
        for block in &mut self.blocks {
            let (h, a, d) = (diagonal[block.variable], values[block.link], -diagonal[block.row]);
            // The multiple has the sign that adds to h, and is small enough that d cannot cancel it.
            let t = if h.abs() >= a.abs() {
                0.0
            } else {
                (MIXING * a.abs() / d.abs().max(a.abs())).copysign(a * h)
            };
            block.weight = t;
            self.matrix[self.slots[values.len() + block.variable] as usize] +=
                t * (2.0 * a - t * d);
            self.matrix[self.slots[block.link] as usize] -= t * d;
        }
        for term in &self.terms {
            self.matrix[term.slot as usize] +=
                self.blocks[term.block as usize].weight * values[term.entry as usize];
        }
    }

    /// Factorises, and returns the number of negative eigenvalues, or `None` at a zero pivot.
    pub fn factorize(&mut self, values: &[f64], diagonal: &[f64]) -> Option<usize> {
        self.assemble(values, diagonal);
        let (matrix, stack) = (self.pattern.matrix(&self.matrix), MemStack::new(&mut self.memory));
        match &self.symbolic {
            Symbolic::Simplicial(symbolic) => {
                simplicial::factorize_simplicial_numeric_ldlt(
                    &mut self.factor,
                    matrix,
                    Default::default(),
                    symbolic,
                    stack,
                )
                .ok()?;
                let pivots =
                    symbolic.col_ptr()[..self.place.len()].iter().map(|&k| self.factor[k as usize]);
                Some(pivots.filter(|&pivot| pivot < 0.0).count())
            }
            Symbolic::Supernodal(symbolic) => {
                supernodal::factorize_supernodal_numeric_ldlt(
                    &mut self.factor,
                    matrix,
                    Default::default(),
                    symbolic,
                    Par::Seq,
                    stack,
                    Default::default(),
                )
                .ok()?;
                let factor = supernodal::SupernodalLdltRef::new(symbolic, &self.factor);
                let negatives = |node: usize| {
                    let block = factor.supernode(node).val();
                    (0..block.ncols()).filter(|&k| block[(k, k)] < 0.0).count()
                };
                Some((0..symbolic.n_supernodes()).map(negatives).sum())
            }
        }
    }

    /// Replaces a right-hand side by the solution.
    pub fn solve(&mut self, vector: &mut [f64]) {
        for block in &self.blocks {
            vector[block.variable] += block.weight * vector[block.row];
        }
        for (&place, value) in self.place.iter().zip(&*vector) {
            self.work[place as usize] = *value;
        }
        let column = MatMut::from_column_major_slice_mut(&mut self.work, vector.len(), 1);
        let stack = MemStack::new(&mut self.memory);
        match &self.symbolic {
            Symbolic::Simplicial(symbolic) => simplicial::SimplicialLdltRef::new(
                symbolic,
                &self.factor,
            )
            .solve_in_place_with_conj(Conj::No, column, Par::Seq, stack),
            Symbolic::Supernodal(symbolic) => supernodal::SupernodalLdltRef::new(
                symbolic,
                &self.factor,
            )
            .solve_in_place_with_conj(Conj::No, column, Par::Seq, stack),
        }
        for (&place, value) in self.place.iter().zip(&mut *vector) {
            *value = self.work[place as usize];
        }
        for block in &self.blocks {
            vector[block.row] += block.weight * vector[block.variable];
        }
    }
}
