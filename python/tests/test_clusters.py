"""Executors: a real Dask cluster on this machine, and those of the standard library."""

import itertools
import multiprocessing
import os
import signal
import threading
import time
import traceback
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster
from support import NORMAL, SAMPLE, normal_model, same_draws

import simile_bayes as sb

# Short runs keep these tests quick, and need not be trusted to be equal.
pytestmark = pytest.mark.filterwarnings("ignore::simile_bayes.SimileWarning")
SHORT = {"seed": 1, "ess": 100}


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def logged(folder, *, die_after=None, ballast=0):
    """A model whose simulator notes its rows by process. It is slow enough to be worth sending away."""
    home, calls, padding = os.getpid(), [], np.zeros(ballast)

    def simulator(rng, n, mu):
        calls.append(n)
        if os.getpid() != home and len(calls) == die_after:
            try:
                (folder / "killed").touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)
            except FileExistsError:
                pass
        with (folder / f"{os.getpid()}.rows").open("a") as log:
            print(n, file=log)
        time.sleep(n * 2e-6)
        return rng.normal(mu, 1, n) + padding.sum()

    return normal_model(simulator)


def rows_away(folder):
    """How many rows each other process simulated."""
    logs = [log for log in folder.glob("*.rows") if log.stem != str(os.getpid())]
    return [sum(map(int, log.read_text().split())) for log in logs]


@pytest.mark.parametrize("method", [{}, {"method": "smc"}, {"method": "emulator", "design": 30, "sims": 2e4}])
def test_dask_gives_the_same_draws(client, tmp_path, method):
    there = sb.fit(logged(tmp_path), SAMPLE, executor=client, **method, **SHORT)
    here = sb.fit(normal_model(), SAMPLE, **method, **SHORT)
    assert same_draws(here, there) and here.simulations == there.simulations
    assert len(rows_away(tmp_path)) == 2 and sum(rows_away(tmp_path)) > there.simulations / 4
    assert not same_draws(here, sb.fit(normal_model(), SAMPLE, **method, seed=2, ess=100))


def test_dask_gives_the_same_draws_when_a_worker_is_killed(client, tmp_path):
    # The ballast makes the brief too large for every task, so the new worker must ask for it.
    there = sb.fit(logged(tmp_path, die_after=30, ballast=10_000), SAMPLE, executor=client, **SHORT)
    assert (tmp_path / "killed").exists()
    assert same_draws(there, sb.fit(normal_model(), SAMPLE, **SHORT))
    client.wait_for_workers(2, timeout=120)


def test_dask_gives_the_same_calibration_and_study(client, tmp_path):
    def source(rng, n, mu):
        (tmp_path / f"{os.getpid()}.rows").write_text("1")
        return rng.normal(mu, 1, n)

    options = {"runs": 10, "source": normal_model(source), **SHORT}
    there = sb.calibrate(NORMAL, SAMPLE, executor=client, **options)
    assert len(rows_away(tmp_path)) == 2
    assert there.to_dict() == sb.calibrate(NORMAL, SAMPLE, **options).to_dict()

    options = {"at": {"mu": 1}, "intervals": 5, "sims": 1e3, "draws": 100, "seed": 1}
    here, there = (
        sb.study(NORMAL, SAMPLE, executor=on, **options).to_dict()["trials"] for on in (None, client)
    )
    assert [trial["parameters"] for trial in here] == [trial["parameters"] for trial in there]


def test_an_exception_on_a_worker_reaches_the_caller_and_the_run_resumes(client):
    home = os.getpid()
    model = normal_model(lambda rng, n, mu: rng.normal(mu, 1, n) * (1 / (os.getpid() == home)))
    with pytest.raises(sb.SimulatorError, match="ZeroDivisionError") as caught:
        sb.fit(model, SAMPLE, executor=client, **SHORT)
    assert list(caught.value.parameters) == ["mu"]
    assert "<lambda>" in "".join(traceback.format_exception(caught.value))
    resumed = caught.value.partial.resume(
        model=normal_model(lambda rng, n, mu: rng.normal(mu, 1, n)), executor=client
    )
    assert same_draws(resumed, sb.fit(model, SAMPLE, **SHORT))


def test_the_standard_executors_give_the_same_draws(tmp_path):
    here = sb.fit(normal_model(), SAMPLE, **SHORT)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert same_draws(here, sb.fit(logged(tmp_path), SAMPLE, executor=pool, **SHORT))
    assert rows_away(tmp_path)

    lock, threads = threading.Lock(), set()

    def unpicklable(rng, n, mu):
        with lock:
            threads.add(threading.get_ident())
        return rng.normal(mu, 1, n)

    with ThreadPoolExecutor(2) as pool:
        assert same_draws(here, sb.fit(normal_model(unpicklable), SAMPLE, executor=pool, **SHORT))
    assert len(threads) > 1
    with ProcessPoolExecutor(1) as pool, pytest.raises(sb.InputError, match="cannot be sent"):
        sb.fit(normal_model(unpicklable), SAMPLE, executor=pool)


def test_an_executor_that_is_shut_down_stops_the_fit_and_loses_nothing():
    calls = itertools.count()

    def simulator(rng, n, mu):
        if next(calls) == 0:
            pool.shutdown(wait=False, cancel_futures=True)
        time.sleep(n * 2e-6)
        return rng.normal(mu, 1, n)

    with ThreadPoolExecutor(1) as pool, pytest.raises(RuntimeError) as caught:
        sb.fit(normal_model(simulator), SAMPLE, executor=pool, **SHORT)
    assert same_draws(
        caught.value.partial.resume(model=normal_model()), sb.fit(normal_model(), SAMPLE, **SHORT)
    )
