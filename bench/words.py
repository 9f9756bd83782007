"""What `earmark transcribe` costs with each size of Whisper, and what it makes of music."""

import math
import shutil
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from bench.cost import run_measured
from bench.sets import EvaluationSet, chosen_sets, parser_for, print_table
from earmark.models import fitted
from earmark.models.acoustic.phone_model import shared_model
from earmark.models.words.whisper_files import SIZES, prepared
from earmark.search import Library
from training import fitting

MEMORY_MARGIN = 1.15


class Cost(NamedTuple):
    size: str
    audio: str
    cpu_share: float
    times_indexing: float
    peak_mb: float
    stored_mb: float

    def row(self) -> list[str]:
        figures = f"{self.cpu_share:.3f}", f"{self.times_indexing:.0f}", f"{self.peak_mb:.0f} MB"
        return [f"{self.size}, {self.audio}", *figures, f"{self.stored_mb:.0f} MB"]

    def for_doctor(self) -> dict[str, int]:
        memory_mb = 50 * math.ceil(self.peak_mb * MEMORY_MARGIN / 50)
        return {"times_indexing": round(self.times_indexing), "memory_mb": memory_mb}


def costs_of(data: EvaluationSet, sizes: list[str]) -> list[Cost]:
    """Each command loads its model, and transcribes the set's shortest file."""
    path, rows = min(data.files, key=lambda path: path.stat().st_size), []
    shared_model()
    with tempfile.TemporaryDirectory() as folder:
        with Library(Path(folder, "bare")) as library:
            began = time.process_time()
            seconds = library.index(path, language=data.language).recording.seconds
            indexing = time.process_time() - began
        for size in sizes:
            stored = sum(file.stat().st_size for file in prepared(size).iterdir())
            copy = shutil.copytree(library.folder, Path(folder, size))
            cpu, peak = run_measured("transcribe", "--idle", "--library", copy, "--model", size)
            audio = f"{seconds:.0f} s of {data.name}"
            rows.append(Cost(size, audio, cpu / seconds, cpu / indexing, peak, stored / 1e6))
    return rows


def words_in_music(folder: Path, size: str) -> str:
    with tempfile.TemporaryDirectory() as work, Library(work) as library:
        words = 0
        for path in sorted(folder.iterdir()):
            library.index(path)
            library.transcribe(path, model=size)
            words += sum(len(utterance.words) for utterance in library.transcript(path))
        return f"{words} words in {library.totals().audio_seconds / 60:.0f} min of music"


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--sizes", nargs="+", default=SIZES)
    parser.add_argument("--save", action="store_true", help="store the costs for `earmark doctor`")
    parser.set_defaults(sets=["en-news"])
    args = parser.parse_args()
    if args.save and set(args.sizes) != set(SIZES):
        parser.error("--save needs every size")
    header = ["transcribing", "CPU s per audio s", "times indexing's", "peak memory", "on disk"]
    costs = [cost for data in chosen_sets(args) for cost in costs_of(data, args.sizes)]
    print_table(header, (cost.row() for cost in costs))
    if args.save:
        fitting.write(fitted.WHISPER_COSTS, {"sizes": {c.size: c.for_doctor() for c in costs}})
        return
    print(words_in_music(args.data / "train/music", args.sizes[0]))


if __name__ == "__main__":
    main()
