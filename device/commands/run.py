"""`earmark run` and `earmark reload`."""

import argparse
import logging
import os
import re
import signal
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from earmark.device.commands import ERROR, OK, AddCommand
from earmark.device.console import printable, say
from earmark.device.memory import use_one_heap
from earmark.device.net.urls import is_url, shown
from earmark.device.settings import (
    Channel,
    Settings,
    load_settings,
    settings_path,
    user_settings_path,
)
from earmark.device.source_syntax import named_source, source_mistake
from earmark.search import EarmarkError
from earmark.search.archive.disk import archived_channels
from earmark.search.handle import resolved_folder
from earmark.search.types import LANGUAGES


def add_to(add: AddCommand) -> None:
    """Add this module's commands to the parser."""
    parser = add("run", run, "record and index without pause")
    parser.add_argument(
        "--source",
        action="append",
        default=[],
        metavar="[NAME=]SOURCE",
        help="a URL, card[:NAME], a folder, a file, or - for standard input; may repeat; "
        "replaces the channels in the settings",
    )
    parser.add_argument("--port", type=int, help="the screen's; 0 takes any that is free")
    parser.add_argument("--language", choices=LANGUAGES, help="default: as in the settings")

    add("reload", reload, "have the daemon read its settings again, with no gap in its recording")


def _channel(text: str, taken: list[str]) -> Channel:
    name, source = named_source(text)
    if not is_url(source) and source_mistake(source) and Path(source).exists():
        source = f"{'folder' if Path(source).is_dir() else 'file'}:{source}"
    if mistake := source_mistake(source):
        raise EarmarkError(f"--source {shown(source)}: it is no file or folder, and else {mistake}")
    if not name:
        name = (
            "stdin" if source == "-" else "stream" if is_url(source) else re.split(":", source)[0]
        )
        name += f"-{len(taken) + 1}" if name in taken else ""
    return Channel(name, source)


def _settings(args: argparse.Namespace) -> Settings:
    settings = load_settings(args.settings)
    channels: list[Channel] = []
    for text in args.source:
        channels.append(_channel(text, [channel.name for channel in channels]))
    # `--source` replaces the settings' channels, but must not shorten how long their recordings are
    # kept.
    days = [settings.archive.keep_days, *(each.keep_days for each in settings.channel if channels)]
    longest = 0 if 0 in days else max(filter(None, days))
    settings = replace(
        settings,
        archive=replace(settings.archive, keep_days=longest),
        channel=tuple(channels) or settings.channel,
        language=args.language or settings.language,
    )
    if args.port is not None:
        if not 0 <= args.port < 65_536:
            raise EarmarkError("--port must be from 0 to 65535")
        settings = replace(settings, screen=replace(settings.screen, port=args.port))
    if mistakes := replace(settings, watch=()).mistakes():
        raise EarmarkError("\n".join(mistakes))
    return settings.continuing(archived_channels(resolved_folder(args.library)))


def _origin(args: argparse.Namespace) -> dict[str, Any]:
    path = settings_path(args.settings) or user_settings_path()
    return {"settings": str(path.absolute()), "has_own_sources": bool(args.source)}


class _OneLine(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


def _log_to_stderr() -> None:
    """Log to a copy of stderr, which still works while stderr is closed to a noisy C library."""
    handler = logging.StreamHandler(os.fdopen(os.dup(2), "w", errors="replace"))
    stamp = "%(asctime)s " if sys.stderr.isatty() else ""
    handler.setFormatter(_OneLine(f"{stamp}%(message)s", "%H:%M:%S"))
    logging.basicConfig(handlers=[handler], force=True)
    logging.getLogger("earmark").setLevel(logging.INFO)


def run(args: argparse.Namespace) -> int:
    """Run the daemon until it is told to stop. Return the exit status."""
    _settings(args)
    use_one_heap()
    from earmark.device.daemon.daemon import Daemon

    _log_to_stderr()
    daemon = Daemon(
        resolved_folder(args.library), partial(_settings, args), origin=partial(_origin, args)
    )
    had_terminal = os.isatty(2)

    def on_hang_up(*_: object) -> None:
        (daemon.ask_to_stop if had_terminal and not os.isatty(2) else daemon.ask_to_reload)()

    signal.signal(signal.SIGHUP, on_hang_up)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: daemon.ask_to_stop())
    return OK if daemon.run() else ERROR


def have_daemon_reload(folder: Path) -> dict[str, Any]:
    """Have the daemon read its settings again, and return its health. Raises `EarmarkError`."""
    from earmark.device.daemon.control import ask_health, daemon_pid
    from earmark.device.editing.reloading import ask_to_reload, reloaded

    before, pid = ask_health(folder), daemon_pid(folder)
    if not (before and pid):
        raise EarmarkError(f"no daemon is running on {folder}")
    if "reloads" not in before:
        raise EarmarkError(f"{before['problems'][0]}; try again, or restart it")
    try:
        os.kill(pid, signal.SIGHUP)
    except PermissionError:
        try:
            ask_to_reload(folder)
        except OSError:
            raise EarmarkError(
                "the daemon is another user's; run `sudo systemctl reload earmark`"
            ) from None
    return reloaded(lambda: ask_health(folder) or {}, before["reloads"])


def reload(args: argparse.Namespace) -> int:
    """Have the daemon read its settings again, and wait until it has. Return the exit status."""
    have_daemon_reload(resolved_folder(args.library))
    say("the daemon has read its settings again")
    return OK
