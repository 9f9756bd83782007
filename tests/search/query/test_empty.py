"""Why a filter leaves nothing."""

import pytest

from earmark.search import Filter
from earmark.search.storage.track import Track
from earmark.search.types import Programme
from tests.search.archives import DAY, NOON, add


def test_an_empty_library(archive):
    assert archive._handle.search.why_empty(Filter()).code == "empty_library"


@pytest.mark.parametrize(
    ("only", "code", "text"),
    [
        ({"since": NOON + 1, "until": NOON}, "dates_reversed", "wrong way round"),
        ({"since": 1e300, "until": NOON}, "dates_reversed", "wrong way round"),
        ({"channel": "radoi"}, "no_such_channel", 'did you mean "radio"?'),
        ({"programme": "evning"}, "no_such_programme", 'did you mean "The Evening News"?'),
        ({"programme": "ニューズ"}, "no_such_programme", 'did you mean "ニュース7"?'),
        ({"programme": "zzz"}, "no_such_programme", 'no programme "zzz"'),
        ({"programme": "late"}, "programme_not_recorded", '"late" was not recorded'),
        ({"programme": "news", "channel": "RADIO"}, "programme_not_recorded", "on radio"),
        ({"since": NOON + DAY}, "nothing_recorded", "from 2026-03-01 12:00 to 2026-03-01 12:10"),
        ({"programme": "news", "until": NOON}, "nothing_recorded", "before 2026-03-01 12:00"),
        ({"channel": "radio", "since": NOON}, "no_dates", "radio have no dates"),
        ({}, None, None),
        ({"programme": "NEWS", "channel": "tv", "since": NOON}, None, None),
    ],
)
def test_reasons(archive, only, code, text):
    add(archive, Track(), NOON, 600)
    add(archive, Track(), None, channel="radio", title="ニュース7")
    titles = {NOON: "The Evening News", NOON + DAY: "Late Film"}
    archive._handle.schedule.save_guide(
        [Programme("tv", at, at + 300, title) for at, title in titles.items()]
    )
    why = archive._handle.search.why_empty(Filter(**only))
    assert (why and why.code) == code
    assert why is None or text in why.text
