//! How bodies in space are reported.
//!
//! Both the page and the picture project in parallel. The page has a depth buffer. In the picture a
//! padded polytope is the outline of its core under a round pen, with the flat faces on top.

mod look;
mod order;
pub(super) mod svg;
mod viewport;

use serde::Serialize;
use tangere_discretization::generic::Spatial;

use super::layout::Layout;
use crate::report::Report;
use crate::spatial::State;

impl Layout for Spatial {
    const VIEW: &str = concat!(
        include_str!("../page/vectors.js"),
        include_str!("../page/solids.js"),
        include_str!("../page/flat.js"),
        include_str!("../page/meshes.js"),
        include_str!("../page/pieces.js"),
        include_str!("../page/shaders.js"),
        include_str!("../page/depth.js"),
        include_str!("../page/space.js")
    );

    fn viewport(report: &Report<Spatial>, states: &[State]) -> impl Serialize {
        look::Dressed::new(report, viewport::Viewport::new(report, states))
    }
}
