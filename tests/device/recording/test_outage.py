"""A gap names its true causes, while it lasts and across a restart."""

import pytest

from tests.device.box import NOON, Box
from tests.media import RATE

STOPPED = "Earmark was not running"


@pytest.mark.parametrize(
    ("before", "after", "wanted"),
    [
        ([], [], [STOPPED]),
        (["no signal"], [], ["no signal", STOPPED]),
        (["no signal", "refused"], ["busy", "refused"], ["no signal", STOPPED, "refused"]),
    ],
)
def test_a_restart_in_an_outage(tmp_path, speech, before, after, wanted):
    box = Box(tmp_path)
    box.hear(speech[: 2 * RATE])
    assert box.writer.open_gap is None
    for cause in before:
        box.writer.close(cause)
    box.writer.retire()
    box = Box(tmp_path, NOON + 62)
    for cause in after:
        box.writer.close(cause)
    gap = "tv", pytest.approx(NOON + 2), pytest.approx(60, abs=0.1), "; then ".join(wanted)
    assert box.writer.open_gap == gap
    box.hear(speech[: 2 * RATE])
    box.writer.retire()
    box.catch_up()
    assert box.handle.archive.gaps(9) == [gap]
    assert Box(tmp_path, NOON + 99).writer.open_gap.reason == STOPPED
