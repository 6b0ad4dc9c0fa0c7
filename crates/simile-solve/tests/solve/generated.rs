//! Random bodies: whatever is solved must agree with the engine's simulations.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use simile_solve::{Rows, Seen};

use crate::support::{INF, check_counts, check_gradient, model, rows, simulate, solve};

/// `a`, `b` and `c`, then the covariate `x`.
const INPUTS: [f64; 4] = [0.7, -1.3, 0.35, 2.0];
const SIMULATIONS: usize = 40_000;

/// In these, `E` stands for an expression, `T` for a test, `F` for a value free of draws and `V` for a variable.
const DRAWS: &[&str] = &[
    "normal(F, a)",
    "lognormal(c, a)",
    "uniform(b, a)",
    "uniform()",
    "exponential(a)",
    "gamma(x + c, a)",
    "weibull(1 + a, x)",
    "beta(x, a)",
    "student_t(3 + c, F, a)",
    "cauchy(F, c)",
    "logistic(F, c)",
    "gumbel(F, a)",
    "inv_gaussian(a, x)",
    "laplace(F, a)",
    "loglogistic(3, a)",
    "gev(F, a, c)",
    "gen_pareto(F, a, -c)",
    "triangular(b, x, c)",
    "poisson(x + a)",
    "binomial(5, c)",
    "neg_binomial(x, mu = a)",
    "bernoulli(c)",
    "categorical(a, c, x)",
    "V",
    "V",
    "V",
    "V",
];
/// `atan` keeps `tanh` and `inv_logit` from values that floating point rounds to 1.
const STEPS: &[&str] = &[
    "(E + F)",
    "(F - E)",
    "(E * F)",
    "(E / F)",
    "(F / (E + 0.01))",
    "-(E)",
    "exp(E / 4)",
    "log(E)",
    "sqrt(E)",
    "abs(E)",
    "(E) ^ 2",
    "(E) ^ 3",
    "(E) ^ a",
    "(E) ^ x",
    "2 ^ (E / 4)",
    "log1p(E)",
    "expm1(E / 4)",
    "log10(E)",
    "log2(E)",
    "inv_logit(atan(E))",
    "logit(E)",
    "tanh(atan(E))",
    "sinh(E / 4)",
    "atan(E)",
    "floor(E)",
    "ceil(E)",
    "round(E)",
    "round(E, 1)",
    "trunc(E)",
    "sign(E)",
    "min(E, F)",
    "max(F, E)",
    "min(E, E)",
    "max(E, E)",
    "min(E, E, E)",
    "ifelse(T, E, E)",
    "ifelse(T, E, F)",
    "ifelse(T, E, inf)",
    "(T)",
    "(E * (T))",
    "normal(ifelse(T, a, b), c)",
    "(E + E)",
    "sin(E)",
];
const TESTS: &[&str] = &[
    "bernoulli(c)",
    "uniform() < a",
    "x > 1",
    "a > 1",
    "E < F",
    "E >= F",
    "poisson(a) == 1",
    "binomial(4, a) > 2",
    "poisson(x) <= 1",
    "not bernoulli(a)",
    "(bernoulli(a) and E > F)",
    "(x < 0 or poisson(a))",
    "V < V",
];
const FIXED: &[&str] = &["a", "b", "c", "x", "0.37", "(-2.1)", "(a * x)", "(b + c)"];

fn fill(template: &str, depth: usize, variables: &[&str], rng: &mut Xoshiro256PlusPlus) -> String {
    let part = |letter: char| {
        let choices = match letter {
            'E' if depth == 0 || rng.random_bool(0.3) => DRAWS,
            'E' => STEPS,
            'T' => TESTS,
            'F' => FIXED,
            'V' => variables,
            _ => return letter.to_string(),
        };
        fill(choices.choose(rng).unwrap(), depth.saturating_sub(1), variables, rng)
    };
    template.chars().map(part).collect()
}

fn body(seed: u64) -> String {
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
    let [u, v] = [(); 2].map(|()| fill("E", 1, &["normal()"], rng));
    let ends =
        ["y = E; z = 1", "y = E; z = E", "if T { y = E; z = 0 } else { y = E; z = 1 }", "y = E; z = T"];
    let end = fill(ends.choose(rng).unwrap(), 2, &["u", "v"], rng);
    format!("simulate y, z given x {{ u = {u}; v = {v}; {end} }}")
}

/// Ranges between the quantiles of some other simulations, with no end on a point mass.
fn ranges(pilot: &[f64], pieces: usize) -> Vec<Seen> {
    let mut values: Vec<f64> = pilot.iter().copied().filter(|x| x.is_finite()).collect();
    values.sort_by(f64::total_cmp);
    let at = |piece: usize| values.get(piece * values.len() / pieces).map(|x| x + 1.37e-4 * x.abs().max(1.0));
    let mut edges: Vec<f64> = [-INF].into_iter().chain((1..pieces).filter_map(at)).chain([INF]).collect();
    edges.dedup();
    edges.windows(2).map(|pair| Seen::Within([pair[0], pair[1]])).collect()
}

fn with_covariate(boxes: &[Vec<Seen>]) -> Rows {
    Rows { given: vec![vec![INPUTS[3]; boxes.len()]], ..rows(boxes) }
}

/// None if the body is not solved. The probabilities are worked out at `parameters`.
fn agrees(text: &str, parameters: &[f64], seed: u64) -> Option<Result<(), String>> {
    let model = &model(text);
    let pilot = simulate(model, &INPUTS, 200, !seed);
    let [first, second] = [(0, 6), (1, 2)].map(|(column, pieces)| ranges(&pilot[column], pieces));
    let boxes: Vec<Vec<Seen>> = first.iter().flat_map(|&y| second.iter().map(move |&z| vec![y, z])).collect();
    let likelihood = solve(model, &with_covariate(&boxes)).ok()?;
    let simulated = simulate(model, &INPUTS, SIMULATIONS, seed);
    // The engine fails a row for a NaN in a test, even one whose result does not matter.
    let has_test = ["<", ">", "if", "* ("].iter().any(|word| text.contains(word));
    if has_test && simulated.iter().flatten().any(|x| x.is_nan()) {
        return None;
    }
    Some(check_counts(&simulated, &boxes, &likelihood.pointwise(parameters)))
}

#[test]
fn solved_probabilities_agree_with_the_engines_counts() {
    let bodies = std::env::var("SIMILE_TEST_SCALE").map_or(1, |scale| scale.parse().unwrap()) * 600;
    let mut solved = 0;
    for seed in 0..bodies {
        let text = body(seed);
        if let Some(result) = agrees(&text, &INPUTS[..3], seed) {
            result.unwrap_or_else(|why| panic!("{text}\n{why}"));
            solved += 1;
        }
    }
    println!("{solved} of {bodies} bodies were solved");
    assert!(solved * 2 > bodies, "only {solved} of {bodies} bodies were solved");
}

#[test]
fn probabilities_at_other_parameters_fail_the_same_test() {
    let moved = INPUTS.map(|x| 1.1 * x);
    let results: Vec<_> = (0..100).filter_map(|seed| agrees(&body(seed), &moved[..3], seed)).collect();
    let failures = results.iter().filter(|result| result.is_err()).count();
    // Some bodies read no parameter, or hardly depend on one.
    assert!(failures * 2 > results.len(), "{failures} of {}", results.len());
}

/// Densities come by Jacobians and cells by their ends, so each checks the other.
#[test]
fn densities_agree_with_narrow_cells_and_gradients_with_differences() {
    let (mut densities, mut slopes) = (0, 0);
    for seed in 0..400 {
        let (text, at) = (body(seed), &INPUTS[..3]);
        let model = model(&text);
        let pilot = simulate(&model, &INPUTS, 400, seed).swap_remove(0);
        let is_lone = |y: &f64| pilot.iter().filter(|other| *other == y).count() == 1;
        let is_rounded =
            ["floor", "ceil", "round", "trunc", "poisson", "binomial"].iter().any(|w| text.contains(w));
        for &y in pilot.iter().filter(|y| (0.01..100.0).contains(&y.abs())).filter(|y| is_lone(y)).take(3) {
            let forms = [Seen::Exact(y), Seen::Rounded([y - 1e-7 * y.abs(), y + 1e-7 * y.abs()])];
            let [Ok(exact), Ok(rounded)] =
                forms.map(|seen| solve(&model, &with_covariate(&[vec![seen, Seen::Missing]])))
            else {
                continue;
            };
            slopes += check_gradient(&exact, at).unwrap_or_else(|why| panic!("{text} at {y}: {why}"));
            if !is_rounded {
                let [exact, rounded] = [exact, rounded].map(|likelihood| likelihood.log_likelihood(at));
                assert!((exact - rounded).abs() < 1e-4, "{text} at {y}: {exact} and {rounded}");
                densities += 1;
            }
            let wide =
                solve(&model, &with_covariate(&[vec![Seen::Within([y - 0.31, y + 0.17]), Seen::Missing]]));
            if let Ok(wide) = wide {
                slopes += check_gradient(&wide, at).unwrap_or_else(|why| panic!("{text} round {y}: {why}"));
            }
        }
    }
    assert!(densities > 150 && slopes > 2000, "{densities} densities and {slopes} slopes");
}
