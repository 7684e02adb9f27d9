//! Systems, their simulation and their control, for code that serves both the plane and space.
//!
//! [`planar`](crate::planar) and [`spatial`](crate::spatial) name these types for one [`Dimension`].

#[doc(inline)]
pub use crate::api::*;
