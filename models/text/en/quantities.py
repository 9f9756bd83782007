"""Amounts as they are said: money, measures, ranges, scores and fractions.

Each function takes a match of the pattern above it, and returns wordings, the likeliest first.
Plain numbers stay in digits.
"""

import re
from itertools import product

from earmark.models.text.en.units import (
    CURRENCIES,
    LETTER_UNITS,
    MAGNITUDES,
    PERIODS,
    SUBUNITS,
    UNITS,
    any_of,
    inflected,
)
from earmark.models.text.numbers import ordinal

END = r"(?![a-z0-9])"
_DECIMAL = r"(?:\d+(?:,\d{3})*(?!\d)(?:\.\d+)?|(?<![a-z0-9.])\.\d+)"
_AMOUNT = rf"(?:(?:\d+[ -])?\d/\d\d?(?![\d/])|{_DECIMAL})"
_MAGNITUDE = rf"{any_of(MAGNITUDES)}(?![a-z])"
_CURRENCY = any_of(CURRENCIES)
_SIGN = r"(?P<minus>(?<![^ (])-)?"
_TO = r"(?: ?- ?| to )"
_PER = rf"(?:/(?P<per>{any_of(UNITS, LETTER_UNITS, PERIODS)}){END})?"
_DENOMINATORS = {2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 16, 32, 64, 100, 1000}


def _fraction(top: int, bottom: int) -> list[str]:
    """Return "3 quarters" and the like, or nothing for what is no usual fraction."""
    if bottom not in _DENOMINATORS or not 0 < top < bottom:
        return []
    names = {2: ["half"], 4: ["quarter", "fourth"]}.get(bottom, [ordinal(bottom)])
    if top == 1:
        return [f"{one} {name}" for name in names for one in ("a", "1")]
    return [f"{top} {name}s" for name in names]


def _amounts(written: str) -> list[str]:
    if not (parts := re.fullmatch(r"(?:(\d+)[ -])?(\d+)/(\d+)", written)):
        return ["0" * written.startswith(".") + written]
    whole, top, bottom = parts.groups()
    ways = _fraction(int(top), int(bottom))
    if whole and ways:
        return [f"{whole} and {way}" for way in ways if not way.startswith("1 ")]
    return ways or [" ".join(filter(None, parts.groups()))]


def _scaled(written: str, magnitude: str | None) -> list[str]:
    """Return the ways to say an amount with its magnitude, if it has one."""
    if not magnitude:
        return _amounts(written)
    name = MAGNITUDES[magnitude.lower()]
    ways = [f"{amount} {name}" for amount in _amounts(written)]
    idioms = {"1": "a", "0.5": "half a", "0.25": "a quarter of a", "0.75": "3 quarters of a"}
    return ways + [f"{idioms[written]} {name}" for _ in ways[:1] if written in idioms]


def _counts(match: re.Match[str], magnitude: str | None) -> list[str]:
    """Return the ways to say the amount, or the range, that a match holds."""
    ways = _scaled(match["amount"], magnitude)
    if low := match["low"]:
        own = match["low_magnitude"]
        lows = _scaled(low, own)[:1]
        if own and magnitude and MAGNITUDES[own.lower()] == MAGNITUDES[magnitude.lower()]:
            lows = [_amounts(low)[0], *lows]
        link = "and" if match.string[: match.start()].lower().endswith("between ") else "to"
        ways = [f"{a} {link} {b}" for a, b in product(lows, ways[:1])]
    signs = ("minus ", "negative ") if match["minus"] else ("",)
    return [sign + way for sign in signs for way in ways]


def _counted(counts: list[str], units: list[str]) -> list[str]:
    """Join counts and units. A singular is also what stands before a noun: "a 5 mile walk"."""
    ways = []
    for is_usual, count, unit in product((True, False), counts, units):
        is_part = bool(re.fullmatch(r"(a|\d+) (half|quarter|fourth|\d+(th|rd))s?", count))
        is_one = is_part or count in ("1", "minus 1", "negative 1")
        if is_usual or not is_one:
            name = inflected(unit, plural=is_usual and not is_one)
            article = _article(name)
            part = f"half {article}" if count.endswith("half") else f"{count} of {article}"
            ways += [f"{part} {name}"] * is_part + [f"{count} {name}"]
            ways += [f"{article} {name}"] * (count == "1" and "~" in unit)
    return ways


def _with_rate(ways: list[str], per: str | None) -> list[str]:
    """Add what follows the stroke of "km/h", if anything does."""
    if not per:
        return ways
    name = inflected((UNITS | LETTER_UNITS).get(per.lower(), [per.lower()])[0], plural=False)
    return [f"{way} {link} {name}" for way in ways for link in (_article(name), "per")]


def _article(noun: str) -> str:
    return "an" if re.match("[aeio](?!uro)|hour", noun) else "a"


MONEY = (
    rf"{_SIGN}(?P<currency>{_CURRENCY}) ?"
    rf"(?:(?P<low>{_DECIMAL}) ?(?P<low_magnitude>{_MAGNITUDE})?{_TO}{_CURRENCY}?)?"
    rf"(?P<amount>{_DECIMAL})(?:[ -]?(?P<magnitude>{_MAGNITUDE}))?{_PER}"
)
MONEY_AFTER = (
    rf"{_SIGN}(?:(?P<low>{_DECIMAL})(?P<low_magnitude>{_MAGNITUDE})?{_TO})?(?P<amount>{_DECIMAL})"
    rf"(?: ?(?P<magnitude>{_MAGNITUDE}))? ?(?P<currency>{_CURRENCY})(?![a-z]| ?\d){_PER}"
)


def money(match: re.Match[str]) -> list[str]:
    """$12bn, £2.50, €5-10m, 20 USD, $80/barrel."""
    return _with_rate(_sums(match), match["per"])


def _sums(match: re.Match[str]) -> list[str]:
    units, amount = CURRENCIES[match["currency"].lower()], match["amount"]
    ways = _counted(_counts(match, match["magnitude"]), units)
    if match["low"] or match["minus"]:
        return ways
    if match["magnitude"]:
        is_slang = match["magnitude"] in "kK" and match["currency"] in "$£"
        return ways + [f"{amount} grand", f"{amount} k."] * is_slang
    whole, _, cents = amount.partition(".")
    subunit = SUBUNITS.get(inflected(units[0], plural=False).split()[-1])
    if len(cents) != 2 or not subunit:
        return ways
    large, small = _counted([whole or "0"], units)[0], _counted([str(int(cents))], [subunit])[0]
    if cents == "00":
        said = [large]
    elif whole.strip("0"):
        said = [f"{large} {int(cents)}", f"{whole} {cents}", f"{large} and {small}"]
        said += [f"{large} {small}", *[f"a dollar {int(cents)}"] * (large == "1 dollar")]
    else:
        said = [small, *[f"{int(cents)} p."] * ("pence" in small)]
    return said + ways[:1]


_UNIT = any_of(UNITS, LETTER_UNITS)
MEASURE = (
    rf"(?<![a-wyz]){_SIGN}(?:(?P<low>{_DECIMAL})(?P<low_magnitude>{_MAGNITUDE})?[%°]?{_TO})?"
    rf"(?P<amount>{_AMOUNT})(?: ?(?P<magnitude>{_MAGNITUDE})(?= ))?(?P<gap>[ -]?)"
    rf"(?:(?P<power>sq|cu)\.? ?)?(?P<unit>{_UNIT}|{_MAGNITUDE})"
    rf"(?P<exponent>(?<=[mtni])\^?[23])?(?![a-z0-9]|'[a-z]|\.[a-z]\.|&){_PER}"
)


def measure(match: re.Match[str]) -> list[str]:
    """76°F, 5-10kg, 3m, 100 km/h, 40 sq ft."""
    written, amount = match["unit"], match["amount"]
    unit, is_apart = written.lower(), match["gap"] == " "
    rest = match.string[match.end() :]
    is_plain = not (match["per"] or match["power"] or match["exponent"])
    if is_plain and _is_no_unit(amount, unit, is_apart, rest):
        return []
    names = UNITS.get(unit) or LETTER_UNITS.get(unit, [])
    if power := match["power"] or match["exponent"]:
        names = [f"{'square' if power.lower()[-1] in 'q2' else 'cubic'} {n}" for n in names[:1]]
    names = [name for name in names if written != "C" or name != "cent~s"]
    counts = _counts(match, match["magnitude"])
    ways = _with_rate(_counted(counts, names), match["per"])
    if match["minus"] and "degree" in "".join(names):
        ways += [f"{amount} {below}" for below in ("below zero", "degrees below zero")]
    if is_plain and unit in MAGNITUDES and not match["magnitude"]:
        large = _counts(match, unit)
        ways = [*ways, *large] if unit in ("mm", "t") else [*large, *ways]
    if is_plain and len(unit) == 1 and unit.isalpha():
        letter = f"{counts[0]} {unit}."
        if written in "DGSY":  # as in 3D and 5G
            return [letter]
        ways.insert(0 if unit in "adx" or is_apart else 2, letter)
    return ways


def _is_no_unit(amount: str, unit: str, is_apart: bool, rest: str) -> bool:
    """Say whether letters after a number are an ending or a word: 1960s, 21st, 1 in 5, 5 a day."""
    if unit == "st":
        return is_apart or (amount.endswith("1") and not amount.endswith("11"))
    if unit == "s":
        return is_apart or "." not in amount
    if unit in ("in", "a", "um", "ha", "mo", "yo", "ms", "v", "x", "mt"):
        return is_apart and (bool(rest.strip(". ")) or unit in ("in", "a")) and rest[:1] != "."
    return False


HEIGHT = (
    r"(?P<large>\d\d?) ?(?P<unit>ft|'|st|lbs?) ?(?P<small>\d\d?)"
    rf"(?: ?(?:ins?|\"|''|lbs?|oz))?{END}"
)


def height(match: re.Match[str]) -> list[str]:
    """6ft 2in, 5'11", 12st 4lb, 7lb 3oz."""
    units = {"s": ("stone", "pound~s"), "l": ("pound~s", "ounce~s")}
    large, small = units.get(match["unit"][0].lower(), ("foot/feet", "inch~es"))
    heads, tail = _counted([match["large"]], [large]), _counted([match["small"]], [small])[0]
    return [f"{head} {end}" for head in reversed(heads) for end in (match["small"], tail)]


PRIME = rf"(?P<amount>{_AMOUNT})(?P<mark>\"|''|'){END}"


def prime(match: re.Match[str]) -> list[str]:
    """12" and 6', unless the mark closes a quotation."""
    if match["mark"][0] in match.string[: match.start()]:
        return []
    units = UNITS["ft" if match["mark"] == "'" else "in"]
    return [*_counted(_amounts(match["amount"]), units), match["amount"]]


FRACTION = (
    r"(?<![\d/])(?:(?P<whole>\d+)[ -](?=\d/))?(?P<top>\d+)/(?P<bottom>\d+)(?:ths?|rds?)?(?![\d/])"
)


def fraction(match: re.Match[str]) -> list[str]:
    """1/2, 2 3/4, 9/10; also 9/11 and 24/7, which are two numbers."""
    whole, top, bottom = match["whole"], match["top"], match["bottom"]
    ways = _fraction(int(top), int(bottom))
    if whole:
        return _amounts(f"{whole} {top}/{bottom}")
    ways += ["half"] * (ways[:1] == ["a half"]) + [f"{top} {bottom}"]
    return ways + [f"{top} out of {bottom}"] * (int(top) <= int(bottom) and bottom[-1] in "05")


RANGE = (
    rf"(?<![\d-])(?P<low>{_DECIMAL})(?P<mark> ?- ?|:(?!\d\d(?!\d)))(?P<high>{_DECIMAL})"
    rf"(?![\d:]|-\d|st|nd|rd|th|s\b)"
)


def number_range(match: re.Match[str]) -> list[str]:
    """10-15, 1939-45, and the scores and odds 2-0, 1-1 and 3:1."""
    low, high = _amounts(match["low"])[0], _amounts(match["high"])[0]
    link = "and" if match.string[: match.start()].lower().endswith("between ") else "to"
    ways = [f"{low} {link} {high}", f"{low} {high}"]
    if re.fullmatch(r"(1\d|20)\d\d \d\d", ways[1]):
        return [*ways, f"{low} {link} {low[:2]}{high}"]
    if "0" in (low, high):
        nil = (re.sub(r"(?<!\S)0(?!\S)", word, ways[1]) for word in ("nil", "nothing", "love"))
        return [*nil, *ways, *[f"{low} to nothing"] * (high == "0")]
    return [ways[1], f"{low} all", ways[0]] if low == high else ways


DIMENSIONS = rf"(?P<first>{_DECIMAL}) ?x ?(?=\d)"


def dimensions(match: re.Match[str]) -> list[str]:
    """The start of 4x4 and 4 x 100m."""
    return [f"{match['first']} {word}" for word in ("by", "times", "x.")]


SIGNED = r"(?<![^ (])-(?=\.?\d)|(?<![a-z0-9.])\.(?=\d)"


def signed(match: re.Match[str]) -> list[str]:
    """What stands before the digits of -5 and .5."""
    return ["minus", "negative", ""] if match[0] == "-" else ["point"]


RATE = rf"(?P<unit>{any_of(UNITS)}|m)(?:/(?P<per>h|hr|s|min|l)|(?<=°[cf])){END}"


def rate(match: re.Match[str]) -> list[str]:
    """km/h or °C with no number before it."""
    names = (UNITS | LETTER_UNITS)[match["unit"].lower()][: 1 if match["per"] else 3]
    return _with_rate([inflected(name, plural=True) for name in names], match["per"])
