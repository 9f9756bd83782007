"""Each slow fault, in a daemon under a fake clock whose retention is already at work."""

import os

import numpy as np
import pytest

from tests.support.faults import OTHERS, REBOOTS, RUINS, strike, undeletable_piece
from tests.support.simulation import DAY, SimulatedBox

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="only root can mount disks")


@pytest.mark.parametrize("fault", [*REBOOTS, *RUINS, *OTHERS, undeletable_piece])
def test_nothing_is_lost_or_doubled_and_all_is_well_again(tmp_path, fault):
    with SimulatedBox(tmp_path, period=DAY / 8, keep_days=2, rounds=99).running() as box:
        try:
            box.live(18)
            strike(fault, box, np.random.default_rng(1))
        finally:
            print(*box.lines.last, sep="\n")
        assert set(+box.audit()) == {"kept", "deleted"}
