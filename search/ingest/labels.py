"""Labelling a file by its tags and its name. What the user gave is never replaced."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from earmark.dsp.captions.cues import one_line
from earmark.dsp.tags import Tags
from earmark.search.ingest.dates import Aired, date_in, date_in_path
from earmark.search.ingest.recognition import implied_start
from earmark.search.naming import folded
from earmark.search.storage.database import Database
from earmark.search.storage.file_labels import OwnLabels
from earmark.search.textfile import likeliest_encoding
from earmark.search.types import Recording

MAX_TITLE_CHARACTERS = 200
# Not among them is `creation_time`, which a converter sets to when it ran.
_DATE_TAGS = (
    *("date_broadcasted", "wm/mediaoriginalbroadcastdatetime", "date_recorded", "date"),
    *("date_released", "releasedate", "originaldate", "tdrl", "tdor", "year"),
)
_PLACEHOLDER = re.compile(
    r"((audio ?)?track|untitled|unknown( \w+)?|no title|title|トラック|不明なアルバム|無題)[\W\d_]*"
)
_SNAP_SECONDS = 3


def _text(tag: str) -> str:
    """Old taggers wrote Shift-JIS or UTF-8 where ID3 has Latin-1."""
    with suppress(UnicodeError):
        data = tag.encode("latin-1")
        tag = data.decode(likeliest_encoding(data)) if re.search("[\x80-\x9f]|Ã", tag) else tag
    text = one_line([tag])[:MAX_TITLE_CHARACTERS] if "\ufffd" not in tag else ""
    return "" if _PLACEHOLDER.fullmatch(folded(text)) else text


def title_in(tags: Mapping[str, str]) -> str | None:
    """Return the show and the episode as one title, so that either finds it."""
    names = ("title", "wm/subtitle") if "wm/subtitle" in tags else ("show", "title")
    show, episode = (_text(tags.get(name, "")) for name in names)
    show = show or _text(tags.get("album", ""))
    parts = [episode] if folded(show) in folded(episode) else [show, episode]
    return ": ".join(filter(None, parts)) or None


def _date_in_tags(tags: Mapping[str, str]) -> Aired | None:
    # Broadcast WAV has the time of day in a tag of its own.
    time = text if re.fullmatch(r"\d\d\D\d\d\D\d\d", text := tags.get("creation_time", "")) else ""
    found = (date_in(f"{tags[name][:100]} {time}") for name in _DATE_TAGS if name in tags)
    return next(filter(None, found), None)


def _likeliest(dates: list[Aired]) -> Aired | None:
    """Return the first date. If that is only a day, a later one may add the time on that day."""
    exact = (each for each in dates if not each.day_only and each.is_on_day_of(dates[0]))
    return next(exact, dates[0]) if dates else None


def _chapters(tags: Tags, seconds: float) -> list[tuple[float, str]]:
    """Return a file's chapters, if it has several. Any time before the first is a chapter too."""
    titles = {
        0.0 if start < _SNAP_SECONDS else round(start, 2): _text(title) or f"Chapter {number}"
        for number, (start, title) in enumerate(tags.chapters, 1)
        if start < seconds
    }
    chapters = sorted(({0.0: "Start"} | titles).items())
    return chapters if chapters[1:] else []


def labelled(
    database: Database,
    recording: Recording,
    tags: Tags,
    given: Recording | None = None,
    *,
    by_file_time: bool = False,
) -> Recording:
    """Store a file's own title, date and chapters, and return its recording as it is then.

    A label is replaced if it came from the file, and is not among those `given` just now.
    """
    if recording.archived:
        return recording
    stamp, _ = database.recordings.stamp_and_fingerprint(recording.id)
    written = Aired(implied_start(stamp or "", recording.seconds))
    before = database.file_labels.get(recording.id) or OwnLabels(None, written.started_at)
    own, asked = OwnLabels(None, None), given.known_labels if given else {}
    if recording.title in (None, before.title) and "title" not in asked:
        own = own._replace(title=title_in(tags.texts) or recording.title)
        recording = replace(recording, title=own.title)
    if recording.started_at in (None, before.started_at) and "started_at" not in asked:
        # A file's time changes whenever it is touched, so it counts only as it was first seen.
        last = written if by_file_time else None
        if recording.started_at is not None:
            last = Aired(recording.started_at, recording.day_only)
        dates = _date_in_tags(tags.texts), date_in_path(recording.path), last
        if aired := _likeliest(list(filter(None, dates))):
            own = own._replace(started_at=aired.started_at)
            recording = replace(recording, **aired._asdict())
    with database.writing():
        names = "title", "started_at", "day_only"
        database.recordings.update(recording.id, **{n: getattr(recording, n) for n in names})
        database.file_labels.save(recording.id, own, _chapters(tags, recording.seconds))
    return recording
