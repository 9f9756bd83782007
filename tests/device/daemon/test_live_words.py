"""A real daemon with Whisper tiny: words follow the air, and alerts use them."""

import os
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import pytest

from earmark.search import Library
from tests.browsers import ask
from tests.media import RATE
from tests.support.media import WAV_HEADER, write_wav
from tests.support.running import daemon, until

TINY = "[words]\nmodel = 'tiny'\n"


def children_of(process):
    paths = Path(f"/proc/{process.pid}/task").glob("*/children")
    return [int(pid) for path in paths for pid in path.read_text().split()]


def hits_of(running, term):
    return ask(running, f"/api/hits?q={term}")[1]


@pytest.mark.alone
def test_a_piece_gets_its_words_while_it_grows_and_each_word_once(tmp_path, speech):
    with daemon(tmp_path, "--source", "tv=-", settings=TINY) as running:
        running.feed(WAV_HEADER)
        running.feed(np.append(speech, speech[: 8 * RATE]))
        (child,) = until(lambda: children_of(running.process))
        until(lambda: os.sched_getscheduler(child) == os.SCHED_IDLE)
        until(lambda: [hit for hit in hits_of(running, "lighthouse")["hits"] if hit["snippet"]])
        assert 0 < hits_of(running, "submarine")["unworded_seconds"] < 34
        with Library(running.folder) as library:
            assert library.recording(1).growing
            running.feed(speech[8 * RATE :])
            assert children_of(running.process) == [child]
            assert running.end(None) == 0
            text = " ".join(each.text for each in library.transcript(1)).lower()
            assert text.count("lighthouse") == text.count("hospital") == 2
            assert library.chapters(1)


@pytest.mark.alone
def test_the_transcriber_ends_when_no_channel_is_live(library, tmp_path, speech):
    library.index(write_wav(tmp_path / "a.wav", speech[: 5 * RATE]))
    settings = TINY + "[[watch]]\nterm = 'good evening'\n"
    with daemon(tmp_path, settings=settings) as running:
        until(lambda: library.chapters(1))
        idle = {"state": "idle", "model": "tiny", "waiting": 0, "lag_seconds": 0}
        until(lambda: running.health["words"] == idle and not children_of(running.process))
        assert running.health["healthy"]
        assert "_attention" not in Path(f"/proc/{running.process.pid}/maps").read_text()
        assert ask(running, "/api/alerts")[1] == [], "an old recording's words raise no alert"


@pytest.mark.parametrize(
    ("words", "heard"),
    [
        (TINY, ["healthy", "hospital"]),
        ("[words]\nenabled = false\n", ["hospital", "old white house"]),
        ("[words]\nmodel = '/none'\n", ["hospital", "old white house"]),
    ],
    ids=["both tiers", "words off", "no model"],
)
def test_words_drop_a_false_alert_and_add_a_faint_one(tmp_path, speech, earmark, words, heard):
    settings = words + "[[watch]]\nterm = 'hospital'\n[[watch]]\nterm = 'old white house'\n"
    settings += "[[watch]]\nterm = 'healthy'\nleast_score = 0.96\n"
    source = f"tv=file:{write_wav(tmp_path / 'a.wav', speech)}"
    with daemon(tmp_path, "--source", source, settings=settings) as running:
        assert running.process.wait(100) == 0
    assert sorted(row["query"] for row in earmark("alerts", "--json").rows) == heard


@pytest.mark.alone
def test_a_spoken_query_gets_its_words_on_both_pages(library, tmp_path, speech):
    library.index(write_wav(tmp_path / "a.wav", speech))
    (hit,) = library.search("lighthouse")
    cut = np.pad(speech[int((hit.start - 0.05) * RATE) : int((hit.end + 0.1) * RATE)], RATE // 4)
    audio, kind = write_wav(tmp_path / "query.wav", cut).read_bytes(), {"Content-Type": "audio/wav"}
    with daemon(tmp_path, settings=TINY) as running:
        until(lambda: library.chapters(1))
        heard = ask(running, "/api/hear", audio, **kind)[1]
        assert heard["text"].lower() == "lighthouse"
        both = urlencode({"heard": heard["heard"], "q": heard["text"]})
        assert ask(running, f"/api/search?{both}")[1][0]["start"] == pytest.approx(
            hit.start, abs=0.2
        )
        assert ask(running, f"/api/search?{both}+date:yesterday")[1] == []
        ask(running, "/api/voice", audio, **kind)
        state = until(lambda: not (now := ask(running, "/api/state")[1])["searching"] and now)
        assert (state["spelling"], state["notice"]) == (heard["text"], None)
