"""`earmark call`."""

import argparse
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, cast

from earmark.device.commands import NOT_FOUND, OK, AddCommand
from earmark.device.commands.call_history import turn_lines
from earmark.device.commands.calls import add_directory_options, router_of
from earmark.device.console import print_json, printable, say
from earmark.device.settings import load_settings
from earmark.search import EarmarkError

if TYPE_CHECKING:
    from earmark.search.routing.router import Router


def add_to(add: AddCommand) -> None:
    """Add this module's command to the parser."""
    parser = add("call", call, "rehearse a call to the attendant, with no PBX")
    how = parser.add_mutually_exclusive_group()
    how.add_argument("--say", action="append", metavar="TEXT", help="a turn or keys; may repeat")
    how.add_argument("--microphone", action="store_true", help="speak, and hear the prompts")
    parser.add_argument("--json", action="store_true", help="print the call's record")
    add_directory_options(parser)


def _typed(router: "Router") -> str:
    from earmark.device.calls.line import HungUpError
    from earmark.device.calls.rehearsal import keys_in

    while True:
        print("> ", end="", file=sys.stderr, flush=True)
        if not (text := sys.stdin.readline() if sys.stdin else ""):
            raise HungUpError
        try:
            keys_in(text) or router.read(text)
        except EarmarkError as error:
            say(f"{error}; try again")
        else:
            return text


def _scripted(turns: list[str]) -> str:
    if text := turns.pop(0) if turns else "":
        say(f"> {text}")
    return text


def _press_typed_keys(press: Callable[[str], None]) -> None:
    from earmark.device.calls.rehearsal import keys_in

    for line in sys.stdin or ():
        for key in keys_in(line):
            press(key)
        if line.strip() and not keys_in(line):
            say("only keys can be typed while the microphone is in use")


def _show(record: dict[str, Any]) -> None:
    for line in turn_lines(record):
        say(line)
    print(
        printable(
            f"{record['extension']}  {record['callee'] or 'the operator'}  ({record['reason']})"
        )
    )


def call(args: argparse.Namespace) -> int:
    """Hold one call at the terminal. Return the exit status."""
    from earmark.device.calls.dialogue import Dialogue
    from earmark.device.calls.hearing import Hearing
    from earmark.device.calls.line import HungUpError, Line
    from earmark.device.calls.record import Outcome, call_json
    from earmark.device.calls.rehearsal import CardLine, SilentPrompts, TypedLine
    from earmark.device.calls.switchboard import prompts_for

    if args.gate and not args.microphone:
        raise EarmarkError("--gate goes with --microphone, since typed text has no pitch")
    settings, outcome, script = load_settings(args.settings), Outcome(), list(args.say or ())
    router, operator = router_of(args, settings), settings.calls.operator
    with ExitStack() as stack:
        if args.microphone:
            card = stack.enter_context(CardLine(settings.remote.microphone, settings.player.card))
            threading.Thread(target=_press_typed_keys, args=[card.press], daemon=True).start()
            parts = cast(Line, card), Hearing(router), prompts_for(router, settings.calls)
        else:
            if not args.say:
                say("Type words or keys. An empty line is silence, and Ctrl-D hangs up.")
            typed = TypedLine(router, lambda: _scripted(script) if args.say else _typed(router))
            parts = cast(Line, typed), typed.hearing, SilentPrompts(router.language, None)
        try:
            Dialogue(*parts, outcome, operator, say).run()
        except HungUpError:
            outcome.reason = "hung up"
    if script:
        say(f"the call was over before: {' / '.join(script)}")
    (print_json if args.json else _show)(call_json(outcome, operator))
    return OK if outcome.callee else NOT_FOUND
