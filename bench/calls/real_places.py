"""Routing real telephone speech: GetGoing's callers, who name places in Pittsburgh.

Only callers that training left out count. The truth is model-labelled: it is the service's own
machine transcript. That has no times, so its lines are matched in order with the callers' turns.
"""

import json
import pickle
import re
from collections import Counter
from collections.abc import Iterator
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
from rapidfuzz.distance import Indel

from bench.calls.maker import SIZES
from bench.calls.sets import HeardCall, first_decision, heard, stored_whisper
from bench.calls.synthetic import FIRST_TURN, first_turn_figures, share
from bench.sets import Row, parser_for, print_table
from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.models.errors import QueryError
from earmark.models.phones import BOUNDARY, PHONES
from earmark.models.text.phrases import Role
from earmark.search.query.text import parse_query
from earmark.search.routing.offline import turns_in
from earmark.search.routing.posteriors import posteriors_of
from earmark.search.routing.router import Router, answer_in
from training.untranscribed import callers_side, calls

# A place's other names follow its own.
_PLACES = (
    "Airport/Pittsburgh Airport, Waterfront, Carnegie Mellon/CMU, Squirrel Hill, Overbrook, "
    "Children's Hospital, Strip District, Lawrenceville, Edgewood, Oakland, Walnut Street, "
    "Kaufmann Clinic, Presbyterian Hospital/Presby, Fifth and Atwood, Fifth and Highland, "
    "Forbes and Murray, Forbes and Craig, Craig and Centre, Beechwood and Fifth, "
    "Beechwood and Northumberland"
)
PLACES = [place.split("/") for place in _PLACES.split(", ")]
_ANSWERS = {"yes": Role.YES, "no": Role.NO}
_MIN_LIKENESS = 0.3  # of a line and a turn, below which the line is taken to have no turn
_NAMELESS_TURNS = 100


def _history(recording: Path) -> list[str]:
    log = recording.with_name("log.json")
    return json.loads(log.read_bytes())["history"] if log.exists() else []


def _truth(prompt: str, text: str) -> Row:
    names = ((n, name) for n, place in enumerate(PLACES) for name in place)
    named = {n for n, name in names if re.search(rf"\b{name.lower()}\b", text)}
    if re.search("(?i)where (are|would|do)", prompt):
        kind = "callee" if len(named) == 1 else "other"
    else:
        kind = "answer" if text in _ANSWERS else "other" if named else "nameless"
    extension = str(1000 + min(named)) if kind == "callee" else None
    return {"kind": kind, "text": text, "extension": extension}


def _written_phones(text: str) -> list[str]:
    try:
        return [
            p for word in text.split() for p in parse_query(word).variants[0][0] if p != BOUNDARY
        ]
    except QueryError:
        return []


def _heard_phones(turn: Floats) -> list[str]:
    best = posteriors_of(turn).argmax(axis=1)
    return [PHONES[p] for p in best[np.diff(best, prepend=0) != 0] if p > PHONES.index(BOUNDARY)]


def _matched(texts: list[str], turns: list[Floats]) -> dict[int, slice]:
    """Return the one or two turns of each line that has any, so that they are most alike in all."""
    sounds = list(map(_heard_phones, turns))
    best: list[tuple[float, dict[int, slice]]] = [(0, {})] * (len(turns) + 1)
    for line, phones in enumerate(map(_written_phones, texts)):
        before, best = best, best[:1]
        for end in range(1, len(turns) + 1):
            options = [before[end], best[-1]]
            for start in range(max(end - 2, 0), end):
                said = [phone for each in sounds[start:end] for phone in each]
                if (likeness := Indel.normalized_similarity(phones, said)) >= _MIN_LIKENESS:
                    total, found = before[start]
                    options.append((total + likeness, found | {line: slice(start, end)}))
            best.append(max(options, key=lambda option: option[0]))
    return best[-1][1]


def _labelled_turns(corpora: Path) -> Iterator[tuple[Row, Floats | None]]:
    quiet = np.zeros(SAMPLE_RATE, np.float32)
    for recording in calls(corpora, held_out=True):
        pairs = pairwise(_history(recording))
        rows = [_truth(a, b[5:].lower().strip(".?")) for a, b in pairs if b.startswith("USER ")]
        turns = list(turns_in(callers_side(recording))) if rows else []
        places = _matched([row["text"] for row in rows], turns)
        for line, row in enumerate(rows):
            own = [part for turn in turns[places.get(line, slice(0))] for part in (turn, quiet)]
            yield row, np.concatenate(own) if own else None


def _other_places(corpora: Path) -> list[str]:
    """Return the streets in the service's directions, and then crossings of the commonest."""
    text = " ".join(
        " ".join(_history(p)) for p in sorted(corpora.glob("GetGoingData/logs/*/*.wav"))
    )
    streets = Counter(re.findall(r"\b([A-Z][a-z]+) (?:Ave|St|Rd|Road|Blvd|Street|Avenue)\b", text))
    common = [street for street, _ in streets.most_common()]
    crossings = sorted(combinations(range(len(common)), 2), key=max)
    names = [f"{street} Street" for street in common[: SIZES[0] // 2]]
    names += [f"{common[a]} and {common[b]}" for a, b in crossings]
    taken = [set(name.split()) for place in PLACES for name in place]
    return [name for name in names if set(name.split()) not in taken]


def _router(work: Path, others: list[str], without: str | None = None) -> Router:
    places = [*PLACES, *([name] for name in others)][: SIZES[0]]
    rows = ((name, str(1000 + n)) for n, place in enumerate(places) for name in place)
    lines = (f"{name},{extension}\n" for name, extension in rows if extension != without)
    (path := work / "places.csv").write_text("name,extension\n" + "".join(lines))
    return Router(path)


def _rows(work: Path, others: list[str], every: list[HeardCall]) -> Iterator[list[object]]:
    """Each place is asked of the whole directory, and of one that lacks it."""
    router, asking = _router(work, others), [call for call in every if call.truth["extension"]]
    lacking = {e: _router(work, others, e) for e in {call.truth["extension"] for call in asking}}
    for label, write in (("alone", None), ("with Whisper", stored_whisper(work))):
        figures = first_turn_figures(router, every, [call.turns(router, write) for call in every])
        pairs = ((lacking[call.truth["extension"]], call) for call in asking)
        through = share(first_decision(own, call.turns(own, write)).callee for own, call in pairs)
        yield [label, *figures[:4], through, figures[5]]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--corpora", type=Path, required=True, help="holds GetGoingData")
    args = parser.parse_args()
    if not (stored := args.work / "real-places.pickle").exists():
        stored.write_bytes(pickle.dumps(list(_labelled_turns(args.corpora))))
    lines = pickle.loads(stored.read_bytes())
    print("lines with no turn:", dict(Counter(row["kind"] for row, turn in lines if turn is None)))
    asking, nameless, answers = (
        [(row, turn) for row, turn in lines if row["kind"] == kind and turn is not None]
        for kind in ("callee", "nameless", "answer")
    )
    nameless = nameless[:: len(nameless) // _NAMELESS_TURNS][:_NAMELESS_TURNS]
    every = heard(args.work / "real-places", lambda: asking + nameless)
    others = _other_places(args.corpora)
    print_table(["", *FIRST_TURN], _rows(args.work, others, every))
    router = _router(args.work, others)
    taken = [(row["text"], answer_in(router.listen(turn[:-SAMPLE_RATE]))) for row, turn in answers]
    rows = []
    for text in _ANSWERS:
        own = [role for said, role in taken if said == text]
        rows.append(
            [text, len(own), *(share(r == e for r in own) for e in (*_ANSWERS.values(), None))]
        )
    print_table(["said", "turns", "taken for yes", "for no", "asked again"], rows)


if __name__ == "__main__":
    main()
