"""Pinned programmes."""

import random

import pytest

from earmark.search import Filter
from earmark.search.archive.pins import derive_pins, pin_airing, pin_recording
from earmark.search.archive.retention import Retention
from earmark.search.programmes.schedule import Schedule
from earmark.search.storage.database import Database
from earmark.search.storage.kept import PINS_NAME
from earmark.search.storage.pieces import pin_path
from earmark.search.types import Programme
from tests.device.box import NOON, Box
from tests.media import RATE
from tests.search.programmes.test_schedule import add, database, run_of  # noqa: F401


def test_a_programme_pinned_on_air_is_kept_to_its_end(tmp_path, speech):
    box = Box(tmp_path)
    with box.library as library:
        library._handle.schedule.save_guide([Programme("tv", NOON - 60, NOON + 30, "News")])
        box.hear(speech[: 11 * RATE])
        airing = library._handle.schedule.airing_at(library.recording(1), 0)
        assert library._handle.archive.pin(airing, pinned=True).until == NOON + 30
        box.hear(0 * speech[: 40 * RATE])
        box.close()
        with Database(tmp_path) as own:
            list(Retention(keep_days=1).apply(own, NOON + 9 * 86_400))
        assert [(p.id, p.pinned, pin_path(p.path).exists()) for p in library.recordings()] == [
            (number, True, True) for number in (1, 2, 3)
        ]


def test_a_piece_that_is_unpinned_by_its_number_stays_so(database):  # noqa: F811
    first = add(database, NOON, 900)
    database.programmes.save([Programme("tv", NOON, NOON + 9000, "Film")])
    pin_airing(database, Schedule(database).airing_at(first, 0), pinned=True)
    pin_recording(database, first, pinned=False)
    add(database, NOON + 900, 900, channel="radio")
    add(database, NOON + 2000, 900)
    with (database.folder / PINS_NAME).open("ab") as file:
        file.write(b'\xff\0\n["tv", 1]\n7\n["tv", null, 2, 3]\n')
    derive_pins(database)
    assert [piece.pinned for piece in database.recordings.all()] == [False, False, True]


@pytest.mark.parametrize("seed", range(8))
def test_just_the_pieces_of_pinned_programmes_are_pinned(database, seed):  # noqa: F811
    chance, wanted, count = random.Random(seed), set(), 1
    edges = [NOON + 300 * step for step in [0, *sorted(chance.sample(range(1, 45), 11)), 99]]
    database.programmes.save([Programme("tv", *edges[i : i + 2], str(i)) for i in range(12)])
    (last,) = run_of(database, NOON, 1)
    for _ in range(40):
        if chance.random() < 0.4:
            last, count = add(database, NOON + 900 * count, 900, follows=last), count + 1
        else:
            airing = chance.choice(list(Schedule(database).airings(Filter())))
            pin_airing(database, airing, pinned=(is_pinned := chance.random() < 0.6))
            (wanted.add if is_pinned else wanted.discard)(airing.title)
        derive_pins(database)
        kept = [each for each in Schedule(database).airings(Filter()) if each.title in wanted]
        needed = {part.recording.id for airing in kept for part in airing.parts}
        assert {piece.id for piece in database.pieces.pinned()} == needed


def test_a_programme_that_shares_a_kept_one_s_piece_can_be_kept_too(database):  # noqa: F811
    first = add(database, NOON, 900, growing=True)
    database.programmes.save(
        [
            Programme("tv", NOON, NOON + 600, "News"),
            Programme("tv", NOON + 600, NOON + 5000, "Film"),
        ]
    )

    def at(seconds):
        return Schedule(database).airing_at(database.recordings.get(first.id), seconds)

    pin_airing(database, at(0), pinned=True)
    assert (at(0).is_pinned, at(700).is_pinned) == (True, False)
    assert pin_airing(database, at(700), pinned=True).until == NOON + 5000
    pin_airing(database, at(0), pinned=False)
    assert (at(0).is_pinned, at(700).is_pinned) == (False, True)
    add(database, NOON + 900, 900, follows=first)
    derive_pins(database)
    assert len(database.pieces.pinned()) == 2


def test_a_piece_s_own_pin_outlasts_its_programme_s(database):  # noqa: F811
    first, second = run_of(database, NOON, 2)
    pin_recording(database, second, pinned=True)
    for is_pinned in True, False:
        pin_airing(database, Schedule(database).airing_at(first, 0), pinned=is_pinned)
    assert [piece.id for piece in database.pieces.pinned()] == [second.id]
