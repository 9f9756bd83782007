"""Finding a recording's subtitle files where players look: beside it, and in a folder `Subs`."""

import os
import re
import time
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from earmark.search.ingest.folders import is_media
from earmark.search.naming import folded

PICTURE_SUFFIXES = {".idx": "DVD", ".sup": "Blu-ray"}
UNREAD_SUFFIXES = ".scc", ".mcc", ".stl", ".usf", ".lrc", ".rt", ".jss", ".srv3", ".json3"
_SUFFIXES = (
    *(".srt", ".vtt", ".ass", ".ssa", ".smi", ".sami", ".ttml", ".dfxp", ".itt"),
    *(".sbv", ".sub", ".mpl", *PICTURE_SUFFIXES, *UNREAD_SUFFIXES),
)
_FOLDERS = "subs", "sub", "subtitles", "subtitle", "字幕"
_LANGUAGE_WORDS = {"en": {"en", "eng", "english"}, "ja": {"ja", "jp", "jpn", "japanese", "日本語"}}
_MAX_FILES = 8


class _Listing(NamedTuple):
    """A folder's entries. Each name is `folded`, and then as it is written."""

    subtitles: list[tuple[str, str]]  # in order
    stems: set[str]  # of its recordings, folded
    others: dict[str, str]  # among which are its folders


@lru_cache(16)
def _listed(folder: Path, _version: float) -> _Listing:
    names = {name: folded(name) for name in os.listdir(folder) if name[0] != "."}  # noqa: PTH208
    return _Listing(
        sorted((key, name) for name, key in names.items() if key.endswith(_SUFFIXES)),
        {key.rpartition(".")[0] for name, key in names.items() if is_media(name)},
        {key: name for name, key in names.items() if not is_media(name)},
    )


def _listing(folder: Path) -> _Listing:
    try:
        changed_at, now = folder.stat().st_mtime, time.time()
        # A folder's time may be too coarse to tell two recent changes apart.
        return _listed(folder, now if abs(now - changed_at) < 3 else changed_at)
    except OSError:
        return _Listing([], set(), {})


def _named_for(stem: str, listing: _Listing, stems: set[str]) -> Iterator[tuple[str, str]]:
    """Yield each file's name, and what follows the stem. "Film 2.srt" may be another film's."""
    rest = listing.subtitles[bisect_left(listing.subtitles, (stem,)) :]
    for key, name in takewhile(lambda each: each[0].startswith(stem), rest):
        cuts = [mark.start() for mark in re.finditer(r"[\W_]", key) if mark.start() >= len(stem)]
        if cuts[:1] == [len(stem)] and stems.isdisjoint(key[:cut] for cut in cuts[1:]):
            yield name, key[len(stem) :]


def _candidates(path: Path) -> Iterator[tuple[Path, str]]:
    here, stem = _listing(path.parent), folded(path.stem)
    yield from ((path.with_name(name), tags) for name, tags in _named_for(stem, here, here.stems))
    for folder in (path.parent / here.others[key] for key in _FOLDERS if key in here.others):
        inside = _listing(folder)
        found = list(_named_for(stem, inside, here.stems))
        if not found and all(each == stem or "sample" in each for each in here.stems):
            found = [(name, key) for key, name in inside.subtitles]
        yield from ((folder / name, tags) for name, tags in found)
        if own := inside.others.get(stem):
            yield from (
                (folder / own / name, key) for key, name in _listing(folder / own).subtitles
            )


def subtitle_files(path: Path, language: str) -> list[Path]:
    """Return the subtitle files of "film.mkv", such as "film.en.srt", the likeliest first."""

    def rank(found: tuple[Path, str]) -> tuple[bool, bool, int, Path]:
        words = set(re.split(r"[\W_]+", found[1]))
        is_named = not words.isdisjoint(_LANGUAGE_WORDS.get(language, ()))
        return not is_named, "forced" in words, len(found[1]), found[0]

    return [file for file, _ in sorted(_candidates(path), key=rank)[:_MAX_FILES]]


def stamp_of_all(paths: list[Path]) -> str:
    """Return the files' sizes and times, which change whenever one of them does."""
    stamps = []
    for path in paths:
        with suppress(OSError):
            stamps.append(f"{(status := path.stat()).st_size}:{status.st_mtime_ns}")
    return " ".join(stamps)
