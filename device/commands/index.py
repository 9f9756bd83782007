"""`earmark index`."""

import argparse
import math
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from earmark.device.arguments import moment_argument
from earmark.device.child import Child, ChildError
from earmark.device.commands import ERROR, OK, AddCommand
from earmark.device.commands.words import transcribe_each
from earmark.device.console import clock_time, progress_bar, say, time_of_day
from earmark.device.settings import Settings, load_settings
from earmark.models.acoustic.profiles import PROFILES
from earmark.models.words.whisper_files import NoModelError
from earmark.search import AudioError, Captions, EarmarkError, Indexed, LibraryError, Recording
from earmark.search.handle import LibraryHandle
from earmark.search.ingest.folders import LeftOut, is_in_housekeeping, media_files
from earmark.search.naming import counted
from earmark.search.types import LABELS, LANGUAGES, Progress

MAX_JOBS = 256


def add_listening_options(parser: argparse.ArgumentParser) -> None:
    """Add `--language`, `--gate`, `--track` and `--service` to a command."""
    parser.add_argument(
        "--language", choices=LANGUAGES, default="en", help="default for a new file: en"
    )
    parser.add_argument(
        "--gate", choices=PROFILES, default="broadcast", help="default for a new file: broadcast"
    )
    parser.add_argument(
        "--track", type=int, metavar="N", help="audio track, from 1; default: the main one"
    )
    parser.add_argument(
        "--service", metavar="NUMBER|NAME", help="a station of a multiplex; default: the first"
    )


class _Jobs(argparse.Action):
    """The number is optional, so what follows the option may be a path instead."""

    def __call__(self, parser: argparse.ArgumentParser, args: Any, text: Any, *_: object) -> None:
        if text and not text.isdecimal():
            args.after_jobs, text = [Path(text)], None
        if len(text := text or "0") > 3 or int(text) > MAX_JOBS:
            parser.error(f"--jobs must be from 1 to {MAX_JOBS}, or 0 for every core")
        args.jobs = int(text) or len(os.sched_getaffinity(0))


def add_jobs_option(parser: argparse.ArgumentParser) -> None:
    """Add `--jobs` to a command. A path that follows it lands in `args.after_jobs`."""
    parser.set_defaults(after_jobs=[])
    parser.add_argument(
        "--jobs",
        nargs="?",
        action=_Jobs,
        default=1,
        metavar="N",
        help="files at once; without N, one a core",
    )


def add_to(add: AddCommand) -> None:
    """Add this module's command to the parser."""
    parser = add("index", run, "index audio or video files and folders")
    parser.add_argument("paths", nargs="*", type=Path, metavar="PATH")
    add_listening_options(parser)
    add_jobs_option(parser)
    parser.add_argument(
        "--words",
        action=argparse.BooleanOptionalAction,
        help="go on to transcribe; default: words.enabled in the settings",
    )
    parser.add_argument("--channel", metavar="NAME", help="the channel that it was recorded from")
    parser.add_argument("--title", help="the programme's title")
    parser.add_argument("--started", type=moment_argument, metavar="TIME", help="when it began")


def report_captions(path: Path, captions: Captions | None) -> None:
    """Tell the user what became of a file's captions, if it has any."""
    if captions and captions.heard_cues:
        heard = f"{captions.heard_cues:,} of {counted(captions.cues, 'caption')}"
        say(f"{path}: words from {captions.source}; {heard} match the sound")
    elif captions and captions.cues:
        say(f"{path}: {captions.source} doesn't match the sound; it may be a translation")
    elif captions:
        say(f"{path}: its {captions.pictures} subtitles are only pictures, which can't be searched")


def labels_of(recording: Recording) -> str:
    """Return a recording's title and date in brackets after a space, or "" if it has neither."""
    labels = filter(None, [recording.title, time_of_day(recording.started_at, recording.day_only)])
    return f" ({text})" if (text := ", ".join(labels)) else ""


def report(path: Path, indexed: Indexed) -> None:
    """Tell the user what became of a file, with any warning."""
    recording = indexed.recording
    if indexed.outcome == "indexed":
        length, kept = clock_time(recording.seconds), clock_time(recording.kept_seconds)
        say(f"{path}: indexed {length}, of which the gate kept {kept}{labels_of(recording)}")
        if recording.damage:
            say(
                f"warning: {path} is damaged, and was indexed as far as it goes: {recording.damage}"
            )
        if not recording.kept_seconds:
            say(f"warning: no speech was heard in {path}; `--gate off` listens to all of it")
    elif indexed.outcome == "copy":
        say(f"{path}: already indexed as {recording.path}")
    else:
        moved = ", and has moved here" * (indexed.outcome == "moved")
        say(f"{path}: already indexed{moved}{labels_of(recording)}")


@dataclass(frozen=True)
class Job:
    """One file to index, in a form that can be sent to another process."""

    folder: Path
    path: Path
    options: dict[str, Any]

    def run(self, progress: Progress | None = None) -> Indexed | AudioError:
        """Index the file. An unreadable one's error is returned, so that a batch goes on."""
        try:
            with LibraryHandle(self.folder) as library:
                return library.recordings.index(self.path, progress=progress, **self.options)
        except AudioError as error:
            return error


def _one_by_one(jobs: list[Job]) -> Iterator[Indexed | AudioError]:
    for number, job in enumerate(jobs, 1):
        with progress_bar(f"{job.path.name} ({number}/{len(jobs)})") as progress:
            result = job.run(progress)
        yield result


def _side_by_side(jobs: list[Job], at_once: int) -> Iterator[Indexed | AudioError]:
    from concurrent.futures import ThreadPoolExecutor

    children, free = [Child() for _ in range(at_once)], SimpleQueue[Child]()
    for child in children:
        free.put(child)

    def run(job: Job) -> Indexed | AudioError:
        child = free.get()
        try:
            return child.ask(job.run, seconds=math.inf)
        finally:
            free.put(child)

    with ThreadPoolExecutor(at_once) as pool:
        try:
            yield from pool.map(run, jobs)
        except ChildError:
            raise EarmarkError("a job was killed; if memory is short, give fewer --jobs") from None
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            for child in children:
                child.close()


def run_jobs(jobs: list[Job], at_once: int) -> Iterator[str]:
    """Report each file as it is done, and yield the problems."""
    parallel = min(at_once, len(jobs)) > 1
    results = _side_by_side(jobs, at_once) if parallel else _one_by_one(jobs)
    for result, job in zip(results, jobs, strict=True):
        if isinstance(result, AudioError):
            yield str(result)
        else:
            report(job.path, result)
            labels = (job.options.get(name) for name in LABELS)
            if result.outcome == "copy" and any(label is not None for label in labels):
                say("warning: a copy has no labels of its own; give them to its original")
            with LibraryHandle(job.folder) as library, suppress(LibraryError):
                report_captions(job.path, library.words.captions(result.recording))


def _add_words(folder: Path, paths: list[Path], settings: Settings) -> None:
    """Transcribe the files. They can be searched already, so a failure here is only a warning."""
    with LibraryHandle(folder) as library:
        lacking = set(library.words.pending(with_failed=True))
        found = filter(None, map(library.recordings.get, paths))
        chosen = list(dict.fromkeys(each.id for each in found if each.id in lacking))
        if not chosen:
            return
        say("searching can start now; going on to words, which Ctrl+C or --no-words skips")
        try:
            transcribe_each(library, chosen, settings, "warning: no words for")
        except NoModelError as error:
            say(f"warning: no words were added: {error}. `earmark transcribe` adds them later")


def _files_in(folder: Path, complain: Callable[[str], None]) -> list[Path]:
    """Return a folder's recordings, and say what else it holds."""
    from earmark.search.ingest.subtitle_paths import subtitle_files

    left_out = LeftOut()
    found = list(media_files(folder, lambda e: complain(f"{e.filename}: {e.strerror}"), left_out))
    if note := left_out.note({each for path in found for each in subtitle_files(path, "en")}):
        say(f"{folder}: {note}; to index one, name it")
    if not found:
        complain(f"{folder}: the folder holds no audio or video files")
    return found


def _name_strays(folder: Path, paths: list[Path]) -> None:
    """List recordings from skipped folders. They may be wanted, so they are not removed."""
    roots = [root for path in paths if not is_in_housekeeping((root := path.resolve()) / "a")]
    with LibraryHandle(folder) as library:
        strays = [
            str(each.id)
            for each in library.recordings.all()
            if is_in_housekeeping(each.path) and any(map(each.path.is_relative_to, roots))
        ]
    if strays:
        say(
            f"the library has {counted(len(strays), 'recording')} from recycle bins, snapshots or"
            f" previews there; to forget those, run: earmark remove {' '.join(strays)}"
        )


def run(args: argparse.Namespace) -> int:
    """Index files and folders. Return the exit status."""
    problems: list[str] = []

    def complain(problem: str) -> None:
        problems.append(problem)
        say(f"earmark: {problem}")

    files, paths = list[Path](), args.after_jobs + args.paths
    if not paths:
        raise EarmarkError("name a PATH to index")
    for path in paths:
        files += _files_in(path, complain) if path.is_dir() else [path]
    with LibraryHandle(args.library) as library:
        listening = {"language", "gate", "track", "service"} & args.given
        options = {name: getattr(args, name) for name in listening}
        options |= {"channel": args.channel or None, "title": args.title or None}
    jobs = [Job(library.folder, path, options | {"started_at": args.started}) for path in files]
    for problem in run_jobs(jobs, args.jobs):
        complain(problem)
    if folders := list(filter(Path.is_dir, paths)):
        _name_strays(library.folder, folders)
    if problems and len(files) > 1:
        say(f"earmark: {counted(len(problems), 'path')} could not be indexed; the rest is done")
    if args.words is not False:
        settings = load_settings(args.settings)
        if args.words or settings.words.enabled:
            _add_words(library.folder, files, settings)
    return ERROR if problems else OK
