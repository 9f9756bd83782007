"""Running text as words: where they part, how they sound, and which of them carry a topic."""

import re
import unicodedata
from contextlib import suppress
from functools import lru_cache

from earmark.models.errors import QueryError
from earmark.models.phones import Phones
from earmark.models.text import english, japanese
from earmark.models.text.en.british import american
from earmark.models.text.ja import numerals
from earmark.models.text.kana import hiragana, is_kana, kana_phones
from earmark.models.text.kanji import fold_kanji

_MAX_WORD = 40
_FUNCTION_WORDS = frozenset(
    """
    about above across after again against ago all almost along already also although always am
    among and another any anyone anything are around away back because been before began being
    between both but called came can cannot come comes could did does doing done down during each
    either else enough even ever every few first for from get gets getting give given goes going
    gone good got had has have having her here hers herself him himself his how however including
    into its itself just know known last later less let like little long look made make makes
    making many may maybe mean means might more most mr mrs much must myself near need never new
    next nor not nothing now off often okay old once one ones only onto other others our out over
    own part people per perhaps put quite rather really right said same say saying says see seen
    several shall she should since some someone something sometimes soon still such take than
    that the their them themselves then there these they thing things think this those though
    three through thus time times today told too took two under until upon use used uses using
    very want was way well went were what when where whether which while who whom whose why will
    with within without would year years yes yet you your four five six seven eight nine ten
    """.split()
)
_JAPANESE_NOUN = "[ァ-ヶ][ァ-ヶー]+|[一-鿿][一-鿿々]+"
_SCRIPT_RUN = re.compile(
    r"\W*(?:[ぁ-ゖー]+|[ァ-ヶー]+|\d[\d,.]*|[A-Za-z]+|[^\Wぁ-ヶー\dA-Za-z]+)\W*"
)


def _japanese_words(text: str) -> list[tuple[str, Phones]]:
    words: list[tuple[str, Phones]] = []
    position = 0
    for surface, reading in japanese.tagged(text):
        end = text.index(surface, position) + len(surface)
        written, position = text[position:end], end
        if words and not any(letter.isalnum() for letter in surface):
            words[-1] = words[-1][0] + written, words[-1][1]
            continue
        phones = kana_phones(reading) if is_kana(reading) else ()
        with suppress(QueryError):
            phones = phones or japanese.sentence_phones(unicodedata.normalize("NFKC", surface))
        words.append((written, phones))
    return words


@lru_cache(4096)
def _english_sounds(word: str) -> Phones:
    variants = english.pronunciations(word[:_MAX_WORD], {})
    return variants[0][0] if variants else ()


def _runs_of_script(text: str) -> list[tuple[str, Phones]]:
    words = []
    for run in _SCRIPT_RUN.findall(text):
        phones: Phones = ()
        with suppress(QueryError):
            phones = japanese.pronunciations(unicodedata.normalize("NFKC", run))[0][0]
        words.append((run, phones))
    return words


def sounded_words(text: str, language: str, *, lenient: bool = False) -> list[tuple[str, Phones]]:
    """Cut text into words that join up to it again, each with its likeliest sounds.

    If `lenient`, Japanese needs no dictionary: it is cut where its script changes, and kanji are
    left without sounds.
    """
    if language == "ja":
        is_readable = japanese.has_dictionary() or not lenient
        return _japanese_words(text) if is_readable else _runs_of_script(text)
    words = re.findall(r"\s*(?:[^\s-]+-*|-+)", text)
    return [(word, _english_sounds(word.strip().lower())) for word in words]


def plain_tokens(text: str, language: str) -> list[str]:
    """Return what is compared when spelling counts: words, or for Japanese single characters."""
    text = unicodedata.normalize("NFKC", text)
    if language == "ja":
        return [letter for letter in hiragana(text.lower()) if letter.isalnum()]
    return [token.replace(".", "") for token in english.tokens(text)]


def comparable(token: str, language: str) -> str:
    """Return one of `plain_tokens` in the form that its other spellings share."""
    if language == "ja":
        return fold_kanji(token)
    return re.sub(r"(?<=\d)(?:st|nd|rd|th)$", "", token) if token[0].isdigit() else american(token)


def written_forms(text: str, language: str) -> list[list[str]]:
    """Return the `plain_tokens` of a term as typed, and then as a transcript may write it."""
    if language == "ja":
        plain = unicodedata.normalize("NFKC", text)
        others = [fold_kanji(plain), *numerals.rewritten(fold_kanji(plain))]
    else:
        others = english.wordings(text)
    forms = [plain_tokens(each, language) for each in (text, *others)]
    if language == "en":
        forms.insert(1, [american(token) for token in forms[0]])
    return [list(form) for form in dict.fromkeys(map(tuple, forms)) if form]


def topic_word(word: str, language: str) -> str | None:
    """Return the form that a word is counted under, unless it says nothing about a topic."""
    word = unicodedata.normalize("NFKC", word)
    if language == "ja":
        found = re.fullmatch(_JAPANESE_NOUN, re.sub(r"\W", "", word))
        return found[0] if found else None
    word = re.sub(r"^\W+|['’]s\W*$|\W+$", "", word.lower())
    if not word.isalpha() or not 3 <= len(word) <= _MAX_WORD or word in _FUNCTION_WORDS:
        return None
    return re.sub("(?<=..)ies$", "y", word) if word.endswith("ies") else _singular(word)


def _singular(word: str) -> str:
    return word[:-1] if len(word) > 3 and word[-1] == "s" and word[-2] not in "siu" else word
