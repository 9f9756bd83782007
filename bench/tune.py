"""Tune the matching costs and the confidence's few weights on the evaluation sets.

It prints the constants for search/pattern.py and search/confidence.py, or with --words those for
search/words/fusion.py, and what each set scores with weights that were tuned on the other three.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np
from scipy import optimize, special

from bench.sets import EvaluationSet, Row, chosen_sets, parser_for
from earmark.dsp.arrays import Floats
from earmark.search.detection import calibration
from earmark.search.detection.calibration import CONFIDENT, SHADOW
from earmark.search.detection.search_space import SearchSpace
from earmark.search.detection.second_pass import Match, SecondPass
from earmark.search.detection.two_pass import find
from earmark.search.query.pattern import COSTS, Costs, patterns_of
from earmark.search.query.text import parse_query
from earmark.search.storage.database import Database
from earmark.search.words import fusion
from earmark.search.words.snippets import TranscriptReader

_MATCHES = 25


@dataclass(frozen=True)
class Trial:
    data: EvaluationSet
    hits: list[Row]
    features: Floats  # NaN for a hit that these weights have no say in
    right: Floats  # 1, 0, or NaN for a hit that counts neither way

    def figures(self, weights: Floats, threshold: float = 0.0, shadow: float = SHADOW) -> Row:
        odds = self.features @ weights
        odds = np.where(np.isnan(odds), [hit["odds"] for hit in self.hits], odds)
        queries = np.unique([hit["query"] for hit in self.hits], return_inverse=True)[1]
        for rows in (queries == query for query in range(queries.max() + 1)):
            odds[rows] = calibration.normalised_by_best(odds[rows], odds[rows].max(), shadow)
        scored = zip(self.hits, odds.tolist(), strict=True)
        hits = (hit | {"score": x, "confident": x > threshold} for hit, x in scored)
        return self.data.score(hits)["all"]


def trial_of(
    data: EvaluationSet, database: Database, matches_of: Callable[[str], list[Match]], weights: int
) -> Trial:
    paths = {recording.id: recording.path for recording in database.recordings.all()}
    hits, features, right = list[Row](), [], []
    for term in data.terms:
        matches = sorted(matches_of(term), key=lambda match: -match.log_odds)
        rows = [
            {"query": term, "recording": paths[m.recording_id], "start": m.start_seconds}
            | {"score": -rank, "odds": m.log_odds}
            for rank, m in enumerate(matches)
        ]
        verdicts = {hit.score: hit.right for hit in data.judge(term, rows)}
        hits += rows
        features += [
            m.features if len(m.features) == weights else [np.nan] * weights for m in matches
        ]
        right += [verdicts.get(row["score"], np.nan) for row in rows]
    return Trial(data, hits, np.array(features), np.array(right, float))


def tracks_trial(data: EvaluationSet, costs: Costs) -> Trial:
    with data.library() as library, Database(library.folder) as database:
        second_pass = SecondPass(SearchSpace(database), costs=costs)

        def matches_of(term: str) -> list[Match]:
            return find(
                second_pass, patterns_of(parse_query(term), costs), _MATCHES, min_log_odds=-np.inf
            )

        return trial_of(data, database, matches_of, len(calibration.WEIGHTS))


def words_trial(data: EvaluationSet, size: str) -> Trial:
    with data.transcribed(size) as library, Database(library.folder) as database:
        second_pass, reader = (
            SecondPass(SearchSpace(database)),
            TranscriptReader(database.transcripts),
        )

        def matches_of(text: str) -> list[Match]:
            patterns = patterns_of(parse_query(text))
            matches = find(
                second_pass, patterns, 2 * _MATCHES, min_log_odds=fusion.MIN_TRACK_LOG_ODDS
            )
            term = fusion.Term(text, patterns)
            matches = fusion.with_word_matches(second_pass, reader, term, matches, 2 * _MATCHES)
            matches = [replace(match, features=np.zeros(0)) for match in matches]
            return fusion.fused(reader, term, matches, calibration.growth(second_pass.space.slots))

        return trial_of(data, database, matches_of, len(fusion.WEIGHTS))


def fit(trials: Sequence[Trial]) -> Floats:
    """Logistic regression, over the hits that count."""
    x, y = np.vstack([t.features for t in trials]), np.concatenate([t.right for t in trials])
    counted = ~np.isnan(y + x[:, 0])
    x, y = x[counted], y[counted]

    def loss(weights: Floats) -> tuple[float, Floats]:
        odds = x @ weights
        total = np.sum(np.logaddexp(0, odds) - y * odds) + 0.1 * weights[1:] @ weights[1:]
        return total, x.T @ (special.expit(odds) - y) + 0.2 * np.append(0, weights[1:])

    return np.asarray(optimize.minimize(loss, np.zeros(x.shape[1]), jac=True).x)


def merit(sets: list[EvaluationSet], costs: Costs) -> float:
    trials = [tracks_trial(data, costs) for data in sets]
    weights = fit(trials)
    figures = [trial.figures(weights) for trial in trials]
    print(costs, *(f"{f['MAP']:.3f}/{f['F1']:.3f}" for f in figures), flush=True)
    return float(np.mean([f["MAP"] + f["F1"] for f in figures]))


def better_costs(sets: list[EvaluationSet], names: Sequence[str]) -> Costs:
    costs, best = COSTS, merit(sets, COSTS)
    for name in names:
        for factor in (1.4, 1 / 1.4):
            other = replace(costs, **{name: round(getattr(costs, name) * factor, 2)})
            if (value := merit(sets, other)) > best:
                best, costs = value, other
                break
    print("best:", costs)
    return costs


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--costs", nargs="*", help="also try these costs, or all, up and down")
    parser.add_argument("--words", metavar="SIZE", help="tune the weights of the two tiers")
    args = parser.parse_args()
    sets, costs = chosen_sets(args), COSTS
    if args.costs is not None:
        costs = better_costs(sets, args.costs or [field.name for field in fields(Costs)])
    run = (
        partial(words_trial, size=args.words) if args.words else partial(tracks_trial, costs=costs)
    )
    trials = list(map(run, sets))
    weights = fit(trials)
    print("WEIGHTS =", tuple(weights.round(2).tolist()))
    for trial in trials:
        print(trial.data.name, trial.figures(weights))
        if others := [other for other in trials if other is not trial]:
            print("  tuned without it:", trial.figures(fit(others)))
    for shadow in (0, 1, 2, 3, 4):
        scores = [trial.figures(weights, special.logit(CONFIDENT), shadow) for trial in trials]
        print(
            f"SHADOW = {shadow}:", *(f"{each['F1']:.3f}/{each['shownF1']:.3f}" for each in scores)
        )
    for chance in (0.2, 0.3, 0.4, 0.5):
        shown = [trial.figures(weights, special.logit(chance))["shownF1"] for trial in trials]
        print(f"CONFIDENT = {chance}:", *shown)


if __name__ == "__main__":
    main()
