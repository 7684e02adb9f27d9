//! faer's supernodal `L D Lᵀ`, for factors whose work is in large dense blocks.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::cholesky::{simplicial, supernodal};
use faer::{Conj, MatMut, Par};

use crate::linear::pattern::Pattern;

pub(crate) struct Supernodal {
    /// The matrix's lower triangle.
    pattern: Pattern,
    matrix: Vec<f64>,
    symbolic: supernodal::SymbolicSupernodalCholesky<u32>,
    factor: Vec<f64>,
    memory: MemBuffer,
}

impl Supernodal {
    /// As [`Ldl::new`](super::Ldl::new), for entries in the upper triangle.
    pub fn new(size: usize, mut entries: Vec<(u32, u32)>) -> Option<(Self, Vec<u32>)> {
        let (upper, _) = Pattern::new(size, &entries);
        let scratch = supernodal::factorize_supernodal_symbolic_cholesky_scratch::<u32>(size);
        let mut memory = MemBuffer::try_new(scratch).ok()?;
        let (upper, stack) = (upper.symbolic(), MemStack::new(&mut memory));
        let (mut parents, mut counts) = (vec![0_i32; size], vec![0_u32; size]);
        let tree =
            simplicial::prefactorize_symbolic_cholesky(&mut parents, &mut counts, upper, stack);
        let symbolic = supernodal::factorize_supernodal_symbolic_cholesky(
            upper,
            tree,
            &counts,
            stack,
            Default::default(),
        )
        .ok()?;
        entries.iter_mut().for_each(|entry| *entry = (entry.1, entry.0));
        let (pattern, slots) = Pattern::new(size, &entries);
        let scratch = supernodal::factorize_supernodal_numeric_ldlt_scratch::<u32, f64>(
            &symbolic,
            Par::Seq,
            Default::default(),
        )
        .or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let mut factor = Vec::new();
        factor.try_reserve_exact(symbolic.len_val()).ok()?;
        factor.resize(symbolic.len_val(), 0.0);
        let (matrix, memory) = (vec![0.0; pattern.rows.len()], MemBuffer::try_new(scratch).ok()?);
        Some((Self { pattern, matrix, symbolic, factor, memory }, slots))
    }

    pub fn matrix(&mut self) -> &mut [f64] {
        &mut self.matrix
    }

    pub fn factorize(&mut self) -> Option<usize> {
        supernodal::factorize_supernodal_numeric_ldlt(
            &mut self.factor,
            SparseColMatRef::new(self.pattern.symbolic(), &self.matrix),
            Default::default(),
            &self.symbolic,
            Par::Seq,
            MemStack::new(&mut self.memory),
            Default::default(),
        )
        .ok()?;
        let factor = supernodal::SupernodalLdltRef::new(&self.symbolic, &self.factor);
        let negatives = |node: usize| {
            let block = factor.supernode(node).val();
            (0..block.ncols()).filter(|&k| block[(k, k)] < 0.0).count()
        };
        Some((0..self.symbolic.n_supernodes()).map(negatives).sum())
    }

    pub fn solve(&mut self, x: &mut [f64]) {
        let size = x.len();
        supernodal::SupernodalLdltRef::new(&self.symbolic, &self.factor).solve_in_place_with_conj(
            Conj::No,
            MatMut::from_column_major_slice_mut(x, size, 1),
            Par::Seq,
            MemStack::new(&mut self.memory),
        );
    }
}
