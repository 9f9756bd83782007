"""Quiet times: after an alert, a term's further mentions are counted, and later reported as one."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

from earmark.device.worker import explained, log
from earmark.search import Hit
from earmark.search.files import save_lines
from earmark.search.query.watched_terms import QUIET_MINUTES_RANGE
from earmark.search.types import AlertHit

QUIET_NAME = "quiet-times.json"


class HeldBack(NamedTuple):
    """What a quiet time held back: the first mention, and the number of them all."""

    key: str
    first: Hit
    sayings: int


@dataclass
class _QuietTime:
    since: float  # seconds since 1970
    sayings: int = 0
    first: Hit | None = None


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def _restored(entry: dict[str, Any]) -> _QuietTime:
    if first := entry["first"]:
        fields: Any = {name: _as_tuples(value) for name, value in first.items()}
        first = (AlertHit if "late" in first else Hit)(
            **fields | {"recording": Path(first["recording"])}
        )
    return _QuietTime(float(entry["since"]), int(entry["sayings"]), first or None)


class QuietTimes:
    """The quiet times that are running, by any key. They are kept in a file, to outlast a restart.

    Each change is saved before it is acted on, so a crash may lose a report but never repeats one.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._running = path, dict[str, _QuietTime]()
        self.problem: str | None = None
        try:
            self._running = {k: _restored(v) for k, v in json.loads(path.read_bytes()).items()}
        except FileNotFoundError:
            pass
        except (OSError, ValueError, TypeError, LookupError, AttributeError, ArithmeticError):
            log.warning("%s cannot be read, so the quiet times start anew", path)

    def _save(self) -> None:
        entries = {key: asdict(quiet) for key, quiet in self._running.items()}
        try:
            save_lines(self._path, [json.dumps(entries, default=str)])
        except OSError as error:
            self.problem = f"the quiet times would not outlast a restart: {explained(error)}"
        else:
            self.problem = None

    def admits(self, key: str, hit: Hit, now: float) -> bool:
        """Start a quiet time and return True, or count the hit in the one that is running."""
        if quiet := self._running.get(key):
            quiet.sayings, quiet.first = quiet.sayings + 1, quiet.first or hit
        else:
            self._running[key] = _QuietTime(now)
        self._save()
        return quiet is None

    def take_report(self, minutes: Mapping[str, float], now: float) -> HeldBack | None:
        """End the quiet times that are over, and return one that held mentions back, if any did.

        A report starts another quiet time. A key that is not in `minutes` is kept for the longest
        possible quiet time, since its term may be missing only while a file has a mistake.
        """
        over = []
        for key, quiet in self._running.items():
            quiet.since = min(quiet.since, now)  # The clock may have been set back.
            if now - quiet.since >= 60 * minutes.get(key, QUIET_MINUTES_RANGE[1]):
                over.append(key)
        report, count = None, len(self._running)
        for key in over:
            quiet = self._running[key]
            if not (quiet.first and key in minutes):
                del self._running[key]
            elif not report:
                report, self._running[key] = (
                    HeldBack(key, quiet.first, quiet.sayings),
                    _QuietTime(now),
                )
        if report or len(self._running) < count:
            self._save()
        return report
