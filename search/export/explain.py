"""Why a place did or did not match: the sounds that were asked for, against those heard there."""

from dataclasses import dataclass

import numpy as np

from earmark.dsp.arrays import Floats
from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.models.phones import BOUNDARY, PHONES
from earmark.search.detection import calibration
from earmark.search.detection.search_space import SearchSpace
from earmark.search.detection.second_pass import SLACK_SLOTS, Candidate, SecondPass
from earmark.search.query.pattern import COSTS, Pattern, lattice_of, patterns_of
from earmark.search.query.text import Query
from earmark.search.storage.database import Database
from earmark.search.storage.track import BREAK, Track

# People name a time roughly, so the best match this near to it is explained.
REACH_SECONDS = 2.5
# A poorer match is worth teaching. An explanation tries more windows than a search does.
TEACH_BELOW = (1 + calibration.CONFIDENT) / 2
_NAMES = (*PHONES, "?", "?")
_FREE_NATS = 0.3


@dataclass(frozen=True)
class Step:
    """One step of an alignment between a query and a track."""

    asked: str | None  # None for a slot that the query has no sound for
    heard: str | None  # None for a sound that found no slot. In brackets if it was faint.
    others: list[str]  # the slot's other choices
    cost: float  # in nats


@dataclass(frozen=True)
class Explanation:
    """How a query aligns with one place."""

    start: float
    score: float  # from the track alone
    steps: list[Step]
    sounds: str  # the firm phones of the match, to teach as a pronunciation
    around: str  # all that was heard nearby
    words: str | None


def path_of(pattern: Pattern, lattice: Floats) -> list[tuple[int | None, int | None, float]]:
    """Trace the cheapest match in `said`, (slots, phones). Returns (sound, slot, cost) steps."""
    distances, skips = -np.log(pattern.rows @ lattice.T), -np.log(lattice[:, 0])
    total = np.zeros((len(distances) + 1, len(lattice) + 1))
    came: dict[tuple[int, int], tuple[int, int]] = {}
    for i in range(1, len(total)):
        for t in range(len(lattice) + 1):
            options = [(total[i - 1, t] + pattern.missing[i - 1], (i - 1, t))]
            if t:
                options.append((total[i - 1, t - 1] + distances[i - 1, t - 1], (i - 1, t - 1)))
                options.append((total[i, t - 1] + skips[t - 1], (i, t - 1)))
            total[i, t], came[i, t] = min(options)
    steps, here = [], (len(distances), int(total[-1].argmin()))
    while here in came:
        (i, t), cost = came[here], float(total[here] - total[came[here]])
        steps.append((i if i < here[0] else None, t if t < here[1] else None, cost))
        here = i, t
    return steps[::-1]


def _firm(track: Track) -> str:
    phones = track.phones[track.costs[:, 0] == 0, 0]
    return " ".join(_NAMES[phone] for phone in phones if phone != BREAK).strip(f" {BOUNDARY}")


def _steps(pattern: Pattern, window: Track) -> list[Step]:
    steps = []
    for sound, slot, cost in path_of(pattern, lattice_of(window.phones, window.costs, COSTS)):
        asked = None if sound is None else PHONES[pattern.rows[sound].argmax()]
        if slot is None or window.phones[slot, 0] == BREAK:
            steps.append(Step(asked, None, [], round(cost, 1)))
        elif asked or cost > _FREE_NATS:
            best, *others = (_NAMES[phone] for phone in window.phones[slot] if phone)
            heard = f"({best})" if window.costs[slot, 0] else best
            steps.append(Step(asked, heard, others, round(cost, 1)))
    return steps


def _start(candidate: Candidate) -> float:
    return int(candidate.window.frames[candidate.first]) * FRAME_SECONDS


def explain(
    database: Database, query: Query, recording: int, start: float, end: float | None = None
) -> Explanation | None:
    """Explain a hit, or without `end` the best match near a time. None if nothing was heard."""
    patterns, reach = patterns_of(query), REACH_SECONDS if end is None else 0.3
    times = [end] if end else np.arange(start - reach, start + 2 * reach, 0.25).tolist()
    with database.reading():
        chunks = database.chunks
        places = filter(None, (chunks.place_at(recording, time) for time in times))
        found = SecondPass(SearchSpace(database)).candidates(patterns, places)
        near = [c for c in found if abs(_start(c) - start) <= reach] or (found if end else [])
        if not near:
            return None
        best = max(near, key=lambda candidate: candidate.log_odds)
        around = chunks.around(best.place, 60, 40)
        utterances = database.transcripts.utterances(
            recording, _start(best) - 0.5, _start(best) + 1
        )
    first, last = best.window.frames[[best.first, best.last]].tolist()
    window = best.window[max(best.first - SLACK_SLOTS // 2, 0) : best.last + SLACK_SLOTS // 2 + 1]
    return Explanation(
        round(_start(best), 2),
        calibration.probability(best.log_odds),
        _steps(patterns[best.pattern], window),
        _firm(best.window[best.first : best.last + 1]),
        _firm(around.between(first - 40, last + 40)),
        " ".join(utterance.text for utterance in utterances) or None,
    )
