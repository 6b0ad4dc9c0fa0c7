//! The stored form of a term's checks. Run folders keep it as JSON, so names here do not change, and a new
//! field needs a default. Every number is finite.

use serde::{Deserialize, Serialize};

use crate::scale::Scale;

/// All that the report draws for one term, made by [`Term::summarise`](crate::Term::summarise).
///
/// Store it with serde, and the report can be rebuilt without the simulator. It holds no NaN or infinity,
/// and its size does not grow with the data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Predictive {
    pub(crate) term: String,
    pub(crate) rows: usize,
    /// The units of the data, if there are more than the rows that were simulated for each replicate.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) units: Option<usize>,
    pub(crate) summarises: Option<usize>,
    /// How many posterior draws gave a replicate data set.
    pub(crate) draws: usize,
    /// The share of simulated values that were not finite.
    pub(crate) failed: f64,
    /// The columns, then the covariates. Plots refer to them by position.
    pub(crate) variables: Vec<Variable>,
    pub(crate) plots: Vec<Plot>,
    /// How many more panels there would be without a limit.
    pub(crate) left_out: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Variable {
    pub name: String,
    pub scale: Scale,
    pub range: (f64, f64),
    /// For a variable of few values, their names. Its values are then positions in this list.
    pub levels: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Plot {
    /// Which rows it shows, as in `celsius = 150`. Empty for all.
    pub condition: String,
    pub rows: usize,
    /// The variable along the horizontal axis.
    pub x: usize,
    pub shape: Shape,
}

/// The 5, 25, 50, 75 and 95% quantiles. A curve has the mean in the middle, which is smoother.
pub(crate) type Band = [f64; 5];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Shape {
    /// The share of simulations in each cell, and the observed values.
    Cells { edges: Vec<f64>, shares: Vec<f64>, fitted: bool, exact: Vec<f64>, censored: Vec<f64> },
    /// Rows in each bin, observed and replicated.
    Counts { edges: Vec<f64>, observed: Vec<f64>, bands: Vec<Band> },
    /// The share of rows below each value, or for censored data the share above it.
    Curve { survival: bool, model: Vec<(f64, Band)>, observed: Vec<(f64, f64)>, censored: Vec<(f64, f64)> },
    /// For too few rows to have a distribution: where they lie among the replicates.
    Position { edges: Vec<f64>, shares: Vec<f64>, observed: Vec<f64>, below: f64 },
    /// A string for each row of a grid, from the bottom, with a digit for each square: how many of
    /// [`REGIONS`] hold it.
    Heat { y: usize, x_edges: Vec<f64>, y_edges: Vec<f64>, grid: Vec<String>, points: Points },
    /// A column against a covariate. With a `level`, the share of rows that have it.
    Trend { y: usize, level: Option<usize>, model: Vec<(f64, Band)>, points: Points },
    /// A statistic of some or all of the `groups` of an index, of which so many lie `outside` their 90% band.
    Groups {
        index: String,
        statistic: String,
        labels: Vec<String>,
        observed: Vec<f64>,
        bands: Vec<Band>,
        groups: usize,
        outside: usize,
    },
    /// A curve for each level of the column `choice`, in one condition or in one group.
    Split { choice: usize, grid: Vec<f64>, curves: Vec<Cumulative>, is_group: bool },
    /// Lives on probability paper, in each condition.
    Probability { series: Vec<Lives> },
}

/// The share of all rows that have one choice and lie below each step of a grid.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Cumulative {
    pub observed: Vec<f64>,
    /// The 5 and 95% quantiles of the replicates.
    pub bands: Vec<(f64, f64)>,
}

/// The share that has failed by each value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Lives {
    pub condition: String,
    pub observed: Vec<(f64, f64)>,
    /// The 5% quantile of the replicates, the centre, and the 95% quantile.
    pub model: Vec<(f64, [f64; 3])>,
}

/// The most observed values that one panel shows.
pub(crate) const MOST_POINTS: usize = 600;
/// From this many rows up, a cumulative curve's bands are too thin to see, and its gap from the model is drawn.
pub(crate) const GAP_ROWS: usize = 100;
/// The shares of the simulations in the nested densest regions of a heat map.
pub(crate) const REGIONS: [f64; 5] = [0.99, 0.95, 0.8, 0.5, 0.25];

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Points {
    pub exact: Vec<(f64, f64)>,
    pub censored: Vec<(f64, f64)>,
}
