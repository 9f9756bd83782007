"""CEA-608 captions, as ATSC A/53 carries them inside MPEG-2, H.264 and HEVC video.

Nothing of the picture is decoded. Each word is given once, however long it stays on the screen.
"""

import heapq
from collections.abc import Iterator
from itertools import count, groupby

from earmark.dsp.captions.cues import Cue, cue_of

MARK = b"GA94\3"
_COLUMNS = 32
_IDLE_SECONDS = 3.0  # A row that has stood this long is given, although it is unfinished.
_JUMP_SECONDS, _MAX_HELD_PICTURES = 10.0, 64
_BASIC = str.maketrans("*\\^_`{|}~\x7f", "áéíóúç÷Ññ ")
_SPECIAL = "®°½¿™¢£♪à èâêîôû"
_EXTENDED = {
    0x12: "ÁÉÓÚÜü‘¡*'—©℠•“”ÀÂÇÈÊËëÎÏïÔÙùÛ«»",
    0x13: "ÃãÍÌìÒòÕõ{}\\^_|~ÄäÖöß¥¤│ÅåØø┌┐└┘",
}
# The first of the two rows that a preamble address code's first byte stands for.
_ROWS = {0x11: 1, 0x12: 3, 0x15: 5, 0x16: 7, 0x17: 9, 0x10: 11, 0x13: 12, 0x14: 14}
_MODES = {0x20: "pop-on", 0x29: "paint-on", 0x2A: "text", 0x2B: "text"} | dict.fromkeys(
    (0x25, 0x26, 0x27), "roll-up"
)
_BACKSPACE, _ERASE_SHOWN, _RETURN, _ERASE_HIDDEN, _SWAP = 0x21, 0x2C, 0x2D, 0x2E, 0x2F

_Memory = dict[tuple[int, int], str]  # by row and column


def triplets_in(picture: bytes) -> bytes:
    """Return the caption data in a coded picture: a byte of flags before each pair of codes."""
    found, at = b"", 0
    while (at := picture.find(MARK, at) + len(MARK)) >= len(MARK):
        data = picture[at : at + 2 + 3 * 31]
        if data and data[0] & 0x40:
            data = data[2 : 2 + 3 * (data[0] & 0x1F)]
            found += data[: len(data) // 3 * 3]
    return found


def _rows_of(memory: _Memory) -> Iterator[str]:
    for _, places in groupby(sorted(memory), key=lambda place: place[0]):
        row = {place[1]: memory[place] for place in places}
        yield "".join(row.get(column, " ") for column in range(max(row) + 1))


class _Service:
    """One of CC1 to CC4."""

    def __init__(self, source: str) -> None:
        self._source, self._mode = source, "roll-up"
        self._hidden: _Memory = {}
        self._shown: _Memory = {}
        self._fresh: _Memory = {}  # written straight to the screen, and not given yet
        self._row = self._column = 0
        self._began = self.written_at = 0.0

    def flushed(self) -> list[Cue]:
        fresh, self._fresh = self._fresh, {}
        return cue_of(_rows_of(fresh), self._began, self._source, self.written_at) if fresh else []

    def write(self, text: str, seconds: float, *, back: int = 0) -> None:
        """`back` is how many characters to take away first."""
        if self._mode == "text":
            return
        memory = self._hidden if self._mode == "pop-on" else self._fresh
        self._began, self.written_at = self._began if self._fresh else seconds, seconds
        self._column = max(self._column - back, 0)
        if back:
            memory.pop((self._row, self._column), None)
        for character in text:
            memory[self._row, self._column] = character
            # A screen has 32 columns, but some encoders count on more.
            self._column = min(self._column + 1, 2 * _COLUMNS)

    def control(self, first: int, second: int, seconds: float) -> list[Cue]:
        if second >= 0x40:
            return self._move(_ROWS[first] + (second >> 5 & 1), second)
        if first in (0x14, 0x15) and second < 0x30:
            return self._command(second, seconds)
        if first == 0x11:  # A change of style takes up a column.
            self.write(" " if second < 0x30 else _SPECIAL[second - 0x30], seconds)
        elif first in _EXTENDED:
            self.write(_EXTENDED[first][second - 0x20], seconds, back=1)
        elif first == 0x17 and second <= 0x23:
            self._column = min(self._column + second - 0x20, 2 * _COLUMNS)
        return []

    def _move(self, row: int, code: int) -> list[Cue]:
        column = (code & 0x0E) * 2 if code & 0x10 else 0
        is_elsewhere = row != self._row or column < self._column
        self._row, self._column = row, column
        return self.flushed() if is_elsewhere else []

    def _command(self, code: int, seconds: float) -> list[Cue]:
        if code == _BACKSPACE:
            self.write("", seconds, back=1)
        elif code == _ERASE_HIDDEN:
            self._hidden = {}
        elif code == _SWAP:
            self._shown, self._hidden, self._mode = self._hidden, self._shown, "pop-on"
            return self.flushed() + cue_of(_rows_of(self._shown), seconds, self._source)
        elif code == _ERASE_SHOWN:
            self._shown = {}
            return self.flushed()
        elif code == _RETURN and self._mode == "roll-up":
            self._column = 0
            return self.flushed()
        elif _MODES.get(code, self._mode) != self._mode:
            self._mode = _MODES[code]
            return self.flushed()
        return []


class Cea608:
    """Takes pictures in the order in which they are sent, and reads them in that of showing."""

    def __init__(self, suffix: str = "") -> None:
        self._services = [_Service(f"CEA-608 CC{number}{suffix}") for number in (1, 2, 3, 4)]
        self._current: list[_Service | None] = [None, None]  # of each field
        self._last_pairs = [b"", b""]
        self._held: list[tuple[float, int, bytes]] = []
        self._order = count()

    def feed(self, triplets: bytes, shown_at: float, decoded_at: float) -> list[Cue]:
        """Take one picture's caption data, and return the cues that are complete now."""
        has_jumped = self._held and abs(shown_at - self._held[0][0]) > _JUMP_SECONDS
        cues = self.flushed() if has_jumped else []
        heapq.heappush(self._held, (shown_at, next(self._order), triplets))
        while self._held and (self._held[0][0] <= decoded_at or self._held[_MAX_HELD_PICTURES:]):
            cues += self._read_earliest()
        return cues

    def flushed(self) -> list[Cue]:
        """Return all that is left, when the stream ends."""
        cues = [cue for _ in range(len(self._held)) for cue in self._read_earliest()]
        return cues + [cue for service in self._services for cue in service.flushed()]

    def _read_earliest(self) -> list[Cue]:
        (seconds, _, triplets), cues = heapq.heappop(self._held), []
        for at, flags in enumerate(triplets[:-2:3]):
            if flags & 6 == 4:  # It is valid, and not CEA-708's.
                cues += self._read_pair(flags & 1, triplets[3 * at + 1 : 3 * at + 3], seconds)
        for service in filter(None, self._current):
            if abs(seconds - service.written_at) > _IDLE_SECONDS:
                cues += service.flushed()
        return cues

    def _read_pair(self, field: int, pair: bytes, seconds: float) -> list[Cue]:
        first, second = pair[0] & 0x7F, pair[1] & 0x7F
        if not (first or second) or not pair[0].bit_count() & pair[1].bit_count() & 1:
            return []
        # Each control code is sent twice.
        is_repeat = pair == self._last_pairs[field]
        self._last_pairs[field] = b"" if is_repeat else pair
        if 0x10 <= first < 0x20:
            service = self._current[field] = self._services[2 * field + (first >> 3 & 1)]
            is_new = second >= 0x20 and not is_repeat
            return service.control(first & ~8, second, seconds) if is_new else []
        if 0 < first < 0x10:  # Extended data services interrupt the captions.
            self._current[field] = None
        elif current := self._current[field]:
            text = "".join(chr(code) for code in (first, second) if code >= 0x20)
            current.write(text.translate(_BASIC), seconds)
        return []
