"""The live channels' recorders, started and stopped as the settings change."""

import threading
import time
from collections.abc import Callable, Sequence

from earmark.device.net.urls import shown
from earmark.device.part import Part, Report
from earmark.device.recording.archive_writer import ArchiveWriter
from earmark.device.recording.picture import NO_PICTURE
from earmark.device.recording.piece_writer import PieceWriter
from earmark.device.recording.recorder import Recorder
from earmark.device.recording.timetable import Timetable
from earmark.device.recording.video_writer import VideoWriter
from earmark.device.settings import Channel
from earmark.device.shapes import iso_time
from earmark.device.worker import Worker, log
from earmark.dsp.errors import Message

_LAST_AUDIO_SECONDS = 3
_LIVE_SECONDS = 12


def _connection(channel: Channel) -> object:
    """Return the settings that need a new connection. The others can change while it runs."""
    if channel.source == "-":  # It can't be opened again.
        return channel.source
    sound = channel.service, channel.track, channel.language
    return channel.address, sound, channel.trust, channel.trust.ca_stamp


class Channels(Part):
    """The part that records. Its workers come and go, so it is given `start` to start them.

    A source that turns out to be a podcast's feed is left to another part, by way of `feeds`.
    """

    def __init__(self, writer: ArchiveWriter, start: Callable[[Worker], None]) -> None:
        super().__init__()
        self._writer, self._clock, self._start = writer, writer.clock, start
        self.recorders: list[Recorder] = []
        self._started_at: dict[str, float] = {}
        self._opened_with: dict[str, object] = {}
        self.timetable = Timetable(self._clock)
        self.feeds: set[str] = set()  # their addresses
        self._channels: Sequence[Channel] = ()
        self._resting: dict[str, tuple[Channel, PieceWriter | None]] = {}
        self._lock = threading.Lock()

    def apply(self, channels: Sequence[Channel]) -> None:
        """Record exactly these channels. A channel whose source is unchanged loses no audio."""
        with self._lock:
            self._channels = self._writer.channels = channels
            self._follow(*self._sorted())

    def keep_to_timetable(self) -> None:
        """Start the channels that have become due, and let go of those that no longer are."""
        with self._lock:
            self.feeds |= {each.channel.address for each in self.recorders if each.is_feed}
            due, resting = self._sorted()
            running = [each.channel.name for each in self.recorders], [*self._resting]
            if running != ([each.name for each in due], [each.name for each in resting]):
                self._follow(due, resting)

    def _sorted(self) -> tuple[list[Channel], list[Channel]]:
        """Return the channels that are to be recorded now, and those that are to rest."""
        own = [each for each in self._channels if each.address not in self.feeds]
        resting = [each for each in own if not self.timetable.is_due(each)]
        return [each for each in own if not each.is_folder and each not in resting], resting

    def _follow(self, due: list[Channel], resting: list[Channel]) -> None:
        if self.stop.is_set():
            return
        before, names = self._resting, [each.name for each in resting]
        for name, (_, writer) in before.items():
            if writer and name not in names:
                writer.end_rest()
        writers = {each.channel.name: each.writer for each in self.recorders}
        self._record(due)
        self._resting = {
            each.name: (
                each,
                before[each.name][1] if each.name in before else self._rest(each, writers),
            )
            for each in resting
        }

    def _rest(self, channel: Channel, writers: dict[str, PieceWriter]) -> PieceWriter | None:
        log.info("%s: %s", channel.name, "paused" if channel.paused else "resting until it is due")
        if channel.is_folder:
            return None
        writer = writers.get(channel.name) or self._writer.writer_for(channel)
        writer.begin_rest()
        return writer

    def _record(self, channels: Sequence[Channel]) -> None:
        wanted = {channel.name: channel for channel in channels}
        staying = {
            each.channel.name: each
            for each in self.recorders
            if each.channel.name in wanted
            and self._opened_with[each.channel.name] == _connection(wanted[each.channel.name])
            and not each.follows_other_variant(wanted[each.channel.name])
        }
        self._stop([each for each in self.recorders if each.channel.name not in staying])
        self.recorders = [staying.get(name) or self._new(each) for name, each in wanted.items()]
        self.workers = [recorder.worker for recorder in self.recorders]
        for recorder, channel in zip(self.recorders, channels, strict=True):
            recorder.channel = recorder.writer.channel = channel
            self._keep_picture(recorder)

    def _keep_picture(self, recorder: Recorder) -> None:
        channel, video, limits = recorder.channel, recorder.video, self._writer.video_limits
        if video and channel.video_days:
            video.limits = limits
        elif video:
            recorder.video = None
            video.close()
        elif channel.video_days:
            recorder.video = VideoWriter(self._writer.disk, channel.name, self._clock, limits)
            self._start(recorder.video.worker)

    def _new(self, channel: Channel) -> Recorder:
        writer = self._writer.writer_for(channel)
        recorder = Recorder(channel, writer, self._clock, threading.Event())
        recorder.worker.is_vital = True
        log.info("%s: recording %s", channel.name, shown(channel.source))
        self._started_at[channel.name] = self._clock.monotonic()
        self._opened_with[channel.name] = _connection(channel)
        self._keep_picture(recorder)
        self._start(recorder.worker)
        return recorder

    def close(self, deadline: float | None = None) -> None:
        """Stop all of them, and write their last audio."""
        with self._lock:
            self.stop.set()
            self._stop(self.recorders)
            for writer in filter(None, (writer for _, writer in self._resting.values())):
                writer.end_rest()

    def _stop(self, recorders: list[Recorder]) -> None:
        deadline = time.monotonic() + _LAST_AUDIO_SECONDS
        for recorder in recorders:
            recorder.worker.stop.set()
            recorder.hurry()
        for recorder in recorders:
            if recorder.worker.is_alive():
                recorder.worker.join(max(deadline - time.monotonic(), 0))
            recorder.writer.retire()
        for video in filter(None, (recorder.video for recorder in recorders)):
            video.close()
            if video.worker.is_alive():
                video.worker.join(max(deadline - time.monotonic(), 0))

    def have_ended(self, count: int) -> bool:
        """Say whether the daemon has only these `count` channels, and all of them have ended."""
        ended = [each for each in self.recorders if each.worker.finished and not each.is_feed]
        return 0 < len(ended) == count

    @property
    def has_failed(self) -> bool:
        """Whether a source ended with an error."""
        return any(recorder.failure for recorder in self.recorders)

    def note_silences(self) -> None:
        """Notice each channel that has delivered no sound for its `silence_minutes`."""
        now = self._clock.monotonic()
        for recorder in self.recorders:
            writer, minutes = recorder.writer, recorder.channel.silence_minutes
            heard_at = writer.heard_at or self._started_at[recorder.channel.name]
            problem = None
            if minutes and writer.silent_seconds >= minutes * 60:
                problem = Message("only_silence", minutes=minutes)
            elif minutes and now - heard_at >= minutes * 60 and not recorder.worker.finished:
                problem = Message("no_audio_for", minutes=minutes)
            # A source that is away has said why, and has not come back yet either.
            if not (problem and recorder.worker.trouble.problem):
                recorder.silence.note(problem)

    def health(self, report: Report) -> None:
        """Add the state of each source."""
        now, sources = self._clock.monotonic(), report["sources"]
        for channel, _ in self._resting.values():
            state = "paused" if channel.paused else "resting"
            source = {"channel": channel.name, "source": shown(channel.source), "state": state}
            sources.append(source | {"problem": None, "lag_seconds": 0.0})
        for recorder in (each for each in self.recorders if not each.is_feed):
            writer, problem = recorder.writer, recorder.worker.trouble.problem
            live = writer.heard_at is not None and now - writer.heard_at < _LIVE_SECONDS
            state = "reconnecting" if problem else "recording" if live else "waiting"
            pictures = (
                recorder.pictures and f"only {recorder.pictures} pictures, which can't be read"
            )
            video, gap = recorder.video, None if recorder.worker.finished else writer.open_gap
            problems = (
                problem,
                recorder.failure,
                writer.files.trouble.problem,
                recorder.silence.problem,
                video
                and video.worker.trouble.problem
                and Message("picture_problem", problem=video.worker.trouble.problem),
                NO_PICTURE if video and recorder.picture.is_missing else None,
            )
            sources.append(
                {
                    "channel": recorder.channel.name,
                    "source": shown(recorder.channel.source),
                    "state": "ended" if recorder.worker.finished else state,
                    "problem": next(filter(None, problems), None),
                    "gap": gap and gap._asdict() | {"at": iso_time(gap.at)},
                    "captions": writer.caption_source or pictures,
                    "services": recorder.services_note,
                    "video_gb_a_day": recorder.picture.gb_a_day,
                    "video_days": recorder.channel.video_days,
                    "lag_seconds": 0.0,
                }
            )
