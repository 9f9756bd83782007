"""Keeping what has not aired yet: one programme of the guide, or a whole series."""

from collections.abc import Sequence

from earmark.search.archive.pins import derive_pins
from earmark.search.naming import folded
from earmark.search.storage.database import Database
from earmark.search.storage.kept import Kept, KeptTime, Series
from earmark.search.types import MAX_PROGRAMME_SECONDS, Programme

_LATE_GUIDE_SECONDS = 7 * 86_400


class Upcoming:
    """The methods that change anything raise `LibraryError`."""

    def __init__(self, database: Database) -> None:
        self._database, self._followed_at = database, 0.0

    def kept(self) -> Kept:
        """Return what is kept, as it stands now."""
        return Kept(self._database.folder)

    def programmes(self, channel: str, since: float, until: float) -> list[Programme]:
        """Return a channel's programmes that reach in between two dates."""
        found = self._database.programmes.starting(channel, since - MAX_PROGRAMME_SECONDS, until)
        return [each for each in found if each.stop > since and each.start < until]

    def wanted_times(
        self, channel: str, titles: Sequence[str], since: float, until: float
    ) -> list[tuple[float, float]]:
        """Return the times of a channel that are kept, or that have one of some titles."""
        kept = self.kept()
        named = [Series(title) for title in titles] + kept.series
        return [
            (each.start, each.stop)
            for each in self.programmes(channel, since, until)
            if any(series.holds(channel, each.title) for series in named)
        ] + [(t.start, t.stop) for t in kept.times if t.channel == channel and t.stop > since]

    def keep_time(self, time: KeptTime, *, is_kept: bool) -> None:
        """Keep a time of which nothing has been recorded yet, or undo that."""
        with self._database.writing():
            kept = self.kept()
            (kept.add_time if is_kept else kept.remove_time)(time)
            kept.save()
        derive_pins(self._database)

    def keep_series(self, series: Series, now: float) -> int:
        """Keep a series from now on, and what there is of it. Return how many airings that is."""
        database = self._database
        with database.writing():
            kept = self.kept()
            kept.series = [*(each for each in kept.series if not each.is_same(series)), series]
            kept.save()
            files = database.recordings.labels_with_titles()
            numbers = [each.id for each in files if series.holds(each.channel, each.title)]
            for number in numbers:
                database.recordings.update(number, pinned=True)
        self._followed_at = 0.0
        return len(numbers) + self.follow_series(now)

    def drop_series(self, series: Series) -> bool:
        """Keep no more of a series, and say whether it was kept. What has been pinned stays so."""
        with self._database.writing():
            kept = self.kept()
            before, kept.series = kept.series, [s for s in kept.series if not s.is_same(series)]
            kept.save()
        return before != kept.series

    def _begun(self, series: Series, since: float, now: float) -> list[KeptTime]:
        database, times = self._database, list[KeptTime]()
        for channel in database.tally.pieces():
            reached = series.reached.get(channel, 0)
            for _, start, stop, title in database.programmes.starting(
                channel, max(reached, since), now
            ):
                is_wanted = start > reached and series.holds(channel, title)
                if is_wanted and (stop > now or self._has_audio(channel, start, stop)):
                    times.append(KeptTime(channel, start, stop))
        return times

    def _has_audio(self, channel: str, start: float, stop: float) -> bool:
        found = self._database.recordings.labels_between(start, stop)
        return any(folded(each.channel) == folded(channel) for each in found)

    def follow_series(self, now: float) -> int:
        """Keep each programme of a kept series that has begun, and return their number.

        Each is kept once, so one that the user lets go stays so.
        """
        # Only the first call reads all of the guide's past. A guide may come some days late.
        since = min(self._followed_at, now) - _LATE_GUIDE_SECONDS
        if not any(self._begun(series, since, now) for series in self.kept().series):
            self._followed_at = now
            return 0
        count = 0
        with self._database.writing():
            kept = self.kept()
            for series in kept.series:
                for time in self._begun(series, since, now):
                    kept.add_time(time)
                    series.reached[time.channel], count = time.start, count + 1
            kept.save()
        derive_pins(self._database)
        return count
