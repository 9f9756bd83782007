"""Dated libraries made from the bulletin's real track, so that no audio is decoded again."""

import time
from pathlib import Path

import numpy as np

from earmark.models.acoustic.phone_model import FRAME_SECONDS, model_name
from earmark.search import Recording
from earmark.search.engine.request import Request
from earmark.search.engine.run import run
from earmark.search.storage.track import Track, encode, joined
from earmark.search.tables import term_rows

NOON = 1_772_366_400.0  # Sunday 2026-03-01 12:00 UTC
HOUR, DAY = 3600, 86_400


def database_of(library):
    return getattr(library, "_handle", library)._database


def ask(library, query, **how):
    """Return the engine's whole result for a term or a tree."""
    query = library.query(query) if isinstance(query, str) else query
    return run(database_of(library), Request(query, **how))


def bulletin(news):
    return database_of(news).tracks.read(1)


def word(news, term, index=0):
    """Return the slots of one of a term's sayings, from frame 0."""
    hit = news.search(term)[index]
    first, end = round(hit.start / FRAME_SECONDS) - 8, round(hit.end / FRAME_SECONDS) + 8
    return bulletin(news).between(first, end).shifted(-first)


def muddied(track, random, count):
    """Return a track in which some slots' first and second choices have changed places."""
    phones = track.phones.copy()
    slots = random.choice(len(track), count, replace=False)
    phones[slots, 1], phones[slots, 0] = phones[slots, 0], random.integers(2, 40, count)
    costs = track.costs.copy()
    costs[slots, 1] = np.minimum(costs[slots, 1], 2)
    return Track(track.frames, phones, costs)


def babble(news, random, seconds):
    """Return the bulletin's slots in any order."""
    frames = np.arange(0, round(seconds / FRAME_SECONDS), 4)
    some = bulletin(news)[random.integers(len(bulletin(news)), size=len(frames))]
    return Track(frames, some.phones, some.costs)


def with_words(track, words):
    """Return a track with others laid over it, each from its second on."""
    parts, reached = [], 0
    for seconds, own in sorted(words, key=lambda each: each[0]):
        frame = round(seconds / FRAME_SECONDS)
        parts += [track.between(reached, frame), own.shifted(frame)]
        reached = frame + int(own.frames[-1]) + 1
    return joined([*parts, track.between(reached, 2**40)])


def add(library, track, start, seconds=60, channel="tv", **more):
    """Add a recording, and return its id."""
    database = database_of(library)
    date = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(start or NOON))
    name = f"{database.tally.totals().recordings + 1:06}-{date}.opus"
    labels = {"started_at": start, "seconds": seconds, "channel": channel} | more
    with database.writing():
        number = database.recordings.save(
            Recording(path=Path("/archive", name), model=model_name(), **labels)
        )
        database.tracks.replace(number, list(map(encode, track.chunks())))
        database.scan_index.update()
    return number


def terms_in(text):
    return list(dict.fromkeys(row.term for row in term_rows(text)))
