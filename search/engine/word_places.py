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
# A rare name may sound like a common word. If those utterances counted in full, its search would be
# cut short long before its own mentions were all found.
_SOUND_ALIKE_WORK = 0.05


class WordPlaces(TranscriptReader):
    """A reader whose `holding` gives all that it has in some recordings. Without a term, none."""

    def __init__(self, transcripts: Transcripts, term: Term | None, spans: Spans | None) -> None:
        super().__init__(transcripts)
        self._look_ups = [each for each in (term.look_ups if term else ()) if each[1]]
        self._spelt = [each for each in (term.spelt_look_ups if term else ()) if each[1]]
        self._found = defaultdict[tuple[IndexColumn, str, int], list[int]](list)
        self._recordings: list[int] = []
        self.are_all_kept, spelt = True, set[int]()
        self.ids = set[int]()  # the recordings that hold the term: all of them if `are_all_kept`
        for column, tokens in self._look_ups:
            rows = transcripts.search(column, tokens, spans, MAX_KEPT)
            self._keep(column, tokens, rows)
            self.ids.update(recording for _, recording in rows)
            spelt.update(number for number, _ in rows if (column, tokens) in self._spelt)
            if len(rows) == MAX_KEPT:
                self.are_all_kept = False
                break
        self.spelt_count = len(spelt)  # of the utterances that spell it, up to about `MAX_KEPT`
        self.is_common = self.spelt_count >= MAX_KEPT

    def _keep(self, column: IndexColumn, tokens: list[str], rows: list[tuple[int, int]]) -> None:
        for utterance, recording in rows:
            self._found[column, " ".join(tokens), recording].append(utterance)

    def narrow_to(self, recordings: Iterable[int]) -> float:
        """Say which recordings `holding` is to look in. Return the work that this counts as."""
        self._recordings = list(recordings)
        if not self.are_all_kept:
            self._found.clear()
            for column, tokens in self._look_ups:
                rows = self._transcripts.search_each(column, tokens, self._recordings)
                self._keep(column, tokens, rows)
        spelt, every = (
            len({number for each in look_ups for _, number in self._ids(*each)})
            for look_ups in (self._spelt, self._look_ups)
        )
        return spelt + (every - spelt) * _SOUND_ALIKE_WORK

    def _ids(self, column: IndexColumn, tokens: list[str]) -> Iterator[tuple[int, int]]:
        for recording in self._recordings:
            for utterance in self._found.get((column, " ".join(tokens), recording), ()):
                yield recording, utterance

    def holding(
        self, column: IndexColumn, tokens: list[str], spans: Spans | None, count: int
    ) -> Iterator[tuple[int, Utterance]]:
        """Yield every utterance of the chosen recordings that holds the term, with their ids."""
        return ((recording, self._read(number)) for recording, number in self._ids(column, tokens))
