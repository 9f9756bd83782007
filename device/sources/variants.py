"""Which of an HLS stream's variants and renditions to fetch."""

import re
from collections.abc import Iterator
from typing import Any

from earmark.dsp.errors import AudioError
from earmark.dsp.streams import Choice, is_in_language

# Below this rate, which includes the container, AAC loses consonants. A higher rate would not
# improve the archive.
MIN_GOOD_BITS_A_SECOND = 48_000
GOOD_LINES = 720  # A larger picture could crowd the sound off a slow line.
AUDIO_CODEC = re.compile(r"mp4a|mp3|[ae]c-3|opus|flac", re.IGNORECASE)


def _renditions(master: Any, variant: Any) -> list[Any]:
    group = variant.stream_info.audio
    return [media for media in master.media if media.type == "AUDIO" and media.group_id == group]


def _cost(master: Any, variant: Any) -> tuple[bool, bool, bool, float]:
    info = variant.stream_info
    bits = info.average_bandwidth or info.bandwidth or 0
    is_mute = bool(info.codecs) and not AUDIO_CODEC.search(info.codecs) and not info.audio
    is_poor = bits < MIN_GOOD_BITS_A_SECOND
    # A separate audio rendition comes without the picture, so the variant's own rate doesn't
    # matter.
    has_picture = bool(info.resolution) and not any(m.uri for m in _renditions(master, variant))
    return is_mute, is_poor, has_picture, -bits if is_poor else bits


def _picture_cost(master: Any, variant: Any) -> tuple[object, ...]:
    """Only a picture that comes in one stream with its sound can be kept."""
    cost, info = _cost(master, variant), variant.stream_info
    is_mute, _, has_picture, _ = cost
    if is_mute or not has_picture:
        return 1, *cost
    return 0, -min(info.resolution[1], GOOD_LINES), info.bandwidth or 0


def _rendition(renditions: list[Any], choice: Choice) -> Any:
    if choice.stream_number is None:
        return min(
            renditions,
            key=lambda media: (
                "describes-video" in (media.characteristics or ""),
                not is_in_language(media.language or "", choice.language),
                media.default != "YES",
            ),
        )
    if choice.stream_number > len(renditions):
        known = ", ".join(f"{n} ({media.name})" for n, media in enumerate(renditions, 1))
        raise AudioError("no_such_audio_track", number=choice.stream_number, known=known)
    return renditions[choice.stream_number - 1]


def ranked(master: Any, choice: Choice, *, with_picture: bool) -> Iterator[tuple[str, bool]]:
    """Yield media playlists, cheapest good one first, with whether the choice's number chose it."""
    cost = _picture_cost if with_picture else _cost
    readable = [each for each in master.playlists if "ac-4" not in (each.stream_info.codecs or "")]
    if master.playlists and not readable:
        raise AudioError("audio_ac4")
    for variant in sorted(readable, key=lambda variant: cost(master, variant)):
        renditions = _renditions(master, variant)
        if len(renditions) > 1:
            yield _rendition(renditions, choice).uri or variant.uri, True
        else:
            yield (renditions and renditions[0].uri) or variant.uri, False
