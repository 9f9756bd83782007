"""Writing a report's files."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from earmark.device.report.findings import Clip, Findings
from earmark.device.report.page import SHEET_NAME, Page
from earmark.device.spreadsheets import HitSheet, Row, encoded
from earmark.search import AudioError, EarmarkError
from earmark.search.export.excerpts import excerpt_of, file_name_of
from earmark.search.handle import LibraryHandle

PAGE_NAME, _CLIPS_NAME = "index.html", "clips"


@contextmanager
def empty_folder(folder: Path) -> Iterator[None]:
    """Make a folder for a report. If that fails on the way, nothing of it is left."""
    if (existed := folder.exists()) and not (folder.is_dir() and not any(folder.iterdir())):
        raise EarmarkError(f"{folder} is in use; name a folder that is new or empty")
    (folder / _CLIPS_NAME).mkdir(parents=True)
    try:
        yield
    except BaseException:
        shutil.rmtree(folder / _CLIPS_NAME, ignore_errors=True)
        with suppress(OSError):
            for name in PAGE_NAME, SHEET_NAME:
                (folder / name).unlink(missing_ok=True)
            if not existed:
                folder.rmdir()
        raise


def write_clips(
    library: LibraryHandle, clips: Sequence[Clip], folder: Path, on_clip: Callable[[int], object]
) -> list[str]:
    """Write each clip and give it its name. Return why any audio could not be read."""
    problems = []
    for number, clip in enumerate(clips, 1):
        excerpt = excerpt_of(clip.recording, clip.start, clip.seconds, clip.title)
        name = f"{_CLIPS_NAME}/{number:0{len(str(len(clips)))}} {file_name_of(excerpt, '.mp3')}"
        try:
            library.timeline.write(excerpt, folder / name)
            clip.name = name
        except AudioError as error:
            problems.append(str(error))
        on_clip(number)
    return list(dict.fromkeys(problems))


def _rows(findings: Findings, address: str | None) -> Iterator[Row]:
    sheet, clips = HitSheet(address, findings.table), findings.clip_addresses()
    yield sheet.headings("clip", "clip_seconds")
    for term, found in findings.found.items():
        for hit in found.hits:
            name, seconds = clips.get((hit.recording_id, hit.start), (None, None))
            yield from sheet.rows(term, hit, name, None if seconds is None else round(seconds))


def write_page_and_sheet(
    findings: Findings, folder: Path, language: str, address: str | None
) -> None:
    """The page comes last, so a folder that has one is whole. `address` is the screen's."""
    (folder / SHEET_NAME).write_bytes(b"".join(encoded(_rows(findings, address))))
    (folder / PAGE_NAME).write_text(Page(findings, language).html(), "utf-8")
