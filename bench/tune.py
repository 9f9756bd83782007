"""Fit the calibration on the evaluation sets, or the matching costs, or the tiers' fusion.

It prints what each set scores, and what it scores with weights that were fitted on the others.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import groupby
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import optimize, special

from bench.inside import PLURAL, drawn, with_plurals
from bench.sets import EvaluationSet, Row, chosen_sets, parser_for
from earmark.dsp.arrays import Bools, Floats
from earmark.models import fitted
from earmark.search import Library
from earmark.search.detection import calibration, context
from earmark.search.detection.calibration import CONFIDENT
from earmark.search.detection.match import Match
from earmark.search.detection.search_space import SearchSpace
from earmark.search.detection.second_pass import SecondPass
from earmark.search.detection.two_pass import TermScan, depth_for, places_for
from earmark.search.query.pattern import COSTS, Costs, Pattern
from earmark.search.query.text import parse_query
from earmark.search.storage.database import Database
from earmark.search.words import fusion
from earmark.search.words.snippets import TranscriptReader
from earmark.search.words.term import term_of
from training import fitting

_MATCHES = 25
_MIN_GAIN = 0.002  # of MAP plus F1; a smaller one is noise
_TURNS = 2
# Few of the terms that users type lie inside other words, so those drawn for it count for less.
_DRAWN_WEIGHT = 0.15
Values = TypeVar("Values")


class Weights(NamedTuple):
    own: Floats  # of a hit's own features
    context: Floats


@dataclass(frozen=True)
class Trial:
    data: EvaluationSet
    hits: list[Row]
    features: Floats  # NaN for a hit that these weights have no say in
    right: Floats  # 1, 0, or NaN for a hit that counts neither way
    names: Sequence[str] = ()  # of the features
    parts: "Trial | None" = None  # of terms that are only said inside longer words
    plurals: "Trial | None" = None  # of terms that are only said as plurals or possessives

    def odds(self, weights: Floats) -> Floats:
        """Return each hit's log-odds by itself."""
        odds = self.features @ weights
        return np.where(np.isnan(odds), [hit["odds"] for hit in self.hits], odds)

    def context(self, weights: Floats) -> Floats:
        """Return the features that each hit has from the other hits of its term."""
        odds, known = self.odds(weights), [np.zeros((0, len(context.FEATURES)))]
        for _, term_s in groupby(enumerate(self.hits), key=lambda each: each[1]["query"]):
            rows, hits = zip(*term_s, strict=True)
            moments = [(hit["recording"], hit["start"]) for hit in hits]
            known.append(context.features(odds[list(rows)], moments))
        return np.vstack(known)

    def odds_in_context(self, weights: Weights) -> Floats:
        return np.asarray(self.odds(weights.own) + self.context(weights.own) @ weights.context)

    def figures(self, weights: Weights, confident: float = CONFIDENT) -> Row:
        odds = self.odds_in_context(weights)
        scored, threshold = zip(self.hits, odds.tolist(), strict=True), special.logit(confident)
        hits = (hit | {"score": x, "confident": x > threshold} for hit, x in scored)
        return self.data.score(hits)["all"]


def trial_of(
    data: EvaluationSet,
    database: Database,
    matches_of: Callable[[str], list[Match]],
    names: Sequence[str],
    *,
    draw: bool = False,
) -> Trial:
    """Search for the set's terms, and with `draw` for those of `bench.inside` too."""
    paths = {recording.id: recording.path for recording in database.recordings.all()}

    def tried(truths: Mapping[str, list[Row]]) -> Trial:
        hits, features, right = list[Row](), [], []
        for term, truth in truths.items():
            matches = sorted(matches_of(term), key=lambda match: -match.log_odds)
            rows = [
                {"query": term, "recording": paths[m.recording_id], "start": m.start}
                | {"score": -rank, "odds": m.log_odds}
                for rank, m in enumerate(matches)
            ]
            verdicts = {hit.score: hit.right for hit in data.scoring["judge"](term, rows, truth)[1]}
            hits += rows
            features += [
                m.features if len(m.features) == len(names) else [np.nan] * len(names)
                for m in matches
            ]
            right += [verdicts.get(row["score"], np.nan) for row in rows]
        known = np.reshape(features, (-1, len(names)))
        return Trial(data, hits, known, np.array(right, float), names)

    others = drawn(data) if draw else []
    return replace(
        tried({term: with_plurals(term, data.truth) for term in data.terms}),
        parts=tried({each.term: [] for each in others if each.kind != PLURAL}),
        plurals=tried({each.term: each.truth for each in others if each.kind == PLURAL}),
    )


def find(
    second_pass: SecondPass, patterns: Sequence[Pattern], limit: int, min_log_odds: float
) -> list[Match]:
    """Return the track's best matches, with neither words nor context."""
    scan = TermScan(second_pass, patterns, places_for(limit))
    scan.run(depth_for(limit, patterns[0]))
    return second_pass.ranked(scan.candidates(limit, limit, min_log_odds), limit, min_log_odds)


def tracks_trial(data: EvaluationSet, costs: Costs, *, draw: bool = True) -> Trial:
    with data.library() as library, Database(library.folder) as database:
        second_pass = SecondPass(SearchSpace(database), costs=costs)

        def matches_of(term: str) -> list[Match]:
            patterns = term_of(parse_query(term), costs).patterns
            return find(second_pass, patterns, _MATCHES, min_log_odds=-np.inf)

        return trial_of(data, database, matches_of, calibration.FEATURES, draw=draw)


def words_trial(data: EvaluationSet, library: Library, features: Sequence[str]) -> Trial:
    with library, Database(library.folder) as database:
        second_pass, reader = (
            SecondPass(SearchSpace(database)),
            TranscriptReader(database.transcripts),
        )

        def matches_of(text: str) -> list[Match]:
            term = term_of(parse_query(text))
            matches = find(
                second_pass, term.patterns, 2 * _MATCHES, min_log_odds=fusion.MIN_TRACK_LOG_ODDS
            )
            matches = fusion.with_word_matches(second_pass, reader, term, matches, 2 * _MATCHES)
            matches = [replace(match, features=np.zeros(0)) for match in matches]
            return fusion.fused(reader, term, matches, calibration.growth(second_pass.space.slots))

        return trial_of(data, database, matches_of, features)


def regression(
    x: Floats, y: Floats, offset: Floats | float = 0.0, counts: Floats | float = 1.0
) -> Floats:
    """Logistic regression, over the hits that count. A constant's weight is not held towards 0."""
    counted = ~np.isnan(y + x[:, 0])
    offset, counts = (np.broadcast_to(each, len(y))[counted] for each in (offset, counts))
    x, y = x[counted], y[counted]
    ridge = 0.1 * (x != 1).any(axis=0)

    def loss(weights: Floats) -> tuple[float, Floats]:
        odds = x @ weights + offset
        total = np.sum(counts * (np.logaddexp(0, odds) - y * odds)) + ridge @ weights**2
        return total, x.T @ (counts * (special.expit(odds) - y)) + 2 * ridge * weights

    return np.asarray(optimize.minimize(loss, np.zeros(x.shape[1]), jac=True).x)


def fit(trials: Sequence[Trial], offset: Floats | float = 0.0) -> Floats:
    """Return the weights of the hits' own features."""
    x, y = np.vstack([t.features for t in trials]), np.concatenate([t.right for t in trials])
    return regression(x, y, offset)


def _refitted(
    weights: Weights, columns: Bools, trials: Sequence[Trial], others: Sequence[Trial | None]
) -> Weights:
    """Fit some columns' weights and hold the rest. `others` are trials of drawn terms."""
    every = [*trials, *filter(None, others)]
    x, y = np.vstack([t.features for t in every]), np.concatenate([t.right for t in every])
    counts = np.full(len(y), _DRAWN_WEIGHT)
    counts[: sum(len(trial.hits) for trial in trials)] = 1
    odds, own = np.concatenate([t.odds_in_context(weights) for t in every]), weights.own.copy()
    own[columns] = regression(x[:, columns], y, odds - x[:, columns] @ own[columns], counts)
    return weights._replace(own=own)


def with_whole_words(trials: Sequence[Trial], weights: Weights) -> Weights:
    """Fit the weights that tell a word from part of one. The sets' own terms are seldom parts."""
    names = trials[0].names
    columns = np.isin(names, calibration.WHOLE_WORD_FEATURES)
    weights = _refitted(weights, columns, trials, [trial.parts for trial in trials])
    # All hits of those terms are wrong, which must not make whole words and plurals less likely.
    level = np.isin(names, "written English")
    return _refitted(weights, level, trials, [trial.plurals for trial in trials])


def fit_in_context(trials: Sequence[Trial], *, keep_context: bool = False) -> Weights:
    """A hit's context depends on the weights, so the two are worked out by turns."""
    is_kept = ~np.isin(trials[0].names, calibration.WHOLE_WORD_FEATURES)
    plain = [replace(trial, features=trial.features * is_kept) for trial in trials]
    x, y = np.vstack([t.features for t in plain]), np.concatenate([t.right for t in plain])
    weights = Weights(fit(plain), context.WEIGHTS)
    for _ in range(_TURNS):
        around = np.vstack([trial.context(weights.own) for trial in plain])
        if keep_context:
            weights = Weights(fit(plain, around @ weights.context), weights.context)
        else:
            weights = Weights(*np.split(regression(np.hstack([x, around]), y), [x.shape[1]]))
    return weights if is_kept.all() else with_whole_words(trials, weights)


def merit(sets: list[EvaluationSet], costs: Costs) -> float:
    trials = [tracks_trial(data, costs, draw=False) for data in sets]
    weights = fit_in_context(trials, keep_context=True)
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


def best_threshold(trials: Sequence[Trial], weights: Weights) -> float:
    """Return the lowest score to show, under which the hits that are shown score best."""

    def shown_f1(confident: float) -> float:
        return float(np.mean([trial.figures(weights, confident)["shownF1"] for trial in trials]))

    return max((0.25, 0.3, 0.35, 0.4, 0.45, 0.5), key=shown_f1)


def fitted_and_printed(trials: Sequence[Trial], *, keep_context: bool = False) -> Weights:
    fitted_on = partial(fit_in_context, keep_context=keep_context)
    weights = fitted_on(trials)
    for trial in trials:
        print(trial.data.name, trial.figures(weights))
        if others := [other for other in trials if other is not trial]:
            print("  fitted without it:", trial.figures(fitted_on(others)))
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
        trials = [words_trial(data, data.transcribed(args.words), fusion.FEATURES) for data in sets]
        named = fitting.by_name(fitted_and_printed(trials, keep_context=True).own, fusion.FEATURES)
        path, values = fitted.FUSION, {"words_model": f"whisper-{args.words}", "weights": named}
    else:
        trials = [tracks_trial(data, COSTS) for data in sets]
        weights = fitted_and_printed(trials)
        path = fitted.CALIBRATION
        values = {
            "weights": fitting.by_name(weights.own, calibration.FEATURES),
            "context": fitting.by_name(weights.context, context.FEATURES),
            "confident": best_threshold(trials, weights),
        }
    print(values)
    if args.save:
        fitting.write(path, values)


if __name__ == "__main__":
    main()
