"""Effective draws a second beside NumPyro's, and the costs of a grouped fit as its groups grow."""

import argparse
import json
import math
import random
import statistics
import sys
import tempfile
from pathlib import Path

from fits import EXAMPLES, Fit, fit, print_header, print_row, run

SEEDS = 3
# NumPyro gets whichever form is the faster for it.
FORMS = {"schools": "non-centred", "sleep": "centred"}


def least_ess(measured: Fit) -> float:
    estimates = measured.summary["parameters"].values()
    return float(min(min(estimate["ess_bulk"], estimate["ess_tail"]) for estimate in estimates))


def beside_numpyro(simile: str, python: str) -> None:
    print_header("Example", "Ours: CPU s", "ESS", "A second", "NumPyro: CPU s", "ESS", "A second", "Ratio")
    for example, form in FORMS.items():
        fits = [
            fit(simile, EXAMPLES / example, ["--draws", "1000", "--threads", "1", "--seed", str(seed + 1)])
            for seed in range(SEEDS)
        ]
        peer = json.loads(
            run([python, Path(__file__).with_name("groups_peer.py"), example, form, str(SEEDS)])[0]
        )
        cells = []
        for runs in (
            [(own.cpu_seconds, least_ess(own)) for own in fits],
            [(own["cpu_seconds"], own["ess"]) for own in peer],
        ):
            seconds, ess = (statistics.mean(column) for column in zip(*runs, strict=True))
            cells += [seconds, ess, ess / seconds]
        print_row(example, *cells, cells[2] / cells[5])


def fit_subjects(simile: str, subjects: int) -> Fit:
    """The model of `sleep`, on ten days of each of so many simulated subjects."""
    rng = random.Random(1)
    lines = ["Reaction,Days,Subject"]
    for subject in range(subjects):
        base, slope = rng.gauss(250, 25), rng.gauss(10, 6)
        for day in range(10):
            noise = rng.gauss(0, 1) / math.sqrt(rng.gammavariate(2, 0.5))
            lines.append(f"{base + slope * day + 15 * noise:.4f},{day},{subject}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "model.sim").write_text((EXAMPLES / "sleep/model.sim").read_text())
        (folder / "data.csv").write_text("\n".join(lines))
        return fit(simile, folder, ["--seed", "1"])


def growth(simile: str, gradient: str) -> None:
    microseconds = json.loads(run([gradient])[0])
    print_header("Groups", "Gradient, µs", "Fit, CPU s", "Peak MB", "Least ESS", "Trusted")
    for subjects in (100, 1000):
        measured = fit_subjects(simile, subjects)
        costs = microseconds[str(subjects)], measured.cpu_seconds, measured.megabytes
        print_row(
            f"{subjects:,}", *costs, least_ess(measured), "yes" if measured.summary["trusted"] else "no"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("simile")
    parser.add_argument("--python", default=sys.executable, help="one that has NumPyro and ArviZ")
    arguments = parser.parse_args()
    beside_numpyro(arguments.simile, arguments.python)
    growth(arguments.simile, str(Path(arguments.simile).parent / "examples/gradient"))


if __name__ == "__main__":
    main()
