"""Refit everything in `models/` that depends on the phone model.

Each step is a command of its own, and reads what the steps before it wrote.
"""

import argparse
import subprocess
import sys
from pathlib import Path

from earmark.models import fitted

_BENCH = "--data {data} --work {work}"
_NATURAL_SETS = "--sets en-earnings en-commons ja-lessons"
# Each step's command, and the files that it writes.
STEPS = {
    "confusions": ("training.distances --corpus {corpus}", [fitted.CONFUSIONS]),
    "durations": ("training.durations --corpus {corpus} --corpora {corpora}", [fitted.DURATIONS]),
    "boundaries": ("bench.boundaries --corpora {corpora} --tune --save", [fitted.BOUNDARIES]),
    "states": ("training.states --corpus {corpus}", [fitted.STATES]),
    "matching": (f"bench.tune {_BENCH} --costs --save", [fitted.MATCHING]),
    "calibration": (f"bench.tune {_BENCH} --save", [fitted.CALIBRATION]),
    "lookup": (f"bench.lookup {_BENCH} --save", [fitted.LOOKUP]),
    "repeats": (f"bench.repeats {_BENCH} --older {{older}} --tune", [fitted.REPEATS]),
    "units": (f"bench.units {_BENCH} --tune", [fitted.UNITS]),
    "routing": (f"bench.calls.tuning {_BENCH} --corpora {{corpora}}", [fitted.ROUTING]),
    "fusion": (f"bench.tune {_BENCH} {_NATURAL_SETS} --words base --save", [fitted.FUSION]),
    "captions": (f"bench.captions {_BENCH} --tune", [fitted.CAPTIONS]),
    "loose": (f"bench.loose {_BENCH} --tune", [fitted.LOOSE]),
    "respelling": (f"bench.rescoring {_BENCH} --tune", [fitted.RESPELLING]),
    "chapters": (f"bench.chapters {_BENCH} --tune", [fitted.CHAPTERS]),
    "whisper-costs": (
        f"bench.words {_BENCH} --sizes tiny base small --save",
        [fitted.WHISPER_COSTS],
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds eval/")
    parser.add_argument("--corpora", type=Path, required=True, help="the cloned repositories")
    parser.add_argument("--corpus", type=Path, required=True, help="made by training.corpus")
    parser.add_argument("--older", type=Path, help="the model of the last release")
    parser.add_argument("--work", type=Path, default=Path("work"), help="kept between runs")
    parser.add_argument("--steps", nargs="+", choices=STEPS, default=STEPS, help="default: all")
    args = parser.parse_args()
    steps = [name for name in STEPS if name in args.steps]
    if "repeats" in steps and not args.older:
        parser.error("the step `repeats` needs --older, to compare tracks of two models")
    for index, name in enumerate(steps):
        command = [word.format(**vars(args)) for word in STEPS[name][0].split()]
        print(f"{name}: python -m", *command, flush=True)
        if subprocess.run([sys.executable, "-m", *command], check=False).returncode:
            sys.exit(f"{name} failed; go on with --steps {' '.join(steps[index:])}")


if __name__ == "__main__":
    main()
