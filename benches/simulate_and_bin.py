"""Times simulating and counting every example: SimILE against Numba, NumPy and base R.

Needs cargo, NumPy and Numba; R is skipped if `Rscript` is missing. Everyone counts the same cells, and each
peer's counts are checked against SimILE's. A figure is the best of several short runs, taken in turn, so that
other work on the machine affects all alike. Times are CPU time, except those that compare threads.
"""

import argparse
import csv
import itertools
import json
import math
import shutil
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from simulate_and_bin_peers import Counts, Floats, with_numba, with_numpy

ROOT = Path(__file__).resolve().parent.parent
INSTRUCTION_SETS = ("avx512", "avx2", "portable")
LAYOUTS = ("even", "uneven")
# The most rows that a fit asks for in one call, and a usual number.
LONG_CALL, SHORT_CALL = 1 << 18, 10_000

Figures = dict[str, Any]
Engine = Callable[..., Figures]


@dataclass(frozen=True)
class Example:
    """A model near its posterior mean, at one value of its covariates."""

    name: str
    columns: tuple[str, ...]
    parameters: tuple[float, ...]
    given: tuple[float, ...] = ()

    def edges(self, layout: str) -> list[Floats]:
        """The paper's even grid, or as many intervals between quantiles that crowd towards the tails."""
        with (ROOT / "examples" / self.name / "data.csv").open() as file:
            rows = list(csv.DictReader(file))
        intervals = 100 if len(self.columns) == 1 else 50
        axes = []
        for column in self.columns:
            values = np.array([float(row[column]) for row in rows if row[column]])
            if set(values) == {0, 1}:
                axes.append(np.array([0.5]))
            elif layout == "even":
                half_width = np.ptp(values) / (intervals - 1) / 2
                axes.append(np.linspace(values.min() - half_width, values.max() + half_width, intervals + 1))
            else:
                shares = (1 - np.cos(np.linspace(0, np.pi, intervals + 1)[1:-1])) / 2
                edges = np.quantile(np.unique(values), shares)
                axes.append(edges[np.append(True, np.diff(edges) > 1e-3 * np.abs(edges[1:]))])
        return axes

    def job(self, edges: list[Floats]) -> dict[str, Any]:
        intervals = [itertools.pairwise([None, *axis.tolist(), None]) for axis in edges]
        return {
            "model": (ROOT / "examples" / self.name / "model.sim").read_text(),
            "parameters": self.parameters,
            "given": self.given,
            "spans": [span for cell in itertools.product(*intervals) for span in cell],
        }


EXAMPLES = (
    Example("normal", ("y",), (-0.21,)),
    Example("lognormal", ("y",), (-0.25, 1.04)),
    Example("indirect", ("y",), (-0.11, 0.89)),
    Example("flowgraph", ("t02",), (6.08, 1.04, 4.01, 2.57, 10.14, 8.0, -0.45)),
    Example("network", ("y1", "y2"), (0.40, 0.060, 0.024)),
    Example("fire-losses", ("loss",), (0.93, 0.61)),
    Example("geyser", ("waiting",), (54.6, 25.5, 5.9, 0.64)),
    Example("light", ("deviation",), (26.2, 10.9)),
    Example("motors", ("hours",), (8.04, 10.15, 0.69), (190.0,)),
    Example("race", ("choice", "rt"), (0.75, -0.77, 0.51), (0.4,)),
)


def build(profile: str) -> str:
    """Builds the Rust half of the benchmark, and returns its path."""
    command = ["cargo", "build", "-q", "-p", "simile-sim", "--example", "simulate_and_bin"]
    command += ["--profile", profile, "--message-format", "json-render-diagnostics"]
    output = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout
    return next(str(path) for line in output.splitlines() if (path := json.loads(line).get("executable")))


@contextmanager
def engine(binary: str) -> Iterator[Engine]:
    """One process, as a function that runs a job for about `rows` rows."""
    with subprocess.Popen([binary], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def run(job: dict[str, Any], rows: int, **options: Any) -> Figures:
            request = {"isa": "avx512", "double": False, "threads": 1, "rows_per_call": LONG_CALL, **options}
            calls = math.ceil(rows / request["rows_per_call"])
            assert process.stdin and process.stdout
            print(json.dumps({**job, **request, "calls": calls}), file=process.stdin, flush=True)
            answer: Figures = json.loads(process.stdout.readline())
            return {**answer, "ns": answer["cpu_seconds"] * 1e9 / (calls * request["rows_per_call"])}

        yield run


def check_agreement(who: str, ours: Counts, theirs: Counts) -> None:
    """A two-sample chi-squared test, so that nobody is timed on a different model."""
    both = (ours + theirs) * theirs.sum() / (ours.sum() + theirs.sum()) >= 20
    ratio = math.sqrt(theirs.sum() / ours.sum())
    statistic = ((ours[both] * ratio - theirs[both] / ratio) ** 2 / (ours + theirs)[both]).sum()
    if statistic > both.sum() + 8 * math.sqrt(2 * both.sum()):
        raise RuntimeError(
            f"{who} disagrees with SimILE: chi-squared is {statistic:.0f} on {both.sum()} cells"
        )


def time_python(count: Callable[[int], Counts], rows: int) -> float:
    start = time.thread_time()
    count(rows)
    return (time.thread_time() - start) * 1e9 / rows


def time_r(example: str, layout: str, inputs: Floats, edges: list[Floats]) -> tuple[float, Counts]:
    rows = 1_000_000
    lists = [",".join(map(repr, values.tolist())) for values in [inputs, *edges]]
    command = ["Rscript", str(Path(__file__).with_suffix(".R")), example, str(rows), layout, *lists]
    seconds, *counts = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.split()
    return float(seconds) * 1e9 / rows, np.array(counts, np.int64)


def time_example(run: Engine, example: Example, layout: str, repeats: int) -> Figures:
    edges = example.edges(layout)
    job, inputs = example.job(edges), np.array(example.parameters + example.given)
    first = run(job, 1 << 22)
    ours = np.sum(first["counts"], axis=0)
    peers = [("numba", loop) for loop in with_numba(example.name, inputs, edges, layout == "even")]
    peers.append(("numpy", with_numpy(example.name, inputs, edges, layout == "even")))
    for name, count in peers:
        check_agreement(f"{name} on {example.name}", ours, count(1_000_000))

    settings: dict[str, dict[str, Any]] = {
        isa: {"isa": isa} for isa in INSTRUCTION_SETS[INSTRUCTION_SETS.index(first["isa"]) :]
    }
    settings |= {"double": {"double": True}, "short_calls": {"rows_per_call": SHORT_CALL}}
    times: dict[str, list[float]] = {}
    for _ in range(repeats):
        for name, options in settings.items():
            times.setdefault(name, []).append(run(job, 1 << 20, **options)["ns"])
        for name, count in peers:
            times.setdefault(name, []).append(time_python(count, 1 << 17))
    if shutil.which("Rscript"):
        nanoseconds, counts = time_r(example.name, layout, inputs, edges)
        check_agreement(f"R on {example.name}", ours, counts)
        times["r"] = [nanoseconds]
    best = {name: min(values) for name, values in times.items()}
    return {"example": example.name, "cells": layout, "lanes": "f32" if first["single"] else "f64", **best}


def speed_rows(binary: str, examples: Sequence[Example] = EXAMPLES, repeats: int = 15) -> list[Figures]:
    """Nanoseconds a row, for each example and layout of cells.

    `double` and `short_calls` use the fastest instruction set.
    """
    with engine(binary) as run:
        return [time_example(run, example, layout, repeats) for layout in LAYOUTS for example in examples]


def thread_rows(binary: str, examples: Sequence[Example] = EXAMPLES, repeats: int = 15) -> list[Figures]:
    """How many times the rows of one thread two make in a second, as medians of runs taken in turn.

    Two processes share nothing, so they show the most that the machine's cores allow.
    """
    rows, size = [], 1 << 25
    with engine(binary) as run, engine(binary) as other, ThreadPoolExecutor(2) as pool:
        for example in examples:
            job, gains = example.job(example.edges("even")), []
            for _ in range(repeats):
                one, two = run(job, size)["seconds"], run(job, 2 * size, threads=2)["seconds"]
                apart = [pool.submit(process, job, size) for process in (run, other)]
                gains.append((2 * one / two, sum(one / part.result()["seconds"] for part in apart)))
            threads, processes = map(statistics.median, zip(*gains, strict=True))
            rows.append({"example": example.name, "two_threads": threads, "two_processes": processes})
    return rows


def memory_rows(binary: str, examples: Sequence[Example] = EXAMPLES) -> list[Figures]:
    """The peak memory of a fresh process, in megabytes, as the simulations grow tenfold."""
    rows = []
    for example in examples:
        figures: Figures = {"example": example.name}
        for power in (6, 7, 8):
            with engine(binary) as run:
                peak = run(example.job(example.edges("even")), 10**power)["peak_kilobytes"]
            figures[f"1e{power}"] = math.nan if peak is None else peak / 1024
        rows.append(figures)
    return rows


def ratio_rows(speeds: list[Figures]) -> list[Figures]:
    """How many times faster each instruction set is than each peer."""
    ours = [isa for isa in INSTRUCTION_SETS if isa in speeds[0]]
    pairs = [(isa, peer) for isa in ours for peer in ("numba", "numpy", "r") if peer in speeds[0]]
    rows = []
    for layout, (faster, slower) in itertools.product(LAYOUTS, pairs):
        ratios = [row[slower] / row[faster] for row in speeds if row["cells"] == layout]
        summary = {"geometric_mean": statistics.geometric_mean(ratios), "least": min(ratios)}
        rows.append({"cells": layout, "of": faster, "against": slower, **summary})
    return rows


def print_table(title: str, rows: list[Figures]) -> None:
    print(f"\n{title}\n\n| {' | '.join(rows[0])} |\n|{'---|' * len(rows[0])}")
    for row in rows:
        cells = (f"{value:.3g}" if isinstance(value, float) else value for value in row.values())
        print(f"| {' | '.join(cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", nargs="*", help="the examples to time (default: all)")
    parser.add_argument("--repeats", type=int, default=15, help="runs of which the best is taken")
    parser.add_argument("--profile", default="release", help="the cargo profile")
    parser.add_argument("--json", action="store_true", help="print JSON in place of tables")
    arguments = parser.parse_args()
    if unknown := set(arguments.examples) - {example.name for example in EXAMPLES}:
        parser.error(f"no such example: {', '.join(sorted(unknown))}")
    examples = [example for example in EXAMPLES if example.name in arguments.examples] or list(EXAMPLES)

    binary = build(arguments.profile)
    speeds = speed_rows(binary, examples, arguments.repeats)
    tables = {
        "Nanoseconds a row": speeds,
        "Times as fast": ratio_rows(speeds),
        "Times one thread": thread_rows(binary, examples, arguments.repeats),
        "Peak megabytes": memory_rows(binary, examples),
    }
    if arguments.json:
        print(json.dumps(tables, indent=2))
        return
    for title, rows in tables.items():
        print_table(title, rows)


if __name__ == "__main__":
    main()
