"""When a recording aired, by the dates that recorders, loggers and taggers write."""

import calendar
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

_FIRST_YEAR = 1920
# A recorder whose clock was never set starts on one of these.
_UNSET = {(1970, 1, 1), (1980, 1, 1), (2000, 1, 1)}
_MONTHS = "january february march april may june july august september october november december"
_MONTH = "(?<![a-z])(?P<name>{})(?![a-z])".format(
    "|".join(["sept", *(f"{name[:3]}(?:{name[3:]})?" for name in _MONTHS.split())])
)
_YEAR, _DAY, _GAP = r"(?P<year>(?:19|20)\d\d)", r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"[-_., ]{0,2}"
_DATES = (
    rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)(?=(?:\d\d\d\d(?:\d\d)?)?(?!\d))",
    rf"{_YEAR}(?P<mark>[-_./: ])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)(?!\d)",
    rf"{_YEAR}年(?P<month>\d\d?)月(?P<day>\d\d?)日",
    rf"(?P<one>\d\d?)(?P<mark>[-_./])(?P<other>\d\d?)(?P=mark){_YEAR}(?!\d)",
    rf"{_DAY}{_GAP}{_MONTH}{_GAP}{_YEAR}(?!\d)",
    rf"{_MONTH}{_GAP}{_DAY}[-_., ]{{1,2}}{_YEAR}(?!\d)",
    rf"{_YEAR}{_GAP}{_MONTH}{_GAP}{_DAY}(?!\d)",
)
_TIME = re.compile(
    r"(?: ?\(\w{1,3}\))?(?:[-_./t, ]{0,3}|[ _]at[ _])"  # after any day of the week
    r"(?:(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)?"
    r"|(?P<h>\d\d?)[-_./:h時](?P<m>\d\d)(?:[-_.:m分](?P<s>\d\d)(?:\.\d+)?)?)(?![\dp](?!m)|k(?:b|\b))"
    r"(?: ?(?P<half>[ap])m(?![a-z]))?"
    # After a time without colons, "-1900" is more likely the end than a time zone.
    r"(?P<zone>[ _]?(?:z|utc|gmt)(?![a-z])| ?\+\d\d:?\d\d(?!\d)|-\d\d:\d\d(?![\d:]))?"
)
_IDENTIFIER = re.compile(r"[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|(?=\d*[a-f])[\da-f]{16,}")
_MYTHTV = re.compile(r"\d{4,6}_\d{14}")  # a channel's number, and the start in UTC
_DATE_FOLDER = re.compile(r"[\d._ -]+(?:rec)?")


class Aired(NamedTuple):
    """A start, in seconds since 1970. If only the day is known, it is the midnight before."""

    started_at: float
    day_only: bool = False

    def is_on_day_of(self, other: "Aired") -> bool:
        """Say whether both are on one local day."""
        ours, theirs = (datetime.fromtimestamp(each.started_at).date() for each in (self, other))
        return ours == theirs


def _days(found: dict[str, str]) -> set[datetime]:
    """Return what a date may mean: 01-03-2026 is in January or in March."""
    if name := found.get("name"):
        pairs = [([each[:3] for each in _MONTHS.split()].index(name[:3]) + 1, int(found["day"]))]
    elif "one" in found:
        pairs = [(int(found["one"]), int(found["other"])), (int(found["other"]), int(found["one"]))]
    else:
        pairs = [(int(found["month"]), int(found["day"]))]
    year = int(found["year"])
    return {
        datetime(year, month, day)
        for month, day in pairs
        if _FIRST_YEAR <= year <= datetime.now().year + 1 and (year, month, day) not in _UNSET
        if 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]
    }


def _at(day: datetime, time: re.Match[str] | None) -> Aired:
    if time:
        hour, minute, second = (
            int(time[n] or time[n[0]] or 0) for n in ("hour", "minute", "second")
        )
        hour = hour % 12 + 12 * (time["half"] == "p") if time["half"] else hour
        zone = re.sub("[a-z]+", "Z", (time["zone"] or "").strip(" _"))
        # In Japan a night's programmes run on to 29:00.
        with suppress(ValueError):
            if hour < 30 and minute < 60 and second < 60:
                moment = day + timedelta(hours=hour, minutes=minute, seconds=second)
                return Aired(datetime.fromisoformat(moment.isoformat() + zone).timestamp())
    return Aired(day.timestamp(), day_only=True)


def _readings(text: str) -> Iterator[Aired]:
    text, taken = _IDENTIFIER.sub(" ", unicodedata.normalize("NFKC", text).lower()), 0
    every = (found for form in _DATES for found in re.finditer(rf"(?<!\d){form}", text))
    for found in sorted(every, key=re.Match.start):
        if found.start() >= taken and (days := _days(found.groupdict())):
            is_range = any(re.match(rf".{{1,3}}?{form}", text[found.end() :]) for form in _DATES)
            time = None if is_range else _TIME.match(text, found.end())
            taken = (time or found).end()
            yield from (_at(day, time) for day in days)


def date_in(text: str) -> Aired | None:
    """Return the one date in a tag or a name, or None if it has none or an ambiguous one.

    Of a start and an end, it is the start. A time with no zone is local.
    """
    found = sorted(set(_readings(text)), key=lambda each: (each.day_only, each.started_at))
    for other in found[1:]:
        is_end = not other.day_only and other.started_at - found[0].started_at < 86_400
        if not (is_end or other.is_on_day_of(found[0])):
            return None
    return found[0] if found else None


def date_in_path(path: Path) -> Aired | None:
    """Return the date in a file's name, or in folders such as 2026/03/01 that lead to it."""
    if _MYTHTV.fullmatch(path.stem):
        return date_in(f"{path.stem}Z")
    if any(_readings(path.stem)):
        return date_in(path.stem)
    folders = list[str]()
    for folder in path.parents:
        if not _DATE_FOLDER.fullmatch(folder.name):
            break
        folders.insert(0, folder.name)
    found = date_in("/".join([*folders[-4:], path.stem]))
    # VDR cuts a recording into 00001.ts, 00002.ts and so on, which don't all start at that time.
    is_later_part = path.parent.suffix == ".rec" and path.stem.lstrip("0") != "1"
    return date_in(path.parent.name[:10]) if found and is_later_part else found
