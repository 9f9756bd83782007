"""The file of verdicts. It lies beside the database, so that a rebuilt one loses none."""

import base64
import hashlib
import json
import logging
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import get_args

import numpy as np

from earmark.dsp.errors import EarmarkError
from earmark.search.files import editing, file_state, save_lines
from earmark.search.query.text import term_key
from earmark.search.storage.track import CHOICES
from earmark.search.textfile import listed_lines, read_text
from earmark.search.trends.surroundings import SIDE_SLOTS, Surroundings
from earmark.search.types import Judgement

VERDICTS_NAME = "verdicts.jsonl"
MAX_VERDICTS = 10_000
_MAX_BYTES = 40_000_000
_log = logging.getLogger("earmark")


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """Whether a term was said at one moment. Times are seconds into the recording."""

    term: str
    verdict: Judgement
    origin: str  # names the recording in any library
    start: float
    end: float
    score: float  # what the search gave the hit
    loose: bool
    given_at: float  # in seconds since 1970, as is `said_at`
    # These say where it was, even after the recording has gone.
    recording: str
    channel: str | None
    said_at: float | None
    # The sounds around it, as `packed` returns them, by which its other airings are known.
    model: str
    around: str

    @cached_property
    def key(self) -> str:
        """Its term, whatever the case or the punctuation."""
        return key_of(self.term)

    @property
    def id(self) -> str:
        """A name for it that stays the same in every library."""
        return hashlib.sha256(json.dumps([self.key, self.origin, self.start]).encode()).hexdigest()[
            :8
        ]

    def surroundings(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the frames and the phones of one row of `Surroundings`."""
        data, slots = zlib.decompress(base64.b64decode(self.around)), 2 * SIDE_SLOTS
        phones = np.frombuffer(data, np.uint8, offset=2 * slots).reshape(slots, CHOICES)
        return np.frombuffer(data, "<i2", slots), phones


key_of = lru_cache(2048)(term_key)


def packed(around: Surroundings) -> str:
    """Return the first row's frames and phones as text."""
    data = around.frames[0].astype("<i2").tobytes() + around.phones[0].tobytes()
    return base64.b64encode(zlib.compress(data)).decode()


def _parsed(line: str) -> Verdict | None:
    try:
        found = Verdict(**json.loads(line))
        is_sound = found.key and found.verdict in get_args(Judgement) and found.start <= found.end
        return found if is_sound and found.surroundings() and found.given_at >= 0 else None
    except (ValueError, TypeError, AttributeError, RecursionError, zlib.error):
        return None


@lru_cache(2)
def _read(path: Path, state: object) -> dict[str, Verdict | None]:
    """Return each line with its verdict. A damaged one has none, and is kept as it is."""
    lines = listed_lines(read_text(path, _MAX_BYTES)) if state else []
    found = {line: _parsed(line) for _, line in lines}
    for number in [number for number, line in lines if found[line] is None][:3]:
        _log.warning("line %d of %s is damaged, and is left out", number, path)
    return found


@lru_cache(2)
def _by_key(path: Path, state: object) -> Mapping[str, Sequence[Verdict]]:
    found = defaultdict(list)
    for verdict in filter(None, _read(path, state).values()):
        found[verdict.key].append(verdict)
    return dict(found)


class VerdictFile:
    """A library's verdicts, oldest first. Processes may share it. Raises `EarmarkError`."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / VERDICTS_NAME

    def all(self) -> list[Verdict]:
        """Return every one."""
        return list(filter(None, _read(self.path, file_state(self.path)).values()))

    def by_key(self) -> Mapping[str, Sequence[Verdict]]:
        """Return them by their terms' keys."""
        return _by_key(self.path, file_state(self.path))

    def change(
        self, added: Iterable[Verdict], is_dropped: Callable[[Verdict], bool]
    ) -> list[Verdict]:
        """Drop some and add others, and return those that were dropped."""
        with editing(self.path):
            lines = _read(self.path, file_state(self.path))
            dropped = {line: each for line, each in lines.items() if each and is_dropped(each)}
            kept = [line for line in lines if line not in dropped]
            known = {each.id for line in kept if (each := lines[line])}
            new = [json.dumps(asdict(each)) for each in added if each.id not in known]
            if new and len(kept) + len(new) > MAX_VERDICTS:
                raise EarmarkError("too_many_verdicts", limit=MAX_VERDICTS)
            if new or dropped:
                save_lines(self.path, kept + new)
        return list(dropped.values())


def merge_verdicts(ours: Path, theirs: Path) -> None:
    """Add to our file the verdicts of theirs that it lacks. Where the two differ, ours stands."""
    if offered := VerdictFile(theirs.parent).all():
        VerdictFile(ours.parent).change(offered, lambda _: False)
