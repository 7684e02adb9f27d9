//! How bodies in space are reported.
//!
//! Both the page and the picture project in parallel. The page has a depth buffer. In the picture a
//! padded polytope is the outline of its core under a round pen, with the flat faces on top.

mod look;
mod order;
mod svg;
mod viewport;

use std::io::{self, Write};

use serde::Serialize;

use super::Layout;
use crate::generic::Spatial;
use crate::spatial::{Report, State};

impl Layout for Spatial {
    const TURN: &str = "orientation";
    const COLUMNS: [&[&str]; 3] = [
        &["x", "y", "z", "qw", "qx", "qy", "qz"],
        &["vx", "vy", "vz", "wx", "wy", "wz"],
        &["fx", "fy", "fz", "tx", "ty", "tz"],
    ];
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

    fn viewport(report: &Report, states: &[State]) -> impl Serialize {
        look::Dressed::new(report, viewport::Viewport::new(report, states))
    }

    fn write_svg(report: &Report, out: &mut dyn Write) -> io::Result<()> {
        svg::write(report, out)
    }
}
