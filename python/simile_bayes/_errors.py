"""The package's exceptions and its warning."""

import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from numpy.random import Generator

from ._random import Source

T = TypeVar("T")

_FLAGS = "method|seed|chains|draws|warmup|ess|intervals|sims|threads|runs|rows|at|box|design|components"
_FLAGS += "|summary|budget"
_FLAG = re.compile(rf"(?<![\w-])--({_FLAGS}|emulator|out|max-time|delimiter|decimal|encoding|sheet|header)\b")


def in_python_words(message: str) -> str:
    """A message of the library, with keyword arguments in place of the command's flags."""
    message = re.sub(r"`simile resume RUN --(\w+) (\w+)`", r"`resume(\1=\2)`", message)
    message = re.sub(r"`simile resume( RUN)?`", "`resume`", message).replace("--force", "`force=True`")
    message = message.replace("--no-solve", "`solve=False`").replace("--by loo", '`by="loo"`')
    message = re.sub(r"--method (auto|counted|paper|smc|emulator)\b", r'`method="\1"`', message)
    message = re.sub(rf"--({_FLAGS}) (\d[\de.]*\d|\d)\b", r"`\1=\2`", message)
    return _FLAG.sub(lambda flag: f"`{flag[1].replace('-', '_')}`", message)


class SimileError(Exception):
    """The base of this package's exceptions."""

    partial: Any = None
    """What there was of the result when the work stopped. A partial `Fit` can be resumed."""

    def __init__(self, message: str) -> None:
        super().__init__(in_python_words(message))


class InputError(SimileError, ValueError):
    """The model, the data or an argument is at fault."""


class RunError(SimileError, RuntimeError):
    """Something failed while running."""


class SimulatorError(RunError):
    """A simulator or a log likelihood raised an exception, which is the `__cause__`, or returned nonsense."""

    parameters: Mapping[str, float | str] = {}
    """The values at which it was called."""
    rows: int | None = None
    """A simulator was asked for this many rows."""
    _seed: int | None = None

    @property
    def rng(self) -> Generator | None:
        """A generator in the state in which the simulator received it."""
        return None if self._seed is None else Source().seeded(self._seed)


class SimileWarning(UserWarning):
    """A check failed, or something in the model or the data looks wrong."""


def conclude(result: T, raised: BaseException | None, messages: Iterable[str]) -> T:
    """Raises what cut the work short, with the result so far, or else warns the caller's caller."""
    if raised is not None:
        vars(raised)["partial"] = result
        raise raised
    for message in messages:
        warnings.warn(in_python_words(message), SimileWarning, stacklevel=3)
    return result
