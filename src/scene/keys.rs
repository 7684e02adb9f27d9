//! What the reader of a scene leaves to each dimension.

use tangere_discretization::generic::{BodyBuilder, System};

use super::look::Looks;
use super::table::Table;
use super::tables::Tables;
use super::value::Value;
use crate::file::{FileError, FileErrorKind};

/// The keys that differ between the plane and space.
pub(crate) trait Keys:
    tangere_discretization::generic::Dimension<Point: Value, Twist: Value>
{
    /// The key of an orientation in a result.
    const TURN: &str;
    /// The columns of a body in a table: its pose, its velocity and its input.
    const COLUMNS: [&[&str]; 3];
    /// The key of a padded point.
    const ROUND: &str;
    /// How to give a shape.
    const ADD_A_SHAPE: &str;
    /// The keys that only the other dimension has, each with the cause and the remedy.
    const FOREIGN: &[(&str, &str)];

    /// A sphere or a capsule.
    fn round(length: f64, radius: f64) -> Result<Self::Shape, Refusal>;
    /// The shape that a table gives by `box`, `vertices` or `half_spaces`.
    fn read_padded(table: &Table, padding: f64) -> Result<Result<Self::Shape, Refusal>, FileError>;
    /// A shape, turned and then shifted to a pose.
    fn place(shape: Self::Shape, pose: Self::Pose) -> Result<Self::Shape, Refusal>;
    /// The pose at the origin that has a table's `angle` or `orientation`.
    fn read_turn(table: &Table) -> Result<Self::Pose, FileError>;
    /// Reads a body's inertia, its turn and its rate of turning, and what else only this dimension has.
    fn read_body(table: &Table, body: BodyBuilder<Self>) -> Result<BodyBuilder<Self>, FileError>;
    /// An inertia as a file states it.
    fn state_inertia(inertia: Self::Inertia) -> toml::Value;
    /// Reads one truth value for all velocities, or one for each. The default is false.
    fn read_switches(table: &Table, key: &str) -> Result<Self::Switches, FileError>;
    /// Reads the colours and the visual shapes.
    fn read_looks(tables: &Tables, system: &System<Self>) -> Result<Looks, FileError>;

    /// A point to show in a message, from how far across and how far up it is.
    fn example([across, up]: [f64; 2]) -> String {
        format!("[{across:?}, {}{up:?}]", "0.0, ".repeat(Self::LINEAR - 2))
    }
}

/// Why a shape could not be made.
pub(crate) struct Refusal {
    pub kind: Box<FileErrorKind>,
    pub message: String,
    pub flaw: Flaw,
}

/// What is wrong with a shape, as far as the remedy depends on the key that gave it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Flaw {
    Padding,
    Size,
    Flat,
    Other,
}

/// Refuses the keys of the other dimension.
pub(super) fn refuse_foreign<D: Keys>(table: &Table) -> Result<(), FileError> {
    let foreign = D::FOREIGN.iter().find(|(key, _)| table.has(key));
    foreign.map_or(Ok(()), |(key, advice)| Err(table.invalid(key, format!("`{key}` {advice}"))))
}
