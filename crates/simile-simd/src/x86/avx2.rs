//! 256-bit vectors with fused multiply-add.

use std::arch::x86_64::*;
use std::ops::{BitAnd, BitOr, Not};

use crate::vector::{Native, Words};

#[derive(Clone, Copy)]
pub struct Single(__m256);

#[derive(Clone, Copy)]
pub struct Double(__m256d);

#[derive(Clone, Copy)]
pub struct Integers(__m256i);

/// All ones in the lanes where it holds.
#[derive(Clone, Copy)]
pub struct Mask<N>(N);

#[target_feature(enable = "avx2,fma,bmi1,bmi2,popcnt")]
fn enter<R>(mut work: impl FnMut() -> R) -> R {
    work()
}

const NEAREST: i32 = _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC;

/// For each set of lanes, the 32-bit parts that bring them to the front, one a byte.
const fn packings<const SETS: usize>() -> [u64; SETS] {
    let parts_per_lane = 8 / SETS.ilog2();
    let mut table = [0; SETS];
    let mut set = 0;
    while set < SETS {
        let mut part = 8;
        while part > 0 {
            part -= 1;
            if set >> (part / parts_per_lane) & 1 == 1 {
                table[set] = table[set] << 8 | part as u64;
            }
        }
        set += 1;
    }
    table
}

static SINGLE_PACKINGS: [u64; 256] = packings();
static DOUBLE_PACKINGS: [u64; 16] = packings();

impl Integers {
    intrinsics! {
        fn permute(self, parts: u64) -> Self {
            Self(_mm256_permutevar8x32_epi32(self.0, _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(parts as i64))))
        }
    }
}

impl<N: Native> BitAnd for Mask<N> {
    type Output = Self;
    intrinsics! { fn bitand(self, other: Self) -> Self { Self(self.0.and(other.0)) } }
}

impl<N: Native> BitOr for Mask<N> {
    type Output = Self;
    intrinsics! { fn bitor(self, other: Self) -> Self { Self(self.0.or(other.0)) } }
}

impl<N: Native<Words = Integers>> Not for Mask<N> {
    type Output = Self;
    intrinsics! { fn not(self) -> Self { Self(self.0.xor(N::from_words(Integers(_mm256_set1_epi8(-1))))) } }
}

// SAFETY: a plain vector of 32 bytes.
unsafe impl Words for Integers {
    binary_intrinsics!(add = _mm256_add_epi64, xor = _mm256_xor_si256, or = _mm256_or_si256);
    intrinsics! {
        fn shl(self, bits: u32) -> Self { Self(_mm256_sll_epi64(self.0, _mm_cvtsi32_si128(bits as i32))) }
        fn shr(self, bits: u32) -> Self { Self(_mm256_srl_epi64(self.0, _mm_cvtsi32_si128(bits as i32))) }
    }
}

// SAFETY: a plain vector of 8 `f32`, as large as its words.
unsafe impl Native for Single {
    type Real = f32;
    type Mask = Mask<Self>;
    type Words = Integers;
    const TABLE: usize = 8;

    binary_intrinsics!(add = _mm256_add_ps, sub = _mm256_sub_ps, mul = _mm256_mul_ps, div = _mm256_div_ps);
    binary_intrinsics!(and = _mm256_and_ps, or = _mm256_or_ps, xor = _mm256_xor_ps);
    binary_intrinsics!(min = _mm256_min_ps, max = _mm256_max_ps);
    intrinsics! {
        fn look_up(self, table: &[f32]) -> Self {
            Self(_mm256_permutevar8x32_ps(Self::read(table).0, self.words().0))
        }
        fn splat(x: f32) -> Self { Self(_mm256_set1_ps(x)) }
        fn mul_add(self, b: Self, c: Self) -> Self { Self(_mm256_fmadd_ps(self.0, b.0, c.0)) }
        fn sqrt(self) -> Self { Self(_mm256_sqrt_ps(self.0)) }
        fn round(self) -> Self { Self(_mm256_round_ps::<NEAREST>(self.0)) }
        fn floor(self) -> Self { Self(_mm256_floor_ps(self.0)) }
        fn lt(self, b: Self) -> Mask<Self> { Mask(Self(_mm256_cmp_ps::<_CMP_LT_OQ>(self.0, b.0))) }
        fn le(self, b: Self) -> Mask<Self> { Mask(Self(_mm256_cmp_ps::<_CMP_LE_OQ>(self.0, b.0))) }
        fn eq(self, b: Self) -> Mask<Self> { Mask(Self(_mm256_cmp_ps::<_CMP_EQ_OQ>(self.0, b.0))) }
        fn unordered(self, b: Self) -> Mask<Self> { Mask(Self(_mm256_cmp_ps::<_CMP_UNORD_Q>(self.0, b.0))) }
        fn select(mask: Mask<Self>, a: Self, b: Self) -> Self { Self(_mm256_blendv_ps(b.0, a.0, mask.0.0)) }
        fn mask_bits(mask: Mask<Self>) -> u32 { _mm256_movemask_ps(mask.0.0) as u32 }
        fn compress(self, bits: u32) -> Self {
            Self::from_words(self.words().permute(SINGLE_PACKINGS[bits as usize % 256]))
        }
        fn int_add(self, b: Self) -> Self {
            Self::from_words(Integers(_mm256_add_epi32(self.words().0, b.words().0)))
        }
        fn shl(self, bits: u32) -> Self {
            Self::from_words(Integers(_mm256_sll_epi32(self.words().0, _mm_cvtsi32_si128(bits as i32))))
        }
        fn shr(self, bits: u32) -> Self {
            Self::from_words(Integers(_mm256_srl_epi32(self.words().0, _mm_cvtsi32_si128(bits as i32))))
        }
        fn int_to_real(self) -> Self { Self(_mm256_cvtepi32_ps(self.words().0)) }
    }

    #[inline(always)]
    fn enter<R>(work: impl FnMut() -> R) -> R {
        // SAFETY: the features were detected before this type was chosen.
        unsafe { enter(work) }
    }
}

// SAFETY: a plain vector of 4 `f64`, as large as its words.
unsafe impl Native for Double {
    type Real = f64;
    type Mask = Mask<Self>;
    type Words = Integers;

    binary_intrinsics!(add = _mm256_add_pd, sub = _mm256_sub_pd, mul = _mm256_mul_pd, div = _mm256_div_pd);
    binary_intrinsics!(and = _mm256_and_pd, or = _mm256_or_pd, xor = _mm256_xor_pd);
    binary_intrinsics!(min = _mm256_min_pd, max = _mm256_max_pd);
    intrinsics! {
        fn splat(x: f64) -> Self { Self(_mm256_set1_pd(x)) }
        fn mul_add(self, b: Self, c: Self) -> Self { Self(_mm256_fmadd_pd(self.0, b.0, c.0)) }
        fn sqrt(self) -> Self { Self(_mm256_sqrt_pd(self.0)) }
        fn round(self) -> Self { Self(_mm256_round_pd::<NEAREST>(self.0)) }
        fn floor(self) -> Self { Self(_mm256_floor_pd(self.0)) }
        fn lt(self, b: Self) -> Mask<Self> { Mask(Self(_mm256_cmp_pd::<_CMP_LT_OQ>(self.0, b.0))) }
        fn le(self, b: Self) -> Mask<Self> { Mask(Self(_mm256_cmp_pd::<_CMP_LE_OQ>(self.0, b.0))) }
        fn eq(self, b: Self) -> Mask<Self> { Mask(Self(_mm256_cmp_pd::<_CMP_EQ_OQ>(self.0, b.0))) }
        fn unordered(self, b: Self) -> Mask<Self> { Mask(Self(_mm256_cmp_pd::<_CMP_UNORD_Q>(self.0, b.0))) }
        fn select(mask: Mask<Self>, a: Self, b: Self) -> Self { Self(_mm256_blendv_pd(b.0, a.0, mask.0.0)) }
        fn mask_bits(mask: Mask<Self>) -> u32 { _mm256_movemask_pd(mask.0.0) as u32 }
        fn compress(self, bits: u32) -> Self {
            Self::from_words(self.words().permute(DOUBLE_PACKINGS[bits as usize % 16]))
        }
    }

    #[inline(always)]
    fn enter<R>(work: impl FnMut() -> R) -> R {
        Single::enter(work)
    }
}
