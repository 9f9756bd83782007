"""A loose search: each word is judged as in any search, but only inside the best windows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.search.detection import calibration, first_pass
from earmark.search.detection.hits import hit_at
from earmark.search.detection.match import Match
from earmark.search.detection.second_pass import SecondPass
from earmark.search.engine.best_first import best_first
from earmark.search.engine.loose.moments import MIN_WORD_LOG_ODDS, apart, moments, ranked, rarity_of
from earmark.search.engine.loose.windows import Window, WindowFinder
from earmark.search.engine.scoring import Scorer
from earmark.search.query.filters import Spans
from earmark.search.query.tree import Loose
from earmark.search.storage.chunks import Place
from earmark.search.storage.track import BREAK
from earmark.search.storage.words.transcripts import IndexColumn, Transcripts
from earmark.search.types import Hit, Utterance
from earmark.search.words.snippets import TranscriptReader

_WINDOWS_A_ROUND, _PLACES_A_WINDOW = 16, 3
_CACHED_CHUNKS = 64
_MAX_SCAN_COST_A_SOUND = 5


class _WordsInWindows(TranscriptReader):
    """A reader whose `holding` gives the utterances in `chosen`, without a look-up."""

    def __init__(self, transcripts: Transcripts) -> None:
        super().__init__(transcripts)
        self.chosen: list[tuple[int, int]] = []  # each one's recording's id, and its own

    def holding(
        self, column: IndexColumn, tokens: list[str], spans: Spans | None, count: int
    ) -> Iterator[tuple[int, Utterance]]:
        """Yield them once, with their recordings' ids. Any form of the word is found in them."""
        chosen, self.chosen = self.chosen, []
        yield from ((recording, self._read(number)) for recording, number in chosen)


class LooseFinder:
    """Finds one loose query's moments, inside one read transaction. `words` have a say if given."""

    def __init__(
        self, second_pass: SecondPass, query: Loose, number: int, words: TranscriptReader | None
    ) -> None:
        self._space, self._query, self._number = second_pass.space, query, number
        self._words = _WordsInWindows(self._space.database.transcripts) if words else None
        if query.words[1:]:
            # Each word is scored as in a small library, since it is sought only near the others.
            # The library's size is allowed for in the moment's score.
            second_pass = replace(second_pass, space=self._space.as_if_small())
            words = self._words
        self._scorers = [Scorer(second_pass, word, n, words) for n, word in enumerate(query.words)]
        self._rarities = [rarity_of(scorer.patterns) for scorer in self._scorers]
        self.is_complete = True  # False if the last windows that were judged still held hits

    def _places(self, finder: WindowFinder, windows: Sequence[Window]) -> Iterator[list[Place]]:
        """Yield each word's best few places in each of the windows."""
        phones, rows = [], []
        for number, (recording, start, end) in enumerate(windows):
            frames = round(start / FRAME_SECONDS), round(end / FRAME_SECONDS)
            for chunk, firm, best in self._space.chunks.firm_between(recording, *frames):
                phones.append(best)
                rows.append(np.column_stack(np.broadcast_arrays(number, chunk, firm)))
            phones.append(bytes([BREAK]))
            rows.append(np.array([[number, 0, 0]]))
        table, heard = np.vstack(rows), b"".join(phones)
        for scanners in finder.scanners:
            totals = np.min([first_pass.scan(heard, s.table, s.missing) for s in scanners], axis=0)
            lows = first_pass.low_points(totals, _MAX_SCAN_COST_A_SOUND * len(scanners[0].missing))
            found = table[lows[np.lexsort((totals[lows], table[lows, 0]))]]
            ranks = np.arange(len(found)) - found[:, 0].searchsorted(found[:, 0])
            yield [Place(c, firm) for _, c, firm in found[ranks < _PLACES_A_WINDOW].tolist() if c]

    def _judged(self, finder: WindowFinder, windows: Sequence[Window]) -> list[Match]:
        transcripts, matches = self._space.database.transcripts, list[Match]()
        near = [
            (window.recording, number)
            for window in (windows if self._words else ())
            for number in transcripts.utterance_ids(*window)
        ]
        each_word = zip(
            self._scorers, self._places(finder, windows), finder.utterances, strict=True
        )
        for scorer, places, spelling in each_word:
            if self._words:
                self._words.chosen = [each for each in near if each[1] in spelling]
            candidates = scorer.second_pass.candidates(scorer.patterns, places)
            found = scorer.matches(candidates, len(places) + 1, MIN_WORD_LOG_ODDS, self._words)
            good = (match for match in found if match.log_odds >= MIN_WORD_LOG_ODDS)
            matches += (replace(match, query=scorer.number) for match in good)
        return moments(matches, self._query.words, self._rarities, self._space.slots)

    def matches(self, limit: int, least: float) -> list[Match]:
        """Return up to `limit` moments with log-odds from `least` up, the best first."""
        if len(self._scorers) == 1:
            best = best_first(self._scorers[0], limit, least).matches
            self.is_complete = len(best) < limit
            return [replace(match, query=self._number, parts=(match,)) for match in best]
        finder, found = WindowFinder(self._space, self._scorers), list[Match]()
        windows, sure = finder.windows(), 0
        with self._space.chunks.caching(_CACHED_CHUNKS):
            while some := list(islice(windows, _WINDOWS_A_ROUND)):
                found, before = apart([*found, *self._judged(finder, some)]), sure
                sure = sum(each.log_odds >= calibration.CONFIDENT_LOG_ODDS for each in found)
                # The best windows come first, so where few hold a moment, the next will hold none.
                self.is_complete = sure - before < _WINDOWS_A_ROUND // 4
                if self.is_complete or sure >= 1.5 * limit:
                    break
        best = [each for each in ranked(found) if each.log_odds >= least]
        return [replace(match, query=self._number) for match in best[:limit]]

    def hit(self, match: Match, reader: TranscriptReader | None, airings: int | None = None) -> Hit:
        """Return a moment as a hit, with each of its words marked in the reader's snippet."""
        query, score = self._query, calibration.probability(match.log_odds)
        hit = hit_at(
            self._space.database, query.name, match.recording, match.start, match.end, score
        )
        sources = {
            part.query: query.words[part.query].sources[part.pattern] for part in match.parts
        }
        asked = [sources.get(n, [word.text])[0] for n, word in enumerate(query.words)]
        hit = replace(
            hit,
            airings=airings,
            loose=True,
            found=tuple(form for _, form in sources.values()),
            missing=tuple(word for n, word in enumerate(asked) if n not in sources),
            spelling=" ".join(asked) if query.is_keyed else None,
        )
        parts = [(p, self._scorers[p.query].patterns[p.pattern].sounds) for p in match.parts]
        return reader.described_loosely(hit, parts) if reader else hit
