//! What a report leaves to each dimension.

use std::io::{self, Write};

use serde::Serialize;

use super::Report;
use crate::generic::{Dimension, Plane, State};

/// The names of a dimension's coordinates, and how its bodies are drawn.
pub(crate) trait Layout:
    tangere_discretization::generic::Dimension<Point: Serialize, Friction: Serialize, Patch: Serialize>
{
    /// The key of an orientation in a result.
    const TURN: &str;
    /// The columns of a body in a table: its pose, its velocity and its input.
    const COLUMNS: [&[&str]; 3];
    /// The script that draws the bodies in the page.
    const VIEW: &str;

    /// What that script draws, in a view that holds all of `states`.
    fn viewport(report: &Report<Self>, states: &[State<Self>]) -> impl Serialize
    where
        Self: Dimension;

    /// Writes the animated picture.
    fn write_svg(report: &Report<Self>, out: &mut dyn Write) -> io::Result<()>
    where
        Self: Dimension;
}

impl Layout for Plane {
    const TURN: &str = "angle";
    const COLUMNS: [&[&str]; 3] =
        [&["x", "y", "angle"], &["vx", "vy", "omega"], &["fx", "fy", "torque"]];
    const VIEW: &str = include_str!("page/plane.js");

    fn viewport(report: &Report<Self>, states: &[State<Self>]) -> impl Serialize {
        super::viewport::Viewport::new(report, states)
    }

    fn write_svg(report: &Report<Self>, out: &mut dyn Write) -> io::Result<()> {
        super::svg::write(report, out)
    }
}
