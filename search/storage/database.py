"""`Database`: all of a library's tables, as named operations on one connection."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Self

from earmark.dsp.errors import LibraryError
from earmark.search.storage.chunks import ChunkReader, Tracks
from earmark.search.storage.connection import Connection
from earmark.search.storage.guide import Programmes
from earmark.search.storage.history import AlertLog, SearchLog
from earmark.search.storage.recordings import Recordings
from earmark.search.storage.scan_index import ScanIndex
from earmark.search.storage.totals import Tally
from earmark.search.storage.transcripts import Transcripts


class Database:
    """Opens the library in `folder`, for one thread at a time. Raises `LibraryError`.

    Each operation is atomic. Several become one inside `reading` or `writing`, which may nest.
    Only this package uses `connection`.
    """

    def __init__(self, folder: Path, *, create: bool = True) -> None:
        self.folder = folder
        self.connection = connection = Connection(folder, create=create)
        self.recordings = Recordings(connection)
        self.tally = Tally(connection)
        self.tracks = Tracks(connection)
        self.chunks = ChunkReader(connection)
        self.scan_index = ScanIndex(connection)
        self.transcripts = Transcripts(connection)
        self.programmes = Programmes(connection)
        self.alerts = AlertLog(connection)
        self.searches = SearchLog(connection)
        if connection.was_upgraded:
            self.scan_index.update()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection."""
        self.connection.close()

    def set_busy_seconds(self, seconds: float) -> None:
        """Say how long to wait for another program's lock before raising `LibraryError`."""
        self.connection.rows(f"PRAGMA busy_timeout = {round(seconds * 1000)}")

    def reading(self) -> AbstractContextManager[None]:
        """Return a context that sees one state of the library, whatever is being written."""
        return self.connection.reading()

    def writing(self) -> AbstractContextManager[None]:
        """Return a context that makes all of its changes or none."""
        return self.connection.writing()

    def chunk_reader(self, cached_chunks: int) -> ChunkReader:
        """Return a reader like `chunks`, with a cache of another size."""
        return ChunkReader(self.connection, cached_chunks)

    def problems(self) -> list[str]:
        """Return what is wrong with the file, or with a track that is damaged or out of order."""
        rows = self.connection.rows
        with self.reading():
            found = [text for (text,) in rows("PRAGMA integrity_check") if text != "ok"]
            found += [f"{row[0]} has a stray row" for row in rows("PRAGMA foreign_key_check")]
            for recording in self.recordings.all():
                try:
                    frames = self.tracks.read(recording.id).frames
                    if (frames[1:] <= frames[:-1]).any():
                        raise LibraryError("its track runs backwards")
                except LibraryError as error:
                    found.append(f"{recording.path}: {error}; run `earmark reindex {recording.id}`")
        return found
