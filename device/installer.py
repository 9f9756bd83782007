"""The steps of `systemd/install` that need Earmark: channels, Whisper's size, the first sound."""

import argparse
import json
import os
import re
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomlkit

from earmark.device.commands import ERROR, NOT_FOUND, OK
from earmark.device.console import printable, say
from earmark.device.daemon.control import ask_health
from earmark.device.doctor.speeds import BUSIEST_SHARE
from earmark.device.doctor.words import largest_size, measured_share, memory_bytes, sizes_within
from earmark.device.net.urls import is_url, shown
from earmark.device.settings import Channel, Settings, load_settings
from earmark.device.source_syntax import named_source, source_mistake
from earmark.device.worker import explained
from earmark.dsp.errors import EarmarkError
from earmark.models.words.whisper_files import SIZES, NoModelError
from earmark.search.files import drafted
from earmark.search.textfile import read_text


def _channel(text: str, taken: Sequence[str]) -> Channel:
    name, source = named_source(text)
    if os.path.isdir(source):  # noqa: PTH112, for overlong text
        source = f"folder:{source}"
    if mistake := source_mistake(source):
        raise EarmarkError(f"{shown(source)}: a source {mistake}")
    if re.search("[\ud800-\udfff]", source):
        raise EarmarkError(f"{shown(source)}: a source must be UTF-8 text")
    kind, _, rest = ("stream", "", "") if is_url(source) else source.partition(":")
    if kind == "-" or (kind == "file" and not Path(rest).is_fifo()):
        raise EarmarkError(
            f"{source}: the service needs a source that goes on, such as a stream, a card or a "
            "folder; `earmark index` takes files"
        )
    if kind == "folder" and not Path(rest).is_dir():
        raise EarmarkError(f"there is no folder {rest}")
    if kind in ("file", "folder"):
        source = f"{kind}:{Path(rest).resolve()}"
    return Channel(name or (f"{kind}-{len(taken) + 1}" if kind in taken else kind), source)


def _toml_text(text: str) -> str:
    """JSON's escapes are TOML's too, but JSON leaves DEL as it is."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _rewrite(path: Path, data: bytes, expected: Settings) -> None:
    """Replace the file in one step, with its owner and rights, if it then says what it should."""
    path = path.resolve()
    before = path.stat()
    with drafted(path, 0o600) as draft:
        draft.write_bytes(data)
        try:
            is_valid = load_settings(draft) == expected
        except EarmarkError:
            is_valid = False
        if not is_valid:
            raise EarmarkError(f"{path} can't be added to as it is written; edit it by hand")
        os.chown(draft, before.st_uid, before.st_gid)
        draft.chmod(before.st_mode)


def add_channels(path: Path, sources: Sequence[str], language: str | None = None) -> None:
    """Append a channel for each source, unless the settings have channels already."""
    settings, channels = load_settings(path), list[Channel]()
    for text in sources:
        channels.append(_channel(text, [channel.name for channel in channels]))
    if settings.channel or not channels:
        known = [channel.source for channel in settings.channel]
        if new := [shown(channel.source) for channel in channels if channel.source not in known]:
            say(f"{path} has channels already, and was not changed; add {', '.join(new)} there.")
        return
    text = ""
    for channel in channels:
        entries = {"name": channel.name, "source": channel.source, "language": language}
        text += "\n[[channel]]\n"
        text += "".join(f"{key} = {_toml_text(value)}\n" for key, value in entries.items() if value)
    spoken = tuple(replace(c, language=language) for c in channels)  # type: ignore[arg-type]
    expected = replace(settings, channel=spoken)
    if mistakes := expected.mistakes():
        raise EarmarkError("\n".join(mistakes))
    _rewrite(path, path.read_bytes() + text.encode(), expected)


def choose_words(
    path: Path, measure: Callable[[str], float], memory: float, wanted: bool | None = None
) -> tuple[bool, str]:
    """Return whether to transcribe, and why. What the settings leave open is written into them."""
    settings, document = load_settings(path), tomlkit.parse(read_text(path))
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
        document.setdefault("words", tomlkit.table()).update(changes)
        expected = replace(settings, words=replace(settings.words, **changes))
        _rewrite(path, tomlkit.dumps(document).encode(), expected)
    return wanted, reason


def wait_for_sound(library: Path, seconds: float) -> bool:
    """Say what each channel is doing, once all are at work or the time is up."""
    deadline = time.monotonic() + seconds
    while True:
        health = ask_health(library)
        sources = health["sources"] if health else []
        working = health is not None and all(
            source["state"] in ("recording", "watching") and not source["problem"]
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
    parser.add_argument("step", choices=("channels", "words", "wait"))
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
