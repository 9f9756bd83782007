"""Which of a file's audio streams to listen to."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import av
from av.stream import Disposition

from earmark.dsp.dual_mono import LanguageFit, Side
from earmark.dsp.errors import AudioError, coded
from earmark.dsp.services import NoServiceError, Service, named_service

_LANGUAGE_TAGS = {"en": {"en", "eng"}, "ja": {"ja", "jpn"}}
_UNTAGGED = {"", "und", "mul", "qaa"}
# Broadcasters in Britain and France mark audio description with these in place of a language.
_DESCRIPTION_TAGS = {"nar", "qad"}
_DESCRIPTION_TITLE = re.compile(r"(?i:descri|commentary)|\b(AD|DVS)\b|解説")
_SECONDARY = Disposition.visual_impaired | Disposition.descriptions | Disposition.comment


@dataclass(frozen=True)
class Choice:
    """Which audio stream to decode. Streams count from 1.

    One more than the number of streams means the first stream's right side. With a `service`, only
    its streams are counted.
    """

    stream_number: int | None = None  # None: the main one for the language
    language: str = "en"
    fit: LanguageFit | None = None  # Without it, dual-mono sound goes unnoticed.
    side: Side | None = None  # the side to hear, where that is known already
    service: int | str | None = None  # None: in a multiplex, the lowest number that has sound
    # The service that was heard before. No other takes its place, unless the stream has only one.
    earlier_service: int | None = None


class Chosen(NamedTuple):
    """An audio stream: its number from 1, its id in the container, and the side to hear."""

    number: int
    stream_id: int
    side: Side | None
    service: Service | None = None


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


def is_alive(stream: av.AudioStream) -> bool:
    """Say whether a stream has sound. Transport streams announce some that never carry a packet."""
    return stream.codec_context is not None and bool(stream.codec_context.sample_rate)


def service_of(services: Sequence[Service], stream_id: int) -> Service | None:
    """Return the first service that has a stream, if any does."""
    return next((each for each in services if stream_id in each.pids), None)


def choose_stream(
    streams: Sequence[av.AudioStream], choice: Choice, services: Sequence[Service] = ()
) -> Chosen:
    """Return the stream that a choice means. Raises `AudioError` if there is none."""
    service = None
    if choice.service is not None:
        service = named_service(services, choice.service)
    elif len(services) > 1 and choice.stream_number is None:
        if choice.earlier_service is not None:
            service = named_service(services, choice.earlier_service)
        else:
            alive = {stream.id for stream in streams if is_alive(stream)}
            service = next((each for each in services if alive & {*each.pids}), services[0])
    own = [stream for stream in streams if not service or stream.id in service.pids]
    has_ac4 = any(each.ac4_pids for each in ([service] if service else services))
    try:
        number, stream_id, side, _ = _among(own, choice)
    except AudioError as error:
        is_undecodable = coded(str(error))["code"] in ("no_audio_track", "audio_unreadable")
        raise AudioError("audio_ac4") if has_ac4 and is_undecodable else error from None
    service = service or service_of(services, stream_id)
    if len(services) > 1 and service and choice.earlier_service not in (None, service.number):
        raise NoServiceError("track_of_other_service", service=service)
    return Chosen(streams.index(own[number - 1]) + 1, stream_id, side, service)


def _among(streams: Sequence[av.AudioStream], choice: Choice) -> Chosen:
    if not streams:
        raise AudioError("no_audio_track")
    stream_number, language = choice.stream_number, choice.language
    if stream_number == len(streams) + 1 and _is_stereo(streams[0]):
        return Chosen(1, streams[0].id, "right")
    if stream_number is not None and not 1 <= stream_number <= len(streams):
        known = [_describe(number, stream) for number, stream in enumerate(streams, 1)]
        known += [f"{len(streams) + 1} (the right side of 1)"] * _is_stereo(streams[0])
        raise AudioError("no_such_audio_track", number=stream_number, known=", ".join(known))
    stream = (
        streams[stream_number - 1]
        if stream_number
        else min(
            streams,
            key=lambda stream: (
                not is_alive(stream),
                _is_description(stream),
                not any(is_in_language(tag, language) for tag in _tag(stream).split(",")),
                not stream.disposition & Disposition.default,
            ),
        )
    )
    if stream.codec_context is None:
        raise AudioError("audio_unreadable")
    side = _tagged_side(stream, language)
    return Chosen(
        streams.index(stream) + 1, stream.id, "left" if side and stream_number == 1 else side
    )
