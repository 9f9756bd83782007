"""The tables of transcripts: utterances with their full-text index, keypad words and chapters."""

import json
import math
import zlib
from collections.abc import Collection, Iterable
from contextlib import suppress
from itertools import pairwise
from typing import Any, Literal, NamedTuple

from earmark.search.errors import LibraryError
from earmark.search.storage.connection import Connection
from earmark.search.types import Chapter, Hypothesis, Recording, Utterance, Word, WordSource

MAX_UTTERANCE_SECONDS = 60
_MAX_BYTES, _MAX_SCORE = 1 << 20, 100.0
_MAX_SKIPPED_IDS = 2000
_BETWEEN = "FROM utterances WHERE recording = ? AND start BETWEEN ? AND ? AND end >= ?"

IndexColumn = Literal["words", "sounds"]
ANY_ENDING = "*"  # After a look-up's last token, this lets that token go on.


class IndexEntry(NamedTuple):
    """An utterance with what it is found by."""

    utterance: Utterance
    words: str  # a line of tokens for each hypothesis
    sounds: str  # likewise
    spellings: list[tuple[str, str]]  # keypad digits, and a word that no word list has


def encode_hypotheses(hypotheses: list[Hypothesis]) -> bytes:
    """Return an utterance's N best in their stored form."""
    return zlib.compress(json.dumps(hypotheses, ensure_ascii=False, separators=(",", ":")).encode())


def _word(row: list[Any]) -> Word:
    text, start, end, probability, sounds = row
    if not (0 <= start < 1e9 and 0 <= end < 1e9 and 0 <= probability <= 1):
        raise ValueError("a number is out of range")
    if not (isinstance(text, str) and isinstance(sounds, str)):
        raise TypeError("a word is not text")
    return Word(text, start, end, probability, sounds)


def decode_hypotheses(data: bytes) -> list[Hypothesis]:
    """Return the N best from their stored form. Raises `LibraryError` if it is damaged."""
    try:
        rows = json.loads(zlib.decompressobj().decompress(data, _MAX_BYTES))
        first, *others = (
            Hypothesis(min(score, _MAX_SCORE), list(map(_word, words))) for score, words in rows
        )
        return [first._replace(score=min(first.score, 0.0)), *others]
    except (zlib.error, ValueError, TypeError, OverflowError, RecursionError) as error:
        raise LibraryError("transcript_damaged", text=error) from None


def _matching(column: IndexColumn, tokens: list[str]) -> str:
    phrase = " ".join(tokens).replace('"', " ")
    return f'{column} : "{phrase}"' + " *" * (tokens[-1] == ANY_ENDING)


class Transcripts:
    """Operations on transcripts. A recording has at most one, which may be unfinished."""

    def __init__(self, connection: Connection) -> None:
        self._sql = connection

    def exists(self, recording_id: int) -> bool:
        """Say whether a recording's transcript has been begun."""
        return bool(self._sql.value("SELECT 1 FROM transcripts WHERE recording = ?", recording_id))

    def is_finished(self, recording_id: int) -> bool:
        """Say whether a recording has all of its words and chapters."""
        sql = "SELECT finished FROM transcripts WHERE recording = ?"
        return bool(self._sql.value(sql, recording_id))

    def has_words(self) -> bool:
        """Say whether the library holds any utterance."""
        return bool(self._sql.value("SELECT 1 FROM utterances LIMIT 1"))

    def newest_ids(self, limit: int) -> list[int]:
        """Return the ids of up to `limit` recordings that have a transcript, newest first."""
        return self._sql.column("SELECT recording FROM transcripts ORDER BY 1 DESC LIMIT ?", limit)

    def pending_ids(self, *, with_failed: bool = False) -> list[int]:
        """Return the ids of the finished, indexed recordings whose transcript is not finished.

        They come newest first, but in runs that go forward, so that stories carry across pieces.
        """
        return self._sql.column(
            "SELECT id FROM untranscribed CROSS JOIN recordings ON id = untranscribed.recording"
            " LEFT JOIN transcripts ON transcripts.recording = id"
            " WHERE NOT growing AND recordings.model != '' AND (?1 OR problem IS NULL)"
            " AND NOT EXISTS (SELECT 1 FROM captions WHERE captions.recording = id"
            " AND NOT captions.finished AND captions.cues AND archived AND NOT ?1)"
            " ORDER BY id / 32 DESC, id",
            with_failed,
        )

    def begin(self, recording_id: int) -> None:
        """Give a recording an empty transcript, unless it has one or is gone."""
        self._sql.rows(
            "INSERT OR IGNORE INTO transcripts (recording, model)"
            " SELECT id, '' FROM recordings WHERE id = ?",
            recording_id,
        )

    def advance(self, recording_id: int, seconds: float, model: str | None = None) -> float | None:
        """Note that work has reached `seconds`. Return the furthest yet, or None if it is gone."""
        self._sql.rows(
            "UPDATE transcripts SET seconds = max(seconds, ?), model = coalesce(?, model),"
            " problem = NULL WHERE recording = ?",
            *(seconds, model, recording_id),
        )
        return self.reached(recording_id)

    def reached(self, recording_id: int) -> float | None:
        """Return the second up to which Whisper is done, or None if there is no transcript."""
        sql = "SELECT seconds FROM transcripts WHERE recording = ?"
        reached: float | None = self._sql.value(sql, recording_id)
        return reached

    def unworded(self) -> list[tuple[int, float, float]]:
        """Return the id, start and end of each part with speech but no words at all."""
        return self._sql.rows(
            "SELECT id, max(coalesce(transcripts.seconds, 0),"
            " CASE WHEN heard_cues THEN coalesce(reached, 0) ELSE 0 END), recordings.seconds"
            " FROM untranscribed CROSS JOIN recordings ON id = untranscribed.recording"
            " LEFT JOIN transcripts ON transcripts.recording = id"
            " LEFT JOIN captions ON captions.recording = id"
            " WHERE kept_seconds AND NOT coalesce(heard_cues AND captions.finished, 0)"
        )

    def fail(self, recording_id: int, problem: str) -> None:
        """Note why a recording can't be transcribed."""
        with self._sql.writing():
            self.begin(recording_id)
            sql = "UPDATE transcripts SET problem = ? WHERE recording = ?"
            self._sql.rows(sql, problem, recording_id)

    def forget_problems(self) -> None:
        """Undo every `fail`."""
        self._sql.rows(
            "UPDATE transcripts SET problem = NULL WHERE problem NOT NULL"
            " AND recording IN (SELECT recording FROM untranscribed)"
        )

    def save_chapters(self, recording_id: int, chapters: Iterable[Chapter]) -> None:
        """Store chapters in place of those of a transcript that has been begun."""
        rows = (
            {
                "recording": recording_id,
                "start": chapter.start,
                "keywords": " ".join(chapter.keywords),
                "continues": chapter.continues,
            }
            for chapter in chapters
        )
        with self._sql.writing():
            self._sql.rows("DELETE FROM chapters WHERE recording = ?", recording_id)
            for row in rows:
                self._sql.insert("chapters", row, on_conflict="REPLACE")

    def finish(self, recording_id: int, chapters: Iterable[Chapter]) -> None:
        """Store a recording's chapters, and mark Whisper's work on it as finished."""
        with self._sql.writing():
            self.save_chapters(recording_id, chapters)
            self._sql.rows("UPDATE transcripts SET finished = 1 WHERE recording = ?", recording_id)

    def delete(self, recording_id: int) -> None:
        """Delete all of a recording's words and chapters. A piece's captions are read again."""
        with self._sql.writing():
            self._sql.rows("DELETE FROM transcripts WHERE recording = ?", recording_id)
            self._sql.rows("DELETE FROM captions WHERE recording = ?", recording_id)
            sql = "INSERT INTO captions (recording) SELECT id FROM recordings"
            self._sql.rows(f"{sql} WHERE id = ? AND archived", recording_id)

    def delete_from(self, recording_id: int, source: WordSource) -> None:
        """Delete a recording's words from one source."""
        own = "WHERE recording = ?1"
        with self._sql.writing():
            self._sql.rows(f"DELETE FROM utterances {own} AND source = ?2", recording_id, source)
            if source == "whisper":
                sql = f"UPDATE transcripts SET seconds = 0, finished = 0 {own}"
                self._sql.rows(sql, recording_id)
            is_empty = f"NOT EXISTS (SELECT 1 FROM utterances {own})"
            sql = f"DELETE FROM transcripts {own} AND NOT seconds AND {is_empty}"
            self._sql.rows(sql, recording_id)

    def captioned(
        self, recording_id: int, start: float = 0.0, end: float = math.inf
    ) -> list[tuple[float, float]]:
        """Return the start and end of each utterance from captions between two times, in order."""
        return self._sql.rows(
            f"SELECT start, end {_BETWEEN} AND source = 'captions' ORDER BY start",
            *(recording_id, start - MAX_UTTERANCE_SECONDS, end, start),
        )

    def add(self, recording_id: int, entries: Iterable[IndexEntry]) -> None:
        """Add utterances to a transcript that has been begun."""
        with self._sql.writing():
            for utterance, words, sounds, spellings in entries:
                self._sql.rows(
                    "INSERT INTO utterances VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)",
                    *(recording_id, utterance.start, utterance.end, utterance.chosen),
                    *(encode_hypotheses(utterance.candidates), words, sounds, utterance.source),
                )
                for digits, word in spellings:
                    sql = "INSERT OR IGNORE INTO spellings VALUES (?, ?, ?)"
                    self._sql.rows(sql, digits, word, recording_id)

    def save_choices(self, recording_id: int, utterances: Iterable[Utterance]) -> None:
        """Store which hypothesis is shown for some of Whisper's utterances, and any respelling."""
        rows = [
            (each.chosen, encode_hypotheses(each.candidates), recording_id, each.start, each.end)
            for each in utterances
        ]
        with self._sql.writing():
            self._sql.for_each(
                "UPDATE utterances SET chosen = ?, candidates = ?"
                " WHERE recording = ? AND start = ? AND end = ? AND source = 'whisper'",
                rows,
            )

    def utterance_ids(
        self, recording_id: int, start: float = 0.0, end: float = math.inf
    ) -> list[int]:
        """Return the ids of a recording's utterances that reach in between two times, in order."""
        return self._sql.column(
            f"SELECT id {_BETWEEN} ORDER BY start, id",
            *(recording_id, start - MAX_UTTERANCE_SECONDS, end, start),
        )

    def tokens_between(self, recording_id: int, start: float, end: float) -> list[tuple[str, str]]:
        """Return the words and the sounds under which those same utterances are indexed."""
        return self._sql.rows(
            f"SELECT words, sounds {_BETWEEN}",
            *(recording_id, start - MAX_UTTERANCE_SECONDS, end, start),
        )

    def utterance(self, utterance_id: int) -> Utterance:
        """Return the utterance with an id that was read in the same transaction."""
        sql = "SELECT start, end, candidates, chosen, source FROM utterances WHERE id = ?"
        ((start, end, hypotheses, chosen, source),) = self._sql.rows(sql, utterance_id)
        return Utterance(start, end, decode_hypotheses(hypotheses), chosen, source)

    def utterances(
        self, recording_id: int, start: float = 0.0, end: float = math.inf
    ) -> list[Utterance]:
        """Return a recording's utterances that reach in between two times, in order."""
        with self._sql.reading():
            return list(map(self.utterance, self.utterance_ids(recording_id, start, end)))

    def readable_utterances(self, recording_id: int, start: float, end: float) -> list[Utterance]:
        """Like `utterances`, for work that a damaged one must not stop."""
        found = []
        for number in self.utterance_ids(recording_id, start, end):
            with suppress(LibraryError):
                found.append(self.utterance(number))
        return found

    def search(
        self, column: IndexColumn, tokens: list[str], among: Collection[int] | None, limit: int
    ) -> list[tuple[int, int]]:
        """Find the latest utterances that hold `tokens` in a row, in the recordings `among` or any.

        Returns each one's id and its recording's.
        """
        return self._sql.rows(
            "SELECT id, recording FROM utterance_index CROSS JOIN utterances"
            " ON id = utterance_index.rowid WHERE utterance_index MATCH ?1"
            " AND (?2 IS NULL OR +recording IN (SELECT value FROM json_each(?2)))"
            " ORDER BY utterance_index.rowid DESC LIMIT ?3",
            *(_matching(column, tokens), None if among is None else json.dumps(list(among)), limit),
        )

    def search_each(
        self, column: IndexColumn, tokens: list[str], recording_ids: Iterable[int]
    ) -> list[tuple[int, int]]:
        """Like `search` with no limit, for a few recordings and tokens that many others hold."""
        own = {number: recording for recording in recording_ids for number in self._ids(recording)}
        sql = "SELECT rowid FROM utterance_index WHERE utterance_index MATCH ?"
        sql += " AND rowid BETWEEN ? AND ?"
        # Ids that lie close together are asked for at once, since each look-up has a fixed cost.
        ids, found = sorted(own), list[int]()
        cuts = [i for i, (a, b) in enumerate(pairwise(ids), 1) if b - a > _MAX_SKIPPED_IDS]
        for first, end in pairwise([0, *cuts, len(ids)] if ids else []):
            found += self._sql.column(sql, _matching(column, tokens), ids[first], ids[end - 1])
        return [(number, own[number]) for number in reversed(found) if number in own]

    def _ids(self, recording_id: int) -> list[int]:
        return self._sql.column("SELECT id FROM utterances WHERE recording = ?", recording_id)

    def ids_holding(self, runs: Iterable[tuple[IndexColumn, list[str]]], limit: int) -> list[int]:
        """Return the ids of the latest utterances that hold any of some runs of tokens."""
        sql = "SELECT rowid FROM utterance_index WHERE utterance_index MATCH ? ORDER BY 1 DESC"
        wanted = " OR ".join(_matching(column, tokens) for column, tokens in runs if tokens)
        return self._sql.column(f"{sql} LIMIT ?", wanted, limit) if wanted else []

    def times_of(self, utterance_ids: Iterable[int]) -> list[tuple[int, int, float, float]]:
        """Return the id, the recording's id, the start and the end of each of some utterances."""
        sql = "SELECT id, recording, start, end FROM utterances"
        ids = json.dumps(list(utterance_ids))
        return self._sql.rows(f"{sql} WHERE id IN (SELECT value FROM json_each(?))", ids)

    def spellings(self, digits: str, limit: int, *, longer: bool = False) -> list[str]:
        """Return the commonest transcribed words that keys spell, or with `longer`, begin."""
        # A colon sorts just after the digits.
        bounds = (digits + "0", digits + ":") if longer else (digits, digits)
        return self._sql.column(
            "SELECT word FROM (SELECT word FROM spellings WHERE digits BETWEEN ? AND ? LIMIT 2000)"
            " GROUP BY word ORDER BY count(*) DESC LIMIT ?",
            *(*bounds, limit),
        )

    def chapters(self, recording: Recording) -> list[Chapter]:
        """Return a file's own chapters, or else those found. Each ends where the next starts."""
        sql = "SELECT start, {} FROM {} WHERE recording = ? ORDER BY start"
        own = self._sql.rows(sql.format("title", "file_chapters"), recording.id)
        found = self._sql.rows(sql.format("keywords, continues", "chapters"), recording.id)
        rows = [(start, [title], False) for start, title in own]
        rows = rows or [(start, words.split(), continues) for start, words, continues in found]
        ends = [start for start, _, _ in rows[1:]] + [recording.seconds]
        return [
            Chapter(start=start, end=end, keywords=tuple(words), continues=bool(continues))
            for (start, words, continues), end in zip(rows, ends, strict=False)
        ]

    def keywords_at(self, recording_id: int, seconds: float) -> list[str]:
        """Return the key words of the chapter that holds a time, if there is one."""
        sql = "SELECT keywords FROM chapters WHERE recording = ? AND start <= ? ORDER BY start DESC"
        return str(self._sql.value(f"{sql} LIMIT 1", recording_id, seconds) or "").split()
