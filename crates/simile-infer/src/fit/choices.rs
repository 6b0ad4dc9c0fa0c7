//! The settings that a fit chose, each with its reason.

use super::run::{Context, Sampler};
use crate::exec::{Choice, Grid, Problem};
use crate::likelihood::counted::cells;
use crate::likelihood::counted::{BinningError, Estimator, Plan, Resolution, Scheme};
use crate::math::numeric::{quantile, show_count, show_rounded, sorted};

/// What a plan's simulations are made for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Estimates,
    Design,
}

pub fn plan_choices(
    problem: &Problem,
    scheme: &Scheme,
    plan: &Plan,
    purpose: Purpose,
    variance: f64,
    binning: Option<&BinningError>,
    refinements: usize,
) -> Vec<Choice> {
    let mut choices = Vec::new();
    for ((term, own), grid) in problem.simulated.iter().zip(&plan.terms).zip(&scheme.grids) {
        let occupied: usize = own.batches.iter().map(|batch| batch.events.len()).sum();
        let is_centred = own.batches.iter().any(|batch| batch.is_centred);
        let (shape, why) = match grid {
            None if is_centred => ("centred on the rows".to_owned(), "chosen from the data and a pilot fit"),
            None => ("on an uneven grid".to_owned(), "chosen from the data and a pilot fit"),
            Some(Grid::Widths(widths)) => {
                let widths: Vec<String> = widths.iter().map(|width| show_rounded(*width, 6)).collect();
                (format!("on an even grid of width {}", widths.join(" × ")), "as asked")
            }
            Some(Grid::Intervals(count)) => (format!("on an even grid of {count} intervals"), "as asked"),
            Some(Grid::Unspecified) => (
                format!("on an even grid of {} intervals", cells::default_intervals(term)),
                "as in the paper",
            ),
        };
        choices.push(Choice::new(
            format!("cells for {}", term.name),
            format!("{occupied} occupied, {shape}"),
            why,
        ));
        for &Resolution { column, unit, is_simulated } in &own.resolutions {
            let values = sorted(term.exact_values(column));
            // A resolution far below the width of any cell is not worth a line.
            if term.columns[column].labels.is_empty()
                && unit > 1e-4 * (quantile(&values, 1.0) - quantile(&values, 0.0))
            {
                let why = match is_simulated {
                    true => "the simulator's step, which is coarser than the data's",
                    false => "detected in the data; cell edges lie halfway between recorded values",
                };
                choices.push(Choice::new(
                    format!("resolution of {}", term.columns[column].name),
                    show_rounded(unit, 4),
                    why,
                ));
            }
        }
        choices.extend(term.readings.iter().cloned());
        let why = match (scheme.simulations, plan.estimator) {
            (Some(_), _) => "as asked",
            (None, Estimator::Product) => "as in the paper",
            _ if purpose == Purpose::Design => "enough for the rarest cell to be hit",
            (None, Estimator::Unbiased) => "enough for the chains to mix well",
        };
        let shared = if own.batches.len() > 1 {
            format!(", shared among {} batches", own.batches.len())
        } else {
            String::new()
        };
        let each = if purpose == Purpose::Design { "design point" } else { "estimate" };
        let unit = if term.summarises.is_some() { " data sets" } else { "" };
        choices.push(Choice::new(
            format!("simulations for {}", term.name),
            format!("{}{unit} for each {each}{shared}", show_count(own.simulations() as f64)),
            format!("{why}; the log likelihood has variance {}", show_rounded(variance, 2)),
        ));
    }
    if let Some(error) = binning.filter(|_| !plan.terms.is_empty()) {
        let k = error.largest_shift();
        let value = if error.cells.is_empty() {
            "none: the cells are as fine as the data".to_owned()
        } else {
            format!(
                "at most {:.2} ± {:.2} sd, in the mean of {}",
                error.changes[k].abs(),
                error.errors[k],
                problem.prior.names()[k]
            )
        };
        let refined = if refinements > 0 {
            format!(", after {refinements} × refining the cells")
        } else {
            String::new()
        };
        choices.push(Choice::new(
            "cost of binning",
            value,
            format!("measured by reweighting under a finer grid{refined}"),
        ));
    }
    choices
}

pub fn binning_figures(error: &BinningError) -> [(&'static str, f64); 2] {
    let k = error.largest_shift();
    [("binning_shift", error.changes[k].abs()), ("binning_shift_se", error.errors[k])]
}

pub fn sampler_choices(sampler: &Sampler, Context { settings, restarts, .. }: &Context) -> Vec<Choice> {
    let chains = match sampler {
        Sampler::Chains(chains) => chains,
        Sampler::Particles(particles) => {
            let (size, temperatures) = (particles.population.island_size(), particles.temperatures);
            let kept = particles.kept.per_chain();
            return vec![Choice::new(
                "particles",
                format!(
                    "{} × {size}, through {temperatures} temperatures; sweeps kept: {kept}",
                    settings.chains()
                ),
                "each chain is resampled on its own, and their spread gives the error of the evidence",
            )];
        }
    };
    let (proposal, draws) = (&chains.metropolis.proposal, &chains.draws);
    let length = match settings.ess() {
        Some(ess) => format!("run until every parameter has {ess} effective draws and R-hat below 1.01"),
        None if settings.draws.is_some() => "as asked".to_owned(),
        None => "as in the paper".to_owned(),
    };
    let kind = format!(
        "{}-component Student t{}, with {:.0}% random-walk steps",
        proposal.mixture.components.len(),
        if proposal.screen.is_some() { ", screened before simulating" } else { "" },
        100.0 * proposal.walk_share
    );
    let tuning = format!(
        "fitted in warm-up and then frozen; {:.0}% of proposals were accepted",
        100.0 * draws.acceptance()
    );
    let restart = match (restarts.refinements, restarts.retunings) {
        (0, 0) => "",
        (_, 0) => " and a fresh start on finer cells",
        _ => " and a fresh start, because the chains mixed slowly",
    };
    let size = format!(
        "{} × {}, after {} of warm-up{restart}",
        draws.chains(),
        draws.per_chain(),
        chains.warmup.steps
    );
    vec![Choice::new("draws", size, length), Choice::new("proposal", kind, tuning)]
}
