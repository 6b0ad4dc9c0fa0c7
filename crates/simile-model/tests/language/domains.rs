//! Arguments that are plainly outside their domains.

use simile_model::Model;

use crate::parse;

const HEAD: &str = "param s ~ exponential()\nparam p ~ uniform()\nlet size = 10 * s + 1\n";

/// Why the text is refused, or else the objection to it.
fn complaint(text: &str) -> Option<String> {
    let error = Model::parse(text, "model.sim").map_or_else(Some, |model| model.first_objection());
    error.map(|error| error.to_string())
}

fn simulating(statements: &str) -> String {
    format!("{HEAD}simulate y given n {{\n{}\n}}", statements.replace("; ", "\n"))
}

#[test]
fn a_draw_that_no_parameters_could_make_names_its_line() {
    let continuous = "`n` of `binomial` must be a whole number, at least 0, but is continuous";
    for (statements, line, phrase) in [
        ("y = binomial(2.5, p)", 5, "but is 2.5"),
        ("y = binomial(s, p)", 5, continuous),
        ("y = binomial(size, p)", 5, continuous),
        ("y = binomial(5, p); k = normal(20, s); y += binomial(k / 2, p)", 7, continuous),
        ("y = 0; if normal() > 0 {; y = binomial(exp(s), p) }", 7, continuous),
        ("y = size; while y > 1 {; y = binomial(y, p) }", 7, continuous),
        ("k = 2.5; y = binomial(k, p)", 6, "but is 2.5"),
        ("y = normal(0, -s)", 5, "`sd` of `normal` must be finite and above 0, but is always negative"),
        ("y = poisson(log(p))", 5, "always negative"),
        ("y = bernoulli(1 + s * p)", 5, "always above 1"),
        ("y = neg_binomial(3, 7)", 5, "`prob` of `neg_binomial` must be above 0 and at most 1"),
        ("y = neg_binomial(3, prob = p, mu = s)", 5, "or `neg_binomial(size, mu = m)`"),
        ("y = triangular(0, 1, 3)", 5, "the arguments are `triangular(min, max, mode)`"),
    ] {
        let message = complaint(&simulating(statements)).expect(statements);
        assert!(message.starts_with(&format!("model.sim:{line}:")) && message.contains(phrase), "{message}");
    }
    assert!(complaint(&format!("{HEAD}observe y ~ binomial(size, p)")).unwrap().contains(continuous));
}

#[test]
fn a_draw_that_may_be_made_is_accepted() {
    for statements in [
        "y = binomial(round(size), p)",
        "y = binomial(poisson(s) + n, p)",
        "y = binomial(s + (10 - s), p)",
        "y = binomial(s * n, p)",
        "y = binomial(normal(3, n), p)",
        "k = s; if n > 0 { k = 3 }; y = binomial(k, p)",
        "k = -1; y = 0; while y < 5 { if k > 0 { y += binomial(k, p) }; k += 1 }",
        "k = -1; y = 0; while 1 { if n > y { break }; y += binomial(k, p) }",
        "y = normal(0, s - p) + normal(0, 0 * s)",
    ] {
        assert_eq!(complaint(&simulating(statements)), None);
    }
}

#[test]
fn a_covariate_outside_a_domain_is_traced_to_the_draw() {
    let model = parse(&simulating("y = 0; if n != 0 {; y = binomial(n - 1, p) }"));
    assert_eq!(
        [0.0, 4.0, 3.5, -2.0].map(|n| model.objection(0, &[n]).map(|error| error.line)),
        [None, None, Some(7), Some(7)]
    );
}

#[test]
fn the_names_of_distributions_stay_free() {
    let model = parse(
        "param gev ~ laplace()\nlet laplace = 2 * gev\nobserve gen_pareto ~ gev(gev, 1, loglogistic)\n\
         simulate triangular { neg_binomial = laplace(laplace); triangular = neg_binomial }",
    );
    assert_eq!([model.terms[0].name(), model.terms[1].name()], ["gen_pareto", "triangular"]);
}
