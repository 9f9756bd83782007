"""Asking the daemon to read its settings again. Anyone who can write to its library may ask."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from earmark.dsp.errors import EarmarkError
from earmark.search.files import file_state, save_lines

_MARK_NAME = ".reload"
_WAIT_SECONDS = 30


def reload_mark(folder: Path) -> object:
    """Return a value that changes whenever `ask_to_reload` is called for a library."""
    return file_state(folder / _MARK_NAME)


def ask_to_reload(folder: Path) -> None:
    """Leave a mark that the daemon looks for. Raises `OSError`."""
    save_lines(folder / _MARK_NAME, [str(time.time())])


def reloaded(health: Callable[[], dict[str, Any]], reloads: int) -> dict[str, Any]:
    """Return the health once there have been more than `reloads`. Raises `EarmarkError`."""
    deadline = time.monotonic() + _WAIT_SECONDS
    while (report := health()).get("reloads", 0) <= reloads:
        if time.monotonic() > deadline:
            raise EarmarkError("daemon_busy")
        time.sleep(0.1)
    for problem in report["problems"]:
        if problem.startswith("settings: "):
            raise EarmarkError(problem.removeprefix("settings: "))
    return report
