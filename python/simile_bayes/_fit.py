"""The result of a fit, and opening and resuming run folders."""

import html
import numbers
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from types import MappingProxyType
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arviz import Conversion
from ._cluster import Executor
from ._data import Data, as_arrays, as_data
from ._errors import InputError, conclude
from ._functions import Functions
from ._model import Model, StrPath, as_model
from ._results import Loo, Prediction, Summary, _Result, write_page
from ._session import Session, optional_whole


class _Draws(dict[str, NDArray[np.float64]]):
    """Draws by declared name. Those of one group are not listed, but can be looked up."""

    def __init__(self, values: Mapping[str, NDArray[np.float64]], groups: Mapping[str, list[str]]) -> None:
        super().__init__()
        self._values = values
        owners = {f"{name}[{label}]": name for name, labels in groups.items() for label in labels}
        for name in dict.fromkeys(owners.get(value, value) for value in values):
            if name in groups:
                self[name] = np.stack([values[f"{name}[{label}]"] for label in groups[name]], axis=-1)
                self[name].flags.writeable = False
            else:
                self[name] = values[name]

    def __missing__(self, name: str) -> NDArray[np.float64]:
        return self._values[name]


class Fit(_Result):
    """Draws from a posterior, their summary and the verdict on them. It prints as a table."""

    def __init__(self, posterior: _core.Posterior, model: Model | None, folder: StrPath | None) -> None:
        super().__init__(posterior.json(), posterior.table())
        self._posterior, self._model = posterior, model
        self._folder = None if folder is None else Path(folder).absolute()
        self._facts = self.to_dict()
        shape = (self._facts["chains"], self._facts["draws"])
        columns = {name: np.frombuffer(values).reshape(shape) for name, values in posterior.columns()}
        self._indexed: dict[str, dict[str, list[str]]] = self._facts.get("indexed", {})
        self._draws = _Draws({name: columns.pop(name) for name in self._facts["parameters"]}, self.groups)
        self._sampler = columns

    @property
    def draws(self) -> Mapping[str, NDArray[np.float64]]:
        """For each parameter and derived quantity, a read-only array of chains by draws.

        An indexed name `v` is chains by draws by groups, and `"v[S01]"` looks up one of them.
        """
        return MappingProxyType(self._draws)

    @property
    def groups(self) -> Mapping[str, list[str]]:
        """For each indexed name, the labels along the last axis of its draws."""
        return {name: list(indexed["labels"]) for name, indexed in self._indexed.items()}

    @property
    def trusted(self) -> bool:
        """Whether the fit finished and every check passed."""
        return bool(self._facts["trusted"])

    @property
    def finished(self) -> bool:
        """False if the fit was stopped, or ran out of time."""
        return bool(self._facts["finished"])

    @property
    def seed(self) -> int:
        """The seed that repeats the fit."""
        return int(self._facts["seed"])

    @property
    def simulations(self) -> int:
        """Every simulated row, start-up and checks included."""
        return int(self._facts["simulations"])

    @property
    def log_evidence(self) -> tuple[float, float] | None:
        """The log of the marginal likelihood and its standard error, from `method="smc"`."""
        value = self._facts.get("log_evidence")
        return None if value is None else (value, self._facts["log_evidence_se"])

    def summary(self) -> Summary:
        """The estimates and the diagnostics of each quantity."""
        summary = Summary(self.to_dict()["parameters"])
        if self._facts["draws"]:
            summary._table = "\n".join(self._posterior.full_table().splitlines()[: len(summary) + 1])
        return summary

    @overload
    def predict(
        self, data: Data | None = None, *, summary: str | Sequence[str], **options: Any
    ) -> Prediction: ...
    @overload
    def predict(
        self, data: Data | None = None, *, summary: None = None, **options: Any
    ) -> dict[str, NDArray[Any]]: ...
    def predict(  # type: ignore[misc]
        self,
        data: Data | None = None,
        *,
        summary: str | Sequence[str] | None = None,
        at: Mapping[str, float | str | Iterable[float | str]] | None = None,
        rows: float | None = None,
        budget: float | None = None,
        model: Model | None = None,
        seed: int | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Prediction | dict[str, NDArray[Any]]:
        """New rows from the fitted model, or the posterior of a `summary` of them. Nothing is censored.

        Args:
            data: A table with the covariates of each setting. Without it or `at`, those of the fitted data.
            summary: One or more, such as `"quantile(hours, 0.1)"` or `"mean(hours > 10000)"`.
            at: A value, or several, of each covariate. For an index, `"new"` is a new group.
            rows: How many rows to make. With a summary, the size of the sample that it is taken of.
            budget: The most simulations for the summaries at one setting.
            model: Brings the Python simulators, for a fit that was loaded.
            seed: By default, that of the fit.
            threads: How many threads to use.
            progress: Whether to show progress. By default, only in a terminal or a notebook.
        """
        stored, counts = (
            self._posterior.model(),
            {"rows": rows, "budget": budget, "seed": seed, "threads": threads},
        )
        asked = {
            "table": None if data is None else as_data(data, stored),
            "at": [(name, value) for name, values in (at or {}).items() for value in _settings(name, values)],
            "summaries": [summary] if isinstance(summary, str) else list(summary or ()),
            **{name: optional_whole(name, count) for name, count in counts.items()},
        }
        functions = _functions_of(model or self._model, stored)
        with Session(None, progress=progress) as session:
            forms, draws, table = _core.predict(self._posterior, functions, asked, session.display)
        result = Prediction(forms, draws)
        return conclude(result if table is None else as_arrays(table), None, result.warnings)

    def loo(self) -> Loo:
        """How well each row is predicted from all the others, by Pareto-smoothed importance sampling."""
        result = Loo(*self._posterior.loo())
        return conclude(result, None, result.warnings)

    def to_arviz(
        self,
        *,
        log_likelihood: bool | None = None,
        posterior_predictive: bool | None = None,
        model: Model | None = None,
    ) -> Any:
        """The draws as `InferenceData` under ArviZ 0.x, or as a `DataTree` under ArviZ 1.x.

        A `DataTree` allows no `/` in a name, so there `m/s` is `m_per_s`. An indexed name has a dimension
        that is named after its index, with the labels as coordinates.

        `observed_data`, `log_likelihood` and `posterior_predictive` have a value for each unit of the data.
        The last two are there if they can be had and are not huge; `True` insists, and `False` leaves one
        out. `model` brings the Python simulators, for a fit that was loaded.
        """
        conversion, model = (
            Conversion(self._posterior, self._draws, self._sampler, self._indexed),
            model or self._model,
        )
        functions = None if model is None else _functions_of(model, self._posterior.model())
        conversion.add_rows(functions, log_likelihood, posterior_predictive)
        return conversion.result()

    def report(self, path: StrPath) -> Path:
        """Writes the report, as one self-contained HTML page."""
        return write_page(path, self._posterior.html())

    def save(self, path: StrPath, *, force: bool = False) -> Path:
        """Writes a run folder. A run that is already there is replaced only with `force`."""
        self._posterior.save(os.fspath(path), force)
        return Path(path)

    def resume(
        self,
        *,
        model: Model | None = None,
        ess: float | None = None,
        budget: float | None = None,
        threads: int | None = None,
        max_time: float | timedelta | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> "Fit":
        """Carries on, as `resume` does, and returns a new fit. One that has a folder carries on in it.

        `model` brings functions in place of those that the fit had, such as a mended simulator.
        """
        model = model or self._model
        session = Session(
            None,
            ess=ess,
            budget=budget,
            threads=threads,
            max_time=max_time,
            executor=executor,
            progress=progress,
        )
        with tempfile.TemporaryDirectory() as scratch:
            folder = self._folder or self.save(Path(scratch, "run"))
            posterior, raised = _carry_on(folder, model, session)
        result = Fit(posterior, model, self._folder)
        return conclude(result, raised, result.warnings)

    def _repr_html_(self) -> str:
        # In a frame, so that the styles of the report and of the notebook stay apart.
        page = html.escape(self._posterior.html())
        style = "width:100%;height:40em;border:0"
        frame = f'<iframe sandbox title="Report" style="{style}" srcdoc="{page}"></iframe>'
        return f"{super()._repr_html_()}<details><summary>Report</summary>{frame}</details>"

    def __reduce__(self) -> tuple[Any, ...]:
        with tempfile.TemporaryDirectory() as scratch:
            folder = self.save(Path(scratch, "run"))
            return _unpickled, (
                {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()},
            )


def _settings(name: str, values: Any) -> list[float | str]:
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not listed or not all(isinstance(value, str | numbers.Real | np.bool_) for value in listed):
        raise InputError(f"`at` needs a number, a label or a list of them for `{name}`, not {values!r}")
    return [value if isinstance(value, str) else float(value) for value in listed]


def _functions_of(model: Model | None, stored: _core.Model) -> Functions:
    if model is not None and as_model(model).text.split() != stored.text.split():
        raise InputError(
            f"the run began with another model, and only its functions may change:\n{stored.text}"
        )
    return Functions(stored.parameters, {}, []) if model is None else as_model(model)._functions


def _unpickled(files: Mapping[str, bytes]) -> Fit:
    with tempfile.TemporaryDirectory() as scratch:
        for name, contents in files.items():
            Path(scratch, name).write_bytes(contents)
        return Fit(_core.Posterior(scratch), None, None)


def load(path: StrPath) -> Fit:
    """Opens a run folder. Nothing is simulated, and no code is run."""
    return Fit(_core.Posterior(os.fspath(path)), None, path)


def resume(
    path: StrPath,
    model: Model | None = None,
    *,
    ess: float | None = None,
    budget: float | None = None,
    threads: int | None = None,
    max_time: float | timedelta | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Fit:
    """Carries on with a run folder, to the very draws that an uninterrupted run would have given.

    A folder never holds code, so a run that had Python functions needs its `model` again. With `ess`, even a
    finished run goes on until every parameter has that many effective draws. `budget` raises the run's own,
    and counts the simulations so far: a run that fell short of them goes on.
    """
    session = Session(
        None, ess=ess, budget=budget, threads=threads, max_time=max_time, executor=executor, progress=progress
    )
    posterior, raised = _carry_on(path, model, session)
    result = Fit(posterior, model, path)
    return conclude(result, raised, result.warnings)


def _carry_on(
    path: StrPath, model: Model | None, session: Session
) -> tuple[_core.Posterior, BaseException | None]:
    def functions_for(stored: _core.Model) -> Functions:
        functions = _functions_of(model, stored)
        if session.pool is not None:
            session.pool.use(functions)
        return functions

    with session:
        return _core.resume(os.fspath(path), functions_for, session.options, session.display)
