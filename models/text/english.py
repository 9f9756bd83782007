"""English text to pronunciations: words, names, numbers, years and acronyms."""

import re
import unicodedata
from collections.abc import Mapping
from functools import cache
from typing import TypeVar

from anyascii import anyascii

from earmark.models.phones import BOUNDARY, Phones
from earmark.models.text import g2p, lexicon
from earmark.models.text.en import abbreviations, headlines
from earmark.models.text.en.british import american
from earmark.models.text.numbers import NUMBER, spoken_numbers
from earmark.models.text.variants import (
    MAX_VARIANTS,
    Variant,
    Wording,
    best_combinations,
    cheapest,
    joined_wordings,
    ranked,
)

T = TypeVar("T")

_TOKEN = re.compile(rf"{NUMBER}|(?:[A-Za-z]\.){{2,}}|[A-Za-z]+(?:'[A-Za-z]+)*|[&+@=]")
_WORDING_TOKEN = re.compile(rf"[0-9]+(?:st|nd|rd|th)'?s|{NUMBER}|[a-z][a-z.']*")
# Words for numbers, units and titles that the lexicon lacks.
_UNLISTED = {
    "nought": "N AO T",
    "noughties": "N AO T IY Z",
    "leftenant": "L EH F T EH N AH N T",
    "amps": "AE M P S",
    "megs": "M EH G Z",
    "reais": "R EY AY SH",
    "hryvnia": "R IH V N IY AH",
    "lakh": "L AA K",
    "crore": "K R AO R",
}
# How transcripts write amounts.
_AMOUNT = r"([\d,.]+(?: (?:m|b|tr)illion)?)"
_SIGNS = [
    *((f"{_AMOUNT} {name}s?", rf"{sign}\1") for name, sign in (("dollar", "$"), ("pound", "£"))),
    (f"{_AMOUNT} euros?", r"€\1"),
    (r"(?<=\d) percent", "%"),
]
_PREFIXES = {
    **{"nano": "N AE N OW", "micro": "M AY K R OW", "milli": "M IH L AH", "centi": "S EH N T AH"},
    **{"deci": "D EH S AH", "hecto": "HH EH K T OW", "kilo": "K IH L AH", "mega": "M EH G AH"},
    **{"giga": "G IH G AH", "tera": "T EH R AH"},
}
_METRIC = re.compile(
    f"({'|'.join(_PREFIXES)})"
    "((?:watt|volt|amp|bit|byte|pixel|liter|meter|second|joule|bar|calorie|ton|pascal|sievert)s?"
    "|hertz)"
)
# These letters are respelt as an English speaker would say them, before accents are dropped.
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
_NUMBER_RANK_COST = 0.2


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


def _listed(word: str) -> list[Phones]:
    """Return the pronunciations that need no guess."""
    if word in _UNLISTED:
        return [tuple(_UNLISTED[word].split())]
    if not (found := lexicon.look_up(word)) and (metric := _METRIC.fullmatch(word)):
        prefix, unit = tuple(_PREFIXES[metric[1]].split()), metric[2]
        plurals = map(_with_s, lexicon.look_up(unit[:-1]) if unit[-1] == "s" else ())
        return [prefix + phones for phones in lexicon.look_up(unit) or plurals]
    return found


def _with_s(phones: Phones) -> Phones:
    if phones[-1] in ("S", "Z", "SH", "ZH", "CH", "JH"):
        return (*phones, "IH", "Z")
    return (*phones, "S" if phones[-1] in ("P", "T", "K", "F", "TH") else "Z")


def _as_spelt(word: str) -> list[Variant]:
    word = american(word)
    variants = [(phones, 0.0) for phones in _listed(word)]
    if not variants and word.endswith("'s"):
        variants = [(_with_s(phones), cost) for phones, cost in _as_spelt(word[:-2])]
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
    return cheapest((phones, cost) for phones, cost in variants if phones)


def word_variants(word: str) -> list[Variant]:
    """Return the ways to say one lower-case word. Case is ignored, since users type either."""
    phrases = abbreviations.CERTAIN.get(word, ())
    full = (best_combinations(map(_token_variants, p.split()), (BOUNDARY,)) for p in phrases)
    return cheapest([*_as_spelt(word), *(variant for each in full for variant in each)])


def respelt(text: str) -> list[Variant]:
    """Return the ways to say syllables that spell out a sound. None is an abbreviation."""
    found = best_combinations(map(_as_spelt, tokens(text)), (BOUNDARY,))
    # Nor is "ah" the letters A and H.
    return [(phones, cost) for phones, cost in found if cost < found[0][1] + _UNLIKELY]


def _token_variants(token: str) -> list[Variant]:
    """Return the ways to say a word, or letters with a full stop after each."""
    if "." not in token:
        return _as_spelt(token)
    letters, _, ending = token.rpartition(".")
    phones = _spelt_out(letters.replace(".", ""))
    return [(_with_s(phones) if ending else phones, 0.0)]


def tokens(text: str) -> list[str]:
    """Split into lower-case words and numbers, without accents."""
    kept = "".join(letter if letter in "£€¥" else anyascii(letter) for letter in text.lower())
    return [match[0] for match in _TOKEN.finditer(kept.lower().replace("`", "'"))]


def _in_words(wording: str) -> list[Wording]:
    """Write out the numbers of a wording."""
    return joined_wordings(
        ranked(spoken_numbers(token), _NUMBER_RANK_COST)
        if re.search("[0-9]", token)
        else [(token, 0)]
        for token in _WORDING_TOKEN.findall(wording)
    )


def _spoken(stretch: headlines.TextStretch) -> list[Wording]:
    """Return a stretch's wordings in words, with the first form of each before any second form."""
    forms = [[(w, cost + more) for w, more in _in_words(text)] for text, cost in stretch.wordings]
    return _varied(forms)


def _varied(forms: list[list[tuple[T, float]]]) -> list[tuple[T, float]]:
    """Keep the best option of each list while there is room, and then the cheapest of the rest."""
    best = cheapest(each[0] for each in forms if each)[: MAX_VARIANTS - 2]
    taken = dict(best)
    others = cheapest(option for each in forms for option in each if option[0] not in taken)
    return cheapest([*best, *others[: MAX_VARIANTS - len(best)]])


def wordings(text: str) -> list[str]:
    """Return the likeliest ways to write `text` out: with its numbers in digits, then in words."""
    found = list(headlines.stretches(text))
    in_digits = [text for text, _ in joined_wordings(stretch.wordings for stretch in found)]
    with_signs = in_digits[0]
    for said, written in _SIGNS:
        with_signs = re.sub(said, written, with_signs)
    return [with_signs, *in_digits, *(text for text, _ in joined_wordings(map(_spoken, found)))]


def is_guessed(text: str) -> bool:
    """Say whether some word is in no dictionary. A taught one counts, as it keeps its guesses."""
    words = (
        word for stretch in headlines.stretches(text) for word in stretch.wordings[0][0].split()
    )
    return any(word.isalpha() and not _listed(american(word)) for word in words)


def pronunciations(text: str, own: Mapping[str, list[Phones]]) -> list[Variant]:
    """Return the likeliest ways to say `text`. `own` adds the user's, keyed by joined tokens."""
    words = tokens(unicodedata.normalize("NFKC", text))
    plain = tokens(unicodedata.normalize("NFKC", text).lower().translate(_RESPELLINGS))
    accented = dict(zip(words, plain, strict=True)) if len(words) == len(plain) else {}

    def mine(key: str) -> list[Variant]:
        return [(phones, 0.0) for phones in own.get(key, [])]

    @cache
    def sounds(word: str) -> list[Variant]:
        if word not in words and (listed := _listed(word)):  # such as "of", which is never "O.F."
            return [*mine(word), *((phones, 0.0) for phones in listed)]
        other = accented.get(word, word)
        more = _token_variants(other) if other != word and other.isalpha() else []
        return cheapest([*mine(word), *_token_variants(word), *more])

    def said(wording: str, cost: float) -> list[Variant]:
        found = best_combinations(map(sounds, wording.split()), (BOUNDARY,))
        return [(phones, cost + more) for phones, more in found]

    # For each stretch, the ways to say each of its wordings.
    choices = []
    for stretch in headlines.stretches(text):
        parts, spoken = tokens(stretch.written), _spoken(stretch)
        if len(parts) > 1 and any(part in own for part in parts):
            spoken = [*_in_words(" ".join(parts))[:2], *spoken]
        taught = mine(" ".join(parts))
        choices.append([taught] * bool(taught) + [said(*each) for each in spoken])
    whole = mine(" ".join(words))
    return [(phones, cost) for phones, cost in cheapest([*whole, *_joined(choices)]) if phones]


def _joined(choices: list[list[list[Variant]]]) -> list[Variant]:
    """Join the stretches, so that one wording's many pronunciations don't crowd out the others."""
    indexed = ([((i,), ways[0][1]) for i, ways in enumerate(stretch)] for stretch in choices)
    forms = []
    for picked, _ in best_combinations(indexed):
        ways = [stretch[index] for stretch, index in zip(choices, picked, strict=True)]
        unsaid = sum(each[0][1] for each in ways if not each[0][0])
        found = best_combinations((each for each in ways if each[0][0]), (BOUNDARY,))
        forms.append([(phones, cost + unsaid) for phones, cost in found])
    return _varied(forms)
