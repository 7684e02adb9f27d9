//! The laws as complementarity pairs, for rows whose frictions have one direction.
//!
//! A normal row has an amount `N`. A friction whose slip is open has a force `β⁺ - β⁻` and a size
//! of slip `γ`, as in Stewart and Trinkle (1996):
//!
//! ```text
//! 0 <= N  ⟂ opening >= 0,        0 <= γ  ⟂ bound - β⁺ - β⁻ >= 0,
//! 0 <= β⁺ ⟂ γ + slip >= 0,       0 <= β⁻ ⟂ γ - slip >= 0.
//! ```
//!
//! A bilateral row is two opposed unilateral ones.

use crate::mechanics::{Law, Rows};

/// A weight that links a pair with a row, or with another pair.
#[derive(Clone, Copy, Debug)]
pub struct Term {
    /// The pair.
    pub pair: usize,
    /// The row, or the other pair.
    pub with: usize,
    /// The weight.
    pub weight: f64,
}

/// Unknowns that are not negative, each complementary to a sum.
#[derive(Debug, Default)]
pub struct Pairs {
    /// For each pair, its row, and the weight of that row's rate in the sum. It is zero for a `γ`.
    pub rates: Vec<Term>,
    /// The weights of the other unknowns in each sum.
    pub amounts: Vec<Term>,
    /// The constant of each sum.
    pub constants: Vec<f64>,
    /// The force along each row that a unit of each unknown gives.
    pub pushes: Vec<Term>,
    /// The force along each row that is there anyway: a constant friction against a known slip.
    pub known: Vec<f64>,
}

impl Pairs {
    /// Whether the laws of some rows can be stated so.
    pub fn can_state(rows: &Rows) -> bool {
        rows.frictions().all(|friction| friction.rows.len() == 1)
    }

    /// States the laws. `heading` gives the sign of a row's slip if that is known, and else zero.
    /// The first pairs are those of the unilateral rows, in their order.
    pub fn state(&mut self, rows: &Rows, heading: impl Fn(usize) -> f64) {
        self.rates.clear();
        self.amounts.clear();
        self.constants.clear();
        self.pushes.clear();
        crate::linear::zero(&mut self.known, rows.len());
        for row in rows.unilateral() {
            self.force(row, 1.0);
        }
        let mut normals = 0;
        for law in &rows.laws {
            match law {
                Law::Unilateral { .. } => normals += 1,
                &Law::Bilateral { row } => {
                    self.force(row, 1.0);
                    self.force(row, -1.0);
                }
                Law::Friction(friction) => {
                    let (row, own) =
                        (friction.rows.start, normals - friction.normals.len()..normals);
                    let against = -heading(row);
                    if against != 0.0 {
                        let weight = against * friction.coefficient;
                        self.pushes.extend(own.map(|pair| Term { pair, with: row, weight }));
                        self.known[row] = against * friction.constant;
                        continue;
                    }
                    let sides = [1.0, -1.0].map(|sign| self.force(row, sign));
                    let pair = self.unknown(row, 0.0, friction.constant);
                    let weight = friction.coefficient;
                    self.amounts.extend(own.map(|with| Term { pair, with, weight }));
                    for side in sides {
                        self.amounts.push(Term { pair, with: side, weight: -1.0 });
                        self.amounts.push(Term { pair: side, with: pair, weight: 1.0 });
                    }
                }
            }
        }
    }

    fn unknown(&mut self, row: usize, weight: f64, constant: f64) -> usize {
        let pair = self.rates.len();
        self.rates.push(Term { pair, with: row, weight });
        self.constants.push(constant);
        pair
    }

    fn force(&mut self, row: usize, sign: f64) -> usize {
        let pair = self.unknown(row, sign, 0.0);
        self.pushes.push(Term { pair, with: row, weight: sign });
        pair
    }
}
