"""Runs the command, and measures a fit's cost and its distance from the exact posterior."""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"


@dataclass(frozen=True)
class Fit:
    summary: dict[str, Any]
    seconds: float
    cpu_seconds: float
    megabytes: float


def run(command: Sequence[str | Path]) -> tuple[str, float, float, float]:
    """The output, wall seconds, CPU seconds and peak megabytes of a command."""
    start = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    assert child.stdout is not None
    output = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode not in (0, 3):
        raise subprocess.CalledProcessError(child.returncode, command)
    return output, time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def fit(simile: str, folder: Path, flags: Sequence[str]) -> Fit:
    """Fits the `model.sim` and `data.csv` of a folder."""
    with tempfile.TemporaryDirectory() as scratch:
        inputs = [folder / "model.sim", folder / "data.csv"]
        output, *costs = run([simile, "fit", *inputs, "--json", "--out", f"{scratch}/run", *flags])
    return Fit(json.loads(output), *map(float, costs))


def expected(example: str) -> dict[str, dict[str, float]]:
    parameters: dict[str, dict[str, float]] = json.loads((EXAMPLES / example / "expected.json").read_text())[
        "parameters"
    ]
    return parameters


def error(example: str, found: Mapping[str, Mapping[str, float]]) -> float:
    """The worst error of a mean or a standard deviation, in exact standard deviations."""
    return max(
        abs(found[name][key] - exact[key]) / exact["sd"]
        for name, exact in expected(example).items()
        for key in ("mean", "sd")
    )


def median_error(example: str, found: Mapping[str, Mapping[str, float]]) -> float:
    """The worst error of a median, which is kinder to a posterior with too long a tail."""
    return max(
        abs(found[name]["q50"] - exact["q50"]) / exact["sd"] for name, exact in expected(example).items()
    )


def print_row(*cells: str | float) -> None:
    """A row of a Markdown table, printed at once because the next may take minutes."""
    print(
        "| " + " | ".join(cell if isinstance(cell, str) else f"{cell:.3g}" for cell in cells) + " |",
        flush=True,
    )


def print_header(*names: str) -> None:
    print()
    print_row(*names)
    print("|" + "---|" * len(names))
