"""Storing a recording's captions as its words, a window of cues at a time."""

import logging
import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import groupby, pairwise

from earmark.dsp.captions.cues import Cue
from earmark.dsp.errors import AudioError
from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.search.ingest.caption_files import (
    Gathered,
    add_files,
    cues_of_piece,
)
from earmark.search.ingest.files import index_file
from earmark.search.ingest.recognition import Asked, check_unchanged
from earmark.search.ingest.subtitle_paths import stamp_of_all, subtitle_files
from earmark.search.storage.audio import open_recording
from earmark.search.storage.database import Database
from earmark.search.storage.words.transcripts import IndexEntry
from earmark.search.types import Captions, Hypothesis, Indexed, Progress, Recording, Utterance, Word
from earmark.search.words.caption_words import (
    MAX_CUE_SECONDS,
    MAX_LAG_SECONDS,
    MAX_LEAD_SECONDS,
    Heard,
    heard_in,
)
from earmark.search.words.chapters import divided
from earmark.search.words.corpus import table_for
from earmark.search.words.cue_text import spoken_text, unrolled
from earmark.search.words.indexing import index_entry, language_of
from earmark.search.words.retiming import Timing, timing_of
from earmark.search.words.sentences import ends_sentence, sentence_starts

_MIN_WINDOW_SECONDS, _MAX_WINDOW_SECONDS = 12.0, 30.0
_CONTEXT_CUES = 2
_GOOD_SHARE = 0.5  # Where this much of one source is heard, no other is tried.
_WINDOWS_A_COMMIT = 20
# A live cue waits until the track has passed it by this much.
_SETTLE_SECONDS = 12.0
_log = logging.getLogger("earmark")

_Sources = dict[str, list[Cue]]  # the likeliest first


def _by_source(cues: list[Cue]) -> _Sources:
    sources: _Sources = {}
    for cue in cues:
        sources.setdefault(cue.source, []).append(cue)
    for name, its in sources.items():
        new = unrolled(sorted(its, key=lambda cue: cue.start))
        sources[name] = [cue for cue in new if any(map(str.isalnum, spoken_text(cue.text)))]
    return {name: its for name, its in sources.items() if its}


def _between(cues: list[Cue], start: float, end: float) -> range:
    return range(*(bisect_left(cues, time, key=lambda cue: cue.start) for time in (start, end)))


def _window_end(sources: _Sources, since: float, until: float, *, is_last: bool) -> float | None:
    """Return where the next window ends, after a sentence if it can. None if it has to wait."""
    rests = (cues[_between(cues, since, until).start :][:1] for cues in sources.values())
    first = min((cue.start for rest in rests for cue in rest), default=math.inf)
    if first >= until:
        return None
    cues, latest = next(iter(sources.values())), first + _MAX_WINDOW_SECONDS
    for index in _between(cues, first + _MIN_WINDOW_SECONDS, min(latest, until)):
        if index and ends_sentence(cues[index - 1].text):
            return cues[index].start
    return latest if latest <= until else until if is_last else None


class Captioner:
    """Aligns and stores captions. `on_progress` is called after each window."""

    def __init__(self, database: Database, on_progress: Callable[[], object] = bool) -> None:
        self._database, self._on_progress = database, on_progress
        self._chunks = database.chunk_reader(cached_chunks=3)
        self._table = cache(partial(table_for, database.folder))

    def index(
        self, wanted: Recording, asked: Asked, *, again: bool, progress: Progress | None
    ) -> Indexed:
        """Index a file as `index_file` does, with the captions that it and its neighbours have."""
        gathered = Gathered()
        indexed = index_file(
            self._database, wanted, again=again, progress=progress, into=gathered, asked=asked
        )
        if indexed.outcome != "copy":
            self.add(indexed.recording, gathered if indexed.outcome == "indexed" else None)
        return indexed

    def add(self, recording: Recording, inside: Gathered | None = None) -> bool:
        """Add a recording's captions, unless it has them already. Say whether it lacked them.

        `inside` holds those of the file itself, if it has just been decoded.
        """
        known = self._database.captions.get(recording.id)
        if recording.archived:
            return bool(known and not known.finished and self._add_to_piece(recording, known))
        paths = subtitle_files(recording.path, recording.language)
        stamp = stamp_of_all(paths)
        if known and known.finished and known.stamp == stamp and not inside:
            return False
        gathered = inside or self._inside(recording)
        add_files(gathered, paths)
        with self._database.writing():
            self._database.transcripts.delete_from(recording.id, "captions")
            state = Captions(stamp=stamp, pictures=gathered.pictures, finished=not gathered.cues)
            self._database.captions.save(recording.id, state)
        if gathered.cues:
            self._work(recording, self._retimed(recording, gathered.cues), state, math.inf)
        return True

    def pending_pieces(self, limit: int) -> list[Recording]:
        """Return the newest pieces that may have captions still to be added."""
        numbers = self._database.captions.pending_pieces(limit)
        return list(filter(None, map(self._database.recordings.get, numbers)))

    def _retimed(self, recording: Recording, cues: list[Cue]) -> _Sources:
        """The first source that is found in the sound comes first, on the recording's clock."""
        for name, its in (sources := _by_source(cues)).items():
            self._on_progress()
            if timing := timing_of(self._database, recording, its):
                if timing != Timing():
                    _log.warning(
                        "%s: %s runs %s, and is moved to fit", recording.path, name, timing
                    )
                del sources[name]
                return {name: list(map(timing.applied, its))} | sources
        return sources

    def _inside(self, recording: Recording) -> Gathered:
        with open_recording(self._database, recording) as decoder:
            if not decoder.may_have_captions:
                return Gathered()
            check_unchanged(self._database, recording)
            reader = decoder.read_captions()
            for _ in decoder:
                self._on_progress()
            return Gathered(decoder.new_cues(is_last=True), reader.pictures)

    def _add_to_piece(self, piece: Recording, state: Captions) -> bool:
        following = self._database.recordings.following(piece.id)
        until = piece.seconds - _SETTLE_SECONDS
        if not piece.growing:
            is_early = following and following.growing and following.seconds < 2 * _SETTLE_SECONDS
            until = until + following.seconds if is_early and following else math.inf
        try:
            cues = cues_of_piece(piece.path)
        except OSError as error:
            raise AudioError(f"its captions can't be read ({error.strerror})") from None
        if not cues and until == math.inf:
            self._database.captions.save(piece.id, None)
            return True
        return self._work(piece, _by_source(cues), state, until)

    def _work(self, recording: Recording, sources: _Sources, state: Captions, until: float) -> bool:
        """Go on from `state` through the cues before `until`. Say whether anything was stored."""
        began, is_last = state, until == math.inf
        sources = dict(sorted(sources.items(), key=lambda item: item[0] != state.source))
        stored, words, windows = state, list[Word](), 0
        since = -math.inf if state.reached is None else state.reached
        while (end := _window_end(sources, since, until, is_last=is_last)) is not None:
            source, count, heard = self._best(recording, sources, since, end)
            if heard.cues:
                sources = {source: sources[source]} | sources
            state = replace(
                state,
                source=source if heard.cues else state.source or source,
                cues=state.cues + count,
                heard_cues=state.heard_cues + heard.cues,
                reached=min(end, 1e12),
            )
            since, windows = end, windows + 1
            words += heard.words
            if windows % _WINDOWS_A_COMMIT == 0:
                stored = state = self._store(recording, words, stored, state)
                words = []
            self._on_progress()
        if state != stored:
            stored = state = self._store(recording, words, stored, state)
        if is_last:
            self._finish(recording, state)
        return is_last or state != began

    def _best(
        self, recording: Recording, sources: _Sources, start: float, end: float
    ) -> tuple[str, int, Heard]:
        """Return the source that is heard best in a window, its number of cues, and its words."""
        tried = []
        for source, cues in sources.items():
            if own := _between(cues, start, end):
                low, high = cues[own[0]].start, cues[own[-1]].start + MAX_CUE_SECONDS
                low, high = low - MAX_LAG_SECONDS, high + MAX_LEAD_SECONDS
                with self._database.reading():
                    frames = (round(min(t, 1e9) / FRAME_SECONDS) for t in (low, high))
                    track = self._chunks.between(recording.id, *frames)
                first = max(own.start - _CONTEXT_CUES, 0)
                some = cues[first : own.stop + _CONTEXT_CUES]
                heard = heard_in(track, some, range(own.start - first, own.stop - first))
                tried.append((source, len(own), heard))
                if heard.share >= _GOOD_SHARE:
                    break
        return max(tried, key=lambda each: len(each[2].words))

    def _entries(self, recording: Recording, words: list[Word]) -> Iterator[tuple[int, IndexEntry]]:
        """Yield the words as sentences, each with the id of the piece in which it was said."""
        locate = partial(self._database.recordings.locate, recording.id)

        def place_of(word: Word) -> tuple[int, float]:
            return (
                (recording.id, 0.0) if 0 <= word.start < recording.seconds else locate(word.start)
            )

        for (number, shift), its_words in groupby(words, place_of):
            moved = [
                word._replace(
                    start=round(max(word.start + shift, 0), 2),
                    end=round(max(word.end + shift, 0), 2),
                )
                for word in its_words
            ]
            for first, end in pairwise([*sentence_starts(moved), len(moved)]):
                some = moved[first:end]
                times = min(word.start for word in some), max(word.end for word in some)
                yield number, index_entry(Utterance(*times, [Hypothesis(0.0, some)], 0, "captions"))

    def _store(
        self, recording: Recording, words: list[Word], stored: Captions, state: Captions
    ) -> Captions:
        database, entries = self._database, list(self._entries(recording, words))
        with database.writing():
            if database.captions.get(recording.id) != stored:
                raise AudioError("it was indexed again, or removed, while its captions were read")
            for number, entry in entries:
                start, end = entry.utterance.start, entry.utterance.end
                # A cue may come twice: after a reconnection, or in two segments.
                spans = database.transcripts.captioned(number, start, end)
                if sum(min(end, b) - max(start, a) for a, b in spans) <= (end - start) / 2:
                    database.transcripts.begin(number)
                    database.transcripts.add(number, [entry])
                    state = replace(state, seconds=round(state.seconds + end - start, 2))
            database.captions.save(recording.id, state)
        return state

    def _finish(self, recording: Recording, state: Captions) -> None:
        database, chapters = self._database, None
        if utterances := database.transcripts.utterances(recording.id):
            language = language_of(utterances)
            chapters = divided(database, recording, self._table(language), language)
        with database.writing():
            if database.captions.get(recording.id) == state:
                database.captions.save(recording.id, replace(state, finished=True))
                if chapters:
                    database.transcripts.save_chapters(recording.id, chapters)
