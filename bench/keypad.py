"""How often a keypad query's first hit is right beside a typed one's, and how long both take."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path

import fugashi
import numpy as np

from bench.sets import EvaluationSet, chosen_sets, parser_for, print_table
from earmark.models import lexicon
from earmark.models.kana import hiragana
from earmark.models.keypad import LAYOUTS
from earmark.search import Hit, Library
from earmark.search.store import Store
from earmark.search.track import joined


def digits_of(term: str, language: str) -> str:
    if language == "ja":
        term = hiragana("".join(w.feature.kana or w.surface for w in fugashi.Tagger()(term)))
    return "0".join(LAYOUTS[language].digits_of(word) for word in term.split())


def share_right(data: EvaluationSet, terms: list[str], search: Callable[[str], list[Hit]]) -> float:
    verdicts = (data.judge(term, [asdict(hit) for hit in search(term)]) for term in terms)
    return float(np.mean([bool(judged) and judged[0].right for judged in verdicts]))


def accuracy_rows(data: EvaluationSet) -> list[list[object]]:
    table, language = data.table("terms"), data.language
    words = [r["term"] for r in table if r["kind"] in ("common", "rare", "name")]
    groups = (
        {"4 kana or more": [w for w in words if len(digits_of(w, "ja")) >= 4]}
        if language == "ja"
        else {}
    )
    if language == "en":
        words = [word for word in words if len(word) >= 6]
        groups = {
            "common and rare, 6 letters or more": words,
            "of those, in no dictionary": [word for word in words if not lexicon.look_up(word)],
            "phrases": [r["term"] for r in table if r["kind"] == "phrase"],
        }
    with data.library() as library:

        def keyed(term: str) -> list[Hit]:
            digits = digits_of(term, language)
            return library.search_keys(digits, language=language, limit=5, doubtful=True)

        rows: list[list[object]] = []
        for name, terms in groups.items():
            typed = share_right(data, terms, lambda t: library.search(t, limit=5, doubtful=True))
            keys = share_right(data, terms, keyed)
            shares = (f"{share:.1%}" for share in (typed, keys, keys / typed))
            rows.append([f"{data.name}: {name}", len(terms), *shares])
    return rows


def fill(folder: Path, data: EvaluationSet, hours: float) -> None:
    """Store the set's tracks, in quarter hours, over and over.

    Each copy has its slots cut into runs of five and shuffled. So phones keep their frequencies,
    but no word repeats and nothing can be cached.
    """
    random = np.random.default_rng(0)
    with data.library() as library, Store(library.folder) as source, Store(folder) as store:
        recordings = library.recordings()
        tracks = [source.track(recording.id) for recording in recordings]
        pool, seconds = joined(tracks), sum(recording.seconds for recording in recordings)
        slots = round(len(pool) / seconds * 900)
        for number in range(round(hours * 4)):
            starts = random.integers(len(pool) - 5, size=slots // 5)
            track = pool[(starts[:, None] + np.arange(5)).ravel()]
            track = replace(track, frames=np.linspace(0, 44_999, len(track)).astype(int))
            piece = replace(
                recordings[0], id=0, path=folder / str(number), seconds=900, kept_seconds=900
            )
            store.append(store.save(piece), track)
        for recording, track in zip(recordings, tracks, strict=True):
            store.append(store.save(replace(recording, id=0)), track)


def speed_rows(data: EvaluationSet, hours: float) -> list[list[object]]:
    terms = [r["term"] for r in data.table("terms") if r["kind"] in ("common", "rare")][::4]
    rows: list[list[object]] = []
    with tempfile.TemporaryDirectory() as folder:
        fill(Path(folder), data, hours)
        with Library(folder) as library:
            kinds = {
                "typed": lambda term: library.search(term, limit=25, doubtful=True),
                "keypad": lambda t: library.search_keys(
                    digits_of(t, "en"), limit=25, doubtful=True
                ),
            }
            for kind, search in kinds.items():
                times, found = [], {}
                for term in terms:
                    began = time.perf_counter()
                    found[term] = search(term)
                    times.append(1000 * (time.perf_counter() - began))
                right = share_right(data, terms, found.__getitem__)
                rows.append(
                    [kind, f"{np.median(times):.0f} ms", f"{max(times):.0f} ms", f"{right:.0%}"]
                )
    return rows


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--hours", type=float, default=100, help="0 skips the timing")
    parser.set_defaults(sets=["en-clean", "ja"])
    args = parser.parse_args()
    sets = chosen_sets(args)
    rows = (row for data in sets for row in accuracy_rows(data))
    print_table(["first hit right", "terms", "typed", "keypad", "ratio"], rows)
    if args.hours:
        header = [f"on {args.hours:g} h", "median", "slowest", "first hit right"]
        print_table(header, speed_rows(sets[0], args.hours))


if __name__ == "__main__":
    main()
