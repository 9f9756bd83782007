"""`LibraryHandle`: one thread's way into a library. The public `Library` wraps one."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from earmark.dsp.closable import Closable
from earmark.search.errors import LibraryError
from earmark.search.query.pronunciations import PronunciationFiles
from earmark.search.services.searches import Searches
from earmark.search.storage.database import Database
from earmark.search.types import AnyPath

if TYPE_CHECKING:
    from earmark.search.archive.keeper import ArchiveKeeper
    from earmark.search.call_history import CallHistory
    from earmark.search.inverted.building import IndexBuilder
    from earmark.search.programmes.schedule import Schedule
    from earmark.search.services.catalogue import Catalogue
    from earmark.search.services.marking import Marking
    from earmark.search.services.timeline import Timeline
    from earmark.search.services.words import Words
    from earmark.search.watching.history import AlertHistory
    from earmark.search.watching.watch_list import WatchList


def default_folder() -> Path:
    """Return the library's folder for when none is named."""
    if folder := os.environ.get("EARMARK_LIBRARY"):
        return Path(folder)
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share", "earmark")


def resolved_folder(folder: AnyPath | None) -> Path:
    """Return the real, absolute path of a folder, or of the default one for None."""
    return Path(os.path.realpath(Path(folder or default_folder()).expanduser()))


class LibraryHandle(Closable):
    """A connection to a library, with its services. It takes no lock, so threads don't share one.

    `busy_seconds` is how long it waits for another program's write. Each service is imported when
    it is first used, so that a command starts quickly.
    """

    def __init__(
        self,
        folder: AnyPath | None = None,
        *,
        create: bool = True,
        pronunciations: AnyPath | None = None,
        busy_seconds: float | None = None,
    ) -> None:
        self.folder = resolved_folder(folder)
        self._database = database = Database(self.folder, create=create)
        if busy_seconds is not None:
            database.set_busy_seconds(busy_seconds)
        more = Path(pronunciations) if pronunciations else None
        self.pronunciations = PronunciationFiles(self.folder, more)
        self.search = Searches(database, self.pronunciations)

    @cached_property
    def verdicts(self) -> "Marking":
        """Marking hits as right or wrong."""
        from earmark.search.services.marking import Marking

        return Marking(self._database, self.search)

    @cached_property
    def recordings(self) -> "Catalogue":
        """Adding, listing and removing recordings."""
        from earmark.search.services.catalogue import Catalogue

        return Catalogue(self._database)

    @cached_property
    def words(self) -> "Words":
        """Transcripts and captions."""
        from earmark.search.services.words import Words

        return Words(self._database, self.search)

    @cached_property
    def timeline(self) -> "Timeline":
        """What was recorded when, and its audio."""
        from earmark.search.services.timeline import Timeline

        return Timeline(self._database)

    @cached_property
    def schedule(self) -> "Schedule":
        """The guide, and the programmes that were recorded."""
        from earmark.search.programmes.schedule import Schedule

        return Schedule(self._database)

    @cached_property
    def archive(self) -> "ArchiveKeeper":
        """The recorded pieces, their pins and their retention."""
        from earmark.search.archive.keeper import ArchiveKeeper

        return ArchiveKeeper(self._database)

    @cached_property
    def index(self) -> "IndexBuilder":
        """The upkeep of the inverted index."""
        from earmark.search.inverted.building import IndexBuilder

        return IndexBuilder(self._database)

    @cached_property
    def calls(self) -> "CallHistory":
        """The telephone calls so far."""
        from earmark.search.call_history import CallHistory

        return CallHistory(self._database)

    @cached_property
    def alerts(self) -> "AlertHistory":
        """The alerts so far."""
        from earmark.search.watching.history import AlertHistory

        return AlertHistory(self._database)

    @cached_property
    def watch_list(self) -> "WatchList":
        """Spotting watched terms in new audio."""
        from earmark.search.watching.watch_list import WatchList

        return WatchList(self._database)

    def close(self) -> None:
        """Close the database."""
        self._database.close()

    @property
    def fault(self) -> LibraryError | None:
        """An error of this connection that calls for a new one, or for a new database."""
        return self._database.connection.fault
