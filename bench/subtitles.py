"""How many words are kept from subtitle files that are not what they should be.

The cues are made from each set's transcript. Each row is held against the same cues on time.
"""

import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from bench.captions import said_in
from bench.sets import EvaluationSet, chosen_sets, parser_for, print_table
from earmark.models.text.tokenisation import plain_tokens
from earmark.search.export.subtitles import web_vtt
from earmark.search.handle import LibraryHandle

Cues = list[tuple[float, float, list[str]]]
_CHARACTERS = {"en": 36, "ja": 15}


def moved(rate: float, shift: float) -> Callable[[Cues], Cues]:
    return lambda cues: [(a * rate + shift, b * rate + shift, rows) for a, b, rows in cues]


def rolling(cues: Cues) -> Cues:
    rows = [rows[0] for *_, rows in cues]
    return [(a, b, rows[max(n - 2, 0) : n + 1]) for n, (a, b, _) in enumerate(cues)]


def with_other_row(cues: Cues) -> Cues:
    """A row from far away stands for a translation, with no script or spelling to betray it."""
    others = np.roll([rows[0] for *_, rows in cues], len(cues) // 2).tolist()
    return [(a, b, [*rows, other]) for (a, b, rows), other in zip(cues, others, strict=True)]


def with_names(cues: Cues) -> Cues:
    names = ("MARTIN: ", "ANNA: ") if cues[0][2][0].isascii() else ("（田中）", "佐藤：")
    return [(a, b, [names[n % 2] + rows[0]]) for n, (a, b, rows) in enumerate(cues)]


WAYS: dict[str, Callable[[Cues], Cues]] = {
    "on time": list,
    "from 10:00:00": moved(1, 36_000),
    "30 s late, at 23.976 for 25 frames a second": moved(25 / 23.976, 30),
    "rolling through three rows": rolling,
    "with a row that was not said": with_other_row,
    "with speakers' names": with_names,
}


def cues_of(data: EvaluationSet) -> dict[Path, Cues]:
    found = dict[Path, Cues]()
    with data.transcribed("base") as library:
        for path in data.files:
            cues, row, start = found.setdefault(path, []), "", 0.0
            for word in said_in(data, path, library.transcript(path)):
                start, row = start if row else word.seconds, row + word.text
                if len(row) >= _CHARACTERS[data.language]:
                    cues.append((start, word.seconds + 0.5, [row.strip()]))
                    row = ""
    return found


def column(data: EvaluationSet) -> Iterator[str]:
    true, plain = cues_of(data), Counter[tuple[int, str]]()
    with tempfile.TemporaryDirectory() as name, LibraryHandle(Path(name, "library")) as library:
        for path in data.files:
            shutil.copy(path, name)
        with data.library() as tracks:
            list(library.recordings.merge(tracks.folder, [(data.folder.resolve(), Path(name))]))
        for change in WAYS.values():
            for path, cues in true.items():
                Path(name, path.name).with_suffix(".vtt").write_text("".join(web_vtt(change(cues))))
            began, recordings = time.process_time(), library.recordings.all()
            for recording in recordings:
                library.words.captioner().add(recording)
            cost = (time.process_time() - began) / library.recordings.totals().audio_seconds
            kept = Counter(
                (recording.id, token)
                for recording in recordings
                for utterance in library.words.transcript(recording)
                for token in plain_tokens(utterance.text, data.language)
            )
            plain = plain or kept
            same, more = ((each.total() / plain.total()) for each in (kept & plain, kept - plain))
            yield f"{same:.1%} / {more:.1%} / {1000 * cost:.1f}"


def main() -> None:
    parser = parser_for(__doc__)
    parser.set_defaults(sets=["en-earnings", "en-commons", "en-tv", "ja-lessons"])
    args = parser.parse_args()
    rows = zip(WAYS, *(list(column(data)) for data in chosen_sets(args)), strict=True)
    print_table(["kept / added / CPU ms an audio s", *args.sets], rows)


if __name__ == "__main__":
    main()
