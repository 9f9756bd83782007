"""Routing synthetic calls, and real speech with no name: the first turn, and the whole dialogue."""

import time
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path

import numpy as np

from bench.calls.dialogues import accepted_by, outcome_of
from bench.calls.maker import SIZES
from bench.calls.other_requests import COUNTS
from bench.calls.sets import (
    MEASURING,
    HeardCall,
    among_similar_names,
    by_name,
    fair_calls,
    first_decision,
    in_small_offices,
    stored_whisper,
    synthetic_calls,
)
from bench.calls.tuning import GATES
from bench.sets import EvaluationSet, chosen_sets, parser_for, print_table
from earmark.dsp.decode import read_file
from earmark.search.routing.offline import turns_in
from earmark.search.routing.opinion import Writer
from earmark.search.routing.people.names import Name
from earmark.search.routing.router import Router
from earmark.search.routing.turn import Turn

FIRST_TURN = ["calls", "right", "offered", "wrong", "stranger put through", "nobody put through"]
_BY_THE_END = ["right", "wrong", "questions a call", "stranger put through"]
_TIMED_CALLS = 60


def share(verdicts: Iterable[object]) -> str:
    """Return the share that is true, or nothing if there are none."""
    known = list(map(bool, verdicts))
    return f"{np.mean(known):.1%}" if known else ""


def _extension(name: Name | None) -> str | None:
    return name.person.extension if name else None


def first_turn_figures(
    router: Router, calls: Sequence[HeardCall], turns: Sequence[list[Turn | None]]
) -> list[object]:
    """Return the figures that `FIRST_TURN` names."""
    right, offered, wrong, others = [], [], [], dict[bool, list[object]]({True: [], False: []})
    for call, own in zip(calls, turns, strict=True):
        decision, wanted = first_decision(router, own), call.truth["extension"]
        reached = _extension(decision.callee)
        if wanted is None:
            others[call.truth["kind"] == "stranger"].append(reached)
            continue
        right.append(reached == wanted)
        offered.append(
            not reached and wanted in [_extension(n) for n, _ in decision.candidates[:3]]
        )
        wrong.append(reached not in (None, wanted))
    return [len(right), *map(share, (right, offered, wrong, others[True], others[False]))]


def _dialogue_figures(
    router: Router, calls: Sequence[HeardCall], corpora: Path, *, poor_line: bool = False
) -> list[str]:
    listed, strangers = [], []
    for call in (call for call in calls if call.truth["kind"] in ("callee", "stranger")):
        outcome = outcome_of(router, call, corpora, poor_line=poor_line)
        if wanted := call.truth["extension"]:
            listed.append((_extension(outcome.callee), wanted, outcome.questions))
        else:
            strangers.append(outcome.callee)
    return [
        share(reached == wanted for reached, wanted, _ in listed),
        share(reached not in (None, wanted) for reached, wanted, _ in listed),
        f"{np.mean([questions for *_, questions in listed]):.2f}",
        share(strangers),
    ]


def _waits(router: Router, folder: Path, calls: Sequence[HeardCall]) -> list[str]:
    waits = []
    for call in calls[:_TIMED_CALLS]:
        for samples in turns_in(read_file(folder / call.truth["file"])):
            began = time.perf_counter()
            router.judge(router.listen(samples))
            waits.append(1000 * (time.perf_counter() - began))
    return [f"{wait:.0f} ms" for wait in np.percentile(waits, [50, 95])]


def _other_rows(
    router: Router, calls: Sequence[HeardCall], corpora: Path, name: str, *, poor_line: bool
) -> Iterator[list[object]]:
    """Yield the figures of whole dialogues, for each kind of request that is no name."""
    for kind in COUNTS:
        own = [call for call in calls if call.truth["kind"] == kind]
        outcomes = [outcome_of(router, call, corpora, poor_line=poor_line) for call in own]
        ends = [
            (_extension(o.callee), accepted_by(c.truth)) for o, c in zip(outcomes, own, strict=True)
        ]
        if own:
            yield [
                f"{name}, {kind}",
                len(own),
                share(reached in accepted for reached, accepted in ends if accepted),
                share(reached not in (None, *accepted) for reached, accepted in ends),
                f"{np.mean([each.questions for each in outcomes]):.2f}",
            ]


def _small_office_figures(
    folder: Path, calls: list[HeardCall], corpora: Path, write: Writer | None
) -> list[object]:
    reached = {"callee": list[bool](), "stranger": list[bool]()}
    for router, call in in_small_offices(folder, calls, corpora):
        callee = first_decision(router, call.turns(router, write)).callee
        reached[call.truth["kind"]].append(_extension(callee) == "1000")
    return [len(reached["callee"]), *map(share, reached.values())]


def _first_turn_rows(
    data: EvaluationSet, args: Namespace, write: Writer, *, poor_line: bool
) -> Iterator[list[object]]:
    folder, every = synthetic_calls(data, args.corpora, MEASURING, poor_line=poor_line)
    every = by_name(every)
    groups = {f"{size:,}": (folder / f"{size}.csv", fair_calls(every, size)) for size in SIZES}
    groups["200 with namesakes"] = among_similar_names(folder, every)
    groups = {"200, poor line": groups["200"]} if poor_line else groups
    for label, (path, calls) in groups.items():
        router, name = Router(path), f"{data.language}, {label}"
        seconded = first_turn_figures(router, calls, [c.turns(router, write) for c in calls])
        turns = [call.turns(router) for call in calls]
        yield [name, *first_turn_figures(router, calls, turns)]
        yield [f"{name}, with Whisper", *seconded]
        for router.gate in (each for each in GATES if label == "200" and each != "weight"):
            yield [f"{name}, `{router.gate}`", *first_turn_figures(router, calls, turns)]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--corpora", type=Path, required=True, help="holds names and voices")
    parser.add_argument("--first-turn", action="store_true", help="no dialogues and no times")
    parser.set_defaults(sets=["en-clean", "ja"])
    args, firsts, smalls, wholes, others = parser.parse_args(), [], [], [], []
    write, corpora = stored_whisper(args.work), args.corpora
    for data, poor_line in product(chosen_sets(args), (False, True)):
        firsts += _first_turn_rows(data, args, write, poor_line=poor_line)
        folder, calls = synthetic_calls(data, corpora, MEASURING, poor_line=poor_line)
        for label, writer in () if poor_line else (("", None), (", with Whisper", write)):
            figures = _small_office_figures(folder, calls, corpora, writer)
            smalls.append([data.language + label, *figures])
        for size in () if args.first_turn else SIZES[: 1 if poor_line else None]:
            router, own = Router(folder / f"{size}.csv"), fair_calls(by_name(calls), size)
            name = f"{data.language}, {size:,}" + ", poor line" * poor_line
            figures = _dialogue_figures(router, own, corpora, poor_line=poor_line)
            wholes.append([name, *figures, *_waits(router, folder, own)])
            if size == SIZES[0]:
                others += _other_rows(router, calls, corpora, name, poor_line=poor_line)
    print_table(["language, people", *FIRST_TURN], firsts)
    print_table(["six people", "calls", "right", "put through to a near name"], smalls)
    print_table(["by the end", *_BY_THE_END, "work on a turn, median", "95%"], wholes)
    print_table(["by the end", "calls", "right", "wrong", "questions a call"], others)


if __name__ == "__main__":
    main()
