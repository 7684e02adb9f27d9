//! The model against closed forms, finite differences and the paper's claims.

mod derivatives;
mod distance;
mod law;
mod mechanics;
mod shapes;
mod space;
mod support;
mod uniqueness;
