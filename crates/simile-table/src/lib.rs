//! The table reader of SimILE. Internal to `simile-bayes`: nothing here is a stable interface.

mod table;

pub use table::{Cell, Column, Table};
