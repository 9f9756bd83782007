"""`earmark watch`."""

import argparse
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from earmark.device.arguments import mistakes_error, query_text, term_table
from earmark.device.commands import NOT_FOUND, OK, AddCommand
from earmark.device.console import print_json, printable, say
from earmark.device.settings import load_settings
from earmark.search import EarmarkError, QueryError
from earmark.search.handle import LibraryHandle, resolved_folder
from earmark.search.naming import counted
from earmark.search.query.syntax import has_syntax
from earmark.search.query.watched_terms import MAX_ADDED, TermEditor, WatchedTerm, typed_term
from earmark.search.tables import TermRow


def add_to(add: AddCommand) -> None:
    """Add this module's commands to the parser."""
    parser = add("watch", list_terms, "add, remove or list the terms that the daemon listens for")
    common = argparse.ArgumentParser(add_help=False, parents=[parser])
    parser.set_defaults(json=False)
    actions = parser.add_subparsers(metavar="ACTION")

    def add_action(
        name: str, run: Callable[[argparse.Namespace], int], summary: str
    ) -> argparse.ArgumentParser:
        action = actions.add_parser(
            name,
            help=summary,
            description=summary,
            parents=[common],
            add_help=False,
            allow_abbrev=False,
        )
        action.set_defaults(run=run)
        return action

    parser = add_action("add", add_term, "listen for a term, or replace its options")
    parser.add_argument("term", nargs="*", metavar="TERM")
    parser.add_argument("--terms", metavar="FILE", help="a list or a table of them")
    parser.add_argument("--group", metavar="NAME", help="such as a client, for reports")
    parser.add_argument(
        "--channel", action="append", metavar="NAME", help="may repeat; default: all"
    )
    parser.add_argument(
        "--least-score", type=float, metavar="SCORE", help=f"default: {WatchedTerm.least_score}"
    )
    parser.add_argument(
        "--quiet-minutes", type=float, metavar="N", help="after an alert, hold back further ones"
    )
    parser.add_argument(
        "--confirm", action="store_true", help="have Whisper judge doubtful mentions"
    )

    parser = add_action("remove", remove_term, "stop listening for a term")
    parser.add_argument("term", nargs="+", metavar="TERM")

    parser = add_action("list", list_terms, "show the terms of the settings, and the added ones")
    parser.add_argument("--json", action="store_true")


def _typed(args: argparse.Namespace, row: TermRow) -> WatchedTerm:
    options = {key: getattr(args, key) for key in ("least_score", "quiet_minutes", "confirm")}
    if args.group and row.group:
        raise EarmarkError("the table has its own groups, so leave out --group")
    cells = {**({"group": args.group} if args.group else {}), **row.cells}
    return typed_term(
        {"term": row.term, "channels": args.channel, "rows": [cells] * bool(cells), **options}
    )


def _add_table(args: argparse.Namespace, editor: TermEditor) -> None:
    """A table with a mistake adds nothing."""
    rows, terms, mistakes, short = term_table(args.terms, MAX_ADDED), [], [], []
    for row in rows:
        try:
            terms.append(_typed(args, row))
            short += [f'"{each.text}"' for each in editor.checked(terms[-1]) if each.too_short]
        except QueryError as error:
            mistakes.append(f"{args.terms}: {row.term[:40]}: {error}")
    if mistakes:
        raise mistakes_error(mistakes, "no term was added")
    fresh, groups = editor.add_checked(terms), {row.group for row in rows} - {""}
    grouped = f", in {counted(len(groups), 'group')}" * bool(groups)
    say(f"read {counted(len(rows), 'row')}{grouped}; {counted(fresh, 'term')} not watched before")
    if rows[0].cells:
        say(f"kept for spreadsheets and reports, and not as options: {', '.join(rows[0].cells)}")
    if short:
        say(f"too short to be found reliably: {', '.join(dict.fromkeys(short))}")


def add_term(args: argparse.Namespace) -> int:
    """Add a term, or a table of them, to the library's watch list. Return the exit status."""
    if bool(args.term) == bool(args.terms):
        raise EarmarkError("give either a TERM or --terms FILE")
    term = _typed(args, TermRow(query_text(args.term), {})) if args.term else None
    settings = load_settings(args.settings)
    with LibraryHandle(args.library) as library:
        editor = settings.term_editor(library.folder)
        _add_one(term, editor) if term else _add_table(args, editor)
    if not settings.alerts.has_actions:
        say("the settings have no actions under [alerts], so mentions will only be listed")
    return OK


def _add_one(term: WatchedTerm, editor: TermEditor) -> None:
    old, queries = editor.added(term), editor.add(term)
    if old and replace(old, term=term.term, rows=term.rows) != term:
        say(f"this replaces {_term_line(asdict(old) | {'removable': True})}")
    said = ", and ".join(query.pronunciations[0] for query in queries)
    say(f'watching for "{term.term}", said {said}')
    for query in (each for each in queries if each.too_short):
        subject = f'"{query.text}"' if term.operators else "it"
        say(f"{subject} is too short to be found reliably; add a word next to it")


def remove_term(args: argparse.Namespace) -> int:
    """Remove a term from the library's watch list. Return the exit status."""
    term, editor = query_text(args.term), load_settings(args.settings).term_editor
    if editor(resolved_folder(args.library)).remove(term):
        say(f'no longer watching for "{term}"')
        return OK
    say(f'"{term}" is not on the watch list; see `earmark watch list`')
    return NOT_FOUND


def _term_line(row: dict[str, Any]) -> str:
    notes: list[Any] = [
        ", ".join(row.get("groups", ())),
        f"from {row['least_score']:.0%}",
        row["channels"] and f"on {', '.join(row['channels'])}",
        row["quiet_minutes"] and f"quiet for {row['quiet_minutes']:g} min",
        row["confirm"] and "confirmed by Whisper",
        has_syntax(row["term"]) and not row["operators"] and "as plain text",
        not row["removable"] and "in the settings",
    ]
    return printable(f"{row['term']}  ({'; '.join(filter(None, notes))})")


def list_terms(args: argparse.Namespace) -> int:
    """Print the watched terms. Return the exit status."""
    rows = load_settings(args.settings).term_editor(resolved_folder(args.library)).rows()
    for row in rows:
        if args.json:
            print_json(row)
        else:
            print(_term_line(row))
    if not rows:
        say("no term is watched; `earmark watch add TERM` adds one")
    return OK if rows else NOT_FOUND
