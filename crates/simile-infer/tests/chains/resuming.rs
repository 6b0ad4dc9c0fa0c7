//! A fit that is stopped anywhere carries on to the same draws.

use std::sync::atomic::{AtomicUsize, Ordering};

use simile_infer::{Fit, FitError, Grid, Host, Problem, Settings, Value};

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
