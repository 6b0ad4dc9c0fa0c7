//! The x86-64 instruction sets.
//!
//! The vector types here are private, and generic code is only ever given them by [`Level::run`], after
//! detection. That is the reason why every intrinsic in these modules may be called.

use super::Task;
use crate::vector::Native;

/// Defines methods whose bodies call intrinsics.
macro_rules! intrinsics {
    ($(fn $name:ident($($parameter:tt)*) -> $output:ty $body:block)*) => {$(
        #[inline(always)]
        #[allow(unused_unsafe)]
        fn $name($($parameter)*) -> $output {
            // SAFETY: the instruction set was detected (see the module), and no intrinsic here takes a pointer.
            unsafe { $body }
        }
    )*};
}

/// Defines the methods of `Native` that are one intrinsic on two vectors.
macro_rules! binary_intrinsics {
    ($($name:ident = $intrinsic:ident),*) => {
        intrinsics! { $(fn $name(self, other: Self) -> Self { Self($intrinsic(self.0, other.0)) })* }
    };
}

mod avx2;
mod avx512;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Level {
    avx512: bool,
}

pub trait Lane: Sized {
    type Avx2: Native<Real = Self>;
    type Avx512: Native<Real = Self>;
}

impl Lane for f32 {
    type Avx2 = avx2::Single;
    type Avx512 = avx512::Single;
}

impl Lane for f64 {
    type Avx2 = avx2::Double;
    type Avx512 = avx512::Double;
}

impl Level {
    pub fn detect() -> Vec<Self> {
        macro_rules! has {
            ($($feature:tt),*) => { $(is_x86_feature_detected!($feature))&&* };
        }
        let avx2 = has!("avx2", "fma", "bmi1", "bmi2", "popcnt");
        let avx512 = avx2 && has!("avx512f", "avx512dq", "avx512bw", "avx512vl");
        avx512.then_some(Self { avx512 }).into_iter().chain(avx2.then_some(Self { avx512: false })).collect()
    }

    pub fn name(self) -> &'static str {
        if self.avx512 { "avx512" } else { "avx2" }
    }

    #[inline(always)]
    pub fn run<T: Lane, K: Task<T>>(self, task: K) -> K::Output {
        if self.avx512 { task.run::<T::Avx512>() } else { task.run::<T::Avx2>() }
    }
}
