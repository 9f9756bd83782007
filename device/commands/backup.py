"""`earmark backup` and `earmark restore`."""

import argparse
import time
from pathlib import Path

from earmark.device.commands import ERROR, OK, AddCommand
from earmark.device.console import progress_bar, say
from earmark.device.settings import Archive, load_settings
from earmark.search import EarmarkError
from earmark.search.handle import LibraryHandle, resolved_folder
from earmark.search.naming import counted

_DATABASE_SUFFIXES = ".db", ".sqlite", ".sqlite3"


def add_to(add: AddCommand) -> None:
    """Add this module's commands to the parser."""
    parser = add("backup", back_up, "write a consistent copy of the library, even while it records")
    parser.add_argument(
        "path",
        type=Path,
        metavar="PATH",
        help="a folder for everything, or a file such as copy.db for the database alone",
    )
    parser.add_argument(
        "--force",
        action="store_true",
        help="replace this library's earlier .db file; write where no disk is mounted",
    )

    parser = add("restore", restore, "add what a backup holds to the library; nothing is removed")
    parser.add_argument("path", type=Path, metavar="PATH", help="the backup's folder, or its file")


def _limits(args: argparse.Namespace) -> Archive:
    """A mistake in the settings must not stand in the way of a backup or a restore."""
    try:
        return load_settings(args.settings).archive
    except EarmarkError as error:
        say(f"warning: {str(error).splitlines()[0]}; the archive's default limits are assumed")
    return Archive()


def _report(problems: list[str], warnings: list[str]) -> int:
    for warning in warnings:
        say(f"warning: {warning}")
    for problem in problems:
        say(f"earmark: {problem}")
    return ERROR if problems else OK


def back_up(args: argparse.Namespace) -> int:
    """Copy the library. Return the exit status."""
    from earmark.search.archive.backups.target import DiskRules

    path = args.path.expanduser()
    is_file = path.suffix.lower() in _DATABASE_SUFFIXES and not path.is_dir()
    if is_file and path.exists() and not args.force:
        raise EarmarkError(f"{path} exists; --force replaces it")
    rules = DiskRules(_limits(args).least_free_gb, is_meant=args.force)
    with LibraryHandle(args.library, create=False) as library, progress_bar("backup") as progress:
        if is_file:
            copied = library.archive.back_up_database(path, rules)
        else:
            copied = library.archive.back_up(path, progress, rules)
    status = _report(copied.problems, copied.warnings)
    extent = "without their audio" if is_file else f"{counted(copied.new_files, 'file')} copied"
    say(f"{path}: {counted(copied.recordings, 'recording')}, {extent}")
    return status


def restore(args: argparse.Namespace) -> int:
    """Add a backup to the library. Return the exit status."""
    from earmark.device.daemon.control import daemon_pid, only_daemon
    from earmark.search.archive.backups.restore import make_folder_for
    from earmark.search.archive.ruin import ruin_in, set_aside

    path, folder, limits = args.path.expanduser(), resolved_folder(args.library), _limits(args)
    if daemon_pid(folder):
        raise EarmarkError("stop the daemon first, as with `sudo systemctl stop earmark`")
    make_folder_for(path, folder)
    with only_daemon(folder):
        if ruin := ruin_in(folder):
            say(f"{ruin}; it is now {set_aside(folder).name}")
        with LibraryHandle(folder) as library, progress_bar("restore") as progress:
            done = library.archive.restore(path, progress, limits.least_free_gb)
            oldest = library.archive.oldest_unpinned_date()
            lacking = sum(not each.path.exists() for each in library.recordings.all())
    if limits.keep_days and oldest and oldest < time.time() - limits.keep_days * 86_400:
        done.warnings.append(
            f"the daemon will delete the pieces older than {limits.keep_days:g} days; "
            "to keep any, pin them or raise archive.keep_days first"
        )
    if lacking:
        done.warnings.append(
            f"{counted(lacking, 'recording')} can be searched, but the audio is missing"
        )
    status = _report(done.problems, done.warnings)
    added, copied = counted(done.recordings, "recording"), counted(done.pieces, "piece")
    say(f"{path}: added {added}, and copied {copied}")
    if done.to_index:
        say(f"{counted(done.to_index, 'piece')} will be searchable once the daemon has run")
    return status
