"""Finding the recordings in a folder, and saying what else was there."""

import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from earmark.dsp.demux import headerless
from earmark.search.naming import counted

MEDIA_SUFFIXES = frozenset(
    f".{suffix}"
    for suffix in (
        "3gp aac ac3 ac4 aif aifc aiff amr ape asf au avi caf dts eac3 ec3 flac flv m2t m2ts m4a "
        "m4b m4v mka mkv mov mp2 mp3 mp4 mpa mpeg mpg mts mxf oga ogg ogv opus ra rf64 rm rmvb spx "
        "ts vob w64 wav wave weba webm wma wmv wtv wv wav16 wav49"
    ).split()
) | (headerless.FORMATS.keys() - headerless.AMBIGUOUS_ENDINGS)
# Where Synology, QNAP, Buffalo, NetApp, Samba, Windows, macOS and Plex keep deleted files,
# snapshots and previews. Other systems use hidden folders.
_HOUSEKEEPING = re.compile(
    r"#recycle|#snapshot|@eaDir|@sharesnap|@tmp|@Recycle|@Recently-Snapshot|@Transcode|@__thumb"
    r"|trashbox|~snapshot|~snapshots|@GMT-[\d.-]+|\$RECYCLE\.BIN|RECYCLER|System Volume Information"
    r"|Network Trash Folder|Temporary Items|__MACOSX|Plex Versions|lost\+found",
    re.IGNORECASE,
)
_MAX_NAMED = 5


def _kind(name: str) -> str:
    _, dot, ending = name.rpartition(".")
    return "hidden" if name[0] == "." else f".{ending.lower()}" if dot else "no ending"


def is_media(name: str) -> bool:
    """Say whether a file's name is that of a recording."""
    return _kind(name) in MEDIA_SUFFIXES


def is_in_housekeeping(path: Path) -> bool:
    """Say whether a file lies in a recycle bin, a snapshot or a folder of previews."""
    return any(map(_HOUSEKEEPING.fullmatch, path.parent.parts))


def media_files(
    folder: Path,
    on_error: Callable[[OSError], object] | None = None,
    on_left_out: Callable[[str, str, bool], object] = lambda *_: None,
) -> Iterator[Path]:
    """Yield the audio and video files below a folder.

    `on_left_out` gets each other entry's folder and name, and whether it is itself a folder.
    """
    seen = set()
    for root, folders, names in os.walk(folder, onerror=on_error, followlinks=True):
        if (real := os.path.realpath(root)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders.sort()
        for name in [n for n in folders if n.startswith(".") or _HOUSEKEEPING.fullmatch(n)]:
            folders.remove(name)
            on_left_out(root, name, True)
        for name in sorted(names):
            if is_media(name):
                yield Path(root, name)
            else:
                on_left_out(root, name, False)


class LeftOut:
    """Gathers what `media_files` leaves out, to be told in one line."""

    def __init__(self) -> None:
        self._folders, self._files = Counter[str](), list[tuple[str, str]]()

    def __call__(self, root: str, name: str, is_folder: bool) -> None:
        """Take one entry."""
        if is_folder:
            self._folders[name] += 1
        else:
            self._files.append((root, name))

    @property
    def kinds(self) -> set[str]:
        """The folders' names, and the files' endings."""
        return {*self._folders, *(_kind(name) for _, name in self._files)}

    def note(self, used: Collection[Path] = ()) -> str | None:
        """Return the line, or None. Files that are `used` as subtitles were not left out."""
        others = (name for root, name in self._files if Path(root, name) not in used)
        kinds = Counter(map(_kind, others))
        parts = []
        for found, noun in (self._folders, "hidden or system folder"), (kinds, "other file"):
            if names := [name for name, _ in found.most_common(_MAX_NAMED)]:
                names += ["…"] * (len(found) > _MAX_NAMED)
                parts.append(f"{counted(found.total(), noun)} ({', '.join(names)})")
        return f"left out {' and '.join(parts)}" if parts else None
