"""The result of a fit, and opening and resuming run folders."""

import html
import importlib
import os
import tempfile
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._cluster import Executor
from ._errors import InputError, conclude
from ._functions import Functions
from ._model import Model, StrPath, as_model
from ._results import Summary, _Result, write_page
from ._session import Session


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

    def to_arviz(self) -> Any:
        """The draws as `InferenceData` under ArviZ 0.x, or as a `DataTree` under ArviZ 1.x.

        A `DataTree` allows no `/` in a name, so there `m/s` is `m_per_s`. An indexed name has a dimension
        that is named after its index, with the labels as coordinates.
        """
        try:
            arviz = importlib.import_module("arviz")
        except ImportError as error:
            raise ImportError("to_arviz needs ArviZ: pip install arviz") from error
        if clash := {"chain", "draw"} & set(self._draws):
            raise InputError(f"ArviZ keeps the name `{clash.pop()}` for a dimension: rename that quantity")
        dims, coords = dict[str, list[str]](), dict[str, list[str]]()
        for name, indexed in self._indexed.items():
            dimension = "_".join(indexed["index"]).replace("/", "_per_")
            labels = indexed["labels"]
            while dimension in {"chain", "draw", *self._draws} or coords.get(dimension, labels) != labels:
                dimension += "_"
            dims[name], coords[dimension] = [dimension], labels
        groups = {
            "posterior": {name: values.copy() for name, values in self._draws.items()},
            "sample_stats": {
                name.removesuffix("__"): values.copy() for name, values in self._sampler.items()
            },
        }
        groups = {name: group for name, group in groups.items() if group}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups, coords=coords, dims=dims)
        renamed = dict(zip(self._draws, _without_slashes(self._draws), strict=True))
        axes = {"coords": coords, "dims": {renamed[name]: dims[name] for name in dims}} if dims else {}
        return arviz.from_dict({name: _without_slashes(group) for name, group in groups.items()}, **axes)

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
            None, ess=ess, threads=threads, max_time=max_time, executor=executor, progress=progress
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


def _without_slashes(group: Mapping[str, Any]) -> dict[str, Any]:
    renamed: dict[str, Any] = {}
    for name, values in group.items():
        new = name.replace("/", "_per_")
        while new != name and (new in group or new in renamed):
            new += "_"
        renamed[new] = values
    return renamed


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
    threads: int | None = None,
    max_time: float | timedelta | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Fit:
    """Carries on with a run folder, to the very draws that an uninterrupted run would have given.

    A folder never holds code, so a run that had Python functions needs its `model` again. With `ess`, even a
    finished run goes on until every parameter has that many effective draws.
    """
    session = Session(None, ess=ess, threads=threads, max_time=max_time, executor=executor, progress=progress)
    posterior, raised = _carry_on(path, model, session)
    result = Fit(posterior, model, path)
    return conclude(result, raised, result.warnings)


def _carry_on(
    path: StrPath, model: Model | None, session: Session
) -> tuple[_core.Posterior, BaseException | None]:
    def functions_for(stored: _core.Model) -> Functions:
        if model is not None and as_model(model).text.split() != stored.text.split():
            raise InputError(
                f"the run began with another model, and only its functions may change:\n{stored.text}"
            )
        functions = Functions(stored.parameters, {}, []) if model is None else as_model(model)._functions
        if session.pool is not None:
            session.pool.use(functions)
        return functions

    with session:
        return _core.resume(os.fspath(path), functions_for, session.options, session.display)
