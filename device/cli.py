"""The `earmark` command. Results go to stdout, everything else to stderr."""

import argparse
import gc
import io
import logging
import os
import re
import signal
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from earmark.device.commands import ERROR
from earmark.device.console import say
from earmark.dsp.errors import EarmarkError

_COMMAND_MODULES = (
    "index",
    "search",
    "trend",
    "play",
    "inspect",
    "words",
    "recordings",
    "remove",
    "keep",
    "watch",
    "alerts",
    "mark",
    "report",
    "merge",
    "backup",
    "run",
    "channel",
    "settings",
    "calls",
    "call",
    "call_history",
    "directory",
    "status",
    "doctor",
)


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"earmark {version('earmark')}")
        parser.exit()


class _Once(argparse.Action):
    """Stores a value, where argparse's own action would let a second one replace the first."""

    _first: object = None

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        args: argparse.Namespace,
        value: object,
        option: str | None = None,
    ) -> None:
        if option and self._first not in (None, value):
            parser.error(f"{option} is given twice, and takes only one value")
        self._first = value
        setattr(args, self.dest, value)
        args.given = {*getattr(args, "given", ()), self.dest}


class _Parser(argparse.ArgumentParser):
    """`args.given` names the arguments that took a value, as opposed to their default."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.register("action", None, _Once)

    def error(self, message: str) -> NoReturn:
        if re.search(r"^unrecognized arguments:.* -\w\w", message):
            message += "; a query that excludes a term goes in quotes: 'Biden -Trump'"
        super().error(message)


def build_parser(wanted: str | None = None) -> argparse.ArgumentParser:
    """Return the parser of every command, or a smaller one that has the `wanted` command."""
    # Accepted before and after the command's name.
    common = _Parser(add_help=False, argument_default=argparse.SUPPRESS)
    common.add_argument(
        "--library",
        type=Path,
        metavar="DIR",
        help="default: $EARMARK_LIBRARY, else ~/.local/share/earmark",
    )
    common.add_argument(
        "--settings",
        type=Path,
        metavar="FILE",
        help="default: $EARMARK_SETTINGS, else settings.toml in ~/.config/earmark or /etc/earmark",
    )
    parser = _Parser(
        prog="earmark",
        description="Find any spoken word in recordings and broadcasts.",
        epilog="Exit status: 0 done, 1 nothing found, 2 an error.",
        parents=[common],
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(
        name: str, run: Callable[[argparse.Namespace], int], summary: str
    ) -> argparse.ArgumentParser:
        command = commands.add_parser(
            name, help=summary, description=summary, parents=[common], allow_abbrev=False
        )
        command.set_defaults(run=run)
        return command

    # Most commands are in a module of their own name, and loading the others takes time.
    for module in sorted(_COMMAND_MODULES, key=lambda name: name != wanted):
        import_module(f"earmark.device.commands.{module}").add_to(add)
        if wanted in commands.choices:
            break
    return parser


def _parser_of_process(wanted: str | None) -> argparse.ArgumentParser:
    """Like `build_parser`, with the garbage collector kept away from what the imports make.

    Those objects last as long as the process, and going through them takes a tenth of a search.
    """
    gc.disable()
    parser = build_parser(wanted)
    gc.freeze()
    gc.enable()
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    # The matrices are small, so more BLAS threads would only spin. This must precede NumPy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.basicConfig(format="%(message)s")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        build = _parser_of_process if arguments is None else build_parser
        arguments = sys.argv[1:] if arguments is None else arguments
        args = build(next(iter(arguments), None)).parse_args(
            arguments, argparse.Namespace(library=None, settings=None, given=set())
        )
        status: int = args.run(args)
        sys.stdout.flush()
    except EarmarkError as error:
        for line in str(error).split("\n"):
            say(f"earmark: {line}")
        return ERROR
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except OSError as error:
        say(f"earmark: {error.filename or 'error'}: {error.strerror or error}")
        return ERROR
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    return status
