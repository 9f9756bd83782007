import re
import subprocess
from dataclasses import fields, is_dataclass
from typing import get_args, get_type_hints

import pytest

from earmark.device.settings import Settings, load_settings
from earmark.search import EarmarkError
from tests.media import ROOT


def keys_of(kind):
    for name, hint in get_type_hints(kind).items():
        inner = next((k for k in (hint, *get_args(hint)) if is_dataclass(k)), None)
        yield from [field.name for field in fields(inner)] if inner else [name]


def test_the_example_is_the_defaults_and_shows_every_key(tmp_path):
    example = ROOT / "systemd/settings.toml"
    assert load_settings(example) == Settings()
    (tmp_path / "all").write_text(text := re.sub(r"(?m)^#(?=\S)", "", example.read_text()))
    assert len(load_settings(tmp_path / "all").channel) == 3
    docs = (ROOT / "docs/settings.md").read_text()
    for key in keys_of(Settings):
        assert re.search(rf"(?m)^{key} =", text), key
        assert f"`{key}`" in docs, key


def test_all_mistakes_are_reported_at_once(tmp_path):
    (tmp_path / "s").write_text(
        """
        langauge = "en"
        archive = {keep_day = 3, most_gb = "5", piece_minutes = 0, spare_days = -1}
        watch = [{term = "a", led = true, command = "ls", channels = ["tw"]}, {}]
        [[channel]]
        name = "../up"
        source = "http://me:se/cret@host/"
        gate = "strikt"
        [[channel]]
        name = "tv"
        source = "card"
        [[channel]]
        name = "TV"
        source = "card"
        """
    )
    with pytest.raises(EarmarkError) as raised:
        load_settings(tmp_path / "s")
    wanted = [
        "langauge: there is no such key; did you mean language?",
        "archive.keep_day: there is no such key; did you mean keep_days?",
        "archive.most_gb: must be a number",
        "archive.piece_minutes: must be from 0.1 to 60",
        "archive.spare_days: must be 0 or more",
        "watch[1].led: must be a whole number",
        "watch[1].command: must be a list",
        "watch[2].term: is missing",
        "channel[1].name: must be",
        "channel[1].source: must be a URL",
        "channel[1].gate: 'strikt' is not known; did you mean strict?",
        "two are named tv",
        "there is no channel tw",
    ]
    lines = str(raised.value).split("\n")
    assert [want for want, line in zip(wanted, lines, strict=True) if want not in line] == []
    assert "cret" not in str(raised.value)


def test_settings_from_notepad(tmp_path):
    (tmp_path / "s").write_text('language = "ja"\r\n', "utf-16")
    assert load_settings(tmp_path / "s").language == "ja"
    (tmp_path / "s").write_text("\nlanguage = “ja”\n")
    with pytest.raises(EarmarkError, match=r"line 2.*plain quotes"):
        load_settings(tmp_path / "s")


@pytest.mark.parametrize("unit", sorted(ROOT.glob("systemd/*.service")), ids=lambda path: path.name)
def test_units_verify(unit, tmp_path):
    # The programs that they start are there only after installing.
    text = re.sub(r"(?m)^(Exec\w+=)/\S+", r"\1/bin/true", unit.read_text())
    (tmp_path / unit.name).write_text(text)
    done = subprocess.run(
        ["systemd-analyze", "verify", tmp_path / unit.name], capture_output=True, text=True
    )
    assert (done.returncode, unit.name in done.stderr) == (0, False), done.stderr


def test_doctor_says_what_to_mend(earmark, tmp_path):
    (tmp_path / "s").write_text('channel = [{name = "tv", source = "card:nothing"}]')
    done = earmark("doctor", "--settings", tmp_path / "s")
    assert done.status == 2
    assert re.findall(r"FIX +(\w+)", done.out) == ["tv"]
    assert {"model", "speed", "library", "disk"} <= set(re.findall(r"ok +(\w+)", done.out))


@pytest.mark.parametrize("number", ["9" * 400, "9" * 5000, "0x" + "f" * 5000, "1e999"])
@pytest.mark.parametrize(
    "key", ["archive.keep_days", "screen.port", "language", "calls.callee.peak"]
)
def test_a_huge_number_is_a_mistake(tmp_path, key, number):
    (tmp_path / "s").write_text(f"{key} = {number}")
    with pytest.raises(EarmarkError, match=r"too large|must be"):
        load_settings(tmp_path / "s")
