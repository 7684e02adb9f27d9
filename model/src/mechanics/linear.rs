//! The constant coefficients of equations that are [linear](super::Layout::is_linear).

use super::Equations;
use crate::Dual;

/// What a unit of one entry of the input adds to the force on one coordinate.
#[derive(Clone, Copy, Debug)]
pub struct Actuation {
    /// The entry of the input.
    pub input: usize,
    /// The coordinate.
    pub coordinate: usize,
    /// The force.
    pub gain: f64,
}

/// `mass * v' = constant - damping * v + actuation * u`, coordinate by coordinate.
#[derive(Clone, Debug)]
pub struct LinearForces {
    /// The diagonal of the mass matrix.
    pub mass: Vec<f64>,
    /// The force at rest and with no input.
    pub constant: Vec<f64>,
    /// The diagonal of the damping.
    pub damping: Vec<f64>,
    /// The terms of the input that are not zero.
    pub actuation: Vec<Actuation>,
}

impl LinearForces {
    /// Reads the coefficients off [`Equations::forces`], for the first `inputs` entries of the
    /// input. There are none if the equations are not linear.
    pub fn read(equations: &impl Equations, inputs: usize) -> Option<Self> {
        let layout = equations.layout();
        layout.is_linear.then_some(())?;
        let (nought, seed) = (Dual::<f64, 1>::from(0.0), Dual::variable(0.0, 0));
        let (rest, varied) = (vec![nought; layout.size()], vec![seed; layout.size()]);
        let mut input = vec![nought; layout.inputs];
        let mut placement = equations.placement();
        let mut forces = |v: &[_], input: &[_], a: Option<&[_]>| {
            let mut out = rest.clone();
            equations.forces(&mut placement, v, input, a, &mut out);
            out
        };
        let resistance = |forces: Vec<Dual<f64, 1>>| {
            Vec::from_iter(forces.iter().map(|force| 0.0 - force.derivatives()[0]))
        };
        let mut read = Self {
            mass: resistance(forces(&rest, &input, Some(&varied))),
            constant: forces(&rest, &input, None).iter().map(Dual::real).collect(),
            damping: resistance(forces(&varied, &input, None)),
            actuation: Vec::new(),
        };
        for entry in 0..inputs {
            input[entry] = seed;
            for (coordinate, force) in forces(&rest, &input, None).iter().enumerate() {
                let [gain] = force.derivatives();
                if gain != 0.0 {
                    read.actuation.push(Actuation { input: entry, coordinate, gain });
                }
            }
            input[entry] = nought;
        }
        Some(read)
    }
}
