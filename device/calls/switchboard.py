"""What all calls share: the last valid directory, the log, and the fallback to the operator."""

import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from earmark.device.calls.dialogue import Dialogue
from earmark.device.calls.hearing import Hearing
from earmark.device.calls.line import HungUpError, Line
from earmark.device.calls.prompts import Prompts
from earmark.device.calls.record import Outcome, call_json
from earmark.device.calls.second_opinion import SecondOpinion
from earmark.device.settings import Calls
from earmark.device.shapes import iso_time
from earmark.device.worker import Trouble, explained, log
from earmark.dsp.errors import EarmarkError
from earmark.search.calls_log import CallsLog
from earmark.search.export.clips import write_sound
from earmark.search.files import file_state
from earmark.search.routing.learning import Lessons, way_of_saying
from earmark.search.routing.router import Router
from earmark.search.textfile import MAX_BYTES

_KEPT_CALLS = 1000
_LAST_GOOD = "last-good-"


def router_for(path: Path, calls: Calls, folder: Path | None = None) -> Router:
    """Return a router for a directory file, under the settings' language, gate and profiles.

    The library's `folder` for calls keeps the sounds of the names, for the next time.
    """
    cache = folder and folder / f"sounds-of-{path.name.removeprefix(_LAST_GOOD)}.json"
    return Router(path, calls.language, calls.gate, (calls.callee, calls.caller), cache)


def prompts_for(router: Router, calls: Calls) -> Prompts:
    """Return the prompts in a directory's language, with any recordings that the settings name."""
    return Prompts(router.language, Path(calls.prompts).expanduser() if calls.prompts else None)


def teach(router: Router, lessons: Lessons, calls: Calls) -> None:
    """Have a router use what it was taught, and with `learn` what it has learnt by itself.

    A damaged file gets a warning, and is done without.
    """
    try:
        router.teach([each for each in lessons.all() if each.taught or calls.learn])
    except EarmarkError as error:
        log.warning("calls: %s", error)
        router.teach([])


class Switchboard:
    """Holds the router and the log for all calls."""

    def __init__(
        self, calls: Calls, library_folder: Path, whisper: SecondOpinion | None = None
    ) -> None:
        self._whisper = whisper
        self.calls, self._log = calls, CallsLog(library_folder)
        self._folder = self._log.folder
        self.router: Router | None = None
        self._content: bytes | None = None
        self._lessons = Lessons(self._folder)
        self._taught: tuple[Router, object] | None = None  # with the state of the lessons' file
        self._log_lock = threading.Lock()
        self.trouble = Trouble("directory")

    @property
    def is_read(self) -> bool:
        """Whether the directory has been read, or has been found wanting."""
        return bool(self.router or self.trouble.problem)

    def refresh(self) -> None:
        """Read the directory and what was learnt, if they have changed."""
        self._read_directory()
        router, state = self.router, file_state(self._lessons.path)
        if router and self._taught != (router, state):
            self._taught = router, state
            teach(router, self._lessons, self.calls)

    def _read_directory(self) -> None:
        """A copy of the last good one outlives a restart."""
        path = Path(self.calls.directory or "").expanduser()
        copy = self._folder / f"{_LAST_GOOD}{path.name}"
        try:
            with path.open("rb") as file:
                content = file.read(MAX_BYTES + 1)
            if content == self._content:
                return
            self._content = content
            self.router = router_for(path, self.calls, self._folder)
            self.trouble.note(None)
        except (EarmarkError, OSError) as error:
            self._content = None if isinstance(error, OSError) else self._content
            if self.router is None:
                with suppress(EarmarkError):
                    self.router = router_for(copy, self.calls, self._folder)
            fallback = (
                "the last good one stays in use" if self.router else "all calls go to the operator"
            )
            self.trouble.note(f"{explained(error).partition(chr(10))[0]}; {fallback}")
            return
        with suppress(OSError):
            if not copy.exists() or copy.read_bytes() != content:
                self._folder.mkdir(parents=True, exist_ok=True)
                draft = copy.with_name(f".{uuid.uuid4().hex}")
                draft.touch(0o600)  # A PBX's export holds passwords.
                draft.write_bytes(content)
                draft.replace(copy)

    def answer(self, line: Line, call_id: str) -> str:
        """Hold the dialogue, and return the extension. After any error, that is the operator's."""
        outcome, router = Outcome(), self.router
        try:
            if router is None:
                raise EarmarkError("there is no directory")
            hearing = Hearing(router, self._whisper)
            prompts = prompts_for(router, self.calls)
            Dialogue(line, hearing, prompts, outcome, self.calls.operator).run()
            self._learn(outcome, router)
        except HungUpError:
            outcome.reason = "hung up"
        except Exception as error:
            outcome.callee, outcome.reason = None, f"fault: {explained(error)}"
        return self.record(call_id, outcome)

    def _learn(self, outcome: Outcome, router: Router) -> None:
        if not (self.calls.learn and outcome.callee and outcome.reason in ("confirmed", "chosen")):
            return
        try:
            if way := way_of_saying(outcome.callee, outcome.requests, router.names):
                self._lessons.add(outcome.callee, *way, iso_time(time.time(), "seconds") or "")
        except (EarmarkError, OSError) as error:
            log.warning("calls: nothing could be learnt: %s", explained(error))

    def record(self, call_id: str, outcome: Outcome) -> str:
        """Log a finished call, and return the extension that it goes to."""
        entry = {"at": iso_time(time.time()), "call": call_id} | call_json(
            outcome, self.calls.operator
        )
        extension = str(entry["extension"])
        log.info("call %s: to %s (%s)", call_id, extension, outcome.reason)
        try:
            with self._log_lock:
                self._write(entry, outcome)
        except (EarmarkError, OSError) as error:
            log.warning("the call could not be logged: %s", explained(error))
        return extension

    def _write(self, entry: dict[str, Any], outcome: Outcome) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        if self.calls.keep_audio and outcome.turns:
            entry["audio"] = (
                f"call-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}-{uuid.uuid4().hex[:6]}.flac"
            )
            write_sound(outcome.turns, self._folder / entry["audio"])
            for old in sorted(self._folder.glob("call-????????T??????Z-??????.flac"))[
                :-_KEPT_CALLS
            ]:
                old.unlink()
        self._log.add(entry)
