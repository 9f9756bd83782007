"""Fitting the router: how the model's output is read, the grammar's priors, and the calibration.

The first two are searched one value at a time, by the loss that is left after calibrating.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from scipy import optimize, special

from bench.calls.maker import SIZES
from bench.calls.other_requests import COUNTS
from bench.calls.sets import (
    TUNING,
    HeardCall,
    among_similar_names,
    in_small_offices,
    stored_whisper,
    synthetic_calls,
)
from bench.sets import EvaluationSet, chosen_sets, parser_for
from earmark.dsp.arrays import Floats
from earmark.models import fitted
from earmark.search.routing.features import FEATURES
from earmark.search.routing.grammar import Priors
from earmark.search.routing.opinion import OpinionWeights, Writer
from earmark.search.routing.posteriors import TurnCosts, TurnScores
from earmark.search.routing.router import GateMode, Router, gated, tuning_for
from earmark.search.routing.turn import Turn, WordLattice
from training import fitting

GATES: tuple[GateMode, ...] = ("hard", "weight", "off")
_STEPS = {"sharpness": 0.12, "rarity": 0.15, "phone": 0.3}  # and 1 for the others
# Chance alone lowers the loss by this much in about one step of twenty. Taking smaller gains lets
# values drift that these calls hardly test, such as the costs that keep "today" from "Todd Day".
_MIN_GAIN = 2.0
_MAX_LOSS = 8.0  # of one call, so that a hopeless one doesn't steer the fit
_START = np.array([0.8 * (name == "evidence") for name in FEATURES])
_DEPARTMENTS_FROM = 10_000  # A department has the number of its first member.
_NO_OPINION = np.array([1.0, 0.0, 0.0, 0.0])

Values = TypeVar("Values", TurnCosts, Priors)


def _wanted(call: HeardCall) -> int:
    """Return a person's number, a department's above `_DEPARTMENTS_FROM`, or -1 for nobody."""
    number = int(call.truth["extension"] or 999) - 1000
    return number + _DEPARTMENTS_FROM * (call.truth["kind"] == "department")


def _owners(turn: Turn) -> list[int]:
    departments = [_DEPARTMENTS_FROM + each.person for each in turn.departments]
    return [*(each.person for each in turn.mentions), *departments]


class Fit:
    """Calls, each with the router of its directory."""

    def __init__(self, *groups: tuple[Router, Sequence[HeardCall]]) -> None:
        self.router = groups[0][0]
        self.routers = [router for router, calls in groups for _ in calls]
        self.calls = [call for _, calls in groups for call in calls]
        self._wanted = [_wanted(call) for call in self.calls]

    def lattices(self, costs: TurnCosts) -> list[list[WordLattice]]:
        return [
            [
                WordLattice(TurnScores(s, router.language, costs), router.words)
                for s, _ in call.sounds
            ]
            for router, call in zip(self.routers, self.calls, strict=True)
        ]

    def turns(self, lattices: list[list[WordLattice]], priors: Priors) -> list[list[Turn]]:
        return [
            [each.turn(priors, peaks) for each, (_, peaks) in zip(own, call.sounds, strict=True)]
            for own, call in zip(lattices, self.calls, strict=True)
        ]

    def calibrated(self, turns: list[list[Turn]], gate: GateMode) -> tuple[Floats, float]:
        """Maximise the chance of the right person, or of nobody. Return the weights and loss."""
        rows = [np.zeros((0, len(FEATURES)))]
        rows += [self.router.features(turn) for own in turns for turn in own]
        pairs = [(n, each) for n, own in enumerate(turns) for t in own for each in _owners(t)]
        features, shut = gated(np.vstack(rows), gate)
        (calls, people), count = np.array(pairs)[shut == 0].T, len(turns)
        features, wanted = features[shut == 0], np.array(self._wanted)
        is_right = people == wanted[calls]

        def loss(weights: Floats) -> tuple[float, Floats]:
            odds = np.exp(np.minimum(features @ weights, 200))
            total = 1 + np.bincount(calls, odds, count)
            right = np.bincount(calls, odds * is_right, count) + (wanted < 0)
            chances = right / total + np.exp(-_MAX_LOSS)
            pulls = odds * (right[calls] / total[calls] - is_right) / (total * chances)[calls]
            away = weights - _START
            return float(away @ away - np.log(chances).sum()), 2 * away + pulls @ features

        found = optimize.minimize(loss, _START, jac=True, method="L-BFGS-B")
        return found.x, float(found.fun)


def improved(values: Values, loss_of: Callable[[Values], float]) -> Values:
    """Step each value for as long as that helps."""
    best = loss_of(values)
    for name in (each.name for each in fields(values)):
        for step in _STEPS.get(name, 1.0) * np.array([1, -1]):
            before = values
            while _is_allowed(name, value := round(getattr(values, name) + float(step), 2)):
                if (loss := loss_of(tried := replace(values, **{name: value}))) > best - _MIN_GAIN:
                    break
                values, best = tried, loss
            if values is not before:
                break
        print(f"{name} {getattr(values, name)}: loss {best:.1f}", flush=True)
    return values


def _is_allowed(name: str, value: float) -> bool:
    return value <= 0 if name == "doubt" else value >= 0 or name not in TurnCosts.__annotations__


def tuned(fit: Fit, *, with_costs: bool) -> dict[str, Any]:
    costs, priors = fit.router.tuning.costs, fit.router.tuning.priors

    def loss_of(lattices: list[list[WordLattice]], priors: Priors) -> float:
        return fit.calibrated(fit.turns(lattices, priors), "weight")[1]

    if with_costs:
        costs = improved(costs, lambda tried: loss_of(fit.lattices(tried), priors))
    lattices = fit.lattices(costs)
    priors = improved(priors, lambda tried: loss_of(lattices, tried))
    turns = fit.turns(lattices, priors)
    weights = {gate: fitting.by_name(fit.calibrated(turns, gate)[0], FEATURES, 3) for gate in GATES}
    return {"costs": asdict(costs), "priors": asdict(priors), "weights": weights}


def opinion_weights(fit: Fit, write: Writer) -> dict[str, float]:
    """Maximise the chance of the right person, or of nobody, in the turns that are in doubt."""
    cases = []
    for router, call in zip(fit.routers, fit.calls, strict=True):
        turn = next((t for t in call.turns(router, write) if router.judge(t).is_request), None)
        is_usual = call.truth["kind"] not in COUNTS and len(router.names) > SIZES[0] // 2
        if turn and turn.opinion is not None and is_usual:
            first = router.odds(turn)[: len(turn.mentions)]
            features = np.column_stack([first, turn.opinion, np.ones(len(first))])
            extensions = [router.names[each.person].person.extension for each in turn.mentions]
            cases.append((features, np.array([*extensions, None]) == call.truth["extension"]))

    def loss(weights: Floats) -> float:
        chances = (special.softmax(np.append(f @ weights, 0)) @ is_right for f, is_right in cases)
        away = weights - _NO_OPINION
        return float(away @ away - sum(np.log(each + np.exp(-_MAX_LOSS)) for each in chances))

    found = optimize.minimize(loss, _NO_OPINION, method="L-BFGS-B")
    print(
        f"{len(cases)} turns in doubt: loss {loss(_NO_OPINION):.1f}, with Whisper {found.fun:.1f}"
    )
    return fitting.by_name(found.x, OpinionWeights._fields, 3)


def _fit_for(data: EvaluationSet, corpora: Path) -> Fit:
    """Half of the calls come over a poor line."""
    tuning_for.cache_clear()
    folder, clean = synthetic_calls(data, corpora, TUNING)
    _, poor = synthetic_calls(data, corpora, TUNING, poor_line=True)
    path, harder = among_similar_names(folder, clean)
    small = [(router, [call]) for router, call in in_small_offices(folder, clean, corpora)]
    return Fit((Router(folder / f"{SIZES[0]}.csv"), clean + poor), (Router(path), harder), *small)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--corpora", type=Path, required=True, help="holds names and voices")
    parser.add_argument("--keep-costs", action="store_true", help="which take the longest to fit")
    parser.set_defaults(sets=["en-clean", "ja"])
    args, stored = parser.parse_args(), fitted.read(fitted.ROUTING)
    del stored["model"]
    for data in chosen_sets(args):
        stored[data.language] |= tuned(_fit_for(data, args.corpora), with_costs=not args.keep_costs)
        fitting.write(fitted.ROUTING, stored)
        weights = opinion_weights(_fit_for(data, args.corpora), stored_whisper(args.work))
        stored[data.language]["opinion"] = weights
        fitting.write(fitted.ROUTING, stored)


if __name__ == "__main__":
    main()
