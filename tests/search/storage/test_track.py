import numpy as np
import pytest

from earmark.models.acoustic.profiles import PROFILES
from earmark.models.phones import PHONES
from earmark.search import LibraryError, Recording
from earmark.search.ingest.phone_decoder import PhoneDecoder
from earmark.search.storage.database import Database
from earmark.search.storage.track import Track, decode, encode, joined, track_of
from tests.media import RATE, tune


def random_track(random, slots):
    steps = random.choice([1, 2, 5, 254, 255, 256, 10**6], slots)
    phones = random.integers(1, len(PHONES), (slots, 3), np.uint8)
    return Track(np.cumsum(steps), phones, random.integers(0, 13, (slots, 4), np.uint8))


def assert_same(a, b):
    for name in ("frames", "phones", "costs"):
        assert np.array_equal(getattr(a, name), getattr(b, name))


@pytest.mark.parametrize("slots", [1, 2, 77, 2000])
def test_round_trip(slots):
    track = random_track(np.random.default_rng(slots), slots)
    assert_same(decode(*encode(track)), track)


def test_damage_is_noticed():
    random = np.random.default_rng(0)
    first, best, detail = encode(random_track(random, 300))
    for at in random.integers(2, len(detail), size=50):
        for broken in (detail[:at], detail[:at] + bytes([detail[at] ^ 0xFF]) + detail[at + 1 :]):
            with pytest.raises(LibraryError, match="damaged"):
                decode(first, best, broken)
    with pytest.raises(LibraryError, match="damaged"):
        decode(first, best[:-1], detail)


def test_appending_in_pieces(library):
    random, database = np.random.default_rng(0), Database(library.folder)
    track = random_track(random, 4500)
    recording = database.recordings.save(Recording(path=library.folder / "a", model="m"))
    for piece in np.split(np.arange(4500), np.sort(random.integers(4500, size=12))):
        database.tracks.append(recording, track[piece])
    assert_same(database.tracks.read(recording), track)
    assert [len(best) for _, best, _ in database.tracks.encoded(recording)] == [2000, 2000, 500]


def test_slots_from_spikes():
    probabilities = np.full((9, len(PHONES)), 1e-9)
    for frame, (phone, chance) in enumerate(
        [(5, 0), (5, 0.9), (5, 0.99), (5, 0.2), (5, 0.9), (5, 0), (7, 0.1), (5, 0), (9, 0.9)]
    ):
        probabilities[frame, [0, phone]] = 1 - chance, chance
    track = track_of(probabilities, np.arange(100, 109))
    assert track.frames.tolist() == [101, 104, 106, 108]
    assert track.phones[:, 0].tolist() == [5, 5, 7, 9]
    assert (track.costs[:, 0] > 0).tolist() == [False, False, True, False]


def test_the_decoder_keeps_its_word_about_settled_frames(model, speech):
    audio = np.concatenate([speech[: 8 * RATE], tune(14), speech[8 * RATE : 12 * RATE]])
    phone_decoder, settled, tracks = (
        PhoneDecoder(model, PROFILES["broadcast"], patience_frames=100),
        0,
        [],
    )
    for second, block in enumerate(np.split(audio, 26), 1):
        tracks.append(phone_decoder.feed(block))
        assert all(settled <= frame < phone_decoder.settled_frames for frame in tracks[-1].frames)
        settled = phone_decoder.settled_frames
        assert second - settled / 50 < 12
    assert len(joined(tracks)) > 80


def test_size(news):
    totals = news.totals()
    assert totals.track_bytes / totals.kept_seconds * 3600 < 250_000
