"""`earmark status`."""

import argparse
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

from earmark.device.commands import ERROR, OK, AddCommand
from earmark.device.console import clock_time, print_json, printable, time_of_day
from earmark.device.shapes import iso_time
from earmark.search import EarmarkError
from earmark.search.handle import LibraryHandle, resolved_folder
from earmark.search.naming import counted

_MAX_GAPS, _GAPS_SHOWN = 100, 5
_ENOUGH_INDEXED = 0.75  # The newest hours are never in the inverted index.
_MAX_WORDS_LAG_SECONDS = 120


def add_to(add: AddCommand) -> None:
    """Add this module's command to the parser."""
    parser = add("status", run, "show what the library holds, and how the daemon is doing")
    parser.add_argument("--json", action="store_true")
    parser.add_argument(
        "--check",
        action="store_true",
        help="for a monitor: one line, and status 2 unless the daemon runs and all is well",
    )


def _lines(status: dict[str, Any]) -> list[tuple[str, str]]:
    daemon = status["daemon"]
    tracks, archive, free = (status[f"{name}_bytes"] / 1e6 for name in ("track", "archive", "free"))
    recordings = counted(status["recordings"], "recording")
    video = f"picture {status['video_bytes'] / 1e9:,.2f} GB, " if status["video_bytes"] else ""
    used = f"tracks {tracks:,.2f} MB, archive {archive:,.1f} MB, {video}"
    lines = [
        ("library", str(status["library"])),
        ("audio", f"{clock_time(status['audio_seconds'])} in {recordings}"),
        ("disk", f"{used}{free / 1000:,.1f} GB free"),
        ("daemon", "not running" if not daemon else "well" if daemon["healthy"] else "in trouble"),
    ]
    if (words := daemon and daemon.get("words")) or status["transcribed_seconds"]:
        doing = (
            f"; {words['state']} with {words['model']}, {words['waiting']} waiting" if words else ""
        )
        if words and (lag := words["lag_seconds"]) > _MAX_WORDS_LAG_SECONDS:
            doing += f"; {clock_time(lag)} behind the air, so the newest goes first"
        lines.insert(
            2, ("words", f"{clock_time(status['transcribed_seconds'])} transcribed{doing}")
        )
    if seconds := status["captioned_seconds"]:
        lines.insert(2, ("captions", f"{clock_time(seconds)} of speech has its words from them"))
    if waiting := daemon and daemon.get("pieces_to_index"):
        done = max(1 - waiting / max(status["recordings"], 1), 0)
        lines.append(("archive", f"{counted(waiting, 'piece')} to index; {int(done * 100)}% done"))
    if (share := status["indexed_share"]) is not None and share < _ENOUGH_INDEXED:
        how = "the daemon or `earmark doctor` builds the rest"
        lines.append(("index", f"{int(share * 100)}% built, so searches are slower; {how}"))
    lines += [("screen", daemon["screen"])] if daemon and daemon.get("screen") else []
    sources = daemon["sources"] if daemon else []
    for source in sources:
        lag = f"{source.get('lag_seconds', 0):.0f} s behind"
        if "waiting_files" in source:
            lag = f"{counted(source['waiting_files'], 'file')} waiting"
        state = source["state"] + f", {lag}" * (source["state"] not in ("paused", "resting"))
        lines.append(("source", f"{source['channel']} ({source['source']}): {state}"))
        lines += [("", f"captions: {source['captions']}")] if source.get("captions") else []
        lines += [("", source["services"])] if source.get("services") else []
        lines += [("", source["problem"])] if source["problem"] else []
    lines += [("problem", problem) for problem in (daemon["problems"] if daemon else [])]
    for gap in (source["gap"] for source in sources if source.get("gap")):
        since = time_of_day(datetime.fromisoformat(gap["at"]).timestamp())
        lines.append(("gap", f"{gap['channel']}: since {since}, and not over ({gap['reason']})"))
    for gap in status["gaps"][:_GAPS_SHOWN]:
        when = f"{clock_time(gap['seconds'])} from {time_of_day(gap['at'])}"
        lines.append(("gap", f"{gap['channel']}: {when} ({gap['reason']})"))
    return lines


def _check(folder: Path, *, as_json: bool) -> int:
    from earmark.device.daemon.control import ask_health

    health = ask_health(folder)
    sources = health["sources"] if health else []
    problems = list(health["problems"]) if health else [f"no daemon is running on {folder}"]
    problems += [f"{each['channel']}: {each['problem']}" for each in sources if each["problem"]]
    try:
        LibraryHandle(folder, create=False).close()
    except EarmarkError as error:
        problems.append(str(error))
    if as_json:
        print_json({"healthy": not problems, "problems": problems})
    elif problems:
        print(printable(f"in trouble: {'; '.join(problems)}"))
    else:
        print(f"well: {counted(len(sources), 'source')}")
    return ERROR if problems else OK


def run(args: argparse.Namespace) -> int:
    """Print the library's totals and the daemon's health. Return the exit status."""
    from earmark.device.daemon.control import ask_health

    if args.check:
        return _check(resolved_folder(args.library), as_json=args.json)
    with LibraryHandle(args.library) as library:
        status: dict[str, Any] = {
            "library": library.folder,
            **asdict(library.recordings.totals()),
            "archive_bytes": library.archive.used_bytes(),
            "video_bytes": library.archive.video_bytes(),
            "free_bytes": library.archive.disk.free_bytes(),
            "indexed_share": library.index.share_covered(),
            "daemon": ask_health(library.folder),
            "gaps": [gap._asdict() for gap in library.archive.gaps(_MAX_GAPS)],
        }
    if args.json:
        print_json(status | {"gaps": [g | {"at": iso_time(g["at"])} for g in status["gaps"]]})
    else:
        for label, text in _lines(status):
            print(f"{label:8} {printable(text)}")
    return OK
