"""`earmark doctor`."""

import argparse

from earmark.device.console import ERROR, OK, AddCommand, printable


def add_to(add: AddCommand) -> None:
    add("doctor", run, "check the box, and say what to mend")


def run(args: argparse.Namespace) -> int:
    from earmark.device.doctor.checks import findings

    status = OK
    for subject, passed, text in findings(args.library, args.settings):
        for line in text.split("\n"):
            print(printable(f"{'ok' if passed else 'MEND':5}{subject:11}{line}"), flush=True)
        status = status if passed else ERROR
    return status
