"""Every stage of what Earmark hears in a file, for `earmark inspect`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from earmark.dsp.arrays import SAMPLE_RATE, Floats
from earmark.dsp.contour import ContourTracker
from earmark.dsp.decode import Decoder, open_file
from earmark.dsp.errors import AudioError
from earmark.dsp.gate import Gate
from earmark.dsp.pitch import HOP_SAMPLES, HOP_SECONDS
from earmark.models.acoustic.language_id import choice_for
from earmark.models.acoustic.phone_model import PhoneModel
from earmark.models.acoustic.profiles import profile_named
from earmark.models.phones import BOUNDARY, PHONES
from earmark.search.detection.boundaries import Likelihoods, Timed, timed_phones
from earmark.search.ingest.phone_decoder import PhoneDecoder
from earmark.search.storage.track import Track, joined
from earmark.search.types import Progress


@dataclass(frozen=True)
class Inspection:
    """Times are seconds into the file. Frame i is centred at `start_seconds` + i × hop."""

    start_seconds: float
    extremes: Floats  # (frames, 2): the waveform's lowest and highest sample
    f0: Floats
    envelope: Floats
    peaks: list[float]
    windows: list[tuple[float, float]]  # what the gate kept, overlaps merged
    phones: list[tuple[str, float, float]]  # with `|` between English words
    damage: str | None

    @property
    def seconds(self) -> float:
        """The length of the audio that was inspected."""
        return len(self.f0) * HOP_SECONDS

    @property
    def heard(self) -> str:
        """The phones, with spaces between them."""
        return " ".join(phone for phone, _, _ in self.phones).strip(f" {BOUNDARY}")


def _excerpt(decoder: Decoder, start: float, end: float) -> Iterator[tuple[Floats, bool]]:
    position = 0
    for block in decoder:
        first, last = (min(max(t * SAMPLE_RATE - position, 0), len(block)) for t in (start, end))
        position += len(block)
        yield block[round(first) : round(last)], False
        if position >= end * SAMPLE_RATE:
            break
    if position <= start * SAMPLE_RATE:
        raise AudioError(f"it ends at {position / SAMPLE_RATE:.1f} s, before the part asked for")
    yield np.zeros(0, np.float32), True


def _named_phones(
    track: Track, timed: list[Timed], seconds: float
) -> list[tuple[str, float, float]]:
    """Put the word boundaries back. Each has no length, and lies where the phone before it ends."""
    phones, remaining, reached = [], iter(timed), 0.0
    for phone in track.phones[track.costs[:, 0] == 0, 0].tolist():
        _, start, end = (phone, reached, reached) if PHONES[phone] == BOUNDARY else next(remaining)
        start = min(max(start, reached), seconds)
        reached = min(max(end, start), seconds)
        phones.append((PHONES[phone], start, reached))
    return phones


def inspect(
    path: Path,
    *,
    gate: str = "broadcast",
    stream_number: int | None = None,
    service: str | None = None,
    language: str = "en",
    start_seconds: float = 0.0,
    end_seconds: float = math.inf,
    by_likelihood: bool = False,
    progress: Progress | None = None,
) -> Inspection:
    """Run a part of a file through each stage, and return what each found. Nothing is stored."""
    profile = profile_named(gate)
    tracker, keeper, everything = ContourTracker(), Gate(profile), Gate(None)
    likelihoods = Likelihoods()
    phone_decoder = PhoneDecoder(PhoneModel(), profile, on_output=likelihoods)
    contours, tracks, extremes, windows = [], [], [], list[list[int]]()
    try:
        with open_file(path, choice_for(stream_number, language, service)) as decoder:
            for block, last in _excerpt(decoder, start_seconds, end_seconds):
                contours.append(tracker.feed(block, last=last))
                tracks.append(phone_decoder.feed(block, last=last))
                for passage in everything.feed(block, None, last=last):
                    extremes.append(np.column_stack([passage.audio.min(1), passage.audio.max(1)]))
                for passage in keeper.feed(block, contours[-1], last=last):
                    if not windows or windows[-1][1] != passage.first_frame:
                        windows.append([passage.first_frame, 0])
                    windows[-1][1] = passage.end_frame
                if progress:
                    progress(decoder.seconds, decoder.expected_seconds)
            damage = decoder.damage if decoder.seconds < end_seconds else None
    except AudioError as error:
        raise AudioError(f"{path}: {error}") from None

    def seconds(frame: int) -> float:
        return round(start_seconds + frame * HOP_SAMPLES / SAMPLE_RATE, 3)

    f0 = np.concatenate([contour.f0 for contour in contours])
    heard = joined(tracks)
    timed = timed_phones(heard, language, likelihoods.by_frame() if by_likelihood else None)
    phones = _named_phones(heard, timed, len(f0) * HOP_SECONDS)
    return Inspection(
        start_seconds,
        np.concatenate([np.zeros((0, 2)), *extremes]),
        f0,
        np.concatenate([contour.envelope for contour in contours]),
        [seconds(peak) for contour in contours for peak in contour.peaks.tolist()],
        [(seconds(first), seconds(end)) for first, end in windows],
        [(name, round(start_seconds + a, 3), round(start_seconds + b, 3)) for name, a, b in phones],
        damage,
    )
