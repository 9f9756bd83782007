"""`earmark merge`."""

import argparse
from collections import Counter
from pathlib import Path

from earmark.device.commands import ERROR, OK, AddCommand
from earmark.device.console import say
from earmark.search.handle import LibraryHandle, resolved_folder
from earmark.search.naming import counted
from earmark.search.storage.connection import FILE_NAME


def add_to(add: AddCommand) -> None:
    """Add this module's command to the parser."""
    parser = add("merge", run, "add other libraries' recordings to this one")
    parser.add_argument("others", nargs="+", type=Path, metavar="LIBRARY")
    parser.add_argument(
        "--moved",
        nargs=2,
        type=Path,
        action="append",
        default=[],
        metavar=("THERE", "HERE"),
        help="a folder's path where they were indexed, and on this machine; may repeat",
    )


def run(args: argparse.Namespace) -> int:
    """Copy other libraries into this one. Return the exit status."""
    folders = [resolved_folder(p.parent if p.name == FILE_NAME else p) for p in args.others]
    for folder in folders:
        LibraryHandle(folder, create=False).close()
    moves, status = [(there, here.resolve()) for there, here in args.moved], OK
    with LibraryHandle(args.library) as library:
        for folder in folders:
            counts: Counter[str] = Counter()
            for recording, outcome in library.recordings.merge(folder, moves):
                counts[outcome] += 1
                counts["absent"] += outcome == "added" and not recording.path.exists()
                if outcome == "clash":
                    say(f"earmark: {recording.path}: another recording has that path")
                    status = ERROR
            notes = [f"added {counted(counts['added'], 'recording')}"]
            remarks = {
                "known": "already here",
                "growing": "left out while still being recorded",
                "absent": "without a file at that path here (see --moved)",
            }
            notes += [f"{counts[key]:,} {text}" for key, text in remarks.items() if counts[key]]
            say(f"{folder}: {'; '.join(notes)}")
    return status
