"""The rules of docs/how-it-works.md for where code lies, and what it may import."""

import ast
import re
from functools import cache
from pathlib import Path

import pytest

from tests.media import ROOT

# Each may import only those before it.
LAYERS = ["dsp", "models", "search", "device"]
ORDER = {
    "dsp": "arrays closable errors containers diagnosis mel pitch contour gate telephony overlap"
    " dialogue mixdown ogg tags dual_mono services streams captions demux video decode",
    "models": "errors phones quiet graph runtime fitted acoustic text words",
    "search": "errors types naming validation files calls_log textfile tables storage call_history"
    " inverted ingest"
    " query detection words programmes trends verdicts engine watching export routing archive"
    " services handle library __init__",
    "device": "__init__ demo shapes console arguments pins child memory clock worker"
    " part whisper_service net media remote source_syntax hours settings links spreadsheets"
    " report guide sources editing"
    " calls web recording daemon doctor commands installer cli __main__",
}
SQL = r"\b(SELECT .*FROM|INSERT .*INTO|DELETE FROM|UPDATE \w+ SET|WHERE|PRAGMA)\b|import sqlite"


def modules(*folders):
    return [path.relative_to(ROOT) for name in folders for path in (ROOT / name).rglob("*.py")]


@cache
def imports(path):
    """Return each imported name as its parts, without the leading `earmark`."""
    return [
        f"{getattr(node, 'module', '')}.{name.name}".lstrip(".").removeprefix("earmark.").split(".")
        for node in ast.walk(ast.parse((ROOT / path).read_text()))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for name in node.names
    ]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way_between_layers(layer):
    banned = {*LAYERS[LAYERS.index(layer) + 1 :], "training", "bench", "tests"}
    assert [(p, name) for p in modules(layer) for name in imports(p) if name[0] in banned] == []


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way_within_a_layer(layer):
    order = ORDER[layer].split()
    backward = [
        (path, name)
        for path in modules(layer)
        for name in imports(path)
        if name[0] == layer and name[1] not in order[: order.index(Path(path.parts[1]).stem) + 1]
    ]
    assert backward == []


def test_benchmarks_and_tests_share_only_the_support_package():
    tests = [(p, n) for p in modules("bench", "training") for n in imports(p) if n[0] == "tests"]
    assert [(path, name) for path, name in tests if name[1] != "support"] == []
    benches = {p.name for p in modules("tests") for name in imports(p) if name[0] == "bench"}
    assert benches == {"test_tune.py"}, "only a benchmark's own tests may import it"


def test_only_storage_holds_sql():
    found = {path.parent for path in modules(*LAYERS) if re.search(SQL, (ROOT / path).read_text())}
    folders = "", "alerts", "copying", "index", "words"
    assert found == {Path("search/storage", name) for name in folders}


def test_the_device_never_opens_the_database():
    banned = {"Database", "Connection"}
    opened = [(p, n) for p in modules("device") for n in imports(p) if n[0] == "search"]
    assert [(path, name) for path, name in opened if name[-1] in banned] == []


def test_the_device_searches_only_through_requests():
    """The doctor times the kernels themselves."""
    paths = [path for path in modules("device") if path != Path("device/doctor/speeds.py")]
    inside = {"detection", "engine", "inverted", "trends", "words"}
    used = {
        ".".join(n[1:3]) for p in paths for n in imports(p) if n[0] == "search" and n[1] in inside
    }
    assert used == {"engine.request"}


def test_the_tests_folders_mirror_the_product():
    folders = {path.parent.relative_to("tests") for path in modules("tests")}
    assert folders - {path.parent for path in modules(*LAYERS)} == {Path(), Path("support")}
