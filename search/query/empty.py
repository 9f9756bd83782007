"""Why a filter leaves nothing to search."""

from dataclasses import dataclass, replace
from datetime import datetime
from difflib import get_close_matches
from typing import Literal

from earmark.search.naming import folded
from earmark.search.query.filters import Filter, spans_for
from earmark.search.storage.database import Database

Code = Literal[
    "empty_library",
    "dates_reversed",
    "no_such_channel",
    "no_such_programme",
    "no_dates",
    "nothing_recorded",
    "programme_not_recorded",
]
_MAX_CHARACTERS = 200


@dataclass(frozen=True)
class WhyEmpty:
    """A reason, as a code for programs and in English for people."""

    code: Code
    text: str
    nearest: str | None = None  # the channel or the title that may have been meant


def _nearest(wanted: str, names: list[str]) -> str | None:
    """Any part of a title will do for a filter, so runs of its words are compared too."""
    wanted, forms = folded(wanted[:_MAX_CHARACTERS]), dict[str, str]()
    count = len(wanted.split())
    for name in sorted(names, key=len):
        words = folded(name[:_MAX_CHARACTERS]).split()
        for run in words, *(words[first : first + count] for first in range(len(words))):
            forms.setdefault(" ".join(run), name)
    return next((forms[form] for form in get_close_matches(wanted, forms, 1, 0.6)), None)


def _unknown(code: Code, noun: str, wanted: str, names: list[str], advice: str) -> WhyEmpty:
    nearest = _nearest(wanted, names)
    advice = f'; did you mean "{nearest}"?' if nearest else "" if names else f"; {advice}"
    text = f'the library has no {noun} "{wanted[:_MAX_CHARACTERS]}"{advice}'
    return WhyEmpty(code, text, nearest)


def _date(moment: float) -> str:
    try:
        return f"{datetime.fromtimestamp(moment):%Y-%m-%d %H:%M}"
    except (ValueError, OverflowError, OSError):
        return f"second {moment:g}"


def _outside_the_dates(database: Database, only: Filter, channels: list[str]) -> WhyEmpty:
    dates = database.recordings.dates
    found = list(filter(None, map(dates, channels) if channels else [dates()]))
    whose = (
        f"the recordings of {' and '.join(channels)}" if channels else "the library's recordings"
    )
    if not found:
        advice = "`earmark index --started TIME FILE` gives one"
        return WhyEmpty("no_dates", f"{whose} have no dates; {advice}")
    first, last = min(first for first, _ in found), max(last for _, last in found)
    ends = (("from", only.since), ("before" if only.since is None else "to", only.until))
    when = " ".join(f"{word} {_date(moment)}" for word, moment in ends if moment is not None)
    text = f"nothing was recorded {when}; {whose} run from {_date(first)} to {_date(last)}"
    if database.recordings.undated(1):
        text += ", and those with no date are left out"
    return WhyEmpty("nothing_recorded", text)


def why_empty(database: Database, only: Filter) -> WhyEmpty | None:
    """Return why no recorded time passes a filter, or None if some does."""
    with database.reading():
        if not database.tally.totals().recordings:
            advice = "`earmark index FILE` adds a file, and `earmark run` records"
            return WhyEmpty("empty_library", f"the library is empty; {advice}")
        if only.since is not None and only.until is not None and only.since >= only.until:
            how = "the wrong way round" if only.since > only.until else "the same"
            text = f"the dates are {how}: {_date(only.since)} is not before {_date(only.until)}"
            return WhyEmpty("dates_reversed", text)
        if spans_for(database, only) != {}:
            return None
        known = database.tally.channels()
        channels = list(filter(only.admits, known)) if only.channels else []
        if only.channels and not channels:
            wanted = only.channels[0]
            return _unknown("no_such_channel", "channel", wanted, known, "it has none at all")
        if only.programme:
            titles = [*database.recordings.titles(), *database.programmes.titles()]
            if not any(folded(only.programme) in folded(title) for title in titles):
                advice = "titles come from a guide, or from `earmark index --title`"
                return _unknown("no_such_programme", "programme", only.programme, titles, advice)
            if spans_for(database, replace(only, programme=None)) != {}:
                where = f" on {' or '.join(channels)}" if channels else ""
                when = "" if only.since is None and only.until is None else " in that time"
                text = f'"{only.programme}" was not recorded{where}{when}'
                return WhyEmpty("programme_not_recorded", text)
        return _outside_the_dates(database, only, channels)
