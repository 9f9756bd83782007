"""Looking after the library: `list`, `reindex` and `guide`."""

import argparse
from collections.abc import Iterable
from itertools import chain, islice
from typing import Any

from earmark.device.arguments import (
    add_filter_options,
    add_format_options,
    filter_of,
    named_recording,
    say_why_empty,
)
from earmark.device.commands import ERROR, NOT_FOUND, OK, AddCommand
from earmark.device.commands.index import Job, add_jobs_option, labels_of, report_captions, run_jobs
from earmark.device.console import (
    clock_time,
    print_bytes,
    print_json,
    printable,
    say,
    short_path,
    time_of_day,
)
from earmark.device.links import screen_address
from earmark.device.settings import load_settings
from earmark.device.shapes import airing_json, recording_json
from earmark.device.spreadsheets import encoded, programme_rows, recording_rows
from earmark.models.acoustic.phone_model import model_name
from earmark.models.acoustic.profiles import PROFILES
from earmark.search import AudioError, EarmarkError, Recording
from earmark.search.handle import LibraryHandle
from earmark.search.naming import counted
from earmark.search.programmes.airing import Airing

_MAX_CHOICES_SHOWN = 20
_TOO_LITTLE = "less than a second of that has been recorded"


def add_to(add: AddCommand) -> None:
    """Add this module's commands to the parser."""
    parser = add("list", list_recordings, "list the recordings, oldest first")
    parser.add_argument(
        "--by", choices=("recording", "programme"), default="recording", help="what a line is"
    )
    add_format_options(parser, "recording")
    add_filter_options(parser, "narrowing the list")

    parser = add("reindex", reindex, "index again what an older model or another gate indexed")
    parser.add_argument("recordings", nargs="*", metavar="RECORDING", help="these, in any case")
    parser.add_argument("--gate", choices=PROFILES, help="default: each keeps its own")
    add_jobs_option(parser)

    parser = add("guide", guide, "load programme titles from an XMLTV guide")
    parser.add_argument("source", nargs="?", metavar="FILE|URL", help="default: as in the settings")


def _line(number: int, seconds: float, about: list[str | None], marks: dict[str, object]) -> str:
    about = [*about, *(f"({mark})" for mark, applies in marks.items() if applies)]
    return printable(f"{number:5}  {clock_time(seconds):>8}  {'  '.join(filter(None, about))}")


def _recording_line(r: Recording) -> str:
    marks = {"pinned": r.pinned, "growing": r.growing, "damaged": r.damage}
    about = [time_of_day(r.started_at, r.day_only), r.channel, r.title, short_path(r.path)]
    return _line(r.id, r.seconds, about, {**marks, "file is gone": not r.path.exists()})


def airing_line(airing: Airing) -> str:
    """Return a programme as one line of text, which starts with its first recording's number."""
    first, missing = airing.parts[0].recording, airing.seconds - airing.recorded_seconds
    about = [time_of_day(airing.started_at, first.day_only), airing.channel, airing.title]
    about.append(None if first.archived else short_path(first.path))
    marks: dict[str, object] = {
        "pinned": airing.is_pinned,
        f"{clock_time(missing)} missing": missing >= 1,
    }
    return _line(first.id, airing.seconds, about, marks)


def _json_with_parts(airing: Airing) -> dict[str, Any]:
    parts = [
        {"recording_id": recording.id, "start": round(start, 3), "end": round(end, 3)}
        for recording, start, end, _ in airing.parts
    ]
    return airing_json(airing) | {"parts": parts}


def list_recordings(args: argparse.Namespace) -> int:
    """Print the recordings or the programmes. Return the exit status."""
    with LibraryHandle(args.library, create=False) as library:
        only, is_by_programme = filter_of(args), args.by == "programme"
        listed = library.schedule.airings if is_by_programme else library.timeline.recordings_in
        first = list(islice(rest := iter(listed(only)), 1))
        found: Iterable[Any] = chain(first, rest)
        if args.csv:
            address = screen_address(load_settings(args.settings).screen)
            print_bytes(
                encoded((programme_rows if is_by_programme else recording_rows)(found, address))
            )
        for each in () if args.csv else found:
            if args.json:
                print_json((_json_with_parts if is_by_programme else recording_json)(each))
            else:
                print((airing_line if is_by_programme else _recording_line)(each))
        if not first:
            say_why_empty(library, only, otherwise=_TOO_LITTLE)
    return OK if first else NOT_FOUND


def names_a_time(args: argparse.Namespace) -> bool:
    """Say whether the options name a programme or a time."""
    return bool(args.programme) or (args.date, args.since, args.until) != (None, None, None)


def chosen_airing(library: LibraryHandle, args: argparse.Namespace) -> Airing | None:
    """Return the whole of the one programme that the options name, or else the time that they do.

    If there is none, this says why. If there are several, it raises `EarmarkError` and lists them.
    """
    only = filter_of(args)
    found = library.schedule.airings(only) if only.programme else library.timeline.excerpts_in(only)
    shown = list(islice(rest := iter(found), _MAX_CHOICES_SHOWN))
    if len(shown) > 1:
        more = sum(1 for _ in rest)
        what = "programmes match" if only.programme else "channels or files hold that time"
        how = "--channel, --date, or --since and --until" if only.programme else "--channel"
        lines = [f"{len(shown) + more:,} {what}; choose one with {how}:", *map(airing_line, shown)]
        raise EarmarkError("\n".join(lines + [f"and {more:,} more"] * bool(more)))
    if not shown:
        say_why_empty(library, only, otherwise=_TOO_LITTLE)
    return shown[0] if shown else None


def reindex(args: argparse.Namespace) -> int:
    """Index the named or the outdated recordings again. Return the exit status."""
    model = model_name()
    with LibraryHandle(args.library, create=False) as library:
        named = [*map(str, args.after_jobs), *args.recordings]
        chosen = [named_recording(library, text) for text in named] or [
            r
            for r in library.recordings.all()
            if r.model != model or r.gate != (args.gate or r.gate)
        ]
        chosen = [recording for recording in chosen if not recording.growing]
        say(f"{counted(len(chosen), 'recording')} to index again")
    options = {"again": True} | ({"gate": args.gate} if args.gate else {})
    jobs = [Job(library.folder, old.path, options) for old in chosen]
    status = OK
    for problem in run_jobs(jobs, args.jobs):
        say(f"earmark: {problem}; its old track stays")
        status = ERROR
    return status if named else max(status, _add_what_is_lacking(args.library))


def _add_what_is_lacking(folder: str | None) -> int:
    """Read the tags and captions that were never read, and subtitle files that have changed."""
    status = OK
    with LibraryHandle(folder, create=False) as library:
        captioner = library.words.captioner()
        for recording in library.recordings.all():
            if recording.growing or not recording.path.exists():
                continue
            try:
                if library.recordings.add_labels(recording):
                    labels = labels_of(library.recordings.named(recording.id))
                    say(f"{recording.path}: labelled{labels}")
                if captioner.add(recording):
                    report_captions(recording.path, library.words.captions(recording))
            except AudioError as error:
                say(f"earmark: {recording.path}: {error}; its tags and captions were not read")
                status = ERROR
    return status


def guide(args: argparse.Namespace) -> int:
    """Load a programme guide. Return the exit status."""
    from earmark.device.guide import load_guide

    settings = load_settings(args.settings)
    source = args.source or settings.guide.source
    if not source:
        raise EarmarkError("name a guide's file or URL, here or in the settings")
    with LibraryHandle(args.library) as library:
        channels = {name: name for name in library.recordings.channels() if name}
        channels |= settings.guide_names
        if not channels:
            raise EarmarkError("there are no channels yet; add one, or index with --channel")
        print(printable(load_guide(library, source, channels, settings.guide.trust)))
    return OK
