"""`earmark trend`, and `search` by date, once a clip, and with nothing to search."""

import sys
from datetime import datetime

import pytest

from earmark.search.handle import LibraryHandle
from tests.media import sentences_with
from tests.search.archives import DAY, add, bulletin

TERM, START = "Branzovsky", datetime(2026, 3, 2, 18).timestamp()
SAYINGS = len(sentences_with(TERM))


@pytest.fixture
def aired(news):
    """The bulletin on three dates, and once with none."""
    with LibraryHandle() as library:
        for day in 3, 0, 1:
            add(library, bulletin(news), START + day * DAY, 180, "_$x^$ 東京", title="Evening News")
        add(library, bulletin(news), None, 180)


def test_trend(earmark, aired):
    done = earmark("trend", TERM, "--json")
    assert done.status == 0
    assert [(row["hits"], row["hours"]) for row in done.rows] == [
        (count * SAYINGS, count * 0.05) for count in (1, 1, 0, 1)
    ]
    assert datetime.fromisoformat(done.rows[0]["start"]) == datetime(2026, 3, 2).astimezone()
    assert f"left out {SAYINGS} hits in recordings that have no date" in done.err
    lines = earmark("trend", TERM).out.splitlines()
    assert [line.split()[0] for line in lines] == [row["start"] for row in done.rows]
    assert lines[2].endswith("0 hits    0.00 hours  not recorded")
    assert len(earmark("trend", TERM, "--by", "hour", "--date", "2026-03-03", "--json").rows) == 24
    (week,) = earmark("trend", TERM, "--by", "week", "--distinct", "--json").rows
    assert week["hits"] == SAYINGS


def test_a_plot_keeps_text_as_text(earmark, aired, tmp_path, monkeypatch):
    done = earmark("trend", "北海道 $\\frac$", "--plot", tmp_path / "a.svg")
    assert (done.status, "not found" in done.err) == (1, True)
    assert "_$x^$ 東京" in (tmp_path / "a.svg").read_text()
    assert "end its name in" in earmark("trend", TERM, "--plot", tmp_path / "a.xyz").err
    monkeypatch.setitem(sys.modules, "earmark.device.commands.plot", None)
    assert "`plot` extra" in earmark("trend", TERM, "--plot", tmp_path / "a.png").err


def test_sort_and_distinct(earmark, aired):
    rows = earmark("search", TERM, "--sort", "newest", "--json").rows
    assert [row["recording_id"] for row in rows[::SAYINGS]] == [1, 3, 2, 4]
    assert "airings" not in rows[0]
    rows = earmark("search", TERM, "--sort", "oldest", "--distinct", "--json").rows
    assert [(row["recording_id"], row["airings"]) for row in rows] == [(2, 4)] * SAYINGS
    assert earmark("search", TERM, "--distinct").out.count("aired 4 times") == SAYINGS
    done = earmark("search", "lightning", "--sort", "newest")
    assert (done.status, done.out, "not found" in done.err) == (1, "", True)


def test_other_wordings_and_unwanted_terms(earmark, aired):
    day = "--date", "2026-03-03"
    wordings = TERM, "--or", "hospital", "--or", f"icebreaker {TERM}", *day
    assert len(earmark("search", *wordings, "--json").rows) == SAYINGS + 1
    assert earmark("search", *wordings).out.count("  hospital\n") == 1
    assert [row["hits"] for row in earmark("trend", *wordings, "--json").rows] == [SAYINGS + 1]
    unwanted = "--without", "docked this morning", "--within", "5"
    assert [row["hits"] for row in earmark("trend", *wordings, *unwanted, "--json").rows] == [2]
    (row,) = earmark("search", "lightning", "--or", "hospital", *day, "--explain", "--json").rows
    assert (row["query"], row["explanation"]["score"] > 0.5) == ("hospital", True)
    done = earmark("search", "lightning", "--or", "submarine")
    assert (done.status, '"lightning" or "submarine": not found' in done.err) == (1, True)
    assert "typed term only" in earmark("search", "--keys", "2345", "--without", "flood").err


@pytest.mark.parametrize("command", ["search", "trend"])
@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["--programme", "evning"], 'did you mean "Evening News"?'),
        (["--since", "2026-03-05", "--until", "2026-03-01"], "the wrong way round"),
        (["--since", "2027-01-01"], "nothing was recorded from 2027-01-01"),
        (["--channel", "tv", "--since", "2026-01-01"], "have no dates"),
    ],
)
def test_an_empty_result_says_why(earmark, aired, command, arguments, reason):
    done = earmark(command, TERM, *arguments)
    assert (done.status, done.out, reason in done.err) == (1, "", True)


def test_an_empty_library_and_one_without_dates(earmark, library, news):
    for arguments in ["search", TERM], ["search", "--keys", "46774825"], ["trend", TERM]:
        done = earmark(*arguments)
        assert (done.status, "the library is empty" in done.err) == (1, True)
    done = earmark("--library", news.folder, "trend", TERM)
    assert (done.status, "have no dates" in done.err) == (1, True)
