"""Hands tasks to a Dask client or any `concurrent.futures` executor. Rust decides what goes in each."""

import contextlib
import functools
import importlib
import os
import pickle
import threading
import time
import uuid
from collections import OrderedDict
from concurrent import futures
from typing import Any, Protocol

from . import _core
from ._errors import InputError, RunError, SimulatorError
from ._functions import Functions

# A larger brief goes only to the workers that say they lack it.
_SMALL_BRIEF_BYTES = 50_000
_WAIT_SECONDS = 0.1
_RECOUNT_SECONDS = 2.0
_WORKERS_KEPT = 4


class Executor(Protocol):
    """A `dask.distributed.Client` or a `concurrent.futures.Executor`."""

    def submit(self, function: Any, /, *args: Any, **kwargs: Any) -> Any: ...


class Pool:
    """The caller's end, for one piece of work."""

    def __init__(self, executor: Any, fitted: Functions | None, source: Functions | None) -> None:
        is_client = hasattr(executor, "get_executor")
        self._client: Any = executor if is_client else getattr(executor, "_client", None)
        self._executor = executor.get_executor(pure=False) if is_client else executor
        if not hasattr(self._executor, "submit"):
            raise InputError(
                f"`executor` must be a Dask Client or a concurrent.futures.Executor, not {executor!r}"
            )
        self._code = (fitted, source)
        self._key = uuid.uuid4().hex
        self._pending: dict[futures.Future[bytes | None], tuple[int, bytes]] = {}
        self._count, self._recount_at = 0, 0.0

    def prepare(self, blueprint: bytes) -> None:
        shares_memory = isinstance(self._executor, futures.ThreadPoolExecutor)
        code = self._code if shares_memory else _pickled(self._code)
        self._brief = (_core.VERSION, blueprint, code)
        self._is_small = not isinstance(code, bytes) or len(blueprint) + len(code) <= _SMALL_BRIEF_BYTES

    def workers(self) -> int:
        if not hasattr(self._client, "nthreads"):
            return getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1
        if time.monotonic() >= self._recount_at:
            self._count = sum(self._client.nthreads().values())
            self._recount_at = time.monotonic() + _RECOUNT_SECONDS
        return self._count

    def submit(self, tasks: list[tuple[int, bytes]], *, with_brief: bool = False) -> None:
        brief = self._brief if with_brief or self._is_small else None
        for number, task in tasks:
            self._pending[self._executor.submit(simile_task, self._key, brief, task)] = (number, task)

    def collect(self) -> list[tuple[int, bytes]]:
        futures.wait(self._pending, _WAIT_SECONDS, futures.FIRST_COMPLETED)
        results = []
        # `wait` overlooks a future that was cancelled before it ran, as when an executor shuts down.
        for future in [future for future in self._pending if future.done()]:
            number, task = self._pending.pop(future)
            if future.cancelled():
                raise RunError("the executor cancelled a task: was it shut down?")
            if isinstance(error := future.exception(), SimulatorError):
                _restore_cause(error)
            if (result := future.result()) is None:
                self.submit([(number, task)], with_brief=True)
            else:
                results.append((number, result))
        return results

    def cancel(self) -> None:
        while self._pending:
            self._pending.popitem()[0].cancel()

    def close(self) -> None:
        self.cancel()
        with _lock():
            _workers.pop(self._key, None)

    def use(self, fitted: Functions) -> None:
        """For a resumed run, whose functions are known only once its folder is open."""
        self._code = (fitted, None)


def _pickled(code: object) -> bytes:
    try:
        # It pickles lambdas, closures and a notebook's functions by value. Dask depends on it.
        dumps, mend = importlib.import_module("cloudpickle").dumps, "It must not hold open files or locks"
    except ImportError:
        dumps, mend = pickle.dumps, "Define it at the top of a module, or install cloudpickle"
    try:
        return bytes(dumps(code))
    except Exception as error:
        raise InputError(f"a function of the model cannot be sent to the workers: {error}. {mend}") from error


_workers: OrderedDict[str, _core.Worker] = OrderedDict()


@functools.cache
def _lock_of(_process: int) -> threading.Lock:
    return threading.Lock()


def _lock() -> threading.Lock:
    # One for each process, since a fork may copy a lock that is held.
    return _lock_of(os.getpid())


def simile_task(key: str, brief: tuple[str, bytes, Any] | None, task: bytes) -> bytes | None:
    """Runs on a worker, which builds each problem once. `None` asks for the brief."""
    with _lock():
        if key not in _workers:
            if brief is None:
                return None
            version, blueprint, code = brief
            if version != _core.VERSION:
                raise RunError(f"a worker has simile-bayes {_core.VERSION}: install {version} there, as here")
            _workers[key] = _core.Worker(
                blueprint, *(pickle.loads(code) if isinstance(code, bytes) else code)
            )
        _workers.move_to_end(key)
        worker = _workers[key]
        if len(_workers) > _WORKERS_KEPT:
            _workers.popitem(last=False)
    try:
        return worker.run(task)
    except SimulatorError as error:
        _pack_cause(error)
        raise


def _pack_cause(error: SimulatorError) -> None:
    """Pickle drops an exception's cause, but keeps its attributes."""
    if (cause := error.__cause__) is None:
        return
    # Unpickling calls the class with `args`, which a constructor of its own may refuse or garble, and an
    # attribute may not pickle at all. The first form that comes back with the same words is sent.
    kind = type(cause)
    for form in (cause, (kind, cause.args, vars(cause)), (kind, (str(cause),), {})):
        with contextlib.suppress(Exception):
            packed = _pickled(form)
            if str(_unpack(packed)) == str(cause):
                vars(error)["_packed_cause"] = packed
                return


def _unpack(packed: bytes) -> BaseException:
    form = pickle.loads(packed)
    if isinstance(form, BaseException):
        return form
    kind, arguments, attributes = form
    cause: BaseException = kind.__new__(kind)
    cause.args = arguments
    vars(cause).update(attributes)
    return cause


def _restore_cause(error: SimulatorError) -> None:
    """A process pool puts the worker's traceback where the cause was. It becomes the cause's own cause."""
    if (packed := vars(error).pop("_packed_cause", None)) is None:
        return
    # The class may be one that only the worker can import. The traceback then has to do.
    with contextlib.suppress(Exception):
        cause = _unpack(packed)
        if type(error.__cause__) is not type(cause):
            cause.__cause__, error.__cause__ = error.__cause__, cause
