//! A fit that is stopped anywhere carries on to the same draws.

use std::sync::atomic::{AtomicUsize, Ordering};

use simile_infer::{Fit, FitError, Grid, Host, Method, Problem, Settings, Value};

use crate::support::normal_mean;

struct StopAfter(AtomicUsize);

impl Host for StopAfter {
    fn should_stop(&self) -> bool {
        self.0.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(1)).is_err()
    }
}

fn problem() -> Problem {
    normal_mean(&[0.31, -1.27, 0.84, 1.92, 0.05].map(Value::Exact), Grid::Unspecified)
}

fn finished(problem: &Problem, ess: usize) -> Fit {
    let mut fit = Fit::new(problem, Settings { seed: 3, ess: Some(ess), ..Settings::default() }).unwrap();
    fit.finish(problem, &()).unwrap();
    fit
}

fn result(fit: &Fit, problem: &Problem) -> (Vec<Vec<f64>>, u64) {
    (fit.outcome(problem).quantities.remove(0).chains, fit.simulations())
}

#[test]
fn stops_change_neither_the_draws_nor_the_count_of_simulations() {
    let problem = problem();
    let whole = finished(&problem, 500);
    let mut fit = Fit::new(&problem, whole.settings().clone()).unwrap();
    let mut polls = 50;
    while let Err(error) = fit.finish(&problem, &StopAfter(AtomicUsize::new(polls))) {
        assert!(matches!(error, FitError::Stopped));
        polls += 97;
    }
    assert!(polls > 500, "the fit was hardly stopped");
    assert_eq!(result(&fit, &problem), result(&whole, &problem));
}

#[test]
fn an_extended_fit_equals_one_that_aimed_higher() {
    let problem = problem();
    let mut fit = finished(&problem, 500);
    fit.extend(2000);
    fit.finish(&problem, &()).unwrap();
    assert_eq!(result(&fit, &problem).0, result(&finished(&problem, 2000), &problem).0);
}

#[test]
fn the_lasting_part_of_a_checkpoint_is_enough_to_keep_the_draws_and_add_more() {
    let problem = problem();
    for method in [Method::Counted, Method::Smc, Method::Emulator] {
        let design = (method == Method::Emulator).then_some(60);
        let mut fit =
            Fit::new(&problem, Settings { method, design, ess: Some(400), ..Settings::default() }).unwrap();
        fit.finish(&problem, &()).unwrap();
        let before = fit.outcome(&problem);
        let (mut fit, notice) = Fit::restore(&problem, fit.checkpoint().without_scratch()).unwrap();
        assert!(notice.unwrap().contains("draws are all kept"));
        assert_eq!(result(&fit, &problem).0, before.quantities[0].chains);

        fit.extend(3000);
        fit.finish(&problem, &()).unwrap();
        let after = fit.outcome(&problem);
        assert_eq!((after.findings, after.evidence), (Vec::new(), before.evidence), "{method:?}");
        let kept: std::collections::HashSet<u64> =
            after.quantities[0].chains.concat().iter().map(|x| x.to_bits()).collect();
        assert!(before.quantities[0].chains.concat().iter().all(|x| kept.contains(&x.to_bits())));
        // Five rows that sum to 1.85, with unit variance, under a prior of precision 1/4.
        let estimate = &after.quantities[0].estimate;
        assert!(
            (estimate.mean - 1.85 / 5.25).abs() < 0.02 + 4.0 * estimate.mcse_mean.unwrap(),
            "{method:?}: {estimate:?}"
        );
    }
}

#[test]
fn a_restored_fit_finds_its_coarse_cells_again() {
    let values = [0.0, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 3.9].map(Value::Exact);
    let problem = normal_mean(&values, Grid::Widths(vec![8.0]));
    let (mut fit, _) =
        Fit::restore(&problem, finished(&problem, 400).checkpoint().without_scratch()).unwrap();
    fit.finish(&problem, &()).unwrap();
    assert!(
        fit.outcome(&problem).findings.iter().any(|finding| finding.kind == simile_infer::Kind::CoarseCells)
    );
}

#[test]
fn counts_give_the_posterior_of_repeated_rows() {
    let values = [(0.5, 40), (1.5, 3), (-0.5, 17)];
    let mut problem = normal_mean(&values.map(|(x, _)| Value::Exact(x)), Grid::Unspecified);
    problem.simulated[0].groups[0]
        .rows
        .iter_mut()
        .zip(values)
        .for_each(|(row, (_, count))| row.count = count);
    let repeated: Vec<Value> =
        values.iter().flat_map(|&(x, count)| vec![Value::Exact(x); count as usize]).collect();
    let repeated = normal_mean(&repeated, Grid::Unspecified);
    assert_eq!(result(&finished(&problem, 400), &problem), result(&finished(&repeated, 400), &repeated));
}
