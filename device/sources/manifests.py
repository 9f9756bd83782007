"""MPEG-DASH (ISO/IEC 23009-1): a manifest's sound as a playlist of segments."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import islice
from typing import NamedTuple
from urllib.parse import urljoin
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from earmark.device.net.http import HttpError
from earmark.device.sources.segments import MediaPlaylist, Resource, Segment
from earmark.device.sources.variants import AUDIO_CODEC, MIN_GOOD_BITS_A_SECOND
from earmark.dsp.errors import AudioError, Message
from earmark.dsp.streams import Choice, is_in_language

MAX_SEGMENTS = 100_000
_LIVE_WINDOW_SECONDS = 180  # more than any backlog
_PUBLISHING_SECONDS = 1.0  # A segment that is due by the clock takes a moment to appear.
_DURATION = re.compile(
    r"P(?:0+Y)?(?:0+M)?(?:([\d.]+)D)?(?:T(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+)S)?)?"
)
_FIELD = re.compile(r"\$(\w*)(?:%0(\d\d?)d)?\$")
_Levels = Sequence[Element]  # the manifest, a period, an adaptation set and a representation


class _Slots(NamedTuple):
    """Segments of one length in a row, after `place` others. Times are in the manifest's ticks."""

    place: int
    time: int
    ticks: int
    number: int


def _seconds(text: str | None) -> float | None:
    if text is None:
        return None
    if not (found := _DURATION.fullmatch(text.strip())):
        raise ValueError(text)
    return sum(
        float(n or 0) * unit for n, unit in zip(found.groups(), (86_400, 3600, 60, 1), strict=True)
    )


def _inherited(levels: _Levels, name: str) -> str:
    return next((each.attrib[name] for each in reversed(levels) if name in each.attrib), "")


def _has_sound(group: Element, version: Element) -> bool:
    kinds = _inherited([group, version], "mimeType") + group.get("contentType", "")
    return "audio" in kinds or bool(AUDIO_CODEC.search(_inherited([group, version], "codecs")))


def _sound_of(period: Element, choice: Choice) -> tuple[Element, Element] | None:
    """Return the adaptation set in the channel's language, and its cheapest good representation."""

    def is_ac4(group: Element, version: Element) -> bool:
        return _inherited([group, version], "codecs").startswith("ac-4")

    def cost(pair: tuple[Element, Element]) -> tuple[object, ...]:
        group, bits = pair[0], int(pair[1].get("bandwidth", 0))
        roles = {each.get("value") for each in group.iterfind("{*}Role")}
        is_described = roles & {"description", "commentary"} or any(
            "AudioPurpose" in each.get("schemeIdUri", "") and each.get("value") == "1"
            for each in group.iterfind("{*}Accessibility")
        )
        is_poor, is_foreign = (
            bits < MIN_GOOD_BITS_A_SECOND,
            not is_in_language(group.get("lang", ""), choice.language),
        )
        return (
            is_ac4(*pair),
            bool(is_described),
            is_foreign,
            "main" not in roles,
            is_poor,
            -bits if is_poor else bits,
        )

    pairs = [
        (group, version)
        for group in period.iterfind("{*}AdaptationSet")
        for version in group.iterfind("{*}Representation")
        if _has_sound(group, version)
    ]
    groups = list(dict.fromkeys(group for group, _ in pairs))
    if (number := choice.stream_number) and groups[1:]:
        if number > len(groups):
            known = (f"{n} ({group.get('lang', 'untagged')})" for n, group in enumerate(groups, 1))
            raise AudioError("no_such_audio_track", number=number, known=", ".join(known))
        pairs = [pair for pair in pairs if pair[0] is groups[number - 1]]
    if (best := min(pairs, key=cost, default=None)) and is_ac4(*best):
        raise AudioError("audio_ac4")
    return best


def _part(text: str | None) -> range | None:
    first, _, last = (text or "").partition("-")
    return range(int(first), int(last) + 1) if text else None


class _Addressing:
    """Where one representation's segments are: by a template, by a list, or in one file."""

    def __init__(self, levels: _Levels, url: str) -> None:
        for each in levels:
            url = urljoin(url, (each.findtext("{*}BaseURL") or "").strip())
        self.url, self._version = url, levels[-1]
        kinds = "{*}SegmentTemplate", "{*}SegmentList"
        self.rules = [rule for each in levels for kind in kinds for rule in each.findall(kind)]
        self.listed = [each for rule in self.rules for each in rule.iterfind("{*}SegmentURL")]
        self.scale = int(_inherited(self.rules, "timescale") or 1)
        self.offset = int(_inherited(self.rules, "presentationTimeOffset") or 0)

    def _filled(self, template: str, **fields: object) -> Resource:
        names = {"RepresentationID": "id", "Bandwidth": "bandwidth"}
        fields |= {"": "$", **{field: self._version.get(name) for field, name in names.items()}}
        text = _FIELD.sub(lambda found: str(fields[found[1]]).zfill(int(found[2] or 0)), template)
        return Resource(urljoin(self.url, text))

    def header(self) -> Resource | None:
        if template := _inherited(self.rules, "initialization"):
            return self._filled(template)
        for each in (
            e for rule in reversed(self.rules) for e in rule.iterfind("{*}Initialization")
        ):
            return Resource(urljoin(self.url, each.get("sourceURL")), _part(each.get("range")))
        return None

    def media(self, place: int, time: int) -> Resource:
        if self.listed:
            entry = self.listed[place]
            return Resource(urljoin(self.url, entry.get("media")), _part(entry.get("mediaRange")))
        number = int(_inherited(self.rules, "startNumber") or 1) + place
        return self._filled(_inherited(self.rules, "media"), Number=number, Time=time)

    def slots(self, until: float, *, is_end: bool) -> Iterator[_Slots]:
        """Yield the timeline. An open one runs `until` the period's end, or the live edge."""
        found = (rule.findall("{*}SegmentTimeline/{*}S") for rule in reversed(self.rules))
        even = {"d": _inherited(self.rules, "duration"), "r": str(len(self.listed) - 1)}
        steps = next(filter(None, found), [Element("S", even, t=str(self.offset))])
        place = time = 0
        for step, following in zip(steps, [*steps[1:], Element("S")], strict=True):
            time, ticks = int(step.get("t", time)), int(step.attrib["d"])
            if (count := int(step.get("r", 0)) + 1) < 1:
                room = (float(following.get("t", until)) - time) / ticks
                count = max(math.ceil(room - 0.01) if is_end else math.floor(room), 0)
            yield _Slots(place, time, ticks, count)
            place, time = place + count, time + count * ticks


class Manifest:
    """One fetch of a manifest. Its methods raise `AudioError`."""

    def __init__(self, text: str, url: str) -> None:
        try:
            self._root, self._url = ElementTree.fromstring(text.lstrip()), url
        except ElementTree.ParseError:
            raise HttpError(url, Message("manifest_damaged")) from None
        self._is_live = self._root.get("type") == "dynamic"
        with self._reading():
            self.next_url = urljoin(url, (self._root.findtext("{*}Location") or "").strip())
        groups = self._root.findall("{*}Period/{*}AdaptationSet")
        kinds = (each.get("contentType", "") + each.get("mimeType", "") for each in groups)
        self.has_subtitles = any("text" in kind or "application" in kind for kind in kinds)
        self._has_any_sound = any(_has_sound(group, each) for group in groups for each in group)
        # If the manifest has only one sound, `track` chooses a stream or a side within that sound.
        first = self._root.findall("{*}Period[1]/{*}AdaptationSet")
        self.has_tracks = sum(any(_has_sound(group, v) for v in group) for group in first) > 1

    def _periods(self) -> Iterator[tuple[Element, float, float]]:
        """Yield each period with its start, and its end or else infinity."""
        periods, end = self._root.findall("{*}Period"), None
        starts = [_seconds(each.get("start")) for each in periods]
        last = _seconds(self._root.get("mediaPresentationDuration"))
        if last and starts and not self._is_live:  # A cut from a live stream keeps its clock.
            last += starts[0] or 0
        for period, stated, stated_end in zip(periods, starts, [*starts[1:], last], strict=False):
            start, length = stated or end or 0, _seconds(period.get("duration"))
            end = stated_end if length is None else start + length
            yield period, start, math.inf if end is None else end

    def _addressing(self, period: Element, choice: Choice) -> _Addressing | None:
        if not (sound := _sound_of(period, choice)):
            return None
        if any(each.find("{*}ContentProtection") is not None for each in sound):
            raise HttpError(self._url, Message("copy_protected", method="DRM"))
        return _Addressing([self._root, period, *sound], self._url)

    def _segments(self, choice: Choice, now: float) -> Iterator[Segment]:
        origin, edge, depth = None, math.inf, math.inf
        if self._is_live:
            date = datetime.fromisoformat(self._root.attrib["availabilityStartTime"])
            origin = date.replace(tzinfo=date.tzinfo or UTC).timestamp()
            edge = now - origin - _PUBLISHING_SECONDS
            depth = _seconds(self._root.get("timeShiftBufferDepth")) or math.inf
            depth = min(depth, _LIVE_WINDOW_SECONDS)
        for period, start, end in self._periods():
            if not (where := self._addressing(period, choice)):
                continue
            header, zero = where.header(), where.offset - start * where.scale
            runs = list(where.slots(zero + min(edge, end) * where.scale, is_end=end <= edge))
            first = runs[-1].time + runs[-1].number * runs[-1].ticks - depth * where.scale
            for place, time, ticks, count in runs:
                for n in range(math.ceil(max(first - time, 0) / ticks - 0.5), count):
                    at = (time + n * ticks - zero) / where.scale
                    if (seconds := min(ticks / where.scale, end - at, 3600)) <= 0:
                        break
                    yield Segment(
                        round(at * 1000),
                        seconds,
                        where.media(place + n, time + n * ticks),
                        header,
                        follows_break=abs(at - start) < seconds / 2,
                        is_missing=False,
                        aired_at=None if origin is None else origin + at,
                        step=math.ceil(1000 * ticks / where.scale),
                    )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, LookupError, ArithmeticError):
            raise HttpError(self._url, Message("manifest_damaged")) from None

    def whole_file(self, choice: Choice) -> str | None:
        """Return the address of the sound, if it is one file and not cut into segments."""
        first, *others = self._root.findall("{*}Period") or [Element("Period")]
        with self._reading():
            where = None if others else self._addressing(first, choice)
        return where.url if where and not where.rules else None

    def playlist(self, choice: Choice, now: float) -> MediaPlaylist:
        """Return the segments that can be had at a date. Their numbers are milliseconds."""
        with self._reading():
            segments = list(islice(self._segments(choice, now), MAX_SEGMENTS + 1))
        if len(segments) > MAX_SEGMENTS:
            raise HttpError(self._url, Message("too_many_segments", limit=MAX_SEGMENTS))
        if not (segments or (self._is_live and self._has_any_sound)):
            raise HttpError(self._url, Message("no_audio_track"))
        longest = max((segment.seconds for segment in segments[-5:]), default=2)
        return MediaPlaylist(segments, min(max(longest, 1), 120), not self._is_live)
