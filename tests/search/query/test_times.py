"""Times as people type them, and as Earmark prints them."""

import random
from datetime import UTC, datetime

import pytest

from earmark.device.console import clock_time, time_of_day
from earmark.device.shapes import iso_time
from earmark.search.query.times import read_moment, read_period, read_seconds

# On a Wednesday, three days after the clocks went forward.
NOW = "2026-04-01 15:00"


@pytest.fixture(autouse=True)
def london(set_zone):
    set_zone("Europe/London")


def at(text):
    return datetime.fromisoformat(text).timestamp()


TYPED = {
    "2026-04-01 18:00": "6pm|6 PM|6 p.m.|６ｐｍ|18:00|today at 6pm|午後6時|18時|今日の18:00"
    "|wed 6pm",
    "2026-04-01 00:30": "12:30am|0:30|12.30 a.m.|yesterday 24:30|午前0時半",
    "2026-04-01 12:00": "noon|12pm|12 noon|正午|3h|3 hours ago|3時間前|2h 60m|180 min ago",
    "2026-04-01 00:00": "today|midnight|Wednesday|2026/4/1|1 April|Apr. 1st|Apr 2026|2026年4月",
    "2026-04-01 15:00": "now",
    "2026-03-31 18:30": "yesterday 6:30pm|6:30\u202fPM yesterday|昨日18時30分|Tues 18:30",
    "2026-03-30 00:00": "monday|Mon|last monday|月曜日|月曜|おととい|the 30th of March",
    "2026-03-26 09:00": "thursday 9am|9am on Thursday|Thursday 09:00|木曜日 午前9時",
    "2026-03-25 00:00": "last wednesday|wednesday last week",
    "2026-03-23 00:00": "monday last week|last week Mon|Monday of last week|先週の月曜日",
    "2026-03-29 18:00": "sunday last week 6pm",
    "2026-04-03 00:00": "friday this week|今週の金曜",
    "2026-03-28 18:00": "saturday 6pm",
    "2026-04-20 00:00": "20 April",
    "2025-12-25 00:00": "25 Dec|12月25日",
    # The pages, the chart and the names of clips.
    "2025-09-01 00:00": "Mon, 1 Sept 2025|Week of Mon, 1 Sept 2025|1 Sept|Mon 01 Sep 2025"
    "|2025年9月1日(月)|2025年9月1日(月)からの週|September 1, 2025",
    "2026-03-02 18:05": "Mon, 2 Mar 2026 18:05|Mon 2 Mar, 18:05|3月2日(月) 18:05|18:05\n02 Mar"
    "|Mon, 2 Mar 2026 · 18:05:00|2026-03-02 18.05.00|20260302T180500Z|2026-03-02 6:05pm"
    "|2026-03-03T03:05:00 09:00|2026-03-03T03:05:00.000+09:00|1772474700|2026年3月2日18時5分0秒",
}


@pytest.mark.parametrize("wanted", TYPED)
def test_moments(wanted):
    read = {text: read_moment(text, at(NOW)) for text in TYPED[wanted].split("|")}
    assert read == dict.fromkeys(read, at(wanted))


def test_what_is_unclear_or_wrong_is_refused():
    wrong = "|at|6|13pm|30:00|6:60|01/03/2026|1.3|31 Feb|Tue 2026-03-02|monday tuesday|6pm 7pm|last"
    wrong += "|2026|yesterday 6|5日|soon|nan|2026-13-01|999999999w|9999-12-31 29:00"
    wrong += "|monday week|week monday|last monday last week|yesterday last week"
    for text in *wrong.split("|"), "1" * 100_000, "1m" * 39 + "x":
        with pytest.raises(ValueError):
            read_moment(text, at(NOW))


def test_all_that_is_printed_is_read_back():
    chance = random.Random(0)
    for _ in range(300):
        moment, seconds = round(chance.uniform(1e9, 2e9), 2), round(chance.uniform(0, 1e5), 1)
        assert read_moment(iso_time(moment)) == pytest.approx(moment, abs=0.002)
        assert read_moment(iso_time(moment, "seconds").replace("+", " ")) == int(moment)
        assert read_moment(f"{datetime.fromtimestamp(moment, UTC):%Y%m%dT%H%M%SZ}") == int(moment)
        assert time_of_day(read_moment(time_of_day(moment))) == time_of_day(moment)
        assert read_seconds(clock_time(seconds, 1)) == pytest.approx(seconds)


def test_lengths():
    for text in (
        "90",
        "1:30",
        "１：３０",
        "0:01:30.0",
        "00:01:30,000",
        "1m30s",
        "1.5 min",
        "1分30秒",
    ):
        assert read_seconds(text) == 90
    for text in "", "-1", "1,5", "6pm", "inf", "1:2:3:4":
        with pytest.raises(ValueError):
            read_seconds(text)


PERIODS = {
    ("2026-03-23", "2026-03-30"): ["last week", "先週"],
    ("2026-03-30", "2026-04-06"): ["This week", "今週"],
    ("2026-03-16", "2026-03-23"): ["先々週"],
    ("2026-03-28", "2026-03-30"): ["last weekend", "the weekend", "週末", "先週末"],
    ("2026-04-01", "2026-05-01"): ["this month", "今月", "april"],
    ("2026-03-01", "2026-04-01"): ["last month", "先月", "March", "march 2026", "3月", "2026年3月"],
    ("2025-12-01", "2026-01-01"): ["december", "12月"],
    ("2025-01-01", "2026-01-01"): ["last year", "去年"],
    ("2026-04-01", "2026-04-01 12:00"): ["this morning", "今朝", "今日の午前中"],
    ("2026-03-31 12:00", "2026-03-31 18:00"): ["yesterday afternoon", "昨日の午後"],
    ("2026-03-31 18:00", "2026-04-01 06:00"): ["last night", "昨夜", "ゆうべ", "火曜の夜"],
    ("2026-04-01 18:00", "2026-04-02 06:00"): ["tonight", "今夜"],
    ("2026-03-30 17:00", "2026-03-31"): ["monday evening"],
    ("2026-03-30 15:00", NOW): ["the last 2 days", "past 48 hours", "過去2日間"],
    ("2026-03-29", "2026-03-30"): ["sunday", "2026-03-29", "3 days ago"],
}


@pytest.mark.parametrize(("period", "texts"), PERIODS.items())
def test_periods(period, texts):
    for text in texts:
        assert read_period(text, at(NOW)) == tuple(map(at, period)), text
        assert read_moment(text, at(NOW)) == at(period[0]) or text == "3 days ago", text


def test_in_the_small_hours_tonight_began_yesterday():
    for text in "tonight", "last night":
        assert read_moment(text, at("2026-04-01 01:00")) == at("2026-03-31 18:00")


@pytest.mark.parametrize(
    "text", ["13月", "0月", "next night", "past", "may 0000", "last last week"]
)
def test_what_is_no_period_is_refused(text):
    with pytest.raises(ValueError):
        read_period(text, at(NOW))
