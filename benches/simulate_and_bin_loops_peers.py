"""The loop models of simulate_and_bin_loops.py in Numba and ssm-simulators."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from simulate_and_bin_peers import Floats

# Each function makes one row from the parameters `p`. A model with one column returns it twice.


def walk(rng: Any, p: Floats, n: None) -> tuple[float, float]:
    x, t, mean, sd, bound = 0.0, 0.0, p[0] * 0.002, math.sqrt(0.002), p[1] / 2
    while abs(x) < bound:
        x += mean + sd * rng.standard_normal()
        t += 0.002
    return 1.0 * (x > 0), p[2] + t


def accumulators(rng: Any, p: Floats, n: None) -> tuple[float, float]:
    x, y, t, bound, dt = 0.0, 0.0, 0.0, p[4], 0.005
    sd = math.sqrt(dt)
    while x < bound and y < bound:
        dx, dy = (p[0] - p[2] * x - p[3] * y) * dt, (p[1] - p[2] * y - p[3] * x) * dt
        x = max(0.0, x + dx + sd * rng.standard_normal())
        y = max(0.0, y + dy + sd * rng.standard_normal())
        t += dt
        bound = p[4] * math.exp(-t / p[5])
    return 1.0 * (y > x), t


def epidemic(rng: Any, p: Floats, n: None) -> tuple[float, float]:
    s, i, t, contact = 97.0, 3.0, 0.0, p[0] / 100
    while i > 0:
        infection = contact * s * i
        total = infection + p[1] * i
        t += rng.standard_exponential() / total
        if rng.random() < infection / total:
            s, i = s - 1, i + 1
        else:
            i -= 1
    return 97 - s, t


def compound(rng: Any, p: Floats, n: None) -> tuple[float, float]:
    total = 0.0
    for _ in range(rng.poisson(p[0])):
        total += math.exp(p[1] + p[2] * rng.standard_normal())
    return total, total


def redraw(rng: Any, p: Floats, n: None) -> tuple[float, float]:
    y = p[0] + p[1] * rng.standard_normal()
    while y < 1:
        y = p[0] + p[1] * rng.standard_normal()
    return y, y


def queue(rng: Any, p: Floats, n: None) -> tuple[float, float]:
    wait, gap, service = 0.0, 1 / p[0], 1 / p[1]
    for _ in range(50):
        wait = max(0.0, wait + service * rng.standard_exponential() - gap * rng.standard_exponential())
    return wait, wait


def ricker(rng: Any, p: Floats, n: None) -> tuple[float, float]:
    size = 1.0
    for _ in range(30):
        size *= math.exp(p[0] - size + p[1] * rng.standard_normal())
    return size, size


def generations(rng: Any, p: Floats, n: None) -> tuple[float, float]:
    s, i = 60, 2
    while i > 0:
        i = rng.binomial(s, 1 - math.exp(-p[0] * i / 60))
        s -= i
    return 60.0 - s, 60.0 - s


def walk_with_ssm(p: Floats) -> Callable[[int], tuple[Floats, Floats]]:
    """Its compiled simulator, without the wrapper that checks arguments. It counts no rows."""
    import cssm

    v, a, z, t = (np.array([value], np.float32) for value in (p[0], p[1], 0.5, p[2]))
    deadline, s = np.array([999], np.float32), np.array([1], np.float32)

    def simulate(rows: int) -> tuple[Floats, Floats]:
        made = cssm.ddm(
            v=v,
            a=a,
            z=z,
            t=t,
            deadline=deadline,
            s=s,
            delta_t=0.002,
            n_samples=rows,
            n_trials=1,
            smooth_unif=False,
            return_option="minimal",
        )
        return 1.0 * (made["choices"].ravel() > 0), made["rts"].ravel()

    return simulate
