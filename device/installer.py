"""The steps of `systemd/install` that need Earmark: channels, Whisper's size, the first sound."""

import argparse
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from earmark.device.commands import ERROR, NOT_FOUND, OK
from earmark.device.console import printable, say
from earmark.device.daemon.control import ask_health
from earmark.device.doctor.speeds import BUSIEST_SHARE
from earmark.device.doctor.words import largest_size, measured_share, memory_bytes, sizes_within
from earmark.device.editing.channels import ChannelEditor
from earmark.device.editing.keys import set_keys
from earmark.device.editing.settings_file import SettingsFile
from earmark.device.net.urls import is_url, shown
from earmark.device.settings import load_settings
from earmark.device.source_syntax import lasting_source, named_source
from earmark.device.worker import explained
from earmark.dsp.errors import EarmarkError
from earmark.models.words.whisper_files import SIZES, NoModelError


def add_channels(path: Path, sources: Sequence[str], language: str | None = None) -> None:
    """Append a channel for each source, unless the settings have channels already."""
    file, channels = SettingsFile(path), list[dict[str, str | None]]()
    settings = load_settings(path)
    for text in sources:
        name, source = named_source(text)
        source = lasting_source(source)
        kind = "stream" if is_url(source) else source.partition(":")[0]
        is_taken = any(each["name"] == kind for each in channels)
        name = name or (f"{kind}-{len(channels) + 1}" if is_taken else kind)
        channels.append({"name": name, "source": source, "language": language})
    known = [channel.source for channel in settings.channel]
    if not known:
        ChannelEditor(file).add(channels)
    elif new := [shown(str(each["source"])) for each in channels if each["source"] not in known]:
        say(
            f"{path} has channels already, and was not changed; "
            f"`earmark channel add` adds {', '.join(new)}."
        )


def choose_words(
    path: Path, measure: Callable[[str], float], memory: float, wanted: bool | None = None
) -> tuple[bool, str]:
    """Return whether to transcribe, and why. What the settings leave open is written into them."""
    settings, document = load_settings(path), SettingsFile(path).table()
    given, changes = document.get("words", {}), dict[str, Any]()
    sizes, channels = sizes_within(memory), max(len(settings.channel), 1)
    if wanted is None and "enabled" in given:
        wanted = settings.words.enabled
        reason = f"words.enabled is {str(wanted).lower()} in {path}"
    elif wanted is None and not sizes:
        wanted = changes["enabled"] = False
        reason = f"this box has only {memory / 1e9:.1f} GB of memory"
    elif wanted is None:
        wanted, reason = True, "that is the default"
    else:
        changes["enabled"], reason = wanted, "you asked for that"
    if wanted and "model" not in given:
        try:
            changes["model"], share = largest_size(sizes or [SIZES[0]], channels, measure)
            reason = f"Whisper {changes['model']} takes {share:.0%} of a core here"
            reason += ", so the newest audio will go first" * (share > BUSIEST_SHARE)
        except NoModelError as error:
            reason = f"the daemon will go on trying to get the model; {error}"
    if changes:
        set_keys(SettingsFile(path), {f"words.{key}": value for key, value in changes.items()})
    return wanted, reason


def wait_for_sound(library: Path, seconds: float) -> bool:
    """Say what each channel is doing, once all are at work or the time is up."""
    deadline = time.monotonic() + seconds
    while True:
        health = ask_health(library)
        sources = health["sources"] if health else []
        working = health is not None and all(
            source["state"] in ("recording", "watching", "paused", "resting")
            and not source["problem"]
            for source in sources
        )
        if working or time.monotonic() > deadline:
            break
        time.sleep(0.5)
    if health is None:
        print("The daemon is not running; `journalctl -u earmark` says why.")
    elif not sources:
        print("The daemon is running, with no channel yet.")
    for source in sources:
        state = source["problem"] or source["state"]
        print(printable(f"Channel {source['channel']} ({source['source']}): {state}"))
    return working


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one step of the installer, and return its exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("step", choices=("channels", "words", "wait", "page"))
    parser.add_argument("path", type=Path, help="the settings, or for `wait` the library")
    parser.add_argument("sources", nargs="*")
    parser.add_argument("--language")
    parser.add_argument("--words", action=argparse.BooleanOptionalAction)
    parser.add_argument("--seconds", type=float, default=45)
    args = parser.parse_args(arguments)
    try:
        if args.step == "channels":
            add_channels(args.path, args.sources, args.language)
            return OK
        if args.step == "page":
            screen = load_settings(args.path).screen
            host = "127.0.0.1" if screen.host in ("", "0.0.0.0", "::") else screen.host
            print(f"http://{f'[{host}]' if ':' in host else host}:{screen.port}/browse")
            return OK
        if args.step == "wait":
            return OK if wait_for_sound(args.path, args.seconds) else NOT_FOUND
        wanted, reason = choose_words(args.path, measured_share, memory_bytes(), args.words)
        print(reason)
        return OK if wanted else NOT_FOUND
    except (EarmarkError, OSError) as error:
        for line in explained(error).split("\n"):
            say(f"install: {line}")
        return ERROR


if __name__ == "__main__":
    sys.exit(main())
