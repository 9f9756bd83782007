"""`earmark status`."""

import argparse
from dataclasses import asdict

from earmark.device.console import OK, AddCommand, clock_time, counted, print_json
from earmark.search import Library


def add_to(add: AddCommand) -> None:
    parser = add("status", run, "show what the library holds")
    parser.add_argument("--json", action="store_true")


def run(args: argparse.Namespace) -> int:
    with Library(args.library) as library:
        totals = library.totals()
    if args.json:
        print_json({"library": library.folder, **asdict(totals)})
    else:
        print(f"library  {library.folder}")
        print(
            f"audio    {clock_time(totals.audio_seconds)} in {counted(totals.recordings, 'recording')}"
        )
        print(f"tracks   {totals.track_bytes / 1000:,.0f} kB")
    return OK
