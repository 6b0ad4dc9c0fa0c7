"""Columns in memory: which of their values share a row, and what each value means."""

import math
import numbers
import sys
from collections.abc import Sequence
from datetime import timedelta
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._errors import InputError

Columns: TypeAlias = list[tuple[Any, Any]]


def paired(columns: Columns) -> list[Columns]:
    """Tables in which position pairs the values as pandas would, which is by index for a Series.

    Columns that pandas could not pair, or that share no row, go into different tables. Separate terms can
    use them, and a term that needs both is refused.
    """
    pandas: Any = sys.modules.get("pandas")
    if pandas is None:
        return [columns]
    columns = [(name, _as_series(values)) for name, values in columns]
    series = _aligned(
        {i: own for i, (_, own) in enumerate(columns) if isinstance(own, pandas.Series)}, pandas
    )
    indexes = _distinct([own.index for own in series.values()])

    def table(position: int) -> int:
        if position in series:
            return next(i for i, index in enumerate(indexes) if index.equals(series[position].index))
        values = columns[position][1]
        rows = len(values) if hasattr(values, "__len__") else 1
        # Beside an index that only counts the rows, a column of another length just ends sooner or later.
        fits = [len(index) == rows or index.equals(pandas.RangeIndex(len(index))) for index in indexes]
        return 0 if fits == [True] else len(indexes)

    tables: dict[int, Columns] = {}
    for position, (name, values) in enumerate(columns):
        tables.setdefault(table(position), []).append((name, series.get(position, values)))
    return list(tables.values()) or [[]]


def _as_series(values: Any) -> Any:
    """An xarray with a coordinate is indexed as a Series is."""
    return values.to_series() if getattr(values, "indexes", None) and values.ndim == 1 else values


def _distinct(indexes: Sequence[Any]) -> list[Any]:
    distinct: list[Any] = []
    for index in indexes:
        if not any(index.equals(other) for other in distinct):
            distinct.append(index)
    return distinct


def _aligned(series: dict[int, Any], pandas: Any) -> dict[int, Any]:
    """All on the union of their indexes, unless a label repeats or none is shared."""
    indexes = _distinct([own.index for own in series.values()])
    if len(indexes) < 2 or not all(index.is_unique for index in indexes):
        return series
    try:
        frame = pandas.DataFrame(series)
    except (TypeError, ValueError):
        return series
    return dict(frame.items()) if len(frame) < sum(map(len, indexes)) else series


def as_array(values: Any) -> NDArray[Any]:
    """As `np.asarray`, which would fill the nulls of a chunked Arrow dictionary with other rows' values."""
    if hasattr(getattr(values, "type", None), "index_type"):
        values = values.cast(values.type.value_type)
    return np.asarray(values)


def as_column(name: str, values: Any, model: _core.Model) -> bytes | list[str]:
    """Doubles, or else the text that a file would hold."""
    # NumPy would spell the numbers of a mixed list its own way.
    array = np.asarray(values, dtype=object) if isinstance(values, list | tuple) else as_array(values)
    if array.ndim > 1 or (array.ndim == 0 and array.dtype == object and not np.isscalar(values)):
        raise InputError(f"the column {name!r} must be a list or an array of one dimension")
    array = np.atleast_1d(array)
    missing = np.zeros(array.shape, bool)
    if isinstance(values, np.ma.MaskedArray):
        missing |= np.ma.getmaskarray(values)
    elif hasattr(values, "isna"):
        missing |= np.asarray(values.isna())
    if array.dtype.kind == "f" and array.dtype.itemsize < 8:
        # By way of its shortest digits, so that a float32 0.1 stays 0.1 and the resolution can be seen.
        array = array.astype(str).astype(np.float64)
    if array.dtype.kind in "fiub":
        return np.where(missing, math.nan, array.astype(np.float64)).tobytes()
    # Dates must not pass for the numbers that `tolist` makes of them.
    items = list(array) if array.dtype.kind in "mM" else array.tolist()
    items = [None if absent else _plain(item) for item, absent in zip(items, missing, strict=True)]
    if model.reads(name) and any(isinstance(item, timedelta | np.timedelta64) for item in items):
        raise InputError(
            f"the column {name!r} holds durations, and the model's unit of time is unknown: divide by it, "
            'as in `column / np.timedelta64(1, "h")`'
        )
    return [_cell(item) for item in items]


def _plain(item: Any) -> object:
    """`None` for every library's missing value, and Python's own value for an Arrow scalar."""
    if hasattr(item, "as_py"):
        item = item.as_py()
    if isinstance(item, np.datetime64 | np.timedelta64):
        return None if np.isnat(item) else item
    return None if item is np.ma.masked or type(item).__name__ in ("NAType", "NaTType") else item


def _cell(item: object) -> str:
    if isinstance(item, np.float32 | np.float16):
        item = float(str(item))
    if isinstance(item, numbers.Real | Decimal | np.bool_) and not isinstance(item, np.timedelta64):
        return "" if math.isnan(item) else repr(float(item))
    if isinstance(item, bytes):
        return item.decode(errors="replace")
    return "" if item is None else str(item)
