"""The user's own pronunciations: reading, adding to and merging their files."""

import re
import unicodedata
from pathlib import Path

from earmark.dsp.errors import EarmarkError, QueryError
from earmark.models.phones import BOUNDARY, CONSONANTS, ENGLISH_VOWELS, Phones
from earmark.models.text import japanese
from earmark.models.text.kana import is_kana, kana_phones
from earmark.search.query.text import MAX_CHARACTERS, OwnPronunciations, parse_query, term_key
from earmark.search.textfile import cells_of, listed_lines, read_text

PRONUNCIATIONS_NAME = "pronunciations.txt"
MAX_PRONUNCIATIONS = 20_000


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
    return [tuple(phone for phone in sounds if phone != BOUNDARY) for sounds, _ in variants]


def read_pronunciations(path: Path) -> dict[str, list[Phones]]:
    """Read lines of `term = how it is said`. A tab, comma or semicolon may stand for the `=`."""
    own: dict[str, list[Phones]] = {}
    lines = listed_lines(read_text(path))
    if len(lines) > MAX_PRONUNCIATIONS:
        raise EarmarkError(f"{path} has {len(lines):,} lines; the limit is {MAX_PRONUNCIATIONS:,}")
    for number, line in lines:
        term, *ways = cells_of(unicodedata.normalize("NFKC", line), "=\t;,") or [""]
        try:
            if not term_key(term) or not any(ways):
                raise QueryError("expected a term, then `=`, then how it is said")
            for said in filter(None, ways):
                own.setdefault(term_key(term), []).extend(sounds_of(said))
        except QueryError as error:
            raise EarmarkError(f"{path}, line {number}: {error}") from None
    return own


class PronunciationFiles:
    """The library's own file, if it has one, and one more. They are read again when they change."""

    def __init__(self, own: Path, more: Path | None = None) -> None:
        self._paths = own, more
        self._read: tuple[object, OwnPronunciations] = None, {}

    def current(self) -> OwnPronunciations:
        """Return the pronunciations by term, read again if a file has changed."""
        own, more = self._paths
        paths = [own] * own.exists() + ([more] if more else [])
        state = [(path, path.exists() and path.stat().st_mtime_ns) for path in paths]
        if state != self._read[0]:
            self._read = state, {k: v for p in paths for k, v in read_pronunciations(p).items()}
        return self._read[1]


def add_pronunciation(path: Path, term: str, said: str) -> None:
    """Add a line to a file of pronunciations, which is saved again as UTF-8."""
    if not term_key(unicodedata.normalize("NFKC", term)) or len(term) > MAX_CHARACTERS:
        raise QueryError(f"a term needs letters or digits, and {MAX_CHARACTERS} at most")
    sounds_of(said)
    cells = (
        " ".join(re.sub('[="#]', " ", unicodedata.normalize("NFKC", cell)).split())
        for cell in (term, said)
    )
    lines = [read_text(path)] if path.exists() else []
    _save(path, [*lines, " = ".join(cells)])


def _save(path: Path, lines: list[str]) -> None:
    draft = path.with_suffix(".part")
    draft.write_text("\n".join(lines) + "\n", "utf-8", "replace")
    draft.replace(path)


def merge_pronunciations(ours: Path, theirs: Path) -> None:
    """Add to our file the lines of theirs that it lacks."""
    if theirs.exists():
        lines = read_text(ours).splitlines() if ours.exists() else []
        known = set(lines)
        if fresh := [line for line in read_text(theirs).splitlines() if line not in known]:
            _save(ours, lines + fresh)
