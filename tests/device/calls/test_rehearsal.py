"""`earmark call`: scripted, typed, and through a sound card."""

import io
import json
import os
import subprocess
import time
from dataclasses import replace

import numpy as np
import pytest

from earmark.device.calls.prompts import TEXTS, written
from earmark.search.routing.router import Router
from tests.calls import DIRECTORY, JAPANESE_DIRECTORY, call, logged
from tests.rigs import sound_server
from tests.support.media import write_wav
from tests.support.running import EARMARK, needs


@pytest.fixture
def rehearse(earmark, tmp_path):
    def run(*turns, directory=DIRECTORY, options=("--json",)):
        (path := tmp_path / "d.csv").write_text(directory)
        said = [each for turn in turns for each in ("--say", turn)]
        return earmark("call", "--directory", path, *said, *options)

    return run


@pytest.mark.parametrize(
    ("turns", "extension", "reason"),
    [
        (["Hello, this is Todd Day. Could I speak to Maggie, please?"], "0101", "sure"),
        (["１０４"], "104", "extension"),
        (["Mr. Lockwood", "the one in accounts"], "105", "chosen"),
        (["Dr. Whitfield", "No, I said Margaret Sandoval"], "0101", "sure"),
        (["Sales, please", "2"], "102", "chosen"),
        (["um, hello", "operator"], "0", "asked for the operator"),
        (["Jennifer Robinson"], "0", "not understood"),
    ],
)
def test_a_scripted_caller(rehearse, tmp_path, turns, extension, reason):
    (record,) = (done := rehearse(*turns)).rows
    assert (record["extension"], record["reason"]) == (extension, reason)
    assert (done.status, logged(tmp_path)) == (int(extension == "0"), [])


def test_in_japanese(rehearse):
    done = rehearse("小早川さんをお願いします", directory=JAPANESE_DIRECTORY, options=())
    assert done.out == "201  小早川 隆  (sure)\n"
    assert "小早川 隆におつなぎします。" in done.err


def test_every_prompt_can_be_read_in_both_languages(rehearse, tmp_path):
    rehearse("0")
    names = Router(tmp_path / "d.csv").names[:1]
    assert all(written(kind, names, each) for kind in [*TEXTS, "choice"] for each in ("en", "ja"))


def test_no_turn_is_passed_over_in_silence(rehearse):
    assert "the call was over before: Maggie" in rehearse("0", "Maggie").err
    refused = rehearse("and then some more words " * 20)
    assert (refused.status, "more than a caller can say" in refused.err) == (2, True)


def test_a_typed_call_ends_when_the_input_does(rehearse, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("Sales\n"))
    (record,) = rehearse().rows
    assert (record["reason"], record["turns"][-1]["prompt"]) == ("hung up", "choice")


def test_a_department_is_no_surer_than_its_evidence(rehearse, tmp_path):
    rehearse("0", directory=DIRECTORY.replace("102,,Sales", "102,,"))
    router = Router(tmp_path / "d.csv")
    turn = router.read("someone in sales")
    best = max(turn.departments, key=lambda each: each.evidence)
    doubtful = replace(turn, mentions=[], departments=[replace(best, evidence=1.0)])
    ((name, chance),) = router.judge(doubtful).candidates
    assert (name.person.extension, 0.5 < chance < 0.8) == ("0101", True)


def test_through_a_microphone(tmp_path):
    needs("a sound server")
    (tmp_path / "d.csv").write_text(DIRECTORY)
    spoken = write_wav(tmp_path / "a.wav", np.pad(call("Maggie"), (4000, 0)), 8000)
    command = [*EARMARK, "call", "--microphone", "--json", "--directory", tmp_path / "d.csv"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with sound_server(tmp_path / "pulse") as own:
        env = os.environ | own | {"PULSE_SINK": "tv", "PULSE_SOURCE": "mouth.monitor"}
        mouth = "pactl load-module module-null-sink sink_name=mouth norewinds=1"
        subprocess.run(mouth.split(), env=env, check=True)
        with subprocess.Popen(command, env=env, **pipes) as caller:
            assert b"Who would you like" in caller.stderr.readline()
            time.sleep(3)
            subprocess.run(["paplay", "--device=mouth", spoken], env=env, check=True)
            record = json.loads(caller.stdout.read())
    assert (record["extension"], record["reason"]) == ("0101", "sure")
