"""Simulators and log likelihoods in Python."""

import itertools
import multiprocessing
import os
import runpy
import signal
import threading
import time
import traceback
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
from support import EXAMPLES, SAMPLE, expected, largest_error, normal, normal_model, same_draws

import simile_bayes as sb


@pytest.fixture(scope="module")
def whole():
    """An undisturbed fit, and how many calls it made."""
    calls = itertools.count()
    fit = sb.fit(normal_model(lambda rng, n, mu: (next(calls), normal(rng, n, mu))[1]), SAMPLE, seed=1)
    return fit, next(calls)


def troubled(trouble, after):
    """A simulator that calls `trouble` once, after so many calls."""
    calls = itertools.count()

    def simulator(rng, n, mu):
        if next(calls) == after:
            trouble()
        return normal(rng, n, mu)

    return normal_model(simulator)


def test_the_numpy_example_gives_the_exact_posterior_and_a_wrong_simulator_does_not():
    example = runpy.run_path(str(EXAMPLES / "simulators/indirect.py"))
    measure, data = example["measure"], example["DATA"]
    fit = sb.fit(sb.Model(priors=example["PRIORS"], simulators={"y": measure}), data, seed=1)
    assert fit.trusted and largest_error(fit, expected("indirect")) < 4

    wrong = {"y": lambda rng, n, **params: 1.1 * measure(rng, n, **params)}
    fit = sb.fit(sb.Model(EXAMPLES / "simulators/indirect.sim", simulators=wrong), data, seed=1)
    assert largest_error(fit, expected("indirect")) > 4


def test_censoring_and_covariates_work_as_in_the_language():
    def hours(rng, n, level, slope, sigma, celsius):
        return rng.lognormal(level + slope * (1000 / (celsius + 273.15) - 2.2), sigma, n)

    model = sb.Model(
        priors={"level": "normal(8, 5)", "slope": "normal(10, 10)", "sigma": "lognormal(0, 1)"},
        simulators={"hours": sb.Simulator(hours, given="celsius", right_censored="failed == 0")},
    )
    assert largest_error(sb.fit(model, EXAMPLES / "motors/data.csv", seed=1), expected("motors")) < 4


def test_an_exact_term_multiplies_the_likelihood():
    model = normal_model(log_likelihood=lambda mu: -0.5 * 6 * (mu - 0.2) ** 2)
    precision = 1 / 4 + 4 + 6
    truth = {"mu": {"mean": (4 * 1.5 + 6 * 0.2) / precision, "sd": precision**-0.5}}
    assert largest_error(sb.fit(model, SAMPLE, seed=1), truth) < 4


def test_an_emulator_is_built_and_used_again_under_another_prior(tmp_path):
    options = {"method": "emulator", "seed": 1}
    fit = sb.fit(
        normal_model(), SAMPLE, box={"mu": (-1.5, 4.5)}, design=60, components=6, out=tmp_path, **options
    )
    narrow = sb.Model(priors={"mu": "normal(1, 0.5)"}, simulators={"y": normal})
    again = sb.fit(narrow, SAMPLE, emulator=tmp_path, **options)
    assert largest_error(fit, {"mu": {"mean": 6 / 4.25, "sd": 4.25**-0.5}}) < 4
    assert largest_error(again, {"mu": {"mean": 10 / 8, "sd": 8**-0.5}}) < 4
    built, used = (run / "emulator.bin" for run in (tmp_path, again.save(tmp_path / "again")))
    assert built.read_bytes() == used.read_bytes()


def test_labels_are_text_on_the_way_in_and_out():
    def answer(rng, n, p, cue):
        said = np.where(rng.random(n) < {"valid": p, "invalid": 1 - p}[cue], "yes", "FALSE")
        return np.where(rng.random(n) < 0.2, "unsure", said)

    model = sb.Model(priors={"p": "beta(1, 1)"}, simulators={"answer": sb.Simulator(answer, given="cue")})
    data = {"cue": ["valid"] * 8 + ["invalid"] * 2, "answer": ["yes"] * 6 + ["FALSE"] * 4}
    # Eight answers follow the cue, so the posterior is beta(9, 3).
    truth = {"p": {"mean": 0.75, "sd": (0.75 * 0.25 / 13) ** 0.5}}
    assert largest_error(sb.fit(model, data, seed=1), truth) < 4


@pytest.mark.parametrize(
    "form",
    [
        lambda u, v: (u, v),
        lambda u, v: [list(u), v.astype(np.int8)],
        lambda u, v: {"v": v, "other": u, "u": u},
        lambda u, v: np.column_stack([u, v]),
        lambda u, v: pd.DataFrame({"v": v, "u": u}),
        lambda u, v: pl.DataFrame({"v": v, "u": u}),
    ],
)
def test_columns_may_come_in_any_form(form):
    def simulator(rng, n, twice, **rest):
        assert rest == {"a": 1.5}
        return form(np.full(n, twice), np.arange(n))

    model = sb.Model("param a ~ normal(0, 1)\nlet twice = 2 * a", simulators={("u", "v"): simulator})
    table = sb.simulate(model, at={"a": 1.5}, rows=2)
    assert {name: list(values) for name, values in table.items()} == {"u": [3, 3], "v": [0, 1]}


@pytest.mark.parametrize(
    ("simulator", "phrase"),
    [
        (lambda rng, n, mu: rng.normal(mu), "n rows at once"),
        (lambda rng, n, mu: np.zeros(n - 1), "n rows at once"),
        (lambda rng, n, mu: None, "return statement"),
        (lambda rng, n, mu: (np.zeros(n), np.zeros(n)), "its term has 1"),
        (lambda rng, n, mu: {"x": np.zeros(n)}, "no column 'y'"),
        (lambda rng, n, mu: np.zeros(n, complex), "real numbers"),
        (lambda rng, n, mu: ["yes"] * n, "the label 'yes'"),
        (lambda rng, n, m: np.zeros(n), "cannot be called"),
        (lambda mu: 0, "cannot be called"),
    ],
)
def test_a_wrong_simulator_is_told_what_is_wrong(simulator, phrase):
    with pytest.raises(sb.SimileError, match=phrase):
        sb.fit(normal_model(simulator), SAMPLE, seed=1)


def test_an_exception_has_its_traceback_and_values_and_the_run_resumes(whole, tmp_path):
    fit, calls = whole
    with pytest.raises(sb.SimulatorError, match=r"mu=.*ZeroDivisionError") as caught:
        sb.fit(troubled(lambda: 1 / 0, calls * 3 // 4), SAMPLE, seed=1, out=tmp_path / "run")
    error = caught.value
    assert "1 / 0" in "".join(traceback.format_exception(error))
    assert isinstance(error.__cause__, ZeroDivisionError) and list(error.parameters) == ["mu"] and error.rows

    with pytest.raises(sb.InputError, match="simulators="):
        sb.resume(tmp_path / "run")
    with pytest.raises(sb.InputError, match="another model"):
        sb.resume(tmp_path / "run", sb.Model(priors={"mu": "normal(0, 3)"}, simulators={"y": normal}))
    # It would fail again if it had to start again.
    assert same_draws(fit, sb.resume(tmp_path / "run", troubled(lambda: 1 / 0, calls * 3 // 4)))


def test_a_failed_call_can_be_repeated_and_spawned_generators_follow_the_seed():
    def fail(rng, n, mu):
        raise ValueError(n, mu, rng.random(), rng.spawn(1)[0].random())

    with pytest.raises(sb.SimulatorError) as caught:
        sb.fit(normal_model(fail), SAMPLE)
    with pytest.raises(ValueError) as repeated:
        fail(caught.value.rng, caught.value.rows, **caught.value.parameters)
    assert repeated.value.args == caught.value.__cause__.args

    model = normal_model(lambda rng, n: rng.spawn(1)[0].random(n) + rng.spawn(1)[0].random(n))
    a, b = (sb.simulate(model, at={"mu": 0}, rows=1e5, seed=1, threads=threads)["y"] for threads in (1, 4))
    assert np.array_equal(a, b) and len(set(a)) == len(a) and a.var() == pytest.approx(1 / 6, rel=0.02)


def test_a_simulator_with_randomness_of_its_own_is_warned_of():
    with pytest.warns(sb.SimileWarning, match="does not draw from `rng`"):
        sb.simulate(normal_model(lambda rng, n: np.random.default_rng(0).random(n)), at={"mu": 0})


def test_an_exception_in_an_exact_term_can_be_resumed_too():
    calls = itertools.count()
    with pytest.raises(sb.SimulatorError, match="log likelihood") as caught:
        sb.fit(normal_model(log_likelihood=lambda mu: 0 / (2000 - next(calls))), SAMPLE, seed=1)
    assert same_draws(
        caught.value.partial.resume(), sb.fit(normal_model(log_likelihood=lambda: 0), SAMPLE, seed=1)
    )


def test_ctrl_c_interrupts_a_stuck_simulator_and_loses_nothing(whole):
    def stick():
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(1000)

    fit, calls = whole
    with pytest.raises(KeyboardInterrupt) as caught:
        sb.fit(troubled(stick, calls // 2), SAMPLE, seed=1)
    assert same_draws(fit, caught.value.partial.resume())


def test_many_threads_neither_deadlock_nor_share_the_function(whole):
    def run(threads):
        def simulator(rng, n, mu):
            assert threading.get_ident() == caller
            return normal(rng, n, mu)

        caller = threading.get_ident()
        return sb.fit(normal_model(simulator), SAMPLE, seed=1, threads=threads)

    with ThreadPoolExecutor(3) as pool:
        assert all(same_draws(whole[0], fit) for fit in pool.map(run, [1, 3, 8]))


def fit_normal():
    return sb.fit(normal_model(), SAMPLE, seed=1)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_can_fit(whole):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert same_draws(whole[0], pool.apply_async(fit_normal).get(timeout=300))


def test_rows_that_share_a_draw_are_refused():
    def shared(rng, n, mu):
        return mu + rng.normal(0, 0.8) + rng.normal(0, 0.6, n)

    with pytest.raises(sb.InputError, match="not independent"):
        sb.fit(sb.Model(priors={"mu": "normal(0, 3)"}, simulators={"y": shared}), SAMPLE, seed=1)


def test_a_label_in_another_case_is_named():
    def answer(rng, n, p):
        return np.where(rng.random(n) < p, "Yes", "No")

    model = sb.Model(priors={"p": "beta(1, 1)"}, simulators={"answer": answer})
    with pytest.raises(sb.SimulatorError, match="which the data spell"):
        sb.fit(model, {"answer": ["yes", "no", "yes"]}, seed=1)


def test_clauses_and_columns_reach_a_python_simulator():
    def waits(rng, n, rate, speed):
        return rng.exponential(1 / (rate * speed), n)

    clauses = dict(where='lot != "trial"', counts="n", between="(3, inf) if missing(t)", within="(1, inf)")
    model = sb.Model(
        priors={"rate": "gamma(20, 20)"},
        columns={"speed": "load / 2"},
        simulators={"t": sb.Simulator(waits, given="speed", **clauses)},
    )
    data = {"t": [1.31, 2.42, None, -1], "n": [2, 1, 3, 1], "lot": ["a", "a", "a", "trial"], "load": [2] * 4}
    estimate = sb.fit(model, data, seed=1, ess=400).summary()["rate"]
    # Three failures in 8.04 of time since entry: the posterior is gamma(23, 28.04).
    assert abs(estimate["mean"] - 23 / 28.04) < 4 * estimate["mcse_mean"] + 0.08 * estimate["sd"]
