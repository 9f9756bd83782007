"""Answering a request: choosing how places are fed, and listing or counting the matches."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from earmark.search.detection.calibration import CONFIDENT_LOG_ODDS, logit
from earmark.search.detection.match import Match
from earmark.search.detection.search_space import SearchSpace
from earmark.search.detection.second_pass import SecondPass
from earmark.search.engine.best_first import best_first
from earmark.search.engine.combining import Feed, Role, combined, feed_from, is_narrowed
from earmark.search.engine.loose.finder import LooseFinder
from earmark.search.engine.request import MAX_HITS, Request, Result
from earmark.search.engine.scoring import Scorer
from earmark.search.engine.sweep import Stretches, Sweep
from earmark.search.query.filters import spans_for
from earmark.search.query.keypad import KeyedQuery
from earmark.search.query.tree import (
    AnyQuery,
    Loose,
    OrLoosely,
    Tree,
    strictly,
    subject_of,
)
from earmark.search.storage.chunks import ChunkReader
from earmark.search.storage.database import Database
from earmark.search.trends.counts import Counts
from earmark.search.trends.repeats import by_clip
from earmark.search.types import Hit, PeriodLength
from earmark.search.verdicts.judged import SURE_LOG_ODDS, Judged
from earmark.search.verdicts.store import VerdictFile, key_of
from earmark.search.words.snippets import TranscriptReader

# Doubtful hits near another term are looked for among this many of each term's best.
_NEAR_HITS = 2000
# To find the best distinct clips, a search asks for a few hits, and then for `_DEEPER` times as
# many, up to a limit.
_FIRST_HITS, _DEEPER, _MAX_BEST_COMPARED = 100, 6, 2000
# Enough that a quick list compares its hits without decoding their chunks again: 3 MB.
_CACHED_CHUNKS = 128


def run(
    database: Database,
    request: Request,
    *,
    chunks: ChunkReader | None = None,
    words: TranscriptReader | None = None,
) -> Result:
    """Answer a request in one read transaction. `chunks` and `words` replace the usual readers."""
    with database.reading():
        spans = spans_for(database, request.only) if request.spans is None else request.spans
        if not words and database.transcripts.has_words():
            words = TranscriptReader(database.transcripts)
        space, subject = SearchSpace(database, spans, chunks), subject_of(request.query)
        search = _Search(space, replace(request, query=strictly(request.query)), words)
        if request.by:
            return search.counted(request.by)
        found = search.listed()
        if not isinstance(subject, OrLoosely) or _is_settled(subject, found):
            return found
        is_narrowed_down = request.during or subject is not request.query
        if is_narrowed_down and search.is_said(strictly(subject)):
            return found
        if not (loose := subject.loose()).words:
            return found
        loosely = replace(request, query=strictly(request.query, loose), so_far=None)
        loose_search = _Search(space, loosely, words)
        result = loose_search.listed()
        sure = filter(None, (hit.spelling for hit in result.hits if hit.confident))
        return replace(
            result,
            hits=_joined(loose_search.listing, search.listing, request),
            spellings=list(dict.fromkeys([*sure, *found.spellings])),
            airings={**found.airings, **result.airings},
        )


def _is_settled(subject: OrLoosely, found: Result) -> bool:
    """Say whether a phrase was found. For keys, an invented spelling's hit doesn't count."""
    if not isinstance(keyed := subject.phrase, KeyedQuery):
        return found.is_confident
    known = {each.text for each in keyed.spellings if each.is_known}
    return any(hit.confident and hit.spelling in known for hit in found.hits)


class _Listed(NamedTuple):
    match: Match
    hit: Hit


def _joined(loose: list[_Listed], phrase: list[_Listed], request: Request) -> list[Hit]:
    """Return the confident loose hits, and then the best of the rest, one for each moment."""

    def apart(some: list[_Listed], taken: list[_Listed]) -> list[_Listed]:
        return [each for each in some if not any(each.match.overlaps(o.match) for o in taken)]

    sure = [each for each in loose if each.hit.confident]
    rest = apart(phrase, sure)
    rest += apart([each for each in loose if not each.hit.confident], rest)
    kept = [*sure, *sorted(rest, key=lambda each: each.match.rank())][: request.limit]
    if request.sort != "best":
        kept.sort(key=lambda each: each.match.position(newest=request.sort == "newest"))
    return [each.hit for each in kept]


class _Search:
    def __init__(
        self, space: SearchSpace, request: Request, words: TranscriptReader | None
    ) -> None:
        self._space, self._database = space, space.database
        self._request, self._words = request, words
        self._second_pass = SecondPass(space, request.method)
        # Both are by the number that matches give as their `query`.
        self._scorers: list[Scorer | LooseFinder] = []
        self._sweeps: dict[int, Sweep] = {}
        self._verdicts = VerdictFile(space.database.folder).by_key() if request.verdicts else {}
        self._has_all_moments = True
        self.listing: list[_Listed] = []  # what `listed` found

    def _scorer(self, query: AnyQuery) -> Scorer:
        words = self._words if self._request.words else None
        scorer = Scorer(self._second_pass, query, len(self._scorers), words, self._verdicts)
        self._scorers.append(scorer)
        return scorer

    def _best_of(self, query: "AnyQuery | Loose", limit: int, least: float) -> list[Match]:
        if not isinstance(query, Loose):
            report = self._request.so_far if query is self._request.query else None
            so_far = (lambda found: report(list(map(self._hit, found)))) if report else None
            return best_first(self._scorer(query), limit, least, so_far).matches
        words = self._words if self._request.words else None
        finder = LooseFinder(self._second_pass, query, len(self._scorers), words)
        self._scorers.append(finder)
        found = finder.matches(limit, least)
        self._has_all_moments = finder.is_complete
        if own := self._verdicts.get(key_of(query.name)):
            found = Judged(self._database, own).applied_to(found)
            found = [replace(m, log_odds=SURE_LOG_ODDS) if m.is_right else m for m in found]
        return sorted(found, key=Match.rank) if own else found

    def is_said(self, tree: Tree) -> bool:
        """Say whether a tree has a confident hit."""
        return bool(self._best_first(1, CONFIDENT_LOG_ODDS, tree))

    def _hit(self, match: Match, airings: int | None = None) -> Hit:
        hit = self._scorers[match.query].hit(match, self._words, airings)
        return replace(hit, score=1.0, verdict="right") if match.is_right else hit

    def _best_first(self, limit: int, least: float, tree: "Tree | None" = None) -> list[Match]:
        tree = tree or self._request.query
        count = max(limit, _NEAR_HITS) if is_narrowed(tree) else limit

        def feed_of(query: "AnyQuery | Loose", role: Role) -> Feed:
            lowest = CONFIDENT_LOG_ODDS if role is Role.UNWANTED else least
            return feed_from(self._best_of(query, count, lowest), newest=False)

        return heapq.nsmallest(limit, combined(tree, feed_of, newest=False)(None), key=Match.rank)

    def _by_date(self, *, newest: bool, limit: int | None = None) -> Iterator[Match]:
        """Yield the confident matches. A common term's work is bounded by `limit`, if given."""
        effort, others = self._request.effort, list[Sweep]()
        # If only some of a term's matches count, a sample of them would hold too few that do.
        counts_all = not (self._request.distinct or is_narrowed(self._request.query))
        may_sample = self._request.by and counts_all

        def feed_of(query: "AnyQuery | Loose", role: Role) -> Feed:
            if isinstance(query, Loose):
                return feed_from(
                    self._best_of(query, _NEAR_HITS, CONFIDENT_LOG_ODDS), newest=newest
                )
            scorer = self._scorer(query)
            sweep = self._sweeps[scorer.number] = Sweep(scorer)
            if role is not Role.LISTED:
                others.append(sweep)
                return lambda wanted: sweep.matches(wanted, newest=newest)
            places = effort.places
            if limit and sweep.is_common:
                places = min(places, effort.a_hit * limit)
            is_estimated = may_sample and sweep.least_work > places

            def is_spent() -> bool:
                if is_estimated and sweep.found >= effort.sample:
                    return True
                return sum(each.work for each in (sweep, *others)) >= places

            return lambda wanted: sweep.matches(wanted, newest=newest, is_spent=is_spent)

        during = self._request.during
        found = combined(self._request.query, feed_of, newest)(during and Stretches([during]))
        return filter(self._is_in_time, found)

    def _is_in_time(self, match: Match) -> bool:
        during, said_at = self._request.during, match.said_at
        return not during or (said_at is not None and during[0] <= said_at < during[1])

    @property
    def _is_swept(self) -> bool:
        return self._has_all_moments and not any(each.unswept for each in self._sweeps.values())

    def _best_clips(self, most: int) -> tuple[list[list[Match]], bool]:
        """Search for more and more hits until there are enough clips. Also say if all were seen."""
        limit, compared = self._request.limit, self._request.effort.compared
        count = max(limit, min(compared, _FIRST_HITS))
        while True:
            found = self._best_first(count, CONFIDENT_LOG_ODDS)
            is_last, growth = len(found) < count or count >= most, _DEEPER
            if is_last or count >= compared:
                clips = by_clip(self._database, found)
                if is_last or len(clips) >= limit:
                    return clips, len(found) < count
                growth = max(growth, 2 * limit // len(clips))
            count = min(count * growth, most)

    def _first_clips(self, found: Iterator[Match], most: int) -> tuple[list[list[Match]], bool]:
        """Like `_best_clips`, for matches in any order."""
        limit, clips = self._request.limit, list[list[Match]]()
        step = max(self._request.effort.compared, limit)
        # A much repeated clip may fill all of one step, and must not hide what lies behind it.
        for _ in range(0, most, step):
            some = list(islice(found, step))
            clips = by_clip(self._database, some, clips) if some else clips
            if len(some) < step or len(clips) >= limit:
                break
        return clips, len(some) < step

    def _with_doubtful(self, clips: list[list[Match]], least: float) -> list[list[Match]]:
        """Fill the room that confident matches leave with the best doubtful ones."""
        request, sure, taken = self._request, [clip[0] for clip in clips], defaultdict(list)
        for match in sure:
            taken[match.recording_id].append(match)
        more = [
            match
            for match in filter(self._is_in_time, self._best_first(request.limit, least))
            if match.log_odds < CONFIDENT_LOG_ODDS
            and not any(map(match.overlaps, taken[match.recording_id]))
        ]
        groups = by_clip(self._database, sure + more) if request.distinct else [[m] for m in more]
        doubtful = [group for group in groups if group[0].log_odds < CONFIDENT_LOG_ODDS]
        clips = (clips + doubtful)[: request.limit]
        if request.sort == "best":
            return clips
        return sorted(clips, key=lambda clip: clip[0].position(newest=request.sort == "newest"))

    def _spellings(self, hits: Sequence[Hit]) -> list[str]:
        if not isinstance(query := self._request.query, KeyedQuery):
            return []
        said = [hit.spelling for hit in hits if hit.confident and hit.spelling]
        known = [each.text for each in query.spellings if each.is_known]
        return list(dict.fromkeys([*said, *known] or [each.text for each in query.spellings]))

    def listed(self) -> Result:
        """Return the hits. Places are fed best first if only the best are wanted, else by date."""
        request, limit = self._request, self._request.limit
        least = CONFIDENT_LOG_ODDS if request.min_score is None else logit(request.min_score)
        is_whole = not (request.during or is_narrowed(request.query))
        if request.sort == "best" and is_whole and not request.distinct:
            self.listing = [_Listed(m, self._hit(m)) for m in self._best_first(limit, least)]
            hits = [each.hit for each in self.listing]
            return Result(hits, spellings=self._spellings(hits))
        most, is_all = max(min(request.effort.a_hit * limit, MAX_HITS), limit), True
        with self._space.chunks.caching(_CACHED_CHUNKS if request.distinct else None):
            if request.sort == "best" and is_whole:
                clips, is_all = self._best_clips(min(most, _MAX_BEST_COMPARED))
            else:
                found = self._by_date(newest=request.sort != "oldest", limit=limit * is_whole)
                if request.sort == "best":
                    count = 2 * most + request.effort.compared if request.distinct else limit
                    found = iter(heapq.nsmallest(count, found, key=Match.rank))
                if request.distinct:
                    clips, is_all = self._first_clips(found, most)
                else:
                    clips = [[match] for match in islice(found, limit)]
            is_full = request.sort == "best" and is_whole and len(clips) >= limit
            is_complete = is_full or (self._is_swept and (is_all or len(clips) >= limit))
            if len(clips) < limit and least < CONFIDENT_LOG_ODDS:
                clips = self._with_doubtful(clips, least)
        hits = [self._hit(c[0], len(c) if request.distinct else None) for c in clips[:limit]]
        self.listing = [_Listed(clip[0], hit) for clip, hit in zip(clips, hits, strict=False)]
        is_all = not request.distinct or (is_all and self._is_swept)
        aired = {
            (hit.recording_id, hit.start): [(match.recording_id, match.start) for match in clip]
            for hit, clip in zip(hits, clips, strict=False)
            if len(clip) > 1
        }
        return Result(hits, is_complete, is_all, spellings=self._spellings(hits), airings=aired)

    def counted(self, by: PeriodLength) -> Result:
        """Count matches, the newest first, and estimate those that the effort doesn't reach."""
        counts = Counts(self._database, self._request.only, self._space.spans, by)
        sweeps = self._sweeps
        by_costs = defaultdict[tuple[tuple[int, int | None], ...], int](int)
        with self._space.chunks.caching(_CACHED_CHUNKS if self._request.distinct else None):
            for match in counts.counting(self._by_date(newest=True), self._request.distinct):
                by_costs[match.scan_costs] += 1
        # A moment that several queries match is credited to the query whose sweep got furthest.
        hits = {number: defaultdict[int | None, float](float) for number in sweeps}
        for costs, count in by_costs.items():
            number, cost = min(costs, key=lambda each: (len(sweeps[each[0]].unswept), each[0]))
            hits[number][cost] += count
        for number, sweep in sweeps.items():
            for recording, expected in sweep.estimates(hits[number]):
                counts.spread(recording, expected)
        trend = counts.trend()
        trend = replace(trend, is_complete=trend.is_complete and self._is_swept)
        return Result(is_complete=trend.is_complete, trend=trend)
