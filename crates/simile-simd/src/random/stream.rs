//! Random bits, and the uniform, exponential and normal variates that all others are made from.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4};

use crate::maths::{by_precision, log_positive, sin_cos_reduced, split};
use crate::vector::{Native, Real, Vector, Words};

/// The state of eight xoshiro256++ generators (Blackman and Vigna 2021, "Scrambled linear pseudorandom number
/// generators"). Narrower vectors use the first few.
#[derive(Clone, Copy)]
pub struct Seed([[u64; 8]; 4]);

/// The output function of SplitMix64 (Steele, Lea and Flood 2014), a bijection.
fn mix(word: u64) -> u64 {
    let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}

impl Seed {
    /// The seed is mixed before it is stepped, so that seeds in arithmetic progression share no words.
    pub fn new(seed: u64) -> Self {
        let (mut counter, mut words) = (mix(seed), [[0; 8]; 4]);
        for word in words.as_flattened_mut() {
            counter = counter.wrapping_add(0x9e37_79b9_7f4a_7c15);
            *word = mix(counter);
        }
        Self(words)
    }
}

/// A seed held in machine registers while a kernel runs.
pub struct Stream<N: Native> {
    state: [N::Words; 4],
    spare_normal: Option<Vector<N>>,
}

#[inline(always)]
fn rotate<W: Words>(words: W, bits: u32) -> W {
    words.shl(bits).or(words.shr(64 - bits))
}

impl<N: Native> Stream<N> {
    /// The random bits in a uniform variate, before refinement.
    const BITS: u32 = if N::Real::SINGLE { 31 } else { 52 };
    const STEP: f64 = 1.0 / (1u64 << Self::BITS) as f64;

    #[inline(always)]
    pub fn open(Seed([a, b, c, d]): &Seed) -> Self {
        Self { state: [Words::read(a), Words::read(b), Words::read(c), Words::read(d)], spare_normal: None }
    }

    #[inline(always)]
    pub fn close(self, seed: &mut Seed) {
        for (words, row) in self.state.into_iter().zip(&mut seed.0) {
            words.write(row);
        }
    }

    #[inline(always)]
    pub fn bits(&mut self) -> Vector<N> {
        Vector::from_ways(inlined!(|_| {
            let [a, b, c, d] = self.state;
            let (ac, bd) = (a.xor(c), b.xor(d));
            self.state = [a.xor(bd), b.xor(ac), ac.xor(b.shl(17)), rotate(bd, 45)];
            N::from_words(rotate(a.add(d), 23).add(a))
        }))
    }

    /// A whole number below 2^`BITS`, rounded to the lane's precision, and an independent sign bit.
    #[inline(always)]
    fn steps(&mut self) -> (Vector<N>, Vector<N>) {
        let bits = self.bits();
        (bits.shr(N::Real::BITS - Self::BITS).int_to_real(), bits.shl(N::Real::BITS - 1))
    }

    /// A variate in (0, 1] and an independent sign bit. In single precision, values near zero take 31 more
    /// bits, so that the tails made from them are smooth far beyond a probability of 1e-9.
    #[inline(always)]
    pub fn uniform_and_sign(&mut self) -> (Vector<N>, Vector<N>) {
        let (steps, sign) = self.steps();
        let mut within = Vector::from(0.5 * Self::STEP);
        if N::Real::SINGLE && steps.lt(65536.0).any() {
            within = (self.steps().0 + 0.5) * (Self::STEP * Self::STEP);
        }
        (steps.mul_add(Self::STEP, within), sign)
    }

    /// In (0, 1).
    #[inline(always)]
    pub fn uniform(&mut self) -> Vector<N> {
        self.uniform_and_sign().0.min(1.0 - 0.5 / N::Real::WHOLE)
    }

    /// The parts of a uniform variate for `log_of_parts`. It is counted from whichever end of (0, 1) is nearer,
    /// so that its logarithm is as fine near zero as in the tail.
    #[inline(always)]
    pub fn split_uniform(&mut self) -> (Vector<N>, Vector<N>) {
        let (u, sign) = self.uniform_and_sign();
        let signed = u ^ sign;
        let (f, n) = split(signed.mul_add(0.5, signed.lt(0.0).select(1.0, 0.0)));
        (n.eq(0.0).select(signed * 0.5, f), n)
    }

    /// Twice the radius of a pair of normal variates, with a random sign.
    #[inline(always)]
    pub fn diameter(&mut self) -> Vector<N> {
        let (u, sign) = self.uniform_and_sign();
        (log_positive(u) * -8.0).sqrt() ^ sign
    }

    /// Two independent variates, by the method of Box and Muller (1958). An angle within a quarter turn is
    /// doubled, and the sign of the diameter gives the other half of the circle.
    #[inline(always)]
    pub fn normal_pair(&mut self, diameter: Vector<N>) -> [Vector<N>; 2] {
        let centre = by_precision::<N, _>(0.0, 0.5 * Self::STEP * FRAC_PI_2) - FRAC_PI_4;
        let (sin, cos) = sin_cos_reduced(self.steps().0.mul_add(Self::STEP * FRAC_PI_2, centre));
        [diameter * (sin * cos), diameter * sin.mul_add(-sin, 0.5)]
    }

    #[inline(always)]
    pub fn normal(&mut self) -> Vector<N> {
        if let Some(spare) = self.spare_normal.take() {
            return spare;
        }
        let diameter = self.diameter();
        let [first, second] = self.normal_pair(diameter);
        self.spare_normal = Some(second);
        first
    }
}
