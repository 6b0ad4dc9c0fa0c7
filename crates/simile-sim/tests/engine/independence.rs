//! Lanes, blocks, successive draws and seeds are independent, and a call depends on nothing but its arguments.

use simile_simd::{Arg, Block, Isa, Precision, Variate};

use crate::support::*;

/// Uniform variates made from a standard one, in the order in which they were drawn.
fn uniforms(isa: Isa, precision: Precision, variate: Variate, seed: u64, rows: usize) -> Vec<f64> {
    let (mut block, mut values) = (Block::default(), Vec::new());
    block.reset(isa, precision, 1, seed);
    while values.len() < rows {
        let rows = block.capacity().min(rows);
        block.draw(variate, &[Arg::Shared(1.0)], 0, rows);
        block.copy_to(0, rows, &mut values);
    }
    let uniform = |x: f64| match variate {
        Variate::Uniform => x,
        Variate::Normal => normal_below(x),
        _ => (-x).exp(),
    };
    values.into_iter().map(uniform).collect()
}

/// Pairs this far apart, with no value in two of them.
fn lagged(values: &[f64], lag: usize) -> impl Iterator<Item = (f64, f64)> {
    values.chunks_exact(2 * lag).flat_map(move |chunk| (0..lag).map(move |i| (chunk[i], chunk[i + lag])))
}

fn each_kind_of_lanes() -> impl Iterator<Item = (Isa, Precision)> {
    Isa::available().into_iter().flat_map(|isa| [(isa, Precision::Single), (isa, Precision::Double)])
}

#[test]
fn lanes_vectors_and_blocks_are_independent() {
    for (isa, precision) in each_kind_of_lanes() {
        for variate in [Variate::Uniform, Variate::Normal, Variate::Exponential, Variate::Gamma] {
            let values = uniforms(isa, precision, variate, 6, 1 << 18);
            for lag in [1, 2, 3, 4, 8, 16, 32, 64, 128, 512, 1024] {
                let fit = fills_square(lagged(&values, lag));
                fit.unwrap_or_else(|why| panic!("{isa:?} {precision:?} {variate:?} at lag {lag}: {why}"));
            }
        }
    }
}

/// A pair of variates shares one length there.
#[test]
fn rows_are_independent_in_a_loop() {
    for draw in ["normal_cdf(normal())", "exp(-exponential())"] {
        for (isa, program) in on_each_isa(program(&format!("y = 0; while y == 0 {{ y = {draw} }}"))) {
            let values = program.simulate(&call(1 << 18, 6)).unwrap().remove(0);
            for lag in [1, 4, 8, 16, 32, 256, 512, 2048] {
                fills_square(lagged(&values, lag))
                    .unwrap_or_else(|why| panic!("{draw}, {isa}, lag {lag}: {why}"));
            }
        }
    }
}

#[test]
fn one_pair_in_fifty_being_equal_is_noticed() {
    let values = uniforms(Isa::chosen(), Precision::Double, Variate::Uniform, 6, 1 << 18);
    let spoilt = lagged(&values, 1).enumerate().map(|(i, (x, y))| (x, if i % 50 == 0 { x } else { y }));
    assert!(fills_square(spoilt).is_err());
}

#[test]
fn seeds_in_arithmetic_progression_are_independent_from_their_first_rows() {
    for (isa, precision) in each_kind_of_lanes() {
        for step in [1, 1 << 32, 0x9e37_79b9_7f4a_7c15u64] {
            let first_rows = |k: u64| uniforms(isa, precision, Variate::Uniform, k.wrapping_mul(step), 32);
            let values: Vec<_> = (0..2000).flat_map(first_rows).collect();
            for lag in [30, 31, 32, 33, 34, 64] {
                fills_square(lagged(&values, lag)).unwrap_or_else(|why| panic!("{isa:?} step {step}: {why}"));
            }
        }
    }
}

#[test]
fn successive_draws_in_a_row_are_independent() {
    for draw in ["uniform(0, 1)", "normal_cdf(normal(0, 1))", "exp(-gamma(1, 1))", "beta(1, 1)"] {
        let looped = format!("y = 0; x = 0; for i in 1..2 + poisson(1) {{ x = y; y = {draw} }}");
        for statements in [format!("x = {draw}; y = {draw}"), looped] {
            for (isa, program) in on_each_isa(try_program("x, y", &statements).unwrap()) {
                let columns = program.simulate(&call(100_000, 7)).unwrap();
                let points = columns[0].iter().copied().zip(columns[1].iter().copied());
                fills_square(points).unwrap_or_else(|why| panic!("{statements} on {isa}: {why}"));
            }
        }
    }
}

#[test]
fn a_call_does_not_depend_on_earlier_ones_or_on_its_thread() {
    let text = "y = gamma(exponential(1), 1); while bernoulli(0.6) { y += poisson(20 * y) ^ 0.5 }; \
                if y > 2 { y = beta(y, 0.5) + binomial(ceil(y), 0.4) }";
    let other = program("x = log(normal(0, 1)); z = 1e30 * cauchy(x, 1); y = gamma(z, x) + x + z");
    for (_, program) in on_each_isa(program(text)) {
        for rows in [0, 1, 33, 700, 2500] {
            let counter = cells_between(&[0.5, 1.0, 3.0]);
            let run = || {
                let single = program.count_in(Precision::Single, &call(rows, 8), &counter);
                (single, program.simulate(&call(rows, 8)))
            };
            let fresh = std::thread::scope(|scope| scope.spawn(run).join().unwrap());
            other.simulate(&call(3000, 9)).unwrap();
            assert_eq!(run(), fresh);
            assert_eq!(fresh.1.unwrap()[0].len(), rows);
        }
    }
}
