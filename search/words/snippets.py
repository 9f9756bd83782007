"""The transcribed words around a time, for the length of one search."""

from bisect import bisect
from collections.abc import Iterator
from dataclasses import replace
from difflib import SequenceMatcher
from functools import lru_cache
from itertools import groupby, product

from earmark.models.phones import PHONES
from earmark.search.query.filters import Spans
from earmark.search.storage.words.transcripts import IndexColumn, Transcripts
from earmark.search.types import Hit, Hypothesis, Utterance, Word, overlap

_SNIPPET_SECONDS = 4.0
_SNIPPET_CHARACTERS = {True: 38, False: 18}  # on each side, by whether the words have spaces
_CACHED = 128


def merged(utterances: list[Utterance]) -> list[Utterance]:
    """Return utterances in order, without those of Whisper's words that captions cover."""
    captions = [each for each in utterances if each.source == "captions"]
    if len(captions) in (0, len(utterances)):
        return utterances
    starts, kept = [each.start for each in captions], []

    def is_covered(word: Word) -> bool:
        index = bisect(starts, word.end)
        return any(overlap(word, c.start, c.end) > 0.3 for c in captions[max(index - 2, 0) : index])

    for each in utterances:
        if each.source == "captions" or not any(map(is_covered, each.words)):
            kept.append(each)
            continue
        for is_hidden, run in groupby(each.words, is_covered):
            if not is_hidden and (words := list(run)):
                kept.append(Utterance(words[0].start, words[-1].end, [Hypothesis(0.0, words)]))
    return sorted(kept, key=lambda each: each.start)


def _fitting(words: list[Word], characters: int) -> list[Word]:
    total = 0
    return [word for word in words if (total := total + len(word.text)) <= characters]


def _likest_run(words: list[Word], start: int, end: int, sounds: bytes) -> tuple[int, int]:
    """Return a hit's words. The two tiers' times differ a little, so its edges go by sound."""
    wanted = SequenceMatcher(None, "", [PHONES[phone] for phone in sounds], autojunk=False)

    def likeness(run: tuple[int, int]) -> float:
        wanted.set_seq1([phone for word in words[slice(*run)] for phone in word.sounds.split()])
        return wanted.ratio()

    runs = product((start, start + 1), (end, end - 1, min(end + 1, len(words))))
    return max((run for run in runs if run[0] < run[1]), key=likeness)


def with_snippet(hit: Hit, near: list[Utterance], sounds: bytes = b"") -> Hit:
    """Add the words around a hit. Without the `sounds` searched for, time alone marks its own."""
    near = merged(near)
    sources = [each.source for each in near for _ in each.words]
    words = [word for utterance in near for word in utterance.words]
    shares = [overlap(word, hit.start, hit.end) for word in words]
    least = 0 if sounds else max([0, *shares]) / 2
    if not (inside := [index for index, share in enumerate(shares) if share > least]):
        return hit
    start, end = _likest_run(words, inside[0], inside[-1] + 1, sounds)
    room = _SNIPPET_CHARACTERS[any(word.text[:1] == " " for word in words)]
    parts = _fitting(words[:start][::-1], room)[::-1], words[start:end], _fitting(words[end:], room)
    before, term, after = ("".join(word.text for word in part) for part in parts)
    letters = [index for index, letter in enumerate(term) if letter.isalnum()] or [0]
    snippet = (before + term + after).lstrip()
    offset = len(snippet) - len(term + after)
    marked = max(offset + letters[0], 0), offset + letters[-1] + 1
    return replace(hit, snippet=snippet, marked=marked, words_from=sources[start])


class TranscriptReader:
    """Reads utterances for one search, inside its transaction, and keeps the latest few."""

    def __init__(self, transcripts: Transcripts) -> None:
        self._transcripts = transcripts
        self._read = lru_cache(_CACHED)(transcripts.utterance)

    def near(self, recording: int, start: float, end: float) -> list[Utterance]:
        """Return a recording's utterances that reach in between two times."""
        return list(map(self._read, self._transcripts.utterance_ids(recording, start, end)))

    def holding(
        self, column: IndexColumn, tokens: list[str], spans: Spans | None, count: int
    ) -> Iterator[tuple[int, Utterance]]:
        """Yield the latest utterances that hold `tokens` in a row, with their recordings' ids."""
        found = self._transcripts.search(column, tokens, spans, count) if tokens else []
        yield from ((recording, self._read(number)) for number, recording in found)

    def described(self, hit: Hit, sounds: bytes) -> Hit:
        """Add the snippet and the chapter. `sounds` are those that were searched for."""
        near = self.near(hit.recording_id, hit.start - _SNIPPET_SECONDS, hit.end + _SNIPPET_SECONDS)
        keywords = self._transcripts.keywords_at(hit.recording_id, hit.start)
        return with_snippet(replace(hit, chapter=", ".join(keywords) or None), near, sounds)
