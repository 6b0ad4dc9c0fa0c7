//! Warm-up: windows of steps, with the proposal refitted between them. It ends with a window in which
//! nothing changes, so all adaptation is frozen before the first kept draw.

use serde::{Deserialize, Serialize};

use super::proposal::Visit;
use crate::likelihood::Target;
use crate::math::numeric::normal_cdf;
use crate::math::polynomial::Polynomial;
use crate::sample::{Draws, Proposal, Transition};

const MOST_WINDOWS: usize = 7;
/// Steps of the last window, when the user has not fixed the length of warm-up.
const BURN_IN: usize = 16;
const WALK_ACCEPTANCE: f64 = 0.35;
/// The range of the share of random-walk steps. A few are always kept, for whatever the mixture misses.
const WALK_SHARES: (f64, f64) = (0.05, 0.6);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Warmup {
    /// Steps a chain, if the user fixed them.
    fixed: Option<usize>,
    pub steps: usize,
    window: usize,
    /// The step at which this window ends.
    window_end: usize,
    is_frozen: bool,
    draws: Draws,
    visits: Vec<Visit>,
    /// Of independent proposals and of random-walk ones.
    moves: [Moves; 2],
    /// The sum over this window of each need's unit variance times the proposal's acceptance probability.
    unit_variances: Vec<f64>,
    efficiencies: Vec<f64>,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Moves {
    tried: f64,
    accepted: f64,
}

impl Moves {
    fn acceptance(self) -> f64 {
        (self.accepted + 0.5) / (self.tried + 2.0)
    }
}

impl Warmup {
    pub fn new(dimension: usize, chains: usize, fixed: Option<usize>) -> Self {
        let window_end = match fixed {
            Some(steps) if steps >= 40 => steps * 3 / 20,
            Some(steps) => steps,
            None => (3 * Polynomial::size(dimension, 2)).max(400).div_ceil(chains).max(25),
        };
        Self {
            fixed,
            steps: 0,
            window: 0,
            window_end,
            is_frozen: fixed.is_some_and(|steps| steps < 40),
            draws: Draws::new(dimension, chains),
            visits: Vec::new(),
            moves: Default::default(),
            unit_variances: Vec::new(),
            efficiencies: Vec::new(),
        }
    }

    /// A warm-up of so many steps that is over.
    pub fn done(dimension: usize, chains: usize, steps: usize) -> Self {
        Self { steps, window_end: steps, is_frozen: true, ..Self::new(dimension, chains, None) }
    }

    /// Leaves only the last window, for a proposal that is tuned already.
    pub fn freeze(&mut self) {
        (self.window_end, self.is_frozen) = (self.steps + BURN_IN, true);
    }

    /// This window's.
    pub fn draws(&self) -> &Draws {
        &self.draws
    }

    pub fn left_in_window(&self) -> usize {
        self.window_end - self.steps
    }

    pub fn is_done(&self) -> bool {
        self.is_frozen && self.left_in_window() == 0
    }

    /// `expected` is each need's unit variance as last measured.
    pub fn record(&mut self, transitions: &[Transition], expected: &[f64]) {
        self.steps += transitions.len() / self.draws.chains();
        self.unit_variances.resize(expected.len(), 0.0);
        for transition @ Transition { proposed, acceptance, .. } in transitions {
            self.draws.record(transition);
            let moves = &mut self.moves[usize::from(transition.is_walk)];
            (moves.tried, moves.accepted) = (moves.tried + 1.0, moves.accepted + acceptance);
            for ((sum, unit), expected) in
                self.unit_variances.iter_mut().zip(&proposed.unit_variances).zip(expected)
            {
                *sum += acceptance * unit.min(20.0 * expected.max(10.0));
            }
            if proposed.smoothed_log_posterior().is_finite() {
                self.visits.push(Visit {
                    point: proposed.point.clone(),
                    log_known: proposed.log_known,
                    smoothed: proposed.smoothed,
                });
            }
        }
    }

    /// Each need's unit variance where the chains went in this window, if they moved enough to tell.
    pub fn unit_variances(&self) -> Option<Vec<f64>> {
        let accepted = self.moves[0].accepted + self.moves[1].accepted;
        (accepted > 10.0).then(|| self.unit_variances.iter().map(|sum| sum / accepted).collect())
    }

    /// Refits the proposal to the window just ended, and sets the next. `variance` is the log likelihood's.
    pub fn close_window(&mut self, proposal: &mut Proposal, target: &Target, variance: f64) {
        let points = self.draws.thinned(4000);
        let (d, chains, length) = (points[0].len(), self.draws.chains(), self.draws.per_chain());
        let [independent, walk] = self.moves.map(Moves::acceptance);
        // The acceptance rate that the estimate's noise leaves to a perfect proposal (Pitt et al. 2012).
        let ceiling = (2.0 * normal_cdf(-(variance / 2.0).sqrt())).max(0.05);
        let efficiency = independent / ceiling;
        // Mean squared jumps, in units of a component's variance.
        let (far, near) = (2.0 * independent, walk * proposal.walk_scale.powi(2).min(2.0));
        let wanted = if efficiency > 0.45 { 0.0 } else { near / (near + far) };
        proposal.walk_share = wanted.clamp(WALK_SHARES.0, WALK_SHARES.1);
        proposal.walk_scale *= (walk / (WALK_ACCEPTANCE * ceiling)).clamp(0.25, 4.0).sqrt();
        let independence =
            (0.5 * self.draws.acceptance() * (chains * length) as f64 / points.len() as f64).min(1.0);
        proposal.mixture = proposal.mixture.improved(&points, independence);
        // With nothing to simulate, screening a proposal costs as much as trying it.
        if !target.is_exact() {
            proposal.fit_screen(&self.visits, &points);
        }

        self.efficiencies.push(efficiency);
        self.window += 1;
        let has_stalled =
            matches!(self.efficiencies[..], [.., before, _, now] if now < 1.15 * before && now > 0.25);
        let is_good = efficiency > if self.window == 1 { 0.65 } else { 0.55 };
        (self.window_end, self.is_frozen) = match self.fixed {
            Some(steps) => (steps * [8, 18, 20][self.window - 1] / 20, self.window == 3),
            None if is_good || has_stalled || self.window == MOST_WINDOWS => (self.steps + BURN_IN, true),
            None => (self.steps + 2 * length, false),
        };
        (self.draws, self.moves) = (Draws::new(d, chains), Default::default());
        self.unit_variances.clear();
    }
}
