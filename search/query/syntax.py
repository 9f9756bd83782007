"""The query language (docs/searching.md): typed text to a tree of terms, and a filter."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, NoReturn

from earmark.dsp.errors import Message
from earmark.models.errors import QueryError
from earmark.models.text.tokenisation import plain_tokens
from earmark.search.query.filters import Filter
from earmark.search.query.text import MAX_CHARACTERS, Query
from earmark.search.query.times import read_moment, read_period, read_seconds
from earmark.search.query.tree import (
    DEFAULT_WITHIN_SECONDS,
    MAX_WITHIN_SECONDS,
    AnyOf,
    Loose,
    Near,
    OrLoosely,
    Tree,
    typed_in,
)
from earmark.search.query.word_forms import Typed, loose_words, prefix_query

MAX_TERMS, MAX_DEPTH = 12, 5
_MAX_TIME_WORDS, _EXCERPT = 4, 20
# Full-width signs and curly quotes count as plain ones. Each stays one character.
_PLAIN = str.maketrans(
    {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)} | dict.fromkeys("“”„「」", '"')
)
_JOINED = "A-Za-z0-9À-ž'’&./"  # An operator beside one of these is part of a word.
_TOKEN = re.compile(
    rf"""(?<![^\s(-])(?P<filter>(?i:channel|programme|program|since|until|date)):
        (?:"(?P<value>[^"]*)"|(?P<bare>[^\s"()|]*))
    | (?P<quoted>"[^"]*")
    | (?P<unclosed>")
    | (?<![{_JOINED}-])(?P<operator>OR|AND|(?:NEAR|NOT)(?:/[^\s"()|]*)?)(?![{_JOINED}-])
    | (?P<bar>\|\|?)
    | (?<![^\s(])(?P<minus>-)(?=[^\W\d_]|["(])
    | (?P<open>\() | (?P<close>\))
    | (?P<word>(?:[A-Za-z0-9]\(\w*\) | (?<=[0-9])" | (?!(?<![{_JOINED}\s(-])(?:OR|AND|NEAR|NOT)
        (?![A-Za-z0-9]))[^\s"()|])+)
    | (?P<other>\S)""",
    re.VERBOSE,
)
_STARRED = re.compile(r"[^*]*[^\W\d_]\*")
_STRAY_STAR = re.compile(r"[^*]*[^\W\d_]\*[^*]*\w[^*]*|\*[^\W\d_][^*]*")


class Parsed(NamedTuple):
    """A query's terms, and what its filters let through."""

    tree: Tree
    only: Filter = Filter()


class _Token(NamedTuple):
    kind: str  # the name of its group in `_TOKEN`, an operator, or `end`
    start: int
    end: int
    text: str


def _tokens(plain: str) -> Iterator[_Token]:
    for found in _TOKEN.finditer(plain):
        kind = "filter" if found["filter"] else found.lastgroup or ""
        if kind == "operator":
            kind = found[0].partition("/")[0]
        yield _Token({"bar": "OR", "other": "word"}.get(kind, kind), *found.span(), found[0])


def has_syntax(text: str) -> bool:
    """Say whether text is more than a plain term. Brackets alone are text, if they pair up."""
    depth = 0
    for kind, _, _, word in _tokens(text.translate(_PLAIN)):
        depth += (kind == "open") - (kind == "close")
        is_starred = _STARRED.fullmatch(word) or _STRAY_STAR.fullmatch(word)
        if depth < 0 or is_starred or kind not in ("word", "open", "close"):
            return True
    return depth != 0


def _plain(text: str, typed: Typed) -> Tree:
    query = typed(text)
    if query.language == "en" and len(text.split()) < 2:
        return query
    return OrLoosely(query, lambda: Loose(text, loose_words(text, typed)))


def _is_part(subject: Tree, other: Tree) -> bool:
    """Say whether each of `other`'s terms holds one of the subject's, as "New York" holds York."""

    def spelt(query: Query) -> str:
        return f" {' '.join(plain_tokens(query.text, query.language))} "

    parts = list(map(spelt, typed_in(subject)))
    return all(any(part in spelt(each) for part in parts) for each in typed_in(other))


class _Parser:
    def __init__(self, text: str, typed: Typed, now: float | None) -> None:
        self._text, self._plain, self._typed, self._now = text, text.translate(_PLAIN), typed, now
        self._tokens = [*_tokens(self._plain), _Token("end", len(text), len(text), "")]
        self._terms, self.only = 0, Filter()

    @property
    def _next(self) -> _Token:
        return self._tokens[0]

    def _fail(self, token: _Token, problem: str | Exception) -> NoReturn:
        at, text = token.start, self._text
        before = "…" * (at > _EXCERPT) + text[max(at - _EXCERPT, 0) : at]
        after = text[at : at + _EXCERPT] + "…" * (len(text) > at + _EXCERPT)
        place = {"position": at + 1, "before": before, "after": after}
        raise QueryError("query_mistake", problem=problem, **place) from None

    def _time(self, name: str, value: str, *, is_bare: bool) -> Filter:
        """Read a filter's time. If its first word is no time alone, the next words are added."""
        for count in range(_MAX_TIME_WORDS if is_bare else 1):
            more = self._tokens[:count]
            if any(token.kind != "word" for token in more):
                break
            with suppress(ValueError):
                text = " ".join([value, *(token.text for token in more)])
                if name == "date":
                    since, until = read_period(text, self._now)
                    found = Filter(since=since, until=until)
                else:
                    moment = read_moment(text, self._now)
                    found = Filter(since=moment) if name == "since" else Filter(until=moment)
                del self._tokens[:count]
                return found
        raise QueryError("filter_needs_time")

    def _filter(self, token: _Token) -> None:
        name, _, value = token.text.partition(":")
        is_bare, name = not value.startswith('"'), name.lower()
        own = self._text[token.end - len(value) : token.end]
        if not (value := (own if is_bare else own[1:-1]).strip()):
            self._fail(token, Message("filter_needs_value"))
        try:
            if name == "channel":
                self.only = replace(self.only, channel=(*self.only.channels, value))
            elif name.startswith("program"):
                self.only = self.only.narrowed(Filter(programme=value))
            else:
                self.only = self.only.narrowed(self._time(name, value, is_bare=is_bare))
        except QueryError as error:
            self._fail(token, error)

    def take_filters(self) -> None:
        """Filters hold for the whole query, so they are taken out first. Each ends a phrase."""
        rest, depth = list[_Token](), 0
        while self._tokens:
            token = self._tokens.pop(0)
            depth += (token.kind == "open") - (token.kind == "close")
            if token.kind != "filter":
                rest.append(token)
            elif depth or (rest and rest[-1].kind in ("minus", "NOT", "OR")):
                self._fail(token, Message("filter_for_part"))
            else:
                self._filter(token)
                if rest and rest[-1].kind == "AND":
                    rest.pop()
                elif not rest and self._next.kind == "AND":
                    self._tokens.pop(0)
        self._tokens = rest

    def _term(self, token: _Token, text: str, *, is_quoted: bool) -> Tree:
        self._terms += 1
        if self._terms > MAX_TERMS:
            self._fail(token, Message("query_too_many_terms", limit=MAX_TERMS))
        *others, last = text.translate(_PLAIN).split() or [""]
        if any(map(_STARRED.fullmatch, others)) or any(map(_STRAY_STAR.fullmatch, [*others, last])):
            self._fail(token, Message("star_misplaced"))
        try:
            if _STARRED.fullmatch(last):
                return prefix_query(text, self._typed)
            return self._typed(text) if is_quoted else _plain(text, self._typed)
        except QueryError as error:
            self._fail(token, error)

    def _operand(self, depth: int, *, one_word: bool = False) -> Tree:
        first = last = self._next
        if first.kind not in ("word", "quoted", "open"):
            self._fail(
                first, Message("unclosed_quote" if first.kind == "unclosed" else "needs_term")
            )
        self._tokens.pop(0)
        if first.kind == "quoted":
            inside = self._text[first.start + 1 : first.end - 1].strip()
            return self._term(first, inside, is_quoted=True)
        if first.kind == "open":
            if depth == MAX_DEPTH:
                self._fail(first, Message("query_too_deep", limit=MAX_DEPTH))
            inner = self.group(depth + 1)
            if self._tokens.pop(0).kind != "close":
                self._fail(first, Message("unclosed_bracket"))
            return inner
        while self._next.kind == "word" and not (one_word or _STARRED.fullmatch(last.text)):
            if self._plain[last.end : self._next.start].strip():  # A filter stood here.
                break
            last = self._tokens.pop(0)
        return self._term(first, self._text[first.start : last.end], is_quoted=False)

    def _seconds(self, token: _Token) -> float | None:
        _, slash, given = token.text.partition("/")
        seconds = math.inf if slash else None
        with suppress(ValueError):
            seconds = read_seconds(given)
        if (seconds or 0) > MAX_WITHIN_SECONDS:
            self._fail(token, Message("near_needs_seconds", limit=MAX_WITHIN_SECONDS))
        return seconds

    def _exclusion(self, depth: int) -> tuple[Tree, float | None]:
        token = self._tokens.pop(0)
        seconds = self._seconds(token)
        return self._operand(depth, one_word=token.kind == "minus"), seconds

    def group(self, depth: int) -> Tree:
        """AND and NEAR bind more tightly than OR. An exclusion applies to all that is before it."""
        first, leading = self._next, []
        while self._next.kind in ("minus", "NOT"):
            leading.append(self._exclusion(depth))
        if leading and self._next.kind in ("end", "close"):
            self._fail(first, Message("nothing_to_exclude_from"))
        parts = [self._operand(depth)]
        while (kind := self._next.kind) not in ("end", "close"):
            if kind == "AND" and self._tokens[1].kind in ("minus", "NOT"):
                self._tokens.pop(0)
            elif kind in ("minus", "NOT"):
                parts = [_without(parts, *self._exclusion(depth))]
            elif kind == "OR":
                self._tokens.pop(0)
                parts.append(self._operand(depth))
            else:
                given = self._seconds(self._tokens.pop(0)) if kind in ("AND", "NEAR") else None
                seconds = DEFAULT_WITHIN_SECONDS if given is None else given
                parts[-1] = Near(parts[-1], self._operand(depth), seconds)
        if kind == "close" and not depth:
            self._fail(self._next, Message("unopened_bracket"))
        for exclusion in leading:
            parts = [_without(parts, *exclusion)]
        return _either(parts)


def _either(parts: list[Tree]) -> Tree:
    return AnyOf(parts) if parts[1:] else parts[0]


def _without(parts: list[Tree], other: Tree, seconds: float | None) -> Tree:
    subject = _either(parts)
    if seconds is None:
        seconds = 0 if _is_part(subject, other) else DEFAULT_WITHIN_SECONDS
    return Near(subject, other, seconds, is_wanted=False)


def parse(text: str, typed: Typed, now: float | None = None) -> Parsed:
    """Read a query. Raises `QueryError`, which points at any mistake in its syntax."""
    if len(text) > MAX_CHARACTERS or not has_syntax(text):
        return Parsed(_plain(text, typed))
    parser = _Parser(text, typed, now)
    parser.take_filters()
    return Parsed(parser.group(0), parser.only)
