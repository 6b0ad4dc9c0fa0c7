//! What an instruction set has to provide.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Not, Sub};

/// `f32` or `f64`.
///
/// # Safety
/// Every bit pattern of the type's size must be a value, and its alignment at most 8.
pub unsafe trait Real:
    Copy
    + Default
    + PartialOrd
    + Into<f64>
    + Send
    + Sync
    + 'static
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
{
    const BITS: u32 = 8 * size_of::<Self>() as u32;
    const SINGLE: bool = Self::BITS == 32;
    /// How many bits of the mantissa are stored.
    const MANTISSA: u32 = if Self::SINGLE { 23 } else { 52 };
    const BIAS: u64 = if Self::SINGLE { 127 } else { 1023 };
    /// The power of two from which the spacing of the numbers is one.
    const WHOLE: f64 = (1u64 << Self::MANTISSA) as f64;

    fn of(x: f64) -> Self;
    fn with_bits(bits: u64) -> Self;
    fn bits(self) -> u64;
    fn root(self) -> Self;
    /// Fused only where the processor is known to have the instruction.
    fn times_plus(self, b: Self, c: Self) -> Self;
}

macro_rules! real {
    ($real:ty) => {
        // SAFETY: a primitive floating-point type.
        unsafe impl Real for $real {
            #[inline(always)]
            fn of(x: f64) -> Self {
                x as Self
            }
            #[inline(always)]
            fn with_bits(bits: u64) -> Self {
                Self::from_bits(bits as _)
            }
            #[inline(always)]
            fn bits(self) -> u64 {
                self.to_bits().into()
            }
            #[inline(always)]
            fn root(self) -> Self {
                self.sqrt()
            }
            #[inline(always)]
            fn times_plus(self, b: Self, c: Self) -> Self {
                if cfg!(target_arch = "aarch64") { self.mul_add(b, c) } else { self * b + c }
            }
        }
    };
}

real!(f32);
real!(f64);

/// A machine register of 64-bit integers.
///
/// # Safety
/// The type must be plain data of at most 64 bytes, for which every bit pattern is a value.
pub unsafe trait Words: Copy {
    fn add(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn shl(self, bits: u32) -> Self;
    fn shr(self, bits: u32) -> Self;

    #[inline(always)]
    fn read(words: &[u64; 8]) -> Self {
        // SAFETY: `Self` is plain data and no larger than the array.
        unsafe { words.as_ptr().cast::<Self>().read_unaligned() }
    }

    #[inline(always)]
    fn write(self, words: &mut [u64; 8]) {
        // SAFETY: as in `read`.
        unsafe { words.as_mut_ptr().cast::<Self>().write_unaligned(self) }
    }
}

/// A machine register of reals. The integer methods treat the bits of each lane as an unsigned integer;
/// their defaults suit 64-bit lanes.
///
/// # Safety
/// The type must be laid out as an array of `Real`, and have the size of `Words`.
pub unsafe trait Native: Copy {
    type Real: Real;
    type Mask: Copy + BitAnd<Output = Self::Mask> + BitOr<Output = Self::Mask> + Not<Output = Self::Mask>;
    type Words: Words;
    const LANES: usize = size_of::<Self>() / size_of::<Self::Real>();
    /// How many entries `look_up` reaches. Zero where it has no instruction.
    const TABLE: usize = 0;

    /// Runs `work` in a function that is compiled for this instruction set. It is not `FnOnce`, which would be
    /// called through a shim that is not inlined.
    fn enter<R>(work: impl FnMut() -> R) -> R;

    fn splat(x: Self::Real) -> Self;
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn mul(self, other: Self) -> Self;
    fn div(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    /// `other` if either is NaN.
    fn min(self, other: Self) -> Self;
    /// `other` if either is NaN.
    fn max(self, other: Self) -> Self;
    /// May round once or twice.
    fn mul_add(self, b: Self, c: Self) -> Self;
    fn sqrt(self) -> Self;
    /// Halves go to the even neighbour.
    fn round(self) -> Self;
    fn floor(self) -> Self;
    fn lt(self, other: Self) -> Self::Mask;
    fn le(self, other: Self) -> Self::Mask;
    fn eq(self, other: Self) -> Self::Mask;
    /// Whether either is NaN.
    fn unordered(self, other: Self) -> Self::Mask;
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self;
    fn mask_bits(mask: Self::Mask) -> u32;
    /// Moves the lanes whose bits are set to the front, and leaves anything behind them.
    fn compress(self, bits: u32) -> Self;

    /// The entries at these integers, modulo `TABLE`.
    #[inline(always)]
    fn look_up(self, _table: &[Self::Real]) -> Self {
        unreachable!("this instruction set has no tables")
    }

    #[inline(always)]
    fn read(values: &[Self::Real]) -> Self {
        // SAFETY: `Self` is laid out as `LANES` reals, and the slice was cut to that length.
        unsafe { values[..Self::LANES].as_ptr().cast::<Self>().read_unaligned() }
    }

    #[inline(always)]
    fn words(self) -> Self::Words {
        // SAFETY: both are plain data of one size.
        unsafe { std::mem::transmute_copy(&self) }
    }

    #[inline(always)]
    fn from_words(words: Self::Words) -> Self {
        // SAFETY: both are plain data of one size.
        unsafe { std::mem::transmute_copy(&words) }
    }

    #[inline(always)]
    fn int_add(self, other: Self) -> Self {
        Self::from_words(self.words().add(other.words()))
    }

    #[inline(always)]
    fn shl(self, bits: u32) -> Self {
        Self::from_words(self.words().shl(bits))
    }

    #[inline(always)]
    fn shr(self, bits: u32) -> Self {
        Self::from_words(self.words().shr(bits))
    }

    /// For integers below 2³¹ in 32-bit lanes, and below 2⁵² in 64-bit lanes.
    #[inline(always)]
    fn int_to_real(self) -> Self {
        let whole = Self::splat(Real::of(Self::Real::WHOLE));
        self.or(whole).sub(whole)
    }

    /// Multiplies by 2ⁿ, for whole `n` up to about twice the largest exponent.
    #[inline(always)]
    fn scale(self, n: Self) -> Self {
        let biased = Self::splat(Real::of(Self::Real::WHOLE + Self::Real::BIAS as f64));
        let first = n.mul_add(Self::splat(Real::of(0.5)), biased);
        let second = n.sub(first.sub(biased)).add(biased);
        self.mul(first.shl(Self::Real::MANTISSA)).mul(second.shl(Self::Real::MANTISSA))
    }
}
