"""The Python code that repeats a fit, for its report."""

import keyword
import os
import sys
from typing import Any

from ._data import Data, File
from ._functions import Function
from ._model import Model, StrPath


def repeat_code(model: Model, data: Data | None, tables: int, out: StrPath | None) -> str:
    """Defines `model` and `data`. The library adds the call, with the settings that the run ends up with."""
    lines, names = ["import simile_bayes as sb"], dict[int, str]()

    def named(function: Function) -> str:
        if id(function) not in names:
            names[id(function)] = _import(function, {"sb", "model", "data", *names.values()}, lines)
        return names[id(function)]

    arguments, functions = [_literal(model.text)], model._functions
    if terms := [term[0] for term in model._checked().external_columns if term[0] in functions.simulators]:
        pairs = (f"{column!r}: {named(functions.simulators[column])}" for column in terms)
        arguments.append(f"simulators={{{', '.join(pairs)}}}")
    if functions.log_likelihoods:
        arguments.append(f"log_likelihood=[{', '.join(map(named, functions.log_likelihoods))}]")
    lines += ["", f"model = sb.Model({', '.join(arguments)})"]

    given: list[Any] = [] if data is None else list(data) if isinstance(data, list | tuple) else [data]
    if all(isinstance(table, str | os.PathLike | File) for table in given):
        lines.append(f"data = [{', '.join(map(_file, given))}]")
    else:
        copies = [os.path.join(out or "", f"data-{number + 1}.csv") for number in range(tables)]
        lines.append(f"data = {copies!r}" + ("" if out else "  # in the folder that `fit.save` writes"))
    return "\n".join(lines)


def _import(function: Function, taken: set[str], lines: list[str]) -> str:
    """A name for the function, with the line that imports it, or that asks for it if nothing can."""
    module, own = getattr(function, "__module__", ""), getattr(function, "__name__", "")
    name = own if own.isidentifier() and not keyword.iskeyword(own) else "function"
    while name in taken:
        name += "_"
    if getattr(sys.modules.get(module), own, None) is not function:
        lines.append(f"# Define `{name}` as it was for this fit: it cannot be imported.")
    else:
        remark = "  # or define it again" if module == "__main__" else ""
        lines.append(f"from {module} import {own}{'' if name == own else f' as {name}'}{remark}")
    return name


def _literal(text: str) -> str:
    is_plain = '"""' not in text and "\\" not in text and not text.endswith('"')
    return f'"""\\\n{text}"""' if is_plain and text.replace("\n", "").isprintable() else repr(text)


def _file(table: StrPath | File) -> str:
    if not isinstance(table, File):
        return repr(os.fspath(table))
    reading = (f", {name}={it!r}" for name, it in vars(table).items() if name != "path" and it is not None)
    return f"sb.File({os.fspath(table.path)!r}{''.join(reading)})"
