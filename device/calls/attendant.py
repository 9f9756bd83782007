"""The part of the daemon that answers calls."""

from pathlib import Path

from earmark.device.calls.second_opinion import SecondOpinion
from earmark.device.calls.server import CallServer
from earmark.device.calls.switchboard import Switchboard
from earmark.device.part import Part, Report
from earmark.device.settings import Calls
from earmark.device.worker import Worker


class Attendant(Part):
    """With a `model`, Whisper gives a second opinion on doubtful turns."""

    def __init__(self, calls: Calls, library_folder: Path, model: str | None) -> None:
        super().__init__()
        whisper = SecondOpinion(model) if model else None
        self.switchboard = Switchboard(calls, library_folder, whisper)
        self._server = CallServer(self.switchboard)
        self.add("calls", self._server.step, max_pause_seconds=2)
        self.add("directory", self._refresh)
        self.troubles.append(self.switchboard.trouble)
        self.cleanup.callback(self._server.close)
        if whisper:
            self.add("second opinion", whisper.step, max_pause_seconds=3600)
            whisper.service.added_to(self)

    def _refresh(self, worker: Worker) -> float:
        worker.expect_slow_read()
        self.switchboard.refresh()
        return 1

    def health(self, report: Report) -> None:
        """Add the port that calls are answered on."""
        super().health(report)
        report["calls_port"] = self._server.port
