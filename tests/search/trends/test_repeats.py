"""Repeats, in tracks that the real model made of the bulletins through real codecs."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from earmark.dsp.decode import read_file
from earmark.models.phones import PHONES
from earmark.search import Hit, Library, Recording
from earmark.search.storage.database import Database
from earmark.search.storage.track import Track, joined
from earmark.search.trends.repeats import candidate_pairs, clip_groups
from earmark.search.trends.surroundings import surroundings_of
from tests.media import JAPANESE, RATE, ffmpeg, tune
from tests.support.media import write_wav


def part(samples, start, end):
    return samples[round(start * RATE) : round(end * RATE)]


@pytest.fixture(scope="module")
def aired(tmp_path_factory, speech):
    """An advert of two sentences, aired three times, and read once more a little faster."""
    folder, japanese = tmp_path_factory.mktemp("aired"), read_file(JAPANESE)
    advert = np.concatenate([part(speech, 4.95, 9.6), part(speech, 36.6, 41.72)])
    airings = {
        "mp2.mp2": ([part(speech, 23, 26.507), advert, part(speech, 9.8, 12)], "-b:a 48k"),
        "opus.opus": ([tune(1)[:11_111], advert, part(japanese, 0.4, 3)], "-b:a 16k"),
        "mp3.mp3": ([0.3 * advert], "-b:a 24k"),
        "faster.wav": ([advert], "-af atempo=1.05"),
    }
    with Library(folder / "library") as library:
        for name, (parts, options) in airings.items():
            source = write_wav(folder / "source.wav", np.concatenate(parts))
            ffmpeg("-i", source, *options.split(), folder / name)
            library.index(folder / name)
        yield library


def named_groups(library, hits):
    with Database(library.folder) as database, database.reading():
        groups = clip_groups(database, hits)
    assert sorted(index for group in groups for index in group) == list(range(len(hits)))
    return sorted(sorted(hits[index].recording.stem for index in group) for group in groups)


@pytest.mark.parametrize(
    ("term", "sayings"), [("Branzovsky", 2), ("the icebreaker", 2), ("Thursday", 1)]
)
def test_each_saying_of_an_advert_is_one_group_and_another_reading_is_not(aired, term, sayings):
    groups = named_groups(aired, aired.search(term))
    assert groups == [["faster"]] * sayings + [["mp2", "mp3", "opus"]] * sayings


def test_hits_with_no_track_stand_alone(aired):
    hit = aired.search("Thursday")[0]
    gone, silent = replace(hit, recording_id=999), replace(hit, start=900, end=901)
    assert len(named_groups(aired, [gone, gone, silent, silent, hit])) == 5
    assert named_groups(aired, []) == []


@pytest.fixture(scope="module")
def tracks(news):
    with Database(news.folder) as database:
        return [database.tracks.read(recording.id) for recording in news.recordings()]


@pytest.fixture
def database(tmp_path):
    with Database(tmp_path / "library") as database:
        yield database


def stored(database, track, frames, piece_frames=None, model="today"):
    """Store a track in pieces, and return what makes a hit on a frame of it."""
    step, ids = piece_frames or frames, [None]
    for first in range(0, frames, step):
        path = Path(f"/{len(database.recordings.all())}")
        piece = Recording(path=path, seconds=step / 50, model=model, follows=ids[-1])
        ids.append(database.recordings.save(piece))
        database.tracks.append(ids[-1], track.between(first, first + step).shifted(-first))

    def hit_on(frame):
        start, where = frame % step / 50, {"recording_id": ids[1 + frame // step]}
        return Hit(
            query="", recording=path, start=start, end=start + 0.5, score=1, confident=True, **where
        )

    return hit_on


def moved(track, frames):
    """Return a track with other times, in which a slot is lost where two would fall together."""
    is_kept = np.diff(frames, prepend=-1) > 0
    return Track(frames[is_kept].astype(np.int64), track.phones[is_kept], track.costs[is_kept])


def first_and_last_word(clip):
    """Return the first and the last slot from which half a second holds several more."""
    return np.flatnonzero(clip.frames[7:] - clip.frames[:-7] <= 25)[[0, -1]].tolist()


@pytest.mark.parametrize("seed", range(4))
def test_many_airings_back_to_back_and_across_pieces_are_gathered_and_never_mixed(
    database, tracks, seed
):
    """Each airing is a fraction of a frame off, lacks a few slots, and places its hits loosely."""
    chance, clips = np.random.default_rng(seed), []
    for track, count in zip(tracks, (8, 4), strict=True):
        clips += [track.between(f, f + 250).shifted(-f) for f in range(20, 250 * count, 250)]
    parts, sayings, reached = [], [], 0
    for number in chance.choice(12, 150, p=np.array([30] + [1] * 11) / 41):
        clip = clips[number]
        exact = clip.frames + np.random.default_rng(number).random(len(clip))
        kept = np.flatnonzero(chance.random(len(clip)) > 0.02)
        parts.append(moved(clip[kept], (reached + exact[kept] + chance.random()).astype(int)))
        for slot in first_and_last_word(clip):
            frame = int(reached + clips[number].frames[slot] + chance.integers(4))
            sayings.append((frame, (number, slot)))
        reached += 252 + chance.integers(30)
    hit_on = stored(database, joined(parts), int(reached), piece_frames=1111)
    sayings = [sayings[index] for index in chance.permutation(len(sayings))]
    hits = [hit_on(frame) for frame, _ in sayings]
    groups = clip_groups(database, hits)
    assert sorted(index for group in groups for index in group) == list(range(len(hits)))
    assert all(len({sayings[index][1] for index in group}) == 1 for group in groups)
    largest = {sayings[group[0]][1]: len(group) for group in sorted(groups, key=len)}
    assert sum(largest.values()) >= 0.97 * len(hits)
    assert len(candidate_pairs(surroundings_of(database, hits))) <= 3 * len(hits)


@pytest.mark.parametrize("seed", range(4))
def test_the_same_phones_at_another_pace_are_no_repeat(database, tracks, seed):
    chance, track = np.random.default_rng(seed), tracks[seed % 2]
    paces = chance.choice([0.85, 1.15], 250).repeat(10)
    paces = np.cumsum(paces * chance.choice([0.94, 1.06]))
    first, second = (
        stored(database, track, 2500),
        stored(database, moved(track, paces[track.frames].astype(int)), 3500),
    )
    for frame in chance.choice(track.frames, 10).tolist():
        assert clip_groups(database, [first(frame), second(int(paces[frame]))]) == [[0], [1]]


def test_a_model_with_other_numbers_and_later_spikes_is_understood(database, tracks):
    track, order = tracks[0], np.array([0, *range(len(PHONES) - 1, 0, -1)], np.uint8)
    names = " ".join(PHONES[number] for number in order)
    database.connection.insert("models", {"name": "old", "phone_set": "old", "phones": names})
    old = moved(track, track.frames + (track.phones[:, 0] % 4 > 0) + (track.phones[:, 0] % 9 == 1))
    old = replace(old, phones=order[old.phones])
    first, second = stored(database, track, 2500), stored(database, old, 2500, model="old")
    hits = [first(290), first(1240), second(290), second(1240)]
    assert clip_groups(database, hits) == [[0, 2], [1, 3]]
    database.connection.rows("UPDATE details SET detail = x'00' WHERE chunk = 2")
    database.chunks.read.cache_clear()
    assert clip_groups(database, hits) == [[0], [1], [2], [3]]
