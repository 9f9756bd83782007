"""`earmark trend`."""

import argparse
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from unicodedata import east_asian_width

from earmark.device.arguments import (
    add_format_options,
    add_narrowing_options,
    any_of,
    query_text,
    request_for,
    say_why_not_found,
    term_table,
)
from earmark.device.commands import NOT_FOUND, OK, AddCommand
from earmark.device.console import plot_module, print_bytes, print_json, printable, say
from earmark.device.shapes import iso_time, period_json
from earmark.device.spreadsheets import encoded, trend_rows
from earmark.search import EarmarkError, Trend
from earmark.search.handle import LibraryHandle
from earmark.search.naming import counted
from earmark.search.programmes.periods import on_the_same_periods
from earmark.search.tables import TermRow
from earmark.search.types import LANGUAGES, LENGTHS

_BAR_CHARACTERS = 30
_MAX_TERMS = 1000


def add_to(add: AddCommand) -> None:
    """Add this module's command to the parser."""
    parser = add("trend", run, "count how often a word or phrase was said, over time")
    parser.add_argument("words", nargs="*", metavar="TERM", help="a word or phrase")
    parser.add_argument(
        "--compare", action="append", default=[], metavar="TERM", help="count it beside; may repeat"
    )
    parser.add_argument("--terms", metavar="FILE", help="a list or a table of terms to compare")
    parser.add_argument("--by", choices=LENGTHS, default="day", help="default: day")
    parser.add_argument("--distinct", action="store_true", help="count a clip once a period")
    add_format_options(parser, "period")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw it; needs the plot extra")
    parser.add_argument("--language", choices=LANGUAGES, help="default: judged by the script")
    add_narrowing_options(parser)


def _hours(hours: float) -> str:
    """A few seconds are not rounded down to a gap."""
    return f"{max(hours, 0.01) if hours else 0:6.2f} hours"


def _print_lines(trend: Trend) -> None:
    most = max((period.hits for period in trend.periods), default=0)
    for period in trend.periods:
        hits = f"{period.hits:>{len(str(most))}} hit{' ' if period.hits == 1 else 's'}"
        bar = "#" * -(-period.hits * _BAR_CHARACTERS // max(most, _BAR_CHARACTERS))
        note = bar if period.hours else "not recorded"
        print(
            f"{iso_time(period.start, 'seconds')}  {hits}  {_hours(period.hours)}  {note}".rstrip()
        )


def _print_columns(trends: Mapping[str, Trend]) -> None:
    names = [printable(term).rjust(5) for term in trends]
    widths = [sum(1 + (east_asian_width(c) in "WF") for c in name) for name in names]
    print(" " * 39, *names, sep="  ")
    for own in zip(*(each.periods for each in trends.values()), strict=True):
        counts = (f"{each.hits:>{width}}" for each, width in zip(own, widths, strict=True))
        hours = max(each.hours for each in own)
        note = [] if hours else ["not recorded"]
        print(iso_time(own[0].start, "seconds"), _hours(hours), *counts, *note, sep="  ")


def _print(trends: Mapping[str, Trend], table: list[TermRow], args: argparse.Namespace) -> None:
    first, *others = trends.values()
    if args.csv:
        print_bytes(encoded(trend_rows(trends, table)))
    elif args.json:
        for term, trend in trends.items():
            for period in trend.periods:
                print_json({"term": term} | period_json(period, is_complete=trend.is_complete))
    elif others and first.periods:
        _print_columns(trends)
    else:
        _print_lines(first)


def _terms(args: argparse.Namespace) -> list[TermRow]:
    typed = [query_text(args.words)] * bool(args.words) + args.compare
    rows = [TermRow(term, {}) for term in typed]
    rows += term_table(args.terms, _MAX_TERMS) if args.terms else []
    if not rows:
        raise EarmarkError("give a TERM, or --terms FILE")
    if args.alternatives and rows[1:]:
        raise EarmarkError("--or goes with one term; to compare, write each as 'flood OR deluge'")
    return rows


def run(args: argparse.Namespace) -> int:
    """Print terms' hits and the hours recorded, a period a line. Return the exit status."""
    plot, table = plot_module() if args.plot else None, _terms(args)
    terms = list(dict.fromkeys(row.term for row in table))
    if plot and len(terms) > plot.MAX_TERMS:
        raise EarmarkError(f"--plot draws up to {plot.MAX_TERMS} terms; --csv takes more")
    with LibraryHandle(args.library, create=False) as library:
        how = {"by": args.by, "distinct": args.distinct}
        requests = [replace(request_for(library, args, term), **how) for term in terms]
        counted_each = on_the_same_periods([library.search.run(each).trend for each in requests])
        trends = dict(zip(terms, counted_each, strict=True))
        found = [term for term, trend in trends.items() if any(p.hits for p in trend.periods)]
        if (has_periods := bool(counted_each[0].periods)) and plot:
            plot.draw_trends(
                {printable(" or ".join([k, *args.alternatives])): v for k, v in trends.items()},
                args.by,
                args.plot,
            )
        _print(trends, table, args)
        for term in (term for term in terms if term not in found and not trends[term].undated):
            say(f"{any_of(term, args)}: not found")
        is_explained = not found and say_why_not_found(library, requests[0])
    if not (has_periods or is_explained):
        say("the recordings have no dates; `earmark index --started TIME FILE` gives one")
    for term, trend in trends.items():
        named = any_of(term, args)
        if trend.undated:
            say(
                f"{named}: left out {counted(trend.undated, 'hit')} in recordings that have no date"
            )
        if not trend.is_complete:
            say(
                f"{named} is too common to count in full, so these are estimates; narrow the search"
            )
    if plot and not has_periods:
        say(f"there is nothing to draw, so {args.plot} was not written")
    return OK if found else NOT_FOUND
