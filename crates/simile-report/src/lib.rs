//! The HTML reports of SimILE. Internal to `simile-bayes`: nothing here is a stable interface, except the
//! JSON form of [`Predictive`], which run folders store.
//!
//! Plain data goes in and strings come out: the crate opens no files and simulates nothing. Each page is
//! self-contained, with no scripts and no network requests, and comes with its figures as SVG documents.
//!
//! | Page | Input | Call |
//! |---|---|---|
//! | one fit | [`Run`], with a [`Predictive`] for each [`Term`] and perhaps an [`Emulator`] | [`Run::report`] |
//! | several fits together | a slice of [`Run`] | [`overlay`] |
//! | predictions | [`Curves`] | [`Curves::report`] |
//! | a tuning study | [`Study`] | [`Study::report`] |
//! | a calibration | [`Calibration`] | [`Calibration::report`] |
//!
//! Every input has a `Default`, and a section whose input is empty is left out. Text is given raw, and is
//! escaped here. A number that is unknown is NaN, and shows as a dash. No input makes a call panic.
//!
//! ```
//! use simile_report::{Column, Group, Quantity, Run, Term, Value, Verdict};
//!
//! let term = Term {
//!     name: "y".into(),
//!     columns: vec![Column { name: "y".into(), ..Column::default() }],
//!     groups: vec![Group {
//!         rows: vec![vec![Value::Exact(0.4)], vec![Value::Within(0.7, f64::INFINITY)]],
//!         centre: vec![(0..1000).map(|i| f64::from(i) / 1000.0).collect()],
//!         ..Group::default()
//!     }],
//!     ..Term::default()
//! };
//! let run = Run {
//!     title: "model.sim".into(),
//!     verdict: Verdict::Trusted,
//!     quantities: vec![Quantity { name: "mu".into(), chains: vec![vec![0.1, 0.3, 0.2]], ..Quantity::default() }],
//!     predictive: vec![term.summarise()],
//!     ..Run::default()
//! };
//! let report = run.report();
//! assert!(report.html.starts_with("<!doctype html>"));
//! assert_eq!(report.figures[0].name, "posterior.svg");
//! ```

#![warn(missing_docs)]

mod draw;
mod input;
mod number;
mod page;
mod pages;
mod plots;
mod predictive;
mod sample;
mod scale;
mod text;

pub use input::{
    Emulator, EmulatorCheck, Estimate, Forest, Prior, Provenance, Quantity, Run, Setting, Verdict,
};
pub use page::{Report, SvgFile};
pub use pages::{Calibration, Covariate, Curves, Likelihood, Predicted, Ranks, Study, Trial, overlay};
pub use plots::learning::{Learning, Tally};
pub use predictive::{Column, Group, Predictive, Term, Value};
pub use text::shell_line;
