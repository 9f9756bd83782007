"""Seeded fuzzing of every parser: any bytes give a result or a clear error, and nothing else.

EARMARK_FUZZ_ROUNDS makes a run longer.
"""

import gzip
import io
import os
import random
import socket
import zlib

import numpy as np
import pytest

from earmark.device.calls import audiosocket
from earmark.device.calls.agi import Agi
from earmark.device.calls.audiosocket import AUDIO, END, ID, KEY, SocketLine, frame
from earmark.device.calls.line import HungUpError
from earmark.device.demo import BULLETIN
from earmark.device.remote.evdev import EVENT, EvdevRemotes
from earmark.device.remote.lircd import LircdParser
from earmark.dsp.ogg import OpusEncoder, pages_in, united
from earmark.search import EarmarkError, Library, LibraryError
from earmark.search.ingest.xmltv import read_guide
from earmark.search.routing.router import Router
from earmark.search.storage import track
from earmark.search.storage.database import Database
from earmark.search.storage.words import transcripts
from earmark.search.types import Hypothesis, Word

ROUNDS = int(os.environ.get("EARMARK_FUZZ_ROUNDS", 200))
SPICE = [
    *(bytes([byte]) for byte in b"\0\n\r\t \"',;|=<>&#\\-09\x7f\x80\xff"),
    *(text.encode() for text in ("９", "²", "İ", "ー", "\u2028", "9" * 30, "&#0;", "\U0001f600")),
]


def mutants(*seeds, rounds=ROUNDS):
    chance = random.Random(0)
    for _ in range(rounds):
        data = bytearray(chance.choice(seeds))
        for _ in range(chance.randint(1, 4)):
            at, other = chance.randint(0, len(data)), chance.randint(0, len(data))
            fresh = chance.choice(
                [b"", chance.choice(SPICE), chance.randbytes(1), data[other : other + 20]]
            )
            data[at : at + chance.choice([0, 1, len(fresh), len(fresh), 12])] = fresh
        yield bytes(data[: chance.choice([None] * 9 + [chance.randint(0, len(data))])])


def outcomes(parse, cases):
    """Return the kinds of outcome, which shows that the cases reach past the first check."""
    seen = set()
    for case in cases:
        try:
            parse(case)
            seen.add("read")
        except (EarmarkError, HungUpError):
            seen.add("refused")
    return seen


def test_tracks(tmp_path):
    with Library(tmp_path) as library:
        library.index(BULLETIN)
    with Database(tmp_path) as database:
        _, best, detail = track.encode(database.tracks.read(1))
        planes = zlib.decompress(detail)

        def search(case):
            database.tracks.replace(1, [(25, *case)])
            with Library(tmp_path) as library:
                for hit in library.search("icebreaker", doubtful=True):
                    assert 0 <= hit.start <= hit.end and 0 <= hit.score <= 1

        cases = [(mutant, detail) for mutant in mutants(best, rounds=ROUNDS // 4)]
        cases += [(best, mutant) for mutant in mutants(detail, rounds=ROUNDS // 4)]
        cases += [(best, zlib.compress(mutant)) for mutant in mutants(planes, rounds=ROUNDS // 4)]
        for noise in np.random.default_rng(0).integers(0, 255, (8, len(planes)), np.uint8):
            cases.append((best, zlib.compress(noise)))
        assert outcomes(search, [*cases, (b"", zlib.compress(b""))]) == {"read", "refused"}


def test_a_damaged_bundle_is_named_and_mended(library, earmark, monkeypatch):
    monkeypatch.setattr("earmark.search.storage.index.scan_index.BUNDLE_CHUNKS", 1)
    monkeypatch.setattr("earmark.search.storage.index.scan_index.LOOSE_CHUNKS", -1)
    library.index(BULLETIN)
    with Database(library.folder) as database:
        ((layout, phones),) = database.connection.rows("SELECT layout, phones FROM bundles")

        def search(case):
            database.connection.rows("UPDATE bundles SET layout = ?, phones = ?", *case)
            library.search("icebreaker")

        cases = [(mutant, phones) for mutant in mutants(layout, rounds=ROUNDS // 4)]
        cases += [(layout, mutant) for mutant in mutants(phones, rounds=ROUNDS // 4)]
        assert outcomes(search, cases) == {"read", "refused"}
        search((layout, phones[::-1]))
    assert "rebuilt" in earmark("doctor").out
    assert len(library.search("icebreaker")) == 2


def test_transcripts():
    words = [Word(" Hello", 1.5, 2.0, 0.9, "HH AH L OW")] * 2
    plain = zlib.decompress(transcripts.encode_hypotheses([Hypothesis(0.0, words)]))

    def read(data):
        for candidate in transcripts.decode_hypotheses(data):
            assert all(
                isinstance(word.sounds, str) and word.end - word.start < 1e99
                for word in candidate.words
            )
            assert isinstance(candidate.text, str)

    cases = [
        *map(zlib.compress, [*mutants(plain), b"[]", b"[[0,[[1,2,3,4,5]]]]"]),
        *mutants(zlib.compress(plain)),
    ]
    assert outcomes(read, cases) == {"read", "refused"}
    with pytest.raises(LibraryError):
        transcripts.decode_hypotheses(zlib.compress(b"[" * 100_000))


def test_audiosocket():
    sound = [frame(kind, bytes(range(41))) for kind in audiosocket.RATES]
    seed = b"".join(
        [frame(ID, bytes(16)), frame(AUDIO, bytes(320)), *sound, frame(KEY, b"5"), frame(END)]
    )
    with socket.create_server(("127.0.0.1", 0)) as server:

        def call(data):
            with socket.create_connection(server.getsockname()) as far, server.accept()[0] as near:
                far.sendall(data)
                far.shutdown(socket.SHUT_WR)
                line = SocketLine(near)
                try:
                    line.open()
                    assert line._closed.wait(30)  # Else the turn races the thread that reads.
                    assert line.turn(1) in (None, *"0123456789*#")
                finally:
                    line.close()

        assert outcomes(call, mutants(seed)) == {"read", "refused"}


def test_agi():
    seed = b"agi_request: earmark\nagi_arg_1: 7\n\n200 result=53 endpos=1\n200 result=1\nHANGUP\n"

    def call(data):
        far, near = socket.socketpair()
        with far, near:
            far.sendall(data)
            far.shutdown(socket.SHUT_WR)
            agi = Agi(near.fileno(), near.fileno())
            assert all(name.startswith("agi_") for name in agi.variables())
            agi.command("WAIT FOR DIGIT 1")
            agi.set_extension("101")

    assert outcomes(call, mutants(seed)) == {"read", "refused"}


def test_lircd_hears_the_next_press_after_anything():
    press = b"0000000000000001 00 KEY_5 tv\n"
    for data in [*mutants(press + b"BEGIN\nSIGHUP\nEND\n" + press), b"x" * 1024 + b"y" * 9000]:
        parser = LircdParser()
        for start in range(0, len(data), 7):
            assert all(count >= 0 for _, count in parser.feed(data[start : start + 7]))
        parser.rest()
        assert list(parser.feed(press)) == [("KEY_5", 0)]


def test_evdev(tmp_path):
    os.mkfifo(tmp_path / "remote")
    writer, pressed = os.open(tmp_path / "remote", os.O_RDWR), []
    remotes = EvdevRemotes([str(tmp_path / "remote")], lambda *press: pressed.append(press))
    for data in mutants(EVENT.pack(0, 0, 1, 0x205, 1) + EVENT.pack(0, 0, 0, 0, 0)):
        os.write(writer, data + bytes(EVENT.size - len(data) % EVENT.size))
        remotes.step(None)
    os.close(writer)
    assert ("KEY_NUMERIC_5", 1) in pressed
    assert {action for _, action in pressed} <= {0, 1, 2}


def test_the_directory(tmp_path):
    seeds = (
        b'name,extension,reading,nicknames\nAda Byron,101,,"Addy; Al"\n'
        b'"O\'Neil, Bo 3rd",="007",oh neel,\n',
        "氏名;内線;よみ\n佐藤 花子;201;さとう はなこ\n".encode(),
        b"[default]\n101 => 1234,Ada Byron,,,alias=Addy\n;-- x --;\n102 => 1,Bo Li\n",
    )

    def read(data):
        (tmp_path / "staff").write_bytes(data)
        assert Router(tmp_path / "staff").names

    assert outcomes(read, mutants(*seeds)) == {"read", "refused"}


def test_the_guide(tmp_path):
    seed = (
        b'<?xml version="1.0" encoding="utf-8"?><tv>'
        b'<channel id="c"><display-name>tv</display-name></channel>'
        b'<programme channel="c" start="20260301120000 +0100" stop="202603011300">'
        b"<title>News</title></programme>"
        b'<programme channel="c" start="20260301130000 JST"><title>Film</title></programme></tv>'
    )
    odd = [
        seed.replace(b"utf-8", name)
        for name in (b"idna", b"utf-7", b"hex", b"unicode_escape", b"undefined")
    ]
    with Database(tmp_path) as database:

        def read(data):
            database.programmes.save(read_guide(io.BytesIO(data), {"tv": "tv"})[0])

        cases = [
            *mutants(
                seed,
                gzip.compress(seed, mtime=0),
                seed.decode().encode("utf-16"),
                rounds=3 * ROUNDS,
            ),
            *odd,
        ]
        assert outcomes(read, cases) == {"read", "refused"}


def test_queries(news):
    seeds = ("Dr. O'Neil's $4.5 million U.N. 1960s", "3月11日の東京ゝトーキョー")

    def search(data):
        news.search(data.decode(errors="surrogateescape"), limit=3)

    assert outcomes(search, mutants(*map(str.encode, seeds), rounds=ROUNDS // 4)) == {
        "read",
        "refused",
    }


@pytest.mark.parametrize("seed", range(10))
def test_two_damaged_copies_of_a_piece_make_a_whole_one(speech, seed):
    chance, encoder = np.random.default_rng(seed), OpusEncoder()
    whole = encoder.header({"A": "b"}) + encoder.encode(speech[:160_000]) + encoder.finish()
    first, second = sorted(chance.choice([end for _, end in pages_in(whole)], 2))
    hole = chance.integers(first + 1)
    copies = [whole[:hole] + bytes(first - hole) + whole[first:], whole[: second + 5]]
    chance.shuffle(copies)
    assert united(*copies) == united(whole, copies[0]) == united(copies[1], whole) == whole
