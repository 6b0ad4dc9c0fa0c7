//! Vector functions against scalar ones, on awkward values and on random values of every size.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use simile_simd::{Arg, Block, Isa, Kernel, Precision};

/// A kernel, its scalar twin, and the error allowed at given arguments, in units of the lanes' epsilon.
type Case = (Kernel, fn(f64, f64) -> f64, fn(f64, f64) -> f64);

fn pow(x: f64, y: f64) -> f64 {
    if x.is_nan() || y.is_nan() { f64::NAN } else { x.powf(y) }
}

const CASES: [Case; 23] = [
    (Kernel::Sqrt, |x, _| x.sqrt(), |_, _| 0.5),
    (Kernel::Exp, |x, _| x.exp(), |_, _| 2.0),
    (Kernel::Expm1, |x, _| x.exp_m1(), |_, _| 3.0),
    (Kernel::Log, |x, _| x.ln(), |_, _| 2.0),
    (Kernel::Log1p, |x, _| x.ln_1p(), |_, _| 3.0),
    (Kernel::Log2, |x, _| x.log2(), |_, _| 3.0),
    (Kernel::Log10, |x, _| x.log10(), |_, _| 3.0),
    (Kernel::Sin, |x, _| x.sin(), |_, _| 2.0),
    (Kernel::Cos, |x, _| x.cos(), |_, _| 2.0),
    (Kernel::Tan, |x, _| x.tan(), |_, _| 3.0),
    (Kernel::Asin, |x, _| x.asin(), |_, _| 4.0),
    (Kernel::Acos, |x, _| x.acos(), |_, _| 4.0),
    (Kernel::Atan, |x, _| x.atan(), |_, _| 3.0),
    (Kernel::Sinh, |x, _| x.sinh(), |_, _| 3.0),
    (Kernel::Cosh, |x, _| x.cosh(), |_, _| 3.0),
    (Kernel::Tanh, |x, _| x.tanh(), |_, _| 3.0),
    (Kernel::Floor, |x, _| x.floor(), |_, _| 0.0),
    (Kernel::Round, |x, _| x.round_ties_even(), |_, _| 0.0),
    (Kernel::Trunc, |x, _| x.trunc(), |_, _| 0.0),
    (Kernel::Lgamma, |x, _| libm::lgamma(x), |_, _| 0.5),
    (Kernel::NormalCdf, |x, _| 0.5 * libm::erfc(-x / 2f64.sqrt()), |x, _| 8.0 + 1.5 * x.min(0.0).powi(2)),
    (Kernel::Atan2, f64::atan2, |_, _| 3.0),
    (Kernel::Pow, pow, |x, y| 2.0 + 2.0 * (y * x.abs().ln()).abs()),
];

fn arguments() -> Vec<[f64; 2]> {
    let sizes =
        [0.0, 1.0, 0.5, 1.5, 2.0, 2.5, 3.0, 88.6, 100.0, 709.7, 710.2, 740.0, 1e-40, 1e-310, 3e38, 1e308];
    let sizes = sizes.into_iter().chain([f64::INFINITY, f64::NAN, std::f64::consts::PI, 4503599627370497.0]);
    let awkward: Vec<f64> = sizes.flat_map(|x| [x, -x]).collect();
    let mut pairs: Vec<_> = awkward.iter().flat_map(|&x| awkward.iter().map(move |&y| [x, y])).collect();
    let mut random = Random::seed_from_u64(3);
    for reach in [1.0, 4.0, 40.0, 800.0, 1e4, 2e6] {
        pairs.extend((0..3000).map(|_| [random.random_range(-reach..reach), random.random_range(-9.0..9.0)]));
    }
    for _ in 0..3000 {
        pairs.push([0; 2].map(|_| f64::from_bits(random.random())));
        pairs.push([0; 2].map(|_| f32::from_bits(random.random()).into()));
        pairs.push([1.0 + random.random_range(-1.0..1.0f64).powi(9), random.random_range(-1e3..1e3)]);
    }
    pairs
}

/// The arguments as the lanes hold them, and the results.
fn evaluate(kernel: Kernel, isa: Isa, precision: Precision, pairs: &[[f64; 2]]) -> Vec<[f64; 3]> {
    let (mut block, mut rows) = (Block::default(), Vec::new());
    block.reset(isa, precision, 3, 0);
    for pairs in pairs.chunks(block.capacity()) {
        for (row, &[x, y]) in pairs.iter().enumerate() {
            block.set(0, row, x);
            block.set(1, row, y);
        }
        block.apply(kernel, &[Arg::Register(0), Arg::Register(1)], 2, pairs.len());
        rows.extend((0..pairs.len()).map(|row| [0, 1, 2].map(|index| block.get(Arg::Register(index), row))));
    }
    rows
}

fn first_mismatch((kernel, scalar, allowed): Case, pairs: &[[f64; 2]]) -> Option<String> {
    let single = (Precision::Single, f32::EPSILON.into(), f32::MIN_POSITIVE.into(), f32::MAX.into());
    for (precision, epsilon, least, most) in
        [single, (Precision::Double, f64::EPSILON, f64::MIN_POSITIVE, f64::MAX)]
    {
        for isa in Isa::available() {
            for [x, y, found] in evaluate(kernel, isa, precision, pairs) {
                let truth = scalar(x, y);
                let error = (found - truth).abs() / truth.abs().max(least) / epsilon;
                let overflows = truth.abs() > most && found == truth * f64::INFINITY;
                let same = found.to_bits() == truth.to_bits() || found.is_nan() && truth.is_nan();
                if !(same || overflows || truth != 0.0 && error <= allowed(x, y)) {
                    let name = isa.name();
                    return Some(format!(
                        "{name} {precision:?} {kernel:?}({x:e}, {y:e}) = {found:e}, not {truth:e}"
                    ));
                }
            }
        }
    }
    None
}

#[test]
fn functions_match_scalar_maths() {
    let pairs = arguments();
    let mismatches: Vec<_> = CASES.into_iter().filter_map(|case| first_mismatch(case, &pairs)).collect();
    assert!(mismatches.is_empty(), "{mismatches:#?}");
}

#[test]
fn an_error_in_the_fourteenth_digit_is_noticed() {
    assert!(
        first_mismatch((Kernel::Exp, |x, _| x.exp() * (1.0 + 1e-14), |_, _| 2.0), &arguments()).is_some()
    );
}

#[test]
fn results_that_should_be_round_numbers_are() {
    use std::f64::consts::{FRAC_PI_2, PI};
    let mut cases = vec![
        (Kernel::Pow, 9.0, 0.5, 3.0),
        (Kernel::Pow, -3.0, 5.0, -243.0),
        (Kernel::Exp, 0.0, 0.0, 1.0),
        (Kernel::Sin, FRAC_PI_2, 0.0, 1.0),
        (Kernel::Cos, PI, 0.0, -1.0),
        (Kernel::NormalCdf, 0.0, 0.0, 0.5),
    ];
    for k in 0..22 {
        let (two, ten) = (2f64.powi(k), 10f64.powi(k));
        cases.extend([(Kernel::Pow, 2.0, k.into(), two), (Kernel::Pow, 10.0, k.into(), ten)]);
        cases.extend([(Kernel::Log2, two, 0.0, k.into()), (Kernel::Log10, ten, 0.0, k.into())]);
    }
    for isa in Isa::available() {
        for &(kernel, x, y, expected) in &cases {
            assert_eq!(
                evaluate(kernel, isa, Precision::Double, &[[x, y]])[0][2],
                expected,
                "{kernel:?}({x}, {y})"
            );
        }
    }
}

#[test]
fn the_cap_never_raises_the_instruction_set() {
    assert_eq!(Isa::capped("portable").name(), "portable");
    assert_ne!(Isa::capped("AVX2").name(), "avx512");
    assert_eq!(Isa::capped(""), Isa::available()[0]);
}
