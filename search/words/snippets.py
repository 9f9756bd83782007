"""The transcribed words around a time, for the length of one search."""

import json
from collections.abc import Iterator
from dataclasses import replace
from difflib import SequenceMatcher
from functools import lru_cache
from itertools import product

from earmark.models.phones import PHONES
from earmark.search.detection.search_space import Spans
from earmark.search.storage.database import Store
from earmark.search.storage.transcripts import MAX_UTTERANCE_SECONDS, utterance_of
from earmark.search.types import Hit
from earmark.search.words.utterance import Utterance, Word

_SNIPPET_SECONDS = 4.0
_SNIPPET_CHARACTERS = {True: 38, False: 18}  # on each side, by whether the words have spaces
_CACHED = 128


def overlap(word: Word, start: float, end: float) -> float:
    """Return the share of the shorter of two stretches that the other covers."""
    shared = min(word.end, end) - max(word.start, start) + 0.02
    return shared / (min(word.end - word.start, end - start) + 0.02)


def _fitting(words: list[Word], characters: int) -> list[Word]:
    total = 0
    return [word for word in words if (total := total + len(word.text)) <= characters]


def _likest_run(words: list[Word], start: int, end: int, sounds: bytes) -> tuple[int, int]:
    """The two tiers' times differ a little, so the words at a hit's edges are chosen by sound."""
    wanted = SequenceMatcher(None, "", [PHONES[phone] for phone in sounds], autojunk=False)

    def likeness(run: tuple[int, int]) -> float:
        wanted.set_seq1([phone for word in words[slice(*run)] for phone in word.sounds.split()])
        return wanted.ratio()

    runs = product((start, start + 1), (end, end - 1, min(end + 1, len(words))))
    return max((run for run in runs if run[0] < run[1]), key=likeness)


class TranscriptReader:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._read = lru_cache(_CACHED)(self._utterance)

    def _utterance(self, number: int) -> Utterance:
        sql = "SELECT start, end, chosen, candidates FROM utterances WHERE id = ?"
        return utterance_of(*self._store.rows(sql, number)[0])

    def near(self, recording: int, start: float, end: float) -> list[Utterance]:
        rows = self._store.rows(
            "SELECT id FROM utterances WHERE recording = ? AND start BETWEEN ? AND ? AND end >= ?"
            " ORDER BY start",
            *(recording, start - MAX_UTTERANCE_SECONDS, end, start),
        )
        return [self._read(number) for (number,) in rows]

    def holding(
        self, column: str, tokens: list[str], spans: Spans | None, count: int
    ) -> Iterator[tuple[int, Utterance]]:
        """Yield the latest utterances whose `words` or `sounds` hold these in a row."""
        if not tokens:
            return
        phrase = " ".join(tokens).replace('"', " ")
        rows = self._store.rows(
            "SELECT id, recording FROM utterance_index CROSS JOIN utterances"
            " ON id = utterance_index.rowid WHERE utterance_index MATCH ?1"
            " AND (?2 IS NULL OR +recording IN (SELECT value FROM json_each(?2)))"
            " ORDER BY utterance_index.rowid DESC LIMIT ?3",
            *(f'{column} : "{phrase}"', None if spans is None else json.dumps(list(spans)), count),
        )
        yield from ((recording, self._read(number)) for number, recording in rows)

    def described(self, hit: Hit, sounds: bytes) -> Hit:
        """Add the snippet and the chapter. `sounds` are those that were searched for."""
        near = self.near(hit.recording_id, hit.start - _SNIPPET_SECONDS, hit.end + _SNIPPET_SECONDS)
        words = [word for utterance in near for word in utterance.words]
        chapter = self._store.value(
            "SELECT keywords FROM chapters WHERE recording = ? AND start <= ?"
            " ORDER BY start DESC LIMIT 1",
            *(hit.recording_id, hit.start),
        )
        hit = replace(hit, chapter=", ".join(chapter.split()) if chapter else None)
        inside = [i for i, word in enumerate(words) if overlap(word, hit.start, hit.end) > 0]
        if not inside:
            return hit
        start, end = _likest_run(words, inside[0], inside[-1] + 1, sounds)
        room = _SNIPPET_CHARACTERS[any(word.text[:1] == " " for word in words)]
        parts = (
            _fitting(words[:start][::-1], room)[::-1],
            words[start:end],
            _fitting(words[end:], room),
        )
        before, term, after = ("".join(word.text for word in part) for part in parts)
        letters = [index for index, letter in enumerate(term) if letter.isalnum()] or [0]
        snippet = (before + term + after).lstrip()
        offset = len(snippet) - len(term + after)
        marked = max(offset + letters[0], 0), offset + letters[-1] + 1
        return replace(hit, snippet=snippet, marked=marked)
