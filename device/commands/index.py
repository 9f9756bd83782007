"""`earmark index`."""

import argparse
from pathlib import Path

from earmark.device.console import (
    ERROR,
    OK,
    AddCommand,
    clock_time,
    counted,
    moment_argument,
    progress_bar,
    say,
)
from earmark.models.profiles import PROFILES
from earmark.search import AudioError, Indexed, Library
from earmark.search.library import LANGUAGES


def add_listening_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--language", choices=LANGUAGES, default="en", help="default: en")
    parser.add_argument("--gate", choices=PROFILES, default="broadcast", help="default: broadcast")
    parser.add_argument(
        "--track", type=int, metavar="N", help="audio track, from 1; default: the main one"
    )


def add_to(add: AddCommand) -> None:
    parser = add("index", run, "index audio or video files and folders")
    parser.add_argument("paths", nargs="+", type=Path, metavar="PATH")
    add_listening_options(parser)
    parser.add_argument("--channel", metavar="NAME", help="the channel that it was recorded from")
    parser.add_argument("--title", help="the programme's title")
    parser.add_argument("--started", type=moment_argument, metavar="TIME", help="when it began")


def report(path: Path, indexed: Indexed) -> None:
    recording = indexed.recording
    if indexed.outcome == "indexed":
        length, kept = clock_time(recording.seconds), clock_time(recording.kept_seconds)
        say(f"{path}: indexed {length}, of which the gate kept {kept}")
        if recording.damage:
            say(
                f"warning: {path} is damaged, and was indexed as far as it goes: {recording.damage}"
            )
        if not recording.kept_seconds:
            say(f"warning: no speech was heard in {path}; `--gate off` listens to all of it")
    elif indexed.outcome == "copy":
        say(f"{path}: already indexed as {recording.path}")
    else:
        say(f"{path}: already indexed{', and has moved here' * (indexed.outcome == 'moved')}")


def run(args: argparse.Namespace) -> int:
    from earmark.search.indexing import media_files

    problems: list[str] = []

    def complain(problem: str) -> None:
        problems.append(problem)
        say(f"earmark: {problem}")

    files = []
    for path in args.paths:
        found = [path]
        if path.is_dir():
            found = list(media_files(path, lambda e: complain(f"{e.filename}: {e.strerror}")))
        if not found:
            complain(f"{path}: the folder holds no audio or video files")
        files += found
    with Library(args.library) as library:
        for number, path in enumerate(files, 1):
            try:
                with progress_bar(f"{path.name} ({number}/{len(files)})") as progress:
                    indexed = library.index(
                        path,
                        language=args.language,
                        gate=args.gate,
                        track=args.track,
                        channel=args.channel or None,
                        title=args.title or None,
                        started_at=args.started,
                        progress=progress,
                    )
                report(path, indexed)
            except AudioError as error:
                complain(str(error))
    if problems and len(files) > 1:
        say(f"earmark: {counted(len(problems), 'path')} could not be indexed; the rest is done")
    return ERROR if problems else OK
