//! R-hat, effective sample sizes and Monte Carlo error.
//!
//! The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), "Rank-normalization,
//! folding, and localization: an improved R-hat for assessing convergence of MCMC", Bayesian Analysis 16(2),
//! and the values are those of R's `posterior` package.
//!
//! Every diagnostic is `None` when a draw is not finite, when all draws are equal, or when the chains are too
//! short: R-hat needs four draws in each, and the others six. Chains of unequal length are cut to the shortest.

use super::numeric::dot;
use realfft::RealFftPlanner;
use realfft::num_complex::Complex;
use serde::{Deserialize, Deserializer, Serialize};
use statrs::distribution::{ContinuousCDF, Normal};

/// The posterior of one quantity, and how well the draws determine it.
///
/// A diagnostic is `None` when the draws are too few, all equal or not all finite. JSON has `null` for that,
/// and for any value that is not finite.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The mean of the draws.
    #[serde(deserialize_with = "null_as_nan")]
    pub mean: f64,
    /// Their standard deviation, with divisor n − 1.
    #[serde(deserialize_with = "null_as_nan")]
    pub sd: f64,
    /// The lower end of the central 95% interval. Quantiles are interpolated as R and NumPy do by default.
    #[serde(rename = "q2.5", deserialize_with = "null_as_nan")]
    pub q2_5: f64,
    /// The median.
    #[serde(deserialize_with = "null_as_nan")]
    pub q50: f64,
    /// The upper end of the central 95% interval.
    #[serde(rename = "q97.5", deserialize_with = "null_as_nan")]
    pub q97_5: f64,
    /// The Monte Carlo standard error of `mean`.
    pub mcse_mean: Option<f64>,
    /// How many independent draws would place the centre of the posterior as well as these do.
    pub ess_bulk: Option<f64>,
    /// The same for the 5% and 95% quantiles, whichever is the smaller.
    pub ess_tail: Option<f64>,
    /// Rank-normalised split R-hat: near 1 when the chains agree, and infinite when none of them moves.
    pub rhat: Option<f64>,
}

fn null_as_nan<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    Ok(Option::deserialize(deserializer)?.unwrap_or(f64::NAN))
}

impl Estimate {
    /// Summarises the draws of one quantity, given as one slice for each chain.
    ///
    /// If the chains differ in length, the diagnostics use as many draws from the start of each as the
    /// shortest has.
    pub fn of(chains: &[&[f64]]) -> Self {
        let draws = Draws::new(chains);
        let ranking = draws.as_ref().map(Ranking::new);
        let scores = ranking.as_ref().map(Ranking::scores);
        let all = chains.concat();
        let (mean, sd) = mean_and_sd(&all);
        let quantiles = |sorted: &[f64]| [0.025, 0.5, 0.975].map(|probability| quantile(sorted, probability));
        let [q2_5, q50, q97_5] = match &ranking {
            Some(ranking) if ranking.sorted.len() == all.len() => quantiles(&ranking.sorted),
            _ if all.is_empty() || all.iter().any(|draw| draw.is_nan()) => [f64::NAN; 3],
            _ => quantiles(&sorted(all)),
        };
        Self {
            mean,
            sd,
            q2_5,
            q50,
            q97_5,
            mcse_mean: draws.as_ref().and_then(Draws::mcse_mean),
            ess_bulk: scores.as_ref().and_then(Halves::ess),
            ess_tail: ranking.as_ref().and_then(|ranking| ranking.draws.ess_tail(&ranking.sorted)),
            rhat: ranking.as_ref().zip(scores.as_ref()).and_then(|(ranking, scores)| ranking.rhat(scores)),
        }
    }
}

/// The larger of split R-hat for the ranks of the draws and for the ranks of their distances from the median.
pub fn rhat(chains: &[&[f64]]) -> Option<f64> {
    let draws = Draws::new(chains)?;
    let ranking = Ranking::new(&draws);
    ranking.rhat(&ranking.scores())
}

/// The effective sample size of the rank-normalised draws.
pub fn ess_bulk(chains: &[&[f64]]) -> Option<f64> {
    Ranking::new(&Draws::new(chains)?).scores().ess()
}

/// The smaller of the effective sample sizes of the 5% and 95% quantiles.
pub fn ess_tail(chains: &[&[f64]]) -> Option<f64> {
    let draws = Draws::new(chains)?;
    draws.ess_tail(&sorted(draws.values.clone()))
}

/// The effective sample size of the mean.
pub fn ess_mean(chains: &[&[f64]]) -> Option<f64> {
    Draws::new(chains)?.ess_mean()
}

/// The Monte Carlo standard error of the mean.
pub fn mcse_mean(chains: &[&[f64]]) -> Option<f64> {
    Draws::new(chains)?.mcse_mean()
}

/// Finite draws, one chain after another.
struct Draws {
    values: Vec<f64>,
    /// Of each chain; at least four.
    length: usize,
}

impl Draws {
    fn new(chains: &[&[f64]]) -> Option<Self> {
        let length = chains.iter().map(|chain| chain.len()).min().filter(|&length| length >= 4)?;
        let are_finite = chains.iter().all(|chain| chain.iter().all(|draw| draw.is_finite()));
        are_finite.then(|| Self {
            values: chains.iter().flat_map(|chain| &chain[..length]).copied().collect(),
            length,
        })
    }

    /// Splits values that stand in the order of the draws. A chain of odd length loses its middle one.
    fn split(&self, mut values: Vec<f64>) -> Halves {
        if self.length % 2 == 1 {
            let mut indices = 0..;
            values.retain(|_| indices.next().is_some_and(|index| !self.is_middle(index)));
        }
        Halves::new(values, self.length / 2)
    }

    fn is_middle(&self, index: usize) -> bool {
        self.length % 2 == 1 && index % self.length == self.length / 2
    }

    fn ess_mean(&self) -> Option<f64> {
        self.split(Standardised::new(&self.values).values).ess()
    }

    fn mcse_mean(&self) -> Option<f64> {
        Some(mean_and_sd(&self.values).1 / self.ess_mean()?.sqrt())
    }

    fn ess_tail(&self, sorted: &[f64]) -> Option<f64> {
        let ess_at = |probability| {
            let threshold = quantile(sorted, probability);
            self.split(self.values.iter().map(|&draw| f64::from(draw <= threshold)).collect()).ess()
        };
        Some(ess_at(0.05)?.min(ess_at(0.95)?))
    }
}

/// One sort of the draws, which serves the quantiles and both kinds of rank.
struct Ranking<'a> {
    draws: &'a Draws,
    sorted: Vec<f64>,
    /// The draws that splitting keeps, each with its index, from the smallest.
    order: Vec<(f64, usize)>,
}

impl<'a> Ranking<'a> {
    fn new(draws: &'a Draws) -> Self {
        let mut order: Vec<_> = draws.values.iter().copied().zip(0..).collect();
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let sorted = order.iter().map(|&(draw, _)| draw).collect();
        order.retain(|&(_, index)| !draws.is_middle(index));
        Self { draws, sorted, order }
    }

    fn scores(&self) -> Halves {
        self.normal_scores(&self.order)
    }

    /// Blom's normal scores (equation 14 of the paper). Equal values share their mean rank.
    fn normal_scores(&self, order: &[(f64, usize)]) -> Halves {
        let mut scores = vec![0.0; self.sorted.len()];
        let mut below = 0;
        for ties in order.chunk_by(|a, b| a.0 == b.0) {
            let rank = below as f64 + (ties.len() + 1) as f64 / 2.0;
            let score = Normal::standard().inverse_cdf((rank - 0.375) / (order.len() as f64 + 0.25));
            ties.iter().for_each(|&(_, index)| scores[index] = score);
            below += ties.len();
        }
        self.draws.split(scores)
    }

    fn rhat(&self, scores: &Halves) -> Option<f64> {
        let count = self.sorted.len();
        let median = self.sorted[(count - 1) / 2].midpoint(self.sorted[count / 2]);
        let mut folded: Vec<_> =
            self.order.iter().map(|&(draw, index)| ((draw - median).abs(), index)).collect();
        // Once the lower half is turned round there are two sorted runs, which the stable sort only merges.
        folded[..self.order.partition_point(|&(draw, _)| draw < median)].reverse();
        folded.sort_by(|a, b| a.0.total_cmp(&b.0));
        Some(scores.rhat()?.max(self.normal_scores(&folded).rhat()?))
    }
}

/// The half-chains of some function of the draws.
struct Halves {
    /// Each half-chain less its own mean, one after another.
    centred: Vec<f64>,
    length: usize,
    /// The mean of the half-chains' variances: W in the paper.
    within: f64,
    /// The estimate of the posterior variance that also counts their disagreement: var⁺ in the paper.
    pooled: f64,
}

impl Halves {
    /// Up to this lag, sums of products cost less than the Fourier transforms that give every lag.
    const DIRECT_LAGS: usize = 128;

    fn new(mut values: Vec<f64>, length: usize) -> Self {
        let means: Vec<_> = values.chunks_mut(length).map(centre).collect();
        let within = dot(&values, &values) / (means.len() * (length - 1)) as f64;
        let pooled = within * (length - 1) as f64 / length as f64 + mean_and_sd(&means).1.powi(2);
        Self { centred: values, length, within, pooled }
    }

    fn rhat(&self) -> Option<f64> {
        (self.pooled > 0.0).then(|| (self.pooled / self.within).sqrt())
    }

    /// Geyer's initial monotone sequence: autocorrelations are summed in pairs, while the pairs are positive
    /// and with none above the one before.
    fn ess(&self) -> Option<f64> {
        if self.length < 3 || self.pooled <= 0.0 {
            return None;
        }
        let mut transformed = None;
        let mut correlation = |lag: usize| {
            let covariance = match lag {
                0 => return 1.0,
                1..Self::DIRECT_LAGS => self.autocovariance(lag),
                _ => transformed.get_or_insert_with(|| self.autocovariances())[lag],
            };
            1.0 - (self.within - covariance) / self.pooled
        };
        let (mut lag, mut sum, mut ceiling) = (0, 0.0, f64::INFINITY);
        let time = loop {
            let even = correlation(lag);
            let pair = even + correlation(lag + 1);
            // The last lags rest on too few products to be used.
            if pair <= 0.0 || lag + 5 >= self.length {
                // The even lag of the closing pair steadies the estimate for antithetic chains. With no pair to
                // go by, `posterior` counts every other draw.
                let closing = if pair < 0.0 { even.max(0.0) } else { even };
                break if lag == 0 { 2.0 } else { 2.0 * sum - 1.0 + closing };
            }
            ceiling = pair.min(ceiling);
            sum += ceiling;
            lag += 2;
        };
        let count = self.centred.len() as f64;
        Some(count / time.max(1.0 / count.log10()))
    }

    /// The mean over the half-chains, each with its length as the divisor.
    fn autocovariance(&self, lag: usize) -> f64 {
        let products =
            self.centred.chunks(self.length).map(|half| dot(&half[lag..], &half[..self.length - lag]));
        products.sum::<f64>() / self.centred.len() as f64
    }

    /// The same for every lag, as the inverse transform of the summed power spectra.
    fn autocovariances(&self) -> Vec<f64> {
        // Padding to twice the length keeps the products from wrapping round.
        let size = (2 * self.length).next_power_of_two();
        let mut planner = RealFftPlanner::new();
        let forward = planner.plan_fft_forward(size);
        let (mut signal, mut spectrum) = (forward.make_input_vec(), forward.make_output_vec());
        let mut power = vec![Complex::from(0.0); spectrum.len()];
        for half in self.centred.chunks(self.length) {
            signal[..self.length].copy_from_slice(half);
            signal[self.length..].fill(0.0);
            forward.process(&mut signal, &mut spectrum).expect("the plan made the buffers");
            power.iter_mut().zip(&spectrum).for_each(|(power, value)| power.re += value.norm_sqr());
        }
        planner.plan_fft_inverse(size).process(&mut power, &mut signal).expect("the power is real");
        signal[..self.length].iter().map(|sum| sum / size as f64 / self.centred.len() as f64).collect()
    }
}

/// Values moved and scaled into [-1, 1], where their squares neither overflow, vanish nor drown in an offset.
struct Standardised {
    values: Vec<f64>,
    offset: f64,
    scale: f64,
}

impl Standardised {
    fn new(values: &[f64]) -> Self {
        let (low, high) =
            values.iter().fold((f64::MAX, f64::MIN), |(low, high), &x| (low.min(x), high.max(x)));
        let offset = low.midpoint(high);
        let scale = (high - offset).max(offset - low).max(f64::MIN_POSITIVE);
        Self { values: values.iter().map(|value| (value - offset) / scale).collect(), offset, scale }
    }
}

fn mean_and_sd(values: &[f64]) -> (f64, f64) {
    if values.len() < 2 || !values.iter().all(|value| value.is_finite()) {
        return (values.iter().sum::<f64>() / values.len() as f64, f64::NAN);
    }
    let Standardised { mut values, offset, scale } = Standardised::new(values);
    let mean = centre(&mut values);
    (offset + scale * mean, scale * (dot(&values, &values) / (values.len() - 1) as f64).sqrt())
}

/// Subtracts the mean and returns it. Equal values become exactly zero.
fn centre(values: &mut [f64]) -> f64 {
    let first = values[0];
    let mean = first + values.iter().map(|value| value - first).sum::<f64>() / values.len() as f64;
    values.iter_mut().for_each(|value| *value -= mean);
    mean
}

fn sorted(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_unstable_by(f64::total_cmp);
    values
}

/// Type 7 of Hyndman and Fan (1996).
fn quantile(sorted: &[f64], probability: f64) -> f64 {
    // Counting from 1 rounds as R does, which decides whether a draw at the quantile is below it.
    let position = 1.0 + (sorted.len() - 1) as f64 * probability;
    let (low, high) = (sorted[position.floor() as usize - 1], sorted[position.ceil() as usize - 1]);
    if low == high { low } else { (1.0 - position.fract()) * low + position.fract() * high }
}
