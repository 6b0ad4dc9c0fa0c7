"""Learned fits beside NumPyro with the exact density, `sbi` and counting, and as their data grow."""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from fits import EXAMPLES, Fit, error, fit, print_header, print_row, run
from groups import least_ess

SEED = ["--seed", "1"]
SIMULATIONS = 100_000
WALK = """
param v[subject] ~ normal(0.5, 0.5)
param a ~ lognormal(0.3, 0.3)
param t0 ~ lognormal(-1.2, 0.3)
simulate response, rt {
  x = 0; t = 0
  while abs(x) < a / 2 { x += normal(0.005 * v[subject], sqrt(0.005)); t += 0.005 }
  response = x > 0
  rt = t0 + t
  if bernoulli(0.05) { response = bernoulli(0.5); rt = uniform(0, 5) }
}
"""
# Each with its covariates, and where its data are simulated.
MODELS = {
    "a covariate for each row": (
        "param a ~ normal(0, 2)\nparam b ~ normal(0, 2)\nparam s ~ lognormal(-1, 1)\n"
        "simulate y given x { y = lognormal(a + b * x, s) + normal(0, 0.3) }",
        "a=0.5,b=0.3,s=0.4",
    ),
    "two close columns": (
        "param m ~ normal(0, 3)\nparam s ~ lognormal(0, 1)\nparam e ~ lognormal(-2, 2)\n"
        "simulate a, b { t = normal(m, s); a = t + normal(0, e); b = t + normal(0, e) }",
        "m=0,s=1,e=0.03",
    ),
    "a diffusion": (WALK, "a=1.4,t0=0.3"),
}


def peer(python: str, *arguments: str) -> Any:
    return json.loads(
        run([python, Path(__file__).with_name("learning_peers.py"), *arguments])[0].splitlines()[-1]
    )


def beside_numpyro(simile: str, python: str, seeds: range) -> None:
    print_header("`decisions`", "Seed", "CPU s", "ESS", "CPU s for 1,000", "Simulations", "Error", "Peak MB")
    for seed in map(str, seeds):
        ours, theirs = fit(simile, EXAMPLES / "decisions", ["--seed", seed]), peer(python, "wiener", seed)
        size, found = least_ess(ours), ours.summary
        figures = (found["simulations"], error("decisions", found["parameters"]), ours.megabytes)
        print_row("SimILE", seed, ours.cpu_seconds, size, 1000 * ours.cpu_seconds / size, *figures)
        seconds, size = theirs["cpu_seconds"], theirs["ess"]
        print_row("NumPyro", seed, seconds, size, 1000 * seconds / size, "", "", "")


def beside_sbi(simile: str, python: str, seeds: range) -> None:
    print_header("`indirect`", "Seed", "CPU s", "Error", "Trusted")
    flags = ["--method", "learned", "--no-solve", "--budget", str(SIMULATIONS), "--ess", "4000"]
    for seed in map(str, seeds):
        ours = fit(simile, EXAMPLES / "indirect", [*flags, "--seed", seed])
        found = ours.summary
        print_row(
            "SimILE", seed, ours.cpu_seconds, error("indirect", found["parameters"]), str(found["trusted"])
        )
        theirs = peer(python, "sbi", seed, str(SIMULATIONS))
        print_row("sbi", seed, theirs["cpu_seconds"], error("indirect", theirs["parameters"]), "")


def simulated(simile: str, name: str, size: tuple[int, int], flags: list[str]) -> Fit:
    """A fit to so many simulated rows of so many subjects."""
    (model, at), (rows, subjects) = MODELS[name], size
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "model.sim").write_text(model)
        lines = (f"{4 * row / rows - 2:.5f},{row % subjects}" for row in range(rows))
        (folder / "given.csv").write_text("\n".join(["x,subject", *lines]))
        data = run([simile, "simulate", folder / "model.sim", folder / "given.csv", "--at", at, *SEED])[0]
        (folder / "data.csv").write_text(data)
        return fit(simile, folder, flags + SEED)


def beside_counting(simile: str) -> None:
    """Counting is cut off once it has had ten times as long."""
    print_header("Model", "Rows", "Learned: CPU s", "Trusted", "Counted: CPU s", "Finished")
    for name, rows in zip(MODELS, (500, 300, 300), strict=True):
        ours = simulated(simile, name, (rows, 1), ["--method", "learned"])
        other = simulated(
            simile, name, (rows, 1), ["--method", "counted", "--max-time", f"{10 * ours.seconds:.0f}s"]
        )
        print_row(
            name,
            rows,
            ours.cpu_seconds,
            str(ours.summary["trusted"]),
            other.cpu_seconds,
            str(other.summary["finished"]),
        )


def growth(simile: str) -> None:
    print_header("Model", "Rows", "Subjects", "CPU s", "Simulations", "Trusted")
    sizes = [("a covariate for each row", (rows, 1)) for rows in (500, 5000)]
    for name, size in sizes + [("a diffusion", (50 * count, count)) for count in (8, 80)]:
        ours = simulated(simile, name, size, ["--method", "learned"])
        print_row(name, *size, ours.cpu_seconds, ours.summary["simulations"], str(ours.summary["trusted"]))


def main() -> None:
    parts = ["numpyro", "sbi", "counting", "growth"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("simile")
    parser.add_argument("--part", action="append", choices=parts)
    parser.add_argument("--python", default=sys.executable, help="the interpreter that has the peers")
    parser.add_argument("--seeds", type=int, default=3, help="how many, beside the peers")
    given = parser.parse_args()
    for part in given.part or parts:
        if part in ("numpyro", "sbi"):
            beside = beside_numpyro if part == "numpyro" else beside_sbi
            beside(given.simile, given.python, range(1, given.seeds + 1))
        else:
            (beside_counting if part == "counting" else growth)(given.simile)


if __name__ == "__main__":
    main()
