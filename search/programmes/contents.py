"""What an airing holds: its words, chapters and sound, timed in seconds into the airing."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.search.programmes.airing import AiredPart, Airing
from earmark.search.storage.database import Database
from earmark.search.types import Chapter, Hypothesis, Utterance
from earmark.search.words.snippets import merged


def _within(airing: Airing, since: float, until: float) -> Iterator[tuple[AiredPart, float, float]]:
    """Yield each part that reaches in between two times, with those in its recording's seconds."""
    for part in airing.parts:
        shift = part.start - part.offset
        start, end = max(since + shift, part.start), min(until + shift, part.end)
        if start < end:
            yield part, start, end


class Contents:
    """Reads airings across their pieces and gaps."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def utterances(self, airing: Airing, since: float, until: float) -> Iterator[Utterance]:
        """Yield the utterances that start in between two times, with only their chosen words."""
        for part, start, end in _within(airing, since, until):
            shift = part.offset - part.start
            for each in merged(
                self._database.transcripts.utterances(part.recording.id, start, end)
            ):
                # One that is under way as the airing begins belongs to it too.
                if each.start < end and (each.start >= start or start == part.start):
                    words = [
                        word._replace(start=max(word.start + shift, 0), end=word.end + shift)
                        for word in each.words
                    ]
                    times = max(each.start + shift, 0), each.end + shift
                    yield Utterance(*times, [Hypothesis(0.0, words)], source=each.source)

    def chapters(self, airing: Airing) -> list[Chapter]:
        """Return the stories in order. One that runs across pieces is one chapter."""
        found: list[Chapter] = []
        for recording, start, end, offset in airing.parts:
            for chapter in self._database.transcripts.chapters(recording):
                first, last = (
                    t - start + offset for t in (max(chapter.start, start), min(chapter.end, end))
                )
                if first >= last:
                    continue
                if chapter.continues and found:
                    found[-1] = replace(found[-1], end=last)
                else:
                    found.append(replace(chapter, start=first, end=last))
        return found

    def samples(self, airing: Airing, first: int, count: int) -> Floats:
        """Return `count` samples at 16 kHz from sample `first`, with silence for any gap."""
        # Imported here because a search has no use for FFmpeg, which is slow to load.
        from earmark.search.storage.audio import audio_from

        samples = np.zeros(count, np.float32)
        for part, start, end in _within(airing, first / SAMPLE_RATE, (first + count) / SAMPLE_RATE):
            at = max(round((start - part.start + part.offset) * SAMPLE_RATE) - first, 0)
            for block in audio_from(self._database, part.recording, start, end - start):
                room = samples[at : at + len(block)]
                room[:], at = block[: len(room)], at + len(block)
        return samples
