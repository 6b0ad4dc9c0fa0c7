//! What a model and its data become, as the statistics see them.

use simile_infer::{Grid, SimulatedTerm, Value};
use simile_simd::Counter;

use crate::{Data, ExactTerm, Model, Problem, ReadOptions, Request, Simulator, SimulatorError, Values};

const INF: f64 = f64::INFINITY;

/// The terms follow the declaration of one parameter, `m`.
fn problem(terms: &str, csv: &str) -> Problem {
    let model = Model::parse(&format!("param m ~ normal()\n{terms}")).unwrap();
    let data = Data::from_bytes("data.csv", csv.as_bytes(), &ReadOptions::for_model(&model)).unwrap();
    Problem::new(&model, &data).unwrap_or_else(|error| panic!("{error}"))
}

fn simulated(problem: &Problem) -> SimulatedTerm {
    problem.inference().unwrap().simulated.remove(0)
}

fn values(term: &SimulatedTerm) -> Vec<Vec<Value>> {
    term.groups.iter().flat_map(|group| &group.rows).map(|row| row.values.clone()).collect()
}

/// Replies with these columns, each repeated to the length asked for plus `extra`.
struct Fixed {
    row: Vec<f64>,
    extra: usize,
}

impl Simulator for Fixed {
    fn simulate(&self, request: &Request<'_>) -> Result<Vec<Vec<f64>>, SimulatorError> {
        Ok(self.row.iter().map(|&value| vec![value; request.rows + self.extra]).collect())
    }
}

#[test]
fn clauses_and_cells_give_half_open_ranges() {
    let terms = "simulate y right_censored s == \"alive\" left_censored s == \"low\" { y = m }";
    let csv = "y,s\n1,dead\n2,alive\n3,low\n>4,\n>=5,alive\n<6,dead\n<=7,dead\n8..9,dead\n,dead\n";
    let problem = problem(terms, csv);
    let expected = [
        Value::Exact(1.0),
        Value::Within(2f64.next_up(), INF),
        Value::Within(-INF, 3f64.next_up()),
        Value::Within(4f64.next_up(), INF),
        Value::Within(5.0, INF),
        Value::Within(-INF, 6.0),
        Value::Within(-INF, 7f64.next_up()),
        Value::Within(8.0, 9f64.next_up()),
    ];
    assert_eq!(values(&simulated(&problem)).concat(), expected);
    assert_eq!(
        problem.uses()[0].to_string(),
        "8 rows of data.csv (7 censored); skipped 1 row (line 10) with no value"
    );
}

#[test]
fn a_censored_exact_term_has_its_closed_form() {
    let problem = problem(
        "observe t ~ exponential(m * x) right_censored ok",
        "t,x,ok\n1,2,0\n3,1,1\n<2,1,0\n1..2,3,0\n",
    );
    let expected =
        (1f64.ln() - 1.0) - 1.5 + (1.0 - (-1f64).exp()).ln() + ((-1.5f64).exp() - (-3f64).exp()).ln();
    assert!((problem.inference().unwrap().exact[0].log_likelihood(&[0.5]).unwrap() - expected).abs() < 1e-12);
}

#[test]
fn rows_are_grouped_and_keep_what_they_have() {
    let terms = "simulate side, t given arm right_censored t if late width 1, 0.5 {
                     side = ifelse(arm == \"drug\", \"left\", \"right\"); t = m }";
    let problem = problem(terms, "Side,T ,arm,late\nleft,1,drug,0\n,2,sham,1\nright,,drug,\n");
    let term = simulated(&problem);
    let code =
        |column: &str, text: &str| problem.labels(column).iter().find(|label| label.1 == text).unwrap().0;
    let groups: Vec<_> = term.groups.iter().map(|group| (group.given[0], group.rows.len())).collect();
    assert_eq!(groups, [(code("arm", "drug"), 2), (code("arm", "sham"), 1)]);
    let expected = [
        [Value::Exact(code("side", "left")), Value::Exact(1.0)],
        [Value::Exact(code("side", "right")), Value::Missing],
        [Value::Missing, Value::Within(2f64.next_up(), INF)],
    ];
    assert_eq!(values(&term), expected);
    assert_eq!(term.grid, Grid::Widths(vec![1.0, 0.5]));
    assert_eq!(problem.uses()[0].partly_missing, 2);
    let made = term.simulator.simulate(&Request::new(&[7.0], &term.groups[1].given, 1, 1)).unwrap();
    assert_eq!(made, [[code("side", "right")], [7.0]]);
}

#[test]
fn fused_counts_have_the_cells_probabilities() {
    let term = simulated(&problem(
        "let rate = 2 * m\nsimulate y given x { y = x + exponential(rate) }",
        "y,x\n1,3\n",
    ));
    let counter = Counter::new(1, &[[-INF, 3.0], [4.0, INF]]);
    let counts = term.simulator.count(&Request::new(&[0.5], &[3.0], 100_000, 1), &counter).unwrap();
    let z = |p: f64| (f64::from(counts.cells[1]) - 1e5 * p).abs() / (1e5 * p * (1.0 - p)).sqrt();
    assert_eq!(counts.cells[0], 0);
    assert!(z((-1f64).exp()) < 4.0 && z((-0.5f64).exp()) > 4.0);
}

#[test]
fn summaries_of_simulated_data_sets_have_their_sampling_distribution() {
    let terms =
        "simulate y given x summaries mean(y), var(y - x), max(x * (y < inf)) { y = normal(m + x, 2) }";
    let term = simulated(&problem(terms, "y,x\n1,0\n12,10\n3,0\n,0\n4,0\n"));
    assert_eq!((term.summarises, term.given.len()), (Some(4), 0));
    assert_eq!(values(&term), [[5.0, 5.0 / 3.0, 10.0].map(Value::Exact)]);

    let sets = 30_000;
    let made = term.simulator.simulate(&Request::new(&[1.0], &[], sets, 1)).unwrap();
    let z = |values: Vec<f64>, mean: f64, variance: f64| {
        (values.iter().sum::<f64>() / sets as f64 - mean).abs() / (variance / sets as f64).sqrt()
    };
    // The mean is normal(3.5, 1), and the variance is 4/3 of a chi-squared variable on 3 degrees of freedom.
    assert!(z(made[0].clone(), 3.5, 1.0) < 4.0);
    assert!(z(made[0].iter().map(|mean| (mean - 3.5).powi(2)).collect(), 1.0, 2.0) < 4.0);
    assert!(z(made[1].clone(), 4.0, 32.0 / 3.0) < 4.0);
    assert!(z(made[1].clone(), 3.0, 32.0 / 3.0) > 4.0, "a divisor of n would be noticed");
    assert_eq!(made[2], vec![10.0; sets]);
    assert_ne!(made[0][..10], made[0][8192..8202], "each batch has its own stream");
}

#[test]
fn a_supplied_simulator_is_needed_and_its_reply_is_checked() {
    let problem = problem("simulate kind, y external", "kind,y\nb,1\na,2\n");
    assert_eq!(problem.labels("kind"), [(1.0, "a".to_owned()), (2.0, "b".to_owned())]);
    assert!(problem.inference().err().unwrap().to_string().contains("no simulator was supplied"));
    let supplied = |column, row: &[f64], extra| {
        problem.clone().with_simulator(column, Fixed { row: row.to_vec(), extra })
    };
    let reply = |row: &[f64], extra| {
        let term = simulated(&supplied("y", row, extra).unwrap());
        term.simulator.simulate(&Request::new(&[0.0], &[], 2, 1)).map_err(|error| error.to_string())
    };
    assert_eq!(reply(&[1.0, 5.0], 0), Ok(vec![vec![1.0; 2], vec![5.0; 2]]));
    assert!(reply(&[1.0], 0).unwrap_err().contains("1 column, but the term `kind, y` has 2"));
    assert!(reply(&[1.0, 5.0], 1).unwrap_err().contains("3 rows when asked for 2"));
    assert!(supplied("z", &[], 0).unwrap_err().to_string().contains("name one of `kind`"));

    let only_b = supplied("y", &[2.0, 5.0], 0).unwrap().replicate(&[0.0], 1).unwrap();
    assert_eq!(only_b.data().column("kind"), Some(vec!["b", "b"].into()));
    assert_eq!(only_b.labels("kind"), problem.labels("kind"));
}

#[test]
fn supplied_exact_terms_need_no_data() {
    struct Slope;
    impl ExactTerm for Slope {
        fn log_likelihood(&self, parameters: &[f64]) -> Result<f64, SimulatorError> {
            Ok(-parameters[0])
        }
    }
    let model = Model::parse("param s ~ exponential()\nlet twice = 2 * s").unwrap();
    let problem = Problem::new(&model, &Data::new()).unwrap();
    assert!(problem.inference().err().unwrap().to_string().contains("has no terms"));
    let problem = problem.with_exact_term(Slope);
    let inference = problem.inference().unwrap();
    assert_eq!(inference.exact[0].log_likelihood(&[3.0]).unwrap(), -3.0);
    assert_eq!((inference.prior.parameters(&[0.0]), inference.prior.derived(&[3.0])), (vec![1.0], vec![6.0]));
    assert!(problem.warnings().is_empty());
    assert!(problem.replicate(&[1.0], 1).is_err());
}

#[test]
fn a_replicate_keeps_covariates_gaps_and_the_limits_that_are_known() {
    let terms = "simulate t given x right_censored failed == 0 { t = m * x }";
    let problem = problem(terms, "x,t,failed\n1,5,1\n1,8,0\n2,9,1\n2,,\n3,2,0\n3,7,1\n3,3..6,1\n");
    let replicate = |m: f64| problem.replicate(&[m], 1).unwrap();
    let at = |m: f64| replicate(m).data().column("t").unwrap();
    assert_eq!(at(10.0), vec![">8", ">8", "20", "", ">2", "30", "30"].into());
    assert_eq!(at(1.0), vec!["1", "1", "2", "", ">2", "3", "3..6"].into());
    assert_eq!(replicate(10.0).uses()[0].censored, 3);
    assert_eq!(replicate(0.1).uses()[0].censored, 0);
    assert_eq!(replicate(1.0).data().column("x"), problem.data().column("x"));
}

#[test]
fn a_replicate_draws_observed_columns_before_the_terms_that_read_them() {
    let problem = problem(
        "simulate y given x { y = 2 * x }\nobserve x ~ normal(m, se)",
        "y,x,se\n0,0,0.01\n0,0,0.02\n",
    );
    let column = |seed, name| match problem.replicate(&[50.0], seed).unwrap().data().column(name) {
        Some(Values::Numbers(numbers)) => numbers,
        other => panic!("{other:?}"),
    };
    for (x, y) in column(1, "x").into_iter().zip(column(1, "y")) {
        assert!((x - 50.0).abs() < 0.1 && (y - 2.0 * x).abs() < 1e-4, "{x} {y}");
    }
    assert_ne!(column(1, "x"), column(2, "x"));
}

#[test]
fn what_cannot_be_replicated_is_refused() {
    let refusal = |terms: &str| problem(terms, "y\n1\n2\n").replicate(&[-1.0], 1).unwrap_err();
    assert!(refusal("observe y ~ logpdf(m * y)").to_string().contains("cannot be simulated"));
    let failure = refusal("simulate y { y = log(m) }");
    assert!(failure.exit_code() == 1 && failure.to_string().contains("at m = -1"), "{failure}");
}

fn log_likelihood(terms: &str, csv: &str, m: f64) -> f64 {
    problem(terms, csv).inference().unwrap().exact[0].log_likelihood(&[m]).unwrap()
}

#[track_caller]
fn assert_close(found: f64, expected: f64) {
    assert!((found - expected).abs() < 1e-10 * expected.abs().max(1.0), "{found} should be {expected}");
}

#[test]
fn truncation_divides_by_the_probability_of_the_range() {
    // An exponential forgets its past, so only the time since entry counts.
    let late = "observe t ~ exponential(m) in (entry, inf) right_censored c counts n";
    let csv = "t,entry,c,n\n5,2,0,1000000\n4,1,1,2\n3,,0,1\n<=4,3,0,1\n";
    let expected = 1e6 * (2f64.ln() - 6.0) - 12.0 + (2f64.ln() - 6.0) + (1.0 - (-2f64).exp()).ln();
    assert_close(log_likelihood(late, csv, 2.0), expected);
    let positive = log_likelihood("observe k ~ poisson(m) in (0, inf)", "k\n1\n", 2.0);
    assert_close(positive, (2.0 / 2f64.exp_m1()).ln());
}

#[test]
fn between_is_open_below_and_taken_as_written() {
    let csv = "lo,hi\n1,2\n3,4\n";
    assert_close(
        log_likelihood("observe k ~ binomial(4, m) between (lo, hi)", csv, 0.5),
        (6.0 / 256f64).ln(),
    );
    let term = simulated(&problem("simulate y between (lo, hi) { y = m }", csv));
    let written = [[1f64, 2.0], [3.0, 4.0]].map(|[lo, hi]| Value::Within(lo.next_up(), hi.next_up()));
    assert_eq!((values(&term).concat(), term.readings.len()), (written.to_vec(), 0));
}

#[test]
fn infinity_is_a_covariate_a_bound_and_a_value_of_a_log_density() {
    assert_close(log_likelihood("observe y ~ exponential(m + 1 / x)", "y,x\n1,Inf\n2..Inf,Inf\n", 1.0), -3.0);
    assert_close(log_likelihood("observe y ~ logpdf(-m * min(y, 5))", "y\nInf\n1\n", 1.0), -6.0);
}

#[test]
fn a_censored_row_may_have_a_label_that_is_no_outcome() {
    for law in ["{ t = m; mode = ifelse(m > 0, \"a\", \"b\") }", "external"] {
        let terms = format!("simulate t, mode right_censored t if mode == \"none yet\" {law}");
        let problem = problem(&terms, "t,mode\n1,a\n2,none yet\n>3,b\n");
        let known = problem.binding.terms[0].values.iter().map(|row| row[1] != Value::Missing);
        assert_eq!(known.collect::<Vec<_>>(), [true, false, true]);
    }
}

#[test]
fn computed_columns_and_lags_follow_the_file() {
    let terms = "column z = ifelse(x > 2, NA, 10 * x)\ncolumn back = lag(y, by = who)
                 simulate y given back, z, far where not missing(back + z) external\ncolumn far = lag(y + 1, 2)";
    let problem = problem(terms, "y,x,who\n1,1,a\n2,?!,7\n3,1,a\n4,3,7\n5,2,7\n6,1,\n");
    assert_eq!(problem.binding.terms[0].given, [[1.0, 4.0], [10.0, 20.0], [2.0, 4.0]]);
}

#[test]
fn a_simulator_is_drawn_again_until_it_is_in_range() {
    let term = simulated(&problem("simulate y in (lo, 9) { y = exponential(m) }", "y,lo\n5,4\n"));
    let draw = |m: f64, rows| {
        term.simulator.simulate(&Request::new(&[m], &term.groups[0].given, rows, 1)).unwrap().remove(0)
    };
    let (rows, tail) = (draw(1.0, 40_000), (-5f64).exp());
    assert!(rows.iter().all(|y| 4.0 < *y && *y <= 9.0));
    let mean = rows.iter().sum::<f64>() / 40_000.0;
    assert!((mean - (5.0 - 5.0 * tail / (1.0 - tail))).abs() < 4.0 / 200.0, "{mean}");
    // At the least share that is trusted no row is lost, and far below it the work stops at once.
    assert!(draw(-crate::simulators::LEAST_SHARE.ln() / 4.0, 500).iter().all(|y| !y.is_nan()));
    assert!(draw(10.0, 1_000_000).iter().all(|y| y.is_nan()));
}

#[test]
fn a_replicate_keeps_units_that_come_out_alike_together() {
    let terms = "simulate t counts n between (10, inf) if missing(t) where n < 1e7 {
                     t = ifelse(bernoulli(m), 1 + bernoulli(0.5), inf) }";
    let replica = problem(terms, "t,n\n2,10\n,999990\njunk,1e7\n").replicate(&[0.01], 1).unwrap();
    let read = &replica.binding.terms[0];
    assert!(read.rows.len() <= 6 && read.units() == 1_000_000);
    let failed = read.values.iter().zip(&read.counts).filter(|(row, _)| row[0].exact().is_some());
    assert!((failed.map(|(_, &count)| count as f64).sum::<f64>() - 1e4).abs() < 4.0 * 9900f64.sqrt());
}

#[test]
fn another_model_computes_its_column_from_the_replicate() {
    let csv = "y,x\n1,2\n3,4\n";
    let replica = problem("simulate y given x { y = m * x }", csv).replicate(&[5.0], 1).unwrap();
    let logs = problem("column ly = log10(y)\nobserve ly ~ normal(m * lag(y)) where x > 2", csv);
    let read = &logs.on_data_of(&replica).unwrap().binding.terms[0];
    assert_eq!((&read.values, &read.given), (&vec![vec![Value::Exact(20f64.log10())]], &vec![vec![1.0]]));
}

#[test]
fn crossed_and_nested_groups_have_their_joint_density() {
    let terms = "param u[site] ~ normal(m, 2)
                 param v[who] ~ normal(u[site] + age / 10, 3)
                 param w[item] ~ normal()
                 let half[who] = (v[who] - u[site]) / 2 + age
                 let mean = half[who] + w[item] * x
                 observe y ~ normal(mean, 1)
                 simulate z { z = mean }";
    let csv = "y,z,who,site,age,item,x\n1,0,b,N,20,10,1\n2,0,a,S,30,9,2\n3,0,b,N,,9,3\n";
    let problem = problem(terms, csv);
    assert_eq!(problem.parameters(), ["m", "u[N]", "u[S]", "v[a]", "v[b]", "w[9]", "w[10]"]);
    let (inference, at) = (problem.inference().unwrap(), [1.0, 2.0, 3.0, 5.0, 10.0, 0.5, -1.0]);
    let ln = |x: f64, mean: f64, sd: f64| {
        -0.5 * ((x - mean) / sd).powi(2) - (sd * std::f64::consts::TAU.sqrt()).ln()
    };
    let prior = [
        (1.0, 0.0, 1.0),
        (2.0, 1.0, 2.0),
        (3.0, 1.0, 2.0),
        (5.0, 6.0, 3.0),
        (10.0, 4.0, 3.0),
        (0.5, 0.0, 1.0),
        (-1.0, 0.0, 1.0),
    ];
    assert_close(inference.prior.log_density(&at), prior.iter().map(|&(x, mean, sd)| ln(x, mean, sd)).sum());
    assert_eq!(inference.prior.derived_names(), ["half[a]", "half[b]"]);
    assert_eq!(inference.prior.derived(&at), [31.0, 24.0]);
    let expected = ln(1.0, 23.0, 1.0) + ln(2.0, 32.0, 1.0) + ln(3.0, 25.5, 1.0);
    assert_close(inference.exact[0].log_likelihood(&at).unwrap(), expected);
    assert_eq!(problem.replicate(&at, 1).unwrap().data().column("z"), Some(vec![23.0, 32.0, 25.5].into()));
}

#[test]
fn the_lasting_part_of_a_checkpoint_keeps_the_draws_of_nuts_and_adds_more() {
    use simile_infer::{Fit, Settings};

    let model =
        Model::parse("param s ~ lognormal(0, 1)\nparam v[g] ~ normal(0, s)\nobserve y ~ normal(v[g], 1)")
            .unwrap();
    let data = Data::from_columns([("y", vec![1.5, -2.0, 0.3]), ("g", vec![1.0, 2.0, 3.0])]).unwrap();
    let inference = Problem::new(&model, &data).unwrap().inference().unwrap();
    let mut fit = Fit::new(&inference, Settings { ess: Some(400), ..Settings::default() }).unwrap();
    fit.finish(&inference, &()).unwrap();
    let before = fit.outcome(&inference);
    let (mut fit, notice) = Fit::restore(&inference, fit.checkpoint().without_scratch()).unwrap();
    assert!(notice.unwrap().contains("draws are all kept"));
    fit.extend(3000);
    fit.finish(&inference, &()).unwrap();
    let after = fit.outcome(&inference);
    let [old, new] = [&before, &after].map(|outcome| &outcome.quantities[0]);
    assert!(old.chains.iter().zip(&new.chains).all(|(old, new)| new.starts_with(old)) && new.ess() >= 3000.0);
    assert!(before.sampler.iter().zip(&after.sampler).all(|(old, new)| new.1[0].starts_with(&old.1[0])));
    assert!((old.estimate.mean - new.estimate.mean).abs() < 4.0 * old.estimate.mcse_mean.unwrap());
}

#[test]
fn requests_that_share_a_vector_keep_their_own_parameters_and_covariates() {
    let terms = "param b[g] ~ normal()\nlet twice = 2 * m\nsimulate y given x { y = twice + b[g] * x + 0 * normal() }";
    let term = simulated(&problem(terms, "y,x,g\n1,10,a\n2,100,b\n"));
    assert!(term.simulator.shares_lanes());
    let requests = [(&[1.0, 2.0, 3.0], 0), (&[4.0, 5.0, 6.0], 1)]
        .map(|(parameters, group)| Request::new(parameters, &term.groups[group].given, 2, 1));
    assert_eq!(term.simulator.simulate_points(&requests).unwrap(), [[22.0, 22.0, 608.0, 608.0]]);
}

#[test]
fn a_simulation_costs_its_passes_through_loops_of_either_kind() {
    for (loops, passes) in [
        ("", 1.0),
        ("while y < 300 { y += 1 + 1e-9 * uniform() }", 300.0),
        ("for i in 1..9999 { y += 1 + 1e-9 * uniform(); if y > 300 { break } }", 300.0),
        ("for i in 1..500 { y = sin(y) + normal() }", 500.0),
        ("while y < 1 { y -= uniform() }", INF),
    ] {
        let problem = problem(&format!("simulate y {{ y = m + 1e-9 * uniform(); {loops} }}"), "y\n1\n");
        assert_eq!(problem.supply(0, &simulated(&problem)).work(), passes, "{loops}");
    }
}
