"""Arguments that several commands take: recordings, places in them, and filters."""

import argparse
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import chain
from typing import Any

from earmark.device.console import clock_time, moment_argument, say, seconds_argument
from earmark.device.times import read_moment
from earmark.search import EarmarkError, Filter, Recording
from earmark.search.engine.request import DEFAULT_WITHIN_SECONDS, AnyQuery, Request, tree_of
from earmark.search.handle import LibraryHandle
from earmark.search.naming import spelt_as
from earmark.search.validation import nearest

WHICH = "its number in `earmark list`, or its path"
_TERM_OPTIONS = {
    "alternatives": ("--or", "another wording"),
    "near": ("--near", "also said nearby"),
    "without": ("--without", "not said nearby"),
}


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

    The time is one in the recording if it can be, and else by the clock.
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
    group.add_argument("--date", type=moment_argument, metavar="DAY", help="that day only")
    group.add_argument("--since", type=moment_argument, metavar="TIME")
    group.add_argument("--until", type=moment_argument, metavar="TIME")
    return group


def filter_of(args: argparse.Namespace) -> Filter:
    """Return the filter that the options make."""
    since, until = args.since, args.until
    if args.date is not None:
        if since is not None or until is not None:
            raise EarmarkError("give either --date, or --since and --until")
        day = datetime.fromtimestamp(args.date).replace(hour=0, minute=0, second=0, microsecond=0)
        since, until = day.timestamp(), (day + timedelta(days=1)).timestamp()
    return Filter(
        channel=tuple(args.channel or ()), programme=args.programme, since=since, until=until
    )


def search_filter_of(library: LibraryHandle, args: argparse.Namespace) -> Filter:
    """Like `filter_of`, but a channel that the library lacks is an error."""
    only = filter_of(args)
    known = library.recordings.channels() if only.channels else []
    for name in only.channels:
        if spelt_as(name, known) is None:
            advice = nearest(name, known) if known else "no recording has one"
            raise EarmarkError(f"the library has no channel {name}; {advice}")
    return only


def add_narrowing_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `narrowing` reads to a command."""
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


def has_other_terms(args: argparse.Namespace) -> bool:
    """Say whether `--or`, `--near` or `--without` is given."""
    return any(getattr(args, name) for name in _TERM_OPTIONS)


def narrowing(library: LibraryHandle, args: argparse.Namespace) -> Callable[[AnyQuery], Request]:
    """Return what makes a query into a request with the narrowing options."""
    only, language = search_filter_of(library, args), getattr(args, "language", None)
    terms = [library.search.terms(getattr(args, name), language) for name in _TERM_OPTIONS]
    for query in chain(*terms):
        if query.too_short:
            say(f'"{query.text}" is too short to be found reliably; add a word next to it')
    alternatives, near, without = terms
    return lambda query: Request(tree_of(query, alternatives, near, without, args.within), only)


def any_of(term: str, args: argparse.Namespace) -> str:
    """Return a term and its other wordings in quotes, for a message."""
    return " or ".join(f'"{each}"' for each in (term, *args.alternatives))


def say_why_not_found(library: LibraryHandle, only: Filter, *, by_words: bool = True) -> bool:
    """Like `say_why_empty`, for a search. One that goes `by_words` too may have lacked some."""
    seconds = library.words.missing_seconds(only) if by_words else 0
    lacking = (
        f"{clock_time(seconds)} of what was searched has no words yet, so a mention may have been"
        " missed; the daemon or `earmark transcribe` adds them"
    )
    return say_why_empty(library, only, lacking if seconds else "")


def say_why_empty(library: LibraryHandle, only: Filter, otherwise: str = "") -> bool:
    """Say why a filter leaves nothing to search, or else `otherwise`. Return whether it does."""
    if (why := library.search.why_empty(only)) or otherwise:
        say(why.text if why else otherwise)
    return why is not None
