"""The doctor's look at the library, and `--repair`."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from earmark.device.daemon.control import ask_health
from earmark.device.worker import explained
from earmark.dsp.errors import AudioError, EarmarkError
from earmark.search.archive.ruin import ruin_in, set_aside
from earmark.search.handle import LibraryHandle
from earmark.search.naming import counted

_MAX_SHOWN = 10
_ADVICE = "run `earmark doctor --repair`"


def check_library(folder: Path) -> str:
    """Check the database, its tracks and the archive, and repair or complete the search index."""
    if ruin := ruin_in(folder):
        raise EarmarkError(f"{ruin}; {_ADVICE}, or restore it from a backup")
    with LibraryHandle(folder) as library:
        flaws = library.archive.flaws(is_recording=ask_health(folder) is not None)
        if found := list(islice(flaws, _MAX_SHOWN)):
            lines = [f"{flaw.text}; {_ADVICE}" if flaw.mend else flaw.text for flaw in found]
            raise EarmarkError("\n".join([*lines, *("and more" for _ in islice(flaws, 1))]))
        library.search.typed("check")
        count, older = library.recordings.totals().recordings, library.recordings.count_outdated()
        mended = library.index.repair()
        has_built = library.index.run()
    advice = f"; `earmark reindex` would renew {older} made by an older model" if older else ""
    advice += f"; {mended} damaged parts of its search index were rebuilt" if mended else ""
    advice += "; its search index was brought up to date" if has_built and not mended else ""
    return f"{folder} is sound, with {counted(count, 'recording')}{advice}"


def repairs(folder: Path) -> Iterator[tuple[bool, str]]:
    """Repair what can be repaired. Yield whether each attempt worked, and what it was about.

    It may be stopped at any moment, and goes on from there when it is run again.
    """
    if ruin := ruin_in(folder):
        yield True, f"{ruin}; it is now {set_aside(folder).name}, and a new one takes its place"
    with LibraryHandle(folder) as library:
        for flaw in library.archive.flaws(is_recording=ask_health(folder) is not None):
            if flaw.mend:
                try:
                    flaw.mend()
                except (AudioError, OSError) as error:
                    yield False, f"{flaw.text}; it could not be fixed: {explained(error)}"
                else:
                    yield True, f"{flaw.text}; fixed"
        library.archive.derive_pins()
