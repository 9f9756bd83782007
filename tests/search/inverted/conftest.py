import pytest

from earmark.search.detection import search_space, two_pass
from earmark.search.inverted import building, disk_pace, schedule
from earmark.search.storage.database import Database
from earmark.search.storage.index import scan_index


@pytest.fixture
def database(library, monkeypatch):
    """A library in which a few chunks are enough for an index, and a search picks only eight."""
    monkeypatch.setattr(scan_index, "BUNDLE_CHUNKS", 3)
    monkeypatch.setattr(scan_index, "LOOSE_CHUNKS", 1)
    monkeypatch.setattr(schedule, "SEGMENT_SLOTS", (10_000, 40_000))
    monkeypatch.setattr(schedule, "MIN_INDEXED_SLOTS", 10_000)
    monkeypatch.setattr(building, "_KEYS_A_STEP", 60_000)
    monkeypatch.setattr(search_space, "_FEW_CHUNKS", 1)
    monkeypatch.setattr(search_space, "_MIN_SAVING", 0)
    monkeypatch.setattr(search_space, "DISK_PACE", disk_pace.DiskPace())
    monkeypatch.setattr(two_pass, "PICKED_CHUNKS", 8)
    monkeypatch.setattr(two_pass, "_CHUNKS_A_HIT", (0, 0))
    with Database(library.folder) as database:
        yield database


@pytest.fixture
def scanned(monkeypatch):
    """The bundles that searches have scanned."""
    bundles, shortlist = [], search_space.SearchSpace.shortlist

    def noting(space, picked):
        for bundle in shortlist(space, picked):
            bundles.append(bundle)
            yield bundle

    monkeypatch.setattr(search_space.SearchSpace, "shortlist", noting)
    return bundles
