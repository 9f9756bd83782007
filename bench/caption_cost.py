"""What captions add to the CPU time of indexing a TV stream."""

import subprocess
import tempfile
import textwrap
import time
from pathlib import Path

import numpy as np
from anyascii import anyascii

from bench.sets import EvaluationSet, chosen_sets, parser_for, print_table
from earmark.models.text.tokenisation import _english_sounds
from earmark.search import Recording
from earmark.search.ingest.files import index_file
from earmark.search.storage.database import Database
from earmark.search.words.captioning import Captioner
from tests.support import broadcast

SECONDS, TURNS = 300, 3
_PICTURE = "-f lavfi -i testsrc=size=320x240:rate=30,noise=alls=60:allf=t"  # about 8 Mb/s
_CODING = "-c:v mpeg2video -bf 2 -b:v 8M -c:a ac3 -ac 2"


def late_lines(data: EvaluationSet, seconds: float) -> list[broadcast.Line]:
    """Return the first file's text as rows that show 6 s late, and before `seconds`."""
    lines, stem = list[broadcast.Line](), data.files[0].stem
    for row in (row for row in data.truth if row["stem"] == stem and row["end"] < seconds - 6):
        parts = textwrap.wrap(anyascii(row["text"]), 32)
        times = np.linspace(row["start"], row["end"], len(parts), False) + 6
        lines += zip(times, parts, strict=True)
    return lines


def streams(data: EvaluationSet, folder: Path) -> dict[str, Path]:
    path, plain, lines = data.files[0], folder / "plain.ts", late_lines(data, SECONDS)
    options = *_PICTURE.split(), *_CODING.split(), "-t", str(SECONDS)
    subprocess.run(["ffmpeg", "-v", "error", "-i", path, *options, plain], check=True)
    pages = [(seconds, broadcast.teletext_payload([text])) for seconds, text in lines]
    teletext = folder / "teletext.ts"
    teletext.write_bytes(
        broadcast.with_stream(plain.read_bytes(), broadcast.TELETEXT_DESCRIPTOR, pages)
    )
    cea608 = broadcast.with_cea608(plain, folder / "608.ts", lines, pop_on=False)
    return {"none": plain, "CEA-608": cea608, "teletext": teletext}


def cpu_seconds(path: Path, *, with_captions: bool) -> float:
    with tempfile.TemporaryDirectory() as folder, Database(Path(folder)) as database:
        began = time.process_time()
        if with_captions:
            Captioner(database).index(Recording(path=path), again=False, progress=None)
        else:
            index_file(database, Recording(path=path), again=False, progress=None)
        return time.process_time() - began


def main() -> None:
    parser = parser_for(__doc__)
    parser.set_defaults(sets=["en-commons"])
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, path in streams(chosen_sets(parser.parse_args())[0], Path(folder)).items():
            times = []
            for _ in range(TURNS):
                _english_sounds.cache_clear()
                times.append([cpu_seconds(path, with_captions=each) for each in (False, True)])
            bare, whole = np.median(times, axis=0) / SECONDS * 1000
            rows.append([name, f"{bare:.1f}", f"{whole:.1f}", f"{whole / bare - 1:.0%}"])
    print_table(["captions", "ms an audio s, not read", "read and aligned", "more"], rows)


if __name__ == "__main__":
    main()
