"""A model: its text, and the Python functions that go with it."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

from . import _core
from ._errors import InputError
from ._functions import Function, Functions, is_for_arrays

StrPath: TypeAlias = str | os.PathLike[str]


@dataclass(frozen=True)
class Simulator:
    """A function `f(rng, n, **params)`, with the clauses of its term as the model language has them.

    For example, `Simulator(f, given="celsius", right_censored="failed == 0")`. `between` is what follows
    that word, as in `"(1.2, inf) if missed"`, and `within` is the range of `in`, as in `"(entry, inf)"`.
    """

    function: Function
    _: KW_ONLY
    given: str | Sequence[str] = ()
    right_censored: str | Sequence[str] = ()
    left_censored: str | Sequence[str] = ()
    where: str | None = None
    counts: str | int | None = None
    between: str | Sequence[str] = ()
    within: str | None = None
    summaries: str | Sequence[str] = ()
    intervals: int | None = None
    width: float | Sequence[float] | None = None

    def _clauses(self) -> list[str]:
        widths = [self.width] if isinstance(self.width, int | float) else self.width or []
        lists = {
            "given": [_quoted(name) for name in _several(self.given)],
            "summaries": _several(self.summaries),
            "intervals": [] if self.intervals is None else [str(self.intervals)],
            "width": [str(width) for width in widths],
        }
        single = {"where": self.where, "counts": self.counts, "in": self.within}
        return [
            *(f"{clause} {', '.join(items)}" for clause, items in lists.items() if items),
            *(f"{clause} {text}" for clause, text in single.items() if text is not None),
            *(f"between {ends}" for ends in _several(self.between)),
            *(f"right_censored {condition}" for condition in _several(self.right_censored)),
            *(f"left_censored {condition}" for condition in _several(self.left_censored)),
        ]


class Model:
    """A model from the `.sim` language, from Python, or from both.

    Args:
        source: A model's path, or its text.
        priors: A prior for each parameter that `source` does not declare, such as `"normal(0, 10)"`.
            The key `("v", "subject")` declares `v[subject]`, with a value for each group.
        columns: An expression for each new column, such as `"lag(y)"` or `"1000 / kelvin"`.
        simulators: For a column, or a tuple of them, a function `f(rng, n, **params)` that returns `n`
            independent rows. It serves that `external` term of `source`, or else makes a new term.
        log_likelihood: One or more functions `g(**params)`, each the exact log likelihood of other data.
    """

    def __init__(
        self,
        source: StrPath | None = None,
        *,
        priors: Mapping[str, str] | Mapping[str | tuple[str, ...], str] | None = None,
        columns: Mapping[str, str] | None = None,
        simulators: Mapping[str, Function | Simulator]
        | Mapping[tuple[str, ...], Function | Simulator]
        | None = None,
        log_likelihood: Function | Sequence[Function] = (),
    ) -> None:
        text, name = _read(source)
        text = "".join(_declaration(*prior) for prior in (priors or {}).items()) + text
        for column, expression in (columns or {}).items():
            text = "\n".join([*text.splitlines(), f"column {_quoted(column)} = {expression}\n"])
        if not isinstance(simulators, Mapping | None):
            raise InputError('`simulators` must name the columns that each one makes, as in {"y": function}')
        external = _core.Model(text, name).external_columns if source is not None and simulators else []
        by_column: dict[str, Function] = {}
        for key, value in (simulators or {}).items():
            made, simulator = _several(key), value if isinstance(value, Simulator) else Simulator(value)
            term = next((term for term in external if set(term) & set(made)), None)
            if term is None:
                head = ", ".join(_quoted(column) for column in made)
                text = "\n".join(
                    [*text.splitlines(), " ".join(["simulate", head, *simulator._clauses(), "external\n"])]
                )
            elif simulator._clauses():
                raise InputError(f"{name} already has a term for {key!r}: write its clauses there")
            elif term[0] in by_column or (len(made) > 1 and made != term):
                raise InputError(
                    f"the term of {tuple(term)} takes one simulator, with its columns in that order"
                )
            by_column |= dict.fromkeys(term or made, simulator.function)
        exact = list(log_likelihood) if isinstance(log_likelihood, Sequence) else [log_likelihood]
        for function in [*by_column.values(), *exact]:
            if not callable(function):
                raise InputError(f"a simulator or a log likelihood must be a function, not {function!r}")
        self._text, self._name = text, name
        arrays = {column for column, function in by_column.items() if is_for_arrays(function)}
        self._functions = Functions(self._checked().parameters, by_column, exact, frozenset(arrays))

    @property
    def text(self) -> str:
        """The whole model in the `.sim` language, where each Python simulator is an `external` term."""
        return self._text

    @property
    def parameters(self) -> list[str]:
        """The names of the parameters."""
        return list(self._functions.parameters)

    def _checked(self) -> _core.Model:
        # Not kept, so that a model can be pickled.
        return _core.Model(self._text, self._name)

    def __repr__(self) -> str:
        return f"<Model\n{self._text.strip()}\n>"


def as_model(model: Model | StrPath) -> Model:
    return model if isinstance(model, Model) else Model(model)


def _read(source: StrPath | None) -> tuple[str, str]:
    """A model's text, and what messages call it."""
    if source is None:
        return "", "model"
    if (
        isinstance(source, str)
        and re.search(r"\n|\{|\s~|~\s|~\w+\(| external\b", source)
        and not os.path.isfile(source)
    ):
        return source, "model"
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a model is a path, its text or a Model, not {type(source).__name__}")
    return _core.Model.read(os.fspath(source)), os.fspath(source)


def _declaration(key: str | tuple[str, ...], prior: object) -> str:
    name, *index = key if isinstance(key, tuple) and key else [key]
    if not isinstance(prior, str):
        raise InputError(f'the prior of `{name}` must be text in the model language, such as "normal(0, 10)"')
    brackets = f"[{', '.join(map(_quoted, index))}]" if index else ""
    return f"param {_quoted(name)}{brackets} ~ {prior}\n"


def _several(items: str | Sequence[str]) -> list[str]:
    return [items] if isinstance(items, str) else list(items)


_KEYWORDS = (
    "param|let|observe|simulate|if|else|while|for|in|break|and|or|not|"
    "given|external|summaries|intervals|width|right_censored|left_censored"
)


def _quoted(name: object) -> str:
    if not isinstance(name, str) or "`" in name:
        raise InputError(f"{name!r} cannot be a name: use text without backticks")
    return name if re.fullmatch(rf"(?!({_KEYWORDS})$)[A-Za-z]\w*", name, re.ASCII) else f"`{name}`"
