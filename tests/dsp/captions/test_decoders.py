"""Each kind of caption, from its codes."""

import random

import pytest

from earmark.dsp.captions.arib import Arib
from earmark.dsp.captions.cea608 import Cea608
from earmark.dsp.captions.subtitles import cues_in
from earmark.dsp.captions.teletext import Teletext
from earmark.search import EarmarkError
from tests.support.broadcast import arib_payload, cea608_pairs, odd_parity, teletext_payload


def cea608(codes, field=0):
    """`codes` has control codes in hex, and text in quotes, with | between them."""
    parts = (p[1:].encode() if p[0] == "'" else bytes.fromhex(p) for p in codes.split("|"))
    data, decoder, cues = (
        odd_parity(b"".join(p + b"\0" * (len(p) % 2) for p in parts)),
        Cea608(),
        [],
    )
    for at in range(0, len(data), 2):
        cues += decoder.feed(bytes([0xFC + field]) + data[at : at + 2], at / 60, at / 60)
    return cues + decoder.flushed()


@pytest.mark.parametrize(
    ("codes", "texts"),
    [
        ("1420|1470|'world|1450|'Hello|142f|142f", ["Hello world"]),
        ("1420|1470|'never shown|142e|1470|'shown|142f", ["shown"]),
        ("1425|1470|'one|142d|142d|'two|142d|'thred|1421|1421|'e", ["one", "two", "three"]),
        ("1425|'caf\\|1137|'SE|1221|1221|'N", ["café♪SÉN"]),
        ("1425|'so|112e|'very|1120|'bad", ["so very bad"]),
        ("1429|1450|'painted|1470|'on", ["painted", "on"]),
        ("1425|'ab|142a|'a text service|1425|'cd", ["ab", "cd"]),
        ("1425|'aaaaaa", ["aaaaaa"]),
    ],
)
def test_cea608(codes, texts):
    assert [cue.text for cue in cea608(codes)] == texts


def test_cea608_keeps_its_services_apart():
    cues = cea608("1525|'thre|0103|'a programme's name|0f10|1d25|'four|1525|'e", field=1)
    assert {(c.source, c.text) for c in cues} == {("CEA-608 CC3", "three"), ("CEA-608 CC4", "four")}


def page_texts(*payloads):
    decoder = Teletext()
    cues = [cue for at, each in enumerate(payloads) for cue in decoder.feed(each, at)]
    return [cue.text for cue in cues + decoder.flushed()]


def test_live_teletext_gives_each_word_once():
    screens = ["The"], ["The cat"], ["The cat", "sat"], ["sat", "on #5"], [], ["on"], ["only"]
    assert page_texts(*map(teletext_payload, screens)) == [
        "The",
        "cat",
        "sat",
        "on £5",
        "on",
        "only",
    ]


def test_teletext_that_is_no_subtitle_is_left_out():
    assert page_texts(teletext_payload(["Weather"], 0x101, flags=0)) == []


def test_teletext_survives_one_wrong_bit_in_each_byte_of_its_header():
    payload = bytearray(teletext_payload(["Hello"]))
    for at in range(5, 15):
        payload[at] ^= 1 << at % 8
    assert page_texts(bytes(payload)) == ["Hello"]


@pytest.mark.parametrize(
    ("body", "text"),
    [
        (b"\x45\x6c\x35\x7e\xcf\xfa", "東京は。"),
        (b"\x0eNHK\x0f\x1d\x61\xab", "NHKか"),  # A single shift calls a macro.
        (b"\x1b\x2b\x31\x1b\x7c\xcb\xe5\xf9\xb9", "ニュース"),
        (b"\x88\x1c\x4d\x41\xa2\xa4\x8a\x1c\x4f\x41\x30\x26", "愛"),  # with ruby above it
        (b"\x9b170;30 _\x90\x20\x44\x90\x51\x9d\x20\x45\xa2\x7c\x21\x75\x21", "あ〓"),
        (b"\x1b\x29\x20\x41\x0e\x21\x0f\xa2", "あ"),  # after a bitmap
    ],
)
def test_arib(body, text):
    assert [cue.text for cue in Arib().feed(arib_payload(body), 0)] == [text]


def test_damaged_arib_is_left_out():
    assert Arib().feed(arib_payload("東京").replace(b"\x45\x6c", b"\x45\x6d"), 0) == []


@pytest.mark.parametrize(
    "text",
    [
        "1\n00:00:01,500 --> 00:00:03,000\n<i>Fish</i> &\nchips\n\n"
        "2\n00:01:00,000 --> 00:01:02,000\n42",
        "1\n0:0:1.5-->0:0:3 X1:4\n{\\an8}Fish & chips\n2\n0:1:0,0 --> 0:1:2,0 \n\n42\n\n\n",
        "WEBVTT\n\nSTYLE\n::cue {}\n\nNOTE x\n\nid\n00:01.500 --> 00:03.000 line:0\n"
        "<v Ann>Fish <00:02.000><c.red>&amp; chips</c>\n\nNOTE y\n\n01:00.000 --> 01:02.000\n42\n",
        "[Script Info]\n\n[Events]\nFormat: Layer, Start, End, Style, Name, MarginL, MarginR, "
        "MarginV, Effect, Text\nDialogue: 0,0:01:00.00,0:01:02.00,A,,0,0,0,,42\n"
        "Dialogue: 0,0:00:01.50,0:00:03.00,A,,0,0,0,,{\\i1}Fish &\\Nchips{\\p1}m 0 0 l 9 9\n"
        "Comment: 0,0:00:09.00,0:00:10.00,A,,0,0,0,,not this\n",
    ],
)
def test_text_files(text):
    assert [cue[:3] for cue in cues_in(text, "")] == [(1.5, 3, "Fish & chips"), (60, 62, "42")]


@pytest.mark.parametrize(
    "text",
    [
        "<sami><body><SYNC Start=1500><P Class=EN>Fish &amp;<P Class=X>chips<SYNC Start=3000>"
        "<P>&nbsp;<SYNC Start=60000><P><ruby>9:05, 10:30<rt>times</rt></ruby></body></sami>",
        '<tt xmlns="http://www.w3.org/2006/10/ttaf1" p:tickRate="1000" p:frameRate="50" '
        'xmlns:p="http://www.w3.org/2006/10/ttaf1#parameter"><body><div><div>'
        '<p begin="00:00:01:25" dur="1500t">Fish &amp;<br/><span>chips</span></p></div></div>'
        '<p begin="1m" end="62s">9:05, 10:30</p></body></tt>',
        "0:00:01.500,0:00:03.000\nFish &\nchips\n\n0:01:00.000,0:01:02.000\n9:05, 10:30",
        "[INFORMATION]\n00:00:01.50,00:00:03.00\nFish &[br]chips\n\n"
        "00:01:00.00,00:01:02.00\n9:05, 10:30",
        "{1}{1}10\n{15}{30}Fish &|chips\n{600}{620}9:05, 10:30",
        "[15][30]Fish &|chips\n[600][620]9:05, 10:30",
        "WEBVTT\n\n00:01.500 --> 00:03.000\n \nFish<00:00:02.000><c> &</c><00:00:02.500>\nchips"
        "\n\n01:00.000 --> 01:02.000\n9:05, 10:30",
    ],
)
def test_other_formats(text):
    found = [(cue.start, cue.lines) for cue in cues_in(text, "")]
    assert found == [(1.5, ("Fish &", "chips")), (60, ("9:05, 10:30",))]


def mangled(data, chance):
    data = bytearray(data)
    for _ in range(chance.randrange(6)):
        at = chance.randrange(len(data) + 1)
        data[at : at + chance.randrange(4)] = chance.randbytes(chance.randrange(4))
    return bytes(data[: chance.choice([len(data), chance.randrange(len(data) + 1)])])


def test_fuzzed():
    chance, cues = random.Random(0), []
    decoders = Cea608(), Teletext(), Arib(), Arib(is_one_seg=True)
    row = b"".join(b"\xfc" + pair for pair in cea608_pairs("Hello there", pop_on=True))
    for step in range(3000):
        noise = b"".join(b"\xfc" + odd_parity(bytes(chance.choices(range(128), k=2))) for _ in "ab")
        cues += decoders[0].feed(mangled(row + noise, chance), chance.uniform(0, 20), step % 20)
        cues += decoders[1].feed(mangled(teletext_payload(["Hello", "there"]), chance), step)
        for arib in decoders[2:]:
            cues += arib.feed(mangled(arib_payload(chance.randbytes(30)), chance), step)
        text = mangled(b"1\n00:00:01,500 --> 00:00:03,000\n<i>Fish</i>\n\n" * 2, chance)
        try:
            cues += cues_in(text.decode(errors="replace"), "file")
        except EarmarkError as error:
            assert "holds no" in str(error)
    assert len(cues) > 3000
    assert all(cue.start <= cue.end and cue.text and "\n" not in cue.text for cue in cues)


def test_accents_and_voicing_marks_are_joined_to_their_letters():
    (cue,) = cues_in("00:01,000 --> 00:02,000\nZoe\u0308 か\u3099", "")
    assert cue[2] == "Zo\u00eb \u304c"
