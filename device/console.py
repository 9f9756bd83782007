"""What the commands share at the terminal: lines of text and progress bars.

It must not import NumPy, since `cli.main` has to limit BLAS's threads first.
"""

import json
import math
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from earmark.dsp.errors import EarmarkError

if TYPE_CHECKING:
    from earmark.search import Hit
    from earmark.search.export.explain import Explanation

_NOTABLE_NATS = 1.0


def printable(text: object) -> str:
    """Keep a file name or a title from moving the cursor or forging a line."""
    return re.sub("[\0-\x08\x0a-\x1f\x7f-\x9f\ud800-\udfff]", "?", str(text))


def say(message: object) -> None:
    """Print a message for the user on stderr."""
    print(printable(message), file=sys.stderr, flush=True)


def print_json(value: object) -> None:
    """Print a value as one line of JSON, escaped if the terminal can't show it."""
    line = json.dumps(value, ensure_ascii=False, default=str)
    try:
        line.encode(sys.stdout.encoding or "ascii")
    except UnicodeEncodeError:
        line = json.dumps(value, default=str)
    print(line)


def print_bytes(blocks: Iterable[bytes]) -> None:
    """Write to stdout exactly these bytes, whatever the terminal's encoding."""
    sys.stdout.flush()
    sys.stdout.buffer.writelines(blocks)
    sys.stdout.buffer.flush()


def clock_time(seconds: float, decimals: int = 0) -> str:
    """Return a length of time as 1:30 or 1:02:03."""
    whole, fraction = divmod(round(seconds * 10**decimals), 10**decimals)
    hours, minutes = divmod(whole // 60, 60)
    text = f"{hours}:{minutes:02}:{whole % 60:02}" if hours else f"{minutes}:{whole % 60:02}"
    return f"{text}.{fraction:0{decimals}}" if decimals else text


def time_of_day(moment: float | None, day_only: bool = False) -> str:
    """Return seconds since 1970 as a local date and time for people, or "" for None."""
    form = "%a %Y-%m-%d" if day_only else "%a %Y-%m-%d %H:%M:%S"
    return "" if moment is None else datetime.fromtimestamp(moment).strftime(form)


def hit_line(hit: "Hit") -> str:
    """Return a hit as one line of text."""
    when = time_of_day(hit.said_at, hit.day_only)
    about = [when, hit.channel, hit.programme, short_path(hit.recording)]
    about.append(None if hit.confident else "(doubtful)")
    about.append(hit.verdict and f"(marked {hit.verdict})")
    lacking = f"; without {', '.join(hit.missing)}" if hit.missing else ""
    about.append(f"(not the phrase: {' … '.join(hit.found)}{lacking})" if hit.loose else None)
    about.append(f"(aired {hit.airings:,} times)" if (hit.airings or 0) > 1 else None)
    return printable(
        f"{hit.score:4.0%}  {clock_time(hit.start, 1):>9}  {'  '.join(filter(None, about))}"
    )


def snippet_line(hit: "Hit") -> str | None:
    """The term is in bold on a terminal, and in brackets elsewhere."""
    if not (hit.snippet and hit.marked):
        return None
    bold = (
        sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    )
    text, source = printable(hit.snippet), "  (captions)" * (hit.words_from == "captions")
    opening, closing = ("\x1b[1m", "\x1b[0m") if bold else "[]"
    for start, end in reversed(hit.marks or [hit.marked]):
        text = f"{text[:start]}{opening}{text[start:end]}{closing}{text[end:]}"
    return f"{'':17}{text}{source}"


def explanation_lines(found: "Explanation") -> Iterator[str]:
    """Yield an explanation as a small table, a line at a time."""
    columns = [
        (
            step.asked or "-",
            step.heard or "-",
            "/".join(step.others) if step.cost >= _NOTABLE_NATS else "",
            f"{step.cost:.1f}" if step.cost >= _NOTABLE_NATS else "",
        )
        for step in found.steps
    ]
    for row, label in enumerate(("asked", "heard", "or", "cost")):
        cells = " ".join(column[row].ljust(max(map(len, column))) for column in columns)
        if cells.strip():
            yield f"      {label:7}{cells}".rstrip()
    yield f"      {'around':7}{found.around}"
    if found.words:
        yield printable(f"      {'words':7}{found.words}")


def plot_module() -> ModuleType:
    """Return the module that draws for `--plot`. Raises `EarmarkError` without its extra."""
    try:
        return import_module("earmark.device.commands.plot")
    except ImportError:
        raise EarmarkError(
            "--plot needs the `plot` extra: run `pip install '.[plot]'` in Earmark's folder"
        ) from None


def short_path(path: Path) -> str:
    """Return a path as printable text, relative if it lies below the working folder."""
    try:
        return printable(path.relative_to(Path.cwd()))
    except (ValueError, OSError):
        return printable(path)


@contextmanager
def progress_bar(label: str, unit: str = "s") -> Iterator[Callable[[float, float | None], None]]:
    """Show a bar once work has gone on for a moment. A log file gets a line now and then."""
    from tqdm import tqdm

    terminal = sys.stderr.isatty()
    with tqdm(
        desc=printable(label)[-40:],
        unit=unit,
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
