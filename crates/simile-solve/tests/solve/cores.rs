//! What is taken off a body before it is learned, and that the rest gives the body's own probabilities.

use simile_sim::{Call, Program};
use simile_solve::{Cut, Likelihood, Seen};

use crate::support::{INF, model, rows};

const WALK: &str = "x = 0; t = 0; while abs(x) < exp(b) { x += normal(0.1 * a, 0.3); t += 0.1 }";
const AT: [f64; 3] = [0.8, -0.2, 0.33];
const ROWS: usize = 40_000;

/// The inputs of each core. Also checks some rows' probabilities, with the cores' own frequencies for an oracle,
/// against those of the whole body.
fn inputs(body: &str, cut: &Cut) -> Vec<usize> {
    let model = model(&format!("simulate r, y {{ {} }}", body.replace("WALK", WALK)));
    let sets = [(1.0, [0.62, 1.04]), (0.0, [0.02, 1.44]), (1.0, [1.46, INF])];
    let seen = sets.map(|(r, ends)| vec![Seen::Rounded([r - 0.5, r + 0.5]), Seen::Within(ends)]);
    let likelihood =
        Likelihood::with_cores(&model, &model.priors, &model.terms[0], rows(&seen), cut).unwrap();
    let run = |body: &simile_model::Body, inputs: &[f64], seed| {
        Program::compile(body).simulate(&Call { inputs, rows: ROWS, seed, max_steps: 10_000 }).unwrap()
    };
    let simulate = |piece: &simile_solve::Piece| {
        let mut read = Vec::new();
        piece.read(&AT, &[0], &mut read);
        run(piece.body.as_ref().unwrap(), &read[piece.inputs..].concat(), 1)
    };
    let cores = &likelihood.cores;
    let simulated: Vec<_> = cores.pieces.iter().map(simulate).collect();
    let found = likelihood.pointwise_asking(&AT, &|number, operands, ln, _| {
        let question = &cores.questions[number];
        for (row, ln) in ln.iter_mut().enumerate() {
            let asks = || question.about.iter().zip(operands[cores.pieces[question.core].inputs..].chunks(4));
            let is_hit = |index: &usize| {
                asks().all(|(about, ask)| {
                    (ask[0][row]..=ask[1][row]).contains(&simulated[question.core][about.output][*index])
                })
            };
            *ln = ((0..ROWS).filter(is_hit).count() as f64 / ROWS as f64).ln();
        }
    });
    let whole = run(model.terms[0].body().unwrap(), &AT, 2);
    for ((r, [lo, hi]), ln) in sets.into_iter().zip(found) {
        let share = (0..ROWS).filter(|&row| whole[0][row] == r && (lo..=hi).contains(&whole[1][row])).count()
            as f64
            / ROWS as f64;
        let error = (2.0 * share * (1.0 - share) / ROWS as f64).sqrt();
        assert!((ln.exp() - share).abs() < 4.5 * error, "{body}: {} for {share}", ln.exp());
    }
    cores.pieces.iter().map(|piece| piece.inputs).collect()
}

#[test]
fn a_lapse_a_shift_and_a_deadline_are_taken_off_however_they_are_written() {
    for body in [
        "WALK; r = x > 0; y = c + t",
        "if bernoulli(c) { r = bernoulli(0.5); y = uniform(0, 3) } else { WALK; r = x > 0; y = c + t }",
        "WALK; r = x > 0; y = t + c; if uniform() < c { r = uniform() < 0.5; y = exponential(1) }",
        "k = bernoulli(c); WALK; r = ifelse(k, bernoulli(0.5), x > 0); y = k * uniform(0, 3) + (1 - k) * (c + t)",
        "k = categorical(c, 1, 2); if k == 1 { r = 1; y = gamma(2, 2) } else { WALK; r = x > 0; y = (t + 0.05) / (1 + c) }",
        "u = uniform(); WALK; r = x > 0; y = ifelse(u < 0.1, 0.7, ifelse(u < c, uniform(0, 2), t + c))",
        "WALK; r = x > 0; y = c + t; k = bernoulli(c); y += k * (uniform(0, 3) - y); r -= k * (r - bernoulli(0.5))",
        "WALK; k = binomial(1, c); r = x > 0; y = c + t; y = y - k * y + k * uniform(0, 3); r = (1 - r) * k + (1 - k) * r",
        "WALK; r = x > 0; y = c + t; if floor(uniform() + c) { r = 1; y = uniform(0, 3) }",
        "r = 1; y = uniform(0, 3); if not poisson(c) { WALK; r = x > 0; y = c + t }",
        "WALK; r = x > 0; y = c + t + uniform(0, 0.2) - 0.1 * c",
        "x = 0; y = c; while abs(x) < exp(b) { x += normal(0.1 * a, 0.3); y += 0.1 }; r = x > 0",
        "x = 0; y = c; for i in 1..9999 { x += normal(0.1 * a, 0.3); y = 0.1 + y; if abs(x) > exp(b) { break } }; r = x > 0",
        "x = 0; y = c; r = 0; done = bernoulli(c); if done { y = uniform(0, 3) }; \
         while not done { x += normal(0.1 * a, 0.3); y += 0.1; done = abs(x) > exp(b); r = x > 0 }",
        "x = 0; y = c; r = 0; on = uniform() > c; if not on { y = uniform(0, 3) }; \
         while on and abs(x) < exp(b) { x += normal(0.1 * a, 0.3); y += 0.1; r = x > 0 }",
        "x = 0; y = 0.9; r = 1; for i in 1..15 { x += normal(0.1 * a, 0.3); \
         if x > exp(b) { y = c + 0.1 * i; break }; if -x > exp(b) { r = 0; y = 0.1 * i + c; break } }",
        "x = 0; t = 0; y = c + 0.4; while abs(x) < exp(b) { x += normal(0.1 * a, 0.3); t += 0.1; y = c + t }; r = x > 0",
        "s = c + uniform(0, 0.1); x = 0; t = 0; y = 0; \
         while abs(x) < exp(b) { x += normal(0.1 * a, 0.3); t += 0.1; y = s + t }; r = x > 0",
        "WALK; if x > 0 { r = 1; y = c + t } else { r = 0; y = t + c }",
        "WALK; if x > 0 { r = 1; y = c + t } else { r = 0; y = t + 2 * c }",
        "WALK; r = bernoulli(0.5); y = ifelse(x > 0, c + t, -(c + t))",
        "WALK; r = (sign(x) + 1) / 2; y = sign(x) * (c + t) + 1 - sign(x)",
        "WALK; r = x > 0; y = (2 * r - 1) * (c + t) + 2 * (1 - r)",
        "w = exp(b); x = w / 2; t = 0; while x < 2 * w and x > -w { x += normal(0.1 * a, 0.3); t += 0.1 }; r = x > 0; y = c + t",
        "WALK; r = x > 0; y = min(t + c, 1.55)",
        "WALK; r = x > 0; y = c + t; if y > 1.55 { y = inf; r = 1 }",
    ] {
        assert_eq!(inputs(body, &Cut::Least), [2], "{body}");
        assert!(inputs(body, &Cut::Body)[0] >= 3, "{body}");
    }
}

#[test]
fn a_lapse_after_a_deadline_asks_nothing_more_of_the_core() {
    let questions = |lapse: &str| {
        let model = model(&format!(
            "simulate r, y {{ {WALK}; r = x > 0; y = c + t; if y > 2 {{ y = inf }}; {lapse} }}"
        ));
        let seen = [vec![Seen::Rounded([0.5, 1.5]), Seen::Rounded([0.9, 1.0])]];
        let likelihood =
            Likelihood::with_cores(&model, &model.priors, &model.terms[0], rows(&seen), &Cut::Least);
        likelihood.unwrap().cores.questions
    };
    for test in ["bernoulli(0.1)", "uniform() < 0.1"] {
        assert_eq!(questions(&format!("if {test} {{ r = 1; y = uniform(0, 3) }}")), questions(""), "{test}");
    }
}

#[test]
fn a_core_keeps_its_draws_its_choices_and_the_test_that_guards_its_loop() {
    for body in [
        "z = normal(a, 0.5); r = z > b; y = abs(z) * gamma(2 + c, 2) + weibull(2, 0.2) + 0.1 * student_t(5)",
        "y = 0; for i in 1..poisson(1 + c) { y += inv_gaussian(a, 2) * beta(2, 1) }; r = binomial(1, inv_logit(y - 1))",
        "d = normal(a, 1); y = 0.1; if d > 0.1 { x = 0; while x < 1 { x += 0.2 * d; y += 0.1 } }; r = d * triangular(0, 2, c) > 0.5",
        "x = 0; y = c; while abs(x) < exp(b) - 0.3 * y { x += normal(0.1 * a, 0.3); y += 0.1 }; r = x > 0",
        "x = 0; y = c; while abs(x) < exp(b) { x += normal(0.1 * a, 0.3); y = 0.12 + 0.99 * y }; r = x > 0",
        "x = 0; y = 0; for i in 1..99 { x += normal(0.1 * a, 0.3); y = c + 0.1 * i; if abs(x) > exp(b) { y = y + c; break } }; r = x > 0",
        "x = 0; y = 1; for i in 1..9 { x += normal(0.1 * a, 0.3); if x > 0.5 { y = c + 1.2 + log(floor(x)); break } }; r = x > 0",
        "x = 0; y = 1; for i in 1..9 { x += normal(0.1 * a, 0.3); if x > 0.5 { y = c + x; break }; y = 0.1 * i - b }; r = x > 0",
        "y = exponential(poisson(2) + 1) + normal(1, abs(laplace(0, c))); r = y + logistic(0, 1) > a",
    ] {
        assert_eq!(inputs(body, &Cut::Least).len(), 1, "{body}");
        inputs(body, &Cut::Body);
    }
}
