//! `in` for a simulated term: simulates again until the value is in the row's range.
//!
//! The rows that are kept follow the truncated distribution exactly. The work is bounded by a credit, which
//! starts at [`CREDIT`] misses and grows by [`MISSES`] with each hit; once it is spent, the remaining rows
//! fail. By the gambler's ruin, where the range has probability `p` that happens with probability about
//! `exp(-θ CREDIT)`, whatever the number of rows, with `θ = p (1 - exp(-θ MISSES))`. So it is all but certain
//! below `1 / MISSES`, and under 2e-7 from [`LEAST_SHARE`] up.

use std::sync::Arc;

use simile_infer::{Request, Simulator, SimulatorError};

use super::{Columns, substream};

const MISSES: usize = 1000;
const CREDIT: usize = 10 * MISSES;
/// The least probability of a range at which the bound on the work does not matter.
pub(crate) const LEAST_SHARE: f64 = 2.0 / MISSES as f64;
/// The most rows of one call: they stay in cache.
const BATCH: usize = 1 << 14;

/// A simulator of one column. The last two covariates of a request are the range: above the first, and at
/// most the second.
pub(crate) struct Truncated(pub Arc<dyn Simulator>);

/// The covariates of the whole distribution, and the test of its values.
fn split(given: &[f64]) -> (&[f64], impl Fn(f64) -> bool) {
    let (given, &[lo, hi]) = given.split_last_chunk().unwrap_or((given, &[f64::NEG_INFINITY, f64::INFINITY]));
    // A failed simulation is kept, so that it counts as it does without a range.
    (given, move |x: f64| !((x <= lo) & lo.is_finite() | (x > hi)))
}

impl Truncated {
    fn whole(&self, request: &Request<'_>, rows: usize, part: usize) -> Result<Vec<f64>, SimulatorError> {
        let mut whole =
            Request::new(request.parameters, split(request.given).0, rows, substream(request.seed, part));
        whole.max_steps = request.max_steps;
        Ok(self.0.simulate(&whole)?.swap_remove(0))
    }

    /// Whether the range has less than [`LEAST_SHARE`] of the probability. The request's rows do not matter.
    pub fn is_rare(&self, request: &Request<'_>) -> Result<bool, SimulatorError> {
        // At the least share, 20 hits take 10,000 simulations, give or take 2,200.
        const HITS: usize = 20;
        let (is_inside, most) = (split(request.given).1, (HITS as f64 / LEAST_SHARE) as usize);
        let (mut hits, mut done) = (0, 0);
        while hits < HITS && done < most {
            let rows = (3 * done).max(2 * HITS).min(most - done);
            hits += self.whole(request, rows, done)?.into_iter().filter(|&x| is_inside(x)).count();
            done += rows;
        }
        Ok(hits < HITS)
    }
}

impl Simulator for Truncated {
    fn simulate(&self, request: &Request<'_>) -> Result<Columns, SimulatorError> {
        let is_inside = split(request.given).1;
        let mut kept = Vec::with_capacity(request.rows);
        let mut misses = 0;
        'batches: for batch in 0.. {
            let wanted = request.rows - kept.len();
            if wanted == 0 {
                break;
            }
            // Enough for the rest at the rate so far, and a little more, which saves a call.
            let rate = (kept.len() + 1) as f64 / (kept.len() + misses + 1) as f64;
            let rows = (wanted as f64 + 2.0 * ((1.0 - rate) * wanted as f64).sqrt()) / rate;
            let credit = CREDIT + MISSES * kept.len() - misses;
            let mut values =
                self.whole(request, (rows.ceil() as usize).min(BATCH).min(credit + wanted), batch)?;
            if values.len() < credit {
                // The credit cannot run out here, so the hits are gathered with no branch to mispredict.
                let mut hits = 0;
                for position in 0..values.len() {
                    values[hits] = values[position];
                    hits += usize::from(is_inside(values[position]));
                }
                misses += values.len() - hits;
                kept.extend(&values[..hits.min(wanted)]);
                continue;
            }
            for x in values {
                if is_inside(x) {
                    kept.push(x);
                } else {
                    misses += 1;
                }
                if kept.len() == request.rows || misses == CREDIT + MISSES * kept.len() {
                    break 'batches;
                }
            }
        }
        kept.resize(request.rows, f64::NAN);
        Ok(vec![kept])
    }
}
