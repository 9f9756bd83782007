"""`earmark alerts`."""

import argparse
from itertools import chain, islice

from earmark.device.arguments import (
    add_filter_options,
    add_format_options,
    count_argument,
    filter_of,
)
from earmark.device.commands import NOT_FOUND, OK, AddCommand
from earmark.device.console import hit_line, print_bytes, print_json, printable, say, snippet_line
from earmark.device.links import screen_address
from earmark.device.settings import load_settings
from earmark.device.shapes import hit_json
from earmark.device.spreadsheets import HitSheet, encoded
from earmark.search import EarmarkError
from earmark.search.handle import LibraryHandle
from earmark.search.types import AlertHit
from earmark.search.validation import nearest
from earmark.search.verdicts.store import key_of

_PAGE, _MOST = 100, 1_000_000


def add_to(add: AddCommand) -> None:
    """Add this module's command to the parser."""
    parser = add("alerts", alerts, "show the watch list's hits, newest first")
    add_format_options(parser, "alert")
    group = add_filter_options(parser, "narrowing the list")
    group.add_argument("--term", action="append", default=[], metavar="TERM", help="may repeat")
    group = parser.add_argument_group("paging; a spreadsheet gets all of them by default")
    group.add_argument("--limit", type=count_argument(_MOST), metavar="N", help=f"default: {_PAGE}")
    group.add_argument("--page", type=count_argument(_MOST), metavar="N", help="default: 1")
    group.add_argument("--all", action="store_true", help="every page")


def _print(hit: AlertHit) -> None:
    marks = " (late)" * hit.late + " (recording deleted)" * (not hit.recording_id)
    print(f"{printable(hit.query)}  {hit_line(hit)}{marks}")
    if words := snippet_line(hit):
        print(words)


def alerts(args: argparse.Namespace) -> int:
    """Print one page of the alerts, or all of them. Return the exit status."""
    is_paged = bool(args.limit or args.page)
    if args.all and is_paged:
        raise EarmarkError("give either --all, or --limit and --page")
    limit, page = args.limit or _PAGE, args.page or 1
    with LibraryHandle(args.library, create=False) as library:
        rest = library.alerts.each(args.term, filter_of(args), (page - 1) * limit)
        first = list(islice(rest, 1))
        hits = chain(
            first, rest if args.all or (args.csv and not is_paged) else islice(rest, limit - 1)
        )
        if args.csv:
            settings = load_settings(args.settings)
            watched = settings.term_editor(library.folder).terms()
            sheet = HitSheet(
                screen_address(settings.screen), (r for e in watched for r in e.term_rows)
            )
            print_bytes(encoded(sheet.whole(hits)))
        for hit in () if args.csv else hits:
            print_json(hit_json(hit)) if args.json else _print(hit)
        if next(rest, None):
            say(f"there are more: --page {page + 1} shows the next, and --all every one")
        known = library.alerts.terms() if args.term else []
    for term in (each for each in args.term if key_of(each) not in map(key_of, known)):
        say(f'"{term}" has raised no alert' + f"; {nearest(term, known[:50])}" * bool(known))
    return OK if first else NOT_FOUND
