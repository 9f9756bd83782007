"""`list`, `clip` and `pin` by programme and by time."""

import pytest

from earmark.device.arguments import named_place
from earmark.search import EarmarkError
from earmark.search.handle import LibraryHandle
from earmark.search.types import Programme
from tests.device.box import NOON
from tests.films import heard_from
from tests.programmes import tags_in, utc  # noqa: F401

AT = "2026-03-01 12:00:"


@pytest.fixture
def guided(archive):
    """Pieces of 12 s, which hold the news, the weather and more news."""
    entries = (0, 15, "News"), (15, 26, "Weather"), (26, 60, "News")
    with LibraryHandle(archive.folder) as library:
        library.schedule.save_guide(
            [Programme("tv", NOON + a, NOON + b, title) for a, b, title in entries]
        )
    return archive


def pinned(library):
    return [piece.id for piece in library.recordings() if piece.pinned]


def test_recordings_are_listed_by_date_and_programme(guided, earmark):
    def listed(*options):
        return [row["id"] for row in earmark("list", "--json", *options).rows]

    assert listed() == listed("--date", "2026-03-01") == listed("--channel", "TV") == [1, 2, 3, 4]
    assert listed("--programme", "weath") == listed("--programme", "ＷＥＡＴＨ") == [2, 3]
    assert listed("--since", "Sun " + AT + "25", "--until", "1 March 2026 12:00:37pm") == [3, 4]
    assert listed("--since", AT + "25", "--until", AT + "37") == [3, 4]


def test_a_place_may_be_named_by_the_clock(guided):
    for time in "0:03", "12:00:15", "Sun " + AT + "15", "2026-03-01T21:00:15+09:00":
        assert named_place(guided._handle, "2", time) == (guided.recording(2), pytest.approx(3))
    with pytest.raises(EarmarkError, match="time of day within the recording"):
        named_place(guided._handle, "2", "6pm")


def test_programmes_are_listed(guided, earmark):
    guided.remove(2)
    guided.pin(1)
    assert earmark("list", "--by", "programme").out.splitlines() == [
        "    1      0:12  Sun 2026-03-01 12:00:00  tv  News  (pinned)",
        "    3      0:02  Sun 2026-03-01 12:00:24  tv  Weather",
        "    3      0:16  Sun 2026-03-01 12:00:26  tv  News",
    ]
    (row,) = earmark("list", "--by", "programme", "--programme", "weather", "--json").rows
    assert row["started_at"] == "2026-03-01T12:00:24.000+00:00"
    assert row["parts"] == [{"recording_id": 3, "start": 0, "end": 2}]


@pytest.mark.parametrize("command", ["list", "list --by programme", "pin", "clip -o a.wav"])
def test_an_empty_result_says_why(guided, earmark, command):
    for options, reason in [
        (["--programme", "Wether"], 'did you mean "Weather"'),
        (["--date", "2026-03-02"], "nothing was recorded"),
        (["--since", AT + "30", "--until", AT + "10"], "wrong way round"),
        (["--date", "2026-03-01", "--channel", "radio"], "no channel"),
    ]:
        result = earmark(*command.split(), *options)
        assert (result.status, result.out, reason in result.err) == (1, "", True), result.err


def test_several_airings_are_listed_and_none_is_guessed(guided, earmark, tmp_path):
    for command in ["pin"], ["clip", "-o", tmp_path / "a.wav"]:
        result = earmark(*command, "--programme", "news")
        assert result.status == 2
        assert "2 programmes match" in result.err
        assert "12:00:00  tv  News" in result.err
        assert "12:00:26  tv  News" in result.err
    assert (pinned(guided), list(tmp_path.glob("*.wav"))) == ([], [])


def test_a_programme_is_clipped_whole_and_a_time_exactly(guided, earmark, speech, tmp_path):
    path, times = tmp_path / "a.flac", ["--since", AT + "05", "--until", AT + "24"]
    assert earmark("clip", "--programme", "news", *times, "-o", path).status == 0
    assert heard_from(speech, path) == pytest.approx((0, 15), abs=0.01)
    assert earmark("clip", *times, "-o", path, "--force").status == 0
    assert heard_from(speech, path) == pytest.approx((5, 19), abs=0.01)
    guided.remove(2)
    result = earmark("clip", "--date", "2026-03-01", "-o", path, "--force")
    assert "(0:12 missing)" in result.err
    assert heard_from(speech, path)[1] == pytest.approx(len(speech) / 16_000 - 12, abs=0.01)


@pytest.mark.parametrize("ending", ["wav", "flac", "mp3", "m4a", "opus"])
def test_a_clip_is_tagged(guided, earmark, tmp_path, ending):
    path = tmp_path / f"a.{ending}"
    assert earmark("clip", "--at", 2, 5, "--after", 1, "-o", path).status == 0
    wanted = {"title": "Weather", "artist": "tv", "date": "2026-03-01T12:00:14"}
    assert wanted.items() <= tags_in(path).items()


def test_a_programme_and_a_time_are_pinned(guided, earmark):
    assert "Weather: 2 pieces pinned" in earmark("pin", "--programme", "weather").err
    result = earmark("pin", "--programme", "news", "--since", AT + "30")
    assert "until Sun 2026-03-01 12:01:00, is pinned as it is recorded" in result.err
    assert pinned(guided) == [2, 3, 4]
    assert "1 piece left pinned" in earmark("pin", "--off", "--programme", "weather").err
    assert pinned(guided) == [3, 4]
    assert earmark("pin", "--since", AT + "01", "--until", AT + "02").status == 0
    assert pinned(guided) == [1, 3, 4]
    assert earmark("pin", "--off", "--date", "2026-03-01").status == 0
    assert pinned(guided) == []


@pytest.mark.parametrize(
    "line",
    [
        "pin",
        "pin --channel tv",
        "pin 1 --programme news",
        "pin 1 --channel tv",
        "clip -o a.wav",
        "clip -o a.wav --programme weather --before 3",
        "clip -o a.txt --programme weather",
        "list --date today --since today",
    ],
)
def test_options_that_make_no_sense_are_refused(guided, earmark, line):
    assert (earmark(*line.split()).status, pinned(guided)) == (2, [])
