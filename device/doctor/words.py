"""Which size of Whisper a box can keep up with, by timing the real model on it."""

import os
import time
from collections.abc import Callable

from earmark.device.demo import BULLETIN
from earmark.device.doctor.speeds import BUSIEST_SHARE
from earmark.device.settings import Settings
from earmark.dsp.arrays import SAMPLE_RATE
from earmark.dsp.decode import read_file
from earmark.dsp.errors import EarmarkError
from earmark.models import fitted
from earmark.models.words import attention
from earmark.models.words.whisper import Whisper
from earmark.models.words.whisper_files import DEFAULT_SIZE, SIZES, size_of

# Each size's CPU time in units of indexing's, and its memory with a margin.
_COSTS = fitted.read(fitted.WHISPER_COSTS)["sizes"]
_OTHERS_BYTES = 250e6  # the daemon and the system
_WINDOW_SECONDS = 27  # what a window holds of unbroken speech, on average
_MARGIN = 1.2  # for faster talkers, and the work around the model


def memory_bytes() -> int:
    """Return the size of the box's memory."""
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def measured_share(model: str) -> float:
    """Return the share of a core that a model takes for one channel. It is fetched if need be."""
    whisper, samples = Whisper(model), read_file(BULLETIN)[: _WINDOW_SECONDS * SAMPLE_RATE]
    began = time.process_time()
    whisper.transcribe(samples, "en")
    return _MARGIN * (time.process_time() - began) / _WINDOW_SECONDS


def _estimated(size: str, known: str, share: float) -> float:
    return float(share * _COSTS[size]["times_indexing"] / _COSTS[known]["times_indexing"])


def sizes_within(memory: float) -> list[str]:
    """Return the sizes that a box with so many bytes can hold, smallest first."""
    return [size for size in SIZES if _COSTS[size]["memory_mb"] * 1e6 <= memory - _OTHERS_BYTES]


def largest_size(
    sizes: list[str], channels: int, measure: Callable[[str], float]
) -> tuple[str, float]:
    """Return the largest of `sizes` that keeps up, or else the smallest, with its share of a core.

    A size above the default is downloaded and timed only if the default's time suggests that it
    could keep up.
    """
    size = DEFAULT_SIZE if DEFAULT_SIZE in sizes else sizes[-1]
    share, place = measure(size) * channels, sizes.index(size)
    if share > BUSIEST_SHARE and place:
        return sizes[0], measure(sizes[0]) * channels
    if size != sizes[-1] and _estimated(sizes[-1], size, share) <= BUSIEST_SHARE:
        larger = measure(sizes[-1]) * channels
        return (sizes[-1], larger) if larger <= BUSIEST_SHARE else (size, share)
    return size, share


def check_words(settings: Settings) -> str:
    """Return what the settings' Whisper costs here. Raises `EarmarkError` if it can't keep up."""
    words, channels = settings.words, max(len(settings.channel), 1)
    if not words.enabled:
        return "words.enabled is false, so searches have only the tracks and any captions"
    share, sizes = measured_share(words.model), sizes_within(memory_bytes())
    found = f"Whisper {words.model} takes {share:.1%} of a core for a channel of unbroken speech"
    is_fitting = share * channels <= BUSIEST_SHARE
    if size := size_of(words.model):
        fitting = [s for s in sizes if _estimated(s, size, share) * channels <= BUSIEST_SHARE]
        is_fitting = size in fitting
        found += f"\nby that, this box can keep up with {fitting[-1] if fitting else 'no size'}"
    if not attention.kernel:
        found += "\nit would be faster after installing gcc, Python's headers and Earmark again"
    if settings.channel and not is_fitting:
        raise EarmarkError(f"{found}; so words will lag, and the newest audio will go first")
    return found
