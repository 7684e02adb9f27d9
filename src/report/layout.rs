//! What a report leaves to each dimension.

use serde::Serialize;
use tangere_discretization::generic::{Plane, State};

use super::Report;
use super::viewport::Viewport;
use crate::scene::Dimension;

/// How the bodies of a dimension are drawn in the page.
pub(super) trait Layout:
    Dimension<Point: Serialize, Friction: Serialize, Patch: Serialize>
{
    /// The script that draws them.
    const VIEW: &str;

    /// What that script draws, in a view that holds all of `states`.
    fn viewport(report: &Report<Self>, states: &[State<Self>]) -> impl Serialize;
}

impl Layout for Plane {
    const VIEW: &str = include_str!("page/plane.js");

    fn viewport(report: &Report<Self>, states: &[State<Self>]) -> impl Serialize {
        Viewport::new(report, states)
    }
}
