//! Simulation and optimal control of rigid bodies through contact, at high order.
//!
//! Bodies are round shapes, convex polygons or polytopes with rounded corners, or unions of them,
//! and joints and springs may tie them together. They collide, slide, stick and bounce. Finite
//! elements end exactly at each such switch (FESD-J), so a motion is accurate to many digits, and a
//! plan still holds when it is replayed.
//!
//! | Item | Job |
//! | --- | --- |
//! | [`planar`] | Shapes, bodies, joints and systems; simulating them, and planning for them |
//! | [`spatial`], [`generic`] | The same in three dimensions; the types that serve both |
//! | [`SimulationSettings`], [`ControlSettings`], [`Monitor`] | The method, the grid and the search; progress and cancelling |
//! | [`StateFunction`], [`Scalar`], [`Dual`] | Your own forces, costs and constraints, and their derivatives |
//! | [`Scene`], [`AnyScene`], [`SavedPlan`], [`FileError`] | Reading scene files and result files |
//! | [`RobotFile`] | Importing a robot from URDF or MJCF |
//! | [`Stepper`] | Stepping a robot or a scene by `qpos`, `qvel` and `ctrl` |
//! | [`Kinematics`], [`Reach`] | What a controller reads of a stepper; inverse kinematics |
//! | [`Jacobians`], [`Rollout`] | Derivatives of a step; the gradient of a loss over many |
//! | [`Fit`], [`Recording`] | Fitting the numbers of a scene to recorded motions |
//! | [`Report`] | Writing a result as JSON, CSV, HTML or SVG |
//! | [`solver`] | The interior-point solver for NLPs and MPCCs, which knows no mechanics |
//!
//! A request that cannot be run is an [`Error`]. A run that starts always returns what it has
//! computed, with a [`Status`].
//!
//! ```
//! use tangere::SimulationSettings;
//! use tangere::planar::{Body, PaddedPolygon, System, simulate};
//!
//! // A block slides until friction stops it, after v² / (2 μ g) = 0.4 m.
//! let block = Body::convex("block", PaddedPolygon::rectangle(1.0, 0.5, 0.05)?);
//! let floor = Body::convex("floor", PaddedPolygon::rectangle(10.0, 1.0, 0.05)?);
//! let system = System::builder()
//!     .gravity([0.0, -10.0])
//!     .friction(0.5)
//!     .body(block.position([0.0, 0.75]).velocity([2.0, 0.0]))
//!     .body(floor.fixed())
//!     .build()?;
//! let motion = simulate(&system, 1.0, &SimulationSettings::default())?;
//! assert!((motion.final_state().pose(0)[0] - 0.4).abs() < 1e-10);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The default feature `cli` builds the `tangere` program. A library that sets
//! `default-features = false` gets all of the above, and none of the program's dependencies.

// The modules, from the bottom up. Each imports only from those before it.
//
// `file`               What all files share: their version, their text and their errors
// `scene`              Scene files, and the plans and states that were saved for them
// `robot`, `cell`      Robot files as scenes; opening a scene, with the robots that it names
// `report`             Result files, tables, pages and pictures
// `generic`            The public names of what serves both dimensions
// `stepper`, `fit`     Stepping by `qpos`, `qvel` and `ctrl`; fitting to recorded motions
// `program`            The command line
mod cell;
mod file;
mod fit;
pub mod generic;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod program;
mod report;
mod robot;
mod scene;
mod stepper;

pub use file::{FileError, FileErrorKind};
pub use fit::{Estimate, Fit, Fitted, Recording};
pub use generic::Phase;
pub use robot::{ImportedRobot, RobotFile};
pub use scene::{AnyScene, Keyframe, Start};
pub use stepper::{Controller, Frame, Kinematics, Reach, Reached, Stepper, Target};
pub use stepper::{Gradient, Jacobians, Rollout};
#[doc(inline)]
pub use tangere_discretization::{
    ControlSettings, Error, LowOrder, Method, Monitor, Progress, SimulationSettings, Status, planar,
};
#[doc(inline)]
pub use tangere_model::{Dual, Scalar, StateFunction};
#[doc(inline)]
pub use tangere_solver as solver;

/// A planar scene file, read and checked. [`AnyScene`] reads a file of either dimension.
pub type Scene = generic::Scene<generic::Plane>;
/// A plan for a planar scene, from its result file.
pub type SavedPlan = generic::SavedPlan<generic::Plane>;
/// Writes a planar motion or plan as JSON or CSV, as an interactive page, or as an animated picture.
pub type Report<'a> = generic::Report<'a, generic::Plane>;

/// Bodies in space: their simulation and control, their scene files and their reports.
/// `docs/space.md` is the guide.
pub mod spatial {
    #[doc(inline)]
    pub use tangere_discretization::spatial::*;

    use crate::generic::{self, Spatial};

    /// A scene file with `dimension = 3`, read and checked.
    pub type Scene = generic::Scene<Spatial>;
    /// A plan for a spatial scene, from its result file.
    pub type SavedPlan = generic::SavedPlan<Spatial>;
    /// Writes a motion or a plan as JSON or CSV, as an interactive page, or as an animated picture.
    pub type Report<'a> = generic::Report<'a, Spatial>;
}

/// The Rust snippets of the manual run as doctests.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../README.md")]
    mod readme {}
    #[doc = include_str!("../docs/scenes.md")]
    mod scenes {}
    #[doc = include_str!("../docs/mechanisms.md")]
    mod mechanisms {}
    #[doc = include_str!("../docs/space.md")]
    mod space {}
    #[doc = include_str!("../docs/control.md")]
    mod control {}
    #[doc = include_str!("../docs/derivatives.md")]
    mod derivatives {}
    #[doc = include_str!("../docs/fitting.md")]
    mod fitting {}
    #[doc = include_str!("../docs/solver.md")]
    mod solver {}
    #[doc = include_str!("../docs/paper.md")]
    mod paper {}
    #[doc = include_str!("../docs/stepping.md")]
    mod stepping {}
    #[doc = include_str!("../docs/viewer.md")]
    mod viewer {}
}
