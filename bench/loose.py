"""How often half-remembered words lead to the moment that was meant, and unrelated ones to any.

All the English sets are in one library. `--tune` fits the weights to queries that are drawn from
the transcripts, from other rows than those of `remembered.tsv`.
"""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench import haystack
from bench.sets import EvaluationSet, Row, chosen_sets, parser_for, print_table
from bench.tune import regression
from earmark.models import fitted
from earmark.models.acoustic.phone_model import model_name
from earmark.models.text.content_words import is_filler
from earmark.models.text.en.inflection import family
from earmark.search import Hit, Library
from earmark.search.detection.calibration import CONFIDENT_LOG_ODDS
from earmark.search.detection.search_space import SearchSpace
from earmark.search.detection.second_pass import SecondPass
from earmark.search.engine.loose import moments
from earmark.search.engine.loose.finder import LooseFinder
from earmark.search.handle import LibraryHandle
from earmark.search.query.tree import Loose
from earmark.search.query.word_forms import loose_words
from earmark.search.storage.copying.merge import merge
from earmark.search.storage.database import Database
from earmark.search.words.snippets import TranscriptReader
from training import fitting

SLACK_SECONDS = 5
UNRELATED, _DRAWN = 300, 500
_MIN_LETTERS, _MAX_WORDS_APART = 4, 24
_FALSE_SHARE = 0.038
_MISREMEMBERED_SHARE = 0.15  # of the drawn queries, in which one word was never said there


class Asked(NamedTuple):
    query: str
    row: Row | None  # where it was said


def together(sets: Sequence[EvaluationSet], size: str | None) -> Path:
    """Return the folder of one library of all the sets, with a Whisper's words or without."""
    with Database(sets[0].work / f"english-{size}-{model_name()}") as database:
        for data in sets:
            own = data.transcribed(size) if size else data.library()
            with own, Database(own.folder) as source:
                list(merge(database, source))
        return database.folder


def _rows(data: EvaluationSet, name: str) -> list[Row]:
    rows = data.table(name) if (data.folder / f"{name}.tsv").exists() else []
    return [
        row | {"path": data.folder / row["file"], **{k: float(row[k]) for k in ("start", "end")}}
        for row in rows
    ]


def _words(data: EvaluationSet, row: Row) -> list[str]:
    words = data.scoring["spaced"](row["text"]).split()
    return [w for w in words if w.isalpha() and len(w) >= _MIN_LETTERS and not is_filler(w)]


def is_in(row: Row, path: Path, start: float) -> bool:
    return path == row["path"] and -SLACK_SECONDS <= start - row["start"] <= (
        row["end"] - row["start"] + SLACK_SECONDS
    )


def unrelated(sets: Sequence[EvaluationSet], seed: int, sizes: Sequence[int] = (3,)) -> list[Asked]:
    """Return words that were each said, in different sets. Each word's chance is the same."""
    random = np.random.default_rng(seed)
    pools = [sorted({w for row in data.truth for w in _words(data, row)}) for data in sets]
    picks = (random.permutation(len(pools))[: random.choice(sizes)] for _ in range(UNRELATED))
    return [Asked(" ".join(random.choice(pools[n]) for n in each), None) for each in picks]


def drawn(sets: Sequence[EvaluationSet]) -> Iterator[Asked]:
    """Yield two to four words of a row, in any order, with one in another form."""
    random = np.random.default_rng(1)
    for data in sets:
        taken = {(row["path"], row["start"]) for row in _rows(data, "remembered")}
        rows = [row for row in _rows(data, "truth") if (row["path"], row["start"]) not in taken]
        every = [word for row in rows for word in _words(data, row)]
        for number in random.integers(len(rows), size=_DRAWN // len(sets)):
            words, count = _words(data, rows[number]), random.choice([2, 3, 3, 3, 4])
            first = random.integers(max(len(words) - _MAX_WORDS_APART // 2, 0) + 1)
            if (
                len(near := list(dict.fromkeys(words[first : first + _MAX_WORDS_APART // 2])))
                >= count
            ):
                other, *rest = random.permutation(near)[:count].tolist()
                is_wrong = count > 2 and random.random() < _MISREMEMBERED_SHARE
                other = random.choice(every if is_wrong else family(other))
                yield Asked(" ".join([*rest, other]), rows[number])


def trials(
    sets: Sequence[EvaluationSet], folder: Path, queries: Sequence[Asked]
) -> Iterator[tuple[Asked, np.ndarray, bool]]:
    """Yield each moment's query and features, and whether it was meant or holds all the words."""
    truth = [row | {"words": set(_words(d, row))} for d in sets for row in _rows(d, "truth")]
    short = [row for row in truth if row["end"] - row["start"] < 60]
    with LibraryHandle(folder) as library, Database(folder) as database, database.reading():
        reader = (
            TranscriptReader(database.transcripts) if database.transcripts.has_words() else None
        )
        for query, meant in queries:
            if len(words := loose_words(query, library.search.typed)) < 2:
                continue
            finder = LooseFinder(SecondPass(SearchSpace(database)), Loose(query, words), 0, reader)
            for match in finder.matches(5, -np.inf):
                place = match.recording.path, match.start
                said = set().union(*(row["words"] for row in short if is_in(row, *place)))
                is_whole = len(match.parts) == len(words)
                is_whole &= all(not said.isdisjoint(word.forms) for word in words)
                yield (
                    Asked(query, meant),
                    match.features,
                    is_whole or bool(meant and is_in(meant, *place)),
                )


def tune(sets: Sequence[EvaluationSet], size: str) -> None:
    """Fit the weights, and then each tier's constant so that few unrelated words get a hit."""
    threes = unrelated(sets, 2) + unrelated(sets, 3)
    queries = [*drawn(sets), *threes, *unrelated(sets, 4, (2, 4))[::3]]
    tiers = [list(trials(sets, together(sets, each), queries)) for each in (None, size)]
    _, known, right = zip(*tiers[0], *tiers[1], strict=True)
    weights = regression(np.array(known), np.array(right, float))
    for column, tier in enumerate(tiers):
        best = [x @ weights for query, x, _ in tier if x[-1] and query in threes]
        allowed = sorted(best, reverse=True)[round(_FALSE_SHARE * len(threes))]
        weights[column] += CONFIDENT_LOG_ODDS - allowed
    named = fitting.by_name(weights, moments.FEATURES)
    print(named)
    fitting.write(fitted.LOOSE, {"weights": named})


def _is_right(hits: list[Hit], row: Row) -> bool:
    return bool(hits) and is_in(row, hits[0].recording, hits[0].start)


def figures(sets: Sequence[EvaluationSet], size: str | None) -> Iterator[str]:
    with Library(together(sets, size)) as library:
        every = list[tuple[bool, bool]]()
        for rows in filter(None, (_rows(data, "remembered") for data in sets)):
            found = [(library.search(row["query"], limit=5, doubtful=True), row) for row in rows]
            own = [(_is_right(*each), each[0][:1] and each[0][0].confident) for each in found]
            every += own
            yield f"{np.mean([bool(right and sure) for right, sure in own]):.1%}"
        yield f"{np.mean([bool(right and sure) for right, sure in every]):.1%}"
        yield f"{np.mean([right for right, _ in every]):.1%}"
        false = [bool(library.search(query, limit=1)) for query, _ in unrelated(sets, 0)]
        yield f"{np.mean(false):.1%}"


def at_scale(sets: Sequence[EvaluationSet], folder: Path) -> Iterator[str]:
    """Yield the times of single terms and of loose searches, taken by turns, and how those do."""
    rows = [row for data in sets for row in _rows(data, "remembered")][::2]
    terms = np.random.default_rng(0).permutation([t for data in sets for t in data.terms]).tolist()
    times, right, false = list[list[float]](), list[bool](), list[bool]()
    with Library(folder) as library:
        for term, row, (other, _) in zip(terms, rows, unrelated(sets, 0), strict=False):
            moments, found = [time.perf_counter()], []
            for query in term, row["query"], other:
                found.append(library.search(query, limit=20))
                moments.append(time.perf_counter())
            times.append(np.diff(moments).tolist())
            right.append(_is_right(found[1], row))
            false.append(bool(found[2]))
    yield from (f"{1000 * each:.0f} ms" for each in np.median(times, axis=0))
    yield from (f"{np.mean(each):.0%} of {len(each)}" for each in (right, false))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--words", metavar="SIZE", default="base")
    parser.add_argument("--tune", action="store_true", help="fit and store the weights instead")
    parser.add_argument("--hours", type=int, help="hide the sets in so much filler instead")
    args = parser.parse_args()
    sets = [data for data in chosen_sets(args) if data.language == "en"]
    if args.tune:
        tune(sets, args.words)
        return
    if args.hours:
        bare = haystack.library_of(args.hours, chosen_sets(args), args.data, "en")
        worded = haystack.with_words(bare, haystack.text_of(args.hours, args.data, args.work))
        print_table(
            [
                "",
                "one term",
                "remembered",
                "unrelated",
                "first and confident",
                "unrelated, with a hit",
            ],
            (
                [name, *at_scale(sets, folder)]
                for name, folder in (("tracks alone", bare), ("the filler transcribed", worded))
            ),
        )
        return
    names = [data.name for data in sets if _rows(data, "remembered")]
    print_table(
        ["first and confident", *names, "all", "first", "unrelated words with a hit"],
        (
            [name, *figures(sets, size)]
            for name, size in (("with transcripts", args.words), ("tracks alone", None))
        ),
    )


if __name__ == "__main__":
    main()
