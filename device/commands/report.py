"""`earmark report`."""

import argparse
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from earmark.device.arguments import (
    add_filter_options,
    count_argument,
    mistakes_error,
    say_why_empty,
    search_filter_of,
    term_table,
)
from earmark.device.commands import ERROR, OK, AddCommand
from earmark.device.console import printable, progress_bar, say
from earmark.device.links import screen_address
from earmark.device.settings import Settings, load_settings
from earmark.search import EarmarkError, Filter, QueryError
from earmark.search.engine.request import MAX_HITS, Request
from earmark.search.handle import LibraryHandle
from earmark.search.naming import counted, spelt_as
from earmark.search.query.times import read_moment
from earmark.search.query.tree import strictly, typed_in
from earmark.search.query.watched_terms import MAX_ADDED, WatchedTerm
from earmark.search.tables import TermRow
from earmark.search.types import LANGUAGES
from earmark.search.validation import nearest

if TYPE_CHECKING:
    from earmark.device.report.findings import TermHits

_USUAL_LIMIT = 500


def add_to(add: AddCommand) -> None:
    """Add this module's command to the parser."""
    parser = add("report", report, "write the watch list's mentions as a page, a CSV and clips")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FOLDER", help="a new one"
    )
    parser.add_argument(
        "--terms", metavar="FILE", help="a list or a table; default: the watch list"
    )
    parser.add_argument(
        "--group", action="append", metavar="NAME", help="only its terms; may repeat"
    )
    parser.add_argument("--distinct", action="store_true", help="one hit for a clip's repeats")
    parser.add_argument(
        "--limit",
        type=count_argument(MAX_HITS - 1),
        default=_USUAL_LIMIT,
        metavar="N",
        help=f"hits a term; default: {_USUAL_LIMIT}",
    )
    parser.add_argument(
        "--language", choices=LANGUAGES, help="the page's; default: as in the settings"
    )
    add_filter_options(parser, "narrowing the report; with no time, it is since yesterday")


def _terms(
    args: argparse.Namespace, settings: Settings, folder: Path
) -> tuple[list[TermRow], dict[str, WatchedTerm]]:
    """Return the report's rows, and each term with its options."""
    if args.terms:
        table = term_table(args.terms, MAX_ADDED)
        terms = [WatchedTerm(row.term, operators=True) for row in table]
    elif terms := settings.term_editor(folder).terms():
        table = [row for each in terms for row in each.term_rows]
    else:
        raise EarmarkError("no term is watched; add some with `earmark watch add`, or give --terms")
    groups = sorted({row.group for row in table} - {""})
    for name in (name for name in args.group or () if spelt_as(name, groups) is None):
        raise EarmarkError(
            f"no term is in the group {name}" + f"; {nearest(name, groups)}" * bool(groups)
        )
    table = [row for row in table if not args.group or spelt_as(row.group, args.group)]
    chosen = {row.term for row in table}
    return table, {each.term: each for each in terms if each.term in chosen}


def _request(
    library: LibraryHandle, term: WatchedTerm, only: Filter, args: argparse.Namespace
) -> Request | None:
    """Return None for a term that is watched only on channels that the report leaves out."""
    query = library.search.parsed(term.term) if term.operators else library.search.typed(term.term)
    if only.channels and not any(map(term.applies_to, only.channels)):
        return None
    asked = library.search.request(query, only=only.narrowed(Filter(channel=term.channels)))
    return Request(strictly(asked.query), asked.only, args.limit + 1, "newest", args.distinct)


def _hits(library: LibraryHandle, term: WatchedTerm, request: Request) -> "TermHits":
    from earmark.device.report.findings import TermHits

    found = library.search.run(request)
    # An alert's default score is high so as not to interrupt people. A report interrupts nobody, so
    # only a raised score applies.
    least = term.least_score if term.least_score > WatchedTerm.least_score else 0
    hits = [hit for hit in found.hits[: request.limit - 1] if hit.score >= least]
    is_short = any(each.too_short for each in typed_in(request.query))
    return TermHits(hits[::-1], found.is_complete and len(found.hits) < request.limit, is_short)


def _requests(
    library: LibraryHandle, terms: dict[str, WatchedTerm], only: Filter, args: argparse.Namespace
) -> dict[str, Request]:
    """Return each term's request. A bad term is an error, so that it isn't shown as not found."""
    requests, mistakes = {}, []
    for text, term in terms.items():
        try:
            if request := _request(library, term, only, args):
                requests[text] = request
        except QueryError as error:
            mistakes.append(f"{text[:40]}: {error}")
    if mistakes:
        raise mistakes_error(mistakes, "no report was written")
    return requests


def report(args: argparse.Namespace) -> int:
    """Write a report, and print where its page is. Return the exit status."""
    from earmark.device.report import folder
    from earmark.device.report.findings import Findings, clips_for

    settings, now, found = load_settings(args.settings), time.time(), {}
    with LibraryHandle(args.library, create=False) as library:
        table, terms = _terms(args, settings, library.folder)
        only = search_filter_of(library, args)
        if (only.since, only.until) == (None, None):
            only = replace(only, since=read_moment("yesterday"))
        requests = _requests(library, terms, only, args)
        with folder.empty_folder(args.output):
            with progress_bar("searching", "term") as advance:
                for text, request in requests.items():
                    found[text] = _hits(library, terms[text], request)
                    advance(len(found), len(requests))
            clips = clips_for(library, (hit for each in found.values() for hit in each.hits))
            with progress_bar("writing clips", "clip") as advance:
                problems = folder.write_clips(
                    library, clips, args.output, lambda n: advance(n, len(clips))
                )
            table = [row for row in table if row.term in found]
            recorded = library.timeline.coverage(only, now), library.words.missing_seconds(only)
            findings = Findings(only, now, table, found, clips, *recorded)
            language, address = args.language or settings.language, screen_address(settings.screen)
            folder.write_page_and_sheet(findings, args.output, language, address)
        say_why_empty(library, only)
    for problem in problems[:10]:
        say(f"earmark: {problem}; its hits have no clips")
    for text in (text for text, each in found.items() if not each.is_complete):
        say(f'"{text}" has more hits than the newest {args.limit:,}; --limit shows more')
    hits, written = sum(len(each.hits) for each in found.values()), sum(bool(e.name) for e in clips)
    say(f"{counted(hits, 'hit')} of {counted(len(found), 'term')}, in {counted(written, 'clip')}")
    print(printable(args.output / folder.PAGE_NAME))
    return ERROR if problems else OK
