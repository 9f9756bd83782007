"""The words in which callers say a number, each with the digits that it stands for."""

from collections.abc import Iterator
from typing import NamedTuple

from earmark.models.text.numbers import spoken_numbers

_JAPANESE_DIGITS = (
    "ぜろ/まる/れい いち に/にー さん よん/し ご/ごー ろく なな/しち はち きゅう".split()
)
# From one ten, hundred or thousand to nine of them.
_JAPANESE_PLACES = (
    "じゅう にじゅう さんじゅう よんじゅう ごじゅう ろくじゅう ななじゅう はちじゅう きゅうじゅう",
    "ひゃく にひゃく さんびゃく よんひゃく ごひゃく ろっぴゃく ななひゃく はっぴゃく きゅうひゃく",
    "せん にせん さんぜん よんせん ごせん ろくせん ななせん はっせん きゅうせん",
)
_LESS_USUAL = 0.4  # beside a plain digit
# What marks a number as an extension, before it and after it.
OPENINGS = {
    "en": ("extension", "extension number", "number"),
    "ja": ("ないせん", "ないせんの", "ないせんばんごう"),
}
ENDINGS = {"en": (), "ja": ("ばん",)}
# What comes before the caller's own number.
OWN_NUMBER = {
    "en": ("on extension", "at extension", "from extension", "my extension is", "my number is"),
    "ja": ("でんわばんごうわ", "こちらないせん"),
}


class NumberWord(NamedTuple):
    """Its digits may depend on how many follow: "one hundred" is 10 in 104, and 1 in 112."""

    text: str
    digits: str
    following: int | None = None  # None for any number of them
    weight: float = _LESS_USUAL


def _in_place(text: str, digits: str, place: int, beyond: int = 0) -> Iterator[NumberWord]:
    for following in range(place + 1):
        yield NumberWord(text, digits + "0" * (place - following), following + beyond)


def _english() -> Iterator[NumberWord]:
    names = [spoken_numbers(str(number))[0] for number in range(100)]
    for text, digit in [("oh", 0), *zip(names, range(10), strict=False)]:
        yield NumberWord(text, str(digit), weight=1.0 if digit else 0.5)
        yield NumberWord(f"double {text}", str(digit) * 2)
        yield NumberWord(f"triple {text}", str(digit) * 3)
    # "Ten twenty-four" is said in pairs, and "eleven hundred" is 1100.
    for number in range(10, 20):
        yield from (NumberWord(names[number], str(number), following) for following in (0, 2))
        yield NumberWord(f"{names[number]} hundred", f"{number}00", 0)
    for digit in range(2, 10):
        for beyond in 0, 2:
            yield from _in_place(names[10 * digit], str(digit), 1, beyond)
    for digit in range(1, 10):
        for place, unit in (2, "hundred"), (3, "thousand"):
            for text in f"{names[digit]} {unit}", f"{names[digit]} {unit} and":
                yield from _in_place(text, str(digit), place)


def _japanese() -> Iterator[NumberWord]:
    for digit, texts in enumerate(_JAPANESE_DIGITS):
        for rank, text in enumerate(texts.split("/")):
            yield NumberWord(text, str(digit), weight=_LESS_USUAL if rank else 1.0)
    yield NumberWord("いちち", "11")  # Two ones run together.
    for place, texts in enumerate(_JAPANESE_PLACES, 1):
        for digit, text in enumerate(texts.split(), 1):
            yield from _in_place(text, str(digit), place)


def number_words(language: str) -> list[NumberWord]:
    """Return the words for any digits one by one, and for whole numbers up to 9,999."""
    return list(_japanese() if language == "ja" else _english())
