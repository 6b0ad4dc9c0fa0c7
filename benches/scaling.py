"""Time and peak memory as rows, parameters and simulations grow tenfold, and the cost of a large report."""

import argparse
import random
import tempfile
from pathlib import Path

from fits import EXAMPLES, Fit, fit, print_header, print_row, run


def groups_model(count: int) -> str:
    """A normal model with a mean for each of `count` groups, and one spread."""
    priors = "".join(f"param m{k} ~ normal(0, 10)\n" for k in range(count))
    mean = " + ".join(f"m{k} * (group == {k})" for k in range(count))
    return f"{priors}param sigma ~ lognormal(0, 2)\nsimulate y given group {{ y = normal({mean}, sigma) }}\n"


def fit_groups(simile: str, groups: int, rows: int) -> Fit:
    rng = random.Random(1)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "model.sim").write_text(groups_model(groups))
        lines = (f"{row % groups},{rng.gauss(row % groups, 1)!r}\n" for row in range(rows))
        (folder / "data.csv").write_text("group,y\n" + "".join(lines))
        return fit(simile, folder, ["--method", "counted", "--seed", "1"])


def report(name: str, measured: Fit) -> None:
    print_row(name, measured.seconds, measured.summary["simulations"], measured.megabytes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("simile")
    simile = parser.parse_args().simile

    print_header("Size", "Seconds", "Simulations", "Peak MB")
    for rows in (500, 5000, 50_000):
        report(f"{rows:,} rows", fit_groups(simile, 1, rows))
    for parameters in (2, 20):
        report(f"{parameters} parameters, 190 rows", fit_groups(simile, parameters - 1, 190))
    for simulations in ("1e6", "1e7", "1e8"):
        flags = ["--method", "paper", "--sims", simulations, "--warmup", "10", "--draws", "40", "--seed", "1"]
        report(f"--sims {simulations}, 50 steps", fit(simile, EXAMPLES / "indirect", flags))

    print_header("Report", "Seconds", "Megabytes")
    with tempfile.TemporaryDirectory() as scratch:
        inputs = [EXAMPLES / "flowgraph" / name for name in ("model.sim", "data.csv")]
        run([simile, "fit", *inputs, "--draws", "25000", "--seed", "1", "--out", f"{scratch}/run"])
        _, seconds, *_ = run([simile, "report", f"{scratch}/run"])
        print_row(
            "100,000 draws of 8 quantities", seconds, Path(scratch, "run/report.html").stat().st_size / 1e6
        )


if __name__ == "__main__":
    main()
