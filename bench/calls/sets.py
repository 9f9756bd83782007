"""Sets of calls with their truth, and what the phone model heard in them, kept between runs."""

import hashlib
import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import JaroWinkler, Levenshtein

from bench.calls.maker import (
    DEPARTMENTS,
    SIZES,
    make_calls,
    over_a_poor_line,
    over_the_phone,
    write_directory,
)
from bench.calls.other_requests import COUNTS, other_requests
from bench.sets import EvaluationSet, Row
from bench.voice import samples_of
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.contour import contour_in_blocks, has_voice
from earmark.dsp.decode import read_file
from earmark.dsp.mixdown import resampled
from earmark.models.acoustic.phone_model import model_name
from earmark.models.words.whisper import Whisper
from earmark.models.words.whisper_files import DEFAULT_SIZE
from earmark.search.query.text import parse_query
from earmark.search.routing.offline import seconded, turns_in
from earmark.search.routing.opinion import Writer
from earmark.search.routing.people.directory import read_directory
from earmark.search.routing.router import Decision, Router, sound_of
from earmark.search.routing.turn import Turn
from training.call_words import census_names, japanese_names

MEASURING, TUNING = 0, 1  # seeds
_CALLS = {MEASURING: 300, TUNING: 240}
_REAL_SENTENCES = 50
_SMALL_OFFICES, _SMALL_OFFICE, _COMMON_SURNAMES, _NEAR_PHONES = 150, 6, 20_000, 2

Sound = tuple[Floats, list[float]]
Calls = Callable[[], Iterable[tuple[Row, Floats]]]


@dataclass(frozen=True)
class HeardCall:
    """A call's truth, and each turn's posteriors and pitch peaks, and its samples."""

    truth: Row
    sounds: list[Sound]
    samples: list[Floats]

    def turns(self, router: Router, write: Writer | None = None) -> list[Turn | None]:
        pairs = zip(self.sounds, self.samples, strict=True)
        return [seconded(router, router.parse(*sound), own, write) for sound, own in pairs]


def heard(path: Path, calls: Calls) -> list[HeardCall]:
    """Return the calls as this model hears them. They are stored beside `path`."""
    turns, sounds = (path.with_name(f"{path.name}-{e}.pickle") for e in ("turns", model_name()))
    if not turns.exists():
        cut = [
            (row, [t for t in turns_in(e) if has_voice(contour_in_blocks(t))]) for row, e in calls()
        ]
        turns.write_bytes(pickle.dumps(cut))
    cut = pickle.loads(turns.read_bytes())
    if not sounds.exists():
        sounds.write_bytes(pickle.dumps([list(map(sound_of, own)) for _, own in cut]))
    pairs = zip(cut, pickle.loads(sounds.read_bytes()), strict=True)
    return [HeardCall(row, own_sounds, own) for (row, own), own_sounds in pairs]


def stored_whisper(work: Path) -> Writer:
    """Return Whisper base's `hinted_text`, which keeps each answer for later runs."""
    whisper, folder = Whisper(DEFAULT_SIZE), work / "opinions"
    folder.mkdir(exist_ok=True)

    def write(samples: Floats, language: str, hint: str) -> str:
        path = folder / hashlib.sha256(samples.tobytes() + hint.encode()).hexdigest()
        if not path.exists():
            path.write_text(whisper.hinted_text(samples, language, hint), encoding="utf-8")
        return path.read_text(encoding="utf-8")

    return write


def through_the_line(samples: Floats, random: np.random.Generator) -> Floats:
    """Both are at 16 kHz."""
    return resampled(over_the_phone(samples, random), 8000, SAMPLE_RATE)


def _real_sentences(data: EvaluationSet, seed: int) -> Iterator[tuple[Row, Floats]]:
    """Sentences of up to six seconds: the even ones for measuring, and the odd ones for tuning."""
    random = np.random.default_rng(seed)
    rows = [row for row in data.truth[seed::2] if row["end"] - row["start"] < 6]
    for row in rows[:_REAL_SENTENCES]:
        truth = {"kind": "real", "extension": None, "caller": None, "text": row["text"]}
        yield truth, through_the_line(samples_of(data, row), random)


def synthetic_calls(
    data: EvaluationSet, corpora: Path, seed: int, *, poor_line: bool = False
) -> tuple[Path, list[HeardCall]]:
    """Return the folder of the calls and their directories, and the calls with real sentences."""
    folder = data.work / f"calls-{data.language}-{seed}"
    made = make_calls(folder, corpora, data.folder.parents[1], data.language, seed, _CALLS[seed])

    def calls() -> Iterator[tuple[Row, Floats]]:
        yield from ((call, read_file(folder / call["file"])) for call in made)
        yield from _real_sentences(data, seed)

    def others() -> Iterator[tuple[Row, Floats]]:
        made = other_requests(folder, corpora, data.language, seed)
        return ((call, read_file(folder / call["file"])) for call in made)

    def poorly(clean: Calls) -> Iterator[tuple[Row, Floats]]:
        random = np.random.default_rng(seed)
        return ((truth, over_a_poor_line(samples, random)) for truth, samples in clean())

    name, found = "poor" if poor_line else "heard", []
    for ending, own in ("", calls), ("-others", others):
        found += heard(folder / (name + ending), partial(poorly, own) if poor_line else own)
    return folder, found


def by_name(calls: list[HeardCall]) -> list[HeardCall]:
    """Leave out those who ask by a number, a nickname or a department."""
    return [call for call in calls if call.truth["kind"] not in COUNTS]


def among_similar_names(folder: Path, calls: list[HeardCall]) -> tuple[Path, list[HeardCall]]:
    """Return a harder directory, and the calls that give a full name, with their truth in it.

    Each person who is asked for has a namesake for each half of their name, and half have left.
    """
    everyone = [person.name.split() for person in read_directory(folder / f"{SIZES[-1]}.csv")]
    asking = [c for c in calls if c.truth["kind"] == "callee" and not c.truth["in_part"]]
    numbers = list(dict.fromkeys(int(call.truth["extension"]) - 1000 for call in asking))
    numbers = numbers[: SIZES[0] * 2 // 5]
    names = [" ".join(everyone[number]) for number in numbers[::2]]
    extensions = {str(1000 + n): str(1000 + new) for new, n in enumerate(numbers[::2])}
    taken = {" ".join(everyone[number]) for number in numbers}
    for (first, last), other in zip((everyone[n] for n in numbers), everyone[::-1], strict=False):
        names += [n for n in (f"{first} {other[1]}", f"{other[0]} {last}") if n not in taken]
    chosen = []
    for call in (call for call in asking if int(call.truth["extension"]) - 1000 in numbers):
        extension = extensions.get(call.truth["extension"])
        truth = {"extension": extension, "kind": "callee" if extension else "stranger"}
        chosen.append(replace(call, truth=call.truth | truth))
    return write_directory(folder / "similar.csv", names), chosen


def _near_surname(surname: str, others: list[str]) -> str:
    """Return the likest of the others that differs by two sounds, as Whitford and Whitfield do."""
    phones = parse_query(surname).variants[0][0]
    written = process.extract(surname, others, scorer=JaroWinkler.similarity, limit=40)
    for other, *_ in written:
        sounds = [each for each, _ in parse_query(other).variants[:3]]
        if min(Levenshtein.distance(phones, each) for each in sounds) >= _NEAR_PHONES:
            return other
    return written[-1][0]


def in_small_offices(
    folder: Path, calls: list[HeardCall], corpora: Path
) -> Iterator[tuple[Router, HeardCall]]:
    """Yield calls that say a surname, each twice: with its person listed, and with a near name."""
    everyone = read_directory(folder / f"{SIZES[0]}.csv")
    language = Router(folder / f"{SIZES[0]}.csv").language
    lists, place = (census_names, 1) if language == "en" else (japanese_names, 0)
    surnames, path = list(lists(corpora, "surname"))[:_COMMON_SURNAMES], folder / "small.csv"
    for call in [call for call in calls if call.truth["kind"] == "callee"][:_SMALL_OFFICES]:
        number = int(call.truth["extension"]) - 1000
        parts = everyone[number].name.split()
        if parts[place] not in call.truth["asked"]:
            continue
        others = [each.name for each in everyone if not set(each.name.split()) & set(parts)]
        near = parts.copy()
        near[place] = _near_surname(parts[place], surnames)
        for name, kind, extension in (parts, "callee", "1000"), (near, "stranger", None):
            names = [" ".join(name), *(others * 2)[number : number + _SMALL_OFFICE - 1]]
            router = Router(write_directory(path, names, list(DEPARTMENTS[language])[:3]))
            yield router, replace(call, truth=call.truth | {"kind": kind, "extension": extension})


def fair_calls(calls: list[HeardCall], size: int) -> list[HeardCall]:
    """Among 2,000, part of a name seldom names one person, so only full names count there."""
    if size == SIZES[0]:
        return calls
    return [c for c in calls if c.truth["kind"] in ("nameless", "real") or not c.truth["in_part"]]


def first_decision(router: Router, turns: list[Turn | None]) -> Decision:
    """As in a live call, the first turn that asks for anyone settles it."""
    decisions = [router.judge(turn) for turn in turns] or [router.judge(None)]
    return next((each for each in decisions if each.is_request), decisions[-1])
