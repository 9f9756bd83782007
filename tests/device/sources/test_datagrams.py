"""Datagrams are joined into blocks."""

import time
from itertools import count

import pytest

from earmark.device.sources.protocols import gathered
from earmark.dsp.errors import AudioError


@pytest.mark.parametrize(("seconds_apart", "most_blocks"), [(0.0001, 12), (0.2, 1000)])
def test_no_byte_is_lost_and_a_slow_stream_is_not_held_up(monkeypatch, seconds_apart, most_blocks):
    monkeypatch.setattr(time, "monotonic", count(step=seconds_apart).__next__)
    sent = [number.to_bytes(2) for number in range(1000)]
    blocks = list(gathered(iter(sent)))
    assert b"".join(blocks) == b"".join(sent)
    assert most_blocks - 2 <= len(blocks) <= most_blocks


def test_what_came_before_a_fault_is_handed_on():
    def stream():
        yield from (b"a", b"b", b"c")
        raise AudioError("the stream ended")

    blocks = []
    with pytest.raises(AudioError):
        blocks.extend(gathered(stream()))
    assert b"".join(blocks) == b"abc"
