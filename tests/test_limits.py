"""Input past a limit is refused in plain words, under a cap on memory and on CPU time."""

import subprocess

from earmark.device.demo import BULLETIN
from tests.support.oversized import cases
from tests.support.running import EARMARK

CAPPED = ["prlimit", "--data=300000000", "--cpu=15"]


def test_every_limit(library, tmp_path):
    library.index(BULLETIN, channel="tv")
    wrong = {}
    for name, arguments, message in cases(tmp_path):
        done = subprocess.run([*CAPPED, *EARMARK, *arguments], capture_output=True, text=True)
        if done.returncode != 2 or message not in done.stderr or len(done.stderr) > 2000:
            wrong[name] = done.returncode, done.stderr[-200:]
    assert wrong == {}
    assert library.search("hospital")
