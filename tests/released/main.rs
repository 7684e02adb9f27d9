//! What release 0.1.0 promised: its API, its files and its command line.
//!
//! These tests stand for programs that users have written. If one fails or no longer compiles, mend
//! the product and leave the test. They pin no last digit, no count of iterations and no wording.

#[macro_use]
mod support;

mod cli;
mod control;
mod files;
mod model;
mod paths;
mod scalars;
mod scenes;
mod simulation;
mod solver;
mod traits;
