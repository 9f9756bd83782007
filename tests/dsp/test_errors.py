"""The catalogues of messages, held to each other and to the source."""

import ast
import json
import pickle
import re
from string import Formatter

import pytest

from earmark.dsp.errors import CATALOGUES, AudioError, Message, about, coded, recognised
from tests.media import ROOT

ENGLISH, JAPANESE = (json.loads((CATALOGUES / f"{n}.json").read_bytes()) for n in ("en", "ja"))
# Where the errors arise that a page can show: in answer to a request, or as a source's problem.
SHOWN = """
    device/web/*.py device/remote/controller.py device/sources/*.py device/net/http.py
    device/net/wsgi.py device/child.py device/media/cards.py device/media/alsa.py
    search/query/text.py search/query/keypad.py search/query/by_example.py
    search/query/pronunciations.py search/query/watched_terms.py search/files.py
    search/engine/*.py search/programmes/*.py search/trends/*.py search/services/*.py
    search/storage/audio.py search/storage/connection.py search/storage/kept.py
    search/export/clips.py search/archive/pins.py models/text/*.py dsp/decode.py dsp/streams.py
""".split()
# These reach `recognised` as text: from the C library, SQLite, a worker's name or a stored gap.
RECOGNISED = "os_.*|sqlite_.*|part_.*|source_unreadable"


def nodes(*patterns):
    paths = (path for pattern in patterns for path in ROOT.glob(pattern))
    return [(path, node) for path in paths for node in ast.walk(ast.parse(path.read_text()))]


@pytest.fixture(scope="module")
def source():
    every = nodes(*(f"{layer}/**/*.py" for layer in ("dsp", "models", "search", "device")))
    return [node for _, node in every if isinstance(node, ast.Call | ast.Constant)]


def is_coded(node):
    if not (isinstance(node, ast.Call) and node.args and isinstance(node.args[0], ast.Constant)):
        return False
    is_code = re.fullmatch(r"[a-z][a-z0-9_]*", str(node.args[0].value))
    return is_code and re.fullmatch(r"Message|[A-Z]\w+Error", ast.unparse(node.func))


def names_in(text):
    return {name for _, name, *_ in Formatter().parse(text) if name}


def test_each_code_has_its_japanese_with_no_value_of_its_own():
    assert ENGLISH.keys() == JAPANESE.keys()
    assert [code for code in ENGLISH if names_in(JAPANESE[code]) - names_in(ENGLISH[code])] == []
    assert [code for code, text in JAPANESE.items() if re.search(r"\{\w+[!:]", text)] == []


def test_each_message_in_the_source_has_a_code_and_all_of_its_values(source):
    plain = [node for node in source if is_coded(node)]
    assert len(plain) > 200
    for call in plain:
        given = {keyword.arg for keyword in call.keywords}
        assert None in given or given == names_in(ENGLISH[call.args[0].value]), ast.unparse(call)


def test_no_code_is_unused(source):
    strings = {node.value for node in source if isinstance(node, ast.Constant)}
    assert [code for code in ENGLISH.keys() - strings if not re.fullmatch(RECOGNISED, code)] == []


def test_an_error_that_a_page_can_show_is_not_plain_text():
    assert [
        f"{path}:{node.lineno}"
        for path, node in nodes(*SHOWN)
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("Error") and node.args
        if isinstance(node.args[-1], ast.Constant | ast.JoinedStr) and not is_coded(node)
    ] == []


def test_an_error_keeps_its_code_in_another_process():
    error = AudioError(about("a.mp3", Message("no_such_audio_track", number=3, known="1, 2")))
    text = str(pickle.loads(pickle.dumps(error)))
    assert text == "a.mp3: it has no audio track 3; it has 1, 2"
    problem = {"code": "no_such_audio_track", "values": {"number": 3, "known": "1, 2"}}
    assert coded(text) == {"code": "about", "values": {"subject": "a.mp3", "problem": problem}}


def codes_in(value):
    if isinstance(value, dict):
        return [value["code"], *(c for each in value["values"].values() for c in codes_in(each))]
    return []


@pytest.mark.parametrize(
    ("stored", "codes"),
    [
        ("Earmark was not running", "not_running"),
        (
            "the stream stalled for 20 s; then Earmark was not running",
            "then stream_stalled not_running",
        ),
        ("cannot read http://tuner:5004: Connection refused", "cannot_read os_econnrefused"),
        (
            "cannot read http://tv: it answered 404 Not Found; check the address",
            "and cannot_read answered check_address",
        ),
        ("words of an older release", "other"),
    ],
)
def test_a_stored_reason_gets_its_codes_back(stored, codes):
    assert (recognised(stored), codes_in(coded(recognised(stored)))) == (stored, codes.split())
