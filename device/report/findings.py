"""What a report says: each term's hits, and the clips that they lie in."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from earmark.search import Filter, Hit, Recording
from earmark.search.handle import LibraryHandle
from earmark.search.programmes.coverage import Coverage
from earmark.search.tables import TermRow

BEFORE_SECONDS, AFTER_SECONDS = 5.0, 10.0
_BRIDGED_SECONDS, _MAX_CLIP_SECONDS = 5, 300

HitPlace = tuple[int, float]  # its recording's id, and its start


@dataclass(frozen=True)
class TermHits:
    """A term's hits, oldest first."""

    hits: Sequence[Hit]
    is_complete: bool = True  # False if these are only the newest
    is_too_short: bool = False


@dataclass
class Clip:
    """A stretch that holds one hit or several. It may run on into the pieces after its own."""

    recording: Recording
    start: float
    seconds: float
    title: str | None
    offsets: dict[HitPlace, float] = field(default_factory=dict)  # of its hits
    name: str | None = None  # of its file, once that is written


@dataclass(frozen=True)
class Findings:
    """All that the page and the spreadsheet show."""

    only: Filter
    made_at: float
    table: Sequence[TermRow]
    found: dict[str, TermHits]
    clips: Sequence[Clip]
    coverage: Sequence[Coverage]
    unworded_seconds: float

    def clip_addresses(self) -> dict[HitPlace, tuple[str, float]]:
        """Return the file that each hit lies in, and the second at which to start it."""
        return {
            place: (clip.name, max(offset - BEFORE_SECONDS, 0))
            for clip in self.clips
            for place, offset in clip.offsets.items()
            if clip.name
        }


def clips_for(library: LibraryHandle, hits: Iterable[Hit]) -> list[Clip]:
    """Return a clip for each hit. Hits whose clips would overlap, or nearly, share one."""
    clips, timeline = list[Clip](), library.timeline
    # The clip that reaches into each recording last, and where in it that recording begins.
    open_clips: dict[int | None, tuple[Clip, float]] = {}
    for hit in sorted(hits, key=lambda each: (each.said_at or 0, each.recording_id, each.start)):
        if not (recording := timeline.recording(hit.recording_id)):
            continue
        if recording.id not in open_clips and (earlier := open_clips.get(recording.follows)):
            before = timeline.recording(recording.follows)
            open_clips[recording.id] = earlier[0], earlier[1] + (before.seconds if before else 0)
        clip, origin = open_clips.get(recording.id, (None, 0.0))
        offset = origin + hit.start
        if (
            not clip
            or offset - BEFORE_SECONDS > clip.seconds + _BRIDGED_SECONDS
            or offset > _MAX_CLIP_SECONDS
        ):
            first, start = timeline.rewind(recording, hit.start - BEFORE_SECONDS)
            offset = hit.start - start if first == recording else BEFORE_SECONDS
            clips.append(clip := Clip(first, start, 0, hit.programme))
            open_clips[recording.id] = clip, offset - hit.start
        clip.offsets[hit.recording_id, hit.start] = offset
        clip.seconds = max(clip.seconds, offset + hit.end - hit.start + AFTER_SECONDS)
    return clips
