"""Standard input as a source."""

import os
import select
import threading
from collections.abc import Callable, Iterator

from earmark.dsp.decode import Decoder
from earmark.dsp.demux.links import links_in
from earmark.dsp.demux.parts import Findings
from earmark.dsp.streams import Choice

_READ_BYTES = 1 << 15
_MAX_BYTES_AFTER_STOP = 1 << 17


def _read(descriptor: int, stop: threading.Event, beat: Callable[[], object]) -> Iterator[bytes]:
    """End when asked to stop, but only after what is already in the pipe has been read."""
    left_bytes = _MAX_BYTES_AFTER_STOP
    while left_bytes > 0:
        stopping = stop.is_set()
        beat()
        if select.select([descriptor], [], [], 0 if stopping else 0.2)[0]:
            if not (data := os.read(descriptor, _READ_BYTES)):
                return
            left_bytes -= len(data) * stopping
            yield data
        elif stopping:
            return


def open_stdin(choice: Choice, stop: threading.Event, beat: Callable[[], object]) -> Decoder:
    """Return a decoder of standard input, which calls `beat` while it waits."""
    findings = Findings()
    links = links_in(_read(0, stop, beat), findings, is_live=True)
    return Decoder(links, choice, findings, is_live=True)
