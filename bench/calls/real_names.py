"""Routing real voices that say people's names, cut from news and debates and sent through the line.

Each name is asked for twice: of a directory that has it, and of one that hasn't. Both have someone
with its given name, someone with its surname, and someone whose name is spelt nearly the same.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from bench.calls.maker import SIZES, people, write_directory
from bench.calls.sets import HeardCall, heard, stored_whisper, through_the_line
from bench.calls.synthetic import FIRST_TURN, first_turn_figures
from bench.sets import EvaluationSet, Row, chosen_sets, parser_for, print_table
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.decode import read_file
from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.models.phones import BOUNDARY, PHONE_IDS
from earmark.search.query.text import parse_query
from earmark.search.routing.router import Router
from earmark.search.storage.database import Database
from earmark.search.storage.track import Track
from earmark.search.words.forced_alignment import Wanted, place_words
from training.call_words import census_names
from training.distances import articles

_CONTEXT_WORDS, _LINES_A_SAYING = 30, 3
_BEFORE_SECONDS, _AFTER_SECONDS = 0.12, 0.25
# These pass the rule in the sets' transcripts, but are no part of a person's name.
_NOT_NAMES = {
    "In", "Mr", "Dr", "University", "Institute", "Britannica", "Britain", "English", "Thursday",
    "Dodgers", "Yankees",
}  # fmt: skip


class NameFinder:
    """Takes two capitalised words for a person, unless Wikipedia has them as words or a place."""

    def __init__(self, data: Path, corpora: Path) -> None:
        text = " ".join(articles(data / "text/en-wikipedia.jsonl.xz", 100_000))
        self._counts = Counter(re.findall(r"[A-Za-z]+", text))
        self._places = Counter(re.findall(r"\b(?:in|the) ([A-Z][a-z]+ [A-Z][a-z]+)", text))
        self._given = set(census_names(corpora, "given"))

    def _is_proper(self, word: str) -> bool:
        is_word = self._counts[word.lower()] > self._counts[word] / 2
        return bool(re.fullmatch("[A-Z][a-z]+", word)) and not is_word

    def is_name(self, words: list[str]) -> bool:
        """`words` are the two, with their punctuation, and one on each side."""
        before, given, surname, after = words
        surname, goes_on = surname.rstrip(".,"), surname.isalpha() and after[:1].isupper()
        if goes_on or before.lower() == "the" or self._places[f"{given} {surname}"] > 1:
            return False
        is_given = given in self._given or self._is_proper(given)
        return is_given and self._is_proper(surname) and len({given, surname} - _NOT_NAMES) == 2


def _span(track: Track, *slots: list[int]) -> tuple[float, float] | None:
    """Take the slots of a name's two words, and of one on each side for when a part is unheard."""
    before, given, surname, after = (
        (track.frames[each] * FRAME_SECONDS).tolist() for each in slots
    )
    if not ((given or before) and (surname or after[1:])):
        return None
    start = given[0] - _BEFORE_SECONDS if given else before[-1] + _BEFORE_SECONDS
    if not surname:
        # The next word's first sound may have been found in the name.
        return start, after[1] - _AFTER_SECONDS
    return start, min([surname[-1] + _AFTER_SECONDS, *(each - FRAME_SECONDS for each in after[:1])])


def _sayings(data: EvaluationSet, finder: NameFinder) -> Iterator[tuple[str, Floats]]:
    """Each is cut where the transcript aligns with the track."""
    with data.library() as library, Database(library.folder) as database:
        tracks = {
            each.path.name: database.tracks.read(each.id) for each in database.recordings.all()
        }
    for row in data.truth:
        words = ["", *(word for word in row["text"].split() if re.search("[A-Za-z0-9]", word)), ""]
        track = tracks[row["file"]].between(
            *(round(row[e] / FRAME_SECONDS) for e in ("start", "end"))
        )
        for at in (n for n in range(1, len(words) - 2) if finder.is_name(words[n - 1 : n + 3])):
            first = max(at - _CONTEXT_WORDS, 1)
            sounds = (parse_query(w).variants[0][0] for w in words[first:-1][: 2 * _CONTEXT_WORDS])
            wanted = [Wanted([PHONE_IDS[p] for p in (*s, BOUNDARY)], slice(None)) for s in sounds]
            placed = [[], *(e.slots if e else [] for e in place_words(track, wanted)), []]
            name = " ".join(words[at : at + 2]).rstrip(".,")
            if span := _span(track, *placed[at - first : at - first + 4]):
                start, end = (max(int(seconds * SAMPLE_RATE), 0) for seconds in span)
                yield name, read_file(data.folder / row["file"])[start:end]
            else:
                print(f"{name} could not be placed")


def _similar(names: list[str], corpora: Path, others: list[tuple[str, str]]) -> Iterator[str]:
    common = [list(census_names(corpora, kind))[:5000] for kind in ("given", "surname")]
    for name, (other_given, other_surname) in zip(names, others, strict=False):
        given, surname = name.split()
        yield from (f"{given} {other_surname}", f"{other_given} {surname}")
        nearest = (
            process.extractOne(
                part,
                [e for e in own if Levenshtein.distance(e, part) > 1],
                scorer=Levenshtein.distance,
            )
            for part, own in zip((given, surname), common, strict=True)
        )
        yield " ".join(each[0] for each in nearest if each)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--corpora", type=Path, required=True, help="holds the lists of names")
    parser.set_defaults(sets=["en-news", "en-commons", "en-earnings"])
    args, random, rows = parser.parse_args(), np.random.default_rng(0), []

    def made() -> Iterator[tuple[Row, Floats]]:
        finder = NameFinder(args.data, args.corpora)
        for name, samples in (s for data in chosen_sets(args) for s in _sayings(data, finder)):
            for _ in range(_LINES_A_SAYING):
                yield {"text": name}, through_the_line(samples, random)

    sayings = heard(args.work / "real-names", made)
    names = list(dict.fromkeys(each.truth["text"] for each in sayings))
    others = people(args.corpora, args.data, "en", np.random.default_rng(2))
    similar = [name for name in _similar(names, args.corpora, others[::-1]) if name not in names]
    for size in SIZES:
        rest = [*similar, *map(" ".join, others)]
        listed = Router(write_directory(args.work / "listed.csv", [*names, *rest][:size]))
        unlisted = Router(write_directory(args.work / "unlisted.csv", rest[:size]))
        calls: list[HeardCall] = [
            replace(each, truth={"extension": str(1000 + names.index(each.truth["text"]))})
            for each in sayings
        ]
        strangers = [
            replace(each, truth={"extension": None, "kind": "stranger"}) for each in sayings
        ]
        for label, write in (("", None), (", with Whisper", stored_whisper(args.work))):
            figures, refusals = (
                first_turn_figures(router, own, [each.turns(router, write) for each in own])
                for router, own in ((listed, calls), (unlisted, strangers))
            )
            rows.append([f"{size:,}{label}", *figures[:4], refusals[4]])
    print(f"{len(names)} names: {', '.join(names)}")
    print_table(["people", *FIRST_TURN[:5]], rows)


if __name__ == "__main__":
    main()
