"""`earmark mark`."""

import argparse

from earmark.device.arguments import WHICH, named_place, query_text
from earmark.device.commands import NOT_FOUND, OK, AddCommand
from earmark.device.console import clock_time, print_json, printable, say, time_of_day
from earmark.device.shapes import verdict_json
from earmark.search import EarmarkError
from earmark.search.handle import LibraryHandle
from earmark.search.verdicts.store import Verdict


def add_to(add: AddCommand) -> None:
    """Add this module's command to the parser."""
    parser = add("mark", mark, "say that a hit is right or wrong, or list or undo such verdicts")
    parser.add_argument(
        "action",
        choices=("right", "wrong", "list", "undo"),
        metavar="ACTION",
        help="right, wrong, list or undo",
    )
    parser.add_argument("words", nargs="*", metavar="TERM", help="for undo without --at, ids")
    parser.add_argument("--at", nargs=2, metavar=("RECORDING", "TIME"), help=f"{WHICH}, and a time")
    parser.add_argument("--json", action="store_true", help="with list: one verdict a line")


def _line(verdict: Verdict) -> str:
    where = time_of_day(verdict.said_at), verdict.channel, verdict.recording
    place = f"{clock_time(verdict.start, 1):>9}  {'  '.join(filter(None, where))}"
    return printable(f"{verdict.id}  {verdict.verdict}  {verdict.term}  {place}")


def _list(library: LibraryHandle, args: argparse.Namespace) -> int:
    for each in (verdicts := library.verdicts.all())[::-1]:
        if args.json:
            print_json(verdict_json(each, library.verdicts.recording_of(each)))
        else:
            print(_line(each))
    if not verdicts:
        say("no hit has been marked")
    return OK if verdicts else NOT_FOUND


def mark(args: argparse.Namespace) -> int:
    """Give, list or undo verdicts. Return the exit status."""
    if args.action == "list" and (args.words or args.at):
        raise EarmarkError("list takes only --json")
    if args.action != "list" and (
        args.json or not args.words or not (args.at or args.action == "undo")
    ):
        ids = ", or ids from `earmark mark list`" * (args.action == "undo")
        raise EarmarkError(f"{args.action} takes a TERM and --at RECORDING TIME{ids}")
    with LibraryHandle(args.library, create=False) as library:
        if args.action == "list":
            return _list(library, args)
        term, place = query_text(args.words), args.at and named_place(library, *args.at)
        if args.action != "undo":
            recording, seconds = place
            print(_line(library.verdicts.mark(term, recording, seconds, args.action)))
            return OK
        undone = (
            library.verdicts.undo_at(term, *place) if place else library.verdicts.undo(args.words)
        )
    for each in undone:
        say(f"undone: {_line(each)}")
    if not undone:
        say("that hit has no verdict")
    return OK if undone else NOT_FOUND
