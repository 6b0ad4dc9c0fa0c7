//! Each diagnosis in plain words, with what to do about it.

use super::{Freedom, Outlook, Slowness};
use crate::exec::{MAX_STEPS, Problem};
use crate::likelihood::counted::{Estimator, Place};
use crate::math::numeric::show_rounded;
use crate::verdict::{Breach, Change, Diagnosis, Fault, Finding, Misfit};

const RAISE_BUDGET: &str = "Raise --budget, as `simile resume RUN --budget N` does";

/// With a log likelihood of more variance than this, noise is the likeliest cause of poor mixing.
const NOISY: f64 = 2.0;

impl Diagnosis {
    pub fn finding(&self, problem: &Problem) -> Finding {
        Finding::new(self.kind(), self.severity(), self.message(problem))
    }

    fn message(&self, problem: &Problem) -> String {
        let term = |index: usize| &problem.simulated[index];
        let rows = |rows: &[Place]| list(rows.iter().map(|row| row.describe(problem)));
        match *self {
            Self::Unfinished { limit, is_saved, outlook } => format!(
                "the run is unfinished: {}. {}{}",
                limit.map_or("it was interrupted".to_owned(), |limit| format!("its time limit of {limit:?} ran out")),
                if is_saved { "`simile resume RUN` carries on" } else { "Save it and resume, or allow more time" },
                outlook.map(|outlook| prospects(problem, outlook)).unwrap_or_default()
            ),
            Self::ChainStuck { chain, stay, length, variance } => {
                let what = match stay == length {
                    true => "never moved".to_owned(),
                    false => format!("stuck in one place for {stay} of its {length} draws"),
                };
                format!("chain {} {what}. {}", chain + 1, unless_noisy(variance, "Raise --sims, or try --method smc"))
            }
            Self::ChainsDisagree { ref rhats, chains, variance } => format!(
                "{} disagree about {}. {}",
                if chains == 1 { "the halves of the chain" } else { "the chains" },
                list(rhats.iter().map(|(name, rhat)| format!("{name} (R-hat {rhat:.2})"))),
                unless_noisy(variance, "Run longer, or try --method smc in case the posterior has several modes")
            ),
            Self::FewEffectiveDraws { ref sizes, wanted, variance } => {
                let more = wanted.max(1000.0);
                let remedy = format!("Carry on with `simile resume RUN --ess {more:.0}`, or raise --draws or --max-time");
                format!(
                    "too few effective draws, under {wanted:.0}, for {}. {}",
                    list(sizes.iter().map(|(name, size)| format!("{name} ({size:.0})"))),
                    unless_noisy(variance, &remedy)
                )
            }
            Self::Unreachable { rows: ref places, is_constant: true } => format!(
                "the simulator of `{}` has no randomness: it gave the same row every time, and so never {}. Add the \
                 noise of measurement to it, as in `+ normal(0, sigma)`",
                term(places[0].term).name,
                rows(places)
            ),
            Self::Unreachable { rows: ref places, .. } => rare(
                &rows(places),
                "Such a row was counted only as lying far out, so it pulls the posterior less than it should",
            ),
            Self::Missed { rows: ref places, has_fixed_simulations } => {
                let more = if has_fixed_simulations { "; more --sims may help" } else { "" };
                rare(&rows(places), &format!("Simulations seldom reach its cell, so most likelihood estimates are zero{more}"))
            }
            Self::CoarseCells { term: index, feature, change, culprit, asked } => {
                let names = problem.prior.names();
                let effect = match names.get(feature) {
                    Some(name) => {
                        format!("move the mean of {name} by about {} standard deviations", show_rounded(change, 2))
                    }
                    None => format!("change the spread of {} by about {:.0}%", names[feature - names.len()], 100.0 * change),
                };
                let place = culprit.map(|row| format!(", mostly through {}", row.describe(problem))).unwrap_or_default();
                let remedy = match asked {
                    Some(Estimator::Product) => "Raise --intervals, or use --method auto, which chooses its own cells",
                    Some(Estimator::Unbiased) => {
                        "Ask for more intervals or a smaller width, or for neither, so that the cells are chosen for you"
                    }
                    None => "Finer ones would take too many simulations: check the rows far out, or use fewer columns or `summaries`",
                };
                format!("the cells of `{}` are too coarse: finer ones would {effect}{place}. {remedy}", term(index).name)
            }
            Self::DearLearning { cost: None, .. } => {
                format!("the budget was too small to learn the likelihood and check it. {RAISE_BUDGET}")
            }
            Self::DearLearning { cost: Some(cost), parameter, is_short, is_noise } => format!(
                "learning the likelihood may have moved {} by about {} standard deviations. {}",
                problem.prior.names()[parameter],
                show_rounded(cost.min(10.0), 2),
                match (is_short, is_noise) {
                    (true, _) => RAISE_BUDGET,
                    (_, true) => "It needs more simulations than a fit takes unasked: allow them with --budget",
                    _ => "The density may have an edge or a peak that is too sharp to learn. Try --method counted, or add \
                          the noise of measurement to the model",
                }
            ),
            Self::Extrapolated { rows: ref places, is_short } => format!(
                "hardly any simulation came near {}, so the learned density is a guess there. {}Check the value; if it \
                 is real, give the model heavier tails or a share of outliers",
                list(places.iter().map(|&(term, row)| problem.learned[term].formula.describe(row))),
                if is_short { "A larger --budget may reach it. " } else { "" }
            ),
            Self::OutsideDesign { share } => format!(
                "some draws lie at the edge of the region in which the likelihood was learned, and about {}% of the \
                 posterior may lie beyond it. Narrow the priors to what is plausible, or raise any --budget",
                show_rounded(100.0 * share, 2)
            ),
            Self::BudgetSpent { budget, can_learn } => format!(
                "the run is unfinished: it would pass its budget of {} simulations. {RAISE_BUDGET}{}",
                crate::math::numeric::show_count(budget as f64),
                if can_learn { ", or use --method learned, which needs far fewer" } else { "" }
            ),
            Self::LostDetail { near } => format!(
                "the cells of `{}` are too coarse: the model has a sharp peak or edge inside them, most of all near {}. \
                 If the measurements are less sharp than that, add their noise to the model",
                term(near.term).name,
                near.describe(problem)
            ),
            Self::Unmeasured { rows: ref places } => format!(
                "the model's density changes steeply around {}, and no cell that is fine enough there can be afforded, so \
                 what binning does to the posterior cannot be measured. Check the value; if it is real, give the model \
                 heavier tails, a share of outliers, or the noise of measurement",
                rows(places)
            ),
            Self::Unresolved { term: index, share } => format!(
                "the cells of `{}` are too coarse: around {:.0}% of the rows, the simulations have structure finer than \
                 any cell that can be afforded. If one column almost fixes another, model their difference instead; if \
                 the simulator rounds or counts, check that the data were recorded the same way",
                term(index).name,
                100.0 * share
            ),
            Self::Stepped { term: index, resolution } => format!(
                "the model makes `{}` only in steps of {}, and the data lie between them, so they were taken as \
                 rounded to that step. If it is a time step, try a shorter one to see whether the answer moves",
                term(index).columns[resolution.column].name,
                show_rounded(resolution.unit, 4)
            ),
            Self::FailedSimulations { term: index, share, .. } => format!(
                "{}% of the simulations of `{}` failed: they were NaN, or still in a loop after {MAX_STEPS} steps. \
                 They land in no cell but count in the total. {}. Look for a log or root of a negative \
                 number, or an argument out of range",
                show_rounded(100.0 * share, 2),
                term(index).name,
                match self.distrusts() {
                    true => "That is enough to push the posterior towards values where fewer fail",
                    false => "That is too few to move the posterior",
                }
            ),
            Self::EndlessLoop { line, share } => format!(
                "the loop on line {line} did not end at {}% of the proposed parameter values, which were ruled out. \
                 Check that its condition can become false, or keep the priors away from such values",
                show_rounded(100.0 * share, 2)
            ),
            Self::BiasedEstimate { variance } => format!(
                "there are too few simulations for the paper's product of frequencies, which is biased when its \
                 logarithm has variance {variance:.1}. Raise --sims, or use --method auto, which has no such bias"
            ),
            Self::Uninformed { ref parameters } => format!(
                "the data do not inform {}: the posterior is much the same as the prior. Check that the model uses it, \
                 and that the prior says what you believe",
                list(parameters.iter().map(|&k| problem.prior.names()[k].clone()))
            ),
            Self::SeveralModes { count } => format!(
                "the posterior has {count} separate regions of high density, so a mean may lie between them. The \
                 chains move among those that were found; `--method smc` looks for them in another way"
            ),
            Self::Divergences { count, draws } => format!(
                "{count} of the {draws} trajectories diverged{}",
                match self.distrusts() {
                    true => ", so the chains may have missed a region where the posterior curves sharply. Look for a \
                             scale that the data allow to reach 0, or a parameter that sets where the values start or \
                             end, and give it a firmer prior",
                    false => ", which is too few to move an estimate. `divergent__` in draws.csv marks them",
                }
            ),
            Self::SaturatedDepth { count, draws } => format!(
                "{count} of the {draws} trajectories reached the greatest tree depth, so the chains move slowly. Look \
                 for parameters of which the data fix only a combination, or for a step in the likelihood"
            ),
            Self::UnseenModes => {
                "the posterior has many separate peaks, and the search was still finding new ones when it ended, so \
                 the chains may have missed some. Narrow the priors, or use --method smc with a high --ess"
                    .to_owned()
            }
            Self::ParticlesMissedMode => {
                "the particles missed a region that the pilot fit found to hold more of the posterior. Raise --ess, or \
                 narrow the priors"
                    .to_owned()
            }
            Self::EvidenceDisagrees { error } => format!(
                "the chains disagree about the evidence (standard error {error:.2}), so some lost part of the \
                 posterior. Fit again with a higher --ess"
            ),
            Self::PoorFit(Misfit { term: index, column, statistic, cells, p }) => format!(
                "the model fits `{}` poorly: over {cells} cells that it makes equally likely, the counts give \
                 X² = {statistic:.0} (p {}). The model may not suit the data: see the predictive check in the report",
                term(index).columns[column].name,
                if p < 1e-6 { "< 1e-6".to_owned() } else { format!("= {}", show_rounded(p, 1)) }
            ),
            Self::Truncated { ref breach, ref input, freedom } => truncated(problem, breach, input.as_deref(), freedom),
            Self::PoorEmulator { fault, freedom } => poor_emulator(problem, fault, freedom),
        }
    }
}

fn prospects(problem: &Problem, Outlook { seconds, cause }: Outlook) -> String {
    let time = seconds.map(|seconds| {
        let units = [(86_400.0, "days"), (3600.0, "hours"), (60.0, "minutes")];
        let (length, unit) =
            units.into_iter().find(|(length, _)| seconds >= 2.0 * length).unwrap_or((1.0, "seconds"));
        format!(
            ". At this speed it needs roughly {} {unit} more",
            show_rounded((seconds / length).max(2.0), 1)
        )
    });
    let remedy = match cause {
        Some(Slowness::Covariates { term }) => {
            let term = &problem.simulated[term];
            format!(
                "round the covariates of `{}` to fewer than their {} combinations, since each is simulated apart",
                term.name,
                term.groups.len()
            )
        }
        Some(Slowness::Columns { term }) => {
            format!(
                "give `{}` fewer columns or `summaries`, since each continuous column costs about tenfold",
                problem.simulated[term].name
            )
        }
        Some(Slowness::Simulator) => "use --method emulator, which suits a slow simulator".to_owned(),
        Some(Slowness::Learning) => "set a lower --budget, or run it on more cores".to_owned(),
        None => "ask for --ess 400, or run it on more cores".to_owned(),
    };
    let learning = if problem.simulated.is_empty() {
        ""
    } else {
        "use --method learned, which needs far fewer simulations, or "
    };
    format!("{}. To make it faster, {learning}{remedy}", time.unwrap_or_default())
}

fn unless_noisy(variance: f64, remedy: &str) -> String {
    match variance > NOISY {
        true => format!(
            "The log likelihood estimate has variance {variance:.1}, where about 1 mixes well: raise --sims or lower \
             --intervals"
        ),
        false => remedy.to_owned(),
    }
}

fn rare(rows: &str, effect: &str) -> String {
    format!(
        "the model almost never produces {rows}. {effect}. Check the value; if it is real, give the model heavier \
         tails or a share of outliers"
    )
}

/// The parameters at a point, to three digits.
pub fn roughly(problem: &Problem, point: &[f64]) -> String {
    let rounded = |x: f64| show_rounded(x, 3).parse().unwrap_or(x);
    problem.describe(&problem.prior.parameters(point).into_iter().map(rounded).collect::<Vec<_>>())
}

fn truncated(problem: &Problem, breach: &Breach, input: Option<&str>, freedom: Freedom) -> String {
    let name = input.unwrap_or_default();
    let what = match breach {
        Breach::Presses { is_upper, .. } => format!(
            "the posterior presses on the {} end of the emulator's box for {name}, so part of it is cut off",
            if *is_upper { "upper" } else { "lower" },
        ),
        Breach::Outside { mode, .. } => format!(
            "the emulator's box for {name} leaves out a region of high posterior density, near {}",
            roughly(problem, mode)
        ),
        Breach::Missed { mode } => {
            format!(
                "the emulator's draws miss a region of high posterior density, near {}",
                roughly(problem, mode)
            )
        }
    };
    let remedy = match (freedom, input) {
        (Freedom::Saved, _) => "Leave out --emulator, to build one for these priors",
        (_, None) => "Raise --design, or use --method smc",
        (Freedom::Given, _) => "Widen its --box, or leave that out to have it found for you",
        (Freedom::Chosen, _) => "Give a wide --box for it, narrow its prior, or use --method auto",
    };
    format!("{what}. {remedy}")
}

fn poor_emulator(problem: &Problem, fault: Fault, freedom: Freedom) -> String {
    let what = match fault {
        Fault::Changes(change) => format!("they would change {}", change_in_words(problem, change)),
        Fault::Unproven(change) => {
            format!("they cannot rule out a change in {}", change_in_words(problem, change))
        }
        Fault::Rough(error) => format!("its log likelihood is typically off by {}", show_rounded(error, 2)),
        Fault::Unsupported => "none of them gave the data a likelihood above zero".to_owned(),
    };
    let remedy = match freedom {
        Freedom::Saved => "Leave out --emulator, to build one for this model",
        Freedom::Given => {
            "Narrow or leave out --box, raise --design, --components or --sims, or use --method auto"
        }
        Freedom::Chosen => "Raise --design, --components or --sims, or use --method auto",
    };
    format!("the emulator failed its check against fresh simulations at posterior draws: {what}. {remedy}")
}

pub fn change_in_words(problem: &Problem, Change { quantity, is_spread, size, error }: Change) -> String {
    let mut names = problem.prior.names().iter().chain(problem.prior.derived_names());
    let name = names.nth(quantity).map_or("", |name| name);
    if is_spread {
        format!("the spread of {name} by {:.0}% ± {:.0}%", 100.0 * size, 100.0 * error)
    } else {
        format!("the mean of {name} by {size:.2} ± {error:.2} standard deviations")
    }
}

/// `a, b, c and 4 more`
pub fn list(items: impl ExactSizeIterator<Item = String>) -> String {
    const SHOWN: usize = 5;
    let (more, shown) = (items.len().saturating_sub(SHOWN), items.take(SHOWN).collect::<Vec<_>>().join(", "));
    if more == 0 { shown } else { format!("{shown} and {more} more") }
}
