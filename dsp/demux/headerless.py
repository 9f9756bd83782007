"""Telephone recordings that have no header, known by the endings that Asterisk gives them."""

from pathlib import Path
from typing import NamedTuple

_LINEAR_RATES = {"12": 12, "16": 16, "24": 24, "32": 32, "44": 44.1, "48": 48, "96": 96, "192": 192}
# People also give such endings to files that do have a header.
_HEADERS = (b"RIFF", b"RF64", b"OggS", b"fLaC", b"ID3", b".snd", b"FORM")


class RawFormat(NamedTuple):
    """What FFmpeg must be told of a file that says nothing of itself."""

    name: str
    options: dict[str, str]


def _formats(name: str, endings: str, rate: int = 8000) -> dict[str, RawFormat]:
    return {f".{ending}": RawFormat(name, {"sample_rate": str(rate)}) for ending in endings.split()}


FORMATS = {
    **_formats("mulaw", "ulaw ul ulw mu pcm"),
    **_formats("alaw", "alaw al alw"),
    **_formats("s16le", "sln slin raw"),
    **_formats("gsm", "gsm"),
    ".g722": RawFormat("g722", {}),
    ".g729": RawFormat("g729", {}),
}
for _kilohertz, _rate in _LINEAR_RATES.items():
    FORMATS |= _formats("s16le", f"sln{_kilohertz}", round(1000 * _rate))
# Other programs use these for other things, so such a file is read only if it is named.
AMBIGUOUS_ENDINGS = frozenset({".pcm", ".raw", ".mu", ".al"})


def raw_format(path: Path, head: bytes) -> RawFormat | None:
    """Return the format that a file's ending stands for, unless its first bytes are a header."""
    return None if head.startswith(_HEADERS) else FORMATS.get(path.suffix.lower())
