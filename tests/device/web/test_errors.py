"""The Japanese of the daemon's errors, held to the English in the source."""

import ast
import re
from contextlib import ExitStack, suppress
from functools import cache
from urllib.error import HTTPError
from urllib.request import urlopen

import pytest
from playwright.sync_api import expect

from bench.running import daemon, until
from earmark.device.web.server import MAX_PAGES
from tests.browsers import ask, browser, serious_findings
from tests.media import ROOT

# Where the errors arise that a page can show: in answer to a request, or as a source's problem.
SHOWN = """
    device/web/*.py device/remote/controller.py device/sources/*.py device/net/http.py
    device/media/cards.py device/media/alsa.py search/query/text.py search/query/keypad.py
    search/query/by_example.py search/query/pronunciations.py search/explore/*.py search/engine.py
    search/library.py search/storage/audio.py search/storage/connection.py models/text/*.py
    search/query/watched_terms.py search/query/editing.py dsp/decode.py dsp/streams.py
    search/export/clips.py search/archive/pins.py search/storage/kept.py
""".split()
# Words that SQLite, the C library and FFmpeg supply.
FOREIGN = """
    database is locked|database or disk is full|attempt to write a readonly database
    unable to open database file|database disk image is malformed|file is not a database
    disk I/O error|no such file or directory|permission denied|no space left on device
    read-only file system|input/output error|connection refused|connection reset by peer
    no route to host|network is unreachable|name or service not known
    temporary failure in name resolution
"""
VALUE = "7"


def text_of(node):
    """Return a string in the source, with `VALUE` for each value that is put into it."""
    if isinstance(node, ast.JoinedStr):
        return "".join(text_of(part) or VALUE for part in node.values)
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None


@cache
def nodes(*patterns):
    paths = [path for pattern in patterns for path in sorted(ROOT.glob(pattern))]
    return [node for path in paths for node in ast.walk(ast.parse(path.read_text()))]


def raised_messages():
    calls = [node for node in nodes(*SHOWN) if isinstance(node, ast.Call) and node.args]
    given = [call.args[-1] for call in calls if ast.unparse(call.func).endswith("Error")]
    assigned = (node for node in nodes(*SHOWN) if isinstance(node, ast.Assign))
    constants = {name: n.value for n in assigned if (name := ast.unparse(n.targets[0])).isupper()}
    texts = {text_of(constants.get(ast.unparse(node), node)) for node in given}
    return sorted(text for text in texts if text and re.search(r"[a-z] [a-z7]|7 [a-z]", text))


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with daemon(tmp_path_factory.mktemp("errors")) as running:
        yield running


@pytest.fixture(scope="module")
def page(running):
    with browser(running, locale="ja") as page:
        yield page


def translated(page, messages, language="ja"):
    script = """async ([messages, language]) => {
      const { errorText } = await import("/errors.js");
      return messages.map((message) => errorText(message, language));
    }"""
    return page.evaluate(script, [messages, language])


def test_every_error_that_a_page_can_show_has_its_japanese(page):
    """If this fails, add the new clause to device/web/page/errors_ja.js."""
    messages = raised_messages()
    assert len(messages) > 70
    details = [re.search("（詳細：(.*)）$", text) for text in translated(page, messages)]
    pairs = zip(messages, details, strict=True)
    assert [text for text, detail in pairs if detail and re.search("[a-z]", detail[1])] == []
    assert translated(page, messages, "en") == messages


def test_no_translation_outlives_its_english(page):
    strings = nodes("dsp/**/*.py", "models/**/*.py", "search/**/*.py", "device/**/*.py")
    source = "\n".join([FOREIGN, *filter(None, map(text_of, strings))])
    clauses = page.evaluate("import('/errors_ja.js').then((table) => Object.keys(table.JAPANESE))")
    parts = {part for each in clauses for part in re.split(r"\{\w*\}|[:;,] ", each)}
    assert [part for part in parts if part.strip() not in source] == []


def test_the_daemon_s_own_answers(page, running):
    paths = [
        "search?q=%21%3B+%3F",
        "search?keys=1",
        "search?q=" + "pangolins+" * 19,
        "audio?recording=9",
    ]
    answers = [ask(running, f"/api/{path}")[1]["error"] for path in paths]
    assert translated(page, answers) == [
        "'!; ?' には検索できる文字や数字がありません。",
        "'1' では言葉になりません。使えるキーは2から9と、空白の0です。",
        "検索語が長すぎます（120音まで）。一部だけで検索してください。",
        "その録音はありません。削除された可能性があります。",
    ]


def test_names_are_kept_and_unknown_words_follow_as_a_detail(page):
    cases = {
        "tv: cannot read http://tuner: Connection refused": "tv：http://tuner を読み取れません。"
        "接続を拒否されました。",
        "/a/b.db: database is locked; ask Ann": "/a/b.db：ライブラリがロックされています。"
        "（詳細：ask Ann）",
        "disk: it is $& {0} odd": "エラーが発生しました。（詳細：disk: it is $& {0} odd）",
    }
    assert translated(page, list(cases)) == list(cases.values())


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
