//! What commit 612ea23 added: joints, space, derivatives, robot files and the method paper.

mod files;
mod programs;
mod signatures;
mod types;
