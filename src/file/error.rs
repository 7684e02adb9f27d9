//! Why a file is refused.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use crate::Error;
use crate::planar::{PolygonError, SystemError};
use crate::spatial::PolytopeError;

/// The kind of a [`FileError`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum FileErrorKind {
    /// The file cannot be read.
    Io(io::ErrorKind),
    /// The file is larger than the limit.
    TooLarge,
    /// The text is neither UTF-8 nor UTF-16.
    Encoding,
    /// The text is not TOML, JSON or XML, or a mesh is malformed.
    Syntax,
    /// The file was written for a later release.
    NewerVersion,
    /// A key is misspelt, or stands in the wrong table.
    UnknownKey,
    /// A key that has no default is left out.
    MissingKey,
    /// A value has the wrong type or length, or contradicts another.
    InvalidValue,
    /// A shape is no padded convex polygon.
    Polygon(PolygonError),
    /// The bodies make no system.
    System(SystemError),
    /// The time grid or the control problem cannot be run.
    Request(Error),
    /// A shape is no padded convex polytope.
    Polytope(PolytopeError),
}

/// A refused scene, result or robot file. It displays the file, the line, the cause and the remedy.
///
/// ```
/// use tangere::{FileErrorKind, Scene};
///
/// let error = Scene::parse("[time]\nhorizont = 2").unwrap_err();
/// assert_eq!((error.kind(), error.line()), (&FileErrorKind::UnknownKey, Some(2)));
/// assert!(error.message().contains("did you mean `horizon`?"));
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct FileError(Box<Details>);

#[derive(Clone, Debug, PartialEq)]
struct Details {
    kind: FileErrorKind,
    path: Option<PathBuf>,
    line: Option<usize>,
    message: String,
}

impl FileError {
    pub(crate) fn new(kind: FileErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, path: None, line: None, message: message.into() }))
    }

    pub(crate) fn at(mut self, line: impl Into<Option<usize>>) -> Self {
        self.0.line = line.into();
        self
    }

    pub(crate) fn in_file(mut self, path: &Path) -> Self {
        self.0.path = Some(path.to_owned());
        self
    }

    /// What is wrong.
    pub fn kind(&self) -> &FileErrorKind {
        &self.0.kind
    }

    /// The file, if the text came from one.
    pub fn path(&self) -> Option<&Path> {
        self.0.path.as_deref()
    }

    /// The line, from 1, if the fault has one.
    pub fn line(&self) -> Option<usize> {
        self.0.line
    }

    /// The cause, and then the remedy.
    pub fn message(&self) -> &str {
        &self.0.message
    }
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.path(), self.line()) {
            (Some(path), Some(line)) => write!(f, "{}, line {line}: ", path.display())?,
            (Some(path), None) => write!(f, "{}: ", path.display())?,
            (None, Some(line)) => write!(f, "line {line}: ")?,
            (None, None) => {}
        }
        f.write_str(self.message())
    }
}

impl std::error::Error for FileError {}
