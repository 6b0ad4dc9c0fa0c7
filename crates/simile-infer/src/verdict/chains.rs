//! Findings about the chains: whether they moved, agree, and ran long enough.

use super::{Finding, Kind, Severity, list};
use crate::outcome::Quantity;
use crate::sampler::Draws;

/// With this many effective draws a mean is within a tenth of a standard deviation 19 times in 20.
const ENOUGH_ESS: f64 = 400.0;
/// Even a user who asks for fewer is warned below this.
const LEAST_ESS: f64 = 100.0;
/// Chains that mix well pass 1.01 by chance too often at 400 effective draws, but hardly ever this.
const HIGHEST_RHAT: f64 = 1.03;

/// `variance` is that of the log likelihood estimate.
pub fn chains(quantities: &[Quantity], draws: &Draws, target: Option<usize>, variance: f64) -> Vec<Finding> {
    let mut findings = Vec::new();
    let mut distrust = |kind, message: String| findings.push(Finding::new(kind, Severity::Distrust, message));
    let parameters = || quantities.iter().filter(|quantity| !quantity.is_derived);
    let noise = format!(
        "The log likelihood estimate has variance {variance:.1}, where about 1 mixes well: raise --sims or lower --intervals"
    );
    let remedy = |otherwise: &str| if variance > 2.0 { noise.clone() } else { otherwise.to_owned() };

    let (chain, stay) = draws.longest_stay();
    let (chain, length) = (chain + 1, draws.per_chain());
    if draws.has_stuck() {
        let what = if stay == length {
            "never moved".to_owned()
        } else {
            format!("stuck in one place for {stay} of its {length} draws")
        };
        distrust(
            Kind::ChainSticks,
            format!("chain {chain} {what}. {}", remedy("Raise --sims, or try --method smc")),
        );
    }

    let apart =
        parameters().filter_map(|q| Some((&q.name, q.estimate.rhat.filter(|rhat| *rhat > HIGHEST_RHAT)?)));
    let apart: Vec<String> = apart.map(|(name, rhat)| format!("{name} (R-hat {rhat:.2})")).collect();
    if !apart.is_empty() {
        let who = if draws.chains() == 1 { "the halves of the chain" } else { "the chains" };
        let remedy = remedy("Run longer, or try --method smc in case the posterior has several modes");
        distrust(Kind::ChainsDisagree, format!("{who} disagree about {}. {remedy}", list(&apart)));
    }

    let wanted = target.map_or(ENOUGH_ESS, |target| (target as f64).max(LEAST_ESS));
    let short: Vec<String> =
        parameters().filter(|q| q.ess() < wanted).map(|q| format!("{} ({:.0})", q.name, q.ess())).collect();
    if !short.is_empty() {
        let remedy = remedy(&format!(
            "Carry on with `simile resume RUN --ess {:.0}`, or raise --draws or --max-time",
            wanted.max(1000.0)
        ));
        distrust(
            Kind::FewEffectiveDraws,
            format!("too few effective draws, under {wanted:.0}, for {}. {remedy}", list(&short)),
        );
    }
    findings
}
