//! Our errors, as exceptions.

use std::fmt::Display;
use std::io;

use pyo3::exceptions::PyValueError;
use pyo3::{PyErr, create_exception};
use tangere::{FileError, FileErrorKind};

create_exception!(
    tangere,
    InputError,
    PyValueError,
    "A scene, a file or an argument is refused. The message gives the cause and the remedy."
);

pub fn refusal(cause: impl Display) -> PyErr {
    InputError::new_err(cause.to_string())
}

/// The lines of a text that is no file mean nothing to its user, and are left out.
pub fn of_file(error: FileError) -> PyErr {
    match (error.kind(), error.path()) {
        (&FileErrorKind::Io(kind), _) => io::Error::new(kind, error.to_string()).into(),
        (_, Some(_)) => refusal(error),
        (_, None) => refusal(error.message()),
    }
}
