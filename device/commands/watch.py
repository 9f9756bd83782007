"""The watch list's commands."""

import argparse

from earmark.device.console import (
    NOT_FOUND,
    OK,
    AddCommand,
    hit_json,
    hit_line,
    print_json,
    printable,
)
from earmark.search.internal import InternalLibrary


def add_to(add: AddCommand) -> None:
    """Add this module's commands to the parser."""
    parser = add("alerts", alerts, "show the watch list's last 100 hits, newest first")
    parser.add_argument("--json", action="store_true")


def alerts(args: argparse.Namespace) -> int:
    """Print the watch list's latest hits. Return the exit status."""
    with InternalLibrary(args.library, create=False) as library:
        hits = library.watch_list.recent(100)
    for hit in hits:
        if args.json:
            print_json(hit_json(hit))
        else:
            print(f"{printable(hit.query)}  {hit_line(hit)}")
    return OK if hits else NOT_FOUND
