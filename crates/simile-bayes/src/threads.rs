//! Threads and seeds, for everything that simulates.

use std::hash::{BuildHasher, RandomState};

use crate::range::check_range;
use crate::{Error, Result};

/// Runs `work` with so many threads, or one for each core.
pub(crate) fn on_threads<T: Send>(
    threads: Option<usize>,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    check_range("threads", threads, 1, 1024)?;
    // A pool of its own, because the threads of a shared one do not survive a fork.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).build();
    pool.map_err(|error| Error::caused("cannot start threads", error))?.install(work)
}

/// A new seed on each call, short enough to type back.
pub(crate) fn new_seed() -> u64 {
    RandomState::new().hash_one(()) % 1_000_000_000
}
