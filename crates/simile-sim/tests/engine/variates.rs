//! Every family against a distribution function from elsewhere, on each instruction set and in both precisions.

use simile_sim::Call;
use simile_simd::Precision;
use statrs::distribution::*;

use crate::support::*;

type Cdf = Box<dyn Fn(f64) -> f64>;

fn continuous<E: std::fmt::Debug>(law: Result<impl ContinuousCDF<f64, f64> + 'static, E>) -> Cdf {
    let law = law.unwrap();
    Box::new(move |x| law.cdf(x))
}

fn discrete<E: std::fmt::Debug>(law: Result<impl DiscreteCDF<u64, f64> + 'static, E>) -> Cdf {
    let law = law.unwrap();
    Box::new(move |x| if x > 0.0 { law.cdf((x.ceil() - 1.0) as u64) } else { 0.0 })
}

fn inv_gaussian(mean: f64, shape: f64) -> Cdf {
    Box::new(move |x| {
        let (root, ratio) = ((shape / x).sqrt(), x / mean);
        let mirrored = (2.0 * shape / mean).exp() * normal_below(-root * (ratio + 1.0));
        if x > 0.0 { normal_below(root * (ratio - 1.0)) + mirrored } else { 0.0 }
    })
}

/// Each call is written with `@` after its arguments, where a test may make them vary by lane.
fn cases() -> Vec<(String, Cdf)> {
    let mut cases: Vec<(String, Cdf)> = vec![
        ("normal(1@, 2@)".into(), continuous(Normal::new(1.0, 2.0))),
        ("lognormal(0.5@, 1.5@)".into(), continuous(LogNormal::new(0.5, 1.5))),
        ("lognormal(40@, 2@)".into(), continuous(LogNormal::new(40.0, 2.0))),
        ("uniform(-3@, 0@)".into(), continuous(Uniform::new(-3.0, 0.0))),
        ("exponential(3@)".into(), continuous(Exp::new(3.0))),
        ("weibull(0.4@, 2@)".into(), continuous(Weibull::new(0.4, 2.0))),
        ("weibull(7@, 2@)".into(), continuous(Weibull::new(7.0, 2.0))),
        ("cauchy(1@, 2@)".into(), continuous(Cauchy::new(1.0, 2.0))),
        ("gumbel(1@, 2@)".into(), continuous(Gumbel::new(1.0, 2.0))),
        ("logistic(1@, 2@)".into(), Box::new(|x| 1.0 / (1.0 + ((1.0 - x) / 2.0).exp()))),
        ("inv_gaussian(2@, 30@)".into(), inv_gaussian(2.0, 30.0)),
        ("inv_gaussian(100@, 0.01@)".into(), inv_gaussian(100.0, 0.01)),
        (
            "categorical(1@, 0@, 3@, 0.001@, 0@) - 1".into(),
            discrete(Categorical::new(&[1.0, 0.0, 3.0, 0.001, 0.0])),
        ),
    ];
    cases.push(("laplace(1@, 2@)".into(), continuous(Laplace::new(1.0, 2.0))));
    cases.push(("loglogistic(1.5@, 2@)".into(), Box::new(|x| 1.0 / (1.0 + (x.max(0.0) / 2.0).powf(-1.5)))));
    for mode in [-3.0, -2.0, 0.0] {
        cases.push((format!("triangular(-3@, 0@, {mode}@)"), continuous(Triangular::new(-3.0, 0.0, mode))));
    }
    for shape in [-0.3f64, -1e-12, 0.0, 1e-300, 0.6] {
        let power = move |z: f64| {
            if shape.abs() < 1e-9 { (-z).exp() } else { (1.0 + shape * z).max(0.0).powf(-1.0 / shape) }
        };
        cases.push((format!("gev(1@, 2@, {shape:e}@)"), Box::new(move |x| (-power((x - 1.0) / 2.0)).exp())));
        cases.push((
            format!("gen_pareto(0@, 2@, {shape:e}@)"),
            Box::new(move |x| 1.0 - power(x.max(0.0) / 2.0)),
        ));
    }
    for (size, prob) in [(0.3, 0.02), (4.0, 0.6), (2000.0, 0.9)] {
        let law = || discrete(NegativeBinomial::new(size, prob));
        cases.push((format!("neg_binomial({size}@, {prob}@)"), law()));
        cases.push((format!("neg_binomial({size}@, mu = {}@)", size * (1.0 - prob) / prob), law()));
    }
    for shape in [0.05, 0.7, 1.0, 2.5, 36.0, 1e4] {
        cases.push((format!("gamma({shape}@, 2@)"), continuous(Gamma::new(shape, 2.0))));
    }
    for (a, b) in [(0.05, 2.0), (0.5, 0.9), (2.0, 5.0), (900.0, 40.0)] {
        cases.push((format!("beta({a}@, {b}@)"), continuous(Beta::new(a, b))));
    }
    for df in [0.6, 3.0, 200.0] {
        cases.push((format!("student_t({df}@, 1@, 2@)"), continuous(StudentsT::new(1.0, 2.0, df))));
    }
    for p in [1e-4, 0.3, 0.999] {
        cases.push((format!("bernoulli({p}@)"), discrete(Binomial::new(p, 1))));
    }
    for rate in [0.01, 3.0, 31.9, 32.0, 250.0, 1e5] {
        cases.push((format!("poisson({rate}@)"), discrete(Poisson::new(rate))));
    }
    for (n, p) in [(1, 0.4), (12, 0.9), (63, 0.5), (64, 0.5), (1000, 0.96), (1_000_000, 2e-5), (100_000, 0.3)]
    {
        cases.push((format!("binomial({n}@, {p}@)"), discrete(Binomial::new(p, n))));
    }
    cases
}

/// Edges at quantiles that crowd towards both tails, down to 1e-6.
fn quantile_edges(below: &Cdf) -> Vec<f64> {
    let tails = [1e-6, 1e-5, 1e-4, 1e-3, 0.003, 0.01].into_iter().flat_map(|p| [p, 1.0 - p]);
    let quantile = |p: f64| {
        let mut bounds = [-100.0, 100.0];
        let value = |place: f64| 1e-25 * (1.2 * place).sinh();
        for _ in 0..40 {
            let middle = (bounds[0] + bounds[1]) / 2.0;
            bounds[usize::from(below(value(middle)) >= p)] = middle;
        }
        // Single precision can only be judged at edges that it can tell apart.
        f64::from((value(bounds[1]) as f32).next_up())
    };
    let mut edges: Vec<_> = tails.chain((1..32).map(|k| f64::from(k) / 32.0)).map(quantile).collect();
    edges.retain(|edge| edge.abs() > 1e-24);
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    edges
}

fn check(statements: &str, below: &Cdf, rows: usize) -> Result<(), String> {
    let edges = quantile_edges(below);
    let (counter, expected) = (cells_between(&edges), probabilities(&edges, below));
    for (isa, program) in on_each_isa(program(statements)) {
        for precision in [Precision::Single, Precision::Double] {
            let counts = program.count_in(precision, &call(rows, 1), &counter).unwrap();
            assert_eq!(counts.failed, 0, "{statements}");
            fits(&counts.cells, &expected, rows)
                .map_err(|why| format!("{statements} {isa} {precision:?}: {why}"))?;
        }
    }
    Ok(())
}

#[test]
fn every_family_fits_with_shared_arguments_and_with_arguments_in_lanes() {
    let mut failures = Vec::new();
    for (draw, below) in cases() {
        for (suffix, rows) in [("", 600_000), (" + zero", 150_000)] {
            let statements = format!("zero = 0 * uniform(0, 1); y = {}", draw.replace('@', suffix));
            failures.extend(check(&statements, &below, scaled(rows)).err());
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

/// There they are drawn ahead, and some in other ways. Rows leave at different times, so pools are part refilled.
#[test]
fn every_family_fits_in_a_loop() {
    let mut cases = cases();
    cases.push(("bernoulli(0.3 + 0 * y)".into(), discrete(Binomial::new(0.3, 1))));
    cases.push(("uniform() < 0.3 + 0 * y".into(), discrete(Binomial::new(0.3, 1))));
    for (draw, below) in cases {
        let statements = format!("y = 0; for i in 0..poisson(1.5) {{ y = {} }}", draw.replace('@', ""));
        let rows = if draw.starts_with("normal") || draw.starts_with("exp") { 3_000_000 } else { 60_000 };
        check(&statements, &below, scaled(rows)).unwrap();
    }
}

/// Their factors are single, so a mistake would leave them on a grid of 2⁻²⁴.
#[test]
fn double_variates_in_a_loop_are_smooth_far_below_single_precision() {
    for draw in ["normal()", "exponential()"] {
        let statements = format!("y = 0; for i in 0..poisson(1) {{ y = {draw} }}; y = (y * 2 ^ 32) %% 1");
        let uniform: Cdf = Box::new(|x| x.clamp(0.0, 1.0));
        let edges: Vec<_> = (1..32).map(|k| f64::from(k) / 32.0).collect();
        for (isa, program) in on_each_isa(program(&statements)) {
            let fit = |precision| {
                let counts = program.count_in(precision, &call(200_000, 1), &cells_between(&edges)).unwrap();
                fits(&counts.cells, &probabilities(&edges, &uniform), 200_000)
            };
            assert_eq!(fit(Precision::Double), Ok(()), "{draw} on {isa}");
            assert!(fit(Precision::Single).is_err());
        }
    }
}

#[test]
fn a_shape_that_is_one_per_cent_out_is_noticed() {
    assert!(check("y = gamma(2.525, 2)", &continuous(Gamma::new(2.5, 2.0)), 600_000).is_err());
}

/// The arguments range over each sampler's regimes within one vector, and the mixtures have known laws.
#[test]
fn mixtures_over_arguments_have_their_known_distributions() {
    let cases = [
        ("y = poisson(gamma(1.5, 0.04))", discrete(NegativeBinomial::new(1.5, 0.04 / 1.04))),
        ("y = binomial(200, uniform(0, 1))", Box::new(|x: f64| (x.ceil() / 201.0).clamp(0.0, 1.0))),
        ("y = binomial(poisson(110), 0.3)", discrete(Poisson::new(33.0))),
        ("k = uniform(0, 3); y = gamma(k, 1) + gamma(3 - k, 1)", continuous(Gamma::new(3.0, 1.0))),
        ("k = uniform(0.2, 2.8); y = beta(0.5, k) * beta(0.5 + k, 3 - k)", continuous(Beta::new(0.5, 3.0))),
        ("y = normal(0, 1 / sqrt(gamma(2, 2)))", continuous(StudentsT::new(0.0, 1.0, 4.0))),
    ];
    for (statements, below) in cases {
        check(statements, &below, scaled(300_000)).unwrap();
    }
}

/// Every row is drawn with its own argument, not with a neighbour's after a rejection.
#[test]
fn rows_keep_their_own_arguments() {
    for draw in ["gamma(k, 1)", "poisson(k)", "binomial(2 * k, 0.5)"] {
        let text = format!("k = 100 * 10 ^ categorical(1, 1, 1); y = {draw} / k");
        for (isa, program) in on_each_isa(program(&text)) {
            let ratios = &program.simulate(&call(50_000, 2)).unwrap()[0];
            assert!(ratios.iter().all(|ratio| (ratio - 1.0).abs() < 0.25), "{draw} on {isa}");
        }
    }
}

/// Finds an error of a factor of three or so, and one of a tenth at a scale of 100.
#[test]
fn tails_of_one_in_ten_million_have_the_right_probability() {
    let z = 5.199_337_582_192_817;
    // The last three add nothing that depends on the instruction set.
    let cases = [
        ("y = normal(0, 1)", [-z, z], 3),
        ("y = exponential(1)", [1.000_000_05e-7, 1e7f64.ln()], 3),
        ("y = uniform(0, 1) ^ -0.5", [f64::NAN, 1e7f64.sqrt()], 1),
        ("y = -log(1 - uniform(0, 1))", [f64::NAN, 1e7f64.ln()], 1),
        ("y = bernoulli(1 - 1e-7)", [0.5, f64::NAN], 1),
    ];
    for (statements, [low, high], instruction_sets) in cases {
        let spans: Vec<_> = [[-INF, low], [high, INF]].into_iter().filter(|[lo, hi]| lo < hi).collect();
        let (counter, rows) = (simile_simd::Counter::new(1, &spans), 200_000_000);
        for (isa, program) in on_each_isa(program(statements)).take(instruction_sets) {
            assert_eq!(program.precision(&call(rows, 3), &counter), Precision::Single, "{statements}");
            let mut totals = vec![0; spans.len()];
            for seed in 0..scaled(1) {
                let counts = program.count(&call(rows, seed as u64), &counter).unwrap();
                totals.iter_mut().zip(counts.cells).for_each(|(total, count)| *total += count);
            }
            println!("{statements} on {isa}: {totals:?}");
            fits(&totals, &[1e-7; 2], scaled(rows))
                .unwrap_or_else(|why| panic!("{statements} on {isa}: {why}"));
        }
    }
}

const DRAWS: [&str; 22] = [
    "normal(A, B)",
    "lognormal(A, B)",
    "uniform(A, B)",
    "exponential(A)",
    "gamma(A, B)",
    "weibull(A, B)",
    "beta(A, B)",
    "student_t(A, 0, B)",
    "cauchy(A, B)",
    "logistic(A, B)",
    "gumbel(A, B)",
    "inv_gaussian(A, B)",
    "binomial(A, B)",
    "poisson(A)",
    "categorical(A, B)",
    "neg_binomial(A, B)",
    "neg_binomial(A, mu = B)",
    "gev(0, B, A)",
    "gen_pareto(0, B, A)",
    "loglogistic(A, B)",
    "laplace(A, B)",
    "triangular(0, B, A)",
];

/// The rows of a draw with the arguments `A` and `B`, both shared and in lanes, on each instruction set.
fn outcomes(draw: &str, pairs: &[[f64; 2]]) -> Vec<f64> {
    let mut rows = Vec::new();
    for suffix in ["", " + zero"] {
        let draw = draw.replace('A', &format!("a{suffix}")).replace('B', &format!("b{suffix}"));
        for (_, program) in on_each_isa(program(&format!("zero = 0 * uniform(0, 1); y = {draw}"))) {
            for &[a, b] in pairs {
                let call = Call { inputs: &[0.0, a, b], ..call(70, 4) };
                rows.append(&mut program.simulate(&call).unwrap()[0]);
                let counts = program.count_in(Precision::Single, &call, &cells_between(&[])).unwrap();
                assert_eq!(counts.cells[0] + counts.failed, 70);
            }
        }
    }
    rows
}

#[test]
fn no_arguments_make_a_sampler_hang_and_nan_gives_nan() {
    let absurd = [-INF, -1.0, -0.0, 0.0, 5e-324, 1e-300, 1e-40, 0.5, 1.0, 1e16, 1e40, 1e300, f64::MAX, INF];
    let pairs: Vec<_> = absurd.iter().flat_map(|&a| absurd.map(|b| [a, b])).collect();
    for draw in DRAWS {
        let rows = outcomes(draw, &pairs);
        if draw.starts_with(['e', 'w', 'b', 'i', 'p']) || draw.starts_with("gamma") {
            assert!(rows.iter().all(|y| y.is_nan() || *y >= 0.0), "{draw}");
        }
        assert!(outcomes(draw, &absurd.map(|b| [f64::NAN, b])).iter().all(|y| y.is_nan()), "{draw}");
    }
}

#[test]
fn arguments_outside_the_domain_give_nan() {
    for draw in DRAWS.into_iter().filter(|draw| draw.contains('B')) {
        assert!(outcomes(draw, &[[1.0, -1.0], [1.0, f64::NAN]]).iter().all(|y| y.is_nan()), "{draw}");
    }
    let cases: [(&str, &[f64]); 15] = [
        ("neg_binomial(A, mu = 1)", &[0.0, -1.0]),
        ("neg_binomial(2, A)", &[0.0, -0.5, 1.5]),
        ("gev(0, 1, A)", &[INF, -INF]),
        ("gen_pareto(0, 1, A)", &[INF, -INF]),
        ("loglogistic(A, 1)", &[0.0, -1.0]),
        ("triangular(0, 1, A)", &[-0.1, 1.1]),
        ("exponential(A)", &[0.0, -1.0, -INF]),
        ("gamma(A, 1)", &[-0.5, -2.0]),
        ("weibull(A, 1)", &[0.0, -1.0]),
        ("student_t(A, 0, 1)", &[0.0, -1.0]),
        ("bernoulli(A)", &[-0.1, 1.1, f64::NAN]),
        ("binomial(A, 0.5)", &[-1.0, 2.5, INF]),
        ("binomial(3, A)", &[1.1]),
        ("poisson(A)", &[-1.0, INF]),
        ("categorical(A, 0)", &[0.0, INF]),
    ];
    for (draw, values) in cases {
        let pairs: Vec<_> = values.iter().map(|&a| [a, 0.0]).collect();
        assert!(outcomes(draw, &pairs).iter().all(|y| y.is_nan()), "{draw}");
    }
}

#[test]
fn degenerate_arguments_give_the_degenerate_value() {
    let cases = [
        ("normal(A, B)", [0.1, 0.0], 0.1),
        ("lognormal(A, B)", [0.0, 0.0], 1.0),
        ("uniform(A, B)", [0.3, 0.3], 0.3),
        ("exponential(A)", [INF, 0.0], 0.0),
        ("gamma(A, B)", [0.0, 1.0], 0.0),
        ("bernoulli(A)", [0.0, 0.0], 0.0),
        ("bernoulli(A)", [1.0, 0.0], 1.0),
        ("binomial(A, B)", [0.0, 0.5], 0.0),
        ("binomial(A, B)", [700.0, 0.0], 0.0),
        ("binomial(A, B)", [700.0, 1.0], 700.0),
        ("neg_binomial(A, B)", [3.0, 1.0], 0.0),
        ("triangular(A, B, A)", [0.3, 0.3], 0.3),
        ("poisson(A)", [0.0, 0.0], 0.0),
        ("poisson(A)", [1e300, 0.0], 1e300),
        ("categorical(A, B)", [0.0, 2.0], 2.0),
    ];
    for (draw, pair, expected) in cases {
        assert!(outcomes(draw, &[pair]).iter().all(|&y| y == expected), "{draw} at {pair:?}");
    }
}

#[test]
fn huge_counts_are_normal() {
    let normal: Cdf = Box::new(normal_below);
    let edges = quantile_edges(&normal);
    for text in [
        "y = (poisson(1e14) - 1e14) / 1e7",
        "y = (binomial(4e14, 0.5) - 2e14) / 1e7",
        "y = (gamma(1e14, 1) - 1e14) / 1e7",
    ] {
        for (isa, program) in on_each_isa(program(text)) {
            let counts = program.count(&call(300_000, 5), &cells_between(&edges)).unwrap();
            let fit = fits(&counts.cells, &probabilities(&edges, &normal), 300_000);
            fit.unwrap_or_else(|why| panic!("{text} on {isa}: {why}"));
        }
    }
}
