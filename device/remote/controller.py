"""The state machine that every remote feeds. A press changes it at once; searching follows."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Literal

from earmark.device.remote.mode import Mode
from earmark.device.remote.playback import Playback, Playhead
from earmark.dsp.arrays import Floats
from earmark.search import EarmarkError, Hit
from earmark.search.handle import LibraryHandle
from earmark.search.services.marking import can_be_marked
from earmark.search.types import Judgement

PAGE = 5
MAX_ITEMS = 50
_SKIP_SECONDS = 10
_AGAIN_SECONDS = 3
_NEXT_VERDICTS: dict[Judgement | None, Judgement | None] = {
    None: "wrong",
    "wrong": "right",
    "right": None,
}
MENU = ("searches", "recordings", "alerts", "tapping", "language", "voice", "live")

ScreenName = Literal[
    "spell", "hits", "menu", "searches", "recordings", "alerts", "live", "play", "listen"
]
Output = Literal["screen", "speaker"]
# What the extra keys of a larger remote mean, as the phone key that does the same on each screen.
_AS_PHONE_KEYS = {
    "spell": {"ok": "#", "down": "#"},
    "play": {
        "ok": "5",
        "pause": "5",
        "left": "4",
        "right": "6",
        "up": "7",
        "down": "9",
        "previous": "1",
        "next": "3",
        "back": "*",
    },
    "list": {"ok": "#", "back": "*", "left": "7", "right": "9"},
}


@dataclass(frozen=True)
class Request:
    """What to search for: keys, text or audio."""

    language: str
    presses: str = ""
    text: str = ""
    audio: Floats | None = field(default=None, compare=False)
    candidate: int = 0  # which spelling of the keys is wanted
    candidates: tuple[str, ...] = ()  # their spellings, once a search has ranked them


@dataclass(frozen=True)
class Results:
    """What a search found for a request."""

    hits: list[Hit] = field(default_factory=list)
    candidates: list[str] = field(default_factory=list)
    term: str = ""
    notice: Literal["not_found", "too_short", "nothing_heard", "error"] | None = None
    error: str | None = None
    unworded_seconds: int = 0  # of the library, if nothing was found
    found_alone: Sequence[str] = ()  # likewise, the query's words that were said
    partial: bool = False  # some of the hits, while the rest are searched for
    preview: bool = False  # the few hits that came with the ranking of the keys' spellings


class Controller:
    """Read it inside `with controller.changed`, which is notified of every change."""

    def __init__(
        self,
        library: LibraryHandle,
        language: str,
        before_seconds: float,
        monotonic: Callable[[], float],
    ) -> None:
        self._library, self.timeline = library, library.timeline
        self._before_seconds, self._monotonic = before_seconds, monotonic
        self.changed = threading.Condition()
        self.version = 0
        self.screen: ScreenName = "spell"
        self._mode = Mode(library.folder, language)
        self.speller = self._mode.speller()
        self.playback = Playback(self.timeline, monotonic)
        self.request: Request | None = None
        self.searching = False
        self.results = Results()
        self.items: list[Hit] | list[str] = []
        self.cursor = 0
        self.listed: ScreenName = "hits"  # the list that `items` holds
        self.unsaved_searches: list[str] = []
        self._play_when_found = False
        self.watched_terms: Callable[[], list[str]] = list
        self.terms: list[str] = []  # as they were when the alerts were listed
        # What shows and plays the state, if anything does.
        self.output: Callable[[], Output | None] = lambda: None

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with self.changed:
            try:
                yield
            finally:
                self._complete_preview()
                self.version += 1
                self.changed.notify_all()

    def _complete_preview(self) -> None:
        """Search for the chosen spelling in full, once its hits are listed or played."""
        in_use = self.listed == "hits" and self.screen in ("hits", "play")
        if in_use and self.request and self.results.preview and not self.searching:
            self.request = replace(self.request, candidates=tuple(self.results.candidates))
            self.results, self.searching = replace(self.results, preview=False, partial=True), True

    def press(self, key: str) -> None:
        """Act on one of `keys.KEYS`."""
        with self._changing():
            kind = self.screen if self.screen in ("spell", "play") else "list"
            key = _AS_PHONE_KEYS[kind].get(key, key)
            if self.screen == "listen":
                if key != "talk":
                    self._show("spell" if key == "*" else "hits")
            elif key in ("talk", "menu"):
                self._show("listen" if key == "talk" else "menu")
            else:
                {"spell": self._spell, "play": self._play, "list": self._list}[kind](key)

    def release_talk(self) -> None:
        """Stop listening, because the talk button was let go."""
        with self._changing():
            if self.screen == "listen":
                self._show("hits")

    def enter(self, text: str) -> None:
        """Search for text, and list its hits. If it is a spelling of the keys, they are kept."""
        with self._changing():
            if self.request and self.listed == "hits" and text in (ranked := self._ranked()):
                self._start(replace(self.request, candidate=ranked.index(text), candidates=ranked))
            else:
                self.speller.clear(text)
                self._ask()
            self._show("hits" if text else "spell")

    def hear(self, audio: Floats) -> None:
        """Search for what is said in 16 kHz audio, and list its hits."""
        with self._changing():
            self.speller.clear()
            self._start(Request(self.speller.language, audio=audio))
            self._show("hits")

    def fail(self, error: str) -> None:
        """Show an error in place of the hits."""
        with self._changing():
            self.request, self.searching = None, False
            self.results = Results(notice="error", error=error)
            self._show("hits")

    def choose(self, index: int) -> None:
        """Play or open an item, by its place in the whole list."""
        with self._changing():
            self._choose(index)

    def play_hit(self, hit: Hit) -> None:
        """List a hit that was found elsewhere, and play it. Raises `EarmarkError` if it is gone."""
        if self.timeline.recording(hit.recording_id) is None:
            raise EarmarkError("no_longer_in_library", path=hit.recording)
        with self._changing():
            self.speller.clear(hit.spelling or hit.query)
            self._start(None)
            self.screen, self.results = "hits", Results([hit])
            self._show("hits")
            self._choose(0)

    def seek(self, seconds: float) -> None:
        """Move to a time in the recording that is playing."""
        with self._changing():
            if playhead := self.playback.playhead:
                length = self.timeline.recorded_seconds(playhead.recording)
                self.playback.seek(playhead.recording, min(seconds, length))

    def follow_playback(self) -> None:
        """Let playback deal with a gap or an end that it has reached. Call this often."""
        with self.changed:
            if self.playback.follow():
                self.version += 1
                self.changed.notify_all()

    def play_sound_only(self, serial: int) -> None:
        """Move playback from the video player to sound alone, unless `serial` is out of date."""
        with self._changing():
            if self.playback.serial == serial and self.playback.is_in_player:
                self.playback.leave_player()

    def end_playback(self, serial: int) -> None:
        """Go back to the list, unless another playback has begun since `serial`."""
        with self._changing():
            if self.playback.serial == serial and self.screen == "play":
                self._play("*")

    def answer(self, request: Request, results: Results) -> bool:
        """Take the results of a search, and say so, unless more keys were pressed meanwhile."""
        with self._changing():
            if request is not self.request:
                return False
            self.results, self.searching = results, results.partial
            if self.screen in ("spell", "hits"):
                self._show(self.screen)
            elif self.screen == "play" and self.listed == "hits":
                self._keep_playing(results.hits)
            if self._play_when_found and self.screen == "hits" and results.hits:
                self._choose(0)
            self._play_when_found &= results.partial and not results.hits
            return True

    def _keep_playing(self, hits: list[Hit]) -> None:
        """Replace the list with the final hits, and keep playing the early hit that was chosen."""
        playing = self.items[self.cursor]
        if isinstance(playing, Hit):
            same = [
                (h.recording_id, round(h.start)) == (playing.recording_id, round(playing.start))
                for h in hits
            ]
            self.items, self.cursor = (
                (hits, same.index(True)) if any(same) else ([playing, *hits], 0)
            )

    def _start(self, request: Request | None) -> None:
        self.request, self.searching, self._play_when_found = request, request is not None, False
        kept = request and request.audio is None
        self.results = replace(self.results, partial=False) if kept else Results()

    def _ask(self) -> None:
        speller = self.speller
        request = Request(speller.language, speller.presses, speller.text)
        self._start(request if speller.presses or speller.text.strip() else None)

    def _ranked(self) -> tuple[str, ...]:
        """Return the spellings of the present keys, or none until a search has ranked them."""
        if not (self.request and self.request.presses):
            return ()
        return self.request.candidates if self.searching else tuple(self.results.candidates)

    def _next_candidate(self, step: int = 1) -> None:
        if self.request and self.request.presses and self.results.candidates:
            candidate = (self.request.candidate + step) % len(self.results.candidates)
            self._start(replace(self.request, candidate=candidate, candidates=self._ranked()))

    def _show(self, screen: ScreenName) -> None:
        if screen == "listen":
            self.speller.clear()
            self._start(None)
        if screen == "hits" and self.screen == "listen" and not self.results.notice:
            self.searching = True
        self.screen, self.cursor = screen, 0
        self.listed = "hits" if screen in ("spell", "listen") else screen
        self.playback.go(None)
        if screen == "menu":
            self.items = list(MENU)
        elif screen == "searches":
            self.items = self._library.search.recent()
        elif screen == "recordings":
            self.items = self.timeline.newest(MAX_ITEMS)
        elif screen == "live":
            self.items = [
                self.timeline.span(r, r.seconds, r.seconds) for r in self.timeline.on_air()
            ]
        elif screen == "alerts":
            self.terms = self.watched_terms()
            self.items = list[Hit](self._library.alerts.page(MAX_ITEMS))
        else:
            self.items = self.results.hits
        if screen == "hits" and self.results.term and not self.searching:
            self.unsaved_searches.append(self.results.term)

    def _spell(self, key: str) -> None:
        speller = self.speller
        one_press_english = speller.language == "en" and not (speller.tapping or speller.text)
        if key == "#":
            self._show("hits" if speller else "menu")
        elif key in ("left", "right") or (key == "1" and one_press_english):
            self._next_candidate(-1 if key == "left" else 1)
        elif key.isdigit() or key in ("*", "back"):
            if key.isdigit():
                speller.digit(key, self._monotonic())
            else:
                (speller.star if key == "*" else speller.delete)()
            self._ask()
            self._show("spell")

    def _list(self, key: str) -> None:
        first = self.cursor // PAGE * PAGE
        steps = {
            "up": self.cursor - 1,
            "down": self.cursor + 1,
            "7": first - PAGE,
            "9": first + PAGE,
        }
        if self.screen == "menu" and key in tuple("1234567"):
            self._choose(int(key) - 1)
        elif (
            self.searching
            and not self.results.partial
            and self.screen == "hits"
            and key in ("1", "#")
        ):
            self._play_when_found = True
        elif key in tuple("12345#"):
            self._choose(self.cursor if key == "#" else first + int(key) - 1)
        elif key in steps and 0 <= steps[key] < len(self.items):
            self.cursor = steps[key]
        elif key == "8" and self.screen in ("hits", "alerts") and not self.searching:
            self._mark()
        elif key == "6" and self.screen == "hits":
            self._next_candidate()
        elif key == "0" or (key == "*" and self.screen == "hits" and not self.speller):
            self._new_search()
        elif key == "*":
            self._show("spell" if self.screen in ("hits", "menu") else "menu")

    def _mark(self) -> None:
        """Give the hit at the cursor its next verdict. It stays listed, so a slip can be undone."""
        if self.items and isinstance(hit := self.items[self.cursor], Hit) and can_be_marked(hit):
            verdict = _NEXT_VERDICTS[hit.verdict]
            try:
                self._library.verdicts.set(hit, verdict)
            except EarmarkError as error:
                self.results, self.screen = Results(notice="error", error=str(error)), "hits"
                self._show("hits")
            else:
                self.items[self.cursor] = replace(hit, verdict=verdict)  # type: ignore[call-overload]

    def _play(self, key: str) -> None:
        if key in ("1", "2", "3"):
            self._skip_story(key)
        elif key in ("4", "6"):
            self.playback.move(_SKIP_SECONDS if key == "6" else -_SKIP_SECONDS)
        elif key in ("5", "#"):
            self.playback.toggle()
        elif key in ("7", "8", "9"):
            self._choose(self.cursor + int(key) - 8)
        elif key == "*":
            self.screen = self.listed
            self.playback.go(None)
        elif key == "0":
            self._new_search()

    def _skip_story(self, key: str) -> None:
        playhead, hit = self.playback.playhead, self.items[self.cursor]
        if key == "2" and isinstance(hit, Hit):
            if recording := self.timeline.recording(hit.recording_id):
                self.playback.to_story(Playhead(recording, hit.start))
        elif playhead:
            # As on a disc player, a second press soon after the first goes one further back.
            seconds = playhead.seconds - _AGAIN_SECONDS * (key == "1")
            self.playback.to_story(Playhead(playhead.recording, seconds), following=key == "3")

    def _new_search(self) -> None:
        self.speller.clear()
        self._ask()
        self._show("spell")

    def _choose(self, index: int) -> None:
        if not 0 <= index < len(self.items):
            return
        item = self.items[index]
        if isinstance(item, Hit):
            self.playback.is_live = self.listed == "live"
            if self.playback.is_live and (now := self.timeline.moment_on(item.channel or "")):
                self.screen, self.cursor = "play", index
                self.playback.go(Playhead(*now))
            elif recording := self.timeline.recording(item.recording_id):
                lead = 0 if self.listed == "recordings" else self._before_seconds
                self.screen, self.cursor = "play", index
                self.playback.go(Playhead(recording, item.start - lead))
        elif self.screen == "searches":
            self.enter(item)
        elif item in ("searches", "recordings", "alerts", "live"):
            self._show(item)  # type: ignore[arg-type]
        elif item == "voice":
            self._show("listen")
        else:
            if item == "tapping":
                self.speller.tapping = not self.speller.tapping
            else:
                self.speller.language = "ja" if self.speller.language == "en" else "en"
            self._mode.keep(self.speller)
            self._new_search()
