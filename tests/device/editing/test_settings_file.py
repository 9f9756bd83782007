"""Changing the settings by command: what is kept, what is checked, and what is said."""

import random
import shutil
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from earmark.device.editing.channels import ChannelEditor
from earmark.device.editing.keys import set_keys
from earmark.device.editing.settings_file import SettingsFile
from earmark.device.settings import load_settings
from tests.media import ROOT

WRITTEN = """# Mine.
language = "en"   # as spoken

[[channel]]   # the kitchen
name = "radio"
source = "card"

# How long things stay.
[archive]
keep_days = 7  # a week
"""


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setenv("EARMARK_SETTINGS", str(path := tmp_path / "settings.toml"))
    path.write_text(WRITTEN)
    return path


def test_a_change_touches_only_its_value(earmark, path):
    path.chmod(0o640)
    assert earmark("settings", "set", "archive.keep_days", "30").status == 0
    assert path.read_text() == WRITTEN.replace("= 7", "= 30")
    assert stat.S_IMODE(path.stat().st_mode) == 0o640
    assert earmark("settings", "get", "archive.keep_days").out == "30\n"
    assert earmark("settings", "unset", "archive.keep_days").status == 0
    assert earmark("settings", "get", "archive.keep_days").out == "0\n"
    assert earmark("settings", "get", "guide.source").status == 1


@pytest.mark.parametrize(
    ("key", "text", "shown"),
    [
        ("words.enabled", "off", "false"),
        ("player.card", "12", "12"),
        ("player.mpv", "mpv --title 'a b'", '["mpv", "--title", "a b"]'),
        ("remote.keys.KEY_RED", "menu", "menu"),
        ("calls.callee.peak", "last", "last"),
    ],
)
def test_values_are_read_as_their_key_needs(earmark, path, key, text, shown):
    assert earmark("settings", "set", key, text).status == 0
    assert earmark("settings", "get", key).out == f"{shown}\n"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("settings set archive.keep_days soon", "archive.keep_days: must be a number"),
        ("settings set keep_days 3", "did you mean archive.keep_days?"),
        ("settings set archive 3", "name one of its keys"),
        ("settings set screen.host 0.0.0.0", "screen.token: is needed"),
        ("settings set channel.name x", "use `earmark channel`"),
        ("channel add RADIO card --force", "there is a channel radio already"),
        ("channel change radoi --keep-days 3", "did you mean radio?"),
        ("channel change radio --hours often", "hours: must be days and times"),
        ("channel change radio --video-days 2", "a sound card has no broadcast"),
        ("channel change radio", "give an option to change"),
        ("channel pause radio --hours 6-9", "--hours doesn't go with `channel pause`"),
        ("channel add tv http://127.0.0.1:1/", "nothing was saved"),
    ],
)
def test_a_mistake_changes_nothing(earmark, path, arguments, complaint):
    done = earmark(*arguments.split())
    assert (done.status, path.read_text()) == (2, WRITTEN)
    assert complaint in done.err


def test_a_channel_comes_and_goes_without_a_trace(earmark, path):
    source, header = "http://me:secret@127.0.0.1:1/a?key=secret", "Referer: http://secret/"
    options = "--force", "--header", header, "--programme", 'The "News"', "--keep-days", 2
    assert earmark("channel", "add", "ニュース 7", source, *options).status == 0
    assert earmark("channel", "pause", "ニュース 7").status == 0
    listed = earmark("channel", "list", "--json")
    assert "secret" not in listed.out + earmark("channel", "list").out
    wanted = {"state": "paused", "programmes": ['The "News"'], "keep_days": 2}
    assert wanted.items() <= listed.rows[1].items()
    assert earmark("channel", "remove", "ニュース 7").status == 0
    assert path.read_text() == WRITTEN
    earmark("channel", "remove", "radio")
    assert "# How long things stay.\n[archive]" in path.read_text()


@pytest.mark.parametrize(
    "written",
    [
        "[[channel]]\nname='a'\nsource='http://a'\n[channel.headers]\nOrigin='o'\n[archive]\n"
        "[[ channel ]] # b\nname='b'\nsource='http://b'\n[calls.caller]\n[words]\n",
        "channel = [{name='a', source='http://a'},\n  {name='b', source='http://b'}]\n"
        "archive.keep_days = 1\ncalls = {port = 1}\n",
    ],
)
def test_any_way_of_writing_tables_can_be_changed(path, written):
    path.write_text(written)
    editor = ChannelEditor(SettingsFile(path))
    editor.change("b", {"headers": {"Origin": "b"}, "hours": "6-9"})
    editor.change("a", {"headers": None})
    editor.add([{"name": "c", "source": "card"}])
    editor.remove("a")
    set_keys(editor.file, {"archive.most_gb": 2, "calls.callee.peak": "last", "language": "ja"})
    found = load_settings(path)
    assert [(c.name, dict(c.headers)) for c in found.channel] == [("b", {"Origin": "b"}), ("c", {})]
    assert (found.archive.most_gb, found.calls.callee.peak, found.language) == (2, "last", "ja")


def test_a_new_key_is_not_put_under_an_example_that_may_be_taken_into_use(earmark, path):
    shutil.copy(ROOT / "systemd/settings.toml", path)
    earmark("settings", "set", "guide.refresh_hours", 2)
    assert "[guide]\nrefresh_hours = 2\n#source" in path.read_text()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_keeps_its_line_ends(earmark, path, encoding):
    path.write_text(WRITTEN, encoding, newline="\r\n")
    assert earmark("settings", "set", "archive.keep_days", "30").status == 0
    assert path.read_bytes() == WRITTEN.replace("= 7", "= 30").replace("\n", "\r\n").encode()


def test_the_first_change_makes_a_private_file(earmark, tmp_path, monkeypatch):
    monkeypatch.delenv("EARMARK_SETTINGS")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    monkeypatch.setattr("earmark.device.settings.SYSTEM_PATH", tmp_path / "none")
    assert "no daemon is running" in earmark("channel", "add", "a", "card", "--force").err
    assert stat.S_IMODE((tmp_path / "earmark/settings.toml").stat().st_mode) == 0o600


def test_changes_at_the_same_time_are_all_kept(path):
    def add(number):
        ChannelEditor(SettingsFile(path)).add([{"name": f"c{number}", "source": "card"}])

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(add, range(8)))
    assert len(load_settings(path).channel) == 9


def test_any_run_of_changes_keeps_the_example_s_comments(path):
    shutil.copy(ROOT / "systemd/settings.toml", path)
    comments = [line for line in path.read_text().splitlines() if line.startswith("#")]
    rng, editor, days = random.Random(2), ChannelEditor(SettingsFile(path)), {}
    for _ in range(40):
        name, value = rng.choice(["a", 'b "c"', "日本"]), rng.choice([None, 0, 1.5, 30])
        if name not in days:
            editor.add([{"name": name, "source": "card", "keep_days": value}])
        elif rng.random() < 0.3:
            editor.remove(name)
            del days[name]
            continue
        else:
            editor.change(name, {"keep_days": value})
        days[name] = value
        set_keys(editor.file, {"archive.most_gb": value})
        found = load_settings(path)
        assert {each.name: each.keep_days for each in found.channel} == days
        assert found.archive.most_gb == (value or 0)
    assert [line for line in path.read_text().splitlines() if line.startswith("#")] == comments


@pytest.mark.parametrize(
    ("written", "complaint"),
    [
        ("[archive]\n[words]\n[archive]\n", "a section or a key is given twice"),
        ("[archive]\nkeep_days = 1\nkeep_days = 2\n", "a section or a key is given twice"),
        ('name = "tv"\nsource = "card"', "it belongs under a line [[channel]] or [guide]"),
        ('[words]\nname = "tv"', "words.name: there is no such key here; it belongs under a line"),
    ],
)
def test_a_file_s_error_names_its_cause(earmark, path, written, complaint):
    path.write_text(written)
    said = earmark("settings", "get", "language").err
    assert complaint in said
    assert "quotes" not in said
    assert "screen" not in said
