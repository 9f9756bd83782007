"""What the commands share: exit statuses, argument types, messages and progress bars."""

import argparse
import json
import math
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

OK, NOT_FOUND, ERROR = 0, 1, 2


class AddCommand(Protocol):
    def __call__(
        self, name: str, run: Callable[[argparse.Namespace], int], summary: str
    ) -> argparse.ArgumentParser: ...


def printable(text: object) -> str:
    """Keep a file name or a title from moving the cursor or forging a line."""
    return re.sub("[\0-\x08\x0a-\x1f\x7f-\x9f\ud800-\udfff]", "?", str(text))


def say(message: object) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def print_json(value: object) -> None:
    line = json.dumps(value, ensure_ascii=False, default=str)
    try:
        line.encode(sys.stdout.encoding or "ascii")
    except UnicodeEncodeError:
        line = json.dumps(value, default=str)
    print(line)


def clock_time(seconds: float, decimals: int = 0) -> str:
    whole, fraction = divmod(round(seconds * 10**decimals), 10**decimals)
    hours, minutes = divmod(whole // 60, 60)
    text = f"{hours}:{minutes:02}:{whole % 60:02}" if hours else f"{minutes}:{whole % 60:02}"
    return f"{text}.{fraction:0{decimals}}" if decimals else text


def seconds_argument(text: str) -> float:
    if not re.fullmatch(r"([0-9]{1,6}:){0,2}[0-9]{1,9}(\.[0-9]*)?", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 90, 1:30 or 1:02:03.5")
    return math.fsum(float(part) * 60**i for i, part in enumerate(reversed(text.split(":"))))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def short_path(path: Path) -> str:
    try:
        return printable(path.relative_to(Path.cwd()))
    except (ValueError, OSError):
        return printable(path)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float, float | None], None]]:
    """Show a bar once work has gone on for a moment. A log file gets a line now and then."""
    from tqdm import tqdm

    terminal = sys.stderr.isatty()
    with tqdm(
        desc=printable(label)[-40:],
        unit="s",
        delay=0.5 if terminal else 5,
        mininterval=0.2 if terminal else 5,
        maxinterval=math.inf,
        leave=False,
    ) as bar:

        def advance(done_seconds: float, total_seconds: float | None) -> None:
            if total_seconds:
                bar.total = int(max(total_seconds, done_seconds))
                bar.bar_format = "{l_bar}{bar}| {remaining} left"
            bar.update(int(done_seconds) - bar.n)

        yield advance
