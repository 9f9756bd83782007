"""A channel's hours, by the box's local clock."""

import random
import time
from datetime import datetime

import pytest

from earmark.device.hours import first_within, hours_mistake, is_within, share_of_week

DAYS = "mon tue wed thu fri sat sun".split()


@pytest.fixture(autouse=True)
def london(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "GMT0BST,M3.5.0/1,M10.5.0")
        time.tzset()
        yield
    time.tzset()


def at(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize(
    "hours",
    [
        "mon-fri 06:00-09:00",
        "Monday–Friday 6-9",
        "weekdays 6am - 9am",
        "mon,tue,wed,thu,fri 06:00-07:30, 07:30-09:00",
        "月〜金 ６:００〜９:００",
        "平日 6:00-9:00",
    ],
)
def test_ways_to_write_the_same_hours(hours):
    assert share_of_week(hours) == 15 / 168
    assert is_within(hours, at("2026-03-02 06:00"))
    assert not is_within(hours, at("2026-03-02 09:00"))
    assert not is_within(hours, at("2026-03-01 07:00"))


@pytest.mark.parametrize(
    "hours", ["", "mo 6-9", "6-9pm", "06:00", "6:61-9", "9-9", "fri-", "often", "6-9 " * 200]
)
def test_what_is_unclear_is_refused(hours):
    assert hours_mistake(hours).code == "must_be_hours"


def test_hours_past_midnight_belong_to_the_day_they_start_on():
    assert is_within("sun 22:00-02:00", at("2026-03-02 01:59"))
    assert not is_within("sun 22:00-02:00", at("2026-03-01 01:59"))


def test_daylight_saving_moves_them_with_the_clock():
    hours = "06:00-09:00"
    assert first_within(hours, at("2026-03-28 12:00")) == at("2026-03-29T05:00Z")
    assert first_within(hours, at("2026-10-24 12:00")) == at("2026-10-25T06:00Z")
    # The hour that is skipped isn't recorded, and the one that repeats is recorded twice.
    assert first_within("sun 01:00-02:00", at("2026-03-28 12:00")) == at("2026-04-05 01:00")
    assert all(is_within("01:00-02:00", at(f"2026-10-25T0{hour}:30Z")) for hour in (0, 1))


def test_any_hours_hold_just_their_minutes():
    rng, monday = random.Random(1), at("2026-01-05")
    for _ in range(30):
        day, start, length = rng.randrange(7), rng.randrange(1440), rng.randrange(1, 1440)
        times = ["{}:{:02}".format(*divmod(m % 1440, 60)) for m in (start, start + length)]
        hours, first = f"{DAYS[day]} {'-'.join(times)}", monday + 60 * (day * 1440 + start)
        edges = first - 1, first, first + 60 * length - 1, first + 60 * length
        assert [is_within(hours, each) for each in edges] == [False, True, True, False]
        assert first_within(hours, first - 30) == first
