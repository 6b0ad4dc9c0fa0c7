//! Pseudo-marginal Metropolis–Hastings: a chain keeps its likelihood estimate until it moves.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::proposal::State;
use crate::exec::{Result, Runner};
use crate::likelihood::{Evaluation, Target};
use crate::math::stream::Stream;
use crate::sample::{Draws, Proposal};

const STARTS_PER_CHAIN: usize = 3;
/// The most steps of each chain in one call of [`Metropolis::advance`].
const MOST_STEPS: usize = 128;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Metropolis {
    pub proposal: Proposal,
    states: Vec<State>,
    /// Keys the random streams, with the chain's index.
    steps: usize,
    stream: Stream,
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

impl Metropolis {
    /// Starts each chain at its own draw from the proposal: the best of a few, to stay clear of the far tails.
    pub fn start(
        runner: &mut Runner,
        target: &Target,
        proposal: Proposal,
        chains: usize,
        stream: Stream,
    ) -> Result<Self> {
        let mut rng = stream.named("starts").rng();
        let start = |i| (proposal.mixture.draw(&mut rng), stream.named("starts").child(i));
        let starts = target.evaluate(runner, (0..chains * STARTS_PER_CHAIN).map(start).collect())?;
        let rank = |e: &Evaluation| (e.log_posterior().is_finite(), e.smoothed_log_posterior());
        let best = |starts: &[Evaluation]| {
            State::from(starts.iter().fold(&starts[0], |a, b| if rank(b) > rank(a) { b } else { a }))
        };
        Ok(Self { proposal, states: starts.chunks(STARTS_PER_CHAIN).map(best).collect(), steps: 0, stream })
    }

    /// Carries on from the last of these draws.
    pub fn after(draws: &Draws, target: &Target, proposal: Proposal, stream: Stream) -> Result<Self> {
        let state = |(point, log_posterior): (&[f64], f64)| {
            Ok(State { point: point.to_vec(), log_known: target.log_known(point)?, log_posterior })
        };
        Ok(Self { proposal, states: draws.last().map(state).collect::<Result<_>>()?, steps: 0, stream })
    }

    /// Takes up to `most` steps of every chain, and returns what happened, step by step. How a run is cut into
    /// calls does not change it, and after an error the chains are where they were.
    pub fn advance(&mut self, runner: &mut Runner, target: &Target, most: usize) -> Result<Vec<Transition>> {
        let (mut states, count, root) = (self.states.clone(), self.states.len(), self.stream);
        let steps =
            self.steps..self.steps + most.min((target.evaluations_in_step() / count).clamp(1, MOST_STEPS));
        // All chains walk at the same steps, so that those evaluations can be made side by side.
        let is_walk = |step: usize| root.named("kind").child(step).uniform() < self.proposal.walk_share;
        let stream = |step: usize, chain: usize| root.child(chain).child(step);
        // Independent proposals need not wait for the chain, so they are all evaluated at once.
        let ahead: Vec<Stream> = (steps.clone())
            .filter(|&step| !is_walk(step))
            .flat_map(|step| (0..count).map(move |chain| stream(step, chain)))
            .collect();
        let propose = |stream: &Stream| {
            Ok((self.proposal.independent(target, &mut stream.child(0).rng())?, stream.child(1)))
        };
        let ahead = ahead.par_iter().map(propose).collect::<Result<_>>()?;
        let mut ahead = target.evaluate_in_full(runner, ahead)?.into_iter();
        let mut transitions = Vec::with_capacity(steps.len() * count);
        for step in steps.clone() {
            let is_walk = is_walk(step);
            let proposals = if is_walk {
                let walk = |(chain, state): (usize, &State)| {
                    let stream = stream(step, chain);
                    (self.proposal.walk(&state.point, &mut stream.child(0).rng()), stream.child(1))
                };
                target.evaluate_in_full(runner, states.iter().enumerate().map(walk).collect())?
            } else {
                ahead.by_ref().take(count).collect()
            };
            for (chain, (state, proposed)) in states.iter_mut().zip(proposals).enumerate() {
                let uniform = stream(step, chain).child(2).uniform();
                let (acceptance, is_accepted) =
                    self.proposal.decide(state, State::from(&proposed), is_walk, uniform);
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
        (self.states, self.steps) = (states, steps.end);
        Ok(transitions)
    }
}
