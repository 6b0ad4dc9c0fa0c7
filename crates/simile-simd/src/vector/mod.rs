//! The vector type that kernels are written in.

mod native;
mod portable;

use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Neg, Not, Sub};

pub use native::{Native, Real, Words};
pub use portable::Portable;

/// How many machine registers make a vector. They are worked on in step, which hides the latency of long
/// chains of arithmetic such as polynomials.
pub const WAYS: usize = 2;
/// The most lanes that any vector has.
pub const MAX_LANES: usize = 16 * WAYS;

/// An array with an expression's value for each way.
macro_rules! each {
    ($way:ident => $value:expr) => {
        [each!(@ 0, $way, $value), each!(@ 1, $way, $value)]
    };
    (@ $index:literal, $way:ident, $value:expr) => {{
        let $way: usize = $index;
        $value
    }};
}

#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Vector<N>(pub [N; WAYS]);

#[derive(Clone, Copy)]
pub struct Mask<N: Native>([N::Mask; WAYS]);

impl<N: Native> From<f64> for Vector<N> {
    #[inline(always)]
    fn from(x: f64) -> Self {
        Self([N::splat(Real::of(x)); WAYS])
    }
}

macro_rules! unary_methods {
    ($($name:ident($($bits:ident)?)),*) => {$(
        #[inline(always)]
        pub fn $name(self $(, $bits: u32)?) -> Self {
            Self(each!(way => self.0[way].$name($($bits)?)))
        }
    )*};
}

macro_rules! binary_methods {
    ($output:ident: $($name:ident),*) => {$(
        #[inline(always)]
        pub fn $name(self, other: impl Into<Self>) -> $output<N> {
            let other = other.into();
            $output(each!(way => self.0[way].$name(other.0[way])))
        }
    )*};
}

/// See [`Native`] for what the methods of the same names do.
impl<N: Native> Vector<N> {
    pub const LANES: usize = N::LANES * WAYS;

    unary_methods!(sqrt(), round(), floor(), int_to_real(), shl(bits), shr(bits));
    binary_methods!(Vector: min, max, scale, int_add);
    binary_methods!(Mask: lt, le, eq, unordered);

    #[inline(always)]
    pub fn with_bits(bits: u64) -> Self {
        Self([N::splat(Real::with_bits(bits)); WAYS])
    }

    #[inline(always)]
    pub fn from_ways(mut way: impl FnMut(usize) -> N) -> Self {
        Self(each!(index => way(index)))
    }

    /// The first `LANES` values.
    #[inline(always)]
    pub fn read(values: &[N::Real]) -> Self {
        Self(each!(way => N::read(&values[way * N::LANES..])))
    }

    #[inline(always)]
    pub fn look_up(self, table: &[N::Real]) -> Self {
        Self(each!(way => self.0[way].look_up(table)))
    }

    #[inline(always)]
    pub fn write(self, values: &mut [N::Real]) {
        // SAFETY: a vector is laid out as `LANES` reals, and the slice was cut to that length.
        unsafe { values[..Self::LANES].as_mut_ptr().cast::<Self>().write_unaligned(self) }
    }

    /// The lanes, followed by zeros.
    #[inline(always)]
    pub fn to_array(self) -> [N::Real; MAX_LANES] {
        let mut lanes = [N::Real::default(); MAX_LANES];
        self.write(&mut lanes);
        lanes
    }

    /// Each lane's position, as integer bits.
    #[inline(always)]
    pub fn positions() -> Self {
        Self::read(&std::array::from_fn::<_, MAX_LANES, _>(|lane| Real::with_bits(lane as u64)))
    }

    #[inline(always)]
    pub fn mul_add(self, b: impl Into<Self>, c: impl Into<Self>) -> Self {
        let (b, c) = (b.into(), c.into());
        Self(each!(way => self.0[way].mul_add(b.0[way], c.0[way])))
    }

    #[inline(always)]
    pub fn gt(self, other: impl Into<Self>) -> Mask<N> {
        other.into().lt(self)
    }

    #[inline(always)]
    pub fn ge(self, other: impl Into<Self>) -> Mask<N> {
        other.into().le(self)
    }

    /// The sign bit alone.
    #[inline(always)]
    pub fn sign(self) -> Self {
        self & -0.0
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self & Self::with_bits(u64::MAX >> (65 - N::Real::BITS))
    }

    /// NaN stays NaN.
    #[inline(always)]
    pub fn clamp(self, lo: f64, hi: f64) -> Self {
        Self::from(hi).min(Self::from(lo).max(self))
    }

    /// Replaces the lanes in `mask`, which should be rare, with a scalar function of two arguments.
    #[inline(always)]
    pub fn patch(self, mask: Mask<N>, [a, b]: [Self; 2], scalar: fn(f64, f64) -> f64) -> Self {
        #[cold]
        #[inline(never)]
        fn mend<T: Real>(lanes: &mut [T], bits: u64, a: &[T], b: &[T], scalar: fn(f64, f64) -> f64) {
            set_bits(bits).for_each(|lane| lanes[lane] = T::of(scalar(a[lane].into(), b[lane].into())));
        }
        if !mask.any() {
            return self;
        }
        let mut lanes = self.to_array();
        mend(&mut lanes, mask.bits(), &a.to_array(), &b.to_array(), scalar);
        Self::read(&lanes)
    }
}

impl<N: Native> Mask<N> {
    #[inline(always)]
    pub fn select(self, yes: impl Into<Vector<N>>, no: impl Into<Vector<N>>) -> Vector<N> {
        let (yes, no) = (yes.into(), no.into());
        Vector(each!(way => N::select(self.0[way], yes.0[way], no.0[way])))
    }

    /// A bit for each lane.
    #[inline(always)]
    pub fn bits(self) -> u64 {
        let mut bits = 0;
        for way in 0..WAYS {
            bits |= u64::from(N::mask_bits(self.0[way])) << (way * N::LANES);
        }
        bits
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        let mut union = self.0[0];
        for way in 1..WAYS {
            union = union | self.0[way];
        }
        N::mask_bits(union) != 0
    }

    #[inline(always)]
    pub fn all(self) -> bool {
        !(!self).any()
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident $native:ident),*) => {$(
        impl<N: Native, R: Into<Self>> $trait<R> for Vector<N> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: R) -> Self {
                let other = other.into();
                Self(each!(way => self.0[way].$native(other.0[way])))
            }
        }

        impl<N: Native> $trait<Vector<N>> for f64 {
            type Output = Vector<N>;
            #[inline(always)]
            fn $method(self, other: Vector<N>) -> Vector<N> {
                Vector::from(self).$method(other)
            }
        }
    )*};
}

operators!(Add add add, Sub sub sub, Mul mul mul, Div div div);
operators!(BitAnd bitand and, BitOr bitor or, BitXor bitxor xor);

impl<N: Native> Neg for Vector<N> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        self ^ -0.0
    }
}

impl<N: Native> BitAnd for Mask<N> {
    type Output = Self;
    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(each!(way => self.0[way] & other.0[way]))
    }
}

impl<N: Native> BitOr for Mask<N> {
    type Output = Self;
    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(each!(way => self.0[way] | other.0[way]))
    }
}

impl<N: Native> Not for Mask<N> {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self(each!(way => !self.0[way]))
    }
}

/// The positions of the ones in a word, from the lowest up.
#[inline(always)]
pub fn set_bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then_some(word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        bit
    })
}

/// A word whose lowest `count` bits, at most all, are set.
#[inline(always)]
pub fn low_bits(count: usize) -> u64 {
    if count < 64 { (1 << count) - 1 } else { u64::MAX }
}
