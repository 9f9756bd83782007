"""EAGI through real pipes, with the test in Asterisk's place."""

import fcntl
import os
import queue
import re
import signal
import sqlite3
import subprocess
import threading
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest

from tests.calls import DIRECTORY, ECHO, call, logged
from tests.support.media import pcm
from tests.support.running import EARMARK, until


def is_left_running(tmp_path):
    """Say whether any process was started with a path in the test's folder."""
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):
            if f"{tmp_path}/".encode() in path.read_bytes():
                return True
    return False


@contextmanager
def eagi(tmp_path, settings=""):
    (tmp_path / "d.csv").write_text(DIRECTORY)
    (tmp_path / "s").write_text(f'[calls]\noperator = "99"\n{settings}')
    reading, writing = os.pipe()
    command = [*EARMARK, "eagi", "--directory", tmp_path / "d.csv", "--settings", tmp_path / "s"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    shell = ["bash", "-c", f'exec "$@" 3<&{reading}', "-", *command]
    env = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        shell, pass_fds=[reading], text=True, bufsize=1, env=env, **pipes
    ) as process:
        os.close(reading)
        with os.fdopen(writing, "wb", 0) as process.audio:
            process.stdin.write("agi_request: earmark\nagi_uniqueid: 1.2\nagi_enhanced: 1.0\n\n")
            try:
                yield process
                assert process.wait(30) in (0, 2)
            finally:
                process.kill()
        assert "Traceback" not in process.stderr.read()
    until(lambda: not is_left_running(tmp_path))


def converse(process, *answers):
    """Answer each prompt or wait with a sentence, a key or nothing. Returns the commands.

    As in Asterisk, a wait for a key goes on until the next command interrupts it.
    """
    commands, answers, is_waiting, has_spoken = [], iter(answers), False, False

    def speak(audio):
        with suppress(BrokenPipeError, ValueError):
            for start in range(0, len(audio), 333):
                process.audio.write(audio[start : start + 333])

    for command in process.stdout:
        commands.append(command.strip())
        process.stdin.write("200 result=1\n" * is_waiting)
        is_prompt, is_waiting = command.startswith("STREAM"), command.startswith("WAIT")
        answer = next(answers, "") if is_prompt or (is_waiting and not has_spoken) else ""
        if is_prompt:
            assert Path(command.split('"')[1] + ".sln").stat().st_size > 8000
            has_spoken = len(answer) > 1
        if len(answer) == 1 or not is_waiting:
            code, is_waiting = ord(answer) if len(answer) == 1 else 0, False
            process.stdin.write(f"200 result={code}{' endpos=1' * is_prompt}\n")
        if len(answer) > 1:
            audio = bytes(8 * 16_000) if answer == "silence" else pcm(call(answer))
            threading.Thread(target=speak, args=[audio], daemon=True).start()
    return commands


@pytest.mark.parametrize(
    ("answers", "extensions"),
    [
        (["from the bank"], ["0101"]),
        (["Christopher", "", "2"], ["104", "105"]),
        (["9", "4", "4", "#", "1"], ["103"]),
        (["Maggie", "0"], ["99"]),
        (["silence", "silence"], ["99"]),
    ],
)
def test_eagi(tmp_path, answers, extensions):
    with eagi(tmp_path) as process:
        commands = converse(process, *answers)
    assert commands[0] == 'SET VARIABLE EARMARK_EXTENSION "99"'
    assert commands[-1] in [f'SET VARIABLE EARMARK_EXTENSION "{e}"' for e in extensions]
    assert logged(tmp_path)[0]["extension"] in extensions
    with closing(sqlite3.connect(tmp_path / "library/earmark.db")) as database:
        assert database.execute("SELECT count(*) FROM calls").fetchone() == (1,)


@pytest.mark.parametrize("replies", [1, 3])
@pytest.mark.parametrize("ending", ["sighup", "close", "HANGUP\n", "200 result=-1\n", "\0what\n"])
def test_eagi_hang_ups_and_garbage(tmp_path, replies, ending):
    with eagi(tmp_path) as process:
        for _ in range(replies):
            process.stdout.readline()
            process.stdin.write("200 result=0\n")
        time.sleep(0.05)
        if ending == "sighup":
            process.send_signal(signal.SIGHUP)
        elif ending != "close":
            process.stdin.write(ending)
        process.stdin.close()
        later = process.stdout.read()
    assert set(re.findall('EXTENSION "(.*)"', later)) <= {"99"}


def test_eagi_past_the_limit(tmp_path):
    with eagi(tmp_path, "most_calls = 1") as first:
        first.stdout.readline()
        first.stdin.write("200 result=1\n")
        first.stdout.readline()
        with eagi(tmp_path, "most_calls = 1") as second:
            assert converse(second) == ['SET VARIABLE EARMARK_EXTENSION "99"']
        first.stdin.close()
    assert logged(tmp_path)[0]["reason"] == "too many calls"


def test_eagi_drains_the_echo_and_lets_a_caller_interrupt(tmp_path):
    """Audio goes in real time, during prompts too, through a pipe that holds one second."""
    playing = saying = np.zeros(0)
    echo, prompts, running, cut_short = np.zeros(800), 0, None, []
    with eagi(tmp_path) as process:
        fcntl.fcntl(process.audio, fcntl.F_SETPIPE_SZ, 16_384)
        os.set_blocking(process.audio.fileno(), False)
        commands, last = queue.SimpleQueue(), ""
        threading.Thread(target=lambda: list(map(commands.put, process.stdout))).start()
        while prompts == 0 or not last.startswith("SET"):
            time.sleep(0.02)
            if not commands.empty():
                last = commands.get()
                process.stdin.write("200 result=1\n" * (running == "WAIT"))
                cut_short += [prompts] * bool(len(playing))
                running, playing = last.split()[0], np.zeros(0)
                if running == "STREAM":
                    playing = np.fromfile(last.split('"')[1] + ".sln", "<i2") / 32768
                    prompts += 1
                    # The caller lets the greeting end, and talks over the offer that follows.
                    quiet = len(playing) + 8000 if prompts == 1 else 4000
                    said = {1: "Christopher", 2: "Number two"}.get(prompts)
                    saying = np.pad(call(said), (quiet, 0)) if said else saying
                elif running != "WAIT":
                    process.stdin.write("200 result=0\n")
            elif running == "STREAM" and not len(playing):
                process.stdin.write("200 result=0 endpos=1\n")
                running = None
            if prompts and not last.startswith("SET"):
                echo = np.append(echo, ECHO * np.pad(playing[:160], (0, 160))[:160])
                sound = echo[:160] + np.pad(saying[:160], (0, 160))[:160]
                assert process.audio.write(pcm(sound)) == 320, "the pipe is full"
                playing, saying, echo = playing[160:], saying[160:], echo[160:]
    (entry,) = logged(tmp_path)
    assert (prompts, cut_short, entry["reason"]) == (3, [2], "chosen")
    assert entry["extension"] == entry["candidates"][1]["extension"]
