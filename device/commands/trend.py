"""`earmark trend`."""

import argparse
from dataclasses import replace
from pathlib import Path

from earmark.device.arguments import (
    add_narrowing_options,
    any_of,
    query_text,
    request_for,
    say_why_not_found,
)
from earmark.device.commands import NOT_FOUND, OK, AddCommand
from earmark.device.console import plot_module, print_json, printable, say
from earmark.device.shapes import iso_time, period_json
from earmark.search import Trend
from earmark.search.handle import LibraryHandle
from earmark.search.naming import counted
from earmark.search.types import LANGUAGES, LENGTHS

_BAR_CHARACTERS = 30


def add_to(add: AddCommand) -> None:
    """Add this module's command to the parser."""
    parser = add("trend", run, "count how often a word or phrase was said, over time")
    parser.add_argument("words", nargs="+", metavar="TERM", help="a word or phrase")
    parser.add_argument("--by", choices=LENGTHS, default="day", help="default: day")
    parser.add_argument("--distinct", action="store_true", help="count a clip once a period")
    parser.add_argument("--json", action="store_true", help="one period a line, as JSON")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw it; needs the plot extra")
    parser.add_argument("--language", choices=LANGUAGES, help="default: judged by the script")
    add_narrowing_options(parser)


def _print_lines(trend: Trend) -> None:
    most = max((period.hits for period in trend.periods), default=0)
    for period in trend.periods:
        hits = f"{period.hits:>{len(str(most))}} hit{' ' if period.hits == 1 else 's'}"
        bar = "#" * -(-period.hits * _BAR_CHARACTERS // max(most, _BAR_CHARACTERS))
        # A few seconds are not rounded down to a gap.
        hours = max(period.hours, 0.01) if period.hours else 0
        note = bar if period.hours else "not recorded"
        print(f"{iso_time(period.start, 'seconds')}  {hits}  {hours:6.2f} hours  {note}".rstrip())


def run(args: argparse.Namespace) -> int:
    """Print a term's hits and the hours recorded, a period a line. Return the exit status."""
    plot, term = plot_module() if args.plot else None, query_text(args.words)
    named = any_of(term, args)
    with LibraryHandle(args.library, create=False) as library:
        request = replace(request_for(library, args, term), by=args.by, distinct=args.distinct)
        trend = library.search.run(request).trend
        is_found = any(period.hits for period in trend.periods)
        if plot and trend.periods:
            plot.draw_trend(
                trend, printable(" or ".join([term, *args.alternatives])), args.by, args.plot
            )
        if args.json:
            for period in trend.periods:
                print_json(period_json(period, is_complete=trend.is_complete))
        else:
            _print_lines(trend)
        if not (is_found or trend.undated):
            say(f"{named}: not found")
        is_explained = not is_found and say_why_not_found(library, request)
    if not (trend.periods or is_explained):
        say("the recordings have no dates; `earmark index --started TIME FILE` gives one")
    if trend.undated:
        say(f"{named}: left out {counted(trend.undated, 'hit')} in recordings that have no date")
    if not trend.is_complete:
        say(f"{named} is too common to count in full, so these are estimates; narrow the search")
    if plot and not trend.periods:
        say(f"there is nothing to draw, so {args.plot} was not written")
    return OK if is_found else NOT_FOUND
