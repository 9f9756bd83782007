"""English as headlines write it, cut into stretches that each have their ways of being read out."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

from anyascii import anyascii

from earmark.models.text import lexicon
from earmark.models.text.en import abbreviations, dates, quantities
from earmark.models.text.en.roman import RULERS, roman_readings
from earmark.models.text.en.units import any_of
from earmark.models.text.numbers import NUMBER, ordinal
from earmark.models.text.scripts import GREEK_SIGN
from earmark.models.text.variants import Wording, ranked

Reader = Callable[[re.Match[str]], list[str]]

_KEPT = "£€¥₹₩₽₱₪₺₦₴₿¢°‰§±"
_SYMBOLS = {
    **{"&": ["and"], "+": ["plus"], "@": ["at"], "=": ["equals"], "±": ["plus or minus"]},
    **{"%": ["percent", "per cent"], "°": ["degrees"], "§": ["section"]},
}
_NUMBER_SIGNS = {"<": "less than", ">": "more than", "~": "about", "nos": "numbers"}
_ASIDE_COST = 0.3  # of a reading that is possible, but not what the text most likely means


class TextStretch(NamedTuple):
    """A stretch of text, and its wordings: plain words, numbers, and letters with full stops."""

    written: str
    wordings: list[Wording]


def _greek_name(letter: re.Match[str]) -> str:
    return f" {unicodedata.name(letter[0]).split()[-1].lower()} "


def _plain(text: str) -> str:
    """Return text in ASCII, but for the signs that are read out."""
    text = re.sub("[™®©℠]", "", text)
    # NFKC would run the 1 of 1½ into the fraction, and make a letter of the º typed for degrees.
    text = re.sub("(?<=[0-9])(?=[¼-¾⅐-⅞])", " ", re.sub("(?<=[0-9]) ?[º˚]", "°", text))
    text = re.sub("(?<=[0-9])[\u00a0\u2009\u202f](?=[0-9]{3}(?![0-9]))", ",", text)
    text = unicodedata.normalize("NFKC", text.replace("´", "'").replace("`", "'"))
    text = GREEK_SIGN.sub(_greek_name, re.sub(r"μ(?=[gm]\b)", "u", text))
    text = "".join(
        letter if letter in _KEPT else "-" if letter in "–—−" else anyascii(letter)
        for letter in text
    )
    text = re.sub(r"(?i) ?° ?([cf])\b", r"°\1", " ".join(text.replace("`", "'").split()))
    text = re.sub(r"(?i)(?<=\d) ?deg(?:rees?|\.)? ?([cf])\b", r"°\1", text)
    text = re.sub(r"(?i)(?<=\d) ?fl\.? ?oz", "floz", text)
    return re.sub(r"(?<=\d) (?=000(?!\d))", ",", text)


def _word_before(match: re.Match[str]) -> str:
    before = re.search(r"([a-z]+)\.?[ -]$", match.string[: match.start()][-20:].lower())
    return before[1] if before else ""


def _number_sign(match: re.Match[str]) -> list[str]:
    sign = match[0].lower().rstrip(". ")
    # Without its full stop, "no 10" may be just what it says.
    return [_NUMBER_SIGNS.get(sign, "number"), *["no"] * (match[0].lower() == "no ")]


def _initials(match: re.Match[str]) -> list[str]:
    written = match[0].lower()
    letters = "".join(f"{letter}." for letter in re.findall("[a-z]", written))
    said = abbreviations.INITIALS.get(written) or abbreviations.INITIALS.get(letters, [])
    return said if "/" in written else [letters, *said]


def _world_war(match: re.Match[str]) -> list[str]:
    return abbreviations.CERTAIN[f"ww{match['number'].lower()}"]


def _quarter(match: re.Match[str]) -> list[str]:
    return [f"q. {match[1]}", f"{ordinal(int(match[1]))} quarter"]


def _code(match: re.Match[str]) -> list[str]:
    """Letters that run into digits, as in MI5 and CO2, are mostly said one by one."""
    word = match[0].lower()
    return ["".join(f"{letter}." for letter in word), *[word] * bool(lexicon.look_up(word))]


def _regnal(match: re.Match[str]) -> list[str]:
    """A number after a ruler's name, as in Henry 8 and Charles 3rd."""
    return [match[0], f"the {ordinal(int(match[1]))}"] if _word_before(match) in RULERS else []


@cache
def _rules() -> list[tuple[re.Pattern[str], Reader]]:
    """Return the rules in order. Each stretch is read by the first that gives it a wording."""
    rules: list[tuple[str, Reader]] = [
        (dates.NUMERIC_DATE, dates.numeric_date),
        (r"\d+(?:\.\d+){2,}", lambda match: [match[0].replace(".", " point "), match[0]]),
        (r"401 ?\(?k\b", lambda _: ["four oh one k."]),
        (dates.MONTH_DAY, dates.named_date),
        (dates.DAY_MONTH, dates.named_date),
        (dates.TIME, dates.time_of_day),
        (dates.DECADE, dates.decade),
        (dates.ERA, dates.era),
        (quantities.MONEY, quantities.money),
        (quantities.MONEY_AFTER, quantities.money),
        (quantities.HEIGHT, quantities.height),
        (quantities.DIMENSIONS, quantities.dimensions),
        (quantities.MEASURE, quantities.measure),
        (quantities.PRIME, quantities.prime),
        (quantities.FRACTION, quantities.fraction),
        (quantities.RANGE, quantities.number_range),
        (quantities.SIGNED, quantities.signed),
        (quantities.RATE, quantities.rate),
        (r"(\d\d?)(?:st|nd|rd|th)?(?![\w.,:'])", _regnal),
        (r"(?:nos?\.? ?|# ?|[<>~] ?)(?=[$£€]?\d)", _number_sign),
        (r"(?:ww ?|world war )(?P<number>i{1,3}|[123])(?![\w'])", _world_war),
        (r"per cent\b", lambda _: ["per cent", "percent"]),
        (r"q([1-4])(?!\w)", _quarter),
        (r"[a-z]{1,3}(?=\d)|(?-i:[A-Z]{2,3})(?=-\d)", _code),
        (rf"{any_of(abbreviations.INITIALS)}(?![a-z])", _initials),
        (r"(?:[a-z]\.){2,}(?:[a-z](?![a-z']))?|[a-z]\.[a-z](?![a-z'])", _initials),
        (r"(?<=[a-z0-9])\.(?=(?:com|org|net|gov|edu|co|uk|io)\b)", lambda _: ["dot", ""]),
        (NUMBER, lambda match: [match[0].lower()]),
        (any_of(_SYMBOLS), lambda match: _SYMBOLS[match[0]]),
    ]
    return [(re.compile(pattern, re.IGNORECASE | re.ASCII), read) for pattern, read in rules]


def _word(match: re.Match[str]) -> list[Wording]:
    """Return the wordings of a word, which may be an abbreviation or a Roman numeral."""
    word, before = match[0].lower(), _word_before(match)
    stem, rest = word.removesuffix("'s"), match.string[match.end() :]
    is_dotted, is_last = rest[:1] == ".", not re.search(r"\w", rest)
    numerals, is_likely = roman_readings(match[0][: len(stem)], before)
    if word == "v" and match.start() and not (is_last or is_likely):
        return ranked(["v.", "versus", "against", *numerals[:1] * (match[0] == "V")])
    ways = abbreviations.CERTAIN.get(stem, [])
    if ways or (stem in abbreviations.DOUBTFUL and (is_dotted or not is_last)):
        is_likely = is_likely or bool(ways) or is_dotted or rest[1:2].isdigit()
        ways = ways or abbreviations.DOUBTFUL[stem]
        if stem in ("st", "dr") and before and (is_last or rest.lstrip(".")[:1] == ","):
            ways = ways[::-1]
    elif is_dotted:
        ways = abbreviations.DOTTED.get(stem, [])
    said = [way + word[len(stem) :] for way in (*numerals, *ways)]
    if is_likely:
        is_sayable = len(stem) <= 3 or lexicon.look_up(stem)
        return ranked([*said, *[word] * bool(is_sayable)])
    aside = 0 if is_dotted else _ASIDE_COST
    return [(word, 0.0), *((way, aside + cost) for way, cost in ranked(said))]


_WORD = re.compile(r"[A-Za-z]+(?:'[A-Za-z]+)*")


def stretches(text: str) -> Iterator[TextStretch]:
    """Yield each stretch of the text that is read out, in order."""
    text, start = _plain(text), 0
    is_simple = text.isalpha()  # so that most queries need no rules compiled
    while start < len(text):
        for pattern, read in () if is_simple or text[start] == " " else _rules():
            if (match := pattern.match(text, start)) and (ways := read(match)):
                yield TextStretch(match[0], ranked(ways))
                break
        else:
            if match := _WORD.match(text, start):
                yield TextStretch(match[0], _word(match))
        start = match.end() if match else start + 1
