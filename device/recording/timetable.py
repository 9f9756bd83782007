"""When each channel is to be recorded: always, in its hours, or for some programmes."""

from collections.abc import Callable, Sequence

from earmark.device.clock import Clock
from earmark.device.hours import is_within
from earmark.device.part import Part, Report
from earmark.device.settings import Channel
from earmark.device.worker import Worker
from earmark.dsp.errors import Message
from earmark.search.handle import LibraryHandle

# Programmes seldom keep to the guide.
EARLY_SECONDS, LATE_SECONDS = 120, 300
_AHEAD_SECONDS, _REST_SECONDS = 2 * 86_400, 2.0


class Timetable:
    """When each channel is due. It is kept in memory, so it works while the database is away."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.times: dict[str, list[tuple[float, float]]] = {}  # wanted programmes, by channel

    def is_due(self, channel: Channel) -> bool:
        """Say whether a channel is to be recorded now."""
        if channel.paused or not channel.is_limited:
            return not channel.paused
        now, times = self._clock.wall(), self.times.get(channel.name, ())
        is_wanted = any(start - EARLY_SECONDS <= now < stop + LATE_SECONDS for start, stop in times)
        return is_wanted or bool(channel.hours and is_within(channel.hours, now))


class TimetableReader(Part):
    """Keeps a timetable in line with the guide, and with what the user has kept."""

    def __init__(
        self,
        timetable: Timetable,
        library: LibraryHandle,
        channels: Callable[[], Sequence[Channel]],
        clock: Clock,
    ) -> None:
        super().__init__()
        self._timetable, self._library = timetable, library
        self._channels, self._clock = channels, clock
        self._unguided: set[str] = set()
        self.add("timetable", self._read)

    def _read(self, _: Worker) -> float:
        now, upcoming = self._clock.wall(), self._library.archive.upcoming
        limited = [each for each in self._channels() if each.is_limited and not each.paused]
        self._timetable.times = {
            each.name: upcoming.wanted_times(
                each.name, each.programmes, now - LATE_SECONDS, now + _AHEAD_SECONDS
            )
            for each in limited
        }
        self._unguided = {
            each.name
            for each in limited
            if each.programmes and not upcoming.programmes(each.name, now, now + _AHEAD_SECONDS)
        }
        return _REST_SECONDS

    def health(self, report: Report) -> None:
        """A channel that goes by the guide records nothing without one, so that is a problem."""
        super().health(report)
        for source in report["sources"]:
            if source["channel"] in self._unguided and source["state"] == "resting":
                source["problem"] = Message("no_guide_for_programmes")
