"""What the tests share."""

import json
from pathlib import Path

import numpy as np

import simile_bayes as sb

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
NORMAL = "param mu ~ normal(0, 2)\nsimulate y { y = normal(mu, 1) }"
SAMPLE = {"y": [1.62, 0.39, 2.71, 1.28]}


def normal(rng, n, mu):
    return rng.normal(mu, 1, n)


def normal_model(simulator=normal, **more):
    return sb.Model(priors={"mu": "normal(0, 2)"}, simulators={"y": simulator}, **more)


def expected(example):
    return json.loads((EXAMPLES / example / "expected.json").read_text())["parameters"]


def largest_error(fit, truth):
    """The largest error of a mean or a standard deviation, in Monte Carlo errors of the mean."""
    summary = fit.summary()
    return max(
        abs(summary[name][key] - values[key]) / summary[name]["mcse_mean"]
        for name, values in truth.items()
        for key in ("mean", "sd")
    )


def same_draws(a, b):
    assert a.draws["mu"].size > 0
    return all(np.array_equal(a.draws[name], b.draws[name]) for name in a.draws)
