"""Latin letters in Japanese text: initials, romaji, or an English word as Japanese says it."""

import re

from anyascii import anyascii

from earmark.models.phones import ENGLISH_VOWELS, Phones
from earmark.models.text import g2p, lexicon
from earmark.models.text.ja.romaji import romaji_readings
from earmark.models.text.variants import MAX_VARIANTS, Wording, cheapest, joined_wordings

_LETTER_NAMES = (
    "エー ビー シー ディー イー エフ ジー エイチ アイ ジェー ケー エル エム "
    "エヌ オー ピー キュー アール エス ティー ユー ブイ ダブリュー エックス ワイ ゼット"
).split()
_NUMERALS = {"II": "ツー ニ", "III": "スリー サン", "IV": "フォー ヨン", "VI": "シックス ロク"}
_NUMERALS |= {"VII": "セブン ナナ", "VIII": "エイト ハチ", "IX": "ナイン キュー"}
# English phones in romaji, where they aren't simply the phone in lower case. `^` lengthens.
_SOUNDS = {
    **{"AA": "a", "AE": "a", "AH": "a", "AO": "o^", "AW": "au", "AY": "ai", "EH": "e", "ER": "a^"},
    **{"EY": "e^", "IH": "i", "IY": "i^", "OW": "o^", "OY": "oi", "UH": "u", "UW": "u^"},
    **{"DH": "z", "HH": "h", "JH": "j", "L": "r", "NG": "n", "TH": "s", "V": "b", "ZH": "j"},
}
_DOUBLED = {"P": "pp", "T": "tt", "K": "ck", "CH": "tch"}
_RESPELLINGS = (
    (r"(?<=[ao])\^?r(?![aiueo])", "^"),
    (r"(?<=[ieu])\^?r(?![aiueo])", "a"),
    (r"(?<![aiueo^][aiueo])(?<=[aiueo])(?=(ks|ts|sh|ch|[kptdgj])$)", "Q"),
    ("dz$", "z"),
    ("(?<=t)(?=u)|(?<=d)(?=u)", "w"),
    ("(?<=[td])(?=i)", "h"),
    (r"(?<=[td])(?![aiueohwy]|(?<=t)s)", "o"),
    (r"((?<=ch)|(?<=j))(?![aiueo])", "i"),
    (r"(?<=sh)(?![aiueo])", "yu"),
    (r"(?<=[kgszbpfmr])(?![aiueoyh])(?<!m(?=[bp]))", "u"),
    ("(?<=t)w(?=[aieo])", "su"),
    ("shy", "sh"),
    ("tw", "t"),
    ("dw", "d"),
    ("Q(.)", r"\1\1"),
    (r"\^", "\u0304"),
)
_MAX_INITIALS = 5
_OTHER_COST = 0.1


def _borrowed(word: str, phones: Phones) -> str:
    """Return an English word in romaji. A short vowel is borrowed by its spelling."""
    spelt = re.findall("[aeiou]+|y(?![aeiou])", word)
    count = sum(phone in ENGLISH_VOWELS for phone in phones)
    letters = iter(spelt if len(spelt) - word.endswith("e") <= count <= len(spelt) else ())
    text = ""
    for phone, following in zip(phones, (*phones[1:], ""), strict=True):
        letter = next(letters, "") if phone in ENGLISH_VOWELS else ""
        sound = _SOUNDS.get(phone, phone.lower())
        if phone in ("AA", "AH", "IH") and letter[-1:] in ("e", "i", "o"):
            sound = "o" if letter == "io" else letter[-1]
        if phone == "AH" and following == "L" and word.endswith("le") and not next(letters, ""):
            sound = ""
        is_doubled = phone in _DOUBLED and re.search(_DOUBLED[phone], word)
        text += "Q" * bool(is_doubled and re.search("(?<![aiueo])[aiueo]$", text))
        text += sound + "g" * (phone == "NG" and following not in ("G", "K"))
        text += "r" * (phone == "ER" and following in ENGLISH_VOWELS)
    for old, new in _RESPELLINGS:
        text = re.sub(old, new, text)
    return text


def _as_english(word: str) -> list[Wording]:
    known = lexicon.look_up(word) or [phones for phones, _ in g2p.guess(word, 2)]
    borrowed = (romaji_readings(_borrowed(word, phones)) for phones in known[:2])
    return [
        (kana, 0.1 * rank + cost) for rank, each in enumerate(borrowed) for kana, cost in each[:2]
    ]


def latin_readings(word: str) -> list[Wording]:
    """Return the ways that Japanese may say a word in Latin letters, in katakana, with costs."""
    letters = re.sub("[^a-z]", "", anyascii(word).lower())
    initials = [("".join(_LETTER_NAMES[ord(letter) - ord("a")] for letter in letters), 0.0)]
    if word in _NUMERALS:
        return [(kana, 0.0) for kana in _NUMERALS[word].split()] + initials
    romaji = romaji_readings(word)
    if not re.search("[aeiouy]", letters) or (len(letters) == 1 and word.isupper()):
        return initials if letters else []
    parts = re.findall("[A-Z]+(?![a-z])|[A-Z]?[a-z]+", word) if word.isascii() else []
    if len(parts) > 1 and (not romaji or word.isalpha()):  # iPhone, YouTube
        each = (_part_readings(part) for part in parts)
        return cheapest([*_as_english(letters)[:1], *joined_wordings(each, ""), *romaji[:1]])
    is_initials = len(letters) <= 3 and (word.isupper() or not (romaji or lexicon.look_up(letters)))
    # Each kind keeps its best readings, however many the first has.
    kinds = [romaji, _as_english(letters) if not romaji or lexicon.look_up(letters) else []]
    if len(letters) <= (_MAX_INITIALS if word.isupper() or not romaji else 3) or not any(kinds):
        is_likely = is_initials or (word.isupper() and not romaji and not lexicon.look_up(letters))
        kinds.insert(0 if is_likely else 2, initials)
    first, *others = filter(None, kinds)
    rest = [
        (kana, cost + _OTHER_COST * (not word.isupper())) for k in others for kana, cost in k[:1]
    ]
    return cheapest([*first[: MAX_VARIANTS - len(rest)], *rest])


def _part_readings(part: str) -> list[Wording]:
    if len(part) == 1 or part.isupper():
        return latin_readings(part.upper())[:2]
    return cheapest([*_as_english(part.lower())[:1], *romaji_readings(part)[:1]]) or latin_readings(
        part
    )
