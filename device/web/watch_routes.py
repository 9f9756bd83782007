"""The routes that list, add and remove watched terms and pronunciations."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict

from earmark.device.settings import Settings
from earmark.device.web.routes import (
    Arguments,
    Gets,
    NotFoundError,
    Posts,
    Reply,
    Shared,
    as_json,
    boolean_in,
    taking,
    text_in,
)
from earmark.models.words.whisper_files import require_words_extra
from earmark.search import EarmarkError
from earmark.search.query.pronunciations import (
    PRONUNCIATIONS_NAME,
    add_pronunciation,
    list_pronunciations,
    remove_pronunciation,
)
from earmark.search.query.watched_terms import TermEditor, watched_term


class WatchRoutes:
    """The handlers, by route name, in `gets` and `posts`. `settings` returns those now in use."""

    def __init__(self, shared: Shared, settings: Callable[[], Settings]) -> None:
        self._shared, self._settings = shared, settings
        self._pronunciations_path = shared.library.folder / PRONUNCIATIONS_NAME
        self.gets: Gets = {
            "watch": taking("", self._terms),
            "pronunciations": taking("", self._pronunciations),
        }
        self.posts: Posts = {
            "watch/add": self._add_term,
            "watch/remove": taking("term", self._remove_term),
            "pronunciations/add": taking("term said", self._add_pronunciation),
            "pronunciations/remove": taking("term said", self._remove_pronunciation),
        }

    def _editor(self) -> TermEditor:
        return self._settings().term_editor(self._shared.library.folder)

    def _terms(self, _: Arguments) -> Reply:
        rows = self._editor().rows()
        with self._shared.turn:
            for row in rows:
                with suppress(EarmarkError):  # The daemon's status names such a mistake.
                    if self._shared.library.search.typed(row["term"]).too_short:
                        row["too_short"] = True
        return as_json(rows)

    def _add_term(self, body: Arguments) -> Reply:
        given = {key: value for key, value in body.items() if key != "keep_options"}
        term = watched_term(given)
        if boolean_in(body, "keep_options", default=False) and (old := self._editor().added(term)):
            term = watched_term(asdict(old) | {k: v for k, v in given.items() if v is not None})
        if term.confirm:
            require_words_extra()
        with self._shared.turn:
            self._editor().add(term)
        return self._terms(body)

    def _remove_term(self, body: Arguments) -> Reply:
        if not self._editor().remove(_words_in(body, "term")):
            raise NotFoundError("that term is not on the watch list")
        return self._terms(body)

    def _pronunciations(self, _: Arguments) -> Reply:
        with self._shared.turn:
            pairs = list_pronunciations(self._pronunciations_path)
            return as_json([{"term": term, "said": said} for term, said in pairs])

    def _add_pronunciation(self, body: Arguments) -> Reply:
        term, said = _words_in(body, "term"), _words_in(body, "said")
        with self._shared.turn:
            add_pronunciation(self._pronunciations_path, term, said)
        return self._pronunciations(body)

    def _remove_pronunciation(self, body: Arguments) -> Reply:
        term = _words_in(body, "term")
        said = None if body.get("said") is None else _words_in(body, "said")
        with self._shared.turn:
            if not remove_pronunciation(self._pronunciations_path, term, said):
                raise NotFoundError("there is no such pronunciation")
        return self._pronunciations(body)


def _words_in(body: Arguments, name: str) -> str:
    """A Japanese keyboard types a wide space, which doesn't count as printable."""
    value = body.get(name)
    return text_in({name: value.replace("\u3000", " ") if isinstance(value, str) else value}, name)
