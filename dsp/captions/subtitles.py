"""Subtitles that are text already: SubRip, WebVTT and ASS, as files or as a container's track."""

import html
import io
import re
import unicodedata
from typing import Any

import av

from earmark.dsp.captions.cues import MAX_CHARACTERS, Cue, cue_of
from earmark.dsp.containers import open_container
from earmark.dsp.errors import EarmarkError

TEXT_CODECS = frozenset(("subrip", "srt", "webvtt", "ass", "ssa", "mov_text", "text"))
_ASS_FIELDS = 9
_DRAWING = re.compile(r"\{[^{}]*\\p[1-9][^{}]*\}[^{]*")
_MARKUP = re.compile(r"<rt>[^<]*|</?[A-Za-z0-9][^<>]*>|\{\\[^{}]*\}")
_STAMP = r"(?:(\d{1,4}):)?(\d\d?):(\d\d?)(?:[.,:](\d{1,3}))?"
_TIMING = re.compile(rf"(?m)^[ \t]*{_STAMP}[ \t]*--?>[ \t]*{_STAMP}.*\n?")


def plain_text(data: bytes, codec: str) -> str:
    """Return the text of one packet of a track, without its markup."""
    if codec == "mov_text":
        data = data[2 : 2 + int.from_bytes(data[:2])]
    encoding = "utf-16" if data.startswith(b"\xfe\xff") else "utf-8"
    text = unicodedata.normalize("NFC", data[: 8 * MAX_CHARACTERS].decode(encoding, "replace"))
    if codec in ("ass", "ssa"):
        text = _DRAWING.sub("", text.split(",", _ASS_FIELDS - 1)[-1])
        text = re.sub(r"\{[^{}]*\}", "", text)
    return html.unescape(re.sub(r"\\[Nnh]", " ", _MARKUP.sub("", re.sub("<br ?/?>", " ", text))))


def packet_cues(packet: "av.Packet[Any]", codec: str, source: str) -> list[Cue]:
    """Return the cue in a packet of a text track, if it has one."""
    if packet.pts is None or not packet.time_base:
        return []
    start = float(packet.pts * packet.time_base)
    end = start + float(packet.duration * packet.time_base) if packet.duration else None
    return cue_of([plain_text(bytes(packet), codec)], start, source, end)


def _seconds(hours: str | None, minutes: str, seconds: str, fraction: str | None) -> float:
    return int(hours or 0) * 3600 + int(minutes) * 60 + float(f"{seconds}.{fraction or 0}")


def seconds_of(text: str) -> float:
    """Return the first time such as 1:02:03.5 in a text, or 0."""
    found = re.search(rf"(?<!\d){_STAMP}", text)
    return _seconds(*found.groups()) if found else 0.0


def _blocks(text: str, source: str) -> list[Cue]:
    """SubRip and WebVTT are read alike, since files are often a mixture of the two."""
    cues, timings = [], list(_TIMING.finditer(text))
    for timing, end in zip(timings, [*(t.start() for t in timings[1:]), None], strict=False):
        body = text[timing.end() : end].lstrip("\n").partition("\n\n")[0]
        # Where the blank line is missing, the next cue's number comes last.
        if end and timing.end() + len(body) >= end - 1:
            body = re.sub(r"(?m)^\d+\s*\Z", "", body)
        start, stop = _seconds(*timing.groups()[:4]), _seconds(*timing.groups()[4:])
        cues += cue_of([plain_text(body.encode(), "srt")], start, source, stop)
    return cues


def _events(text: str, source: str) -> list[Cue]:
    try:
        with open_container(io.BytesIO(text.encode()), {}, "ass") as container:
            return [cue for each in container.demux() for cue in packet_cues(each, "ass", source)]
    except av.FFmpegError:
        return []


def cues_in(text: str, source: str) -> list[Cue]:
    """Return the cues of a file of any of the three kinds, in order. Raises `EarmarkError`."""
    text = re.sub(r"(?m)[ \t]++$", "", text)
    cues = _events(text, source) if re.search("(?m)^Dialogue:", text) else _blocks(text, source)
    if not cues and text.strip() and not text.lstrip().startswith(("WEBVTT", "[Script Info]")):
        raise EarmarkError("it holds no SubRip, WebVTT or ASS subtitles")
    return sorted(dict.fromkeys(cues), key=lambda cue: cue.start)
