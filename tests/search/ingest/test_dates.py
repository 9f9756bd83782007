"""Dates in the names that recorders give their files."""

import random
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from earmark.search.ingest.dates import date_in, date_in_path

NAMES = {
    "2026-03-01 18:00:00": "radio_20260301_180000|news 2026-03-01 18-00-00"
    "|202603011800-ニュース_総合"
    "|rec20260301T1800|News - 2026-03-01 18.00|2026_03_01_18h00|２０２６年３月１日（日）18時00分"
    "|Recording 2026-03-01 at 6.00.00 PM|1 March 2026 1800|20260301-1800-1900|20260301T090000Z"
    "|1051_20260301090000|show_20260301_1800-20260301_1900|2026-03-01T10:00:00+01:00"
    "|2026/03/01/18/00|2026-03-01/1800|News/2026-03-01.18.00.1-0.rec/00001|ep 12 2026-03-01 1800",
    "2026-03-02 01:30:00": "20260301_2530",
    "2026-03-01": "Word Hour 2026-03-01|hl20260301a1|2026.03.01 Title|Sunday, March 1st, 2026"
    "|01Mar2026|Show.2026.03.01.1080p|2026-03-01_1280kbps|2026/03/01/news|20260301 [x] 2026-03-01"
    "|News/2026-03-01.18.00.1-0.rec/00002|20260301_9999",
    "2026-03-25": "25-03-2026|03.25.2026|25 Mar 2026",
    "2026-03-03": "03-03-2026",
    "": "01-03-2026|260301_1800|8f3a91c2|Film (2019)|2026-03|2026-02-30|19700101_000312|20990101"
    "|2026-03-01 to 2026-03-08|8f20260301c2aa91e07b|120260301|backup 2026-03-01/news|1772388000"
    "|2026/03/01/01-03-2026",
}


@pytest.mark.parametrize(
    ("name", "wanted"), [(name, date) for date, names in NAMES.items() for name in names.split("|")]
)
def test_names(set_zone, name, wanted):
    set_zone("Asia/Tokyo")
    found = date_in_path(Path(f"/srv/{name}.ts"))
    assert (found or None) == (
        (datetime.fromisoformat(wanted).timestamp(), len(wanted) == 10) if wanted else None
    )


def test_any_moment_is_read_back_from_the_usual_forms(set_zone):
    chance = random.Random(0)
    forms = "%Y%m%d%H%M%S", "%Y-%m-%d %H-%M-%S", "%Y%m%d_%H%M%S", "%d %B %Y %H.%M.%S"
    for _ in range(500):
        moment = datetime(2001, 1, 1) + timedelta(seconds=chance.randrange(25 * 365 * 86_400))
        text = f"{chance.choice(['', 'bbc1_', '5 Live '])}{moment:{chance.choice(forms)}} (2)"
        assert date_in(text) == (moment.timestamp(), False), text
