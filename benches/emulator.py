"""Compares the emulator with the default fit on the examples, and prints the table of docs/emulator.md.

usage: python benches/emulator.py SIMILE [EXAMPLE...]

The example `paper` is the lognormal one with the box, grid and simulations of the paper's section 4.1.
"""

import sys
from statistics import median
from typing import NamedTuple

import fits

USUAL = [
    "lognormal",
    "indirect",
    "flowgraph",
    "network",
    "fire-losses",
    "geyser",
    "motors",
    "race",
    "paper",
]
EMULATOR = ["--method", "emulator"]
PAPER = [
    "--intervals",
    "100",
    "--sims",
    "1e7",
    "--box",
    "mu=-2:2",
    "--box",
    "sigma=0.1353:7.389",
]
SEEDS = (1, 2, 3)


class Result(NamedTuple):
    trusted: bool
    shift: float  # in exact posterior standard deviations
    width: float  # relative error of a 95% interval's width
    simulations: int
    seconds: float  # of CPU time


def fit(simile: str, example: str, seed: int, flags: list[str]) -> Result:
    measured = fits.fit(simile, fits.EXAMPLES / example, [*flags, "--seed", str(seed)])
    summary = measured.summary
    if not summary["trusted"]:
        print(f"{example}, seed {seed}: {summary['warnings'][0]}", file=sys.stderr)
    pairs = [(summary["parameters"][name], exact) for name, exact in fits.expected(example).items()]
    return Result(
        summary["trusted"],
        max(abs(got["mean"] - exact["mean"]) / exact["sd"] for got, exact in pairs),
        max(abs((got["q97.5"] - got["q2.5"]) / (exact["q97.5"] - exact["q2.5"]) - 1) for got, exact in pairs),
        summary["simulations"],
        measured.cpu_seconds,
    )


def row(simile: str, example: str) -> str:
    if example == "paper":
        results, default = [fit(simile, "lognormal", SEEDS[0], EMULATOR + PAPER)], ""
    else:
        results = [fit(simile, example, seed, EMULATOR) for seed in SEEDS]
        default = f"{fit(simile, example, SEEDS[0], ['--no-solve']).simulations / 1e6:,.0f}"
    counts = sorted(result.simulations / 1e6 for result in results)
    cells = [
        example,
        f"{sum(result.trusted for result in results)} of {len(results)}",
        f"{max(result.shift for result in results):.2f}",
        f"{max(result.width for result in results):.0%}",
        ", ".join(f"{count:,.0f}" for count in counts),
        default,
        f"{median(result.seconds for result in results):.0f}",
    ]
    return f"| {' | '.join(cells)} |"


def main(arguments: list[str]) -> None:
    if not arguments:
        sys.exit(__doc__)
    print("| Example | Trusted | Shift | Width | Simulations (millions) | Default fit's | CPU seconds |")
    print("|---|---|---|---|---|---|---|")
    for example in arguments[1:] or USUAL:
        print(row(arguments[0], example), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
