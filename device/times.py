"""Reading times as people type them, and in each form that Earmark prints, in both languages."""

import math
import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, time, timedelta

_MAX_CHARACTERS = 80
# A date with no year may lie this far ahead before it is taken for last year's.
_DAYS_AHEAD = 31

_UNIT_NAMES = {
    1: "s sec secs second seconds 秒",
    60: "m min mins minute minutes 分",
    3600: "h hr hrs hour hours 時間",
    86_400: "d day days 日",
    604_800: "w week weeks 週 週間",
}
_UNIT_SECONDS = {name: size for size, names in _UNIT_NAMES.items() for name in names.split()}
_AMOUNT = rf"([0-9]{{1,9}}(?:\.[0-9]+)?) ?({'|'.join(sorted(_UNIT_SECONDS, key=len)[::-1])}) ?"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday".split()
_JAPANESE_WEEKDAYS = "月火水木金土日"
_MONTHS = (
    "january february march april may june july august september october november december".split()
)
_DAYS_AGO = {"today": 0, "yesterday": 1, "tomorrow": -1, "一昨": 2}
_FILLERS = {"at", "on", "of", "the"}
_WEEKS_AGO = {"先週": 1, "今週": 0}

# Applied in turn, these leave words, numbers of days and years, 2026-3-1 or -3-1, and 6:30:00pm.
_REWRITES = [
    (r"一昨日|おととい", " 一昨 "),
    (r"昨日|きのう", " yesterday "),
    (r"今日|きょう", " today "),
    (r"明日|あした", " tomorrow "),
    (r"正午|\b(?:12 ?)?(?:noon|midday)\b", " 12:00 "),
    (r"\b(?:12 ?)?midnight\b", " 0:00 "),
    (r"^week of |からの週|の", " "),
    (r"先週|\blast week\b", " 先週 "),
    (r"今週|\bthis week\b", " 今週 "),
    (r"\b([0-9]{4})[/.]([0-9]{1,2})[/.]([0-9]{1,2})\b", r"\1-\2-\3"),
    (r"([0-9]{4})年 ?([0-9]{1,2})月(?! ?[0-9]{1,2}日)", r" \1-\2-1 "),
    (r"(?:([0-9]{4})年 ?)?([0-9]{1,2})月 ?([0-9]{1,2})日", r" \1-\2-\3 "),
    (r"時半", "時30分"),
    (r"([0-9]{1,2})時([0-9]{1,2})分(?:([0-9]{1,2})秒)?", r"\1:\2:0\3 "),
    (r"([0-9]{1,2})時", r"\1:00 "),
    (r"午前 ?([0-9:]+)", r" \1am"),
    (r"午後 ?([0-9:]+)", r" \1pm"),
    (r"(?<=[0-9]) ?([ap])\.?m\b\.?", r"\1m"),
    (r"(?<=[0-9])(?:st|nd|rd|th)\b", ""),
    (r"曜日?|[,()·]|(?<=[a-z])\.", " "),
]
_CLOCK = re.compile(r"([0-9]{1,2})(?:[:.]([0-9]{1,2})(?:[:.]([0-9]{1,3}(?:\.[0-9]+)?))?)?([ap]m)?")


def _tidy(text: str) -> str:
    if len(text) > _MAX_CHARACTERS:
        raise ValueError(text)
    return " ".join(unicodedata.normalize("NFKC", text).lower().split())


def _length(text: str) -> float | None:
    if not re.fullmatch(f"(?:{_AMOUNT})+", text):
        return None
    return math.fsum(float(size) * _UNIT_SECONDS[unit] for size, unit in re.findall(_AMOUNT, text))


def read_seconds(text: str) -> float:
    """Read a length, or a time in a recording: 90, 1:02:03.5 or 1m30s. Raises `ValueError`."""
    # Subtitles have a comma before their thousandths.
    text = re.sub(r"(?<=:[0-9]{2}),", ".", _tidy(text))
    if re.fullmatch(r"([0-9]{1,6}:){0,2}[0-9]{1,9}(\.[0-9]*)?", text):
        return math.fsum(float(part) * 60**i for i, part in enumerate(reversed(text.split(":"))))
    if (seconds := _length(text)) is None:
        raise ValueError(text)
    return seconds


def _index_of(word: str, names: list[str]) -> int | None:
    """Three letters of a name will do."""
    return next(
        (i for i, name in enumerate(names) if len(word) > 2 and name.startswith(word)), None
    )


def _since_midnight(clock: re.Match[str]) -> float:
    hour, minute, second = (float(part or 0) for part in clock.groups()[:3])
    # Japanese listings count the small hours on from 24:00.
    if hour > (12 if clock[4] else 29) or minute >= 60 or second >= 60:
        raise ValueError(clock[0])
    hour = hour % 12 + 12 * (clock[4] == "pm") if clock[4] else hour
    return 3600 * hour + 60 * minute + second


def _meaning(word: str) -> dict[str, float]:
    """Return the fields of a date and time that one word gives."""
    if found := re.fullmatch(r"([0-9]{4})?-([0-9]{1,2})-([0-9]{1,2})", word):
        parts = zip(("year", "month", "day"), found.groups(), strict=True)
        return {name: int(part) for name, part in parts if part}
    if re.fullmatch(r"[0-9]{1,2}|[0-9]{4}", word):
        return {"year" if len(word) == 4 else "day": int(word)}
    if clock := _CLOCK.fullmatch(word):
        # With one dot and no am or pm, it could as well be a day and a month.
        if clock[4] or clock[3] or ":" in word:
            return {"seconds": _since_midnight(clock)}
    elif word in _DAYS_AGO or word == "last":
        return {"ago": _DAYS_AGO[word]} if word in _DAYS_AGO else {"last": 1}
    elif word in _WEEKS_AGO:
        return {"weeks ago": _WEEKS_AGO[word]}
    elif len(word) == 1 and word in _JAPANESE_WEEKDAYS:
        return {"weekday": _JAPANESE_WEEKDAYS.index(word)}
    for field, names, first in ("weekday", _WEEKDAYS, 0), ("month", _MONTHS, 1):
        if (index := _index_of(word, names)) is not None:
            return {field: index + first}
    raise ValueError(word)


def _day(fields: dict[str, int], today: date) -> date:
    weekday, given = fields.get("weekday"), fields.keys() - {"weekday"}
    if given <= {"last"} and weekday is not None:
        back = (today.weekday() - weekday) % 7
        return today - timedelta(days=back or 7 * len(given))
    if given == {"weeks ago"} and weekday is not None:
        return today + timedelta(days=weekday - today.weekday(), weeks=-fields["weeks ago"])
    days = []
    if given <= {"ago"}:
        days = [today - timedelta(days=fields.get("ago", 0))]
    elif given in ({"year", "month", "day"}, {"year", "month"}):
        days = [date(fields["year"], fields["month"], fields.get("day", 1))]
    elif given == {"month", "day"}:
        for year in today.year + 1, today.year, today.year - 1:
            with suppress(ValueError):
                days.append(date(year, fields["month"], fields["day"]))
        days = [day for day in days if (day - today).days <= _DAYS_AHEAD]
    for day in days:
        if weekday in (None, day.weekday()):
            return day
    raise ValueError(fields)


def _in_words(text: str, today: date) -> datetime:
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    fields = dict[str, float]()
    for word in text.split():
        meaning = {} if word in _FILLERS else _meaning(word)
        if not fields.keys().isdisjoint(meaning):
            raise ValueError(word)
        fields |= meaning
    if not fields:
        raise ValueError(text)
    seconds = fields.pop("seconds", 0)
    day = _day({name: int(value) for name, value in fields.items()}, today)
    return datetime.combine(day, time()) + timedelta(seconds=seconds)


def _iso(text: str) -> datetime | None:
    # In an address, the + of an offset turns into a space.
    text = re.sub(r"(?<=t)([0-9:.]{5,}) ([0-9]{2}:?[0-9]{2})$", r"\1+\2", text)
    # Python would take the dots in a clip's name, as in 18.30.05, for a fraction.
    if not re.search(r" [0-9]{1,2}\.", text):
        with suppress(ValueError):
            return datetime.fromisoformat(text.upper())
    return None


def read_moment(text: str, now: float | None = None) -> float:
    """Read a date, a time of day or both, as seconds since 1970. Raises `ValueError`.

    Without an offset it is local. A weekday is the latest one, which may be today, and a time of
    day alone is today's.
    """
    text, here = _tidy(text), datetime.now() if now is None else datetime.fromtimestamp(now)
    if re.fullmatch(r"[0-9]{9,10}(\.[0-9]*)?", text):
        return float(text)
    # "5日" is the fifth of the month, unless it says "ago".
    ago = _length(re.sub(" ?(ago|前)$", "", text)) if not text.endswith("日") else None
    try:
        if ago is not None or text in ("now", "今"):
            return datetime.fromtimestamp(here.timestamp() - (ago or 0)).timestamp()
        return (_iso(text) or _in_words(text, here.date())).timestamp()
    except (OverflowError, OSError):
        raise ValueError(text) from None
