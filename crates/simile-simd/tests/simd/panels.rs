//! The arithmetic of networks against scalar code in double precision.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use simile_simd::{Finish, Intervals, Isa, Mixture, Panel, Strided};

const WIDTH: usize = 64;

fn numbers(count: usize, seed: u64) -> Vec<f32> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..count).map(|_| rng.random_range(-1.5..1.5)).collect()
}

#[test]
fn products_agree_with_sums() {
    let (weights, rows) = (numbers(9 * 3, 1), numbers(3 * WIDTH, 2));
    for isa in Isa::available() {
        let (panel, mut results, mut sums) =
            (Panel::holding(WIDTH, isa), vec![0.0; 9 * WIDTH], vec![1.0; 9 * 3]);
        panel.combine(Strided { values: &weights, strides: [3, 1] }, &rows, &mut results, Finish::Tanh);
        for (index, result) in results.iter().enumerate() {
            let sum: f32 =
                (0..3).map(|j| weights[index / WIDTH * 3 + j] * rows[j * WIDTH + index % WIDTH]).sum();
            assert!((result - sum.tanh()).abs() < 2e-6, "{isa:?}");
        }
        panel.dots(&results, &rows, &mut sums, 3);
        for (index, sum) in sums.iter().enumerate() {
            let products = results[index / 3 * WIDTH..][..WIDTH].iter().zip(&rows[index % 3 * WIDTH..]);
            assert!(
                (sum - 1.0 - products.map(|(a, b)| f64::from(a * b)).sum::<f64>()).abs() < 1e-4,
                "{isa:?}"
            );
        }
    }
}

/// Of an interval, or with no width of a point.
fn ln_mixture(shape: &[f64], lo: f64, width: Option<f64>) -> f64 {
    let tail = |z: f64| 0.5 * libm::erfc(z / std::f64::consts::SQRT_2);
    let part = |own: &[f64]| {
        let sd = (shape[1] + own[2]).exp();
        let z = (lo - shape[0] - own[1] * shape[1].exp()) / sd;
        own[0].exp()
            * match width.map(|width| width / sd) {
                None => (-0.5 * z * z).exp() / (sd * std::f64::consts::TAU.sqrt()),
                Some(width) if z > 0.0 => tail(z) - tail(z + width),
                Some(width) => tail(-z - width) - tail(-z),
            }
    };
    (shape[2..].chunks(3).map(part).sum::<f64>() / shape[2..].chunks(3).map(|own| own[0].exp()).sum::<f64>())
        .ln()
}

#[test]
fn a_mixture_and_its_slopes_are_right_in_narrow_wide_and_far_intervals() {
    let shape: Vec<f32> = numbers(11 * WIDTH, 3).iter().map(|x| 0.5 * x).collect();
    let values: Vec<f32> = numbers(WIDTH, 4).iter().map(|x| 3.0 * x * x * x).collect();
    let widths: Vec<f32> = numbers(WIDTH, 5).iter().map(|x| (4.0 * x - 2.0).exp()).collect();
    let upper: Vec<f32> = values.iter().zip(&widths).map(|(lo, width)| lo + width).collect();
    for (isa, is_interval) in Isa::available().into_iter().flat_map(|isa| [(isa, false), (isa, true)]) {
        let (mut ln, mut by_upper, mut slopes) = (vec![0.0; WIDTH], vec![0.0; WIDTH], vec![0.0; shape.len()]);
        let intervals =
            is_interval.then_some(Intervals { upper: &upper, widths: &widths, by_upper: &mut by_upper });
        let mixture = Mixture {
            shape: &shape,
            values: &values,
            weights: &[2.0; WIDTH],
            intervals,
            ln: &mut ln,
            slopes: &mut slopes,
        };
        Panel::holding(WIDTH, isa).mix(mixture);
        for lane in 0..WIDTH {
            let own: Vec<f64> = shape.iter().skip(lane).step_by(WIDTH).map(|x| f64::from(*x)).collect();
            let (lo, width) = (f64::from(values[lane]), is_interval.then_some(f64::from(widths[lane])));
            let agrees = |got: f32, expected: f64| {
                let is_close =
                    (f64::from(got) - 2.0 * expected).abs() < 2e-4 * (1.0 + expected.abs() + lo * lo);
                assert!(is_close, "{isa:?}, lane {lane}: {got} for twice {expected}");
            };
            agrees(ln[lane], ln_mixture(&own, lo, width));
            for row in 0..own.len() {
                let at = |step: f64| {
                    let mut moved = own.clone();
                    moved[row] += step;
                    ln_mixture(&moved, lo, width)
                };
                agrees(slopes[row * WIDTH + lane], (at(1e-5) - at(-1e-5)) / 2e-5);
            }
            if let Some(width) = width {
                let at = |factor: f64| ln_mixture(&own, lo, Some(width * factor));
                agrees(by_upper[lane], (at(1.0001) - at(0.9999)) / (2e-4 * width));
            }
        }
    }
}
