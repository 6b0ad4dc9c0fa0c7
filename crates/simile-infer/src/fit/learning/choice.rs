//! Whether to count or to learn, by the work that counting would take. No clock is read.

use crate::exec::{Problem, SimulatedTerm, Supply};
use crate::fit::Settings;
use crate::math::numeric::{dot, mean, sorted};

/// Estimates in a whole default fit of up to three parameters: the examples take 4,000 to 8,000.
pub const USUAL_ESTIMATES: f64 = 6000.0;
/// Counting is exact, so it is kept up to this much work, in simulations of a short body. That is about ten seconds,
/// and several times what learning takes.
const AFFORDABLE: f64 = 4e9;
/// The examples take up to this many times the simulations that are predicted.
const MARGIN: f64 = 8.0;

/// The simulations that a counted fit is likely to take, and their work. `supplies` has one for each simulated term.
pub fn counting_work(problem: &Problem, settings: &Settings, supplies: &[Supply]) -> (f64, f64) {
    let estimates = USUAL_ESTIMATES * (problem.dimension() as f64 / 3.0).max(1.0);
    let of_term = |term: &SimulatedTerm| {
        let alone = Problem { simulated: vec![term.clone()], ..problem.clone() };
        estimates * settings.scheme(&alone).likely_simulations(&alone) * narrowing(term)
    };
    let simulations: Vec<f64> = problem.simulated.iter().map(of_term).collect();
    (
        simulations.iter().sum(),
        simulations.iter().zip(supplies).map(|(own, supply)| own * supply.work()).sum(),
    )
}

/// Given the simulations and the work of [`counting_work`].
pub fn is_worth_counting(settings: &Settings, (simulations, work): (f64, f64)) -> bool {
    work <= AFFORDABLE && settings.budget.is_none_or(|budget| MARGIN * simulations <= budget as f64)
}

/// How many times smaller the cells must be because one column nearly fixes another, from their rank correlations.
fn narrowing(term: &SimulatedTerm) -> f64 {
    let rows = term.groups.iter().flat_map(|group| &group.rows);
    let whole: Vec<Vec<f64>> =
        rows.filter_map(|row| row.values.iter().map(|value| value.exact()).collect()).collect();
    let ranks = |column: usize| {
        let order = sorted(whole.iter().map(|row| row[column]));
        let ranks: Vec<f64> =
            whole.iter().map(|row| order.partition_point(|x| *x < row[column]) as f64).collect();
        let (centre, is_continuous) = (mean(&ranks), order.chunk_by(|a, b| a == b).nth(20).is_some());
        is_continuous.then(|| ranks.iter().map(|rank| rank - centre).collect::<Vec<f64>>())
    };
    let columns: Vec<Vec<f64>> = (0..term.columns.len()).filter_map(ranks).collect();
    let of_column = |(index, own): (usize, &Vec<f64>)| {
        let squares = columns[..index]
            .iter()
            .map(|other| dot(own, other).powi(2) / (dot(own, own) * dot(other, other)));
        (1.0 - squares.fold(0.0, f64::max)).max(1e-6).sqrt().recip()
    };
    columns.iter().enumerate().map(of_column).product()
}
