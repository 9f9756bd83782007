"""Unit × distance × edge mode × recurrence, on the same audio and the same places from the scan."""

from collections import defaultdict
from itertools import product

import numpy as np

from bench.sets import EvaluationSet, Row, chosen_sets, parser_for, print_table
from bench.tune import Trial, fit
from earmark.models import fitted
from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.search import Method
from earmark.search.detection import first_pass
from earmark.search.detection.search_space import ScannedBundles, SearchSpace
from earmark.search.detection.second_pass import SecondPass
from earmark.search.detection.subword import FEATURES
from earmark.search.detection.two_pass import places_by_cost
from earmark.search.query.method import CHOICES
from earmark.search.query.pattern import COSTS, Pattern, patterns_of
from earmark.search.query.text import parse_query
from earmark.search.storage.chunks import Place
from earmark.search.storage.database import Database
from training import fitting

_PLACES, _PATTERNS, _HITS = 40, 3, 12
UNITS, DISTANCES, EDGES = CHOICES["unit"][1:], CHOICES["distance"], CHOICES["edges"]


def _places(space: SearchSpace, patterns: list[Pattern]) -> list[Place]:
    scanned = ScannedBundles(space)
    scanners = [
        first_pass.Scanner(*first_pass.byte_costs(p, COSTS), _PLACES)
        for p in first_pass.distinct_patterns(patterns)
    ]
    for bundle in space:
        scanned.scan(bundle, scanners)
    return list(places_by_cost(scanned, scanners))[:_PLACES]


def trials(data: EvaluationSet, methods: list[Method], every: int) -> dict[Method, Trial]:
    found: dict[Method, list[tuple[Row, object, float]]] = defaultdict(list)
    with data.library() as library, Database(library.folder) as database:
        space, paths = SearchSpace(database), {r.id: r.path for r in database.recordings.all()}
        for term in data.terms[::every]:
            patterns = patterns_of(parse_query(term))[:_PATTERNS]
            places = _places(space, patterns)
            for method in methods:
                best = sorted(
                    SecondPass(space, method).candidates(patterns, places),
                    key=lambda c: -c.log_odds,
                )
                rows = [
                    {
                        "query": term,
                        "recording": paths[c.recording].name,
                        "score": -rank,
                        "odds": c.log_odds,
                    }
                    | {"start": int(c.window.frames[c.first]) * FRAME_SECONDS}
                    for rank, c in enumerate(best[:_HITS])
                ]
                verdicts = {hit.score: hit.right for hit in data.judge(term, rows)}
                rights = (verdicts.get(row["score"], np.nan) for row in rows)
                found[method] += zip(rows, (c.features for c in best), rights, strict=False)
    columns = {method: list(zip(*rows, strict=True)) for method, rows in found.items()}
    return {
        m: Trial(data, list(h), np.array(e), np.array(r, float)) for m, (h, e, r) in columns.items()
    }


def mean_precision(trial: Trial, every: int) -> float:
    """MAP over the terms that were tried."""
    rights, precisions = defaultdict(list), []
    for hit, right in zip(trial.hits, trial.right, strict=True):
        rights[hit["query"]] += [] if np.isnan(right) else [right]
    for term in trial.data.terms[::every]:
        if wanted := trial.data.scoring["judge"](term, [], trial.data.truth)[0]:
            ranks = np.arange(1, len(rights[term]) + 1)
            precisions.append(np.sum(np.cumsum(rights[term]) * rights[term] / ranks) / wanted)
    return float(np.mean(precisions))


def tune(sets: list[EvaluationSet], every: int) -> None:
    methods = [Method(unit=unit, distance=d) for unit, d in product(UNITS, DISTANCES)]
    runs = [trials(data, methods, every) for data in sets]
    weights = {
        f"{m.unit} {m.distance}": fitting.by_name(fit([run[m] for run in runs]), FEATURES)
        for m in methods
    }
    fitting.write(fitted.UNITS, weights)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--every", type=int, default=3, help="try every third term")
    parser.add_argument("--tune", action="store_true", help="fit and store each unit's calibration")
    parser.set_defaults(sets=["en-tv", "ja"])
    args = parser.parse_args()
    sets = chosen_sets(args)
    if args.tune:
        tune(sets, args.every)
        return
    modes = [*((edges, "continuous") for edges in EDGES), ("keep", "penalised")]
    grid = {
        (unit, distance): [
            Method(unit=unit, distance=distance, edges=e, recurrence=r) for e, r in modes
        ]
        for unit, distance in product(UNITS, DISTANCES)
    }
    methods = [Method(), *(method for row in grid.values() for method in row)]
    runs = [trials(data, methods, args.every) for data in sets]

    def figure(method: Method) -> str:
        return f"{np.mean([mean_precision(run[method], args.every) for run in runs]):.3f}"

    rows = [[*names, *map(figure, row)] for names, row in grid.items()]
    rows.append(["slot", "confusion", figure(Method()), *[""] * (len(modes) - 1)])
    print_table(["unit", "distance", *EDGES, "keep, penalised"], rows)


if __name__ == "__main__":
    main()
