//! Every family, in every form that a value can take, from its middle to its far tails.

use simile_model::{Distribution, Family};
use simile_solve::{Rows, Seen};

use crate::support::{INF, check_gradient, check_noisy_gradient, model, rows, solve};

const LINE: &[f64] = &[-300.0, -40.0, -3.0, 0.1, 0.9, 2.5, 45.0, 1e4];
const POSITIVE: &[f64] = &[1e-9, 1e-3, 0.3, 1.0, 2.7, 30.0, 900.0];
const SHARES: &[f64] = &[1e-9, 1e-3, 0.3, 0.8, 0.999];
const COUNTS: &[f64] = &[0.0, 1.0, 3.0, 12.0, 40.0];

/// How it is written, its family and arguments, and values to try.
const CASES: &[(&str, Family, &[f64], &[f64])] = &[
    ("normal(a, b)", Family::Normal, &[0.4, 1.3], LINE),
    ("lognormal(a, b)", Family::Lognormal, &[0.4, 0.6], POSITIVE),
    ("uniform(a, b)", Family::Uniform, &[-0.2, 1.7], SHARES),
    ("exponential(a)", Family::Exponential, &[0.7], POSITIVE),
    ("gamma(a, b)", Family::Gamma, &[2.6, 1.3], POSITIVE),
    ("gamma(a, b)", Family::Gamma, &[0.2, 0.3], POSITIVE),
    ("gamma(a, b)", Family::Gamma, &[2500.0, 900.0], &[2.0, 2.7, 2.8, 3.5]),
    ("weibull(a, b)", Family::Weibull, &[1.8, 2.0], POSITIVE),
    ("weibull(a, b)", Family::Weibull, &[0.5, 2.0], POSITIVE),
    ("beta(a, b)", Family::Beta, &[2.2, 0.7], SHARES),
    ("beta(a, b)", Family::Beta, &[120.0, 60.0], SHARES),
    ("student_t(a, b, c)", Family::StudentT, &[4.0, 0.3, 1.4], LINE),
    ("student_t(a, b, c)", Family::StudentT, &[0.6, 0.3, 1.4], LINE),
    ("student_t(a, b, c)", Family::StudentT, &[3000.0, 0.3, 1.4], LINE),
    ("cauchy(a, b)", Family::Cauchy, &[0.4, 1.3], LINE),
    ("logistic(a, b)", Family::Logistic, &[0.4, 1.3], LINE),
    ("gumbel(a, b)", Family::Gumbel, &[0.4, 9.0], LINE),
    ("laplace(a, b)", Family::Laplace, &[0.4, 1.3], LINE),
    ("inv_gaussian(a, b)", Family::InvGaussian, &[1.4, 2.3], &[1e-3, 0.3, 1.0, 2.7, 30.0, 900.0]),
    ("loglogistic(a, b)", Family::Loglogistic, &[2.4, 1.3], POSITIVE),
    ("gev(a, b, c)", Family::Gev, &[0.4, 1.3, 0.3], &[-3.0, 0.1, 0.9, 2.5, 45.0, 1e4]),
    ("gev(a, b, c)", Family::Gev, &[0.4, 1.3, -0.2], &[-9.0, 0.1, 2.5, 6.5]),
    ("gev(a, b, c)", Family::Gev, &[0.4, 1.3, 0.0], &[-3.0, 0.1, 2.5, 20.0]),
    ("gen_pareto(a, b, c)", Family::GenPareto, &[-0.1, 1.3, 0.6], POSITIVE),
    ("gen_pareto(a, b, c)", Family::GenPareto, &[-0.1, 1.3, -0.4], &[0.0, 0.3, 2.7]),
    ("triangular(a, b, c)", Family::Triangular, &[-0.1, 1.3, 0.5], SHARES),
    ("bernoulli(a)", Family::Bernoulli, &[0.3], &[0.0, 1.0]),
    ("categorical(a, b, c)", Family::Categorical, &[0.3, 2.0, 1.1], &[1.0, 2.0, 3.0]),
    ("binomial(40, a)", Family::Binomial, &[0.2], COUNTS),
    ("poisson(a)", Family::Poisson, &[2.3], COUNTS),
    ("poisson(a)", Family::Poisson, &[800.0], &[0.0, 700.0, 810.0, 2000.0]),
    ("neg_binomial(a, mu = b)", Family::NegBinomial, &[1.7, 4.0], COUNTS),
];

/// Above `lo` and at most `hi`.
fn between(lo: f64, hi: f64) -> [f64; 2] {
    [lo, hi].map(
        |end| if end.is_finite() { format!("{end:.12e}").parse::<f64>().unwrap().next_up() } else { end },
    )
}

#[test]
fn values_equal_the_exact_densities_and_gradients_equal_differences() {
    let (mut tried, mut compared) = (0, 0);
    for &(call, family, arguments, values) in CASES {
        let model = model(&format!("observe y ~ {call}"));
        let all = if family == Family::Binomial { &[40.0, arguments[0]] } else { arguments };
        let law = Distribution::new(family, all).unwrap();
        let ln_within = |ends: [f64; 2]| {
            let [lo, hi] = ends.map(|end| if end.is_finite() { end.next_down() } else { end });
            law.ln_between(lo, hi)
        };
        let at: Vec<f64> = arguments.iter().copied().chain([1.0; 2]).take(3).collect();
        for &x in values {
            let mut forms = vec![(Seen::Exact(x), law.ln_pdf(x))];
            let reaches = [1e-5, 1e-3, 0.03, 0.9, 4.0].map(|share| share * x.abs().clamp(0.1, 1.0));
            let ranges = reaches.map(|reach| between(x - reach, x + reach));
            let ranges =
                ranges.into_iter().chain([between(-INF, x), between(x, INF), between(x - 2.0, x + 1.0)]);
            forms.extend(ranges.map(|ends| (Seen::Within(ends), ln_within(ends))));
            for (seen, expected) in forms.into_iter().filter(|form| form.1.is_finite()) {
                for window in [None, Some(between(x - 5.0, INF))] {
                    let is_cut =
                        matches!((seen, window), (Seen::Within([lo, _]), Some([from, _])) if lo < from);
                    let expected = match (seen, window) {
                        (Seen::Within([_, hi]), Some([from, _])) if is_cut => ln_within([from, hi]),
                        _ => expected,
                    };
                    let ln_seen = window.map_or(0.0, ln_within);
                    let rows = Rows {
                        counts: vec![3.0],
                        ranges: window.into_iter().collect(),
                        ..rows(&[vec![seen]])
                    };
                    let likelihood = solve(&model, &rows).unwrap();
                    let (value, what) =
                        (likelihood.log_likelihood(&at), format!("{call} at {at:?}: {rows:?}"));
                    let tolerance = 1e-6 + 1e-10 * expected.abs();
                    assert!(
                        (value / 3.0 + ln_seen - expected).abs() < tolerance,
                        "{what}: {value}, not 3 × {expected}"
                    );
                    // The difference of two huge logs has no digits left to difference again.
                    if ln_seen > -1e3 {
                        // A width is the difference of two ends, each good to some ulps.
                        let width = if let Seen::Within([lo, hi]) = seen { hi - lo } else { INF };
                        let noise = 1e-10 + 1e-14 * x.abs().max(10.0) / width;
                        compared += check_noisy_gradient(&likelihood, &at, noise)
                            .unwrap_or_else(|why| panic!("{what}: {why}"));
                        tried += 3;
                    }
                }
            }
        }
    }
    assert!(tried > 7000 && compared * 100 > tried * 97, "{compared} of {tried} slopes could be compared");
}

#[test]
fn every_function_has_its_derivative() {
    let unary = "- abs sqrt exp expm1 log log1p log2 log10 sin cos tan asin acos atan sinh cosh tanh logit inv_logit \
                 lgamma normal_cdf floor sign";
    let others =
        ["a ^ b", "y ^ a", "a ^ 2", "b %% a", "min(a, b)", "max(a, b)", "atan2(a, b)", "a / b", "a > b"];
    let tails = ["log(normal_cdf(-90 * a))", "log(inv_logit(-3000 * a))", "ifelse(y > 0, sqrt(a * y), b)"];
    let calls = unary.split(' ').map(|name| format!("{name}(a * b)"));
    for expression in calls.chain(others.into_iter().chain(tails).map(str::to_owned)) {
        let model = model(&format!("observe y ~ logpdf(c * ({expression}))"));
        let likelihood = solve(&model, &rows(&[0.0, 2.0].map(|y| vec![Seen::Exact(y)]))).unwrap();
        assert_eq!(check_gradient(&likelihood, &[0.45, 1.6, -0.7]), Ok(3), "{expression}");
    }
}

#[test]
fn a_wrong_slope_is_caught() {
    let f = |at: &[f64]| at[0].exp();
    assert_eq!(crate::support::check_slopes(f, &[1.0], &[1f64.exp()], 0.0), Ok(1));
    assert!(crate::support::check_slopes(f, &[1.0], &[1.0001 * 1f64.exp()], 0.0).is_err());
}

#[test]
fn many_rows_with_repeats_and_covariates_add_up() {
    let model = model("observe y ~ gamma(exp(a + b * x), c)");
    let (ys, xs): (Vec<f64>, Vec<f64>) =
        (0..700).map(|k| (f64::from(1 + k % 50) / 8.0, f64::from(k % 7))).unzip();
    let is_censored = |y: f64| y > 5.0;
    let seen = |&y: &f64| vec![if is_censored(y) { Seen::Within([y, INF]) } else { Seen::Exact(y) }];
    let rows = Rows { given: vec![xs.clone()], ..rows(&ys.iter().map(seen).collect::<Vec<_>>()) };
    let (likelihood, at) = (solve(&model, &rows).unwrap(), [0.2, 0.15, 0.8]);
    let pointwise = likelihood.pointwise(&at);
    for ((&y, x), value) in ys.iter().zip(xs).zip(&pointwise) {
        let law = Distribution::new(Family::Gamma, &[(0.2 + 0.15 * x).exp(), 0.8]).unwrap();
        assert!((value - if is_censored(y) { law.ln_sf(y) } else { law.ln_pdf(y) }).abs() < 1e-12);
    }
    assert!((likelihood.log_likelihood(&at) - pointwise.iter().sum::<f64>()).abs() < 1e-9);
    assert_eq!(check_gradient(&likelihood, &at), Ok(3));
    assert_eq!(likelihood.log_likelihood(&[0.2, 0.15, -0.8]), -INF);
}
