"""The words tier, with the real Whisper tiny."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
from playwright.sync_api import expect

from earmark.device.demo import BULLETIN
from earmark.models.text import japanese
from earmark.models.words import whisper_files
from earmark.search import Library, Utterance
from earmark.search.export.subtitles import cues, exported
from earmark.search.storage.database import Database
from earmark.search.types import Hypothesis, Word
from earmark.search.words.segmentation import WINDOW_SECONDS, AudioCutter, windows_of
from tests.browsers import browser
from tests.device.remote.test_controller import Frontend
from tests.media import JAPANESE, RATE, assert_said, ffmpeg, sentences_with, tune
from tests.support.media import write_wav
from tests.support.running import EARMARK, daemon, needs, until

WITHOUT_TORCH = """
import sys
sys.modules.update(torch=None, transformers=None)
from earmark.device.cli import main
sys.exit(main(sys.argv[1:]))
"""


@pytest.fixture(scope="module")
def transcribed(tmp_path_factory):
    with Library(tmp_path_factory.mktemp("words")) as library:
        for path in (BULLETIN, JAPANESE):
            library.index(path)  # Both as English: the track tells the language.
            assert library.transcribe(path, model="tiny")
        return library.folder


@pytest.fixture
def library(transcribed, tmp_path):
    with Library(shutil.copytree(transcribed, tmp_path / "library")) as library:
        yield library


def text_of(library, which):
    return " ".join(utterance.text for utterance in library.transcript(which))


def test_words_have_their_times_and_their_alternatives(library):
    utterances = library.transcript(BULLETIN)
    assert "has arrived at the wildlife hospital" in text_of(library, BULLETIN).lower()
    assert "学生" in text_of(library, JAPANESE)
    words = [word for utterance in utterances for word in utterance.words]
    assert all(a.start <= a.end <= b.start + 0.01 for a, b in pairwise(words))
    (hit,) = library.search("hospital", words=False)
    (word,) = (word for word in words if "hospital" in word.text.lower())
    assert (word.start, word.end) == pytest.approx((hit.start, hit.end), abs=0.25)
    assert max(len(utterance.candidates) for utterance in utterances) > 1
    for scores in ([candidate.score for candidate in u.heard] for u in utterances):
        assert scores == sorted(scores, reverse=True)


def test_a_folder_of_weights_is_converted_once_without_pytorch(earmark, tmp_path, speech):
    needs("Whisper")
    weights = whisper_files.fetched("tiny")
    earmark("index", write_wav(tmp_path / "a.wav", speech[: 5 * RATE]))
    env = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    command = [sys.executable, "-c", WITHOUT_TORCH, "transcribe", "--again", "--model", weights]
    made = set()
    for _ in range(2):
        subprocess.run(command, env=env, check=True)
        made |= {path.stat().st_mtime_ns for path in tmp_path.glob("cache/earmark/*/tables.npz")}
    assert len(made) == 1
    assert "good evening" in earmark("export", "1", "--format", "txt").out.lower()


def test_models_that_are_not_there(earmark, library, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    assert "give tiny, base, small or a folder" in earmark("transcribe", "--model", "huge").err
    assert "lacks config.json" in earmark("transcribe", "--model", tmp_path).err
    for name in whisper_files._FILES:
        (tmp_path / name).write_text("{}")
    assert "cannot convert" in earmark("transcribe", "--again", "--model", tmp_path).err
    assert "hospital" in text_of(library, 1).lower()
    for name in "whisper", "whisper_files":
        monkeypatch.setitem(sys.modules, f"earmark.models.words.{name}", None)
    assert "hospital" in library.search("hospital")[0].snippet.lower()


def test_index_goes_on_to_words_unless_told_not_to(earmark, tmp_path, speech, monkeypatch):
    monkeypatch.setenv("EARMARK_SETTINGS", str(settings := tmp_path / "settings.toml"))
    settings.write_text("words.model = 'tiny'")
    first, second = (write_wav(tmp_path / f"{n}.wav", speech[: n * RATE]) for n in (5, 6))
    assert "going on" not in earmark("index", "--no-words", first).err
    assert "0:05 of what was searched has no words yet" in earmark("search", "submarine").err
    said = earmark("index", second).err
    assert said.index("indexed") < said.index("searching can start") < said.index("utterance")
    assert earmark("export", second).status == 0 != earmark("export", first).status
    assert "no words yet" in earmark("search", "submarine").err
    assert "no words yet" not in earmark("search", "submarine", "--tracks-only").err
    assert "utterance" in earmark("index", first).err
    assert "no words yet" not in earmark("search", "submarine").err
    assert "going on" not in earmark("index", first, second).err


def test_index_with_no_network_and_no_model_says_so_once(tmp_path, speech):
    paths = [write_wav(tmp_path / f"{n}.wav", speech[: n * RATE]) for n in (5, 6)]
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        hub = {"HF_ENDPOINT": f"http://127.0.0.1:{closed.getsockname()[1]}", "no_proxy": "*"}
        folders = dict.fromkeys(("XDG_CACHE_HOME", "HF_HOME", "HF_HUB_CACHE"), str(tmp_path))
        env = os.environ | hub | folders | {"EARMARK_SETTINGS": os.devnull}
        done = subprocess.run([*EARMARK, "index", *paths], env=env, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("cannot fetch")) == (0, 1)
    assert len(done.stderr.splitlines()) == 4 and "fetching" not in done.stderr


def test_japanese_without_its_extra_is_named_and_skipped(earmark, library, monkeypatch):
    monkeypatch.setitem(sys.modules, "fugashi", None)
    japanese._tagger.cache_clear()
    done = earmark("transcribe", "--again", "--model", "tiny", 2)
    assert (done.status, "needs the `ja` extra" in done.err) == (2, True)


def test_music_and_silence_give_no_text(earmark, library, tmp_path):
    sound = np.concatenate(
        [tune(40), np.zeros(20 * RATE), np.random.default_rng(0).normal(0, 0.05, 10 * RATE)]
    )
    for gate in ("broadcast", "off"):
        library.index(write_wav(tmp_path / "music.wav", sound), gate=gate)
        assert "no speech" in earmark("transcribe", "--model", "tiny").err
        assert library.transcript(3) == library.chapters(3) == []


def test_it_resumes_where_it_stopped(library):
    whole, reached = library.transcript(1), []

    def stop(seconds, _):
        reached.append(seconds)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        library.transcribe(1, model="tiny", again=True, progress=stop)
    assert 0 < len(library.transcript(1)) < len(whole)
    assert library.transcribe(1, model="tiny", progress=lambda seconds, _: reached.append(seconds))
    assert len(reached) == len(set(reached)) == 2
    assert [u.start for u in library.transcript(1)] == pytest.approx(
        [u.start for u in whole], abs=0.3
    )
    assert not library.transcribe(1, model="tiny")


def test_words_follow_their_audio(earmark, library, tmp_path, speech):
    library.index(BULLETIN, again=True)
    assert library.transcript(1)
    path = write_wav(tmp_path / "a.wav", speech[: 5 * RATE])
    library.index(path)
    library.transcribe(path, model="tiny")
    write_wav(path, speech[5 * RATE : 10 * RATE])
    assert "has changed" in earmark("transcribe", path, "--again", "--model", "tiny").err
    library.index(path)
    assert library.transcript(path) == []
    path.unlink()
    assert earmark("transcribe", "--model", "tiny").status == 2
    library.remove(1)
    with Database(library.folder) as database:
        assert database.problems() == []
        assert (
            database.connection.rows(
                "SELECT * FROM utterance_index WHERE utterance_index MATCH 'hospital'"
            )
            == []
        )


def test_hits_show_their_words(earmark, library):
    assert re.search(r"wildlife \[hospital\]", earmark("search", "hospital").out, re.IGNORECASE)
    for hit, term in (
        (library.search("学生")[0], "学生"),
        (library.search_keys("46774825")[0], "hospital"),
    ):
        assert hit.snippet[slice(*hit.marked)].lower() == term
        assert hit.chapter
    assert_said(library.search("Branzovsky"), "Branzovsky")
    (misheard,) = library.search("pangolins")
    assert re.fullmatch(r"p\w+s", misheard.snippet[slice(*misheard.marked)])
    assert library.search('submarine" OR "hospital') == library.search("submarine") == []


def test_words_find_what_the_track_missed(library):
    ((start, end),) = sentences_with("hospital")
    with Database(library.folder) as database, database.writing():
        track = database.tracks.read(1)
        phones = track.phones.copy()
        hit = library.search("hospital", words=False)[0]
        blurred = np.flatnonzero((track.frames > hit.start * 50) & (track.frames < hit.end * 50))[
            1::2
        ]
        phones[blurred] = [20, 0, 0]
        database.connection.rows("DELETE FROM chunks WHERE recording = 1")
        database.tracks.append(1, type(track)(track.frames, phones, track.costs))
    assert library.search("hospital", words=False) == []
    assert [start < hit.start < end for hit in library.search("hospital")] == [True]


def test_a_recording_without_words_keeps_its_own_confidence(library, tmp_path, speech):
    library.index(write_wav(tmp_path / "bare.wav", speech))
    bare, worded = sorted(library.search("hospital"), key=lambda hit: bool(hit.snippet))
    (alone,) = (
        hit for hit in library.search("hospital", words=False) if hit.recording == bare.recording
    )
    assert bare.snippet is None and worded.confident
    assert bare.score == pytest.approx(alone.score, abs=0.05)


def test_transcribed_names_are_on_the_keypad(library):
    with Database(library.folder) as database:
        digits, word = max(
            database.connection.rows("SELECT digits, word FROM spellings WHERE recording = 1"),
            key=lambda r: len(r[1]),
        )
    assert word in text_of(library, 1).lower()
    assert word in Frontend(library)(digits)["candidates"]
    assert word in Frontend(library)(digits[:-2])["candidates"]


@pytest.mark.parametrize("form", ["srt", "vtt"])
def test_ffmpeg_reads_the_subtitles(earmark, library, tmp_path, form):
    for number in (1, 2):
        assert earmark("export", number, "--force", "-o", tmp_path / f"a.{form}").status == 0
        read = ffmpeg("-i", tmp_path / f"a.{form}", "-f", "srt", "-").decode()
        assert re.sub(r"(?m)^\d+$|^.*-->.*|\s", "", read) == text_of(library, number).replace(
            " ", ""
        )
    assert "--force" in earmark("export", 1, "-o", tmp_path / f"a.{form}").err


def test_chapters_in_each_form(earmark, library):
    (chapter,) = earmark("chapters", BULLETIN, "--json").rows
    title = ", ".join(chapter["keywords"])
    assert len(chapter["keywords"]) == 4
    assert (
        earmark("export", 1, "--format", "chapters").out
        == f"CHAPTER01=00:00:00.000\nCHAPTER01NAME={title}\n"
    )
    assert earmark("export", 1, "--format", "chapters-vtt").out.endswith(f"\n{title}\n\n")
    assert (
        json.loads(earmark("export", 1, "--format", "json").out)["chapters"][0]["end"]
        == chapter["end"]
    )


@pytest.mark.parametrize("seed", range(10))
def test_subtitles_fit_and_keep_text_as_text(seed):
    random = np.random.default_rng(seed)
    times = np.cumsum(random.choice([0, 0.2, 0.5], 61)).tolist()
    texts = random.choice([" a", " <i>", " -->", " R&D", " incomprehensibilities"], 60)
    words = [Word(text, *pair, 1, "") for text, pair in zip(texts, pairwise(times), strict=True)]
    utterances = [Utterance(0, 0, [Hypothesis(0, part)]) for part in (words[:45], words[45:])]
    found = list(cues(utterances, 99))
    assert all(a[0] < a[1] <= b[0] for a, b in pairwise(found))
    assert all(len(lines) <= 2 and max(map(len, lines)) <= 42 for _, _, lines in found)
    for form in ("srt", "vtt"):
        text = exported(form, utterances, [], 99)
        assert (text.count("-->"), "<i>" in text) == (len(found), False)


@pytest.mark.parametrize("seed", range(10))
def test_windows_hold_all_the_speech_once(seed):
    random = np.random.default_rng(seed)
    stretches = np.cumsum(random.choice([0.5, 3, 12, 70], 20)).reshape(-1, 2).tolist()
    phones = np.sort(random.uniform(0, stretches[-1][1], 3000))
    windows = [window.stretches for window in windows_of(list(map(tuple, stretches)), phones)]
    assert max(np.diff(window).sum() for window in windows) <= WINDOW_SECONDS + 1e-6
    audio = np.arange(int(stretches[-1][1] * RATE), dtype=np.float32)
    reel = AudioCutter(np.array_split(audio, 333), 0)
    cut = np.concatenate([reel.cut(stretch) for window in windows for stretch in window])
    assert np.array_equal(
        cut, np.concatenate([audio[int(a * RATE) : int(b * RATE)] for a, b in stretches])
    )


def three_stories(library):
    with Database(library.folder) as database:
        database.connection.rows(
            "INSERT INTO chapters VALUES (1, 21.5, 'pangolins <b>', 0), (1, 31.5, 'weather', 0)"
        )


def test_the_remote_skips_between_stories(library, earmark, tmp_path):
    three_stories(library)
    frontend = Frontend(library)
    frontend("46774825#")
    places = [
        frontend(key)["playing"]["position"]
        for key in ("1", "2", "3", "3", "1", "1", ["next"], "32")
    ]
    assert places[1:] == [21.5, 31.5, 31.5, 21.5, 0, 21.5, 21.5]
    clip = earmark("clip", "hospital", "--story", "--after", "0", "-o", tmp_path / "a.wav")
    assert float(re.search(r"wrote (\S+) s", clip.err)[1]) == pytest.approx(
        library.search("hospital")[0].end - 21.5, abs=0.1
    )


def test_the_screen_marks_the_term(library, tmp_path):
    three_stories(library)
    with daemon(tmp_path) as running, browser(running) as page:
        page.keyboard.type("46774825#")
        expect(page.locator("#items mark").first).to_have_text("hospital", ignore_case=True)
        expect(page.locator("#items")).not_to_have_class("stale")
        page.keyboard.type("12")
        expect(page.locator("#now-playing")).to_contain_text("pangolins, <b>")
        expect(page.locator("#timeline i.story")).to_have_count(2)


@pytest.mark.alone
def test_the_daemon_reports_a_model_that_is_not_there(library, tmp_path, speech):
    library.index(write_wav(tmp_path / "a.wav", speech[: 5 * RATE]))
    with daemon(tmp_path, settings="[words]\nmodel = 'huge'") as running:
        assert "there is no model huge" in until(lambda: running.health["problems"])[0]
