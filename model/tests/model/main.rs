//! The model against closed forms, finite differences and the paper's claims.

mod derivatives;
mod distance;
mod law;
mod shapes;
mod support;
mod uniqueness;
