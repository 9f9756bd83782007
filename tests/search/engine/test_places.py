"""How deep a sweep goes, and the short cuts that it takes to a chunk's times."""

import numpy as np
import pytest

from earmark.search.engine import places
from earmark.search.storage.track import Track
from tests.search.archives import NOON, add, bulletin, database_of


@pytest.mark.parametrize("seed", range(10))
def test_the_start_of_chance_lies_past_the_sayings_and_before_the_crowd(seed):
    random = np.random.default_rng(seed)
    rate = random.uniform(1.25, 1.6)
    chance = np.repeat(np.arange(61), random.poisson(5000 * rate ** np.arange(-60.0, 1)))
    sayings = random.integers(0, 30, random.integers(300))
    costs = np.sort(np.append(chance, sayings))[:4096]
    below = places._start_of_chance(costs, int(costs[-1]))
    assert below >= 30
    assert 10 <= np.sum(chance < below) <= 120


@pytest.mark.parametrize("pause_frames", [0, 254, 255, 9000])
def test_firm_frames_equal_those_of_the_whole_chunk(archive, news, pause_frames):
    track = bulletin(news)[:500]
    frames = track.frames + 70 + pause_frames * (np.arange(500) > 99)
    add(archive, Track(frames, track.phones, track.costs), NOON)
    assert np.array_equal(
        database_of(archive).chunks.firm_frames(1), frames[track.costs[:, 0] == 0]
    )
