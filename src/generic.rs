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

use crate::report::Layout;
pub use crate::report::Report;
pub use crate::saved::SavedPlan;
use crate::scene::Keys;
pub use crate::scene::Scene;

/// [`Plane`] or [`Spatial`], with how files state them.
#[expect(private_bounds, reason = "the bounds seal the trait")]
pub trait Dimension: tangere_discretization::generic::Dimension + Keys + Layout {}

impl Dimension for Plane {}
impl Dimension for Spatial {}
