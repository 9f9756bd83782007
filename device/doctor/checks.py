"""What `earmark doctor` checks. Each check returns what it found, or raises what to fix."""

import os
import shutil
import socket
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from earmark.device.calls.prompts import TEXTS
from earmark.device.calls.review import weak_spots
from earmark.device.calls.switchboard import prompts_for, router_for
from earmark.device.console import time_of_day
from earmark.device.daemon.control import ask_health
from earmark.device.daemon.watching import Watching, watch_list
from earmark.device.demo import BULLETIN
from earmark.device.doctor.library import check_library
from earmark.device.doctor.speeds import check_search, check_speed
from earmark.device.doctor.words import check_words
from earmark.device.editing.capacity import days_in
from earmark.device.guide import read_source
from earmark.device.media import cards
from earmark.device.net.urls import is_url, shown
from earmark.device.pins import gpio
from earmark.device.remote.evdev import check_devices, input_devices, matching_paths
from earmark.device.settings import Calls, Channel, Remote, Settings, load_settings, settings_path
from earmark.device.sources.probe import tried
from earmark.device.worker import explained
from earmark.models.acoustic.phone_model import shared_model
from earmark.search import EarmarkError, Library
from earmark.search.archive.disk import LIBRARY_FLOOR_BYTES, ArchiveDisk
from earmark.search.archive.video import video_bytes
from earmark.search.files import file_state
from earmark.search.handle import resolved_folder
from earmark.search.naming import counted
from earmark.search.query.watched_terms import WATCHED_NAME

_WEAK_SPOTS_SHOWN = 10


def check_model() -> str:
    """Index the demo's bulletin, and find a name in it."""
    with tempfile.TemporaryDirectory() as folder, Library(folder) as library:
        library.index(BULLETIN)
        if not library.search("Branzovsky"):
            raise EarmarkError("it misses a name in the demo's bulletin; install Earmark again")
    return f"{shared_model().name} finds a name in the demo's bulletin"


def check_disk(folder: Path, settings: Settings) -> str:
    """Say how many more days of audio fit."""
    disk = ArchiveDisk(folder)
    if absence := disk.absence():
        raise EarmarkError(absence)
    if (own := disk.library_free_bytes()) < 3 * LIBRARY_FLOOR_BYTES and disk.is_separate:
        raise EarmarkError(f"only {own / 1e6:.0f} MB is free for the database in {folder}")
    free = disk.free_bytes()
    spare = free - settings.archive.least_free_gb * 1e9
    if spare < -1e8:
        raise EarmarkError(f"only {free / 1e9:.1f} GB is free; make room, or unpin recordings")
    days = days_in(spare, settings, folder)
    return f"{free / 1e9:.1f} GB is free: room for {days:,.0f} more days before old pieces go"


def _picture(gb_a_day: float | None, days: float, folder: Path) -> str:
    """Return a line on what keeping the broadcast takes."""
    if gb_a_day is None:
        return ""
    if not days:
        return f"\nvideo_days would keep its picture, and write {gb_a_day:g} GB a day"
    disk, needed = ArchiveDisk(folder), gb_a_day * days
    length = f"{days:g} day" + "s" * (days != 1)
    line = f"\nits picture writes {gb_a_day:g} GB a day: {needed:,.0f} GB for {length}"
    if (room := (disk.free_bytes() + video_bytes(disk)) / 1e9) < needed:
        line += f"; the disk has room for {room / gb_a_day:.1f}, and older pictures will go early"
    return line


def check_source(channel: Channel, folder: Path) -> str:
    """Listen to a channel for a moment, and give its level and what its picture takes."""
    heard = tried(channel)
    if not is_url(channel.source):
        return heard.text
    picture = _picture(heard.gb_a_day, channel.video_days, folder)
    return "\n".join(
        filter(None, [f"{shown(channel.source)}: {heard.text}{picture}", heard.services_note])
    )


def check_cards() -> str:
    """List the sound cards."""
    try:
        inputs, outputs = (", ".join(cards.card_names(d)) or "none" for d in ("Input", "Output"))
    except EarmarkError as error:
        return f"not checked: {error}"
    return f"inputs: {inputs}\noutputs: {outputs}"


def check_remotes(remote: Remote) -> str:
    """Check that each remote in the settings can be read."""
    found = []
    if remote.evdev:
        paths = sorted(matching_paths(remote.evdev))
        if not paths:
            known = ", ".join(map(repr, input_devices().values())) or "none"
            raise EarmarkError(f"no input device matches remote.evdev; there are: {known}")
        if closed := [path for path in paths if not os.access(path, os.R_OK)]:
            raise EarmarkError(f"cannot read {closed[0]}; add the user to the input group")
        check_devices(paths, () if remote.lircd else remote.keys)
        found += paths
    if remote.lircd:
        with socket.socket(socket.AF_UNIX) as lircd:
            if lircd.connect_ex(remote.lircd):
                raise EarmarkError(f"cannot reach lircd at {remote.lircd}; is it running?")
        found.append("lircd")
    if remote.rows or remote.talk_pin is not None:
        with gpio() as gpiozero:
            gpiozero.Device.ensure_pin_factory()
        found.append("pins")
    if found and not shutil.which("espeak-ng"):
        found.append("without a screen, prompts need espeak-ng")
    seen = ", ".join(map(repr, input_devices().values())) or "none"
    return "; ".join(found) or f"none in the settings; input devices: {seen}"


def check_calls(calls: Calls) -> str:
    """Read the directory, and make each prompt."""
    router = router_for(Path(calls.directory or "").expanduser(), calls)
    prompts = prompts_for(router, calls)
    for stem in TEXTS:
        prompts.fixed(stem)
    prompts.transfer(router.names[0])
    people = "1 person" if len(router.names) == 1 else f"{len(router.names):,} people"
    found = f"{people} in the directory, and the prompts can be played"
    skipped = router.skipped_rows and f"{counted(router.skipped_rows, 'row')} of it can't be used"
    warned = "\nwarning: ".join(filter(None, [found, skipped or None, calls.exposure]))
    return "\n".join([warned, *weak_spots(router, _WEAK_SPOTS_SHOWN)])


def check_guide(settings: Settings) -> str:
    """Read the guide without storing it, and see that it reaches the present."""
    guide = settings.guide
    programmes, summary = read_source(guide.source or "", settings.guide_names, guide.trust)
    if settings.channel and not programmes:
        raise EarmarkError(summary)
    if programmes and (end := max(each.stop for each in programmes)) < time.time():
        raise EarmarkError(f"its last programme ended on {time_of_day(end)}; it is out of date")
    return summary


def check_watch_list(folder: Path, settings: Settings) -> str:
    """Check each term's pronunciation, command and LED, without running any action."""
    watch_list(settings.watch, folder)
    watches = (watching := Watching(folder)).orders(settings).watches
    problems = [watching.trouble.problem] if watching.trouble.problem else []
    problems += [
        f'"{watch.term}": there is no program {watch.command[0]} that may be run'
        for watch in watches
        if watch.command and not shutil.which(watch.command[0])
    ]
    if problems:
        raise EarmarkError("\n".join(problems))
    if any(watch.led is not None for watch in watches):
        with gpio() as gpiozero:
            gpiozero.Device.ensure_pin_factory()
    return f"{counted(len(watches), 'term')} can be listened for"


def _live_source(source: dict[str, Any], folder: Path) -> str:
    if source["problem"]:
        raise EarmarkError(source["problem"])
    picture = _picture(source.get("video_gb_a_day"), source.get("video_days", 0), folder)
    return f"the daemon is {source['state']}{picture}"


def findings(library: Path | None, given: Path | None) -> Iterator[tuple[str, bool, str]]:
    """Run every check. Yield its subject, whether it passed, and its text."""
    folder, settings = resolved_folder(library), Settings()
    try:
        settings = load_settings(given)
        yield "settings", True, str(settings_path(given) or "no file; the defaults apply")
    except EarmarkError as error:
        yield "settings", False, str(error)
    checks: list[tuple[str, Callable[[], str]]] = [
        ("model", check_model),
        ("speed", partial(check_speed, settings)),
        ("search", check_search),
        ("words", partial(check_words, settings)),
        ("library", partial(check_library, folder)),
        ("disk", partial(check_disk, folder, settings)),
        ("cards", check_cards),
        ("remote", partial(check_remotes, settings.remote)),
    ]
    if settings.guide.source:
        checks.append(("guide", partial(check_guide, settings)))
    if settings.watch or file_state(folder / WATCHED_NAME):
        checks.append(("watch", partial(check_watch_list, folder, settings)))
    if settings.calls.directory:
        checks.append(("calls", partial(check_calls, settings.calls)))
    # A card or a tuner that the daemon holds can't be opened a second time.
    if health := ask_health(folder):
        checks += [(s["channel"], partial(_live_source, s, folder)) for s in health["sources"]]
    else:
        checks += [(each.name, partial(check_source, each, folder)) for each in settings.channel]
    for subject, check in checks:
        try:
            yield subject, True, check()
        except (EarmarkError, OSError) as error:
            yield subject, False, explained(error)
    for problem in health["problems"] if health else []:
        yield "daemon", False, problem
