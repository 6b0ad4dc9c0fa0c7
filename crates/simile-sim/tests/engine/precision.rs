//! Single precision is used where it should be, and never where it would show.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use simile_sim::{Call, Program};
use simile_simd::{Counter, Precision};

use crate::support::*;

const ROWS: usize = 400_000;

/// A body, edges, and the exact probabilities of the cells between them.
type Trap = (&'static str, Vec<f64>, Vec<f64>);

fn normal_trap(statements: &'static str, mean: f64, sd: f64, deviates: &[f64]) -> Trap {
    (statements, deviates.iter().map(|z| mean + sd * z).collect(), probabilities(deviates, normal_below))
}

fn split(statements: &'static str, edge: f64, below: f64) -> Trap {
    (statements, vec![edge], vec![below, 1.0 - below])
}

/// Bodies whose counts are plainly wrong in single precision.
fn traps() -> Vec<Trap> {
    let several = [-2.0, -1.0, -0.3, 0.0, 0.5, 1.5];
    let logistic = |x: f64| 1.0 / (1.0 + (-x).exp());
    vec![
        normal_trap("y = 1e9 + normal(0, 0.01)", 1e9, 0.01, &several),
        normal_trap("y = 1e9 + normal(0, 0.01)", 1e9, 0.01, &[0.0]),
        normal_trap("y = (1e8 + normal(0, 1)) - 1e8", 0.0, 1.0, &several),
        normal_trap("x = normal(0, 1e8); y = (x + normal(0, 1)) - x", 0.0, 1.0, &several),
        normal_trap("y = normal(0, 1e-50) * 1e50", 0.0, 1.0, &several),
        normal_trap("y = normal(0, 1e-25) * 1e-25", 0.0, 1e-50, &several),
        normal_trap("y = log(lognormal(0, 60))", 0.0, 60.0, &[-2.5, -2.0, 0.0, 2.0]),
        normal_trap("y = log(1 + 1e-7 * lognormal(0, 1)); y = log(y * 1e7)", 0.0, 1.0, &several),
        normal_trap("y = normal(1000, 1); for i in 1..3000 { y += 0.00002 }", 1000.06, 1.0, &[0.0]),
        normal_trap(
            "y = sin(normal(0, 1e-4) + pi / 2); y = acos(y) * sign(normal(0, 1))",
            0.0,
            1e-4,
            &several,
        ),
        split("y = normal(1, 1e-9) < 1", 0.5, 0.5),
        split("if bernoulli(0.5) { y = normal(1, 1e-9) } else { y = normal(1, 1) }", 1.0, 0.5),
        split("y = max(normal(0.7, 1), 0.7)", 0.7, 0.0),
        split("y = min(normal(0.1, 1), 0.1)", 0.100_000_001, 1.0),
        split("y = 0.7 * bernoulli(0.5)", 0.7, 0.5),
        split("y = 0.7; if bernoulli(0.5) { y = normal(9, 1) }", 0.7, 0.0),
        split("y = 16777216 + bernoulli(0.5)", 16_777_216.5, 0.5),
        split("y = poisson(1e9) %% 2", 0.5, 0.5),
        split("y = floor(1e8 + uniform(0, 2)) - 1e8", 0.5, 0.5),
        split("y = 0.1 * categorical(0, 0, 1) == 0.3", 0.5, 1.0),
        split("y = inv_logit(logistic(0, 10))", 1.0 - 1e-10, logistic(1e10f64.ln() / 10.0)),
        split("y = 1 - uniform(0, 1) ^ 8", 1.0 - 1e-12, 1.0 - 1e-12f64.powf(0.125)),
        split("y = log(beta(0.01, 1))", -150.0, (-1.5f64).exp()),
    ]
}

#[test]
fn counts_are_right_where_single_precision_would_show() {
    for (statements, edges, expected) in traps() {
        let counter = cells_between(&edges);
        for (isa, program) in
            on_each_isa(program(statements)).take(if statements.contains("for") { 1 } else { 3 })
        {
            let call = call(if statements.contains("for") { 30_000 } else { ROWS }, 1);
            let counts = program.count(&call, &counter).unwrap();
            fits(&counts.cells, &expected, call.rows)
                .unwrap_or_else(|why| panic!("{statements}, {isa}: {why}"));
            let forced = program.count_in(Precision::Single, &call, &counter).unwrap();
            assert!(fits(&forced.cells, &expected, call.rows).is_err(), "{statements} is no trap");
        }
    }
}

/// These would only show in far more rows than a test can make.
#[test]
fn rare_events_that_rounding_distorts_get_double_precision() {
    let cases: [(&str, &[f64]); 10] = [
        ("u = uniform(0, 1); y = -log(1 - u)", &[16.0]),
        ("u = uniform(0, 1); y = logit(u)", &[16.0]),
        ("y = uniform(0, 1)", &[1.0 - 1e-7]),
        ("y = uniform(0, 10)", &[10.0]),
        ("y = 1 + exponential(1)", &[1.0 + 1e-7]),
        ("u = uniform(0, 1); y = u > 1 - 1e-7", &[0.5]),
        ("y = categorical(1, 1e-7, 1)", &[1.5, 2.5]),
        ("y = bernoulli(inv_logit(normal(16, 0.1)))", &[0.5]),
        ("y = normal(0, 1)", &[1.0, 1.000_001]),
        ("y = 0; while bernoulli(0.9999) { y += exponential(1) }", &[1.0]),
    ];
    for (statements, edges) in cases {
        let precision = program(statements).precision(&call(ROWS, 1), &cells_between(edges));
        assert_eq!(precision, Precision::Double, "{statements}");
    }
}

#[test]
fn ordinary_bodies_get_single_precision() {
    for statements in [
        "y = normal(170, 7)",
        "y = -1; while y < 0 { y = normal(0, 1) }",
        "y = max(0, normal(1, 2))",
        "y = bernoulli(0.3) * gamma(2, 0.1)",
        "y = weibull(1.5, 3) + gumbel(0, 1)",
        "y = student_t(4, 0, 1)",
        "y = poisson(gamma(3, 0.5))",
        "y = binomial(20, inv_logit(normal(0, 1)))",
        "y = normal(normal(0, 1), lognormal(0, 0.3))",
        "y = normal(3 * categorical(1, 2, 3), 1)",
        "y = 0; for i in 1..50 { y = 0.8 * y + normal(0, 1) }",
        "y = 0; t = 0; while t < 1 { y += normal(-0.1 * y, 0.3); t += 0.1 }",
        "y = 0; for i in 1..poisson(3) { y += lognormal(0, 0.5) }",
        "y = 0; while 1 { y += exponential(1); if uniform(0, 1) < 0.4 { break } }",
    ] {
        let counter = cells_between(&[0.3, 0.31, 2.5, 2.6, 170.5, 171.5]);
        assert_eq!(
            program(statements).precision(&call(ROWS, 1), &counter),
            Precision::Single,
            "{statements}"
        );
    }
}

/// Each example near its posterior mean, with cells of 1e-4 of the value across the range of its data.
#[test]
fn the_examples_get_single_precision_and_the_counts_of_double() {
    let examples: [(&str, &[f64], [f64; 2]); 10] = [
        ("normal", &[-0.21], [0.1, 3.0]),
        ("lognormal", &[-0.25, 1.04], [1e-3, 20.0]),
        ("indirect", &[-0.11, 0.89], [1e-3, 10.0]),
        ("flowgraph", &[6.1, 1.0, 4.0, 2.6, 10.1, 8.0, -0.4, 0.4], [10.0, 90.0]),
        ("network", &[0.4, 0.06, 0.024], [0.1, 300.0]),
        ("fire-losses", &[0.93, 0.61], [1.0, 263.0]),
        ("geyser", &[54.6, 25.5, 5.9, 0.64], [43.0, 96.0]),
        ("light", &[26.2, 10.9], [5.0, 40.0]),
        ("motors", &[8.04, 10.15, 0.69, 170.0], [400.0, 8064.0]),
        ("race", &[0.75, -0.77, 0.51, 0.4], [0.25, 2.0]),
    ];
    for (name, inputs, [lo, hi]) in examples {
        let path = format!("{}/../../examples/{name}/model.sim", env!("CARGO_MANIFEST_DIR"));
        let body = body_of(&std::fs::read_to_string(path).unwrap()).unwrap();
        let mut spans = Vec::new();
        for step in 0..30 {
            let edge = |step: i32| lo * (hi / lo).powf(f64::from(step) / 30.0);
            for last in [[edge(step), edge(step + 1)], [edge(step), edge(step) * 1.0001]] {
                spans.extend(std::iter::repeat_n([0.5, 9.0], body.outputs.len() - 1).chain([last]));
            }
        }
        let (program, counter) = (Program::compile(&body), Counter::new(body.outputs.len(), &spans));
        let call = Call { inputs, ..call(2_000_000, 2) };
        assert_eq!(program.precision(&call, &counter), Precision::Single, "{name}");
        assert!(precisions_agree(&program, call, &counter), "{name}");
    }
}

fn precisions_agree(program: &Program, call: Call<'_>, counter: &Counter) -> bool {
    let single = program.count_in(Precision::Single, &call, counter).unwrap();
    let double = program.count_in(Precision::Double, &Call { seed: !call.seed, ..call }, counter).unwrap();
    let mut pairs = single.cells.into_iter().zip(double.cells).chain([(single.failed, double.failed)]);
    pairs.all(|(a, b)| f64::from(a.abs_diff(b)) <= 5.5 * f64::from(a + b).sqrt())
}

/// Fills each `#` of a random form with another, down to constants of all sizes and the variable `x`.
fn random_expression(random: &mut Random, depth: u32) -> String {
    const LEAVES: &str = "x;x;x;x;normal(0, 1);uniform(0, 1);exponential(1);bernoulli(0.4);poisson(3);gamma(2, 1);\
                          0;1;2;0.1;0.7;3;30;1e3;1e7;1e-3;1e-7;1e-20;(-1);(-0.3)";
    const FORMS: &str = "(# + #);(# + #);(# - #);(# * #);(# * #);(# / #);min(#, #);max(#, #);(# < #);(# >= #);(# == #);\
                         exp(#);log(#);abs(#);sqrt(#);sin(#);tanh(#);inv_logit(#);floor(#);(# ^ 2);(# ^ #);\
                         normal(#, #);uniform(#, #);lognormal(#, #);bernoulli(#);poisson(#);gamma(#, #)";
    let choices: Vec<_> =
        if depth == 0 || random.random_bool(0.2) { LEAVES } else { FORMS }.split(';').collect();
    let mut parts = choices.choose(random).unwrap().split('#');
    let start = parts.next().unwrap().to_string();
    parts.fold(start, |text, part| text + &random_expression(random, depth - 1) + part)
}

/// The edges are simulated values, so they sit exactly on any point masses.
#[test]
fn random_bodies_that_get_single_precision_have_the_counts_of_double() {
    let (mut random, mut accepted, mut caught) = (Random::seed_from_u64(1), 0, 0);
    for _ in 0..scaled(1500) {
        let [x, y, z, condition] = [1, 3, 1, 1].map(|depth| random_expression(&mut random, depth));
        let rest = match random.random_range(0..6) {
            0 => format!("if {condition} > 0.5 {{ y = {z} }}"),
            1 => format!("while bernoulli(0.3) {{ y += {z} }}"),
            2 => format!("t = 0; while t < 0.25 {{ y += t * {z}; t += 0.1 }}"),
            _ => String::new(),
        };
        let statements = format!("x = normal(1, 1); x = {x}; y = {y}; {rest}");
        let Some(program) = try_program("y", &statements) else { continue };
        let mut edges = program.simulate(&call(random.random_range(1..12), 1)).unwrap().remove(0);
        edges.retain(|edge| edge.is_finite());
        edges.sort_by(f64::total_cmp);
        let (counter, call) = (cells_between(&edges), call(50_000, 2));
        if program.precision(&call, &counter) == Precision::Single {
            accepted += 1;
            assert!(precisions_agree(&program, call, &counter), "{statements} with edges {edges:?}");
        } else if caught < 20 {
            caught += usize::from(!precisions_agree(&program, call, &counter));
        }
    }
    assert!(accepted > 300 && caught == 20, "{accepted} were accepted, and {caught} refused with cause");
}
