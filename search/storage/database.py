"""`Database`: all of a library's tables, as named operations on one connection."""

from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

from earmark.dsp.closable import Closable
from earmark.search.storage.alerts.log import AlertLog
from earmark.search.storage.alerts.outbox import Outbox
from earmark.search.storage.calls import CallTable
from earmark.search.storage.chunks import ChunkReader, Tracks
from earmark.search.storage.connection import FILE_NAME, Connection
from earmark.search.storage.file_labels import FileLabels
from earmark.search.storage.guide import Programmes
from earmark.search.storage.identity import Identity
from earmark.search.storage.index.scan_index import ScanIndex
from earmark.search.storage.index.segments import Segments
from earmark.search.storage.piece_table import NOT_INDEXED, PieceTable
from earmark.search.storage.recordings import Recordings
from earmark.search.storage.searches import SearchLog
from earmark.search.storage.totals import Tally
from earmark.search.storage.track import DamagedTrackError
from earmark.search.storage.words.captions import CaptionTable
from earmark.search.storage.words.transcripts import Transcripts


class Database(Closable):
    """Opens the library in `folder`, for one thread at a time. Raises `LibraryError`.

    Each operation is atomic. Several become one inside `reading` or `writing`, which may nest.
    Only this package uses `connection`.
    """

    def __init__(
        self, folder: Path, *, create: bool = True, name: str = FILE_NAME, read_only: bool = False
    ) -> None:
        self.folder = folder
        connection = Connection(folder, create=create, name=name, read_only=read_only)
        self.connection, self.identity = connection, Identity(connection)
        self.recordings = Recordings(connection)
        self.pieces = PieceTable(connection, self.recordings)
        self.tally = Tally(connection)
        self.tracks = Tracks(connection)
        self.chunks = ChunkReader(connection)
        self.scan_index = ScanIndex(connection)
        self.segments = Segments(connection)
        self.transcripts = Transcripts(connection)
        self.captions = CaptionTable(connection)
        self.file_labels = FileLabels(connection)
        self.programmes = Programmes(connection)
        self.alerts = AlertLog(connection)
        self.outbox = Outbox(connection)
        self.calls = CallTable(connection)
        self.searches = SearchLog(connection)
        if connection.was_upgraded:
            self.scan_index.update()
        connection.seal()

    def close(self) -> None:
        """Close the connection."""
        self.connection.close()

    def set_busy_seconds(self, seconds: float) -> None:
        """Say how long to wait for another program's lock before raising `LibraryError`."""
        self.connection.rows(f"PRAGMA busy_timeout = {round(seconds * 1000)}")

    def reading(self) -> AbstractContextManager[None]:
        """Return a context that sees one state of the library, whatever is being written."""
        return self.connection.reading()

    def writing(self, *, durably: bool = False) -> AbstractContextManager[None]:
        """Return a context that makes all of its changes or none, as `Connection.writing` does."""
        return self.connection.writing(durably=durably)

    def empty_bytes(self) -> int:
        """Return the room inside the file that deleting has left."""
        value = self.connection.value
        return int(value("PRAGMA freelist_count") * value("PRAGMA page_size"))

    def track_problem(self, recording_id: int) -> str | None:
        """Say how a recording's track is damaged, or return None."""
        try:
            frames = self.tracks.read(recording_id).frames
        except DamagedTrackError as error:
            return error.problem
        return "its track runs backwards" if (frames[1:] <= frames[:-1]).any() else None

    def drop_track(self, recording_id: int) -> None:
        """Delete a recording's track, so that it is indexed again."""
        with self.writing():
            if piece := self.recordings.get(recording_id):
                self.tracks.replace(piece.id, [])
                seconds = 0.0 if piece.growing else piece.seconds
                self.recordings.save(
                    replace(piece, model=NOT_INDEXED, seconds=seconds, kept_seconds=0)
                )
                self.scan_index.update()

    def forget(self, recording_id: int) -> None:
        """Delete a recording, with its track and words. Its alerts stay, and so does its file."""
        with self.writing():
            self.alerts.detach_from(recording_id)
            self.alerts.mark_watched(recording_id)
            self.recordings.delete(recording_id)

    def chunk_reader(self, cached_chunks: int) -> ChunkReader:
        """Return a reader like `chunks`, with a cache of another size."""
        return ChunkReader(self.connection, cached_chunks)

    def copy_to(self, path: Path) -> None:
        """Write one state of the whole library, compactly, to a new file."""
        self.connection.copy_to(path)

    def tables_with_strays(self) -> list[str]:
        """Return the tables that have a row whose recording, chunk or model is missing."""
        return self.connection.column('SELECT DISTINCT "table" FROM pragma_foreign_key_check')

    def mend_strays(self) -> None:
        """Delete the stray rows. A recording whose model is unknown loses its track instead."""
        sql = self.connection
        keys = 'SELECT "table", "from" FROM pragma_foreign_key_list(?) WHERE "table" != ?'
        with self.writing():
            for number in sql.column(
                "SELECT id FROM recordings WHERE model NOT IN (SELECT name FROM models)"
            ):
                self.drop_track(number)
            for table in self.tables_with_strays():
                for parent, column in sql.rows(keys, table, "models"):
                    rest = f'"{column}" NOT IN (SELECT rowid FROM "{parent}")'
                    sql.rows(f'DELETE FROM "{table}" WHERE {rest}')
            self.scan_index.update()

    def problems(self) -> list[str]:
        """Return what is wrong with the file, or with a track that is damaged or out of order."""
        rows = self.connection.rows
        with self.reading():
            found = [text for (text,) in rows("PRAGMA integrity_check") if text != "ok"]
            found += [f"{table} has stray rows" for table in self.tables_with_strays()]
            for recording in self.recordings.all():
                if problem := self.track_problem(recording.id):
                    found.append(f"{recording.path}: {problem}")
        return found
