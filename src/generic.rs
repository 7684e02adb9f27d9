//! Systems, scenes and reports, for code that serves both the plane and space.
//!
//! The crate's root, [`planar`](crate::planar) and [`spatial`](crate::spatial) name these types for
//! one [`Dimension`].
//!
//! ```
//! use tangere::AnyScene;
//! use tangere::generic::{Dimension, Scene, simulate};
//!
//! fn count_events<D: Dimension>(scene: &Scene<D>) -> Result<usize, tangere::Error> {
//!     Ok(simulate(scene.system(), scene.horizon(), &scene.simulation_settings())?.events().len())
//! }
//!
//! let text = "world.dimension = 3\ntime.horizon = 1\nbody = [{ name = 'ball', sphere = 0.1 }]";
//! let events = match AnyScene::parse(text)? {
//!     AnyScene::Planar(scene) => count_events(&scene)?,
//!     AnyScene::Spatial(scene) => count_events(&scene)?,
//! };
//! assert_eq!(events, 0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#[doc(inline)]
pub use tangere_discretization::generic::*;

pub use crate::report::Report;
pub use crate::scene::{Dimension, SavedPlan, Scene};
