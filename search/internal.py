"""`InternalLibrary`: what Earmark's own commands and daemon ask of a library, beyond the API."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from earmark.dsp.errors import LibraryError
from earmark.models.acoustic.phone_model import model_name
from earmark.search.archive.keeper import ArchiveKeeper
from earmark.search.engine import AnyQuery, Engine, SearchOptions
from earmark.search.explore.empty import WhyEmpty, why_empty
from earmark.search.explore.listing import QUICK, QUICK_DISTINCT_TREND, Arrangement, Listing
from earmark.search.explore.schedule import Schedule
from earmark.search.export.explain import Explanation, explain
from earmark.search.inverted.building import IndexBuilder
from earmark.search.library import AnyPath, Library, Terms
from earmark.search.query.filters import Filter
from earmark.search.query.pronunciations import PRONUNCIATIONS_NAME, merge_pronunciations
from earmark.search.query.text import Query
from earmark.search.query.watched_terms import WATCHED_NAME, merge_terms
from earmark.search.storage.copying.merge import MergeOutcome, merge
from earmark.search.storage.database import Database
from earmark.search.timeline import Timeline
from earmark.search.types import (
    Indexed,
    OnGrowth,
    PeriodLength,
    Programme,
    Progress,
    Recording,
    Sort,
    Trend,
)
from earmark.search.watching.watch_list import WatchList

if TYPE_CHECKING:
    from earmark.search.words.captioning import Captioner
    from earmark.search.words.transcriber import Transcriber

# The daemon's threads would rather try again than stall behind another program's lock.
_THREAD_BUSY_SECONDS = 3


class InternalLibrary(Library):
    """A `Library` with the operations that may change between releases.

    These take no lock, so each thread needs a library of its own: see `for_thread`.
    """

    def __init__(
        self,
        folder: AnyPath | None = None,
        *,
        create: bool = True,
        pronunciations: AnyPath | None = None,
    ) -> None:
        super().__init__(folder, create=create, pronunciations=pronunciations)
        self.engine: Engine = self._engine
        self.timeline = Timeline(self._database)
        self.schedule = Schedule(self._database)
        self.archive = ArchiveKeeper(self._database)
        self.index_builder = IndexBuilder(self._database)
        self.watch_list = WatchList(self._database)

    @classmethod
    def for_thread(cls, folder: Path) -> "InternalLibrary":
        """Open a library for one of the daemon's threads, which waits only briefly for locks."""
        library = cls(folder)
        library._database.set_busy_seconds(_THREAD_BUSY_SECONDS)
        return library

    @property
    def fault(self) -> LibraryError | None:
        """An error of this connection that calls for a new one, or for a new database."""
        return self._database.connection.fault

    def holds(self, path: Path) -> bool:
        """Say whether a file is one of the recordings."""
        return self._database.recordings.at(self._database.recordings.own_path(path)) is not None

    def channels(self) -> list[str]:
        """Return the name of each channel that has a recording."""
        return self._database.tally.channels()

    def channel_choices(self) -> list[str]:
        """Like `channels`, in order, with one name for those that differ only in their form."""
        return [name for _, name in sorted(self._database.tally.spellings().items())]

    def why_empty(self, only: Filter) -> WhyEmpty | None:
        """Return why no recorded time passes a filter, or None if some does."""
        return why_empty(self._database, only)

    def queries(self, terms: Terms, language: str | None) -> list[Query]:
        """Like `query`, for the terms of one of `search`'s lists."""
        return self._terms(terms, language)

    def quick_listing(
        self,
        query: "str | AnyQuery",
        *,
        limit: int,
        only: Filter | None = None,
        sort: Sort = "best",
        distinct: bool = False,
        doubtful: bool = False,
        during: tuple[float, float] | None = None,
        **terms: Any,
    ) -> Listing:
        """Like `search`, with bounds on its work for someone who is waiting.

        With a period's start and end as `during`, it lists what a trend of `only` counts there.
        """
        options = SearchOptions(only or Filter(), limit, doubtful=doubtful)
        options = self._with_terms(options, **terms)
        how = Arrangement(sort=sort, distinct=distinct, during=during, effort=QUICK)
        return self._engine.listing(self._parsed(query), options, how)

    def quick_trend(
        self,
        query: "str | AnyQuery",
        *,
        by: PeriodLength = "day",
        only: Filter | None = None,
        distinct: bool = False,
        **terms: Any,
    ) -> Trend:
        """Like `trend`, with bounds on its work for someone who is waiting."""
        how = Arrangement(distinct=distinct, effort=QUICK_DISTINCT_TREND if distinct else QUICK)
        options = self._with_terms(SearchOptions(only or Filter()), **terms)
        return self._engine.trend(self._parsed(query), options, by, how)

    def files_of(self, channel: str) -> list[str]:
        """Return the paths of a channel's unpinned recordings that are no pieces."""
        return self._database.recordings.file_paths(channel)

    def recordings_before(self, before_id: int, limit: int) -> list[Recording]:
        """Return up to `limit` recordings with ids below `before_id`, the last added first."""
        return self._database.recordings.newest(limit, before_id)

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

        inside = Gathered()
        indexed = index_arrival(self._database, wanted, stamp, on_growth, progress, inside, service)
        if recording := self._database.recordings.at(wanted.path):
            is_new = indexed and indexed.outcome == "indexed"
            self.captioner(lambda: progress(0, None)).add(recording, inside if is_new else None)
        return indexed

    def save_guide(self, programmes: list[Programme]) -> None:
        """Store sorted programmes in place of those at their times."""
        self._database.programmes.save(programmes)

    def recent_searches(self) -> list[str]:
        """Return the terms last searched for from a remote, newest first."""
        return self._database.searches.newest()

    def remember_search(self, term: str) -> None:
        """Put a term at the top of `recent_searches`."""
        self._database.searches.add(term)

    def explain(
        self, query: Query, recording_id: int, start: float, end: float | None = None
    ) -> Explanation | None:
        """Explain a hit, or without `end` the best match near a time. None if nothing was heard."""
        return explain(self._database, query, recording_id, start, end)

    def transcriber(
        self, model: str, *, rescore: bool, over_captions: bool, threads: int
    ) -> "Transcriber":
        """Return a transcriber that loads Whisper once, for any number of recordings."""
        from earmark.search.words.transcriber import Transcriber

        return Transcriber(
            self._database, model, rescore=rescore, over_captions=over_captions, threads=threads
        )

    def captioner(self, on_progress: Callable[[], object] = bool) -> "Captioner":
        """Return what adds captions to recordings that are indexed already."""
        from earmark.search.words.captioning import Captioner

        return Captioner(self._database, on_progress)

    def untranscribed(self, *, with_failed: bool = False) -> list[int]:
        """Return the ids of the finished recordings that lack words, in the order to do them."""
        return self._database.transcripts.pending_ids(with_failed=with_failed)

    def retry_failed_transcripts(self) -> None:
        """Put the recordings that could not be transcribed back among those that lack words."""
        self._database.transcripts.forget_problems()

    def is_transcribed(self, recording_id: int) -> bool:
        """Say whether a recording has all of its words and chapters, from captions or Whisper."""
        captions = self._database.captions.get(recording_id)
        is_captioned = captions and captions.finished and captions.heard_cues
        return bool(is_captioned) or self._database.transcripts.is_finished(recording_id)

    def count_utterances(self, recording_id: int) -> int:
        """Return the number of utterances in a recording's transcript."""
        return len(self._database.transcripts.utterance_ids(recording_id))

    def texts(self, paths: Iterable[Path], language: str, *, transcripts: bool) -> Iterator[str]:
        """Yield text for a relevance table: the files' articles, then perhaps the transcripts."""
        from earmark.search.words.corpus import own_texts

        return own_texts(paths, self._database if transcripts else None, language)

    def merge(
        self, folder: Path, moves: Sequence[tuple[Path, Path]] = ()
    ) -> Iterator[tuple[Recording, MergeOutcome]]:
        """Copy in the library at `folder`, and yield each recording with what became of it.

        `moves` holds pairs of a folder's path there and here.
        """
        with Database(folder, create=False) as source:
            yield from merge(self._database, source, moves)
        merge_pronunciations(self.folder / PRONUNCIATIONS_NAME, folder / PRONUNCIATIONS_NAME)
        merge_terms(self.folder / WATCHED_NAME, folder / WATCHED_NAME)
        self.index_builder.run()

    def count_outdated(self) -> int:
        """Return the number of recordings whose tracks an older model made."""
        return self._database.recordings.count_made_by_others(model_name())

    def repair_scan_index(self) -> int:
        """Count the search index's damaged parts. Bundles are made again, and segments dropped."""
        return self._database.scan_index.repair() + self.index_builder.drop_damaged()
