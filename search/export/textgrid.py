"""What was heard, as a TextGrid in Praat's long text format."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from earmark.models.phones import BOUNDARY
from earmark.search.export.inspection import Inspection

Interval = tuple[str, float, float]


def _within(
    intervals: Sequence[Interval], start: float, end: float
) -> Iterator[tuple[float, float, str]]:
    """A tier's intervals may not overlap, be empty, or pass its ends."""
    for text, low, high in intervals:
        low, high = max(low, start), min(high, end)
        if low < high:
            yield low, high, text
            start = high


def _words(phones: Sequence[Interval]) -> list[Interval]:
    """Join the phones between word boundaries and pauses."""
    words, open_end = list[Interval](), None
    for phone, start, end in phones:
        if phone != BOUNDARY and start == open_end:
            words[-1] = f"{words[-1][0]} {phone}", words[-1][1], end
        elif phone != BOUNDARY:
            words.append((phone, start, end))
        open_end = None if phone == BOUNDARY else end
    return words


def text_grid(seen: Inspection) -> str:
    """Return an inspection's phones, words and gate as the text of a TextGrid."""
    from praatio.textgrid import IntervalTier, Textgrid

    start = round(seen.start_seconds, 3)
    end = round(start + max(seen.seconds, 0.001), 3)
    tiers = {
        "phones": [phone for phone in seen.phones if phone[0] != BOUNDARY],
        "words": _words(seen.phones),
        "gate": [("kept", *window) for window in seen.windows],
    }
    grid = Textgrid(start, end)
    for name, intervals in tiers.items():
        grid.addTier(IntervalTier(name, list(_within(intervals, start, end)), start, end))
    with TemporaryDirectory() as folder:  # praatio writes only to files.
        path = Path(folder, "heard.TextGrid")
        grid.save(str(path), "long_textgrid", includeBlankSpaces=True)
        return path.read_text(encoding="utf-8")
