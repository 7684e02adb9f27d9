//! The plane or space, as files state them.

use tangere_discretization::generic::{self as engine, Plane, Spatial};

use super::keys::Keys;

/// [`Plane`] or [`Spatial`], with how files state them.
#[expect(private_bounds, reason = "the bounds seal the trait")]
pub trait Dimension: engine::Dimension + Keys + Told {}

impl Dimension for Plane {}
impl Dimension for Spatial {}

/// A type for each dimension.
pub(crate) trait Family {
    type Of<D: Dimension>;
}

/// A value of a family, with its dimension known.
pub(crate) enum Known<F: Family> {
    Planar(F::Of<Plane>),
    Spatial(F::Of<Spatial>),
}

/// Lets code that depends on scenes treat each dimension its own way, with no bound on [`Dimension`].
pub(crate) trait Told: Sized {
    fn tell<F: Family>(value: F::Of<Self>) -> Known<F>
    where
        Self: Dimension;
}

impl Told for Plane {
    fn tell<F: Family>(value: F::Of<Self>) -> Known<F> {
        Known::Planar(value)
    }
}

impl Told for Spatial {
    fn tell<F: Family>(value: F::Of<Self>) -> Known<F> {
        Known::Spatial(value)
    }
}
