"""Fitting, simulating, and the checks that take many fits."""

import math
import numbers
import os
from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import Any, Literal, overload

from numpy.typing import NDArray

from . import _core
from ._cluster import Executor
from ._data import Data, as_arrays, as_data
from ._errors import InputError, conclude
from ._fit import Fit, load
from ._functions import Functions
from ._model import Model, StrPath, as_model
from ._repeat import repeat_code
from ._results import Calibration, Comparison, LooComparison, Study
from ._session import Session, optional_whole, whole

Method = Literal["auto", "counted", "learned", "paper", "smc", "emulator"]


def fit(
    model: Model | StrPath,
    data: Data | None = None,
    *,
    seed: int | None = None,
    method: Method = "auto",
    solve: bool = True,
    budget: float | None = None,
    ess: float | None = None,
    chains: int | None = None,
    draws: float | None = None,
    warmup: float | None = None,
    intervals: int | None = None,
    sims: float | None = None,
    box: Mapping[str, tuple[float, float]] | None = None,
    design: int | None = None,
    components: int | None = None,
    emulator: StrPath | None = None,
    out: StrPath | None = None,
    force: bool = False,
    threads: int | None = None,
    max_time: float | timedelta | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Fit:
    """Finds the posterior. Whatever is not given is chosen by the method.

    A result that may be wrong is no error: it warns, and its `trusted` is false. An exception that stops the
    fit, Ctrl-C too, has the fit so far as its `partial`, which can be resumed.

    Args:
        model: A model's path, its text, or a `Model` with Python functions.
        data: A path, a `File`, a dict of columns, a pandas or polars frame, or a list of these.
        seed: The same seed gives the same draws, on any threads and any executor. By default, a new one.
        method: "auto" solves what it can, and then chooses between "counted" and "learned". "paper" is Hamada
            et al.'s, "smc" gives the evidence, and "emulator" is the paper's way for slow simulators.
        solve: Whether a body that is a known distribution may be solved, and so not simulated.
        budget: The most simulations of the whole fit, its start and its checks included.
        ess: Runs until every parameter has this many effective draws. By default 1,000.
        chains: How many chains to run.
        draws: How many draws to keep from each chain.
        warmup: How many steps each chain takes before the first kept draw.
        intervals: Uses an even grid, with this many intervals across each column.
        sims: The simulations for each term in each estimate of the likelihood.
        box: For the emulator, the range of any parameter.
        design: For the emulator, how many design points to simulate.
        components: For the emulator, the most principal components.
        emulator: A run folder whose emulator is used again, with no new design.
        out: A run folder, kept up to date so that even a killed process can be resumed.
        force: Whether a run that is already in `out` may be replaced.
        threads: How many threads to use. Python functions always run on the calling thread.
        max_time: Stops after this many seconds. The default fit stops after ten minutes.
        executor: A Dask client or a `concurrent.futures` executor to simulate on.
        progress: Whether to show progress. By default, only in a terminal or a notebook.
    """
    model = as_model(model)
    subject = _subject(model, data)
    with Session(
        model._functions, seed=seed, method=method, ess=ess, chains=chains, draws=draws, warmup=warmup,
        intervals=intervals, sims=sims, box=box, design=design, components=components, emulator=emulator,
        out=out, force=force, threads=threads, max_time=max_time, executor=executor, progress=progress,
        solve=solve, budget=budget, python=repeat_code(model, data, subject[2].tables(), out),
    ) as session:  # fmt: skip
        posterior, raised = _core.fit(subject, session.options, session.display)
    result = Fit(posterior, model, out)
    return conclude(result, raised, result.warnings)


def simulate(
    model: Model | StrPath,
    data: Data | None = None,
    *,
    at: Mapping[str, float | str],
    rows: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> dict[str, NDArray[Any]]:
    """Simulates the model's columns `at` a value of every parameter. Nothing is censored.

    Covariates come from `at`, or else from the rows of `data`, repeated as needed. By default there are as
    many `rows` as the data have, or 100.
    """
    subject, count = _subject(as_model(model), data), optional_whole("rows", rows)
    with Session(None, seed=seed, threads=threads) as session:
        table, messages = _core.simulate(subject, list(at.items()), count, session.options, session.display)
    return conclude(as_arrays(table), None, messages)


def study(
    model: Model | StrPath,
    data: Data | None = None,
    *,
    at: Mapping[str, float] | None = None,
    rows: int | None = None,
    intervals: Iterable[int] = (),
    sims: Iterable[float] = (),
    bandwidths: Iterable[float | Literal["silverman"]] = (),
    method: Literal["paper", "auto", "counted"] = "paper",
    **options: Any,
) -> Study:
    """Fits over a grid of `intervals` and `sims`, and recommends a setting.

    `bandwidths` add kernel-density likelihoods. With `at`, the study is of data simulated at those values, in
    the shape of `data` or with `rows` rows. The other `options` are those of `fit`.
    """
    if not at and (data is None or rows is not None):
        raise InputError("a study needs `data`, or `at` with the values to simulate data at")
    model = as_model(model)
    grid = (
        [whole("intervals", count) for count in _listed(intervals)],
        [whole("sims", count) for count in _listed(sims)],
        [_bandwidth(width) for width in _listed(bandwidths)],
    )
    subject, values, count = _subject(model, data), list((at or {}).items()), optional_whole("rows", rows)
    with Session(model._functions, method=method, **_known("study", options, _SAMPLING)) as session:
        forms, raised = _core.study(subject, values, count, grid, session.options, session.display)
    result = Study(*forms)
    return conclude(result, raised, result.warnings)


def calibrate(
    model: Model | StrPath,
    data: Data | None = None,
    *,
    runs: int | None = None,
    rows: int | None = None,
    source: Model | StrPath | None = None,
    **options: Any,
) -> Calibration:
    """Checks that fits to `runs` data sets, simulated from the prior, recover the truth. By default 200.

    The data sets take their rows, covariates and censoring from `data`, or have `rows` rows. With `source`,
    they come from that model instead. The other `options` are those of `fit`.
    """
    model = as_model(model)
    origin = None if source is None else _subject(as_model(source), None)[:2]
    counts = optional_whole("runs", runs), optional_whole("rows", rows)
    options = _known("calibrate", options, _SAMPLING | _ESTIMATING)
    with Session(model._functions, origin[1] if origin else None, **options) as session:
        forms, raised = _core.calibrate(
            _subject(model, data), origin, *counts, session.options, session.display
        )
    result = Calibration(*forms)
    return conclude(result, raised, result.warnings)


_Models = Mapping[str, Fit | Model | StrPath] | Iterable[Fit | Model | StrPath]


@overload
def compare(
    models: _Models, data: Data | None = None, *, by: Literal["loo"], **options: Any
) -> LooComparison: ...
@overload
def compare(
    models: _Models, data: Data | None = None, *, by: Literal["evidence"] = ..., **options: Any
) -> Comparison: ...
def compare(
    models: _Models, data: Data | None = None, *, by: str = "evidence", **options: Any
) -> Comparison | LooComparison:
    """Ranks models of the same data by their evidence, or by how well they predict. A dict gives them names.

    Each is a fit, its run folder, or a model, which is fitted to `data` now with these `options` of `fit`.
    The evidence needs fits by `method="smc"`. `by="loo"` scores each row given all the others.
    """
    if by not in ("evidence", "loo"):
        raise InputError(f'`by` is "evidence" or "loo", not {by!r}')
    options = _known("compare", options, _SAMPLING | _ESTIMATING if by == "loo" else _SAMPLING)
    options.setdefault("method", "auto" if by == "loo" else "smc")
    if isinstance(models, Mapping):
        named = list(models.items())
    else:
        named = [(_name(model, number), model) for number, model in enumerate(_listed(models), 1)]
    if len(named) < 2:
        raise InputError("a comparison needs at least two models or runs")

    def fitted(model: Fit | Model | StrPath) -> Fit:
        if isinstance(model, Fit):
            return model
        if isinstance(model, str | os.PathLike) and os.path.isdir(model):
            return load(model)
        return fit(model, data, **options)

    fits = [(name, fitted(model)._posterior) for name, model in named]
    result = LooComparison(*_core.compare_by_loo(fits)) if by == "loo" else Comparison(*_core.compare(fits))
    return conclude(result, None, result.warnings)


_SAMPLING = {"seed", "ess", "chains", "draws", "warmup", "threads", "max_time", "executor", "progress"}
_ESTIMATING = {"method", "solve", "budget", "intervals", "sims", "box", "design", "components"}


def _known(function: str, options: dict[str, Any], names: set[str]) -> dict[str, Any]:
    if unknown := options.keys() - names:
        raise TypeError(f"{function}() got an unexpected keyword argument {min(unknown)!r}")
    return options


def _subject(model: Model, data: Data | None) -> tuple[_core.Model, Functions, _core.Data]:
    checked = model._checked()
    return checked, model._functions, as_data(data, checked)


def _listed(items: Any) -> list[Any]:
    return list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]


def _bandwidth(width: object) -> float | None:
    if width == "silverman":
        return None
    if isinstance(width, numbers.Real) and 0 < float(width) < math.inf:
        return float(width)
    raise InputError(f'a bandwidth is a positive number or "silverman", not {width!r}')


def _name(model: object, number: int) -> str:
    is_path = isinstance(model, str | os.PathLike) and os.path.exists(model)
    return str(model) if is_path else f"model {number}"
