"""`earmark search` and `earmark pronounce`."""

import argparse
import shlex
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from earmark.device.arguments import (
    add_format_options,
    add_narrowing_options,
    any_of,
    count_argument,
    has_other_terms,
    named_place,
    query_text,
    request_for,
    say_what_was_found,
    say_why_not_found,
    term_table,
)
from earmark.device.commands import ERROR, NOT_FOUND, OK, AddCommand
from earmark.device.console import (
    clock_time,
    explanation_lines,
    hit_line,
    print_bytes,
    print_json,
    printable,
    say,
    snippet_line,
)
from earmark.device.links import screen_address
from earmark.device.shapes import hit_json
from earmark.device.spreadsheets import HitSheet, Row, encoded
from earmark.models.text.kana import spelt
from earmark.search import EarmarkError, Hit, Method, NothingHeardError, QueryError
from earmark.search.engine.request import DEFAULT_LIMIT, MAX_HITS, SORTS, Request
from earmark.search.export.explain import REACH_SECONDS, TEACH_BELOW, Explanation
from earmark.search.handle import LibraryHandle
from earmark.search.query.method import CHOICES
from earmark.search.query.text import query_of_phones
from earmark.search.query.tree import AnyOf, Tree, strictly, subject_of, typed_in
from earmark.search.tables import TermRow
from earmark.search.types import LANGUAGES

if TYPE_CHECKING:
    from earmark.device.settings import Settings

MAX_TERMS = 10_000


def _settings(args: argparse.Namespace) -> "Settings":
    """Read the settings. A plain search needs none, and is spared the time to import them."""
    from earmark.device.settings import load_settings

    return load_settings(args.settings)


def _method(args: argparse.Namespace) -> Method:
    return Method(**{name: getattr(args, name) or "" for name in CHOICES})


def add_to(add: AddCommand) -> None:
    """Add this module's commands to the parser."""
    parser = add("search", search, "find where a word or phrase was said")
    parser.add_argument("words", nargs="*", metavar="TERM", help="a word, a phrase or a query")
    parser.add_argument("--terms", metavar="FILE", help="one term a line; - is standard input")
    parser.add_argument("--keys", metavar="DIGITS", help="one phone key a letter; 0 is a space")
    parser.add_argument("--voice", metavar="FILE", help="a recording of the term being said")
    parser.add_argument("--all", action="store_true", help="add the doubtful hits")
    parser.add_argument(
        "--limit",
        type=count_argument(MAX_HITS),
        default=DEFAULT_LIMIT,
        metavar="N",
        help=f"hits a query; default: {DEFAULT_LIMIT}",
    )
    parser.add_argument("--sort", choices=SORTS, default="best", help="default: best")
    parser.add_argument("--distinct", action="store_true", help="one hit for a clip's repeats")
    add_format_options(parser, "hit")
    parser.add_argument("--language", choices=LANGUAGES, help="default: judged by the script")
    parser.add_argument("--pronunciations", type=Path, metavar="FILE", help="your own, to add")
    parser.add_argument("--explain", action="store_true", help="show what was heard at each hit")
    parser.add_argument(
        "--at", nargs=2, metavar=("RECORDING", "TIME"), help="explain this place, hit or not"
    )
    add_narrowing_options(parser)
    group = parser.add_argument_group("how to match; the defaults measured best")
    group.add_argument("--tracks-only", action="store_true", help="rank without the transcripts")
    for name, choices in CHOICES.items():
        group.add_argument(f"--{name}", choices=choices)

    parser = add("pronounce", pronounce, "show how a term is listened for, or teach Earmark")
    parser.add_argument("term", metavar="TERM")
    parser.add_argument(
        "said", nargs="*", metavar="SAID", help="English that sounds the same, ARPAbet, or kana"
    )
    parser.add_argument("--remove", action="store_true", help="forget that way, or all of your own")
    parser.add_argument("--language", choices=LANGUAGES, help="default: judged by the script")


def _terms(args: argparse.Namespace) -> list[TermRow]:
    return (
        [TermRow(query_text(args.words), {})] if args.words else term_table(args.terms, MAX_TERMS)
    )


def _explanation_of(
    library: LibraryHandle, hit: Hit, tree: Tree, args: argparse.Namespace
) -> Explanation | None:
    """Return a hit's alignment, or None for a loose hit, which has one for each word."""
    if hit.loose:
        return None
    if hit.spelling:
        keyed = partial(library.search.typed, language=args.language)
        query = (query_of_phones if args.voice else keyed)(hit.spelling)
    else:
        query = next(term for term in typed_in(tree) if term.text == hit.query)
    return library.search.explain(query, hit.recording_id, hit.start, hit.end)


def _explain_place(library: LibraryHandle, term: str, args: argparse.Namespace) -> int:
    """Print how a term matches at the place that `--at` names. Return the exit status."""
    query, *others = typed_in(library.search.parsed(term, args.language).tree)
    if others:
        raise EarmarkError("--at goes with one typed TERM")
    recording, seconds = named_place(library, *args.at)
    found = library.search.explain(query, recording.id, seconds)
    if found is None:
        command = f"`earmark reindex --gate off {recording.id}`"
        advice = f"; if there is speech, {command} hears all of it" * (recording.gate != "off")
        say(f"nothing was heard within {REACH_SECONDS:g} s of {clock_time(seconds, 1)}{advice}")
        return NOT_FOUND
    if args.json:
        print_json({"query": query.text, "recording": recording.path} | asdict(found))
        return OK
    print(f"{found.score:4.0%}  {clock_time(found.start, 1):>9}  the nearest match in the track")
    print(*explanation_lines(found), sep="\n")
    said = spelt(found.sounds.split()) if query.language == "ja" else found.sounds
    if found.score < TEACH_BELOW:
        whole = len(found.sounds.split()) >= 0.7 * len(query.variants[0][0])
        said = said if whole else "SOUNDS"
        command = shlex.join(["earmark", "pronounce", query.text, said])
        print(printable(f"If that is how it is said, teach it: {command}"))
    return OK


def _print_hit(library: LibraryHandle, hit: Hit, tree: Tree, args: argparse.Namespace) -> None:
    why = _explanation_of(library, hit, tree, args) if args.explain else None
    if args.json:
        print_json(hit_json(hit) | ({"explanation": why and asdict(why)} if args.explain else {}))
        return
    is_named = isinstance(subject_of(tree), AnyOf) and not args.voice
    wording = hit.spelling if args.keys else hit.query if is_named else None
    print(hit_line(hit) + (printable(f"  {wording}") if wording else ""))
    for line in explanation_lines(why) if why else filter(None, [snippet_line(hit)]):
        print(line)


def _hits(library: LibraryHandle, request: Request) -> list[Hit]:
    """Return the hits. If there is none, return the best doubtful one, to show any near miss."""
    found = library.search.run(request)
    if found.warning:
        say(f"warning: {found.warning}")
    if found.hits or request.min_score is not None:
        return found.hits
    phrases = strictly(request.query)
    nearest = replace(request, query=phrases, limit=1, sort="best", distinct=False, min_score=0)
    return library.search.run(nearest).hits


def _show(
    library: LibraryHandle,
    name: str,
    request: Request,
    args: argparse.Namespace,
    to_sheet: Callable[[str, Hit], object],
) -> bool:
    """Run a request with the command's options, and print its hits. Say whether there were any."""
    order = {"limit": args.limit, "sort": args.sort, "distinct": args.distinct}
    how: dict[str, Any] = {"method": _method(args), "words": not args.tracks_only}
    request = replace(request, min_score=0 if args.all else None, **order, **how)
    found = _hits(library, request)
    hits = [hit for hit in found if hit.confident or args.all]
    if args.terms and hits and not (args.json or args.csv):
        print(printable(name))
    for hit in hits:
        to_sheet(name, hit) if args.csv else _print_hit(library, hit, request.query, args)
    if not any(hit.confident for hit in hits):
        near = found and found[0].score > 0.1 and not args.all
        say(
            f"{any_of(name, args)}: not found" + ("; --all shows the doubtful hits" if near else "")
        )
        say_what_was_found(library, request)
        if args.explain and found and not hits and not args.json:
            _print_hit(library, found[0], request.query, args)
    elif len(hits) == args.limit == DEFAULT_LIMIT and all(hit.confident for hit in hits):
        say(f"{any_of(name, args)}: these are the {args.sort} {args.limit}; --limit shows more")
    return bool(hits)


def _untyped(library: LibraryHandle, args: argparse.Namespace) -> Request:
    if has_other_terms(args):
        raise EarmarkError("--or, --near and --without go with a typed term only")
    settings = _settings(args)
    if args.keys is not None:
        if _method(args) != Method():
            raise EarmarkError("--unit and its options go with a typed or a spoken query only")
        keyed = library.search.keyed(args.keys, args.language or settings.language)
        return request_for(library, args, library.search.or_loosely(keyed))
    has_words = not args.tracks_only and settings.words.is_at_hand
    dictate = library.words.dictation(settings.words.model) if has_words else None
    spoken, text = library.search.spoken(args.voice, dictate)
    if text:
        say(f"heard: {text}")
    request = request_for(library, args, library.search.with_words(spoken, text))
    return replace(request, words=bool(text))


def search(args: argparse.Namespace) -> int:
    """Print the hits of typed, keyed or spoken queries. Return the exit status."""
    if (
        sum(given is not None for given in (args.words or None, args.terms, args.keys, args.voice))
        != 1
    ):
        raise EarmarkError("give one of a TERM, --terms FILE, --keys DIGITS and --voice FILE")
    if args.at and (args.alternatives or not args.words):
        raise EarmarkError("--at goes with one typed TERM")
    _method(args)  # A mistake in it is told before the library is opened.
    typed = args.keys is None and args.voice is None
    if args.csv and (args.explain or args.at):
        raise EarmarkError("--csv goes with neither --explain nor --at")
    table, found, failed = _terms(args) if typed else [], False, False
    terms = list(dict.fromkeys(row.term for row in table))
    sheet = HitSheet(screen_address(_settings(args).screen) if args.csv else None, table)
    rows: list[Row] = [sheet.headings()]

    def to_sheet(term: str, hit: Hit) -> None:
        rows.extend(sheet.rows(term, hit))

    with LibraryHandle(args.library, create=False, pronunciations=args.pronunciations) as library:
        if args.at:
            return _explain_place(library, terms[0], args)
        request = None
        try:
            if not typed:
                request = _untyped(library, args)
                found = _show(library, args.keys or args.voice, request, args, to_sheet)
        except NothingHeardError as error:
            say(error)
        for term in terms:
            try:
                query = library.search.parsed(term, args.language)
            except QueryError as error:
                say(f"earmark: {term[:40]}: {error}" if args.terms else f"earmark: {error}")
                failed = True
                continue
            request = request_for(library, args, query)
            found |= _show(library, term, request, args, to_sheet)
        if request and not found:
            say_why_not_found(
                library, replace(request, words=request.words and not args.tracks_only)
            )
    if args.csv:
        print_bytes(encoded(rows))
    return ERROR if failed else OK if found else NOT_FOUND


def pronounce(args: argparse.Namespace) -> int:
    """Print a term's pronunciations, or store or remove one. Return the exit status."""
    with LibraryHandle(args.library) as library:
        path, said = library.pronunciations.path, " ".join(args.said)
        if args.remove:
            if not library.pronunciations.remove(args.term, said or None):
                say(f"{path} has no such pronunciation")
                return NOT_FOUND
            say(f"removed from {path}")
            return OK
        if said:
            library.pronunciations.add(args.term, said)
            say(f"added to {path}")
        print("\n".join(library.search.typed(args.term, language=args.language).pronunciations))
    return OK
