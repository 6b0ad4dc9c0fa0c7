//! A plan in words.

use crate::cells::Style;
use crate::likelihood::{Estimator, Plan};
use crate::numeric::{show_count, show_rounded};
use crate::outcome::Choice;
use crate::recipe::Recipe;
use crate::sampler::Draws;
use crate::watch::{BinningCost, Watch};
use crate::{Grid, Problem, cells};

pub fn plan_choices(
    problem: &Problem,
    recipe: &Recipe,
    plan: &Plan,
    variance: f64,
    binning: Option<&BinningCost>,
    refinements: usize,
) -> Vec<Choice> {
    let mut choices = Vec::new();
    for ((term, own), grid) in problem.simulated.iter().zip(&plan.terms).zip(&recipe.grids) {
        let occupied: usize = own.batches.iter().map(|batch| batch.events.len()).sum();
        let is_centred = own.layout.groups.iter().any(|group| matches!(group.style, Style::Centred { .. }));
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
        for (index, (column, lattice)) in term.columns.iter().zip(&own.layout.lattices).enumerate() {
            let (least, most) =
                term.exact_values(index).fold((f64::MAX, f64::MIN), |(a, b), x| (x.min(a), x.max(b)));
            // A resolution far below the width of any cell is not worth a line.
            if let Some(lattice) =
                lattice.filter(|l| column.labels.is_empty() && l.unit > 1e-4 * (most - least))
            {
                let why = match own.layout.stepped.contains(&index) {
                    true => "the simulator's step, which is coarser than the data's",
                    false => "detected in the data; cell edges lie halfway between recorded values",
                };
                choices.push(Choice::new(
                    format!("resolution of {}", column.name),
                    show_rounded(lattice.unit, 4),
                    why,
                ));
            }
        }
        choices.extend(term.readings.iter().cloned());
        let why = match (recipe.simulations, plan.estimator) {
            (Some(_), _) => "as asked",
            (None, Estimator::Product) => "as in the paper",
            (None, Estimator::Unbiased) => "enough for the chains to mix well",
        };
        let shared = if own.batches.len() > 1 {
            format!(", shared among {} batches", own.batches.len())
        } else {
            String::new()
        };
        let unit = if term.summarises.is_some() { " data sets" } else { "" };
        choices.push(Choice::new(
            format!("simulations for {}", term.name),
            format!("{}{unit} for each estimate{shared}", show_count(own.simulations() as f64)),
            format!("{why}; the log likelihood has variance {}", show_rounded(variance, 2)),
        ));
    }
    if let Some(cost) = binning.filter(|_| !problem.simulated.is_empty()) {
        let k = cost.largest_shift();
        let value = if cost.cells.is_empty() {
            "none: the cells are as fine as the data".to_owned()
        } else {
            format!(
                "at most {:.2} ± {:.2} sd, in the mean of {}",
                cost.changes[k].abs(),
                cost.errors[k],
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

/// The measurements behind the choices, for programs to read.
pub fn plan_figures(
    problem: &Problem,
    plan: &Plan,
    watch: &Watch,
    draws: &Draws,
    variance: f64,
    binning: Option<&BinningCost>,
) -> Vec<(String, f64)> {
    let mut figures = vec![
        ("acceptance".to_owned(), draws.acceptance()),
        ("simulations_per_estimate".to_owned(), plan.simulations(problem) as f64),
        ("log_likelihood_variance".to_owned(), variance),
        ("zero_likelihood_share".to_owned(), watch.zeros / watch.evaluations.max(1.0)),
    ];
    figures.extend(binning.iter().flat_map(|cost| {
        let k = cost.largest_shift();
        [("binning_shift".to_owned(), cost.changes[k].abs()), ("binning_shift_se".to_owned(), cost.errors[k])]
    }));
    figures
}
