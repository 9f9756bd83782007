"""Tune the matching costs and the confidence's few weights on the evaluation sets.

It prints the constants for search/pattern.py and search/confidence.py, and what each set scores
with weights that were tuned on the other three.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import optimize, special

from bench.sets import EvaluationSet, Row, chosen_sets, parser_for
from earmark.dsp.arrays import Floats
from earmark.search.finder import find
from earmark.search.pattern import COSTS, Costs, patterns_of
from earmark.search.query import parse_query
from earmark.search.shelf import Chunks, Shelf, Span
from earmark.search.store import Store


@dataclass(frozen=True)
class Trial:
    data: EvaluationSet
    hits: list[Row]
    evidence: Floats
    right: Floats  # 1, 0, or NaN for a hit that counts neither way

    def figures(self, weights: Floats, threshold: float = 0.0) -> Row:
        odds = (self.evidence @ weights).tolist()
        scored = zip(self.hits, odds, strict=True)
        return self.data.score(h | {"score": x, "confident": x > threshold} for h, x in scored)[
            "all"
        ]


def run_trial(data: EvaluationSet, costs: Costs) -> Trial:
    with data.library() as library:
        store, recordings = Store(library.folder), list(map(Span, library.recordings()))
    chunks, hits, evidence, right = Chunks(store), list[Row](), [], []
    for term in data.terms:
        matches = find(Shelf(chunks, recordings), patterns_of(parse_query(term), costs), 25, costs)
        rows = [
            {"query": term, "recording": m.recording.path, "start": m.start_seconds, "score": -rank}
            for rank, m in enumerate(matches)
        ]
        verdicts = {hit.score: hit.right for hit in data.judge(term, rows)}
        hits += rows
        evidence += [match.evidence for match in matches]
        right += [verdicts.get(row["score"], np.nan) for row in rows]
    store.close()
    return Trial(data, hits, np.array(evidence), np.array(right, float))


def fit(trials: Sequence[Trial]) -> Floats:
    """Logistic regression, over the hits that count."""
    x, y = np.vstack([t.evidence for t in trials]), np.concatenate([t.right for t in trials])
    x, y = x[~np.isnan(y)], y[~np.isnan(y)]

    def loss(weights: Floats) -> tuple[float, Floats]:
        odds = x @ weights
        total = np.sum(np.logaddexp(0, odds) - y * odds) + 0.1 * weights[1:] @ weights[1:]
        return total, x.T @ (special.expit(odds) - y) + 0.2 * np.append(0, weights[1:])

    return np.asarray(optimize.minimize(loss, np.zeros(x.shape[1]), jac=True).x)


def merit(sets: list[EvaluationSet], costs: Costs) -> float:
    trials = [run_trial(data, costs) for data in sets]
    weights = fit(trials)
    figures = [trial.figures(weights) for trial in trials]
    print(costs, *(f"{f['MAP']:.3f}/{f['F1']:.3f}" for f in figures), flush=True)
    return float(np.mean([f["MAP"] + f["F1"] for f in figures]))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--costs", action="store_true", help="also try each cost up and down")
    args = parser.parse_args()
    sets, costs = chosen_sets(args), COSTS
    if args.costs:
        best = merit(sets, costs)
        for name in (field.name for field in fields(Costs)):
            for factor in (1.4, 1 / 1.4):
                other = replace(costs, **{name: round(getattr(costs, name) * factor, 2)})
                if (value := merit(sets, other)) > best:
                    best, costs = value, other
                    break
        print("best:", costs)
    trials = [run_trial(data, costs) for data in sets]
    weights = fit(trials)
    print("WEIGHTS =", tuple(weights.round(2).tolist()))
    for trial in trials:
        print(trial.data.name, trial.figures(weights))
        print("  tuned without it:", trial.figures(fit([t for t in trials if t is not trial])))
    for chance in (0.3, 0.4, 0.5, 0.6):
        shown = [trial.figures(weights, special.logit(chance))["shownF1"] for trial in trials]
        print(f"CONFIDENT = {chance}:", *shown)


if __name__ == "__main__":
    main()
