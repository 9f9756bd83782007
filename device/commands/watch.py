"""The watch list's commands."""

import argparse
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from earmark.device.arguments import query_text
from earmark.device.commands import NOT_FOUND, OK, AddCommand
from earmark.device.console import hit_line, print_json, printable, say, snippet_line
from earmark.device.settings import load_settings
from earmark.device.shapes import hit_json
from earmark.search.handle import LibraryHandle, resolved_folder
from earmark.search.query.syntax import has_syntax
from earmark.search.query.watched_terms import WatchedTerm, typed_term


def add_to(add: AddCommand) -> None:
    """Add this module's commands to the parser."""
    parser = add("alerts", alerts, "show the watch list's last 100 hits, newest first")
    parser.add_argument("--json", action="store_true")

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
    parser.add_argument("term", nargs="+", metavar="TERM")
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


def alerts(args: argparse.Namespace) -> int:
    """Print the watch list's latest hits. Return the exit status."""
    with LibraryHandle(args.library, create=False) as library:
        hits = library.watch_list.recent(100)
    for hit in hits:
        if args.json:
            print_json(hit_json(hit))
        else:
            marks = " (late)" * hit.late + " (recording deleted)" * (not hit.recording_id)
            print(f"{printable(hit.query)}  {hit_line(hit)}{marks}")
            if words := snippet_line(hit):
                print(words)
    return OK if hits else NOT_FOUND


def add_term(args: argparse.Namespace) -> int:
    """Add a term to the library's watch list. Return the exit status."""
    options = {key: getattr(args, key) for key in ("least_score", "quiet_minutes", "confirm")}
    term = typed_term({"term": query_text(args.term), "channels": args.channel, **options})
    settings = load_settings(args.settings)
    with LibraryHandle(args.library) as library:
        editor = settings.term_editor(library.folder)
        old, queries = editor.added(term), editor.add(term)
    if old and replace(old, term=term.term) != term:
        say(f"this replaces {_term_line(asdict(old) | {'removable': True})}")
    said = ", and ".join(query.pronunciations[0] for query in queries)
    say(f'watching for "{term.term}", said {said}')
    for query in (each for each in queries if each.too_short):
        subject = f'"{query.text}"' if term.operators else "it"
        say(f"{subject} is too short to be found reliably; add a word next to it")
    if not settings.alerts.has_actions:
        say("the settings have no actions under [alerts], so its mentions will only be listed")
    return OK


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
