//! Keyed random streams. Every use of randomness has a path of keys from the run's seed, so neither the
//! number of threads nor the order of work can change a result.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

pub type Rng = Xoshiro256PlusPlus;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stream(u64);

impl Stream {
    pub fn new(seed: u64) -> Self {
        Self(mix(seed))
    }

    pub fn child(self, index: usize) -> Self {
        self.keyed(index as u64)
    }

    pub fn keyed(self, key: u64) -> Self {
        Self(mix(self.0.rotate_left(23) ^ mix(key)))
    }

    pub fn named(self, name: &str) -> Self {
        name.bytes().fold(self, |stream, byte| stream.keyed(u64::from(byte) << 56))
    }

    pub fn seed(self) -> u64 {
        self.0
    }

    pub fn rng(self) -> Rng {
        Rng::seed_from_u64(self.0)
    }

    /// The stream's one number in (0, 1).
    pub fn uniform(self) -> f64 {
        ((mix(self.0) >> 12) as f64 + 0.5) / (1u64 << 52) as f64
    }
}

/// One step of SplitMix64 (Steele, Lea and Flood 2014).
fn mix(x: u64) -> u64 {
    let x = x.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}
