"""Indexing's CPU time beside faster-whisper tiny's in one run, and its memory on a long file."""

import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest.mock import patch

from bench import whisper_peer
from bench.sets import EvaluationSet, chosen_sets, parser_for, print_table
from earmark.dsp.contour import ContourTracker
from earmark.dsp.gate import Gate
from earmark.models.acoustic import phone_model
from earmark.search import Library
from earmark.search.ingest import files
from earmark.search.ingest.phone_decoder import PhoneDecoder
from earmark.search.storage.chunks import Tracks
from earmark.search.storage.recordings import Recordings

STAGES: dict[str, list[tuple[Any, str]]] = {
    "decoding": [],
    "gate": [(ContourTracker, "feed"), (Gate, "feed")],
    "mel": [(phone_model, "mel_power"), (phone_model, "log_mel")],
    "model": [(phone_model.PhoneModel, "probabilities")],
    "slots": [(PhoneDecoder, "feed")],
    "store": [
        (files, "encode"),
        (files, "fingerprint_of"),
        (Tracks, "replace"),
        (Recordings, "save"),
    ],
}


def run_measured(*arguments: object, status: int = 0) -> tuple[float, float]:
    """Return what `measured` does, for an `earmark` command."""
    return measured(sys.executable, "-m", "earmark.device", *arguments, status=status)


def measured(*arguments: object, status: int = 0) -> tuple[float, float]:
    """Return a command's CPU seconds, and its peak resident memory in MB."""
    command = map(str, arguments)
    with tempfile.NamedTemporaryFile("r") as report:
        # A child's peak starts from its parent's size, so a small parent does the measuring.
        timed = ["/usr/bin/time", "-f", "%U %S %M", "-o", report.name, *command]
        done = subprocess.run(timed, check=False, capture_output=True)
        assert done.returncode == status, done.stderr
        user, system, kilobytes = map(float, report.read().split()[-3:])
    return user + system, kilobytes * 1024 / 1e6


def speed_row(data: EvaluationSet, files: int) -> list[str]:
    """Take turns file by file, so that both meet the same load. Loading a model isn't counted."""
    peer, ours, theirs, seconds = whisper_peer.recogniser("tiny", data.work), 0.0, 0.0, 0.0
    with tempfile.TemporaryDirectory() as folder, Library(folder) as library:
        library.index(Path(__file__).parent.parent / "device/demo/bulletin.opus")
        for path in data.files[:files]:
            began = time.process_time()
            seconds += library.index(path, language=data.language).recording.seconds
            ours += time.process_time() - began
            theirs += whisper_peer.transcribe(peer, path, data.language)["cpu"]
    rates = (f"{cpu / seconds:.4f}" for cpu in (ours, theirs))
    return [data.name, f"{seconds / 60:.0f} min", *rates, f"1 / {theirs / ours:.1f}"]


def stage_row(data: EvaluationSet, files: int) -> list[str]:
    """Each stage's own CPU time, in ms for a second of audio. Decoding is what is left."""
    spent: Counter[str] = Counter()

    def timed(stage: str, work: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any, **options: Any) -> Any:
            began, inside = time.process_time(), spent.total()
            result = work(*arguments, **options)
            spent[stage] += time.process_time() - began - (spent.total() - inside)
            return result

        return run

    with ExitStack() as stack, tempfile.TemporaryDirectory() as folder, Library(folder) as library:
        for stage, parts in STAGES.items():
            for owner, name in parts:
                stack.enter_context(patch.object(owner, name, timed(stage, getattr(owner, name))))
        index = timed("decoding", library.index)
        seconds = sum(index(path).recording.seconds for path in data.files[:files])
    return [data.name, *(f"{1000 * spent[stage] / seconds:.2f}" for stage in STAGES)]


def memory_row(data: EvaluationSet, hours: float) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        long = Path(folder, "long.mka")
        loop = ["-stream_loop", "-1", "-i", str(data.files[0]), "-t", str(hours * 3600)]
        subprocess.run(["ffmpeg", "-v", "error", *loop, "-c", "copy", str(long)], check=True)
        cpu, files = run_measured("index", "--no-words", "--library", folder, long)
        _, searching = run_measured("search", "--all", "--library", folder, data.terms[0])
        stored = Path(folder, "earmark.db").stat().st_size / 1e6
    sizes = (f"{size:.0f} MB" for size in (files, searching))
    return [f"{hours:g} h", *sizes, f"{cpu:.0f} s", f"{stored:.2f} MB"]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--files", type=int, default=2, help="from each set; 0 skips the CPU table")
    parser.add_argument("--hours", type=float, nargs="*", default=[0.2, 10])
    parser.set_defaults(sets=["en-tv", "en-news"])
    args = parser.parse_args()
    sets = chosen_sets(args)
    if args.files:
        header = ["CPU s per audio s", "audio", "Earmark", "whisper tiny", "ratio"]
        print_table(header, (speed_row(data, args.files) for data in sets))
        print_table(["ms an audio s", *STAGES], (stage_row(data, args.files) for data in sets))
    header = ["one file of", "indexing's peak", "a search's peak", "CPU to index", "database"]
    print_table(header, (memory_row(sets[0], hours) for hours in args.hours))


if __name__ == "__main__":
    main()
