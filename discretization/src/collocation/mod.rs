//! Collocation on one element: the tables of Radau IIA, and the equations of a stage.

pub(crate) mod radau;
pub(crate) mod stage;
