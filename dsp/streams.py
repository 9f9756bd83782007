"""Which of a file's audio streams to listen to."""

import re
from collections.abc import Sequence

import av
from av.stream import Disposition

from earmark.dsp.errors import AudioError

_LANGUAGE_TAGS = {"en": {"en", "eng"}, "ja": {"ja", "jpn"}}
_UNTAGGED = {"", "und", "mul", "qaa"}
# Broadcasters in Britain and France mark audio description with these in place of a language.
_DESCRIPTION_TAGS = {"nar", "qad"}
_DESCRIPTION_TITLE = re.compile(r"(?i:descri|commentary)|\b(AD|DVS)\b|解説")
_SECONDARY = Disposition.visual_impaired | Disposition.descriptions | Disposition.comment


def _tag(stream: av.AudioStream) -> str:
    return (stream.language or "").lower()


def _is_description(stream: av.AudioStream) -> bool:
    title = " ".join(stream.metadata.get(key, "") for key in ("title", "name", "handler_name"))
    return bool(
        stream.disposition & _SECONDARY
        or _tag(stream) in _DESCRIPTION_TAGS
        or _DESCRIPTION_TITLE.search(title)
    )


def _describe(number: int, stream: av.AudioStream) -> str:
    notes = [_tag(stream), "audio description" if _is_description(stream) else ""]
    return f"{number} ({', '.join(filter(None, notes)) or 'untagged'})"


def choose_stream(
    streams: Sequence[av.AudioStream], track: int | None, language: str
) -> av.AudioStream:
    """Return audio track number `track`, counted from 1, or else the main one for the language."""
    if not streams:
        raise AudioError("it has no audio track")
    if track is not None:
        if not 1 <= track <= len(streams):
            known = ", ".join(_describe(n, stream) for n, stream in enumerate(streams, 1))
            raise AudioError(f"it has no audio track {track}; it has {known}")
        return streams[track - 1]
    return min(
        streams,
        key=lambda stream: (
            # Transport streams announce tracks that never carry a packet.
            stream.codec_context is None or not stream.codec_context.sample_rate,
            _is_description(stream),
            _tag(stream) not in _LANGUAGE_TAGS.get(language, set()) | _UNTAGGED,
            not stream.disposition & Disposition.default,
        ),
    )
