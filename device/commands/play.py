"""`earmark play` and `earmark clip`."""

import argparse
import math
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from earmark.device.arguments import (
    add_narrowing_options,
    any_of,
    has_other_terms,
    named_place,
    query_text,
    request_for,
    say_what_was_found,
    say_why_not_found,
    search_filter_of,
    seconds_argument,
)
from earmark.device.commands import NOT_FOUND, OK, AddCommand
from earmark.device.commands.recordings import airing_line, chosen_airing, names_a_time
from earmark.device.console import clock_time, hit_line, say, time_of_day
from earmark.device.settings import load_settings
from earmark.dsp.arrays import Floats
from earmark.dsp.video.footage import Footage
from earmark.search import AudioError, EarmarkError, Hit, Recording
from earmark.search.handle import LibraryHandle
from earmark.search.naming import spelt_as
from earmark.search.services.timeline import Moment

_AFTER_SECONDS = 7.0
_LIVE_STATES = "recording", "waiting", "reconnecting"


def _add_choosing_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("words", nargs="*", metavar="TERM", help="a word or phrase")
    parser.add_argument("--hit", type=int, default=1, metavar="N", help="default: 1, the best")
    parser.add_argument("--all", action="store_true", help="count the doubtful hits too")
    parser.add_argument(
        "--at", nargs=2, metavar=("RECORDING", "TIME"), help="a place, instead of a term"
    )
    parser.add_argument("--before", type=seconds_argument, metavar="SECONDS", help="default: 3")
    parser.add_argument("--story", action="store_true", help="from the start of the hit's story")
    add_narrowing_options(parser)


def add_to(add: AddCommand) -> None:
    """Add this module's commands to the parser."""
    parser = add("play", play, "play from just before a hit, or a channel as it airs")
    _add_choosing_options(parser)
    parser.add_argument(
        "--after",
        type=seconds_argument,
        default=math.inf,
        metavar="SECONDS",
        help="default: on and on",
    )
    parser.add_argument("--audio", action="store_true", help="play only the sound of a video")

    parser = add("clip", clip, "write a hit, a programme or a time to a file")
    _add_choosing_options(parser)
    parser.add_argument(
        "--after",
        type=seconds_argument,
        default=_AFTER_SECONDS,
        metavar="SECONDS",
        help=f"default: {_AFTER_SECONDS:g}",
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FILE",
        help=".wav, .flac, .mp3, .m4a or .opus; with the picture .mp4, .mkv or .ts",
    )
    parser.add_argument("--force", action="store_true", help="replace a file that is there")


def _chosen_hit(library: LibraryHandle, args: argparse.Namespace) -> Hit | None:
    if bool(args.words) == bool(args.at):
        raise EarmarkError("give either a TERM or --at RECORDING TIME")
    if args.at:
        recording, seconds = named_place(library, *args.at)
        return library.timeline.span(recording, seconds, seconds)
    term = query_text(args.words)
    request = request_for(library, args, term)
    request = replace(request, limit=args.hit, min_score=0 if args.all else None)
    hits = library.search.run(request).hits
    if len(hits) < args.hit:
        outcome = f"there are only {len(hits)} hits" if hits else "not found"
        say(f"{any_of(term, args)}: {outcome}")
        if not hits:
            say_what_was_found(library, request)
            say_why_not_found(library, request)
        return None
    say(hit_line(hits[-1]))
    return hits[-1]


def _seconds_before(library: LibraryHandle, hit: Hit, args: argparse.Namespace) -> float:
    if not args.story:
        usual = load_settings(args.settings).player.before_seconds
        return usual if args.before is None else float(args.before)
    seconds = library.timeline.seconds_into_story(
        library.recordings.named(hit.recording_id), hit.start
    )
    if seconds is None:
        raise EarmarkError(f"{hit.recording} has no chapters; run `earmark transcribe`")
    return seconds


def _footage(library: LibraryHandle, hit: Hit, before: float) -> Footage | None:
    from earmark.dsp.decode import open_file

    recording, count = library.recordings.named(hit.recording_id), None
    if not recording.archived:
        try:
            with open_file(recording.path) as decoder:
                count = decoder.stream_count
        except AudioError as error:
            raise AudioError(f"{recording.path}: {error}") from None
        if not decoder.has_video:
            return None
    footage = library.timeline.footage(*library.timeline.rewind(recording, hit.start - before))
    return footage and replace(footage, stream_count=footage.stream_count or count)


def _has_hit_options(args: argparse.Namespace) -> bool:
    has_choice = args.story or has_other_terms(args) or args.all or args.hit != 1
    return bool(has_choice or args.before is not None)


def _live(library: LibraryHandle, args: argparse.Namespace) -> Iterator[Floats] | None:
    from earmark.device.daemon.control import ask_health

    only = search_filter_of(library, args)
    is_open_ended = only.until is None and not only.programme and args.after == math.inf
    if len(only.channels) != 1 or not is_open_ended or _has_hit_options(args):
        raise EarmarkError("without a TERM or --at, give one --channel, and perhaps --since")
    name = spelt_as(only.channels[0], library.recordings.channels()) or ""

    def state() -> str | None:
        sources = (ask_health(library.folder) or {}).get("sources", ())
        return next((each["state"] for each in sources if each["channel"] == name), None)

    def wait() -> bool:
        time.sleep(0.5)
        return state() in _LIVE_STATES

    def on_gap(before: Recording, after: Recording) -> None:
        missing = max((after.started_at or 0) - (before.started_at or 0) - before.seconds, 0)
        say(
            f"{clock_time(missing)} was not recorded; going on from {time_of_day(after.started_at)}"
        )

    def blocks(moment: Moment) -> Iterator[Floats]:
        yield from library.timeline.audio_on(moment, on_gap, wait)
        say(f"{name}: the recording ends here")

    if only.since is None and state() not in _LIVE_STATES:
        say(f"{name} is not being recorded as it airs; --since plays what there is")
        return None
    if not (moment := library.timeline.moment_on(name, only.since or math.inf)):
        say(f"{name} has only files; `earmark play --at RECORDING 0` plays one")
        return None
    say(f"{name}: playing from {time_of_day((moment[0].started_at or 0) + moment[1])}")
    return blocks(moment)


def play(args: argparse.Namespace) -> int:
    """Play a hit on the sound card or in a video player. Return the exit status."""
    from earmark.device.media import cards
    from earmark.device.media.kodi import Kodi
    from earmark.device.media.mpv import Mpv

    player = load_settings(args.settings).player
    with LibraryHandle(args.library, create=False) as library:
        if args.channel and not (args.words or args.at):
            if blocks := _live(library, args):
                cards.play(blocks, player.card)
            return OK if blocks else NOT_FOUND
        if not (hit := _chosen_hit(library, args)):
            return NOT_FOUND
        before, mpv = _seconds_before(library, hit, args), Mpv(player.mpv or ["mpv"])
        footage = None if args.audio else _footage(library, hit, before)
        if footage and (player.kodi or mpv.is_installed):
            with closing(Kodi(player.kodi, player.host) if player.kodi else mpv) as viewer:
                viewer.watch(footage)
            return OK
        if footage:
            say("playing the sound only; install mpv, or set player.kodi, to see the picture")
        cards.play(library.timeline.audio_around(hit, before, args.after), player.card)
    return OK


def _clip_of_hit(library: LibraryHandle, args: argparse.Namespace) -> float | None:
    if not (hit := _chosen_hit(library, args)):
        return None
    before = _seconds_before(library, hit, args)
    return library.timeline.write_clip(hit, args.output, before, args.after)


def _clip_of_airing(library: LibraryHandle, args: argparse.Namespace) -> float | None:
    if not names_a_time(args):
        raise EarmarkError("give a TERM, --at RECORDING TIME, --programme, or --since and --until")
    if args.after != _AFTER_SECONDS or _has_hit_options(args):
        raise EarmarkError(
            "--before, --after, --story, --or, --near, --without, --all and --hit "
            "need a TERM or --at"
        )
    if not (airing := chosen_airing(library, args)):
        return None
    say(airing_line(airing))
    if (last := airing.parts[-1]).recording.growing and last.end >= last.recording.seconds:
        say("it is still being recorded; the file holds what there is so far")
    return library.timeline.write(airing, args.output)


def clip(args: argparse.Namespace) -> int:
    """Write what lies around a hit, a programme or a time to a file. Return the exit status."""
    if args.output.exists() and not args.force:
        raise EarmarkError(f"{args.output} exists; --force replaces it")
    with LibraryHandle(args.library, create=False) as library:
        if library.recordings.get(args.output):
            raise EarmarkError(f"{args.output} is a recording in the library; choose another name")
        seconds = (_clip_of_hit if args.words or args.at else _clip_of_airing)(library, args)
    if seconds is None:
        return NOT_FOUND
    say(f"wrote {seconds:.1f} s to {args.output}")
    return OK
