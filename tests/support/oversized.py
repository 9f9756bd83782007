"""Inputs past each stated limit, or made to be slow, with what Earmark must say to them."""

import gzip
import lzma
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from earmark.device.demo import BULLETIN
from earmark.dsp.arrays import SAMPLE_RATE
from tests.support.media import write_wav

_ENTITIES = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(9))
_PROGRAMME = b'<programme channel="tv" start="20260301120000"><title>News</title></programme>'


def cases(folder: Path) -> Iterator[tuple[str, list[str | Path], str]]:
    """Yield a name, a command's arguments, and a part of its message."""

    def file(name: str, data: str | bytes) -> Path:
        (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return folder / name

    def route(name: str, text: str) -> list[str | Path]:
        return ["route", "--directory", file(name, text), BULLETIN]

    def guide(name: str, data: bytes) -> list[str | Path]:
        return ["guide", file(name, gzip.compress(data, 1))]

    yield "a query of 100,000 characters", ["search", "a" * 100_000], "the limit is 200"
    yield "a query of 400 sounds", ["search", "7" * 190], "more than 120 sounds"
    yield "100,000 keys", ["search", "--keys", "2" * 100_000], "the limit is 40"
    yield "a million hits", ["search", "news", "--limit", "1000000"], "from 1 to 10000"
    yield "1,000 terms nearby", ["search", "news", *["--near=flood"] * 1000], "the limit is 50"
    long = write_wav(folder / "long.wav", np.zeros(600 * SAMPLE_RATE))
    yield "ten minutes of spoken query", ["search", "--voice", long], "10 s at most"
    yield "an endless list of terms", ["search", "--terms", "/dev/zero"], "larger than 4 MB"
    terms = file("terms", "\n".join(map(str, range(500_000))))
    yield "500,000 terms", ["search", "--terms", terms], "it needs 1 to 10000"
    blank = file("blank", " " * 3_000_000 + "x" * 300)
    yield "a term after 3 MB of spaces", ["search", "--terms", blank], "the limit is 200"
    own = file("own", "".join(f"w{i} = zorblax{'abcdefghij'[i % 10]}\n" for i in range(150_000)))
    yield (
        "150,000 pronunciations",
        ["search", "news", "--pronunciations", own],
        "the limit is 20,000",
    )
    people = "name,extension\n" + "Al Li,1\n" * 450_000
    yield "450,000 people", route("people.csv", people), "1 to 5,000"
    yield "a directory of blank lines", route("blank.csv", "\n" * 3_000_000), "headings"
    yield "a directory of open comments", route("open.conf", ";-- " * 900_000), "1 to 5,000"
    yield "a guide entry of 100 MB", guide("entry.gz", b"<tv><a>" + b" " * 10**8), "over 1 MB"
    yield "500,000 programmes", guide("many.gz", b"<tv>" + _PROGRAMME * 500_000), "over 50,000"
    bomb = f'<!DOCTYPE tv [<!ENTITY e0 "ha">{_ENTITIES}]><tv>&e9;</tv>'.encode()
    yield "a guide of nested entities", guide("bomb.gz", bomb), "entities"
    aliases = (
        f'<channel id="{i}"><display-name>tv</display-name></channel>' for i in range(200_000)
    )
    yield (
        "200,000 guide channels",
        guide("names.gz", f"<tv>{''.join(aliases)}".encode()),
        "channels",
    )
    text = file("text.xz", lzma.compress(b"word " * 20_000_000, preset=0))
    yield "100 MB of text for a table", ["relevance", text], "larger than 30 MB"
    settings = file("settings.toml", "a = " + "[" * 1_000_000)
    yield "settings nested a million deep", ["run", "--settings", settings], "settings.toml"
