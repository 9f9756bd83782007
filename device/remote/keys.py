"""The keys that Earmark knows, and what remotes call them."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Literal, get_args

from earmark.device.remote.keycodes import PREFIXES, all_codes, code_of, names_of

Key = Literal[
    "0", "1", "2", "3", "4", "5", "6", "7", "8", "9", "*", "#",
    "ok", "back", "menu", "up", "down", "left", "right", "pause", "previous", "next",
    "talk", "nothing",
]  # fmt: skip
KEYS: tuple[str, ...] = get_args(Key)
REPEATING = frozenset({"back", "up", "down", "left", "right"})
UP, DOWN, REPEAT = 0, 1, 2  # as evdev numbers them

# Takes a remote's own name for a key, and UP, DOWN or REPEAT.
OnButton = Callable[[str, int], None]

# Over CEC these two are the skip keys, and the key that goes back is KEY_EXIT.
CEC_NAMES = {"KEY_BACK": "CEC:KEY_BACK", "KEY_FORWARD": "CEC:KEY_FORWARD"}
LIRC_FOLDER = Path("/etc/lirc")

_USUAL = {
    "*": "* KEY_NUMERIC_STAR KEY_KPASTERISK KEY_YELLOW",
    "#": "# KEY_NUMERIC_POUND KEY_BLUE",
    "ok": "KEY_OK KEY_SELECT KEY_ENTER KEY_KPENTER C",
    "back": "KEY_BACK KEY_EXIT KEY_ESC KEY_BACKSPACE KEY_DELETE KEY_CLEAR KEY_STOP KEY_STOPCD",
    "menu": "KEY_MENU KEY_ROOT_MENU KEY_MEDIA_TOP_MENU KEY_CONTEXT_MENU KEY_SETUP KEY_FAVORITES "
    "KEY_HOME KEY_HOMEPAGE KEY_GREEN",
    "up": "KEY_UP A",
    "down": "KEY_DOWN B",
    "left": "KEY_LEFT KEY_REWIND KEY_FASTREVERSE",
    "right": "KEY_RIGHT KEY_FASTFORWARD KEY_FORWARD",
    "pause": "KEY_PAUSE KEY_PLAY KEY_PLAYPAUSE KEY_PLAYCD KEY_PAUSECD KEY_SPACE",
    "previous": "KEY_PREVIOUS KEY_PREVIOUSSONG CEC:KEY_BACK",
    "next": "KEY_NEXT KEY_NEXTSONG CEC:KEY_FORWARD",
    "talk": "TALK D KEY_RED KEY_SEARCH KEY_VOICECOMMAND",
} | {digit: f"{digit} KEY_{digit} KEY_KP{digit} KEY_NUMERIC_{digit}" for digit in "0123456789"}
_USUAL_KEYS = {name: key for key, names in _USUAL.items() for name in names.split()}


def key_map(own: Mapping[str, str]) -> dict[str, str]:
    """Return the key for each name, in capitals, by which a remote may report a button."""
    given = {name.upper(): key for name, key in own.items()}
    synonyms = {
        synonym: key
        for name, key in given.items()
        if (code := code_of(name))
        for synonym in names_of(code)
    }
    over_cec = {CEC_NAMES[name]: key for name, key in synonyms.items() if name in CEC_NAMES}
    return _USUAL_KEYS | synonyms | over_cec | given


def codeless(names: Iterable[str]) -> list[str]:
    """Return the names that neither an input device nor the keypad can be known to send."""
    return [n for n in names if n.upper() not in _USUAL_KEYS and code_of(n.upper()) is None]


def _lirc_words() -> set[str]:
    words = set()
    for path in LIRC_FOLDER.rglob("*.conf"):
        with suppress(OSError):
            words |= set(path.read_text(errors="replace").upper().split())
    return words


def key_map_mistakes(names: Iterable[str], *, with_lircd: bool) -> list[str]:
    """Return a message for each name in the key map that no remote could send."""
    found = []
    for name in codeless(names):
        like_the_kernels = name.upper().startswith(PREFIXES)
        # lircd's files may call a button anything.
        if with_lircd and (not like_the_kernels or name.upper() in _lirc_words()):
            continue
        if like_the_kernels and not all_codes():
            continue
        wanted = name.upper() if like_the_kernels else f"KEY_{name.upper()}"
        close = get_close_matches(wanted, all_codes(), 1, 0.8)
        advice = f"did you mean {close[0]}?" if close else "the log names each key that is pressed"
        found.append(f"remote.keys.{name}: there is no such key; {advice}")
    return found
