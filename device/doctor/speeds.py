"""What `earmark doctor` measures: this box's speeds, and so what it can keep up with."""

import tempfile
import time
from functools import cache

import numpy as np

from earmark.device.demo import BULLETIN
from earmark.device.settings import Settings
from earmark.dsp.decode import read_file
from earmark.dsp.ogg import OpusEncoder
from earmark.search import EarmarkError
from earmark.search.detection import first_pass
from earmark.search.detection.calibration import SLOTS_AN_HOUR
from earmark.search.handle import LibraryHandle
from earmark.search.inverted import postings
from earmark.search.query.pattern import COSTS, patterns_of
from earmark.search.query.text import parse_query

BUSIEST_SHARE = 0.8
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
    if (archiving + indexing) * max(len(settings.channel), 1) > BUSIEST_SHARE:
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
