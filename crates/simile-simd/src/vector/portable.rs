//! 128-bit vectors as plain arrays, which the compiler turns into NEON or SSE2.

use std::ops::{BitAnd, BitOr, Not};

use super::{Native, Real, Words};

/// Also serves as its own mask, with all ones in the lanes where that holds.
#[derive(Clone, Copy)]
#[repr(C, align(16))]
pub struct Portable<T, const L: usize>([T; L]);

/// Defines methods that do the same to each lane of two vectors.
macro_rules! lanewise {
    ($($name:ident($a:ident, $b:ident) $value:expr;)*) => {$(
        #[inline(always)]
        fn $name(mut self, other: Self) -> Self {
            for lane in 0..self.0.len() {
                let ($a, $b) = (self.0[lane], other.0[lane]);
                self.0[lane] = $value;
            }
            self
        }
    )*};
}

impl<T: Copy, const L: usize> Portable<T, L> {
    #[inline(always)]
    fn map(mut self, function: impl Fn(T) -> T) -> Self {
        for lane in &mut self.0 {
            *lane = function(*lane);
        }
        self
    }
}

#[inline(always)]
fn ones_if<T: Real>(holds: bool) -> T {
    T::with_bits(u64::from(holds).wrapping_neg())
}

impl<T: Real, const L: usize> BitAnd for Portable<T, L> {
    type Output = Self;
    lanewise! { bitand(a, b) T::with_bits(a.bits() & b.bits()); }
}

impl<T: Real, const L: usize> BitOr for Portable<T, L> {
    type Output = Self;
    lanewise! { bitor(a, b) T::with_bits(a.bits() | b.bits()); }
}

impl<T: Real, const L: usize> Not for Portable<T, L> {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        self.map(|x| T::with_bits(!x.bits()))
    }
}

// SAFETY: a plain array of 16 bytes.
unsafe impl Words for Portable<u64, 2> {
    lanewise! {
        add(a, b) a.wrapping_add(b);
        xor(a, b) a ^ b;
        or(a, b) a | b;
    }

    #[inline(always)]
    fn shl(self, bits: u32) -> Self {
        self.map(|x| x << bits)
    }

    #[inline(always)]
    fn shr(self, bits: u32) -> Self {
        self.map(|x| x >> bits)
    }
}

// SAFETY: an array of `T`, which `LANES` asserts to be as large as its words.
unsafe impl<T: Real, const L: usize> Native for Portable<T, L> {
    type Real = T;
    type Mask = Self;
    type Words = Portable<u64, 2>;
    const LANES: usize = {
        assert!(size_of::<[T; L]>() == 16);
        L
    };

    lanewise! {
        add(a, b) a + b;
        sub(a, b) a - b;
        mul(a, b) a * b;
        div(a, b) a / b;
        and(a, b) T::with_bits(a.bits() & b.bits());
        or(a, b) T::with_bits(a.bits() | b.bits());
        xor(a, b) T::with_bits(a.bits() ^ b.bits());
        min(a, b) if a < b { a } else { b };
        max(a, b) if a > b { a } else { b };
        lt(a, b) ones_if(a < b);
        le(a, b) ones_if(a <= b);
        eq(a, b) ones_if(a == b);
        unordered(a, b) ones_if(a.into().is_nan() | b.into().is_nan());
        int_add(a, b) T::with_bits(a.bits().wrapping_add(b.bits()));
    }

    #[inline(never)]
    fn enter<R>(mut work: impl FnMut() -> R) -> R {
        work()
    }

    #[inline(always)]
    fn splat(x: T) -> Self {
        Self([x; L])
    }

    #[inline(always)]
    fn mul_add(mut self, b: Self, c: Self) -> Self {
        for lane in 0..L {
            self.0[lane] = self.0[lane].times_plus(b.0[lane], c.0[lane]);
        }
        self
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        self.map(T::root)
    }

    /// By arithmetic, since SSE2 has no instruction for it.
    #[inline(always)]
    fn round(self) -> Self {
        let (whole, sign) = (Self::splat(T::of(T::WHOLE)), self & Self::splat(T::of(-0.0)));
        let size = self.xor(sign);
        Self::select(size.lt(whole), size.add(whole).sub(whole) | sign, self)
    }

    #[inline(always)]
    fn floor(self) -> Self {
        let nearest = self.round();
        nearest.sub(self.lt(nearest) & Self::splat(T::of(1.0)))
    }

    #[inline(always)]
    fn select(mask: Self, yes: Self, no: Self) -> Self {
        mask & yes | !mask & no
    }

    #[inline(always)]
    fn mask_bits(mask: Self) -> u32 {
        let mut bits = 0;
        for lane in 0..L {
            bits |= mask.0[lane].bits() as u32 & 1 << lane;
        }
        bits
    }

    #[inline(always)]
    fn compress(self, bits: u32) -> Self {
        let (mut packed, mut count) = (self, 0);
        for lane in 0..L {
            packed.0[count % L] = self.0[lane];
            count += bits as usize >> lane & 1;
        }
        packed
    }

    #[inline(always)]
    fn shl(self, bits: u32) -> Self {
        self.map(|x| T::with_bits(x.bits() << bits))
    }

    #[inline(always)]
    fn shr(self, bits: u32) -> Self {
        self.map(|x| T::with_bits(x.bits() >> bits))
    }

    #[inline(always)]
    fn int_to_real(self) -> Self {
        let whole = T::of(T::WHOLE);
        self.map(|x| match T::SINGLE {
            true => T::of(f64::from(x.bits() as i32)),
            false => T::with_bits(x.bits() | whole.bits()) - whole,
        })
    }
}
