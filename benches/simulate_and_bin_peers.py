"""The examples' simulators in Numba and NumPy, written as a capable user would write them."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Counts = NDArray[np.int64]
Row = Callable[..., tuple[Any, ...]]

# Small enough for NumPy's temporaries to stay in the second-level cache.
CHUNK = 16_384
GUESSES = 8192


# Each function makes one row when `n` is None, and `n` rows otherwise. `p` holds the parameters, then the
# covariates. A model with one column returns it twice.


def normal(rng: Any, p: Floats, n: Any) -> tuple[Any, Any]:
    y = p[0] + rng.standard_normal(n)
    return y, y


def light(rng: Any, p: Floats, n: Any) -> tuple[Any, Any]:
    y = p[0] + p[1] * rng.standard_normal(n)
    return y, y


def lognormal(rng: Any, p: Floats, n: Any) -> tuple[Any, Any]:
    y = np.exp(p[0] + p[1] * rng.standard_normal(n))
    return y, y


def indirect(rng: Any, p: Floats, n: Any) -> tuple[Any, Any]:
    y = np.exp(p[0] + p[1] * rng.standard_normal(n)) * np.abs(np.sin(2 * np.pi * rng.random(n)))
    return y, y


def network(rng: Any, p: Floats, n: Any) -> tuple[Any, Any]:
    shared = rng.standard_exponential(n) / p[0]
    return shared + rng.standard_exponential(n) / p[1], shared + rng.standard_exponential(n) / p[2]


def fire_losses(rng: Any, p: Floats, n: Any) -> tuple[Any, Any]:
    y = 1 + p[0] / p[1] * (rng.random(n) ** -p[1] - 1)
    return y, y


def geyser(rng: Any, p: Floats, n: Any) -> tuple[Any, Any]:
    y = p[0] + p[1] * (rng.random(n) < p[3]) + p[2] * rng.standard_normal(n)
    return y, y


def motors(rng: Any, p: Floats, n: Any) -> tuple[Any, Any]:
    y = np.exp(p[0] + p[1] * (1000 / (p[3] + 273.15) - 2.2) + p[2] * rng.standard_normal(n))
    return y, y


def race(rng: Any, p: Floats, n: Any) -> tuple[Any, Any]:
    left = np.exp(p[1] + p[0] * p[3] + p[2] * rng.standard_normal(n))
    right = np.exp(p[1] - p[0] * p[3] + p[2] * rng.standard_normal(n))
    return 1.0 * (right < left), 0.2 + np.minimum(left, right)


def flowgraph_row(rng: Any, p: Floats, n: None) -> tuple[float, float]:
    """Takes the shapes and scales from `flowgraph_constants`."""
    t = p[1] * rng.standard_gamma(p[0])
    while rng.random() < p[6]:
        t += p[3] * rng.standard_gamma(p[2]) + p[1] * rng.standard_gamma(p[0])
    t += p[5] * rng.standard_gamma(p[4])
    return t, t


def flowgraph_rows(rng: Any, p: Floats, n: int) -> tuple[Floats, Floats]:
    t = rng.gamma(p[0], p[1], n) + rng.gamma(p[4], p[5], n)
    live = np.flatnonzero(rng.random(n) < p[6])
    while live.size:
        t[live] += rng.gamma(p[2], p[3], live.size) + rng.gamma(p[0], p[1], live.size)
        live = live[rng.random(live.size) < p[6]]
    return t, t


def flowgraph_constants(p: Floats) -> Floats:
    means, variances = p[0:6:2], p[1:6:2]
    pairs = np.column_stack([means**2 / variances, variances / means])
    return np.append(pairs.ravel(), 1 / (1 + np.exp(-p[6])))


def _simulator(example: str, inputs: Floats, one_row: bool) -> tuple[Row, Floats]:
    if example == "flowgraph":
        return (flowgraph_row if one_row else flowgraph_rows), flowgraph_constants(inputs)
    return globals()[example.replace("-", "_")], inputs


def _per_width(edges: Floats) -> float:
    return float(1 / (edges[1] - edges[0])) if edges.size > 1 else 1.0


def _numba_index(edges: Floats, even: bool) -> Callable[[float], int]:
    """Uneven edges get a table of first guesses, which is ten times faster here than `np.searchsorted`."""
    first, size, per_width = edges[0], float(edges.size), _per_width(edges)

    def by_arithmetic(x: float) -> int:
        return int(min(max((x - first) * per_width + 1.0, 0.0), size))

    if even or edges.size == 1:
        return numba.njit(fastmath=True)(by_arithmetic)
    per_guess = (GUESSES - 1) / np.ptp(edges)
    guesses = np.searchsorted(edges, first + np.arange(GUESSES) / per_guess).astype(np.uint16)
    stops = np.append(edges, np.finfo(float).max)

    def by_table(x: float) -> int:
        index = np.int64(guesses[int(min(max((x - first) * per_guess, 0.0), GUESSES - 1.0))])
        while stops[index] <= x:
            index += 1
        return int(index)

    return numba.njit(fastmath=True)(by_table)


def with_numba(
    example: str, inputs: Floats, edges: list[Floats], even: bool
) -> list[Callable[[int], Counts]]:
    return counting_with_numba(*_simulator(example, inputs, one_row=True), edges, even)


def counting_with_numba(
    simulator: Row, constants: Floats, edges: list[Floats], even: bool
) -> list[Callable[[int], Counts]]:
    """A compiled loop on NumPy's fastest generator, and one on Numba's own. The faster is the one to beat."""
    row = numba.njit(fastmath=True, error_model="numpy", inline="always")(simulator)
    x_index, y_index = _numba_index(edges[0], even), _numba_index(edges[-1], even)
    stride = edges[1].size + 1 if len(edges) == 2 else 1
    cells = (edges[0].size + 1) * stride

    def compiled(own_generator: bool) -> Callable[[int], Counts]:
        @numba.njit(fastmath=True, error_model="numpy")
        def loop(rng: Any, p: tuple[float, ...], rows: int) -> Counts:
            counts = np.zeros(cells, np.int64)
            for _ in range(rows):
                x, y = row(np.random, p, None) if own_generator else row(rng, p, None)
                counts[x_index(x) * stride + (y_index(y) if stride > 1 else 0)] += 1
            return counts

        rng = np.random.Generator(np.random.SFC64(1))
        return lambda rows: loop(rng, tuple(constants), rows)

    return [compiled(False), compiled(True)]


def with_numpy(example: str, inputs: Floats, edges: list[Floats], even: bool) -> Callable[[int], Counts]:
    simulator, constants = _simulator(example, inputs, one_row=False)
    rng = np.random.Generator(np.random.SFC64(1))

    def index(x: Floats, axis: Floats) -> Counts:
        if even:
            return np.asarray(np.clip((x - axis[0]) * _per_width(axis) + 1, 0, axis.size), np.int64)
        return np.searchsorted(axis, x, side="right")

    def count(rows: int) -> Counts:
        counts = np.zeros(int(np.prod([axis.size + 1 for axis in edges])), np.int64)
        for start in range(0, rows, CHUNK):
            x, y = simulator(rng, constants, min(CHUNK, rows - start))
            cells = index(x, edges[0])
            if len(edges) == 2:
                cells = cells * (edges[1].size + 1) + index(y, edges[1])
            counts += np.bincount(cells, minlength=counts.size)
        return counts

    return count
