"""`earmark channel`."""

import argparse
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from earmark.device.commands import NOT_FOUND, OK, AddCommand
from earmark.device.commands.settings import Edit
from earmark.device.console import print_json, printable, say
from earmark.device.source_syntax import lasting_source
from earmark.models.acoustic.profiles import PROFILES
from earmark.search import EarmarkError
from earmark.search.naming import counted, spelt_as
from earmark.search.types import LANGUAGES

if TYPE_CHECKING:
    from earmark.device.editing.lineups import Lineup, Station

_FEW_STATIONS = 4
# Each action's arguments, and the options that it takes beside a channel's settings.
_ACTIONS = {
    "add": ("NAME SOURCE", "force"),
    "change": ("NAME", "source unset force"),
    "import": ("LINEUP", "take all"),
    "remove": ("NAME", ""),
    "pause": ("NAME", ""),
    "resume": ("NAME", ""),
    "list": ("", "json"),
}
_KEYS = (
    "language gate track service guide_id silence_minutes video_days keep_days hours programmes"
    " headers ca_file check_certificate back_catalogue paused"
).split()
# A change to one of these makes a new connection, so the source is tried first.
_TRIED = {"source", "track", "service", "headers", "ca_file", "check_certificate"}


def _number(text: str) -> float:
    return int(number) if (number := float(text)).is_integer() else number


_number.__name__ = "number"  # for argparse's message


def add_to(add: AddCommand) -> None:
    """Add this module's command to the parser."""
    parser = add("channel", run, "add, change, pause, remove or list what the daemon records")
    uses = "; ".join(f"{name} {arguments}".strip() for name, (arguments, _) in _ACTIONS.items())
    parser.add_argument("action", choices=_ACTIONS, metavar="ACTION", help=uses)
    parser.add_argument("arguments", nargs="*", metavar="ARGUMENT")
    flag: dict[str, Any] = {"action": "store_true", "default": None}
    parser.add_argument("--json", **flag, help="for list")
    parser.add_argument("--force", **flag, help="save a source without trying it")
    parser.add_argument("--source", help="for change")
    parser.add_argument("--unset", action="append", metavar="KEY", help="back to its default")
    parser.add_argument("--take", action="append", metavar="NAME|N", help="a station to import")
    parser.add_argument("--all", **flag, help="import every station")
    option = parser.add_argument_group("the channel's settings").add_argument
    option("--hours", help="such as 'mon-fri 06:00-09:00'; default: always")
    option(
        "--programme",
        dest="programmes",
        action="append",
        metavar="TITLE",
        help="record only these; may repeat",
    )
    option("--keep-days", type=_number, metavar="DAYS", help="default: archive.keep_days")
    option("--video-days", type=_number, metavar="DAYS", help="keep the picture for so long")
    option("--back-catalogue", action=argparse.BooleanOptionalAction, help="all of a podcast")
    option("--paused", **flag, help="add it, but don't record yet")
    option("--language", choices=LANGUAGES)
    option("--gate", choices=PROFILES)
    option("--track", type=int, metavar="N")
    option(
        "--service",
        type=lambda text: int(text) if text.isdecimal() else text,
        metavar="NUMBER|NAME",
    )
    option("--guide-id", metavar="ID")
    option("--silence-minutes", type=_number, metavar="MINUTES")
    option("--header", dest="headers", action="append", metavar="'NAME: VALUE'", help="may repeat")
    option("--ca-file", type=lambda text: str(Path(text).expanduser().absolute()), metavar="FILE")
    option("--check-certificate", action=argparse.BooleanOptionalAction)


def _check_use(args: argparse.Namespace) -> None:
    arguments, own = _ACTIONS[args.action]
    if len(args.arguments) != len(arguments.split()):
        raise EarmarkError(
            f"give `earmark channel {args.action} {arguments}`; put a name with spaces in quotes"
        )
    allowed = own.split() + _KEYS * (args.action in ("add", "change", "import"))
    for name in "json", "force", "source", "unset", "take", "all", *_KEYS:
        if getattr(args, name) is not None and name not in allowed:
            option = (
                name.replace("_", "-")
                .replace("programmes", "programme")
                .replace("headers", "header")
            )
            raise EarmarkError(f"--{option} doesn't go with `channel {args.action}`")


def _entries(args: argparse.Namespace) -> dict[str, Any]:
    entries = {key: getattr(args, key) for key in _KEYS if getattr(args, key) is not None}
    if args.headers:
        if not all(
            pairs := [re.fullmatch(r"(?s)([\w-]+)\s*[:=]\s*(.*)", each) for each in args.headers]
        ):
            raise EarmarkError("write a header as --header 'Referer: https://radio.example/'")
        entries["headers"] = {pair[1]: pair[2] for pair in pairs if pair}
    for key in (each.replace("-", "_") for each in args.unset or ()):
        key = f"{key}s" if f"{key}s" in _KEYS else key
        if key not in _KEYS or key in entries:
            raise EarmarkError(f"--unset takes a key that is not also given: {', '.join(_KEYS)}")
        entries[key] = None
    return entries


def _try(edit: Edit, name: str | None, entries: dict[str, Any]) -> None:
    from earmark.device.editing.channels import ChannelEditor
    from earmark.device.sources.probe import tried

    channel = ChannelEditor(edit.file).as_it_would_be(name, entries)
    try:
        heard = tried(channel)
    except EarmarkError as error:
        raise EarmarkError(
            f"{channel.name}: {error}\nnothing was saved; --force saves it untried"
        ) from None
    say(f"{channel.name}: {heard.text}")
    if heard.services_note:
        say(f"{heard.services_note}; --service chooses another")
    if heard.gb_a_day:
        say(f"its picture is {heard.gb_a_day:g} GB a day; --video-days keeps that for a time")


def _list(edit: Edit, *, as_json: bool) -> int:
    from earmark.device.editing.channels import channel_row

    states = {source["channel"]: source for source in edit.health.get("sources", ())}
    for channel in (channels := edit.file.read().channels):
        source = states.get(spelt_as(channel.name, states), {})
        state = source.get("state") or ("paused" if channel.paused else "not running")
        row = channel_row(channel) | {"state": state, "problem": source.get("problem")}
        if as_json:
            print_json(row)
            continue
        titles = channel.programmes and f"only {', '.join(channel.programmes)}"
        days = channel.keep_days and f"kept {channel.keep_days:g} days"
        about = (row["source"], state, channel.hours, titles, days, row["problem"])
        print(printable("  ".join([channel.name, *(str(each) for each in about if each)])))
    if not channels:
        say("there are no channels; `earmark channel add NAME SOURCE` adds one")
    return OK if channels else NOT_FOUND


def _chosen(lineup: "Lineup", args: argparse.Namespace) -> "list[Station]":
    if args.take and args.all:
        raise EarmarkError("give either --take or --all")
    if args.take:
        return list(map(lineup.named, args.take))
    if args.all or len(lineup.stations) <= _FEW_STATIONS:
        for each in (each for each in lineup.stations if each.problem):
            say(f"{each.name} is left out: {each.problem}")
        return [each for each in lineup.stations if not each.problem]
    for number, each in enumerate(lineup.stations, 1):
        print(printable(f"{number:5}  {each.name}" + f"  ({each.problem})" * bool(each.problem)))
    sys.stdout.flush()
    if not (sys.stdin and sys.stdin.isatty()):
        raise EarmarkError("choose among these with --take NAME or --take N, or give --all")
    print(
        "Which to record? Give their numbers, as in 1 3 5-8: ", end="", file=sys.stderr, flush=True
    )
    chosen: list[Station] = []
    for part in re.findall(r"[^\s,]+", re.sub(r"\s*-\s*", "-", sys.stdin.readline())):
        span = re.fullmatch(r"(\d{1,5})-(\d{1,5})", part)
        wanted = range(int(span[1]), int(span[2]) + 1) if span else ()
        chosen += map(lineup.named, list(map(str, wanted)) or [part])
    return chosen


def _import(edit: Edit, args: argparse.Namespace) -> bool:
    from earmark.device.editing.channels import ChannelEditor
    from earmark.device.editing.lineups import read_lineup
    from earmark.device.net.urls import Trust

    before, trust = edit.file.read(), Trust(args.check_certificate is not False, args.ca_file)
    lineup = read_lineup(args.arguments[0], trust)
    new: list[Station] = []
    for each in dict.fromkeys(_chosen(lineup, args)):
        if spelt_as(each.name, [channel.name for channel in before.channel]):
            say(f"{each.name} is a channel already, and stays as it is")
        else:
            new.append(each)
    if new:
        ChannelEditor(edit.file).add([each.entries | _entries(args) for each in new], lineup.guide)
    say(f"added {counted(len(new), 'channel')}" + ": " * bool(new) + ", ".join(e.name for e in new))
    if new and lineup.guide and not before.guide.source:
        say("guide.source is now the guide that the list names")
    return bool(new)


def run(args: argparse.Namespace) -> int:
    """Change the channels, or list them. Return the exit status."""
    from earmark.device.editing.channels import ChannelEditor

    _check_use(args)
    edit, action, entries = Edit(args), args.action, _entries(args)
    if action == "list":
        return _list(edit, as_json=bool(args.json))
    editor, (name, *rest) = ChannelEditor(edit.file), args.arguments
    if source := next(iter(rest), args.source):
        entries = {"source": lasting_source(source)} | entries
    if action == "import":
        if not _import(edit, args):
            return NOT_FOUND
    elif action == "remove":
        editor.remove(name)
        say(f"{name}: removed; its recordings stay, within the archive's limits")
    elif action == "add":
        entries = {"name": name} | entries
        if not args.force:
            _try(edit, None, entries)
        editor.add([entries])
        say(f"{name}: added")
    else:
        entries = entries if action == "change" else {"paused": action == "pause" or None}
        if not entries:
            raise EarmarkError("give an option to change; `earmark channel --help` lists them")
        if _TRIED & entries.keys() and not args.force:
            _try(edit, name, entries)
        editor.change(name, entries)
        say(f"{name}: {action}d")
    edit.take_effect(of_channels=True)
    return OK
