"""Playback at a gap, at the end, and at the live edge."""

import pytest

from earmark.device.remote.controller import Controller
from earmark.device.remote.playback import LIVE_MARGIN_SECONDS
from earmark.device.remote.view import view_of
from tests.device.box import Box
from tests.media import RATE


@pytest.fixture
def box(tmp_path):
    return Box(tmp_path)


@pytest.fixture
def controller(box):
    return Controller(box.handle, "en", 0, lambda: box.now)


def playing(controller):
    controller.follow_playback()
    state = view_of(controller)["playing"]
    return state["recording_id"], round(state["position"]), state["stopped"]


def test_a_gap_is_skipped_and_the_end_is_named(box, controller, speech):
    for _ in range(2):
        box.hear(speech[: 5 * RATE])
        box.close()
        box.now += 60
    controller.play_hit(box.handle.timeline.span(box.library.recording(1), 0, 1))
    box.now += 6
    assert playing(controller) == (2, 0, None)
    assert view_of(controller)["playing"]["skipped_seconds"] == pytest.approx(60, abs=1)
    box.now += 99
    assert playing(controller) == (2, 5, "end")
    controller.press("4")
    assert playing(controller) == (2, 0, None)


def test_it_never_runs_ahead_of_a_live_recording(box, controller, speech):
    box.hear(speech[: 9 * RATE])
    controller.play_hit(box.handle.timeline.span(box.library.recording(1), 0, 1))
    for _ in range(5):
        controller.press("6")
    assert playing(controller) == (1, 9 - LIVE_MARGIN_SECONDS, None)
    box.now += 15
    assert playing(controller) == (1, 9, "live")
    serial = controller.playback.serial
    box.hear(speech[9 * RATE : 20 * RATE])
    assert (playing(controller), controller.playback.serial) == ((1, 9, None), serial + 1)


def test_live_waits_out_a_gap_and_goes_back_across_it(box, controller, speech):
    box.hear(speech[: 11 * RATE])
    for key in "#71":
        controller.press(key)
    assert playing(controller) == (1, 11 - LIVE_MARGIN_SECONDS, None)
    box.close()
    box.now += 60
    assert playing(controller) == (1, 11, "end")
    box.hear(speech[: 6 * RATE])
    assert playing(controller) == (2, 0, None)
    assert view_of(controller)["playing"]["skipped_seconds"] == pytest.approx(60, abs=1)
    controller.press("4")
    assert playing(controller) == (1, 1, None)
