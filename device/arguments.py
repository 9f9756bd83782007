"""Arguments that several commands take: recordings, places in them, and filters."""

import argparse
import re
import shlex
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from earmark.device.console import clock_time, say
from earmark.search import EarmarkError, Filter, Recording
from earmark.search.engine.request import Request
from earmark.search.handle import LibraryHandle
from earmark.search.naming import spelt_as
from earmark.search.query.syntax import Parsed
from earmark.search.query.times import read_moment, read_period, read_seconds
from earmark.search.query.tree import DEFAULT_WITHIN_SECONDS, Tree, typed_in
from earmark.search.tables import TermRow, term_rows
from earmark.search.textfile import MAX_BYTES, decode_text, read_text
from earmark.search.validation import nearest

T = TypeVar("T")
_MISTAKES_SHOWN = 10
WHICH = "its number in `earmark list`, or its path"
_TERM_OPTIONS = {
    "alternatives": ("--or", "another wording"),
    "near": ("--near", "also said nearby"),
    "without": ("--without", "not said nearby"),
}


def seconds_argument(text: str) -> float:
    """Return the seconds in an argument such as 90, 1:30 or 1:02:03.5."""
    try:
        return read_seconds(text)
    except ValueError:
        message = f"{text[:80]!r} is not a time such as 90, 1:30 or 1:02:03.5"
        raise argparse.ArgumentTypeError(message) from None


def _time_argument(read: Callable[[str], T], text: str) -> T:
    try:
        return read(text)
    except ValueError:
        examples = "2026-03-01, '2026-03-01 18:30', 6pm, monday, 'last week' or 3h"
        raise argparse.ArgumentTypeError(
            f"{text[:80]!r} is not a time such as {examples}"
        ) from None


def moment_argument(text: str) -> float:
    """Return the date or the time of day in an argument, as seconds since 1970."""
    return _time_argument(read_moment, text)


def period_argument(text: str) -> tuple[float, float]:
    """Return the start and end of the day or other period in an argument."""
    return _time_argument(read_period, text)


def mistakes_error(mistakes: Sequence[str], outcome: str) -> EarmarkError:
    """Return an error that lists a table's first mistakes, and says what was therefore not done."""
    rest = len(mistakes) - _MISTAKES_SHOWN
    more = [f"and {rest:,} more"] * (rest > 0)
    return EarmarkError("\n".join([*mistakes[:_MISTAKES_SHOWN], *more, outcome]))


def named_recording(library: LibraryHandle, text: str) -> Recording:
    """Return the recording that an argument names, by its id or its path."""
    return library.recordings.named(int(text) if text.isdecimal() and len(text) < 19 else text)


def _seconds_by_the_clock(recording: Recording, time: str) -> float | None:
    """Return where a date or a time of day lies in a recording, or None if it doesn't."""
    if (origin := recording.started_at) is not None:
        for now in None, origin, origin + recording.seconds:
            # Times are printed without their fractions, so its start may be named a little early.
            with suppress(ValueError):
                if -1 < (seconds := read_moment(time, now) - origin) <= recording.seconds:
                    return max(seconds, 0)
    return None


def named_place(library: LibraryHandle, which: str, time: str) -> tuple[Recording, float]:
    """Return the recording and the seconds into it that two arguments name.

    The time is read as a position in the recording if possible, and otherwise as a time of day.
    """
    recording = named_recording(library, which)
    by_the_clock = _seconds_by_the_clock(recording, time)
    try:
        seconds = seconds_argument(time)
    except argparse.ArgumentTypeError as error:
        if by_the_clock is None:
            raise EarmarkError(f"{error}, or a time of day within the recording") from None
        return recording, by_the_clock
    if seconds <= recording.seconds:
        return recording, seconds
    if by_the_clock is not None and ":" in time:
        return recording, by_the_clock
    if not recording.growing:
        raise EarmarkError(f"{recording.path} is only {recording.seconds:.0f} s long")
    return recording, seconds


def add_filter_options(parser: argparse.ArgumentParser, title: str) -> Any:
    """Add the options that `filter_of` reads to a command, and return their group."""
    group = parser.add_argument_group(title)
    group.add_argument("--channel", action="append", metavar="NAME", help="may repeat")
    group.add_argument("--programme", metavar="TITLE", help="any part of it")
    add_date_options(group)
    return group


def add_date_options(group: Any) -> None:
    """Add the options that `dates_of` reads to a command, or to a group of its options."""
    group.add_argument(
        "--date", type=period_argument, metavar="PERIOD", help="a day, or such as 'last week'"
    )
    group.add_argument("--since", type=moment_argument, metavar="TIME")
    group.add_argument("--until", type=moment_argument, metavar="TIME")


def dates_of(args: argparse.Namespace) -> tuple[float | None, float | None]:
    """Return the times from which and up to which the options reach."""
    if args.date is not None and (args.since, args.until) != (None, None):
        raise EarmarkError("give either --date, or --since and --until")
    return args.date or (args.since, args.until)


def filter_of(args: argparse.Namespace) -> Filter:
    """Return the filter that the options make."""
    since, until = dates_of(args)
    return Filter(
        channel=tuple(args.channel or ()), programme=args.programme, since=since, until=until
    )


def search_filter_of(library: LibraryHandle, args: argparse.Namespace) -> Filter:
    """Like `filter_of`, but a channel that the library lacks is an error."""
    return _with_known_channels(library, filter_of(args))


def _with_known_channels(library: LibraryHandle, only: Filter) -> Filter:
    known = library.recordings.channels() if only.channels else []
    for name in only.channels:
        if spelt_as(name, known) is None:
            advice = nearest(name, known) if known else "no recording has one"
            raise EarmarkError(f"the library has no channel {name}; {advice}")
    return only


def add_narrowing_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `request_for` reads to a command."""
    group = add_filter_options(parser, "narrowing the search")
    for name, (option, text) in _TERM_OPTIONS.items():
        group.add_argument(
            option,
            dest=name,
            action="append",
            default=[],
            metavar="TERM",
            help=f"{text}; may repeat",
        )
    group.add_argument(
        "--within",
        type=seconds_argument,
        default=DEFAULT_WITHIN_SECONDS,
        metavar="SECONDS",
        help=f"what counts as nearby; default: {DEFAULT_WITHIN_SECONDS:g}",
    )


def add_format_options(parser: argparse.ArgumentParser, row: str) -> None:
    """Add `--json` and `--csv` to a command that prints one `row` a line."""
    formats = parser.add_mutually_exclusive_group()
    formats.add_argument("--json", action="store_true", help=f"one {row} a line, as JSON")
    formats.add_argument("--csv", action="store_true", help="for a spreadsheet")


def count_argument(most: int) -> Callable[[str], int]:
    """Return what reads a number from 1 to `most`."""

    def count(text: str) -> int:
        if not (text.isdecimal() and len(text) < 12 and 1 <= int(text) <= most):
            raise argparse.ArgumentTypeError(f"must be a number from 1 to {most}")
        return int(text)

    return count


def term_table(name: str, most: int) -> list[TermRow]:
    """Return the rows of the file that `--terms` names, which is standard input for "-"."""
    if name == "-":
        rows = term_rows(decode_text(sys.stdin.buffer.read(MAX_BYTES + 1), "standard input"))
    else:
        rows = term_rows(read_text(Path(name)))
    if not 0 < (count := len({row.term for row in rows})) <= most:
        raise EarmarkError(f"{name} has {count} terms; it needs 1 to {most}")
    return rows


def has_other_terms(args: argparse.Namespace) -> bool:
    """Say whether `--or`, `--near` or `--without` is given."""
    return any(getattr(args, name) for name in _TERM_OPTIONS)


def query_text(words: Sequence[str]) -> str:
    """Join a query's arguments, and put back the quotes that a shell removes from -"New York"."""
    if len(words) == 1:
        return words[0]
    return " ".join(re.sub(r'^(-|[a-z]+:)([^\s"][^"]*\s[^"]*)$', r'\1"\2"', word) for word in words)


def request_for(
    library: LibraryHandle, args: argparse.Namespace, query: "str | Parsed | Tree"
) -> Request:
    """Return the request for a query with the narrowing options, and warn of short terms."""
    others, language = (
        (getattr(args, name) for name in _TERM_OPTIONS),
        getattr(args, "language", None),
    )
    request = library.search.request(query, others, args.within, filter_of(args), language)
    _with_known_channels(library, request.only)
    for term in (each for each in typed_in(request.query) if each.too_short):
        verb = "counted" if "by" in args else "found"
        say(f'"{term.text}" is too short to be {verb} reliably; add a word next to it')
    return request


def any_of(term: str, args: argparse.Namespace) -> str:
    """Return a term and its other wordings in quotes, for a message."""
    return " or ".join(e if '"' in e else f'"{e}"' for e in (term, *args.alternatives))


def say_what_was_found(library: LibraryHandle, request: Request) -> None:
    """After a search found nothing, say which of its words were said, and how to list those."""
    if alone := library.search.found_alone(request):
        query = shlex.quote(" OR ".join(alone))
        verb = "were" if alone[1:] else "was"
        say(f"{', '.join(alone)} {verb} found alone; to list the hits, search for {query}")


def say_why_not_found(library: LibraryHandle, request: Request) -> bool:
    """Like `say_why_empty`, and also say how much of the searched audio has no transcript yet."""
    seconds = library.words.missing_seconds(request.only) if request.words else 0
    lacking = (
        f"{clock_time(seconds)} of what was searched has no words yet, so a mention may have been"
        " missed; the daemon or `earmark transcribe` adds them"
    )
    return say_why_empty(library, request.only, lacking if seconds else "")


def say_why_empty(library: LibraryHandle, only: Filter, otherwise: str = "") -> bool:
    """Say why a filter leaves nothing to search, or else `otherwise`. Return whether it does."""
    if (why := library.search.why_empty(only)) or otherwise:
        say(why.text if why else otherwise)
    return why is not None
