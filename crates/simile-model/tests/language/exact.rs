use simile_model::Observation;

use crate::parse;

#[test]
fn rows_that_no_parameters_could_give_are_told_apart() {
    let objection = |law: &str, row: &[f64]| {
        let model = parse(&format!("param m ~ uniform()\nobserve y ~ {law}"));
        model.terms[0].objection(Observation::Exact(row[0]), row).unwrap_or_default()
    };
    assert_eq!(objection("gamma(m)", &[0.0]), "`gamma` gives only numbers above 0");
    assert_eq!(objection("poisson(m)", &[1.5]), "`poisson` gives only whole numbers from 0 up");
    assert_eq!(objection("binomial(n, m)", &[5.0, 4.0]), "`binomial` gives only whole numbers from 0 to 4");
    assert!(objection("normal(m, se)", &[5.0, -1.0]).contains("`sd` of `normal` must be"));
    assert_eq!(objection("uniform(0, m)", &[5.0]), "");
    assert_eq!(objection("exponential(m)", &[0.0]), "");
}

#[test]
fn one_family_for_several_columns_makes_a_term_each() {
    let model = parse("param m ~ normal()\nobserve a, b ~ normal(m * x) right_censored b if flag");
    let shape = |term: &simile_model::Term| (term.name(), term.given[0].name.clone(), term.censoring.len());
    let shapes: Vec<_> = model.terms.iter().map(shape).collect();
    assert_eq!(shapes, [("a".into(), "x".into(), 0), ("b".into(), "x".into(), 1)]);
}
