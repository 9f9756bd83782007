"""The errors' catalogues against the source, and their Japanese in a page."""

from contextlib import ExitStack, suppress
from urllib.error import HTTPError
from urllib.request import urlopen

import pytest
from playwright.sync_api import expect

from earmark.device.web.server import MAX_PAGES
from earmark.device.worker import explained
from earmark.dsp.errors import Message, about, coded, joined
from tests.browsers import ask, browser, serious_findings
from tests.support.running import daemon, until


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with daemon(tmp_path_factory.mktemp("errors")) as running:
        yield running


@pytest.fixture(scope="module")
def page(running):
    with browser(running, locale="ja") as page:
        yield page


def translated(page, pairs):
    script = """async (pairs) => {
      const { errorText } = await import("/errors.js");
      return pairs.map(([english, coded]) => errorText(english, coded, "ja"));
    }"""
    return page.evaluate(script, pairs)


def test_the_daemon_s_own_answers(page, running):
    paths = [
        "search?q=%21%3B+%3F",
        "search?keys=1",
        "search?q=" + "pangolins+" * 19,
        "audio?recording=9",
        "alerts?limit=501",
    ]
    answers = [ask(running, f"/api/{path}")[1] for path in paths]
    assert translated(page, [(answer["error"], answer) for answer in answers]) == [
        "「!; ?」には検索できる文字や数字がありません。",
        "「1」では言葉になりません。使えるキーは2から9と、空白の0です。",
        "検索語が長すぎます（120音まで）。一部だけで検索してください。",
        "その録音はありません。削除された可能性があります。",
        "limit：0から500までにしてください。",
    ]


def test_names_are_kept_and_unknown_words_follow_as_a_detail(page):
    refused = ConnectionRefusedError(111, "Connection refused")
    cases = {
        about("tv", Message("cannot_read", path="http://tuner", reason=refused)): "tv："
        "http://tuner を読み取れません。接続を拒否されました。",
        joined([about("/a/b.db", Message("sqlite_busy")), "ask Ann"]): "/a/b.db："
        "ライブラリがロックされています。ask Ann",
        about("disk", "it is $& {text} odd"): "エラーが発生しました。"
        "（詳細：disk: it is $& {text} odd）",
        explained(KeyError(7)): "Earmark の内部でエラーが発生しました。（詳細：KeyError(7)）",
    }
    assert translated(page, [(text, coded(text)) for text in cases]) == list(cases.values())


def test_a_page_too_many_says_why_and_takes_the_next_free_place(page, running):
    page.goto("about:blank")
    with ExitStack() as others:

        def is_full():
            with suppress(HTTPError):
                others.enter_context(urlopen(f"{running.health['screen']}api/events")).readline()
                seats.append(1)
            ask(running, "/api/key", {"key": "*"})  # A page is found gone when it is written to.
            return len(seats) == MAX_PAGES

        seats = []
        until(is_full)
        page.go_back()
        expect(page.locator("#notice")).to_contain_text("同時に開けるページは8個までです")
        assert serious_findings(page) == []
    for _ in range(3):
        ask(running, "/api/key", {"key": "*"})
    expect(page.locator("#notice")).to_contain_text("Nothing has been recorded yet")
    assert serious_findings(page) == []
