"""What `earmark transcribe` costs with each size of Whisper, and what it makes of music."""

import shutil
import tempfile
import time
from pathlib import Path

from bench.cost import run_measured
from bench.sets import EvaluationSet, chosen_sets, parser_for, print_table
from earmark.models.acoustic.phone_model import shared_model
from earmark.models.words.whisper_files import SIZES, prepared
from earmark.search import Library


def cost_rows(data: EvaluationSet, sizes: list[str]) -> list[list[str]]:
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
            figures = f"{cpu / seconds:.3f}", f"{cpu / indexing:.0f}", f"{peak:.0f} MB"
            rows.append(
                [f"{size}, {seconds:.0f} s of {data.name}", *figures, f"{stored / 1e6:.0f} MB"]
            )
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
    parser.set_defaults(sets=["en-news"])
    args = parser.parse_args()
    header = ["transcribing", "CPU s per audio s", "times indexing's", "peak memory", "on disk"]
    print_table(header, (row for data in chosen_sets(args) for row in cost_rows(data, args.sizes)))
    print(words_in_music(args.data / "train/music", args.sizes[0]))


if __name__ == "__main__":
    main()
