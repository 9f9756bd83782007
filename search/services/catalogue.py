"""A library's recordings: adding, finding, counting and removing them."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from earmark.models.acoustic.phone_model import model_name
from earmark.search.errors import LibraryError, naming
from earmark.search.inverted.building import IndexBuilder
from earmark.search.query.pronunciations import PRONUNCIATIONS_NAME, merge_pronunciations
from earmark.search.query.watched_terms import WATCHED_NAME, merge_terms
from earmark.search.storage.copying.merge import MergeOutcome, merge
from earmark.search.storage.database import Database
from earmark.search.types import (
    AnyPath,
    Indexed,
    OnGrowth,
    Progress,
    Recording,
    check_language,
)
from earmark.search.verdicts.store import VERDICTS_NAME, merge_verdicts


class Catalogue:
    """The recordings of one database. The decoders are loaded only once a file is indexed."""

    def __init__(self, database: Database) -> None:
        self._database, self._table = database, database.recordings
        self.all, self.newest = self._table.all, self._table.newest
        self.files_of, self.totals = self._table.file_paths, database.tally.totals

    def index(
        self,
        path: AnyPath,
        *,
        service: int | str | None = None,
        again: bool = False,
        progress: Progress | None = None,
        **given: Any,
    ) -> Indexed:
        """Index a file. `given` holds the other options of `Library.index` that the caller gave."""
        from earmark.search.ingest.recognition import Asked
        from earmark.search.words.captioning import Captioner

        asked = Asked("language" in given, "gate" in given, "track" in given, service)
        track = given.pop("track", None)
        wanted = Recording(path=self._table.own_path(path), asked_track=track, **given)
        check_language(wanted.language)
        with naming(path):
            indexed = Captioner(self._database).index(wanted, asked, again=again, progress=progress)
        if indexed.outcome == "indexed":
            IndexBuilder(self._database).run_a_little()
        return indexed

    def index_arrival(
        self,
        wanted: Recording,
        stamp: str,
        on_growth: OnGrowth,
        progress: Progress,
        service: int | str | None = None,
    ) -> Indexed | None:
        """Index a watched folder's file with `wanted`'s settings, unless it is known by `stamp`."""
        from earmark.search.ingest.caption_files import Gathered
        from earmark.search.ingest.files import index_arrival
        from earmark.search.words.captioning import Captioner

        inside = Gathered()
        indexed = index_arrival(self._database, wanted, stamp, on_growth, progress, inside, service)
        if recording := self._table.at(wanted.path):
            is_new = indexed and indexed.outcome == "indexed"
            captioner = Captioner(self._database, lambda: progress(0, None))
            captioner.add(recording, inside if is_new else None)
        return indexed

    def add_labels(self, recording: Recording) -> bool:
        """Label a file whose tags have never been read. Say whether its title or date changed."""
        from earmark.search.ingest.files import add_labels

        return add_labels(self._database, recording)

    def merge(
        self, folder: Path, moves: Sequence[tuple[Path, Path]] = ()
    ) -> Iterator[tuple[Recording, MergeOutcome]]:
        """Copy in the library at `folder`, and yield each recording with what became of it.

        `moves` holds pairs of a folder's path there and here.
        """
        with Database(folder, create=False) as source:
            yield from merge(self._database, source, moves)
        own = self._database.folder
        merge_pronunciations(own / PRONUNCIATIONS_NAME, folder / PRONUNCIATIONS_NAME)
        merge_terms(own / WATCHED_NAME, folder / WATCHED_NAME)
        merge_verdicts(own / VERDICTS_NAME, folder / VERDICTS_NAME)
        IndexBuilder(self._database).run()

    def get(self, which: int | AnyPath | None) -> Recording | None:
        """Return the recording with an id or a path as it is now, if there is one."""
        if which is None or isinstance(which, int):
            return self._table.get(which)
        return self._table.at(self._table.own_path(which))

    def named(self, which: int | AnyPath) -> Recording:
        """Like `get`, but raises `LibraryError`."""
        if found := self.get(which):
            return found
        raise LibraryError("recording_not_in_library", which=which)

    def channels(self) -> list[str]:
        """Return the channels in order, with one name for those that differ only in their form."""
        return [name for _, name in sorted(self._database.tally.spellings().items())]

    def count_outdated(self) -> int:
        """Return the number of recordings whose tracks an older model made."""
        return self._table.count_made_by_others(model_name())

    def remove(self, which: int | AnyPath) -> None:
        """Forget a recording. The file is deleted only if it is a piece of Earmark's archive."""
        from earmark.search.archive.retention import remove

        remove(self._database, self.named(which))

    def pin(self, which: int | AnyPath, pinned: bool) -> None:
        """Keep a piece of the archive from being deleted to make room, or let it go."""
        from earmark.search.archive.pins import pin_recording

        with self._database.writing():
            pin_recording(self._database, self.named(which), pinned=pinned)
