"""Subtitle pages of teletext (ETSI EN 300 706), as DVB carries them (EN 300 472).

Text is read in the Latin character set with its national options, at presentation level 1.
"""

from dataclasses import dataclass, field

from earmark.dsp.captions.cues import Cue, Scroll, cue_of
from earmark.dsp.ogg import MIRRORED_BYTES

_UNIT_BYTES = 44
_START_BOX = 0x0B
_IDLE_SECONDS = 1.0  # Some stations end a page only by starting the next.
_MAX_PAGES = 16
# English, French, Swedish, Czech, German, Spanish, Italian, and English for the unused code.
_NATIONAL = [
    str.maketrans("#$@[\\]^_`{|}~\x7f", f"{letters} ")
    for letters in (
        "£$@←½→↑#—¼‖¾÷ éïàëêùî#èâôûç #¤ÉÄÖÅÜ_éäöåü #ůčťžýířéáěúš "
        "#$§ÄÖÜ^_°äöüß ç$¡áéíóú¿üñèà £$é°ç→↑#ùàòèì £$@←½→↑#—¼‖¾÷"
    ).split()
]
# Control codes take up a column, and so does a byte whose parity is wrong.
_CHARACTERS = bytes(max(byte & 0x7F, 0x20) if byte.bit_count() & 1 else 0x20 for byte in range(256))


def hamming_code(value: int) -> int:
    """Return the byte that protects four bits."""
    a, b, c, d = (value >> bit & 1 for bit in range(4))
    bits = 1 ^ a ^ c ^ d, a, 1 ^ a ^ b ^ d, b, 1 ^ a ^ b ^ c, c, b ^ c ^ d, d
    return sum(bit << place for place, bit in enumerate(bits))


_BAD = 0xFF
_CORRECTED = {
    hamming_code(value) ^ (1 << bit >> 1): value for value in range(16) for bit in range(9)
}
_NIBBLES = bytes(_CORRECTED.get(byte, _BAD) for byte in range(256))


@dataclass
class _Page:
    source: str
    rows: dict[int, str] = field(default_factory=dict)
    scroll: Scroll = field(default_factory=Scroll)
    national: int = 0
    sent_at: float | None = None  # None once it has been given

    def flushed(self) -> list[Cue]:
        sent_at, self.sent_at = self.sent_at, None
        if sent_at is None:
            return []
        text = self.scroll.added([self.rows[number] for number in sorted(self.rows)])
        return cue_of([text.translate(_NATIONAL[self.national])], sent_at, self.source)


class Teletext:
    """Reads every page that is marked as subtitles."""

    def __init__(self, suffix: str = "") -> None:
        self._suffix = suffix
        self._pages: dict[str, _Page] = {}
        self._open: dict[int, _Page] = {}  # by magazine

    def feed(self, payload: bytes, seconds: float) -> list[Cue]:
        """Take one PES packet's payload, and return the cues that are complete now."""
        cues, at, mirrored = [], 1, payload.translate(MIRRORED_BYTES)
        nibbles = mirrored.translate(_NIBBLES)
        for page in self._open.values():
            if page.sent_at is not None and abs(seconds - page.sent_at) > _IDLE_SECONDS:
                cues += page.flushed()
        while at + 2 + _UNIT_BYTES <= len(payload):
            low, high = nibbles[at + 4], nibbles[at + 5]
            if payload[at] in (2, 3) and payload[at + 1] == _UNIT_BYTES and low | high != _BAD:
                magazine, row = low & 7, high << 1 | low >> 3
                if row == 0:
                    cues += self._header(magazine, nibbles[at + 6 : at + 14], seconds)
                elif row < 24 and (current := self._open.get(magazine)):
                    current.rows[row] = _text(mirrored[at + 6 : at + 46])
                    current.sent_at = seconds if current.sent_at is None else current.sent_at
            at += 2 + payload[at + 1]
        return cues

    def flushed(self) -> list[Cue]:
        """Return all that is left, when the stream ends."""
        return [cue for page in self._open.values() for cue in page.flushed()]

    def _header(self, magazine: int, nibbles: bytes, seconds: float) -> list[Cue]:
        is_sound = _BAD not in nibbles
        is_serial = is_sound and nibbles[7] & 1
        ended = [number for number in self._open if is_serial or number == magazine]
        cues = [cue for number in ended for cue in self._open.pop(number).flushed()]
        if is_sound and nibbles[5] & 8 and max(nibbles[:2]) <= 9:
            source = f"teletext page {magazine or 8}{nibbles[1]}{nibbles[0]}{self._suffix}"
            if source in self._pages or len(self._pages) < _MAX_PAGES:
                page = self._open[magazine] = self._pages.setdefault(source, _Page(source))
                page.sent_at, page.national = seconds, nibbles[7] >> 1
                if nibbles[3] & 8:
                    page.rows.clear()
        return cues


def _text(row: bytes) -> str:
    """On a subtitle page, only what is in a box shows."""
    return row[max(row.find(_START_BOX), 0) :].translate(_CHARACTERS).decode()
