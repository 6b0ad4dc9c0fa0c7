"""Data from files, dicts and frames. Frames are known by their methods, so neither library is imported."""

import math
import numbers
import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._errors import InputError
from ._model import StrPath


@dataclass(frozen=True)
class File:
    """A data file, with whatever the reader cannot find out by itself, as the flags of these names say it."""

    path: StrPath
    _: KW_ONLY
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    header: str | int | None = None


class Frame(Protocol):
    """A pandas or polars data frame."""

    @property
    def columns(self) -> Any: ...
    def __getitem__(self, name: Any, /) -> Any: ...


Table: TypeAlias = StrPath | File | Mapping[str, Any] | Frame | NDArray[Any]
Data: TypeAlias = Table | Sequence[Table]


def as_data(data: Data | None, model: _core.Model) -> _core.Data:
    tables = [] if data is None else data if isinstance(data, list | tuple) else [data]
    return _core.Data([_table(table, model) for table in tables])


def as_arrays(data: _core.Data) -> dict[str, NDArray[Any]]:
    return {
        name: np.frombuffer(values).copy() if isinstance(values, bytes) else np.array(values)
        for name, values in data.columns()
    }


def _table(table: Any, model: _core.Model) -> _core.Data:
    if isinstance(table, str | os.PathLike):
        table = File(table)
    if isinstance(table, File):
        reading = {
            name: str(value) for name, value in vars(table).items() if name != "path" and value is not None
        }
        return _core.Data.open(os.fspath(table.path), model, reading)
    if isinstance(table, np.ndarray) and table.dtype.names:
        columns = [(name, table[name]) for name in table.dtype.names]
    elif hasattr(table, "dtype") and len(getattr(table, "shape", ())) == 1:
        columns = [(getattr(table, "name", None) or "", table)]
    elif isinstance(table, Mapping) or (hasattr(table, "columns") and hasattr(table, "items")):
        columns = list(table.items())
    elif hasattr(table, "get_columns"):
        columns = [(column.name, column) for column in table.get_columns()]
    else:
        raise InputError(
            'data are a path, a dict of columns such as {"y": values}, a pandas or polars DataFrame, '
            f"an array for a lone column, or a list of these, not {type(table).__name__}"
        )
    return _core.Data.from_columns([(str(name), _column(name, values)) for name, values in columns])


def _column(name: object, values: Any) -> bytes | list[str]:
    # NumPy would spell the numbers of a mixed list its own way.
    array = np.atleast_1d(np.asarray(values, dtype=object if isinstance(values, list | tuple) else None))
    if array.ndim != 1 or (array.dtype == object and np.ndim(values) == 0 and not np.isscalar(values)):
        raise InputError(f"the column {name!r} must be a list or an array of one dimension")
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
    items = (array.astype(str) if array.dtype.kind in "mM" else array).tolist()
    return ["" if absent else _cell(item) for item, absent in zip(items, missing, strict=True)]


def _cell(item: object) -> str:
    """A value as a file would hold it."""
    if isinstance(item, np.float32 | np.float16):
        item = float(str(item))
    if isinstance(item, numbers.Real | Decimal | np.bool_):
        return "" if math.isnan(item) else repr(float(item))
    if isinstance(item, bytes):
        return item.decode(errors="replace")
    return "" if item is None else str(item)
