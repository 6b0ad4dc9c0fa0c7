"""Writes reference values for what base R lacks: python densities_mpmath.py > densities_mpmath.csv

The rows are laid out as in densities.R. They come from the textbook distribution functions at 1,200 digits,
with densities by differences. SciPy checks the continuous ones, which pins what each argument means.
"""

from collections.abc import Callable

from mpmath import exp, log, mp, mpf
from scipy import stats

mp.dps = 1200


def power(x: mpf, location: mpf, scale: mpf, shape: mpf) -> mpf:
    z = (x - location) / scale
    if 1 + shape * z <= 0:
        return mp.inf if shape > 0 else mpf(0)
    return (1 + shape * z) ** (-1 / shape) if shape else exp(-z)


def triangular(x: mpf, lo: mpf, hi: mpf, mode: mpf) -> mpf:
    if not lo < x < hi:
        return mpf(x > lo)
    return (
        (x - lo) ** 2 / (mode - lo) / (hi - lo) if x <= mode else 1 - (hi - x) ** 2 / (hi - mode) / (hi - lo)
    )


def emit(family: str, arguments: str, x: float, probabilities: list[mpf]) -> None:
    print(family, arguments, x, *(float(log(p)) for p in probabilities), sep=",")


def continuous(family: str, cdf: Callable, peer: Callable, values: list[float], *cases: tuple) -> None:
    for arguments in cases:
        for x in values:
            step = mpf(10) ** -400
            below, beyond = (cdf(mpf(x) + shift, *map(mpf, arguments)) for shift in (0, step))
            assert abs(peer(*arguments).cdf(x) - below) < 1e-9, (family, arguments, x)
            emit(family, " ".join(map(str, arguments)), x, [(beyond - below) / step, below, 1 - below])


shaped = [(1, 2, shape) for shape in (-1.5, -0.3, -1e-7, -1e-14, 0, 1e-100, 1e-10, 1e-4, 0.4, 3)]
continuous(
    "gev",
    lambda x, *rest: exp(-power(x, *rest)),
    lambda location, scale, shape: stats.genextreme(-shape, location, scale),
    [-9, -2, 0.5, 1, 2.3, 7.6, 900],
    *shaped,
)
continuous(
    "gen_pareto",
    lambda x, *rest: 1 - power(max(x, rest[0]), *rest),
    lambda location, scale, shape: stats.genpareto(shape, location, scale),
    [0.5, 1, 1 + 1e-12, 2.3, 7.6, 1800],
    *shaped,
)
continuous(
    "loglogistic",
    lambda x, shape, scale: 1 / (1 + (x / scale) ** -shape),
    lambda shape, scale: stats.fisk(shape, scale=scale),
    [1e-60, 1e-8, 0.3, 7, 1e4, 1e60],
    (0.4, 3),
    (8, 100),
)
continuous(
    "laplace",
    lambda x, at, scale: exp((x - at) / scale) / 2 if x < at else 1 - exp((at - x) / scale) / 2,
    stats.laplace,
    [-1700, -41, 0.5, 1, 9, 1700],
    (1, 2),
)
continuous(
    "triangular",
    triangular,
    lambda lo, hi, mode: stats.triang((mode - lo) / (hi - lo), lo, hi - lo),
    [-2, -1 + 1e-12, -0.5, 0, 2, 3 - 1e-12, 4],
    *[(-1, 3, mode) for mode in (-1, 0, 3)],
)
for size in [1e-4, 0.7, 30, 1e5, 1e9, 1e15]:
    for mu in [1e-6, 4, 50]:
        p, below = mpf(size) / (mpf(size) + mu), 0
        mass = p ** mpf(size)
        for x in range(81):
            below += mass
            if x in (0, 3, 45, 80):
                emit("neg_binomial", f"{size} mu={mu}", x, [mass, below, 1 - below])
            mass *= (mpf(size) + x) / (x + 1) * (1 - p)
