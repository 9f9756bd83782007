"""Lists by date, distinct hits and trends on a large library: CPU time, memory and true counts."""

import time
from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from bench import planted
from bench.sets import chosen_sets, parser_for, print_table
from earmark.search import Filter, Hit, Trend
from earmark.search.engine.request import MAX_HITS, QUICK, QUICK_DISTINCT_TREND, Request, Result
from earmark.search.handle import LibraryHandle
from tests.support.running import megabytes

_PAGE_HITS = 40
_PLANTED = [*planted.SAYINGS, planted.ADVERT]
_TERMS = ["Mushikiwabo", *_PLANTED, "the"]
_SAME_SECONDS = 1.0


def _cpu_ms(work: Callable[[], object], runs: int) -> str:
    times = []
    for _ in range(runs):
        began = time.process_time()
        work()
        times.append(1000 * (time.process_time() - began))
    return f"{np.median(times):,.0f}"


def _ask(library: LibraryHandle, term: str, **how: Any) -> Result:
    return library.search.run(Request(library.search.typed(term), **how))


def _works(library: LibraryHandle, term: str) -> dict[str, Callable[[], object]]:
    ask = partial(_ask, library, term, limit=_PAGE_HITS, effort=QUICK)
    page = partial(ask, distinct=True)
    week = planted.NEW_YEAR + 180 * 86_400, planted.NEW_YEAR + 187 * 86_400
    return {
        "best 40, as a yardstick": ask,
        "best 40, distinct": page,
        "newest 40, distinct": partial(page, sort="newest"),
        "… on one channel": partial(page, sort="newest", only=Filter(channel="news")),
        "… of one programme": partial(page, sort="newest", only=Filter(programme="evening")),
        "… in one week's bar": partial(page, sort="newest", during=week),
        "the year's trend": partial(ask, by="day"),
        "… distinct": partial(page, by="day", effort=QUICK_DISTINCT_TREND),
    }


def times(library: LibraryHandle, runs: int) -> None:
    for term in _TERMS:
        _ask(library, term, limit=_PAGE_HITS)
    before = megabytes("self")
    columns = [{n: _cpu_ms(work, runs) for n, work in _works(library, t).items()} for t in _TERMS]
    rows = ([name, *(column[name] for column in columns)] for name in columns[0])
    print_table(["CPU ms, median", *_TERMS], rows)
    after = megabytes("self")
    print(f"Peak memory: {before:.0f} MB after plain searches, {after:.0f} MB after all.\n")


def _count_planted(hits: list[Hit], truth: list[tuple[str, float]]) -> int:
    def is_planted(hit: Hit) -> bool:
        index = bisect_left(truth, (hit.channel or "", (hit.said_at or 0) - _SAME_SECONDS))
        return any(
            channel == hit.channel and abs(moment - (hit.said_at or 0)) <= _SAME_SECONDS
            for channel, moment in truth[index : index + 1]
        )

    return sum(map(is_planted, hits))


def _hits(trend: Trend) -> list[int]:
    return [period.hits for period in trend.periods]


def _counts(library: LibraryHandle, term: str) -> Iterator[tuple[str, str]]:
    truth = sorted((c, t) for c, t in planted.truth_in(library.folder).get(term, []))
    yield "planted", f"{len(truth):,}"
    began, trend = time.process_time(), _ask(library, term, by="week").trend
    weeks = _hits(trend)
    yield "counted by `trend`", f"{sum(weeks):,}" + " (estimated)" * (not trend.is_complete)
    yield "… its CPU seconds", f"{time.process_time() - began:.1f}"
    newest = _ask(library, term, limit=MAX_HITS, sort="newest").hits
    share = _count_planted(newest, truth) / max(len(newest), 1)
    yield "… the share of them that was planted", f"{share:.1%}" if newest else "-"
    deepest = _ask(library, term, limit=MAX_HITS).hits
    yield "`search --limit 10000`", f"{len(deepest):,}" if len(deepest) < MAX_HITS else "-"
    quick = _ask(library, term, by="week", effort=QUICK).trend
    estimates = _hits(quick)
    yield "counted for the page", f"{sum(estimates):,}" + " (estimated)" * (not quick.is_complete)
    error = np.abs(np.subtract(estimates, weeks)).sum() / max(sum(weeks), 1)
    yield "… a week's mean difference from `trend`", f"{error:.1%}"
    clips = _ask(library, term, limit=1, distinct=True).hits if term == planted.ADVERT else []
    yield "airings of the best hit", f"{clips[0].airings:,}" if clips else "-"


def counts(library: LibraryHandle) -> None:
    terms = _TERMS[:-1]
    columns = [dict(_counts(library, term)) for term in terms]
    print_table(["hits", *terms], ([name, *(c[name] for c in columns)] for name in columns[0]))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--hours", type=int, default=1000)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--counts", action="store_true", help="how true the counts are, instead")
    parser.set_defaults(sets=planted.SET_NAMES)
    args = parser.parse_args()
    with LibraryHandle(planted.library_of(args.hours, chosen_sets(args), args.data)) as library:
        if args.counts:
            counts(library)
        else:
            times(library, args.runs)


if __name__ == "__main__":
    main()
