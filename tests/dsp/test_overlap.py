import numpy as np
import pytest

from earmark.dsp.overlap import Checksums, Tail
from tests.media import RATE, tune


def tail_of(samples, random):
    tail = Tail()
    for block in np.split(samples, np.sort(random.integers(len(samples), size=40))):
        tail.add(block)
    return tail


@pytest.mark.parametrize("seed", range(12))
def test_a_repeat_is_found_to_the_sample(speech, seed):
    random = np.random.default_rng(seed)
    sound = speech + random.normal(0, 0.002, len(speech)).astype(np.float32)
    end, repeated = random.integers(20 * RATE, 30 * RATE), random.integers(2 * RATE, 18 * RATE)
    advert = tune(3) if seed % 2 else sound[:0]
    head = np.concatenate([advert, 0.5 * sound[end - repeated :]])
    guess = (len(advert) + repeated) / RATE + random.uniform(-3, 3)
    assert tail_of(sound[:end], random).overlap(head, guess, 5) == len(advert) + repeated


def test_new_audio_is_never_dropped(speech):
    random = np.random.default_rng(0)
    for end in random.integers(3 * RATE, 25 * RATE, 20):
        head = speech[end + RATE // 2 :]
        assert tail_of(speech[:end], random).overlap(head, 10, 5) == 0


def test_a_loop_is_joined_where_the_clock_says():
    loop = np.tile(tune(2), 15)
    assert tail_of(loop, np.random.default_rng(0)).overlap(loop, 12.4, 5) == 12 * RATE


@pytest.mark.parametrize("repeated_seconds", [5, 16])
def test_a_break_during_silence(speech, repeated_seconds):
    sound = np.concatenate(
        [speech[: 8 * RATE], np.zeros(12 * RATE, np.float32), speech[8 * RATE :]]
    )
    tail, head = (
        tail_of(sound[: 19 * RATE], np.random.default_rng(0)),
        sound[19 * RATE - repeated_seconds * RATE :],
    )
    assert tail.overlap(head, repeated_seconds, 5) == pytest.approx(repeated_seconds * RATE, abs=9)


def test_checksums_do_not_depend_on_the_blocks(speech):
    whole, parts, other = Checksums(), Checksums(), Checksums()
    whole.add(speech)
    for block in np.array_split(speech, 97):
        parts.add(block)
    other.add(np.concatenate([speech[: 7 * RATE + 5], speech]))
    assert (whole.shared_seconds(parts), whole.shared_seconds(other)) == (len(speech) // RATE, 7)
