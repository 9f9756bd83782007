"""Readings of Japanese text. Kana, numbers and Latin letters need nothing; kanji needs `ja`."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from typing import Any

from earmark.models.errors import QueryError
from earmark.models.phones import Phones
from earmark.models.text.ja.amounts import amount_at, with_signs_in_words
from earmark.models.text.ja.counters import PREFIXES
from earmark.models.text.ja.latin import latin_readings
from earmark.models.text.ja.numerals import IN_DIGITS, IN_KANJI
from earmark.models.text.kana import is_kana, kana_phones
from earmark.models.text.kanji import fold_kanji, without_selectors
from earmark.models.text.variants import Variant, Wording, best_combinations, cheapest, ranked

_KANJI = "々〆〇\u3400-\u9fff\uf900-\ufaff\U00020000-\U000323af"
_LATIN = "A-Za-zÀ-ÖØ-öø-ž"
# Ranges of kanji are slow to compile, so that waits until they are used.
_WORD = rf"(?P<native>[ぁ-ゖァ-ヶー{_KANJI}]+)|(?P<sign>[&+α-ω])|[{_LATIN}]+(?:['’-][{_LATIN}]+)*"
_NUMBER = f"(?P<digits>{IN_DIGITS})|{IN_KANJI}"
_PREFIX = f"(?<![{_KANJI}])(?:{'|'.join(PREFIXES)})$"
_GREEK = (
    "アルファ ベータ ガンマ デルタ イプシロン ゼータ イータ シータ イオタ カッパ ラムダ ミュー "
    "ニュー クサイ オミクロン パイ ロー シグマ シグマ タウ ウプシロン ファイ カイ プサイ オメガ"
)
_SIGNS = {"&": "アンド", "+": "プラス"} | dict(
    zip("αβγδεζηθικλμνξοπρςστυφχψω", _GREEK.split(), strict=True)
)
_ANALYSES = 8
_OTHER_READING_COST = 1.0
_UNSURE_NUMBER_COST = 0.05


def is_japanese(text: str) -> bool:
    """Say whether text holds any kana or kanji."""
    return bool(re.search(rf"[ぁ-ゖァ-ヶ{_KANJI}]", text))


def has_kanji(text: str) -> bool:
    """Say whether text holds any kanji."""
    return bool(re.search(f"[{_KANJI}]", text))


@cache
def has_dictionary() -> bool:
    """Say whether the `ja` extra is installed."""
    return all(map(find_spec, ("fugashi", "unidic_lite")))


@cache
def _tagger() -> Any:
    try:
        import fugashi
        import unidic_lite
    except ImportError:
        raise QueryError("needs_ja_extra") from None
    return fugashi.Tagger(f'-d "{unidic_lite.DICDIR}" -r "{unidic_lite.DICDIR}/mecabrc"')


def _analysed(text: str) -> list[Variant]:
    """Return the readings of the likeliest analyses, with the kanji in either form, best first."""
    found = []
    for form in dict.fromkeys([fold_kanji(text), text]):
        analyses = _tagger().nbestToNodeList(form, _ANALYSES)
        kana = ([word.feature.pron or word.surface for word in words] for words in analyses)
        said = (
            tuple(p for w in each for p in kana_phones(w))
            for each in kana
            if is_kana("".join(each))
        )
        found += _by_rank(said)
    if not found:
        raise QueryError("unknown_reading", text=text)
    return cheapest(found)


def _by_rank(readings: Iterable[Phones]) -> list[Variant]:
    return [(each, _OTHER_READING_COST * min(cost, 2)) for each, cost in ranked(readings, 1)]


def analysis(text: str) -> list[tuple[str, Any]]:
    """Return each word of running text with UniDic's fields for it."""
    return [(word.surface, word.feature) for word in _tagger()(text)]


def tagged(text: str) -> list[tuple[str, str]]:
    """Return each word of running text with how it is said, in kana where that is known."""
    return [(surface, feature.pron or surface) for surface, feature in analysis(text)]


def spelt_in_kana(text: str) -> str:
    """Return text with each word in its katakana spelling."""
    return "".join(word.feature.kana or word.surface for word in _tagger()(text))


def kana_words(text: str) -> list[str]:
    """Return the likeliest reading, in kana, of each word in `text`."""
    for form in (fold_kanji(text), text):
        found = [word.feature.kana or word.surface for word in _tagger()(form)]
        if found and is_kana("".join(found)):
            return found
    raise QueryError("unknown_reading", text=text)


def _word_variants(word: str) -> list[Variant]:
    """Return the ways to say a run of kana and kanji."""
    if not is_kana(word):
        return _analysed(word)
    # As particles, は and へ are said わ and え; kana alone doesn't tell which they are.
    as_particles = word[0] + word[1:].replace("は", "わ").replace("へ", "え")
    return _by_rank([kana_phones(word), kana_phones(as_particles)])


def _sounded(readings: list[Wording]) -> list[Variant]:
    """Turn readings into phones. What follows a space in one is left for the dictionary."""
    found = []
    for reading, cost in readings:
        kana, _, rest = reading.partition(" ")
        with suppress(QueryError):
            found.append((kana_phones(kana) + (_word_variants(rest)[0][0] if rest else ()), cost))
    return cheapest(found)


def _unnumbered(text: str, *, running: bool) -> Iterator[list[Variant]]:
    for word in re.finditer(_WORD, text):
        if word["native"]:
            yield _analysed(word[0]) if running else _word_variants(word[0])
        else:
            yield _sounded([(_SIGNS[word[0]], 0)] if word["sign"] else latin_readings(word[0]))


def _tag(text: str) -> list[tuple[str, str]]:
    with suppress(QueryError):
        return tagged(text)
    return []


def _numerals_and_edges(text: str) -> tuple[set[int], set[int]]:
    """Return where the dictionary sees a numeral's letters, and where it sees words part."""
    try:
        words = _tagger()(text)
    except QueryError:
        return set(range(len(text))), set(range(len(text) + 1))
    numerals, edges, end = set[int](), {0}, 0
    for word in words:
        start = text.index(word.surface, end)
        end = start + len(word.surface)
        edges |= {start, end}
        numerals.update(range(start, end) if word.feature.pos2 == "数詞" else ())
    return numerals, edges


def _parts(text: str, *, running: bool, kanji_numbers: bool) -> Iterator[list[Variant]]:
    """Yield the ways to say each number, and each word between the numbers."""
    folded, done = fold_kanji(text), 0
    has_kanji_numbers = kanji_numbers and re.search(IN_KANJI, folded)
    numerals, edges = _numerals_and_edges(folded) if has_kanji_numbers else (set(), set())
    position = 0
    while number := re.compile(_NUMBER).search(folded, position):
        start, position = number.span()
        is_number = number["digits"] or numerals.issuperset(range(start, position))
        if not (is_number or start in edges):
            continue
        amount = amount_at(folded, number, _tag)
        said = _sounded(amount.readings)
        if not is_number:
            # 三本 and 八戸 are also names, and 千葉 is nothing else.
            if amount.end not in edges or not amount.has_counter:
                continue
            said = [(phones, cost + _UNSURE_NUMBER_COST) for phones, cost in said]
            with suppress(QueryError):
                said = cheapest([*_analysed(text[start : amount.end])[:2], *said])
        elif number[0] == "何" and not amount.has_counter:
            continue
        prefix = re.search(_PREFIX, folded[done:start])
        yield from _unnumbered(
            text[done : start - len(prefix[0] if prefix else "")], running=running
        )
        yield from [_sounded(ranked(PREFIXES[prefix[0]]))] if prefix else ()
        yield said
        done = position = amount.end
    yield from _unnumbered(text[done:], running=running)


def _prepared(text: str) -> str:
    """Write out what stands for something else: signs, and the marks that repeat a kana."""
    text = re.sub(r"(.)[ゝヽ]", r"\1\1", without_selectors(text))
    text = re.sub(
        r"(.)[ゞヾ]", lambda m: m[1] + unicodedata.normalize("NFC", f"{m[1]}\u3099"), text
    )
    return with_signs_in_words(re.sub("[Α-Ω]", lambda match: match[0].lower(), text))


def pronunciations(text: str) -> list[Variant]:
    """Return the likeliest ways to say NFKC text. Raises `QueryError` for a kanji it can't read."""
    text = _prepared(text)
    found = best_combinations(filter(None, _parts(text, running=False, kanji_numbers=True)))
    if re.search(IN_KANJI, fold_kanji(text)):
        # The dictionary knows the words that only look like numbers, such as 十分 for "enough".
        with suppress(QueryError):
            parts = _parts(text, running=False, kanji_numbers=False)
            found += best_combinations(filter(None, parts))
    return cheapest(found)


def sentence_phones(text: str) -> Phones:
    """Return the likeliest reading of running text, with its particles as they are said."""
    parts = _parts(_prepared(text), running=True, kanji_numbers=True)
    return tuple(phone for variants in parts if variants for phone in variants[0][0])
