//! Runs a rejection sampler over a block, without keeping whole vectors waiting for their last lane.

use super::{Seed, Stream};
use crate::block::{Arg, Operands};
use crate::register::{Source, steps};
use crate::vector::{Mask, Native, Real, Vector, low_bits};

/// A distribution with its constants worked out, lane by lane.
pub trait Sampler<N: Native> {
    /// One with a single argument gets it twice.
    fn new(a: Vector<N>, b: Vector<N>) -> Self;

    /// Candidates, and which of them are accepted. Whatever the arguments, even NaN, each lane must have a
    /// fair chance of acceptance: that is all that ends the loops here.
    fn attempt(&self, stream: &mut Stream<N>) -> (Vector<N>, Mask<N>);
}

pub fn sample<N: Native, S: Sampler<N>>(seed: &mut Seed, operands: &Operands<'_>) {
    match *operands.args {
        [Arg::Shared(a)] => sample_alike::<N, S>(a, a, seed, operands),
        [Arg::Shared(a), Arg::Shared(b)] => sample_alike::<N, S>(a, b, seed, operands),
        _ => sample_each::<N, S>(seed, operands),
    }
}

/// When all rows have the same arguments, any accepted candidate will do for any row.
fn sample_alike<N: Native, S: Sampler<N>>(a: f64, b: f64, seed: &mut Seed, operands: &Operands<'_>) {
    N::enter(inlined!(|| {
        let (sampler, mut stream) = (S::new(a.into(), b.into()), Stream::open(seed));
        let (out, rows, mut filled) = (operands.out, operands.rows, 0);
        while filled < rows {
            let (candidates, accepted) = sampler.attempt(&mut stream);
            filled = out.append(filled, candidates, accepted.bits());
        }
        stream.close(seed);
    }));
}

/// Otherwise the rejected rows are packed together, with their arguments, and tried again.
fn sample_each<N: Native, S: Sampler<N>>(seed: &mut Seed, operands: &Operands<'_>) {
    N::enter(inlined!(|| {
        let Operands { scratch, out, mut rows, .. } = *operands;
        let positions = Vector::<N>::positions();
        let indices = [0, operands.args.len() - 1];
        let mut sources = [operands.source::<N>(indices[0]), operands.source::<N>(indices[1])];
        // A shared argument stays as it is, in the scratch register that would hold it packed.
        let varies = indices.map(|index| matches!(operands.args[index], Arg::Register(_)));
        let (mut stream, mut first_round) = (Stream::open(seed), true);
        while rows > 0 {
            let mut rejected = 0;
            for lane in steps::<N>(rows) {
                // Lanes past the end hold stale values, which must not steer the stream.
                let live = positions.int_to_real().lt(f64::from((rows - lane) as u32));
                let (a, b) = (sources[0].load::<N>(lane), sources[1].load::<N>(lane));
                let sampler = S::new(live.select(a, f64::NAN), live.select(b, f64::NAN));
                let (candidates, accepted) = sampler.attempt(&mut stream);
                let targets = if first_round {
                    out.store(lane, candidates);
                    positions.int_add(Vector::with_bits(lane as u64))
                } else {
                    for (index, &value) in
                        candidates.to_array()[..Vector::<N>::LANES.min(rows - lane)].iter().enumerate()
                    {
                        out.set(scratch[2].get::<N::Real>(lane + index).bits() as usize, value);
                    }
                    scratch[2].load(lane)
                };
                let again = !accepted.bits() & low_bits(rows - lane);
                if again == 0 {
                    continue;
                }
                for (index, values) in [a, b].into_iter().enumerate() {
                    if varies[index] {
                        scratch[index].append(rejected, values, again);
                    }
                }
                rejected = scratch[2].append(rejected, targets, again);
            }
            (rows, first_round) = (rejected, false);
            for index in (0..2).filter(|&index| varies[index]) {
                sources[index] = Source::lanes(&scratch[index]);
            }
        }
        stream.close(seed);
    }));
}
