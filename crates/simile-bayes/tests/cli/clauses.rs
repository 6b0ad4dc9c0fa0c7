//! The clauses that tell what rows mean, and computed columns: what is said of them, and how they simulate.

use serde_json::json;

use crate::support::{Folder, Outcome};

/// The terms follow the declaration of one parameter, `m`.
fn folder(terms: &str, data: &str) -> Folder {
    Folder::with(&format!("param m ~ normal()\n{terms}"), data)
}

fn check(terms: &str, data: &str) -> Outcome {
    folder(terms, data).run("check model.sim data.csv")
}

fn simulated(terms: &str, data: &str, arguments: &str) -> String {
    folder(terms, data).run(&format!("simulate model.sim {arguments} --seed 1")).success().stdout
}

#[test]
fn check_counts_the_rows_and_units_of_each_clause() {
    Folder::example("chips")
        .run("check model.sim data.csv")
        .prints("22 rows of data.csv (1 censored), standing for 4156 units\n")
        .prints("counts Count: 22 rows, 4156 units\n")
        .prints("right_censored Event == \"Censored\": 1 row, 4128 units\n");
    let checked = Folder::example("residents").run("check model.sim data.csv --json").success().json();
    let rows = &checked["terms"][0]["rows"];
    assert_eq!(rows["clauses"][0], json!({"clause": "where exit > entry", "rows": 457, "units": 457}));
    assert_eq!((&rows["used"], &rows["left_out"]), (&json!(457), &json!(5)));
    Folder::example("exchanger").run("check model.sim").prints("columns `Event`, `Lower`, `Upper`, `Count`.");
}

#[test]
fn a_bad_row_is_named_by_its_line() {
    let cases = [
        (
            "counts n",
            "y,n\n1,2\n2,-1\n",
            "line 3, column `n`: `counts n` is -1, but a count cannot be negative",
        ),
        ("counts n", "y,n\n1,2.5\n", "line 2, column `n`: `counts n` is 2.5, but a count must be a whole"),
        ("counts n", "y,n\n1,2\n2,\n", "line 3, column `n`: `counts n` is missing"),
        ("counts n", "y,n\n1,Inf\n", "line 2, column `n`: `counts n` is over the limit"),
        ("counts n", "y,n\n1,9e11\n2,9e11\n", "line 3, column `y`: the counts add up to over"),
        ("counts n", "y,n\n1,0\n", "has a count of 0"),
        ("between (a, b)", "a,b\n1,2\n4,3\n", "line 3, column `a`: `between (a, b)` runs from 4 to 3"),
        ("between (a, b)", "a,b\n1,2\n3,4\n1,x\n", "line 4"),
        ("between (1, inf) if c", "y,c\n1,0\n2,\n", "line 3, column `c`: the value is missing"),
        ("between (1, 2) if c between (3, 4) if c", "y,c\n1,1\n", "two `between` clauses hold"),
        ("in (a, 9)", "y,a\n3,2\n3,4\n", "line 3, column `y`: `3` is outside `in (a, 9)`"),
        ("in (a, 9)", "y,a\n>9,2\n", "line 2, column `y`: `>9` is outside"),
        ("in (a, 9)", "y,a\n3,10\n", "line 2, column `a`: `in (a, 9)` runs from 10 to 9"),
        ("where x > 5", "y,x\n1,2\n", "model.sim:2:"),
        ("where x > 5", "y,x\n1,2\n", "this `where` keeps no row of data.csv"),
        ("where x > 5", "y,x\n1,6\n2,\n", "line 3, column `x`: the value is missing, so `where x > 5`"),
        ("where x", "y,x\n1,6\n", "gives 6, not 0 or 1"),
        (
            "right_censored c",
            "y,c\n1,0\n,1\n",
            "line 3, column `y`: `right_censored c` holds, but there is no",
        ),
        ("left_censored c", "y,c\n1,0\n,1\n", "`between (-inf, LIMIT) for y if CONDITION`"),
    ];
    for (clauses, data, phrase) in cases {
        check(&format!("observe y ~ normal(m) {clauses}"), data).refused(phrase);
        check(&format!("simulate y {clauses} external"), data).refused(phrase);
    }
    let logs = "column z = log(y)\nobserve z ~ normal(m)";
    check(logs, "y\n1\n-2\n").refused("line 3, column `y`: `log(y)` is not a number here");
    check(logs, "y\n1\n>2\n").refused("line 3, column `y`: `>2` is inexact");
    check(logs, "yy,n\n1,1\n").refused("there is no column `y`");
    check("observe y ~ normal(m * lag(y))", "y\n1\n2\n").refused("`where not missing(lag(y))`");
    check("observe k ~ poisson(exp(m)) in (0, inf)", "k\n1\n0\n")
        .refused("line 3, column `k`: `0` is outside");
}

#[test]
fn a_bad_clause_is_underlined() {
    let cases = [
        ("simulate y counts -1 external", "a whole number from 1"),
        ("simulate y counts m external", "`counts` cannot depend on `m`"),
        ("simulate y where 0 external", "keeps no row"),
        ("simulate y where a where b external", "join their conditions"),
        ("simulate y between (2, 1) external", "no value lies in this range"),
        ("simulate y, z between (1, 2) external", "write `between (1, 2) for z`"),
        ("simulate y, z in (1, 2) external", "a term of one column"),
        ("simulate y in (y, inf) external", "in a circle"),
        ("observe y ~ logpdf(m * y) in (0, 1)", "cannot be truncated"),
        ("column y = log(y)", "needs a new name"),
        ("column z = m * y", "a column cannot depend on `m`"),
        ("column z = lag(y, 0)", "a whole number of rows"),
        ("column z = 2 * y\nobserve y ~ normal(z)", "only through `lag`"),
        ("simulate y { y = lag(y) }", "declare `column NAME = lag(y)`"),
        ("simulate rt { rt = NA }", "`between (LIMIT, inf) if missing(COLUMN)`"),
    ];
    for (terms, phrase) in cases {
        folder(terms, "").run("check model.sim").says("model.sim:").refused(phrase);
    }
}

#[test]
fn the_new_words_are_still_names() {
    let model = "param column ~ normal()\nlet lag = 2 * column\nparam missing ~ lognormal()
                 simulate counts given where right_censored between {
                   column2 = lag * where; counts = normal(column2, missing) }
                 observe where ~ normal(column) counts between + 1 where not missing(counts)";
    let checked = Folder::with(model, "counts,where,between\n1,2,0\n3,4,1\n").run("check model.sim data.csv");
    checked.success().prints("counts (simulated): 2 rows of data.csv (1 censored)").prints("for 3 units");
    check("simulate y { column = m; where = column; y = where }", "y\n1\n").success();
}

#[test]
fn an_unread_column_of_counts_is_pointed_out() {
    let plain = "observe y ~ normal(m)";
    for (name, written) in
        [("Count", "Count"), ("n", "n"), ("UnitQty", "UnitQty"), ("No. of units", "`No. of units`")]
    {
        check(plain, &format!("y,{name}\n1,1\n2,40\n")).success().says(&format!("add `counts {written}` to"));
    }
    let numbered: String = (1..9).map(|row| format!("0,{row}\n")).collect();
    for (terms, data) in [
        ("observe y ~ normal(m) counts 1", "y,Count\n1,1\n2,40\n"),
        ("observe y ~ normal(m, n)", "y,n\n1,1\n2,40\n"),
        (plain, "y,freq\n1,0.5\n2,40\n"),
        (plain, "y,country\n1,1\n2,40\n"),
        (plain, &format!("y,n\n{numbered}")),
    ] {
        assert_eq!(check(terms, data).success().stderr, "");
    }
}

#[test]
fn blank_rows_among_the_used_ones_are_pointed_out() {
    let folder = Folder::example("timeouts");
    let with = |clause: &str| format!("param m ~ normal()\nobserve rt ~ lognormal(m) {clause}");
    let folder = folder.file("plain.sim", with("")).file("chance.sim", with("where not missing(rt)"));
    folder.run("check plain.sim data.csv").success().says("`between (LIMIT, inf) for rt if missing(rt)`");
    assert_eq!(folder.run("check chance.sim data.csv").success().stderr, "");
    assert_eq!(check("observe y ~ normal(m)", "y,x\n1,a\n,a\n2,a\n,a\n,a\n,a\n,a\n").success().stderr, "");
}

#[test]
fn a_variable_that_is_never_read_is_pointed_out() {
    let body = "simulate time {\n time = normal(m)\n if time < 0 { tmie = 0 }\n n = 0; n += 1 }";
    folder(body, "")
        .run("check model.sim")
        .success()
        .says("line 4: `tmie` is set but never read; did you mean `time`?")
        .says("line 5: `n` is set but never read");
}

#[test]
fn terms_may_share_a_column_but_not_a_row() {
    let terms =
        |limit| format!("simulate y where x < 2 {{ y = m }}\nsimulate y where x > {limit} {{ y = -m }}");
    check(&terms(1), "y,x\n1,1\n2,2\n").success();
    check(&terms(0), "y,x\n1,1\n2,2\n").refused("line 2: the terms of `y` on lines 2 and 3");
    assert_eq!(simulated(&terms(1), "x,z\n1,0\n2,0\n", "data.csv --at m=3"), "x,y\n1,3\n2,-3\n");
}

#[test]
fn simulated_rows_follow_where_and_counts() {
    let terms = "column z = 2 * x\nsimulate y given z where g == \"a\" counts n { y = m * z }";
    let data = "x,g,n\n1,a,2\n,b,\n3,a,1\n4,a,0\n";
    assert_eq!(simulated(terms, data, "data.csv --at m=5"), "x,g,n,y\n1,a,1,10\n1,a,1,10\n3,a,1,30\n");
    assert_eq!(simulated(terms, "", "--at m=5,x=2 --rows 1"), "x,n,y\n2,1,20\n");
    assert_eq!(simulated(terms, "", "--at m=5,z=2 --rows 1"), "z,n,y\n2,1,10\n");
}

#[test]
fn simulated_values_lie_in_their_range() {
    let rows = simulated("observe y ~ normal(m) in (a, a + 1)", "a\n1\n-3\n", "data.csv --at m=0 --rows 50");
    for (a, y) in rows.lines().skip(1).filter_map(|line| line.split_once(',')) {
        assert!((0.0..=1.0).contains(&(y.parse::<f64>().unwrap() - a.parse::<f64>().unwrap())));
    }
    assert_eq!(rows.lines().count(), 51);
}

#[test]
fn a_simulated_series_feeds_on_itself() {
    let terms = |lag| format!("column b = {lag}\nsimulate y given b where not missing(b) {{ y = m * b }}");
    assert_eq!(simulated(&terms("lag(y)"), "", "--at m=2,y=3 --rows 4"), "y\n3\n6\n12\n24\n");
    let by_subject = simulated(&terms("lag(y, by = s)"), "y,s\n1,a\n5,b\n0,a\n0,b\n", "data.csv --at m=2");
    assert_eq!(by_subject, "s,y\na,1\nb,5\na,2\nb,10\n");
    folder(&terms("lag(y)"), "").run("simulate model.sim --at m=2").refused("`y` has no starting value");
}
