import numpy as np
import pytest

from bench.media import write_wav
from earmark.dsp.telephony.endpointing import Endpointer
from earmark.dsp.mixdown import resampled
from earmark.search import EarmarkError
from earmark.search.routing.directory import Person, read_directory
from earmark.search.routing.names import name_of
from earmark.search.routing.profile import NameProfile
from tests.calls import DIRECTORY, JAPANESE_DIRECTORY, call
from tests.media import RATE


@pytest.fixture
def route(earmark, tmp_path):
    def run(samples, *options, directory=DIRECTORY):
        (tmp_path / "d.csv").write_text(directory)
        path = write_wav(tmp_path / "call.wav", samples, 8000)
        done = earmark("route", "--json", "--directory", tmp_path / "d.csv", path, *options)
        assert done.status == (done.rows[0]["extension"] is None)
        return done.rows[0]

    return run


@pytest.mark.parametrize(
    ("text", "extension", "caller"),
    [
        ("from the bank", "0101", "Peter Lockwood"),
        ("Margaret Sandoval.", "0101", None),
        ("Maggie", "0101", None),
        ("Whitfield", "103", None),
        ("Hello, this is Peter", None, "Peter Lockwood"),
        ("close today", None, None),
        ("コバヤカワ", "201", "渡辺 恵子"),
        ("請求書", None, None),
        ("エトウ", "203", None),
    ],
)
def test_routes(route, text, extension, caller):
    found = route(call(text), directory=DIRECTORY if text.isascii() else JAPANESE_DIRECTORY)
    assert (found["extension"], found["caller"]) == (extension, caller)


def test_people_who_sound_alike_are_both_offered(route):
    found = route(call("Christopher"))
    assert found["extension"] is None
    assert {candidate["extension"] for candidate in found["candidates"][:2]} == {"104", "105"}


def test_the_hard_gate_looks_only_at_the_last_peak(route, tmp_path):
    wanted = {"Whitfield": "103", "Margaret Sandoval.": "0101", "Maggie": "0101"}
    # Half a second apart, so that each pair is one turn.
    asks = (each[: np.flatnonzero(abs(each) > 0.03)[-1] + 800] for each in map(call, wanted))
    asks_first = [np.append(each, call("close today")) for each in asks]

    def reached(*options):
        found = [route(each, *options)["extension"] for each in asks_first]
        pairs = zip(found, wanted.values(), strict=True)
        assert all(extension in (None, right) for extension, right in pairs)
        return len(found) - found.count(None)

    assert reached("--gate", "off") >= 2
    assert reached("--gate", "hard") == 0
    (tmp_path / "s").write_text('calls.callee = {peak = "first", after_seconds = 1.5}')
    assert reached("--gate", "hard", "--settings", tmp_path / "s") >= 2


@pytest.mark.parametrize("samples", [np.zeros(1), np.zeros(16_000), np.sin(np.arange(24_000) / 3)])
def test_no_speech(route, samples):
    assert route(samples)["candidates"] == []


def test_a_profile_covers_the_mean_and_2_6_sigma():
    examples = [
        ([first, 5.0], 4.5 + step, 5.2 + step) for first, step in ((1, -0.1), (2, 0), (4, 0.1))
    ]
    assert NameProfile.learnt(examples) == NameProfile("last", 0.76, 0.46)


def test_learn_profile_prints_settings(earmark, route, tmp_path):
    names = {"bank": "Margaret Sandoval,Peter Lockwood", "Sandoval.": "Margaret Sandoval"}
    names |= {
        "Whitfield": "Whitfield",
        "Christopher": "Christopher Lockwood",
        "Maggie": "Maggie",
    }
    lines = [
        f"{write_wav(tmp_path / f'{t}.wav', call(t), 8000).name},{n}" for t, n in names.items()
    ]
    (tmp_path / "labels.csv").write_text("\n".join(["call,callee,caller", *lines]))
    done = earmark("learn-profile", tmp_path / "labels.csv")
    assert 'from 5 calls.\n[calls.callee]\npeak = "last"' in done.out
    (tmp_path / "s").write_text(done.out)
    assert (
        route(call("bank"), "--gate", "hard", "--settings", tmp_path / "s")["extension"] == "0101"
    )


@pytest.mark.parametrize("level", [1, 0.05])
def test_a_turn_ends_at_the_pause_in_any_blocks(level):
    audio = resampled(level * call("bank"), 8000, RATE)
    lengths = []
    for size in (77, 320, 5000):
        endpointer = Endpointer()
        turns = (endpointer.feed(audio[i : i + size]) for i in range(0, len(audio), size))
        lengths.append([len(turn) / RATE for turn in turns if turn is not None])
    assert lengths[0] == lengths[1] == lengths[2] == [pytest.approx(len(audio) / RATE - 1, abs=0.5)]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name,extension\r\nRené Roy,007\r\n,\r\n", "cp1252"),
        ('Staff, 2026\n\nFull Name;Ext.;Room\n"René Roy";="007";4\n', "utf-8-sig"),
        ("Extension\tFirst name\tLast name\n'007\tRené\tRoy\n", "utf-16"),
        ("sep=;\nNAME ; EXTENSION\n René  Roy ; ００７\n", "utf-8"),
        ("[general]\nx=1\n[a]\n007 => 1,René Roy,r@x ;c\n8 => 1,No One,,,hidefromdir=yes", "utf-8"),
    ],
)
def test_directories(tmp_path, text, encoding):
    (tmp_path / "d").write_bytes(text.encode(encoding))
    assert [(p.name, p.extension) for p in read_directory(tmp_path / "d")] == [("René Roy", "007")]


def test_shift_jis(tmp_path):
    (tmp_path / "d").write_text("内線表\n" + JAPANESE_DIRECTORY, "cp932")
    assert read_directory(tmp_path / "d")[0] == Person(
        "小早川 隆", "201", "こばやかわ たかし", line=3
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Ann Lee,101", "headings"),
        ("name,extension", "0 people"),
        ("name,extension\nLee, Ann,101", "line 2: it has too many cells"),
        (
            'name,extension\nAnn,"1""\nHANGUP"\nBo,\n,3',
            "(?s)line 3: the ext.*line 4.*line 5: the name",
        ),
        ("name,extension\n" + "Ann,1\n" * 5001, "1 to 5,000"),
    ],
    ids=range(5),
)
def test_broken_directories(tmp_path, text, cause):
    (tmp_path / "d").write_text(text)
    with pytest.raises(EarmarkError, match=cause):
        read_directory(tmp_path / "d")


@pytest.mark.parametrize(
    ("person", "keys", "full"),
    [
        (Person("Lee, Dr. Ann", "1"), ("533", "266"), "AE N | L IY"),
        (Person("Ann van Dyke Jr.", "1"), ("8263953", "266"), "AE N | V AE N | D AY K"),
        (Person("Niamh Lee", "1", "neev lee"), ("533", "64264"), "N IY V | L IY"),
        (Person("Ann Xu", "1", "AE1 N | SH UW1"), ("98", "266"), "AE N | SH UW"),
        (Person("Ken Ito", "1", "イトウ ケン"), ("141", "20"), "i T o : K e nn"),
        (Person("田中様", "1"), ("452",), "T a N a K a"),
    ],
)
def test_forms_of_names(person, keys, full):
    name = name_of(person)
    assert name.keys == keys
    assert tuple(full.split()) in [phones for phones, _ in name.full()]
