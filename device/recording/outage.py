"""Why a channel has no audio now. The causes lie in a file, so that they outlast a restart."""

from contextlib import suppress
from pathlib import Path

from earmark.dsp.errors import Message

NOT_RUNNING = Message("not_running")
RESTING = Message("was_resting")
_FOLDER_NAME, _RESTS_NAME = ".outages", ".rests"


class Outage:
    """It lasts from a start or a failure until audio comes again."""

    def __init__(self, library_folder: Path, channel_folder_name: str) -> None:
        self._path = library_folder / _FOLDER_NAME / channel_folder_name
        self._causes: list[str] = []
        with suppress(OSError):
            self._causes = self._path.read_text("utf-8", "replace").splitlines()[:2]
        self._causes += [NOT_RUNNING]
        self._rest_path = library_folder / _RESTS_NAME / channel_folder_name
        # Until this date, the channel was not meant to be recorded.
        self.rested_until: float | None = None
        with suppress(OSError, ValueError):
            self.rested_until = float(int(self._rest_path.read_bytes()))

    def rest(self, until: float) -> None:
        """Note that nothing is missing up to a date."""
        self.rested_until = until
        with suppress(OSError):
            self._rest_path.parent.mkdir(exist_ok=True)
            self._rest_path.write_text(str(int(until)))

    def __bool__(self) -> bool:
        return bool(self._causes)

    @property
    def reason(self) -> str | None:
        """The first cause and the latest, with any time between in which Earmark did not run."""
        return "; then ".join(self._causes) or None

    def add(self, cause: str) -> None:
        """Note a cause, which begins an outage if there is none."""
        first = next((each for each in self._causes if each != NOT_RUNNING), None)
        kept = [*dict.fromkeys(each for each in self._causes if each in (first, NOT_RUNNING))]
        self._causes = kept if kept[-1:] == [cause] else [*kept, cause]
        if first is None and cause != NOT_RUNNING:
            with suppress(OSError):
                self._path.parent.mkdir(exist_ok=True)
                self._path.write_text("\n".join(self._causes), "utf-8", "replace")

    def end(self) -> None:
        """Note that audio has come."""
        if self._causes:
            self._causes, self.rested_until = [], None
            for path in self._path, self._rest_path:
                with suppress(OSError):
                    path.unlink()
