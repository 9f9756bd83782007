"""`earmark pin`: keeping recordings, programmes, what is still to air, and whole series."""

import argparse
import math
import time

from earmark.device.arguments import WHICH, add_filter_options, filter_of, named_recording
from earmark.device.commands import NOT_FOUND, OK, AddCommand
from earmark.device.commands.recordings import chosen_airing, names_a_time
from earmark.device.console import printable, say, time_of_day
from earmark.device.settings import load_settings
from earmark.search import EarmarkError
from earmark.search.handle import LibraryHandle
from earmark.search.naming import counted, folded, spelt_as
from earmark.search.storage.kept import KeptTime, Series
from earmark.search.validation import nearest


def add_to(add: AddCommand) -> None:
    """Add this module's command to the parser."""
    parser = add("pin", pin, "keep recordings, a programme or a series from being deleted")
    parser.add_argument("recordings", nargs="+", metavar="RECORDING", help=WHICH).required = False
    parser.add_argument("--off", action="store_true", help="unpin them")
    parser.add_argument("--series", metavar="TITLE", help="every programme with this in its title")
    parser.add_argument("--next", action="store_true", help="the next airing of --programme")
    parser.add_argument("--list", action="store_true", help="the series, and what is still to air")
    add_filter_options(parser, "a programme or a time, instead of recordings")


def _channels(library: LibraryHandle, args: argparse.Namespace) -> list[str]:
    """Return the channels that are named, as the daemon spells them. Some may have no audio yet."""
    known = library.recordings.channels()
    known += [c.name for c in load_settings(args.settings).channel if not spelt_as(c.name, known)]
    for name in (name for name in args.channel or () if not spelt_as(name, known)):
        raise EarmarkError(
            f"there is no channel {name}; {nearest(name, known) if known else 'add one first'}"
        )
    return [spelt_as(name, known) or name for name in args.channel] if args.channel else known


def _list(library: LibraryHandle) -> int:
    upcoming, now = library.archive.upcoming, time.time()
    kept = upcoming.kept()
    lines = [f"series  {each.title}  {each.channel or 'any channel'}" for each in kept.series]
    for channel, start, stop, _ in sorted(kept.times, key=lambda each: each.start):
        if stop > now:
            titles = ", ".join(each.title for each in upcoming.programmes(channel, start, stop))
            lines.append(f"{time_of_day(start)}  {channel}  {titles}".strip())
    print(*map(printable, lines), sep="\n") if lines else say(
        "no series is kept, and nothing that is still to air"
    )
    return OK if lines else NOT_FOUND


def _series(library: LibraryHandle, args: argparse.Namespace) -> int:
    if not folded(args.series) or names_a_time(args) or args.next:
        raise EarmarkError("--series takes a title, and goes only with --channel and --off")
    upcoming, status = library.archive.upcoming, OK
    for channel in _channels(library, args) if args.channel else [None]:
        series, name = Series(args.series, channel), f"{args.series} on {channel or 'any channel'}"
        if not args.off:
            count = upcoming.keep_series(series, time.time())
            say(f"{name}: always kept, with {counted(count, 'recording')} so far")
        elif upcoming.drop_series(series):
            say(f"{name}: no more will be kept; those that are pinned stay so")
        else:
            say(f"{name} is not a kept series; `earmark pin --list` shows those")
            status = NOT_FOUND
    return status


def _still_to_air(library: LibraryHandle, args: argparse.Namespace) -> list[tuple[KeptTime, str]]:
    """Return the time or the programmes that the options name, if none of it has been recorded."""
    only, now, upcoming = filter_of(args), time.time(), library.archive.upcoming
    since, until = max(only.since or 0, now), only.until or math.inf
    if not only.programme:
        if (only.since or 0) < now or until == math.inf or since >= until or not args.channel:
            return []
        return [(KeptTime(name, since, until), "") for name in _channels(library, args)]
    if not args.next and next(library.schedule.airings(only), None):
        return []
    found = [
        (KeptTime(channel, each.start, each.stop), each.title)
        for channel in _channels(library, args)
        for each in upcoming.programmes(channel, since, until)
        if folded(only.programme) in folded(each.title) and (each.start > now or not args.next)
    ]
    return sorted(found, key=lambda each: each[0].start)[:1]


def _pin_airing(library: LibraryHandle, args: argparse.Namespace) -> int:
    if not (airing := chosen_airing(library, args)):
        return NOT_FOUND
    only, last, times = filter_of(args), airing.parts[-1], None
    if not only.programme:
        times = only.since or 0.0, only.until or (last.recording.started_at or 0) + last.end
    changed, shared, until = library.archive.pin(airing, pinned=not args.off, times=times)
    name = "  ".join(filter(None, [time_of_day(airing.started_at), airing.channel, airing.title]))
    count = counted(len(changed), "piece" if last.recording.archived else "file")
    say(f"{name}: {count} {'unpinned' if args.off else 'pinned'}")
    if shared:
        say(f"{counted(len(shared), 'piece')} left pinned, one by one or for a programme beside it")
    if until:
        say(f"the rest, until {time_of_day(until)}, is pinned as it is recorded")
    return OK


def pin(args: argparse.Namespace) -> int:
    """Pin or unpin recordings, a programme, a time or a series. Return the exit status."""
    if args.next and not args.programme:
        raise EarmarkError("--next goes with --programme")
    ways = (
        args.recordings,
        args.series is not None,
        args.list,
        names_a_time(args) and not args.series,
    )
    if (
        sum(map(bool, ways)) != 1
        or ((args.recordings or args.list) and args.channel)
        or (args.list and args.off)
    ):
        raise EarmarkError(
            "give either RECORDINGs, or --programme, --date, --since or --until, "
            "or --series, or --list"
        )
    with LibraryHandle(args.library, create=False) as library:
        if args.list or args.series is not None:
            return _list(library) if args.list else _series(library, args)
        for recording in [named_recording(library, text) for text in args.recordings or ()]:
            library.recordings.pin(recording.id, not args.off)
            say(f"{recording.path}: {'unpinned' if args.off else 'pinned'}")
        if args.recordings:
            return OK
        for when, title in (coming := _still_to_air(library, args)):
            library.archive.upcoming.keep_time(when, is_kept=not args.off)
            name = f"{time_of_day(when.start)}  {when.channel}  {title}".strip()
            say(f"{name}: {'will not be kept' if args.off else 'will be pinned as it is recorded'}")
        if args.next and not coming:
            say("the guide has no such programme still to come")
        return OK if coming else NOT_FOUND if args.next else _pin_airing(library, args)
