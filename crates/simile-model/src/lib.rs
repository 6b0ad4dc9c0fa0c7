//! The SimILE model language. Internal to `simile-bayes`: nothing here is a stable interface.

mod body;
mod ops;

pub use body::{Body, Expr, Family, Stmt};
pub use ops::{BinaryOp, UnaryOp};
