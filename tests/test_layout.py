"""The rules of docs/how-it-works.md for where code lies, and what it may import."""

import ast
import re
from pathlib import Path

import pytest

from tests.media import ROOT

# Each may import only those before it.
LAYERS = ["dsp", "models", "search", "device"]
ORDER = {
    "dsp": "arrays errors containers diagnosis mel pitch contour gate telephony overlap mixdown"
    " ogg dual_mono services streams captions demux video decode",
    "models": "errors phones quiet fitted acoustic text words",
    "search": "errors types naming validation textfile tables storage inverted ingest query"
    " detection words programmes trends engine watching export routing archive services handle"
    " library __init__",
    "device": "__init__ demo times shapes console arguments pins child memory clock worker"
    " part whisper_service net media remote source_syntax settings guide sources web calls"
    " recording daemon doctor installer commands cli __main__",
}
SQL = r"\b(SELECT .*FROM|INSERT .*INTO|DELETE FROM|UPDATE \w+ SET|WHERE|PRAGMA)\b|import sqlite"


def modules(*folders):
    return [path.relative_to(ROOT) for name in folders for path in (ROOT / name).rglob("*.py")]


def nodes(path):
    return ast.walk(ast.parse((ROOT / path).read_text()))


def imports(path):
    """Yield each imported name as its parts, without the leading `earmark`."""
    for node in nodes(path):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                name = ".".join(filter(None, [getattr(node, "module", None), alias.name]))
                yield name.removeprefix("earmark.").split(".")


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


def test_nothing_imports_the_tests():
    assert [p for p in modules("bench", "training") for n in imports(p) if n[0] == "tests"] == []


def test_only_storage_holds_sql():
    found = {path.parent for path in modules(*LAYERS) if re.search(SQL, (ROOT / path).read_text())}
    folders = "", "alerts", "copying", "index", "words"
    assert found == {Path("search/storage", name) for name in folders}


def test_the_device_never_opens_the_database():
    banned = {"Database", "Connection"}
    opened = [(p, n) for p in modules("device") for n in imports(p) if n[0] == "search"]
    assert [(path, name) for path, name in opened if name[-1] in banned] == []


def test_the_tests_folders_mirror_the_product():
    folders = {path.parent.relative_to("tests") for path in modules("tests")}
    assert folders - {path.parent for path in modules(*LAYERS)} == {Path()}
