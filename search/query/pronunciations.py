"""The user's own pronunciations: reading, changing and merging their files."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path

from earmark.dsp.errors import EarmarkError
from earmark.models.errors import QueryError
from earmark.models.phones import BOUNDARY, CONSONANTS, ENGLISH_VOWELS, Phones
from earmark.models.text import english, japanese
from earmark.models.text.kana import is_kana, kana_phones
from earmark.search.files import editing, file_state, save_lines
from earmark.search.query.text import MAX_CHARACTERS, OwnPronunciations, parse_query, term_key
from earmark.search.tables import TERM_HEADINGS, table_in
from earmark.search.textfile import MAX_BYTES, cells_of, listed_lines, read_text

PRONUNCIATIONS_NAME = "pronunciations.txt"
MAX_PRONUNCIATIONS = 20_000
# Syllables with a vowel in each. Anything else is tried at once, so that a mistake names its line.
_SURELY_READABLE = re.compile(
    r"(?i)(?=.{1,40}$)(?:(?=[a-z']*[aeiouy])[a-z][a-z']*+[ -]*+)+", re.ASCII
)
_HEADINGS = {
    "term": f"{TERM_HEADINGS} word name spelling 単語 表記 名前",
    "said": "said saidas pronunciation pronunciations soundslike sounds phones arpabet reading kana"
    " respelling spoken howitissaid 読み よみ 読み方 よみがな ふりがな フリガナ 発音",
}


def sounds_of(said: str) -> list[Phones]:
    """Read a pronunciation: kana, ARPAbet phones, or English that sounds the same."""
    said = unicodedata.normalize("NFKC", said)
    if japanese.is_japanese(said) and is_kana("".join(said.split())):
        return [tuple(phone for word in said.split() for phone in kana_phones(word))]
    phones = tuple(re.sub("[012]$", "", phone) for phone in said.strip("/").upper().split())
    has_vowel = len(phones) > 1 and not set(phones).isdisjoint(ENGLISH_VOWELS)
    if has_vowel and set(phones) <= {*ENGLISH_VOWELS, *CONSONANTS, BOUNDARY}:
        return [phones]
    # A respelling's spaces part its syllables, and are not the ends of words.
    variants = parse_query(said).variants[:3]
    if re.fullmatch("[A-Za-z' -]+", said):  # so that "pres ton" is no president
        variants = tuple(english.respelt(said)[:3])
    return [tuple(phone for phone in sounds if phone != BOUNDARY) for sounds, _ in variants]


class _Taught(Mapping[str, list[Phones]]):
    """Pronunciations by term. They are turned into sounds only when a term is asked for."""

    def __init__(self, written: dict[str, list[str]]) -> None:
        self._written, self._sounds = written, dict[str, list[Phones]]()

    def __getitem__(self, term: str) -> list[Phones]:
        if term not in self._sounds:
            self._sounds[term] = [each for way in self._written[term] for each in sounds_of(way)]
        return self._sounds[term]

    def __iter__(self) -> Iterator[str]:
        return iter(self._written)

    def __len__(self) -> int:
        return len(self._written)


def _cells(line: str) -> list[str]:
    return cells_of(unicodedata.normalize("NFKC", line), "=\t;,") or [""]


def _entries(text: str) -> list[tuple[range, list[str]]]:
    """Return each entry's line numbers, and its term followed by the ways of saying it."""
    if not (table := table_in(text, _HEADINGS)):
        return [(range(n, n + 1), _cells(line)) for n, line in listed_lines(text)]
    entries = [
        (numbers, [unicodedata.normalize("NFKC", row[role]) for role in _HEADINGS])
        for numbers, row in table.rows(text)
    ]
    # A line of `term = how it is said` may have been added below the table.
    plain = {
        number: _cells(line)
        for number, line in listed_lines(text)
        if number > table.line and "=" in line and table.separator not in line
    }
    inside = {number for numbers, _ in entries if len(numbers) > 1 for number in numbers}
    added = plain.keys() - inside
    entries = [
        (numbers, cells) for numbers, cells in entries if numbers[0] not in added and any(cells)
    ]
    return entries + [(range(number, number + 1), plain[number]) for number in sorted(added)]


def _lines_for(text: str, pairs: Iterable[tuple[str, str]]) -> list[str]:
    """Return terms and how they are said as new lines for a file, laid out as its own are."""
    table = table_in(text, _HEADINGS)
    return [
        table.line_of({"term": term, "said": said}) if table else f"{term} = {said}"
        for term, said in pairs
    ]


def _read(path: Path) -> tuple[dict[str, list[str]], dict[str, str]]:
    """Read lines of `term = how it is said`, or a table with headings for those two.

    A tab, comma or semicolon may stand for the `=`. Returns the ways by term, and terms by kana.
    """
    own, readings = dict[str, list[str]](), dict[str, str]()
    lines = _entries(read_text(path))
    if len(lines) > MAX_PRONUNCIATIONS:
        raise EarmarkError("too_many_lines", path=path, count=len(lines), limit=MAX_PRONUNCIATIONS)
    for numbers, (term, *ways) in lines:
        try:
            if not (key := term_key(term)) or not any(ways):
                raise QueryError("expected_pronunciation")
            for said in filter(None, ways):
                own.setdefault(key, []).append(said)
                if not _SURELY_READABLE.fullmatch(said):
                    sounds_of(said)
                    if is_kana(kana := "".join(said.split())):
                        readings[kana] = key
        except QueryError as error:
            raise EarmarkError("in_line", path=path, number=numbers[0], problem=error) from None
    return own, readings


class PronunciationFiles:
    """A library's own file, if it has one, and one more. They are read again when they change."""

    def __init__(self, folder: Path, more: Path | None = None) -> None:
        self.path, self._more = folder / PRONUNCIATIONS_NAME, more
        self.list = partial(list_pronunciations, self.path)
        self.add = partial(add_pronunciation, self.path)
        self.remove = partial(remove_pronunciation, self.path)
        self._state: object = None
        self._own: OwnPronunciations = {}
        self._readings: dict[str, str] = {}

    def current(self) -> OwnPronunciations:
        """Return the pronunciations by term, read again if a file has changed."""
        paths = [self.path] * self.path.exists() + ([self._more] if self._more else [])
        if (state := [(path, file_state(path)) for path in paths]) != self._state:
            read = list(map(_read, paths))
            self._own = _Taught({term: ways for own, _ in read for term, ways in own.items()})
            self._readings = {kana: term for _, own in read for kana, term in own.items()}
            self._state = state
        return self._own

    def readings(self) -> Mapping[str, str]:
        """Return the terms that were taught in kana, by that kana."""
        self.current()
        return self._readings


def _text_of(path: Path) -> str:
    return read_text(path) if path.exists() else ""


def _pairs(text: str) -> list[tuple[str, str]]:
    rows = (cells for _, cells in _entries(text))
    return [(term, said) for term, *ways in rows for said in list(filter(None, ways)) or [""]]


def _as_cell(text: str) -> str:
    return " ".join(re.sub('[="#]', " ", unicodedata.normalize("NFKC", text)).split())


def list_pronunciations(path: Path) -> list[tuple[str, str]]:
    """Return each term and how it is said, as written. Mistakes are listed too, to be removed."""
    return _pairs(_text_of(path))


def add_pronunciation(path: Path, term: str, said: str) -> None:
    """Add a line to a file of pronunciations, unless it is there. It is saved again as UTF-8."""
    if not term_key(_as_cell(term)) or len(term) > MAX_CHARACTERS:
        raise QueryError("term_needs_letters", most=MAX_CHARACTERS)
    term, said = _as_cell(term), _as_cell(said)
    sounds_of(said)
    with editing(path):
        if (term, said) in _pairs(text := _text_of(path)):
            return
        lines = [*text.splitlines(), *_lines_for(text, [(term, said)])]
        is_too_large = sum(len(line.encode(errors="replace")) + 1 for line in lines) > MAX_BYTES
        if is_too_large or len(listed_lines(text)) >= MAX_PRONUNCIATIONS:
            limits = {"lines": MAX_PRONUNCIATIONS, "mb": MAX_BYTES // 10**6}
            raise QueryError("too_many_pronunciations", **limits)
        save_lines(path, lines)


def remove_pronunciation(path: Path, term: str, said: str | None = None) -> int:
    """Remove one way of saying a term, or all, and return how many went. Other lines stay."""
    key, count = term_key(_as_cell(term)), 0
    with editing(path):
        lines = dict(enumerate((text := _text_of(path)).split("\n"), 1))
        for numbers, (written, *ways) in _entries(text):
            if term_key(_as_cell(written)) != key:
                continue
            ways = [_as_cell(way) for way in ways if way] or [""]
            kept = [] if said is None else [way for way in ways if way != _as_cell(said)]
            count += len(ways) - len(kept)
            if not kept:
                for number in numbers:
                    del lines[number]
            elif kept != ways:
                lines[numbers[0]] = " = ".join([_as_cell(written), *kept])
        if count:
            save_lines(path, lines.values())
    return count


def merge_pronunciations(ours: Path, theirs: Path) -> None:
    """Add to our file the lines of theirs that it lacks."""
    if theirs.exists():
        with editing(ours):
            text, offered = _text_of(ours), read_text(theirs)
            lines = text.splitlines()
            if table_in(text, _HEADINGS) or table_in(offered, _HEADINGS):
                pairs = dict.fromkeys(_pairs(offered))
                for pair in _pairs(text):
                    pairs.pop(pair, None)
                fresh = _lines_for(text, pairs)
            else:
                known = set(lines)
                fresh = [line for line in offered.splitlines() if line not in known]
            if fresh:
                save_lines(ours, lines + fresh)
