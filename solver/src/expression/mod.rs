//! The expression graph, which serves both `.nl` files and models written in Rust.

mod compiled;
mod derivatives;
mod expr;
mod graph;
mod kinks;
mod model;
mod operator;
mod sharing;
mod statement;

pub use compiled::CompiledModel;
pub use expr::Expr;
pub(crate) use graph::{Graph, Node, ONE, Term};
pub(crate) use kinks::Lifted;
pub use model::Model;
pub(crate) use operator::{Binary, Unary};
pub(crate) use statement::Statement;
