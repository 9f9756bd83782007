"""Copying an EAGI call into the database, in a process that outlives the call's own.

Asterisk holds a call until its script ends, so the script must not wait for SQLite. It can't fork
either: a child would hang as soon as it freed anything that had threads in the parent.
"""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from earmark.device.clock import is_synchronised
from earmark.search.handle import LibraryHandle


def store_later(folder: Path, keep_days: float) -> None:
    """Start the process. If it fails, the call is still in the log, and is copied the next time."""
    command = [sys.executable, "-P", "-m", __name__, str(folder), str(keep_days)]
    quiet = subprocess.DEVNULL
    with suppress(OSError):
        subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True)


if __name__ == "__main__":
    with LibraryHandle(Path(sys.argv[1])) as library:
        library.calls.take_in()
        library.calls.expire(float(sys.argv[2]) if is_synchronised() else 0, time.time())
