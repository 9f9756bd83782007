import time

import pytest

from earmark.search import Library


@pytest.fixture
def set_zone(monkeypatch):
    def change(name):
        monkeypatch.setenv("TZ", name)
        time.tzset()

    change("UTC")
    yield change
    monkeypatch.undo()
    time.tzset()


@pytest.fixture
def archive(set_zone):
    with Library() as library:
        yield library
