"""Whisper's tokens: from numbers to text, and back."""

import codecs
from collections.abc import Iterable
from functools import cached_property

import numpy as np

# The vocabulary writes each byte as a printable character, moving the others past 255.
_PRINTABLE = [*range(33, 127), *range(161, 173), *range(174, 256)]
_BYTE_OF = {256 + i: byte for i, byte in enumerate(sorted(set(range(256)) - set(_PRINTABLE)))}
_CHARACTER_OF = {byte: character for character, byte in _BYTE_OF.items()}


def bytes_of(token: str) -> bytes:
    """Return the UTF-8 that a token stands for, which may be part of a character."""
    return token.translate(_BYTE_OF).encode("latin-1")


class Vocabulary:
    """Made from the tokens in order, one a line. They stay in that form, which is small."""

    def __init__(self, lines: bytes) -> None:
        self._lines = b"\n" + lines + b"\n"
        self._breaks = np.flatnonzero(np.frombuffer(self._lines, np.uint8) == ord("\n"))

    def number(self, token: str) -> int | None:
        """Return a token's number, if there is such a token."""
        place = self._lines.find(f"\n{token}\n".encode())
        return None if place < 0 else int(np.searchsorted(self._breaks, place))

    def special(self, name: str) -> int:
        """Return the number of a token such as `<|transcribe|>`."""
        return int(np.searchsorted(self._breaks, self._lines.rindex(f"\n<|{name}|>\n".encode())))

    @cached_property
    def end(self) -> int:
        """The token that ends a text. Those before it are text, and those after it are not."""
        return self.special("endoftext")

    def pieces(self, tokens: Iterable[int]) -> list[str]:
        """Return each token's text. A character goes to the token that holds its last byte."""
        decoder, breaks = codecs.getincrementaldecoder("utf-8")("ignore"), self._breaks
        written = (self._lines[breaks[t] + 1 : breaks[t + 1]].decode() for t in tokens)
        return [decoder.decode(bytes_of(token)) for token in written]

    def tokens_of(self, text: str) -> list[int]:
        """Tokenise by taking the longest piece each time, which is close to Whisper's own way."""
        rest, tokens = text.encode().decode("latin-1").translate(_CHARACTER_OF), []
        while rest:
            size = 0
            while size < len(rest) and f"\n{rest[: size + 1]}".encode() in self._lines:
                size += 1
            while (found := self.number(rest[:size])) is None or found >= self.end:
                size -= 1
            tokens.append(found)
            rest = rest[size:]
        return tokens
