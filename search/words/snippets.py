"""The transcribed words around a time, for the length of one search."""

from bisect import bisect
from collections.abc import Iterator
from dataclasses import replace
from difflib import SequenceMatcher
from functools import lru_cache
from itertools import groupby, product

from earmark.models.phones import PHONES
from earmark.search.detection.match import Match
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
    """Return a hit's words. Their times differ a little from the track's, so compare sounds."""
    wanted = SequenceMatcher(None, "", [PHONES[phone] for phone in sounds], autojunk=False)

    def likeness(run: tuple[int, int]) -> float:
        wanted.set_seq1([phone for word in words[slice(*run)] for phone in word.sounds.split()])
        return wanted.ratio()

    runs = product((start, start + 1), (end, end - 1, min(end + 1, len(words))))
    return max((run for run in runs if run[0] < run[1]), key=likeness)


def _run_at(words: list[Word], start: float, end: float, sounds: bytes) -> tuple[int, int] | None:
    shares = [overlap(word, start, end) for word in words]
    least = 0 if sounds else max([0, *shares]) / 2
    inside = [index for index, share in enumerate(shares) if share > least]
    return _likest_run(words, inside[0], inside[-1] + 1, sounds) if inside else None


def _text(words: list[Word]) -> str:
    return "".join(word.text for word in words)


def _between(words: list[Word], room: int) -> str:
    """Return the words between two marks, without their middle if they are many."""
    head, tail = _fitting(words, room), _fitting(words[::-1], room)[::-1]
    if len(head) + len(tail) + 2 >= len(words):
        return _text(words)
    return _text(head) + " " * words[0].text.startswith(" ") + "…" + _text(tail)


def _with_marks(hit: Hit, near: list[Utterance], places: list[tuple[float, float, bytes]]) -> Hit:
    """Each place is a start, an end, and the sounds that were searched for there."""
    sources = [each.source for each in near for _ in each.words]
    words = [word for utterance in near for word in utterance.words]
    if not (runs := sorted(filter(None, (_run_at(words, *place) for place in places)))):
        return hit
    room = _SNIPPET_CHARACTERS[any(word.text[:1] == " " for word in words)] // min(len(runs), 2)
    done, marks = runs[0][0], []
    text = _text(_fitting(words[:done][::-1], room)[::-1])
    for start, end in runs:
        text += _between(words[done:start], room)
        if term := _text(words[max(start, done) : end]):
            letters = [index for index, letter in enumerate(term) if letter.isalnum()] or [0]
            marks.append((len(text) + letters[0], len(text) + letters[-1] + 1))
        text, done = text + term, max(end, done)
    snippet = (text := text + _text(_fitting(words[done:], room))).lstrip()
    cut = len(text) - len(snippet)
    marks = [(max(start - cut, 0), end - cut) for start, end in marks] or [(0, 0)]
    marked, source = (marks[0][0], marks[-1][1]), sources[runs[0][0]]
    return replace(hit, snippet=snippet, marked=marked, marks=tuple(marks), words_from=source)


def with_snippet(hit: Hit, near: list[Utterance], sounds: bytes = b"") -> Hit:
    """Add the words around a hit. Without the `sounds` searched for, time alone marks its own."""
    return _with_marks(hit, merged(near), [(hit.start, hit.end, sounds)])


def shifted(utterances: list[Utterance], seconds: float) -> Iterator[Utterance]:
    """Yield utterances with some seconds added to all their times."""
    for each in utterances:
        candidates = [
            Hypothesis(
                score, [w._replace(start=w.start + seconds, end=w.end + seconds) for w in words]
            )
            for score, words in each.candidates
        ]
        yield replace(
            each, start=each.start + seconds, end=each.end + seconds, candidates=candidates
        )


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

    def _with_chapter(self, hit: Hit) -> Hit:
        keywords = self._transcripts.keywords_at(hit.recording_id, hit.start)
        return replace(hit, chapter=hit.chapter or ", ".join(keywords) or None)

    def described(self, hit: Hit, sounds: bytes) -> Hit:
        """Add the snippet and the chapter. `sounds` are those that were searched for."""
        near = self.near(hit.recording_id, hit.start - _SNIPPET_SECONDS, hit.end + _SNIPPET_SECONDS)
        return with_snippet(self._with_chapter(hit), near, sounds)

    def described_loosely(self, hit: Hit, parts: list[tuple[Match, bytes]]) -> Hit:
        """Like `described`, with a mark for each word's match. Those may lie in two pieces."""
        places, origins, near = [], {}, list[Utterance]()
        for part, sounds in parts:
            start = hit.start + parts[0][0].seconds_to(part)
            places.append((start, start + part.end - part.start, sounds))
            origins[part.recording_id] = start - part.start
        for recording, origin in origins.items():
            reach = hit.start - _SNIPPET_SECONDS - origin, hit.end + _SNIPPET_SECONDS - origin
            near += shifted(merged(self.near(recording, *reach)), origin)
        return _with_marks(self._with_chapter(hit), near, places)
