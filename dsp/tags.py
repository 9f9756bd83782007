"""What a container says of itself: its tags and its chapters."""

from typing import NamedTuple

from av.container import InputContainer

MAX_CHAPTERS = 2000


class Tags(NamedTuple):
    """Tags by their lower-case names, and each chapter's start in seconds with its title."""

    texts: dict[str, str]
    chapters: list[tuple[float, str]]


def tags_of(container: InputContainer) -> Tags:
    """Ogg keeps its tags with the stream. Elsewhere a stream's title names only that track."""
    owners = [*container.streams.audio[: container.format.name == "ogg"], container]
    texts = {name.lower(): text for each in owners for name, text in each.metadata.items()}  # type: ignore[attr-defined]
    origin = (container.start_time or 0) / 1e6
    chapters = [
        (float(each["start"] * each["time_base"]) - origin, each["metadata"].get("title", ""))
        for each in container.chapters()[:MAX_CHAPTERS]
        if each["time_base"]
    ]
    return Tags(texts, sorted(chapters))
