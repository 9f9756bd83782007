"""The state machine with real searches, and keypad and spoken queries from the shell."""

from dataclasses import replace

import numpy as np
import pytest

from earmark.device.demo import BULLETIN
from earmark.device.media.tts import synthesise
from earmark.device.remote.audio_ui import prompt_for
from earmark.device.remote.controller import Controller
from earmark.device.remote.keys import KEYS
from earmark.device.remote.lircd import LircdParser
from earmark.device.remote.search_worker import SearchWorker
from earmark.device.remote.speller import Speller
from earmark.device.remote.view import view_of
from earmark.models.text.keypad import LAYOUTS, known_words
from earmark.search import EarmarkError, Library
from earmark.search.handle import LibraryHandle
from earmark.search.services.searches import Searches
from tests.media import JAPANESE, RATE, assert_said, tune
from tests.support.media import write_wav


class Frontend:
    def __init__(self, library):
        self.now = 0.0
        self.controller = Controller(LibraryHandle(library.folder), "en", 3, lambda: self.now)
        self.search_worker = SearchWorker(self.controller, LibraryHandle(library.folder), "")

    def __call__(self, keys):
        for key in keys:
            self.controller.press(key)
        while self.controller.searching or self.controller.unsaved_searches:
            self.search_worker.step(None)
        return view_of(self.controller)


@pytest.fixture(scope="module")
def repeated(tmp_path_factory, speech):
    """The bulletin four times over, which says "icebreaker" eight times."""
    folder = tmp_path_factory.mktemp("repeated")
    with Library(folder) as library:
        library.index(write_wav(folder / "four.wav", np.tile(speech, 4)))
        library.index(JAPANESE, language="ja")
        yield library


@pytest.fixture
def frontend(repeated):
    (repeated.folder / "keypad.json").unlink(missing_ok=True)
    return Frontend(repeated)


@pytest.mark.parametrize(
    ("language", "keys", "text"),
    [
        ("en", "44 444 0 7777 2222*2", "hi sa"),
        ("en", "666 1 7777 2222", "o's2"),
        ("ja", "4*222 444* 88* 6** 000", "だくっゅぱん"),
        ("ja", "5 6***", "な"),
    ],
)
def test_tapping(language, keys, text):
    speller, now = Speller(language), 0.0
    speller.tapping = True
    for key in keys:
        now += 1.5 if key == " " else 0.2
        speller.star() if key == "*" else key == " " or speller.digit(key, now)
    assert speller.text == text


def test_what_was_said_beats_a_commoner_word(frontend):
    assert known_words(LAYOUTS["en"], "4663")[0] != "good"
    view = frontend("4663")
    assert view["spelling"] == "good"
    assert frontend("1")["spelling"] == view["candidates"][1]


def test_a_press_shows_before_the_search_has_run(frontend):
    frontend("467")
    frontend.controller.press("7")
    view = view_of(frontend.controller)
    assert (view["searching"], view["keys"], len(view["spelling"])) == (True, "4677", 4)


def test_keys_are_searched_once_and_their_word_once_when_it_is_listed(frontend, monkeypatch):
    searches = []

    def counted(self, request, real=Searches.run):
        searches.append("keyed" if hasattr(request.query, "presses") else "typed")
        return real(self, request)

    monkeypatch.setattr(Searches, "run", counted)
    frontend("42327325")
    assert frontend("37")["items"][0]["spelling"] == "icebreaker"
    assert searches == ["keyed"] * 2
    assert frontend("#")["count"] == 8
    frontend("1*6")
    assert searches == ["keyed", "keyed", "typed", "typed"]


def test_a_hit_played_before_the_search_has_run_gets_its_whole_list(frontend):
    view = frontend("4232732537#1")
    assert (view["screen"], view["count"], len(view["playing"]["marks"])) == ("play", 8, 8)


def test_pages_playback_and_recent_searches(frontend):
    view = frontend("42327325379*#")
    assert (view["spelling"], len(view["items"]), view["count"]) == ("icebreaker", 5, 8)
    assert prompt_for(view).startswith("icebreaker. 8 found. Press 1 to play. 1, ")
    start = frontend("99")["items"][1]["start"]
    assert frontend("2")["playing"]["position"] == pytest.approx(start - 3)
    frontend.now += 2
    assert frontend("5")["playing"]["paused"]
    frontend.now += 50
    assert frontend("5")["playing"]["position"] == pytest.approx(start - 1)
    assert len(frontend("")["playing"]["marks"]) == 8
    assert frontend("9")["cursor"] == 7
    assert frontend("*")["playing"] is None
    assert frontend("0#1")["items"][0] == "icebreaker"
    assert frontend("1")["count"] == 8
    assert frontend("0#2")["count"] == 2
    assert frontend("1")["playing"]["position"] == 0


@pytest.mark.parametrize("keys", ["", "4677", "#2", "#6", "4232732537#1"])
def test_a_hit_sent_from_elsewhere_plays_whatever_was_going_on(frontend, repeated, keys):
    hit = repeated.search("Branzovsky")[0]
    for key in keys:
        frontend.controller.press(key)
    frontend.controller.play_hit(hit)
    view = frontend("")
    assert (view["screen"], view["spelling"], view["count"]) == ("play", "Branzovsky", 1)
    assert view["playing"]["position"] == pytest.approx(hit.start - 3, abs=0.01)
    assert view["playing"]["marks"] == [hit.start]
    assert frontend("*")["items"][0]["start"] == hit.start
    with pytest.raises(EarmarkError, match="no longer in the library"):
        frontend.controller.play_hit(replace(hit, recording_id=99))
    assert frontend("")["screen"] == "hits"


def test_japanese_rows_and_toggling(frontend):
    assert frontend("#5642141")["spelling"] == "ほっかいどう"
    assert frontend("#0#4")["tapping"]
    frontend("44444111")
    frontend.now += 2
    view = frontend("22888*111#")
    assert (view["spelling"], view["notice"]) == ("とうきょう", None)
    assert len(synthesise(prompt_for(view), "ja")) > RATE


def test_not_found(frontend):
    assert frontend("782627463#")["notice"] == "not_found"


@pytest.mark.parametrize("seed", range(3))
def test_any_presses_leave_a_view_that_can_be_drawn_and_left(frontend, seed):
    keys = [key for key in KEYS if key != "talk"] + ["#", "*"] * 3
    for number, key in enumerate(np.random.default_rng(seed).choice(keys, 150).tolist()):
        frontend.controller.press(key)
        if frontend.controller.screen == "listen":
            frontend.controller.press("*")
        view = view_of(frontend.controller) if number % 8 else frontend("")
        assert 0 <= view["cursor"] < max(view["count"], 1)
        assert view["error"] is None
        assert isinstance(prompt_for(view), str)


def test_lircd_lines_in_any_pieces():
    data = b"BEGIN\nSIGHUP\n01 00 KEY_9 tv\nEND\n\xff\xfe\n0a 00 KEY_1 tv\n0a 1f KEY_1 tv\n"
    for size in (1, 7, 99):
        parser = LircdParser()
        found = [p for i in range(0, len(data), size) for p in parser.feed(data[i : i + size])]
        assert found == [("KEY_1", 0), ("KEY_1", 31)]


@pytest.mark.parametrize("text", ["Branzovsky", "pangolins", "gentle breeze"])
def test_keys_find_names_and_phrases(news, text):
    digits = "0".join(LAYOUTS["en"].digits_of(word) for word in text.lower().split())
    assert_said(news.search_keys(digits), text)


def test_keys_from_the_shell(earmark, news):
    (row,) = earmark("search", "--library", news.folder, "--keys", "46774825", "--json").rows
    assert (row["query"], row["spelling"]) == ("46774825", "hospital")
    for bad, cause in (("12", "2 to 9"), ("", "spells nothing"), ("2" * 41, "limit")):
        assert cause in earmark("search", "--library", news.folder, "--keys", bad).err


def test_voice_from_the_shell(earmark, news, tmp_path, speech):
    def search(samples):
        path = write_wav(tmp_path / "query.wav", samples)
        return earmark("search", "--library", news.folder, "--voice", path, "--json")

    first, second = sorted(news.search("Branzovsky"), key=lambda hit: hit.start)
    rows = search(speech[int(first.start * RATE) : int(first.end * RATE)]).rows
    assert sorted(row["start"] for row in rows) == pytest.approx(
        [first.start, second.start], abs=0.2
    )
    assert rows[0]["recording"] == str(BULLETIN)
    noise = np.random.default_rng(0).normal(0, 0.1, 2 * RATE)
    hum = 0.2 * np.sin(np.arange(2 * RATE) * 2 * np.pi * 120 / RATE)
    for samples in (np.zeros(RATE), np.zeros(1), noise, hum, hum + noise / 4, tune(3)):
        done = search(samples)
        assert (done.status, done.err) == (1, "I heard nothing\n")
    assert "10 s at most" in search(speech).err


@pytest.mark.parametrize(
    ("keys", "spelling", "tapped"),
    [
        ("44 666 7777 7 444 8 2 555", "hospital", True),
        ("46774825", "hospital", False),
        ("6666333777662", "moderna", True),
        ("6666", "moon", False),
    ],
)
def test_tapping_is_recognised(frontend, keys, spelling, tapped):
    state = frontend(keys.replace(" ", ""))
    assert (state["spelling"], state["tapped"], state["tapping"]) == (spelling, tapped, False)
    assert (frontend("#")["notice"] is None) == (spelling == "hospital")


def test_several_keyed_words_are_searched_loosely(frontend):
    assert frontend("467748250277483")["spelling"] == "hospital arrive"
    state = frontend("#")
    assert state["notice"] is None and all(hit["loose"] for hit in state["items"][:4])


def test_language_and_mode_outlast_a_restart(library):
    Frontend(library)("#4#5")
    assert [Frontend(library)("")[key] for key in ("language", "tapping")] == ["ja", True]
    Frontend(library)("#5")
    changed = Controller(LibraryHandle(library.folder), "ja", 3, lambda: 0).speller
    assert (changed.language, changed.tapping) == ("ja", True), "new settings win"
    (library.folder / "keypad.json").write_text("[")
    assert [Frontend(library)("")[key] for key in ("language", "tapping")] == ["en", False]


def test_key_8_marks_the_hit_at_the_cursor(library):
    library.index(BULLETIN)
    frontend = Frontend(library)
    assert frontend("46774825#")["items"][0]["can_be_marked"]
    for verdict, found in ("wrong", []), ("right", ["right"]), (None, [None]):
        view = frontend("8")
        assert view["items"][0]["verdict"] == verdict
        assert ("Marked as" in prompt_for(view)) == bool(verdict)
        assert [hit.verdict for hit in library.search("hospital")] == found
