"""Names of channels and titles: how they are compared, and the folder that a channel gets."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from urllib.parse import unquote

MAX_NAME_CHARACTERS = 80
_MAX_FOLDER_BYTES = 255
# Punctuation that keyboards and guides use interchangeably, and Turkish's dotless i.
_LOOKALIKES = str.maketrans("‘’ʼ“”‐‒–—―−〜ı", "'''\"\"------~i")
# Soft hyphens, joiners, marks of direction and variation selectors.
_UNSEEN = re.compile("[\xad\u200b-\u200f\u2060\ufe00-\ufe0f\ufeff\U000e0100-\U000e01ef]")
# Control characters, ends of lines, overrides of direction, and halves of characters.
_FORBIDDEN = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_PATH = re.compile(r"^/|(^|[/\\])\.\.?($|[/\\])")
# What FAT, exFAT or Windows would refuse, drop, or take for a device or for another folder's short
# name; what would hide a folder; and the escape itself.
_UNSAFE = re.compile(
    r'[\0-\x1f<>:"/\\|?*%]|^[. ]|[. ]$|~(?=[0-9])|^(?=lost\+found$).'
    r"|^(?=(?:con|prn|aux|nul|com[0-9¹²³]|lpt[0-9¹²³]) *(?:\.|$)).",
    re.IGNORECASE,
)


@lru_cache(256)
def folded(text: str | None) -> str:
    """Return a name or a title in one form, whatever its width, case, spacing or composition."""
    plain = unicodedata.normalize("NFKC", _UNSEEN.sub("", text or "")).casefold()
    plain = unicodedata.normalize("NFKC", plain.replace("i\u0307", "i"))
    return " ".join(plain.translate(_LOOKALIKES).split())


def spelt_as(name: str, known: Iterable[str]) -> str | None:
    """Return the known name that equals `name`, preferring the same spelling, or None."""
    same = [each for each in known if folded(each) == folded(name)]
    return name if name in same else min(same, default=None)


def twin_names(names: list[str]) -> list[str]:
    """Return one of each group of channels' names that are too alike to be told apart.

    Two plain names that differ only in width have folders of their own, and may both stay.
    """
    forms = defaultdict(list)
    for name in names:
        forms[folded(name)].append(name)
    return [
        same[0]
        for same in forms.values()
        if len({name.casefold() for name in same}) < len(same)
        or (len(same) > 1 and not all(re.fullmatch(r"[\w +.-]+", name) for name in same))
    ]


def folder_name(channel: str) -> str:
    """Return a channel's name with `%` escapes for whatever some file system could not store."""
    return _UNSAFE.sub(lambda found: f"%{ord(found[0]):02X}", channel)


def channel_name(folder: str) -> str:
    """Undo `folder_name`. A folder that it would not have made is its own channel's name."""
    name = unquote(folder)
    return name if folder_name(name) == folder else folder


def name_mistake(name: str) -> str | None:
    """Return what is wrong with a channel's name, or None."""
    if not (len(name) <= MAX_NAME_CHARACTERS and folded(name)) or _FORBIDDEN.search(name):
        return f"must be one line of 1 to {MAX_NAME_CHARACTERS} characters"
    if name != name.strip():
        return "must not start or end with a space"
    if _PATH.search(name):
        return "must be a name, and not a path"
    if len(folder_name(name).encode()) > _MAX_FOLDER_BYTES:
        return "must be shorter, to fit in the name of a folder"
    return None


def counted(count: int, noun: str) -> str:
    """Return a number with its noun, such as "1 file" or "2 files"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
