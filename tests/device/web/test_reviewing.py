"""Verdicts, the history of alerts, comparing and downloads on the page, and a report's page."""

import csv
import subprocess
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from earmark.search import Library
from earmark.search.storage.database import Database
from tests.browsers import chromium, page_in, serious_findings
from tests.device.web.archive import UTC, fill
from tests.support.running import EARMARK, daemon, until


@pytest.fixture(scope="module")
def running(tmp_path_factory, speech):
    fill(work := tmp_path_factory.mktemp("reviewing"), speech)
    with Library(work / "library") as library, Database(library.folder) as database:
        for hit in library.search("hospital"):
            for number in range(20):
                database.alerts.add(replace(hit, query=f"hospital OR ward {number}"))
    with daemon(work, settings="[archive]\nleast_free_gb = 0", env=UTC) as running:
        yield running


@pytest.fixture(scope="module")
def started():
    with chromium() as started:
        yield started


def downloaded(page, link):
    with page.expect_download() as download:
        link.click()
    return list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))


def test_marking_a_hit_and_undoing_that(started, running):
    with page_in(started, running, "browse?q=icebreaker&repeats=1") as page:
        expect(page.locator(".trend h2")).to_contain_text("4 mentions")
        page.get_by_role("button", name="Mark as wrong").first.click()
        expect(page.locator(".trend h2")).to_contain_text("2 mentions")
        assert serious_findings(page) == []
        rows = downloaded(page, page.get_by_role("link", name="Spreadsheet: Search"))
        assert [row["term"] for row in rows] == ["icebreaker"] * 2
        page.goto(rows[0]["link"])
        expect(page.locator("#programme")).to_be_visible()
        page.get_by_role("link", name="Watch list").click()
        page.get_by_role("button", name="Undo the verdict on “icebreaker”").click()
        expect(page.locator("#verdicts")).to_contain_text("None yet")


def test_comparing_terms(started, running):
    with page_in(started, running, "browse?q=icebreaker") as page:
        page.get_by_label("Compare with").fill("hospital, zeppelins")
        page.keyboard.press("Enter")
        expect(page.locator(".legend li")).to_contain_text(
            ["icebreaker: 4", "hospital: 2", "zeppelins: 0"]
        )
        assert serious_findings(page) == []
        rows = downloaded(page, page.locator(".trend .sheet"))
        assert [(row["icebreaker"], row["hospital"]) for row in rows][::2] == [("2", "1")] * 2


def test_the_history_of_alerts(started, running):
    with page_in(started, running, "browse?view=watch") as page:
        alerts = page.locator("#alerts")
        expect(alerts.locator("li")).to_have_count(30)
        alerts.get_by_role("link", name="Older").click()
        expect(alerts.locator("li")).to_have_count(10)
        alerts.get_by_label("Channel").select_option("tv")
        expect(alerts.locator("li")).to_have_count(20)
        alerts.get_by_label("Term").select_option("hospital OR ward 3")
        expect(alerts.locator("li")).to_have_count(1)
        assert [row["channel"] for row in downloaded(page, alerts.locator(".sheet"))] == ["tv"]
        alerts.get_by_role("button", name="Mark as right").click()
        expect(page.locator("#verdicts li")).to_contain_text("hospital")
        assert serious_findings(page) == []
        page.get_by_role("button", name="Undo the verdict").click()
        expect(page.locator("#verdicts")).to_contain_text("None yet")


@pytest.mark.parametrize("language", ["en", "ja"])
def test_a_report_plays_from_its_folder(started, running, tmp_path, language):
    (terms := tmp_path / "terms.csv").write_text("client,term\nPort,icebreaker\n")
    options = (
        "--terms",
        terms,
        "--since",
        "2026-03-01",
        "--language",
        language,
        "-o",
        tmp_path / "a",
    )
    subprocess.run([*EARMARK, "report", "--library", running.folder, *options], check=True)
    with started.new_context(offline=True) as context:
        (page := context.new_page()).goto((tmp_path / "a/index.html").as_uri())
        page.locator("a.listen").last.click()
        until(lambda: page.evaluate("document.querySelector('audio').currentTime") > 0.2)
        assert serious_findings(page) == []
