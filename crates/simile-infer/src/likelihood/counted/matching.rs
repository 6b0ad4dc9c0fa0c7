//! An unbiased estimate from one set of simulations, when cells cross.
//!
//! The falling factorial counts the ways to give each observed row a simulation of its own from its cell. For
//! crossing cells that number is a permanent, too dear to work out, but it has a cheap unbiased estimate:
//! each row in turn multiplies by the simulations left in its cell, and takes one of them at
//! random. Only counts are needed, of the *pieces* into which the cells cut each other.

use rand::seq::index::sample;

use super::batch::{Event, log_falling};
use crate::math::stream::Rng;

/// The log of the estimated number of ways. `pieces` lists each event's, which index `counts`.
pub fn log_ways(events: &[Event], pieces: &[Vec<u32>], counts: &[u64], rng: &mut Rng) -> f64 {
    let (mut left, mut log_ways) = (counts.to_vec(), 0.0);
    for (event, pieces) in events.iter().zip(pieces) {
        let (rows, hits) =
            (event.rows.units(), pieces.iter().map(|&piece| left[piece as usize]).sum::<u64>());
        log_ways += log_falling(hits, rows as u64);
        if !log_ways.is_finite() {
            break;
        }
        let mut taken = sample(rng, hits as usize, rows).into_vec();
        taken.sort_unstable();
        let (mut taken, mut end) = (&taken[..], 0);
        for &piece in pieces {
            end += left[piece as usize] as usize;
            while taken.split_first().is_some_and(|(first, _)| *first < end) {
                (taken, left[piece as usize]) = (&taken[1..], left[piece as usize] - 1);
            }
        }
    }
    log_ways
}

/// What the overlaps add to a batch's unit variance: Σ nⱼ nₖ pⱼₖ / (pⱼ pₖ) over pairs of different cells. `weights` holds
/// each nⱼ / pⱼ.
pub fn overlap_variance(
    weights: impl Iterator<Item = f64>,
    pieces: &[Vec<u32>],
    counts: &[u64],
    simulations: u64,
) -> f64 {
    let (mut earlier, mut sum) = (vec![0.0; counts.len()], 0.0);
    for (weight, pieces) in weights.zip(pieces) {
        for &piece in pieces {
            sum += weight * earlier[piece as usize] * counts[piece as usize] as f64;
            earlier[piece as usize] += weight;
        }
    }
    2.0 * sum / simulations as f64
}
