"""Times models that are mostly a loop against Numba, and designs of many points against one point.

Needs cargo, NumPy and Numba; ssm-simulators is skipped if it is missing. The method is that of
simulate_and_bin.py: checked counts, CPU time, and the best of several short runs taken in turn.
"""

import argparse
import importlib.util
import itertools
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import simulate_and_bin_loops_peers as peers
from simulate_and_bin import (
    EXAMPLES,
    INSTRUCTION_SETS,
    Engine,
    Figures,
    build,
    check_agreement,
    engine,
    print_table,
    time_python,
)
from simulate_and_bin_peers import Counts, Floats, counting_with_numba

# The rows of a call, and about how many passes through its loop one timed run makes.
CALL, PASSES = 8192, 1 << 22


@dataclass(frozen=True)
class Loop:
    name: str
    parameters: dict[str, float]
    term: str
    # For each column, the first edge, the width of a cell and the number of edges.
    grid: tuple[tuple[float, float, int], ...]
    # The passes of an average row, roughly.
    passes: int

    def edges(self) -> list[Floats]:
        return [first + width * np.arange(count, dtype=float) for first, width, count in self.grid]

    def job(self) -> dict[str, Any]:
        intervals = [itertools.pairwise([None, *axis.tolist(), None]) for axis in self.edges()]
        return {
            "model": "".join(f"param {name} ~ normal()\n" for name in self.parameters) + self.term,
            "parameters": list(self.parameters.values()),
            "given": [],
            "spans": [span for cell in itertools.product(*intervals) for span in cell],
        }


LOOPS = (
    Loop(
        "walk",
        {"v": 0.5, "a": 1.8, "t0": 0.4},
        """let dt = 0.002
        simulate side, rt {
          x = 0; t = 0
          while abs(x) < a / 2 { x += normal(v * dt, sqrt(dt)); t += dt }
          side = x > 0; rt = t0 + t
        }""",
        ((0.5, 1, 1), (0.451, 0.06, 50)),
        400,
    ),
    Loop(
        "accumulators",
        {"v1": 1.2, "v2": 0.8, "leak": 0.4, "inhibition": 0.6, "a": 2, "tau": 1.5},
        """let dt = 0.005
        simulate choice, t {
          x = 0; y = 0; t = 0; bound = a
          while x < bound and y < bound {
            dx = (v1 - leak * x - inhibition * y) * dt
            dy = (v2 - leak * y - inhibition * x) * dt
            x = max(0, x + dx + sqrt(dt) * normal())
            y = max(0, y + dy + sqrt(dt) * normal())
            t += dt
            bound = a * exp(-t / tau)
          }
          choice = y > x
        }""",
        ((0.5, 1, 1), (0.1025, 0.03, 50)),
        130,
    ),
    Loop(
        "epidemic",
        {"contact": 1.8, "recovery": 1},
        """simulate cases, t {
          s = 97; i = 3; t = 0
          while i > 0 {
            infection = contact / 100 * s * i
            total = infection + recovery * i
            t += exponential(total)
            if uniform() < infection / total { s -= 1; i += 1 } else { i -= 1 }
          }
          cases = 97 - s
        }""",
        ((0.5, 5, 20), (0.5, 0.5, 40)),
        110,
    ),
    Loop(
        "compound",
        {"claims": 12, "mu": 0, "sigma": 0.8},
        """simulate total {
          total = 0
          for i in 1..poisson(claims) { total += lognormal(mu, sigma) }
        }""",
        ((0.5, 0.5, 100),),
        12,
    ),
    Loop(
        "redraw",
        {"mu": 0.3, "sigma": 1},
        """simulate y {
          y = normal(mu, sigma)
          while y < 1 { y = normal(mu, sigma) }
        }""",
        ((1.02, 0.03, 100),),
        4,
    ),
    Loop(
        "queue",
        {"arrival": 0.9, "service": 1},
        """simulate wait {
          wait = 0
          for i in 1..50 { wait = max(0, wait + exponential(service) - exponential(arrival)) }
        }""",
        ((0.1, 0.25, 100),),
        50,
    ),
    Loop(
        "ricker",
        {"growth": 1.5, "sigma": 0.3},
        """simulate size {
          size = 1
          for year in 1..30 { size *= exp(growth - size + normal(0, sigma)) }
        }""",
        ((0.2, 0.04, 100),),
        30,
    ),
    Loop(
        "generations",
        {"r0": 1.6},
        """simulate cases {
          s = 60; i = 2
          while i > 0 { i = binomial(s, 1 - exp(-r0 * i / 60)); s -= i }
          cases = 60 - s
        }""",
        ((0.5, 1, 60),),
        25,
    ),
)


def with_ssm(inputs: Floats, edges: list[Floats]) -> tuple[Callable[[int], Any], Counts]:
    """Its simulator of the walk, and the counts of some of its rows."""
    simulate = peers.walk_with_ssm(inputs)
    sides, times = simulate(20_000)
    cells = sides.astype(np.int64) * (edges[1].size + 1) + np.searchsorted(edges[1], times)
    return simulate, np.bincount(cells, minlength=2 * (edges[1].size + 1))


def time_loop(run: Engine, loop: Loop, repeats: int) -> Figures:
    job, edges, inputs = loop.job(), loop.edges(), np.array(list(loop.parameters.values()), float)
    rows = max(PASSES // loop.passes, CALL)
    first = run(job, 8 * rows, rows_per_call=CALL)
    ours = np.sum(first["counts"], axis=0)
    others = [
        ("numba", count) for count in counting_with_numba(getattr(peers, loop.name), inputs, edges, True)
    ]
    for name, count in others:
        check_agreement(f"{name} on {loop.name}", ours, count(2 * rows))
    if loop.name == "walk" and importlib.util.find_spec("cssm"):
        simulate, counts = with_ssm(inputs, edges)
        check_agreement("ssm-simulators", ours, counts)
        others.append(("ssm", simulate))

    times: dict[str, list[float]] = {}
    for _ in range(repeats):
        for isa in INSTRUCTION_SETS[INSTRUCTION_SETS.index(first["isa"]) :]:
            times.setdefault(isa, []).append(run(job, rows, isa=isa, rows_per_call=CALL)["ns"])
        for name, count in others:
            times.setdefault(name, []).append(time_python(count, rows // 4))
    best = {name: min(values) for name, values in times.items()}
    figures = {
        "model": loop.name,
        "lanes": "f32" if first["single"] else "f64",
        **best,
        "ssm": best.get("ssm", ""),
    }
    return figures | {"times_numba": best["numba"] / best[first["isa"]]}


def time_design(run: Engine, name: str, job: dict[str, Any], repeats: int) -> Figures:
    """Rows are written out. Every parameter and covariate is given for each point."""
    rows = 100_000
    pairs = [
        [run(job, 3 * rows, rows_per_call=rows, repeats=each)["ns"] for each in (rows, 10)]
        for _ in range(repeats)
    ]
    one, many = map(min, zip(*pairs, strict=True))
    return {"model": name, "one_point": one, "10000_points": many, "share_of_rate": one / many}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help="the models to time (default: all)")
    parser.add_argument("--repeats", type=int, default=15, help="runs of which the best is taken")
    parser.add_argument("--profile", default="release", help="the cargo profile")
    arguments = parser.parse_args()
    jobs = {loop.name: loop.job() for loop in LOOPS}
    jobs |= {example.name: example.job(example.edges("even")) for example in EXAMPLES}
    if unknown := set(arguments.models) - set(jobs):
        parser.error(f"no such model: {', '.join(sorted(unknown))}")
    names = arguments.models or list(jobs)

    with engine(build(arguments.profile)) as run:
        if speeds := [time_loop(run, loop, arguments.repeats) for loop in LOOPS if loop.name in names]:
            print_table("Nanoseconds a row", speeds)
            ratios = [row["times_numba"] for row in speeds]
            print(f"\nGeometric mean {statistics.geometric_mean(ratios):.3g}, least {min(ratios):.3g}")
        designs = [time_design(run, name, jobs[name], arguments.repeats) for name in names]
        print_table("Nanoseconds a row, written out", designs)


if __name__ == "__main__":
    main()
