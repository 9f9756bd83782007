"""The trusted time, over seeded runs of boots with right and wrong clocks."""

import numpy as np
import pytest

from earmark.device.clock import Clock
from earmark.device.recording.dating import TrustedTime

DAY, START = 86_400, 1_772_366_400.0


def boot(folder, true_time, error, hours, *, keep_days=30, is_synchronised=False):
    """Yield the true time and the trusted time, hour by hour."""
    now = 0.0
    clock = Clock(lambda: true_time + now + error, lambda: now, lambda: is_synchronised)
    trusted = TrustedTime(folder, clock, START)
    for hour in range(hours + 1):
        now = hour * 3600.0
        clock.was_set()
        trusted.update(keep_days)
        yield true_time + now, trusted


@pytest.mark.parametrize("seed", range(20))
def test_a_wrong_clock_never_takes_it_past_the_true_time(tmp_path, seed):
    random, true_time = np.random.default_rng(seed), START
    for _ in range(12):
        error = random.choice([0, 400, 3, -9000]) * DAY
        hours = int(random.integers(1, 48))
        for now, trusted in boot(tmp_path, true_time, error, hours, is_synchronised=not error):
            assert trusted.time <= now + 1
        assert error or trusted.time == now
        true_time = now + random.uniform(0, 20 * DAY)


def test_a_box_with_no_time_server_believes_its_clock_in_the_end(tmp_path):
    run = boot(tmp_path, START + 90 * DAY, 0, 60, keep_days=2)
    doubts = [trusted.is_in_doubt for _, trusted in run]
    assert doubts.index(False) == pytest.approx(48, abs=1)
    assert not any(doubts[50:])


@pytest.mark.parametrize("text", ["", "nan 0", "1e999 0", "\0\0\0", "1 2 3"])
def test_a_damaged_note_falls_back_on_the_archive(tmp_path, text):
    (tmp_path / "trusted-time").write_text(text)
    ((_, trusted),) = boot(tmp_path, START, 400 * DAY, 0)
    assert (trusted.time, trusted.is_in_doubt) == (START, True)
