"""`earmark route`, `earmark eagi`, `earmark learnt` and `earmark learn-profile`."""

import argparse
import fcntl
import logging
import os
import signal
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

from earmark.device.commands import NOT_FOUND, OK, AddCommand
from earmark.device.console import print_json, printable, say
from earmark.device.settings import Calls, Settings, load_settings
from earmark.search import EarmarkError
from earmark.search.calls_log import CALLS_NAME
from earmark.search.handle import resolved_folder
from earmark.search.types import LANGUAGES

if TYPE_CHECKING:
    from earmark.search.routing.router import Router

_EAGI_AUDIO = 3
_UNROUTED = {
    "operator": "the operator is asked for",
    "department": "a department is asked for",
    "unlisted": "the name is probably not in the directory",
    "person": "unsure",
    "nobody": "no name was heard",
}


def add_directory_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `router_of` reads."""
    parser.add_argument("--directory", metavar="FILE", help="default: as in the settings")
    parser.add_argument("--language", choices=LANGUAGES, help="default: the directory's")
    parser.add_argument("--gate", choices=("hard", "weight", "off"), help="how pitch peaks count")


def add_to(add: AddCommand) -> None:
    """Add this module's commands to the parser."""
    route_parser = add("route", route, "say whom a recorded call asks for")
    route_parser.add_argument("call", type=Path, metavar="CALL")
    route_parser.add_argument("--json", action="store_true")
    route_parser.add_argument(
        "--second-opinion", action="store_true", help="let Whisper hear a doubtful turn too"
    )
    eagi_parser = add("eagi", eagi, "answer one call for Asterisk's EAGI()")
    add_directory_options(route_parser)
    add_directory_options(eagi_parser)

    parser = add("learnt", learnt, "list or undo what was learnt of how callers say names")
    parser.add_argument("--json", action="store_true")
    undoing = parser.add_mutually_exclusive_group()
    undoing.add_argument("--forget", type=int, nargs="+", metavar="ID")
    undoing.add_argument("--forget-all", action="store_true")

    parser = add("learn-profile", learn_profile, "learn where names lie around pitch peaks")
    parser.add_argument(
        "labels", type=Path, metavar="LABELS", help="lines of: call, callee, caller"
    )


def _with_flags(calls: Calls, args: argparse.Namespace) -> Calls:
    given = {
        name: value for name in ("directory", "language", "gate") if (value := getattr(args, name))
    }
    calls = replace(calls, **given)
    if not calls.directory:
        raise EarmarkError("give --directory FILE, or set calls.directory in the settings")
    return calls


def router_of(args: argparse.Namespace, settings: Settings) -> "Router":
    """Return the router that the options and the settings call for, with what it has learnt."""
    from earmark.device.calls.switchboard import router_for, teach
    from earmark.search.routing.learning import Lessons

    calls, folder = _with_flags(settings.calls, args), resolved_folder(args.library) / CALLS_NAME
    router = router_for(Path(calls.directory or "").expanduser(), calls, folder)
    teach(router, Lessons(folder), calls)
    return router


def route(args: argparse.Namespace) -> int:
    """Print whom a recorded call asks for. Return the exit status."""
    from earmark.device.calls.record import names_json
    from earmark.search.routing.offline import decide_recorded

    settings = load_settings(args.settings)
    router = router_of(args, settings)
    write = None
    if args.second_opinion:
        from earmark.models.words.whisper import Whisper

        write = Whisper(settings.words.model).hinted_text
    decision = decide_recorded(router, args.call, write)
    found = names_json(decision.callee, decision.caller, decision.candidates)
    if args.json:
        print_json(found | {"asks_for": decision.asks_for})
    elif decision.callee:
        caller = f"  (from {found['caller']})" if decision.caller else ""
        print(printable(f"{found['extension']}  {found['callee']}{caller}"))
    else:
        say(_UNROUTED[decision.asks_for] if decision.has_speech else "I heard nothing")
        for candidate in found["candidates"]:
            print(
                printable(
                    f"{candidate['score']:4.0%}  {candidate['extension']}  {candidate['name']}"
                )
            )
    return OK if decision.callee else NOT_FOUND


@contextmanager
def _free_line(most_calls: int) -> Iterator[bool]:
    """Lock one of the lines. Each call is a process, so the locks limit the calls at once."""
    with ExitStack() as stack:
        for number in range(most_calls):
            path = Path(tempfile.gettempdir(), f"earmark-{os.getuid()}-line-{number}")
            descriptor = os.open(path, os.O_CREAT | os.O_RDONLY | os.O_NOFOLLOW, 0o600)
            stack.callback(os.close, descriptor)
            with suppress(BlockingIOError):
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
        else:
            yield False
            return
        yield True


def eagi(args: argparse.Namespace) -> int:
    """Answer one call as Asterisk's EAGI script. Return the exit status."""
    # This comes first, since any file that is opened could be given the same descriptor number.
    try:
        os.fstat(_EAGI_AUDIO)
    except OSError:
        raise EarmarkError(
            "there is no audio on descriptor 3; run this with Asterisk's EAGI()"
        ) from None
    from earmark.device.calls.agi import Agi
    from earmark.device.calls.eagi import EagiLine
    from earmark.device.calls.line import HungUpError
    from earmark.device.calls.record import Outcome
    from earmark.device.calls.storing import store_later
    from earmark.device.calls.switchboard import Switchboard
    from earmark.models.acoustic.phone_model import shared_model

    def hang_up(*_: object) -> None:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        raise HungUpError

    logging.getLogger("earmark").setLevel(logging.INFO)
    agi, calls = Agi(0, 1), _with_flags(load_settings(args.settings).calls, args)
    switchboard = Switchboard(calls, resolved_folder(args.library))
    with suppress(HungUpError), _free_line(calls.most_calls) as is_free:
        signal.signal(signal.SIGHUP, hang_up)
        call_id = printable(agi.variables().get("agi_uniqueid", "?"))[:80]
        agi.set_extension(calls.operator)
        if not is_free:
            switchboard.record(call_id, Outcome("too many calls"))
            return OK
        with EagiLine(agi, _EAGI_AUDIO) as line:
            switchboard.refresh()
            shared_model()
            agi.command("ANSWER")
            extension = switchboard.answer(line, call_id)
            line.end_command()
        agi.set_extension(extension)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    store_later(resolved_folder(args.library), calls.keep_days)
    return OK


def learnt(args: argparse.Namespace) -> int:
    """Print the pronunciations that calls have taught, or forget some. Return the exit status."""
    from earmark.search.routing.learning import Lessons

    lessons = Lessons(resolved_folder(args.library) / CALLS_NAME)
    if args.forget or args.forget_all:
        lessons.forget_all() if args.forget_all else lessons.forget(args.forget)
        say("forgotten")
        return OK
    if not (found := lessons.all()):
        is_on = load_settings(args.settings).calls.learn
        say("nothing has been learnt" + ("" if is_on else "; calls.learn is off"))
    for each in found:
        if args.json:
            print_json(asdict(each))
        else:
            who = f"{each.extension}  {each.name} ({'taught' if each.taught else each.form})"
            print(printable(f"{each.id:>4}  {each.at[:10]}  {who}: {each.sounds}"))
    return OK if found else NOT_FOUND


def learn_profile(args: argparse.Namespace) -> int:
    """Print the settings that labelled calls suggest. Return the exit status."""
    from earmark.search.routing.offline import learn_profiles

    for role, (profile, count) in learn_profiles(args.labels).items():
        print(f'# Learnt from {count} calls.\n[calls.{role}]\npeak = "{profile.peak}"')
        print(
            f"before_seconds = {profile.before_seconds}\nafter_seconds = {profile.after_seconds}\n"
        )
    return OK
