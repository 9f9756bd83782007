"""Large libraries and large texts, with the evaluation sets hidden in the libraries.

The filler is real tracks of other speakers, cut into runs of slots that are drawn at random. So
phones, word boundaries, alternatives and pauses keep their real frequencies, and no two chunks are
alike for a cache or a compressor to profit from. In runs of five, words come out half right all the
time. The radio's longer runs keep real words and phrases at their real frequencies.
"""

import re
import shutil
import sqlite3
import subprocess
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from bench.sets import EvaluationSet
from earmark.dsp.decode import read_file
from earmark.models.acoustic.phone_model import model_name, shared_model
from earmark.models.text import lexicon
from earmark.search import Recording
from earmark.search.ingest.phone_decoder import PhoneDecoder
from earmark.search.inverted.building import IndexBuilder
from earmark.search.storage.connection import FILE_NAME
from earmark.search.storage.copying.merge import merge
from earmark.search.storage.database import Database
from earmark.search.storage.track import Track, encode, joined
from earmark.search.types import Hypothesis, Utterance, Word
from earmark.search.words.corpus import read_articles
from earmark.search.words.indexing import index_entry
from training.corpus import listed

RUN_SLOTS = {"en": 5, "ja": 5, "radio": 30}
CHANNELS, FIRST_DATE = ("one", "two", "three"), 1.7e9
_MODEL = model_name()
_PIECE_FRAMES = 45_000
_POOL_CLIPS = 500
_WORDS_A_LINE, _LINES_AN_HOUR = 20, 450
_DISTINCT_LINES, _MENTION_SECONDS = 20_000, 0.45
# All that a search reads. The others are filled by triggers, or are not needed.
_TABLES = (
    "models recordings chunks details bundles segments segment_tables postings programmes"
    " transcripts utterances spellings chapters"
).split()

Mention = tuple[str, str, float]  # a term, a channel and a date


def filler_pool(data: Path, work: Path, kind: str = "en") -> Track:
    """Return the tracks to draw from. The radio's are those that `bench.absent` has indexed."""
    saved = work / f"filler-{'' if kind == 'en' else kind + '-'}{_MODEL}.npz"
    if not saved.exists():
        if kind == "radio":
            with Database(work / f"radio-{_MODEL}", create=False) as radio:
                tracks = [radio.tracks.read(each.id) for each in radio.recordings.all()]
        else:
            paths = [path for path, _ in listed(data / f"train/{kind}.tsv")]
            sounds = map(read_file, paths[:: len(paths) // _POOL_CLIPS])
            tracks = list(PhoneDecoder(shared_model(), None).decode(sounds))
        np.savez(saved, *joined(tracks).arrays)
    with np.load(saved) as file:
        return Track(*file.values())


def filler(pool: Track, seed: int, run_slots: int = RUN_SLOTS["en"]) -> Track:
    """Return 15 minutes of it."""
    runs = _PIECE_FRAMES // (2 * run_slots)
    starts = np.random.default_rng(seed).integers(len(pool) - run_slots, size=runs)
    slots = (starts[:, None] + np.arange(run_slots)).ravel()
    steps = pool.frames[slots].astype(int) - np.where(slots, pool.frames[slots - 1], 0)
    frames = np.cumsum(np.maximum(steps, 1))
    slots = slots[: np.searchsorted(frames, _PIECE_FRAMES)]
    return replace(pool[slots], frames=frames[: len(slots)])


def add_filler(database: Database, pool: Track, numbers: range, kind: str) -> None:
    """Add a piece of 15 minutes for each number, which also seeds it and gives its date."""
    for number in numbers:
        track = filler(pool, number, RUN_SLOTS[kind])
        piece = Recording(
            path=database.folder / f"filler-{number}",
            seconds=900,
            kept_seconds=900,
            model=_MODEL,
            channel=CHANNELS[number % len(CHANNELS)],
            started_at=FIRST_DATE + 900 * number,
        )
        database.tracks.replace(database.recordings.save(piece), list(map(encode, track.chunks())))


def library_of(hours: int, sets: Sequence[EvaluationSet], data: Path, kind: str = "en") -> Path:
    """Return the folder. The sets lie evenly spread through it. It is kept for the next run."""
    folder = sets[0].work / f"haystack-{kind}-{hours}-{_MODEL}-{len(sets)}"
    if not (folder / "whole").exists():
        pool = filler_pool(data, sets[0].work, kind)
        edges = np.linspace(0, 4 * hours, len(sets) + 2, dtype=int)
        with Database(folder) as database, database.writing():
            for index in range(len(sets) + 1):
                add_filler(database, pool, range(edges[index], edges[index + 1]), kind)
                for hidden in sets[index : index + 1]:
                    with hidden.library() as library, Database(library.folder) as source:
                        list(merge(database, source))
            database.scan_index.update()
        (folder / "whole").touch()
    with Database(folder) as database:
        IndexBuilder(database).run()
    return folder


def with_words(folder: Path, text: Path, mentions: Iterable[Mention] = ()) -> Path:
    """Return a copy of a library in which the filler has transcripts: the lines of `text`.

    Each of the `mentions` takes the place of the word at its time.
    """
    copy, said_in = folder.with_name(f"{folder.name}-words"), defaultdict(list)
    for term, channel, moment in mentions:
        said_in[channel, moment // 900].append((term, moment % 900))
    if not (copy / "whole").exists():
        shutil.copytree(folder, copy, ignore=shutil.ignore_patterns("whole"), dirs_exist_ok=True)
        with text.open() as lines:
            entries = [index_entry(_utterance(line)) for line in islice(lines, _DISTINCT_LINES)]
        drawn, seconds = cycle(entries), 3600 / _LINES_AN_HOUR
        with Database(copy) as database, database.writing():
            for piece in (each for each in database.recordings.all() if each.channel):
                database.transcripts.begin(piece.id)
                own = said_in[piece.channel, (piece.started_at or 0) // 900]
                for start in np.arange(0, piece.seconds - seconds, seconds).tolist():
                    entry, end = next(drawn), start + seconds
                    said = _timed(replace(entry.utterance, start=start, end=end))
                    entry = entry._replace(utterance=said)
                    for term, at in (each for each in own if start <= each[1] < end):
                        entry = index_entry(_holding(said, term, at))
                    database.transcripts.add(piece.id, [entry])
                database.transcripts.finish(piece.id, [])
        (copy / "whole").touch()
    return copy


def _utterance(line: str) -> Utterance:
    sounds = {word: " ".join(next(iter(lexicon.look_up(word)), ())) for word in line.split()}
    words = [Word(f" {word}", 0, 0, 0.9, sounds[word]) for word in line.split()]
    return Utterance(0, 0, [Hypothesis(0, words)])


def _holding(said: Utterance, term: str, at: float) -> Utterance:
    word = _utterance(term.lower()).words[0]._replace(start=at, end=at + _MENTION_SECONDS)
    others = (each for each in said.words if each.end <= word.start or each.start >= word.end)
    words = sorted([word, *others], key=lambda each: each.start)
    return replace(said, candidates=[Hypothesis(0, words)])


def _timed(said: Utterance) -> Utterance:
    step = (said.end - said.start) / len(said.words)
    words = [
        Word(text, said.start + index * step, said.start + (index + 1) * step, chance, sounds)
        for index, (text, _, _, chance, sounds) in enumerate(said.words)
    ]
    return replace(said, candidates=[Hypothesis(0, words)])


def for_release(folder: Path, python: Path) -> Path:
    """Return a copy of a library, in the format of the Earmark that `python` has."""
    copy = folder.with_name(f"{folder.name}-release")
    if not (copy / "whole").exists():
        shutil.rmtree(copy, ignore_errors=True)
        make = "import sys, earmark.search as s; s.Library(sys.argv[1]).close()"
        subprocess.run([python, "-I", "-c", make, copy], check=True)
        with closing(sqlite3.connect(copy / FILE_NAME)) as old, old:
            old.execute("PRAGMA journal_mode = OFF")
            old.execute("ATTACH ? AS new", [str(folder / FILE_NAME)])
            for table in _TABLES:
                names = ", ".join(r[1] for r in old.execute(f"PRAGMA main.table_info({table})"))
                old.execute(f"INSERT OR IGNORE INTO main.{table} SELECT {names} FROM new.{table}")
            old.commit()
            old.execute("PRAGMA main.journal_mode = WAL")
        (copy / "whole").touch()
    return copy


def text_of(hours: int, data: Path, work: Path) -> Path:
    """Return a file of as many words as are said in those hours."""
    if not (text := work / f"text-{hours}.txt").exists():
        articles = " ".join(read_articles(data / "text/en-wikipedia.jsonl.xz"))
        words = re.findall("[a-z']+", articles.lower())
        runs = np.array([" ".join(words[i : i + 5]) for i in range(0, len(words), 5)], object)
        drawn = np.random.default_rng(0).integers(
            len(runs), size=(hours * _LINES_AN_HOUR, _WORDS_A_LINE // 5)
        )
        with (draft := text.with_suffix(".part")).open("w") as file:
            file.writelines(" ".join(runs[row]) + "\n" for row in drawn)
        draft.rename(text)
    return text
