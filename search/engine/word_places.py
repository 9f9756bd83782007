"""The utterances that hold a term, looked up once and then read a few recordings at a time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from earmark.search.query.filters import Spans
from earmark.search.storage.words.transcripts import IndexColumn, Transcripts
from earmark.search.types import Utterance
from earmark.search.words.snippets import TranscriptReader
from earmark.search.words.term import Term

MAX_UTTERANCES = 50_000


class WordPlaces(TranscriptReader):
    """A reader whose `holding` gives all that it has in some recordings. Without a term, none."""

    def __init__(self, transcripts: Transcripts, term: Term | None, spans: Spans | None) -> None:
        super().__init__(transcripts)
        self.term, self.is_complete = term, True
        self._found = defaultdict[tuple[IndexColumn, str, int], list[int]](list)
        self._recordings: list[int] = []
        for column, tokens in term.look_ups if term else ():
            rows = transcripts.search(column, tokens, spans, MAX_UTTERANCES) if tokens else []
            self.is_complete &= len(rows) < MAX_UTTERANCES
            for utterance, recording in rows:
                self._found[column, " ".join(tokens), recording].append(utterance)
        # The recordings that hold the term, the last transcribed first.
        self.ids = list(dict.fromkeys(recording for *_, recording in self._found))

    def narrow_to(self, recordings: Iterable[int]) -> None:
        """Say which recordings `holding` is to look in, by their ids."""
        self._recordings = list(recordings)

    def holding(
        self, column: IndexColumn, tokens: list[str], spans: Spans | None, count: int
    ) -> Iterator[tuple[int, Utterance]]:
        """Yield every utterance of the chosen recordings that holds the term, with their ids."""
        for recording in self._recordings:
            for utterance in self._found.get((column, " ".join(tokens), recording), ()):
                yield recording, self._read(utterance)
