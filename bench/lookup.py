"""Fit the inverted index's costs, so that it ranks highest the chunks in which a scan finds a term.

The sets lie hidden in a large library. A term's chunks are those of its likely matches when its own
set is scanned whole, so no truth is needed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from bench import haystack
from bench.sets import HITS_A_TERM, EvaluationSet, chosen_sets, parser_for
from bench.tune import improved
from earmark.models import fitted
from earmark.search.detection import two_pass
from earmark.search.detection.search_space import SearchSpace
from earmark.search.detection.second_pass import SecondPass
from earmark.search.inverted import plan
from earmark.search.inverted.lookup import Depth, pick_chunks
from earmark.search.query.pattern import patterns_of
from earmark.search.query.text import parse_query
from earmark.search.storage.database import Database
from training import fitting

_DEPTH = Depth(two_pass.READ_SHARE, two_pass.PICKED_CHUNKS)
_MIN_GAIN = 0.002  # of the share picked; a smaller one is noise


class Target(NamedTuple):
    """The ways to say a term, and the chunks that the index should pick for it."""

    sounds: list[plan.SoundCosts]
    chunks: list[int]


def targets_of(data: EvaluationSet, database: Database, every: int) -> Iterator[Target]:
    own = (each.id for each in database.recordings.all() if each.path.parent == data.folder)
    second_pass = SecondPass(SearchSpace(database).part(own))
    for term in data.terms[::every]:
        patterns = patterns_of(parse_query(term))
        scan = two_pass.TermScan(second_pass, patterns, two_pass.MIN_PLACES).run(_DEPTH)
        judged = scan.candidates(HITS_A_TERM, HITS_A_TERM, 0.0)
        if chunks := {each.place.chunk for each in judged if each.log_odds > 0}:
            yield Target(scan.sounds, sorted(chunks))


def merit(database: Database, targets: Sequence[Target], costs: plan.LookupCosts) -> float:
    """Return the share of a term's chunks that is picked, as a mean over terms and over depths.

    The depths run from a tenth of a search's to all of it, as a library ten times as large needs.
    """
    table, depths = database.segments, np.geomspace(0.1, 1, 8) * two_pass.PICKED_CHUNKS
    ready, shares = [each for each in table.all() if each.state == "ready"], []
    with patch.object(plan, "COSTS", costs), table.looking_up():
        for sounds, chunks in targets:
            if picked := pick_chunks(table, ready, sounds, _DEPTH):
                ranks = np.flatnonzero(np.isin(picked.ids, chunks))
                shares.append(ranks.searchsorted(depths).mean() / len(chunks))
    print(costs, f"{np.mean(shares):.4f}", flush=True)
    return float(np.mean(shares))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--hours", type=int, default=1000)
    parser.add_argument("--every", type=int, default=3, help="take one term in so many")
    parser.add_argument("--save", action="store_true", help="store the result in models/")
    args = parser.parse_args()
    sets = chosen_sets(args)
    with Database(haystack.library_of(args.hours, sets, args.data)) as database:
        targets = [each for data in sets for each in targets_of(data, database, args.every)]
        costs = improved(plan.COSTS, partial(merit, database, targets), _MIN_GAIN)
    print(costs)
    if args.save:
        fitting.write(fitted.LOOKUP, {"costs": asdict(costs)})


if __name__ == "__main__":
    main()
