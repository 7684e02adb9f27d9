//! What the releases promised: their API, their files and their command line. `second` has what commit
//! 612ea23 added to commit 9653d96.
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
mod second;
mod simulation;
mod solver;
mod traits;
