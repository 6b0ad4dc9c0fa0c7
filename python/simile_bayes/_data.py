"""Data from files, dicts and frames. Frames are known by their methods, so their libraries are not needed."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._columns import as_column, paired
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
    """A pandas or polars data frame, or an Arrow table."""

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
    elif hasattr(table, "column_names"):
        columns = list(zip(table.column_names, table.columns, strict=True))
    else:
        raise InputError(
            'data are a path, a dict of columns such as {"y": values}, a pandas, polars or Arrow table, '
            f"an array for a lone column, or a list of these, not {type(table).__name__}"
        )
    read = [
        _core.Data.from_columns([(str(name), as_column(str(name), values, model)) for name, values in part])
        for part in paired(columns)
    ]
    if len(read) == 1:
        return read[0]
    return _core.Data([part.named(f"data (part {i + 1}, by pandas index)") for i, part in enumerate(read)])
