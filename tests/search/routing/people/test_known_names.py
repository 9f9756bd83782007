"""The cache of how a directory's names are said."""

import pytest

from earmark.search.routing.people import known_names
from earmark.search.routing.router import Router

ROWS = "name,extension\nRobert Zavrikon,101\nFront Desk,102\nさとう たろう,103\n"


@pytest.fixture
def paths(tmp_path):
    (directory := tmp_path / "people.csv").write_text(ROWS)
    return directory, tmp_path / "calls/sounds.json"


def test_only_changed_rows_are_worked_out_again(paths, monkeypatch):
    directory, cache = paths
    Router(directory, cache=cache)
    directory.write_text(ROWS.replace("Front Desk", "Ann Lee").replace("101", "104"))
    wanted, asked, name_of = Router(directory).names, [], known_names.name_of
    monkeypatch.setattr(
        known_names, "name_of", lambda who, how: asked.append(who.name) or name_of(who, how)
    )
    assert Router(directory, cache=cache).names == wanted
    assert asked == ["Ann Lee"]


@pytest.mark.parametrize(
    "damage",
    [lambda text: text[:90], lambda _: "[]", lambda text: text.replace('"surnames"', '"other"')],
)
def test_a_damaged_cache_is_made_anew(paths, damage):
    directory, cache = paths
    wanted = Router(directory, cache=cache).names
    cache.write_text(damage(whole := cache.read_text()))
    assert Router(directory, cache=cache).names == wanted
    assert cache.read_text() == whole
