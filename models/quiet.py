"""Silence for C libraries that chatter on stderr as they start, and have no switch for it."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_lock = threading.RLock()


@contextmanager
def without_stderr() -> Iterator[None]:
    """Send descriptor 2 nowhere, for the whole process, while the block runs."""
    with _lock, Path(os.devnull).open("wb") as nowhere:
        sys.stderr.flush()
        saved = os.dup(2)
        try:
            os.dup2(nowhere.fileno(), 2)
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)
