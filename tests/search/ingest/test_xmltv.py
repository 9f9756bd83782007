import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest

from earmark.search import EarmarkError
from earmark.search.ingest.guide_times import xmltv_time
from earmark.search.ingest.xmltv import read_guide
from earmark.search.storage.database import Database
from earmark.search.types import Programme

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


@pytest.mark.parametrize(
    "text",
    "20260301130000 +01|20260301130000+1|20260301130000 0100|20260301173000 +530|20260301070000 EST"
    "|20260301130000 GMT+1|20260301210000 UTC+09:00|20260301120000 +0000 (GMT)|202603011300 cet"
    "|20260301110000 −0100|20260301130000 Europe/Paris|2026-03-01T13:00:00.000+01:00"
    "|20260301T120000Z|2026-03-01 12:00|20260301230000 AEDT|20260301120000 -0000".split("|"),
)
def test_time_zones(text):
    assert xmltv_time(text) == NOON


@pytest.mark.parametrize("zone", ["IST", "+2500", "../../etc/passwd", "Europe", "soon"])
def test_a_zone_that_is_not_known_is_not_guessed(zone):
    with pytest.raises(ValueError):
        xmltv_time(f"20260301120000 {zone}")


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


def zipped(data):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README.txt", "hello")
        archive.writestr("__MACOSX/._guide.xml", "junk")
        archive.writestr("guide.xml", data)
    return file.getvalue()


def tarred(data):
    entry = tarfile.TarInfo("guide.xml")
    entry.size = len(data)
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(entry, io.BytesIO(data))
    return file.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped, tarred])
def test_compression(pack):
    plain = GUIDE.format("UTF-8").encode()
    data = pack(plain)
    assert read_guide(io.BytesIO(data), {"tv": "a"}) == read_guide(io.BytesIO(plain), {"tv": "a"})
    for damaged in (data[: len(data) // 2], data[:30] + bytes(len(data) - 30)):
        with pytest.raises(EarmarkError, match="compression is damaged"):
            read_guide(io.BytesIO(damaged), {"tv": "a"})


@pytest.mark.parametrize(
    ("inside", "title"),
    [
        (b"<title>Salt & pepper</title>", "Salt & pepper"),
        (b"<title>Q&A &amp; R&copy</title>", "Q&A & R&copy"),
        (b"<title>caf&eacute;&nbsp;&#x21; &lt;b&gt; &odd;</title>", "café ! <b> &odd;"),
        (b"<title>a\x1ab&#26;</title><icon src='x?a=1&b=2'/>", "a b"),
        (b"<title><![CDATA[<programme > & co]]></title>", "<programme > & co"),
        (b"<title>Fine</title><desc>caf\xe9</desc>", "Fine"),
        (b"<!-- <programme channel='a' start='2026'/> --><title>Fine</title>", "Fine"),
        (b"<title>caf\xe9</title>", None),
        (b"<title>1 < 2</title>", None),
        (b"<title>Open", None),
        (b"<title>Open<!-- ", None),
        (b"<title a=b>Bare</title>", None),
    ],
)
def test_a_broken_entry_costs_only_itself(inside, title):
    def entry(hour, channel, text):
        return b"<programme start='20260301%d' channel='%b'>%b</programme>" % (hour, channel, text)

    sound, others = b"<title>News</title>", entry(13, b"b", inside) * 2000
    entries = entry(12, b"a", sound), entry(13, b"a", inside), others, entry(14, b"a", sound)
    found, unreadable = read_guide(io.BytesIO(b"<tv>%b</tv>" % b"".join(entries)), {"tv": "a"})
    assert [each.title for each in found] == [*filter(None, ["News", title, "News"])]
    assert unreadable == (title is None)


@pytest.mark.parametrize("stray", ["", "stop='19700101003000'", "stop='20260601180000'"])
def test_a_stray_date_erases_no_title(tmp_path, stray):
    guide = f"""<tv><programme channel="a" start="19700101" {stray}><title>Stray</title></programme>
        <programme channel="a" start="202606011800"><title>June</title></programme></tv>"""
    with Database(tmp_path) as database:
        database.programmes.save([march := Programme("tv", NOON, NOON + 3600, "March")])
        database.programmes.save(read_guide(io.BytesIO(guide.encode()), {"tv": "a"})[0])
        assert database.programmes.around("tv", NOON)[0] == march
        assert database.programmes.around("tv", NOON)[1].title == "June"
