"""Learned fits of Python simulators and of programs."""

import json
import multiprocessing
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import simile_bayes as sb

INDIRECT = Path(__file__).resolve().parents[2] / "examples/indirect"
PRIORS = "param mu ~ normal(0, 10)\nparam sigma ~ lognormal(0, 10)\nsimulate y external"


@sb.takes_arrays
def indirect(rng, n, mu, sigma):
    assert mu.shape == sigma.shape == (n,)
    with np.errstate(all="ignore"):
        return np.exp(mu + sigma * rng.standard_normal(n)) * np.abs(np.sin(rng.uniform(0, 2 * np.pi, n)))


def test_a_simulator_of_arrays_is_learned_within_a_budget():
    model = sb.Model(PRIORS, simulators={"y": indirect})
    fit = sb.fit(model, INDIRECT / "data.csv", method="learned", budget=3e5, seed=1, ess=2000)
    assert fit.trusted
    for name, exact in json.loads((INDIRECT / "expected.json").read_text())["parameters"].items():
        assert abs(fit.draws[name].mean() - exact["mean"]) < 0.15 * exact["sd"]


def test_a_larger_budget_goes_on_from_the_simulations_that_were_made():
    made = []

    def counted(rng, n, mu, sigma):
        made.append(n)
        return indirect(rng, n, mu, sigma)

    model = sb.Model(PRIORS, simulators={"y": sb.takes_arrays(counted)})
    with pytest.warns(sb.SimileWarning, match="budget"):
        short = sb.fit(model, INDIRECT / "data.csv", method="learned", budget=4e4, seed=1)
    assert not short.trusted
    fit = short.resume(budget=1e6)
    # Only the first ending's picture and test of fit are left out of the count.
    assert fit.trusted and fit.simulations <= sum(made) <= fit.simulations + 0.04 * 4e4


LINE = """
param a ~ normal(0, 1)
param b ~ normal(0, 1)
let centre = a + b * x
simulate y given x external
"""
X = np.linspace(-1, 1, 12)
Y = np.round(0.5 * X + np.random.default_rng(1).standard_normal(12), 4)


def about_a_line(rng, n, centre):
    return rng.normal(centre, 1, n)


def assert_is_the_line(draws):
    for name, column in [("a", np.ones(12)), ("b", X)]:
        precision = 1 + column @ column
        assert abs(draws[name].mean() - column @ Y / precision) * np.sqrt(precision) < 0.15


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_the_inputs_are_what_a_simulator_names_and_designs_spread_over_an_executor(tmp_path):
    model, data = sb.Model(LINE, simulators={"y": about_a_line}), {"x": X, "y": Y}
    options = {"method": "learned", "budget": 1.5e5, "seed": 1, "ess": 2000}
    fit = sb.fit(model, data, out=tmp_path / "run", **options)
    assert_is_the_line(fit.draws)
    assert json.loads((tmp_path / "run/summary.json").read_text())["terms"][0]["reads"] == ["centre"]
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        assert np.array_equal(fit.draws["b"], sb.fit(model, data, executor=pool, **options).draws["b"])


PROGRAM = """
import sys
import numpy as np

print("simile 1 text-arrays centre", flush=True)
for line in sys.stdin:
    rows, seed = map(int, line.split())
    centre = np.array(sys.stdin.readline().split(), dtype=float)
    assert len(centre) == rows
    print(*np.random.default_rng(seed).normal(centre, 1), "end", sep="\\n", flush=True)
"""


def test_a_program_may_take_arrays(tmp_path):
    (tmp_path / "model.sim").write_text(LINE)
    (tmp_path / "sim.py").write_text(PROGRAM)
    np.savetxt(tmp_path / "data.csv", np.c_[X, Y], fmt="%.6f", delimiter=",", header="x,y", comments="")
    flags = ["--method", "learned", "--budget", "1.5e5", "--seed", "1", "--ess", "2000", "--out", "run"]
    command = [sys.executable, "-m", "simile_bayes", "fit", "model.sim", "data.csv", *flags]
    subprocess.run([*command, "--simulator", f"{sys.executable} sim.py"], cwd=tmp_path, check=True)
    assert_is_the_line(sb.load(tmp_path / "run").draws)
