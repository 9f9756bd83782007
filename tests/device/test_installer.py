"""The installer's steps that leave the system alone."""

import os
import re
import shutil
import subprocess

import pytest

from earmark.device.demo import BULLETIN
from earmark.device.installer import add_channels, choose_words, main
from earmark.device.settings import Channel, Words, load_settings
from earmark.models.words.whisper_files import SERVICE_CACHE, cache_folder
from tests.media import ROOT
from tests.support.running import daemon

EXAMPLE = ROOT / "systemd/settings.toml"


@pytest.fixture
def settings(tmp_path):
    shutil.copy(EXAMPLE, path := tmp_path / "installed.toml")
    path.chmod(0o640)
    return path


@pytest.mark.parametrize(
    ("text", "name", "source"),
    [
        ("card", "card", None),
        ("radio=card:USB Audio", "radio", "card:USB Audio"),
        ("http://me:pw@127.0.0.1:9981/stream?weight=10", "stream", None),
        ("http://127.0.0.1/a\"b\\n'$(id)`id`#x", "stream", None),
        ('card:"\n[screen]\nhost = "0.0.0.0\x7f\tラジオ😀', "card", None),
    ],
)
def test_a_source_is_written_as_it_was_given(settings, text, name, source):
    add_channels(settings, [text])
    assert load_settings(settings).channel == (Channel(name, source or text),)
    assert settings.read_text().startswith(EXAMPLE.read_text())
    assert settings.stat().st_mode & 0o777 == 0o640


def test_several_sources_and_a_folder(settings, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a=b").mkdir()
    add_channels(settings, ["card:A", "card:B", "a=b"], "ja")
    assert load_settings(settings).channel == (
        Channel("card", "card:A", "ja"),
        Channel("card-2", "card:B", "ja"),
        Channel("folder", f"folder:{tmp_path}/a=b", "ja"),
    )


def test_settings_with_a_channel_are_never_changed(settings, capsys):
    add_channels(settings, ["card"])
    before = settings.read_bytes()
    add_channels(settings, ["card"])
    assert capsys.readouterr().err == ""
    add_channels(settings, ["http://me:secret@127.0.0.1/live"])
    advice = "was not changed; `earmark channel add` adds http://127.0.0.1.\n"
    assert capsys.readouterr().err.endswith(advice)
    assert settings.read_bytes() == before


def test_channels_are_added_to_a_list_that_is_written_inline(settings):
    settings.write_text("channel = []")
    assert main(["channels", str(settings), "card"]) == 0
    assert load_settings(settings).channel == (Channel("card", "card"),)


@pytest.mark.parametrize(
    ("written", "sources", "complaint"),
    [
        ("", ["ftp://me:secret@127.0.0.1/"], "ftp://127.0.0.1: a source must be a URL"),
        ("", ["tv=-"], "needs a source that goes on"),
        ("", [f"file:{BULLETIN}"], "needs a source that goes on"),
        ("", ["folder:/no/such"], "there is no folder /no/such"),
        ("", ["card:\udcff"], "must be UTF-8"),
        ("", ["a=card", "A=card:USB"], "two are named a"),
        ("langauge = 'en'", [], "did you mean language?"),
    ],
)
def test_a_mistake_changes_nothing(settings, capsys, written, sources, complaint):
    settings.write_text(written)
    assert main(["channels", str(settings), *sources]) == 2
    assert complaint in capsys.readouterr().err
    assert settings.read_text() == written
    assert not settings.with_suffix(".new").exists()


@pytest.mark.parametrize(
    ("base_share", "memory", "sources", "enabled", "timed", "model"),
    [
        (0.05, 8e9, 1, True, ["base", "small"], "small"),
        (0.05, 8e9, 8, True, ["base"], "base"),
        (0.5, 8e9, 1, True, ["base"], "base"),
        (0.05, 0.55e9, 1, True, ["base"], "base"),
        (0.05, 0.4e9, 1, False, [], "base"),
        (1.2, 8e9, 1, True, ["base", "tiny"], "tiny"),
        (1.2, 8e9, 2, True, ["base", "tiny"], "tiny"),
    ],
)
def test_the_largest_whisper_that_keeps_up_is_chosen(
    settings, base_share, memory, sources, enabled, timed, model
):
    add_channels(settings, ["card"] * sources)
    shares, asked = {"tiny": base_share / 2, "base": base_share, "small": base_share * 3}, []
    lines = settings.read_text().splitlines()
    for _ in range(2):
        found = choose_words(settings, lambda size: asked.append(size) or shares[size], memory)
        words = load_settings(settings).words
        assert (found[0], words.enabled, words.model, asked) == (enabled, enabled, model, timed)
    assert set(lines) < set(settings.read_text().splitlines())


@pytest.mark.parametrize("written", ["", "words.model = 'tiny'\n", "[words]\nenabled = true\n"])
def test_no_words_is_kept_for_later_upgrades(settings, written):
    settings.write_text(written)
    assert main(["--no-words", "words", str(settings)]) == main(["words", str(settings)]) == 1
    assert choose_words(settings, lambda _: 9, 8e9, wanted=True)[0]
    assert load_settings(settings).words == Words(model="tiny")


def test_settings_that_refuse_words_are_obeyed(settings, capsys):
    settings.write_text("words.enabled = false")
    assert main(["words", str(settings)]) == 1
    assert capsys.readouterr().out == f"words.enabled is false in {settings}\n"


def test_it_says_whether_the_daemon_is_at_work(tmp_path, capsys):
    wait = ["wait", str(tmp_path / "library"), "--seconds"]
    assert main([*wait, "0"]) == 1
    assert "not running" in capsys.readouterr().out
    (tmp_path / "in").mkdir()
    with daemon(tmp_path, "--source", f"tv={tmp_path}/in"):
        assert main([*wait, "30"]) == 0
    assert capsys.readouterr().out == f"Channel tv (folder:{tmp_path}/in): watching\n"
    with daemon(tmp_path, "--source", "card:nothing"):
        assert main([*wait, "2"]) == 1
    assert "no input card is named 'nothing'" in capsys.readouterr().out


def install(tmp_path, *arguments):
    """Run a copy away from the checkout, where it could install nothing even if it tried."""
    (tmp_path / "systemd").mkdir(exist_ok=True)
    script = shutil.copy(ROOT / "systemd/install", tmp_path / "systemd")
    env = os.environ | {"EXTRAS": ""}
    return subprocess.run([script, *arguments], capture_output=True, text=True, env=env)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["card", "--no-wrods"], "there is no option --no-wrods"),
        (["radio.example/live"], "'radio.example/live' is no source"),
        ([""], "'' is no source"),
        (["--language", "fr"], "must be en or ja"),
        (["card", "--ir-keymap"], "--ir-keymap needs a value"),
    ],
)
def test_a_wrong_command_stops_before_anything_is_installed(tmp_path, arguments, complaint):
    done = install(tmp_path, *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert complaint in done.stderr


def test_every_option_is_documented(tmp_path):
    options = set(re.findall(r"--[a-z-]+", install(tmp_path, "--help").stdout))
    assert len(options) == 7
    assert options <= set(re.findall(r"--[a-z-]+", (ROOT / "docs/install.md").read_text()))


def test_users_look_for_the_model_where_the_service_keeps_it(monkeypatch):
    unit = (ROOT / "systemd/earmark.service").read_text()
    monkeypatch.setenv("XDG_CACHE_HOME", re.search("XDG_CACHE_HOME=(.*)", unit)[1])
    assert cache_folder() == SERVICE_CACHE
