//! What the tests share.

use simile_model::{Body, Law, Model};
use simile_sim::{Call, Program};
use simile_simd::{Counter, Isa};
use statrs::distribution::{ChiSquared, ContinuousCDF, DiscreteCDF, Poisson};

pub const INF: f64 = f64::INFINITY;
/// The suite makes some thousands of tests, so each may fail by chance this seldom.
pub const LEVEL: f64 = 1e-7;

/// The body of a model's `simulate` term, if the model is valid.
pub fn body_of(model: &str) -> Option<Body> {
    let body = |term: simile_model::Term| if let Law::Simulated(body) = term.law { Some(body) } else { None };
    Model::parse(model, "test.sim").ok()?.terms.into_iter().find_map(body)
}

/// A body that makes `columns` from the covariates `a` and `b`. Its statements are separated by `; `, and the
/// first is on line 1.
pub fn try_program(columns: &str, statements: &str) -> Option<Program> {
    let statements = statements.replace("; ", "\n");
    let text =
        format!("simulate {columns} given a, b {{ {statements}\nunused = c }}\nparam c ~ normal(0, 1)");
    body_of(&text).map(|body| Program::compile(&body))
}

pub fn program(statements: &str) -> Program {
    try_program("y", statements).unwrap_or_else(|| panic!("invalid: {statements}"))
}

pub fn on_each_isa(program: Program) -> impl Iterator<Item = (&'static str, Program)> {
    Isa::available().into_iter().map(move |isa| (isa.name(), program.clone().with_isa(isa)))
}

pub fn call(rows: usize, seed: u64) -> Call<'static> {
    Call { inputs: &[0.0; 3], rows, seed, max_steps: 100_000 }
}

/// Cells that cover the line, divided at the edges.
pub fn cells_between(edges: &[f64]) -> Counter {
    let bounds: Vec<_> = [&[-INF], edges, &[INF]].concat();
    Counter::new(1, &bounds.windows(2).map(|pair| [pair[0], pair[1]]).collect::<Vec<_>>())
}

/// The probabilities of those cells, given P(Y < edge).
pub fn probabilities(edges: &[f64], below: impl Fn(f64) -> f64) -> Vec<f64> {
    let sums: Vec<_> = [0.0].into_iter().chain(edges.iter().map(|&edge| below(edge))).chain([1.0]).collect();
    sums.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

/// Pearson's test on the well-filled cells, and an exact test on each of the others.
pub fn fits(counts: &[u32], probabilities: &[f64], rows: usize) -> Result<(), String> {
    let (mut statistic, mut degrees) = (0.0, 0.0);
    for (cell, (&count, &probability)) in counts.iter().zip(probabilities).enumerate() {
        let expected = (probability * rows as f64).max(1e-12);
        if expected >= 100.0 {
            statistic += (f64::from(count) - expected).powi(2) / expected;
            degrees += 1.0;
            continue;
        }
        let law = Poisson::new(expected).unwrap();
        if law.cdf(count.into()) < LEVEL || count > 0 && law.sf(u64::from(count) - 1) < LEVEL {
            return Err(format!("cell {cell} has {count} rows, not about {expected:.3}"));
        }
    }
    if degrees > 0.0 && ChiSquared::new(degrees).unwrap().sf(statistic.max(1e-9)) < LEVEL {
        return Err(format!("chi-squared is {statistic:.0} on {degrees} cells"));
    }
    Ok(())
}

/// Whether points are uniform on the unit square.
pub fn fills_square(points: impl Iterator<Item = (f64, f64)>) -> Result<(), String> {
    let mut counts = [0; 64];
    points.for_each(|(x, y)| counts[(x * 8.0).min(7.0) as usize * 8 + (y * 8.0).min(7.0) as usize] += 1);
    fits(&counts, &[1.0 / 64.0; 64], counts.iter().sum::<u32>() as usize)
}

pub fn normal_below(x: f64) -> f64 {
    simile_model::UnaryOp::NormalCdf.apply(x)
}

/// Set `SIMILE_TEST_SCALE=100` for a longer search.
pub fn scaled(rows: usize) -> usize {
    rows * std::env::var("SIMILE_TEST_SCALE").map_or(1, |scale| scale.parse().unwrap())
}
