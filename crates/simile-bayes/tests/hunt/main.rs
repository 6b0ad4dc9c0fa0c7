//! A hunt for fits that are trusted and wrong, among generated problems whose posterior is known.
//!
//! ```sh
//! HUNT_FIRST=1000 HUNT_COUNT=300 cargo test --workspace --test hunt no_fit -- --ignored --nocapture
//! ```
//!
//! | Variable | Meaning | Default |
//! |---|---|---|
//! | `HUNT_FIRST`, `HUNT_COUNT` | The first seed, and the number of problems | 1, 300 |
//! | `HUNT_SEEDS` | Seeds between commas, in place of those | |
//! | `HUNT_ONLY` | Words between commas, such as `Uniform,dependent`, that a problem's description must have | |
//! | `HUNT_METHOD` | As `--method`, with `--no-solve` | [`METHOD`] |
//! | `HUNT_SECONDS` | The time limit of each fit | 60 |
//! | `HUNT_THREADS` | The threads of each fit | all |
//! | `HUNT_OUT` | A folder for each problem's `model.sim`, `data.csv` and `expected.json` | |
//! | `HUNT_FIT` | `0` to write the problems without fitting them | 1 |

mod case;
mod checks;
mod column;
mod expr;
mod family;
mod generate;
mod judge;
mod likelihood;
mod prior;
mod truth;

use std::path::PathBuf;
use std::str::FromStr;
use std::time::{Duration, Instant};

use case::Case;
use judge::{Outcome, fit_and_judge, fitted, judge};
use simile_bayes::FitOptions;

const METHOD: &str = "counted";
/// Of the counted fits whose model is right. Learning is only held to being right or distrusted.
const LEAST_TRUSTED: f64 = 0.95;
/// That are looked through for the words of `HUNT_ONLY`.
const MOST_SEEDS: u64 = 100_000;

fn setting<T: FromStr>(name: &str) -> Option<T> {
    let text = std::env::var(name).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{name} cannot be `{text}`")))
}

fn options() -> FitOptions {
    let options = FitOptions::new().method(setting("HUNT_METHOD").unwrap_or_else(|| METHOD.parse().unwrap()));
    let options = options.solve(false);
    setting("HUNT_THREADS").into_iter().fold(options, FitOptions::threads)
}

/// The problems of the first seeds that have at most 50 rows.
fn quick_cases() -> impl Iterator<Item = Case> {
    (1..).map(Case::new).filter(|case| case.csv.lines().skip(1).count() <= 50)
}

#[test]
fn the_first_problems_are_right_or_distrusted() {
    for case in quick_cases().take(5) {
        let judgement = fit_and_judge(&case, &options());
        let may_be_distrusted = !case.is_right && judgement.outcome == Outcome::Distrusted;
        assert!(judgement.outcome == Outcome::Ok || may_be_distrusted, "{judgement}\n{}", case.model);
    }
}

#[test]
fn a_truth_that_is_moved_or_stretched_makes_a_fit_wrong() {
    let case = quick_cases().find(|case| case.is_right).unwrap();
    let fit = fitted(&case, &options());
    let outcome = |shift: f64, stretch: f64| {
        let mut altered = case.clone();
        let exact = &case.exact[0].1;
        altered.exact[0].1 = exact.mapped(|x| exact.mean + shift * exact.sd + stretch * (x - exact.mean));
        judge(&altered, &fit).outcome
    };
    assert_eq!(outcome(0.0, 1.0), Outcome::Ok);
    assert_eq!(
        [outcome(0.4, 1.0), outcome(-0.4, 1.0), outcome(0.0, 1.45), outcome(0.0, 0.7)],
        [Outcome::Wrong; 4]
    );
}

#[test]
#[ignore = "fits hundreds of problems"]
fn no_fit_is_trusted_and_wrong() {
    let seeds: Vec<u64> = match setting::<String>("HUNT_SEEDS") {
        Some(list) => {
            list.split(',').map(|seed| seed.trim().parse().expect("HUNT_SEEDS holds numbers")).collect()
        }
        None => {
            let words: String = setting("HUNT_ONLY").unwrap_or_default();
            let is_wanted = |seed: &u64| words.split(',').all(|word| Case::preview(*seed).contains(word));
            let first = setting("HUNT_FIRST").unwrap_or(1);
            (first..first + MOST_SEEDS).filter(is_wanted).take(setting("HUNT_COUNT").unwrap_or(300)).collect()
        }
    };
    let options = options().max_time(Duration::from_secs_f64(setting("HUNT_SECONDS").unwrap_or(60.0)));
    let mut tally = Tally::default();
    for seed in seeds {
        let start = Instant::now();
        let case = Case::new(seed);
        let seconds = start.elapsed().as_secs_f64();
        tally.discarded += case.discarded;
        if let Some(folder) = setting::<PathBuf>("HUNT_OUT") {
            case.write(&folder).unwrap();
        }
        if setting::<u8>("HUNT_FIT") == Some(0) {
            println!(
                "{seed:>5} truth in {seconds:4.2} s, after {} discarded | {}",
                case.discarded, case.description
            );
            continue;
        }
        let judgement = fit_and_judge(&case, &options);
        println!("{judgement}");
        tally.fits.push(Fit {
            seed,
            is_right: case.is_right,
            outcome: judgement.outcome,
            simulations: judgement.simulations,
            seconds: judgement.seconds,
        });
    }
    println!("{} problems were discarded for want of a firm truth", tally.discarded);
    tally.conclude();
}

#[derive(Default)]
struct Tally {
    fits: Vec<Fit>,
    discarded: usize,
}

struct Fit {
    seed: u64,
    is_right: bool,
    outcome: Outcome,
    simulations: u64,
    seconds: f64,
}

impl Tally {
    fn conclude(&self) {
        if self.fits.is_empty() {
            return;
        }
        let count = |is_right: bool, outcome| {
            self.fits.iter().filter(|fit| (fit.is_right, fit.outcome) == (is_right, outcome)).count()
        };
        println!("{:10} right model  wrong model", "");
        for outcome in
            [Outcome::Ok, Outcome::Distrusted, Outcome::Unfinished, Outcome::Refused, Outcome::Wrong]
        {
            println!("{outcome:10} {:11} {:12}", count(true, outcome), count(false, outcome));
        }
        let right = self.fits.iter().filter(|fit| fit.is_right).count();
        let trusted = count(true, Outcome::Ok) + count(true, Outcome::Wrong);
        let logs: Vec<f64> = self
            .fits
            .iter()
            .filter(|fit| fit.simulations > 0)
            .map(|fit| (fit.simulations as f64).ln())
            .collect();
        println!(
            "trusted among right models: {trusted} of {right} ({:.1}%); {:.2e} simulations as a geometric mean; {:.0} s of fitting",
            100.0 * trusted as f64 / right.max(1) as f64,
            (logs.iter().sum::<f64>() / logs.len() as f64).exp(),
            self.fits.iter().map(|fit| fit.seconds).sum::<f64>()
        );
        let wrong: Vec<u64> =
            self.fits.iter().filter(|fit| fit.outcome == Outcome::Wrong).map(|fit| fit.seed).collect();
        assert!(wrong.is_empty(), "trusted and wrong: seeds {wrong:?}");
        let is_counted = setting::<String>("HUNT_METHOD").is_none_or(|method| method == METHOD);
        assert!(
            !is_counted || trusted as f64 >= LEAST_TRUSTED * right as f64,
            "too few right models were trusted"
        );
    }
}
