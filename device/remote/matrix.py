"""A matrix keypad and a push-to-talk button on the GPIO pins."""

import threading
from collections.abc import Sequence
from typing import Any

from earmark.device.pins import gpio
from earmark.device.remote.keys import DOWN, UP, OnButton
from earmark.device.worker import Worker

_LEGENDS = ("123A", "456B", "789C", "*0#D")
_SCAN_SECONDS = 0.01
_STEADY_SCANS = 3


class PinKeys:
    """At rest all rows are low, so any press pulls a column down and wakes the thread."""

    def __init__(
        self, rows: Sequence[int], columns: Sequence[int], talk: int | None, on_button: OnButton
    ) -> None:
        self._numbers, self._on_button = (rows, columns, talk), on_button
        self._devices: list[Any] = []
        self._touched = threading.Event()
        self._held: frozenset[str] = frozenset()
        self._seen: list[frozenset[str]] = []

    def _connect(self) -> None:
        rows, columns, talk = self._numbers
        with gpio() as gpiozero:
            try:
                for number in rows:
                    self._devices.append(gpiozero.InputDevice(number, pull_up=True))
                    self._devices[-1].pin.output_with_state(False)
                for number in (*columns, *([] if talk is None else [talk])):
                    self._devices.append(gpiozero.DigitalInputDevice(number, pull_up=True))
                    self._devices[-1].when_activated = self._touched.set
            except Exception:
                self.close()
                raise

    def close(self) -> None:
        """Release the pins."""
        while self._devices:
            self._devices.pop().close()

    def _scan(self) -> frozenset[str]:
        """Idle rows float rather than go high, so two keys at once can't short two pins."""
        rows, columns, talk = self._numbers
        row_pins = [device.pin for device in self._devices[: len(rows)]]
        column_devices = self._devices[len(rows) :][: len(columns)]
        down = {"TALK"} if talk is not None and self._devices[-1].is_active else set()
        if any(column.is_active for column in column_devices):
            for pin in row_pins:
                pin.input_with_pull("up")
            for pin, legend in zip(row_pins, _LEGENDS, strict=False):
                pin.output_with_state(False)
                down |= {k for k, c in zip(legend, column_devices, strict=False) if c.is_active}
                pin.input_with_pull("up")
            for pin in row_pins:
                pin.output_with_state(False)
        return frozenset(down)

    def step(self, _: Worker) -> float:
        """Scan the keys once, and report those that changed. Return the seconds to rest."""
        if not self._devices:
            self._connect()
        if not (self._held or any(self._seen)):
            self._touched.wait(1)
        self._touched.clear()
        self._seen = [*self._seen[1 - _STEADY_SCANS :], self._scan()]
        now = self._seen[-1]
        # Three keys at once make a fourth seem pressed.
        if self._seen == [now] * _STEADY_SCANS and len(now - {"TALK"}) < 3:
            for key in sorted(self._held ^ now):
                self._on_button(key, DOWN if key in now else UP)
            self._held = now
        return _SCAN_SECONDS
