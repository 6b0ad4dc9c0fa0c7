"""The `simile` command."""

import signal
import sys

from . import _core


def main() -> None:
    # The command answers Ctrl-C itself, and Python's handler would raise once it had finished.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_core.run_cli(sys.argv))


if __name__ == "__main__":
    main()
