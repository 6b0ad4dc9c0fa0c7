//! 512-bit vectors, with only the features that Skylake-X has.

use std::arch::x86_64::*;

use crate::vector::{Native, Words};

#[derive(Clone, Copy)]
pub struct Single(__m512);

#[derive(Clone, Copy)]
pub struct Double(__m512d);

#[derive(Clone, Copy)]
pub struct Integers(__m512i);

#[target_feature(enable = "avx512f,avx512dq,avx512bw,avx512vl,avx2,fma,bmi1,bmi2,popcnt")]
fn enter<R>(mut work: impl FnMut() -> R) -> R {
    work()
}

const NEAREST: i32 = _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC;
const DOWN: i32 = _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC;

// SAFETY: a plain vector of 64 bytes.
unsafe impl Words for Integers {
    binary_intrinsics!(add = _mm512_add_epi64, xor = _mm512_xor_si512, or = _mm512_or_si512);
    intrinsics! {
        fn shl(self, bits: u32) -> Self { Self(_mm512_sll_epi64(self.0, _mm_cvtsi32_si128(bits as i32))) }
        fn shr(self, bits: u32) -> Self { Self(_mm512_srl_epi64(self.0, _mm_cvtsi32_si128(bits as i32))) }
    }
}

// SAFETY: a plain vector of 16 `f32`, as large as its words.
unsafe impl Native for Single {
    type Real = f32;
    type Mask = u16;
    type Words = Integers;
    const TABLE: usize = 32;

    binary_intrinsics!(add = _mm512_add_ps, sub = _mm512_sub_ps, mul = _mm512_mul_ps, div = _mm512_div_ps);
    binary_intrinsics!(and = _mm512_and_ps, or = _mm512_or_ps, xor = _mm512_xor_ps);
    binary_intrinsics!(min = _mm512_min_ps, max = _mm512_max_ps, scale = _mm512_scalef_ps);
    intrinsics! {
        fn look_up(self, table: &[f32]) -> Self {
            Self(_mm512_permutex2var_ps(Self::read(table).0, self.words().0, Self::read(&table[16..]).0))
        }
        fn splat(x: f32) -> Self { Self(_mm512_set1_ps(x)) }
        fn mul_add(self, b: Self, c: Self) -> Self { Self(_mm512_fmadd_ps(self.0, b.0, c.0)) }
        fn sqrt(self) -> Self { Self(_mm512_sqrt_ps(self.0)) }
        fn round(self) -> Self { Self(_mm512_roundscale_ps::<NEAREST>(self.0)) }
        fn floor(self) -> Self { Self(_mm512_roundscale_ps::<DOWN>(self.0)) }
        fn lt(self, b: Self) -> u16 { _mm512_cmp_ps_mask::<_CMP_LT_OQ>(self.0, b.0) }
        fn le(self, b: Self) -> u16 { _mm512_cmp_ps_mask::<_CMP_LE_OQ>(self.0, b.0) }
        fn eq(self, b: Self) -> u16 { _mm512_cmp_ps_mask::<_CMP_EQ_OQ>(self.0, b.0) }
        fn unordered(self, b: Self) -> u16 { _mm512_cmp_ps_mask::<_CMP_UNORD_Q>(self.0, b.0) }
        fn select(mask: u16, a: Self, b: Self) -> Self { Self(_mm512_mask_blend_ps(mask, b.0, a.0)) }
        fn mask_bits(mask: u16) -> u32 { mask.into() }
        fn compress(self, bits: u32) -> Self { Self(_mm512_mask_compress_ps(self.0, bits as u16, self.0)) }
        fn int_add(self, b: Self) -> Self {
            Self::from_words(Integers(_mm512_add_epi32(self.words().0, b.words().0)))
        }
        fn shl(self, bits: u32) -> Self {
            Self::from_words(Integers(_mm512_sll_epi32(self.words().0, _mm_cvtsi32_si128(bits as i32))))
        }
        fn shr(self, bits: u32) -> Self {
            Self::from_words(Integers(_mm512_srl_epi32(self.words().0, _mm_cvtsi32_si128(bits as i32))))
        }
        fn int_to_real(self) -> Self { Self(_mm512_cvtepi32_ps(self.words().0)) }
    }

    #[inline(always)]
    fn enter<R>(work: impl FnMut() -> R) -> R {
        // SAFETY: the features were detected before this type was chosen.
        unsafe { enter(work) }
    }
}

// SAFETY: a plain vector of 8 `f64`, as large as its words.
unsafe impl Native for Double {
    type Real = f64;
    type Mask = u8;
    type Words = Integers;
    const TABLE: usize = 16;

    binary_intrinsics!(add = _mm512_add_pd, sub = _mm512_sub_pd, mul = _mm512_mul_pd, div = _mm512_div_pd);
    binary_intrinsics!(and = _mm512_and_pd, or = _mm512_or_pd, xor = _mm512_xor_pd);
    binary_intrinsics!(min = _mm512_min_pd, max = _mm512_max_pd, scale = _mm512_scalef_pd);
    intrinsics! {
        fn look_up(self, table: &[f64]) -> Self {
            Self(_mm512_permutex2var_pd(Self::read(table).0, self.words().0, Self::read(&table[8..]).0))
        }
        fn splat(x: f64) -> Self { Self(_mm512_set1_pd(x)) }
        fn mul_add(self, b: Self, c: Self) -> Self { Self(_mm512_fmadd_pd(self.0, b.0, c.0)) }
        fn sqrt(self) -> Self { Self(_mm512_sqrt_pd(self.0)) }
        fn round(self) -> Self { Self(_mm512_roundscale_pd::<NEAREST>(self.0)) }
        fn floor(self) -> Self { Self(_mm512_roundscale_pd::<DOWN>(self.0)) }
        fn lt(self, b: Self) -> u8 { _mm512_cmp_pd_mask::<_CMP_LT_OQ>(self.0, b.0) }
        fn le(self, b: Self) -> u8 { _mm512_cmp_pd_mask::<_CMP_LE_OQ>(self.0, b.0) }
        fn eq(self, b: Self) -> u8 { _mm512_cmp_pd_mask::<_CMP_EQ_OQ>(self.0, b.0) }
        fn unordered(self, b: Self) -> u8 { _mm512_cmp_pd_mask::<_CMP_UNORD_Q>(self.0, b.0) }
        fn select(mask: u8, a: Self, b: Self) -> Self { Self(_mm512_mask_blend_pd(mask, b.0, a.0)) }
        fn mask_bits(mask: u8) -> u32 { mask.into() }
        fn compress(self, bits: u32) -> Self { Self(_mm512_mask_compress_pd(self.0, bits as u8, self.0)) }
        fn int_to_real(self) -> Self { Self(_mm512_cvtepi64_pd(self.words().0)) }
    }

    #[inline(always)]
    fn enter<R>(work: impl FnMut() -> R) -> R {
        Single::enter(work)
    }
}
