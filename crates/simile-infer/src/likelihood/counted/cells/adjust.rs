//! Brings each cell to a width at which it can be audited, before any chain runs: wider where it is too rare to
//! hit, and narrower where the density inside it is uneven, as at an edge, a gap or a far tail.
//!
//! Halving a cell shows what it loses only if the density is nearly even across it. Otherwise the row may lie
//! anywhere in a part that no simulation tells apart, and the loss has no bound.

use std::sync::Arc;

use super::Site;
use super::layout::{GroupLayout, Probe, TOP_LEVEL};
use crate::exec::{CellSet, Result, Row, Runner};
use crate::likelihood::Need;
use crate::likelihood::counted::cells::{BOTTOM_LEVEL, Cell, Layout, Members};
use crate::math::stream::Stream;

/// The most simulations that an estimate may need for the sake of one outlying row, and for how many such rows.
const OUTLIER_BUDGET: f64 = 1e6;
const MOST_OUTLIERS: f64 = 5.0;
/// So many uneven cells may each take the usual budget. More of them share it.
const MOST_UNEVEN: f64 = 30.0;
/// Hits that tell a cell's probability to a quarter.
const ENOUGH_HITS: f64 = 16.0;
/// A cell is narrowed if its density differs this many times between a probe and the rest, by so many standard
/// errors. That is stricter than the audit of the chains, so that they seldom have to start again, and with 16 hits
/// or more an even cell fails it under three times in 1,000.
const UNEVEN: (f64, f64) = (2.0, 1.5);
const MOST_ROUNDS: usize = 40;

/// Whether the density in a probe with `inside` of its cell's `hits` clearly differs from that in the rest of the
/// cell by more than `factor`. With a flat density it would have the share `fair`.
pub fn is_uneven(inside: f64, hits: f64, fair: f64, (factor, errors): (f64, f64)) -> bool {
    let bound = |odds: f64, side: f64| {
        let share = odds * fair / (odds * fair + 1.0 - fair);
        share * hits + side * errors * (share * (1.0 - share) * hits).sqrt()
    };
    inside < bound(1.0 / factor, -1.0) || inside > bound(factor, 1.0)
}

/// `sizes` holds about how many cells share the probability in each group.
pub fn adjust_levels(
    runner: &mut Runner,
    index: usize,
    layout: &mut Layout,
    sizes: &[f64],
    site: &Site,
    stream: Stream,
) -> Result<()> {
    let term = &runner.problem.simulated[index];
    let usual_variances: Vec<f64> =
        term.groups.iter().zip(sizes).map(|(g, size)| g.units() as f64 * size).collect();
    // No one cell may need more than a part of what the whole term usually needs.
    let usual = (usual_variances.iter().map(|unit| unit.sqrt()).sum::<f64>().powi(2) / 4.0).max(10_000.0);
    let outlier = OUTLIER_BUDGET / term.simulations_per_row() as f64;
    let mut groups: Vec<Adjusting> = (term.groups.iter().zip(usual_variances).enumerate())
        .map(|(group, (observed, unit_variance))| Adjusting {
            group,
            rows: &observed.rows,
            units: observed.units() as f64,
            size: sizes[group],
            simulations: first_simulations(unit_variance),
            narrowed_from: vec![None; observed.rows.len()],
            unreachable: Vec::new(),
            is_given_up: vec![false; observed.rows.len()],
            may_narrow: !site.is_provisional,
            is_done: false,
        })
        .collect();
    for round in 0..MOST_ROUNDS {
        let mut active: Vec<&mut Adjusting> = groups.iter_mut().filter(|group| !group.is_done).collect();
        let counted = count(runner, index, layout, &active, &site.pool, stream.child(round))?;
        for (adjusting, (cells, counts)) in active.iter_mut().zip(counted) {
            adjusting.adjust(&mut layout.groups[adjusting.group], &cells, &counts, (usual, outlier));
        }
    }
    // The fit will be distrusted whatever is spent, if a row stays out of reach.
    let is_lost = site.is_final && groups.iter().any(|group| !group.unreachable.is_empty());
    for adjusting in &mut groups {
        adjusting.give_up(&mut layout.groups[adjusting.group]);
    }
    for round in (0..MOST_ROUNDS).filter(|_| is_lost) {
        let mut active: Vec<&mut Adjusting> = groups.iter_mut().filter(|group| !group.is_done).collect();
        let (centre, stream) = (std::slice::from_ref(&site.centre), stream.named("lost").child(round));
        let counted = count(runner, index, layout, &active, centre, stream)?;
        for (adjusting, (cells, counts)) in active.iter_mut().zip(counted) {
            adjusting.cheapen(&mut layout.groups[adjusting.group], &cells, &counts, usual);
        }
    }
    layout.unreachable =
        groups.iter().flat_map(|g| g.unreachable.iter().map(|row| (g.group, *row))).collect();
    Ok(())
}

/// Enough to tell most cells' probabilities in a group with this unit variance.
fn first_simulations(unit_variance: f64) -> f64 {
    (20.0 * unit_variance).clamp(4000.0, 1e8)
}

/// Each group's cells, and the hits of each cell followed by those of its probes.
fn count(
    runner: &mut Runner,
    term: usize,
    layout: &Layout,
    groups: &[&mut Adjusting],
    pool: &[Arc<[f64]>],
    stream: Stream,
) -> Result<Vec<(Vec<Cell>, Vec<u64>)>> {
    let columns = runner.problem.simulated[term].columns.len();
    let cells: Vec<Vec<Cell>> = groups.iter().map(|group| layout.cells(group.group, group.rows)).collect();
    let need = |(adjusting, cells): (&&mut Adjusting, &Vec<Cell>)| {
        let spans =
            cells.iter().flat_map(|cell| cell.spans.iter().chain(cell.probes.iter().flat_map(|p| &p.spans)));
        let cells = CellSet::new(columns, spans.copied().collect());
        Need { term, group: adjusting.group, simulations: adjusting.simulations as u64, cells }
    };
    let needs: Vec<Need> = groups.iter().zip(&cells).map(need).collect();
    Ok(cells.into_iter().zip(Need::pooled(runner, &needs, pool, stream)?).collect())
}

struct Adjusting<'a> {
    group: usize,
    rows: &'a [Row],
    units: f64,
    /// About how many cells share the probability.
    size: f64,
    simulations: f64,
    /// The level from which a row was first narrowed. It is never widened again, so that the rounds end.
    narrowed_from: Vec<Option<i8>>,
    unreachable: Vec<usize>,
    is_given_up: Vec<bool>,
    may_narrow: bool,
    is_done: bool,
}

/// One cell's hits, and how they fall among its probes.
struct Reading<'a> {
    cell: &'a Cell,
    level: i8,
    hits: f64,
    probes: Vec<(&'a Probe, f64)>,
}

impl Reading<'_> {
    /// A cell that was widened must have its probes hit, or nothing is known of them.
    fn is_uneven(&self) -> bool {
        let fails = |&(probe, inside): &(&Probe, f64)| {
            (self.level > 0 && inside == 0.0)
                || probe.fair.is_some_and(|fair| is_uneven(inside, self.hits, fair, UNEVEN))
        };
        self.level > BOTTOM_LEVEL && self.probes.iter().any(fails)
    }
}

impl Adjusting<'_> {
    /// Takes the rows that are out of reach back to a wider cell.
    fn give_up(&mut self, layout: &mut GroupLayout) {
        for &row in &self.unreachable {
            layout.levels[row] = (self.narrowed_from[row].unwrap_or(layout.levels[row]) + 1).min(TOP_LEVEL);
            self.is_given_up[row] = true;
        }
        (self.is_done, self.simulations) = (false, first_simulations(self.units * self.size));
    }

    /// Gives up every row that is dear too, and widens the cells of all such rows until they are as common as an
    /// ordinary cell. A rare cell's price is the inverse of its probability under the posterior *without* its row.
    /// The site has been pulled towards that row and understates the price, which only a common cell leaves room for.
    fn cheapen(&mut self, layout: &mut GroupLayout, cells: &[Cell], mut counts: &[u64], usual: f64) {
        let (mut wanted, mut has_changed) = (self.simulations, false);
        for Cell { rows, probes, .. } in cells {
            let hits = counts.split_off(..1 + probes.len()).unwrap_or_default()[0] as f64;
            let level = layout.levels[rows.first()];
            if rows.indices().iter().any(|&row| self.is_given_up[row])
                || self.affords(rows, hits, usual, &mut wanted) == Some(false)
            {
                for &row in rows.indices() {
                    (self.is_given_up[row], layout.odds[row]) =
                        (true, (self.simulations / (hits + 1.0)) as f32);
                }
                if hits * self.size < self.simulations && level < TOP_LEVEL {
                    layout.set_level(rows, level + 1);
                    has_changed = true;
                }
            }
        }
        (self.is_done, self.simulations) = (!has_changed && wanted == self.simulations, wanted);
    }

    /// Whether a cell with these rows and hits adds at most `budget` to the unit variance. `None` if it takes more
    /// simulations to tell, which `wanted` is then raised to.
    fn affords(&self, rows: &Members, hits: f64, budget: f64, wanted: &mut f64) -> Option<bool> {
        let rows = rows.units() as f64;
        let enough = ENOUGH_HITS * budget / (rows * rows);
        if hits < ENOUGH_HITS && self.simulations < enough {
            *wanted = wanted.max(enough.min(8.0 * self.simulations));
            return None;
        }
        let p = hits / self.simulations;
        // A cell that is dear only because the model fits its many rows badly gains nothing by widening.
        Some((rows - self.units * p).powi(2) / p <= budget || 3.0 * self.units * p > rows)
    }

    /// `usual` and `outlier` are budgets for one cell.
    fn adjust<'c>(
        &mut self,
        layout: &mut GroupLayout,
        cells: &'c [Cell],
        mut counts: &[u64],
        (usual, outlier): (f64, f64),
    ) {
        let read = |cell: &'c Cell| {
            let Cell { rows, probes, .. } = cell;
            let own = counts.split_off(..1 + probes.len()).unwrap_or_default();
            let probes = probes.iter().zip(own[1..].iter().map(|hits| *hits as f64)).collect();
            Reading { cell, level: layout.levels[rows.first()], hits: own[0] as f64, probes }
        };
        let readings: Vec<Reading> = cells.iter().map(read).collect();
        let uneven = || readings.iter().filter(|reading| reading.is_uneven());
        let shared = usual / (uneven().count() as f64 / MOST_UNEVEN).max(1.0);
        let is_dear = |reading: &&Reading| {
            reading
                .probes
                .iter()
                .any(|(probe, hits)| self.affords(&probe.rows, *hits, shared, &mut 0.0) != Some(true))
        };
        let outliers = uneven().filter(is_dear).count() as f64;
        let budget = if outliers <= MOST_OUTLIERS { shared.max(outlier) } else { shared };

        let (mut wanted, mut has_changed, mut unreachable) = (self.simulations, false, Vec::new());
        layout.odds.resize(self.rows.len(), 1.0);
        for reading @ &Reading { cell: Cell { rows, .. }, level, hits, ref probes } in &readings {
            rows.indices()
                .iter()
                .for_each(|&row| layout.odds[row] = (self.simulations / (hits + 1.0)) as f32);
            let may_widen =
                level < TOP_LEVEL && !rows.indices().iter().any(|&row| self.narrowed_from[row].is_some());
            if may_widen && self.affords(rows, hits, usual, &mut wanted) == Some(false) {
                layout.set_level(rows, level + 1);
                has_changed = true;
            } else if self.may_narrow && reading.is_uneven() {
                let verdicts: Vec<_> = probes
                    .iter()
                    .map(|(p, hits)| self.affords(&p.rows, *hits, budget, &mut wanted))
                    .collect();
                if verdicts.iter().all(|verdict| *verdict == Some(true)) {
                    probes.iter().for_each(|(probe, _)| layout.set_level(&probe.rows, probe.level));
                    rows.indices().iter().for_each(|&row| _ = self.narrowed_from[row].get_or_insert(level));
                    has_changed = true;
                } else if level > 0 || outliers <= MOST_OUTLIERS {
                    // Where many ordinary cells stay uneven, no row is to blame. The audit then says so.
                    let lost = probes.iter().zip(verdicts).filter(|(_, verdict)| *verdict == Some(false));
                    unreachable.extend(lost.flat_map(|((probe, _), _)| probe.rows.indices()));
                }
            } else if level >= TOP_LEVEL {
                unreachable.extend(rows.indices());
            }
        }
        unreachable.sort_unstable();
        (self.is_done, self.simulations, self.unreachable) =
            (!has_changed && wanted == self.simulations, wanted, unreachable);
    }
}
