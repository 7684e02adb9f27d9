//! What a stepper refuses.

use tangere_model::kernel::as_given;
use tangere_model::kernel::linear::length;

use crate::Error;
use crate::file::{FileError, FileErrorKind};
use crate::generic::Dimension;

pub(super) fn refusal(message: String) -> FileError {
    FileError::new(FileErrorKind::InvalidValue, message)
}

pub(super) fn of_request(error: Error) -> FileError {
    let message = error.to_string();
    FileError::new(FileErrorKind::Request(error), message)
}

/// Checks that `values` are `expected` numbers that can be computed with.
pub(super) fn check(name: &str, values: &[f64], expected: usize) -> Result<(), FileError> {
    if values.len() != expected {
        return Err(refusal(format!(
            "`{name}` has {} entries, and needs {expected}",
            values.len()
        )));
    }
    match values.iter().position(|value| !(-1e30..=1e30).contains(value)) {
        Some(k) => Err(refusal(format!(
            "`{name}[{k}]` is {}, and must be a finite number, at most 1e30 in size",
            as_given(values[k])
        ))),
        None => Ok(()),
    }
}

/// Checks an orientation, and gives a quaternion the length 1.
pub(super) fn unit_orientation<D: Dimension>(
    name: &str,
    orientation: &[f64],
) -> Result<Vec<f64>, FileError> {
    check(name, orientation, D::ORIENTATION)?;
    let size = if D::ORIENTATION > D::ANGULAR { length(orientation) } else { 1.0 };
    if size < f64::EPSILON {
        return Err(refusal(format!(
            "`{name}` is a quaternion of zero: write [1, 0, 0, 0] for no turn"
        )));
    }
    Ok(orientation.iter().map(|entry| entry / size).collect())
}
