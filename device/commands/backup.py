"""`earmark backup`."""

import argparse
from pathlib import Path

from earmark.device.console import ERROR, OK, AddCommand, counted, progress_bar, say
from earmark.search import EarmarkError
from earmark.search.internal import InternalLibrary

_DATABASE_SUFFIXES = ".db", ".sqlite", ".sqlite3"


def add_to(add: AddCommand) -> None:
    """Add this module's command to the parser."""
    parser = add("backup", run, "write a consistent copy of the library, even while it records")
    parser.add_argument(
        "path",
        type=Path,
        metavar="PATH",
        help="a folder for everything, or a file such as copy.db for the database alone",
    )
    parser.add_argument("--force", action="store_true", help="replace a file that exists")


def run(args: argparse.Namespace) -> int:
    """Copy the library. Return the exit status."""
    path = args.path.expanduser()
    is_file = path.suffix.lower() in _DATABASE_SUFFIXES and not path.is_dir()
    if is_file and path.exists() and not args.force:
        raise EarmarkError(f"{path} exists; --force replaces it")
    with InternalLibrary(args.library, create=False) as library, progress_bar("backup") as progress:
        archive = library.archive
        copied = archive.back_up_database(path) if is_file else archive.back_up(path, progress)
    for problem in copied.problems:
        say(f"earmark: {problem}; it was not copied")
    extent = "without their audio" if is_file else f"{counted(copied.new_files, 'file')} copied"
    say(f"{path}: {counted(copied.recordings, 'recording')}, {extent}")
    return ERROR if copied.problems else OK
