"""Hours, pauses, programmes and series, under a clock that the test moves."""

from dataclasses import replace

import pytest

from earmark.device.recording.channels import Channels
from earmark.device.recording.timetable import TimetableReader
from earmark.device.settings import Channel
from earmark.search.archive.retention import Retention
from earmark.search.storage.kept import Kept, KeptTime, Series
from earmark.search.types import Programme
from tests.device.box import NOON, Box
from tests.media import RATE
from tests.programmes import utc  # noqa: F401

HOUR, DAY = 3600, 86_400
LUNCH = Channel("tv", "card", hours="12:00-13:00")


class Recorded(Box):
    """A box whose channels follow their timetable. The test is their source."""

    def __init__(self, folder, channel, wall=NOON):
        super().__init__(folder, wall)
        self.channels = Channels(self.archive, lambda worker: None)
        timetable, clock = self.channels.timetable, self.archive.clock
        self.reader = TimetableReader(timetable, self.handle, lambda: self.archive.channels, clock)
        self.channels.apply([channel])

    def go_to(self, seconds):
        self.now = NOON + seconds - self.offset
        self.reader.workers[0].turn()
        self.channels.keep_to_timetable()
        self.catch_up()

    def air(self, speech):
        self.writer = self.channels.recorders[0].writer
        self.hear(speech[: 4 * RATE])

    @property
    def source(self):
        report = {"sources": [], "problems": []}
        self.channels.health(report)
        self.reader.health(report)
        return report["sources"][0]

    @property
    def gaps(self):
        return [(round(g.seconds), g.reason) for g in self.handle.archive.gaps(9)]


@pytest.fixture
def after_lunch(tmp_path, speech):
    box = Recorded(tmp_path, LUNCH)
    box.go_to(HOUR - 5)
    box.air(speech)
    box.go_to(HOUR)
    return box


def test_outside_its_hours_a_channel_is_let_go_with_no_gap_and_no_fault(after_lunch, speech):
    box = after_lunch
    assert (box.channels.recorders, box.source["state"]) == ([], "resting")
    assert (box.source["problem"], box.source.get("gap")) == (None, None)
    box.go_to(DAY)
    assert box.source["gap"] is None
    box.air(speech)
    first, second = box.library.recordings()
    assert (box.gaps, first.growing, second.follows) == ([], False, None)


def test_only_the_lateness_is_a_gap(after_lunch, speech):
    after_lunch.go_to(DAY)
    after_lunch.channels.recorders[0].writer.close("the tuner is busy")
    after_lunch.go_to(DAY + 600)
    assert after_lunch.source["gap"]["seconds"] == pytest.approx(600, abs=1)
    after_lunch.air(speech)
    ((seconds, reason),) = after_lunch.gaps
    assert (seconds, "the tuner is busy" in reason) == (600, True)


@pytest.mark.parametrize(("back_at", "lost"), [(DAY - HOUR, []), (DAY + 900, [900])])
def test_a_restart_loses_only_what_lay_in_the_hours(after_lunch, speech, tmp_path, back_at, lost):
    after_lunch.channels.close()
    box = Recorded(tmp_path, LUNCH, NOON + back_at)
    box.go_to(max(back_at, DAY))
    box.air(speech)
    assert [seconds for seconds, _ in box.gaps] == lost


def test_hours_that_were_missed_stay_a_gap(after_lunch, speech):
    after_lunch.go_to(DAY)
    after_lunch.channels.recorders[0].writer.close("the tuner is busy")
    after_lunch.go_to(DAY + HOUR)
    after_lunch.go_to(2 * DAY)
    after_lunch.air(speech)
    ((seconds, reason),) = after_lunch.gaps
    assert (seconds, "the tuner is busy" in reason) == (DAY, True)


def test_a_pause_is_no_gap_even_across_a_restart(tmp_path, speech):
    box = Recorded(tmp_path, always := Channel("tv", "card"))
    box.air(speech)
    box.channels.apply([paused := replace(always, paused=True)])
    assert box.source["state"] == "paused"
    box.go_to(10)
    box.channels.close()
    box = Recorded(tmp_path, paused, NOON + DAY)
    box.go_to(2 * DAY)
    box.channels.apply([always])
    box.air(speech)
    assert (len(box.library.recordings()), box.gaps) == (2, [])


def guide(box, *titles):
    starts = [NOON + HOUR * n for n in range(len(titles))]
    box.handle.schedule.save_guide(
        [Programme("tv", at, at + HOUR, title) for at, title in zip(starts, titles, strict=True)]
    )


def test_named_programmes_are_recorded_with_a_margin_and_so_is_what_is_kept(tmp_path):
    box = Recorded(tmp_path, Channel("tv", "card", programmes=("news",)))
    box.go_to(0)
    assert box.source["problem"].code == "no_guide_for_programmes"
    guide(box, "Film", "The News", "Quiz", "Film", "Drama")
    box.handle.archive.upcoming.keep_time(
        KeptTime("tv", NOON + 4 * HOUR, NOON + 5 * HOUR), is_kept=True
    )
    states = []
    for seconds in HOUR - 130, HOUR - 110, 2 * HOUR + 290, 2 * HOUR + 310, 4 * HOUR:
        box.go_to(seconds)
        states.append((bool(box.channels.recorders), box.source["problem"]))
    assert states == [(due, None) for due in (False, True, True, False, True)]


def test_a_series_is_kept_from_retention_past_and_future(tmp_path, speech):
    box = Box(tmp_path)
    guide(box, "News", "Quiz", "Late NEWS", "News")
    upcoming = box.handle.archive.upcoming
    for hour in range(4):
        box.now = hour * HOUR + 60
        box.hear(speech[: 3 * RATE])
        box.close()
        if hour == 0:
            assert upcoming.keep_series(Series("news"), NOON + 100) == 1
        if hour == 2:
            assert upcoming.drop_series(Series("News"))
    list(box.handle.archive.delete_past(Retention(keep_days=1), NOON + 9 * DAY, None, pytest.fail))
    assert [round((r.started_at - NOON) / HOUR) for r in box.library.recordings()] == [0, 2]


def test_retention_may_differ_by_channel(tmp_path, speech):
    for name in "a", "b", "c":
        (box := Box(tmp_path, channel=name)).hear(speech[: 3 * RATE])
        box.close()
    limits = Retention(keep_days=5, channel_days={"A": 1, "b": 0})
    for days, left in (2, ["b", "c"]), (9, ["b"]):
        list(box.handle.archive.delete_past(limits, NOON + days * DAY, None, pytest.fail))
        assert [each.channel for each in box.library.recordings()] == left


def test_a_series_is_read_as_format_6_stores_it(tmp_path):
    line = '{"title": "News", "channel": null, "reached": {"tv": 5.0}}'
    (tmp_path / "pinned-times").write_text(f'{{"title": 1}}\n{line}\n')
    assert Kept(tmp_path).series == [Series("News", None, {"tv": 5.0})]
