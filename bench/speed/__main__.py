"""Each feature through each interface, on a small and a tenfold input, beside the last release."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from random import Random

from bench import planted
from bench.alerts import is_watchable, news_names
from bench.sets import chosen_sets, parser_for, print_table
from bench.speed import libraries, loads, pages
from bench.speed.subject import Inputs, Subject
from earmark.dsp.arrays import SAMPLE_RATE
from earmark.dsp.decode import read_file
from tests.support.media import pcm, write_wav

_PARTS = {
    part.__name__: part
    for part in (
        *(libraries.commands, libraries.python, libraries.http, pages.pages),
        *(loads.indexing, loads.calls, loads.watching, loads.streams, loads.folder),
    )
}


def _rows(parts: list[str], subjects: list[Subject]) -> Iterator[list[str]]:
    for part in parts:
        small, large, release = (dict(_PARTS[part](subject)) for subject in subjects)
        for name, figure in large.items():
            ratio = f"{figure / release[name]:.2f}" if name in release else ""
            yield [name, f"{small[name]:,.0f}", f"{figure:,.0f}", ratio]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--release", type=Path, required=True, help="a Python that has it")
    parser.add_argument("--parts", nargs="+", choices=_PARTS, default=list(_PARTS))
    parser.set_defaults(sets=["en-news", *planted.SET_NAMES])
    args = parser.parse_args()
    news, *sets = chosen_sets(args)
    names = list(filter(is_watchable, news_names("en", args.data / "text", 1200)))
    Random(0).shuffle(names)
    speech = b"".join(pcm(read_file(path)) for path in news.files[:3])[: 600 * SAMPLE_RATE]
    with tempfile.TemporaryDirectory(dir=args.work) as work:
        said = read_file(news.files[0])[20 * SAMPLE_RATE : 22 * SAMPLE_RATE]
        word = write_wav(Path(work, "word.wav"), said)
        inputs, own = Inputs(args.data, sets, Path(work), speech, word, names), Path(sys.executable)
        loads.fill_folders(inputs.work, word)
        subjects = [Subject(own, inputs, 1), Subject(own, inputs, 10)]
        subjects.append(Subject(args.release, inputs, 10, is_release=True))
        print_table(["ms", "small", "large", "large ÷ the release"], _rows(args.parts, subjects))


if __name__ == "__main__":
    main()
