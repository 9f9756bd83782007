"""Which verdict holds for a hit: the one on its own moment, or on another airing of its clip."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from earmark.models.acoustic.phone_model import FRAME_SECONDS
from earmark.search.detection import calibration
from earmark.search.detection.match import Match
from earmark.search.storage.database import Database
from earmark.search.trends.repeats import groups_of
from earmark.search.trends.surroundings import Surroundings, model_number, surroundings_of
from earmark.search.types import Hit, Recording, overlap
from earmark.search.verdicts.store import Verdict

SURE_LOG_ODDS = 20.0
_SAME_MOMENT = 0.4  # of the shorter one. Another model's track moves a hit a little.
# Another airing may score this much worse than the one that was marked, but no worse than that.
_OTHER_AIRING_LOG_ODDS, _MIN_LOG_ODDS = 2.0, -5.0


def is_same_moment(verdict: Verdict, start: float, end: float) -> bool:
    """Say whether a verdict is about a stretch of its own recording."""
    return overlap(verdict, start, end) > _SAME_MOMENT


class Judged:
    """One term's verdicts in a library. Use it inside one read transaction."""

    def __init__(self, database: Database, verdicts: Sequence[Verdict]) -> None:
        self._database, self._verdicts = database, verdicts

    @property
    def lowest_log_odds(self) -> float:
        """The lowest log-odds that another airing of a hit marked as right may have."""
        odds = [calibration.logit(v.score) for v in self._verdicts if v.verdict == "right"]
        return max(min(odds, default=np.inf) - _OTHER_AIRING_LOG_ODDS, _MIN_LOG_ODDS)

    @cached_property
    def _here(self) -> dict[int, list[tuple[Recording, Verdict]]]:
        found = defaultdict(list)
        for verdict in self._verdicts:
            for recording in self._database.recordings.of_origin(verdict.origin):
                found[recording.id].append((recording, verdict))
        return dict(found)

    @cached_property
    def _around(self) -> Surroundings:
        frames, phones = map(
            np.array, zip(*(v.surroundings() for v in self._verdicts), strict=True)
        )
        halves = [round((each.end - each.start) / 2 / FRAME_SECONDS) for each in self._verdicts]
        models = [model_number(each.model) for each in self._verdicts]
        return Surroundings(frames, phones, np.array(halves), np.array(models))

    def at(self, origin: str | None, hit: Hit) -> Verdict | None:
        """Return the one on a hit's own moment, also after its recording has been deleted."""
        own = (each for each in self._verdicts if each.origin == origin)
        return next((each for each in own if is_same_moment(each, hit.start, hit.end)), None)

    def verdicts_for(self, hits: Sequence[Hit | Match]) -> list[Verdict | None]:
        """Return the one that holds for each. Of several on other airings, it is the latest."""
        found: list[Verdict | None] = []
        for hit in hits:
            own = (verdict for _, verdict in self._here.get(hit.recording_id, ()))
            found.append(next((v for v in own if is_same_moment(v, hit.start, hit.end)), None))
        if others := [row for row, hit in enumerate(hits) if not found[row] and hit.recording_id]:
            around = self._around + surroundings_of(self._database, [hits[row] for row in others])
            count = len(self._verdicts)
            for group in (each for each in groups_of(around) if each[0] < count):
                marked = [self._verdicts[row] for row in group if row < count]
                for row in group[len(marked) :]:
                    found[others[row - count]] = max(marked, key=lambda each: each.given_at)
        return found

    def applied_to(self, matches: Sequence[Match]) -> list[Match]:
        """Leave out the wrong ones, and mark the right ones."""
        pairs = zip(matches, self.verdicts_for(matches), strict=True)
        return [
            replace(match, is_right=True) if verdict else match
            for match, verdict in pairs
            if not verdict or verdict.verdict == "right"
        ]

    def right_ones(self, among: Collection[int] | None, pattern: int) -> Iterator[Match]:
        """Yield the moments that were marked as right, in some recordings or in all."""
        for number in self._here if among is None else filter(self._here.__contains__, among):
            for recording, verdict in self._here[number]:
                if verdict.verdict == "right" and not verdict.loose:
                    times = verdict.start, verdict.end
                    yield Match(
                        recording, *times, -SURE_LOG_ODDS, pattern, np.zeros(0), is_right=True
                    )
