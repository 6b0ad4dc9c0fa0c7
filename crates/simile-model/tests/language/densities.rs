use simile_model::{Distribution, Family, Law, Statistic};

use crate::{assert_close, is_close, parse};

/// The rows of R's table with which we disagree, once every first argument is multiplied by `distortion`.
fn disagreements(distortion: f64) -> Vec<String> {
    let disagrees = |line: &str| {
        let fields: Vec<&str> = line.split(',').collect();
        let model = parse(&format!("observe y ~ {}({})", fields[0], fields[1].replace(' ', ",")));
        let Law::Known { family, arguments, .. } = &model.terms[0].law else { panic!("{line}") };
        let mut arguments = arguments.evaluate(&[], &[]);
        arguments[0] *= distortion;
        let law = Distribution::new(*family, &arguments)?;
        let numbers: Vec<f64> = fields[2..].iter().map(|field| field.parse().unwrap()).collect();
        let ours = [law.ln_pdf(numbers[0]), law.ln_cdf(numbers[0]), law.ln_sf(numbers[0])];
        let agree = ours.iter().zip(&numbers[1..]).all(|(&ours, &theirs)| is_close(ours, theirs, 1e-8));
        (!agree).then(|| format!("{line} {ours:?}"))
    };
    include_str!("densities.csv")
        .lines()
        .chain(include_str!("densities_mpmath.csv").lines())
        .filter_map(disagrees)
        .collect()
}

#[test]
fn densities_and_both_tails_equal_rs() {
    let wrong = disagreements(1.0);
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn a_slightly_wrong_argument_is_noticed() {
    assert!(disagreements(1.00001).len() > 150);
}

#[test]
fn categorical_weights_are_normalised() {
    let law = Distribution::new(Family::Categorical, &[1.0, 0.0, 3.0, 4.0]).unwrap();
    assert_close(law.ln_pdf(3.0).exp(), 0.375, 1e-14);
    assert_close(law.ln_cdf(3.5).exp(), 0.5, 1e-14);
    assert_close(law.ln_sf(1.0).exp(), 0.875, 1e-14);
    for impossible in [0.0, 2.0, 2.5, 5.0] {
        assert_eq!(law.ln_pdf(impossible), f64::NEG_INFINITY);
    }
}

#[test]
fn a_narrow_interval_keeps_its_digits() {
    let law = Distribution::new(Family::Normal, &[0.0, 1e12]).unwrap();
    assert_close(law.ln_between(1.0, 2.0).exp(), 0.398_942_280_401_432_7e-12, 1e-10);
}

#[test]
fn extreme_arguments_give_no_nan() {
    use Family::*;
    let sizes = [1e-300, 1e-30, 1e-3, 1.0, 1e3, 1e30, 1e300];
    for family in [
        Normal,
        Lognormal,
        Exponential,
        Gamma,
        Weibull,
        StudentT,
        Cauchy,
        Logistic,
        Gumbel,
        InvGaussian,
        Gev,
        GenPareto,
        Loglogistic,
        Laplace,
    ] {
        for (a, b) in sizes.into_iter().flat_map(|a| sizes.map(|b| (a, b))) {
            let law = Distribution::new(family, &[a, b, 1.0]).unwrap();
            for x in sizes {
                let (density, below, above) = (law.ln_pdf(x), law.ln_cdf(x), law.ln_sf(x));
                let total = below.exp() + above.exp();
                assert!(
                    density < f64::INFINITY && is_close(total, 1.0, 1e-9),
                    "{law:?} at {x}: {density} {total}"
                );
            }
        }
    }
}

#[test]
fn statistics_equal_rs() {
    let (x, y) = ([3.0, 1.0, 4.0, 1.0, 5.0, 9.0, 2.0], [2.0, 7.0, 1.0, 8.0, 2.0, 8.0, 1.0]);
    let expected = [
        (Statistic::Mean, 25.0 / 7.0),
        (Statistic::Var, 334.0 / 42.0),
        (Statistic::Sd, (334.0f64 / 42.0).sqrt()),
        (Statistic::Sum, 25.0),
        (Statistic::Min, 1.0),
        (Statistic::Max, 9.0),
        (Statistic::Quantile(0.5), 3.0),
        (Statistic::Quantile(0.9), 6.6),
        (Statistic::Quantile(1.0), 9.0),
        (Statistic::Iqr, 3.0),
        (Statistic::Mad, 2.0 * 1.4826),
        (Statistic::Cov, 38.0 / 42.0),
        (Statistic::Cor, 38.0 / (334.0f64 * 468.0).sqrt()),
    ];
    for (statistic, value) in expected {
        assert_close(statistic.of(&mut x.clone(), &y), value, 1e-13);
        assert!(statistic.of(&mut [1.0, f64::NAN], &[1.0, 2.0]).is_nan());
    }
}
