"""Dates, times of day and decades as they are said, in British and in American order.

Each function takes a match of the pattern above it, and returns wordings, the likeliest first.
"""

import re

from earmark.models.text.en.quantities import END
from earmark.models.text.numbers import ordinal

_MONTHS = (
    "january february march april may june july august september october november december"
).split()
_MONTH = (
    rf"(?P<month>{'|'.join(_MONTHS)}|sept|{'|'.join(name[:3] for name in _MONTHS)})(?![a-z])\.?"
)
_ENDING = "(?:st|nd|rd|th)?"
_DAY = r"(?:3[01]|[12]\d|0?[1-9])"
_DAYS = rf"(?P<day>{_DAY}){_ENDING}(?: ?- ?(?P<last>{_DAY}){_ENDING})?"


def _date(month: int, day: str, last: str | None = None, *, day_first: bool) -> list[str]:
    name, days = _MONTHS[month - 1], [int(each) for each in (day, last) if each]
    nth, cardinal = " to ".join(map(ordinal, days)), " to ".join(map(str, days))
    with_the = nth.replace(" to ", " to the ")
    american = [f"{name} {nth}", f"{name} the {with_the}", f"{name} {cardinal}"]
    british = [f"{with_the} of {name}", f"the {with_the} of {name}"]
    if day_first:
        return [*british, *american[:2], f"{cardinal} {name}", f"{nth} {name}"]
    return [*american, *british]


MONTH_DAY = rf"{_MONTH} ?(?:the )?{_DAYS}(?![a-z0-9%]|[.,:]\d{{1,3}}(?!\d))"
DAY_MONTH = rf"(?P<the>the )?{_DAYS}[ -]?(?:of )?{_MONTH}"


def named_date(match: re.Match[str]) -> list[str]:
    """Jan. 6, 6 January, 4th of July, March 3-5."""
    month = [name[:3] for name in _MONTHS].index(match["month"][:3].lower()) + 1
    day_first = match.start("day") < match.start("month")
    ways = _date(month, match["day"], match["last"], day_first=day_first)
    return ways[1:] if day_first and match["the"] else ways


NUMERIC_DATE = (
    r"(?<![\d./-])(?:(?P<iso>[12]\d{3})[-/.])?(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)"
    r"(?(iso)|(?P=mark)(?P<year>[12]\d{3}|(?<=/)\d\d))(?![\d/]|[-.]\d)"
)


def numeric_date(match: re.Match[str]) -> list[str]:
    """2021-01-06, and 6/1/2021 in either order."""
    first, second, year = match["first"], match["second"], match["iso"] or match["year"]
    orders = [(first, second)] + [(second, first)] * (not match["iso"])
    dates = [
        _date(int(month), day, day_first=False)
        for month, day in orders
        if 1 <= int(month) <= 12 and 1 <= int(day) <= 31
    ]
    year = year if len(year) == 4 else f"{19 if year > '40' else 20}{year}"
    return [f"{ways[index]} {year}" for index in (0, 3, 1) for ways in dates]


_CLOCK = r"(?:2[0-4]|[01]?\d)"
_HALF = r"[ap](?:m|\.m\.?)(?![a-z])"
TIME = (
    rf"(?<![\d:])(?:(?P<start>{_CLOCK}(?:[:.][0-5]\d)?) ?(?P<start_half>{_HALF})? ?- ?)?"
    rf"(?P<hour>{_CLOCK})(?:(?::|\.(?=\d\d ?{_HALF}))(?P<minute>[0-5]\d)(?![\d:]))?"
    rf"(?: ?(?P<half>{_HALF})|(?(minute)|(?!)))"
)


def time_of_day(match: re.Match[str]) -> list[str]:
    """6pm, 6.30 p.m., 18:45, 9am-5pm."""
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    half = (match["half"] or ("p" if 12 < hour < 24 else "")).lower()[:1]
    dial, after = hour % 12 or 12, f" {half}.m." * bool(half)
    clock = f"{dial}:{minute:02}" if minute else str(dial)
    ways = [clock + after] if match["half"] else [f"{hour}:{minute:02}"]
    if match["half"]:
        part = "morning" if half == "a" else "afternoon" if hour % 12 < 6 else "evening"
        spans = [f"{clock} in the {part}", *[f"{dial} o'clock in the {part}"] * (not minute)]
        ways += [{"a": "midnight", "p": "noon"}[half]] if clock == "12" else spans
    elif not minute:
        ways += [f"{hour} hundred", *[clock + after] * bool(half), f"{dial} o'clock"]
        ways += {0: ["midnight"], 12: ["noon", "midday"], 24: ["midnight"]}.get(hour, [])
    elif half:
        ways += [clock + after, clock]
    if minute % 5 == 0 < minute:
        span = {15: "quarter", 30: "half", 45: "quarter"}.get(minute, min(minute, 60 - minute))
        ways.append(f"{span} past {dial}" if minute <= 30 else f"{span} to {dial % 12 + 1}")
    if not match["start"]:
        return ways
    start = match["start"].replace(".", ":").removesuffix(":00")
    start += f" {match['start_half'][0].lower()}.m." if match["start_half"] else ""
    return [f"{start} {link} {way}" for link in ("to", "until") for way in ways[:2]]


DECADE = rf"(?P<century>1\d|20)?(?P<decade>\d0)'?s{END}"


def decade(match: re.Match[str]) -> list[str]:
    """1980s, '80s, 2000s."""
    century, tens = match["century"] or "", match["decade"]
    if tens == "00":
        own = [f"{century}00s"] if century else ["2000s"]
        return own + ["noughties"] * (own == ["2000s"])
    return [f"{century}{tens}s", *[f"{tens}s"] * (century == "19" and tens >= "20")]


ERA = r"(?P<era>ad|bce?|ce)(?![a-z])(?: (?=\d)|(?<=\d..)|(?<=\d...)|(?<=\d bce))"


def era(match: re.Match[str]) -> list[str]:
    """The letters of AD 79 and 44 BC."""
    return ["".join(f"{letter}." for letter in match["era"].lower())]
