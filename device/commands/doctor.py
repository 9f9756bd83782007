"""`earmark doctor`."""

import argparse

from earmark.device.console import ERROR, OK, AddCommand, printable


def add_to(add: AddCommand) -> None:
    """Add this module's command to the parser."""
    add("doctor", run, "check the box, and say what to mend")


def run(args: argparse.Namespace) -> int:
    """Print each check's finding. Return the exit status."""
    from earmark.device.doctor.checks import findings

    status = OK
    for subject, passed, text in findings(args.library, args.settings):
        for line in text.split("\n"):
            print(printable(f"{'ok' if passed else 'MEND':5}{subject:11}{line}"), flush=True)
        status = status if passed else ERROR
    return status
