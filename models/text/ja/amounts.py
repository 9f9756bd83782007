"""A number in Japanese text, read together with its counter and whatever else it changes."""

import re
from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

from earmark.models.text.ja import numerals
from earmark.models.text.ja.counters import COUNTERS, ENDINGS, counted, joined
from earmark.models.text.kana import is_kana, katakana
from earmark.models.text.variants import Wording, joined_wordings, ranked

# Cuts text into words, each with its reading. Without a dictionary, it gives none.
Tagger = Callable[[str], list[tuple[str, str]]]

# These two are slow to compile, so that waits until they are used.
_COUNTER = "|".join(sorted(map(re.escape, COUNTERS), key=len, reverse=True))
_ENDING = "|".join(sorted(ENDINGS, key=len, reverse=True))
_CURRENCIES = {"¥": "円", "$": "ドル", "€": "ユーロ", "£": "ポンド"}
_CONTEXT_LETTERS = 10
_SPLIT_COST = 0.3
_REWRITINGS: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    (r"(?<![\d/.-])(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)", lambda m: _with(m, "年月日")),
    (r"(?<![\d:])([012]?\d):00(?![\d:])", lambda m: _with(m, "時")),
    (r"(?<![\d:])([012]?\d):([0-5]\d)(?![\d:])", lambda m: _with(m, "時分")),
    (rf"([¥$€£]) ?({numerals.IN_DIGITS})", lambda m: m[2] + _CURRENCIES[m[1]]),
    (r"(?<=\S)[~〜](?=\d)", "から"),
    (r"(?<![0-9A-Za-z])[-−](?=[\d.]+(?:°|度|%|ポイント))|^[-−](?=\d)", "マイナス"),
    (r"(?<![A-Za-z])No\.? ?(?=\d)", "ナンバー"),
    (r"(?<=\d) (?=[年月日時分秒人円歳個本回件%°])", ""),
]
_PAIR = re.compile(r"(?<![\d/:-])([0-9]{1,3})([/:-])([0-9]{1,3})(?![\d/:.-])")


class Amount(NamedTuple):
    """The readings of a number and what goes with it, and where in the text they end."""

    end: int
    readings: list[Wording]
    has_counter: bool = False


def _with(match: re.Match[str], counters: str) -> str:
    return "".join(
        f"{int(n)}{counter}" for n, counter in zip(match.groups(), counters, strict=True)
    )


def with_signs_in_words(text: str) -> str:
    """Write out the signs around numbers: 10:30 is 10時30分, and ¥500 is 500円."""
    for old, new in _REWRITINGS if re.search("[0-9]", text) else ():
        text = re.sub(old, new, text)
    return text


def _pair(match: re.Match[str]) -> Amount:
    """3/11 is a date, 1/3 a date or a fraction, and 3-1 a score or an address."""
    left, mark, right = match.groups()
    first, second = (numerals.number_readings(each)[0] for each in (left, right))
    ways = [first + second]
    if mark != "/":
        ways = [f"{first}タイ{second}", *ways, f"{first}ノ{second}", f"{first}カラ{second}"]
    else:
        ways = [f"{second}ブンノ{first}"] * (int(left) < int(right)) + ways
        if 1 <= int(left) <= 12 and 1 <= int(right) <= 31:
            day = "ツイタチ" if int(right) == 1 else counted(str(int(right)), "日")[0]
            ways.insert(int(right) <= 10, counted(str(int(left)), "月")[0] + day)
    return Amount(match.end(), ranked(ways))


def _bare(number: str, before: str, after: str) -> list[str]:
    """Return the readings of a number with no counter."""
    ways, value = numerals.number_readings(number), numerals.value_of(number)
    ways += {4: ["シ"], 7: ["シチ"], 9: ["ク"]}.get(value or 0, []) if not before + after else []
    if not number.isascii() or not number.isdigit():
        return ways
    if len(number) > 2:
        ways += [numerals.digit_by_digit(number, zero) for zero in ("ゼロ", "マル")]
    english = value is not None and numerals.in_english(value)
    if english and re.search("[A-Za-z][ -]?$", before):
        return [english, *ways]
    if english and (re.match("[A-Za-z]", after) or re.search("[ァ-ヶー]$", before)):
        return [*ways, english]
    return ways


def _endings(tail: str, start: int) -> list[tuple[int, list[str]]]:
    """Return each ending that follows a counter: where it stops, and its readings."""
    found = []
    while ending := re.compile(_ENDING).match(tail, start):
        start = ending.end()
        found.append((start, ENDINGS[ending[0]]))
    return found


def _words(tail: str, start: int, end: int, tag: Tagger) -> list[tuple[str, str]]:
    """Cut the text after a number into words, if it is unclear where its counter ends."""
    if loan := re.match("[ァ-ヶー]{2,}", tail):
        return [] if start else [(loan[0], loan[0])]
    if not re.match("[一-鿿]", tail[start:]) or (end > start and re.match("[ -~]|$", tail[end:])):
        return []
    # After a digit, the dictionary takes a word for a counter where it can.
    return tag(f"5{tail}")[1:]


def amount_at(text: str, number: re.Match[str], tag: Tagger) -> Amount:
    """Read a match of `IN_DIGITS` or `IN_KANJI`, with its counter."""
    before, tail = text[: number.start()], text[number.end() : number.end() + _CONTEXT_LETTERS]
    if (pair := _PAIR.match(text, number.start())) and not re.match(_COUNTER, text[pair.end() :]):
        return _pair(pair)
    counter = re.match(_COUNTER, tail)
    # The m of "5min" is no counter.
    end = counter.end() if counter and not re.match("[A-Za-z]{2}", tail[counter.end() - 1 :]) else 0
    endings = _endings(tail, end) if end else []
    words = _words(tail, end, endings[-1][0] if endings else end, tag)
    stops = set(accumulate(len(word) for word, _ in words))
    while words and endings and endings[-1][0] not in stops:
        endings.pop()
    written, reading = words[0] if words and is_kana(words[0][1]) else ("", "")
    ways: list[Wording] = []
    if end:
        stop = endings[-1][0] if endings else end
        said = _counted_in(before, number[0], tail[:end], tail[end:stop])
        ways = joined_wordings(map(ranked, [said, *(each for _, each in endings)]), "")
        if stop >= len(written):
            return Amount(number.end() + stop, ways, has_counter=True)
        # It is more likely the start of another word, as 分 is of 分野.
        ways = [(f"{way} {written[stop:]}", cost + _SPLIT_COST) for way, cost in ways[:2]]
    numbers = _bare(number[0], before, tail)
    if not written:
        return Amount(number.end(), ranked(numbers))
    # It is no listed counter, so its first sound decides.
    said = [way for each in numbers for way in joined(each, katakana(reading), written)]
    return Amount(number.end() + len(written), [*ranked([*said, numbers[0] + reading]), *ways])


def _counted_in(before: str, number: str, counter: str, ending: str) -> list[str]:
    """Return the readings of a number and its counter, as their neighbours settle them."""
    ways, value = counted(number, counter), numerals.value_of(number)
    if counter == "日" and value == 1 and before.endswith("月"):
        return ["ツイタチ"]
    if counter == "分" and value == 30 and before.endswith("時"):
        return [*ways, "ハン"]
    if counter == "日" and value == 1 and ending[:1] in ("間", "中", "目"):
        return ["イチニチ"]
    return ways
