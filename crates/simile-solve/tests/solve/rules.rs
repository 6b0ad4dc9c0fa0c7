//! Bodies as people write them: what is solved, and what is said of the rest.

use simile_solve::{Rows, Seen, core_of};

use crate::support::{INF, check_counts, check_gradient, model, rows, simulate, solve};

const AT: [f64; 3] = [0.8, 1.5, 0.3];

#[test]
fn races_are_solved_however_they_are_written() {
    let runners = "u = weibull(b, a); v = lognormal(c, a); w = gamma(2, b)";
    for ending in [
        "t = c + min(u, v); who = u < v",
        "if u < v { t = c + u; who = 1 } else { t = c + v; who = 2 }",
        "t = max(u, v); who = ifelse(u >= v, 1, 2)",
        "t = min(u, v, w); who = ifelse(u < v, ifelse(u < w, 0, 2), ifelse(v < w, 1, 2))",
        "t = min(u, v, w); who = ifelse(u < v and u < w, 0, ifelse(v < w, 1, 2))",
        "t = min(u, v, w); who = (t == v) + 2 * (t == w)",
        "t = min(u, ifelse(bernoulli(c), v, inf)); who = t == u",
        "t = min(u, 1.2); who = u < 1.2",
    ] {
        let model = model(&format!("simulate t, who {{ {runners}; {ending} }}"));
        assert_eq!(core_of(&model, &model.terms[0]), None, "{ending}");
        let cells = (0..30).map(|k| Seen::Within([f64::from(k) / 10.0 - 0.05, f64::from(k) / 10.0 + 0.05]));
        let winners = [0.0, 1.0, 2.0].map(|who| Seen::Within([who - 0.5, who + 0.5]));
        let mut boxes: Vec<Vec<Seen>> = cells.flat_map(|t| winners.map(|who| vec![t, who])).collect();
        boxes.push(vec![Seen::Within([1.1, INF]), Seen::Missing]);
        let likelihood = solve(&model, &rows(&boxes)).unwrap_or_else(|core| panic!("{ending}: {core:?}"));
        let simulated = simulate(&model, &AT, 200_000, 1);
        check_counts(&simulated, &boxes, &likelihood.pointwise(&AT))
            .unwrap_or_else(|why| panic!("{ending}: {why}"));

        let possible = boxes.iter().zip(likelihood.pointwise(&AT)).filter(|(_, ln)| ln.is_finite());
        let possible: Vec<Vec<Seen>> = possible.map(|(row, _)| row.clone()).collect();
        assert_eq!(check_gradient(&solve(&model, &rows(&possible)).unwrap(), &AT), Ok(3), "{ending}");
    }
}

#[test]
fn a_coarse_cell_of_a_race_has_its_integral() {
    let model =
        model("simulate t, who { u = exponential(a); v = exponential(b); t = min(u, v); who = u < v }");
    let boxes: Vec<_> = (0..5)
        .map(|k| vec![Seen::Within([0.5 * f64::from(k), 0.5 * f64::from(k + 1)]), Seen::Exact(1.0)])
        .collect();
    for (k, value) in solve(&model, &rows(&boxes)).unwrap().pointwise(&AT).into_iter().enumerate() {
        let exact = 0.8 / 2.3 * (-1.15 * k as f64).exp() * (1.0 - (-1.15f64).exp());
        assert!((value - exact.ln()).abs() < 2e-4, "{value} and {}", exact.ln());
    }
}

#[test]
fn a_point_mass_has_its_probability_and_the_rest_their_density() {
    let model = model("simulate y { y = ifelse(bernoulli(c), max(0, normal(a, b)), inf) }");
    let normal = simile_model::Distribution::new(simile_model::Family::Normal, &AT[..2]).unwrap();
    let seen = [Seen::Exact(0.0), Seen::Exact(2.0), Seen::Within([9f64.next_up(), INF]), Seen::Exact(-1.0)];
    let values = solve(&model, &rows(&seen.map(|seen| vec![seen]))).unwrap().pointwise(&AT);
    let ln_share = 0.3f64.ln();
    let beyond = (0.7 + 0.3 * normal.ln_sf(9.0).exp()).ln();
    for (value, exact) in
        values.iter().zip([ln_share + normal.ln_cdf(0.0), ln_share + normal.ln_pdf(2.0), beyond])
    {
        assert!((value - exact).abs() < 1e-12, "{values:?}");
    }
    assert_eq!(values[3], -INF);
}

#[test]
fn an_open_end_leaves_out_a_whole_number_after_any_steps() {
    let model = model("simulate y given x { y = 0.3 + x * poisson(b) }");
    let law = simile_model::Distribution::new(simile_model::Family::Poisson, &[1.5]).unwrap();
    let seen = [[0.6f64.next_up(), INF], [0.6, INF], [0f64.next_up(), INF], [0.0, INF], [0.3, INF]];
    let rows = Rows {
        given: vec![vec![0.1, 0.1, -0.1, -0.1, 0.0]],
        ..rows(&seen.map(|ends| vec![Seen::Within(ends)]))
    };
    let values = solve(&model, &rows).unwrap().pointwise(&AT);
    for (value, exact) in
        values.iter().zip([law.ln_sf(3.0), law.ln_sf(2.0), law.ln_cdf(2.0), law.ln_cdf(3.0), 0.0])
    {
        assert!((value - exact).abs() < 1e-9, "{values:?}");
    }
}

#[test]
fn a_core_names_the_line_in_its_way() {
    let lapse = "if bernoulli(0.05) { y = uniform(0, 5) } else {\ndrift = a + b; x = 0; t = 0\n\
                 while abs(x) < 1 { x += normal(drift, 0.1); t += 0.01 }\ny = c + t }";
    for (body, line, words) in [
        (lapse, 3, "a loop"),
        (
            "y = normal(a, b)\ny += exponential(c)",
            2,
            "`exponential(c)` is combined with another draw, `normal(a, b)`",
        ),
        ("angle = uniform(0, 6)\n\ny = a + sin(angle)", 1, "`uniform(0, 6)` goes through `sin`"),
        ("rate = gamma(a, b)\ny = poisson(rate)", 2, "an argument of `poisson(rate)` is random"),
        ("u = normal()\ny = u + exp(u)", 1, "`normal()` is used in several places"),
        ("y = gamma(a) <\n gamma(b)", 2, "`gamma(b)` is compared with `gamma(a)`"),
    ] {
        let model = model(&format!("simulate y {{ {body} }}"));
        let core = core_of(&model, &model.terms[0]).unwrap();
        assert!(core.why.starts_with(words) && core.line == line, "{body}: {core:?}");
    }
}

#[test]
fn short_loops_are_written_out_and_long_bodies_are_left_quickly() {
    let weakest = model("simulate y { y = inf; for i in 1..12 { y = min(y, weibull(b, a)) } }");
    let value = solve(&weakest, &rows(&[vec![Seen::Within([0.2, INF])]])).unwrap().log_likelihood(&AT);
    assert!((value + 12.0 * 0.25f64.powf(1.5)).abs() < 1e-12);
    for body in [
        "y = 0; for i in 1..900 { y += i * bernoulli(c) }",
        "y = normal(); for i in 1..900 { y = a * y + b }",
    ] {
        let model = model(&format!("simulate y {{ {body} }}"));
        assert!(core_of(&model, &model.terms[0]).unwrap().why.contains("too many steps"));
    }
}

#[test]
fn an_exact_zero_has_the_right_probability_among_values_of_fifteen_digits() {
    let cell = |x: f64| vec![Seen::Rounded([x - 5e-16, x + 5e-16])];
    let rows = rows(&[0.0, 0.25, 0.5].map(cell));
    let shifted = solve(&model("simulate y { y = normal(100 * a, 40) }"), &rows).unwrap().pointwise(&AT);
    assert!((shifted[0] - (-2.0 - (40.0 * std::f64::consts::TAU.sqrt()).ln())).abs() < 1e-3, "{shifted:?}");
    let inflated =
        solve(&model("simulate y { y = bernoulli(c) * lognormal(a, b) }"), &rows).unwrap().pointwise(&AT);
    assert!((inflated[0] - 0.7f64.ln()).abs() < 1e-9, "{inflated:?}");
}
