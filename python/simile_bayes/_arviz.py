"""A fit as ArviZ holds one."""

import importlib
from collections.abc import Container, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._errors import InputError
from ._functions import Functions
from ._progress import Display

_MOST_VALUES = 50_000_000
"""Unless it is asked for, a group is left out if it would hold more numbers than this: 400 MB."""


class Conversion:
    """Gathers the groups, with the name of each variable's last dimension."""

    def __init__(
        self,
        posterior: _core.Posterior,
        draws: Mapping[str, NDArray[np.float64]],
        sampler: Mapping[str, NDArray[np.float64]],
        indexed: Mapping[str, Mapping[str, list[str]]],
    ) -> None:
        try:
            self._arviz = importlib.import_module("arviz")
        except ImportError as error:
            raise ImportError("to_arviz needs ArviZ: pip install arviz") from error
        if clash := {"chain", "draw"} & set(draws):
            raise InputError(f"ArviZ keeps the name `{clash.pop()}` for a dimension: rename that quantity")
        self._posterior, self._shape = posterior, next(iter(draws.values())).shape[:2]
        self._taken, self._thinned = {"chain", "draw", *draws}, list[int]()
        self._dims, self._coords = dict[str, list[str]](), dict[str, list[str]]()
        self._groups: dict[str, dict[str, NDArray[Any]]] = {
            "posterior": {name: values.copy() for name, values in draws.items()},
            "sample_stats": {name.removesuffix("__"): values.copy() for name, values in sampler.items()},
            "log_likelihood": {},
            "posterior_predictive": {},
            "observed_data": {},
        }
        for name, index in indexed.items():
            dimension, labels = "_".join(index["index"]).replace("/", "_per_"), index["labels"]
            while dimension in self._taken or self._coords.get(dimension, labels) != labels:
                dimension += "_"
            self._dims[name], self._coords[dimension] = [dimension], labels
        self._taken |= {*self._coords, *self._groups["sample_stats"]}

    def add_rows(
        self, functions: Functions | None, log_likelihood: bool | None, replicates: bool | None
    ) -> None:
        """Adds the groups that have a value for each unit of the data."""
        terms = self._posterior.observed()
        units, draws = sum(sum(counts) for counts, _ in terms), self._shape[0] * self._shape[1]
        if units * self._shape[0] > _MOST_VALUES and not (log_likelihood or replicates):
            return
        densities, values = list[bytes](), list[bytes]()
        if log_likelihood or (log_likelihood is None and units * draws <= _MOST_VALUES):
            try:
                densities = self._posterior.log_likelihood()
            except InputError:
                if log_likelihood:
                    raise
        if replicates is not False and draws:
            self._thinned, values = self._posterior.replicates(functions, Display(False))

        for number, (counts, columns) in enumerate(terms):
            dimension = self._fresh(f"{columns[0][0]}_row".replace("/", "_per_"))
            names = [self._fresh(name, dimension) for name, _, _ in columns]
            if densities:
                name = names[0] if len(names) == 1 else self._fresh("_".join(names), dimension)
                by_row = np.frombuffer(densities[number]).reshape(*self._shape, -1)
                self._groups["log_likelihood"][name] = np.repeat(by_row, counts, axis=-1)
            for name, (_, labels, ends) in zip(names, columns, strict=True):
                lower, upper = (np.repeat(np.frombuffer(end), counts) for end in ends)
                observed = {name: _labelled(np.where(lower == upper, lower, np.nan), labels)}
                if np.any(lower < upper):
                    observed[self._fresh(f"{name}_lower", dimension)] = lower
                    observed[self._fresh(f"{name}_upper", dimension)] = upper
                self._groups["observed_data"] |= observed
                if values and (made := values.pop(0)):
                    by_unit = np.frombuffer(made).reshape(self._shape[0], len(self._thinned), -1)
                    self._groups["posterior_predictive"][name] = _labelled(by_unit.copy(), labels)
        if replicates and not self._groups["posterior_predictive"]:
            raise InputError(
                "no term can be simulated: an `external` one needs its function, so pass `model`"
            )

    def _fresh(self, name: str, dimension: str | None = None) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        if dimension:
            self._dims[name] = [dimension]
        return name

    def result(self) -> Any:
        groups, dims = {name: group for name, group in self._groups.items() if group}, self._dims
        if self._arviz.__version__.startswith("0."):
            result = self._arviz.from_dict(**groups, coords=self._coords, dims=dims)
        else:
            new = {name: _without_slashes(name, self._taken) for group in groups.values() for name in group}
            result = self._arviz.from_dict(
                {
                    kind: {new[name]: values for name, values in group.items()}
                    for kind, group in groups.items()
                },
                coords=self._coords,
                dims={new[name]: dims[name] for name in dims if name in new},
            )
        if "posterior_predictive" in groups:
            result["posterior_predictive"].coords["draw"] = self._thinned
        return result


def _labelled(codes: NDArray[np.float64], labels: list[tuple[float, str]]) -> NDArray[Any]:
    """Each code's text, which is empty where there is none."""
    if not labels:
        return codes
    known, texts = np.array([code for code, _ in labels]), np.array([text for _, text in labels] + [""])
    places = np.minimum(np.searchsorted(known, codes), len(known) - 1)
    return np.asarray(texts[np.where(known[places] == codes, places, -1)])


def _without_slashes(name: str, taken: Container[str]) -> str:
    new = name.replace("/", "_per_")
    while new != name and new in taken:
        new += "_"
    return new
