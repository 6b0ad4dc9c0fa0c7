//! Chooses the instruction set at run time.

use std::cell::Cell;
use std::sync::LazyLock;

use crate::vector::{Native, Portable, Real};

/// An instruction set that this processor has. No other can be constructed, which is what makes the
/// intrinsics safe to call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Isa(Level);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Level {
    Portable,
    Wide(wide::Level),
}

/// Work that can run on any kind of vector with lanes of type `T`.
pub(crate) trait Task<T> {
    type Output;
    fn run<N: Native<Real = T>>(self) -> Self::Output;
}

const NAMES: [&str; 3] = ["avx512", "avx2", "portable"];

thread_local! {
    static IMPOSED: Cell<Option<Isa>> = const { Cell::new(None) };
}

impl Isa {
    /// A complaint, if `SIMILE_ISA` is set to no known name.
    pub fn misnamed() -> Option<String> {
        let name = std::env::var("SIMILE_ISA").ok().filter(|name| !name.is_empty())?;
        let is_known = NAMES.iter().any(|known| known.eq_ignore_ascii_case(name.trim()));
        (!is_known)
            .then(|| format!("SIMILE_ISA is `{name}`, which is ignored: it takes {}", NAMES.join(", ")))
    }

    /// Every instruction set of this processor, fastest first.
    pub fn available() -> Vec<Self> {
        wide::Level::detect().into_iter().map(Level::Wide).chain([Level::Portable]).map(Self).collect()
    }

    /// The fastest one that the environment variable `SIMILE_ISA` allows, except within [`Self::during`].
    pub fn chosen() -> Self {
        static CHOSEN: LazyLock<Isa> =
            LazyLock::new(|| Isa::capped(&std::env::var("SIMILE_ISA").unwrap_or_default()));
        IMPOSED.get().unwrap_or(*CHOSEN)
    }

    /// Does `work` with this as the calling thread's chosen one, as a worker must for its caller.
    pub fn during<T>(self, work: impl FnOnce() -> T) -> T {
        struct Restore(Option<Isa>);
        impl Drop for Restore {
            fn drop(&mut self) {
                IMPOSED.set(self.0);
            }
        }
        let _restore = Restore(IMPOSED.replace(Some(self)));
        work()
    }

    /// The fastest one up to the one named. An unknown name sets no cap.
    pub fn capped(name: &str) -> Self {
        let cap = NAMES.iter().position(|known| known.eq_ignore_ascii_case(name.trim())).unwrap_or(0);
        let allowed = |isa: &Self| NAMES[cap..].contains(&isa.name());
        Self::available().into_iter().find(allowed).unwrap_or(Self(Level::Portable))
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            Level::Portable => "portable",
            Level::Wide(level) => level.name(),
        }
    }

    #[inline(always)]
    pub(crate) fn run<T: Lane, K: Task<T>>(self, task: K) -> K::Output {
        match self.0 {
            Level::Portable => task.run::<T::Portable>(),
            Level::Wide(level) => level.run(task),
        }
    }
}

/// A type of lane, with its vectors on every instruction set.
pub(crate) trait Lane: Real + wide::Lane {
    type Portable: Native<Real = Self>;
}

impl Lane for f32 {
    type Portable = Portable<f32, 4>;
}

impl Lane for f64 {
    type Portable = Portable<f64, 2>;
}

#[cfg(all(target_arch = "x86_64", not(feature = "portable-only")))]
#[path = "x86/mod.rs"]
mod wide;

#[cfg(not(all(target_arch = "x86_64", not(feature = "portable-only"))))]
mod wide {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub enum Level {}

    pub trait Lane {}
    impl<T> Lane for T {}

    impl Level {
        pub fn detect() -> Vec<Self> {
            Vec::new()
        }

        pub fn name(self) -> &'static str {
            match self {}
        }

        pub fn run<T, K: super::Task<T>>(self, _: K) -> K::Output {
            match self {}
        }
    }
}
