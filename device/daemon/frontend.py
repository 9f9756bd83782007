"""The daemon's threads for its users: remotes, searches, the web page and spoken prompts."""

import time
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from typing import TYPE_CHECKING

from earmark.device.media.kodi import Kodi
from earmark.device.media.mpv import Mpv
from earmark.device.part import Part, Report
from earmark.device.remote.audio_ui import AudioUi
from earmark.device.remote.controller import Controller, Output
from earmark.device.remote.evdev import EvdevRemotes
from earmark.device.remote.keys import DOWN, REPEAT, REPEATING, UP, key_map
from earmark.device.remote.lircd import follow_lircd
from earmark.device.remote.matrix import PinKeys
from earmark.device.remote.search_worker import SearchWorker
from earmark.device.remote.video_ui import VideoUi
from earmark.device.settings import Settings
from earmark.device.web.api import Api
from earmark.device.web.server import Server
from earmark.device.worker import Worker, log
from earmark.dsp.errors import EarmarkError
from earmark.search.handle import LibraryHandle
from earmark.search.query.dictation import Dictate

if TYPE_CHECKING:
    from earmark.search.routing.router import Router

# A shorter press of the talk key leaves the microphone on, for remotes whose keys can't be held.
_HELD_SECONDS = 0.4


class Frontend(Part):
    """The controller, and the workers around it. `library` opens a connection.

    `current` returns the settings in use, which a reload may change while this part runs.
    """

    def __init__(
        self,
        library: Callable[..., LibraryHandle],
        current: Callable[[], Settings],
        health: Callable[[], Report],
        dictate: Dictate | None = None,
        router: Callable[[], "Router | None"] = lambda: None,
    ) -> None:
        super().__init__()
        settings = current()
        remote, self._screen = settings.remote, settings.screen
        self.controller = Controller(
            own := library(), settings.language, settings.player.before_seconds, time.monotonic
        )
        self._api = Api(
            self.controller, partial(library, is_patient=True), health, current, dictate, router
        )
        self._keys, self._talk_since = key_map(remote.keys), 0.0
        self._server: Server | None = None
        self._pressed_a_remote = False
        self.controller.output, self.controller.watched_terms = self._output, self._terms
        self._folder = own.folder
        audio_ui = AudioUi(self.controller, library(), settings.player.card, self._card_is_wanted)
        steps: dict[str, Callable[[Worker], float]] = {
            "search": SearchWorker(self.controller, library(), remote.microphone, dictate).step,
            "speaker": audio_ui.step,
        }
        if self._screen.enabled:
            steps["screen"] = self._serve
        if (player := settings.player).kodi or player.mpv:
            viewer = Kodi(player.kodi, player.host) if player.kodi else Mpv(player.mpv)
            self.cleanup.callback(viewer.close)
            self.controller.playback.has_player = True
            steps["video player"] = VideoUi(self.controller, library(), viewer).step
        if remote.evdev:
            remotes = EvdevRemotes(remote.evdev, self.on_button)
            steps["evdev remote"] = self.cleanup.enter_context(closing(remotes)).step
        if remote.lircd:
            steps["lircd remote"] = partial(follow_lircd, remote.lircd, self.on_button)
        if remote.rows or remote.talk_pin is not None:
            keys = PinKeys(remote.rows, remote.columns, remote.talk_pin, self.on_button)
            steps["keypad"] = self.cleanup.enter_context(closing(keys)).step
        for name, step in steps.items():
            self.add(name, step, max_pause_seconds=2)

    @property
    def url(self) -> str | None:
        """The page's address, or None while it isn't served."""
        return self._server.url if self._server else None

    def health(self, report: Report) -> None:
        """Add the page's address."""
        super().health(report)
        report["screen"] = self.url

    def _terms(self) -> list[str]:
        with suppress(EarmarkError):  # The daemon's status names a mistake in the list.
            rows = self._api.settings().term_editor(self._folder).rows()
            return list(dict.fromkeys(row["term"] for row in rows))
        return []

    def _output(self) -> Output | None:
        if self._server and self._server.has_page():
            return "screen"
        return "speaker" if self._pressed_a_remote else None

    def _card_is_wanted(self) -> bool:
        return self._output() == "speaker"

    def on_button(self, name: str, action: int) -> None:
        """Take a remote's key by its name, with `DOWN`, `REPEAT` or `UP`."""
        key = self._keys.get(name.upper())
        if key is None:
            if action == DOWN:
                log.info("the remote's key %s does nothing; [remote.keys] can give it a use", name)
        elif action == DOWN or (action == REPEAT and key in REPEATING):
            self._pressed_a_remote, self._talk_since = True, time.monotonic()
            self.controller.press(key)
        elif action == UP and key == "talk" and time.monotonic() - self._talk_since > _HELD_SECONDS:
            self.controller.release_talk()

    def _serve(self, _: Worker) -> float:
        if self._server is None:
            screen = self._screen
            self._server = Server(screen.host, screen.port, screen.token, self._api)
            self._server.trusts_loopback = screen.trust_loopback
            self.cleanup.callback(self._server.server_close)
            log.info("the screen is at %s", self._server.url)
        self._server.handle_request()
        return 0
