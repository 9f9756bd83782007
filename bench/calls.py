"""Routing synthetic calls and real speech with no name, under each gate; and tuning its weights."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import optimize, special

from bench.call_maker import SIZES, make_calls, over_the_phone
from bench.sets import EvaluationSet, Row, chosen_sets, parser_for, print_table
from bench.voice import samples_of
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.decode import read_file
from earmark.dsp.mixdown import resampled
from earmark.models import fitted
from earmark.search.routing import router as routing
from earmark.search.routing.features import FEATURES, Turn
from earmark.search.routing.offline import turns_in
from earmark.search.routing.router import Decision, GateMode, Router
from training import fitting

GATES: tuple[GateMode, ...] = ("hard", "weight", "off")
TUNING_SEED, TUNING_CALLS, CALLS, REAL_CALLS = 1, 220, 300, 100
Call = tuple[Row, list[Turn | None], float]


def real_speech(data: EvaluationSet, seed: int) -> Iterator[tuple[Row, Floats]]:
    """Sentences of up to ten seconds: the even ones for measuring, and the odd ones for tuning."""
    random = np.random.default_rng(seed)
    for row in [row for row in data.truth[seed::2] if row["end"] - row["start"] < 10][:REAL_CALLS]:
        audio = resampled(over_the_phone(samples_of(data, row), random), 8000, SAMPLE_RATE)
        yield {"kind": "real", "extension": None, "caller": None, "text": row["text"]}, audio


def listen_to(
    router: Router, folder: Path, calls: list[Row], data: EvaluationSet, seed: int
) -> list[Call]:
    heard = []
    for call, audio in [
        *((c, read_file(folder / c["file"])) for c in calls),
        *real_speech(data, seed),
    ]:
        turns, slowest = [], 0.0
        for samples in turns_in(audio):
            began = time.perf_counter()
            turns.append(router.listen(samples))
            router.judge(turns[-1])
            slowest = max(slowest, time.perf_counter() - began)
        heard.append((call, turns, slowest))
    return heard


def decide(router: Router, turns: list[Turn | None]) -> Decision:
    """As in a live call, the first turn that names anyone settles it."""
    decisions = [router.judge(turn) for turn in turns] or [router.judge(None)]
    return next((decision for decision in decisions if decision.candidates), decisions[-1])


def figures(router: Router, calls: list[Call], kept: list[bool]) -> list[str]:
    counts: dict[str, list[bool]] = {}
    for (call, turns, _), keep in zip(calls, kept, strict=True):
        decision = decide(router, turns)
        reached = decision.callee and decision.callee.person.extension
        if call["kind"] != "callee":
            counts.setdefault(call["kind"], []).append(bool(reached))
        elif keep:
            offered = [name.person.extension for name, _ in decision.candidates[:3]]
            counts.setdefault("right", []).append(reached == call["extension"])
            counts.setdefault("offered", []).append(not reached and call["extension"] in offered)
            counts.setdefault("wrong", []).append(bool(reached) and reached != call["extension"])
    shares = [
        f"{np.mean(counts[k]):.1%}"
        for k in ("right", "offered", "wrong", "real", "nameless", "stranger")
    ]
    return [str(len(counts["right"])), *shares]


def fit(router: Router, calls: list[Call], gate: GateMode) -> dict[str, float]:
    """Maximise the chance of the right person, or of nobody, by each person's best mention."""
    cases = []
    for call, turns, _ in calls:
        found = [turn for turn in turns if turn and turn.mentions]
        if not found:
            continue
        features, shut = routing.gated(np.vstack([router.features(turn) for turn in found]), gate)
        people = np.array([mention.person for turn in found for mention in turn.mentions])
        wanted = int(call["extension"]) - 1000 if call["extension"] else -1
        features, people = features[shut == 0], people[shut == 0]
        if wanted < 0 or wanted in people:
            cases.append((features, people, wanted))

    def loss(weights: Floats) -> tuple[float, Floats]:
        total, slope = 0.15 * weights[1:] @ weights[1:], 0.3 * np.append(0, weights[1:])
        for features, people, wanted in cases:
            order = np.argsort(-(features @ weights))
            ids, best = np.unique(people[order], return_index=True)
            rows = np.vstack([np.zeros(len(weights)), features[order[best]]])
            logs, right = (
                special.log_softmax(rows @ weights),
                int(np.searchsorted([-1, *ids], wanted)),
            )
            total, slope = total - logs[right], slope + np.exp(logs) @ rows - rows[right]
        return float(total), slope

    start = np.array([{"constant": -3, "gain": 0.3}.get(name, 0.0) for name in FEATURES])
    # A better match must never count against a name.
    bounds = [(0.05 if name.startswith("gain") else None, None) for name in FEATURES]
    weights = optimize.minimize(loss, start, jac=True, bounds=bounds, options={"maxiter": 150}).x
    return fitting.by_name(weights, FEATURES, decimals=3)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--corpora", type=Path, required=True, help="holds the two lists of names")
    parser.add_argument("--tune", action="store_true", help="fit and store the weights instead")
    parser.add_argument("--sizes", type=int, nargs="*", default=SIZES, choices=SIZES)
    parser.set_defaults(sets=["en-clean", "ja"])
    args, weights, rows, times = parser.parse_args(), {}, [], []
    for data in chosen_sets(args) if args.tune else []:
        folder = args.work / f"calls-{data.language}-{TUNING_SEED}"
        made = make_calls(folder, args.corpora, data.language, TUNING_SEED, TUNING_CALLS)
        router = Router(folder / f"{SIZES[0]}.csv")
        calls = listen_to(router, folder, made, data, TUNING_SEED)
        weights[data.language] = {gate: fit(router, calls, gate) for gate in GATES}
    if weights:
        fitting.write(fitted.ROUTING, weights)
        return
    for data in chosen_sets(args):
        folder = args.work / f"calls-{data.language}-0"
        made = make_calls(folder, args.corpora, data.language, 0, CALLS)
        for size in args.sizes:
            router = Router(folder / f"{size}.csv")
            calls = listen_to(router, folder, made, data, 0)
            # Among 2,000, part of a name seldom names one person, so only full names count.
            kept = [size == SIZES[0] or not call.get("in_part") for call, _, _ in calls]
            for gate in GATES if size == SIZES[0] else [routing.DEFAULT_GATES[data.language]]:
                router.gate = gate
                rows.append(
                    [f"{data.language}, {size:,}, `{router.gate}`", *figures(router, calls, kept)]
                )
            waits = np.percentile([1000 * wait for _, _, wait in calls], [50, 95, 100])
            times.append([f"{data.language}, {size:,}", *(f"{wait:.0f} ms" for wait in waits)])
    header = ["language, people, gate", "calls", "right", "offered", "wrong"]
    print_table(
        [*header, "real speech put through", "nameless put through", "stranger put through"], rows
    )
    print_table(["from the turn's end to the decision", "median", "95%", "slowest"], times)


if __name__ == "__main__":
    main()
