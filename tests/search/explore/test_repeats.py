"""Repeats, in tracks that the real model made of the bulletins through real codecs."""

from dataclasses import replace

import numpy as np
import pytest

from bench.media import write_wav
from earmark.dsp.decode import read_file
from earmark.search import Library
from earmark.search.explore.repeats import clip_groups
from earmark.search.storage.database import Database
from tests.media import JAPANESE, RATE, ffmpeg, tune


def part(samples, start, end):
    return samples[round(start * RATE) : round(end * RATE)]


@pytest.fixture(scope="module")
def aired(tmp_path_factory, speech):
    """An advert of two sentences, aired three times, and read once more a little faster."""
    folder, japanese = tmp_path_factory.mktemp("aired"), read_file(JAPANESE)
    advert = np.concatenate([part(speech, 4.95, 9.6), part(speech, 36.6, 41.72)])
    airings = {
        "mp2.mp2": ([part(speech, 23, 26.507), advert, part(speech, 9.8, 12)], "-b:a 48k"),
        "opus.opus": ([tune(1)[:11_111], advert, part(japanese, 0.4, 3)], "-b:a 16k"),
        "mp3.mp3": ([0.3 * advert], "-b:a 24k"),
        "faster.wav": ([advert], "-af atempo=1.05"),
    }
    with Library(folder / "library") as library:
        for name, (parts, options) in airings.items():
            source = write_wav(folder / "source.wav", np.concatenate(parts))
            ffmpeg("-i", source, *options.split(), folder / name)
            library.index(folder / name)
        yield library


def named_groups(library, hits):
    with Database(library.folder) as database, database.reading():
        groups = clip_groups(database, hits)
    assert sorted(index for group in groups for index in group) == list(range(len(hits)))
    return sorted(sorted(hits[index].recording.stem for index in group) for group in groups)


@pytest.mark.parametrize(
    ("term", "sayings"), [("Branzovsky", 2), ("the icebreaker", 2), ("Thursday", 1)]
)
def test_each_saying_of_an_advert_is_one_group_and_another_reading_is_not(aired, term, sayings):
    groups = named_groups(aired, aired.search(term))
    assert groups == [["faster"]] * sayings + [["mp2", "mp3", "opus"]] * sayings


def test_hits_with_no_track_stand_alone(aired):
    hit = aired.search("Thursday")[0]
    gone, silent = replace(hit, recording_id=999), replace(hit, start=900, end=901)
    assert len(named_groups(aired, [gone, gone, silent, silent, hit])) == 5
    assert named_groups(aired, []) == []
