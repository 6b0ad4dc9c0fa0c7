//! Chooses the checks that suit a term.

use super::conditions::{FEW_ROWS, Pool, conditions, covariate, draws, stand_alone};
use super::studies::{self, Statistic};
use super::summary::{Plot, Predictive, Shape};
use super::variable::Reading;
use super::{Column, Group, Term, checks};
use crate::sample::Sorted;

/// The most panels of one kind.
const MOST_PANELS: usize = 24;
/// The most panels of a kind that shows each observed value, which takes more room in the file.
const MOST_SCATTERS: usize = 12;
/// From this many rows up, a histogram shows more than a cumulative curve.
const MANY_ROWS: usize = 30;
/// The conditions on one sheet of probability paper, each with a colour of its own.
const MOST_SERIES: usize = 7;

/// The plots so far. Those over the limit are counted and never computed.
#[derive(Default)]
struct Plots {
    kept: Vec<Plot>,
    left_out: usize,
    room: usize,
}

impl Plots {
    fn add(&mut self, condition: &str, rows: usize, x: usize, shape: impl FnOnce() -> Shape) {
        if rows > 0 && self.room == 0 {
            self.left_out += 1;
        } else if rows > 0 {
            self.room -= 1;
            self.kept.push(Plot { condition: condition.to_owned(), rows, x, shape: shape() });
        }
    }
}

impl Term {
    /// Computes the fitted cells and the checks that suit this term.
    ///
    /// | Data | Check |
    /// |---|---|
    /// | numbers | a histogram and a cumulative curve, with bands |
    /// | labels, or a few values | counts of each, with bands |
    /// | censored | the Kaplan–Meier or Turnbull curve against the model's |
    /// | several columns of numbers | a heat map for each pair, and each column alone |
    /// | a choice and a number | a histogram for each choice |
    /// | a few combinations of covariates | any of these, for each |
    /// | many combinations | each column against each covariate, and the rest for ranges of a covariate |
    /// | a choice and a time | the cumulative share of each choice, by condition and by group |
    /// | censored lives | a probability plot |
    /// | groups | each group's median and spread, or its share of a choice |
    /// | under five rows | each value among its replicates |
    pub fn summarise(&self) -> Predictive {
        let mut groups: Vec<&Group> = self.groups.iter().filter(|group| !group.rows.is_empty()).collect();
        groups.sort_by(|a, b| {
            let mut orders = (0..self.given.len()).map(|i| covariate(a, i).total_cmp(&covariate(b, i)));
            orders.find(|order| order.is_ne()).unwrap_or(std::cmp::Ordering::Equal)
        });
        let columns: Vec<_> = (0..self.columns.len()).map(|i| Reading::of_column(self, i)).collect();
        let covariates: Vec<_> = (0..self.given.len()).map(|i| Reading::of_covariate(self, i)).collect();
        let pool = |(condition, groups): (String, Vec<&Group>)| Pool::new(condition, &groups, &columns);
        let mut pools: Vec<Pool> = conditions(self, &groups).into_iter().map(pool).collect();
        pools.retain(|pool| !pool.replicates.is_empty());

        let mut plots = Plots::default();
        add_cells(&mut plots, &pools, &columns);
        if !stand_alone(&groups) && !pools.is_empty() {
            add_trends(&mut plots, &groups, &columns, &covariates, &self.indices);
        }
        add_heat_maps(&mut plots, &pools, &columns);
        add_columns(&mut plots, &pools, &columns);
        add_choices_and_lives(&mut plots, &pools, &columns);
        for &index in self.indices.iter().filter(|&&index| index < self.given.len() && !pools.is_empty()) {
            add_groups(&mut plots, studies::pools_by(&groups, index, &columns), &self.given[index], &columns);
        }

        let simulated = || pools.iter().flat_map(|pool| pool.replicates.iter().flatten().flatten());
        let rows = groups.iter().map(|group| group.rows.len()).sum();
        let units = groups.iter().flat_map(|group| group.each_weight()).sum::<f64>().round() as usize;
        Predictive {
            term: self.name.clone(),
            rows,
            units: (units > rows).then_some(units),
            summarises: self.summarises,
            draws: draws(&groups),
            failed: simulated().filter(|x| x.is_nan()).count() as f64 / simulated().count().max(1) as f64,
            variables: columns.into_iter().chain(covariates).map(|reading| reading.variable).collect(),
            plots: plots.kept,
            left_out: plots.left_out,
        }
    }
}

fn add_cells(plots: &mut Plots, pools: &[Pool], columns: &[Reading]) {
    plots.room = MOST_SCATTERS;
    for (x, reading) in columns.iter().enumerate() {
        for pool in pools {
            plots.add(&pool.condition, pool.recorded(x).len(), x, || checks::cells(pool, x, reading));
        }
    }
}

fn add_trends(
    plots: &mut Plots,
    groups: &[&Group],
    columns: &[Reading],
    covariates: &[Reading],
    indices: &[usize],
) {
    plots.room = MOST_SCATTERS;
    let rows = groups.iter().map(|group| group.rows.len()).sum();
    for (index, along) in covariates.iter().enumerate().filter(|(index, _)| !indices.contains(index)) {
        let values: Sorted = groups.iter().map(|group| covariate(group, index)).collect();
        let shown = values.first() != values.last() && along.names_each(&values);
        for y in (0..columns.len()).filter(|_| shown) {
            plots.add("", rows, columns.len() + index, || checks::trend(groups, index, along, y, columns));
        }
    }
}

fn add_heat_maps(plots: &mut Plots, pools: &[Pool], columns: &[Reading]) {
    plots.room = MOST_SCATTERS;
    let numbers: Vec<usize> = (0..columns.len()).filter(|&i| !columns[i].has_levels()).collect();
    for (i, &y) in numbers.iter().enumerate() {
        for &x in &numbers[..i] {
            for pool in pools {
                let both =
                    pool.recorded(x).into_iter().filter(|&row| pool.observed[y][row].position().is_some());
                plots.add(&pool.condition, both.count(), x, || checks::heat(pool, (x, y), columns));
            }
        }
    }
}

fn add_columns(plots: &mut Plots, pools: &[Pool], columns: &[Reading]) {
    plots.room = MOST_PANELS;
    let choice = choice(columns);
    let alone = pools.len() == 1 && columns.len() == 1;
    let largest = pools.iter().map(|pool| pool.rows).max().unwrap_or(0);
    for (x, reading) in columns.iter().enumerate() {
        let numbers = !reading.has_levels();
        if let Some(choice) =
            choice.filter(|&choice| choice != x && !reading.censored && largest >= MANY_ROWS)
        {
            add_by_choice(plots, pools, x, choice, columns);
            continue;
        }
        for pool in pools {
            let (condition, rows) = (&pool.condition, pool.recorded(x).len());
            if numbers && !reading.censored && largest < FEW_ROWS {
                plots.add(condition, rows, x, || checks::position(pool, x, reading));
                continue;
            }
            let histogram = !reading.censored && (!numbers || alone || largest >= MANY_ROWS);
            if histogram {
                plots.add(condition, rows, x, || checks::counts(pool, x, reading, None));
            }
            if numbers && (alone || !histogram) {
                plots.add(condition, rows, x, || checks::curve(pool, x, reading));
            }
        }
    }
}

fn add_by_choice(plots: &mut Plots, pools: &[Pool], x: usize, choice: usize, columns: &[Reading]) {
    let variable = &columns[choice].variable;
    for (level, name) in (0..).map(f64::from).zip(&variable.levels) {
        for pool in pools {
            let comma = if pool.condition.is_empty() { "" } else { ", " };
            let condition = format!("{}{comma}{} = {name}", pool.condition, variable.name);
            let shape = || checks::counts(pool, x, &columns[x], Some((choice, level)));
            plots.add(&condition, pool.recorded(x).len(), x, shape);
        }
    }
}

/// The column that holds a choice among a few.
fn choice(columns: &[Reading]) -> Option<usize> {
    columns.iter().position(|reading| (2..=4).contains(&reading.variable.levels.len()))
}

/// Adds the panels of a column of numbers split by the choice, and says whether it has any.
fn add_split(plots: &mut Plots, pools: &[Pool], x: usize, columns: &[Reading], is_group: bool) -> bool {
    let rows: usize = pools.iter().map(|pool| pool.rows).sum();
    let is_suited = !columns[x].has_levels() && rows >= MANY_ROWS * pools.len();
    let Some((choice, limit)) = choice(columns).filter(|_| is_suited).zip(studies::known_up_to(pools, x))
    else {
        return false;
    };
    for pool in pools {
        let shape = || studies::split_by_choice(pool, (x, choice), columns, limit, is_group);
        plots.add(&pool.condition, pool.recorded(x).len(), x, shape);
    }
    true
}

fn add_choices_and_lives(plots: &mut Plots, pools: &[Pool], columns: &[Reading]) {
    plots.room = MOST_PANELS;
    for (x, reading) in columns.iter().enumerate() {
        if add_split(plots, pools, x, columns, false) || !reading.censored {
            continue;
        }
        for sheet in pools.chunks(MOST_SERIES).take(1) {
            if let Some(shape) = studies::probability_plot(sheet, x, reading) {
                plots.add("", sheet.iter().map(|pool| pool.rows).sum(), x, || shape);
            }
        }
    }
}

fn add_groups(plots: &mut Plots, pools: Vec<(f64, Pool)>, index: &Column, columns: &[Reading]) {
    plots.room = MOST_PANELS;
    let rows: usize = pools.iter().map(|(_, pool)| pool.rows).sum();
    for (x, reading) in columns.iter().enumerate().filter(|_| pools.len() > 1) {
        for statistic in Statistic::suiting(reading, rows / pools.len()) {
            plots.add("", rows, x, || studies::by_group(&pools, index, (x, reading), statistic));
        }
    }
    if (2..=MOST_PANELS).contains(&pools.len()) {
        plots.room = MOST_PANELS;
        let (values, mut pools): (Vec<f64>, Vec<Pool>) = pools.into_iter().unzip();
        for (pool, label) in pools.iter_mut().zip(index.names(&values)) {
            pool.condition = format!("{} = {label}", index.name);
        }
        for x in 0..columns.len() {
            add_split(plots, &pools, x, columns, true);
        }
    }
}
