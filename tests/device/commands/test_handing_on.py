"""Tables of terms, the history of alerts, spreadsheets, comparing, and reports."""

import csv
import io
import time
from dataclasses import replace
from html import unescape

import pytest

from earmark.device.demo import BULLETIN
from earmark.dsp.decode import read_file
from earmark.search import Library
from earmark.search.query.watched_terms import read_terms
from earmark.search.storage.database import Database
from tests.device.web.archive import TITLE, fill
from tests.media import RATE

TABLE = """Client;Term;Note
Port & <b>Harbour</b>;icebreaker;=1+1
Port & <b>Harbour</b>;Branzovsky;"two
lines"
動物園;pangolins;
動物園;zeppelins;none
Port & <b>Harbour</b>;pangolins;shared
"""
MARCH = "--since", "2026-03-01", "--until", "2026-03-04"


@pytest.fixture(scope="module", autouse=True)
def in_utc():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "UTC")
        time.tzset()
        yield
    time.tzset()


@pytest.fixture
def terms(tmp_path):
    (path := tmp_path / "terms.csv").write_text(TABLE, "utf-8-sig")
    return path


@pytest.fixture
def filled(tmp_path, speech):
    fill(tmp_path, speech)
    return tmp_path / "library"


def sheet(text):
    assert text.startswith("\ufeff")
    assert text.endswith("\r\n")
    return list(csv.DictReader(io.StringIO(text[1:], newline="")))


def test_a_table_of_terms_is_watched_with_its_groups(earmark, terms, tmp_path):
    assert "5 rows, in 2 groups; 4 terms not" in earmark("watch", "add", "--terms", terms).err
    earmark("watch", "add", "pangolins", "--quiet-minutes", 5)
    rows = {row["term"]: row for row in earmark("watch", "list", "--json").rows}
    assert rows["pangolins"]["groups"] == ["動物園", "Port & <b>Harbour</b>"]
    assert read_terms(tmp_path / "library/watched.toml")[1].rows[0]["Note"] == "two lines"
    terms.write_text("term,topic\nfresh,a\n???,b\n")
    refused = earmark("watch", "add", "--terms", terms)
    assert (refused.status, "???" in refused.err) == (2, True)
    assert len(earmark("watch", "list", "--json").rows) == 4


def test_a_thousand_terms_and_no_more(earmark, terms):
    terms.write_text("".join(f"harbour {number}\n" for number in range(1000)))
    assert earmark("watch", "add", "--terms", terms).status == 0
    assert len(earmark("watch", "list", "--json").rows) == 1000
    assert "1000" in earmark("watch", "add", "lighthouse").err.replace(",", "")


def test_alerts_are_filtered_and_paged(earmark, filled):
    with Library(filled) as library, Database(filled) as database:
        for number in range(60):
            for hit in sorted(library.search("hospital"), key=lambda each: each.said_at):
                database.alerts.add(replace(hit, query=f"Term {number}"))
        gone = next(hit for hit in library.search("hospital") if hit.channel == "Harbour FM")
        library.remove(gone.recording_id)
    every = earmark("alerts", "--json", "--all").rows
    first = earmark("alerts", "--json")
    assert (len(every), first.rows, "--page 2" in first.err) == (120, every[:100], True)
    assert earmark("alerts", "--json", "--page", 2).rows == every[100:]
    assert earmark("alerts", "--json", "--limit", 7, "--page", 3).rows == every[14:21]
    assert [row["query"] for row in earmark("alerts", "--json", "--term", "TERM 7").rows] == [
        "Term 7"
    ] * 2
    for options in ("--channel", "harbour fm"), ("--date", "2026-03-03"), ("--programme", "News"):
        assert [row["channel"] for row in earmark("alerts", "--json", *options).rows] == [
            "Harbour FM"
        ] * 60
    assert "did you mean" in earmark("alerts", "--term", "Trem 7").err
    assert len(sheet(earmark("alerts", "--csv").out)) == 120


def test_hits_as_a_spreadsheet(earmark, filled, terms):
    with Library(filled) as library:
        library.index(BULLETIN, title="=cmd|' /C calc'!A0", channel="+1", started_at=1772366400)
    rows = sheet(earmark("search", "--terms", terms, "--csv").out)
    assert {row["Client"] for row in rows if row["term"] == "pangolins"} == {
        "動物園",
        "Port & <b>Harbour</b>",
    }
    assert {row["Note"] for row in rows if row["term"] == "icebreaker"} == {"'=1+1"}
    assert not any(cell.startswith(("=", "+", "-", "@")) for row in rows for cell in row.values())
    row = next(row for row in rows if row["channel"] == "tv")
    assert row["link"].startswith(f"http://127.0.0.1:8765/browse?q={row['term']}&recording=")
    assert row["said_at"] == "2026-03-01 12:00:05"
    assert sheet(earmark("search", "zeppelins", "--csv").out) == []
    assert len(sheet(earmark("list", "--csv").out)) == len(earmark("list", "--json").rows)
    assert "Outlook" in [
        row["title"] for row in sheet(earmark("list", "--by", "programme", "--csv").out)
    ]


def test_terms_side_by_side(earmark, filled, terms, tmp_path):
    both = "trend", "icebreaker", "--compare", "hospital since:2026-03-02", *MARCH
    rows = sheet(earmark(*both, "--csv").out)
    assert [(row["icebreaker"], row[both[3]]) for row in rows] == [
        ("2", "0"),
        ("0", "0"),
        ("2", "1"),
    ]
    assert [line.split()[3:5] for line in earmark(*both).out.splitlines()[1:]][2] == ["2", "1"]
    assert [row["term"] for row in earmark(*both, "--json").rows] == [both[1]] * 3 + [both[3]] * 3
    assert earmark(*both, "--plot", tmp_path / "a.png").status == 0
    long = sheet(earmark("trend", "--terms", terms, "--csv", *MARCH).out)
    assert (len(long), long[0]["Client"], long[0]["hits"]) == (15, "Port & <b>Harbour</b>", "2")


def test_a_report_stands_alone(earmark, filled, terms, tmp_path):
    earmark("watch", "add", "--terms", terms)
    earmark("mark", "wrong", "Branzovsky", "--at", 1, 6)
    out = tmp_path / "out"
    assert earmark("report", "--output", out, *MARCH).status == 0
    page, rows = (
        (out / "index.html").read_text(),
        sheet((out / "mentions.csv").read_bytes().decode()),
    )
    assert ("<b>Harbour" in page, "<img" in page, TITLE in unescape(page)) == (False, False, True)
    assert "Not found: zeppelins." in page
    assert "20 s" in page.partition("What was recorded")[2].partition("</section>")[0]
    found = [(row["term"], row["channel"]) for row in rows]
    assert (found.count(("icebreaker", "tv")), found.count(("Branzovsky", "tv"))) == (2, 1)
    # The clips hold their hits, and neighbours share one.
    clips = sorted(out.glob("clips/*.mp3"))
    assert {out / row["clip"] for row in rows} == set(clips)
    assert len(clips) < len(found) / 2
    with Library(tmp_path / "heard") as heard:
        for clip in clips:
            assert len(read_file(clip)) > 5 * RATE
            heard.index(clip)
        for row in rows:
            own = [e.start for e in heard.search(row["term"]) if e.recording == out / row["clip"]]
            assert any(0 <= start - int(row["clip_seconds"] or 0) < 6.5 for start in own), row


def test_a_report_is_since_yesterday_and_never_overwrites(earmark, library, terms, tmp_path):
    library.index(BULLETIN, started_at=time.time() - 3 * 86_400)
    report = "report", "--terms", terms, "--group", "動物園", "--language", "ja", "-o"
    assert earmark(*report, tmp_path / "a").status == 0
    assert "この期間の録音はありません" in (page := (tmp_path / "a/index.html").read_text())
    assert ("pangolins" in page, "icebreaker" in page) == (True, False)
    assert "is in use" in earmark(*report, tmp_path / "a").err
    terms.write_text("term,group\n(open,動物園\n")
    assert earmark(*report, tmp_path / "b").status == 2
    assert not (tmp_path / "b").exists()


def test_a_report_says_when_audio_is_gone(earmark, filled, terms, tmp_path):
    (tmp_path / "bulletin.opus").unlink()
    done = earmark("report", "--terms", terms, "-o", tmp_path / "a", *MARCH)
    assert (done.status, "its hits have no clips" in done.err) == (2, True)
    assert "no audio" in (tmp_path / "a/index.html").read_text()
