"""Which of a file's audio streams to listen to."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import av
from av.stream import Disposition

from earmark.dsp.dual_mono import LanguageFit, Side
from earmark.dsp.errors import AudioError

_LANGUAGE_TAGS = {"en": {"en", "eng"}, "ja": {"ja", "jpn"}}
_UNTAGGED = {"", "und", "mul", "qaa"}
# Broadcasters in Britain and France mark audio description with these in place of a language.
_DESCRIPTION_TAGS = {"nar", "qad"}
_DESCRIPTION_TITLE = re.compile(r"(?i:descri|commentary)|\b(AD|DVS)\b|解説")
_SECONDARY = Disposition.visual_impaired | Disposition.descriptions | Disposition.comment


@dataclass(frozen=True)
class Choice:
    """Streams count from 1, and the number after the last is the first one's right side."""

    stream_number: int | None = None  # None: the main one for the language
    language: str = "en"
    fit: LanguageFit | None = None  # Without it, dual-mono sound goes unnoticed.
    side: Side | None = None  # the side to hear, where that is known already


class Chosen(NamedTuple):
    """An audio stream: its number from 1, its id in the container, and the side to hear."""

    number: int
    stream_id: int
    side: Side | None


def is_in_language(tag: str, language: str) -> bool:
    """`tag` is ISO 639, perhaps with a region. Sound without one may be in any language."""
    return tag.lower().partition("-")[0] in _LANGUAGE_TAGS.get(language, set()) | _UNTAGGED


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


def _tagged_side(stream: av.AudioStream, language: str) -> Side | None:
    """A transport stream may give dual-mono sound two languages, the left side's first."""
    fits = [is_in_language(tag, language) for tag in _tag(stream).split(",")]
    return "left" if fits == [True, False] else "right" if fits == [False, True] else None


def _is_stereo(stream: av.AudioStream) -> bool:
    return stream.codec_context is not None and stream.codec_context.channels == 2


def choose_stream(streams: Sequence[av.AudioStream], choice: Choice) -> Chosen:
    """Return the stream that a choice means. Raises `AudioError` if there is none."""
    if not streams:
        raise AudioError("it has no audio track")
    stream_number, language = choice.stream_number, choice.language
    if stream_number == len(streams) + 1 and _is_stereo(streams[0]):
        return Chosen(1, streams[0].id, "right")
    if stream_number is not None and not 1 <= stream_number <= len(streams):
        known = [_describe(number, stream) for number, stream in enumerate(streams, 1)]
        known += [f"{len(streams) + 1} (the right side of 1)"] * _is_stereo(streams[0])
        raise AudioError(f"it has no audio track {stream_number}; it has {', '.join(known)}")
    stream = (
        streams[stream_number - 1]
        if stream_number
        else min(
            streams,
            key=lambda stream: (
                # Transport streams announce tracks that never carry a packet.
                stream.codec_context is None or not stream.codec_context.sample_rate,
                _is_description(stream),
                not any(is_in_language(tag, language) for tag in _tag(stream).split(",")),
                not stream.disposition & Disposition.default,
            ),
        )
    )
    if stream.codec_context is None:
        raise AudioError("its audio is encrypted, or in a codec that cannot be decoded")
    side = _tagged_side(stream, language)
    return Chosen(
        streams.index(stream) + 1, stream.id, "left" if side and stream_number == 1 else side
    )
