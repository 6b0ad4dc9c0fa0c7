//! A random walk to a bound, against a plain scalar one in double precision.

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use simile_simd::Counter;
use statrs::distribution::{ChiSquared, ContinuousCDF};

use crate::support::*;

#[derive(Clone, Copy, Debug)]
struct Walk {
    step: f64,
    start: f64,
    bound: f64,
    drift: f64,
}

const WALKS: [Walk; 3] = [
    Walk { step: 0.002, start: 0.0, bound: 0.9, drift: 0.5 },
    Walk { step: 1e-4, start: 0.0, bound: 0.3, drift: 1.5 },
    Walk { step: 0.002, start: 1e6, bound: 0.9, drift: 0.5 },
];

impl Walk {
    /// Each edge is exactly a time at which a walk can end, so a clock that is one rounding out moves rows.
    fn edges(self) -> Vec<f64> {
        let times = std::iter::successors(Some(0.0), |t| Some(t + self.step));
        times.step_by((self.bound * self.bound / self.step / 10.0) as usize).take(60).chain([INF]).collect()
    }

    /// The counts by time and then side.
    fn by_scalar(self, rows: usize) -> Vec<u32> {
        let (mut random, edges) = (Random::seed_from_u64(1), self.edges());
        let mut counts = vec![0; 2 * (edges.len() - 1)];
        for _ in 0..rows {
            let (mut x, mut t) = (self.start, 0.0);
            while (x - self.start).abs() < self.bound {
                x += self.drift * self.step + self.step.sqrt() * random.sample::<f64, _>(StandardNormal);
                t += self.step;
            }
            counts[2 * (edges.partition_point(|&edge| edge <= t) - 1) + usize::from(x > self.start)] += 1;
        }
        counts
    }

    /// On each instruction set, the p-value of a two-sample chi-squared test.
    fn agreement(self, scalar: &[u32], rows: usize) -> Vec<(&'static str, f64)> {
        let Self { step, start, bound, drift } = self;
        let statements = format!(
            "x = {start}; t = 0; while abs(x - {start}) < {bound} {{ x += normal({drift} * {step}, sqrt({step})); \
             t += {step} }}; side = x > {start}"
        );
        let cell = |times: &[f64]| [[-0.5, 0.5], [0.5, 1.5]].map(|side| [[times[0], times[1]], side]);
        let spans: Vec<_> = self.edges().windows(2).flat_map(cell).flatten().collect();
        let test = |(isa, program): (_, simile_sim::Program)| {
            let counts = program.count(&call(rows, 2), &Counter::new(2, &spans)).unwrap();
            assert_eq!(counts.cells.iter().sum::<u32>() as usize, rows);
            let pairs = counts.cells.iter().zip(scalar).filter(|&(a, b)| a + b >= 20);
            let terms: Vec<_> =
                pairs.map(|(&a, &b)| f64::from(a.abs_diff(b)).powi(2) / f64::from(a + b)).collect();
            (isa, ChiSquared::new(terms.len() as f64).unwrap().sf(terms.iter().sum()))
        };
        on_each_isa(try_program("t, side", &statements).unwrap()).map(test).collect()
    }
}

fn walks_agree(rows: usize) {
    for walk in WALKS {
        let p_values = walk.agreement(&walk.by_scalar(rows), rows);
        println!("{walk:?}: {p_values:?}");
        assert!(p_values.iter().all(|&(_, p)| p > LEVEL), "{walk:?}");
    }
}

#[test]
fn exit_times_and_sides_agree_with_a_scalar_walk() {
    walks_agree(40_000);
}

#[test]
#[ignore = "takes several minutes"]
fn exit_times_and_sides_agree_at_ten_million_rows() {
    walks_agree(10_000_000);
}

#[test]
fn a_bound_that_is_a_twentieth_out_is_noticed() {
    let walk = Walk { step: 0.01, ..WALKS[0] };
    let shifted = Walk { bound: 0.945, ..walk };
    assert_eq!(shifted.edges(), walk.edges());
    assert!(shifted.agreement(&walk.by_scalar(100_000), 100_000).iter().all(|&(_, p)| p < LEVEL));
}

/// The clocks of the first are the same in all rows, and those of the second are kept in lanes.
#[test]
fn clocks_add_up_exactly_as_scalar_ones_do() {
    let times: Vec<f64> = std::iter::successors(Some(0.0), |t| Some(t + 0.1)).take(2000).collect();
    for start in ["0", "0 * uniform()"] {
        let statements = format!("t = {start}; k = t; while bernoulli(0.98) {{ t += 0.1; k += 1 }}");
        for (isa, program) in on_each_isa(try_program("k, t", &statements).unwrap()) {
            let columns = program.simulate(&call(5000, 3)).unwrap();
            assert!(columns[0].iter().zip(&columns[1]).all(|(&k, &t)| t == times[k as usize]), "{isa}");
        }
    }
    let swapping = program(
        "y = 0; z = 1; for i in 1..30 { old = y; y = z; z = old }; for i in 1..31 { z += y; y = z - y }",
    );
    assert_eq!(swapping.simulate(&call(3, 1)).unwrap()[0], [1_346_269.0; 3]);
}
