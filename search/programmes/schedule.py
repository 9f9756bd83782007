"""The library as programmes: what aired when, and which parts of which recordings hold it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from earmark.search.naming import folded
from earmark.search.programmes.airing import AiredPart, Airing
from earmark.search.programmes.contents import Contents
from earmark.search.query.filters import Filter
from earmark.search.storage.database import Database
from earmark.search.storage.kept import Kept, KeptTime
from earmark.search.types import MAX_PROGRAMME_SECONDS, Programme, Recording

_HOUR = 3600
_ALL = Filter()
# Less than this of a programme is only the edge of the one beside it.
_MIN_SECONDS = 1.0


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
        self.save_guide = database.programmes.save

    def slot_at(self, recording: Recording, seconds: float) -> Programme | None:
        """Return the guide's entry at a moment, or one with no title for the time between two.

        None means that the recording is one airing.
        """
        is_whole = recording.title or recording.day_only
        if is_whole or recording.started_at is None or not recording.channel:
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

    def recorded_around(
        self, since: float, until: float, only: Filter = _ALL
    ) -> tuple[float | None, float | None]:
        """Return the last moment on a filter's channels before a date, and the first after one."""
        recordings, known = self._database.recordings, self._database.tally.channels()
        channels = [*filter(only.admits, known), *only.channels] if only.channels else []
        return recordings.last_recorded(since, channels), recordings.next_recorded(until, channels)
