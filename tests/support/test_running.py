import subprocess
import sys

import pytest

from tests.support.running import megabytes


def test_a_megabyte_of_memory_is_a_million_bytes():
    script = "input('>'); held = b'x' * 200_000_000; input('>')"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        sizes = []
        for _ in range(2):
            process.stdout.read(1)
            sizes.append(megabytes(process.pid, "VmData"))
            process.stdin.write(b"\n")
    assert sizes[1] - sizes[0] == pytest.approx(200, abs=2)
