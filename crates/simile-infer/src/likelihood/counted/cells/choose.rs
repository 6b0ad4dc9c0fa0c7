//! Chooses cells from the data and from simulations at a pilot estimate.

use std::sync::Arc;

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::adjust::adjust_levels;
use super::axis::{Axis, AxisGrid};
use super::even::has_many_ranges;
use super::layout::{GroupLayout, Layout, Probing, Style};
use super::masses::{cell_of, take_masses};
use super::scale::Scale;
use super::steps::simulated_steps;
use crate::exec::{FitError, Group, Order, Result, Runner, SimulatedTerm, Span, WHOLE_LINE};
use crate::likelihood::counted::cells::{Lattice, limits};
use crate::math::numeric::{quantile, sorted};
use crate::math::stream::Stream;

/// Slab widths in normal scores, for one continuous column and for more. A partition of width w moves a
/// posterior mean by a random amount of up to about w standard deviations, whatever the number of rows.
const SLAB_STEPS: [f64; 2] = [0.05, 0.08];
/// Small data are cheap, so their slabs are finer, down to this part of the width.
const FINEST_SLABS: f64 = 0.6;
/// A coarse grid has about this many cells in each column, by the number of continuous columns.
const COARSE_CELLS: [f64; 4] = [20.0, 10.0, 5.0, 4.0];
/// Centred boxes are this wide times rows^(-1/4): their error grows as width² × √rows.
const CENTRED_STEP: f64 = 1.7;
const WIDEST_CENTRED_STEP: f64 = 0.5;
/// Groups times rows, up to which slabs in one column take little time.
const CHEAP_SLABS: usize = 300;
/// A column with no more values than this needs no grid.
const FEW_VALUES: usize = 12;
/// With fewer rows than this, a cell gets few hits, and the posterior is so broad that no one point stands for it.
pub const FEW_ROWS: f64 = 16.0;

#[derive(Clone, Copy, Debug)]
pub struct Fineness {
    /// Multiplies the usual widths.
    pub factor: f64,
    /// Whether to lay only a coarse partition with open ends. That stays fair to the data however poor the
    /// pilot estimate is, where fine cells adjusted one by one would not.
    pub is_coarse: bool,
}

impl Fineness {
    pub const COARSE: Self = Self { factor: 1.0, is_coarse: true };
    pub const FINE: Self = Self { factor: 1.0, is_coarse: false };
}

/// The parameter values for which cells are laid.
#[derive(Clone, Debug)]
pub struct Site {
    /// Sets their scale.
    pub centre: Arc<[f64]>,
    /// Spread over all that the posterior could be. What can be reached, and at what price, is judged over these.
    pub pool: Vec<Arc<[f64]>>,
    /// Whether the points are only guesses, and cells will be laid again. None is then narrowed: at a poor guess a row
    /// may lie where there is no density, and its cell would shrink until it is hardly ever hit.
    pub is_provisional: bool,
    /// Whether a row that is out of reach from here gets no second chance, and so need not pull the fit its way.
    pub is_final: bool,
}

impl Site {
    pub fn at(centre: Arc<[f64]>) -> Self {
        Self { pool: vec![centre.clone()], centre, is_provisional: false, is_final: false }
    }
}

pub fn choose(
    runner: &mut Runner,
    index: usize,
    site: &Site,
    fineness: Fineness,
    may_cross: bool,
    stream: Stream,
) -> Result<Layout> {
    let (term, pilot) = (&runner.problem.simulated[index], &site.centre);
    let recorded: Vec<Option<Lattice>> = (0..term.columns.len()).map(|c| Lattice::of(term, c)).collect();
    let steps = simulated_steps(runner, index, pilot, &recorded, stream.named("steps"))?;
    let lattices: Vec<Option<Lattice>> = steps.iter().zip(recorded).map(|(step, own)| step.or(own)).collect();
    let fallbacks: Vec<(f64, f64)> =
        (0..lattices.len()).map(|column| centre_and_spread(term, column)).collect();
    let rows = term.rows();
    let order = |(group, observed): (usize, &Group)| Order {
        term: index,
        group,
        parameters: pilot.clone(),
        rows: (observed.units() as u64)
            .saturating_mul(if fineness.is_coarse { 200 } else { 1000 })
            .clamp(2000, 200_000),
        stream: stream.named("pilot").child(group),
    };
    let orders: Vec<Order> = term.groups.iter().enumerate().map(order).collect();
    let (mut groups, mut sizes) = (Vec::new(), Vec::new());
    let mut is_constant = true;
    // A row can lie in a gap or a far tail at the centre, and be ordinary elsewhere in a broad posterior. A scale from
    // the centre alone would stretch its cell across the gap, so the pool then gives half of the simulations.
    let is_broad = ((rows * term.simulations_per_row()) as f64) < FEW_ROWS;
    let pool = if is_broad { &site.pool[..] } else { &[] };
    for orders in orders.chunks(16) {
        let samples = runner.sample(orders)?;
        is_constant &= samples.iter().flatten().all(|column| column.iter().all(|x| *x == column[0]));
        let around = sample_over(runner, orders, pool, (1, "scale"))?;
        let lay = |((order, sample), around): ((&Order, &Vec<_>), &Vec<_>)| {
            let pilot = Pilot::new(&term.groups[order.group], sample, around, &lattices, &fallbacks);
            pilot.lay(&term.groups[order.group], rows, term.groups.len(), fineness, may_cross)
        };
        let laid: Vec<(GroupLayout, f64)> = orders.par_iter().zip(&samples).zip(&around).map(lay).collect();
        for (layout, size) in laid {
            groups.push(layout);
            sizes.push(size);
        }
    }
    for column in 0..lattices.len() {
        groups
            .iter_mut()
            .zip(limits(term, column))
            .for_each(|(group, limits)| group.axes[column].limits = limits);
    }
    let stepped = (0..steps.len()).filter(|&column| steps[column].is_some()).collect();
    let mut layout = Layout {
        lattices,
        groups,
        probing: if fineness.is_coarse { Probing::None } else { Probing::Shorter },
        unreachable: Vec::new(),
        stepped,
        may_cross,
        is_constant,
    };
    if !fineness.is_coarse {
        stretch_hulls(runner, &mut layout, &orders, &site.pool)?;
        adjust_levels(runner, index, &mut layout, &sizes, site, stream.named("adjust"))?;
    }
    Ok(layout)
}

/// Makes the hulls hold what is simulated anywhere in `pool`. An edge that moves with a parameter would otherwise
/// stand where the centre has it, and the even density beyond it would seem to be piled on the last row. An edge
/// shows in few simulations, so the pool shares a quarter of the pilot's `orders`.
fn stretch_hulls(
    runner: &mut Runner,
    layout: &mut Layout,
    orders: &[Order],
    pool: &[Arc<[f64]>],
) -> Result<()> {
    /// Bounds the memory that the samples take.
    const GROUPS_AT_ONCE: usize = 256;
    for (groups, orders) in layout.groups.chunks_mut(GROUPS_AT_ONCE).zip(orders.chunks(GROUPS_AT_ONCE)) {
        for (group, sample) in groups.iter_mut().zip(sample_over(runner, orders, pool, (4, "hull"))?) {
            for ((axis, values), lattice) in group.axes.iter_mut().zip(sample).zip(&layout.lattices) {
                let half = lattice.map_or(0.0, |lattice| lattice.unit / 2.0);
                for x in values {
                    if x.is_finite() && axis.mass_at(x).is_none() {
                        axis.hull = [axis.hull[0].min(x - half), axis.hull[1].max(x + half)];
                    }
                }
            }
        }
    }
    Ok(())
}

/// The columns of each of `orders`, with its rows divided by `divisor` and shared among the points of `pool`.
fn sample_over(
    runner: &mut Runner,
    orders: &[Order],
    pool: &[Arc<[f64]>],
    (divisor, name): (u64, &str),
) -> Result<Vec<Vec<Vec<f64>>>> {
    let empty = |order: &Order| vec![Vec::new(); runner.problem.simulated[order.term].columns.len()];
    let mut pooled: Vec<_> = orders.iter().map(empty).collect();
    for (place, parameters) in pool.iter().enumerate() {
        let moved = |order: &Order| Order {
            parameters: parameters.clone(),
            rows: order.rows / (divisor * pool.len() as u64),
            stream: order.stream.named(name).child(place),
            ..*order
        };
        let samples = match runner.sample(&orders.iter().map(moved).collect::<Vec<_>>()) {
            Err(FitError::EndlessLoop { .. }) => continue,
            samples => samples?,
        };
        for (column, values) in pooled.iter_mut().flatten().zip(samples.into_iter().flatten()) {
            column.extend(values);
        }
    }
    Ok(pooled)
}

/// About how many cells will share the probability in each group of a term, from its data alone.
pub fn likely_cells(term: &SimulatedTerm) -> f64 {
    let distinct =
        |column: usize| sorted(term.exact_values(column)).chunk_by(|a, b| a == b).count().max(2) as f64;
    let counts: Vec<f64> = (0..term.columns.len()).map(distinct).collect();
    let is_slabs =
        term.groups.len() == 1 && counts.iter().filter(|count| **count > FEW_VALUES as f64).count() < 2;
    let step = if is_slabs { SLAB_STEPS[0] } else { centred_step(term.rows()) };
    counts.iter().map(|count| count.min(5.0 / step)).product()
}

fn centred_step(rows: usize) -> f64 {
    (CENTRED_STEP * (rows as f64).powf(-0.25)).min(WIDEST_CENTRED_STEP)
}

fn centre_and_spread(term: &SimulatedTerm, column: usize) -> (f64, f64) {
    let values = sorted(term.exact_values(column));
    let spread = quantile(&values, 1.0) - quantile(&values, 0.0);
    let centre = values.first().map_or(0.0, |_| quantile(&values, 0.5));
    (centre, if spread > 0.0 { spread / 4.0 } else { 1.0 })
}

/// What one group's pilot simulations say about its columns.
struct Pilot {
    scales: Vec<Scale>,
    hulls: Vec<Span>,
    masses: Vec<Vec<Span>>,
    /// How many values each column takes, where they are few.
    few_values: Vec<Option<usize>>,
    /// Of the continuous columns' normal scores; the identity elsewhere.
    correlation: DMatrix<f64>,
}

impl Pilot {
    /// `sample` is from the centre. `around` is from other points, and only adds to the scales.
    fn new(
        group: &Group,
        sample: &[Vec<f64>],
        around: &[Vec<f64>],
        lattices: &[Option<Lattice>],
        fallbacks: &[(f64, f64)],
    ) -> Self {
        let columns = sample.len();
        let (mut scales, mut hulls, mut masses, mut few_values) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let is_among = |cells: &[Span], x: f64| cells.iter().any(|[lo, hi]| (*lo..*hi).contains(&x));
        for (column, lattice) in lattices.iter().enumerate() {
            let mut rest = sorted(sample[column].iter().copied().filter(|x| x.is_finite()));
            let own = take_masses(&mut rest);
            let cells: Vec<Span> =
                own.iter().map(|mass| cell_of(*mass, &rest, *lattice, group.exact_values(column))).collect();
            let others = around[column].iter().filter(|x| x.is_finite() && !is_among(&cells, **x));
            scales.push(Scale::from_pilot(&sorted(rest.iter().chain(others).copied()), fallbacks[column]));
            let bounds = group.rows.iter().filter_map(|row| row.values[column].range()).flatten();
            let observed = group.exact_values(column).filter(|x| !is_among(&cells, *x)).chain(bounds);
            let ends = sorted(
                observed.chain([quantile(&rest, 0.0), quantile(&rest, 1.0)]).filter(|x| x.is_finite()),
            );
            let half = lattice.map_or(0.0, |lattice| lattice.unit / 2.0);
            hulls.push([quantile(&ends, 0.0) - half, quantile(&ends, 1.0) + half]);
            rest.dedup_by_key(|x| lattice.map_or(*x, |lattice| lattice.nearest(*x)));
            few_values.push(Some((rest.len() + own.len()).max(1)).filter(|count| *count <= FEW_VALUES));
            masses.push(cells);
        }
        let mut correlation = DMatrix::identity(columns, columns);
        let continuous: Vec<usize> = (0..columns).filter(|&column| few_values[column].is_none()).collect();
        if continuous.len() > 1 {
            let has_density = |row: &usize| {
                continuous.iter().all(|&column| {
                    sample[column][*row].is_finite() && !is_among(&masses[column], sample[column][*row])
                })
            };
            let usable: Vec<usize> = (0..sample[0].len()).filter(has_density).take(20_000).collect();
            let scores =
                |column: usize| usable.iter().map(|&row| scales[column].score(sample[column][row])).collect();
            let scores: Vec<Vec<f64>> = (0..columns).map(scores).collect();
            let dot = |a: usize, b: usize| scores[a].iter().zip(&scores[b]).map(|(x, y)| x * y).sum::<f64>();
            for (a, b) in continuous.iter().flat_map(|a| continuous.iter().map(move |b| (*a, *b))) {
                // Shrunk a little, so that columns tied by an identity leave the matrix invertible.
                let r = 0.9998 * dot(a, b) / (dot(a, a) * dot(b, b)).sqrt();
                if a != b && r.is_finite() {
                    correlation[(a, b)] = r;
                }
            }
        }
        Self { scales, hulls, masses, few_values, correlation }
    }

    /// The layout, and about how many of its cells share the probability.
    fn lay(
        self,
        group: &Group,
        term_rows: usize,
        groups: usize,
        fineness: Fineness,
        may_cross: bool,
    ) -> (GroupLayout, f64) {
        let columns = self.scales.len();
        let continuous = self.few_values.iter().filter(|few| few.is_none()).count();
        let slab = SLAB_STEPS[usize::from(continuous > 1)]
            * (term_rows as f64 / 1000.0).powf(0.2).clamp(FINEST_SLABS, 1.0);
        let sparse = if group.units() < 4 { 2.0 } else { 1.0 };
        let coarse_cells = (COARSE_CELLS[continuous.clamp(1, 4) - 1] / sparse).max(4.0);
        let (coarse, reach) = (5.0 / coarse_cells, 2.55 - 2.5 / coarse_cells);
        let centred = centred_step(term_rows);
        let is_centred = match continuous {
            _ if continuous == 0 || fineness.is_coarse => false,
            // In one column slabs are cheap enough, unless each of many groups needs its own.
            1 if term_rows > 1 && (groups == 1 || groups * term_rows <= CHEAP_SLABS) => false,
            _ => {
                // Simulations for each row. Boxes that overlap can share a batch in one or two columns. Otherwise
                // each batch beyond the first costs about as many simulations for each row as there are rows.
                let cells = |step: f64| (4.5 / (step * fineness.factor)).powi(continuous as i32);
                let batches = match may_cross && continuous <= 2 {
                    true => 0.0,
                    false => {
                        (continuous as f64).exp2().min(1.0 + 8.0 * group.units() as f64 / cells(centred))
                    }
                };
                2.0 * cells(centred) + batches * (group.units() as f64) < 0.8 * cells(slab)
            }
        };
        let precision =
            self.correlation.clone().try_inverse().unwrap_or_else(|| DMatrix::identity(columns, columns));
        let mut size = self.correlation.determinant().max(0.0).sqrt();
        let axes = self.scales.into_iter().zip(self.hulls).zip(self.masses).enumerate().map(
            |(column, ((scale, hull), masses))| {
                // A cell must be narrow beside a column's spread given the others.
                let base = if fineness.is_coarse {
                    coarse
                } else if is_centred {
                    centred
                } else {
                    slab
                };
                let step = (base * fineness.factor).min(1.25) / precision[(column, column)].sqrt();
                size *= self.few_values[column].map_or(5.0 / step, |count| count as f64);
                let grid = match self.few_values[column] {
                    Some(_) => AxisGrid::Slabs { scale, step: SLAB_STEPS[0] },
                    None if fineness.is_coarse => AxisGrid::Coarse { scale, step, reach },
                    None if is_centred => AxisGrid::Clusters { scale, step },
                    None => AxisGrid::Slabs { scale, step },
                };
                Axis { grid, hull, limits: WHOLE_LINE, masses, discrete: None }
            },
        );
        let layout = GroupLayout {
            axes: axes.collect(),
            style: if is_centred {
                Style::Centred { precision: precision.as_slice().to_vec() }
            } else {
                Style::Slabs
            },
            levels: vec![0; group.rows.len()],
            odds: Vec::new(),
            snaps_ranges: has_many_ranges(group),
        };
        (layout, size.max(2.0))
    }
}
