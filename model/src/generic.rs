//! Bodies, joints, springs and systems, for code that serves both the plane and space.
//!
//! [`planar`](crate::planar) and [`spatial`](crate::spatial) name these types for one
//! [`Dimension`], and add what only that dimension has.

#[doc(inline)]
pub use crate::system::*;
