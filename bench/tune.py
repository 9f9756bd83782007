"""Fit the calibration on the evaluation sets, or the matching costs, or the tiers' fusion.

It prints what each set scores, and what it scores with weights that were fitted on the others.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
from scipy import optimize, special

from bench.sets import EvaluationSet, Row, chosen_sets, parser_for
from earmark.dsp.arrays import Floats
from earmark.models import fitted
from earmark.search import Library
from earmark.search.detection import calibration
from earmark.search.detection.calibration import CONFIDENT, MAX_PENALTY_BESIDE_BEST
from earmark.search.detection.search_space import SearchSpace
from earmark.search.detection.second_pass import Match, SecondPass
from earmark.search.detection.two_pass import find
from earmark.search.query.pattern import COSTS, Costs, patterns_of
from earmark.search.query.text import parse_query
from earmark.search.storage.database import Database
from earmark.search.words import fusion
from earmark.search.words.snippets import TranscriptReader
from training import fitting

_MATCHES = 25
_MIN_GAIN = 0.002  # of MAP plus F1; a smaller one is noise
Values = TypeVar("Values")


@dataclass(frozen=True)
class Trial:
    data: EvaluationSet
    hits: list[Row]
    features: Floats  # NaN for a hit that these weights have no say in
    right: Floats  # 1, 0, or NaN for a hit that counts neither way

    def figures(
        self, weights: Floats, threshold: float = 0.0, max_penalty: float = MAX_PENALTY_BESIDE_BEST
    ) -> Row:
        odds = self.features @ weights
        odds = np.where(np.isnan(odds), [hit["odds"] for hit in self.hits], odds)
        queries = np.unique([hit["query"] for hit in self.hits], return_inverse=True)[1]
        for rows in (queries == query for query in range(queries.max() + 1)):
            odds[rows] = calibration.normalised_by_best(odds[rows], odds[rows].max(), max_penalty)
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

        return trial_of(data, database, matches_of, len(calibration.FEATURES))


def words_trial(data: EvaluationSet, library: Library, features: Sequence[str]) -> Trial:
    with library, Database(library.folder) as database:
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

        return trial_of(data, database, matches_of, len(features))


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


def improved(
    values: Values, merit_of: Callable[[Values], float], min_gain: float, names: Sequence[str] = ()
) -> Values:
    """Try the named fields of a dataclass, or all, up and down in turn. Keep each clear gain."""
    best = merit_of(values)
    for name in names or asdict(values):
        for factor in (1.4, 1 / 1.4):
            other = replace(values, **{name: round(getattr(values, name) * factor, 2)})
            if (value := merit_of(other)) > best + min_gain:
                best, values = value, other
                break
    return values


def best_decision(trials: Sequence[Trial], weights: Floats) -> dict[str, float]:
    """Return the penalty and the threshold under which the hits that are shown score best."""

    def shown_f1(max_penalty: float, confident: float) -> float:
        figures = (t.figures(weights, special.logit(confident), max_penalty) for t in trials)
        return float(np.mean([each["shownF1"] for each in figures]))

    max_penalty = max((0.0, 1.0, 2.0, 3.0), key=lambda penalty: shown_f1(penalty, CONFIDENT))
    confident = max((0.25, 0.3, 0.35, 0.4, 0.45, 0.5), key=partial(shown_f1, max_penalty))
    return {"max_penalty_beside_best": max_penalty, "confident": confident}


def fitted_and_printed(trials: Sequence[Trial]) -> Floats:
    weights, threshold = fit(trials), special.logit(CONFIDENT)
    for trial in trials:
        print(trial.data.name, trial.figures(weights, threshold))
        if others := [other for other in trials if other is not trial]:
            print("  fitted without it:", trial.figures(fit(others), threshold))
    return weights


def main() -> None:
    parser = parser_for(__doc__)
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--costs", nargs="*", help="fit these matching costs, or all")
    which.add_argument("--words", metavar="SIZE", help="fit the fusion with this Whisper")
    parser.add_argument("--save", action="store_true", help="store the result in models/")
    args = parser.parse_args()
    sets = chosen_sets(args)
    if args.costs is not None:
        costs = improved(COSTS, partial(merit, sets), _MIN_GAIN, args.costs)
        path, values = fitted.MATCHING, {"costs": asdict(costs)}
    elif args.words:
        weights = fitted_and_printed(
            [words_trial(data, data.transcribed(args.words), fusion.FEATURES) for data in sets]
        )
        named = fitting.by_name(weights, fusion.FEATURES)
        path, values = fitted.FUSION, {"words_model": f"whisper-{args.words}", "weights": named}
    else:
        trials = [tracks_trial(data, COSTS) for data in sets]
        weights = fitted_and_printed(trials)
        named = fitting.by_name(weights, calibration.FEATURES)
        path, values = fitted.CALIBRATION, {"weights": named} | best_decision(trials, weights)
    print(values)
    if args.save:
        fitting.write(path, values)


if __name__ == "__main__":
    main()
