"""The terms that the daemon listens for: those of the settings, and those added to the library."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from earmark.device.settings import Settings, Watch
from earmark.device.worker import Trouble, explained, log
from earmark.dsp.errors import EarmarkError, about, joined
from earmark.models.errors import QueryError
from earmark.search.files import file_state
from earmark.search.handle import LibraryHandle
from earmark.search.query.pronunciations import PRONUNCIATIONS_NAME, PronunciationFiles
from earmark.search.query.syntax import has_syntax
from earmark.search.query.text import OwnPronunciations
from earmark.search.query.tree import typed_in
from earmark.search.query.watched_terms import WATCHED_NAME, WatchedTerm, beside, read_terms
from earmark.search.types import OnGrowth, Recording
from earmark.search.watching.watch_list import Watched

_FRESH_SECONDS = 6 * 3600


class Orders(NamedTuple):
    """The settings, and the whole watch list: with its actions, and ready to be spotted."""

    settings: Settings
    watches: Sequence[Watch]
    watched: Sequence[Watched]


def _as_sounds(
    watches: Sequence[Watch], own: OwnPronunciations, mistakes: list[str]
) -> list[Watched]:
    watched = []
    for watch in watches:
        try:
            tree, only = watch.parsed(own)
        except QueryError as error:
            mistakes.append(about(f'watch "{watch.term}"', error))
        else:
            options = watch.least_score, watch.channels, watch.confirm
            watched.append(Watched(watch.term, tree, *options, only=only))
    return watched


def watch_list(watches: Sequence[Watch], folder: Path) -> list[Watched]:
    """Return the terms as sounds, by a library's pronunciations. Raises `EarmarkError`."""
    own = PronunciationFiles(folder).current() if watches else {}
    watched = _as_sounds(watches, own, mistakes := list[str]())
    if mistakes:
        raise EarmarkError("\n".join(mistakes))
    return watched


class Watching:
    """Makes `Orders`, and makes them anew when the library's terms or pronunciations change.

    A mistake in those files is a `trouble`. What was last read from them stays in use.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self.trouble = folder, Trouble("watched terms")
        self._seen: object = None
        self._added: list[WatchedTerm] = []
        self._own: OwnPronunciations = {}
        self._known: set[Watch] = set()

    def _files(self) -> object:
        return [file_state(self._folder / name) for name in (WATCHED_NAME, PRONUNCIATIONS_NAME)]

    @property
    def has_changed(self) -> bool:
        """Whether a file differs from when `orders` last read it."""
        return self._files() != self._seen

    def orders(self, settings: Settings) -> Orders:
        """Return the settings with their terms and the library's."""
        self._seen, problems = self._files(), []
        try:
            self._added = read_terms(self._folder / WATCHED_NAME)
        except (EarmarkError, OSError) as error:
            problems.append(explained(error))
        watches = [
            *settings.watch,
            *(Watch(**vars(t)) for t in beside(self._added, settings.watch)),
        ]
        try:
            if watches:
                self._own = PronunciationFiles(self._folder).current()
        except (EarmarkError, OSError) as error:
            problems.append(explained(error))
        self._log_new(watches)
        watches = list(map(settings.alerts.filled_in, watches))
        sounded = _as_sounds(watches, self._own, problems)
        watched = [replace(each, has_words=settings.words.enabled) for each in sounded]
        self.trouble.note(joined(problems) or None)
        return Orders(settings, watches, watched)

    def _log_new(self, watches: Sequence[Watch]) -> None:
        for watch in (watch for watch in watches if watch not in self._known):
            log.info('watching for "%s"', watch.term)
            if has_syntax(watch.term) and not watch.operators:
                advice = "to read it as a query, give it operators = true"
                log.warning('watch "%s": it is taken as plain text; %s', watch.term, advice)
            with suppress(QueryError):
                if any(query.too_short for query in typed_in(watch.parsed(self._own).tree)):
                    log.warning('watch "%s": it is too short to be found reliably', watch.term)
        self._known = set(watches)


class Spotter:
    """Applies the watch list as recordings grow, and again as they are transcribed.

    A transcript raises alerts only for audio that is new, so transcribing an old archive raises
    none.
    """

    def __init__(self, orders: Callable[[], Orders], now: Callable[[], float]) -> None:
        self._orders, self.now = orders, now
        self._grown_at: dict[int, float] = {}

    def on_growth(self, library: LibraryHandle) -> OnGrowth:
        """Return what a thread that indexes with a library is to call."""

        def spot(recording: Recording, since: float, more: bool) -> None:
            if self._orders().settings.words.enabled:
                self._grown_at[recording.id] = self.now()
            library.watch_list.spot(self._orders().watched, recording, since, more)

        return spot

    def fresh_ids(self) -> list[int]:
        """Return the recordings that have lately grown or arrived, and still lack words."""
        grown = self._grown_at.copy().items()
        for number in (n for n, at in grown if self.now() - at > _FRESH_SECONDS):
            self._grown_at.pop(number, None)
        return sorted(self._grown_at.copy())

    def on_words(self, library: LibraryHandle, recording: Recording, since: float) -> None:
        """Spot what a recording's transcript has gained. A file's is spotted once it is whole."""
        until = library.words.reached(recording.id)
        if recording.id in self._grown_at and until > since:
            if recording.archived or until == math.inf:
                stretch = since if recording.archived else 0, until
                library.watch_list.spot_in_words(self._orders().watched, recording, *stretch)
            if until == math.inf:
                self._grown_at.pop(recording.id, None)

    def terms(self) -> list[str]:
        """Return the terms of the settings. The library holds the others."""
        return [name for watch in self._orders().settings.watch for name in watch.names]

    def forget(self) -> None:
        """Call this when the database is replaced, since its ids change."""
        self._grown_at.clear()
