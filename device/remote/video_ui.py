"""A video player that follows the controller, for the hits that have a picture."""

from earmark.device.media.kodi import Kodi
from earmark.device.media.mpv import Mpv
from earmark.device.remote.controller import Controller
from earmark.device.remote.playback import Playhead
from earmark.device.worker import Worker
from earmark.search.handle import LibraryHandle

_START_SECONDS = 60


class VideoUi:
    """Where the picture can't be played after all, the page or the sound card takes over."""

    def __init__(self, controller: Controller, library: LibraryHandle, player: Kodi | Mpv) -> None:
        self._controller, self._timeline, self._player = controller, library.timeline, player
        self._serial, self._place = controller.playback.serial, -1
        self._is_open = False

    def step(self, worker: Worker) -> float:
        """Wait for a change, and pass it on to the player. Return the seconds to rest."""
        controller, playback = self._controller, self._controller.playback
        with controller.changed:
            has_changed = controller.changed.wait_for(lambda: playback.serial != self._serial, 1)
            self._serial, place = playback.serial, playback.place
            playhead = playback.playhead if playback.is_in_player else None
        worker.beat(resting_seconds=_START_SECONDS)
        try:
            if has_changed:
                self._follow(playhead, place)
            elif self._is_open and not self._player.is_playing():
                self._stop()
                controller.end_playback(self._serial)
        except Exception:
            controller.play_sound_only(self._serial)
            self._is_open = False
            self._player.close()
            raise
        return 0

    def _stop(self) -> None:
        if self._is_open:
            self._is_open = False
            self._player.stop()

    def _follow(self, playhead: Playhead | None, place: int) -> None:
        if playhead and self._is_open and place == self._place:
            self._player.pause(is_paused=playhead.paused)
        elif playhead and (footage := self._timeline.footage(playhead.recording, playhead.seconds)):
            self._is_open, self._place = True, place
            self._player.open(footage)
        else:
            self._controller.play_sound_only(self._serial)
            self._stop()
