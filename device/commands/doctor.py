"""`earmark doctor`."""

import argparse

from earmark.device.commands import ERROR, OK, AddCommand
from earmark.device.console import printable
from earmark.search.handle import resolved_folder


def add_to(add: AddCommand) -> None:
    """Add this module's command to the parser."""
    parser = add("doctor", run, "check the box, and say what to fix")
    parser.add_argument("--repair", action="store_true", help="first repair the library")


def _show(subject: str, passed: bool, text: str) -> None:
    for line in text.split("\n"):
        print(printable(f"{'ok' if passed else 'FIX':5}{subject:10} {line}"), flush=True)


def run(args: argparse.Namespace) -> int:
    """Print each repair, and each check's finding. Return the exit status."""
    from earmark.device.doctor.checks import findings
    from earmark.device.doctor.library import repairs

    for has_worked, text in repairs(resolved_folder(args.library)) if args.repair else ():
        _show("repair", has_worked, text)
    status = OK
    for subject, passed, text in findings(args.library, args.settings):
        _show(subject, passed, text)
        status = status if passed else ERROR
    return status
