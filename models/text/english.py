"""English text to pronunciations: words, names, numbers, years and acronyms."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from anyascii import anyascii

from earmark.models.phones import BOUNDARY, Phones
from earmark.models.text import g2p, lexicon
from earmark.models.text.numbers import NUMBER, spoken_numbers

T = TypeVar("T")
# A pronunciation with its cost: the log-probability that it lies below the likeliest one.
Variant = tuple[Phones, float]
MAX_VARIANTS = 10

_TOKEN = re.compile(rf"{NUMBER}|(?:[A-Za-z]\.){{2,}}|[A-Za-z]+(?:'[A-Za-z]+)*|[&+@=]")
_SYMBOLS = {"&": "and", "+": "plus", "@": "at", "=": "equals"}
_ABBREVIATIONS = {
    "dr": ("doctor", "drive"),
    "st": ("saint", "street"),
    "mt": ("mount",),
    "prof": ("professor",),
    "gov": ("governor",),
    "sen": ("senator",),
    "gen": ("general",),
    "vs": ("versus",),
    "ii": ("two", "the second"),
    "iii": ("three", "the third"),
    "iv": ("four", "the fourth"),
    "viii": ("eight", "the eighth"),
}
# Spelt as an English speaker would need them, before accents are dropped.
_RESPELLINGS = str.maketrans({"ñ": "ny", "š": "sh", "č": "ch", "ć": "ch", "ž": "zh", "ş": "sh"})
# Names from most languages keep the vowels of Latin, and careful newsreaders say them so.
_LATIN = {
    **{"a": "AA", "e": "EH", "i": "IY", "o": "OW", "u": "UW", "y": "IY", "ai": "AY", "ei": "EY"},
    **{"au": "AW", "ou": "UW", "ee": "IY", "oo": "UW", "ch": "CH", "sh": "SH", "zh": "ZH"},
    **{"kh": "K", "ph": "F", "th": "T", "ck": "K", "c": "K", "h": "HH", "j": "JH", "q": "K"},
    **{"x": "K S", "'": ""},
}
# French, pinyin, Spanish, and German or Polish: a sign of each, and how to respell it for `_LATIN`.
_FOREIGN = {
    "(ot|et|ier|ois|eau|aux|ault|aud)$": (
        *(("ch", "sh"), ("j|g(?=[ei])", "zh"), ("qu", "k"), ("ois?", "wa"), ("gn", "ny")),
        *(("ot$|e?au(x|lt|d)?", "o"), ("e[tr]$", "ei"), ("c(?=[ei])", "s")),
    ),
    "^(x|zh)|x[iu]|q[^u]": (("x", "sh"), ("q", "ch"), ("zh", "j"), ("ao", "au"), ("ou", "o")),
    "j.*[aoz]s?$|ll[aeo]": (("^h", ""), ("j|g(?=[ei])", "h"), ("ll", "y"), ("qu", "k"), ("z", "s")),
    "sch|[sc]z|w(icz|ski|ska)": (
        *(("sch|sz", "sh"), ("cz", "ch"), ("w", "v"), ("ei", "ai"), ("j", "y")),
    ),
}
_FOREIGN_COST = 0.7
_GUESS_WEIGHT = 0.5
_UNLIKELY = 1.5


def best_combinations(
    choices: Iterable[Sequence[tuple[tuple[T, ...], float]]], between: tuple[T, ...] = ()
) -> list[tuple[tuple[T, ...], float]]:
    """Join one choice from each list, and keep the cheapest results."""
    found: list[tuple[tuple[T, ...], float]] = [((), 0.0)]
    for options in choices:
        joined = [
            (head + (between if head else ()) + tail, cost + more)
            for head, cost in found
            for tail, more in options
        ]
        found = cheapest(joined)
    return found


def cheapest(options: Iterable[tuple[T, float]]) -> list[tuple[T, float]]:
    """Return up to `MAX_VARIANTS` distinct options, each at its lowest cost, cheapest first."""
    best: dict[T, float] = {}
    for option, cost in sorted(options, key=lambda pair: pair[1]):
        best.setdefault(option, cost)
    return list(best.items())[:MAX_VARIANTS]


def _spelt_out(letters: str) -> Phones:
    names = [("EY",) if letter == "a" else lexicon.look_up(letter)[0] for letter in letters]
    return tuple(phone for name in names for phone in (BOUNDARY, *name))[1:]


def _latin(word: str) -> Phones:
    word = re.sub(r"([^aeiou])\1", r"\1", word)
    pieces = re.findall("|".join(key for key in _LATIN if len(key) == 2) + "|.", word)
    sounds = [
        "Y"
        if piece == "y" and following[:1] in tuple("aeiou")
        else _LATIN.get(piece, piece.upper())
        for piece, following in zip(pieces, [*pieces[1:], ""], strict=True)
    ]
    return tuple(" ".join(sounds).split())


def _foreign(word: str) -> list[Variant]:
    """Where the spelling hints at a language, say the word as a newsreader would say that one."""
    variants = []
    for hint, rules in _FOREIGN.items():
        if re.search(hint, word):
            respelt = word
            for old, new in rules:
                respelt = re.sub(old, new, respelt)
            variants.append((_latin(respelt), _FOREIGN_COST))
    return variants


def _compounds(word: str) -> list[Variant]:
    """Names such as FutureLearn are two words run together, and are often heard as two."""
    pairs = [
        (lexicon.look_up(word[:i]), lexicon.look_up(word[i:])) for i in range(4, len(word) - 3)
    ]
    return [((*head[0], *tail[0]), 0.5) for head, tail in pairs if head and tail]


def word_variants(word: str) -> list[Variant]:
    """Return the ways to say one lower-case word. Its case would say nothing: users type either."""
    variants = [(phones, 0.0) for phones in lexicon.look_up(word)]
    if not variants and word.endswith("'s"):
        for phones, cost in word_variants(word[:-2]):
            hissing = phones[-1] in ("S", "Z", "SH", "ZH", "CH", "JH")
            voiceless = phones[-1] in ("P", "T", "K", "F", "TH")
            variants.append(
                (phones + (("IH", "Z") if hissing else ("S" if voiceless else "Z",)), cost)
            )
    elif not variants:
        if re.search("[aeiouy]", word) or len(word) > 6:
            variants += [(p, _GUESS_WEIGHT * cost) for p, cost in g2p.guess(word, 6)]
            variants += [*_compounds(word), (_latin(word), _UNLIKELY), *_foreign(word)]
        if len(word) <= 6:
            variants.append(
                (_spelt_out(word.replace("'", "")), 0.0 if len(word) <= 4 else _UNLIKELY)
            )
        # An acronym run into a word, as in "voanews" or "bbcworld".
        for cut in (2, 3):
            if (
                len(word) >= cut + 4
                and word[:cut].isalpha()
                and (rest := lexicon.look_up(word[cut:]))
            ):
                variants.append(((*_spelt_out(word[:cut]), BOUNDARY, *rest[0]), _UNLIKELY))
    elif 2 <= len(word) <= 3 and word.isalpha():
        variants.append((_spelt_out(word), _UNLIKELY))
    for phrase in _ABBREVIATIONS.get(word, ()):
        variants += _phrase_variants(phrase)
    return cheapest((phones, cost) for phones, cost in variants if phones)


def _phrase_variants(phrase: str) -> list[Variant]:
    return best_combinations(map(word_variants, phrase.split()), (BOUNDARY,))


def _token_variants(token: str) -> list[Variant]:
    if token[-1] == "." and token[0].isalpha():
        return [(_spelt_out(token.replace(".", "")), 0.0)]
    if re.search("[0-9]", token):
        return cheapest(
            (phones, cost + 0.2 * rank)
            for rank, phrase in enumerate(spoken_numbers(token))
            for phones, cost in _phrase_variants(phrase)[:2]
        )
    return word_variants(_SYMBOLS.get(token, token))


def tokens(text: str) -> list[str]:
    """Split into lower-case words and numbers, without accents."""
    kept = "".join(letter if letter in "£€¥" else anyascii(letter) for letter in text.lower())
    return [match[0] for match in _TOKEN.finditer(kept.lower().replace("`", "'"))]


def pronunciations(text: str, own: Mapping[str, list[Phones]]) -> list[Variant]:
    """Return the likeliest ways to say `text`. `own` adds the user's, keyed by joined tokens."""
    words = tokens(text)
    respelt = tokens(text.lower().translate(_RESPELLINGS))
    choices = []
    for word, other in zip(words, respelt if len(respelt) == len(words) else words, strict=True):
        mine = [(phones, 0.0) for phones in own.get(word, [])]
        accented = _token_variants(other) if other != word else []
        choices.append(cheapest([*mine, *_token_variants(word), *accented]))
    # "$5 million" is said "five million dollars".
    for index, word in enumerate(words[:-1]):
        if word[0] in "$£€¥" and words[index + 1] in ("thousand", "million", "billion", "trillion"):
            money = _token_variants(f"{word} {words[index + 1]}")
            choices[index : index + 2] = [money, [((), 0.0)]]
    whole = [(phones, 0.0) for phones in own.get(" ".join(words), [])]
    spoken = best_combinations((c for c in choices if c and c[0][0]), (BOUNDARY,))
    return [(phones, cost) for phones, cost in cheapest([*whole, *spoken]) if phones]
