"""Fits an example with pyABC or PyMC in a given time, and prints the result as JSON.

usage: python benches/posteriors_peers.py pyabc|pymc indirect|network SECONDS

Both get the example's priors, a vectorised simulator, both cores, and a few summaries that hold nearly all
the information, scaled by their spread at the true values. Imports and compilation are not timed.
"""

import json
import logging
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt
from fits import EXAMPLES, error

Floats = npt.NDArray[np.float64]
Result = dict[str, Any]
CORES = 2


@dataclass(frozen=True)
class Case:
    example: str
    # Each parameter's name, whether it is fitted as a logarithm, and its normal prior on that scale.
    priors: list[tuple[str, bool, float, float]]
    truth: list[float]
    rows: Callable[[np.random.Generator, Floats, int], Floats]
    summaries: Callable[[Floats], Floats]
    observed: Floats


def indirect_rows(rng: np.random.Generator, point: Floats, count: int) -> Floats:
    """As logarithms, which do not overflow under the vague prior."""
    angles = rng.uniform(0, 2 * np.pi, count)
    return np.asarray(
        point[0] + np.exp(point[1]) * rng.standard_normal(count) + np.log(np.abs(np.sin(angles)))
    )


def indirect_summaries(logs: Floats) -> Floats:
    """The angle spoils the lower tail, so the spread is taken from the upper half."""
    logs = np.sort(logs)
    half = len(logs) // 2
    return np.array([logs[half // 2 :].mean(), np.log(logs[half:].std() + 1e-300), logs[: half // 2].mean()])


def network_rows(rng: np.random.Generator, point: Floats, count: int) -> Floats:
    links = rng.standard_exponential((count, 3)) / np.exp(point)
    return np.asarray(links[:, :1] + links[:, 1:])


def network_summaries(delays: Floats) -> Floats:
    """The shared link shows in how seldom both delays are short, and cancels from their difference."""
    both_short = np.exp(-delays.min(axis=1) / 3).mean()
    first_longer = np.maximum(delays[:, 0] - delays[:, 1], 0).mean()
    return np.asarray(np.log(np.append(delays.mean(axis=0), [both_short + 1e-12, first_longer + 1e-12])))


def load(example: str) -> Case:
    data = np.loadtxt(EXAMPLES / example / "data.csv", delimiter=",", skiprows=1)
    if example == "indirect":
        priors = [("mu", False, 0.0, 10.0), ("sigma", True, 0.0, 10.0)]
        return Case(example, priors, [0.0, 0.0], indirect_rows, indirect_summaries, np.log(data))
    truth = [float(np.log(rate)) for rate in (0.3, 1 / 15, 1 / 40)]
    priors = [(f"lambda{k + 1}", True, centre, 3.0) for k, centre in enumerate(truth)]
    return Case(example, priors, truth, network_rows, network_summaries, data)


class Simulator:
    """Scaled summaries of one data set, with a count of the rows made in all processes."""

    def __init__(self, case: Case, scratch: Path) -> None:
        self.case, self.count, self.tally = case, len(case.observed), scratch / "tally"
        rng = np.random.default_rng(1)
        pilot = [case.summaries(case.rows(rng, np.array(case.truth), self.count)) for _ in range(500)]
        self.scale = np.std(pilot, axis=0)
        self.observed = case.summaries(case.observed) / self.scale

    def __call__(self, rng: np.random.Generator, point: Floats) -> Floats:
        # A byte for each data set, because a file is what every kind of worker can share.
        with self.tally.open("ab") as tally:
            tally.write(b".")
        with np.errstate(all="ignore"):
            summaries = self.case.summaries(self.case.rows(rng, point, self.count)) / self.scale
        return np.asarray(np.nan_to_num(summaries, nan=1e100, posinf=1e100, neginf=-1e100))


def result(simulate: Simulator, points: Floats, weights: Floats, seconds: float) -> Result:
    case, simulations = simulate.case, simulate.tally.stat().st_size * simulate.count
    simulate.tally.unlink()
    parameters = {}
    for (name, is_log, _, _), values in zip(case.priors, points.T, strict=True):
        values = np.exp(values) if is_log else values
        mean = np.average(values, weights=weights)
        parameters[name] = {
            "mean": mean,
            "sd": np.sqrt(np.average((values - mean) ** 2, weights=weights)),
            "q50": float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf")),
        }
    return {"parameters": parameters, "seconds": seconds, "simulations": simulations}


def with_pyabc(case: Case, budget: float, scratch: Path) -> Result:
    """ABC-SMC with its defaults. The generation under way when the time is up is finished."""
    import pyabc

    simulate, names = Simulator(case, scratch), [name for name, *_ in case.priors]

    def model(parameters: dict[str, float]) -> dict[str, Floats]:
        # pyABC seeds NumPy's global generator in each worker.
        rng = np.random.default_rng(np.random.randint(2**62))
        return {"summaries": simulate(rng, np.array([parameters[name] for name in names]))}

    prior = pyabc.Distribution(**{name: pyabc.RV("norm", mean, sd) for name, _, mean, sd in case.priors})
    sampler = pyabc.sampler.MulticoreEvalParallelSampler(n_procs=CORES)
    abc = pyabc.ABCSMC(model, prior, pyabc.PNormDistance(p=2), population_size=500, sampler=sampler)
    abc.new(f"sqlite:///{scratch}/abc.db", {"summaries": simulate.observed})
    start = time.perf_counter()
    history = abc.run(max_walltime=timedelta(seconds=budget))
    seconds = time.perf_counter() - start
    points, weights = history.get_distribution()
    return result(simulate, points[names].to_numpy(), weights, seconds)


def with_pymc(case: Case, budget: float, scratch: Path) -> Result:
    """SMC has no time budget, so the tolerance is tightened and the draws raised until it is spent.

    The run nearest the exact posterior is reported, which no user could pick.
    """
    import pymc as pm

    simulate, names = Simulator(case, scratch), [name for name, *_ in case.priors]

    def summaries(rng: np.random.Generator, *point: Floats, size: object = None) -> Floats:
        return simulate(rng, np.array([float(np.ravel(x)[0]) for x in point[: len(names)]]))

    def sample(epsilon: float, draws: int) -> Result:
        with pm.Model():
            point = [pm.Normal(name, mean, sd) for name, _, mean, sd in case.priors]
            pm.Simulator("s", summaries, *point, epsilon=epsilon, observed=simulate.observed)
            start = time.perf_counter()
            trace = pm.sample_smc(
                draws,
                chains=CORES,
                cores=CORES,
                random_seed=1,
                progressbar=False,
                compute_convergence_checks=False,
            )
            seconds = time.perf_counter() - start
        points = np.column_stack([trace.posterior[name].to_numpy().ravel() for name in names])
        return result(simulate, points, np.ones(len(points)), seconds)

    sample(5.0, 30)
    results: list[Result] = []
    for epsilon, draws in [(0.5, 300), (0.3, 1000), (0.2, 2000), (0.15, 5000), (0.1, 10_000)]:
        results.append(sample(epsilon, draws))
        if sum(found["seconds"] for found in results) > budget:
            break
    best = min(results, key=lambda found: error(case.example, found["parameters"]))
    return best | {key: sum(found[key] for found in results) for key in ("seconds", "simulations")}


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    peer = {"pyabc": with_pyabc, "pymc": with_pymc}[sys.argv[1]]
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps(peer(load(sys.argv[2]), float(sys.argv[3]), Path(folder))))
