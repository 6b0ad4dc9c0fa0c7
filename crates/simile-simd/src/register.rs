//! The storage for one value of every row in a block.

use std::cell::UnsafeCell;

use crate::vector::{MAX_LANES, Native, Real, Vector, WAYS, low_bits};

/// How much of a register a block usually fills. A handful then fit in a 32 KB first-level cache beside the
/// counter's tables.
const USUAL_BYTES: usize = 4096;
const BYTES: usize = 4 * USUAL_BYTES;
/// The most lanes that are read from one position.
pub const REACH: usize = 2 * MAX_LANES;
/// Room for that many to start at the last lane. It also keeps registers from being a multiple of 4 KB apart, at
/// which processors mistake loads for ones that depend on earlier stores.
const SLACK: usize = REACH * size_of::<f64>() + 64;

/// Written through shared references, like a `Cell`, so that a kernel may overwrite its own argument.
/// Positions wrap around at the capacity, so none is out of bounds.
#[repr(C, align(64))]
pub struct Register(UnsafeCell<[u8; BYTES + SLACK]>);

impl Default for Register {
    fn default() -> Self {
        Self(UnsafeCell::new([0; BYTES + SLACK]))
    }
}

/// How many lanes of type `T` a register has.
pub const fn capacity<T>() -> usize {
    BYTES / size_of::<T>()
}

/// How many lanes of type `T` a block usually has.
pub const fn usual<T>() -> usize {
    USUAL_BYTES / size_of::<T>()
}

impl Register {
    /// Valid for reading and writing `REACH` lanes.
    #[inline(always)]
    fn pointer<T>(&self, lane: usize) -> *mut T {
        self.0.get().cast::<T>().wrapping_add(lane % capacity::<T>())
    }

    #[inline(always)]
    pub fn get<T: Real>(&self, lane: usize) -> T {
        // SAFETY: in bounds and aligned, and no reference to the contents outlives `lanes`' borrow.
        unsafe { self.pointer::<T>(lane).read() }
    }

    #[inline(always)]
    pub fn set<T: Real>(&self, lane: usize, value: T) {
        // SAFETY: as in `get`.
        unsafe { self.pointer::<T>(lane).write(value) }
    }

    #[inline(always)]
    pub fn load<N: Native>(&self, lane: usize) -> Vector<N> {
        // SAFETY: as in `get`; the slack holds the rest of the vector.
        unsafe { self.pointer::<N::Real>(lane).cast::<Vector<N>>().read_unaligned() }
    }

    #[inline(always)]
    pub fn store<N: Native>(&self, lane: usize, vector: Vector<N>) {
        // SAFETY: as in `load`.
        unsafe { self.pointer::<N::Real>(lane).cast::<Vector<N>>().write_unaligned(vector) }
    }

    /// The vector that comes `index` vectors after the one at `lane`, modulo `REACH` lanes.
    #[inline(always)]
    pub fn load_after<N: Native>(&self, lane: usize, index: usize) -> Vector<N> {
        let ahead = index * Vector::<N>::LANES % REACH;
        // SAFETY: as in `get`; vectors divide `REACH` lanes evenly, and the slack holds that many.
        unsafe { self.pointer::<N::Real>(lane).add(ahead).cast::<Vector<N>>().read_unaligned() }
    }

    #[inline(always)]
    pub fn store_after<N: Native>(&self, lane: usize, index: usize, vector: Vector<N>) {
        let ahead = index * Vector::<N>::LANES % REACH;
        // SAFETY: as in `load_after`.
        unsafe { self.pointer::<N::Real>(lane).add(ahead).cast::<Vector<N>>().write_unaligned(vector) }
    }

    /// Stores the lanes whose bits are set from `lane` on, and returns the lane after them. Overwrites at most
    /// a vector's worth.
    #[inline(always)]
    pub fn append<N: Native>(&self, lane: usize, vector: Vector<N>, bits: u64) -> usize {
        let mut count = 0;
        for way in 0..WAYS {
            let bits = (bits >> (way * N::LANES) & low_bits(N::LANES)) as u32;
            let packed = vector.0[way].compress(bits);
            // SAFETY: as in `load`, since `count` is at most the lanes of the earlier ways.
            unsafe { self.pointer::<N::Real>(lane).add(count).cast::<N>().write_unaligned(packed) };
            count += bits.count_ones() as usize;
        }
        lane + count
    }

    pub fn lanes<T: Real>(&mut self) -> &mut [T] {
        // SAFETY: in bounds and aligned, any bits make a `T`, and the borrow is exclusive.
        unsafe { std::slice::from_raw_parts_mut(self.pointer(0), capacity::<T>()) }
    }
}

/// A kernel's argument. One that all rows share fills only the first vector of a register, and is read from
/// there at every position, so that one loop serves both kinds.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    register: &'a Register,
    position_mask: usize,
}

impl<'a> Source<'a> {
    pub fn lanes(register: &'a Register) -> Self {
        Self { register, position_mask: usize::MAX }
    }

    #[inline(always)]
    pub fn shared<N: Native>(value: f64, scratch: &'a Register) -> Self {
        scratch.store(0, Vector::<N>::from(value));
        Self { register: scratch, position_mask: 0 }
    }

    #[inline(always)]
    pub fn load<N: Native>(self, lane: usize) -> Vector<N> {
        self.register.load(lane & self.position_mask)
    }
}

/// The first lane of each vector that covers `rows` rows.
#[inline(always)]
pub fn steps<N: Native>(rows: usize) -> impl Iterator<Item = usize> {
    (0..rows.div_ceil(Vector::<N>::LANES)).map(|step| step * Vector::<N>::LANES)
}
