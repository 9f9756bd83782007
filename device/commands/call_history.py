"""`earmark calls`."""

import argparse
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from earmark.device.arguments import add_date_options, dates_of
from earmark.device.commands import NOT_FOUND, OK, AddCommand
from earmark.device.commands.calls import router_of
from earmark.device.console import print_json, printable, say, time_of_day
from earmark.device.settings import load_settings
from earmark.search import EarmarkError, LibraryError
from earmark.search.calls_log import CallsLog
from earmark.search.handle import LibraryHandle, resolved_folder
from earmark.search.naming import counted
from earmark.search.storage.calls import Dates


def add_to(add: AddCommand) -> None:
    """Add this module's command to the parser."""
    parser = add("calls", calls, "show the calls to the attendant, and why some failed")
    parser.add_argument("--failed", action="store_true", help="only those, turn by turn")
    parser.add_argument("--json", action="store_true", help="each call's record, with its turns")
    add_date_options(parser)
    group = parser.add_argument_group("teaching")
    group.add_argument(
        "--teach", nargs=2, metavar=("CALL", "WHO"), help="what that call asked for means WHO"
    )
    group.add_argument("--turn", type=int, metavar="N", help="default: the first with a name")
    group.add_argument("--directory", metavar="FILE", help="default: as in the settings")
    parser.set_defaults(language=None, gate=None)


def turn_lines(record: dict[str, Any]) -> Iterator[str]:
    """Yield a line for each turn of a call, with the answer to its prompt."""
    for number, turn in enumerate(record["turns"], 1):
        if turn["decision"] != "ended":
            people = ", ".join(f"{each['name']} {each['score']:.0%}" for each in turn["candidates"])
            given = [f'"{turn["words"]}"' * bool(turn["words"]), turn["keys"]]
            outcome = " ".join([*filter(None, given), "→", turn["decision"]])
            yield f"{number:>6}  {turn['prompt'] or '…':12} {outcome}" + f" ({people})" * bool(
                people
            )


def _summary_lines(summary: dict[str, Any]) -> Iterator[str]:
    counts = summary["counts"]
    total = sum(counts.values())
    yield (
        f"{counted(total, 'call')}, of which {1 - counts['failed'] / total:.0%} got through:"
        f" {counts['person']:,} to a person, {counts['operator']:,} to the operator on request;"
        f" {counts['failed']:,} failed"
    )
    if names := [f"{each['name']} ({each['calls']})" for each in summary["unlisted"]]:
        yield f"asked for, but not in the directory: {', '.join(names)}"


def _teach(library: LibraryHandle, args: argparse.Namespace) -> int:
    from earmark.device.calls.history import teach_turn

    call, who = args.teach
    if args.failed or args.json or dates_of(args) != (None, None):
        raise EarmarkError("--teach goes only with --turn and --directory")
    if not (call.isdecimal() and len(call) < 19):
        raise EarmarkError("CALL is a call's number in `earmark calls`")
    name = router_of(args, load_settings(args.settings)).named(who)
    heard = teach_turn(library, int(call), args.turn, name)
    say(f'"{heard}" now asks for {name.person.name}; `earmark learnt` lists and undoes this')
    return OK


def calls(args: argparse.Namespace) -> int:
    """Print calls, newest first, or teach from one. Return the exit status."""
    if not args.teach and (args.turn is not None or args.directory):
        raise EarmarkError("--turn and --directory go with --teach")
    has_log = CallsLog(resolved_folder(args.library)).state is not None
    with LibraryHandle(args.library, create=has_log) as library:
        try:
            library.calls.take_in()
        except LibraryError as error:
            say(f"the latest calls are left out: {error}")
        if args.teach:
            return _teach(library, args)
        dates, status = Dates.of(*dates_of(args)), NOT_FOUND
        for record in library.calls.table.newest(dates, failed=args.failed):
            status = OK
            if args.json:
                print_json(record)
                continue
            when = time_of_day(datetime.fromisoformat(record["at"]).timestamp())
            who = f"{record['extension']}  {record['callee'] or 'the operator'}"
            print(printable(f"{record['id']:>4}  {when}  {who}  ({record['reason']})"))
            for line in turn_lines(record) if args.failed else ():
                print(printable(line))
        summary = library.calls.summary(dates)
    for line in _summary_lines(summary) if any(summary["counts"].values()) else ["no calls"]:
        say(line)
    return status
