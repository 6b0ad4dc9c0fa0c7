"""What surrounds one call into the library: checked options, the progress line and the executor."""

import numbers
import os
from datetime import timedelta
from typing import Any, cast

from ._cluster import Executor, Pool
from ._errors import InputError
from ._functions import Functions
from ._progress import Display

_COUNTS = (
    "seed",
    "chains",
    "draws",
    "warmup",
    "ess",
    "intervals",
    "sims",
    "budget",
    "threads",
    "design",
    "components",
)
_PATHS = ("out", "emulator")


class Session:
    def __init__(
        self,
        functions: Functions | None,
        source: Functions | None = None,
        *,
        executor: Executor | None = None,
        progress: bool | None = None,
        **given: Any,
    ) -> None:
        self.display = Display(progress)
        self.pool = None if executor is None else Pool(executor, functions, source)
        self.options: dict[str, object] = {
            **{name: optional_whole(name, given.get(name)) for name in _COUNTS},
            **{name: None if given.get(name) is None else os.fspath(given[name]) for name in _PATHS},
            "method": given.get("method"),
            "python": given.get("python"),
            "solve": bool(given.get("solve", True)),
            "force": bool(given.get("force")),
            "sides": [_side(*side) for side in (given.get("box") or {}).items()],
            "max_time": _duration(given.get("max_time")),
            "pool": self.pool,
        }

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *_: object) -> None:
        self.display.clear()
        if self.pool is not None:
            self.pool.close()


def whole(name: str, value: Any) -> int:
    """A count, which may be written as a float such as `1e7`."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 0 <= float(value) <= 2**64
        or value % 1
    ):
        raise InputError(f"`{name}` must be a whole number from 0 up, such as 5000 or 1e7, not {value!r}")
    return min(int(cast(float, value)), 2**64 - 1)


def optional_whole(name: str, value: Any) -> int | None:
    return None if value is None else whole(name, value)


def _duration(limit: Any) -> timedelta | None:
    seconds = limit.total_seconds() if isinstance(limit, timedelta) else limit
    if seconds is None:
        return None
    if not isinstance(seconds, numbers.Real) or not float(seconds) > 0:
        raise InputError(f"`max_time` must be a positive number of seconds or a timedelta, not {limit!r}")
    return timedelta(seconds=min(float(seconds), 1e9))


def _side(name: str, ends: Any) -> tuple[str, float, float]:
    try:
        low, high = ends
        return name, float(low), float(high)
    except (TypeError, ValueError):
        raise InputError(f"`box` needs (low, high) for `{name}`, not {ends!r}") from None
