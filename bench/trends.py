"""How true a trend's counts and the page's estimates are, on a year with planted mentions."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

import numpy as np

from bench import planted
from bench.sets import chosen_sets, parser_for, print_table
from earmark.search import Hit, Trend
from earmark.search.engine.request import MAX_HITS, QUICK, Request, Result
from earmark.search.handle import LibraryHandle

_TERMS = ["Mushikiwabo", *planted.SAYINGS, planted.ADVERT]
_SAME_SECONDS = 1.0


def _ask(library: LibraryHandle, term: str, **how: Any) -> Result:
    return library.search.run(Request(library.search.typed(term), **how))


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
    trend = _ask(library, term, by="week").trend
    weeks = _hits(trend)
    yield "counted by `earmark trend`", f"{sum(weeks):,}" + " (estimated)" * (not trend.is_complete)
    newest = _ask(library, term, limit=MAX_HITS, sort="newest").hits
    share = _count_planted(newest, truth) / max(len(newest), 1)
    yield "… the share of them that was planted", f"{share:.1%}" if newest else "-"
    quick = _ask(library, term, by="week", effort=QUICK).trend
    estimates = _hits(quick)
    yield "counted for the page", f"{sum(estimates):,}" + " (estimated)" * (not quick.is_complete)
    error = np.abs(np.subtract(estimates, weeks)).sum() / max(sum(weeks), 1)
    yield "… a week's mean difference from the command", f"{error:.1%}"


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--hours", type=int, default=1000)
    parser.set_defaults(sets=planted.SET_NAMES)
    args = parser.parse_args()
    bare = planted.library_of(args.hours, chosen_sets(args), args.data)
    worded = planted.transcribed(bare, args.hours, args.data)
    for name, folder in ("tracks alone", bare), ("with transcripts", worded):
        with LibraryHandle(folder) as library:
            columns = [dict(_counts(library, term)) for term in _TERMS]
        print_table([name, *_TERMS], ([row, *(c[row] for c in columns)] for row in columns[0]))


if __name__ == "__main__":
    main()
