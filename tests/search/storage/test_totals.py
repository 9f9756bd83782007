"""What triggers and indexes keep must equal what a walk through the whole library finds."""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest

from earmark.search import Filter, Recording
from earmark.search.query.filters import spans_for
from earmark.search.storage.database import Database
from earmark.search.storage.track import Track
from earmark.search.types import Programme

CHANNELS = [None, "tv", "TV", "radio"]


def some_track(random, first_frame):
    count = random.integers(1, 3000)
    phones = random.integers(1, 30, (count, 3)).astype(np.uint8)
    return Track(first_frame + np.arange(count), phones, np.zeros((count, 4), np.uint8))


@pytest.fixture(scope="module", autouse=True)
def small_bundles():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("earmark.search.storage.index.scan_index.BUNDLE_CHUNKS", 4)
        patch.setattr("earmark.search.storage.index.scan_index.LOOSE_CHUNKS", 2)
        yield


@pytest.fixture(scope="module", params=range(3))
def changed(request, tmp_path_factory):
    """The folder of a library after 300 random changes."""
    random, ids = np.random.default_rng(request.param), []
    with Database(tmp_path_factory.mktemp("changed")) as database:
        for step in range(300):
            number = int(random.choice(ids)) if ids else 0
            seconds = float(random.choice([0, 900, 3600, 40_000]))
            match random.integers(8) if ids else 0:
                case 0 | 1:
                    recording = Recording(
                        path=Path(f"/{step}"),
                        model="m",
                        seconds=seconds,
                        channel=CHANNELS[step % 4],
                        archived=bool(step % 4 and step % 3),
                        title=None if step % 7 else "Late news",
                        started_at=random.uniform(0, 1e5) if step % 9 else None,
                    )
                    ids.append(database.recordings.save(recording, f"{step}:0"))
                case 2:
                    database.recordings.update(number, seconds=seconds, channel=CHANNELS[step % 3])
                case 3 | 4:
                    database.tracks.append(number, some_track(random, step * 3000))
                case 5:
                    database.transcripts.begin(number)
                    database.transcripts.advance(number, seconds)
                    if step % 3:
                        database.transcripts.finish(number, [])
                case 6:
                    database.transcripts.delete(number)
                case 7:
                    database.recordings.delete(ids.pop(ids.index(number)))
            database.scan_index.update()
    return database.folder


@pytest.fixture
def database(changed, tmp_path):
    with Database(shutil.copytree(changed, tmp_path / "copy")) as database:
        yield database


def test_totals(database):
    recordings, totals = database.recordings.all(), database.tally.totals()
    chunks = [chunk for r in recordings for chunk in database.tracks.encoded(r.id)]
    assert totals.recordings == len(recordings)
    assert totals.audio_seconds == sum(recording.seconds for recording in recordings)
    assert totals.track_bytes == sum(len(best) + len(detail) for _, best, detail in chunks)
    pieces = [recording.id for recording in recordings if recording.archived]
    assert database.tally.piece_bytes() == sum(map(database.recordings.file_bytes, pieces))
    assert not database.tally.recount()
    database.connection.rows("UPDATE totals SET count = count + 1")
    assert (database.tally.recount(), database.tally.totals()) == (True, totals)


def test_what_lacks_words(database):
    lacking = [
        r.id for r in database.recordings.all() if not database.transcripts.is_finished(r.id)
    ]
    assert sorted(database.transcripts.pending_ids()) == lacking


def test_only_the_newest_chunks_are_in_no_bundle(database):
    index = database.scan_index
    _, *older = ranges = list(index.ranges())
    assert not any(index.slots_in_range(a, b) for a, b, slots in older if slots is None)
    for recording in database.recordings.all():
        ids = database.connection.column("SELECT id FROM chunks WHERE recording = ?", recording.id)
        holding = [each for each in ranges if any(each[0] <= i <= each[1] for i in ids)]
        assert list(index.ranges_of([recording.id])) == holding


@pytest.mark.parametrize("channel", [None, "Tv"])
@pytest.mark.parametrize("programme", [None, "NEWS"])
@pytest.mark.parametrize(("since", "until"), [(None, None), (5e4, 6e4), (5e4, None), (None, 3e4)])
def test_filters_miss_no_recording(database, channel, programme, since, until):
    database.programmes.save(
        [Programme("tv", 2e4, 5.5e4, "News"), Programme("tv", 7e4, 8e4, "Film")]
    )

    def is_wanted(r):
        start, stop = since or -math.inf, until or math.inf
        if channel and (r.channel or "").lower() != "tv":
            return False
        if programme and not r.title:
            is_tv = (r.channel or "").lower() == "tv"
            start, stop = (max(start, 2e4), min(stop, 5.5e4)) if is_tv else (0, 0)
        if (start, stop) == (-math.inf, math.inf):
            return True
        return r.started_at and max(start, r.started_at) < min(stop, r.started_at + r.seconds)

    only = Filter(channel=channel, programme=programme, since=since, until=until)
    spans, recordings = spans_for(database, only), database.recordings.all()
    found = [r.id for r in recordings] if spans is None else list(spans)
    assert found == [r.id for r in recordings if is_wanted(r)]
