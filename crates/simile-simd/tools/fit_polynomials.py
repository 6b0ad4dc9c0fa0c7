"""Prints src/maths/coefficients.rs. Needs mpmath; run rustfmt on the result."""

from collections.abc import Callable

import mpmath as mp

mp.mp.dps = 60
Function = Callable[[mp.mpf], mp.mpf]
Span = tuple[mp.mpf, mp.mpf]


def table(name: str, meaning: str, single: list[mp.mpf], double: list[mp.mpf]) -> None:
    def listed(values: list[mp.mpf]) -> str:
        return ", ".join(repr(float(value)) for value in values)

    print(f"\n/// {meaning}")
    print(f"pub const {name}: Table = Table {{ single: &[{listed(single)}], double: &[{listed(double)}] }};")


def fit(function: Function, lo: mp.mpf, hi: mp.mpf, terms: int) -> list[mp.mpf]:
    """Interpolates at Chebyshev nodes, and returns the coefficients from the highest power down."""
    nodes = [(lo + hi + (hi - lo) * mp.cospi((k + mp.mpf(0.5)) / terms)) / 2 for k in range(terms)]
    nodes = [x or mp.mpf("1e-20") for x in nodes]
    powers = mp.matrix([[x**k for k in reversed(range(terms))] for x in nodes])
    return list(mp.lu_solve(powers, mp.matrix([function(x) for x in nodes])))


def polynomial(name: str, meaning: str, function: Function, span: Span, terms: tuple[int, int]) -> None:
    table(name, meaning, fit(function, *span, terms[0]), fit(function, *span, terms[1]))


def split(value: mp.mpf, bits: int, parts: int) -> list[mp.mpf]:
    """Parts that sum to `value`; all but the last are short, so small multiples of them are exact."""
    if parts == 1:
        return [value]
    with mp.workprec(bits):
        head = +value
    return [head, *split(value - head, bits, parts - 1)]


def odd_rest(function: Function) -> Function:
    return lambda z: (function(mp.sqrt(z)) / mp.sqrt(z) - 1) / z


def scaled_tail(s: mp.mpf) -> mp.mpf:
    t = (s + 1) / 2
    x = 4 / t - 4
    return mp.ncdf(-x) * mp.exp(x * x / 2) / t


def main() -> None:
    print("//! Written by `tools/fit_polynomials.py`. Polynomials run from the highest power down.")
    print("\n#![allow(clippy::approx_constant)]\n\nuse super::Table;")
    zero, half_ln2, root2, eighth = mp.mpf(0), mp.log(2) / 2, mp.sqrt(2), (mp.pi / 4) ** 2
    table("LN_2", "ln 2, in parts.", split(mp.log(2), 12, 2), split(mp.log(2), 36, 2))
    table("HALF_PI", "π/2, in parts.", split(mp.pi / 2, 11, 4), split(mp.pi / 2, 33, 3))
    polynomial(
        "EXP",
        "(exp(r) − 1 − r) / r² for |r| ≤ ln(2)/2.",
        lambda r: (mp.expm1(r) - r) / r**2,
        (-half_ln2, half_ln2),
        (5, 11),
    )
    table(
        "LOG",
        "Single: (ln(1 + f) − f) / f² for √½ ≤ 1 + f ≤ √2. Double: (atanh(s)/s − 1) / s², in s².",
        fit(lambda f: (mp.log1p(f) - f) / f**2, 1 / root2 - 1, root2 - 1, 8),
        fit(odd_rest(mp.atanh), zero, (3 - 2 * root2) ** 2, 7),
    )
    polynomial("SIN", "(sin(r)/r − 1) / r², in r², for |r| ≤ π/4.", odd_rest(mp.sin), (zero, eighth), (3, 6))
    polynomial(
        "WIDE_SIN",
        "(sin(r)/r − 1) / r², in r², for |r| ≤ π/2.",
        odd_rest(mp.sin),
        (zero, 4 * eighth),
        (4, 8),
    )
    polynomial(
        "COS",
        "(cos(r) − 1) / r², in r², for |r| ≤ π/4.",
        lambda z: (mp.cos(mp.sqrt(z)) - 1) / z,
        (zero, eighth),
        (4, 7),
    )
    polynomial(
        "ATAN",
        "(atan(r)/r − 1) / r², in r², for |r| ≤ tan(π/8).",
        odd_rest(mp.atan),
        (zero, (root2 - 1) ** 2),
        (5, 11),
    )
    polynomial(
        "NORMAL_TAIL",
        "Φ(−x) exp(x²/2) / t, in 2t − 1, where t = 4 / (4 + x) and x ≥ 0.",
        scaled_tail,
        (mp.mpf(-1), mp.mpf(1)),
        (11, 24),
    )


if __name__ == "__main__":
    main()
