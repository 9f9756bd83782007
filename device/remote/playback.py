"""Where playback stands. A page, the sound card or a video player follows this."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from earmark.search import Recording
from earmark.search.timeline import Timeline


@dataclass(frozen=True)
class Playhead:
    """A time in a recording, and whether playback is paused there."""

    recording: Recording
    seconds: float
    paused: bool = False


class Playback:
    """A playhead that moves with the clock, and on through the pieces that follow."""

    def __init__(self, timeline: Timeline, monotonic: Callable[[], float]) -> None:
        self._timeline, self._monotonic = timeline, monotonic
        self._playhead: Playhead | None = None
        self._since = 0.0
        self.serial = 0  # Changes whenever the sound must start again from `playhead`.
        self.place = 0  # Changes likewise, but not with a pause.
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
        self.place += 1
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
        recording, seconds = self._playhead.recording, self._playhead.seconds
        seconds += self._monotonic() - self._since
        while seconds > recording.seconds:
            recording = self._timeline.recording(recording.id) or recording
            after = self._timeline.following(recording)
            if recording.growing or seconds <= recording.seconds:
                break
            if after is None:
                return Playhead(recording, recording.seconds, paused=True)
            recording, seconds = after, seconds - recording.seconds
        return Playhead(recording, seconds)

    def move(self, seconds: float) -> None:
        """Skip forward, or back for negative seconds."""
        if playhead := self.playhead:
            self.go(Playhead(playhead.recording, playhead.seconds + seconds))

    def to_story(self, playhead: Playhead, *, following: bool = False) -> None:
        """Go to the start of the story at a place, or of the one after. Without chapters, stay."""
        recording, seconds = self._timeline.rewind(playhead.recording, playhead.seconds)
        find = self._timeline.next_story if following else self._timeline.story_start
        if found := find(recording, seconds):
            self.go(Playhead(*found))

    def toggle(self) -> None:
        """Pause or resume."""
        if playhead := self.playhead:
            self._restart(replace(playhead, paused=not playhead.paused))
