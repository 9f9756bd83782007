"""The library as programmes: what aired when, and which parts of which recordings hold it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

from earmark.search.explore.contents import Contents
from earmark.search.naming import folded
from earmark.search.query.filters import Filter
from earmark.search.storage.database import Database
from earmark.search.storage.kept import Kept, KeptTime
from earmark.search.types import MAX_PROGRAMME_SECONDS, Programme, Recording

_HOUR = 3600
_ALL = Filter()
# Less than this of a programme is only the edge of the one beside it.
_MIN_SECONDS = 1.0


class AiredPart(NamedTuple):
    """The stretch of one recording that an airing holds, in seconds into that recording."""

    recording: Recording
    start: float
    end: float
    offset: float  # of `start`, in seconds into the airing


@dataclass(frozen=True)
class Airing:
    """What was recorded of one programme.

    A file with a title or no date is one airing. A channel's time is cut by its guide, and where
    that says nothing, pieces are cut on the hour and `title` is None.
    """

    channel: str | None
    title: str | None
    parts: tuple[AiredPart, ...]
    is_kept: bool = True  # False if its pieces are pinned for something else's sake

    @property
    def started_at(self) -> float | None:
        """When its first recorded second aired, in seconds since 1970."""
        recording, start, *_ = self.parts[0]
        return None if recording.started_at is None else recording.started_at + start

    @property
    def seconds(self) -> float:
        """Its length, with any gaps between its parts."""
        return max(part.offset + part.end - part.start for part in self.parts)

    @property
    def recorded_seconds(self) -> float:
        """Its length without the gaps."""
        return sum(part.end - part.start for part in self.parts)

    @property
    def is_pinned(self) -> bool:
        """Whether the user has kept all of it, to its end."""
        return self.is_kept and all(part.recording.pinned for part in self.parts)

    @property
    def is_growing(self) -> bool:
        """Whether it is still being recorded."""
        recording, _, end, _ = self.parts[-1]
        return recording.growing and end == recording.seconds

    def offset_of(self, recording_id: int, seconds: float) -> float | None:
        """Return how far into the airing a time of a recording lies, or None if it is outside."""
        for recording, start, end, offset in self.parts:
            if recording.id == recording_id and start - 0.01 <= seconds <= end + 0.01:
                return max(offset + seconds - start, 0.0)
        return None


def _hour_of(moment: float) -> float:
    return datetime.fromtimestamp(moment).replace(minute=0, second=0, microsecond=0).timestamp()


def _whole(recording: Recording) -> Airing:
    return Airing(
        recording.channel, recording.title, (AiredPart(recording, 0, recording.seconds, 0),)
    )


class Schedule:
    """Finds airings. Its cost depends on the time asked for, and not on the library's size."""

    def __init__(self, database: Database) -> None:
        self._database, self.contents = database, Contents(database)

    def slot_at(self, recording: Recording, seconds: float) -> Programme | None:
        """Return the guide's entry at a moment, or one with no title for the time between two.

        None means that the recording is one airing.
        """
        if recording.title or recording.started_at is None or not recording.channel:
            return None
        channel, moment = recording.channel, recording.started_at + seconds
        before, after = self._database.programmes.around(channel, moment)
        next_start = after.start if after else moment + MAX_PROGRAMME_SECONDS
        if before and before.stop > moment:
            return before._replace(stop=min(before.stop, next_start))
        if recording.archived:
            start, stop = _hour_of(moment), _hour_of(moment) + _HOUR
        else:
            start, stop = recording.started_at, recording.started_at + recording.seconds
        cut = max(start, before.stop if before else start), min(stop, next_start)
        return Programme(channel, *cut, "") if recording.archived or cut != (start, stop) else None

    def _aired(self, slot: Programme, recordings: list[Recording]) -> Airing | None:
        parts: list[AiredPart] = []
        for recording in sorted(recordings, key=lambda each: each.started_at or 0):
            origin = recording.started_at or 0
            start, end = max(slot.start - origin, 0), min(slot.stop - origin, recording.seconds)
            if start >= end:
                continue
            offset = 0.0
            if parts:
                # Pieces that continue each other join exactly, whatever the clock did meanwhile.
                last = parts[-1]
                gap = origin + start - (last.recording.started_at or 0) - last.end
                offset = last.offset + last.end - last.start
                offset += 0 if recording.follows == last.recording.id else max(gap, 0)
            parts.append(AiredPart(recording, start, end, offset))
        if not parts:
            return None
        airing = Airing(slot.channel, slot.title or None, tuple(parts))
        if airing.is_pinned and parts[0].recording.archived:
            return replace(airing, is_kept=self._is_kept(airing, slot))
        return airing

    def _is_kept(self, airing: Airing, slot: Programme) -> bool:
        kept, last = Kept(self._database.folder), airing.parts[-1]
        end = slot.stop if airing.is_growing else (last.recording.started_at or 0) + last.end
        if kept.covers(KeptTime(slot.channel, airing.started_at or 0, end)):
            return True
        return not airing.is_growing and all(kept.is_own_pin(p.recording) for p in airing.parts)

    def airing_at(self, recording: Recording, seconds: float) -> Airing:
        """Return the airing that holds a moment of a recording."""
        with self._database.reading():
            slot = self.slot_at(recording, min(seconds, max(recording.seconds - 0.01, 0)))
            return (slot and self._airing_in(slot, recording)) or _whole(recording)

    def _airing_in(self, slot: Programme, recording: Recording) -> Airing | None:
        """A file stands alone, since two may hold the same time."""
        if not recording.archived:
            return self._aired(slot, [recording])
        found = self._database.recordings.between(slot.start, slot.stop)
        return self._aired(slot, [r for r in found if r.archived and r.channel == slot.channel])

    def _slots_of(self, recording: Recording) -> Iterator[Programme | None]:
        seconds = 0.0
        while True:
            # A hair later, since the sum of a date and seconds is rounded.
            yield (slot := self.slot_at(recording, seconds + 1e-3))
            if (
                not slot
                or (seconds := slot.stop - (recording.started_at or 0)) >= recording.seconds
            ):
                return

    def airings(self, only: Filter) -> Iterator[Airing]:
        """Yield the airings that reach into a filter's time and pass the rest of it, oldest first.

        With no time in the filter, the recordings with no date come first.
        """
        recordings, title = self._database.recordings, folded(only.programme)

        def is_on_channel(recording: Recording) -> bool:
            return only.admits(recording.channel)

        if only.since is None and only.until is None:
            undated = map(_whole, filter(is_on_channel, reversed(recordings.undated())))
            yield from (airing for airing in undated if title in folded(airing.title))
        since, until = only.since or 0.0, math.inf if only.until is None else only.until
        moment, reached = since, defaultdict[object, float](lambda: -math.inf)
        # A day at a time, so that a year's pieces are never in memory at once.
        while (first := recordings.next_recorded(moment)) is not None and first < until:
            moment, day = min(first + 24 * _HOUR, until), []
            with self._database.reading():
                for recording in filter(is_on_channel, recordings.between(first, moment)):
                    source = recording.channel if recording.archived else recording.id
                    for slot in self._slots_of(recording):
                        start = slot.start if slot else recording.started_at or 0
                        is_wanted = not slot or (since < slot.stop and start < moment)
                        if is_wanted and start > reached[source]:
                            reached[source] = start
                            day.append(self._listed(slot, recording, title))
            yield from sorted(filter(None, day), key=lambda airing: airing.started_at or 0)

    def _listed(self, slot: Programme | None, recording: Recording, title: str) -> Airing | None:
        if title not in folded(slot.title if slot else recording.title):
            return None
        if slot is None:
            return _whole(recording)
        airing = self._airing_in(slot, recording)
        return airing if airing and airing.recorded_seconds >= _MIN_SECONDS else None

    def undated(self, limit: int, before_id: int = 2**62, only: Filter = _ALL) -> list[Airing]:
        """Return up to `limit` recordings that have no date, the last added first."""
        found, title = list[Recording](), folded(only.programme)
        while len(found) < limit and (some := self._database.recordings.undated(limit, before_id)):
            found += [r for r in some if only.admits(r.channel) and title in folded(r.title)]
            before_id = some[-1].id
        return list(map(_whole, found[:limit]))

    def recorded_around(self, since: float, until: float) -> tuple[float | None, float | None]:
        """Return the last recorded moment before one date, and the first from another on."""
        recordings = self._database.recordings
        return recordings.last_recorded(since), recordings.next_recorded(until)
