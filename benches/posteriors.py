"""Time, simulations and error of a posterior: the counted fit, the paper's method, pyABC and PyMC."""

import argparse
import json
import sys
from pathlib import Path
from statistics import median

from fits import EXAMPLES, error, fit, median_error, print_header, print_row, run

PAPER = {
    "normal": ["--intervals", "50"],
    "lognormal": [],
    "indirect": [],
    "flowgraph": [],
    "network": [],
}
OTHERS = ["fire-losses", "geyser", "motors", "race"]
PEER_EXAMPLES = ["indirect", "network"]
PEER_TIME = 30
# One step of the paper's method costs the same as the next, so a part of its 11,000 tells the whole.
PAPER_STEPS = 11_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("simile")
    parser.add_argument("--seeds", type=int, default=5, help="default fits of which the median is taken")
    parser.add_argument(
        "--paper-steps", type=int, default=PAPER_STEPS, help="fewer steps, with the cost scaled up"
    )
    arguments = parser.parse_args()

    seconds = {}
    print_header("Example", "Seconds", "Simulations", "Error (sd)", "Of a median", "Peak MB")
    for example in [*PAPER, *OTHERS]:
        fits = [
            fit(arguments.simile, EXAMPLES / example, ["--method", "counted", "--seed", str(seed + 1)])
            for seed in range(arguments.seeds)
        ]
        seconds[example] = median(one.seconds for one in fits)
        simulations = median(one.summary["simulations"] for one in fits)
        errors = median(error(example, one.summary["parameters"]) for one in fits)
        medians = median(median_error(example, one.summary["parameters"]) for one in fits)
        print_row(example, seconds[example], simulations, errors, medians, max(one.megabytes for one in fits))

    print_header("Paper's settings", "Seconds", "Times the default fit", "Error (sd)", "Peak MB")
    for example, flags in PAPER.items():
        warmup = arguments.paper_steps // 11
        length = ["--warmup", str(warmup), "--draws", str(arguments.paper_steps - warmup)]
        paper = fit(
            arguments.simile, EXAMPLES / example, ["--method", "paper", "--seed", "1", *flags, *length]
        )
        whole = paper.seconds * max(1, PAPER_STEPS * 1e7 / paper.summary["simulations"])
        is_whole = arguments.paper_steps == PAPER_STEPS
        errors = error(example, paper.summary["parameters"])
        print_row(example, whole, whole / seconds[example], errors if is_whole else "", paper.megabytes)

    print_header(
        "Example", "Peer", "Seconds", "Times the default fit", "Simulations", "Error (sd)", "Of a median"
    )
    for example in PEER_EXAMPLES:
        for peer in ("pyabc", "pymc"):
            script = Path(__file__).with_name("posteriors_peers.py")
            output, *_ = run([sys.executable, script, peer, example, str(PEER_TIME * seconds[example])])
            found = json.loads(output.splitlines()[-1])
            ratio = found["seconds"] / seconds[example]
            print_row(
                example,
                peer,
                found["seconds"],
                ratio,
                found["simulations"],
                error(example, found["parameters"]),
                median_error(example, found["parameters"]),
            )


if __name__ == "__main__":
    main()
