"""Making one download, as a process of its own.

It reads a pickled `Order` on standard input, and writes the file to standard output or the reason
for none to standard error. So it can run at a low priority, its memory is given back, and a broken
recording can't bring the daemon down.
"""

import io
import os
import pickle
import sys
from pathlib import Path
from typing import NamedTuple

from earmark.dsp.errors import EarmarkError
from earmark.search.export.formats import ClipFormat
from earmark.search.programmes.airing import Airing
from earmark.search.storage.database import Database

# Up to this length, sound is made in memory, so that its header can give its length.
_SHORT_SECONDS = 300
_NICENESS = 10


class Order(NamedTuple):
    """What to make, and from which library."""

    folder: Path
    excerpt: Airing
    kind: ClipFormat


def main() -> None:
    """Carry out the order on standard input."""
    from earmark.search.export.clips import stream_excerpt

    folder, excerpt, kind = pickle.load(sys.stdin.buffer)
    is_short = excerpt.recorded_seconds <= _SHORT_SECONDS
    if not is_short:
        os.nice(_NICENESS)
    try:
        with Database(folder, create=False) as database:
            if is_short and kind.codec:
                stream_excerpt(database, excerpt, kind, whole := io.BytesIO())
                sys.stdout.buffer.write(whole.getbuffer())
            else:
                stream_excerpt(database, excerpt, kind, sys.stdout.buffer)
    except EarmarkError as error:
        sys.stderr.buffer.write(f"{error}\n".encode(errors="replace"))
        sys.exit(1)


if __name__ == "__main__":
    main()
