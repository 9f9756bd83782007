"""A channel's hours, such as "mon-fri 06:00-09:00, sat 22:00-02:00", by the box's local clock."""

import re
import unicodedata
from datetime import datetime
from functools import lru_cache

from earmark.dsp.errors import Message

_DAY_MINUTES = 24 * 60
_WEEK_MINUTES = 7 * _DAY_MINUTES
_NAMES = "monday tuesday wednesday thursday friday saturday sunday".split()
_GROUPS = {"daily": "mon-sun", "weekdays": "mon-fri", "weekends": "sat-sun", "weekend": "sat-sun"}
_GROUPS |= {"毎日": "mon-sun", "平日": "mon-fri", "週末": "sat-sun"}
_GROUPS |= dict(zip("月火水木金土日", _NAMES, strict=True))
_TIME = r"(\d\d?)(?::(\d\d))? ?([ap]m)?"
_PART = re.compile(rf"[\s,;、]*(?:([a-z]+)(?: ?- ?([a-z]+))?|{_TIME} ?- ?{_TIME})")
_MAX_CHARACTERS = 500


def _weekday(name: str) -> int:
    (number,) = (n for n, each in enumerate(_NAMES) if len(name) > 2 and each.startswith(name))
    return number


def _minute(hour: str, minute: str | None, half: str | None) -> int:
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    if int(hour) > (12 if half else 29) or int(minute or 0) > 59:
        raise ValueError(hour)
    return 60 * hours + int(minute or 0)


@lru_cache(32)
def _week(text: str) -> bytes:
    """Return a byte for each minute from Monday, which is 1 in the hours. Raises `ValueError`."""
    text = re.sub("[–—−〜~]", "-", unicodedata.normalize("NFKC", text).lower()).strip(" ,;")
    text = re.sub(
        f"({'|'.join(_GROUPS)})(?:曜日?)?", lambda found: f"{_GROUPS[found[1]]} ", text
    ).strip()
    groups, position = list[tuple[list[int], list[range]]](), 0
    while position < len(text) or not groups:
        if len(text) > _MAX_CHARACTERS or not (found := _PART.match(text, position)):
            raise ValueError(text)
        position = found.end()
        if not groups or (found[1] and groups[-1][1]):
            groups.append(([], []))
        if found[1]:
            first, last = _weekday(found[1]), _weekday(found[2] or found[1])
            groups[-1][0].extend(range(first, first + (last - first) % 7 + 1))
            continue
        start, end = _minute(*found.groups()[2:5]), _minute(*found.groups()[5:])
        # "6-9pm" may start in the morning or in the evening.
        if start == end or (found[8] == "pm" and not found[5] and start < 12 * 60):
            raise ValueError(text)
        groups[-1][1].append(range(start, end if end > start else end + _DAY_MINUTES))
    week = bytearray(_WEEK_MINUTES)
    for days, spans in groups:
        for day in days or range(7):
            for minute in (each for span in spans or [range(_DAY_MINUTES)] for each in span):
                week[(day * _DAY_MINUTES + minute) % _WEEK_MINUTES] = 1
    return bytes(week)


def hours_mistake(text: str) -> str | None:
    """Return what is wrong with some hours, or None."""
    try:
        _week(text)
    except ValueError:
        return Message("must_be_hours")
    return None


def is_within(hours: str, moment: float) -> bool:
    """Say whether a date lies in the hours. An hour that daylight saving repeats counts twice."""
    local = datetime.fromtimestamp(moment)
    return bool(_week(hours)[local.weekday() * _DAY_MINUTES + local.hour * 60 + local.minute])


def first_within(hours: str, moment: float) -> float:
    """Return the first date from one on that lies in the hours."""
    minutes = (moment // 60 * 60 + 60 * n for n in range(2 * _WEEK_MINUTES + 60))
    return max(next(at for at in minutes if is_within(hours, at)), moment)


def share_of_week(hours: str) -> float:
    """Return how much of a week the hours are."""
    return sum(_week(hours)) / _WEEK_MINUTES
