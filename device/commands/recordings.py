"""Looking after the library: `list`, `remove`, `pin`, `reindex` and `guide`."""

import argparse
import sys

from earmark.device.commands.index import Job, add_jobs_option, report_captions, run_jobs
from earmark.device.console import (
    ERROR,
    NOT_FOUND,
    OK,
    AddCommand,
    clock_time,
    counted,
    print_json,
    printable,
    recording_json,
    say,
    seconds_argument,
    short_path,
    time_of_day,
)
from earmark.device.settings import load_settings
from earmark.models.acoustic.phone_model import model_name
from earmark.models.acoustic.profiles import PROFILES
from earmark.search import AudioError, EarmarkError, Library, Recording
from earmark.search.internal import InternalLibrary

WHICH = "its number in `earmark list`, or its path"


def add_to(add: AddCommand) -> None:
    """Add this module's commands to the parser."""
    parser = add("list", list_recordings, "list the recordings, oldest first")
    parser.add_argument("--channel", metavar="NAME")
    parser.add_argument("--json", action="store_true")

    parser = add("remove", remove, "forget recordings; only Earmark's own pieces are deleted")
    parser.add_argument("recordings", nargs="+", metavar="RECORDING", help=WHICH)
    parser.add_argument("--force", action="store_true", help="don't ask about pinned ones")

    parser = add("pin", pin, "keep pieces of the archive from being deleted to make room")
    parser.add_argument("recordings", nargs="+", metavar="RECORDING", help=WHICH)
    parser.add_argument("--off", action="store_true", help="unpin them")

    parser = add("reindex", reindex, "index again what an older model or another gate indexed")
    parser.add_argument("recordings", nargs="*", metavar="RECORDING", help="these, in any case")
    parser.add_argument("--gate", choices=PROFILES, help="default: each keeps its own")
    add_jobs_option(parser)

    parser = add("guide", guide, "load programme titles from an XMLTV guide")
    parser.add_argument("source", nargs="?", metavar="FILE|URL", help="default: as in the settings")


def named_recording(library: Library, text: str) -> Recording:
    """Return the recording that an argument names, by its id or its path."""
    return library.recording(int(text) if text.isdecimal() and len(text) < 19 else text)


def named_place(library: Library, which: str, time: str) -> tuple[Recording, float]:
    """Return the recording and the seconds into it that two arguments name."""
    recording = named_recording(library, which)
    try:
        seconds = seconds_argument(time)
    except argparse.ArgumentTypeError as error:
        raise EarmarkError(str(error)) from None
    if seconds > recording.seconds and not recording.growing:
        raise EarmarkError(f"{recording.path} is only {recording.seconds:.0f} s long")
    return recording, seconds


def list_recordings(args: argparse.Namespace) -> int:
    """Print the recordings. Return the exit status."""
    with Library(args.library, create=False) as library:
        recordings = library.recordings()
    if args.channel:
        recordings = [
            r for r in recordings if (r.channel or "").casefold() == args.channel.casefold()
        ]
    for r in recordings:
        if args.json:
            print_json(recording_json(r))
            continue
        marks = {"pinned": r.pinned, "growing": r.growing, "damaged": r.damage}
        marks["file is gone"] = not r.path.exists()
        about = [time_of_day(r.started_at), r.channel, r.title, short_path(r.path)]
        about += [f"({mark})" for mark, applies in marks.items() if applies]
        print(printable(f"{r.id:5}  {clock_time(r.seconds):>8}  {'  '.join(filter(None, about))}"))
    return OK if recordings else NOT_FOUND


def _may_remove_pinned(recording: Recording) -> bool:
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        say(f"warning: {recording.path} is pinned, and is removed all the same")
        return True
    question = f"{recording.path} is pinned. Remove it all the same? [y/N] "
    print(printable(question), end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def remove(args: argparse.Namespace) -> int:
    """Forget the named recordings. Return the exit status."""
    with Library(args.library, create=False) as library:
        for recording in dict.fromkeys(named_recording(library, text) for text in args.recordings):
            if recording.pinned and not args.force and not _may_remove_pinned(recording):
                say(f"{recording.path}: kept")
                continue
            library.remove(recording.id)
            fate = "deleted" if recording.archived else "forgotten; the file stays"
            say(f"{recording.path}: {fate}")
    return OK


def pin(args: argparse.Namespace) -> int:
    """Pin or unpin the named recordings. Return the exit status."""
    with Library(args.library, create=False) as library:
        for recording in [named_recording(library, text) for text in args.recordings]:
            library.pin(recording.id, not args.off)
            say(f"{recording.path}: {'unpinned' if args.off else 'pinned'}")
    return OK


def reindex(args: argparse.Namespace) -> int:
    """Index the named or the outdated recordings again. Return the exit status."""
    model = model_name()
    with Library(args.library, create=False) as library:
        named = [*map(str, args.after_jobs), *args.recordings]
        chosen = [named_recording(library, text) for text in named] or [
            r for r in library.recordings() if r.model != model or r.gate != (args.gate or r.gate)
        ]
        chosen = [recording for recording in chosen if not recording.growing]
        say(f"{counted(len(chosen), 'recording')} to index again")
    jobs = []
    for old in chosen:
        options = {
            "language": old.language,
            "gate": args.gate or old.gate,
            "track": old.asked_track,
        }
        jobs.append(Job(library.folder, old.path, options | {"again": True}))
    status = OK
    for problem in run_jobs(jobs, args.jobs):
        say(f"earmark: {problem}; its old track stays")
        status = ERROR
    return status if named else max(status, _add_captions(args.library))


def _add_captions(folder: str | None) -> int:
    """Give captions to the recordings that lack them, or whose subtitle files have changed."""
    status = OK
    with InternalLibrary(folder, create=False) as library:
        captioner = library.captioner()
        for recording in library.recordings():
            try:
                if not recording.growing and recording.path.exists() and captioner.add(recording):
                    report_captions(recording.path, library.captions(recording.id))
            except AudioError as error:
                say(f"earmark: {recording.path}: {error}; its captions were not read")
                status = ERROR
    return status


def guide(args: argparse.Namespace) -> int:
    """Load a programme guide. Return the exit status."""
    from earmark.device.guide import load_guide

    settings = load_settings(args.settings)
    source = args.source or settings.guide.source
    if not source:
        raise EarmarkError("name a guide's file or URL, here or in the settings")
    with InternalLibrary(args.library) as library:
        channels = {name: name for name in library.channels() if name}
        channels |= settings.guide_names
        if not channels:
            raise EarmarkError("there are no channels yet; add one, or index with --channel")
        print(printable(load_guide(library, source, channels, settings.guide.trust)))
    return OK
