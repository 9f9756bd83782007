"""Readings of Japanese text. Kana and numbers need nothing; kanji needs the `ja` extra."""

import re
from functools import cache
from importlib.util import find_spec
from typing import Any

from earmark.dsp.errors import QueryError
from earmark.models.phones import Phones
from earmark.models.text.kana import is_kana, kana_phones

_KANJI = "々〆㐀-鿿豈-﫿𠀀-𲎯"
_DIGITS = "ゼロ イチ ニ サン ヨン ゴ ロク ナナ ハチ キュー".split()
_UNITS = ((10**12, "チョー"), (10**8, "オク"), (10**4, "マン"))
_SMALL_UNITS = ((1000, "セン"), (100, "ヒャク"), (10, "ジュー"))
_SOUND_CHANGES = {
    "サンヒャク": "サンビャク",
    "ロクヒャク": "ロッピャク",
    "ハチヒャク": "ハッピャク",
    "サンセン": "サンゼン",
    "ハチセン": "ハッセン",
    "イチチョー": "イッチョー",
}
_LETTER_NAMES = (
    "エー ビー シー ディー イー エフ ジー エイチ アイ ジェー ケー エル エム "
    "エヌ オー ピー キュー アール エス ティー ユー ブイ ダブリュー エックス ワイ ゼット"
).split()
# Counters that change the number before them. Dates are what people search for most.
_DAYS = dict(
    enumerate(
        "ツイタチ フツカ ミッカ ヨッカ イツカ ムイカ ナノカ ヨーカ ココノカ トーカ".split(), 1
    )
)
_COUNTED = {
    "日": ("ニチ", _DAYS | {14: "ジューヨッカ", 20: "ハツカ", 24: "ニジューヨッカ"}),
    "月": ("ガツ", {4: "シガツ", 7: "シチガツ", 9: "クガツ"}),
    "時": ("ジ", {4: "ヨジ", 7: "シチジ", 9: "クジ"}),
    "人": ("ニン", {1: "ヒトリ", 2: "フタリ", 4: "ヨニン"}),
    "年": ("ネン", {4: "ヨネン"}),
    "円": ("エン", {4: "ヨエン"}),
    "%": ("パーセント", {}),
}
_NUMBER = re.compile(rf"([0-9]+(?:,[0-9]{{3}})*)(?:\.([0-9]+))?([{''.join(_COUNTED)}]?)")
_WORD = re.compile(rf"[ぁ-ゖァ-ヶー{_KANJI}]+|[a-zA-Z]")
_ANALYSES = 8


def is_japanese(text: str) -> bool:
    """Say whether text holds any kana or kanji."""
    return bool(re.search(rf"[ぁ-ゖァ-ヶ{_KANJI}]", text))


def _cardinal(number: int) -> str:
    for size, name in _UNITS + _SMALL_UNITS:
        if number >= size:
            count, rest = divmod(number, size)
            head = ("" if count == 1 and size <= 1000 else _cardinal(count)) + name
            return _SOUND_CHANGES.get(head, head) + (_cardinal(rest) if rest else "")
    return _DIGITS[number]


def _read_number(match: re.Match[str]) -> str:
    digits, decimals, counter = match[1].replace(",", ""), match[2], match[3]
    suffix, irregular = _COUNTED.get(counter, ("", {}))
    if len(digits) > 16 or (digits[0] == "0" and len(digits) > 1):
        reading = "".join(_DIGITS[int(digit)] for digit in digits)
    elif not decimals and int(digits) in irregular:
        return f" {irregular[int(digits)]} "
    else:
        reading = _cardinal(int(digits))
    if decimals:
        reading += "テン" + "".join(_DIGITS[int(digit)] for digit in decimals)
    if counter in ("年", "円", "人", "時"):
        reading = re.sub("ヨン$", "ヨ", reading)
    return f" {reading} {suffix} "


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
        raise QueryError(
            "reading kanji needs the `ja` extra: run `pip install '.[ja]'` in Earmark's folder, "
            "or type the word in kana"
        ) from None
    return fugashi.Tagger(f'-d "{unidic_lite.DICDIR}" -r "{unidic_lite.DICDIR}/mecabrc"')


def _analysed(text: str) -> list[Phones]:
    """Return the readings of the likeliest analyses, best first."""
    found = []
    for words in _tagger().nbestToNodeList(text, _ANALYSES):
        kana = [word.feature.pron or word.surface for word in words]
        if all(map(is_kana, kana)):
            found.append(tuple(phone for word in kana for phone in kana_phones(word)))
    if not found:
        raise QueryError(f"the reading of {text} is not known; type it in kana")
    return list(dict.fromkeys(found))


def tagged(text: str) -> list[tuple[str, str]]:
    """Return each word of running text with how it is said, in kana where that is known."""
    return [(word.surface, word.feature.pron or word.surface) for word in _tagger()(text)]


def spelt_in_kana(text: str) -> str:
    """Return text with each word in its katakana spelling."""
    return "".join(word.feature.kana or word.surface for word in _tagger()(text))


def kana_words(text: str) -> list[str]:
    """Return the likeliest reading, in kana, of each word in `text`."""
    found = [word.feature.kana or word.surface for word in _tagger()(text)]
    if not (found and is_kana("".join(found))):
        raise QueryError(f"the reading of {text} is not known; type it in kana")
    return found


def readings(word: str) -> list[Phones]:
    """Return the ways to say one item of `words`, the likeliest first."""
    if word.isascii():
        return [kana_phones(_LETTER_NAMES[ord(word.lower()) - ord("a")])]
    if not is_kana(word):
        return _analysed(word)
    # As particles, は and へ are said わ and え; kana alone doesn't tell which they are.
    as_particles = word[0] + word[1:].replace("は", "わ").replace("へ", "え")
    return list(dict.fromkeys([kana_phones(word), kana_phones(as_particles)]))


def words(text: str) -> list[str]:
    """Split NFKC text at spaces and punctuation, with its numbers written out in kana."""
    text = re.sub(r"(.)[ゝヽ]", r"\1\1", text)
    return _WORD.findall(_NUMBER.sub(_read_number, text))


def sentence_phones(text: str) -> Phones:
    """Return the likeliest reading of running text, with its particles as they are said."""
    found = [readings(word) if word.isascii() else _analysed(word) for word in words(text)]
    return tuple(phone for reading in found for phone in reading[0])
