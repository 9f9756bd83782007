"""Japanese broadcast captions (ARIB STD-B24, volume 1), in its 8-unit code.

Ruby, pictograms and characters that are sent as bitmaps (DRCS) are left out.
"""

import binascii
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator

from earmark.dsp.captions.cues import Cue, Scroll, cue_of

_CAPTIONS, _UNIT_SEPARATOR, _STATEMENT_BODY = 0x80, 0x1F, 0x20
# A character set is its bytes a character and its final byte, which is negative for DRCS.
_Set = tuple[int, int]
_KANJI, _LATIN, _HIRAGANA, _KATAKANA = (2, 0x42), (1, 0x4A), (1, 0x30), (1, 0x31)
_MACRO, _PICTURES = (1, -0x70), (1, -0x41)
_MACROS = {
    0x60: (_KANJI, _LATIN, _HIRAGANA),
    0x61: (_KANJI, _KATAKANA, _HIRAGANA),
    **dict.fromkeys((0x62, 0x6B, 0x6C, 0x6D), (_KANJI, _PICTURES, _HIRAGANA)),
    0x6E: (_KATAKANA, _HIRAGANA, _LATIN),
    0x6F: (_LATIN, _PICTURES, _PICTURES),
}
_SIGNS = "ー。「」、・"
_KANA = {
    **dict.fromkeys((0x30, 0x37), "".join(map(chr, range(0x3041, 0x3094))) + "   ゝゞ" + _SIGNS),
    **dict.fromkeys((0x31, 0x38), "".join(map(chr, range(0x30A1, 0x30F7))) + "ヽヾ" + _SIGNS),
    0x49: "".join(map(chr, range(0xFF61, 0xFFA0))).ljust(94),
}
_UNKNOWN_KANJI = "〓"
_SMALL, _OTHER_SIZES = b"\x88", (b"\x89", b"\x8a")
_NEW_ROW = (b"\x0a", b"\x0c", b"\x0d", b"\x1c")
_LEFT_SHIFTS = {b"\x0f": 0, b"\x0e": 1, b"\x1bn": 2, b"\x1bo": 3}
_RIGHT_SHIFTS = {b"\x1b~": 1, b"\x1b}": 2, b"\x1b|": 3}
_SINGLE_SHIFTS = {b"\x19": 2, b"\x1d": 3}
_DESIGNATION = re.compile(rb"\x1b(\$?)([(-+]?)( ?)([0-p])")
# A control code with its parameters.
_CONTROL = re.compile(
    rb"\x1b[ -/]{0,3}.|\x9b[^ ]{0,40} .|\x95.{1,200}?\x95O|[\x90\x92] .|[\x1c\x9d].."
    rb"|[\x16\x8b\x90-\x94\x97\x98].|[\0- \x7f-\xa0\xff]",
    re.DOTALL,
)


def _character(final: int, code: bytes) -> str:
    if final in _KANA and len(code) == 1:
        return _KANA[final][code[0] - 0x21]
    if final in (0x4A, 0x36) and len(code) == 1:
        return code.decode().replace("\\", "¥")
    if final not in (0x42, 0x39, 0x3B) or len(code) != 2 or code[0] > 0x76:
        return ""
    if code[0] > 0x74 and final != 0x39:
        return _UNKNOWN_KANJI
    encoding = "euc_jis_2004" if final == 0x39 else "euc_jp"
    return bytes(byte | 0x80 for byte in code).decode(encoding, "ignore")


class _Statement:
    def __init__(self, *, is_one_seg: bool) -> None:
        self._sets: list[_Set] = [*_MACROS[0x60], _MACRO]
        if is_one_seg:
            self._sets = [_PICTURES, _LATIN, _KANJI, _MACRO]
        self._left, self._right, self._once = 0, 2, 0
        self._is_ruby = False
        self.rows = [""]

    def read(self, body: bytes) -> None:
        at = 0
        while at < len(body):
            if control := _CONTROL.match(body, at):
                self._control(control[0])
                at = control.end()
                continue
            size, final = self._sets[self._once or (self._right if body[at] >> 7 else self._left)]
            code, at, self._once = bytes(b & 0x7F for b in body[at : at + size]), at + size, 0
            if (size, final) == _MACRO:
                self._sets = [*_MACROS.get(code[0], [_PICTURES] * 3), _MACRO]
                self._left, self._right = 0, 2
            elif not self._is_ruby:
                self.rows[-1] += _character(final, code)

    def _control(self, code: bytes) -> None:
        self._left = _LEFT_SHIFTS.get(code, self._left)
        self._right = _RIGHT_SHIFTS.get(code, self._right)
        self._once = _SINGLE_SHIFTS.get(code, 0)
        if (found := _DESIGNATION.fullmatch(code)) and (found[1] or found[2]):
            final = -ord(found[4]) if found[3] else ord(found[4])
            self._sets[ord(found[2] or b"(") - ord("(")] = 1 + len(found[1]), final
        elif code == _SMALL or code in _OTHER_SIZES:
            self._is_ruby = code == _SMALL
        elif code[:1] in _NEW_ROW:
            self.rows.append("")
        elif code in (b" ", b"\xa0"):
            self.rows[-1] += " "


def _bodies(data: bytes) -> Iterator[bytes]:
    """Yield the text units of a data group that is a statement."""
    has_time = data[:1] and data[0] >> 6 in (1, 2)
    at = 9 if has_time else 4
    while at + 5 <= len(data) and data[at] == _UNIT_SEPARATOR:
        end = at + 5 + int.from_bytes(data[at + 2 : at + 5])
        if data[at + 1] == _STATEMENT_BODY:
            yield data[at + 5 : end]
        at = end


class Arib:
    """One-seg, for mobile sets, starts with other character sets."""

    def __init__(self, suffix: str = "", *, is_one_seg: bool = False) -> None:
        self._suffix, self._is_one_seg = suffix, is_one_seg
        self._scrolls = defaultdict[int, Scroll](Scroll)

    def feed(self, payload: bytes, seconds: float) -> list[Cue]:
        """Take one PES packet's payload, and return its cue, if it has one."""
        if len(payload) < 10 or payload[0] != _CAPTIONS:
            return []
        group = payload[3 + (payload[2] & 0x0F) :]
        group = group[: 7 + int.from_bytes(group[3:5])]
        if len(group) < 7 or binascii.crc_hqx(group, 0):
            return []
        if not 1 <= (language := group[0] >> 2 & 0x1F) <= 8:
            return []
        statement = _Statement(is_one_seg=self._is_one_seg)
        for body in _bodies(group[5:-2]):
            statement.read(body)
        rows = [unicodedata.normalize("NFKC", row) for row in statement.rows]
        source = f"ARIB language {language}{self._suffix}"
        return cue_of([self._scrolls[language].added(rows)], seconds, source)

    def flushed(self) -> list[Cue]:
        """Return nothing: no text is held back."""
        return []
