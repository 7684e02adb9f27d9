//! The native part of the Python module `tangere`. Its users are the files of `tangere/`, which
//! hold the public interface, and `tangere/_native.pyi` has its types.
//!
//! | Module | Job |
//! | --- | --- |
//! | `scene` | A checked scene, and the runs that it starts |
//! | `outcome` | A motion or a plan, of either dimension |
//! | `stepper`, `batch` | A simulator that Python steps; many, side by side |
//! | `controller` | Feedback and replanning |
//! | `rollout` | Derivatives of its steps |
//! | `fit` | Fitting scenes to recorded motions |
//! | `solve` | NLPs and MPCCs |
//! | `functions`, `tape` | Costs and constraints; a function that Python has traced |
//! | `work`, `error` | Long work without the GIL; our errors as exceptions |

mod batch;
mod controller;
mod error;
mod fit;
mod functions;
mod outcome;
mod rollout;
mod scene;
mod solve;
mod stepper;
mod tape;
mod work;

#[pyo3::pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        batch::Threads,
        controller::Controller,
        error::InputError,
        fit::Fitted,
        outcome::Outcome,
        rollout::{Rollout, jacobians},
        scene::{Scene, import_robot},
        solve::{solve_file, solve_tape},
        stepper::Stepper,
        tape::Tape,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the program on the words after its name, and returns its exit status.
    #[pyfunction]
    fn main(py: Python, words: Vec<OsString>) -> u8 {
        let status = py.detach(|| tangere::program::main(&words));
        (0..u8::MAX).find(|&code| status == code.into()).unwrap_or(u8::MAX)
    }
}
