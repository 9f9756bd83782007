"""The kernel's names for keys, and their codes.

The `evdev` library knows them all. It needs a compiler to install and adds 7 MB to the daemon, so
it is optional, and is loaded only for a key that is not among the common ones here.
"""

from functools import cache

HIGHEST_CODE = 0x2FF
PREFIXES = ("KEY_", "BTN_")
NEEDS_EVDEV = "needs the `device` extra: run `pip install '.[device]'` in Earmark's folder"

_COMMON = {
    **{str(digit): (digit or 10) + 1 for digit in range(10)},
    **{f"NUMERIC_{digit}": 512 + digit for digit in range(10)},
    **{f"KP{digit}": code for digit, code in enumerate((82, 79, 80, 81, 75, 76, 77, 71, 72, 73))},
    "NUMERIC_STAR": 522, "NUMERIC_POUND": 523, "KPASTERISK": 55, "SPACE": 57, "INFO": 358,
    "ENTER": 28, "KPENTER": 96, "OK": 352, "SELECT": 353,
    "ESC": 1, "BACKSPACE": 14, "DELETE": 111, "CLEAR": 355, "BACK": 158, "EXIT": 174,
    "UP": 103, "LEFT": 105, "RIGHT": 106, "DOWN": 108,
    "MENU": 139, "ROOT_MENU": 618, "MEDIA_TOP_MENU": 619, "CONTEXT_MENU": 438, "SETUP": 141,
    "FAVORITES": 364, "HOME": 102, "HOMEPAGE": 172,
    "PLAY": 207, "PAUSE": 119, "PLAYPAUSE": 164, "PLAYCD": 200, "PAUSECD": 201,
    "STOP": 128, "STOPCD": 166,
    "REWIND": 168, "FASTREVERSE": 629, "FASTFORWARD": 208, "FORWARD": 159,
    "PREVIOUS": 412, "NEXT": 407, "PREVIOUSSONG": 165, "NEXTSONG": 163,
    "RED": 398, "GREEN": 399, "YELLOW": 400, "BLUE": 401, "SEARCH": 217, "VOICECOMMAND": 582,
}  # fmt: skip
COMMON_CODES = {f"KEY_{name}": code for name, code in _COMMON.items()}
_COMMON_NAMES = {code: name for name, code in COMMON_CODES.items()}
# These mark the ends of ranges, and are no keys.
_LIMITS = ("KEY_RESERVED", "KEY_MIN_INTERESTING", "KEY_MAX", "KEY_CNT")


@cache
def all_codes() -> dict[str, int]:
    """Return every key's name with its code, or nothing if the library is not installed."""
    try:
        from evdev.ecodes import ecodes
    except ImportError:
        return {}
    return {n: code for n, code in ecodes.items() if n.startswith(PREFIXES) and n not in _LIMITS}


def code_of(name: str) -> int | None:
    """Take a name in capitals, or a code in decimal or hex. A lone digit is a keypad's legend."""
    if name.startswith(PREFIXES):
        return COMMON_CODES.get(name) or all_codes().get(name)
    try:
        code = int(name, 16 if name.startswith("0X") else 10)
    except ValueError:
        return None
    return code if len(name) > 1 and 0 < code <= HIGHEST_CODE else None


def names_of(code: int) -> list[str]:
    """Some keys have several names, such as KEY_ZOOM and KEY_FULL_SCREEN. Else it is the number."""
    if code in _COMMON_NAMES:
        return [_COMMON_NAMES[code]]
    return sorted(name for name, known in all_codes().items() if known == code) or [str(code)]
