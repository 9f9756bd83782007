"""A real daemon in a process of its own, to measure or to test."""

import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from earmark.device.daemon.control import ask_health
from earmark.dsp.arrays import Floats
from tests.support.media import pcm

EARMARK = [sys.executable, "-m", "earmark.device"]
T = TypeVar("T")


def needs(what: str) -> None:
    """Under `make check`, skip the test that is running."""
    if os.environ.get("TEST_QUICK"):
        import pytest

        pytest.skip(f"it needs {what}")


def until(condition: Callable[[], T], seconds: float = 60) -> T:
    """Wait for a true value, and return it."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return value


def megabytes(pid: int | str, field: str = "VmHWM") -> float:
    """Return one of a process's sizes, by default its peak. The kernel's "kB" are 1,024 bytes."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.split(f"\n{field}:")[1].split()[0]) * 1024 / 1e6


def manual_blocks(page: str, language: str) -> list[str]:
    """Return the code blocks of one language on a page of the manual, to follow them as written."""
    text = (Path(__file__).parents[2] / f"docs/{page}.md").read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


class Running:
    def __init__(self, process: "subprocess.Popen[bytes]", log: Path, folder: Path) -> None:
        self.process, self._log, self.folder = process, log, folder

    @property
    def log(self) -> str:
        return self._log.read_text()

    @property
    def health(self) -> dict[str, Any] | None:
        return ask_health(self.folder)

    def feed(self, data: bytes | Floats) -> None:
        self.process.stdin.write(data if isinstance(data, bytes) else pcm(data))
        self.process.stdin.flush()

    def end(self, how: int | None = signal.SIGTERM) -> int:
        if how:
            self.process.send_signal(how)
        else:
            self.process.stdin.close()
        return self.process.wait(60)


@contextmanager
def daemon(
    work: Path,
    *arguments: object,
    settings: str = "",
    folder: Path | None = None,
    env: dict[str, str] | None = None,
    command: Sequence[str] = EARMARK,
) -> Iterator[Running]:
    """Run `earmark run` with its settings and its log in `work`, and kill it at the end."""
    needs("a daemon")
    folder = folder or work / "library"
    settings += "" if "[words]" in settings else "\n[words]\nenabled = false\n"
    (work / "settings.toml").write_text(settings)
    port = () if "--port" in arguments else ("--port", 0)
    options = ["--library", folder, "--settings", work / "settings.toml", *port, *arguments]
    with (work / "log").open("w") as log:
        process = subprocess.Popen(
            [*command, "run", *map(str, options)],
            stdin=subprocess.PIPE,
            stderr=log,
            env=os.environ | (env or {}),
        )
    running = Running(process, work / "log", folder)
    try:
        until(lambda: running.health or process.poll() is not None)
        yield running
    finally:
        process.kill()
        process.wait()
        with suppress(BrokenPipeError):
            process.stdin.close()
        print(running.log, file=sys.stderr)
    assert "Traceback" not in running.log
