"""How often a term gets a confident hit where it is only part of a longer word, or a plural.

The terms are dictionary words that a set's transcript never holds alone.
"""

import json
import lzma
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.sets import EvaluationSet, Row, chosen_sets, parser_for, print_table
from earmark.models.phones import Phones
from earmark.models.text import lexicon
from earmark.models.text.en.inflection import plurals
from earmark.search import Library

PARTS = "start", "middle", "end"
PLURAL, LONG_PLURAL, LONG_PHONES = "plural", "long plural", 5
TERMS_A_KIND = 100
_MIN_PHONES, _MIN_LETTERS, _MIN_COUNT = 3, 4, 3
_look_up = cache(lexicon.look_up)


class Drawn(NamedTuple):
    term: str
    kind: str  # which part of a longer word it is, or PLURAL
    lines: list[Row]  # of the transcript, that hold the longer word

    @property
    def truth(self) -> list[Row]:
        """Those lines, as if they held the term itself, for the scorer."""
        return [line | {"spaced": f" {self.term} "} for line in self.lines]


@cache
def _ordinary_words(text: Path) -> set[str]:
    """The dictionary is full of rare names, so a term must be written in lower case somewhere."""
    counts = Counter[str]()
    with lzma.open(text / "en-wikipedia.jsonl.xz") as articles:
        for article in articles:
            counts.update(json.loads(article)["text"].split())
    return {w for w, count in counts.items() if count >= _MIN_COUNT and re.fullmatch("[a-z]+", w)}


def _plurals(word: str) -> set[str]:
    endings = ["s", "'s", "s'", *["es", "es'"] * word.endswith(("s", "x", "z", "ch", "sh", "o"))]
    return {word + ending for ending in endings} | {word.removesuffix("y") + "ies"}


def with_plurals(term: str, truth: list[Row]) -> list[Row]:
    """Return the truth, as if each line with a term's plural or possessive had the term too."""
    head, _, last = term.lower().rpartition(" ")
    forms = [f" {head} {form} ".replace("  ", " ") for form in {*_plurals(last), *plurals(last)}]
    return [
        line | {"spaced": f"{line['spaced']}{term.lower()} "}
        if term.isascii() and any(form in line["spaced"] for form in forms)
        else line
        for line in truth
    ]


def _sounds(word: str) -> Phones:
    return next(iter(_look_up(word)), ())


def _words_in(word: str, ordinary: set[str]) -> Iterator[tuple[str, str]]:
    """Yield each ordinary word whose letters and sounds are a part of this one's, and its kind."""
    whole = f" {' '.join(_sounds(word))} "
    parts = {word[a:b] for a in range(len(word)) for b in range(a + _MIN_LETTERS, len(word) + 1)}
    for part in sorted((parts | {word.removesuffix("ies") + "y"}) - {word}):
        sounds = _sounds(part) if part in ordinary else ()
        own = f" {' '.join(sounds)} "
        if len(sounds) < _MIN_PHONES or own not in whole or own == whole:
            continue
        if word in _plurals(part):
            yield part, PLURAL
        elif whole not in (f"{own}S ", f"{own}Z ", f"{own}IH Z ", f"{own}AH Z "):
            yield part, "start" if whole.startswith(own) else PARTS[1 + whole.endswith(own)]


def drawn(data: EvaluationSet) -> list[Drawn]:
    """Return up to `TERMS_A_KIND` terms of each kind. None sounds like a word that was said."""
    if data.language != "en":
        return []
    lines, ordinary = defaultdict(list), _ordinary_words(data.folder.parents[1] / "text")
    for line in data.truth:
        for word in set(line["spaced"].split()):
            lines[word].append(line)
    said = {sounds for word in lines for sounds in _look_up(word)}
    holders = defaultdict[str, dict[str, str]](dict)
    for word in sorted(lines):
        for term, kind in _words_in(word, ordinary):
            if said.isdisjoint(_look_up(term)):
                holders[term][word] = kind
    by_kind = defaultdict(list)
    for term in np.random.default_rng(0).permutation(sorted(holders)).tolist():
        kinds = set(holders[term].values())
        if kinds == {PLURAL} or PLURAL not in kinds:
            kind = min(kinds)
            its_lines = [line for word in holders[term] for line in lines[word]]
            by_kind[kind].append(Drawn(term, kind, its_lines))
    return [each for kind in (*PARTS, PLURAL) for each in by_kind[kind][:TERMS_A_KIND]]


def found(data: EvaluationSet, library: Library) -> dict[str, list[bool]]:
    """Say of each term, by kind, whether it has a confident hit in a line with the longer word."""
    verdicts: dict[str, list[bool]] = {kind: [] for kind in (*PARTS, PLURAL, LONG_PLURAL)}
    for each in drawn(data):
        hits = map(asdict, library.search(each.term))
        _, judged = data.scoring["judge"](each.term, hits, each.truth)
        verdicts[each.kind].append(any(hit.right for hit in judged))
        if each.kind == PLURAL and len(_sounds(each.term)) >= LONG_PHONES:
            verdicts[LONG_PLURAL].append(verdicts[PLURAL][-1])
    return verdicts


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--words", metavar="SIZE", help="add this Whisper's transcripts")
    args, results = parser.parse_args(), {}
    for data in chosen_sets(args):
        if data.language == "en":
            with data.transcribed(args.words) if args.words else data.library() as library:
                results[data.name] = found(data, library)
    kinds = *PARTS, PLURAL, LONG_PLURAL
    results["all"] = {k: [v for each in results.values() for v in each[k]] for k in kinds}
    print_table(
        [
            "with a confident hit",
            *(f"a word's {part}" for part in PARTS),
            "plural or possessive",
            f"… of {LONG_PHONES} sounds or more",
        ],
        (
            [name, *(f"{np.mean(each[kind]):.0%} of {len(each[kind])}" for kind in kinds)]
            for name, each in results.items()
        ),
    )


if __name__ == "__main__":
    main()
