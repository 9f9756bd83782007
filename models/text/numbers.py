"""The ways that English speakers say a number."""

import re

NUMBER = (
    r"[$£€¥]?[0-9]+(?:,[0-9]{3})*(?![0-9])(?:\.[0-9]+|:[0-9]{2}(?![0-9]))?"
    r"(?:%|(?:st|nd|rd|th|'?s)(?![A-Za-z]))?"
)
_PARTS = re.compile(r"([$£€¥]?)([0-9,]+)(?:([.:])([0-9]+))?'?(.*)")
_ONES = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen "
    "fifteen sixteen seventeen eighteen nineteen"
).split()
_TENS = "twenty thirty forty fifty sixty seventy eighty ninety".split()
_SCALES = {10**12: "trillion", 10**9: "billion", 10**6: "million", 1000: "thousand", 100: "hundred"}
_ORDINALS = {"one": "first", "two": "second", "three": "third", "five": "fifth"} | {
    "eight": "eighth",
    "nine": "ninth",
    "twelve": "twelfth",
}
_PARTS_OF_A_MILLION = {250_000: "a quarter of a million", 500_000: "half a million"}
_CURRENCIES = {"$": "dollar", "£": "pound", "€": "euro", "¥": "yen"}


def _cardinal(number: int, joiner: str = "") -> str:
    for size, name in _SCALES.items():
        if number >= size:
            count, rest = divmod(number, size)
            tail = f" {joiner if rest < 100 else ''}{_cardinal(rest, joiner)}" if rest else ""
            return f"{_cardinal(count, joiner)} {name}{tail}"
    if number < 20:
        return _ONES[number]
    return _TENS[number // 10 - 2] + (f" {_ONES[number % 10]}" if number % 10 else "")


def _digit_by_digit(digits: str, zero: str = "zero") -> str:
    return " ".join(_ONES[int(digit)] if int(digit) else zero for digit in digits)


def _in_pairs(head: int, tail: int, round_word: str) -> str:
    """As years, flights and times of day are said: nineteen oh five."""
    ending = f"{'oh ' if tail < 10 else ''}{_cardinal(tail)}" if tail else round_word
    return f"{_cardinal(head)} {ending}"


def _whole(written: str) -> list[str]:
    digits = written.replace(",", "")
    singly = [_digit_by_digit(digits, "oh"), _digit_by_digit(digits)]
    if len(digits) > 15 or (digits[0] == "0" and len(digits) > 1):
        return singly
    number = int(digits)
    ways = [_cardinal(number), _cardinal(number, "and ")]
    if number >= 100 and ways[0].startswith("one "):
        ways += [f"a {way[4:]}" for way in ways]
    if "," not in written and 100 < number < 10_000 and number % 1000:
        is_year = 1100 <= number < 2000 or 2010 <= number < 2100
        ways.insert(0 if is_year else len(ways), _in_pairs(*divmod(number, 100), "hundred"))
    elif 1000 < number < 10_000 and number % 1000 and not number % 100:
        ways.append(f"{_cardinal(number // 100)} hundred")
    ways += [_PARTS_OF_A_MILLION[number]] if number in _PARTS_OF_A_MILLION else []
    return ways + (singly if "," not in written and len(digits) > 2 and number % 100 else [])


def _with_ending(phrase: str, ending: str) -> str:
    head, _, last = phrase.rpartition(" ")
    if ending == "th" and last in _ORDINALS:
        return f"{head} {_ORDINALS[last]}".strip()
    stem = last[:-1] + "ie" if last.endswith("y") else last
    return f"{head} {stem}{'es' if last == 'six' and ending == 's' else ending}".strip()


def ordinal(number: int) -> str:
    """Return 1st, 2nd, 11th and so on."""
    ending = "th" if 10 < number % 100 < 14 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{ending}"


def spoken_numbers(token: str) -> list[str]:
    """Return the ways to say a match of NUMBER, the likeliest first."""
    parts = _PARTS.fullmatch(token)
    assert parts is not None
    currency, whole, mark, fraction, suffix = parts.groups()
    ways = _whole(whole)
    if mark == ":":
        ways = [_in_pairs(int(whole.replace(",", "")[-2:]), int(fraction), "o'clock")]
    elif mark:
        ways = [f"{ways[0]} point {_digit_by_digit(fraction, zero)}" for zero in ("zero", "oh")]
        if whole == "0":
            ways += [ways[0].removeprefix("zero "), ways[0].replace("zero", "nought")]
        elif fraction == "5":
            ways.append(f"{_whole(whole)[0]} and a half")
    if suffix in ("st", "nd", "rd", "th", "s"):
        ways = [_with_ending(way, "s" if suffix == "s" else "th") for way in ways]
    elif suffix.endswith("s"):  # thirds, or the Eighth's
        ways = [_with_ending(way, "th") + suffix[2:] for way in ways]
    elif suffix:
        ways = [f"{way} percent" for way in ways]
    if currency:
        unit = _CURRENCIES[currency]
        units = unit if token[1:] == "1" or unit == "yen" else f"{unit}s"
        ways = [f"{way} {units}" for way in ways]
        if mark == "." and len(fraction) == 2 and not suffix:
            amount, cents = _whole(whole)[0], _cardinal(int(fraction))
            ways = [f"{amount} {units} {cents}", f"{amount} {cents}", *ways]
    return list(dict.fromkeys(ways))
