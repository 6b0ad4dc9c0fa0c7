"""What a process pool must not change: the run's lock, the draws and the user's exception."""

import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import traceback
from concurrent.futures import ProcessPoolExecutor

import pytest
from support import NORMAL, SAMPLE, normal_model, same_draws

import simile_bayes as sb

pytestmark = pytest.mark.filterwarnings("ignore::simile_bayes.SimileWarning")
forks = pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
SHORT = {"seed": 1, "ess": 100, "solve": False}


@forks
def test_forked_workers_do_not_hold_the_run(tmp_path):
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        fit = sb.fit(NORMAL, SAMPLE, executor=pool, out=tmp_path / "run", **SHORT)
        longer = fit.resume(ess=2000)
        assert longer.draws["mu"].size > fit.draws["mu"].size
        assert pool.submit(sb.resume, tmp_path / "run").result().finished


@forks
def test_a_run_resumes_while_the_workers_of_its_killed_caller_live(tmp_path):
    caller = f"""
import multiprocessing, time
from concurrent.futures import ProcessPoolExecutor
import simile_bayes as sb

class Pool(ProcessPoolExecutor):
    def submit(self, *task):
        super().submit(*task).result()
        print(flush=True)
        time.sleep(600)

sb.fit({NORMAL!r}, {SAMPLE}, executor=Pool(2, multiprocessing.get_context("fork")), out="run", **{SHORT})
"""
    command = [sys.executable, "-c", caller]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, start_new_session=True) as process:
        try:
            assert process.stdout.readline()
            with pytest.raises(sb.InputError, match="in use"):
                sb.resume(tmp_path / "run")
            process.kill()
            process.wait()
            assert same_draws(sb.resume(tmp_path / "run"), sb.fit(NORMAL, SAMPLE, **SHORT))
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def test_a_second_attempt_in_the_same_process_is_refused_and_leaves_the_lock(tmp_path):
    refusals = []

    def simulator(rng, n, mu):
        if not refusals:
            with pytest.raises(sb.InputError, match="in use"):
                sb.resume(tmp_path / "run")
            command = [sys.executable, "-m", "simile_bayes", "resume", tmp_path / "run"]
            refusals.append(subprocess.run(command, capture_output=True, text=True).stderr)
        return rng.normal(mu, 1, n)

    sb.fit(normal_model(simulator), SAMPLE, out=tmp_path / "run", **SHORT)
    assert "in use" in refusals[0]


def test_workers_take_on_the_instruction_set_of_the_caller(monkeypatch):
    here = sb.fit(NORMAL, SAMPLE, **SHORT)
    monkeypatch.setenv("SIMILE_ISA", "portable")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert same_draws(here, sb.fit(NORMAL, SAMPLE, executor=pool, **SHORT))


class Diverged(Exception):
    def __init__(self, step, held=None):
        super().__init__(f"at step {step}")
        self.step, self.held = step, held


def test_the_cause_of_a_failure_on_a_worker_is_the_exception_of_the_user():
    def cause(make):
        def simulator(rng, n, mu):
            raise make()

        with pytest.raises(sb.SimulatorError) as caught:
            sb.fit(normal_model(simulator), SAMPLE, executor=pool, **SHORT)
        assert "in simulator" in "".join(traceback.format_exception(caught.value))
        return caught.value.__cause__

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        absent = cause(lambda: FileNotFoundError(2, "absent", "mesh.dat"))
        own = cause(lambda: Diverged(7))
        unpicklable = cause(lambda: Diverged(8, threading.Lock()))
    assert (type(absent), absent.filename) == (FileNotFoundError, "mesh.dat")
    assert (type(own), str(own), own.step) == (Diverged, "at step 7", 7)
    assert (type(unpicklable), str(unpicklable)) == (Diverged, "at step 8")
