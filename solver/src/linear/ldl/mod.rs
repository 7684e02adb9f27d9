//! faer's sparse `L D Lᵀ` in a given order. Every factorisation of the solver is one of these.

mod supernodes;

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::perm::PermRef;
use faer::sparse::linalg::SymbolicSupernodalParams;
use faer::sparse::linalg::cholesky::{simplicial, supernodal};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par, Spec};

use super::pattern::compress;
use crate::vector::all_finite;

/// Dense blocks pay off where the factor's mean entry is in a column of more than this many.
const DENSE: f64 = 40.0;

type Supernodes = supernodal::SymbolicSupernodalCholesky<u32>;

enum Kernel {
    /// Row by row, for factors with short columns.
    Simplicial(simplicial::SymbolicSimplicialCholesky<u32>),
    /// By dense blocks.
    Supernodal(Supernodes),
    /// The same, with Bunch and Kaufman's 1 x 1 and 2 x 2 pivots within each block.
    Pivoting { supernodes: Supernodes, subdiagonal: Vec<f64>, forward: Vec<u32>, inverse: Vec<u32> },
}

pub(super) struct Ldl {
    /// The triangle that the kernel reads.
    pattern: SymbolicSparseColMat<u32>,
    matrix: Vec<f64>,
    kernel: Kernel,
    factor: Vec<f64>,
    memory: MemBuffer,
    work: Vec<f64>,
}

/// Where the matrix and its vectors go.
pub(super) struct Places {
    /// Of each row, in the vectors that [`Ldl::solve`] takes. `None` if the order is the given one.
    pub rows: Option<Vec<u32>>,
    /// Of each entry, in [`Ldl::blank`].
    pub entries: Vec<u32>,
}

fn zeros(count: usize) -> Option<Vec<f64>> {
    Vec::<f64>::new().try_reserve_exact(count).ok()?;
    Some(vec![0.0; count])
}

fn upper(&(i, j): &(u32, u32)) -> (u32, u32) {
    (i.min(j), i.max(j))
}

/// The multiplications that a factorisation in the given order needs. Infinite if memory runs out.
pub(super) fn multiplications(
    size: usize,
    entries: impl Iterator<Item = (u32, u32)> + Clone,
) -> f64 {
    let (pattern, _) = compress(size, entries.map(|entry| upper(&entry)));
    let scratch = simplicial::prefactorize_symbolic_cholesky_scratch::<u32>(size, 0);
    let Ok(mut memory) = MemBuffer::try_new(scratch) else { return f64::INFINITY };
    let (mut parents, mut counts) = (vec![0_i32; size], vec![0_u32; size]);
    let stack = MemStack::new(&mut memory);
    simplicial::prefactorize_symbolic_cholesky(&mut parents, &mut counts, pattern.as_ref(), stack);
    counts.into_iter().map(f64::from).map(|count| 0.5 * count * (count - 1.0)).sum()
}

impl Ldl {
    /// Analyses a symmetric matrix with these entries, which may repeat and be in either triangle.
    /// `None` if memory runs out.
    pub fn new(size: usize, entries: &[(u32, u32)], pivots: bool) -> Option<(Self, Places)> {
        let scratch = simplicial::factorize_simplicial_symbolic_cholesky_scratch::<u32>(size)
            .or(supernodal::factorize_supernodal_symbolic_cholesky_scratch::<u32>(size));
        let mut memory = MemBuffer::try_new(scratch).ok()?;
        let stack = MemStack::new(&mut memory);
        let (mut parents, mut counts) = (vec![0_i32; size], vec![0_u32; size]);
        let (pattern, slots) = compress(size, entries.iter().map(upper));
        let tree = simplicial::prefactorize_symbolic_cholesky(
            &mut parents,
            &mut counts,
            pattern.as_ref(),
            stack,
        );
        let total = |power| counts.iter().map(|&count| f64::from(count).powi(power)).sum::<f64>();
        if total(1) > f64::from(i32::MAX) {
            return None;
        }
        if !pivots && total(2) <= DENSE * total(1) {
            let symbolic = simplicial::factorize_simplicial_symbolic_cholesky(
                pattern.as_ref(),
                tree,
                &counts,
                stack,
            )
            .ok()?;
            let scratch = simplicial::factorize_simplicial_numeric_ldlt_scratch::<u32, f64>(size);
            let length = symbolic.len_val();
            let ldl = Self::with(pattern, Kernel::Simplicial(symbolic), length, scratch)?;
            return Some((ldl, Places { rows: None, entries: slots }));
        }

        let plan = supernodes::Plan::new(&parents, &counts, pivots);
        let placed =
            entries.iter().map(|&(i, j)| upper(&(plan.place[i as usize], plan.place[j as usize])));
        let (padded, _) = compress(
            size,
            placed
                .clone()
                .map(|(i, j)| (plan.first[i as usize], j))
                .chain(plan.links.iter().copied()),
        );
        let tree = simplicial::prefactorize_symbolic_cholesky(
            &mut parents,
            &mut counts,
            padded.as_ref(),
            stack,
        );
        let exact = SymbolicSupernodalParams { relax: None };
        let supernodes = supernodal::factorize_supernodal_symbolic_cholesky(
            padded.as_ref(),
            tree,
            &counts,
            stack,
            exact,
        )
        .ok()?;
        let (pattern, slots) = compress(size, placed.map(|(i, j)| (j, i)));
        let length = supernodes.len_val();
        let ldl = if pivots {
            let scratch =
                supernodal::factorize_supernodal_numeric_intranode_lblt_scratch::<u32, f64>(
                    &supernodes,
                    Par::Seq,
                    Spec::default(),
                )
                .or(supernodes.solve_in_place_scratch::<f64>(1, Par::Seq));
            let (subdiagonal, forward, inverse) = (vec![0.0; size], vec![0; size], vec![0; size]);
            Self::with(
                pattern,
                Kernel::Pivoting { supernodes, subdiagonal, forward, inverse },
                length,
                scratch,
            )?
        } else {
            let scratch = supernodal::factorize_supernodal_numeric_ldlt_scratch::<u32, f64>(
                &supernodes,
                Par::Seq,
                Spec::default(),
            );
            Self::with(pattern, Kernel::Supernodal(supernodes), length, scratch)?
        };
        Some((ldl, Places { rows: Some(plan.place), entries: slots }))
    }

    fn with(
        pattern: SymbolicSparseColMat<u32>,
        kernel: Kernel,
        length: usize,
        scratch: StackReq,
    ) -> Option<Self> {
        let work = if matches!(kernel, Kernel::Simplicial(_)) { 0 } else { pattern.ncols() };
        Some(Self {
            matrix: vec![0.0; pattern.row_idx().len()],
            work: vec![0.0; work],
            pattern,
            kernel,
            factor: zeros(length)?,
            memory: MemBuffer::try_new(scratch).ok()?,
        })
    }

    /// Zeros, to which the caller adds the matrix.
    pub fn blank(&mut self) -> &mut [f64] {
        self.matrix.fill(0.0);
        &mut self.matrix
    }

    /// Returns the number of negative eigenvalues, or `None` if a pivot is zero or not finite.
    pub fn factorize(&mut self) -> Option<usize> {
        let matrix = SparseColMatRef::new(self.pattern.as_ref(), &self.matrix);
        let (factor, stack) = (&mut self.factor[..], MemStack::new(&mut self.memory));
        match &mut self.kernel {
            Kernel::Simplicial(symbolic) => {
                simplicial::factorize_simplicial_numeric_ldlt(
                    factor,
                    matrix,
                    Default::default(),
                    symbolic,
                    stack,
                )
                .ok()?;
                let starts = &symbolic.col_ptr()[..symbolic.ncols()];
                Some(starts.iter().filter(|&&start| factor[start as usize] < 0.0).count())
            }
            Kernel::Supernodal(supernodes) => {
                supernodal::factorize_supernodal_numeric_ldlt(
                    factor,
                    matrix,
                    Default::default(),
                    supernodes,
                    Par::Seq,
                    stack,
                    Spec::default(),
                )
                .ok()?;
                Some(supernodes::pivots(supernodes, factor).filter(|&pivot| pivot < 0.0).count())
            }
            Kernel::Pivoting { supernodes, subdiagonal, forward, inverse } => {
                supernodal::factorize_supernodal_numeric_intranode_lblt(
                    factor,
                    subdiagonal,
                    forward,
                    inverse,
                    matrix,
                    supernodes,
                    Par::Seq,
                    stack,
                    Spec::default(),
                );
                let (mut pivots, mut negatives) =
                    (supernodes::pivots(supernodes, factor).zip(&*subdiagonal), 0);
                while let Some((pivot, &link)) = pivots.next() {
                    let (size, determinant) = if link == 0.0 {
                        (1, pivot)
                    } else {
                        (2, pivot * pivots.next()?.0 - link * link)
                    };
                    if determinant == 0.0 {
                        return None;
                    }
                    negatives +=
                        if determinant < 0.0 { 1 } else { size * usize::from(pivot < 0.0) };
                }
                all_finite(factor).then_some(negatives)
            }
        }
    }

    /// Replaces a right-hand side by the solution.
    pub fn solve(&mut self, x: &mut [f64]) {
        let (size, stack) = (x.len(), MemStack::new(&mut self.memory));
        match &self.kernel {
            Kernel::Simplicial(symbolic) => {
                let x = MatMut::from_column_major_slice_mut(x, size, 1);
                simplicial::SimplicialLdltRef::new(symbolic, &self.factor)
                    .solve_in_place_with_conj(Conj::No, x, Par::Seq, stack);
            }
            Kernel::Supernodal(supernodes) => {
                supernodes::substitute(supernodes, &self.factor, x, &mut self.work)
            }
            Kernel::Pivoting { supernodes, subdiagonal, forward, inverse } => {
                self.work.iter_mut().zip(forward).for_each(|(own, &k)| *own = x[k as usize]);
                let order = PermRef::new_checked(forward, inverse, size);
                let work = MatMut::from_column_major_slice_mut(&mut self.work, size, 1);
                supernodal::SupernodalIntranodeLbltRef::new(
                    supernodes,
                    &self.factor,
                    subdiagonal,
                    order,
                )
                .solve_in_place_no_numeric_permute_with_conj(
                    Conj::No,
                    work,
                    Par::Seq,
                    stack,
                );
                self.work.iter().zip(forward).for_each(|(&own, &k)| x[k as usize] = own);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Factorises a matrix. Returns the factor, its inertia, and its error on a known solution.
    fn check(size: usize, matrix: &[(u32, u32, f64)], pivots: bool) -> (Ldl, Option<usize>, f64) {
        let entries = Vec::from_iter(matrix.iter().map(|&(i, j, _)| (i, j)));
        let (mut ldl, places) = Ldl::new(size, &entries, pivots).unwrap();
        let place = |k: u32| places.rows.as_ref().map_or(k, |rows| rows[k as usize]) as usize;
        let (values, mut x) = (ldl.blank(), vec![0.0; size]);
        for (&(i, j, value), &slot) in matrix.iter().zip(&places.entries) {
            values[slot as usize] += value;
            x[place(i)] += value * f64::from(j).cos();
            x[place(j)] += if i == j { 0.0 } else { value * f64::from(i).cos() };
        }
        let negatives = ldl.factorize();
        ldl.solve(&mut x);
        let errors = (0..size as u32).map(|k| (x[place(k)] - f64::from(k).cos()).abs());
        (ldl, negatives, errors.fold(0.0, crate::vector::worse))
    }

    /// The five-point Laplacian on an a x b grid has the eigenvalues
    /// `4 - 2 cos(i π / (a + 1)) - 2 cos(j π / (b + 1))`.
    #[test]
    fn each_kernel_counts_the_eigenvalues_of_a_shifted_laplacian() {
        for (a, b, pivots) in [(5, 40, false), (60, 20, false), (5, 40, true), (60, 20, true)] {
            let (size, shift) = (a * b, 0.777);
            let mut matrix = Vec::from_iter((0..size).map(|k| (k, k, 4.0 - shift)));
            matrix.extend((0..size).filter(|k| k % a > 0).map(|k| (k - 1, k, -1.0)));
            matrix.extend((a..size).map(|k| (k, k - a, -1.0)));
            let wave = |k: u32, n: u32| {
                2.0 * (f64::from(k + 1) * std::f64::consts::PI / f64::from(n + 1)).cos()
            };
            let below = (0..size).filter(|k| 4.0 - wave(k % a, a) - wave(k / a, b) < shift).count();
            let (ldl, negatives, error) = check(size as usize, &matrix, pivots);
            assert_eq!(matches!(ldl.kernel, Kernel::Simplicial(_)), a == 5 && !pivots);
            assert!(negatives == Some(below) && error < 1e-7, "{negatives:?} {below} {error}");
        }
    }

    #[test]
    fn only_pivoting_gets_past_a_zero_diagonal() {
        let mut matrix = vec![(1, 0, 2.0), (2, 1, 1.0), (3, 2, 3.0)];
        matrix.extend((0..4).map(|k| (k, k, 0.0)));
        assert_eq!(check(4, &matrix, false).1, None);
        let (_, negatives, error) = check(4, &matrix, true);
        assert!(negatives == Some(2) && error < 1e-14);
    }
}
