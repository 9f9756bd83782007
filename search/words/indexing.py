"""The terms under which an utterance is indexed: its spellings, its sounds and its keypad words."""

import re
from collections.abc import Iterable, Iterator

from earmark.models.phones import BOUNDARY, ENGLISH_VOWELS, JAPANESE_VOWELS
from earmark.models.text import japanese, keypad, lexicon
from earmark.models.text.japanese import is_japanese
from earmark.models.text.kana import hiragana, is_kana
from earmark.models.text.keypad import LAYOUTS
from earmark.models.text.tokenisation import plain_tokens, topic_word
from earmark.search.storage.words.transcripts import IndexEntry
from earmark.search.types import Utterance, Word

_CONSONANT_KEYS = {
    phone: key
    for key, phones in zip(
        "ptkfsxnlrwyh",
        "P B,T D,K G,F V TH DH,S Z,SH ZH CH JH,M N NG,L,R ER,W,Y,HH".split(","),
        strict=True,
    )
    for phone in phones.split()
}


def language_of(utterances: Iterable[Utterance]) -> str:
    """Return the language that most of them are written in."""
    votes = [is_japanese(utterance.text) for utterance in utterances]
    return "ja" if 2 * sum(votes) > len(votes) else "en"


def sound_keys(phones: Iterable[str], language: str) -> list[str]:
    """Return tokens that are the same for words that sound alike.

    An English word keeps its consonants without their voicing, and a mark for each run of vowels.
    Japanese has no spaces, so each mora is a token, and lengths are dropped.
    """
    if language == "ja":
        ends = (*JAPANESE_VOWELS, "nn")
        keys = (p.lower() + " " * (p in ends) for p in phones if p not in (":", "q", BOUNDARY))
        return "".join(keys).split()
    keys = (
        " " if p == BOUNDARY else "a" * (p in ENGLISH_VOWELS) + _CONSONANT_KEYS.get(p, "")
        for p in phones
    )
    return re.sub(r"(\w)\1+", r"\1", "".join(keys)).split()


def phones_of(words: Iterable[Word]) -> list[str]:
    """Return the words' phones, with a boundary after each word."""
    return [phone for word in words for phone in (*word.sounds.split(), BOUNDARY)]


def _new_spellings(utterance: Utterance, language: str) -> Iterator[str]:
    """Yield the words that the keypad could not offer otherwise."""
    layout = LAYOUTS[language]
    for word in utterance.candidates[0].words:
        if language == "en":
            tokens = (token.removesuffix("'s") for token in plain_tokens(word.text, language))
            yield from (token for token in tokens if token.isalpha() and not lexicon.look_up(token))
        elif noun := topic_word(word.text, language):
            if not (is_kana(noun) or word.sounds):  # It had no reading.
                continue
            kana = hiragana(noun if is_kana(noun) else japanese.spelt_in_kana(noun))
            digits = layout.digits_of(kana)
            if len(digits) == len(kana) > 1 and kana not in keypad.known_words(layout, digits):
                yield kana


def index_entry(utterance: Utterance) -> IndexEntry:
    """Return an utterance with the terms of all its hypotheses, ready to be stored."""
    hypotheses, language = utterance.heard, language_of([utterance])
    words = (" ".join(plain_tokens(each.text, language)) for each in hypotheses)
    sounds = (" ".join(sound_keys(phones_of(each.words), language)) for each in hypotheses)
    digits_of = LAYOUTS[language].digits_of
    return IndexEntry(
        utterance,
        "\n".join(dict.fromkeys(words)),
        "\n".join(dict.fromkeys(sounds)),
        [(digits_of(word), word) for word in _new_spellings(utterance, language)],
    )
