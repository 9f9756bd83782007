"""The watched terms that a command or the page adds: a file in the library, with no actions."""

import json
import logging
import tomllib
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, TypeVar

from earmark.dsp.errors import EarmarkError
from earmark.models.errors import QueryError
from earmark.search.naming import spelt_as
from earmark.search.query.editing import editing, save_lines
from earmark.search.query.pronunciations import PronunciationFiles
from earmark.search.query.text import MAX_CHARACTERS, Query, parse_query, term_key
from earmark.search.textfile import read_text

WATCHED_NAME = "watched.toml"
MAX_ADDED = 100
SCORE_RANGE, QUIET_MINUTES_RANGE = (0.1, 1), (0, 1440)
_MAX_CHANNELS = 16
# Persian and the scripts of India are spelt with these.
_JOINERS = dict.fromkeys([0x200C, 0x200D])
_HEADING = "# `earmark watch` and the page write this file anew at each change, without comments."
_log = logging.getLogger("earmark")


@dataclass(frozen=True)
class WatchedTerm:
    """What to listen for. With no channels, it applies to all."""

    term: str
    channels: tuple[str, ...] = ()
    least_score: float = 0.8
    quiet_minutes: float = 0
    confirm: bool = False

    def applies_to(self, channel: str | None) -> bool:
        """Say whether it is listened for on a channel."""
        return not self.channels or spelt_as(channel or "", self.channels) is not None


T = TypeVar("T", bound=WatchedTerm)
_KEYS = [field.name for field in fields(WatchedTerm)]


def _key(term: str) -> str:
    return term_key(unicodedata.normalize("NFKC", term))


def _line(name: str, value: object) -> str:
    text = " ".join(value.split()) if isinstance(value, str) else ""
    if 0 < len(text) <= MAX_CHARACTERS and text.translate(_JOINERS).isprintable():
        return text
    raise QueryError(
        f"{name} must be one line of text, of 1 to {MAX_CHARACTERS} visible characters"
    )


def _number(name: str, value: object, low: float, high: float) -> float:
    if isinstance(value, int | float) and not isinstance(value, bool) and low <= value <= high:
        return value
    raise QueryError(f"{name} must be a number from {low:g} to {high:g}")


def watched_term(table: Mapping[str, object]) -> WatchedTerm:
    """Return the term that a table of TOML or JSON describes. Raises `QueryError`."""
    if unknown := [key for key in table if key not in _KEYS]:
        raise QueryError(
            f"a term has no {unknown[0][:40]!r} here, only {', '.join(_KEYS)}; "
            "its actions are those under [alerts] in the settings"
        )
    term = _line("term", table.get("term"))
    if not _key(term):
        raise QueryError(f"{term!r} has no letters or digits to listen for")
    given = asdict(WatchedTerm(term)) | {k: v for k, v in table.items() if v is not None}
    channels = given["channels"]
    if not isinstance(channels, list | tuple) or len(channels) > _MAX_CHANNELS:
        raise QueryError(f"channels must be a list of up to {_MAX_CHANNELS} names")
    if not isinstance(given["confirm"], bool):
        raise QueryError("confirm must be true or false")
    return WatchedTerm(
        term,
        tuple(dict.fromkeys(_line("a channel", name) for name in channels)),
        _number("least_score", given["least_score"], *SCORE_RANGE),
        _number("quiet_minutes", given["quiet_minutes"], *QUIET_MINUTES_RANGE),
        given["confirm"],
    )


def read_terms(path: Path) -> list[WatchedTerm]:
    """Return a file's terms, or none if there is no file. Raises `EarmarkError`."""
    if not path.exists():
        return []
    try:
        document = tomllib.loads(read_text(path) + "\n")  # Else the last line has no number.
    except (ValueError, RecursionError) as error:
        raise EarmarkError(f'{path}: {error}; text needs plain quotes, as in term = "a"') from None
    tables = document.pop("watch", [])
    if document or not (isinstance(tables, list) and all(isinstance(t, dict) for t in tables)):
        raise EarmarkError(f"{path} may hold only tables that start with [[watch]]")
    if len(tables) > MAX_ADDED:
        raise EarmarkError(f"{path} has {len(tables):,} terms; the limit is {MAX_ADDED}")
    terms = {}
    for number, table in enumerate(tables, 1):
        try:
            term = watched_term(table)
        except QueryError as error:
            raise EarmarkError(f"{path}, term {number}: {error}") from None
        terms[_key(term.term)] = term
    return list(terms.values())


def _save(path: Path, terms: Sequence[WatchedTerm]) -> None:
    lines = [_HEADING]
    for term in terms:
        # For printable text, numbers and lists of them, JSON is also TOML.
        pairs = (f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in asdict(term).items())
        lines += ["", "[[watch]]", *pairs]
    save_lines(path, lines)


def beside(terms: Sequence[T], others: Sequence[WatchedTerm]) -> list[T]:
    """Return the terms that are none of the others, whatever their case or punctuation."""
    taken = {_key(each.term) for each in others}
    return [each for each in terms if _key(each.term) not in taken]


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

    def rows(self) -> list[dict[str, Any]]:
        """Return each term's options, and whether it is `removable`. The fixed ones come first."""
        added = beside(read_terms(self._path), self._fixed)
        return [
            {key: getattr(term, key) for key in _KEYS} | {"removable": is_removable}
            for terms, is_removable in ((self._fixed, False), (added, True))
            for term in terms
        ]

    def added(self, term: WatchedTerm) -> WatchedTerm | None:
        """Return the added term that is the same but for its case or punctuation, if any is."""
        return next((each for each in read_terms(self._path) if not beside([each], [term])), None)

    def _refuse_fixed(self, term: WatchedTerm) -> None:
        if not beside([term], self._fixed):
            raise QueryError(
                f'"{term.term}" is in the settings file, which Earmark never writes; '
                "change or remove it there, and reload"
            )

    def add(self, term: WatchedTerm) -> Query:
        """Add a term, or replace its options. Return how it is said. Raises `EarmarkError`."""
        self._refuse_fixed(term)
        for name in term.channels:
            if self._channels and spelt_as(name, self._channels) is None:
                known = ", ".join(sorted(self._channels))
                raise QueryError(f"there is no channel {name}; choose from {known}")
        query = parse_query(term.term, self._pronunciations.current())
        with editing(self._path):
            terms = {_key(each.term): each for each in [*read_terms(self._path), term]}
            if len(terms) > MAX_ADDED:
                raise QueryError(f"the limit is {MAX_ADDED} added terms; remove one first")
            _save(self._path, list(terms.values()))
        return query

    def remove(self, text: str) -> bool:
        """Remove a term, and say whether it was there. Raises `EarmarkError`."""
        term = WatchedTerm(_line("term", text))
        self._refuse_fixed(term)
        if not self._path.exists():
            return False
        with editing(self._path):
            terms = read_terms(self._path)
            if (kept := beside(terms, [term])) != terms:
                _save(self._path, kept)
        return kept != terms
