"""Dividing a transcript into chapters. A story may run on through several pieces of the archive."""

from dataclasses import replace
from itertools import pairwise

from earmark.models.words.relevance import Table
from earmark.search.storage.database import Database
from earmark.search.types import Chapter, Recording
from earmark.search.words import topics
from earmark.search.words.snippets import merged


def divided(database: Database, recording: Recording, table: Table, language: str) -> list[Chapter]:
    """Find a recording's chapters, with the last one of the piece before as their context."""
    past = []
    if (before := database.recordings.get(recording.follows)) and (
        earlier := database.transcripts.chapters(before)
    ):
        past = [
            replace(
                utterance,
                start=utterance.start - before.seconds,
                end=utterance.end - before.seconds,
            )
            for utterance in merged(database.transcripts.utterances(before.id, earlier[-1].start))
        ]
    utterances = past + merged(database.transcripts.utterances(recording.id))
    starts = topics.story_starts(utterances, table, language)
    stories = [(a, b) for a, b in pairwise([*starts, len(utterances)]) if b > len(past)]
    # A chapter starts a moment before its first word, and the first one with the recording.
    times = [
        round(max(utterances[a].start - 0.5, utterances[a - 1].end), 2) for a, _ in stories[1:]
    ]
    return [
        Chapter(
            start=start,
            end=end,
            keywords=tuple(topics.keywords(utterances[a:b], table, language)),
            continues=a < len(past),
        )
        for (a, b), start, end in zip(
            stories, [0.0, *times], [*times, recording.seconds], strict=False
        )
    ]
