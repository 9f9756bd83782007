import numpy as np
import pytest

from earmark.dsp.mixdown import resampled
from earmark.dsp.telephony.endpointing import Endpointer
from earmark.search.routing.profile import NameProfile
from tests.calls import DIRECTORY, JAPANESE_DIRECTORY, call
from tests.media import RATE, ffmpeg
from tests.support.media import write_wav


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


def test_a_japanese_directory_in_romaji(route):
    directory = "name,extension\nTakashi Kobayakawa,201\nKeiko Watanabe,202\nEto Ken,203\n"
    found = route(call("コバヤカワ"), "--language=ja", directory=directory)
    assert (found["extension"], found["caller"]) == ("201", "Keiko Watanabe")
    assert route(call("エトウ"), "--language=ja", directory=directory)["extension"] == "203"


@pytest.mark.parametrize(
    ("row", "said", "extension"),
    [
        ("Alice Whitfield,7,", "Whitfield", "7"),
        ("Office of Whitfield,7,", "Whitfield", None),
        ("Hospital Whitfield,7,", "Whitfield", None),
        ("Front Desk,7,Maggie", "Maggie", "7"),
    ],
)
def test_one_word_of_a_description_is_only_offered(route, row, said, extension):
    found = route(call(said), directory=f"name,extension,nicknames\n{row}\nTodd Day,106,\n")
    assert (found["extension"], found["candidates"][0]["extension"]) == (extension, "7")


@pytest.mark.parametrize("word", ["Whitfield", "Maggie"])
def test_a_row_s_whole_name_beats_the_descriptions_that_hold_it(route, word):
    others = "Hospital", "Office", "Garden", "Station", "Market", "Library", "School", "Bridge"
    rows = "".join(f"{other} and {word},{20 + n}\n" for n, other in enumerate(others * 2))
    assert route(call(word), directory=f"name,extension\n{word},7\n{rows}")["extension"] == "7"


@pytest.mark.parametrize(
    ("directory", "row", "said"),
    [(DIRECTORY, "Operator,9,,", "perator"), (JAPANESE_DIRECTORY, "受付,9,うけつけ", "受付")],
    ids=["en", "ja"],
)
def test_a_row_that_is_named_like_the_operator_takes_those_calls(route, directory, row, said):
    # In a large office, any one row is an unlikely request.
    name = directory.splitlines()[-1].split(",")[0]
    directory += "".join(f"{name},{extension}\n" for extension in range(1000, 1200))
    assert route(call(said), directory=directory)["asks_for"] == "operator"
    found = route(call(said), directory=directory + row)
    assert (found["extension"], found["asks_for"]) == ("9", "person")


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


@pytest.mark.parametrize("text", ["Margaret Thompson", "Jennifer Lockhart", "Sandberg", "コバヤシ"])
def test_a_stranger_with_a_similar_name_is_not_put_through(route, text):
    found = route(call(text), directory=DIRECTORY if text.isascii() else JAPANESE_DIRECTORY)
    assert (found["extension"], found["asks_for"]) == (None, "unlisted")


@pytest.mark.parametrize(
    ("text", "asks_for", "extensions"),
    [
        ("the operator", "operator", []),
        ("someone in sales", "department", ["0101", "102"]),
        ("Lockwood in stores", "person", ["104"]),
    ],
)
def test_departments_and_the_operator(route, text, asks_for, extensions):
    found = route(call(text))
    likely = [each["extension"] for each in found["candidates"] if each["score"] > 0.2]
    assert (found["asks_for"], likely) == (asks_for, extensions)


@pytest.mark.parametrize(
    "name", ["Alice Whitfield-Moreno", "Alice Moreno-Whitfield", "Alice Whitfield Moreno - Sales"]
)
def test_half_of_a_double_surname(route, name):
    directory = DIRECTORY.replace("Dr. Alice Whitfield", name)
    assert route(call("Whitfield"), directory=directory)["extension"] == "103"


@pytest.mark.parametrize(
    ("ending", "options"), [("ulaw", "-f mulaw"), ("sln16", "-f s16le -ar 16k")]
)
def test_asterisks_own_recordings(earmark, tmp_path, ending, options):
    (tmp_path / "d.csv").write_text(DIRECTORY)
    wav, raw = write_wav(tmp_path / "call.wav", call("Maggie"), 8000), tmp_path / f"call.{ending}"
    ffmpeg("-i", wav, *options.split(), raw)
    assert earmark("route", "--directory", tmp_path / "d.csv", raw).out.startswith("0101")
