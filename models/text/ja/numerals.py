"""Japanese numbers, in digits, kanji or both: their values and their readings in katakana."""

import re
from collections.abc import Callable
from functools import partial

_DIGITS = "ゼロ イチ ニ サン ヨン ゴ ロク ナナ ハチ キュー".split()
_KANJI_DIGITS = "〇一二三四五六七八九"
_AS_DIGITS = str.maketrans(f"{_KANJI_DIGITS}零壱弐", "0123456789012", ",")
_SMALL = {"千": 1000, "百": 100, "十": 10}
_LARGE = {"兆": 10**12, "億": 10**8, "万": 10**4}
_NAMES = dict(
    zip((_LARGE | _SMALL).values(), "チョー オク マン セン ヒャク ジュー".split(), strict=True)
)
_SOUND_CHANGES = {
    **{"サンヒャク": "サンビャク", "ロクヒャク": "ロッピャク", "ハチヒャク": "ハッピャク"},
    **{"サンセン": "サンゼン", "ハチセン": "ハッセン"},
}
_MAX_DIGITS = 16
_ENGLISH_ONES = (
    "ゼロ ワン ツー スリー フォー ファイブ シックス セブン エイト ナイン テン イレブン トゥエルブ "
    "サーティーン フォーティーン フィフティーン シックスティーン セブンティーン エイティーン "
    "ナインティーン"
).split()
_ENGLISH_TENS = (
    "トゥエンティー サーティー フォーティー フィフティー シックスティー セブンティー エイティー "
    "ナインティー"
).split()

_FIGURES = r"[0-9]+(?:,[0-9]{3})*(?![0-9])(?:\.[0-9]+)?"
# A number that starts with a digit: 12, 1.5億, 1万2000, 3万五千.
IN_DIGITS = rf"{_FIGURES}(?:[十百千万億兆](?:{_FIGURES}|[{_KANJI_DIGITS}](?=[十百千万億]))?)*"
IN_KANJI = (
    rf"[何数]?[{_KANJI_DIGITS}零壱弐十百千万億兆]+(?:[・点][{_KANJI_DIGITS}]+(?![十百千]))?|何"
)


def geminated(reading: str) -> str | None:
    """Return a number's reading as it is cut short before a hard consonant, if it can be."""
    short = re.sub("(?<=[イハ])チ$|(?<=ロ)ク$|(?<=ャ)ク$|(?<=ジュ)ー$", "ッ", reading)
    return short if short != reading else None


def cardinal(number: int, *, in_large: bool = False) -> str:
    """Return the usual reading of a whole number. `in_large` is for a count of 万 and above."""
    for size, name in _NAMES.items():
        if number >= size:
            count, rest = divmod(number, size)
            head = cardinal(count, in_large=size > 1000)
            if count == 1 and size <= 1000:
                head = "イッ" if in_large and size == 1000 and not rest else ""
            elif name == "チョー" and not head.endswith("ク"):
                head = geminated(head) or head
            return _SOUND_CHANGES.get(head + name, head + name) + (cardinal(rest) if rest else "")
    return _DIGITS[number]


def digit_by_digit(digits: str, zero: str = "ゼロ") -> str:
    """Return the reading of each digit in turn."""
    return "".join(_DIGITS[int(digit)] if int(digit) else zero for digit in digits)


def value_of(written: str) -> int | None:
    """Return the value of a whole number, or None if it has a fraction or is not well formed."""
    plain = written.translate(_AS_DIGITS)
    if plain.isdigit():
        return int(plain) if len(plain) <= _MAX_DIGITS and not re.match("0.", plain) else None
    group = "(?:[1-9]?千)?(?:[1-9]?百)?(?:[1-9]?十)?[0-9]{0,4}"
    if not (
        parts := re.fullmatch(f"(?:({group})兆)?(?:({group})億)?(?:({group})万)?({group})", plain)
    ):
        return None
    total = 0
    for part, size in zip(parts.groups(), (*_LARGE.values(), 1), strict=True):
        terms = re.findall("([0-9]*)([千百十]?)", part or "")
        if part == "" and size > 1:
            return None
        total += size * sum(int(n or 1) * _SMALL.get(unit, 1) for n, unit in terms if n or unit)
    return total if total < 10**_MAX_DIGITS else None


def in_kanji(number: int) -> str:
    """Return a whole number as kanji write it: 二千二十四."""
    for name, size in (_LARGE | _SMALL).items():
        if number >= size:
            count, rest = divmod(number, size)
            head = "" if count == 1 and size <= 1000 else in_kanji(count)
            return head + name + (in_kanji(rest) if rest else "")
    return _KANJI_DIGITS[number]


def rewritten(text: str) -> list[str]:
    """Return text with its whole numbers all in digits, and then all in kanji."""

    def written(match: re.Match[str], write: Callable[[int], str]) -> str:
        value = value_of(match[0])
        return match[0] if value is None else write(value)

    number = re.compile(f"{IN_DIGITS}|{IN_KANJI}")
    return [number.sub(partial(written, write=write), text) for write in (str, in_kanji)]


def _decimal(whole: str, fraction: str) -> list[str]:
    head = number_readings(whole)[0] if whole != "0" else "レー"
    short = None if head.endswith("ク") else geminated(head)
    heads = [short or head, head + "ー" * (head[-1] in "ニゴ"), *["ゼロ"] * (whole == "0")]
    tails = (digit_by_digit(fraction, zero) for zero in ("ゼロ", "レー"))
    return [f"{each}テン{tail}" for tail in tails for each in heads]


def number_readings(written: str) -> list[str]:
    """Return the readings of a match of `IN_DIGITS` or `IN_KANJI`, the usual one first."""
    plain = re.sub("[・点]", ".", written.translate(_AS_DIGITS))
    if (value := value_of(plain)) is not None:
        usual = cardinal(value)
        ways = [
            usual,
            re.sub("^イッセン", "セン", usual),
            re.sub("(?<=マン)セン", "イッセン", usual),
        ]
        ways += ["イッセン"] * (value == 1000) + ["レー"] * (value == 0)
    elif plain.isdigit():
        ways = [digit_by_digit(plain, zero) for zero in ("ゼロ", "マル", "レー")]
    elif parts := re.fullmatch(r"([0-9]+)\.([0-9]+)([^.]*)", plain):
        ways = [way + _piecewise(parts[3]) for way in _decimal(parts[1], parts[2])]
    else:
        ways = [_piecewise(plain)]
    return list(dict.fromkeys(ways))


def _piecewise(plain: str) -> str:
    """Read what has no one value, such as 数百 and 何万, a part at a time."""
    names = {"何": "ナン", "数": "スー", ".": "テン"}
    names |= {unit: _NAMES[size] for unit, size in (_LARGE | _SMALL).items()}
    parts = re.findall("[0-9]+|.", plain)
    said = "".join(names.get(part) or number_readings(part)[0] for part in parts)
    return said.replace("ナンヒャク", "ナンビャク").replace("ナンセン", "ナンゼン")


def in_english(number: int) -> str | None:
    """Return a number below 100 as it is said in names such as G7 and AKB48."""
    if number < 20:
        return _ENGLISH_ONES[number]
    tens, ones = divmod(number, 10)
    return _ENGLISH_TENS[tens - 2] + _ENGLISH_ONES[ones] * bool(ones) if tens < 10 else None
