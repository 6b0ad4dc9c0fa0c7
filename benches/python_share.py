"""Measures the share of a default fit of the `indirect` example that is spent inside its NumPy simulator.

The wall time is that of the whole `fit` call: reading the data, the search, sampling and every check.
"""

import argparse
import runpy
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import simile_bayes as sb

EXAMPLE = Path(__file__).resolve().parent.parent / "examples" / "simulators" / "indirect.py"


@dataclass
class Row:
    """One fit. CPU time is that of all threads."""

    seed: int
    calls: int = 0
    simulations: int = 0
    wall: float = 0.0
    wall_inside: float = 0.0
    cpu: float = 0.0
    cpu_inside: float = 0.0


def measure(seed: int, threads: int | None) -> Row:
    example, row = runpy.run_path(str(EXAMPLE)), Row(seed)

    def timed(rng: Any, n: int, mu: float, sigma: float) -> Any:
        cpu, wall = time.thread_time(), time.perf_counter()
        values = example["measure"](rng, n, mu, sigma)
        row.wall_inside += time.perf_counter() - wall
        row.cpu_inside += time.thread_time() - cpu
        row.calls += 1
        return values

    model = sb.Model(priors=example["PRIORS"], simulators={"y": timed})
    cpu, wall = time.process_time(), time.perf_counter()
    row.simulations = sb.fit(model, example["DATA"], seed=seed, threads=threads, progress=False).simulations
    row.wall, row.cpu = time.perf_counter() - wall, time.process_time() - cpu
    return row


def rows(seeds: int = 5, threads: int | None = None) -> list[Row]:
    return [measure(seed, threads) for seed in range(1, seeds + 1)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()
    print("| Seed | Calls | Simulations | Seconds | Inside, of wall time | Inside, of CPU time |")
    print("|---|---|---|---|---|---|")
    for row in rows(arguments.seeds, arguments.threads):
        shares = f"{row.wall_inside / row.wall:.0%} | {row.cpu_inside / row.cpu:.0%}"
        print(f"| {row.seed} | {row.calls} | {row.simulations:.2g} | {row.wall:.2f} | {shares} |")


if __name__ == "__main__":
    main()
