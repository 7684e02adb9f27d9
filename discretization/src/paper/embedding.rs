//! The distance problem (1) of a pair of bodies, as unknowns and rows of the MPCC.

use std::array::from_fn;

use tangere_solver::Expr;

use super::element::{ALPHA, Contact};
use super::lagrangian::{Pair, Units};
use super::program::{Program, Unknown};
use crate::transcription::{FREE, POSITIVE, ZERO};

/// A distance problem in the MPCC, and its normal (5).
pub(super) struct Embedded<'a> {
    pub contact: Contact<Unknown>,
    pub normal: Vec<Expr<'a>>,
}

/// One copy of a distance problem that is to be stated.
pub(super) struct Embedding<'p, 'a> {
    pub pair: &'p Pair,
    pub units: Units,
    /// The coordinates of the system.
    pub q: &'p [Expr<'a>],
    pub guess: &'p Contact<f64>,
    /// The least `alpha`.
    pub least: f64,
}

impl<'a> Embedding<'_, 'a> {
    /// The unit of a position.
    fn travel(&self) -> f64 {
        self.units.gap(self.pair) * self.pair.size
    }

    /// The multipliers. In their units, those of the faces sum to 1.
    fn multipliers(&self, program: &mut Program<'a>) -> Vec<Unknown> {
        let pair = self.pair;
        let circles = pair.shapes.each_ref().map(|shape| 2.0 * shape.padding() * pair.size);
        let sizes = pair.offsets.iter().copied().chain(circles);
        let guesses = self.guess.multipliers.iter().zip(sizes);
        guesses.map(|(&guess, size)| program.unknown(guess, POSITIVE, size.recip())).collect()
    }

    /// States the stationarity (3), and the circles (1d) and (1e) as equalities, since both are active
    /// short of deep overlap. Returns the faces' constraints (1b) and (1c), and the normal (5).
    fn stationarity(
        &self,
        program: &Program<'a>,
        z: &[Unknown; 7],
        multipliers: &[Unknown],
    ) -> (Vec<Expr<'a>>, Vec<Expr<'a>>) {
        let pair = self.pair;
        let poses = pair.poses(self.q, |value| program.model.constant(value));
        let inputs = [&poses[..], &program.values(z), &program.values(multipliers)].concat();
        let mut faces = program.apply(&pair.residuals, &inputs);
        let mut circles = faces.split_off(pair.offsets.len());
        let mut slopes = circles.split_off(2);
        let normal = slopes.split_off(z.len());
        for (circle, shape) in circles.into_iter().zip(&pair.shapes) {
            program.equate(circle, 2.0 * shape.padding() * self.travel());
        }
        for (k, slope) in slopes.into_iter().enumerate() {
            program.equate(slope, if k == ALPHA { 1.0 } else { pair.size.recip() });
        }
        (faces, normal)
    }

    /// The KKT system of (15) or (16), less its complementarity. The faces that are `held` have no slack.
    pub fn optimality(
        &self,
        program: &mut Program<'a>,
        held: impl Fn(usize) -> bool,
    ) -> Embedded<'a> {
        let (guess, gap) = (self.guess, self.units.gap(self.pair));
        let z: [Unknown; 7] = from_fn(|k| match k {
            ALPHA => program.unknown(guess.z[k], [self.least, f64::INFINITY], gap),
            _ => program.unknown(guess.z[k], FREE, self.travel()),
        });
        let multipliers = self.multipliers(program);
        let slacks = self.pair.offsets.iter().enumerate().map(|(face, offset)| {
            let bounds = if held(face) { ZERO } else { POSITIVE };
            program.unknown(guess.slacks.get(face).copied().unwrap_or(0.0), bounds, gap * offset)
        });
        let slacks: Vec<Unknown> = slacks.collect();
        let (faces, normal) = self.stationarity(program, &z, &multipliers);
        for (face, &slack) in faces.into_iter().zip(&slacks) {
            program.equate(face + program.value(slack), self.travel());
        }
        let load = Unknown::constant(0.0);
        Embedded { contact: Contact { z, multipliers, slacks, load }, normal }
    }

    /// `Φ(q) + 1 >= least`, by strong duality: some multipliers make the Lagrangian stationary, with at
    /// least that value. That needs no pairs, and the Lagrangian then depends on neither `p` nor `alpha`.
    pub fn lower_bound(&self, program: &mut Program<'a>) -> Contact<Unknown> {
        let z: [Unknown; 7] = from_fn(|k| match k {
            ALPHA => Unknown::constant(self.least),
            ..ALPHA => Unknown::constant(self.guess.z[k]),
            _ => program.unknown(self.guess.z[k], FREE, self.travel()),
        });
        let multipliers = self.multipliers(program);
        let (faces, _) = self.stationarity(program, &z, &multipliers);
        let terms = faces.into_iter().zip(&multipliers).map(|(g, &mu)| g * program.value(mu));
        program.model.constrain(program.model.sum(terms) / self.units.gap(self.pair), 0.0..);
        Contact { z, multipliers, slacks: Vec::new(), load: Unknown::constant(0.0) }
    }
}
