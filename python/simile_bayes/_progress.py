"""One line of progress on standard error."""

import sys
import time

from ._errors import in_python_words

_REDRAW_SECONDS = 0.2


class Display:
    """With `progress=None`, it draws only in a terminal or a notebook, and only if the work takes a while."""

    def __init__(self, progress: bool | None) -> None:
        is_watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._draws = is_watched if progress is None else progress
        self._tells = progress is not False
        self._start = time.monotonic()
        self._due = self._start if progress else self._start + _REDRAW_SECONDS
        self._width = 0

    def update(self, stage: str, fraction: float | None, simulations: int) -> None:
        now = time.monotonic()
        if not self._draws or now < self._due:
            return
        self._due = now + _REDRAW_SECONDS
        bar = "" if fraction is None else f" [{'=' * int(20 * min(fraction, 1)):20}] {fraction:.0%}"
        line = f"{stage}{bar}, {now - self._start:.0f} s, {simulations:.3g} simulations"
        print(f"\r{line:{self._width}}", end="", file=sys.stderr, flush=True)
        self._width = len(line)

    def message(self, message: str) -> None:
        if self._tells:
            self.clear()
            print(f"note: {in_python_words(message)}", file=sys.stderr)

    def clear(self) -> None:
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)
            self._width = 0
