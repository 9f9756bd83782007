"""`remove` by channel and dates, `pin` for what is still to air, and playing a channel."""

import time
from argparse import Namespace

import numpy as np
import pytest

from earmark.device.commands.run import _settings
from earmark.search.types import Programme
from tests.device.box import NOON, Box
from tests.media import RATE
from tests.programmes import utc  # noqa: F401
from tests.rigs import delay_in


def test_remove_says_what_it_will_free_and_spares_what_it_should(earmark, archive):
    archive.pin(1)
    options = "remove", "--channel", "TV", "--until", "2026-03-01 12:00:40"
    asked = earmark(*options)
    size = sum(archive.recording(n).path.stat().st_size for n in (2, 3))
    assert f"removes 2 recordings, 0:24 in all, and frees {size / 1e6:.1f} MB" in asked.err
    assert "left as pinned: 1" in asked.err
    assert "left as partly outside those dates: 1" in asked.err
    assert (asked.status, len(archive.recordings())) == (2, 4)
    assert earmark(*options, "--yes").status == 0
    assert [each.id for each in archive.recordings()] == [1, 4]
    assert len(list(archive.folder.glob("archive/tv/*.opus"))) == 2


@pytest.mark.parametrize("options", [[], ["1", "--channel", "tv"], ["--programme", "News"]])
def test_remove_never_guesses(earmark, archive, options):
    assert earmark("remove", "--yes", *options).status == 2
    assert len(archive.recordings()) == 4


def test_a_programme_that_has_not_begun_is_pinned_as_it_is_recorded(earmark, archive, speech):
    start = time.time() // 60 * 60 + 3600
    archive._handle.schedule.save_guide([Programme("tv", start, start + 600, "The Final")])
    assert "will be pinned as it is recorded" in earmark("pin", "--programme", "final").err
    assert "tv  The Final" in earmark("pin", "--list").out
    (box := Box(archive.folder, start + 5)).hear(speech[: 3 * RATE])
    assert box.library.recordings()[-1].pinned
    assert earmark("pin", "--programme", "semi", "--next").status == 1


def test_a_channel_plays_across_gaps_and_on_as_it_is_recorded(tmp_path, speech):
    box, gaps, rest = Box(tmp_path), [], [speech[n * RATE :][: 4 * RATE] for n in range(18, 34, 4)]
    box.hear(speech[: 15 * RATE])
    box.close()
    box.now += 60
    box.hear(speech[15 * RATE : 18 * RATE])

    def wait():
        box.hear(rest.pop(0)) if rest else box.close()
        return bool(box.handle.timeline.on_air())

    timeline = box.handle.timeline
    blocks = timeline.audio_on(timeline.moment_on("tv", NOON + 3), lambda *r: gaps.append(r), wait)
    heard = np.concatenate(list(blocks))
    assert [(before.id, after.id) for before, after in gaps] == [(2, 3)]
    assert len(heard) / RATE == pytest.approx(31, abs=0.1)
    for second in 0, 13, 27:
        assert delay_in(speech, heard[second * RATE :][: 3 * RATE]) == pytest.approx(
            second + 3, abs=0.1
        )


def test_a_channel_that_is_off_the_air_says_so(earmark, archive):
    assert "is not being recorded" in earmark("play", "--channel", "tv").err
    assert "give one --channel" in earmark("play", "--channel", "tv", "--hit", 2).err


@pytest.mark.parametrize(("own", "held"), [(0, 0), (30, 30), (1, 7)])
def test_a_source_option_shortens_no_channel_s_retention(tmp_path, own, held):
    channel = f"channel = [{{name = 'tv', source = 'card', keep_days = {own}}}]"
    (path := tmp_path / "settings.toml").write_text(f"{channel}\narchive.keep_days = 7")
    given = {"settings": path, "library": None, "language": None, "port": None}
    assert _settings(Namespace(source=["card"], **given)).archive.keep_days == held
    assert _settings(Namespace(source=[], **given)).archive.keep_days == 7
