use crate::refusal;

#[test]
fn an_error_shows_the_place_and_a_mend() {
    let text = "param sigma ~ exponential()\r\nsimulate 長さ {\r\n\t長さ = normal(0, sigm)\r\n}";
    let expected = "model.sim:3:17: unknown name `sigm`\n \
                    3 |     長さ = normal(0, sigm)\n   \
                    |                      ^^^^\n   \
                    = did you mean `sigma`?";
    assert_eq!(refusal(text), expected);
}

/// Each text follows a declaration of `mu`, and its refusal holds the phrase.
#[track_caller]
fn assert_refused(cases: &[(&str, &str)]) {
    for (text, phrase) in cases {
        let message = refusal(&format!("param mu ~ normal()\n{text}"));
        assert!(message.contains(phrase), "{text}\n{message}");
    }
}

#[test]
fn slips_of_syntax() {
    assert_refused(&[
        ("parm a ~ normal()", "did you mean `param`?"),
        ("a ~ normal()", "put `param` before"),
        ("param a = 3", "declared with its prior"),
        ("param a ~ normal(0, 1\nparam b ~ normal()", "2:17: this bracket is not closed"),
        ("param a ~ normal(0 1)", "a comma or an operator"),
        ("param a ~ normal() in [0, 1]", "round brackets"),
        ("param a ~ 2 * normal()", "expected a distribution"),
        ("param if ~ normal()", "in backticks"),
        ("let a = 2mu", "needs its `*`"),
        ("let a = mu ** 2", "`x ^ 2`"),
        ("let a = mu > 0 && mu < 1", "write `and`"),
        ("let a = 0 < mu < 1", "cannot be chained"),
        ("let a = 1e999", "too large"),
        ("let a = \"open", "not closed"),
        ("simulate y { y <- 1 }", "`y = …`"),
        ("simulate y { y ~ normal() }", "a draw is assigned"),
        ("simulate y {\n y = 1\n + 2\n}", "end of the line before"),
        ("simulate y { y = 1", "2:12: this block is not closed"),
        ("simulate y { if mu = 1 { y = 1 } }", "compare with `==`"),
        ("simulate y { for i in 1:3 { y = 1 } }", "`1..n`"),
        ("simulate y givn x { y = 1 }", "did you mean `given`?"),
        ("simulate y extrnal", "did you mean `external`?"),
    ]);
    assert!(refusal("# nothing\n").contains("no parameters and no terms"));
}

#[test]
fn names_and_arguments() {
    assert_refused(&[
        ("let mu = 1", "already declared, on line 1"),
        ("param a ~ normal(b)\nparam b ~ normal()", "before its declaration on line 3"),
        ("param lp__ ~ normal()", "sampler's own columns"),
        ("param a ~ Normal()", "did you mean `normal`?"),
        ("param a ~ half_normal(1)", "in (0, inf)"),
        ("param a ~ poisson(3)", "must be continuous"),
        ("param a ~ normal(0, -1)", "2:21: `sd` of `normal` must be finite and above 0, but is -1"),
        ("param a ~ uniform(2, 1)", "above its `min`"),
        ("param a ~ uniform(0, inf)", "must be a finite number"),
        ("param a ~ gamma(2) in (-2, -1)", "no probability"),
        ("param a ~ normal(mu) in (1, 0)", "no probability"),
        ("param a ~ normal(0, 1, 2)", "too many arguments"),
        ("param a ~ normal(men = 1)", "did you mean `mean`?"),
        ("param a ~ normal(sd = 1, sd = 2)", "given twice"),
        ("param a ~ weibull()", "needs its argument `shape`"),
        ("param a ~ gamma(2, rate = 1, scale = 1)", "`shape` with `rate` or `scale`"),
        ("param a ~ gamma(2, sd = 1)", "both arguments need names"),
        ("param a ~ gamma(mean = 2)", "needs its argument `var`"),
        ("let a = log(-1)", "not a number"),
        ("let a = normal()", "only a `simulate` body"),
        ("let a = max(mu)", "at least two"),
        ("let a = mu(2)", "needs its `*`"),
        ("simulate y { y = rnorm(1) }", "`normal(mean, sd)`"),
        ("simulate y { y = mu * dose }", "add `given dose`"),
    ]);
}

#[test]
fn values_that_may_not_be_set() {
    assert_refused(&[
        ("simulate y { Y = 1 }", "it sets `Y`"),
        ("simulate y { if mu > 0 { y = 1 } }", "`y` is not set on every path"),
        ("simulate y { while mu > 0 { y = 1 } }", "not set on every path"),
        ("simulate y { for i in 1..mu { y = 1 } }", "not set on every path"),
        ("simulate y { for i in 1..3 { if mu > 0 { break }; y = 1 } }", "not set on every path"),
        (
            "simulate y { if mu > 0 { z = 1 } else if mu < 0 { z = 2 }; y = z }",
            "`z` is not set on every path",
        ),
        ("simulate y { y += 1 }", "start with `y = 0`"),
        ("simulate y { for i in 1..3 { }; y = i }", "after its `for` loop"),
        ("simulate y { y = 1; for i in 1..3 { i = 1 } }", "counter of a loop"),
        ("simulate y { mu = 1 }", "cannot be changed"),
        ("simulate y given x { x = 1 }", "a covariate"),
        ("simulate y { y = 1; break }", "outside any loop"),
        ("simulate y { while 1 { y = 1 } }", "never ends"),
        ("simulate y { while 1 { break; y = 1 } }", "never runs"),
    ]);
}

#[test]
fn labels_are_not_numbers() {
    assert_refused(&[
        ("simulate y { y = \"a\" + 1 }", "used as a number"),
        ("simulate y { z = \"a\"; y = 2 * z }", "both as a number and as a label"),
        ("simulate y { y = \"a\"; if mu > 0 { y = 1 } }", "both as a number and as a label"),
        ("simulate y given g { y = (g == \"a\") * g }", "both as a number and as a label"),
        ("simulate y given g { y = g < \"b\" }", "used as a number"),
        ("simulate y { z = ifelse(mu, \"left\", \"right\"); y = z == \"lefy\" }", "did you mean \"left\"?"),
        ("simulate y summaries mean(y) { y = \"a\" }", "both as a number and as a label"),
        ("let side = ifelse(mu, \"a\", \"b\")", "both as a number and as a label"),
        ("simulate y { y = \"\" }", "cannot be empty"),
    ]);
}

#[test]
fn terms_and_clauses() {
    assert_refused(&[
        ("simulate y, y external", "names `y` twice"),
        ("simulate y given mu external", "cannot also be a column"),
        ("observe y ~ normal()\nsimulate y external", "already has a term, on line 2"),
        ("observe y ~ normal(x)\nobserve x ~ normal(y)", "in a circle"),
        ("observe y ~ normal(y)", "the same term"),
        ("observe y ~ normal() width 1", "no cells"),
        ("observe y ~ logpdf(mu * y) right_censored c", "cannot be censored"),
        ("simulate c, rt right_censored late == 1 external", "write `right_censored rt if late == 1`"),
        ("simulate c, rt right_censored t if late external", "not a column of this term"),
        ("simulate y right_censored y > mu external", "cannot depend on `mu`"),
        ("simulate y right_censored 120 external", "a condition, not a limit"),
        ("simulate y intervals 2.5 external", "whole number"),
        ("simulate y intervals 5 width 1 external", "both"),
        ("simulate y width 0 external", "above 0"),
        ("simulate y width 1, 2 external", "2 widths"),
        ("simulate a, b, c, d, e, f, g external", "`summaries mean(a), sd(a)`"),
        ("simulate y summaries meen(y) external", "did you mean `mean`?"),
        ("simulate y summaries sd(y) / mean(y) external", "arithmetic goes inside"),
        ("simulate y summaries quantile(y, 90) external", "between 0 and 1"),
        ("simulate y summaries median(y), quantile(y, 0.5) external", "listed twice"),
        ("simulate y given x summaries mean(x) external", "the same in every simulation"),
        ("simulate y summaries mean(y) left_censored c external", "not defined"),
    ]);
}
