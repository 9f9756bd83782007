"""Reading times as people type them, and in each form that Earmark prints, in both languages.

dateparser would add most of a second and 20 MB to a command, and reads "last week" as a moment.
"""

import math
import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any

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

# Applied in turn, these turn the names of periods into English.
_PERIOD_REWRITES: list[tuple[str, Any]] = [
    (r"今朝|けさ", "this morning"),
    (r"昨夜|昨晩|ゆうべ", "last night"),
    (r"今夜|今晩|\btonight\b", "this night"),
    (r"の?(?:午前中|午前|朝)$", " morning"),
    (r"の?午後$", " afternoon"),
    (r"の?夕方$", " evening"),
    (r"の?[夜晩]$", " night"),
    (r"^(?:先週の?週?末)$", "last weekend"),
    (r"^(?:今週の?週?末|週末|(?:the )?weekend)$", "this weekend"),
    (r"^(?:去年|昨年)$", "last year"),
    (r"^(?:過去|直近|この|ここ) ?(.+?)(?:(?<=日)間)?$", r"past \1"),
    (r"^(?:the )?last (?=[0-9])|^the (?:last|past) ", "past "),
    (r"^past (?=[a-z])", "past 1 "),
    (
        r"^(?:([0-9]{4})年 ?)?([0-9]{1,2})月$",
        lambda m: f"{_MONTHS[(int(m[2]) - 1) % 12]} {m[1] or ''}",
    ),
]
_UNITS_AGO = {"this ": 0, "last ": 1, "今": 0, "先": 1, "先々": 2}
_LONG_UNITS = {"week": "week", "weekend": "weekend", "month": "month", "year": "year"}
_LONG_UNITS |= {"週": "week", "月": "month", "年": "year"}
# From one hour after midnight to another. A night runs on into the next day.
_PARTS_OF_DAY = {"morning": (0, 12), "afternoon": (12, 18), "evening": (17, 24), "night": (18, 30)}
_SMALL_HOURS = 5  # Until then, "tonight" began yesterday.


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


def _months(year: int, month: int, count: int) -> tuple[datetime, datetime]:
    """`month` may lie outside its year."""
    first, end = (divmod(12 * year + month - 1 + more, 12) for more in (0, count))
    return datetime(first[0], first[1] + 1, 1), datetime(end[0], end[1] + 1, 1)


def _calendar_period(unit: str, ago: int, today: datetime) -> tuple[datetime, datetime]:
    if unit == "month":
        return _months(today.year, today.month - ago, 1)
    if unit == "year":
        return _months(today.year - ago, 1, 12)
    if (
        unit == "weekend"
    ):  # One that has not begun holds nothing, so on a weekday both are the last.
        ago = ago or today.weekday() < 5
    monday = today - timedelta(days=today.weekday(), weeks=ago)
    return monday + timedelta(days=5 * (unit == "weekend")), monday + timedelta(weeks=1)


def _named_period(text: str, here: datetime) -> tuple[datetime, datetime] | None:
    """Return the start and end of a period other than a whole day, if text names one."""
    if re.search("(?<![0-9])(?:0+|1[3-9]|[2-9][0-9])月", text):
        return None
    for pattern, replacement in _PERIOD_REWRITES:
        text = re.sub(pattern, replacement, text).strip()
    today, (first, _, rest) = datetime.combine(here, time()), text.partition(" ")
    if found := re.fullmatch(f"({'|'.join(_UNITS_AGO)})({'|'.join(_LONG_UNITS)})", text):
        return _calendar_period(_LONG_UNITS[found[2]], _UNITS_AGO[found[1]], today)
    if first == "past" and (seconds := _length(rest)):
        return datetime.fromtimestamp(here.timestamp() - seconds), here
    if (month := _index_of(first, _MONTHS)) is not None and re.fullmatch("([0-9]{4})?", rest):
        return _months(int(rest or today.year - (month >= today.month)), month + 1, 1)
    day, _, part = text.rpartition(" ")
    if part not in _PARTS_OF_DAY:
        return None
    start, end = _PARTS_OF_DAY[part]
    if day in ("", "this", "last"):
        midnight = today - timedelta(days=day == "last" or (end >= 24 and here.hour < _SMALL_HOURS))
    else:
        midnight = datetime.combine(_in_words(day, here.date()), time())
    return midnight + timedelta(hours=start), midnight + timedelta(hours=end)


def _read(text: str, now: float | None) -> tuple[datetime, datetime | None]:
    """Return a moment, or a period's start and end."""
    text, here = _tidy(text), datetime.now() if now is None else datetime.fromtimestamp(now)
    if re.fullmatch(r"[0-9]{9,10}(\.[0-9]*)?", text):
        return datetime.fromtimestamp(float(text)), None
    # "5日" is the fifth of the month, unless it says "ago".
    ago = _length(re.sub(" ?(ago|前)$", "", text)) if not text.endswith("日") else None
    if ago is not None or text in ("now", "今"):
        return datetime.fromtimestamp(here.timestamp() - (ago or 0)), None
    return _named_period(text, here) or (_iso(text) or _in_words(text, here.date()), None)


def read_moment(text: str, now: float | None = None) -> float:
    """Read a date, a time of day or a period's start, as seconds since 1970. Raises `ValueError`.

    Without an offset it is local. A weekday is the latest one, which may be today, and a time of
    day alone is today's.
    """
    try:
        return _read(text, now)[0].timestamp()
    except (OverflowError, OSError):
        raise ValueError(text) from None


def read_period(text: str, now: float | None = None) -> tuple[float, float]:
    """Read a period's start and end. A moment stands for its local day. Raises `ValueError`."""
    try:
        start, end = _read(text, now)
        if end is None:
            start = datetime.combine(datetime.fromtimestamp(start.timestamp()), time())
            end = start + timedelta(days=1)
        return start.timestamp(), end.timestamp()
    except (OverflowError, OSError):
        raise ValueError(text) from None
