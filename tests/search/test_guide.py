import gzip
import io

import pytest

from earmark.search import EarmarkError
from earmark.search.guide import read_guide, xmltv_time

NOON = 1_772_366_400
GUIDE = """<?xml version="1.0" encoding="{}"?><!DOCTYPE tv SYSTEM "xmltv.dtd"><tv>
<programme channel="a" start="202603011300"><title>天気</title></programme>
<programme channel="b" start="202603011200"><title>Other</title></programme>
<programme channel="a" start="soon"><title>Lost</title></programme>
<programme channel="a" start="202603011200"><title> ニュース\n7 </title></programme></tv>"""


@pytest.mark.parametrize(
    ("text", "hours"),
    [("20260301120000", 0), ("2026030112", 0), ("20260301", -12), ("202603011200 -0530", 5.5)],
)
def test_times(text, hours):
    assert xmltv_time(text) == NOON + hours * 3600


@pytest.mark.parametrize("encoding", ["UTF-8", "utf-8-sig", "UTF-16", "Shift_JIS", "EUC-JP"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_guides(encoding, pack):
    data = pack(GUIDE.format(encoding.removesuffix("-sig")).encode(encoding))
    assert read_guide(io.BytesIO(data), {"tv": "a"}) == (
        [("tv", NOON, NOON + 3600, "ニュース 7"), ("tv", NOON + 3600, NOON + 7200, "天気")],
        1,
    )


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not sound XML"),
        (b"<tv><programme>", "not sound XML"),
        (b"<html></html>", "not XMLTV"),
        (b"<tv><programme>" + b"<a/>" * 300_000, "over 1 MB"),
    ],
    ids=["empty", "cut", "page", "huge"],
)
def test_refusals(data, cause):
    with pytest.raises(EarmarkError, match=cause):
        read_guide(io.BytesIO(data), {"tv": "a"})
