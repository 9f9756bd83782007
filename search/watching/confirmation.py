"""Having Whisper hear just the seconds around one mention of a watched term."""

import numpy as np

from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.models.text.tokenisation import plain_tokens
from earmark.models.words.whisper import Whisper
from earmark.search.query.text import Query
from earmark.search.storage.audio import audio_from, stretch_around
from earmark.search.storage.database import Database
from earmark.search.storage.words.transcripts import Transcripts
from earmark.search.types import Hit, Utterance
from earmark.search.words.decoding import decode_words
from earmark.search.words.snippets import TranscriptReader, shifted

_HINTED_SECONDS = 4.0, 2.0  # before and after


class UnstoredWords(TranscriptReader):
    """Offers a search a few utterances of one recording, in place of Whisper's stored ones."""

    def __init__(self, stored: Transcripts, recording: int, utterances: list[Utterance]) -> None:
        super().__init__(stored)
        self._recording, self._utterances = recording, utterances

    def near(self, recording: int, start: float, end: float) -> list[Utterance]:
        """Return a recording's utterances that reach in between two times."""
        own = [u for u in self._utterances if u.end > start and u.start < end]
        stored = super().near(recording, start, end)
        if not own or recording != self._recording:
            return stored
        return sorted([*own, *(u for u in stored if u.source != "whisper")], key=lambda u: u.start)


def words_around(
    database: Database,
    whisper: Whisper,
    hit: Hit,
    language: str,
    before_seconds: float,
    after_seconds: float,
) -> UnstoredWords:
    """Transcribe the seconds around a hit. Raises `EarmarkError` if the audio is gone."""
    with database.reading():
        first, start, seconds = stretch_around(database, hit, before_seconds, after_seconds)
        frames = round(start / FRAME_SECONDS), round((start + seconds) / FRAME_SECONDS)
        track = database.chunks.between(first.id, *frames).shifted(-frames[0])
    windows = decode_words(whisper, audio_from(database, first, start, seconds), track, language, 0)
    origin = hit.end + after_seconds - seconds  # of the excerpt, in the hit's recording
    heard = [each for utterances, _ in windows for each in shifted(utterances, origin)]
    return UnstoredWords(database.transcripts, hit.recording_id, heard)


def takes_hint(database: Database, whisper: Whisper, hit: Hit, query: Query) -> bool:
    """Say whether Whisper writes a term at a hit, when it is told that the term has come up."""
    with database.reading():
        stretch = stretch_around(database, hit, *_HINTED_SECONDS)
    samples = np.concatenate([np.zeros(1, np.float32), *audio_from(database, *stretch)])
    text = whisper.hinted_text(samples, query.language, f"{query.text}、")
    heard, term = ("".join(plain_tokens(each, query.language)) for each in (text, query.text))
    return term in heard
