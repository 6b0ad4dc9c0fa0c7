//! The checks that studies of groups, of choices and of lives call for.

use super::checks::{self, band, histogram, tidy};
use super::conditions::{Pool, covariate, split};
use super::summary::{Band, Cumulative, Lives, Shape};
use super::variable::Reading;
use super::{Column, Group, Value, survival};
use crate::sample::{Sorted, extent, is_drawable, thin};
use crate::scale::Scale;

/// The most groups in one panel. The count of those that miss their band is of all.
const MOST_GROUPS: usize = 300;
/// Groups with fewer rows than this have no quartiles to speak of.
const ROWS_FOR_SPREAD: usize = 8;
/// The steps of a curve, and the most points of one condition on probability paper.
const STEPS: usize = 60;
const MOST_LIVES: usize = 120;

/// What is taken of each group's values in one column.
#[derive(Clone, Copy)]
pub(super) enum Statistic {
    Share(usize),
    Median,
    Spread,
    /// Censored values have no median to compare, but each has a place among its own replicates.
    Rank,
}

impl Statistic {
    pub fn suiting(reading: &Reading, rows_in_a_group: usize) -> Vec<Self> {
        match reading.variable.levels.len() {
            0 if reading.censored => vec![Self::Rank],
            0 if rows_in_a_group >= ROWS_FOR_SPREAD => vec![Self::Median, Self::Spread],
            0 => vec![Self::Median],
            levels => vec![Self::Share(usize::from(levels == 2))],
        }
    }

    fn name(self, reading: &Reading) -> String {
        let name = &reading.variable.name;
        match self {
            Self::Share(level) => format!("Share with {name} = {}", reading.variable.levels[level]),
            Self::Median => format!("Median of {name}"),
            Self::Spread => format!("Interquartile range of {name}"),
            Self::Rank => format!("Mean rank of {name} among its replicates"),
        }
    }

    /// That of the data, and the band of the replicates'.
    fn of(self, pool: &Pool, column: usize) -> Option<(f64, Band)> {
        let rows = pool.recorded(column);
        let replicated = |row: usize| pool.replicates.iter().map(move |set| set[column][row]);
        let ranked = rows.iter().filter(|_| matches!(self, Self::Rank));
        let ranked: Vec<Sorted> = ranked.map(|&row| replicated(row).collect()).collect();
        let of = |value: &dyn Fn(usize) -> Value| {
            let numbers = || rows.iter().filter_map(|&row| value(row).exact()).collect::<Sorted>();
            let rank = |(&row, others): (&usize, &Sorted)| {
                let (lo, hi) = match value(row) {
                    Value::Within(lo, hi) => (lo, hi),
                    other => other.exact().map_or((0.0, 0.0), |x| (x, x.next_up())),
                };
                // Infinite replicates are not among the sorted ones, and lie above them.
                let below =
                    |x: f64| if x == f64::INFINITY { pool.replicates.len() } else { others.count_below(x) };
                pool.weights[row] * (below(lo) + below(hi)) as f64 / (2 * pool.replicates.len()) as f64
            };
            match self {
                Self::Share(level) => {
                    pool.units(rows.iter().filter(|&&row| value(row) == Value::Exact(level as f64)))
                        / pool.units(&rows)
                }
                Self::Median => numbers().quantile(0.5),
                Self::Spread => numbers().middle_width(),
                Self::Rank => rows.iter().zip(&ranked).map(rank).sum::<f64>() / pool.units(&rows),
            }
        };
        let observed = of(&|row| pool.observed[column][row]);
        let band = band(pool.replicates.iter().map(|set| of(&|row| Value::Exact(set[column][row]))));
        (!rows.is_empty() && is_drawable(observed) && band.iter().all(|&x| is_drawable(x)))
            .then_some((observed, band))
    }
}

/// The rows of each group of the covariate `index`, with its value.
pub(super) fn pools_by(groups: &[&Group], index: usize, readings: &[Reading]) -> Vec<(f64, Pool)> {
    let pool = |part: &Vec<&Group>| (covariate(part[0], index), Pool::new(String::new(), part, readings));
    split(groups, index, usize::MAX).iter().map(pool).collect()
}

pub(super) fn by_group(
    pools: &[(f64, Pool)],
    index: &Column,
    (column, reading): (usize, &Reading),
    statistic: Statistic,
) -> Shape {
    let taken = pools.iter().filter_map(|(value, pool)| Some((*value, statistic.of(pool, column)?)));
    let mut taken: Vec<(f64, (f64, Band))> = taken.collect();
    taken.sort_by(|a, b| a.1.1[2].total_cmp(&b.1.1[2]));
    let outside =
        taken.iter().filter(|(_, (observed, band))| !(band[0]..=band[4]).contains(observed)).count();
    let (values, shown): (Vec<f64>, Vec<(f64, Band)>) = thin(&taken, MOST_GROUPS).into_iter().unzip();
    let (observed, bands) = shown.into_iter().unzip();
    Shape::Groups {
        index: index.name.clone(),
        statistic: statistic.name(reading),
        labels: index.names(&values),
        observed,
        bands,
        groups: taken.len(),
        outside,
    }
}

/// Up to where a column is known exactly: everywhere, or up to a time-out. None under any other censoring.
pub(super) fn known_up_to(pools: &[Pool], column: usize) -> Option<f64> {
    let values = || pools.iter().flat_map(|pool| &pool.observed[column]);
    let mut limit = f64::INFINITY;
    for value in values() {
        match *value {
            Value::Within(lo, f64::INFINITY) => limit = limit.min(lo),
            Value::Within(..) => return None,
            _ => {}
        }
    }
    values().all(|value| value.exact().is_none_or(|x| x <= limit)).then_some(limit)
}

/// For each level of `choice`, the share of all rows that have it and a value of `column` below each step.
pub(super) fn split_by_choice(
    pool: &Pool,
    (column, choice): (usize, usize),
    readings: &[Reading],
    limit: f64,
    is_group: bool,
) -> Shape {
    let mut rows = pool.recorded(column);
    rows.retain(|&row| {
        pool.observed[choice][row] != Value::Missing || pool.observed[column][row].exact().is_none()
    });
    let mut grid = readings[column].edges(STEPS);
    grid.retain(|&x| x <= limit);
    let (edges, units) = ([&[f64::NEG_INFINITY][..], &grid].concat(), pool.units(&rows).max(1.0));
    let curve = |level: usize| {
        let shares = |value: &dyn Fn(usize, usize) -> f64| -> Vec<f64> {
            let chosen = rows.iter().filter(|&&row| value(choice, row) == level as f64);
            let mut counts = histogram(&edges, chosen.map(|&row| (value(column, row), pool.weights[row])));
            (1..counts.len()).for_each(|step| counts[step] += counts[step - 1]);
            counts.into_iter().map(|count| count / units).collect()
        };
        let observed = shares(&|column, row| pool.observed[column][row].exact().unwrap_or(f64::NAN));
        let replicated: Vec<_> =
            pool.replicates.iter().map(|set| shares(&|column, row| set[column][row])).collect();
        let ends = |step: usize| {
            let [lo, .., hi] = band(replicated.iter().map(|shares| shares[step]));
            (tidy(lo), tidy(hi))
        };
        Cumulative {
            observed: observed.into_iter().map(tidy).collect(),
            bands: (0..grid.len()).map(ends).collect(),
        }
    };
    let curves = (0..readings[choice].variable.levels.len()).map(curve).collect();
    Shape::Split { choice, grid, curves, is_group }
}

/// The share that has failed by each failure: half way up its step, or at the end of its interval.
fn failures(pool: &Pool, column: usize) -> Vec<(f64, f64)> {
    let values = &pool.observed[column];
    let entries = if survival::enters_late(values, &pool.entries) { &pool.entries[..] } else { &[] };
    let mut corners = survival::weighted_curve(values, &pool.weights, entries);
    corners.insert(0, (f64::NEG_INFINITY, 1.0));
    let point = |pair: &[(f64, f64)]| {
        let ((from, before), (to, after)) = (pair[0], pair[1]);
        let share = 1.0 - if to == from.next_up() { (before + after) / 2.0 } else { after };
        (before - after > 1e-9 && to > 1e-290 && share < 1.0 - 1e-6).then_some((to, share))
    };
    thin(&corners.windows(2).filter_map(point).collect::<Vec<_>>(), MOST_LIVES)
}

/// None unless the values are positive, as lives are, and some have ended.
pub(super) fn probability_plot(pools: &[Pool], column: usize, reading: &Reading) -> Option<Shape> {
    let values = || pools.iter().flat_map(|pool| &pool.observed[column]).filter_map(|value| value.position());
    let observed: Vec<_> = pools.iter().map(|pool| failures(pool, column)).collect();
    let (first, last) = extent(observed.iter().flatten().map(|point| point.0))?;
    let (least, most) = extent(values())?;
    if least < 0.0 {
        return None;
    }
    let grid = Scale::Log.steps(Scale::Log.pad((first, last.max(most)), 0.15), STEPS);
    let series = |(pool, observed): (&Pool, Vec<(f64, f64)>)| {
        let below = |values: &[f64]| -> Vec<f64> {
            let sorted = Sorted::of(values);
            grid.iter().map(|&x| sorted.count_below(x) as f64 / values.len().max(1) as f64).collect()
        };
        let model = match survival::enters_late(&pool.observed[column], &pool.entries) {
            // The replicates entered late too, so they go through the same estimate as the data.
            true => match checks::curve(pool, column, reading) {
                Shape::Curve { model, .. } => {
                    model.iter().map(|(x, it)| (*x, [4, 2, 0].map(|k| 1.0 - it[k]))).collect()
                }
                _ => Vec::new(),
            },
            false => {
                let replicated: Vec<_> = pool.replicates.iter().map(|set| below(&set[column])).collect();
                let at = |(step, centre): (usize, f64)| {
                    let [lo, .., hi] = band(replicated.iter().map(|shares| shares[step]));
                    (grid[step], [lo, centre, hi].map(tidy))
                };
                below(&pool.centre[column]).into_iter().enumerate().map(at).collect()
            }
        };
        Lives { condition: pool.condition.clone(), observed, model }
    };
    Some(Shape::Probability { series: pools.iter().zip(observed).map(series).collect() })
}
