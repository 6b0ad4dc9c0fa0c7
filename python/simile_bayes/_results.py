"""Results that are tables: summaries, studies, calibrations, comparisons and predictions."""

import html
import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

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


class LooComparison(_Result):
    """The result of `compare(…, by="loo")`."""

    @property
    def trusted(self) -> bool:
        """Whether every fit passed its checks, and every row's estimate is reliable."""
        return bool(self.to_dict()["trusted"])

    @property
    def ranking(self) -> dict[str, dict[str, Any]]:
        """For each model, best first: `elpd_loo`, `elpd_diff`, their standard errors, `p_loo` and more."""
        return {model.pop("name"): model for model in self.to_dict()["models"]}


class Loo(_Result):
    """The result of `Fit.loo`."""

    def __init__(self, as_json: str, table: str) -> None:
        super().__init__(as_json, table)
        facts = self.to_dict()
        self.trusted: bool = facts["trusted"]
        """Whether the fit is trusted, and every row's estimate reliable."""
        self.elpd, self.se, self.p_loo = (
            float("nan" if facts[key] is None else facts[key]) for key in ("elpd_loo", "elpd_loo_se", "p_loo")
        )
        self.pointwise, self.pareto_k, self.counts, self.lines = (
            np.array([row[key] for row in facts["rows"]], dtype=kind)
            for key, kind in (("elpd_loo", float), ("pareto_k", float), ("count", int), ("line", int))
        )


class Prediction(_Reported):
    """The result of `Fit.predict` with a summary."""

    def __init__(self, forms: tuple[str, str, str], draws: list[bytes]) -> None:
        super().__init__(*forms)
        self.draws: list[NDArray[np.float64]] = [np.frombuffer(values) for values in draws]
        """For each of `predictions`, its value at each posterior draw that was used."""

    @property
    def predictions(self) -> list[dict[str, Any]]:
        """For each setting and summary: `at`, `summary`, `mean`, `sd`, `q2.5`, `q50` and `q97.5`."""
        return list(self.to_dict()["predictions"])

    @property
    def trusted(self) -> bool:
        """Whether the fit is trusted, and enough could be simulated for every summary."""
        return bool(self.to_dict()["trusted"])

    @property
    def notes(self) -> list[str]:
        """What is worth knowing, such as that a setting lies outside the data."""
        return [in_python_words(note) for note in self.to_dict()["notes"]]
