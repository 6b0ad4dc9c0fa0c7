//! The chains and their Metropolis–Hastings step.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Proposal;
use crate::error::Result;
use crate::likelihood::{Evaluation, Plan};
use crate::{Problem, Runner, Stream};

/// A block of steps ends at about this many simulations, so that a stop loses little.
const BLOCK_SIMULATIONS: u64 = 200_000_000;
const STARTS_PER_CHAIN: usize = 3;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sampler {
    pub plan: Plan,
    pub proposal: Proposal,
    pub chains: Chains,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Chains {
    pub states: Vec<State>,
    /// Keys the random streams, with the chain's index.
    steps: usize,
    stream: Stream,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct State {
    pub point: Vec<f64>,
    log_known: f64,
    /// With the estimate made when the chain came here. Keeping it is what makes the chain exact.
    pub log_posterior: f64,
}

pub struct Transition {
    pub chain: usize,
    pub is_walk: bool,
    pub proposed: Evaluation,
    pub acceptance: f64,
    pub is_accepted: bool,
    /// Where the chain is after the step.
    pub state: State,
}

impl From<&Evaluation> for State {
    fn from(evaluation: &Evaluation) -> Self {
        Self {
            point: evaluation.point.clone(),
            log_known: evaluation.log_known,
            log_posterior: evaluation.log_posterior(),
        }
    }
}

impl Sampler {
    /// Starts each chain at its own draw from the proposal: the best of a few, to stay clear of the far tails.
    pub fn start(
        runner: &mut Runner,
        plan: Plan,
        proposal: Proposal,
        count: usize,
        stream: Stream,
    ) -> Result<Self> {
        let mut rng = stream.named("starts").rng();
        let start = |i| (proposal.mixture.draw(&mut rng), stream.named("starts").child(i));
        let starts = plan.evaluate(runner, (0..count * STARTS_PER_CHAIN).map(start).collect())?;
        let rank = |e: &Evaluation| (e.log_posterior().is_finite(), e.smoothed_log_posterior());
        let best = |starts: &[Evaluation]| {
            State::from(starts.iter().fold(&starts[0], |a, b| if rank(b) > rank(a) { b } else { a }))
        };
        let states = starts.chunks(STARTS_PER_CHAIN).map(best).collect();
        Ok(Self { plan, proposal, chains: Chains { states, steps: 0, stream } })
    }

    /// The most steps to take in one call of [`Sampler::advance`].
    pub fn block(&self, problem: &Problem) -> usize {
        let affordable = (BLOCK_SIMULATIONS / self.plan.simulations(problem).max(1)) as usize;
        (affordable.min(self.plan.evaluations_at_once()) / self.chains.states.len()).clamp(1, 128)
    }

    /// Takes `steps` steps of every chain, and returns the chains after them with what happened, step by
    /// step. How a run is cut into calls does not change it.
    pub fn advance(&self, runner: &mut Runner, steps: usize) -> Result<(Chains, Vec<Transition>)> {
        let problem = runner.problem;
        let mut chains = self.chains.clone();
        let count = chains.states.len();
        let range = chains.steps..chains.steps + steps;
        let root = chains.stream;
        // All chains walk at the same steps, so that those evaluations can be made side by side.
        let is_walk = |step: usize| root.named("kind").child(step).uniform() < self.proposal.walk_share;
        let stream = |step: usize, chain: usize| root.child(chain).child(step);
        // Independent proposals need not wait for the chain, so they are all evaluated at once.
        let ahead: Vec<Stream> = range
            .clone()
            .filter(|&step| !is_walk(step))
            .flat_map(|step| (0..count).map(move |chain| stream(step, chain)))
            .collect();
        let propose = |stream: &Stream| {
            Ok((self.proposal.independent(problem, &mut stream.child(0).rng())?, stream.child(1)))
        };
        let ahead = ahead.par_iter().map(propose).collect::<Result<_>>()?;
        let mut ahead = self.plan.evaluate_in_full(runner, ahead)?.into_iter();
        let mut transitions = Vec::with_capacity(steps * count);
        for step in range {
            let is_walk = is_walk(step);
            let proposals = if is_walk {
                let walk = |(chain, state): (usize, &State)| {
                    let stream = stream(step, chain);
                    (self.proposal.walk(&state.point, &mut stream.child(0).rng()), stream.child(1))
                };
                self.plan.evaluate_in_full(runner, chains.states.iter().enumerate().map(walk).collect())?
            } else {
                ahead.by_ref().take(count).collect()
            };
            for (chain, (state, proposed)) in chains.states.iter_mut().zip(proposals).enumerate() {
                let acceptance = self.acceptance(state, &proposed, is_walk);
                let is_accepted = stream(step, chain).child(2).uniform() < acceptance;
                if is_accepted {
                    *state = State::from(&proposed);
                }
                transitions.push(Transition {
                    chain,
                    is_walk,
                    proposed,
                    acceptance,
                    is_accepted,
                    state: state.clone(),
                });
            }
        }
        chains.steps += steps;
        Ok((chains, transitions))
    }

    fn acceptance(&self, state: &State, proposed: &Evaluation, is_walk: bool) -> f64 {
        if !proposed.log_posterior().is_finite() {
            return 0.0;
        }
        let mut log_ratio = proposed.log_posterior() - state.log_posterior;
        if !is_walk {
            log_ratio += self.proposal.log_density(&state.point, state.log_known)
                - self.proposal.log_density(&proposed.point, proposed.log_known);
        }
        if log_ratio.is_nan() { 0.0 } else { log_ratio.exp().min(1.0) }
    }
}
