//! The nonlinear pieces of a program, and their derivatives by dual numbers.

use std::array::from_fn;
use std::sync::Arc;

use tangere_model::kernel::{Axis, Contact, Differentiable, Frame, Kinematics, Tables};
use tangere_model::{Dual, Scalar};

use crate::dense::zero;

/// A function of a few values. Those of a contact take the poses of its two bodies.
#[derive(Clone)]
pub(in crate::planar) enum Source {
    /// A coordinate of a contact, and then the six entries of its gradient.
    Held(Contact, Axis),
    /// The same, against whichever feature is nearest. The gap is then C¹ and no smoother.
    Nearest(Contact, Axis),
    /// The distance of a contact from one side of its feature's region.
    Margin(Contact, usize),
    /// A user's function of `(q, v, u)`.
    Function(Arc<dyn Differentiable>),
}

/// The inputs of a source and what it computed from them.
#[derive(Default)]
pub(super) struct Output {
    inputs: Vec<f64>,
    pub values: Vec<f64>,
    jacobian: Vec<f64>,
    weights: Vec<f64>,
    pub hessian: Vec<f64>,
}

impl Output {
    pub fn load(&mut self, inputs: impl Iterator<Item = f64>) {
        self.inputs.clear();
        self.inputs.extend(inputs);
    }

    pub fn slopes(&self, output: usize) -> &[f64] {
        &self.jacobian[output * self.inputs.len()..][..self.inputs.len()]
    }
}

type First = Dual<f64, 6>;

impl Source {
    /// The outputs of a contact source, which are padded with zeros.
    #[inline]
    fn of_poses<S: Scalar>(
        &self,
        tables: &Tables,
        at: &[Frame; 2],
        frames: [&Frame<S>; 2],
    ) -> [S; 7] {
        let mut outputs = [S::from(0.0); 7];
        let (contact, axis) = match *self {
            Self::Held(contact, axis) => (contact, axis),
            Self::Nearest(contact, axis) => {
                (tables.proximity_between(contact.couple, at.each_ref()).contact, axis)
            }
            Self::Margin(contact, side) => {
                outputs[0] = tables.margin(&contact, side, frames);
                return outputs;
            }
            Self::Function(_) => return outputs,
        };
        let Kinematics { value, gradient } = tables.kinematics(&contact, axis, frames);
        outputs[0] = value;
        outputs[1..].copy_from_slice(&gradient);
        outputs
    }

    pub(super) fn values(&self, tables: &Tables, out: &mut Output) {
        if let Self::Function(function) = self {
            zero(&mut out.values, function.size());
            return function.values(&out.inputs, &mut out.values);
        }
        let at = frames(&out.inputs);
        self.of_poses(tables, &at, at.each_ref())[..].clone_into(&mut out.values);
    }

    /// The values and the Jacobian.
    pub(super) fn first(&self, tables: &Tables, out: &mut Output) {
        if let Self::Function(function) = self {
            self.values(tables, out);
            zero(&mut out.jacobian, function.size() * out.inputs.len());
            return function.jacobian(&out.inputs, &mut out.jacobian);
        }
        let at = frames(&out.inputs);
        let outputs = self.of_poses(tables, &at, [&at[0].seeded(0), &at[1].seeded(3)]);
        outputs.map(|output| output.real())[..].clone_into(&mut out.values);
        outputs.map(|output| output.derivatives()).as_flattened().clone_into(&mut out.jacobian);
    }

    /// The Jacobian, and the Hessian of a sum of `(output, weight)`.
    pub(super) fn second(
        &self,
        tables: &Tables,
        terms: impl Iterator<Item = (usize, f64)>,
        out: &mut Output,
    ) {
        self.first(tables, out);
        zero(&mut out.weights, out.values.len());
        terms.for_each(|(output, weight)| out.weights[output] += weight);
        zero(&mut out.hessian, out.inputs.len() * out.inputs.len());
        match self {
            Self::Function(function) => {
                function.hessian(&out.inputs, &out.weights, &mut out.hessian)
            }
            // The Hessian of a coordinate alone is the Jacobian of its gradient.
            Self::Held(..) | Self::Nearest(..) if out.weights[1..].iter().all(|&w| w == 0.0) => {
                out.hessian
                    .iter_mut()
                    .zip(&out.jacobian[6..])
                    .for_each(|(h, j)| *h = out.weights[0] * j);
            }
            _ => {
                let poses: [Dual<First, 6>; 6] =
                    from_fn(|k| Dual::variable(First::variable(out.inputs[k], k), k));
                let outputs =
                    self.of_poses(tables, &frames(&out.inputs), frames(&poses).each_ref());
                for (output, &weight) in outputs.iter().zip(&out.weights) {
                    let entries = output.derivatives().map(|row| row.derivatives());
                    crate::dense::axpy(weight, entries.as_flattened(), &mut out.hessian);
                }
            }
        }
    }
}

fn frames<S: Scalar>(poses: &[S]) -> [Frame<S>; 2] {
    [Frame::new(poses), Frame::new(&poses[3..])]
}
