"""Stored chapters. A story may run on through several pieces of the archive."""

from dataclasses import dataclass, replace
from itertools import pairwise

from earmark.models.words.relevance import Table
from earmark.search.storage.database import Store
from earmark.search.storage.transcripts import utterances_of
from earmark.search.types import Recording
from earmark.search.words import topics

_MAX_PIECES_A_STORY = 200


@dataclass(frozen=True, kw_only=True)
class Chapter:
    """A story. Times are seconds into the recording."""

    start: float
    end: float
    keywords: tuple[str, ...]
    continues: bool = False  # it began in the piece before

    @property
    def title(self) -> str:
        return ", ".join(self.keywords)


def chapters_of(store: Store, recording: Recording) -> list[Chapter]:
    sql = "SELECT start, keywords, continues FROM chapters WHERE recording = ? ORDER BY start"
    rows = store.rows(sql, recording.id)
    ends = [start for start, _, _ in rows[1:]] + [recording.seconds]
    return [
        Chapter(start=start, end=end, keywords=tuple(words.split()), continues=bool(continues))
        for (start, words, continues), end in zip(rows, ends, strict=False)
    ]


def divided(store: Store, recording: Recording, table: Table, language: str) -> list[Chapter]:
    """Find a recording's chapters, with the last one of the piece before as their context."""
    past = []
    if (before := store.recording("id = ?", recording.follows)) and (
        earlier := chapters_of(store, before)
    ):
        past = [
            replace(
                utterance,
                start=utterance.start - before.seconds,
                end=utterance.end - before.seconds,
            )
            for utterance in utterances_of(store, before.id, earlier[-1].start)
        ]
    utterances = past + utterances_of(store, recording.id)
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


def save_chapters(store: Store, recording_id: int, chapters: list[Chapter]) -> None:
    store.rows("DELETE FROM chapters WHERE recording = ?", recording_id)
    for chapter in chapters:
        row = recording_id, chapter.start, " ".join(chapter.keywords), chapter.continues
        store.rows("INSERT OR REPLACE INTO chapters VALUES (?, ?, ?, ?)", *row)


def chapter_at(store: Store, recording: Recording, seconds: float) -> Chapter | None:
    return next((c for c in reversed(chapters_of(store, recording)) if c.start <= seconds), None)


def story_start(
    store: Store, recording: Recording, seconds: float
) -> tuple[Recording, float] | None:
    """Return where the story that runs at `seconds` began, as far back as the archive goes."""
    found = None
    for _ in range(_MAX_PIECES_A_STORY):
        if (chapter := chapter_at(store, recording, seconds)) is None:
            break
        found = recording, chapter.start
        if not (chapter.continues and (before := store.recording("id = ?", recording.follows))):
            break
        recording, seconds = before, before.seconds
    return found


def next_story(
    store: Store, recording: Recording, seconds: float
) -> tuple[Recording, float] | None:
    for _ in range(_MAX_PIECES_A_STORY):
        for chapter in chapters_of(store, recording):
            if chapter.start > seconds and not chapter.continues:
                return recording, chapter.start
        if (after := store.recording("follows = ?", recording.id)) is None:
            break
        recording, seconds = after, -1
    return None
