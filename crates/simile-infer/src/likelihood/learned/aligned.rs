//! Memory for a network's panels.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut, Range};

/// A pass has two, and the gradients of its lanes one more.
const MOST_SPARE: usize = 3;

thread_local! {
    /// Getting and clearing new memory took a tenth of a gradient's time.
    static SPARE: RefCell<Vec<Vec<f32>>> = RefCell::default();
}

/// Numbers that start on a cache line, so that no vector of them straddles two. That doubles the speed of products.
pub struct Aligned(Vec<f32>, Range<usize>);

impl Aligned {
    /// With whatever an earlier one held.
    pub fn unset(length: usize) -> Self {
        let mut values = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
        values.resize(values.len().max(length + 15), 0.0);
        // A number that is read before it is set then spoils a test.
        if cfg!(test) {
            values.fill(f32::NAN);
        }
        let start = values.as_ptr().align_offset(64).min(15);
        Self(values, start..start + length)
    }
}

impl Drop for Aligned {
    fn drop(&mut self) {
        let values = std::mem::take(&mut self.0);
        SPARE.with_borrow_mut(|spare| spare.extend((spare.len() < MOST_SPARE).then_some(values)));
    }
}

impl Deref for Aligned {
    type Target = [f32];

    fn deref(&self) -> &[f32] {
        &self.0[self.1.clone()]
    }
}

impl DerefMut for Aligned {
    fn deref_mut(&mut self) -> &mut [f32] {
        &mut self.0[self.1.clone()]
    }
}
