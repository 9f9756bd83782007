"""`earmark remove`."""

import argparse
import math
import sys
from collections import Counter

from earmark.device.arguments import (
    WHICH,
    add_filter_options,
    filter_of,
    named_recording,
    say_why_empty,
)
from earmark.device.commands import NOT_FOUND, OK, AddCommand
from earmark.device.commands.recordings import names_a_time
from earmark.device.console import clock_time, printable, say
from earmark.search import EarmarkError, Recording
from earmark.search.handle import LibraryHandle
from earmark.search.naming import counted


def add_to(add: AddCommand) -> None:
    """Add this module's command to the parser."""
    parser = add("remove", remove, "forget recordings; only Earmark's own files are deleted")
    parser.add_argument("recordings", nargs="+", metavar="RECORDING", help=WHICH).required = False
    parser.add_argument("--force", action="store_true", help="remove pinned ones too")
    parser.add_argument("--yes", action="store_true", help="don't ask about a channel or dates")
    add_filter_options(parser, "a channel or dates, instead of recordings")


def _can_ask() -> bool:
    return bool(sys.stdin and sys.stdin.isatty() and sys.stderr.isatty())


def _is_agreed(question: str) -> bool:
    print(printable(f"{question} [y/N] "), end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def _remove_named(library: LibraryHandle, args: argparse.Namespace) -> int:
    named = dict.fromkeys(named_recording(library, text) for text in args.recordings)
    pinned = [] if args.force else list(filter(library.archive.is_kept, named))
    if pinned and not _can_ask():
        lines = [f"{recording.path} is pinned" for recording in pinned]
        raise EarmarkError("\n".join([*lines, "nothing was removed; --force removes all"]))
    for recording in named:
        question = f"{recording.path} is pinned. Remove it all the same?"
        if recording in pinned and not _is_agreed(question):
            say(f"{recording.path}: kept")
            continue
        library.recordings.remove(recording.id)
        fate = "deleted" if library.archive.owns(recording) else "forgotten; the file stays"
        say(f"{recording.path}: {fate}")
    return OK


def _remove_between(library: LibraryHandle, args: argparse.Namespace) -> int:
    only, archive = filter_of(args), library.archive
    since, until = only.since or -math.inf, only.until or math.inf

    def why_it_stays(recording: Recording) -> str | None:
        start = recording.started_at or 0
        if recording.growing:
            return "still being recorded"
        if not (recording.day_only or since <= start <= until - recording.seconds):
            return "partly outside those dates"
        return "pinned" if not args.force and archive.is_kept(recording) else None

    found = {each: why_it_stays(each) for each in library.timeline.recordings_in(only)}
    for reason, count in Counter(filter(None, found.values())).items():
        say(f"left as {reason}: {counted(count, 'recording')}")
    if not (going := [each for each, reason in found.items() if not reason]):
        say_why_empty(library, only, otherwise="there is nothing to remove")
        return NOT_FOUND
    size, seconds = archive.bytes_of(going), sum(each.seconds for each in going)
    freed = f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"
    say(
        f"this removes {counted(len(going), 'recording')}, "
        f"{clock_time(seconds)} in all, and frees {freed}"
    )
    if others := sum(not archive.owns(each) for each in going):
        say(f"files that are not Earmark's own are only forgotten: {others:,}")
    if not args.yes and not _can_ask():
        raise EarmarkError("nothing was removed; --yes goes ahead")
    if not (args.yes or _is_agreed("Remove them?")):
        say("nothing was removed")
        return NOT_FOUND
    # Retention may have taken some while the question stood.
    for recording in filter(None, (library.recordings.get(each.id) for each in going)):
        if not why_it_stays(recording):
            library.recordings.remove(recording.id)
    say("removed")
    return OK


def remove(args: argparse.Namespace) -> int:
    """Forget the named recordings, or those of a channel or some dates. Return the exit status."""
    if args.programme or bool(args.recordings) == bool(args.channel or names_a_time(args)):
        raise EarmarkError(
            "give either RECORDINGs, or any of --channel, --date, --since and --until"
        )
    with LibraryHandle(args.library, create=False) as library:
        return (_remove_named if args.recordings else _remove_between)(library, args)
