"""The utterances that hold a term, read a few recordings at a time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from earmark.search.query.filters import Spans
from earmark.search.storage.words.transcripts import IndexColumn, Transcripts
from earmark.search.types import Utterance
from earmark.search.words.snippets import TranscriptReader
from earmark.search.words.term import Term

# A term that more utterances hold is looked up afresh for each few recordings.
MAX_KEPT = 3000


class WordPlaces(TranscriptReader):
    """A reader whose `holding` gives all that it has in some recordings. Without a term, none."""

    def __init__(self, transcripts: Transcripts, term: Term | None, spans: Spans | None) -> None:
        super().__init__(transcripts)
        self._look_ups = [each for each in (term.look_ups if term else ()) if each[1]]
        self._found = defaultdict[tuple[IndexColumn, str, int], list[int]](list)
        self._recordings: list[int] = []
        self.are_all_kept, kept = True, dict[int, int]()
        for column, tokens in self._look_ups:
            rows = transcripts.search(column, tokens, spans, MAX_KEPT)
            self._keep(column, tokens, rows)
            kept.update(rows)
            if len(rows) == MAX_KEPT:
                self.are_all_kept = False
                break
        # The utterances that hold the term, and their recordings: all of them if `are_all_kept`.
        self.count, self.ids = len(kept), set(kept.values())

    def _keep(self, column: IndexColumn, tokens: list[str], rows: list[tuple[int, int]]) -> None:
        for utterance, recording in rows:
            self._found[column, " ".join(tokens), recording].append(utterance)

    def narrow_to(self, recordings: Iterable[int]) -> int:
        """Say which recordings `holding` is to look in. Return how many utterances it will read."""
        self._recordings = list(recordings)
        if not self.are_all_kept:
            self._found.clear()
            for column, tokens in self._look_ups:
                rows = self._transcripts.search_each(column, tokens, self._recordings)
                self._keep(column, tokens, rows)
        return len({number for each in self._look_ups for _, number in self._ids(*each)})

    def _ids(self, column: IndexColumn, tokens: list[str]) -> Iterator[tuple[int, int]]:
        for recording in self._recordings:
            for utterance in self._found.get((column, " ".join(tokens), recording), ()):
                yield recording, utterance

    def holding(
        self, column: IndexColumn, tokens: list[str], spans: Spans | None, count: int
    ) -> Iterator[tuple[int, Utterance]]:
        """Yield every utterance of the chosen recordings that holds the term, with their ids."""
        return ((recording, self._read(number)) for recording, number in self._ids(column, tokens))
