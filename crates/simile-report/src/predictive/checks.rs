//! The numbers behind each kind of panel.

use super::conditions::{Pool, covariate, split};
use super::summary::{Band, GAP_ROWS, MOST_POINTS, Points, REGIONS, Shape};
use super::variable::Reading;
use super::{Group, Value, survival};
use crate::sample::{Sorted, interpolate, is_drawable, thin};

/// Six decimals keep the stored file short.
pub(super) fn tidy(share: f64) -> f64 {
    (share * 1e6).round() / 1e6
}

pub(super) fn band(values: impl Iterator<Item = f64>) -> Band {
    let sorted: Sorted = values.collect();
    [0.05, 0.25, 0.5, 0.75, 0.95].map(|p| sorted.quantile(p))
}

fn bin(edges: &[f64], x: f64) -> Option<usize> {
    edges.partition_point(|&edge| edge <= x).checked_sub(1).filter(|i| i + 1 < edges.len())
}

/// Of values, each with its weight.
pub(super) fn histogram(edges: &[f64], values: impl Iterator<Item = (f64, f64)>) -> Vec<f64> {
    let mut counts = vec![0.0; edges.len().saturating_sub(1)];
    for (i, weight) in values.filter_map(|(x, weight)| Some((bin(edges, x)?, weight))) {
        counts[i] += weight;
    }
    counts
}

fn shares(edges: &[f64], values: &[f64]) -> Vec<f64> {
    let total = values.len().max(1) as f64;
    histogram(edges, values.iter().map(|&x| (x, 1.0))).iter().map(|count| tidy(count / total)).collect()
}

/// Thinned in order of size, so that the extremes stay.
fn shown(values: &[Value], pick: fn(Value) -> Option<f64>) -> Vec<f64> {
    thin(&values.iter().filter_map(|&value| pick(value)).collect::<Sorted>(), MOST_POINTS)
}

fn points(pairs: impl Iterator<Item = (Value, Value)>) -> Points {
    let mut points = Points::default();
    for (x, y) in pairs {
        let kind = if x.exact().and(y.exact()).is_some() { &mut points.exact } else { &mut points.censored };
        kind.extend(x.position().zip(y.position()));
    }
    let total = (points.exact.len() + points.censored.len()).max(MOST_POINTS);
    let keep = |mut kind: Vec<(f64, f64)>| {
        kind.sort_by(|a, b| a.0.total_cmp(&b.0));
        thin(&kind, (kind.len() * MOST_POINTS).div_ceil(total))
    };
    Points { exact: keep(points.exact), censored: keep(points.censored) }
}

pub(super) fn cells(pool: &Pool, column: usize, reading: &Reading) -> Shape {
    let given = pool.edges.get(column).filter(|_| !reading.has_levels());
    let mut edges = Sorted::of(given.map_or(&[], Vec::as_slice)).distinct();
    edges.retain(|&x| reading.variable.scale.forward(x).is_finite());
    let fitted = (3..=400).contains(&edges.len());
    if !fitted {
        edges = reading.edges(((pool.centre[column].len() as f64).sqrt() as usize / 2).clamp(8, 50));
    }
    let observed = &pool.observed[column];
    Shape::Cells {
        shares: shares(&edges, &pool.centre[column]),
        edges,
        fitted: fitted || reading.has_levels(),
        exact: shown(observed, Value::exact),
        censored: shown(observed, Value::bound),
    }
}

/// With a `choice` of (column, level), only rows that have it are counted, so the heights also check how
/// often it is chosen.
pub(super) fn counts(pool: &Pool, column: usize, reading: &Reading, choice: Option<(usize, f64)>) -> Shape {
    let mut rows = pool.recorded(column);
    rows.retain(|&row| choice.is_none_or(|(other, _)| pool.observed[other][row] != Value::Missing));
    let edges = reading.edges(((1.6 * (rows.len() as f64).sqrt()) as usize).clamp(8, 32));
    let tally = |value: &dyn Fn(usize, usize) -> f64| {
        let chosen =
            rows.iter().filter(|&&row| choice.is_none_or(|(other, level)| value(other, row) == level));
        histogram(&edges, chosen.map(|&row| (value(column, row), pool.weights[row])))
    };
    let observed = tally(&|column, row| pool.observed[column][row].exact().unwrap_or(f64::NAN));
    let replicated: Vec<_> =
        pool.replicates.iter().map(|set| tally(&|column, row| set[column][row])).collect();
    let bands =
        (0..observed.len()).map(|i| band(replicated.iter().map(|counts| counts[i])).map(tidy)).collect();
    Shape::Counts { edges, observed: observed.into_iter().map(tidy).collect(), bands }
}

pub(super) fn curve(pool: &Pool, column: usize, reading: &Reading) -> Shape {
    let (rows, survival, range) = (pool.recorded(column), reading.censored, reading.variable.range);
    let facing = |above: f64| tidy(if survival { above } else { 1.0 - above });

    // Simulations are compared at the edges between recorded values, where rounding changes nothing.
    let grid = reading.edges(90);
    let with_ends: Vec<f64> = [f64::NEG_INFINITY].into_iter().chain(grid.iter().copied()).collect();
    let units = pool.units(&rows).max(1.0);
    let shares_below = |value: &dyn Fn(usize) -> f64| -> Vec<f64> {
        let add = |sum: &mut f64, count: f64| {
            *sum += count;
            Some(*sum / units)
        };
        let values = rows.iter().map(|&row| (value(row), pool.weights[row]));
        histogram(&with_ends, values).into_iter().scan(0.0, add).collect()
    };
    let estimate = |values: &[Value]| survival::weighted_curve(values, &pool.weights, &pool.entries);
    // Under late entry, the replicates go through the same estimate as the data.
    let is_late = survival && survival::enters_late(&pool.observed[column], &pool.entries);
    let replicate = |set: &Vec<Vec<f64>>| {
        if !is_late {
            return shares_below(&|row| set[column][row]);
        }
        let value = |(&x, observed): (&f64, &Value)| match x {
            _ if x.is_nan() || *observed == Value::Missing => Value::Missing,
            _ if x > range.1 => Value::Within(range.1, f64::INFINITY),
            _ => Value::Exact(x),
        };
        let mut corners =
            estimate(&set[column].iter().zip(&pool.observed[column]).map(value).collect::<Vec<_>>());
        corners.insert(0, (corners.first().map_or(range.0, |first| first.0.next_down()), 1.0));
        let above = |x: f64| corners[corners.partition_point(|corner| corner.0 <= x).saturating_sub(1)].1;
        grid.iter().map(|&x| 1.0 - above(x)).collect()
    };
    let replicated: Vec<Vec<f64>> = pool.replicates.iter().map(replicate).collect();
    let at = |i: usize| {
        let shares = || replicated.iter().map(|below| facing(1.0 - below[i]));
        let mut band = band(shares());
        band[2] = shares().sum::<f64>() / replicated.len() as f64;
        band.map(tidy)
    };
    let model = grid.iter().enumerate().map(|(i, &x)| (x, at(i))).collect();

    if !survival && (reading.is_rounded() || rows.len() >= GAP_ROWS) {
        let below = shares_below(&|row| pool.observed[column][row].exact().unwrap_or(f64::NAN));
        let observed = grid.iter().copied().zip(below.into_iter().map(tidy)).collect();
        return Shape::Curve { survival, model, observed, censored: Vec::new() };
    }
    let mut corners = match is_late {
        true => estimate(&pool.observed[column]),
        false => survival::weighted_curve(&pool.observed[column], &pool.weights, &[]),
    };
    if corners.first().is_some_and(|corner| corner.1 == 1.0 && corner.0 > range.0) {
        corners.insert(0, (range.0, 1.0));
    }
    if corners.last().is_some_and(|corner| corner.1 < 1e-6 && corner.0 < range.1) {
        corners.push((range.1, 0.0));
    }
    let mut bounds = shown(&pool.observed[column], Value::bound);
    bounds.dedup();
    let censored = thin(&bounds, 60).into_iter().map(|x| (x, facing(interpolate(&corners, x)))).collect();
    let observed = thin(&corners, MOST_POINTS).into_iter().map(|(x, above)| (x, facing(above))).collect();
    Shape::Curve { survival, model, observed, censored }
}

pub(super) fn position(pool: &Pool, column: usize, reading: &Reading) -> Shape {
    let simulated: Sorted = pool.replicates.iter().flat_map(|set| set[column].iter().copied()).collect();
    let (edges, observed) = (reading.edges(18), shown(&pool.observed[column], Value::exact));
    // Ties count half, so that a constant lies in the middle.
    let twice_below = |&x: &f64| (simulated.count_below(x) + simulated.count_below(x.next_up())) as f64;
    let below = observed.first().map_or(0.0, twice_below) / (2 * simulated.len().max(1)) as f64;
    Shape::Position { shares: shares(&edges, &simulated), edges, observed, below: tidy(below) }
}

pub(super) fn heat(pool: &Pool, (x, y): (usize, usize), readings: &[Reading]) -> Shape {
    let side = ((pool.centre[x].len() as f64).sqrt() as usize / 4).clamp(6, 44);
    let (across, up) = (readings[x].edges(side), readings[y].edges(side));
    let columns = across.len().saturating_sub(1).max(1);
    let mut counts = vec![0.0; columns * up.len().saturating_sub(1)];
    for (&a, &b) in pool.centre[x].iter().zip(&pool.centre[y]) {
        if let Some((column, row)) = bin(&across, a).zip(bin(&up, b)) {
            counts[row * columns + column] += 1.0;
        }
    }
    // Each region takes squares from the fullest down, until it holds its share of all simulations.
    let ordered = Sorted::of(&counts);
    let least = REGIONS.map(|share| {
        let mut wanted = share * pool.centre[x].len() as f64;
        let completes = |count: &&f64| {
            wanted -= **count;
            wanted <= 0.0
        };
        ordered.iter().rev().find(completes).map_or(1.0, |count| count.max(1.0))
    });
    let digit = |count: &f64| char::from(b'0' + least.iter().filter(|&least| count >= least).count() as u8);
    let grid = counts.chunks(columns).map(|row| row.iter().map(digit).collect()).collect();
    let observed = pool.observed[x].iter().copied().zip(pool.observed[y].iter().copied());
    Shape::Heat { y, x_edges: across, y_edges: up, grid, points: points(observed) }
}

/// Column `y` against the covariate `index`, which `along` reads.
pub(super) fn trend(
    groups: &[&Group],
    index: usize,
    along: &Reading,
    y: usize,
    readings: &[Reading],
) -> Shape {
    let rows: usize = groups.iter().map(|group| group.rows.len()).sum();
    // Of two levels the second, as for a yes or no; of more, the first.
    let level = readings[y].has_levels().then(|| usize::from(readings[y].variable.levels.len() == 2));
    let parts = match level {
        _ if along.has_levels() => usize::MAX,
        Some(_) => (rows / 15).clamp(2, 12),
        None => 24,
    };
    let (mut model, mut observed) = (Vec::new(), Vec::new());
    for part in split(groups, index, parts) {
        let each_row =
            |group: &&Group| std::iter::repeat_n(along.code(covariate(group, index)), group.rows.len());
        let places: Vec<f64> = part.iter().flat_map(each_row).collect();
        let pool = Pool::new(String::new(), &part, readings);
        let (middle, recorded) = (Sorted::of(&places).quantile(0.5), pool.recorded(y));
        if let Some(level) = level.map(|level| level as f64) {
            if recorded.is_empty() {
                continue;
            }
            let share = |has: &dyn Fn(usize) -> bool| {
                tidy(pool.units(recorded.iter().filter(|&&row| has(row))) / pool.units(&recorded))
            };
            model.push((middle, band(pool.replicates.iter().map(|set| share(&|row| set[y][row] == level)))));
            let seen = share(&|row| pool.observed[y][row] == Value::Exact(level));
            observed.push((Value::Exact(middle), Value::Exact(seen)));
        } else {
            let simulated: Vec<f64> = pool.replicates.iter().flat_map(|set| thin(&set[y], 200)).collect();
            if simulated.iter().any(|&x| is_drawable(x)) {
                model.push((middle, band(simulated.into_iter())));
            }
            let places =
                places.iter().map(|&x| if is_drawable(x) { Value::Exact(x) } else { Value::Missing });
            observed.extend(places.zip(pool.observed[y].iter().copied()));
        }
    }
    Shape::Trend { y, level, model, points: points(observed.into_iter()) }
}
