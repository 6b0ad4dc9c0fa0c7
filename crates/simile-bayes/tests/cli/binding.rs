//! How a model's columns are found in the data, and what is said when they do not fit.

use simile_bayes::{Data, Model, Problem};

use crate::support::{Folder, Outcome};

/// The terms follow the declaration of one parameter, `m`.
fn folder(terms: &str, data: &str) -> Folder {
    Folder::with(&format!("param m ~ normal()\n{terms}"), data)
}

fn check(terms: &str, data: &str) -> Outcome {
    folder(terms, data).run("check model.sim data.csv")
}

const PLAIN: &str = "simulate hours { hours = m }";
const GIVEN: &str = "simulate y given x { y = m * x }";
const FLAGGED: &str = "simulate y right_censored c { y = m }";

#[test]
fn names_match_exactly_and_then_loosely() {
    check(PLAIN, " HOURS ,n\n1,2\n").success();
    check(PLAIN, "1.5\n2.5\n").success().prints("2 rows of data.csv");
    check(PLAIN, "Hours,hours\n,1\n,2\n").success().prints("2 rows of data.csv\n");
    check("simulate t given T { t = m * T }", "t,n\n1,2\n").refused("no column `T`");
    check(GIVEN, "1.5\n2.5\n").refused("add a header");
}

#[test]
fn two_columns_that_fit_equally_well_are_refused() {
    let data = Data::from_columns([("Hours", vec![1.0]), ("HOURS ", vec![2.0])]).unwrap();
    let error = Problem::new(&Model::parse("simulate hours external").unwrap(), &data).unwrap_err();
    assert!(error.exit_code() == 2 && error.to_string().contains("column 1 or column 2"), "{error}");
}

#[test]
fn an_absent_column_is_underlined_in_the_model() {
    let shown = "model.sim:2:10: there is no column `hours` in data.csv\n \
                 2 | simulate hours { hours = m }\n   |          ^^^^^\n   = did you mean `huors`?";
    check(PLAIN, "huors,n\n1,2\n").refused(shown);
    check(PLAIN, "Hours (total),n\n1,2\n").refused("`Hours (total)`, with the backticks");
    check(PLAIN, "a,b\n1,2\n").refused("the columns are `a`, `b`");
    check("let sigma = exp(m)\nobserve y ~ normal(0, sigm)", "y\n1\n").refused("did you mean `sigma`?");
}

#[test]
fn each_term_takes_its_columns_from_one_file() {
    let two = |other: &str| {
        let folder = folder(&format!("{GIVEN}\nobserve z ~ normal(m * x)"), "y,x\n1,2\n");
        folder.file("other.csv", other).run("check model.sim data.csv other.csv")
    };
    two("z,x\n1,2\n3,4\n").success().prints("z (exact): 2 rows of other.csv");
    two("z,x,y\n1,2,3\n").refused("`y` is in both data.csv and other.csv");
    two("z\n1\n").refused("`x` is in data.csv, but the rest of its term is in other.csv");
}

#[test]
fn a_bad_cell_is_named_by_file_line_and_column() {
    let cases = [
        (PLAIN, "hours\n1\n2\n3x\n4\n", "data.csv, line 4"),
        ("simulate y external", "y\n1\n2\nx\n4\n", "is not a number"),
        (
            GIVEN,
            "y,x\n1,a\n2,b\n",
            "line 2, column `x`: `a` is not a number, which line 2 of model.sim needs",
        ),
        (PLAIN, "hours\n1\nInf\n", "line 3, column `hours`: `inf` is infinite"),
        (GIVEN, "y,x\n1,2\n3,\n", "line 3, column `x`: the covariate is missing"),
        (GIVEN, "y,x\n1,>2\n", "known exactly"),
        (GIVEN, "y,x\n,2\n", "no usable row"),
        (FLAGGED, "y,c\n1,0\n2,\n", "line 3, column `c`: the value is missing"),
        (FLAGGED, "y,c\n1,1\n2,2\n", "gives 2, not 0 or 1"),
        (FLAGGED, "y,c\n<1,1\n", "already censored another way"),
        ("observe y ~ gamma(exp(m))", "y\n1\n0\n", "line 3, column `y`: `0` is impossible under line 2"),
        ("observe k ~ binomial(n, inv_logit(m))", "k,n\n5,4\n", "whole numbers from 0 to 4"),
        ("observe y ~ logpdf(m * y)", "y\n1\n>2\n", "`logpdf` needs exact ones"),
        ("simulate y summaries sd(y) external", "y\n1\n", "this summary is NaN in the 1 row"),
    ];
    for (terms, data, phrase) in cases {
        check(terms, data).refused(phrase);
    }
}

#[test]
fn labels_must_agree() {
    let compared = "simulate y given arm { y = m * (arm == \"treated\") + (arm == \"control\") }";
    assert_eq!(check(compared, "y,arm\n1,treated\n2,control\n3,other\n").success().stderr, "");
    check(compared, "y,arm\n1,treated\n2,Control\n").refused("did you mean \"Control\"?");
    check(compared, "y,arm\n1,0\n2,1\n").refused("it holds `0`, `1`");
    check(compared, "y,arm\n1,treated\n2,treated\n").success().says("never holds \"control\"");
    check("simulate y given ok { y = m * (ok == \"TRUE\") }", "y,ok\n1,TRUE\n2,FALSE\n").success();

    let assigned = "simulate side { side = ifelse(normal(m) > 0, \"left\", \"right\") }";
    check(assigned, "side\nleft\nleft\n").success();
    check(assigned, "side\nleft\nrihgt\n")
        .refused("line 3, column `side`: the model never gives the label `rihgt`");
    check("simulate y given x { y = x }", "y,x\na,a\nb,b\nc,a\n").refused("never gives the label `c`");
}

#[test]
fn what_is_skipped_or_costly_is_said() {
    check("observe a, b ~ logpdf(m * a * b)", "a,b\n1,2\n3,\n").success().says("skipped 1 row (line 3)");
    let distinct: String = (0..60).map(|row| format!("1,{row}\n")).collect();
    check(GIVEN, &format!("y,x\n{distinct}")).success().says("60 distinct combinations");
    check("observe y ~ normal(m)", "y,m\n1,2\n").success().says("do not read the data's column");
    check("observe y ~ normal()", "y\n1\n").success().says("no term reads `m`");
}

#[test]
fn a_file_that_no_term_reads_is_named() {
    let folder = folder(PLAIN, "hours\n1\n").file("more.csv", "Hours (2)\n3\n");
    folder.run("check model.sim data.csv more.csv").success().says("no term reads more.csv");
}

#[test]
fn labels_that_look_like_slips_are_named() {
    let terms = "simulate y given arm { y = m * (arm == \"S\") }";
    check(terms, "y,arm\n1,S\n2,F\n3,s\n4,?\n")
        .success()
        .says("line 4, column `arm`: \"s\" counts as a label of its own, not as \"S\"")
        .says("line 5, column `arm`: \"?\" counts as a label of its own, not as a missing value");
    let versions = "simulate y given v { y = m * (v == \"1.1\") + (v == \"1.10\") }";
    check(versions, "y,v\n1,1.1\n2,1.10\n").refused("both read as 1.1");
}
