use crate::{assert_close, is_close, parse};

const PRIORS: [&str; 26] = [
    "normal(1, 10)",
    "lognormal(0, 3)",
    "uniform(-2, 5)",
    "exponential(3)",
    "gamma(mean = 4, sd = 3)",
    "weibull(0.7, 2)",
    "beta(2, 0.8)",
    "student_t(5, 1, 2)",
    "cauchy(0, 2) in (0, inf)",
    "logistic(3)",
    "gumbel(scale = 2)",
    "inv_gaussian(2, 3)",
    "gev(1, 2, 0.2)",
    "gev(1, 2, -0.4)",
    "gen_pareto(1, 2)",
    "gen_pareto(0, 2, -0.5)",
    "loglogistic(3, 2)",
    "laplace(1, 2)",
    "triangular(1, 5, 2)",
    "normal(2, 1) in (0, inf)",
    "normal() in (-inf, -1)",
    "normal() in (50, inf)",
    "normal() in (-300, -299)",
    "normal(0, 1e9) in (1, 2)",
    "gamma(3, 2) in (900, inf)",
    "beta(2, 2) in (-1, 0.3)",
];

/// The probability between two coordinates, by the midpoint rule.
fn mass(density: impl Fn(f64) -> f64, from: f64, to: f64) -> f64 {
    let step = (to - from) / 20_000.0;
    (0..20_000).map(|index| density(from + (f64::from(index) + 0.5) * step).exp() * step).sum()
}

#[test]
fn the_density_between_two_quantiles_integrates_to_their_difference() {
    for prior in PRIORS {
        let priors = parse(&format!("param x ~ {prior}")).priors;
        for (p, q) in [(1e-4, 0.3), (0.3, 0.9999)] {
            let (from, to) = (priors.quantile(&[p])[0], priors.quantile(&[q])[0]);
            let found = mass(|z| priors.log_density(&[z]), from, to);
            assert!(is_close(found, q - p, 1e-5), "{prior}: {found} between {p} and {q}");
            assert_close(priors.point(&priors.parameters_at(&[to]))[0], to, 1e-8);
        }
    }
}

#[test]
fn leaving_out_the_jacobian_is_noticed() {
    let priors = parse("param x ~ exponential(3)").priors;
    let (from, to) = (priors.quantile(&[0.1])[0], priors.quantile(&[0.9])[0]);
    assert!(!is_close(mass(|z| priors.log_density(&[z]) - z, from, to), 0.8, 0.1));
}

#[test]
fn arguments_and_bounds_follow_earlier_parameters() {
    let priors = parse(
        "param a ~ uniform(0, 2)\nlet unit = 1\nlet twice = 2 * a * unit\n\
         param b ~ exponential(twice) in (a, inf)\nlet gap = b - a",
    )
    .priors;
    assert_eq!(priors.derived.iter().map(|d| d.name.as_str()).collect::<Vec<_>>(), ["twice", "gap"]);
    assert_eq!(priors.inputs(&[0.5, 2.0]), [0.5, 2.0, 1.0, 1.5]);
    assert_eq!([priors.parameters[0].support(), priors.parameters[1].support()], [Some((0.0, 2.0)), None]);
    // At a = 1 the first factor is 1/2 times a Jacobian of 1/2. The gap is exponential with rate 2.
    let expected = 0.25f64.ln() + 2f64.ln() - 2.0 * 3.0 + 3f64.ln();
    assert_close(priors.log_density(&priors.point(&[1.0, 4.0])), expected, 1e-12);
    assert_close(priors.parameters_at(&priors.quantile(&[0.5, 0.5]))[1], 1.0 + 2f64.ln() / 2.0, 1e-12);
    assert!(!priors.point(&[1.0, 0.5])[1].is_finite());
}

#[test]
fn hopeless_points_have_no_density() {
    let priors = parse("param s ~ normal()\nparam x ~ normal(0, s)\nparam p ~ beta(0.5, 0.5)").priors;
    assert!(priors.log_density(&[1.0, 0.0, 0.0]).is_finite());
    for point in [[-1.0, 0.0, 0.0], [1.0, f64::NAN, 0.0], [1.0, 0.0, 800.0], [f64::INFINITY, 0.0, 0.0]] {
        assert_eq!(priors.log_density(&point), f64::NEG_INFINITY);
    }
}

#[test]
fn a_quantile_that_underflows_is_still_a_point() {
    let priors = parse("param x ~ gamma(0.001, 0.001)").priors;
    for p in [0.0, 0.1, 0.999] {
        assert!(priors.log_density(&priors.quantile(&[p])).is_finite(), "{p}");
    }
}

#[test]
fn a_parameter_that_no_term_reads_is_marked() {
    let model =
        parse("param a ~ normal()\nparam b ~ normal()\nlet c = a + b\nlet d = a\nobserve y ~ normal(d)");
    assert_eq!(model.priors.parameters.iter().map(|p| p.used).collect::<Vec<_>>(), [true, false]);
}

#[test]
fn a_support_that_moves_with_other_parameters_is_not_fixed() {
    let inf = f64::INFINITY;
    for (prior, support) in [
        ("gev(a, 1, 0.5)", None),
        ("gev(a, 1)", Some((-inf, inf))),
        ("gev(0, 1, -0.5)", Some((-inf, 2.0))),
        ("gen_pareto(1, a, 0.5)", Some((1.0, inf))),
        ("gen_pareto(1, a, -0.5)", None),
        ("triangular(0, 1, a)", Some((0.0, 1.0))),
        ("triangular(0, a, 0)", None),
    ] {
        let priors = parse(&format!("param a ~ uniform()\nparam x ~ {prior}")).priors;
        assert_eq!(priors.parameters[1].support(), support, "{prior}");
    }
}
