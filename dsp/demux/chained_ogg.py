"""Cutting chained Ogg (RFC 3533) at the first page of each link."""

from collections.abc import Iterable, Iterator

from earmark.dsp.demux.parts import Findings, Part

_FIRST_PAGE = b"OggS\0\2" + bytes(8)
# A link with several streams starts with a first page for each, and those are short.
_MAX_FIRST_PAGE_BYTES = 140


def split(blocks: Iterable[bytes], offset: int, _: Findings) -> Iterator[Part]:
    """Yield the bytes, which start at `offset` in the source, with each link's start marked."""
    data, last_first_page = b"", None
    for block in blocks:
        data, start, at = data + block, 0, -1
        while (at := data.find(_FIRST_PAGE, at + 1)) >= 0:
            if last_first_page is None or offset + at - last_first_page > _MAX_FIRST_PAGE_BYTES:
                yield Part(data[start:at], [offset + start])
                yield Part(b"", [offset + at], "ogg")
                start = at
            last_first_page = offset + at
        # Only what may be the start of a first page waits, since FFmpeg needs whole pages.
        sizes = range(len(_FIRST_PAGE) - 1, -1, -1)
        end = len(data) - next(size for size in sizes if data.endswith(_FIRST_PAGE[:size]))
        yield Part(data[start:end], [offset + start])
        data, offset = data[end:], offset + end
    yield Part(data, [offset])
