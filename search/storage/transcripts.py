"""Stored transcripts, with the index of their words by spelling, by sound and by keypad."""

import math
import re
from collections.abc import Iterable, Iterator

from earmark.models.phones import BOUNDARY, ENGLISH_VOWELS, JAPANESE_VOWELS
from earmark.models.text import japanese, keypad, lexicon
from earmark.models.text.kana import hiragana, is_kana
from earmark.models.text.keypad import LAYOUTS
from earmark.models.text.tokenisation import plain_tokens, topic_word
from earmark.search.storage.database import Store
from earmark.search.types import Recording
from earmark.search.words.utterance import Utterance, Word, decode, encode, language_of

Insertion = tuple[str, tuple[object, ...]]

MAX_UTTERANCE_SECONDS = 60
_CONSONANT_KEYS = {
    phone: key
    for key, phones in zip(
        "ptkfsxnlrwyh",
        "P B,T D,K G,F V TH DH,S Z,SH ZH CH JH,M N NG,L,R ER,W,Y,HH".split(","),
        strict=True,
    )
    for phone in phones.split()
}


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
    return [phone for word in words for phone in (*word.sounds.split(), BOUNDARY)]


def _new_spellings(utterance: Utterance, language: str) -> Iterator[str]:
    """Yield the words that the keypad could not offer otherwise."""
    layout = LAYOUTS[language]
    for word in utterance.candidates[0].words:
        if language == "en":
            tokens = (token.removesuffix("'s") for token in plain_tokens(word.text, language))
            yield from (token for token in tokens if token.isalpha() and not lexicon.look_up(token))
        elif noun := topic_word(word.text, language):
            kana = hiragana(noun if is_kana(noun) else japanese.spelt_in_kana(noun))
            digits = layout.digits_of(kana)
            if len(digits) == len(kana) > 1 and kana not in keypad.known_words(layout, digits):
                yield kana


def insertions(recording: Recording, utterances: Iterable[Utterance]) -> Iterator[Insertion]:
    """Yield SQL with its values, so that the work can be done before a transaction begins."""
    for utterance in utterances:
        candidates, language = utterance.candidates, language_of([utterance])
        words = (" ".join(plain_tokens(candidate.text, language)) for candidate in candidates)
        sounds = (" ".join(sound_keys(phones_of(c.words), language)) for c in candidates)
        stored = encode(candidates), *("\n".join(dict.fromkeys(each)) for each in (words, sounds))
        yield (
            "INSERT INTO utterances VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
            (recording.id, utterance.start, utterance.end, utterance.chosen, *stored),
        )
        for word in _new_spellings(utterance, language):
            row = LAYOUTS[language].digits_of(word), word, recording.id
            yield "INSERT OR IGNORE INTO spellings VALUES (?, ?, ?)", row


def utterance_of(start: float, end: float, chosen: int, candidates: bytes) -> Utterance:
    return Utterance(start, end, decode(candidates), chosen)


def utterances_of(
    store: Store, recording_id: int, start: float = 0.0, end: float = math.inf
) -> list[Utterance]:
    """Return those that reach in between two times."""
    rows = store.rows(
        "SELECT start, end, chosen, candidates FROM utterances"
        " WHERE recording = ? AND start BETWEEN ? AND ? AND end >= ? ORDER BY start, id",
        *(recording_id, start - MAX_UTTERANCE_SECONDS, end, start),
    )
    return [utterance_of(*row) for row in rows]


def save_choices(store: Store, recording_id: int, choices: list[int]) -> None:
    sql = "SELECT id, chosen FROM utterances WHERE recording = ? ORDER BY start, id"
    for (number, chosen), choice in zip(store.rows(sql, recording_id), choices, strict=False):
        if chosen != choice:
            store.rows("UPDATE utterances SET chosen = ? WHERE id = ?", choice, number)


def has_words(store: Store) -> bool:
    return bool(store.value("SELECT 1 FROM utterances LIMIT 1"))


def heard_spellings(store: Store, digits: str, count: int, *, longer: bool = False) -> list[str]:
    """Return transcribed words that the digits spell, or with `longer` that they begin."""
    limits = (digits + "0", digits + ":") if longer else (digits, digits)
    rows = store.rows(
        "SELECT word FROM (SELECT word FROM spellings WHERE digits BETWEEN ? AND ? LIMIT 2000)"
        " GROUP BY word ORDER BY count(*) DESC LIMIT ?",
        *(*limits, count),
    )
    return [word for (word,) in rows]


def untranscribed(store: Store, *, troubled: bool = False) -> list[int]:
    """Return ids, newest first, but in runs that go forward so that stories carry across pieces."""
    rows = store.rows(
        "SELECT id FROM recordings LEFT JOIN transcripts ON recording = id"
        " WHERE NOT growing AND finished IS NOT 1 AND (? OR problem IS NULL)"
        " ORDER BY id / 32 DESC, id",
        troubled,
    )
    return [number for (number,) in rows]


def transcribed_seconds(store: Store) -> float:
    return round(float(store.value("SELECT total(seconds) FROM transcripts")), 2)
