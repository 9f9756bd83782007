"""Routing synthetic calls, and real speech with no name: the first turn, and the whole dialogue."""

import time
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from bench.calls.dialogues import outcome_of
from bench.calls.maker import SIZES
from bench.calls.sets import (
    MEASURING,
    HeardCall,
    among_similar_names,
    fair_calls,
    first_decision,
    stored_whisper,
    synthetic_calls,
)
from bench.calls.tuning import GATES
from bench.sets import EvaluationSet, chosen_sets, parser_for, print_table
from earmark.dsp.decode import read_file
from earmark.search.routing.offline import turns_in
from earmark.search.routing.people.names import Name
from earmark.search.routing.router import DEFAULT_GATES, Router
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


def _print_poor_line(sets: Sequence[EvaluationSet], corpora: Path) -> None:
    firsts, wholes = [], []
    for data in sets:
        folder, calls = synthetic_calls(data, corpora, MEASURING, poor_line=True)
        router, name = Router(folder / f"{SIZES[0]}.csv"), f"{data.language}, 200, poor line"
        firsts.append([name, *first_turn_figures(router, calls, [c.turns(router) for c in calls])])
        wholes.append([name, *_dialogue_figures(router, calls, corpora, poor_line=True)])
    print_table(["language, people", *FIRST_TURN], firsts)
    print_table(["by the end", *_BY_THE_END], wholes)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--corpora", type=Path, required=True, help="holds names and voices")
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES, choices=SIZES)
    parser.add_argument("--first-turn", action="store_true", help="no dialogues and no times")
    parser.add_argument("--poor-line", action="store_true", help="only GSM with lost packets")
    parser.set_defaults(sets=["en-clean", "ja"])
    args, firsts, wholes = parser.parse_args(), [], []
    if args.poor_line:
        _print_poor_line(chosen_sets(args), args.corpora)
        return
    write = stored_whisper(args.work)
    for data in chosen_sets(args):
        folder, every = synthetic_calls(data, args.corpora, MEASURING)
        for size in args.sizes:
            router, name = Router(folder / f"{size}.csv"), f"{data.language}, {size:,}"
            calls = fair_calls(every, size)
            turns = [call.turns(router) for call in calls]
            seconded = first_turn_figures(router, calls, [c.turns(router, write) for c in calls])
            if not args.first_turn:
                figures = _dialogue_figures(router, calls, args.corpora)
                wholes.append([name, *figures, *_waits(router, folder, calls)])
            for router.gate in GATES if size == SIZES[0] else [DEFAULT_GATES[data.language]]:
                firsts.append(
                    [f"{name}, `{router.gate}`", *first_turn_figures(router, calls, turns)]
                )
            firsts.append([f"{name}, with Whisper", *seconded])
        path, calls = among_similar_names(folder, every)
        router = Router(path)
        for label, writer in (("", None), (", with Whisper", write)):
            figures = first_turn_figures(router, calls, [c.turns(router, writer) for c in calls])
            firsts.append([f"{data.language}, 200 with namesakes{label}", *figures])
    print_table(["language, people, gate", *FIRST_TURN], firsts)
    print_table(["by the end", *_BY_THE_END, "work on a turn, median", "95%"], wholes)


if __name__ == "__main__":
    main()
