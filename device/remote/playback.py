"""Where playback stands. A page or the sound card follows this; neither keeps its own place."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from earmark.search import Recording
from earmark.search.export.clips import earliest
from earmark.search.storage.database import Store
from earmark.search.words.chapters import next_story, story_start


@dataclass(frozen=True)
class Place:
    recording: Recording
    seconds: float
    paused: bool = False


class Playback:
    def __init__(self, store: Store, monotonic: Callable[[], float]) -> None:
        self._store, self._monotonic = store, monotonic
        self._place: Place | None = None
        self._since = 0.0
        self.serial = 0  # Changes whenever the sound must start again from `place`.

    def go(self, place: Place | None) -> None:
        if place:
            place = Place(*earliest(self._store, place.recording, place.seconds), place.paused)
        self._place, self._since = place, self._monotonic()
        self.serial += 1

    @property
    def place(self) -> Place | None:
        if self._place is None or self._place.paused:
            return self._place
        recording, seconds = self._place.recording, self._place.seconds
        seconds += self._monotonic() - self._since
        while seconds > recording.seconds:
            recording = self._store.recording("id = ?", recording.id) or recording
            after = self._store.recording(
                "channel = ? AND follows = ?", recording.channel, recording.id
            )
            if recording.growing or seconds <= recording.seconds:
                break
            if after is None:
                return Place(recording, recording.seconds, paused=True)
            recording, seconds = after, seconds - recording.seconds
        return Place(recording, seconds)

    def move(self, seconds: float) -> None:
        if place := self.place:
            self.go(Place(place.recording, place.seconds + seconds))

    def to_story(self, place: Place, *, following: bool = False) -> None:
        """Go to the start of the story at a place, or of the one after. Without chapters, stay."""
        recording, seconds = earliest(self._store, place.recording, place.seconds)
        if found := (next_story if following else story_start)(self._store, recording, seconds):
            self.go(Place(*found))

    def toggle(self) -> None:
        if place := self.place:
            self.go(replace(place, paused=not place.paused))
