"""How much of a period each channel has recorded, and what it lacks."""

import math
from collections import defaultdict
from typing import NamedTuple

from earmark.search.naming import folded
from earmark.search.programmes.periods import Stretch, stretches
from earmark.search.query.filters import Filter, spans_for
from earmark.search.storage.database import Database
from earmark.search.types import Gap

_MIN_GAP_SECONDS = 2
_LAG_SECONDS = 120  # by which a live channel's index may be behind the clock
_REASON_SLACK_SECONDS = 5


class Coverage(NamedTuple):
    """One channel's, or for "" that of the files with no channel."""

    channel: str
    seconds: float
    is_live: bool
    gaps: list[Gap]  # A reason is "" where none was noted, as outside a channel's hours.


def _gaps(own: list[Stretch], since: float, until: float, noted: list[Gap], name: str) -> list[Gap]:
    found, reached = [], since
    for start, end, _ in [*sorted(own), Stretch(until, until, name)]:
        if start - reached >= _MIN_GAP_SECONDS:
            reasons = (
                gap.reason
                for gap in noted
                if gap.at < start + _REASON_SLACK_SECONDS and gap.at + gap.seconds > reached
            )
            found.append(Gap(name, reached, start - reached, next(reasons, "")))
        reached = max(reached, end)
    return found


def coverage(database: Database, only: Filter, now: float) -> list[Coverage]:
    """Return it for each channel that a filter lets through.

    Only a live channel has gaps, and with a programme named, only those that were noted in it.
    """
    with database.reading():
        spans, names = spans_for(database, only), database.tally.spellings()
        seconds, dated = defaultdict[str, float](float), defaultdict[str, list[Stretch]](list)
        for each in database.recordings.labels(spans):
            name, own = names.get(folded(each.channel), ""), list(stretches(each, spans))
            seconds[name] += sum(s.end - s.start for s in own) if own else each.seconds
            dated[name] += own
        live = {
            names.get(folded(name), name) for name in database.tally.pieces() if only.admits(name)
        }
        noted = database.recordings.gaps(-1)
    found = []
    for name in sorted({*seconds, *live}):
        own, gaps = dated[name], list[Gap]()
        reasons = [gap for gap in noted[::-1] if folded(gap.channel) == folded(name)]
        if name in live and only.programme:
            gaps = [
                g for g in reasons if any(abs(g.at - s.end) < _REASON_SLACK_SECONDS for s in own)
            ]
        elif name in live:
            until = min(math.inf if only.until is None else only.until, now - _LAG_SECONDS)
            since = min((s.start for s in own), default=until) if only.since is None else only.since
            gaps = _gaps(own, since, until, reasons, name)
        found.append(Coverage(name, seconds[name], name in live, gaps))
    return found
