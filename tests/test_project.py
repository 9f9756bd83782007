"""The package as it ships, and its docs."""

import argparse
import re
import shutil
import subprocess
import sys

import earmark.search
from earmark.device.cli import build_parser
from earmark.device.demo import BULLETIN
from tests.media import ROOT
from tests.support.running import needs

FROM_THE_WHEEL = """
import sys
sys.path.insert(0, sys.argv[1])
sys.meta_path[:] = [finder for finder in sys.meta_path if "Editable" not in repr(finder)]
import earmark.search
from earmark.device.cli import main
assert earmark.search.__file__.startswith(sys.argv[1])
assert main(["index", sys.argv[2]]) == main(["search", "Branzovsky"]) == 0
assert not {"torch", "scipy.signal", "matplotlib", "pyaudio", "fugashi"} & set(sys.modules)
"""
LOADED = """
import sys
from earmark.device.cli import main
assert main(["search", "Branzovsky", "--library", sys.argv[1]]) == 0
print(*sys.modules)
"""


def test_a_search_and_the_daemon_load_only_what_they_use(news):
    def loaded(*code):
        return set(subprocess.check_output([sys.executable, "-c", *code], text=True).split())

    unused = {"av", "earmark.device.settings", "earmark.search.archive.keeper", "sqlite_utils"}
    assert not unused & loaded(LOADED, news.folder)
    daemon = loaded("import sys, earmark.device.daemon.daemon; print(*sys.modules)")
    assert not {"earmark.search.routing.router", "sqlite_utils"} & daemon


def test_the_wheel_holds_all_that_it_needs(tmp_path):
    needs("pip")
    source = tmp_path / "source"
    left_out = shutil.ignore_patterns(".*", "build", "work", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT, source, ignore=left_out)
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target"]
    subprocess.run([*pip, tmp_path / "site", source], check=True)
    command = [sys.executable, "-c", FROM_THE_WHEEL, tmp_path / "site", BULLETIN]
    assert subprocess.check_output(command, cwd=tmp_path).count(b"bulletin.opus") == 2


def test_every_command_and_option_is_documented():
    docs = (ROOT / "docs/commands.md").read_text()
    actions = build_parser()._actions
    (commands,) = (a for a in actions if isinstance(a, argparse._SubParsersAction))
    for name, parser in commands.choices.items():
        assert f"## {name}\n" in docs
        for option in {o for action in parser._actions for o in action.option_strings[-1:]}:
            assert option in docs, (name, option)


def test_every_public_name_is_documented():
    docs = (ROOT / "docs/api.md").read_text()
    methods = [name for name in vars(earmark.search.Library) if not name.startswith("_")]
    assert [name for name in [*earmark.search.__all__, *methods] if name not in docs] == []


def test_links_lead_somewhere():
    for page in [*ROOT.glob("*.md"), ROOT / "models/README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)
