"""The terms that the daemon listens for: those of the settings, and those added to the library."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from earmark.device.settings import Settings, Watch
from earmark.device.worker import Trouble, explained, log
from earmark.dsp.errors import EarmarkError, about, joined
from earmark.models.errors import QueryError
from earmark.models.words.whisper_files import has_words_extra
from earmark.search.files import file_state
from earmark.search.handle import LibraryHandle
from earmark.search.query.pronunciations import PRONUNCIATIONS_NAME, PronunciationFiles
from earmark.search.query.text import OwnPronunciations, parse_query
from earmark.search.query.watched_terms import WATCHED_NAME, WatchedTerm, beside, read_terms
from earmark.search.types import OnGrowth
from earmark.search.watching.watch_list import Watched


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
            query = parse_query(watch.term, own)
        except QueryError as error:
            mistakes.append(about(f'watch "{watch.term}"', error))
        else:
            options = watch.least_score, watch.channels, watch.confirm
            watched.append(Watched(query, *options))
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
        can_confirm = has_words_extra()
        watches = [
            replace(settings.alerts.filled_in(watch), confirm=watch.confirm and can_confirm)
            for watch in watches
        ]
        watched = _as_sounds(watches, self._own, problems)
        self.trouble.note(joined(problems) or None)
        return Orders(settings, watches, watched)

    def _log_new(self, watches: Sequence[Watch]) -> None:
        for watch in (watch for watch in watches if watch not in self._known):
            log.info('watching for "%s"', watch.term)
            if watch.confirm and not has_words_extra():
                log.warning('watch "%s": confirming needs the `words` extra', watch.term)
            with suppress(QueryError):
                if parse_query(watch.term, self._own).too_short:
                    log.warning('watch "%s": it is too short to be found reliably', watch.term)
        self._known = set(watches)


def spotter(library: LibraryHandle, orders: Callable[[], Orders]) -> OnGrowth:
    """Return what spots the terms that are watched at the time, as a recording grows."""
    return lambda *growth: library.watch_list.spot(orders().watched, *growth)
