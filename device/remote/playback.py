"""Where playback stands. A page, the sound card or a video player follows this."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from earmark.search import Recording
from earmark.search.services.timeline import LIVE_MARGIN_SECONDS, Timeline

# Why a playhead can't move on: nothing follows, or what does is still to be recorded.
Stop = Literal["end", "live"]


@dataclass(frozen=True)
class Playhead:
    """A time in a recording, and whether playback is paused there."""

    recording: Recording
    seconds: float
    paused: bool = False
    stop: Stop | None = None  # It is paused then, though nobody asked for that.


class Playback:
    """A playhead that moves with the clock, on through the pieces that follow, and over gaps."""

    def __init__(self, timeline: Timeline, monotonic: Callable[[], float]) -> None:
        self._timeline, self._monotonic = timeline, monotonic
        self._playhead: Playhead | None = None
        self._since = 0.0
        self.serial = 0  # Changes whenever the sound must start again from `playhead`.
        self.place = 0  # Changes likewise, but not with a pause.
        self.skipped_seconds: float | None = None  # the gap that it has just jumped
        self.is_live = False  # It follows a channel, and so waits out a gap that is not over.
        self.has_player = False
        self.is_in_player = False  # The video player has the sound too.

    def go(self, playhead: Playhead | None) -> None:
        """Start from a playhead, or stop for None. A negative time reaches into earlier pieces."""
        if playhead:
            playhead = Playhead(
                *self._timeline.rewind(playhead.recording, playhead.seconds), playhead.paused
            )
        self.is_in_player = bool(
            self.has_player and playhead and self._timeline.may_have_picture(playhead.recording)
        )
        self.place, self.skipped_seconds = self.place + 1, None
        self._restart(playhead)

    def _restart(self, playhead: Playhead | None) -> None:
        self._playhead, self._since = playhead, self._monotonic()
        self.serial += 1

    def leave_player(self) -> None:
        """Play the sound alone, from where the video player was to start."""
        self.is_in_player = False
        self._restart(self._playhead)

    @property
    def playhead(self) -> Playhead | None:
        """Where playback is now, or None if it is stopped."""
        if self._playhead is None or self._playhead.paused:
            return self._playhead
        seconds = self._playhead.seconds + self._monotonic() - self._since
        return self._reached(self._playhead.recording, seconds)

    def _reached(self, recording: Recording, seconds: float) -> Playhead:
        """Return a time as far as unbroken sound leads to it."""
        while seconds > recording.seconds:
            recording = self._timeline.recording(recording.id) or recording
            if seconds <= (length := self._timeline.recorded_seconds(recording)):
                break
            if (after := self._timeline.following(recording)) is None:
                return Playhead(recording, length, True, "live" if recording.growing else "end")
            recording, seconds = after, seconds - length
        return Playhead(recording, seconds)

    def follow(self) -> bool:
        """Jump a gap, stop at the end, or go on once more is recorded. Say whether it did any."""
        if not ((playhead := self.playhead) and playhead.stop):
            return False
        recording, was_stopped = playhead.recording, playhead is self._playhead
        if was_stopped and playhead.stop == "end" and not self.is_live:
            return False
        ahead = self._reached(recording, playhead.seconds + LIVE_MARGIN_SECONDS)
        if ahead.stop == "end" and (after := self._timeline.after_gap(ahead.recording)):
            self.go(Playhead(after, 0.0))
            ended_at = (ahead.recording.started_at or 0) + ahead.seconds
            self.skipped_seconds = max((after.started_at or 0) - ended_at, 0.0)
        elif was_stopped and playhead.stop == "live" and ahead.stop != "live":
            self._restart(Playhead(recording, playhead.seconds))
        elif not was_stopped:
            self._playhead = playhead  # The sound may lag a little, and ends by itself.
        else:
            return False
        return True

    def move(self, seconds: float) -> None:
        """Skip forward, or back for negative seconds, but not past what has been recorded."""
        if not (playhead := self.playhead):
            return
        first, start = self._timeline.rewind(playhead.recording, playhead.seconds + seconds)
        is_at_gap = self.is_live and seconds < 0 and start == 0 and not first.follows
        if is_at_gap and (before := self._timeline.before_gap(first)):
            self.go(Playhead(before, before.seconds + seconds))
        else:
            self.seek(playhead.recording, playhead.seconds + seconds)

    def seek(self, recording: Recording, seconds: float) -> None:
        """Go to a time of a recording, or as near to it as there is sound."""
        ahead = self._reached(recording, seconds + LIVE_MARGIN_SECONDS)
        if ahead.stop == "live":
            recording, seconds = ahead.recording, ahead.seconds - LIVE_MARGIN_SECONDS
        self.go(Playhead(recording, seconds))
        self.follow()

    def to_story(self, playhead: Playhead, *, following: bool = False) -> None:
        """Go to the start of the story at a place, or of the one after. Without chapters, stay."""
        recording, seconds = self._timeline.rewind(playhead.recording, playhead.seconds)
        find = self._timeline.next_story if following else self._timeline.story_start
        if found := find(recording, seconds):
            self.go(Playhead(*found))

    def toggle(self) -> None:
        """Pause or resume."""
        if playhead := self.playhead:
            is_paused = playhead.stop == "live" or not playhead.paused
            self._restart(replace(playhead, paused=is_paused, stop=None))
