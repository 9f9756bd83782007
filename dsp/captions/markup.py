"""The plain text of a subtitle, from a file or from a container's track."""

import html
import re
import unicodedata
from typing import Any

import av

from earmark.dsp.captions.cues import MAX_CHARACTERS, Cue, cue_of, one_line

TEXT_CODECS = frozenset(("subrip", "srt", "webvtt", "ass", "ssa", "mov_text", "text"))
RUBY = re.compile(r"(?i:<r[tp]>)[^<]*")
_ASS_FIELDS = 9
_DRAWING = re.compile(r"\{[^{}]*\\p[1-9][^{}]*\}[^{]*")
_MARKUP = re.compile(r"</?[A-Za-z0-9][^<>]*>|\{\\[^{}]*\}")
_BREAK = re.compile(r"\\[Nn]|\n|(?i:<br ?/?>|\[br\])")


def marked_up_cue(
    text: str, start: float, end: float | None, source: str, *, is_ass: bool
) -> list[Cue]:
    """Return the cue that some text with HTML's or ASS's markup makes, unless it is blank."""
    text = RUBY.sub("", unicodedata.normalize("NFC", text[: 8 * MAX_CHARACTERS]))
    if is_ass:
        text = re.sub(r"\{[^{}]*\}", "", _DRAWING.sub("", text))
    plain = (html.unescape(_MARKUP.sub("", row)).replace("\\h", " ") for row in _BREAK.split(text))
    rows = tuple(filter(None, (one_line([row]) for row in plain)))
    has_rows = len(rows) > 1 and sum(map(len, rows)) < MAX_CHARACTERS
    return [cue._replace(rows=rows * has_rows) for cue in cue_of(rows, start, source, end)]


def packet_cues(packet: "av.Packet[Any]", codec: str, source: str) -> list[Cue]:
    """Return the cue in a packet of a text track, if it has one."""
    if packet.pts is None or not packet.time_base:
        return []
    start, data = float(packet.pts * packet.time_base), bytes(packet)
    end = start + float(packet.duration * packet.time_base) if packet.duration else None
    if codec == "mov_text":
        data = data[2 : 2 + int.from_bytes(data[:2])]
    text = data.decode("utf-16" if data.startswith(b"\xfe\xff") else "utf-8", "replace")
    if is_ass := codec in ("ass", "ssa"):
        text = text.split(",", _ASS_FIELDS - 1)[-1]
    return marked_up_cue(text, start, end, source, is_ass=is_ass)
