"""What `earmark doctor` measures: this box's speeds, and so what it can keep up with."""

import os
import tempfile
import time
from functools import cache

import numpy as np

from earmark.device.demo import BULLETIN
from earmark.device.settings import Settings
from earmark.dsp.decode import read_file
from earmark.dsp.ogg import OpusEncoder
from earmark.models import fitted
from earmark.models.words.whisper_files import (
    converted_path,
    has_words_extra,
    require_words_extra,
    size_of,
)
from earmark.search import EarmarkError
from earmark.search.detection import first_pass
from earmark.search.detection.calibration import SLOTS_AN_HOUR
from earmark.search.handle import LibraryHandle
from earmark.search.inverted import postings
from earmark.search.query.pattern import COSTS, patterns_of
from earmark.search.query.text import parse_query

# Each size's CPU time in units of indexing's, and its memory with a margin.
_WHISPER_COSTS = fitted.read(fitted.WHISPER_COSTS)["sizes"]
_BUSIEST_SHARE = 0.8
_OTHERS_BYTES = 250e6  # the daemon and the system
_SCANNED_HOURS, _RUN_SLOTS = 100, 250_000


@cache
def _shares() -> tuple[float, float]:
    """Return the shares of a core that archiving and indexing unbroken speech take."""
    samples, began = read_file(BULLETIN), time.process_time()
    OpusEncoder().encode(samples)
    archiving = time.process_time() - began
    with tempfile.TemporaryDirectory() as folder, LibraryHandle(folder) as library:
        began = time.process_time()
        seconds = library.recordings.index(BULLETIN).recording.seconds
        return archiving / seconds, (time.process_time() - began) / seconds


def check_speed(settings: Settings) -> str:
    """Return what a channel costs here. Raises `EarmarkError` if the box can't keep up."""
    archiving, indexing = _shares()
    found = f"a channel of unbroken speech takes {archiving + indexing:.1%} of one core"
    if (archiving + indexing) * max(len(settings.channel), 1) > _BUSIEST_SHARE:
        raise EarmarkError(f"{found}; record fewer channels, or use a 64-bit system")
    return f"{found}; a file is indexed at {1 / indexing:.0f} times real time"


def check_search() -> str:
    """Return how long the first pass would take over a year of tracks."""
    phones = np.random.default_rng(0).integers(1, 41, _RUN_SLOTS, np.uint8).tobytes()
    lowest = first_pass.Scanner(
        *first_pass.byte_costs(patterns_of(parse_query("hospital"))[0], COSTS), 200
    )
    began = time.process_time()
    for order in range(0, _SCANNED_HOURS * SLOTS_AN_HOUR, _RUN_SLOTS):
        lowest.feed(phones, order)
    seconds = (time.process_time() - began) * 365 * 24 / _SCANNED_HOURS
    advice = (
        ", and the index spares a large library most of that"
        if first_pass.kernel and postings.kernel
        else ", and there is no index; install gcc and Python's headers, and then Earmark again"
    )
    return (
        f"the scan ({first_pass.path_name()}) computes {seconds:.1f} s for a year of speech{advice}"
    )


def memory_bytes() -> int:
    """Return the size of the box's memory."""
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def word_shares() -> dict[str, float]:
    """Return the share of a core that each size of Whisper would take for one channel."""
    return {size: cost["times_indexing"] * _shares()[1] for size, cost in _WHISPER_COSTS.items()}


def fitting_sizes(shares: dict[str, float], memory: float, channels: int) -> list[str]:
    """Return the sizes of Whisper that fit, given `word_shares` and the memory in bytes."""
    return [
        size
        for size, share in shares.items()
        if share * max(channels, 1) <= _BUSIEST_SHARE
        and _WHISPER_COSTS[size]["memory_mb"] * 1e6 <= memory - _OTHERS_BYTES
    ]


def check_words(settings: Settings) -> str:
    """Return which Whisper suits this box. Raises `EarmarkError` if the settings' can't work."""
    words, shares = settings.words, word_shares()
    fitting = fitting_sizes(shares, memory_bytes(), len(settings.channel))
    costs = ", ".join(f"{size} {share:.0%}" for size, share in shares.items())
    found = (
        f"this box can keep up with {fitting[-1] if fitting else 'no size of Whisper'}\n"
        f"a channel's share of a core, estimated from indexing's: {costs}"
    )
    if words.enabled:
        require_words_extra()
    if not has_words_extra():
        return f"the `words` extra is not installed; {found}"
    converted_path(words.model)
    if (
        settings.channel
        and words.enabled is not False
        and size_of(words.model) not in (None, *fitting)
    ):
        raise EarmarkError(f"words.model is {words.model}, but {found}")
    return found
