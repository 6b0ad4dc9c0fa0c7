"""Calls the user's simulators and log likelihoods, and checks what they return."""

import functools
import inspect
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._columns import as_array
from ._errors import InputError, SimileWarning, SimulatorError
from ._random import Source

_DOUBLE = np.dtype(np.float64)
_VETTING_ROWS = 100

Function: TypeAlias = Callable[..., Any]
Variable: TypeAlias = tuple[str, list[tuple[float, str]]]
"""A name, and the text that each value stands for if it holds labels."""


def takes_arrays(function: Function) -> Function:
    """Declares that a simulator takes an array of length `n` for each input: an entry for each row.

    A learned fit then calls it once for thousands of parameter values. Use it as a decorator.
    """
    marked: Any = function if inspect.isfunction(function) else functools.partial(function)
    marked._simile_takes_arrays = True
    return cast(Function, marked)


def is_for_arrays(function: Function) -> bool:
    inner = function.func if isinstance(function, functools.partial) else None
    return any(getattr(own, "_simile_takes_arrays", False) for own in (function, inner))


@dataclass(frozen=True)
class Functions:
    """The Python code of one model. Workers receive it pickled."""

    parameters: Sequence[str]
    simulators: Mapping[str, Function]
    """By the name of each of their columns."""
    log_likelihoods: Sequence[Function]
    arrays: frozenset[str] = frozenset()
    """The columns whose simulators take arrays. A function that is pickled by name may lose its own mark."""

    def simulator(self, inputs: list[Variable], primary: int, columns: list[Variable]) -> "_Simulator":
        name = columns[0][0]
        if name not in self.simulators:
            raise InputError(
                f"`{name}` is external, and no simulator was supplied for it: "
                f"pass Model(..., simulators={{{name!r}: function}}) as the model"
            )
        return _Simulator(self.simulators[name], inputs, primary, columns, name in self.arrays)

    def exact_terms(self, labels: list[list[str] | None]) -> list["_ExactTerm"]:
        return [_ExactTerm(function, self.parameters, labels) for function in self.log_likelihoods]


class _Nonsense(Exception):
    """Says what a function returned that it should not have."""


class _Simulator:
    def __init__(
        self, function: Function, inputs: list[Variable], primary: int, columns: list[Variable], arrays: bool
    ) -> None:
        self.takes_arrays = arrays
        self._function = function
        self._names = [name for name, _ in columns]
        self._what = f"the simulator of {', '.join(self._names)}"
        self._primary = [(name, dict(labels)) for name, labels in inputs[:primary]]
        taken = _taken(function, self._what, ("rng", "n"), [name for name, _ in inputs], primary)
        self._taken = [(name, i, dict(labels)) for i, (name, labels) in enumerate(inputs) if name in taken]
        self.reads = [position for _, position, _ in self._taken]
        # A worker may call from several threads, and each needs a generator of its own.
        self._spare: list[Source] = []
        self._is_vetted = False
        self._codes = [{text: code for code, text in labels} for _, labels in columns]

    def __call__(self, seed: int, rows: int, values: list[float]) -> list[bytes]:
        if self.takes_arrays:
            return self.at_points(seed, 1, rows, np.array(values).tobytes())
        # A fit makes thousands of short calls, so the usual case takes as few steps as it can.
        arguments = {}
        for name, position, labels in self._taken:
            arguments[name] = labels[values[position]] if labels else values[position]
        return self._call(seed, rows, arguments, values)

    def at_points(self, seed: int, points: int, repeats: int, packed: bytes) -> list[bytes]:
        """`packed` has the values of all the inputs, point after point."""
        values = np.frombuffer(packed).reshape(points, -1)
        arguments = {}
        for name, position, labels in self._taken:
            column = values[:, position]
            arguments[name] = np.repeat([labels[code] for code in column] if labels else column, repeats)
        return self._call(seed, points * repeats, arguments, values[0].tolist())

    def _call(self, seed: int, rows: int, arguments: Mapping[str, Any], values: list[float]) -> list[bytes]:
        try:
            source = self._spare.pop()
        except IndexError:
            source = Source()
        try:
            reply = self._function(source.seeded(seed), rows, **arguments)
            if not self._is_vetted and rows >= _VETTING_ROWS:
                self._vet(source, reply)
            if type(reply) is np.ndarray and (reply.dtype, reply.shape, 1) == (
                _DOUBLE,
                (rows,),
                len(self._names),
            ):
                return [reply.tobytes()]
            columns = zip(self._split(reply), self._names, self._codes, strict=True)
            return [_numbers(column, name, codes, rows).tobytes() for column, name, codes in columns]
        except Exception as error:
            at = {name: labels.get(x, x) for (name, labels), x in zip(self._primary, values, strict=False)}
            failure = _failure(self._what, at, error)
            failure.rows, failure._seed = rows, seed
            raise failure from (None if isinstance(error, _Nonsense) else error)
        finally:
            self._spare.append(source)

    def _vet(self, source: Source, reply: Any) -> None:
        """Rows that differ, from a generator that was never used, took their randomness from elsewhere."""
        self._is_vetted = True
        columns = zip(self._split(reply), self._names, self._codes, strict=True)
        if source.is_untouched() and any(
            len(np.unique(_numbers(column, name, codes, np.size(column)))) > 1
            for column, name, codes in columns
        ):
            warnings.warn(
                f"{self._what} does not draw from `rng`, so a seed will not repeat the result, and a fixed "
                "seed of its own would bias it. Draw from `rng`, or seed your generator with "
                "`rng.integers(2**32)`",
                SimileWarning,
                stacklevel=1,
            )

    def _split(self, reply: Any) -> Sequence[Any]:
        count = len(self._names)
        if isinstance(reply, np.ndarray) and reply.dtype.names is None:
            columns = list(reply.T) if reply.ndim == 2 else [reply]
        elif isinstance(reply, Mapping | np.ndarray) or hasattr(reply, "columns"):
            table: Any = reply
            held = (
                reply.dtype.names or () if isinstance(reply, np.ndarray) else getattr(reply, "columns", reply)
            )
            if absent := [name for name in self._names if name not in held]:
                raise _Nonsense(f"no column {absent[0]!r}, only {list(held)}")
            columns = [table[name] for name in self._names]
        elif reply is None:
            raise _Nonsense("None: does it lack a return statement?")
        elif isinstance(reply, tuple | list) and reply and np.ndim(reply[0]) > 0:
            columns = list(reply)
        else:
            columns = [reply]
        if len(columns) != count:
            raise _Nonsense(
                f"{len(columns)} column(s), but its term has {count}: return a tuple or a dict of columns, "
                f"or an array of shape (n, {count})"
            )
        return columns


def _numbers(column: Any, name: str, codes: Mapping[str, float], rows: int) -> NDArray[np.float64]:
    array = as_array(column)
    if array.shape != (rows,):
        raise _Nonsense(f"the shape {array.shape} for `{name}` when n is {rows}: it must make n rows at once")
    if array.dtype.kind in "fiub":
        numbers = array.astype(np.float64, copy=False)
    elif array.dtype.kind in "UOT":
        numbers = _from_objects(array.tolist(), name, codes)
    else:
        raise _Nonsense(f"values of type {array.dtype} for `{name}`, which must be real numbers or labels")
    # `asarray` drops a mask, and what lies under it is no simulation.
    mask = getattr(column, "_mask", None) if isinstance(column, np.ndarray) else None
    return numbers if mask is None else np.where(mask, math.nan, numbers)


def _from_objects(values: list[Any], name: str, codes: Mapping[str, float]) -> NDArray[np.float64]:
    # A label that the data never show is a possible outcome, which lands in none of their cells.
    unseen = max(codes.values(), default=0) + 1

    def number(value: Any) -> float:
        if not isinstance(value, str):
            return math.nan if value is None else float(value)
        if value in codes:
            return codes[value]
        # The data's labels have been through the reader, which makes "TRUE" 1 and "07" 7.
        [(_, read)] = _core.Data.from_columns([(name, [value])]).columns()
        if isinstance(read, bytes):
            x = float(np.frombuffer(read)[0])
            return codes.get(repr(x).removesuffix(".0"), unseen) if codes and not math.isnan(x) else x
        if not codes:
            raise _Nonsense(
                f"the label {value!r} for `{name}`, but there are no data with labels in that column"
            )
        if read[0] not in codes and (near := [text for text in codes if text.lower() == read[0].lower()]):
            raise _Nonsense(f"the label {value!r} for `{name}`, which the data spell {near[0]!r}")
        return codes.get(read[0], unseen)

    numbers = {value: number(value) for value in set(values)}
    return np.fromiter(map(numbers.__getitem__, values), np.float64, len(values))


class _ExactTerm:
    def __init__(self, function: Function, parameters: Sequence[str], labels: list[list[str] | None]) -> None:
        self._labels = labels
        self._function = function
        self._parameters = parameters
        self._what = f"the log likelihood {getattr(function, '__name__', type(function).__name__)}"
        self._taken = _taken(function, self._what, (), parameters, len(parameters))

    def __call__(self, values: list[float]) -> float:
        each = iter(values)
        known: dict[str, Any] = {
            name: next(each) if labels is None else {label: next(each) for label in labels}
            for name, labels in zip(self._parameters, self._labels, strict=True)
        }
        try:
            value = self._function(**{name: known[name] for name in self._taken})
            if value is None or np.ndim(value) > 0:
                what = "None" if value is None else "an array"
                raise _Nonsense(f"{what}: it must return one number, summed over its data")
            if value == math.inf:
                raise _Nonsense("infinity, which no log likelihood can be")
            return float(value)
        except Exception as error:
            raise _failure(self._what, known, error) from (None if isinstance(error, _Nonsense) else error)


def _taken(
    function: Function, what: str, leading: Sequence[str], offered: Sequence[str], primary: int
) -> list[str]:
    """The inputs that a function names. With `**kwargs`, it also gets the first `primary` of them."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return list(offered[:primary])
    is_open = any(own.kind is own.VAR_KEYWORD for own in signature.parameters.values())
    names = [
        name for i, name in enumerate(offered) if name in signature.parameters or (is_open and i < primary)
    ]
    try:
        signature.bind(*leading, **dict.fromkeys(names))
    except TypeError as error:
        call = ", ".join([*leading, *(f"{name}=..." for name in offered)])
        raise InputError(f"{what} cannot be called as f({call}), nor with fewer of them: {error}") from None
    return names


def _failure(what: str, at: Mapping[str, float | str], error: Exception) -> SimulatorError:
    values = ", ".join(f"{name}={value!r}" for name, value in at.items())
    why = f"it returned {error}" if isinstance(error, _Nonsense) else f"{type(error).__name__}: {error}"
    failure = SimulatorError(f"{what} failed at {values}: {why}")
    failure.parameters = at
    return failure
