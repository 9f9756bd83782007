"""Recorded calls: routing one as if it were live, and learning profiles from labelled ones."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.contour import contour_of
from earmark.dsp.decode import open_file
from earmark.dsp.errors import AudioError, EarmarkError
from earmark.dsp.pitch import HOP_SECONDS
from earmark.dsp.telephony.endpointing import Endpointer
from earmark.models.errors import QueryError
from earmark.search.query.text import parse_query
from earmark.search.routing.opinion import Writer, opinion_of
from earmark.search.routing.posteriors import TurnScores, posteriors_of
from earmark.search.routing.profile import NameProfile
from earmark.search.routing.router import Decision, Router, tuning_for
from earmark.search.routing.spotting import WordTree, table_of
from earmark.search.routing.turn import Turn
from earmark.search.tables import table_in
from earmark.search.textfile import cells_of, listed_lines, read_text

MAX_SECONDS = 30
MIN_EXAMPLES = 5
_log = logging.getLogger("earmark")


def _opening(path: Path) -> Floats:
    try:
        with open_file(path) as decoder:
            return np.concatenate([np.zeros(1, np.float32), *decoder.between(0, MAX_SECONDS)])
    except AudioError as error:
        raise AudioError(f"{path}: {error}") from None


def turns_in(samples: Floats) -> Iterator[Floats]:
    """Yield the turns of a recorded call, as a live one would be cut. Both are at 16 kHz."""
    # A recording may have any level, and may start in mid-word with no quiet to judge it by.
    samples = samples - samples.mean()
    samples = samples / max(np.abs(samples).max(), 1e-9) / 2
    frames = samples[: len(samples) // 320 * 320].reshape(-1, 320)
    quietest = frames[np.argsort(frames.var(axis=1))[:10]].ravel()
    endpointer = Endpointer()
    for block in (quietest, *np.array_split(samples, len(samples) * 5 // SAMPLE_RATE + 1)):
        if (turn := endpointer.feed(block)) is not None:
            yield turn
    if (turn := endpointer.finish()) is not None:
        yield turn


def seconded(
    router: Router, turn: Turn | None, samples: Floats, write: Writer | None
) -> Turn | None:
    """Return a turn with Whisper's opinion added, if it is in doubt and `write` is given."""
    if not (turn and write and (hint := router.hint_for(turn))):
        return turn
    text = write(samples, router.language, hint)
    return router.with_opinion(turn, opinion_of(text, router.language))


def decide_recorded(router: Router, path: Path, write: Writer | None = None) -> Decision:
    """Judge turn after turn, as a live call would be, until one is sure."""
    best = Decision(None, None, [], has_speech=False)
    for turn in turns_in(_opening(path)):
        decision = router.judge(seconded(router, router.listen(turn), turn, write))
        caller = decision.caller or best.caller
        if decision.is_request or (decision.has_speech and not best.is_request):
            best = decision
        best = replace(best, caller=caller)
        if best.callee:
            break
    return best


def _place(posteriors: Floats, name: str) -> tuple[float, float] | None:
    query = parse_query(name)
    scores = TurnScores(posteriors, query.language, tuning_for(query.language).costs)
    tree = WordTree(table_of(phones for phones, _ in query.variants), query.language)
    _, starts, ends, gains = tree.arcs(scores)
    if gains.max(initial=0) <= 0:
        return None
    return scores.seconds(starts[gains.argmax()], ends[gains.argmax()])


def _labelled_calls(text: str) -> list[tuple[int, list[str]]]:
    """Return each line's number, and its file, callee and caller, whatever the columns' order."""
    headings = {"call": "call file recording path", "callee": "callee", "caller": "caller"}
    if table := table_in(text, headings, needed=2):
        rows = ((numbers[0], list(row.values())) for numbers, row in table.rows(text))
        return [(number, cells) for number, cells in rows if any(cells[1:])]
    return [(number, cells_of(line, "\t;,") or [""]) for number, line in listed_lines(text)]


def learn_profiles(labels: Path) -> dict[str, tuple[NameProfile, int]]:
    """Read lines of a call's file, the callee's name as it is said, and perhaps the caller's."""
    examples: dict[str, list[tuple[list[float], float, float]]] = {"callee": [], "caller": []}
    for number, (file, *names) in _labelled_calls(read_text(labels)):
        if not names or names[0].lower() == "callee":
            continue
        samples = _opening(labels.parent / file)
        peaks, heard = (contour_of(samples).peaks * HOP_SECONDS).tolist(), posteriors_of(samples)
        for found, name in zip(examples.values(), names, strict=False):
            try:
                place = _place(heard, name) if name and peaks else None
            except QueryError as error:
                raise EarmarkError(f"{labels}, line {number}: {error}") from None
            if place:
                found.append((peaks, *place))
            elif name:
                _log.warning("%s, line %d: %s was not heard, and is left out", labels, number, name)
    if len(examples["callee"]) < MIN_EXAMPLES:
        raise EarmarkError(f"{labels} needs {MIN_EXAMPLES} calls or more whose callee is heard")
    return {
        role: (NameProfile.learnt(found), len(found))
        for role, found in examples.items()
        if len(found) >= MIN_EXAMPLES
    }
