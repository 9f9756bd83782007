"""Roman numerals in the names of monarchs, popes, wars, laws and sequels."""

import re

from earmark.models.text import lexicon
from earmark.models.text.numbers import ordinal

_NUMERAL = re.compile("m{0,3}(?:c[md]|d?c{0,3})(?:x[cl]|l?x{0,3})(?:i[xv]|v?i{0,3})")
_VALUES = {"i": 1, "v": 5, "x": 10, "l": 50, "c": 100, "d": 500, "m": 1000}
RULERS = frozenset(
    """
    abdullah adrian albert alexander alfonso amenhotep anne baldwin benedict boniface carl carlos
    catherine charles christian clement cleopatra constantine cyrus darius david edward elizabeth
    emmanuel faisal felipe ferdinand francis franz frederick frederik friedrich george gregory
    gustaf gustav haakon harald harold hassan henri henry innocent isabella ivan james john joseph
    julius justinian leo leopold louis ludwig malcolm margrethe mary maximilian mehmed mohammed
    murad napoleon nicholas olav otto paul pedro peter philip pius ptolemy rainier rama rameses
    ramesses ramses richard robert selim sixtus stephen suleiman thutmose umberto urban wilhelm
    willem william xerxes
    """.split()
)
# Words after which even one letter is a number.
_LABELS = frozenset(
    """
    act amendment annex apollo appendix article basel book bowl category chapter class division
    episode fantasy grade level mark mk olympiad part phase psalm rocky saturn scene schedule
    season section series stage super tier title type vatican vol volume war wrestlemania
    """.split()
)


def _value(numeral: str) -> int:
    values = [_VALUES[letter] for letter in numeral]
    return sum(-a if a < b else a for a, b in zip(values, [*values[1:], 0], strict=True))


def roman_readings(written: str, before: str) -> tuple[list[str], bool]:
    """Return how a word is said if it is a numeral, and whether it most likely is one.

    `before` is the word before it, in lower case, if there is one.
    """
    word = written.lower()
    if not (word and _NUMERAL.fullmatch(word)):
        return [], False
    number, is_small = _value(word), set(word) <= set("ivx")
    nth = f"the {ordinal(number)}"
    if before in RULERS and is_small:
        return [nth, ordinal(number), str(number)], (before, word) != ("malcolm", "x")
    if before in _LABELS and (is_small or len(word) > 1 or before == "bowl"):
        return [str(number)], is_small or not lexicon.look_up(word)
    if len(word) > 1 and not lexicon.look_up(word) and (is_small or len(word) > 3):
        return [str(number), nth], True
    # "I" is far more often the speaker, and "Xi" the president.
    if before and is_small and word != "i" and written != "Xi" and before != "president":
        return [str(number), nth], False
    return [], False
