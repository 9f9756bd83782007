"""A year of dated pieces on three channels, with a guide, and with real mentions planted in filler.

The mentions are cut from the evaluation sets' tracks: every place where a search finds the term,
however doubtfully, and the set's truth agrees. The filler is `haystack`'s. There is no audio.
"""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from bench.haystack import filler, filler_pool, text_of, with_words
from bench.sets import EvaluationSet
from earmark.models.acoustic.phone_model import FRAME_SECONDS, model_name
from earmark.search import Recording
from earmark.search.inverted.building import IndexBuilder
from earmark.search.storage.database import Database
from earmark.search.storage.track import Track, encode, joined
from earmark.search.types import Programme

SET_NAMES = ("en-earnings", "en-commons", "en-clean", "en-tv")
# Mentions in 1,000 hours. The advert's are all one clip.
SAYINGS = {"Twitter": 30, "investments": 300, "government": 3000, "people": 20_000}
ADVERT, AIRINGS = "strategic", 500
CHANNELS = ("news", "radio", "talk")
NEW_YEAR = datetime(2025, 1, 1, tzinfo=UTC).timestamp()
_TITLES = ("Morning Report", "The World at One", "Business Today", "Evening News", "Late Debate")
_PIECE_SECONDS, _PIECES_AN_HOUR, _HOUR = 900, 4, 3600
_SPACING_FRAMES = 1500
_AROUND_SECONDS = {False: 0.15, True: 8.0}  # by whether it is the advert


def _sayings(term: str, sets: Sequence[EvaluationSet]) -> list[tuple[Track, float]]:
    """Return each one's track, from frame 0, and the second at which the term starts in it."""
    found, around = [], _AROUND_SECONDS[term == ADVERT]
    for data in sets:
        with data.library() as library, Database(library.folder) as database:
            for hit in library.search(term, doubtful=True):
                is_right = any(each.right for each in data.judge(term, [asdict(hit)]))
                if is_right and hit.score > 0.02 and hit.start > around:
                    times = hit.start - around, hit.end + around
                    first, end = (round(seconds / FRAME_SECONDS) for seconds in times)
                    track = database.tracks.read(hit.recording_id).between(first, end)
                    found.append((track.shifted(-first), around))
    return found[:1] if term == ADVERT else found


def _with(track: Track, planted: list[tuple[int, Track]]) -> Track:
    parts, reached = [], 0
    for frame, saying in sorted(planted, key=lambda each: each[0]):
        parts += [track.between(reached, frame), saying.shifted(frame)]
        reached = frame + int(saying.frames[-1]) + 2
    return joined([*parts, track.between(reached, 2**40)])


def _build(database: Database, hours: int, sets: Sequence[EvaluationSet], data: Path) -> object:
    random, pool = np.random.default_rng(0), filler_pool(data, sets[0].work)
    model = model_name()
    spots = round(_PIECE_SECONDS / FRAME_SECONDS) // _SPACING_FRAMES
    free = iter(random.permutation(hours * _PIECES_AN_HOUR * spots).tolist())
    plan = defaultdict(list)
    for term, count in (SAYINGS | {ADVERT: AIRINGS}).items():
        sayings = _sayings(term, sets)
        for index in range(count * hours // 1000):
            piece, spot = divmod(next(free), spots)
            plan[piece].append((term, spot * _SPACING_FRAMES + 50, *sayings[index % len(sayings)]))
    truth, guide, follows = defaultdict(list), [], None
    slots = np.sort(random.choice(365 * 24 * len(CHANNELS), hours, replace=False)).tolist()
    for piece in range(hours * _PIECES_AN_HOUR):
        (hour, index), quarter = divmod(slots[piece // 4], len(CHANNELS)), piece % 4
        channel, start = CHANNELS[index], NEW_YEAR + hour * _HOUR + quarter * _PIECE_SECONDS
        name = f"{piece + 1:08}-{datetime.fromtimestamp(start, UTC):%Y%m%dT%H%M%SZ}.opus"
        recording = Recording(
            path=database.folder / "archive" / channel / name,
            seconds=_PIECE_SECONDS,
            kept_seconds=_PIECE_SECONDS,
            model=model,
            channel=channel,
            started_at=start,
            archived=True,
            follows=follows if quarter else None,
        )
        follows = database.recordings.save(recording)
        track = _with(filler(pool, piece), [(frame, own) for _, frame, own, _ in plan[piece]])
        database.tracks.replace(follows, list(map(encode, track.chunks())))
        for term, frame, _, lead in plan[piece]:
            truth[term].append((channel, start + frame * FRAME_SECONDS + lead))
        if not quarter:
            cuts = start, start + 1500, start + _HOUR
            titles = random.choice(_TITLES, 2, replace=False).tolist()
            guide += map(Programme, [channel] * 2, cuts, cuts[1:], titles)
    database.programmes.save(sorted(guide))
    database.scan_index.update()
    return truth


def library_of(hours: int, sets: Sequence[EvaluationSet], data: Path) -> Path:
    """Return the folder, which is kept for the next run. See `truth_in`."""
    folder = sets[0].work / f"planted-{hours}-{model_name()}"
    if not (folder / "truth.json").exists():
        with Database(folder) as database, database.writing():
            truth = _build(database, hours, sets, data)
        (folder / "truth.json").write_text(json.dumps(truth))
    with Database(folder) as database:
        IndexBuilder(database).run()
    return folder


def truth_in(folder: Path) -> dict[str, list[tuple[str, float]]]:
    """Return the channel and the date of each planted mention, by term."""
    return dict(json.loads((folder / "truth.json").read_text()))


def transcribed(folder: Path, hours: int, data: Path) -> Path:
    """Return a copy of the library with transcripts, in which the planted mentions are spelt."""
    mentions = ((term, *at) for term, found in truth_in(folder).items() for at in found)
    return with_words(folder, text_of(hours, data, folder.parent), mentions)
