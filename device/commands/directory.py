"""`earmark directory`."""

import argparse
from pathlib import Path

from earmark.device.commands import OK, AddCommand
from earmark.device.commands.calls import router_of
from earmark.device.console import printable, say
from earmark.device.settings import load_settings
from earmark.search import EarmarkError
from earmark.search.naming import counted
from earmark.search.types import LANGUAGES


def add_to(add: AddCommand) -> None:
    """Add this module's command to the parser."""
    parser = add("directory", directory, "list the names that callers will stumble over")
    parser.add_argument("--directory", metavar="FILE", help="default: as in the settings")
    parser.add_argument("--language", choices=LANGUAGES, help="default: the directory's")
    parser.add_argument("--hear", metavar="WHO", help="play a name as it is listened for")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="write it instead")
    parser.set_defaults(gate=None)


def directory(args: argparse.Namespace) -> int:
    """Print a directory's weak spots, or say one name. Return the exit status."""
    from earmark.device.calls.review import weak_spots
    from earmark.device.media import cards
    from earmark.device.media.tts import synthesise_phones
    from earmark.search.export.clips import write_sound

    if args.output and not args.hear:
        raise EarmarkError("--output goes with --hear")
    if args.output and args.output.exists():
        raise EarmarkError(f"{args.output} exists; choose another name")
    router = router_of(args, settings := load_settings(args.settings))
    if not args.hear:
        for line in (lines := weak_spots(router)):
            print(printable(line))
        if not lines:
            say(f"{counted(len(router.names), 'name')}: none is a guess, and no two sound alike")
        return OK
    phones = (name := router.named(args.hear)).likeliest
    print(printable(f"{name.person.name}: {' '.join(phones)}"), flush=True)
    if args.output:
        write_sound([synthesise_phones(phones)], args.output)
    else:
        cards.play([synthesise_phones(phones)], settings.player.card)
    return OK
