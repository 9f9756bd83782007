"""The watched terms that a command or the page adds: a file in the library, with no actions."""

import json
import logging
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

from earmark.dsp.errors import EarmarkError, Message, about, joined
from earmark.models.errors import QueryError
from earmark.search.files import editing, save_lines
from earmark.search.naming import spelt_as
from earmark.search.query.pronunciations import PronunciationFiles
from earmark.search.query.syntax import Parsed, has_syntax, parse
from earmark.search.query.text import (
    MAX_CHARACTERS,
    OwnPronunciations,
    Query,
    parse_query,
    term_key,
)
from earmark.search.query.tree import reach_seconds, strictly, typed_in
from earmark.search.query.word_forms import Prefix
from earmark.search.tables import TermRow
from earmark.search.textfile import read_toml
from earmark.search.validation import Between, build, one_line

WATCHED_NAME = "watched.toml"
MAX_ADDED = 1000
QUIET_MINUTES_RANGE = 0, 1440
MAX_REACH_SECONDS = 300
_MAX_CHANNELS, _MAX_ROW_BYTES, _ANOTHER_TIME = 16, 8000, 1e9
_MAX_FILE_BYTES = 16_000_000
_HEADING = "# `earmark watch` and the page write this file anew at each change, without comments."
_log = logging.getLogger("earmark")


def _count_mistake(names: Sequence[str]) -> str | None:
    return (
        Message("must_be_short_list", limit=_MAX_CHANNELS) if len(names) > _MAX_CHANNELS else None
    )


def _size_mistake(rows: Sequence[Mapping[str, str]]) -> str | None:
    size = len(json.dumps(rows, ensure_ascii=False).encode(errors="replace"))
    return f"its other cells may take {_MAX_ROW_BYTES:,} bytes in all" * (size > _MAX_ROW_BYTES)


Line = Annotated[str, one_line(1, MAX_CHARACTERS)]
ChannelNames = Annotated[tuple[Line, ...], _count_mistake]
LeastScore = Annotated[float, Between(0.1, 1)]
QuietMinutes = Annotated[float, Between(*QUIET_MINUTES_RANGE)]


@dataclass(frozen=True)
class WatchedTerm:
    """What to listen for. With no channels, it applies to all."""

    term: Line
    channels: ChannelNames = ()
    least_score: LeastScore = 0.8
    quiet_minutes: QuietMinutes = 0
    confirm: bool = False
    operators: bool = False  # whether `term` is in the query language, and not plain text
    # The other cells of each row that it had in a table, by their headings.
    rows: Annotated[tuple[Mapping[str, str], ...], _size_mistake] = field(default=(), hash=False)

    def parsed(self, own: OwnPronunciations) -> Parsed:
        """Return what to listen for, which is never loose. Raises `QueryError`."""
        if not self.operators:
            return Parsed(parse_query(self.term, own))
        (tree, only), later = (
            parse(self.term, partial(parse_query, own=own), now) for now in (None, _ANOTHER_TIME)
        )
        if only != later.only:
            raise QueryError("watch_relative_time")
        if reach_seconds(tree) > MAX_REACH_SECONDS:
            raise QueryError("watch_reach", limit=MAX_REACH_SECONDS)
        return Parsed(strictly(tree), only)

    @property
    def names(self) -> list[str]:
        """The words and phrases in it."""
        with suppress(QueryError):
            if self.operators:
                return [q.text for q in typed_in(self.parsed({}).tree) if not isinstance(q, Prefix)]
        return [self.term]

    @property
    def term_rows(self) -> list[TermRow]:
        """Its rows, or one with no other cells."""
        return [TermRow(self.term, cells) for cells in self.rows or [{}]]

    def applies_to(self, channel: str | None) -> bool:
        """Say whether it is listened for on a channel."""
        return not self.channels or spelt_as(channel or "", self.channels) is not None


T = TypeVar("T", bound=WatchedTerm)
_KEYS = [each.name for each in fields(WatchedTerm)]


def _key(term: WatchedTerm) -> str:
    text = unicodedata.normalize("NFKC", term.term)
    return f"({text.casefold()})" if term.operators and has_syntax(text) else term_key(text)


def watched_term(table: Mapping[str, object]) -> WatchedTerm:
    """Return the term that a table describes. None stands for a default. Raises `QueryError`."""
    given, mistakes = {key: value for key, value in table.items() if value is not None}, list[str]()
    term = build(WatchedTerm, given, mistakes)
    if mistakes or not term:
        has_others = not given.keys() <= set(_KEYS)
        raise QueryError(
            joined([*mistakes, Message("actions_in_settings") if has_others else None])
        )
    text, *channels = (" ".join(each.split()) for each in (term.term, *term.channels))
    if not _key(WatchedTerm(text)):
        raise QueryError("no_letters", text=text)
    return replace(term, term=text, channels=tuple(dict.fromkeys(channels)))


def typed_term(table: Mapping[str, object]) -> WatchedTerm:
    """Like `watched_term`, for one that is typed now, and so is in the query language."""
    term = watched_term(table)
    return replace(term, operators=has_syntax(term.term))


def read_terms(path: Path) -> list[WatchedTerm]:
    """Return a file's terms, or none if there is no file. Raises `EarmarkError`."""
    if not path.exists():
        return []
    document = read_toml(path, _MAX_FILE_BYTES)
    tables = document.pop("watch", [])
    if document or not (isinstance(tables, list) and all(isinstance(t, dict) for t in tables)):
        raise EarmarkError("only_watch_tables", path=path)
    if len(tables) > MAX_ADDED:
        raise EarmarkError("too_many_terms_in_file", path=path, count=len(tables), limit=MAX_ADDED)
    terms = {}
    for number, table in enumerate(tables, 1):
        try:
            term = watched_term(table)
        except QueryError as error:
            raise EarmarkError("in_term", path=path, number=number, problem=error) from None
        terms[_key(term)] = term
    return list(terms.values())


def _toml(value: object) -> str:
    """For text, numbers and truth values, JSON is also TOML."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_toml(k)} = {_toml(v)}' for k, v in value.items())} }}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _save(path: Path, terms: Sequence[WatchedTerm]) -> None:
    lines = [_HEADING]
    for term in terms:
        table = {k: v for k, v in asdict(term).items() if v or k not in ("operators", "rows")}
        lines += ["", "[[watch]]", *(f"{key} = {_toml(value)}" for key, value in table.items())]
    save_lines(path, lines)


def beside(terms: Sequence[T], others: Sequence[WatchedTerm]) -> list[T]:
    """Return the terms that are not among the others, ignoring case and punctuation."""
    taken = {_key(each) for each in others}
    return [each for each in terms if _key(each) not in taken]


def merge_terms(ours: Path, theirs: Path) -> None:
    """Add to our file the terms of theirs that it lacks, as far as there is room."""
    if not (offered := read_terms(theirs)):
        return
    with editing(ours):
        terms = read_terms(ours)
        if fresh := beside(offered, terms):
            _save(ours, (terms + fresh)[:MAX_ADDED])
    if left_out := ", ".join(each.term for each in fresh[MAX_ADDED - len(terms) :]):
        _log.warning(
            "the limit is %d watched terms, so these were left out: %s", MAX_ADDED, left_out
        )


class TermEditor:
    """Lists, adds and removes a library's terms, beside the `fixed` ones of the settings.

    If there are `channels`, a term may name only those.
    """

    def __init__(
        self, folder: Path, fixed: Sequence[WatchedTerm] = (), channels: Collection[str] = ()
    ) -> None:
        self._path, self._fixed, self._channels = folder / WATCHED_NAME, fixed, channels
        self._pronunciations = PronunciationFiles(folder)

    def terms(self) -> list[WatchedTerm]:
        """Return the whole watch list. The fixed terms come first."""
        return [*self._fixed, *beside(read_terms(self._path), self._fixed)]

    def rows(self) -> list[dict[str, Any]]:
        """Return each term's options, its `groups`, and whether it is `removable`."""
        return [
            {key: getattr(term, key) for key in _KEYS if key != "rows"}
            | {"groups": list(dict.fromkeys(filter(None, (row.group for row in term.term_rows))))}
            | {"removable": number >= len(self._fixed)}
            for number, term in enumerate(self.terms())
        ]

    def added(self, term: WatchedTerm) -> WatchedTerm | None:
        """Return the added term that is the same but for its case or punctuation, if any is."""
        return next((each for each in read_terms(self._path) if not beside([each], [term])), None)

    def _refuse_fixed(self, term: WatchedTerm) -> None:
        if not beside([term], self._fixed):
            raise QueryError("term_in_settings", text=term.term)

    def queries(self, term: WatchedTerm) -> list[Query]:
        """Return how a term's words and phrases are said. Raises `EarmarkError`."""
        return list(typed_in(term.parsed(self._pronunciations.current()).tree))

    def checked(self, term: WatchedTerm) -> list[Query]:
        """Return the `queries` of a term that can be added. Raises `EarmarkError`."""
        self._refuse_fixed(term)
        tree, only = term.parsed(self._pronunciations.current())
        for name in (*term.channels, *only.channels):
            if self._channels and spelt_as(name, self._channels) is None:
                known = ", ".join(sorted(self._channels))
                raise QueryError("no_such_channel", text=name, choices=known)
        return list(typed_in(tree))

    def add(self, term: WatchedTerm) -> list[Query]:
        """Add a term, or replace its options. Return its `queries`. Raises `EarmarkError`."""
        queries = self.checked(term)
        self.add_checked([term])
        return queries

    def add_checked(self, new: Sequence[WatchedTerm]) -> int:
        """Add all or none, and return how many were not there yet. Raises `EarmarkError`.

        Entries for the same term are merged, with all of their rows. A term that is given with no
        rows keeps those that it had.
        """
        given: dict[str, WatchedTerm] = {}
        for term in new:
            first = given.get(key := _key(term))
            given[key] = replace(first, rows=(*first.rows, *term.rows)) if first else term
        with editing(self._path):
            terms = {_key(each): each for each in read_terms(self._path)}
            fresh = len(given.keys() - terms.keys())
            if len(terms) + fresh > MAX_ADDED:
                raise QueryError("too_many_added_terms", limit=MAX_ADDED)
            for key, term in given.items():
                if mistake := _size_mistake(term.rows):
                    raise QueryError(about(term.term, mistake))
                terms[key] = replace(term, rows=term.rows or terms.get(key, term).rows)
            _save(self._path, list(terms.values()))
        return fresh

    def remove(self, text: str) -> bool:
        """Remove a term, and say whether it was there. Raises `EarmarkError`."""
        # Text that exactly equals a listed term means that entry, even if it was stored as plain
        # text.
        text = " ".join(text.split())
        own = (each for each in (*self._fixed, *read_terms(self._path)) if each.term == text)
        term = next(own, WatchedTerm(text, operators=True))
        self._refuse_fixed(term)
        if not self._path.exists():
            return False
        with editing(self._path):
            terms = read_terms(self._path)
            if (kept := beside(terms, [term])) != terms:
                _save(self._path, kept)
        return kept != terms
