"""How far alerts have been acted on. It lies in a file, since the database may be lost or be old.

A database that is rebuilt, or replaced by a backup, has audio indexed again that has set off its
actions already. These marks tell that audio from a backlog that the watch list never reached.
"""

import json
import threading
import time
from contextlib import suppress
from pathlib import Path

from earmark.search.files import save_lines
from earmark.search.storage.pieces import piece_number, piece_time

MARKS_NAME = "alerted-until.json"
WHOLE_SECONDS = 1e9
_FILES_BEFORE = "*"  # No channel's folder has this name.
_MAX_FILES = 1000
_SLACK_SECONDS = 0.1  # by which a second hearing may move a mention's end
# A piece whose number is at most this much higher counts as later, even if a wrong clock dated it
# earlier.
_MAX_STEP = 200
_lock = threading.Lock()  # Only the holder of the library's lock writes, from several threads.

_Marks = dict[str, tuple[str, float]]


def _is_past(mark: tuple[str, float] | None, name: str, seconds: float) -> bool:
    if mark is None:
        return False
    if name == mark[0]:
        return seconds <= mark[1]
    step = (piece_number(name) or 0) - (piece_number(mark[0]) or 0)
    return not 0 < step <= _MAX_STEP and piece_time(name) <= piece_time(mark[0])


class AlertMarks:
    """The marks as they were when this was made: a piece and its second for each channel's folder,
    and a second for each file's origin."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / MARKS_NAME
        self._marks = self._read()

    def _read(self) -> _Marks:
        with suppress(OSError, ValueError, TypeError, AttributeError):
            entries = json.loads(self._path.read_bytes()).items()
            return {key: (str(name), float(seconds)) for key, (name, seconds) in entries}
        return {}

    @staticmethod
    def _place(path: Path, file_origin: str | None) -> tuple[str, str]:
        return (f"/{file_origin}", "") if file_origin else (path.parent.name, path.name)

    def name_in(self, channel_folder: Path) -> str:
        """Return the name of the piece that a channel's mark lies in, or ""."""
        return self._marks.get(channel_folder.name, ("", 0))[0]

    def is_past(self, path: Path, end_seconds: float, file_origin: str | None = None) -> bool:
        """Say whether a mention in a piece, or in a file with an origin, has had its actions."""
        key, name = self._place(path, file_origin)
        if file_origin and _FILES_BEFORE in self._marks:
            with suppress(OSError):
                if path.stat().st_ctime < self._marks[_FILES_BEFORE][1]:
                    return True
        return _is_past(self._marks.get(key), name, end_seconds - _SLACK_SECONDS)

    def is_beyond(self, piece_path: Path) -> bool:
        """Say whether all of a piece is known to lie after its channel's mark."""
        if (mark := self._marks.get(piece_path.parent.name)) is None:
            return False
        name = piece_path.name
        is_later = (piece_number(name) or 0) > (piece_number(mark[0]) or 0)
        return (name, 0) == mark or (is_later and piece_time(name) >= piece_time(mark[0]))

    def advance(self, path: Path, seconds: float, file_origin: str | None = None) -> None:
        """Move a mark on, and save it. A failure is tolerated: a repeat is better than no alert."""
        key, name = self._place(path, file_origin)
        with _lock, suppress(OSError):
            if not _is_past((marks := self._read()).get(key), name, seconds):
                marks.pop(key, None)
                marks[key] = name, seconds
                for old in [each for each in marks if each.startswith("/")][:-_MAX_FILES]:
                    del marks[old]
                save_lines(self._path, [json.dumps(marks)])

    def pass_over_present_files(self) -> None:
        """Count the files that are in watched folders now as past, if there are no marks at all."""
        if not self._marks:
            save_lines(self._path, [json.dumps({_FILES_BEFORE: ("", time.time())})])

    def rename(self, old: Path, new: Path) -> None:
        """Follow a piece that has been given another number."""
        name, seconds = self._marks.get(old.parent.name, ("", 0))
        if name == old.name:
            self._marks[old.parent.name] = new.name, seconds
            save_lines(self._path, [json.dumps(self._marks)])
