"""Results that are tables: a summary, a study, a calibration and a comparison."""

import html
import json
from pathlib import Path
from typing import Any

from ._errors import InputError, in_python_words
from ._model import StrPath


def preformatted(table: str, warnings: list[str]) -> str:
    items = "".join(f"<li>{html.escape(warning)}</li>" for warning in warnings)
    return f"<pre>{html.escape(table)}</pre>" + (f"<ul>{items}</ul>" if items else "")


def write_page(path: StrPath, page: str) -> Path:
    file = Path(path)
    if file.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"a report is one HTML page, so {file} must end in .html")
    file.write_text(page, encoding="utf-8")
    return file


class Summary(dict[str, dict[str, float | None]]):
    """For each quantity, its estimates and diagnostics.

    The keys are `mean`, `sd`, `q2.5`, `q50`, `q97.5`, `mcse_mean`, `ess_bulk`, `ess_tail` and `rhat`.
    It prints as a table, and `pandas.DataFrame(summary).T` makes a frame of it.
    """

    _table = ""

    def __repr__(self) -> str:
        return self._table or super().__repr__()

    def _repr_html_(self) -> str:
        return preformatted(repr(self), [])


class _Result:
    def __init__(self, as_json: str, table: str) -> None:
        self._json, self._table = as_json, in_python_words(table)

    def to_dict(self) -> dict[str, Any]:
        """Everything, as the command prints it with `--json`."""
        return dict(json.loads(self._json))

    @property
    def warnings(self) -> list[str]:
        """What the checks found, each with what to do about it."""
        return [in_python_words(warning) for warning in self.to_dict().get("warnings", [])]

    def __repr__(self) -> str:
        return self._table

    def _repr_html_(self) -> str:
        return preformatted(self._table, self.warnings)


class _Reported(_Result):
    def __init__(self, as_json: str, table: str, page: str) -> None:
        super().__init__(as_json, table)
        self._page = page

    def report(self, path: StrPath) -> Path:
        """Writes the table and its plots as one self-contained HTML page."""
        return write_page(path, self._page)


class Study(_Reported):
    """The result of `study`."""

    @property
    def recommendation(self) -> str:
        """Which setting to use, and why."""
        return in_python_words(self.to_dict()["recommendation"])

    @property
    def warnings(self) -> list[str]:
        """Says so if the study ran out of time."""
        return [] if self.to_dict()["finished"] else ["the study is unfinished: it stopped early"]


class Calibration(_Reported):
    """The result of `calibrate`."""

    @property
    def passed(self) -> bool:
        """Whether it finished, and every parameter's ranks look uniform."""
        return bool(self.to_dict()["passed"])


class Comparison(_Result):
    """The result of `compare`."""

    @property
    def trusted(self) -> bool:
        """Whether every fit passed its checks."""
        return bool(self.to_dict()["trusted"])

    @property
    def probabilities(self) -> dict[str, float]:
        """Each model's probability given the data, if all were equally likely before. Best first."""
        return {model["name"]: model["probability"] for model in self.to_dict()["models"]}
