//! The SimILE model language. Internal to `simile-bayes`: nothing here is a stable interface.
//!
//! Text becomes a syntax tree (`syntax`), which is checked (`check`) into a [`Model`]. Bodies come out as a
//! [`Body`] for the engine, and every other expression as a [`Formula`] that is evaluated here.

mod body;
mod check;
mod data;
mod density;
mod error;
mod exact;
mod formula;
mod groups;
pub mod limits;
mod model;
mod ops;
mod order;
mod prior;
mod summary;
mod syntax;

pub use body::{Body, Expr, Family, Stmt};
pub use data::{Between, Censoring, Definition, RowFormula, Side};
pub use density::{Distribution, Domain, special};
pub use error::{ModelError, Span, closest, listed};
pub use exact::{ExactRow, Observation};
pub use formula::{Formula, Step};
pub use groups::{Declaration, Grouping, Levels};
pub use model::{Cells, ColumnKind, ColumnUse, Label, Law, Model, RowQuantity, Term};
pub use ops::{BinaryOp, UnaryOp};
pub use order::Maker;
pub use prior::{Derived, Parameter, Priors};
pub use summary::{Query, Statistic, Summary};
