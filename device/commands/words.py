"""The words tier's commands: `transcribe`, `chapters`, `export` and `relevance`."""

import argparse
import os
import sys
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from earmark.device.arguments import WHICH, named_recording
from earmark.device.child import give_way
from earmark.device.commands import ERROR, NOT_FOUND, OK, AddCommand
from earmark.device.console import clock_time, print_json, printable, progress_bar, say, short_path
from earmark.device.settings import Settings, load_settings
from earmark.search import AudioError, EarmarkError
from earmark.search.export.subtitles import FORMATS, exported
from earmark.search.handle import LibraryHandle
from earmark.search.types import LANGUAGES


def add_to(add: AddCommand) -> None:
    """Add this module's commands to the parser."""
    parser = add(
        "transcribe", transcribe, "add words and chapters to the recordings that lack them"
    )
    parser.add_argument("recordings", nargs="*", metavar="RECORDING", help="default: all")
    parser.add_argument("--model", help="tiny, base, small or a folder; default: base")
    parser.add_argument("--again", action="store_true", help="replace the words that are there")
    parser.add_argument(
        "--rescore",
        action=argparse.BooleanOptionalAction,
        help="respell known names, and choose by topic",
    )
    parser.add_argument(
        "--over-captions", action="store_true", help="also transcribe what captions cover"
    )
    parser.add_argument(
        "--idle", action="store_true", help="use one core, and only when it is free"
    )

    parser = add("chapters", chapters, "list the stories in recordings")
    parser.add_argument("recordings", nargs="*", metavar="RECORDING", help="default: all")
    parser.add_argument("--json", action="store_true")

    parser = add("export", export, "write a recording's subtitles, transcript or chapters")
    parser.add_argument("recording", metavar="RECORDING", help=WHICH)
    parser.add_argument("--format", choices=FORMATS, help="default: by the file's name, else srt")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="default: standard output"
    )
    parser.add_argument("--force", action="store_true", help="replace a file that is there")

    parser = add("relevance", relevance, "build this library's own table of related words")
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE", help="text or JSON lines")
    parser.add_argument("--transcripts", action="store_true", help="also use the library's words")
    parser.add_argument("--language", choices=LANGUAGES, help="default: as in the settings")


def transcribe_each(
    library: LibraryHandle,
    numbers: Sequence[int],
    settings: Settings,
    complaint: str = "earmark:",
    *,
    again: bool = False,
    is_idle: bool = False,
) -> tuple[int, int]:
    """Add words to recordings, with progress. Return how many got them, and how many failed."""
    words = settings.words
    transcriber = library.words.transcriber(
        words.model,
        names=[name for watch in settings.watch for name in watch.names],
        rescore=words.rescore,
        over_captions=words.over_captions,
        threads=1 if is_idle else min(len(os.sched_getaffinity(0)), 4),
    )
    done = failed = 0
    for count, number in enumerate(numbers, 1):
        if recording := library.recordings.get(number):
            try:
                with progress_bar(f"{recording.path.name} ({count}/{len(numbers)})") as progress:
                    if transcriber.transcribe(
                        recording, again=again, progress=None if is_idle else progress
                    ):
                        say(f"{short_path(recording.path)}: {library.words.summary(recording)}")
                        done += 1
            except AudioError as error:
                say(f"{complaint} {error}")
                failed += 1
    return done, failed


def transcribe(args: argparse.Namespace) -> int:
    """Add words to the named recordings, or all that lack them. Return the exit status."""
    if args.idle:
        give_way(19, is_idle=True)
    words = (settings := load_settings(args.settings)).words
    words = replace(
        words,
        model=args.model or words.model,
        rescore=words.rescore if args.rescore is None else args.rescore,
        over_captions=args.over_captions or words.over_captions,
    )
    with LibraryHandle(args.library, create=False) as library:
        chosen = [named_recording(library, text).id for text in args.recordings]
        if not chosen and args.again:
            chosen = [recording.id for recording in library.recordings.all()]
        chosen = chosen or library.words.pending(with_failed=not args.idle)
        done, failed = transcribe_each(
            library, chosen, replace(settings, words=words), again=args.again, is_idle=args.idle
        )
    if not (done or failed):
        say("no finished recording lacks words; --again replaces them")
    return ERROR if failed else OK


def chapters(args: argparse.Namespace) -> int:
    """Print recordings' chapters. Return the exit status."""
    status = NOT_FOUND
    with LibraryHandle(args.library, create=False) as library:
        chosen = [named_recording(library, text) for text in args.recordings]
        for recording in chosen or library.recordings.all():
            for index, chapter in enumerate(library.timeline.chapters(recording)):
                status = OK
                if args.json:
                    where = {"recording": str(recording.path), "recording_id": recording.id}
                    print_json(where | asdict(chapter))
                    continue
                if not index:
                    print(short_path(recording.path))
                mark = " (continued)" * chapter.continues
                print(printable(f"{clock_time(chapter.start):>9}  {chapter.title}{mark}"))
    if status == NOT_FOUND:
        say("there are no chapters; `earmark transcribe` finds them wherever there is speech")
    return status


def export(args: argparse.Namespace) -> int:
    """Write a recording's subtitles, text or chapters. Return the exit status."""
    ending = args.output.suffix.lower()[1:] if args.output else "srt"
    if (form := args.format or ending) not in FORMATS:
        raise EarmarkError(f"give {args.output} a --format: {', '.join(FORMATS)}")
    if args.output and args.output.exists() and not args.force:
        raise EarmarkError(f"{args.output} exists; --force replaces it")
    with LibraryHandle(args.library, create=False) as library:
        recording = named_recording(library, args.recording)
        if args.output and library.recordings.get(args.output):
            raise EarmarkError(f"{args.output} is a recording in the library; choose another name")
        has_own = form.startswith("chapters") and library.words.has_own_chapters(recording)
        if not (has_own or library.words.is_transcribed(recording)):
            raise EarmarkError(
                f"{recording.path} has no whole transcript; run `earmark transcribe`"
            )
        parts = library.words.transcript(recording), library.timeline.chapters(recording)
    data = exported(form, *parts, recording.seconds).encode(errors="replace")
    (args.output.write_bytes if args.output else sys.stdout.buffer.write)(data)
    if not (parts[0] or has_own):
        say(f"no speech was heard in {recording.path}")
    return OK if parts[0] or has_own else NOT_FOUND


def relevance(args: argparse.Namespace) -> int:
    """Build the library's own relevance table. Return the exit status."""
    if not (args.files or args.transcripts):
        raise EarmarkError("name some text files, or give --transcripts")
    language = args.language or load_settings(args.settings).language
    with LibraryHandle(args.library) as library:
        path, size = library.words.learn_relevance(
            args.files, language, transcripts=args.transcripts
        )
    say(f"wrote {path}: {size}")
    return OK
