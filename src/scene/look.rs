//! How the bodies of a spatial scene look. None of it changes the motion.

use std::collections::HashMap;

use serde::Serialize;

/// The looks of the bodies, by name, and what stands in the world only to be seen.
#[derive(Clone, Debug, Default)]
pub(crate) struct Looks {
    pub bodies: HashMap<String, Look>,
    pub world: Vec<Visual>,
}

#[derive(Clone, Debug)]
pub(crate) struct Look {
    /// `#rrggbb`.
    pub colour: Option<String>,
    pub visuals: Vec<Visual>,
}

/// A shape that is drawn and touches nothing.
#[derive(Clone, Debug)]
pub(crate) struct Visual {
    pub form: Form,
    /// In the body's frame, which has the centre of mass as its origin.
    pub pose: [f64; 7],
    /// `#rrggbb` or `#rrggbbaa`.
    pub colour: Option<String>,
    /// The radius of a ball about the body's origin that holds it.
    pub reach: f64,
}

/// The sizes are those of the keys.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Form {
    Box([f64; 3]),
    Capsule([f64; 2]),
    Cylinder([f64; 2]),
    Ellipsoid([f64; 3]),
    Mesh(String),
}
