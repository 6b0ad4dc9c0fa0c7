//! The kernels that take a few instructions, and so may be links of a chain. [`crate::Kernel`] says what each does.

use crate::vector::{Mask, Native, Vector};

const NAN: f64 = f64::NAN;

macro_rules! functions {
    ($($name:ident($($arg:ident),*) $value:expr;)*) => {$(
        #[inline(always)]
        pub fn $name<N: Native>($($arg: Vector<N>),*) -> Vector<N> {
            $value
        }
    )*};
}

functions! {
    scale(x) (x.ge(0.0) & x.lt(f64::INFINITY)).select(x, NAN);
    inverse_scale(x) (x.gt(0.0) & (1.0 / x).lt(f64::INFINITY)).select(1.0 / x, NAN);
    min(a, b) a.unordered(a).select(a, a.min(b));
    max(a, b) a.unordered(a).select(a, a.max(b));
    less(a, b) truth(a.lt(b), a, b);
    less_eq(a, b) truth(a.le(b), a, b);
    equal(a, b) truth(a.eq(b), a, b);
    unequal(a, b) truth(!a.eq(b), a, b);
    and(a, b) (a.eq(0.0) | b.eq(0.0)).select(0.0, a.unordered(b).select(NAN, 1.0));
    or(a, b) (a.abs().gt(0.0) | b.abs().gt(0.0)).select(1.0, a.unordered(b).select(NAN, 0.0));
    chance(u, p) (p.ge(0.0) & p.le(1.0)).select(u.lt(p).select(1.0, 0.0), NAN);
    taint(a, b) b.unordered(b).select(b, a);
    select(a, b, c) a.eq(0.0).select(c, b);
}

#[inline(always)]
fn truth<N: Native>(holds: Mask<N>, a: Vector<N>, b: Vector<N>) -> Vector<N> {
    a.unordered(b).select(NAN, holds.select(1.0, 0.0))
}
