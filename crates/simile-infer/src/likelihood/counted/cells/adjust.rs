//! Adjusts single cells against simulations at the pilot estimate: wider where a cell is too rare to
//! hit, narrower where the density inside it is steep (an edge, a gap, a point mass, a far tail).

use std::sync::Arc;

use super::layout::{BOTTOM_LEVEL, Cell, GroupLayout, Layout, TOP_LEVEL};
use crate::exec::{CellSet, FitError, Order, Result, Row, Runner, Value};
use crate::likelihood::counted::cells::Fineness;
use crate::math::stream::Stream;

/// The most simulations an estimate may need for the sake of one outlying row.
const OUTLIER_BUDGET: f64 = 1e6;
const MOST_OUTLIERS: usize = 5;
/// Hits that tell a cell's probability well enough.
const ENOUGH_HITS: f64 = 16.0;
/// A finer cell with less than this part of its fair share of the hits marks a steep density.
const STEEP: f64 = 0.4;
const MOST_ROUNDS: usize = 40;

/// `sizes` holds about how many cells share the probability in each group.
pub fn adjust_levels(
    runner: &mut Runner,
    index: usize,
    layout: &mut Layout,
    sizes: &[f64],
    pilot: &Arc<[f64]>,
    fineness: Fineness,
    stream: Stream,
) -> Result<()> {
    let term = &runner.problem.simulated[index];
    let usual_variances: Vec<f64> =
        term.groups.iter().zip(sizes).map(|(g, size)| g.units() as f64 * size).collect();
    // No one cell may need more than a part of what the whole term usually needs.
    let budget = (usual_variances.iter().map(|unit_variance| unit_variance.sqrt()).sum::<f64>().powi(2)
        / 4.0)
        .max(10_000.0);
    let outlier_budget = budget.max(if fineness.chases_outliers {
        OUTLIER_BUDGET / term.simulations_per_row() as f64
    } else {
        0.0
    });
    let mut groups: Vec<Adjusting> = (term.groups.iter().zip(usual_variances).enumerate())
        .map(|(group, (observed, unit_variance))| Adjusting {
            group,
            rows: &observed.rows,
            units: observed.units(),
            simulations: (20.0 * unit_variance).clamp(4000.0, 1e8),
            narrowed: vec![false; observed.rows.len()],
            unreachable: Vec::new(),
            unresolved: 0,
            is_settled: false,
        })
        .collect();
    for round in 0..MOST_ROUNDS {
        let mut active: Vec<&mut Adjusting> = groups.iter_mut().filter(|group| !group.is_settled).collect();
        let cells: Vec<Vec<Cell>> =
            active.iter().map(|group| layout.cells(group.group, group.rows)).collect();
        let order = |(adjusting, cells): (&&mut Adjusting, &Vec<Cell>)| {
            let (group, rows) = (adjusting.group, adjusting.simulations as u64);
            let order = Order {
                term: index,
                group,
                parameters: pilot.clone(),
                rows,
                stream: stream.child(round).child(group),
            };
            let spans = cells
                .iter()
                .flat_map(|cell| cell.spans.iter().chain(cell.probes.iter().flat_map(|p| &p.spans)));
            (order, CellSet::new(term.columns.len(), spans.copied().collect()))
        };
        let counted = runner.count(&active.iter().zip(&cells).map(order).collect::<Vec<_>>())?;
        for ((adjusting, cells), counted) in active.iter_mut().zip(&cells).zip(counted) {
            if let Some(line) = counted.endless {
                return Err(FitError::EndlessLoop { line, at: runner.problem.describe(pilot) });
            }
            adjusting.adjust(
                layout,
                cells,
                &counted.cells,
                Budgets { usual: budget, outlier: outlier_budget },
            );
        }
    }
    layout.unreachable =
        groups.iter().flat_map(|g| g.unreachable.iter().map(|row| (g.group, *row))).collect();
    layout.unresolved =
        groups.iter().map(|group| group.unresolved).sum::<usize>() as f64 / term.rows() as f64;
    Ok(())
}

/// Limits on the simulations that one cell may add to an estimate of variance 1.
#[derive(Clone, Copy)]
struct Budgets {
    usual: f64,
    outlier: f64,
}

struct Adjusting<'a> {
    group: usize,
    rows: &'a [Row],
    units: usize,
    simulations: f64,
    /// A row that was narrowed is never widened again, so that the rounds end.
    narrowed: Vec<bool>,
    unreachable: Vec<usize>,
    unresolved: usize,
    is_settled: bool,
}

/// One cell's hits, and how they fall among its probes.
struct Reading<'a> {
    cell: &'a Cell,
    hits: f64,
    probe_hits: &'a [u64],
    /// The rows of probes with far less than their share of the hits.
    thin: Vec<usize>,
    is_steep: bool,
    /// Whether a row lies beyond the pilot simulations.
    is_far: bool,
}

impl Adjusting<'_> {
    fn adjust(&mut self, layout: &mut Layout, cells: &[Cell], counts: &[u64], budgets: Budgets) {
        let mut rest = counts;
        let readings: Vec<Reading> = (cells.iter())
            .map(|cell| {
                let own = rest.split_off(..1 + cell.probes.len()).unwrap_or_default();
                self.read(layout, cell, own[0] as f64, &own[1..])
            })
            .collect();
        let steep = readings.iter().filter(|reading| reading.is_steep).count();
        let is_outlier = |reading: &Reading| reading.is_steep && (reading.is_far || !reading.thin.is_empty());
        let chases = readings.iter().filter(|reading| is_outlier(reading)).count() <= MOST_OUTLIERS;
        let mut wanted = self.simulations;
        (self.is_settled, self.unresolved) = (true, 0);
        self.unreachable.clear();
        let GroupLayout { levels, odds, .. } = &mut layout.groups[self.group];
        odds.resize(levels.len(), 1.0);
        for reading in &readings {
            let (rows, units) = (reading.cell.rows.indices(), reading.cell.rows.units());
            let level = levels[rows[0]];
            let mut affordable = |rows: usize, hits: f64, budget: f64| {
                let enough = ENOUGH_HITS * budget / (rows as f64).powi(2);
                if hits < ENOUGH_HITS && self.simulations < enough {
                    wanted = wanted.max(enough.min(8.0 * self.simulations));
                    return None;
                }
                let p = hits / self.simulations;
                let expected = self.units as f64 * p;
                // A cell that is dear only because the model fits its many rows badly gains nothing by widening.
                Some((rows as f64 - expected).powi(2) / p <= budget || 3.0 * expected > rows as f64)
            };
            let was_narrowed = rows.iter().any(|&row| self.narrowed[row]);
            let step = if !was_narrowed
                && level < TOP_LEVEL
                && affordable(units, reading.hits, budgets.usual) == Some(false)
            {
                1
            } else if reading.is_steep && level > BOTTOM_LEVEL {
                let shared = budgets.usual / (steep as f64 / 30.0).max(1.0);
                let budget = if chases && is_outlier(reading) { budgets.outlier } else { shared };
                let probes = reading.cell.probes.iter().zip(reading.probe_hits);
                let verdicts: Vec<_> =
                    probes.map(|(p, hits)| affordable(p.rows.units(), *hits as f64, budget)).collect();
                if verdicts.contains(&Some(false)) {
                    self.unresolved += units;
                    if reading.is_far || level > 0 {
                        self.unreachable.extend(&reading.thin);
                    }
                }
                -i8::from(verdicts.iter().all(|verdict| *verdict == Some(true)))
            } else {
                0
            };
            if level >= TOP_LEVEL && step == 0 {
                self.unreachable.extend(rows);
            }
            for &row in rows {
                levels[row] += step;
                odds[row] = (self.simulations / (reading.hits + 1.0)) as f32;
                self.narrowed[row] |= step < 0;
            }
            self.is_settled &= step == 0;
        }
        self.unreachable.sort_unstable();
        self.unreachable.dedup();
        self.is_settled &= wanted == self.simulations;
        self.simulations = wanted;
    }

    fn read<'c>(&self, layout: &Layout, cell: &'c Cell, hits: f64, probe_hits: &'c [u64]) -> Reading<'c> {
        let axes = &layout.groups[self.group].axes;
        let is_far = |&row: &usize| {
            let mut values = self.rows[row].values.iter().zip(axes);
            values.any(|(value, axis)| match *value {
                Value::Exact(x) => !axis.covers(x),
                Value::Within(lo, hi) => !axis.covers(lo) && !axis.covers(hi),
                Value::Missing => false,
            })
        };
        let is_far = cell.rows.indices().iter().any(is_far);
        let mut reading = Reading { cell, hits, probe_hits, thin: Vec::new(), is_steep: false, is_far };
        for (probe, &inside) in cell.probes.iter().zip(probe_hits) {
            let volume = |spans| layout.volume(self.group, &self.rows[probe.rows.first()], spans);
            let share = volume(&probe.spans) / volume(&cell.spans);
            let (inside, fair) = (inside as f64, share * hits);
            let falls_short = |got: f64, fair: f64| got < STEEP * fair && fair - got > 3.5 * fair.sqrt();
            let is_thin = falls_short(inside, fair);
            if is_thin {
                reading.thin.extend(probe.rows.indices());
            }
            // A halving that hardly shortens a side, as beside a gap, has not yet shown anything.
            let sides =
                cell.spans.iter().zip(&probe.spans).zip(axes).filter(|((outer, inner), _)| outer != inner);
            let most = if is_far { 0.75 } else { 0.85 };
            let is_untested = sides
                .into_iter()
                .any(|((outer, inner), axis)| axis.length(inner) > most * axis.length(outer));
            // Rows on a curve or a surface have twice their share in a box of half the width.
            let is_thick =
                falls_short(0.7 * fair, inside) || (share < 0.75 && falls_short(hits - inside, hits - fair));
            reading.is_steep |= is_thin || is_thick || is_untested;
        }
        reading
    }
}
