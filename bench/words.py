"""The CPU time and the memory of indexing and of transcribing, beside two peers.

Every figure is a whole process on one core, with the loading of its model. The systems take turns,
a set at a time.
"""

import math
import os
import shutil
import sys
import tempfile
from pathlib import Path

from bench import whisper_peer
from bench.processes import measured, run_measured
from bench.sets import EvaluationSet, chosen_sets, parser_for, print_table
from earmark.models import fitted
from earmark.models.words.whisper_files import SIZES, prepared
from earmark.search import Library
from training import fitting

MEMORY_MARGIN = 1.15
Cost = tuple[float, float]  # CPU seconds, and peak MB


def costs_of(
    data: EvaluationSet, sizes: list[str], ggml: Path | None
) -> tuple[float, dict[str, Cost]]:
    """Return the set's seconds, and what each system takes for them."""
    index = "index", "--language", data.language, *data.files
    with tempfile.TemporaryDirectory() as work:
        bare = Path(work, "bare")
        costs = {"tracks": run_measured(*index, "--no-words", "--library", bare)}
        for size in sizes:
            prepared(size)
            copy = shutil.copytree(bare, Path(work, size))
            costs[size] = run_measured("transcribe", "--library", copy, "--model", size)
        with Library(bare) as library:
            seconds = library.totals().audio_seconds
    whisper_peer.converted("base", data.work)
    peers = {"faster-whisper base": data.work / "whisper-base", "whisper.cpp": ggml}
    for name, model in peers.items():
        if model:
            peer = sys.executable, "-m", "bench.peer_process", model, data.language
            costs[name] = measured(*peer, *data.files)
    return seconds, costs


def save(sizes: list[str], columns: list[dict[str, Cost]]) -> None:
    indexing = sum(costs["tracks"][0] for costs in columns)
    values = fitted.read(fitted.WHISPER_COSTS)["sizes"]
    for size in sizes:
        peak = max(costs[size][1] for costs in columns)
        values[size] = {
            "times_indexing": round(sum(costs[size][0] for costs in columns) / indexing, 1),
            "memory_mb": 50 * math.ceil(peak * MEMORY_MARGIN / 50),
        }
    fitting.write(fitted.WHISPER_COSTS, {"sizes": values})


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--sizes", nargs="+", choices=SIZES, default=["base"])
    parser.add_argument("--ggml", type=Path, help="a model for whisper.cpp")
    parser.add_argument("--save", action="store_true", help="store the costs for `earmark doctor`")
    parser.set_defaults(sets=["en-earnings", "en-commons"])
    args = parser.parse_args()
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    results = [costs_of(data, args.sizes, args.ggml) for data in chosen_sets(args)]
    seconds, columns = sum(each for each, _ in results), [costs for _, costs in results]
    totals = {name: sum(costs[name][0] for costs in columns) for name in columns[0]}
    labels = {"tracks": "making the tracks"} | {s: f"transcribing with {s}" for s in args.sizes}
    print_table(
        ["", "CPU ms for a second of audio", "share of faster-whisper's", "peak memory"],
        (
            [
                labels.get(name, name),
                f"{1000 * total / seconds:.1f}",
                f"{total / totals['faster-whisper base']:.2f}",
                f"{max(costs[name][1] for costs in columns):,.0f} MB",
            ]
            for name, total in totals.items()
        ),
    )
    if args.save:
        save(args.sizes, columns)


if __name__ == "__main__":
    main()
